//! Keeps the level that has been reached, and makes the plan for it cheaper and more even.

use fano_core::{Budget, Expired};

use super::descent::Descent;
use super::filling::Step;

/// The steps that are tried for each move of the plan, and at most.
const TRIES_A_MOVE: usize = 150;
const MAX_TRIES: usize = 1_500_000;
/// What a difference in fill counts for, as in the descent. A drain has no other aim.
const FILL_WEIGHT: f64 = 0.05;
const FILL_WEIGHT_OF_A_DRAIN: f64 = 4.0;
/// A chunk comes back where it fits, and that can make room for another.
const RETURNING_PASSES: usize = 4;

impl Descent<'_, '_> {
    fn guests(&self) -> Vec<(u32, u32)> {
        let of_node = |&node: &u32| self.filling.guests[node as usize].iter().map(move |&chunk| (chunk, node));
        self.nodes.iter().flat_map(of_node).collect()
    }

    /// Gives each guest to the node that is then the least full, the largest first.
    pub fn spread_guests(&mut self, budget: &Budget) -> Result<(), Expired> {
        let mut guests = self.guests();
        guests.sort_by(|a, b| self.filling.bytes(b.0).total_cmp(&self.filling.bytes(a.0)));
        for (chunk, from) in guests {
            budget.check()?;
            let filling = &*self.filling;
            let fill_with = |node: u32| (filling.used[node as usize] + filling.bytes(chunk)) / filling.capacity(node);
            let mut lowest = if filling.is_overfull_in_flight(from) { f64::INFINITY } else { filling.fill(from) };
            let mut best = None;
            for &to in self.nodes {
                let step = Step { from, to, chunk, back: None };
                if fill_with(to) < lowest && filling.cost(step).is_some() {
                    (lowest, best) = (fill_with(to), Some(step));
                }
            }
            best.into_iter().for_each(|step| self.filling.apply(step));
        }
        Ok(())
    }

    /// No node that a step fills ends above its level.
    pub fn polish(&mut self, budget: &Budget) -> Result<(), Expired> {
        let tries = (TRIES_A_MOVE * self.filling.spent.moves as usize).min(MAX_TRIES);
        let mut tried = 0;
        for _ in 0..RETURNING_PASSES {
            for (chunk, from) in self.guests() {
                let home = self.home_of(chunk);
                home.into_iter().for_each(|to| self.take_if_better(Step { from, to, chunk, back: None }));
            }
        }
        while tried < tries {
            let guests = self.guests();
            tried += guests.len().max(1);
            budget.check()?;
            for (chunk, from) in guests {
                let step = self.draw_for_guest(chunk, from);
                step.into_iter().for_each(|step| self.take_if_better(step));
            }
        }
        Ok(())
    }

    /// A node that has the chunk's data, and is not to keep it.
    fn home_of(&self, chunk: u32) -> Option<u32> {
        let holders = &self.filling.chunks[chunk as usize];
        self.filling.present(chunk).iter().copied().find(|node| !holders.contains(node))
    }

    fn draw_for_guest(&mut self, chunk: u32, from: u32) -> Option<Step> {
        let (to, back) = match self.rng.below(8) {
            0 => (self.home_of(chunk)?, None),
            1 => (self.draw_taker(), None),
            2..=4 => {
                let to = self.rng.pick(self.nodes);
                (to, Some(self.draw(to, |own, node| &own.filling.guests[node as usize])?))
            }
            _ => {
                let to = self.home_of(chunk)?;
                (to, Some(self.draw(to, |own, node| &own.filling.held[node as usize])?))
            }
        };
        Some(Step { from, to, chunk, back })
    }

    fn take_if_better(&mut self, step: Step) {
        let net = self.filling.net(step);
        let filled = if net > 0.0 { step.to } else { step.from };
        let is_still_there = || self.filling.chunks[step.chunk as usize].contains(&step.from);
        if net != 0.0 && self.excess(filled) + net.abs() > 0.0 || !is_still_there() {
            return;
        }
        let Some(cost) = self.filling.cost(step).filter(|cost| cost.moves <= 0) else { return };
        let fill_weight = if self.is_frozen { FILL_WEIGHT_OF_A_DRAIN } else { FILL_WEIGHT };
        let in_all = cost.bytes
            + self.move_cost * cost.moves as f64
            + self.filling.side_cost(step)
            + fill_weight * self.fill_cost(step, net);
        if in_all < -1e-3 * self.move_cost {
            self.filling.apply(step);
        }
    }
}
