//! Semidefinite bounds, for the k that no tree reaches.

use fano_analysis::proving::{SemidefiniteProof, SemidefiniteProver};
use fano_check::Claim;
use fano_core::Budget;

use crate::pieces::Pieces;
use crate::prover::checked_piece;
use crate::side::Side;
use crate::text::{push_line, push_list, push_words};

/// Each pass goes over the k again, and gives each more rounds.
const ROUNDS_BY_PASS: [usize; 3] = [6, 25, 100];
/// Each solve takes as many bytes as several copies of the layout, and serves the k near it too.
const SOLVES_A_PASS: usize = 12;
/// So many in a row end a pass.
const MOST_IN_VAIN: usize = 2;

pub fn prove(side: &Side, nodes: &Side, pieces: &mut Pieces, budget: &Budget) {
    let Some(mut prover) = SemidefiniteProver::new(&side.layout) else { return };
    for rounds in ROUNDS_BY_PASS {
        let (mut solved, mut in_vain) = (Vec::new(), 0);
        while solved.len() < SOLVES_A_PASS && in_vain < MOST_IN_VAIN {
            let Some(goal) = next_goal(pieces, &solved) else { break };
            solved.push(goal.k);
            let time = budget.slice(budget.remaining().saturating_sub(pieces.time_to_check()));
            let k = side.translated(goal).k.clamp(1, side.layout.node_count() - 1);
            let Ok(proof) = prover.prove(k, rounds, &time.share(0.5), &time) else { return };
            let has_helped =
                checked_piece(nodes, side.wrapped(&written(&proof)), &time).is_some_and(|piece| pieces.add(piece));
            in_vain = if has_helped { 0 } else { in_vain + 1 };
        }
        pieces.drop_needless();
    }
}

/// The one that is furthest from being reached, for all its distance from those that have had a solve.
fn next_goal(pieces: &Pieces, solved: &[usize]) -> Option<Claim> {
    let promise = |goal: &Claim| {
        let distance = solved.iter().map(|k| k.abs_diff(goal.k)).min().unwrap_or(1);
        (1.0 - pieces.lower(goal.k) as f64 / goal.at_least as f64) * distance as f64
    };
    pieces.open().into_iter().filter(|goal| promise(goal) > 0.0).max_by(|a, b| promise(a).total_cmp(&promise(b)))
}

fn written(proof: &SemidefiniteProof) -> String {
    let nodes = proof.parabolas.first().map_or(0, |parabola| parabola.squares.len());
    let mut text = String::new();
    push_line(&mut text, "semidefinite", [proof.unit]);
    for term in &proof.terms {
        text.push_str("t ");
        push_words(&mut text, [term.symbol.into(), term.j.into(), term.multiplier]);
        push_list(&mut text, &term.nodes);
    }
    for corner in &proof.corners {
        let factor = |at: usize| (corner.nodes[at] + if corner.are_kept[at] { 0 } else { nodes }) as i64;
        push_line(&mut text, "c", [factor(0), factor(1), corner.multiplier]);
    }
    for parabola in &proof.parabolas {
        push_line(&mut text, "parabola", parabola.coefficients);
        push_line(&mut text, "squares", &parabola.squares);
        push_line(&mut text, "factor", [parabola.scale]);
        parabola.factor.iter().for_each(|row| push_line(&mut text, "", row));
    }
    text
}

#[cfg(test)]
mod tests {
    use fano_core::Rng;

    use super::*;
    use crate::support::{patience, profile, random_layout};

    #[test]
    fn the_checker_takes_each_bound_and_none_is_false_however_it_is_changed() {
        let (mut bounds, mut tight, mut rejected) = (0, 0, 0);
        for seed in 0..120 {
            let (layout, mut rng) = (random_layout(seed), Rng::new(seed));
            let Some(mut prover) = SemidefiniteProver::new(&layout) else { continue };
            let (sides, truth) = (Side::both(&layout), profile(&layout));
            let k = 1 + rng.below(layout.node_count() - 1);
            let step = written(&prover.prove(k, 25, &patience(), &patience()).unwrap());
            let is_true = |lower: &[u64]| lower.iter().zip(&truth).all(|(proved, truth)| proved <= truth);
            let lower = checked_piece(&sides[0], step.clone(), &patience()).unwrap().lower;
            assert!(is_true(&lower), "seed {seed}");
            bounds += 1;
            tight += usize::from(lower[k] == truth[k]);
            for _ in 0..50 {
                let mut words: Vec<String> = step.split_whitespace().map(String::from).collect();
                let parabola = words.iter().position(|word| word == "parabola").unwrap_or(0);
                let at = if rng.below(2) == 0 { parabola + 1 + rng.below(3) } else { rng.below(words.len()) };
                let Some(Ok(number)) = words.get(at).map(|word| word.parse::<i64>()) else { continue };
                words[at] = rng.pick(&[number + (1 << 24), number + 1, number / 2, 2 * number, -number]).to_string();
                let piece = checked_piece(&sides[0], words.join(" ") + " ", &patience());
                rejected += usize::from(piece.is_none());
                assert!(piece.is_none_or(|piece| is_true(&piece.lower)), "seed {seed}");
            }
        }
        assert!(2 * tight > bounds && rejected > 1000, "{tight} of {bounds}, and {rejected}");
    }
}
