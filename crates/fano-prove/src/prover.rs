//! From the cheapest rules to the searches.

use std::time::{Duration, Instant};

use fano_analysis::proving::disjoint_classes;
use fano_core::{Budget, Layout};

use crate::pieces::{Piece, Pieces};
use crate::searches::Searches;
use crate::side::Side;
use crate::text::push_line;
use crate::{parts, semidefinite};

/// The rules that need no search get this much even from no budget.
const LEAST_TIME_FOR_COUNTING: Duration = Duration::from_millis(50);
/// Of what is left at the time.
const SHARE_OF_COUNTING: f64 = 0.1;
const SHARE_OF_FIRST_SEARCHES: f64 = 0.3;
const SHARE_OF_SEMIDEFINITE: f64 = 0.5;

/// `goals` has an entry for each k from 0, and `room` is in bytes.
pub fn prove(layout: &Layout, goals: Vec<u64>, room: usize, budget: &Budget) -> Piece {
    let sides = Side::both(layout);
    let mut pieces = Pieces::new(sides[0].checked.clone(), goals, room);
    count(&sides, &mut pieces, budget);
    if pieces.open().is_empty() || budget.is_expired() {
        return pieces.into_one();
    }
    if let Some(piece) = parts::prove(layout, &pieces, budget) {
        pieces.add(piece);
        return pieces.into_one();
    }
    let mut searches = Searches::new(&sides);
    searches.reach_goals(&mut pieces, &budget.share(SHARE_OF_FIRST_SEARCHES), budget);
    let smaller = if layout.symbol_count() < layout.node_count() { &sides[1] } else { &sides[0] };
    if !searches.has_all_in_reach(&pieces, budget) {
        semidefinite::prove(smaller, &sides[0], &mut pieces, &budget.share(SHARE_OF_SEMIDEFINITE));
    }
    searches.reach_goals(&mut pieces, budget, budget);
    searches.approach_goals(&mut pieces, budget);
    pieces.into_one()
}

/// Has the checker say what some steps about the layout prove.
pub fn checked_piece(nodes: &Side, steps: String, budget: &Budget) -> Option<Piece> {
    let started = Instant::now();
    let lower = fano_check::lower_ends(&nodes.checked, (steps.clone() + "end").as_bytes(), &|| budget.is_expired());
    Some(Piece { steps, lower: lower.ok()?, time_to_check: started.elapsed() })
}

fn count(sides: &[Side; 2], pieces: &mut Pieces, budget: &Budget) {
    let time = || budget.renewed(budget.share(SHARE_OF_COUNTING).remaining().max(LEAST_TIME_FOR_COUNTING));
    let offer = |pieces: &mut Pieces, side: &Side, steps: &str, time: Budget| {
        if !pieces.open().is_empty() {
            checked_piece(&sides[0], side.wrapped(steps), &time).map(|piece| pieces.add(piece));
        }
    };
    // This takes no longer than writing the layout down.
    sides.iter().for_each(|side| offer(pieces, side, "counting\n", Budget::unlimited()));
    offer(pieces, &sides[0], "overlap\n", time());
    offer(pieces, &sides[1], "overlap\naveraging\n", time());
    for side in sides {
        if !pieces.open().is_empty()
            && let Some(steps) = classes(&side.layout, &budget.share(SHARE_OF_COUNTING))
        {
            offer(pieces, side, &steps, time());
        }
    }
}

fn classes(layout: &Layout, budget: &Budget) -> Option<String> {
    let class_of = disjoint_classes(layout, budget).ok()?;
    let mut step = String::new();
    push_line(&mut step, "classes", [class_of.iter().max()? + 1]);
    push_line(&mut step, "", class_of);
    Some(step)
}
