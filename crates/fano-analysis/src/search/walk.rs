//! Every size in one pass over the subsets of up to 64 nodes.
//!
//! It counts the symbols *lost* when the nodes outside a set fail. Nodes are decided one by one, and
//! a branch ends when no number of further failures can beat what is known, each symbol's loss being
//! shared among its undecided holders. For the last 14 or 15 nodes, one subset-sum transform in vector
//! lanes gives the loss of all their subsets.

use fano_core::Layout;

use super::frontier::Subtree;
use super::simd::{Block, Compare, Kernel, Simd};
use super::step::{Engine, Step};

/// One symbol in the units in which shares are counted. Shares are rounded up.
const WHOLE: u32 = 1 << 12;
const WORK_PER_STEP: usize = 1_000_000;
/// The table of the transform has at most 2⁹ blocks, to stay in the first-level cache.
const MAX_BLOCK_BITS: usize = 9;

pub fn fits(layout: &Layout) -> bool {
    layout.node_count() <= 64 && layout.symbol_count() <= u16::MAX.into()
}

pub struct Walk {
    simd: Simd,
    /// The node at each bit. High bits are decided first.
    node_at: Vec<u32>,
    /// Each group of equal symbols: its holders as bits, and its size.
    symbols: Vec<(u64, u32)>,
    total: u32,
    /// Whether every loss short of all nodes failing fits a byte.
    is_narrow: bool,
}

impl Walk {
    pub fn new(layout: &Layout, simd: Simd) -> Self {
        let (merged, groups) = layout.merge_equal_symbols();
        // Next comes the node most tied to those before it, so that losses become certain early.
        let mut ties: Vec<Option<usize>> = layout.nodes().iter().map(|node| Some(node.len())).collect();
        let mut node_at = Vec::new();
        while let Some(node) = (0..ties.len()).filter(|&node| ties[node].is_some()).max_by_key(|&node| ties[node]) {
            ties[node] = None;
            node_at.insert(0, node as u32);
            for &other in layout.nodes()[node].iter().flat_map(|&symbol| layout.holders_of(symbol)) {
                ties[other as usize] = ties[other as usize].map(|tie| tie + 2);
            }
        }
        let symbols = merged
            .holders()
            .iter()
            .zip(groups.iter())
            .map(|(holders, group)| (bits_of(&node_at, holders), group.len() as u32));
        let is_narrow = layout.symbol_count() - layout.nodes().shortest() <= u8::MAX.into();
        Self { simd, symbols: symbols.collect(), node_at, total: layout.symbol_count() as u32, is_narrow }
    }

    fn nodes_of(&self, bits: u64) -> Vec<u32> {
        set_bits(bits).map(|bit| self.node_at[bit]).collect()
    }
}

fn bits_of(node_at: &[u32], nodes: &[u32]) -> u64 {
    node_at.iter().enumerate().map(|(bit, node)| u64::from(nodes.contains(node)) << bit).sum()
}

#[inline(always)]
fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (bits != 0).then_some(bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(bit)
    })
}

impl Engine for Walk {
    fn work_on(&self, subtree: Subtree, step: &mut Step, _: &fano_core::Budget) {
        if self.is_narrow {
            self.simd.run(Search::<u8, 64>::new(self, subtree, step));
        } else {
            self.simd.run(Search::<u16, 32>::new(self, subtree, step));
        }
    }
}

trait Counter: Copy + Ord + Default + Into<u32> + std::ops::BitAnd<Output = Self> {
    fn truncated(value: u32) -> Self;
    fn plus(self, other: Self) -> Self;
}

macro_rules! counters {
    ($($counter:ty),*) => {$(
        impl Counter for $counter {
            #[inline(always)]
            fn truncated(value: u32) -> Self {
                value as Self
            }

            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }
        }
    )*};
}

counters!(u8, u16);

#[inline(always)]
fn lanewise<T: Counter, const L: usize>(
    mut a: Block<T, L>,
    b: &Block<T, L>,
    operation: impl Fn(T, T) -> T,
) -> Block<T, L> {
    for lane in 0..L {
        a.0[lane] = operation(a.0[lane], b.0[lane]);
    }
    a
}

#[inline(always)]
fn add_subsets<const BIT: usize, T: Counter, const L: usize>(blocks: &mut [Block<T, L>; 8]) {
    for at in 0..8 {
        if at & BIT != 0 {
            blocks[at] = lanewise(blocks[at], &blocks[at ^ BIT], T::plus);
        }
    }
}

#[derive(Clone, Copy)]
struct State {
    kept: u64,
    undecided: u64,
    /// Symbols whose holders have all failed.
    lost: u32,
    /// Where in `at_risk` the symbols with no kept holder, but an undecided one, stand.
    from: usize,
    to: usize,
}

struct Search<'a, 'b, T, const L: usize> {
    walk: &'a Walk,
    step: &'a mut Step<'b>,
    subtree: Subtree,
    /// For each number of kept nodes, the least loss that beats the best known.
    target_losses: Vec<u32>,
    at_risk: Vec<(u64, u32)>,
    table: Vec<Block<T, L>>,
    /// For each set of lane bits, all ones in the lanes whose number contains it.
    supersets: Vec<Block<T, L>>,
}

impl<'a, 'b, T: Counter, const L: usize> Search<'a, 'b, T, L> {
    const LANE_BITS: usize = L.ilog2() as usize;

    fn new(walk: &'a Walk, subtree: Subtree, step: &'a mut Step<'b>) -> Self {
        let nodes = walk.node_at.len();
        let table_bits = nodes.saturating_sub(Self::LANE_BITS).div_ceil(3).clamp(1, MAX_BLOCK_BITS / 3) * 3;
        let supersets =
            |bits| Block(std::array::from_fn(|lane| T::truncated(if lane & bits == bits { u32::MAX } else { 0 })));
        Self {
            target_losses: step.ceilings_by_size(nodes).iter().map(|ceiling| walk.total + 1 - ceiling).collect(),
            at_risk: vec![(0, 0); walk.symbols.len() * (nodes.saturating_sub(Self::LANE_BITS) + 3)],
            table: vec![Block([T::default(); L]); 1 << table_bits],
            supersets: (0..L).map(supersets).collect(),
            walk,
            step,
            subtree,
        }
    }

    /// Lists the symbols of `parent` that are still at risk once the given nodes are kept and undecided.
    #[inline(always)]
    fn narrowed(&mut self, parent: State, kept: u64, undecided: u64) -> State {
        let (earlier, later) = self.at_risk.split_at_mut(parent.to);
        let (mut lost, mut count) = (parent.lost, 0);
        for &(holders, size) in &earlier[parent.from..] {
            later[count] = (holders & undecided, size);
            let is_unheld = holders & kept == 0;
            count += usize::from(is_unheld & (holders & undecided != 0));
            lost += size * u32::from(is_unheld & (holders & undecided == 0));
        }
        State { kept, undecided, lost, from: parent.to, to: parent.to + count }
    }

    #[inline(always)]
    fn could_be_news(&self, state: State) -> bool {
        const SHARE: [u32; 65] = {
            let (mut shares, mut holders) = ([0; 65], 1);
            while holders <= 64 {
                shares[holders] = WHOLE.div_ceil(holders as u32);
                holders += 1;
            }
            shares
        };
        let mut shares = [0u32; 64];
        for &(holders, size) in &self.at_risk[state.from..state.to] {
            let share = size * SHARE[holders.count_ones() as usize];
            set_bits(holders).for_each(|bit| shares[bit % 64] += share);
        }
        let (kept, undecided) = (state.kept.count_ones() as usize, state.undecided.count_ones() as usize);
        let shares = &mut shares[..64 - state.undecided.leading_zeros() as usize];
        shares.sort_unstable();
        let mut most = state.lost * WHOLE;
        let mut beats_best = state.lost >= self.target_losses[kept + undecided];
        for (share, target) in shares.iter().rev().zip(self.target_losses[kept..kept + undecided].iter().rev()) {
            most += share;
            beats_best |= most / WHOLE >= *target;
        }
        beats_best
    }

    /// Tries every subset of the undecided nodes, which are the lowest bits.
    #[inline(always)]
    fn finish(&mut self, state: State) {
        let splat = |value| Block([T::truncated(value); L]);
        let table = &mut self.table[..];
        table.fill(splat(0));
        table[0] = splat(state.lost);
        for &(holders, size) in &self.at_risk[state.from..state.to] {
            let block = &mut table[holders as usize / L];
            *block =
                lanewise(lanewise(splat(size), &self.supersets[holders as usize % L], |a, b| a & b), block, T::plus);
        }
        // Three bits of the block number a pass, so that eight blocks stay in registers.
        let mut stride = 1;
        while stride < table.len() {
            for group in table.chunks_exact_mut(8 * stride) {
                for offset in 0..stride {
                    let mut blocks = [splat(0); 8];
                    for at in 0..8 {
                        blocks[at] = group[offset + at * stride];
                    }
                    add_subsets::<1, T, L>(&mut blocks);
                    add_subsets::<2, T, L>(&mut blocks);
                    add_subsets::<4, T, L>(&mut blocks);
                    for at in 1..8 {
                        group[offset + at * stride] = blocks[at];
                    }
                }
            }
            stride *= 8;
        }
        let mut worst = [splat(0); MAX_BLOCK_BITS + 1];
        for (number, blocks) in table.as_chunks::<8>().0.iter().enumerate() {
            let worst = &mut worst[number.count_ones() as usize..][..4];
            for (at, block) in blocks.iter().enumerate() {
                worst[at.count_ones() as usize] = lanewise(worst[at.count_ones() as usize], block, T::max);
            }
        }
        let most_kept = (state.kept | state.undecided).count_ones() as usize;
        for (failures, worst) in worst.iter().enumerate().take(most_kept + 1) {
            let mut worst_of_all = T::default();
            for &loss in &worst.0 {
                worst_of_all = worst_of_all.max(loss);
            }
            // The lanes stand for up to `LANE_BITS` more failures.
            let target_losses =
                &self.target_losses[(most_kept - failures).saturating_sub(Self::LANE_BITS)..=most_kept - failures];
            let beats_best = |lane: usize| {
                target_losses
                    .iter()
                    .nth_back(lane.count_ones() as usize)
                    .is_some_and(|&target| worst.0[lane].into() >= target)
            };
            if target_losses.iter().any(|&target| worst_of_all.into() >= target) && (0..L).any(beats_best) {
                return self.report(state);
            }
        }
    }

    #[cold]
    fn report(&mut self, state: State) {
        let mut best = vec![None; self.target_losses.len()];
        for failed in (0..self.table.len() * L).filter(|&failed| failed as u64 & !state.undecided == 0) {
            let (loss, kept) =
                (self.table[failed / L].0[failed % L].into(), state.kept | state.undecided & !(failed as u64));
            let size = kept.count_ones() as usize;
            if loss >= self.target_losses[size] {
                (self.target_losses[size], best[size]) = (loss + 1, Some((kept, loss)));
            }
        }
        best.into_iter()
            .flatten()
            .for_each(|(kept, loss)| self.step.report(self.walk.nodes_of(kept), self.walk.total - loss));
    }
}

impl<T: Counter, const L: usize> Kernel for Search<'_, '_, T, L> {
    #[inline(always)]
    fn run(mut self, _: impl Compare) {
        let walk = self.walk;
        self.at_risk[..walk.symbols.len()].copy_from_slice(&walk.symbols);
        let everything = State { kept: 0, undecided: 0, lost: 0, from: 0, to: walk.symbols.len() };
        let mut pending = vec![(
            everything,
            bits_of(&walk.node_at, &self.subtree.chosen),
            bits_of(&walk.node_at, &self.subtree.free),
        )];
        let mut work = 0;
        while work < WORK_PER_STEP {
            let Some((parent, kept, undecided)) = pending.pop() else { return };
            let state = self.narrowed(parent, kept, undecided);
            work += 50 + 3 * (parent.to - parent.from);
            if !self.could_be_news(state) {
                continue;
            }
            if undecided < (self.table.len() * L) as u64 {
                self.finish(state);
                work += 4 * self.table.len();
            } else {
                let next = 1 << undecided.ilog2();
                pending.extend([(state, kept | next, undecided ^ next), (state, kept, undecided ^ next)]);
            }
        }
        let remains = |(_, kept, undecided)| Subtree {
            chosen: walk.nodes_of(kept),
            free: walk.nodes_of(undecided),
            symmetric: false,
        };
        self.step.open.extend(pending.into_iter().map(remains));
    }
}
