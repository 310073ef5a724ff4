//! The worst loss where each symbol is lost at so many failed holders: all of them for copies, and m + 1 for shards. It is
//! no API.
//!
//! Tabu search finds sets that lose much, and `peel` proves that none loses more. Where that takes too long, it proves a
//! higher figure, which takes far less. Past its reach, `upper` has bounds that need no search.

mod peel;
mod tabu;
mod upper;

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use fano_core::{Budget, Layout, Rows};
use peel::Peeling;
use rayon::prelude::*;
use tabu::Tabu;

/// The time for one try in the first round. It grows from round to round.
const FIRST_SLICE: Duration = Duration::from_millis(20);
const GROWTH: u32 = 4;
/// The swaps of tabu search for each number of failures in the first round, and the most in any.
const FIRST_SWAPS: usize = 400;
const MOST_SWAPS: usize = 100_000;
/// No search would end past this, unless nearly all nodes fail.
const MAX_SEARCHED: usize = 64;
/// Up to so many symbols may be looked at in trying every set of nodes that stay.
const MAX_ENUMERATED: f64 = 2e7;

/// Symbols with the same holders and the same threshold stand as one.
struct Symbols {
    layout: Layout,
    /// The failed holders at which each is lost. It is at least 1, and at most all of them.
    fatal: Vec<u32>,
    weights: Vec<u64>,
    most_fatal: usize,
}

/// What is known for one number of failures.
#[derive(Clone, Default)]
struct Known {
    lower: u64,
    upper: u64,
    /// The best set that is known, to start the next search from.
    witness: Vec<u32>,
}

struct Solver<'a> {
    symbols: &'a Symbols,
    peeling: Peeling<'a>,
    /// For each number of failures from 0.
    known: Vec<Known>,
    asked: &'a [usize],
}

impl Symbols {
    /// `None` where nothing can be lost.
    fn new(layout: &Layout, fatal: &[u32], weight: impl Fn(usize) -> u64) -> Option<Self> {
        let mut positions: HashMap<(&[u32], u32), usize> = HashMap::new();
        let (mut holders, mut thresholds, mut weights) = (Rows::default(), Vec::new(), Vec::new());
        for (symbol, (nodes, &fatal)) in layout.holders().iter().zip(fatal).enumerate() {
            if (1..=nodes.len()).contains(&(fatal as usize)) && weight(symbol) > 0 {
                let position = *positions.entry((nodes, fatal)).or_insert(weights.len());
                if position == weights.len() {
                    holders.push(nodes.iter().copied());
                    thresholds.push(fatal);
                    weights.push(0);
                }
                weights[position] += weight(symbol);
            }
        }
        let most_fatal = *thresholds.iter().max()? as usize;
        Some(Self {
            layout: Layout::from_holders(layout.node_count(), &holders).ok()?,
            fatal: thresholds,
            weights,
            most_fatal,
        })
    }

    fn loss_of(&self, failed: &[u32]) -> u64 {
        let mut hits = vec![0; self.fatal.len()];
        failed.iter().flat_map(|&node| self.layout.symbols_of(node)).for_each(|&symbol| hits[symbol as usize] += 1);
        (0..hits.len()).filter(|&symbol| hits[symbol] >= self.fatal[symbol]).map(|symbol| self.weights[symbol]).sum()
    }

    /// By trying every set of nodes that stay, if those are few. `hits` has the failed holders so far.
    fn worst_with_kept(&self, kept: usize, first: u32, hits: &mut [u32], loss: u64) -> u64 {
        let mut worst = if kept == 0 { loss } else { 0 };
        for node in (first..self.layout.node_count() as u32).filter(|_| kept > 0) {
            let mut saved = 0;
            for symbol in self.layout.symbols_of(node).iter().map(|&symbol| symbol as usize) {
                saved += self.weights[symbol] * u64::from(hits[symbol] == self.fatal[symbol]);
                hits[symbol] -= 1;
            }
            worst = worst.max(self.worst_with_kept(kept - 1, node + 1, hits, loss - saved));
            self.layout.symbols_of(node).iter().for_each(|&symbol| hits[symbol as usize] += 1);
        }
        worst
    }

    fn by_enumeration(&self, failures: usize) -> Option<u64> {
        let (nodes, kept) = (self.layout.node_count(), self.layout.node_count() - failures);
        let sets: f64 = (0..kept).map(|at| (nodes - at) as f64 / (at + 1) as f64).product();
        let is_cheap = kept < failures && sets * self.layout.nodes().longest() as f64 <= MAX_ENUMERATED;
        let mut hits: Vec<u32> = self.layout.holders().iter().map(|holders| holders.len() as u32).collect();
        is_cheap.then(|| self.worst_with_kept(kept, 0, &mut hits, self.weights.iter().sum()))
    }
}

impl Solver<'_> {
    fn is_open(&self, failures: usize) -> bool {
        self.known[failures].lower < self.known[failures].upper
    }

    /// Each witness is recounted, whoever has found it.
    fn offer(&mut self, witness: Vec<u32>) {
        let loss = self.symbols.loss_of(&witness);
        let known = &mut self.known[witness.len()];
        if loss >= known.lower {
            known.lower = loss;
            known.witness = witness;
        }
    }

    /// More failures lose no less, and not much more.
    fn carry_over(&mut self) {
        for failures in 1..self.known.len() {
            let Known { lower, upper, .. } = self.known[failures - 1];
            let known = &mut self.known[failures];
            known.lower = known.lower.max(lower);
            known.upper = known.upper.min(upper::after(upper, failures, self.symbols.most_fatal));
        }
        for failures in (1..self.known.len()).rev() {
            self.known[failures - 1].upper = self.known[failures - 1].upper.min(self.known[failures].upper);
        }
    }

    fn look_for_witnesses(&mut self, swaps: usize, budget: &Budget) {
        let is_wanted = |failures: &usize| *failures <= MAX_SEARCHED || self.asked.contains(failures);
        let open: Vec<usize> =
            (1..self.known.len()).filter(is_wanted).filter(|&failures| self.is_open(failures)).collect();
        let threads = rayon::current_num_threads().min(open.len());
        let search = |thread: usize| {
            let mut tabu = Tabu::new(self.symbols, (swaps + thread) as u64);
            let own: Vec<usize> = open.iter().copied().skip(thread).step_by(threads).collect();
            let mut found: Vec<Vec<u32>> = Vec::new();
            for (done, &failures) in own.iter().enumerate() {
                let fewer = self.known[..=failures].iter().rev().find(|known| !known.witness.is_empty());
                let start = found.last().filter(|_| swaps == FIRST_SWAPS).or(fewer.map(|known| &known.witness));
                let time = budget.share(1.0 / (own.len() - done) as f64);
                found.push(tabu.search(
                    failures,
                    start.map_or(&[], Vec::as_slice),
                    self.known[failures].upper,
                    swaps,
                    &time,
                ));
            }
            found
        };
        let found: Vec<Vec<u32>> = (0..threads).into_par_iter().flat_map(search).collect();
        found.into_iter().for_each(|witness| self.offer(witness));
        self.carry_over();
    }

    /// Returns whether it has proved that so many failures lose no more than `claim`, or else has found the worst.
    fn prove(&mut self, failures: usize, claim: u64, budget: &Budget) -> bool {
        let outcome = self.peeling.search(failures, claim, budget);
        outcome.witness.into_iter().for_each(|witness| self.offer(witness));
        if outcome.is_complete {
            self.known[failures].upper = claim.max(self.known[failures].lower);
        }
        self.carry_over();
        outcome.is_complete
    }

    /// Goes up through the numbers of failures, for as long as a try of `slice` narrows each.
    fn prove_in_turn(&mut self, slice: Duration, budget: &Budget) {
        let mut is_past_exact = false;
        for failures in 1..self.known.len().min(MAX_SEARCHED + 1) {
            if !self.is_open(failures) {
                continue;
            }
            // The first that is open may have most of what is left, since to close it is worth the most.
            let time = if is_past_exact { budget.share(0.3) } else { budget.share(0.85) };
            if self.prove(failures, self.known[failures].lower, &time.slice(slice)) {
                continue;
            }
            is_past_exact = true;
            let before = self.known[failures].upper;
            // A try that would take too long ends early, so the lower claims come first.
            for sixteenths in [2, 4, 7, 11] {
                let Known { lower, upper, .. } = self.known[failures];
                let claim = lower + (u128::from(upper - lower) * sixteenths / 16) as u64;
                if claim > lower && self.prove(failures, claim, &budget.share(0.4).slice(slice / 2)) {
                    break;
                }
            }
            if self.known[failures].upper == before || budget.is_expired() {
                return;
            }
        }
    }
}

/// For each of `failures`, the most weight that so many failed nodes lose. A symbol whose `fatal` is 0 is left out. The
/// weights must add up to less than 2⁶³. It runs on the current rayon pool.
pub fn worst_losses(
    layout: &Layout,
    fatal: &[u32],
    weight: impl Fn(usize) -> u64,
    failures: &[usize],
    budget: &Budget,
) -> Vec<RangeInclusive<u64>> {
    let Some(symbols) = &Symbols::new(layout, fatal, weight) else { return vec![0..=0; failures.len()] };
    let asked: Vec<usize> = failures.iter().map(|&count| count.min(layout.node_count())).collect();
    let most = asked.iter().copied().max().unwrap_or(0);
    let known =
        upper::ends(symbols, most, &budget.share(0.2)).into_iter().map(|upper| Known { upper, ..Known::default() });
    let mut solver = Solver { symbols, peeling: Peeling::new(symbols), known: known.collect(), asked: &asked };
    for &failures in &asked {
        if let Some(worst) = (!budget.is_expired()).then(|| symbols.by_enumeration(failures)).flatten() {
            solver.known[failures] = Known { lower: worst, upper: worst, witness: Vec::new() };
        }
    }
    solver.carry_over();
    let (mut slice, mut swaps) = (FIRST_SLICE, FIRST_SWAPS);
    while let Some(last_open) = asked.iter().copied().filter(|&failures| solver.is_open(failures)).max() {
        let settled = solver.known.split_off(last_open + 1);
        solver.look_for_witnesses(swaps, &budget.share(0.25).slice(slice.max(4 * FIRST_SLICE)));
        solver.prove_in_turn(slice, budget);
        solver.known.extend(settled);
        let is_hopeless =
            swaps == MOST_SWAPS && !(1..=last_open.min(MAX_SEARCHED)).any(|failures| solver.is_open(failures));
        if budget.remaining() < FIRST_SLICE / 10 || budget.is_expired() || is_hopeless {
            break;
        }
        slice = slice.saturating_mul(GROWTH);
        swaps = MOST_SWAPS.min(swaps * GROWTH as usize);
    }
    asked.iter().map(|&failures| solver.known[failures].lower..=solver.known[failures].upper).collect()
}

#[cfg(test)]
mod tests;
