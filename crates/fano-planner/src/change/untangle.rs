//! A rule with a part on SSDs and a part on disks lets a chunk be on one host twice. That is no matroid to avoid, so
//! the flow does not know of it, and swaps that cost no further move undo it afterwards.

use fano_core::{Budget, Expired};

use super::exchange::{Exchanges, Handover};
use super::fewest_moves::Bounds;
use crate::cluster::{Classes, Rules};

pub struct Untangling<'e, 'a> {
    pub exchanges: &'e mut Exchanges<'a>,
    pub rules: &'a Rules,
    pub classes: &'a Classes,
    /// Without any, safety comes before even loads.
    pub bounds: Option<Bounds>,
}

impl Untangling<'_, '_> {
    pub fn run(self, budget: &Budget) -> Result<(), Expired> {
        for chunk in 0..self.exchanges.chunks.len() as u32 {
            while let Some(handovers) = self.improvement(chunk, budget)? {
                handovers.into_iter().for_each(|handover| self.exchanges.apply(handover));
            }
        }
        Ok(())
    }

    fn added_beside(&self, chunk: u32, leaving: u32, node: u32) -> Option<isize> {
        let holders = &self.exchanges.chunks[chunk as usize];
        self.exchanges.admits(chunk, leaving, node).then(|| self.rules.of(chunk).added_beside(holders, leaving, node))
    }

    fn added_cost(&self, chunk: u32, leaving: u32, node: u32) -> i32 {
        self.exchanges.cost(chunk, node) - self.exchanges.cost(chunk, leaving)
    }

    fn keeps_loads_even(&self, from: usize, to: usize) -> bool {
        let Some(bounds) = &self.bounds else { return true };
        let (held, nodes) = (&self.exchanges.held, self.exchanges.nodes);
        let in_all = |cell: usize| held[cell % nodes..].iter().step_by(nodes).map(Vec::len).sum::<usize>() as u32;
        held[from].len() as u32 > *bounds.cells[from].start()
            && (held[to].len() as u32) < *bounds.cells[to].end()
            && in_all(from) > *bounds.nodes[from % nodes].start()
            && in_all(to) < *bounds.nodes[to % nodes].end()
    }

    fn improvement(&self, chunk: u32, budget: &Budget) -> Result<Option<Vec<Handover>>, Expired> {
        let (rule, holders) = (self.rules.of(chunk), &self.exchanges.chunks[chunk as usize]);
        if holders.iter().all(|&node| self.exchanges.cost(chunk, node) == 0) {
            return Ok(None);
        }
        let cell = |node: u32| self.classes.cell(chunk, node, self.exchanges.nodes);
        let mut shifts = Vec::new();
        for &leaving in holders.iter().filter(|&&node| rule.beside(holders, node) > 0) {
            for node in rule.cluster.active_nodes() {
                budget.check()?;
                let Some(gain) = self.added_beside(chunk, leaving, node).filter(|&added| added < 0) else { continue };
                let cost = self.added_cost(chunk, leaving, node);
                let there = Handover { chunk, from: cell(leaving), to: cell(node) };
                let can_swap = |&&other: &&u32| {
                    cost + self.added_cost(other, node, leaving) <= 0
                        && self.added_beside(other, node, leaving).is_some_and(|added| gain + added < 0)
                };
                if let Some(&other) = self.exchanges.held[there.to].iter().find(can_swap) {
                    return Ok(Some(vec![there, Handover { chunk: other, from: there.to, to: there.from }]));
                }
                shifts.extend((cost <= 0 && self.keeps_loads_even(there.from, there.to)).then_some(there));
            }
        }
        Ok(shifts.into_iter().min_by_key(|shift| self.exchanges.held[shift.to].len()).map(|shift| vec![shift]))
    }
}
