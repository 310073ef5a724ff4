//! The branch and bound kernel that counts on the failures too.
//!
//! A symbol is *at risk* while no holder is kept, and a node's *degree* is its symbols at risk. Each of those
//! is shared evenly among its undecided holders, and keeping some nodes adds at least their shares to the
//! union. So every failure raises the bound, which is what the kernels that see only gains lack.

use std::sync::Arc;

use super::frontier::Subtree;
use super::simd::{Block, Compare, Kernel, Simd};
use super::step::Step;
use crate::twins::Twins;
use crate::weighted::Weighted;

const MAX_NODES: usize = 512;
const MAX_HOLDERS: usize = 64;
const MAX_LINKS: usize = 8_000_000;
const LANES: usize = 16;
/// Added to a lane to take it out of the running. No share or degree comes near half of it.
const FAR: i32 = 1 << 29;
/// The statuses of a symbol's holders add up to its undecided ones, or to `KEPT` and more.
const FAILED: u16 = 0;
const UNDECIDED: u16 = 1;
const KEPT: u16 = MAX_HOLDERS as u16;

type Lanes = Block<i32, LANES>;

pub fn fits(weighted: &Weighted) -> bool {
    let layout = &weighted.layout;
    let most_holders = layout.holders().longest();
    layout.node_count() <= MAX_NODES && most_holders <= MAX_HOLDERS && layout.copy_count() * most_holders <= MAX_LINKS
}

/// The most that a node shares with 0, 1, 2, … others.
pub fn overlap_totals(weighted: &Weighted) -> Vec<i32> {
    let nodes = weighted.layout.node_count();
    let mut totals = vec![0; nodes + 1];
    for node in 0..nodes as u32 {
        let mut shared = vec![0; nodes];
        for (holders, weight) in weighted.symbols_of(node) {
            holders
                .iter()
                .filter(|&&holder| holder != node)
                .for_each(|&holder| shared[holder as usize] += weight as i32);
        }
        shared.sort_unstable_by(|a, b| b.cmp(a));
        let mut total = 0;
        for (most, shared) in totals[1..].iter_mut().zip(shared) {
            total += shared;
            *most = total.max(*most);
        }
    }
    totals
}

pub struct Shares {
    simd: Simd,
    twins: Arc<Twins>,
    nodes: usize,
    /// With at least one lane to spare.
    blocks: usize,
    /// One symbol in the units in which shares are counted. Shares are rounded down.
    whole: i32,
    /// By the sum of the other holders' statuses: what each loses in share when a node is kept, and gains
    /// when it fails.
    on_keeping: [i32; MAX_HOLDERS],
    on_failing: [i32; MAX_HOLDERS],
    /// For each node and each of its symbols: the weight, and `others` more holders, filled up with the spare lane.
    links: Vec<Vec<u32>>,
    others: usize,
    /// The most that a node shares with 0, 1, 2, … others.
    overlaps: Vec<i32>,
    root: Vec<Lanes>,
}

impl Shares {
    pub fn new(weighted: &Weighted, twins: Arc<Twins>, simd: Simd) -> Self {
        let nodes = weighted.layout.node_count();
        let blocks = (nodes + 1).div_ceil(LANES);
        let others = weighted.layout.holders().longest().max(2) - 1;
        let copies: usize = weighted.symbols().map(|(holders, weight)| holders.len() * weight as usize).sum();
        let whole = if copies <= FAR as usize / 2 / 840 { 840 } else { 12 };
        let share = |holders: usize| whole / holders.max(1) as i32;
        let mut root = vec![Block([0; LANES]); 2 * blocks];
        let (degrees, shares) = root.split_at_mut(blocks);
        (nodes..blocks * LANES).for_each(|spare| [*lane(degrees, spare), *lane(shares, spare)] = [FAR; 2]);
        let mut links = vec![Vec::new(); nodes];
        for (node, links) in links.iter_mut().enumerate() {
            for (holders, weight) in weighted.symbols_of(node as u32) {
                *lane(degrees, node) += weight as i32;
                *lane(shares, node) += weight as i32 * share(holders.len());
                let rest = holders.iter().copied().filter(|&holder| holder as usize != node);
                links.push(weight);
                links.extend(rest.chain(std::iter::repeat(nodes as u32)).take(others));
            }
        }
        Self {
            simd,
            twins,
            nodes,
            blocks,
            whole,
            on_keeping: std::array::from_fn(|undecided| share(undecided + 1)),
            on_failing: std::array::from_fn(|undecided| share(undecided) - share(undecided + 1)),
            links,
            others,
            overlaps: overlap_totals(weighted),
            root,
        }
    }

    pub fn search(&self, subtree: &Subtree, step: &mut Step, visits: u64) {
        match self.blocks {
            1 => self.simd.run(ShareSearch::<1>::new(self, subtree, step, visits)),
            2 => self.simd.run(ShareSearch::<2>::new(self, subtree, step, visits)),
            3 => self.simd.run(ShareSearch::<3>::new(self, subtree, step, visits)),
            4 => self.simd.run(ShareSearch::<4>::new(self, subtree, step, visits)),
            5..=8 => self.simd.run(ShareSearch::<8>::new(self, subtree, step, visits)),
            _ => self.simd.run(ShareSearch::<{ MAX_NODES / LANES + 1 }>::new(self, subtree, step, visits)),
        }
    }
}

#[inline(always)]
fn lane(blocks: &mut [Lanes], node: usize) -> &mut i32 {
    &mut blocks[node / LANES].0[node % LANES]
}

#[inline(always)]
fn fold<const B: usize>(blocks: &[Lanes; B], start: i32, step: impl Fn(i32, i32) -> i32) -> i32 {
    let mut result = start;
    for block in blocks {
        for &value in &block.0 {
            result = step(result, value);
        }
    }
    result
}

#[derive(Clone, Copy)]
struct Frame<const B: usize> {
    /// `FAR` more for a kept node.
    degrees: [Lanes; B],
    /// `FAR` more for a kept or failed node.
    shares: [Lanes; B],
    union: u32,
    /// Nodes still to keep, and undecided ones to take them from.
    need: u32,
    undecided: u32,
    /// About the `need`-th least share.
    cut: i32,
    /// The decisions before it, and the node that it branches on.
    decided: usize,
    branch: u32,
}

enum Verdict {
    Hopeless,
    Complete,
    MustKeep(u32),
    BranchOn(u32),
}

struct ShareSearch<'a, 'b, const B: usize> {
    shares: &'a Shares,
    subtree: &'a Subtree,
    step: &'a mut Step<'b>,
    visits: u64,
    status: Vec<u16>,
    decided: Vec<u32>,
    /// Scratch space: the links at risk, each as its place and the sum of its statuses.
    at_risk: Vec<(u32, u32)>,
}

impl<'a, 'b, const B: usize> ShareSearch<'a, 'b, B> {
    fn new(shares: &'a Shares, subtree: &'a Subtree, step: &'a mut Step<'b>, visits: u64) -> Self {
        let mut status = vec![UNDECIDED; shares.nodes];
        status.resize(B * LANES, FAILED);
        let most_links = shares.links.iter().map(|links| links.len() / (shares.others + 1)).max().unwrap_or(0);
        Self { shares, subtree, step, visits, status, decided: Vec::new(), at_risk: vec![(0, 0); most_links + 1] }
    }

    #[inline(always)]
    fn decide(&mut self, frame: &mut Frame<B>, node: u32, status: u16) {
        // With the usual numbers of copies, the inner loops unroll.
        match self.shares.others {
            1 => self.pass_on(frame, node, status, 1),
            2 => self.pass_on(frame, node, status, 2),
            others => self.pass_on(frame, node, status, others),
        }
        if status == KEPT {
            let degree = lane(&mut frame.degrees, node as usize);
            frame.union += *degree as u32;
            *degree += FAR;
            frame.need -= 1;
        }
        *lane(&mut frame.shares, node as usize) += FAR;
        *lane(&mut frame.shares, self.shares.nodes) = FAR;
        *lane(&mut frame.degrees, self.shares.nodes) = FAR;
        frame.undecided -= 1;
        self.status[node as usize] = status;
        self.decided.push(node);
    }

    /// Updates the other holders of the node's symbols at risk.
    #[inline(always)]
    fn pass_on(&mut self, frame: &mut Frame<B>, node: u32, status: u16, others: usize) {
        let links = &self.shares.links[node as usize][..];
        let statuses = &self.status[..B * LANES];
        let mut count = 0;
        for (at, link) in links.chunks_exact(others + 1).enumerate() {
            let mut sum = 0;
            for &holder in &link[1..] {
                sum += u32::from(statuses[holder as usize]);
            }
            self.at_risk[count] = ((at * (others + 1)) as u32, sum);
            count += usize::from(sum < u32::from(KEPT));
        }
        for &(at, undecided) in &self.at_risk[..count] {
            let link = &links[at as usize..][..others + 1];
            let weight = link[0] as i32;
            let undecided = undecided as usize % MAX_HOLDERS;
            let change =
                if status == KEPT { -self.shares.on_keeping[undecided] } else { self.shares.on_failing[undecided] };
            for &holder in &link[1..] {
                // Only the spare lane can wrap, and it is set again afterwards.
                let share = lane(&mut frame.shares, holder as usize);
                *share = share.wrapping_add(weight * change);
                if status == KEPT {
                    *lane(&mut frame.degrees, holder as usize) -= weight;
                }
            }
        }
    }

    /// If a set lacks this node but has a twin of it, the two can be swapped.
    #[inline(always)]
    fn fail_with_twins(&mut self, frame: &mut Frame<B>, node: u32) {
        self.decide(frame, node, FAILED);
        for twin in self.shares.twins.of_node(node) {
            if self.status[twin as usize] == UNDECIDED {
                self.decide(frame, twin, FAILED);
            }
        }
    }

    #[inline(always)]
    fn judge(&self, frame: &mut Frame<B>) -> Verdict {
        let ceiling = self.step.ceiling(0);
        if frame.union >= ceiling || frame.need > frame.undecided {
            return Verdict::Hopeless;
        }
        if frame.need == 0 {
            return Verdict::Complete;
        }
        // A failed node brings back at most its degree, and that must reach what one node more holds.
        let least_degree = self.step.least_with_one_more as i32 - (ceiling as i32 - 1);
        let weakest = fold(&frame.degrees, FAR, i32::min);
        if weakest < least_degree {
            return self.must_keep(frame, least_degree);
        }
        if self.is_past(frame, (ceiling - 1 - frame.union) as i32 * self.shares.whole) {
            return Verdict::Hopeless;
        }
        // The node whose keeping adds the most beyond its share, so that both branches gain.
        let mut scores = frame.shares;
        for (block, scores) in scores.iter_mut().enumerate() {
            for at in 0..LANES {
                let (degree, share) = (frame.degrees[block].0[at], frame.shares[block].0[at]);
                scores.0[at] = if share < FAR / 2 { degree.wrapping_mul(2 * self.shares.whole) - share } else { -1 };
            }
        }
        let best = fold(&scores, 0, i32::max);
        let mut first = LANES * B;
        for (block, scores) in scores.iter().enumerate() {
            for at in 0..LANES {
                first = first.min(if scores.0[at] == best { block * LANES + at } else { LANES * B });
            }
        }
        Verdict::BranchOn(first as u32)
    }

    #[inline(always)]
    fn must_keep(&self, frame: &Frame<B>, least_degree: i32) -> Verdict {
        const NONE: i32 = i32::MAX;
        let mut first = NONE;
        for block in 0..B {
            for at in 0..LANES {
                let node = if frame.shares[block].0[at] < FAR / 2 { (block * LANES + at) as i32 } else { -1 };
                first = first.min(if frame.degrees[block].0[at] < least_degree { node } else { NONE });
            }
        }
        u32::try_from(first).map_or(Verdict::Hopeless, Verdict::MustKeep)
    }

    /// Whether any `need` undecided nodes add more than `slack`.
    ///
    /// For every cut, they add at least `need` times the cut, less what all lack of it. The cut moves
    /// towards the `need`-th least value, where that is their least total.
    #[inline(always)]
    fn is_past(&self, frame: &mut Frame<B>, slack: i32) -> bool {
        // A node also adds its degree, less half of what it shares with the others that are kept.
        let shared = self.shares.overlaps[frame.need as usize - 1] * (self.shares.whole / 2);
        let mut values = frame.shares;
        for (block, values) in values.iter_mut().enumerate() {
            for at in 0..LANES {
                let alone = frame.degrees[block].0[at].wrapping_mul(self.shares.whole).wrapping_sub(shared);
                values.0[at] = values.0[at].max(alone);
            }
        }
        let need = frame.need as i32;
        let mut cut = frame.cut;
        let lacking = fold(&values, 0, |sum, value| sum + value.min(cut) * i32::from(value < cut));
        let mut below = fold(&values, 0, |count, value| count + i32::from(value < cut));
        let mut total = i64::from(lacking) + i64::from(need - below) * i64::from(cut);
        let is_rising = below < need;
        while total <= i64::from(slack) {
            let next;
            if is_rising {
                below = fold(&values, 0, |count, value| count + i32::from(value <= cut));
                if below >= need {
                    break;
                }
                next = fold(&values, FAR, |least, value| least.min(if value > cut { value } else { FAR }));
            } else {
                if below <= need {
                    break;
                }
                next = fold(&values, 0, |most, value| most.max(if value < cut { value } else { 0 }));
            }
            total += i64::from(need - below) * i64::from(next - cut);
            cut = next;
            if !is_rising {
                below = fold(&values, 0, |count, value| count + i32::from(value < cut));
            }
        }
        frame.cut = cut;
        total > i64::from(slack)
    }

    fn nodes_with(&self, status: u16) -> Vec<u32> {
        (0..self.shares.nodes as u32).filter(|&node| self.status[node as usize] == status).collect()
    }

    #[inline(always)]
    fn return_to(&mut self, frame: &mut Frame<B>) {
        for node in self.decided.drain(frame.decided..) {
            self.status[node as usize] = UNDECIDED;
        }
        self.fail_with_twins(frame, frame.branch);
    }

    fn hand_back(&mut self, pending: &[Frame<B>]) {
        let first = self.step.open.len();
        let mut pending = pending.iter().rev().copied();
        loop {
            let rest = Subtree { chosen: self.nodes_with(KEPT), free: self.nodes_with(UNDECIDED), symmetric: false };
            self.step.open.insert(first, rest);
            let Some(mut frame) = pending.next() else { return };
            self.return_to(&mut frame);
        }
    }
}

impl<const B: usize> Kernel for ShareSearch<'_, '_, B> {
    #[inline(always)]
    fn run(mut self, _: impl Compare) {
        let Shares { nodes, blocks, root, .. } = self.shares;
        let padded = |lanes: &[Lanes]| std::array::from_fn(|block| *lanes.get(block).unwrap_or(&Block([FAR; LANES])));
        let mut frame = Frame::<B> {
            degrees: padded(&root[..*blocks]),
            shares: padded(&root[*blocks..]),
            union: 0,
            need: self.step.sizes[0],
            undecided: *nodes as u32,
            cut: 0,
            decided: 0,
            branch: 0,
        };
        let mut given = vec![FAILED; *nodes];
        self.subtree.free.iter().for_each(|&node| given[node as usize] = UNDECIDED);
        self.subtree.chosen.iter().for_each(|&node| given[node as usize] = KEPT);
        if self.subtree.chosen.len() > frame.need as usize {
            return;
        }
        for (node, status) in (0..).zip(given) {
            if status != UNDECIDED {
                self.decide(&mut frame, node, status);
            }
        }
        // The frames whose node is kept below them, and is yet to fail.
        let mut pending: Vec<Frame<B>> = Vec::new();
        for _ in 0..self.visits {
            match self.judge(&mut frame) {
                Verdict::MustKeep(node) => self.decide(&mut frame, node, KEPT),
                Verdict::BranchOn(node) => {
                    frame.decided = self.decided.len();
                    frame.branch = node;
                    pending.push(frame);
                    self.decide(&mut frame, node, KEPT);
                }
                end => {
                    if matches!(end, Verdict::Complete) {
                        self.step.report(self.nodes_with(KEPT), frame.union);
                    }
                    let Some(above) = pending.pop() else { return };
                    frame = above;
                    self.return_to(&mut frame);
                }
            }
        }
        self.hand_back(&pending);
    }
}
