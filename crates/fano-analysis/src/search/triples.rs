//! The bound by shares in byte lanes, for up to 64 nodes and three copies. `shares` explains the bound.
//!
//! Shares are counted in sixths of a symbol, and stop at 255, which only weakens the bound.

use super::frontier::Subtree;
use super::lanes::lanewise;
use super::shares::overlap_totals;
use super::simd::{Block, Compare, Kernel, Simd};
use super::step::Step;
use crate::weighted::Weighted;

const WHOLE: u32 = 6;
/// The cuts that are tried at once.
const WINDOW: u8 = 8;
const ZEROS: Block = Block([0; 64]);

/// Larger nodes would lose too much where their shares stop.
pub fn fits(weighted: &Weighted) -> bool {
    let layout = &weighted.layout;
    let sizes = || (0..layout.node_count() as u32).map(|node| weighted.size_of(node));
    layout.node_count() <= 64
        && layout.holders().longest() <= 3
        && sizes().all(|size| size <= 64)
        && sizes().sum::<u32>() * WHOLE <= 255 * layout.node_count() as u32
}

pub struct Triples {
    simd: Simd,
    nodes: usize,
    /// For two nodes, the third holders of their symbols. For a node and itself, the second holders of those with two.
    thirds: Vec<[Block; 64]>,
    /// For each node, the others for which `thirds` has anything.
    partners: [u64; 64],
    /// For each node, all ones in its own lane.
    own_lanes: Vec<Block>,
    /// The most that a node shares with 0, 1, 2, … others.
    overlaps: Vec<u8>,
    root: Frame,
}

#[derive(Clone, Copy)]
struct Frame {
    /// Each node's symbols at risk, and of those the ones with two undecided holders, and with one.
    degrees: Block,
    with_two: Block,
    with_one: Block,
    /// All ones for a node that is not undecided.
    decided: Block,
    undecided: u64,
    failed: u64,
    union: u32,
    /// Nodes still to keep.
    need: u32,
    /// About the `need`-th least share.
    cut: u8,
}

/// For each other node, the symbols at risk that it has in common with one node, by the third holder.
struct Common {
    third_undecided: Block,
    third_failed: Block,
}

enum Verdict {
    Hopeless,
    Complete,
    MustKeep(usize),
    BranchOn(usize),
}

impl Triples {
    pub fn new(weighted: &Weighted, simd: Simd) -> Self {
        let nodes = weighted.layout.node_count();
        let mut root = Frame {
            degrees: ZEROS,
            with_two: ZEROS,
            with_one: ZEROS,
            decided: Block(std::array::from_fn(|node| if node < nodes { 0 } else { u8::MAX })),
            undecided: u64::MAX >> (64 - nodes),
            failed: 0,
            union: 0,
            need: 0,
            cut: 0,
        };
        let mut thirds = vec![[ZEROS; 64]; nodes];
        let mut partners = [0; 64];
        for (node, thirds) in thirds.iter_mut().enumerate() {
            for (holders, weight) in weighted.symbols_of(node as u32) {
                let weight = weight as u8;
                root.degrees.0[node] += weight;
                let others: Vec<usize> =
                    holders.iter().map(|&holder| holder as usize).filter(|&holder| holder != node).collect();
                match others[..] {
                    [second, third] => {
                        thirds[second].0[third] += weight;
                        thirds[third].0[second] += weight;
                        partners[node] |= 1 << second | 1 << third;
                    }
                    [second] => {
                        thirds[node].0[second] += weight;
                        root.with_two.0[node] += weight;
                    }
                    _ => root.with_one.0[node] += weight,
                }
            }
        }
        let own_lane = |node| Block(std::array::from_fn(|lane| if lane == node { u8::MAX } else { 0 }));
        let overlaps = overlap_totals(weighted).into_iter().map(|total| total as u8).collect();
        Self { simd, nodes, thirds, partners, own_lanes: (0..nodes).map(own_lane).collect(), overlaps, root }
    }

    pub fn search(&self, subtree: &Subtree, step: &mut Step, visits: u64) {
        self.simd.run(TripleSearch { triples: self, subtree, step, visits });
    }

    #[inline(always)]
    fn common(&self, frame: &Frame, node: usize) -> Common {
        let thirds = &self.thirds[node];
        Common {
            third_undecided: add_rows(ZEROS, thirds, self.partners[node % 64] & frame.undecided),
            third_failed: add_rows(thirds[node % 64], thirds, self.partners[node % 64] & frame.failed),
        }
    }

    #[inline(always)]
    fn keeping(&self, frame: &Frame, node: usize, common: &Common) -> Frame {
        let now_held = lanewise(common.third_undecided, &common.third_failed, u8::wrapping_add);
        Frame {
            degrees: lanewise(frame.degrees, &now_held, u8::wrapping_sub),
            with_two: lanewise(frame.with_two, &common.third_failed, u8::wrapping_sub),
            decided: lanewise(frame.decided, &self.own_lanes[node], u8::max),
            undecided: frame.undecided ^ 1 << node,
            union: frame.union + u32::from(frame.degrees.0[node % 64]),
            need: frame.need - 1,
            ..*frame
        }
    }

    #[inline(always)]
    fn failing(&self, frame: &Frame, node: usize, common: &Common) -> Frame {
        let change = lanewise(common.third_undecided, &common.third_failed, u8::wrapping_sub);
        Frame {
            with_two: lanewise(frame.with_two, &change, u8::wrapping_add),
            with_one: lanewise(frame.with_one, &common.third_failed, u8::wrapping_add),
            decided: lanewise(frame.decided, &self.own_lanes[node], u8::max),
            undecided: frame.undecided ^ 1 << node,
            failed: frame.failed | 1 << node,
            ..*frame
        }
    }

    fn nodes_in(&self, bits: u64) -> Vec<u32> {
        (0..self.nodes as u32).filter(|node| bits >> node & 1 == 1).collect()
    }
}

#[inline(always)]
fn add_rows(mut sum: Block, rows: &[Block; 64], mut which: u64) -> Block {
    while which != 0 {
        sum = lanewise(sum, &rows[which.trailing_zeros() as usize % 64], u8::wrapping_add);
        which &= which - 1;
    }
    sum
}

#[inline(always)]
fn doubled(value: u8) -> u8 {
    value.saturating_add(value)
}

#[inline(always)]
fn tripled(value: u8) -> u8 {
    doubled(value).saturating_add(value)
}

/// About the least cut that `need` values are not above, starting from an earlier one.
#[inline(always)]
fn cut_for(compare: impl Compare, values: &Block, need: u32, mut cut: u8) -> u8 {
    loop {
        let first = cut.saturating_sub(WINDOW / 2).min(u8::MAX - WINDOW);
        let mut too_low = 0;
        for offset in 0..WINDOW {
            too_low += u8::from(compare.at_most(values, first + offset).count_ones() < need);
        }
        let next = first + too_low;
        if (1..WINDOW).contains(&too_low) || next == cut {
            return next;
        }
        cut = next;
    }
}

struct TripleSearch<'a, 'b> {
    triples: &'a Triples,
    subtree: &'a Subtree,
    step: &'a mut Step<'b>,
    visits: u64,
}

impl TripleSearch<'_, '_> {
    #[inline(always)]
    fn judge(&self, compare: impl Compare, frame: &mut Frame) -> Verdict {
        let ceiling = self.step.ceiling(0);
        if frame.union >= ceiling || frame.need > frame.undecided.count_ones() {
            return Verdict::Hopeless;
        }
        if frame.need == 0 {
            return Verdict::Complete;
        }
        // A failed node brings back at most its degree, and that must reach what one node more holds.
        let too_weak = match self.step.least_with_one_more.checked_sub(ceiling) {
            Some(degree) => compare.at_most(&frame.degrees, degree.min(255) as u8),
            None => 0,
        };
        if too_weak & frame.failed != 0 {
            return Verdict::Hopeless;
        }
        let shared = self.triples.overlaps[frame.need as usize - 1];
        let (mut values, mut scores) = (ZEROS, ZEROS);
        for lane in 0..64 {
            let twice = doubled(frame.degrees.0[lane]);
            let beyond_thirds = doubled(doubled(frame.with_one.0[lane])).saturating_add(frame.with_two.0[lane]);
            // A node also adds its degree, less half of what it shares with the others that are kept.
            let alone = tripled(twice.saturating_sub(shared));
            values.0[lane] = twice.saturating_add(beyond_thirds).max(alone) | frame.decided.0[lane];
            // Highest for the node whose keeping adds the most beyond its share, so that both branches gain.
            let score = doubled(twice).saturating_add(frame.degrees.0[lane]).saturating_sub(beyond_thirds / 2);
            scores.0[lane] = score & !frame.decided.0[lane];
        }
        // For every cut, `need` nodes add at least that many times the cut, less what all lack of it.
        frame.cut = cut_for(compare, &values, frame.need, frame.cut);
        let lacking = compare.total(&lanewise(Block([frame.cut; 64]), &values, u8::saturating_sub));
        if frame.need * u32::from(frame.cut) > lacking + (ceiling - 1 - frame.union) * WHOLE {
            return Verdict::Hopeless;
        }
        if too_weak & frame.undecided != 0 {
            return Verdict::MustKeep((too_weak & frame.undecided).trailing_zeros() as usize);
        }
        let mut best = 0;
        for score in scores.0 {
            best = score.max(best);
        }
        let lower = best.checked_sub(1).map_or(0, |lower| compare.at_most(&scores, lower));
        Verdict::BranchOn((frame.undecided & !lower).trailing_zeros() as usize)
    }
}

impl Kernel for TripleSearch<'_, '_> {
    #[inline(always)]
    fn run(self, compare: impl Compare) {
        let triples = self.triples;
        let mut frame = Frame { need: self.step.sizes[0], ..triples.root };
        if self.subtree.chosen.len() > frame.need as usize {
            return;
        }
        for node in (0..triples.nodes).filter(|&node| !self.subtree.free.contains(&(node as u32))) {
            let common = triples.common(&frame, node);
            let is_kept = self.subtree.chosen.contains(&(node as u32));
            frame =
                if is_kept { triples.keeping(&frame, node, &common) } else { triples.failing(&frame, node, &common) };
        }
        let kept = |undecided: u64, failed: u64| triples.nodes_in(!undecided & !failed);
        let mut pending: Vec<Frame> = Vec::with_capacity(triples.nodes + 1);
        for _ in 0..self.visits {
            match self.judge(compare, &mut frame) {
                Verdict::MustKeep(node) => frame = triples.keeping(&frame, node, &triples.common(&frame, node)),
                Verdict::BranchOn(node) => {
                    let common = triples.common(&frame, node);
                    pending.push(triples.failing(&frame, node, &common));
                    frame = triples.keeping(&frame, node, &common);
                }
                end => {
                    if matches!(end, Verdict::Complete) {
                        self.step.report(kept(frame.undecided, frame.failed), frame.union);
                    }
                    let Some(next) = pending.pop() else { return };
                    frame = next;
                }
            }
        }
        pending.push(frame);
        self.step.open.extend(pending.iter().map(|frame| Subtree {
            chosen: kept(frame.undecided, frame.failed),
            free: triples.nodes_in(frame.undecided),
            symmetric: false,
        }));
    }
}
