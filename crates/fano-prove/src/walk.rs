//! What the two kinds of tree have in common.

use std::collections::BTreeMap;

use fano_core::{Budget, Rng};

use crate::text::end_line;

const MOVES_BETWEEN_CLOCK_READS: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Proved,
    /// The claim is false.
    Refuted,
    Paused,
}

/// Writes a tree while it searches.
pub trait Walk {
    /// Goes one case down or up, and gives the outcome once there is one.
    fn make_move(&mut self, budget: &Budget) -> Option<Outcome>;

    /// The step so far.
    fn text(&mut self) -> &mut String;

    fn advance(&mut self, budget: &Budget) -> Outcome {
        loop {
            let outcome = (0..MOVES_BETWEEN_CLOCK_READS).find_map(|_| self.make_move(budget));
            end_line(self.text());
            if let Some(outcome) = outcome.or_else(|| budget.is_expired().then_some(Outcome::Paused)) {
                return outcome;
            }
        }
    }

    /// The seconds that the whole walk will take. Past `limit` it is only said to be more than that.
    fn estimate(&self, limit: f64, budget: &Budget) -> f64;
}

/// Cases of one depth and one stratum have subtrees of about one size.
pub type Stratum = [u64; 2];

/// Chen's heuristic sampling (1992): at each depth, one random case stands for all those of its stratum.
/// `expand` shows the cases within one, and returns the seconds that it takes without them.
pub fn estimate<Case: Clone>(
    root: Case,
    limit: f64,
    budget: &Budget,
    mut expand: impl FnMut(Case, &mut dyn FnMut(Stratum, &Case)) -> f64,
) -> f64 {
    let mut rng = Rng::new(1);
    let mut level = BTreeMap::from([([0, 0], Sample { weight: 1.0, case: root })]);
    let mut total = 0.0;
    while !level.is_empty() {
        for Sample { weight, case } in std::mem::take(&mut level).into_values() {
            let mut sample = |stratum: Stratum, case: &Case| {
                let known = level.entry(stratum).or_insert_with(|| Sample { weight: 0.0, case: case.clone() });
                known.weight += weight;
                if known.weight > weight && (rng.word() as f64) * known.weight < u64::MAX as f64 * weight {
                    known.case.clone_from(case);
                }
            };
            total += weight * expand(case, &mut sample);
            if budget.is_expired() {
                return f64::INFINITY;
            }
            if total > limit {
                return total;
            }
        }
    }
    total
}

struct Sample<Case> {
    /// The cases that it stands for.
    weight: f64,
    case: Case,
}
