//! Layouts that come apart: disjoint unions and expansions.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fano_analysis::{Findings, Question, analyse_profile};
use fano_check::rules::{Meter, with_part};
use fano_core::{Budget, Component, Layout, Rows, canonical_form, gcd};

use crate::pieces::{Piece, Pieces};
use crate::prover;
use crate::side::for_checker;
use crate::text::{push_line, push_list};

/// Of a part's time, for finding out what to aim at.
const SHARE_OF_SOLVING: f64 = 0.3;
const SHARE_OF_LABELLING: f64 = 0.1;

/// `None` if the layout is in one piece, or putting the parts together outruns the budget.
pub fn prove(layout: &Layout, pieces: &Pieces, budget: &Budget) -> Option<Piece> {
    let components = layout.components();
    if components.len() > 1 {
        return by_components(&components, pieces.room_left(), budget);
    }
    let times = layout.holders().equal_groups().iter().fold(0, |common, group| gcd(common, group.len()));
    (times > 1).then(|| by_expansion(layout, times, pieces, budget))?
}

/// One of every `times` symbols, numbered as the checker numbers them. `None` if that leaves no stored copy.
fn with_sorted_symbols(layout: &Layout, times: usize) -> Option<Layout> {
    let holders: Rows = for_checker(layout).sorted_holders(|node| node).into_iter().step_by(times).collect();
    Layout::from_holders(layout.node_count(), &holders).ok()
}

fn by_expansion(layout: &Layout, times: usize, pieces: &Pieces, budget: &Budget) -> Option<Piece> {
    let mut goals = vec![0; layout.node_count() + 1];
    pieces.open().iter().for_each(|goal| goals[goal.k] = goal.at_least.div_ceil(times as u64));
    let base = prover::prove(&with_sorted_symbols(layout, times)?, goals, pieces.room_left(), budget);
    let lower = base.lower.iter().map(|held| held * times as u64).collect();
    Some(Piece { steps: format!("expansion {times}\n{}end\n", base.steps), lower, ..base })
}

/// Its nodes in an order that is the same for all isomorphic parts, as far as the budget goes.
struct Part {
    nodes: Vec<u32>,
    /// `None` for an empty node.
    layout: Option<Layout>,
}

impl Part {
    fn of(component: &Component, budget: &Budget) -> Self {
        let Component { layout, labels } = component;
        let form = (layout.node_count() > 1).then(|| canonical_form(layout, budget).ok()).flatten();
        let Some(form) = form else {
            return Self { nodes: labels.nodes.clone(), layout: with_sorted_symbols(layout, 1) };
        };
        let nodes = form.labels.nodes.iter().map(|&node| labels.nodes[node as usize]).collect();
        Self { nodes, layout: with_sorted_symbols(&form.layout, 1) }
    }

    fn whole_profile(&self, room: usize, budget: &Budget) -> Piece {
        let Some(layout) = &self.layout else {
            return Piece { steps: String::new(), lower: vec![0, 0], time_to_check: Duration::ZERO };
        };
        let mut findings = Findings::new(layout);
        analyse_profile(layout, &mut findings, &Question::default(), &budget.share(SHARE_OF_SOLVING));
        let goals = (0..=layout.node_count()).map(|k| findings.profile().file_size(k).lower.into());
        prover::prove(layout, goals.collect(), room, budget)
    }
}

fn by_components(components: &[Component], room: usize, budget: &Budget) -> Option<Piece> {
    let labelling = budget.share(SHARE_OF_LABELLING);
    let parts: Vec<Part> = components.iter().map(|component| Part::of(component, &labelling)).collect();
    let mut first_of_kind = HashMap::new();
    let mut kind = |(index, part): (usize, &Part)| {
        *first_of_kind.entry(part.layout.as_ref().map(|layout| layout.nodes().clone())).or_insert(index)
    };
    let kinds: Vec<usize> = parts.iter().enumerate().map(&mut kind).collect();

    let mut whole = Piece { steps: "components\n".into(), lower: vec![0], time_to_check: Duration::ZERO };
    let mut lower_of_kind = HashMap::new();
    let room_a_kind =
        room.saturating_sub(32 * parts.iter().map(|part| part.nodes.len()).sum::<usize>()) / first_of_kind.len();
    for (index, (part, kind)) in parts.iter().zip(kinds).enumerate() {
        whole.steps.push_str("part ");
        push_list(&mut whole.steps, &part.nodes);
        if kind == index {
            let left = budget.remaining().saturating_sub(whole.time_to_check);
            // One share more than there are kinds left is kept for putting them together.
            let piece = part.whole_profile(
                room_a_kind,
                &budget.slice(left / (first_of_kind.len() - lower_of_kind.len() + 1) as u32),
            );
            whole.steps.extend([piece.steps.as_str(), "end\n"]);
            whole.time_to_check += piece.time_to_check;
            lower_of_kind.insert(kind, piece.lower);
        } else {
            push_line(&mut whole.steps, "same", [kind]);
        }
        let started = Instant::now();
        budget.check().ok()?;
        whole.lower = with_part(&whole.lower, &lower_of_kind[&kind], &Meter::new(&|| budget.is_expired())).ok()?;
        whole.time_to_check += started.elapsed();
    }
    Some(whole)
}
