//! The search, held to a walk over all layouts and to the table from complete enumeration.

use fano_analysis::{Findings, analyse_repair};
use fano_capacity::{Bounds, CapacitySearch, Parameters, UpperProof};
use fano_core::{Budget, Layout, canonical_form};

/// The budget only keeps a broken search from hanging the test.
fn run(mut search: CapacitySearch, ks: &[u32]) -> CapacitySearch {
    search.run(ks, 2, &Budget::unlimited(), &mut |_| {});
    assert!(search.answers(ks), "{}", search.bounds.parameters());
    search
}

fn unaided(parameters: Parameters) -> CapacitySearch {
    let mut search = CapacitySearch::new(parameters);
    search.uses_families = false;
    search.uses_planner = false;
    search
}

fn capacities(search: &CapacitySearch) -> Vec<u32> {
    (1..=search.bounds.parameters().nodes()).map(|k| search.bounds.upper(k)).collect()
}

/// Each as the holders of its symbols, in rising order.
fn all_layouts(room: &mut [u32], rho: u32, holders: &mut Vec<u32>, found: &mut Vec<Vec<u32>>) {
    let Some(first) = room.iter().position(|&left| left > 0) else { return found.push(holders.clone()) };
    let nodes = room.len();
    let members = |set: u32| (0..nodes).filter(move |node| set >> node & 1 == 1);
    let least = holders.last().filter(|last| last.trailing_zeros() as usize == first).copied().unwrap_or(0);
    for set in (least..1 << nodes).filter(|set| set.count_ones() == rho && set.trailing_zeros() as usize == first) {
        if members(set).all(|node| room[node] > 0) {
            members(set).for_each(|node| room[node] -= 1);
            holders.push(set);
            all_layouts(room, rho, holders, found);
            holders.pop();
            members(set).for_each(|node| room[node] += 1);
        }
    }
}

fn profile_of(nodes: u32, holders: &[u32]) -> Vec<u32> {
    let held = |set: u32| holders.iter().filter(|&&symbol| symbol & set != 0).count() as u32;
    (1..=nodes).map(|k| (0..1u32 << nodes).filter(|set| set.count_ones() == k).map(held).min().unwrap()).collect()
}

fn resilience_of(nodes: u32, holders: &[u32]) -> u32 {
    let rows = holders.iter().map(|&set| (0..nodes).filter(move |node| set >> node & 1 == 1)).collect();
    let layout = Layout::from_holders(nodes as usize, &rows).unwrap();
    let mut findings = Findings::new(&layout);
    analyse_repair(&layout, &mut findings, &Budget::unlimited());
    findings.repair(None).repair().map_or(0, |repair| repair.simultaneous.lower)
}

#[test]
fn capacities_with_and_without_resilience_are_those_of_a_walk_over_all_layouts() {
    let sizes = (1..=6).flat_map(|nodes| (1..=5).flat_map(move |alpha| (1..=5).map(move |rho| (nodes, alpha, rho))));
    for (nodes, alpha, rho) in
        sizes.filter(|&(nodes, alpha, rho)| nodes * alpha <= 24 && Parameters::new(nodes, alpha, rho, 0).is_ok())
    {
        let mut layouts = Vec::new();
        all_layouts(&mut vec![alpha; nodes as usize], rho, &mut Vec::new(), &mut layouts);
        let known: Vec<_> =
            layouts.iter().map(|holders| (profile_of(nodes, holders), resilience_of(nodes, holders))).collect();
        for (survive, is_helped) in (0..rho).flat_map(|survive| [(survive, false), (survive, true)]) {
            let profiles = || known.iter().filter(|layout| layout.1 >= survive).map(|layout| &layout.0);
            let best: Vec<u32> =
                (0..nodes as usize).map(|k| profiles().map(|profile| profile[k]).max().unwrap_or(0)).collect();
            let parameters = Parameters::new(nodes, alpha, rho, survive).unwrap();
            let mut search = unaided(parameters);
            search.uses_swaps = is_helped;
            search.uses_counting = is_helped;
            let search = run(search, &[]);
            assert_eq!(capacities(&search), best, "{parameters}");
            assert_eq!(search.has_single_best(), Some(profiles().any(|profile| *profile == best)), "{parameters}");
        }
    }
}

#[test]
fn the_table_from_complete_enumeration_is_proved() {
    for line in include_str!("../../../tests/data/capacity.tsv").lines().skip(1) {
        let cells: Vec<&str> = line.split('\t').collect();
        let numbers = |cell: usize| cells[cell].split(' ').map(|number| number.parse().unwrap()).collect::<Vec<u32>>();
        let [nodes, alpha, rho, classes] = [0, 1, 2, 3].map(|cell| numbers(cell)[0]);
        let known = fano_analysis::checks::fr_capacities(nodes, alpha, rho);
        let dual = fano_analysis::checks::dual_capacities(nodes, alpha, rho);
        assert_eq!(known[1..], numbers(5), "{line}");
        assert!(known.iter().zip(&dual).skip(1).map(|(known, dual)| *known.min(dual)).eq(numbers(6)), "{line}");
        if classes < 200_000 {
            let search = run(CapacitySearch::new(Parameters::new(nodes, alpha, rho, 0).unwrap()), &[]);
            assert_eq!(
                (capacities(&search), search.has_single_best()),
                (numbers(4), Some(cells[7] == "yes")),
                "{line}"
            );
        }
    }
}

#[test]
fn famous_designs_are_found_without_the_families() {
    let id = |layout: &Layout| canonical_form(layout, &Budget::unlimited()).unwrap().id;
    for (spec, k) in [("petersen", 4), ("cage(3, 6)", 5), ("cage(4, 5)", 4), ("PG(2, 3)", 2)] {
        let design = spec.parse::<fano_designs::Spec>().unwrap().recipe().unwrap().build().unwrap().layout;
        let [nodes, alpha, rho] =
            [design.node_count(), design.alpha().unwrap(), design.rho().unwrap()].map(|count| count as u32);
        let search = run(unaided(Parameters::new(nodes, alpha, rho, 0).unwrap()), &[k]);
        assert_eq!(id(&search.records.holder(k).unwrap().layout), id(&design), "{spec}");
    }
    // 35 triples on 15 points, and no four of them on six.
    let triples = run(unaided(Parameters::new(35, 3, 7, 0).unwrap()), &[4]);
    assert_eq!(triples.records.holder(4).unwrap().file_size(4), 7);
}

#[test]
fn a_bound_by_intersection_numbers_is_named_and_stored_and_is_a_claim_elsewhere() {
    let search = run(CapacitySearch::new(Parameters::new(24, 6, 3, 0).unwrap()), &[18]);
    assert_eq!(search.bounds.upper_with_imports(18), (45, UpperProof::IntersectionNumbers));
    let mut merged = Bounds::new(search.bounds.parameters());
    let stored = serde_json::to_value(&search.bounds).unwrap();
    assert_eq!(stored["counted"], serde_json::json!([{"k": 18, "file_size": 46}]));
    merged.merge(&serde_json::from_value(stored).unwrap());
    assert_eq!(merged.upper_with_imports(18), (45, UpperProof::IntersectionNumbers));
    assert_eq!(merged.as_imported().upper_with_imports(18), (45, UpperProof::Imported));
}
