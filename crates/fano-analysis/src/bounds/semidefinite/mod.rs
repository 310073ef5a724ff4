//! The semidefinite bound on M(k).
//!
//! With yᵤ = 1 for a kept node, each symbol's presence is at least some quadratics in the y of its holders, and
//! so the union is at least any mixture of those. `relaxation` looks for a good mixture in floating point.
//! `certificate` rounds it to whole numbers, and proves a parabola in k below it.

mod certificate;
mod descent;
pub mod proof;
mod relaxation;
mod terms;

use std::sync::Arc;

use fano_core::{Budget, Expired, Layout};
use rayon::prelude::*;

use self::certificate::Parabola;
use self::proof::SemidefiniteProof;
use self::relaxation::Relaxation;
use crate::weighted::Weighted;
use crate::{Profile, Proof};

const MAX_NODES: usize = 1500;
const MAX_PAIRS: usize = 4_000_000;
/// Entries of the dense matrices of all threads together.
const MAX_ENTRIES: usize = 5_000_000;
/// Each pass goes over the k again, and gives each more rounds.
const ROUNDS_BY_PASS: [usize; 4] = [2, 6, 25, 100];
/// A pass ends when no interval is worth this share of the widest, for all its distance from a solved k.
const LEAST_PROMISE: f64 = 0.04;

pub fn fits(weighted: &Weighted) -> bool {
    (4..=MAX_NODES).contains(&weighted.layout.node_count()) && weighted.pair_count() <= MAX_PAIRS
}

/// One thread's solve.
struct Solve {
    relaxation: Relaxation,
    /// Before the bound is drawn. With none left it is idle.
    rounds_left: usize,
}

/// Solves for one k after another, wherever an interval is widest.
pub struct Semidefinite {
    solves: Vec<Solve>,
    pass: usize,
    has_pass_narrowed: bool,
    /// The k of this pass.
    solved: Vec<usize>,
    /// Those of them that had the rounds of the next pass, each with its lower end before that.
    solved_ahead: Vec<(usize, u32)>,
}

fn width(profile: &Profile, k: usize) -> f64 {
    f64::from(profile.upper[k]) / f64::from(profile.lower[k].max(1)) - 1.0
}

impl Semidefinite {
    pub fn new(weighted: &Arc<Weighted>, threads: usize) -> Self {
        let threads = threads.min(MAX_ENTRIES / weighted.layout.node_count().pow(2)).max(1);
        let solve = |_| Solve { relaxation: Relaxation::new(weighted.clone()), rounds_left: 0 };
        let solves = (0..threads).map(solve).collect();
        Self { solves, pass: 0, has_pass_narrowed: false, solved: Vec::new(), solved_ahead: Vec::new() }
    }

    /// The k with the widest interval that is not near one solved in this pass.
    fn next_k(&self, profile: &Profile, open: &[usize], widest: usize) -> Option<usize> {
        let promise = |k: usize| {
            let distance = self.solved.iter().map(|solved| solved.abs_diff(k)).min().unwrap_or(usize::MAX);
            let reach = k.min(profile.node_count() - k) as f64 / 2.0;
            width(profile, k) * (distance as f64 / reach).min(1.0)
        };
        let least = width(profile, widest) * LEAST_PROMISE / (self.pass + 1).pow(2) as f64;
        open.iter()
            .map(|&k| (promise(k), k))
            .filter(|best| best.0 > least)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|best| best.1)
    }

    /// A profile is judged by its widest interval, so that need not wait for the next pass. Such solves get about
    /// half of the rounds at most, and none before every k has a first bound.
    fn k_to_solve_ahead(&self, profile: &Profile, widest: usize) -> Option<usize> {
        let rounds_ahead = self.solved_ahead.len() * ROUNDS_BY_PASS.get(self.pass + 1)?;
        let other_rounds = (self.solved.len() - self.solved_ahead.len()) * ROUNDS_BY_PASS[self.pass];
        let has_stalled = self.solved_ahead.contains(&(widest, profile.lower[widest]));
        (self.pass > 0 && rounds_ahead <= other_rounds && !has_stalled).then_some(widest)
    }

    fn hand_out(&mut self, profile: &Profile, wanted: &[usize]) {
        let open: Vec<_> = wanted.iter().copied().filter(|&k| profile.is_open(k) && k < profile.node_count()).collect();
        let widest = open.iter().copied().max_by(|&a, &b| width(profile, a).total_cmp(&width(profile, b)));
        while self.solves.iter().any(|solve| solve.rounds_left == 0) && self.pass < ROUNDS_BY_PASS.len() {
            if let Some(k) = widest.and_then(|widest| self.k_to_solve_ahead(profile, widest)) {
                self.solved_ahead.push((k, profile.lower[k]));
                self.start(k, ROUNDS_BY_PASS[self.pass + 1]);
            } else if let Some(k) = widest.and_then(|widest| self.next_k(profile, &open, widest)) {
                self.start(k, ROUNDS_BY_PASS[self.pass]);
            } else if self.solves.iter().any(|solve| solve.rounds_left > 0) {
                return;
            } else {
                self.pass += 1;
                self.solved.clear();
                self.solved_ahead.clear();
            }
        }
    }

    fn start(&mut self, k: usize, rounds: usize) {
        let idle = self.solves.iter_mut().filter(|solve| solve.rounds_left == 0);
        if let Some(nearest) = idle.min_by_key(|solve| solve.relaxation.k().abs_diff(k)) {
            nearest.relaxation.move_to(k);
            nearest.rounds_left = rounds;
        }
        self.solved.push(k);
    }

    /// Works for a turn, or until it has bounds for some k. `None` once there is nothing more to try.
    pub fn advance(
        &mut self,
        profile: &mut Profile,
        wanted: &[usize],
        turn: &Budget,
        budget: &Budget,
    ) -> Option<Outcome> {
        let pass = self.pass;
        self.hand_out(profile, wanted);
        let goes_deeper = self.pass > pass && std::mem::take(&mut self.has_pass_narrowed);
        let mut busy: Vec<&mut Solve> = self.solves.iter_mut().filter(|solve| solve.rounds_left > 0).collect();
        if busy.is_empty() {
            return None;
        }
        let finished: Vec<_> = busy.par_iter_mut().filter_map(|solve| solve.advance(turn, budget)).collect();
        let mut outcome = Outcome { goes_deeper, ..Outcome::default() };
        for (parabolas, likely) in finished {
            let before = profile.lower.clone();
            for k in (1..=profile.node_count()).rev() {
                let least = parabolas.iter().map(|parabola| parabola.at(k)).max();
                profile.raise(k, least.unwrap_or(0), Proof::Semidefinite);
            }
            outcome.solves += 1;
            outcome.has_narrowed |= profile.lower != before;
            outcome.likely_sets.push(likely);
        }
        self.has_pass_narrowed |= outcome.has_narrowed;
        Some(outcome)
    }
}

#[derive(Default)]
pub struct Outcome {
    /// Those that have ended.
    pub solves: usize,
    pub has_narrowed: bool,
    /// A pass that paid has ended. That its last solves found nothing says little about longer ones.
    pub goes_deeper: bool,
    /// The nodes that each would rather keep, which may be a good witness.
    pub likely_sets: Vec<Vec<u32>>,
}

impl Solve {
    fn advance(&mut self, turn: &Budget, budget: &Budget) -> Option<(Vec<Parabola>, Vec<u32>)> {
        while self.rounds_left > 0 {
            if !self.relaxation.go_on_with_round(self.rounds_left == 1, turn) {
                return None;
            }
            self.rounds_left -= 1;
        }
        let parabolas = self.relaxation.dual(false).parabolas(budget).ok()?;
        Some((parabolas, self.relaxation.likely_set()))
    }
}

/// Solves for the k that it is asked for, and hands the proofs out.
pub struct SemidefiniteProver(Relaxation);

impl SemidefiniteProver {
    /// `None` for a layout that is too large, or too small to need it.
    pub fn new(layout: &Layout) -> Option<Self> {
        let weighted = Weighted { layout: layout.clone(), weights: vec![1; layout.symbol_count()] };
        fits(&weighted).then(|| Self(Relaxation::new(Arc::new(weighted))))
    }

    /// For a k from 1 to n − 1. More rounds come nearer to the best bound, and it does as many as `turn` allows.
    pub fn prove(
        &mut self,
        k: usize,
        rounds: usize,
        turn: &Budget,
        budget: &Budget,
    ) -> Result<SemidefiniteProof, Expired> {
        self.0.move_to(k);
        for round in (0..rounds).take_while(|&round| round == 0 || !turn.is_expired()) {
            self.0.go_on_with_round(round + 1 == rounds, budget).then_some(()).ok_or(Expired)?;
        }
        self.0.dual(true).into_proof(budget)
    }
}
