//! The leaders of a changed placement. Choosing them is placing one copy of each chunk among its holders.

use fano_core::{Budget, Expired, Rows};

use super::exchange::{Choices, Exchanges, cost_of_adding};
use super::fewest_moves::{Bounds, even_out};
use super::levelling::level;
use crate::Chunks;
use crate::cluster::{Classes, whole_numbers_around};
use crate::leaders::promote;

pub struct Election<'a> {
    /// Each chunk's leader before, if it had one.
    former: Rows,
    /// Who may lead each chunk. None may where its holders must keep their places.
    candidates: Chunks,
    classes: &'a Classes,
    weights: &'a [f64],
}

impl<'a> Election<'a> {
    pub fn new(origin: &Rows, chunks: &Chunks, may_reorder: &[bool], classes: &'a Classes, weights: &'a [f64]) -> Self {
        let candidates = |(holders, &may_reorder): (&Vec<u32>, &bool)| {
            holders.iter().copied().filter(|&node| may_reorder && weights[node as usize] > 0.0).collect()
        };
        Self {
            former: origin.iter().map(|holders| holders.first().copied()).collect(),
            candidates: chunks.iter().zip(may_reorder).map(candidates).collect(),
            classes,
            weights,
        }
    }

    /// Every leader that is still a holder stays. The other chunks go to those that lead the fewest.
    fn with_least_change(&self) -> Chunks {
        let stays = |(former, candidates): (&[u32], &Vec<u32>)| {
            former.iter().copied().filter(|node| candidates.contains(node)).collect()
        };
        let mut leaders: Chunks = self.former.iter().zip(&self.candidates).map(stays).collect();
        let mut led = vec![0; self.weights.len()];
        leaders.iter().flatten().for_each(|&node| led[node as usize] += 1);
        for (leader, candidates) in leaders.iter_mut().zip(&self.candidates).filter(|(leader, _)| leader.is_empty()) {
            let cost = |node: u32| cost_of_adding(led[node as usize], self.weights[node as usize]);
            leader.extend(candidates.iter().copied().min_by(|&a, &b| cost(a).total_cmp(&cost(b))));
            leader.iter().for_each(|&node| led[node as usize] += 1);
        }
        leaders
    }

    fn exchanges<'b>(&'b self, origin: &'b Rows) -> Exchanges<'b> {
        let choices = Choices::Among(&self.candidates);
        Exchanges::new(self.weights.len(), choices, self.classes, origin, self.with_least_change())
    }

    /// The leaders of each class in proportion to `shares`, which has a number for each cell.
    fn bounds(&self, shares: &[f64]) -> Bounds {
        let nodes = self.weights.len();
        let mut cells = Vec::new();
        let mut totals = vec![0.0; nodes];
        for (members, shares) in self.classes.members().iter().zip(shares.chunks(nodes)) {
            let elected = members.iter().filter(|&&chunk| !self.candidates[chunk as usize].is_empty()).count();
            let scale = elected as f64 / shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            for (total, share) in totals.iter_mut().zip(shares) {
                *total += scale * share;
                cells.push(whole_numbers_around(scale * share));
            }
        }
        Bounds { cells, nodes: totals.into_iter().map(whole_numbers_around).collect() }
    }

    /// As even as the holders allow, with the fewest changes.
    pub fn evenly(&self, shares: &[f64], budget: &Budget) -> Result<Chunks, Expired> {
        let mut bounds = self.bounds(shares);
        let mut exchanges = self.exchanges(&self.former);
        if !even_out(&mut exchanges, &bounds, budget)? {
            let nowhere: Rows = self.candidates.iter().map(|_| None).collect();
            bounds.cells = level(&mut self.exchanges(&nowhere), self.weights, budget)?;
            if self.classes.count == 1 {
                bounds.nodes.clear();
            }
            exchanges = self.exchanges(&self.former);
            even_out(&mut exchanges, &bounds, budget)?;
        }
        Ok(exchanges.chunks)
    }

    /// Puts `leaders` first, or else those that mean the least change.
    pub fn install(&self, leaders: Option<Chunks>, chunks: &mut Chunks) {
        for (holders, leader) in chunks.iter_mut().zip(leaders.unwrap_or_else(|| self.with_least_change())) {
            leader.into_iter().for_each(|node| promote(holders, node));
        }
    }
}
