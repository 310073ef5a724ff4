//! The most even loads that can be had without one more move.
//!
//! The fullest cell passes a copy along a chain of free handovers to one that is emptier. If there is
//! none, no cell that it reaches can do better either, and all of them are settled.

use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

use fano_core::{Budget, Expired};

use super::exchange::{Exchanges, Handover, cost_of_adding, gain_of_removing};

/// Costs that differ by less than this share are equal.
const TOLERANCE: f64 = 1e-9;

struct Levelling<'e, 'a> {
    exchanges: &'e mut Exchanges<'a>,
    weights: &'e [f64],
    /// Settled, or reached by the present search.
    is_taken: Vec<bool>,
    /// For each class, at least the nodes whose cells are not taken.
    untaken: Vec<Vec<u32>>,
    reached_by: Vec<Option<Handover>>,
}

/// Returns the loads of each cell that are as even as the one that it ends with.
pub fn level(exchanges: &mut Exchanges, weights: &[f64], budget: &Budget) -> Result<Vec<RangeInclusive<u32>>, Expired> {
    let cells = exchanges.held.len();
    let active = || (0..weights.len() as u32).filter(|&node| weights[node as usize] > 0.0).collect();
    let classes = if exchanges.has_unlisted() { cells / exchanges.nodes } else { 0 };
    let mut levelling = Levelling {
        untaken: (0..classes).map(|_| active()).collect(),
        exchanges,
        weights,
        is_taken: vec![false; cells],
        reached_by: vec![None; cells],
    };
    let mut ranges = vec![0..=0; cells];
    let mut fullest: BinaryHeap<_> = (0..cells).filter_map(|cell| levelling.entry(cell)).collect();
    while let Some(entry @ (_, giver)) = fullest.pop() {
        if levelling.is_taken[giver] || levelling.entry(giver) != Some(entry) {
            continue;
        }
        let gain = levelling.gain(giver);
        let (reached, taker) = levelling.search(giver, budget)?;
        if let Some(taker) = taker {
            levelling.pass_on(taker, &reached);
            fullest.extend([giver, taker].into_iter().filter_map(|cell| levelling.entry(cell)));
            continue;
        }
        for cell in reached {
            let middle = gain * levelling.weight(cell) / 2.0;
            let load = levelling.exchanges.held[cell].len() as u32;
            ranges[cell] = load.min((middle - 0.5 - 1e-6).ceil() as u32)..=load.max((middle + 0.5 + 1e-6) as u32);
        }
    }
    Ok(ranges)
}

impl Levelling<'_, '_> {
    fn weight(&self, cell: usize) -> f64 {
        self.weights[self.exchanges.node_of(cell) as usize]
    }

    fn gain(&self, cell: usize) -> f64 {
        gain_of_removing(self.exchanges.held[cell].len(), self.weight(cell))
    }

    /// Positive floats are ordered as their bits.
    fn entry(&self, cell: usize) -> Option<(u64, usize)> {
        let can_give = !self.exchanges.held[cell].is_empty() && self.weight(cell) > 0.0;
        can_give.then(|| (self.gain(cell).to_bits(), cell))
    }

    /// A cell that is not taken, and can take a chunk over at no cost.
    fn next_taker(&mut self, chunk: u32, cell: usize) -> Option<usize> {
        let exchanges = &*self.exchanges;
        let leaving = exchanges.node_of(cell);
        let cell_of = |node: u32| cell - leaving as usize + node as usize;
        let cost = exchanges.cost(chunk, leaving);
        if cost == exchanges.origin.cost_elsewhere() && exchanges.has_unlisted() {
            let untaken = &mut self.untaken[cell / exchanges.nodes];
            while let Some(at) = exchanges.find_taker(chunk, leaving, untaken) {
                let other = cell_of(untaken.swap_remove(at));
                if !self.is_taken[other] {
                    return Some(other);
                }
            }
            return None;
        }
        let is_free = |&node: &u32| {
            !self.is_taken[cell_of(node)]
                && exchanges.cost(chunk, node) == cost
                && exchanges.admits(chunk, leaving, node)
        };
        exchanges.listed(chunk).find(is_free).map(cell_of)
    }

    /// Breadth first. Returns the cells reached, and the last of them if it is emptier than the giver.
    fn search(&mut self, giver: usize, budget: &Budget) -> Result<(Vec<usize>, Option<usize>), Expired> {
        let gain = self.gain(giver) * (1.0 - TOLERANCE);
        let mut reached = vec![giver];
        self.is_taken[giver] = true;
        self.reached_by[giver] = None;
        let mut head = 0;
        while let Some(&from) = reached.get(head) {
            budget.check()?;
            head += 1;
            for at in 0..self.exchanges.held[from].len() {
                let chunk = self.exchanges.held[from][at];
                while let Some(to) = self.next_taker(chunk, from) {
                    self.is_taken[to] = true;
                    self.reached_by[to] = Some(Handover { chunk, from, to });
                    reached.push(to);
                    if cost_of_adding(self.exchanges.held[to].len(), self.weight(to)) < gain {
                        return Ok((reached, Some(to)));
                    }
                }
            }
        }
        Ok((reached, None))
    }

    fn pass_on(&mut self, taker: usize, reached: &[usize]) {
        let mut cell = taker;
        while let Some(handover) = self.reached_by[cell] {
            self.exchanges.apply(handover);
            cell = handover.from;
        }
        reached.iter().for_each(|&cell| self.is_taken[cell] = false);
        if let Some(untaken) = self.untaken.get_mut(taker / self.exchanges.nodes) {
            untaken.extend(reached.iter().map(|&cell| self.exchanges.node_of(cell)));
            if untaken.len() > 2 * self.exchanges.nodes {
                untaken.sort_unstable();
                untaken.dedup();
            }
        }
    }
}
