//! Looks for better witnesses by swapping one node at a time.

use fano_core::{Budget, Layout, Rng};

use crate::profile::Side;

/// Tabu search on one side. It moves up and down through the sizes, so that each profits from its neighbours.
pub struct LocalSearch {
    side: Side,
    layout: Layout,
    rng: Rng,
    /// The chosen nodes, then the others.
    order: Vec<u32>,
    chosen: usize,
    /// For each symbol, how many chosen nodes hold it, and the xor of those nodes.
    cover: Vec<(u32, u32)>,
    /// Symbols that an outside node would add, or that a chosen one holds alone.
    stake: Vec<u32>,
    union: u32,
    tabu_until: Vec<u64>,
    clock: u64,
    rising: bool,
    passes: usize,
}

impl LocalSearch {
    pub fn new(layout: &Layout, side: Side) -> Self {
        let layout = side.of(layout);
        Self {
            side,
            // Seeded by the clock, so that a second run does not repeat the first.
            rng: Rng::new(std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as u64)),
            order: (0..layout.node_count() as u32).collect(),
            chosen: 0,
            cover: vec![(0, 0); layout.symbol_count()],
            stake: layout.nodes().iter().map(|node| node.len() as u32).collect(),
            union: 0,
            tabu_until: vec![0; layout.node_count()],
            clock: 1,
            rising: true,
            passes: 0,
            layout,
        }
    }

    pub fn side(&self) -> Side {
        self.side
    }

    /// Works on the sizes for which `target` gives a union to beat, until one pass over them or the
    /// budget ends. Returns the better sets.
    pub fn run(&mut self, target: impl Fn(usize) -> Option<u32>, budget: &Budget) -> Vec<Vec<u32>> {
        let mut found = Vec::new();
        let sizes = 1..self.order.len();
        let (Some(first), Some(last)) =
            (sizes.clone().find(|&size| target(size).is_some()), sizes.rev().find(|&size| target(size).is_some()))
        else {
            return found;
        };
        while !budget.is_expired() {
            if self.rising && self.chosen > last || !self.rising && self.chosen < first {
                self.rising = !self.rising;
                self.passes += 1;
                break;
            }
            if self.rising {
                self.add()
            } else {
                self.remove()
            }
            if let Some(to_beat) = (first..=last).contains(&self.chosen).then(|| target(self.chosen)).flatten() {
                found.extend(self.swap_around(to_beat, budget));
            }
        }
        found
    }

    fn swap_around(&mut self, mut to_beat: u32, budget: &Budget) -> Option<Vec<u32>> {
        let mut best = None;
        for swap in 0..(8 + 8 * self.passes * self.passes).min(2000) {
            if self.union < to_beat {
                (to_beat, best) = (self.union, Some(self.order[..self.chosen].to_vec()));
            }
            if swap % 16 == 15 && budget.is_expired() {
                break;
            }
            self.add();
            self.remove();
        }
        best
    }

    /// The position in `range` with the least key, ties broken at random, tabu nodes last.
    fn pick(&mut self, range: std::ops::Range<usize>, key: impl Fn(u32) -> u32) -> usize {
        let salt = self.rng.word() as u32 | 1;
        let rank = |&at: &usize| {
            let node = self.order[at] as usize;
            let is_tabu = u64::from(self.tabu_until[node] > self.clock);
            is_tabu << 63 | u64::from(key(self.stake[node])) << 32 | u64::from((node as u32 + 1).wrapping_mul(salt))
        };
        let at = range.clone().min_by_key(rank).unwrap_or(range.start);
        self.clock += 1;
        let room = self.chosen.min(self.order.len() - self.chosen);
        self.tabu_until[self.order[at] as usize] = self.clock + 2 + self.rng.below(2 + room.min(16)) as u64;
        at
    }

    fn add(&mut self) {
        let at = self.pick(self.chosen..self.order.len(), |gain| gain);
        self.order.swap(self.chosen, at);
        let node = self.order[self.chosen];
        self.chosen += 1;
        self.union += self.stake[node as usize];
        for &symbol in self.layout.symbols_of(node) {
            let (count, owners) = self.cover[symbol as usize];
            self.cover[symbol as usize] = (count + 1, owners ^ node);
            match count {
                0 => self
                    .layout
                    .holders_of(symbol)
                    .iter()
                    .for_each(|&other| self.stake[other as usize] -= u32::from(other != node)),
                1 => self.stake[owners as usize] -= 1,
                _ => {}
            }
        }
    }

    fn remove(&mut self) {
        let at = self.pick(0..self.chosen, |alone| i32::MAX as u32 - alone);
        self.chosen -= 1;
        self.order.swap(self.chosen, at);
        let node = self.order[self.chosen];
        self.union -= self.stake[node as usize];
        for &symbol in self.layout.symbols_of(node) {
            let (count, owners) = self.cover[symbol as usize];
            self.cover[symbol as usize] = (count - 1, owners ^ node);
            match count {
                1 => self
                    .layout
                    .holders_of(symbol)
                    .iter()
                    .for_each(|&other| self.stake[other as usize] += u32::from(other != node)),
                2 => self.stake[(owners ^ node) as usize] += 1,
                _ => {}
            }
        }
    }
}
