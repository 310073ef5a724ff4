//! Sets of failures that lose much: add the node that loses most, drop the one that matters least, and take neither back
//! for a while.

use fano_core::{Budget, Rng};

use super::Symbols;

/// Then it starts afresh, from one node.
const SWAPS_A_START: usize = 200;

pub struct Tabu<'a> {
    symbols: &'a Symbols,
    rng: Rng,
    failed: Vec<u32>,
    is_failed: Vec<bool>,
    /// For each symbol, the further failures that lose it.
    margin: Vec<i32>,
    /// For each node, the weight of its symbols with a margin of 0, of 1 and of 2.
    at_margin: [Vec<u64>; 3],
    loss: u64,
    /// The swap until which each node stays as it is.
    held_until: Vec<usize>,
    swap: usize,
}

impl<'a> Tabu<'a> {
    pub fn new(symbols: &'a Symbols, seed: u64) -> Self {
        let nodes = symbols.layout.node_count();
        let mut tabu = Self {
            symbols,
            rng: Rng::new(seed),
            failed: Vec::new(),
            is_failed: vec![false; nodes],
            margin: symbols.fatal.iter().map(|&fatal| fatal as i32).collect(),
            at_margin: [(); 3].map(|()| vec![0; nodes]),
            loss: 0,
            held_until: vec![0; nodes],
            swap: 0,
        };
        (0..symbols.fatal.len()).for_each(|symbol| tabu.count(symbol, symbols.weights[symbol]));
        tabu
    }

    /// To take a symbol out, `weight` is its negative.
    #[inline]
    fn count(&mut self, symbol: usize, weight: u64) {
        let margin = self.margin[symbol];
        if margin <= 0 {
            self.loss = self.loss.wrapping_add(weight);
        }
        if let Some(sums) = self.at_margin.get_mut(margin as usize) {
            for &node in self.symbols.layout.holders_of(symbol as u32) {
                sums[node as usize] = sums[node as usize].wrapping_add(weight);
            }
        }
    }

    fn set(&mut self, node: u32, fails: bool) {
        self.is_failed[node as usize] = fails;
        if fails {
            self.failed.push(node)
        } else {
            self.failed.retain(|&other| other != node)
        }
        for symbol in self.symbols.layout.symbols_of(node).iter().map(|&symbol| symbol as usize) {
            let weight = self.symbols.weights[symbol];
            self.count(symbol, weight.wrapping_neg());
            self.margin[symbol] += if fails { -1 } else { 1 };
            self.count(symbol, weight);
        }
    }

    /// Of those that lose as much, the one that brings the most near to being lost. With high thresholds nothing is near
    /// at first, and then it is a holder of a failed node's symbol.
    fn add_best(&mut self) {
        let salt = self.rng.word();
        let [_, gains, near] = &self.at_margin;
        let worth = |&node: &usize| {
            (
                self.held_until[node] <= self.swap,
                64 * u128::from(gains[node]) + u128::from(near[node]),
                (node as u64 + 1).wrapping_mul(salt | 1),
            )
        };
        let Some(mut best) = (0..self.is_failed.len()).filter(|&node| !self.is_failed[node]).max_by_key(worth) else {
            return;
        };
        if gains[best] + near[best] == 0 {
            let held = self.failed.iter().flat_map(|&node| self.symbols.layout.symbols_of(node));
            let is_open = |symbol: &&u32| self.margin[**symbol as usize] > 0;
            let nearest = held
                .filter(is_open)
                .min_by_key(|&&symbol| (self.margin[symbol as usize], Rng::mix(salt ^ u64::from(symbol))));
            let holders = nearest.into_iter().flat_map(|&symbol| self.symbols.layout.holders_of(symbol));
            best = holders
                .map(|&node| node as usize)
                .filter(|&node| !self.is_failed[node])
                .max_by_key(worth)
                .unwrap_or(best);
        }
        self.set(best as u32, true);
        self.held_until[best] = self.swap + 1 + self.rng.below(2);
    }

    fn drop_weakest(&mut self) {
        let salt = self.rng.word();
        let worth = |&node: &u32| {
            (
                self.held_until[node as usize] > self.swap,
                self.at_margin[0][node as usize],
                Rng::mix(salt ^ u64::from(node)),
            )
        };
        let Some(weakest) = self.failed.iter().copied().min_by_key(worth) else { return };
        self.set(weakest, false);
        self.held_until[weakest as usize] = self.swap + 3 + self.rng.below(8);
    }

    fn start_from(&mut self, start: &[u32], failures: usize, budget: &Budget) {
        self.failed.clone().into_iter().for_each(|node| self.set(node, false));
        self.swap += SWAPS_A_START;
        start.iter().take(failures).for_each(|&node| self.set(node, true));
        // A few steps are made even without any time, so that a small case always gets its greedy answer.
        while self.failed.len() < failures && (self.failed.len() < 16 || !budget.is_expired()) {
            self.add_best();
        }
    }

    /// At most so many nodes. It stops early at a loss of `enough`.
    pub fn search(&mut self, failures: usize, start: &[u32], enough: u64, swaps: usize, budget: &Budget) -> Vec<u32> {
        self.start_from(start, failures, budget);
        let (mut best, mut best_loss) = (self.failed.clone(), self.loss);
        for swap in 1..=swaps {
            if best_loss >= enough || failures == self.is_failed.len() || budget.is_expired() {
                break;
            }
            if swap % SWAPS_A_START == 0 {
                let node = self.rng.below(self.is_failed.len()) as u32;
                self.start_from(&[node], failures, budget);
            } else {
                self.swap += 1;
                self.add_best();
                self.drop_weakest();
            }
            if self.loss > best_loss {
                best.clone_from(&self.failed);
                best_loss = self.loss;
            }
        }
        best
    }
}
