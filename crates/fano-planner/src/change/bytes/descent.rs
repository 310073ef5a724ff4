//! Brings the fullest nodes down, always starting from the very fullest.
//!
//! A step is taken only if it leaves both its nodes less full than the first was, so the fullest node never gets
//! fuller, wherever the search stops. Of the steps that it looks at, it takes the one that costs least for each byte
//! by which it brings nodes down to their level.

use std::collections::BinaryHeap;

use fano_core::{Budget, Expired, Rng};

use super::filling::{Filling, Step};

/// Steps that are drawn in each of the three passes of a quick look, and in a closer one.
const QUICK_LOOK: usize = 32;
const CLOSER_LOOK: usize = 400;
/// The last look tries every step if there are no more than this, and else draws so many.
const LAST_LOOK: usize = 60_000;
/// A quick look will do if it finds a step that wastes no more than this.
const THRIFTY: f64 = 1.05;
/// A step must relieve its node by this share of its level, or by all that is left.
const LEAST_RELIEF: f64 = 5e-5;
/// Within this share of the level, a step may cost only so many times what it gains.
const NEARLY_THERE: f64 = 0.007;
const MOST_WASTE: f64 = 20.0;
/// The bytes that a difference in fill of a whole level is worth, for each byte that moves.
const FILL_WEIGHT: f64 = 0.1;

pub struct Descent<'f, 'a> {
    pub filling: &'f mut Filling<'a>,
    /// The nodes that may take copies, and whose fill counts.
    pub nodes: &'f [u32],
    /// For each class, the fill to come down to.
    pub levels: &'f [f64],
    /// What one move counts for, in bytes.
    pub move_cost: f64,
    /// No step may add a move, as in a drain.
    pub is_frozen: bool,
    pub rng: Rng,
}

#[derive(Clone, Copy)]
struct Choice {
    step: Step,
    cost_a_byte: f64,
    /// The bytes that it adds to the plan, for each that it gains.
    waste: f64,
}

fn keep_better(best: &mut Option<Choice>, other: Option<Choice>) {
    if other.is_some_and(|other| best.is_none_or(|best| other.cost_a_byte < best.cost_a_byte)) {
        *best = other;
    }
}

impl Descent<'_, '_> {
    pub fn level(&self, node: u32) -> f64 {
        self.levels[self.filling.space.class_of[node as usize]]
    }

    /// Below 0 for a node with room.
    pub fn excess(&self, node: u32) -> f64 {
        self.filling.used[node as usize] - self.level(node) * self.filling.capacity(node)
    }

    /// A node's fill as a multiple of its level, with so many bytes more.
    fn height(&self, node: u32, more: f64) -> f64 {
        (self.filling.used[node as usize] + more) / (self.level(node) * self.filling.capacity(node))
    }

    /// Positive floats are ordered as their bits.
    fn entry(&self, node: u32) -> Option<(u64, u32)> {
        (self.excess(node) > 0.5).then(|| (self.height(node, 0.0).to_bits(), node))
    }

    /// Goes on in each class until its fullest node is at the level, or no step helps that node. Returns whether any did.
    pub fn run(&mut self, budget: &Budget) -> Result<bool, Expired> {
        let mut fullest: BinaryHeap<_> = self.nodes.iter().filter_map(|&node| self.entry(node)).collect();
        let mut is_stuck = vec![false; self.levels.len()];
        let mut has_moved = false;
        while let Some(entry @ (_, node)) = fullest.pop() {
            let class = self.filling.space.class_of[node as usize];
            if is_stuck[class] || self.entry(node) != Some(entry) {
                continue;
            }
            budget.check()?;
            let Some(Choice { step, .. }) = self.best_step(node) else {
                // A drain cannot help a node that it has given nothing, and goes on with the others.
                is_stuck[class] = !self.is_frozen || !self.filling.guests[node as usize].is_empty();
                continue;
            };
            self.filling.apply(step);
            fullest.extend([step.from, step.to].into_iter().filter_map(|node| self.entry(node)));
            has_moved = true;
        }
        Ok(has_moved)
    }

    fn movable(&self, node: u32) -> &[u32] {
        let lists = if self.is_frozen { &self.filling.guests } else { &self.filling.held };
        &lists[node as usize]
    }

    fn best_step(&mut self, node: u32) -> Option<Choice> {
        if self.movable(node).is_empty() {
            return None;
        }
        let mut best = self.quick_look(node);
        if best.is_none_or(|best| best.waste > THRIFTY) {
            for _ in 0..CLOSER_LOOK {
                let step = self.draw_any(node);
                keep_better(&mut best, step.and_then(|step| self.judge(step, false)));
            }
        }
        best.or_else(|| self.last_look(node))
    }

    /// The best of some shifts, then the best taker for its chunk, then the best chunk for that taker.
    fn quick_look(&mut self, node: u32) -> Option<Choice> {
        let mut best: Option<Choice> = None;
        for pass in 0..3 {
            for _ in 0..QUICK_LOOK {
                let mut step = self.draw_shift(node);
                match (pass, best) {
                    (1, Some(best)) => step.chunk = best.step.chunk,
                    (2, Some(best)) => step.to = best.step.to,
                    _ => {}
                }
                keep_better(&mut best, self.judge(step, false));
            }
        }
        best
    }

    /// Also swaps of copies that have not moved yet, and steps between two nodes that are both above the level.
    fn last_look(&mut self, from: u32) -> Option<Choice> {
        let mut best = None;
        let others: usize = self.nodes.iter().map(|&node| 1 + self.movable(node).len()).sum();
        fano_core::checkpoint(LAST_LOOK);
        if others.saturating_mul(self.movable(from).len()) <= LAST_LOOK {
            for (&chunk, &to) in
                self.movable(from).iter().flat_map(|chunk| self.nodes.iter().map(move |to| (chunk, to)))
            {
                for back in self.movable(to).iter().copied().map(Some).chain([None]) {
                    keep_better(&mut best, self.judge(Step { from, to, chunk, back }, true));
                }
            }
            return best;
        }
        for draw in 0..LAST_LOOK {
            let mut step = self.draw_shift(from);
            match draw % 4 {
                0 => {}
                1 => step = self.draw_any(from).unwrap_or(step),
                _ => step.back = self.draw(step.to, Self::movable),
            }
            keep_better(&mut best, self.judge(step, true));
        }
        best
    }

    pub fn draw(&mut self, node: u32, list: impl Fn(&Self, u32) -> &[u32]) -> Option<u32> {
        let count = Some(list(self, node).len()).filter(|&count| count > 0)?;
        let at = self.rng.below(count);
        Some(list(self, node)[at])
    }

    /// The roomiest of a few.
    pub fn draw_taker(&mut self) -> u32 {
        let drawn = [(); 3].map(|()| self.rng.pick(self.nodes));
        drawn.into_iter().min_by(|&a, &b| self.excess(a).total_cmp(&self.excess(b))).expect("three were drawn")
    }

    fn draw_shift(&mut self, from: u32) -> Step {
        let chunk = self.draw(from, Self::movable).expect("only a node with chunks is relieved");
        Step { from, to: self.draw_taker(), chunk, back: None }
    }

    /// A shift, or a swap that moves no more copies than before: with a chunk that comes back, or between two guests.
    fn draw_any(&mut self, from: u32) -> Option<Step> {
        let mut step = self.draw_shift(from);
        match self.rng.below(4) {
            0 => return Some(step),
            1 => {
                step.chunk = self.draw(from, |own, node| &own.filling.guests[node as usize])?;
                step.back = self.draw(step.to, |own, node| &own.filling.guests[node as usize]);
            }
            _ => {
                let back = self.draw(from, |own, node| &own.filling.absent[node as usize])?;
                let holders = self.filling.chunks[back as usize].iter();
                step.to = holders.copied().find(|&node| self.filling.is_guest(back, node))?;
                step.back = Some(back);
            }
        }
        Some(step)
    }

    /// What it is worth that a step's bytes go to an emptier node.
    pub fn fill_cost(&self, step: Step, net: f64) -> f64 {
        net * (self.height(step.to, net / 2.0) - self.height(step.from, -net / 2.0))
    }

    /// `None` for a step that does not help. As a last resort, it may fill its second node past the level.
    #[inline]
    fn judge(&self, step: Step, is_last_resort: bool) -> Option<Choice> {
        let net = self.filling.net(step);
        let (excess, other_excess) = (self.excess(step.from), self.excess(step.to));
        let height = self.height(step.from, 0.0);
        let highest_after = self.height(step.from, -net).max(self.height(step.to, net)).max(1.0);
        let level_bytes = self.level(step.from) * self.filling.capacity(step.from);
        let relief = (height - highest_after) * level_bytes;
        let overflow = (other_excess + net).max(0.0) - other_excess.max(0.0);
        let gain = if is_last_resort { relief } else { relief.min(net.min(excess) - overflow) };
        if gain <= 0.0 || gain < (LEAST_RELIEF * level_bytes).min(0.999 * excess) {
            return None;
        }
        let cost = self.filling.cost(step).filter(|cost| !self.is_frozen || cost.moves <= 0)?;
        let waste = cost.bytes / gain;
        if waste > MOST_WASTE && height < 1.0 + NEARLY_THERE && cost.moves > 1 {
            return None;
        }
        let in_all = cost.bytes
            + self.move_cost * cost.moves.max(1) as f64
            + self.filling.side_cost(step)
            + FILL_WEIGHT * (self.fill_cost(step, net) + net * (height - 1.0));
        Some(Choice { step, cost_a_byte: in_all.max(self.move_cost) / gain, waste })
    }
}
