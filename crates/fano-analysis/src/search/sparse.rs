//! The branch and bound for layouts too large for byte lanes. Its work follows the stored copies, which
//! is what finds the worst loss for a few failures among thousands of nodes.

use fano_core::Layout;

use super::frontier::Subtree;
use super::gains::{Limits, Rest};
use super::step::Step;

const WORK_PER_STEP: usize = 1_000_000;
/// Deeper subtrees are handed back, so that the recursion fits any thread's stack.
const MAX_DEPTH: usize = 200;

pub struct Sparse {
    layout: Layout,
    limits: Limits,
    smallest: u32,
}

struct SparseSearch<'a, 'b> {
    sparse: &'a Sparse,
    step: &'a mut Step<'b>,
    root: &'a Subtree,
    chosen: Vec<u32>,
    is_free: Vec<bool>,
    gains: Vec<u32>,
    copies_chosen: Vec<u32>,
    /// The nodes that share a symbol with a chosen one.
    touched: Vec<u32>,
    work_left: usize,
}

impl Sparse {
    pub fn new(layout: &Layout, limits: Limits) -> Self {
        Self { layout: layout.clone(), limits, smallest: layout.nodes().shortest() as u32 }
    }

    pub fn search(&self, subtree: &Subtree, step: &mut Step) {
        let layout = &self.layout;
        let mut search = SparseSearch {
            sparse: self,
            step,
            root: subtree,
            chosen: Vec::new(),
            is_free: vec![false; layout.node_count()],
            gains: layout.nodes().iter().map(|node| node.len() as u32).collect(),
            copies_chosen: vec![0; layout.symbol_count()],
            touched: Vec::new(),
            work_left: usize::MAX,
        };
        subtree.free.iter().for_each(|&node| search.is_free[node as usize] = true);
        let union = subtree.chosen.iter().map(|&node| search.choose(node)).sum();
        search.work_left = WORK_PER_STEP + 4 * layout.node_count();
        search.descend(union);
    }
}

impl SparseSearch<'_, '_> {
    /// Returns the symbols added.
    fn choose(&mut self, node: u32) -> u32 {
        let (layout, gain) = (&self.sparse.layout, self.gains[node as usize]);
        self.chosen.push(node);
        for &symbol in layout.symbols_of(node) {
            self.copies_chosen[symbol as usize] += 1;
            if self.copies_chosen[symbol as usize] == 1 {
                self.work_left = self.work_left.saturating_sub(layout.holders_of(symbol).len());
                for &other in layout.holders_of(symbol) {
                    if self.gains[other as usize] as usize == layout.symbols_of(other).len() {
                        self.touched.push(other);
                    }
                    self.gains[other as usize] -= 1;
                }
            }
        }
        gain
    }

    fn unchoose(&mut self, node: u32, touched: usize) {
        let layout = &self.sparse.layout;
        self.chosen.pop();
        self.touched.truncate(touched);
        for &symbol in layout.symbols_of(node) {
            self.copies_chosen[symbol as usize] -= 1;
            if self.copies_chosen[symbol as usize] == 0 {
                layout.holders_of(symbol).iter().for_each(|&other| self.gains[other as usize] += 1);
            }
        }
    }

    fn descend(&mut self, union: u32) {
        let need = self.step.sizes[0] as usize - self.chosen.len();
        let Some(slack) = self.step.ceiling(0).checked_sub(union + 1) else { return };
        if need == 0 {
            return self.step.report(self.chosen.clone(), union);
        }
        // With less room than a whole node takes, only the touched nodes can fit.
        let pool = if slack < self.sparse.smallest { &self.touched } else { &self.root.free };
        self.work_left = self.work_left.saturating_sub(pool.len() + 1);
        let fitting = pool.iter().filter(|&&node| self.is_free[node as usize] && self.gains[node as usize] <= slack);
        let mut candidates: Vec<(u32, u32)> = fitting.map(|&node| (self.gains[node as usize], node)).collect();
        if candidates.len() < need {
            return;
        }
        candidates.sort_unstable();
        if need == 1 || candidates[need - 1].0 == 0 {
            let set = self.chosen.iter().copied().chain(candidates[..need].iter().map(|candidate| candidate.1));
            return self.step.report(set.collect(), union + candidates[need - 1].0);
        }
        let mut rest = Rest::default();
        (1..)
            .zip(candidates[..need - 1].iter().rev())
            .for_each(|(place, &(gain, _))| rest.add(self.sparse.limits, gain, 1, place));
        let largest_gain = rest.largest_gain(self.sparse.limits, slack);
        let first_remainder = self.step.open.len();
        for (at, &(gain, node)) in candidates.iter().enumerate().skip(need - 1).rev() {
            self.is_free[node as usize] = false;
            if Some(gain) > largest_gain {
                continue;
            }
            let is_root = self.chosen.len() == self.root.chosen.len();
            if !is_root && (self.work_left == 0 || self.chosen.len() > self.root.chosen.len() + MAX_DEPTH) {
                self.hand_back(first_remainder, &candidates[..=at]);
                break;
            }
            let touched = self.touched.len();
            self.choose(node);
            self.descend(union + gain);
            self.unchoose(node, touched);
            if self.work_left == 0 {
                self.hand_back(first_remainder, &candidates[..at]);
                break;
            }
        }
        candidates.iter().for_each(|&(_, node)| self.is_free[node as usize] = true);
    }

    /// Goes below the deeper remainders, so that those are taken first.
    fn hand_back(&mut self, position: usize, candidates: &[(u32, u32)]) {
        let free = candidates.iter().map(|candidate| candidate.1).collect();
        self.step.open.insert(position, Subtree { chosen: self.chosen.clone(), free, symmetric: false });
    }
}
