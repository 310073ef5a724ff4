//! Every search can be stopped, stored, split and resumed.

mod support;

use fano_analysis::{Findings, Frontier, Question, analyse, continue_frontier, verify};
use fano_core::{Budget, Layout};
use support::*;

/// Each kind of search, on a layout where it takes many steps, with the true profile.
fn searches() -> Vec<(Layout, Question, Vec<u32>)> {
    let (plane, of_plane) = bench_layout("pg2-7");
    let (triples, of_triples) = bench_layout("sts-31-dual");
    let placement = random_placement(30, 200, 1);
    let of_placement = exact_profile(&solve(&placement, &with(|on| on.enumeration = true)));
    let tripled = of_triples.iter().map(|size| 3 * size).collect();
    let mut searches = vec![
        (expanded(&triples, 3), with(|on| [on.expansion, on.enumeration] = [true; 2]), tripled),
        (plane, with(|on| [on.branching, on.symmetry] = [true; 2]), of_plane),
        (triples, with(|on| on.enumeration = true), of_triples),
        (placement.clone(), with(|on| on.shares = true), of_placement.clone()),
        (placement, with(|on| on.peeling = true), of_placement),
    ];
    // One thread takes its steps in the same order on every machine.
    searches.iter_mut().for_each(|(_, question, _)| question.threads = 1);
    searches
}

fn stored(layout: &Layout, findings: &Findings) -> Findings {
    let read = serde_json::from_str(&serde_json::to_string(findings).unwrap()).unwrap();
    verify::findings(layout, &read).unwrap();
    read
}

/// It starts too short for anything, so some round is sure to end in the middle of the search.
fn short_budget(round: u32) -> Budget {
    Budget::unlimited().renewed_for_checks(1 + round)
}

fn finish(layout: &Layout, findings: &mut Findings, frontier: &mut Frontier) {
    for order in continue_frontier(layout, frontier, &Budget::unlimited()) {
        findings.offer_witness(layout, &order);
    }
}

#[test]
fn short_budgets_add_up_through_stored_frontiers() {
    for (layout, question, expected) in searches() {
        let mut findings = Findings::new(&layout);
        let mut frontiers_seen = 0;
        for round in 0.. {
            let open_before = findings.profile().open_count();
            analyse(&layout, &mut findings, &question, &short_budget(round), &mut |_| {});
            findings = stored(&layout, &findings);
            assert_brackets(&findings, &expected);
            assert!(findings.profile().open_count() <= open_before);
            frontiers_seen += findings.frontiers().len();
            if findings.profile().open_count() == 0 {
                break;
            }
        }
        assert!(frontiers_seen > 0);
    }
}

#[test]
fn a_split_search_proves_nothing_until_every_part_is_done() {
    for (layout, question, expected) in searches() {
        let mut findings = Findings::new(&layout);
        let mut parts = Vec::new();
        for round in 0.. {
            assert!(findings.profile().open_count() > 0, "no search could be split");
            analyse(&layout, &mut findings, &question, &short_budget(round), &mut |_| {});
            parts = findings.frontiers().first().map_or(Vec::new(), |frontier| frontier.split(3));
            if parts.len() == 3 {
                break;
            }
        }
        let lower_ends =
            |findings: &Findings| Vec::from_iter((1..=expected.len()).map(|k| findings.profile().file_size(k).lower));
        let before = lower_ends(&findings);
        let open_before = findings.profile().open_count();
        for done in 0..3 {
            assert_eq!(lower_ends(&findings), before);
            finish(&layout, &mut findings, &mut parts[done]);
            findings.resume_from(Frontier::join(parts.clone()).unwrap());
        }
        assert!(findings.profile().open_count() < open_before);
        assert_brackets(&stored(&layout, &findings), &expected);
    }
}

/// Each line is a layout with the findings that a short budget left in that version of the catalog.
#[test]
fn frontiers_of_every_version_resume() {
    let samples = [
        include_str!("../../../tests/data/frontiers-v1.jsonl"),
        include_str!("../../../tests/data/frontiers-v2.jsonl"),
    ];
    for line in samples.iter().flat_map(|sample| sample.lines()) {
        let (nodes, saved): (Vec<Vec<u32>>, Findings) = serde_json::from_str(line).unwrap();
        let layout = Layout::from_nodes(nodes).unwrap();
        let expected = exact_profile(&solve(&layout, &Question::default()));
        assert!(!saved.frontiers().is_empty());
        for frontier in saved.frontiers() {
            let (mut findings, mut frontier) = (saved.clone(), frontier.clone());
            finish(&layout, &mut findings, &mut frontier);
            findings.resume_from(frontier);
            assert_ne!(findings.profile(), saved.profile());
            assert_brackets(&stored(&layout, &findings), &expected);
        }
        let mut findings = saved;
        analyse(&layout, &mut findings, &Question::default(), &Budget::unlimited(), &mut |_| {});
        assert_eq!(exact_profile(&findings), expected);
    }
}
