//! The branch and bound kernel for up to 512 nodes. Every node's gain is one byte lane, so covering a
//! symbol is a vector subtraction, and comparisons with masks take the place of sorting.

use fano_core::Layout;

use super::frontier::Subtree;
use super::gains::{Limits, Rest};
use super::simd::{Block, Compare, Kernel, Simd};
use super::step::Step;
use crate::structure::bit_rows;

const MAX_NODES: usize = 512;

pub fn fits(layout: &Layout) -> bool {
    layout.node_count() <= MAX_NODES && layout.nodes().longest() <= u8::MAX.into()
}

pub struct Dense {
    limits: Limits,
    simd: Simd,
    nodes: usize,
    largest: u32,
    blocks: usize,
    sizes: Vec<Block>,
    /// For each group of equal symbols, its size in the lanes of its holders.
    columns: Vec<Block>,
    words: usize,
    /// For each node, its groups as bits.
    rows: Vec<u64>,
}

impl Dense {
    pub fn new(layout: &Layout, limits: Limits, simd: Simd) -> Self {
        let (merged, groups) = layout.merge_equal_symbols();
        let nodes = layout.node_count();
        let blocks = if nodes > 256 { 8 } else { nodes.div_ceil(64) };
        let mut sizes = vec![Block([0; 64]); blocks];
        let mut columns = vec![Block([0; 64]); blocks * groups.len()];
        for (group, holders) in merged.holders().iter().enumerate() {
            for node in holders.iter().map(|&node| node as usize) {
                columns[group * blocks + node / 64].0[node % 64] = groups[group].len() as u8;
                sizes[node / 64].0[node % 64] += groups[group].len() as u8;
            }
        }
        let (words, rows) = bit_rows(&merged);
        Self { limits, simd, nodes, largest: layout.nodes().longest() as u32, blocks, sizes, columns, words, rows }
    }

    pub fn search(&self, subtree: &Subtree, step: &mut Step, visits: u64) {
        match self.blocks {
            1 => self.simd.run(DenseSearch::<1> { dense: self, subtree, step, visits }),
            2 => self.simd.run(DenseSearch::<2> { dense: self, subtree, step, visits }),
            3 => self.simd.run(DenseSearch::<3> { dense: self, subtree, step, visits }),
            4 => self.simd.run(DenseSearch::<4> { dense: self, subtree, step, visits }),
            _ => self.simd.run(DenseSearch::<8> { dense: self, subtree, step, visits }),
        }
    }

    /// Takes the symbols that `node` adds to `held` out of `gains`, and writes the new `held`.
    #[inline(always)]
    fn cover<const B: usize>(&self, node: usize, gains: &mut [Block; B], held: &[u64], now_held: &mut [u64]) {
        let columns = self.columns.as_chunks::<B>().0;
        let row = &self.rows[node * self.words..][..self.words];
        for (word, ((&own, &held), now_held)) in row.iter().zip(held).zip(now_held).enumerate() {
            *now_held = own | held;
            let mut fresh = own & !held;
            while fresh != 0 {
                let column = &columns[64 * word + fresh.trailing_zeros() as usize];
                for block in 0..B {
                    for lane in 0..64 {
                        gains[block].0[lane] = gains[block].0[lane].wrapping_sub(column[block].0[lane]);
                    }
                }
                fresh &= fresh - 1;
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Mask<const B: usize>([u64; B]);

impl<const B: usize> Mask<B> {
    fn of(nodes: impl Iterator<Item = u32>) -> Self {
        let mut mask = Self([0; B]);
        nodes.for_each(|node| mask.toggle(node as usize));
        mask
    }

    #[inline(always)]
    fn toggle(&mut self, node: usize) {
        // Word by word, so that the mask can stay in registers.
        for block in 0..B {
            self.0[block] ^= u64::from(block == node / 64) << (node % 64);
        }
    }

    #[inline(always)]
    fn without(mut self, other: Self) -> Self {
        for block in 0..B {
            self.0[block] &= !other.0[block];
        }
        self
    }

    #[inline(always)]
    fn at_most(mut self, compare: impl Compare, gains: &[Block; B], limit: u32) -> Self {
        for (word, gains) in self.0.iter_mut().zip(gains) {
            *word &= compare.at_most(gains, limit as u8);
        }
        self
    }

    #[inline(always)]
    fn count(self) -> u32 {
        let mut count = 0;
        for word in self.0 {
            count += word.count_ones();
        }
        count
    }

    #[inline(always)]
    fn first(self) -> Option<usize> {
        let mut first = None;
        for block in (0..B).rev() {
            if self.0[block] != 0 {
                first = Some(64 * block + self.0[block].trailing_zeros() as usize);
            }
        }
        first
    }

    fn members(self) -> impl Iterator<Item = u32> {
        (0..64 * B as u32).filter(move |node| self.0[*node as usize / 64] >> (node % 64) & 1 == 1)
    }
}

#[derive(Clone, Copy)]
struct Frame<const B: usize> {
    gains: [Block; B],
    candidates: Mask<B>,
    unchosen: Mask<B>,
    union: u32,
    /// No candidate gains less.
    cheapest: u32,
    /// No candidate gains more.
    largest_gain: u32,
    /// The candidate that the frame below has taken.
    taken: u32,
}

enum Verdict<const B: usize> {
    Hopeless,
    /// The best completion is any `need` of these, and adds so much.
    Settled(Mask<B>, u32),
    Open,
}

impl<const B: usize> Frame<B> {
    /// Drops the candidates that cannot have the largest gain in a set below the ceiling.
    #[inline(always)]
    fn judge(&mut self, compare: impl Compare, dense: &Dense, need: u32, ceiling: u32) -> Verdict<B> {
        let Some(slack) = ceiling.checked_sub(self.union + 1) else { return Verdict::Hopeless };
        let top = slack.min(self.largest_gain);
        if self.candidates.at_most(compare, &self.gains, top).count() < need {
            return Verdict::Hopeless;
        }
        let (mut rest, mut counted, mut gain) = (Rest::default(), 0, self.cheapest);
        let enough = loop {
            let cheap = self.candidates.at_most(compare, &self.gains, gain);
            let count = cheap.count();
            self.cheapest += u32::from(count == 0);
            rest.add(dense.limits, gain, count.min(need - 1) - counted, need - 1 - counted);
            if count >= need {
                break cheap;
            }
            (counted, gain) = (count, gain + 1);
        };
        if need == 1 || gain == 0 {
            return Verdict::Settled(enough, gain);
        }
        let Some(largest_gain) = rest.largest_gain(dense.limits, slack).filter(|&largest_gain| largest_gain >= gain)
        else {
            return Verdict::Hopeless;
        };
        // It is enough to find the sets that take in every node inside their union.
        if self.unchosen.without(self.candidates).at_most(compare, &self.gains, 0).count() > 0 {
            return Verdict::Hopeless;
        }
        self.largest_gain = largest_gain.min(top);
        self.candidates = self.candidates.at_most(compare, &self.gains, self.largest_gain);
        Verdict::Open
    }

    /// Removes a candidate of the largest gain, if enough others stay to go with it.
    #[inline(always)]
    fn take_dearest(&mut self, compare: impl Compare, need: u32) -> Option<usize> {
        if self.candidates.count() < need {
            return None;
        }
        // The last candidates have a positive gain, or the frame would have been settled.
        loop {
            if let Some(node) =
                self.candidates.without(self.candidates.at_most(compare, &self.gains, self.largest_gain - 1)).first()
            {
                self.candidates.toggle(node);
                self.taken = node as u32;
                return Some(node);
            }
            self.largest_gain -= 1;
        }
    }
}

struct DenseSearch<'a, 'b, const B: usize> {
    dense: &'a Dense,
    subtree: &'a Subtree,
    step: &'a mut Step<'b>,
    visits: u64,
}

impl<const B: usize> Kernel for DenseSearch<'_, '_, B> {
    #[inline(always)]
    fn run(self, compare: impl Compare) {
        let Self { dense, subtree, step, visits } = self;
        let (words, need) = (dense.words, step.sizes[0] - subtree.chosen.len() as u32);
        let mut root = Frame::<B> {
            gains: dense.sizes.as_chunks().0[0],
            candidates: Mask::of(subtree.free.iter().copied()),
            unchosen: Mask::of((0..dense.nodes as u32).chain(subtree.chosen.iter().copied())),
            union: 0,
            cheapest: 0,
            largest_gain: dense.largest,
            taken: 0,
        };
        let mut held = vec![0; words * (need as usize + 2)];
        for node in subtree.chosen.iter().map(|&node| node as usize) {
            root.union += u32::from(root.gains[node / 64].0[node % 64]);
            let (now, before) = held.split_at_mut(words);
            before[..words].copy_from_slice(now);
            dense.cover(node, &mut root.gains, before, now);
        }
        if need == 0 {
            return step.report(subtree.chosen.clone(), root.union);
        }
        let mut frames = vec![root; need as usize];
        let chosen = |above: &[Frame<B>]| {
            subtree.chosen.iter().copied().chain(above.iter().map(|frame| frame.taken)).collect::<Vec<_>>()
        };
        // `frames[..depth]` are open, and `frame` is judged next.
        let (mut frame, mut depth) = (root, 0);
        for visit in 1.. {
            let still_needed = need - depth as u32;
            match frame.judge(compare, dense, still_needed, step.ceiling(0)) {
                Verdict::Hopeless => {}
                Verdict::Settled(last, gain) => {
                    let set = chosen(&frames[..depth]).into_iter().chain(last.members().take(still_needed as usize));
                    step.report(set.collect(), frame.union + gain);
                }
                Verdict::Open => {
                    frames[depth] = frame;
                    depth += 1;
                }
            }
            if visit == visits {
                let remains = |at: usize| Subtree {
                    chosen: chosen(&frames[..at]),
                    free: frames[at].candidates.members().collect(),
                    symmetric: false,
                };
                return step.open.extend((0..depth).map(remains));
            }
            let node = loop {
                let Some(above) = depth.checked_sub(1) else { return };
                match frames[above].take_dearest(compare, need - above as u32) {
                    Some(node) => break node,
                    None => depth = above,
                }
            };
            frame = frames[depth - 1];
            frame.union += frame.largest_gain;
            frame.cheapest = frame.cheapest.saturating_sub(dense.limits.overlap);
            frame.unchosen.toggle(node);
            let (before, now) = held[(depth - 1) * words..].split_at_mut(words);
            dense.cover(node, &mut frame.gains, before, now);
        }
    }
}
