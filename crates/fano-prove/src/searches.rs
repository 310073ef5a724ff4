//! Which claims to search for, in which order, and by which kind of tree.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fano_check::Claim;
use fano_check::rules::Meter;
use fano_core::Budget;

use crate::peel::Peel;
use crate::pieces::{Piece, Pieces};
use crate::side::Side;
use crate::tree::{Pricing, Tree};
use crate::walk::{Outcome, Walk};

/// In seconds, as are all allowances.
const FIRST_ALLOWANCE: f64 = 0.02;
const GROWTH: f64 = 4.0;
/// A search that is this quick is not worth a look at other methods.
const TRIFLE: f64 = 0.005;
/// A round leaves an end of the profile after so many claims in a row were beyond it.
const MISSES_IN_A_ROW: usize = 2;
/// The checker tries no rule in vain and looks for no symmetry.
const CHECKING_TO_SEARCHING: f64 = 0.8;
const LEAST_BYTES_A_SECOND: f64 = 2e6;
/// Estimates keep many cases at once, each as large as the layout.
const MAX_COPIES: usize = 400_000;
const MAX_NODES_FOR_BRANCHING: usize = 5_000;
const BETWEEN_LOOKS_AT_THE_SIZE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Method {
    side: usize,
    /// `None` for peeling.
    pricing: Option<Pricing>,
}

pub struct Searches<'a> {
    sides: &'a [Side; 2],
    /// The last that succeeded comes first.
    methods: Vec<Method>,
    /// Seconds that a search will take at least, where one has outrun its estimate.
    overruns: HashMap<(Claim, Method), f64>,
}

/// The seconds for one more search, such that it and all earlier ones can still be checked, and written down.
fn seconds_left(pieces: &Pieces, budget: &Budget) -> f64 {
    let time = budget.remaining().saturating_sub(pieces.time_to_check()).as_secs_f64() / (1.0 + CHECKING_TO_SEARCHING);
    time.min(pieces.room_left() as f64 / LEAST_BYTES_A_SECOND)
}

/// Those open goals that do not follow from one at a lower k.
fn corners(pieces: &Pieces) -> Vec<Claim> {
    let mut highest = 0;
    pieces.open().into_iter().filter(|goal| std::mem::replace(&mut highest, goal.at_least) < goal.at_least).collect()
}

impl<'a> Searches<'a> {
    pub fn new(sides: &'a [Side; 2]) -> Self {
        let pricings = [Some(Pricing::Never), None, Some(Pricing::ByShares), Some(Pricing::ByOverlaps)];
        let fits = |method: &Method| {
            let layout = &sides[method.side].layout;
            layout.copy_count() <= MAX_COPIES
                && (method.pricing.is_none() || layout.node_count() <= MAX_NODES_FOR_BRANCHING)
        };
        let methods = pricings.into_iter().flat_map(|pricing| [0, 1].map(|side| Method { side, pricing }));
        Self { sides, methods: methods.filter(fits).collect(), overruns: HashMap::new() }
    }

    fn walk(&self, claim: Claim, method: Method, budget: &Budget) -> Option<Box<dyn Walk + 'a>> {
        let side = &self.sides[method.side];
        let claim = side.translated(claim);
        Some(match method.pricing {
            Some(pricing) => Box::new(Tree::new(side, claim, pricing, &Meter::new(&|| budget.is_expired()))?),
            None => Box::new(Peel::new(side, claim)),
        })
    }

    /// The one with the least estimate, if that is within the allowance.
    fn best_method(&self, claim: Claim, mut allowance: f64, budget: &Budget) -> Option<Method> {
        let mut best = None;
        for &method in self.methods.iter().take_while(|_| !budget.is_expired()) {
            if best.is_some() && allowance < TRIFLE {
                break;
            }
            // An estimate that takes longer than the search is allowed to is of no use.
            let time = budget.slice(Duration::from_secs_f64(allowance.max(FIRST_ALLOWANCE)));
            let Some(walk) = self.walk(claim, method, &time) else { continue };
            let seconds =
                walk.estimate(allowance, &time).max(self.overruns.get(&(claim, method)).copied().unwrap_or(0.0));
            if seconds <= allowance {
                allowance = seconds;
                best = Some(method);
            }
        }
        best
    }

    /// Returns whether the claim is settled.
    fn attempt(&mut self, claim: Claim, allowance: f64, pieces: &mut Pieces, budget: &Budget) -> bool {
        let allowance = allowance.min(seconds_left(pieces, budget));
        let Some(method) = (allowance > 0.0).then(|| self.best_method(claim, allowance, budget)).flatten() else {
            return false;
        };
        let time = budget.slice(Duration::from_secs_f64((GROWTH * allowance).min(seconds_left(pieces, budget))));
        let Some(mut walk) = self.walk(claim, method, &time) else { return false };
        let started = Instant::now();
        let mut outcome = walk.advance(&time.slice(BETWEEN_LOOKS_AT_THE_SIZE));
        while outcome == Outcome::Paused && !time.is_expired() && walk.text().len() < pieces.room_left() {
            outcome = walk.advance(&time.slice(BETWEEN_LOOKS_AT_THE_SIZE));
        }
        if outcome == Outcome::Refuted {
            pieces.give_up(claim);
            return true;
        }
        let mut piece = || {
            let steps = self.sides[method.side].wrapped(walk.text());
            Piece::of_claim(steps, claim, started.elapsed().mul_f64(CHECKING_TO_SEARCHING))
        };
        let is_proved = outcome == Outcome::Proved && pieces.add(piece());
        if is_proved {
            self.methods.sort_by_key(|&other| other != method);
        } else {
            self.overruns.insert((claim, method), 2.0 * started.elapsed().as_secs_f64());
        }
        is_proved
    }

    /// Works inwards from both ends of the profile, where claims are easiest, in rounds that allow each ever more.
    /// No search starts after `turn`.
    pub fn reach_goals(&mut self, pieces: &mut Pieces, turn: &Budget, budget: &Budget) {
        let mut allowance = FIRST_ALLOWANCE;
        while !pieces.open().is_empty() && !turn.is_expired() {
            let most = seconds_left(pieces, budget).min(turn.remaining().as_secs_f64());
            let mut goals = corners(pieces);
            for _ in 0..2 {
                goals.reverse();
                let mut misses = 0;
                while let Some(goal) = goals.last().copied().filter(|_| misses < MISSES_IN_A_ROW && !turn.is_expired())
                {
                    goals.pop();
                    let is_settled = !pieces.is_open(goal) || self.attempt(goal, allowance.min(most), pieces, budget);
                    misses = if is_settled { 0 } else { misses + 1 };
                }
            }
            if allowance >= most {
                return;
            }
            allowance *= GROWTH;
        }
    }

    /// Whether the middle one of the open goals, which is likely the hardest, would take no more than its share.
    pub fn has_all_in_reach(&self, pieces: &Pieces, budget: &Budget) -> bool {
        let goals = corners(pieces);
        let allowance = seconds_left(pieces, budget) / goals.len().max(1) as f64;
        goals.get(goals.len() / 2).is_none_or(|&goal| self.best_method(goal, allowance, &budget.share(0.05)).is_some())
    }

    /// Raises what is proved for each open k, by ever longer strides for as long as they succeed.
    pub fn approach_goals(&mut self, pieces: &mut Pieces, budget: &Budget) {
        let mut allowance = FIRST_ALLOWANCE;
        while !pieces.open().is_empty() && seconds_left(pieces, budget) > allowance / GROWTH && !self.methods.is_empty()
        {
            let mut goals = pieces.open();
            let (first, last) = (goals[0].k, goals[goals.len() - 1].k);
            goals.sort_by_key(|goal| (goal.k - first).min(last - goal.k));
            for goal in goals.into_iter().take_while(|_| !budget.is_expired()) {
                let mut stride = 1;
                while stride > 0 && pieces.is_open(goal) {
                    let claim = Claim { k: goal.k, at_least: goal.at_least.min(pieces.lower(goal.k) + stride) };
                    stride = if self.attempt(claim, allowance, pieces, budget) { 2 * stride } else { stride / 4 };
                }
            }
            pieces.drop_needless();
            allowance *= GROWTH;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::{goals, patience, profile, random_layout};

    #[test]
    fn every_method_proves_the_true_value_to_the_checker_and_refutes_one_more() {
        for seed in 0..250 {
            let layout = random_layout(seed);
            let (sides, budget) = (Side::both(&layout), patience());
            let searches = Searches::new(&sides);
            let is_quick = |method: &&Method| sides[method.side].layout.node_count() <= 14;
            for goal in goals(&profile(&layout)).into_iter().filter(|goal| goal.at_least > 0) {
                for &method in searches.methods.iter().filter(is_quick) {
                    let mut walk = searches.walk(goal, method, &budget).unwrap();
                    assert_eq!(walk.advance(&budget), Outcome::Proved, "seed {seed}");
                    let proof = sides[method.side].wrapped(walk.text()) + "end";
                    let lower = fano_check::lower_ends(&sides[0].checked, proof.as_bytes(), &|| false);
                    assert_eq!(lower.unwrap()[goal.k], goal.at_least, "seed {seed}");
                    if goal.at_least < layout.symbol_count() as u64 {
                        let mut walk =
                            searches.walk(Claim { at_least: goal.at_least + 1, ..goal }, method, &budget).unwrap();
                        assert_eq!(walk.advance(&budget), Outcome::Refuted, "seed {seed}");
                    }
                }
            }
        }
    }
}
