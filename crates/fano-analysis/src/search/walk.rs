//! Every size in one pass over the subsets of up to 64 nodes.
//!
//! It counts the symbols *lost* when the nodes outside a set fail. Nodes are decided one by one, and
//! a branch ends when no number of further failures can beat what is known, each symbol's loss being
//! shared among its undecided holders. For the last nodes, `subset_sums` gives the loss of all their subsets.

use fano_core::Layout;

use super::frontier::Subtree;
use super::lanes::{Counter, lanewise};
use super::simd::{Block, Compare, Kernel, Simd};
use super::step::{Engine, Step};
use super::subset_sums::{INNER_BITS, Pattern, SubsetSums, Visitor};

/// One symbol in the units in which shares are counted. Shares are rounded up.
const WHOLE: u32 = 1 << 12;
const WORK_PER_STEP: usize = 1_000_000;
/// With the lanes, the last 17 or 18 nodes are not branched on. That is about where a bound costs what it saves.
const MAX_BLOCK_BITS: usize = 12;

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
    pattern: Pattern,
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
        let symbols: Vec<(u64, u32)> = merged
            .holders()
            .iter()
            .zip(groups.iter())
            .map(|(holders, group)| (bits_of(&node_at, holders), group.len() as u32))
            .collect();
        let is_narrow = layout.symbol_count() - layout.nodes().shortest() <= u8::MAX.into();
        let lane_bits = if is_narrow { 6 } else { 5 };
        let block_bits = node_at.len().saturating_sub(lane_bits).clamp(INNER_BITS, MAX_BLOCK_BITS);
        let pattern = Pattern::new(symbols.iter().map(|symbol| symbol.0 >> lane_bits), block_bits);
        Self { simd, symbols, node_at, total: layout.symbol_count() as u32, is_narrow, pattern }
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
        // The walk's own subtrees leave the lowest bits undecided. Any other is split until it does.
        let undecided = bits_of(&self.node_at, &subtree.free);
        if undecided & undecided.wrapping_add(1) != 0 {
            let highest = self.node_at[undecided.ilog2() as usize];
            let index = subtree.free.iter().position(|&node| node == highest).unwrap_or(0);
            step.open.extend(subtree.split_on(index));
        } else if self.is_narrow {
            self.simd.run(SubsetWalk::<u8, 64>::new(self, subtree, step));
        } else {
            self.simd.run(SubsetWalk::<u16, 32>::new(self, subtree, step));
        }
    }
}

/// The worst loss in each lane, by the failures among the block bits.
struct Worst<T, const L: usize>([Block<T, L>; MAX_BLOCK_BITS + 1]);

impl<T: Counter, const L: usize> Visitor<T, L> for Worst<T, L> {
    #[inline(always)]
    fn visit(&mut self, first_number: usize, losses: &[Block<T, L>; 8]) {
        let worst = &mut self.0[first_number.count_ones() as usize..][..4];
        for (at, block) in losses.iter().enumerate() {
            worst[at.count_ones() as usize] = lanewise(worst[at.count_ones() as usize], block, T::max);
        }
    }
}

/// The subsets themselves that beat the best known.
struct Records<'a, T, const L: usize> {
    state: State,
    limits: &'a [Block<T, L>],
    target_losses: &'a mut [u32],
    /// By size: the kept nodes.
    best: Vec<Option<u64>>,
}

impl<T: Counter, const L: usize> Visitor<T, L> for Records<'_, T, L> {
    fn visit(&mut self, first_number: usize, losses: &[Block<T, L>; 8]) {
        let State { kept, undecided, .. } = self.state;
        for (number, block) in (first_number..).zip(losses) {
            let most_kept = (kept | undecided & !((number * L) as u64)).count_ones() as usize;
            if (number * L) as u64 & !undecided != 0 || !exceeds(block, &self.limits[most_kept]) {
                continue;
            }
            for (failed, &loss) in ((number * L) as u64..).zip(&block.0) {
                let kept = kept | undecided & !failed;
                let size = kept.count_ones() as usize;
                if loss.into() >= self.target_losses[size] {
                    self.target_losses[size] = loss.into() + 1;
                    self.best[size] = Some(kept);
                }
            }
        }
    }
}

#[inline(always)]
fn exceeds<T: Counter, const L: usize>(losses: &Block<T, L>, limits: &Block<T, L>) -> bool {
    let mut exceeds = false;
    for lane in 0..L {
        exceeds |= losses.0[lane] > limits.0[lane];
    }
    exceeds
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

struct SubsetWalk<'a, 'b, T, const L: usize> {
    walk: &'a Walk,
    step: &'a mut Step<'b>,
    subtree: Subtree,
    /// For each number of kept nodes, the least loss that beats the best known.
    target_losses: Vec<u32>,
    at_risk: Vec<(u64, u32)>,
    /// For each number of nodes kept in lane 0, the greatest loss in each lane that beats nothing.
    limits: Vec<Block<T, L>>,
    sums: SubsetSums<'a, T, L>,
}

impl<'a, 'b, T: Counter, const L: usize> SubsetWalk<'a, 'b, T, L> {
    fn new(walk: &'a Walk, subtree: Subtree, step: &'a mut Step<'b>) -> Self {
        let nodes = walk.node_at.len();
        let branched = nodes.saturating_sub((walk.pattern.block_count() * L).ilog2() as usize);
        let mut search = Self {
            target_losses: step.ceilings_by_size(nodes).iter().map(|ceiling| walk.total + 1 - ceiling).collect(),
            at_risk: vec![(0, 0); walk.symbols.len() * (branched + 3)],
            limits: Vec::new(),
            sums: SubsetSums::new(&walk.pattern),
            walk,
            step,
            subtree,
        };
        search.set_limits();
        search
    }

    fn set_limits(&mut self) {
        let limit = |most_kept: usize, lane: usize| {
            let target = most_kept.checked_sub(lane.count_ones() as usize).map(|size| self.target_losses[size]);
            T::truncated(target.map_or(T::MAX, |target| (target - 1).min(T::MAX)))
        };
        let limits = |most_kept| Block(std::array::from_fn(|lane| limit(most_kept, lane)));
        self.limits = (0..self.target_losses.len()).map(limits).collect();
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
    fn could_beat_best(&self, state: State) -> bool {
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
        let mut worst = Worst([Block([T::default(); L]); MAX_BLOCK_BITS + 1]);
        self.sums.load(state.lost, &self.at_risk[state.from..state.to]);
        self.sums.show_to(&mut worst);
        let most_kept = (state.kept | state.undecided).count_ones() as usize;
        let mut beats_best = false;
        for (worst, limits) in worst.0.iter().zip(self.limits[..=most_kept].iter().rev()) {
            beats_best |= exceeds(worst, limits);
        }
        if beats_best {
            self.report(state);
        }
    }

    #[cold]
    fn report(&mut self, state: State) {
        let best = vec![None; self.target_losses.len()];
        let mut records = Records { state, limits: &self.limits, target_losses: &mut self.target_losses, best };
        self.sums.load(state.lost, &self.at_risk[state.from..state.to]);
        self.sums.show_to(&mut records);
        for (kept, target) in records.best.into_iter().zip(&self.target_losses) {
            if let Some(kept) = kept {
                self.step.report(self.walk.nodes_of(kept), self.walk.total + 1 - target);
            }
        }
        self.set_limits();
    }
}

impl<T: Counter, const L: usize> Kernel for SubsetWalk<'_, '_, T, L> {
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
            if !self.could_beat_best(state) {
                continue;
            }
            if undecided < (walk.pattern.block_count() * L) as u64 {
                self.finish(state);
                work += 2 * walk.pattern.block_count();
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
