use std::time::Duration;

use fano_core::notice::NoticeCode;
use fano_core::{Budget, Rng};
use fano_planner::{ChunkCount, Effort, Goal, NamedPlan, NewPlacement, PlanError, plan_new};

use crate::case::{Case, LoadCosts, TOPICS};
use crate::flow::Network;

/// Outweighs any number of moves, or of whatever else comes second.
const FIRST: i64 = 1 << 24;
const SEEDS: u64 = 300;

fn cases() -> impl Iterator<Item = Case> {
    (0..SEEDS).map(Case::random).filter(Case::is_possible)
}

/// The new holders, after checking that the listed steps lead to them.
fn replayed(case: &Case, named: &NamedPlan) -> Vec<Vec<u32>> {
    let plan = &named.plan;
    let mut holders = case.holders.clone();
    let gone = plan
        .moves
        .iter()
        .map(|step| (step.chunk, step.from))
        .chain(plan.dropped.iter().map(|copy| (copy.chunk, copy.node)));
    gone.for_each(|(chunk, node)| holders[chunk as usize].retain(|&holder| holder != node));
    let come = plan
        .moves
        .iter()
        .map(|step| (step.chunk, step.to))
        .chain(plan.added.iter().map(|copy| (copy.chunk, copy.node)));
    come.for_each(|(chunk, node)| holders[chunk as usize].push(node));
    let placed: Vec<Vec<u32>> = plan.holders.iter().map(<[u32]>::to_vec).collect();
    for (replayed, planned) in holders.iter().zip(&placed) {
        assert!(replayed.len() == planned.len() && planned.iter().all(|node| replayed.contains(node)), "{case:?}");
    }
    assert_eq!(plan.moves.len() + plan.added.len(), case.moves_to(&placed));
    assert_eq!(
        plan.leader_changes,
        case.holders.iter().zip(&placed).filter(|(before, after)| before[0] != after[0]).count()
    );
    placed
}

fn valid(case: &Case, named: &NamedPlan) -> Vec<Vec<u32>> {
    let placed = replayed(case, named);
    assert!(
        placed.iter().enumerate().all(|(chunk, holders)| case.allows(case.size(chunk), holders)),
        "{case:?} {placed:?}"
    );
    placed
}

#[test]
fn a_plan_is_refused_only_where_no_set_of_nodes_keeps_to_the_rule() {
    for case in (0..SEEDS).map(Case::random).filter(|case| !case.is_possible()) {
        assert!(
            matches!(case.plan(Goal::Drain, None), Err(PlanError::TooFew { .. } | PlanError::TooFewDomains { .. })),
            "{case:?}"
        );
    }
}

#[test]
fn even_loads_take_the_fewest_moves() {
    let mut counts = [0; 2];
    for (case, goal) in cases().flat_map(|case| [(case.clone(), Goal::Even), (case, Goal::EachGroup)]) {
        let named = case.plan(goal, None).unwrap();
        let placed = valid(&case, &named);
        let in_cell = |topic, node, load| {
            FIRST * i64::from(goal == Goal::EachGroup) * case.outside(node, load, case.copies(Some(topic)))
        };
        let in_all = |node, load| FIRST * case.outside(node, load, case.copies(None));
        let costs = LoadCosts { cell: &in_cell, node: &in_all, each_move: 1 };
        let least = case.least_cost(&costs);
        let is_forced_uneven = named.plan.notices.iter().any(|notice| notice.code == NoticeCode::UnevenLoads);
        if !is_forced_uneven {
            assert_eq!(case.cost_of(&placed, &costs), least, "{goal:?} {case:?} {placed:?}");
            assert!(least < FIRST, "{goal:?} {case:?}");
        } else if goal == Goal::Even && case.weights.iter().all(|&weight| weight <= 1) {
            // The rules force some nodes above their share, and no placement has a smaller greatest load.
            let load = |node: u32| placed.iter().filter(|holders| holders.contains(&node)).count();
            let greatest = (0..case.nodes() as u32).map(load).max().unwrap();
            let above = |_, load: usize| (load + 1).saturating_sub(greatest) as i64;
            assert!(
                case.least_cost(&LoadCosts { cell: &|_, _, _| 0, node: &above, each_move: 0 }) > 0,
                "{case:?} {placed:?}"
            );
            let squares = |node, load| FIRST * case.squares(node, load);
            let for_evenest = case.least_cost(&LoadCosts { cell: &|_, _, _| 0, node: &squares, each_move: 1 }) % FIRST;
            assert!(case.moves_to(&placed) as i64 <= for_evenest, "{case:?} {placed:?}");
        }
        counts[usize::from(is_forced_uneven)] += 1;
    }
    assert!(counts.iter().all(|&count| count > 100), "{counts:?}");
}

#[test]
fn a_drain_makes_the_fewest_moves_and_then_the_evenest_loads() {
    for case in cases() {
        let placed = valid(&case, &case.plan(Goal::Drain, None).unwrap());
        let costs = LoadCosts { cell: &|_, _, _| 0, node: &|node, load| case.squares(node, load), each_move: FIRST };
        assert_eq!(case.cost_of(&placed, &costs), case.least_cost(&costs), "{case:?} {placed:?}");
        assert!(
            case.holders
                .iter()
                .zip(&placed)
                .all(|(before, after)| before[0] == after[0] || !after.contains(&before[0]))
        );
    }
}

/// The least of `of_load` over all nodes, plus one for each changed leader.
fn least_for_leaders(case: &Case, of_load: impl Fn(usize, usize) -> i64) -> i64 {
    let mut network = Network::default();
    let source = network.vertex();
    let sink = network.vertex();
    let nodes: Vec<usize> = (0..case.nodes()).map(|_| network.vertex()).collect();
    (0..case.nodes())
        .for_each(|node| network.convex_arc(nodes[node], sink, case.holders.len(), |load| of_load(node, load)));
    for holders in &case.holders {
        let chunk = network.vertex();
        network.arc(source, chunk, 1, 0);
        holders.iter().for_each(|&node| network.arc(chunk, nodes[node as usize], 1, i64::from(node != holders[0])));
    }
    (0..case.nodes()).map(|node| of_load(node, 0)).sum::<i64>()
        + network.least_cost(source, sink, case.holders.len()).unwrap()
}

#[test]
fn leaders_even_out_with_the_fewest_changes_and_no_move() {
    for case in
        cases().map(|case| Case { replicas: None, weights: vec![1; case.nodes()], ..case }).filter(Case::is_possible)
    {
        let named = case.plan(Goal::Leaders, None).unwrap();
        let placed = replayed(&case, &named);
        assert_eq!(case.moves_to(&placed), 0);
        let led = |node: usize| placed.iter().filter(|holders| holders[0] as usize == node).count();
        let outside = |node, load| FIRST * case.outside(node, load, placed.len());
        let least = least_for_leaders(&case, outside);
        if least < FIRST {
            let cost: i64 = (0..case.nodes()).map(|node| outside(node, led(node))).sum();
            assert_eq!(cost + named.plan.leader_changes as i64, least, "{case:?}");
        } else {
            let most = (0..case.nodes()).map(led).max().unwrap();
            assert!(
                least_for_leaders(&case, |_, load| FIRST * (load + 1).saturating_sub(most) as i64) >= FIRST,
                "{case:?}"
            );
            assert!(
                named.plan.leader_changes as i64
                    <= least_for_leaders(&case, |node, load| FIRST * case.squares(node, load)) % FIRST
            );
        }
    }
}

#[test]
fn capped_plans_add_up_to_the_whole_one() {
    for (at, start) in cases().enumerate() {
        let goal = [Goal::Even, Goal::EachGroup, Goal::Drain][at % 3];
        let cap = 1 + at % 4;
        let mut left = start.moves_to(&valid(&start, &start.plan(goal, None).unwrap()));
        let mut case = start.clone();
        while left > 0 {
            let named = case.plan(goal, Some(cap)).unwrap();
            let placed = replayed(&case, &named);
            assert_eq!(case.moves_to(&placed), cap.min(left), "{goal:?} {start:?}");
            left -= cap.min(left);
            assert_eq!(named.plan.moves_left, left, "{goal:?} {start:?}");
            for (chunk, (before, after)) in case.holders.iter().zip(&placed).enumerate() {
                let was_sound = case.allows(case.size(chunk), before);
                assert!(case.allows(case.size(chunk), after) || !was_sound && left > 0, "{goal:?} {start:?}");
            }
            case.holders = placed;
        }
    }
}

/// The least sum of squares after at most `moves` moves, by trying them all.
fn best_after(case: &Case, holders: &mut [Vec<u32>], first_chunk: usize, moves: usize, allowed: &[Vec<u32>]) -> i64 {
    let load = |node: usize| holders.iter().filter(|holders| holders.contains(&(node as u32))).count();
    let mut best = (0..case.nodes()).map(|node| case.squares(node, load(node))).sum();
    for chunk in (first_chunk..holders.len()).filter(|_| moves > 0) {
        let before = holders[chunk].clone();
        for set in allowed {
            if let needed @ 1.. = set.iter().filter(|node| !before.contains(node)).count()
                && needed <= moves
            {
                holders[chunk].clone_from(set);
                best = best_after(case, holders, chunk + 1, moves - needed, allowed).min(best);
            }
        }
        holders[chunk] = before;
    }
    best
}

#[test]
fn capped_moves_are_those_that_help_most() {
    let mut compared = 0;
    for seed in 0..150 {
        let mut rng = Rng::new(seed);
        let nodes = 5 + rng.below(3);
        let racks = (0..nodes).map(|node| 2 * (node % 4)).collect();
        let mut case = Case { racks, weights: vec![1; nodes], max_per_zone: 1, holders: Vec::new(), replicas: None };
        let pairs = (0..nodes as u32).flat_map(|a| (0..a).map(move |b| vec![a, b]));
        let allowed: Vec<Vec<u32>> = pairs.filter(|pair| case.allows(2, pair)).collect();
        case.holders =
            (0..8).map(|_| allowed[rng.below(allowed.len()).min(rng.below(allowed.len()))].clone()).collect();
        let cap = 1 + rng.below(2);
        let named = case.plan(Goal::Even, Some(cap)).unwrap();
        if named.plan.moves_left > 0 {
            let mut placed = valid(&case, &named);
            assert_eq!(
                best_after(&case, &mut placed, 0, 0, &[]),
                best_after(&case, &mut case.holders.clone(), 0, cap, &allowed),
                "{case:?}"
            );
            compared += 1;
        }
    }
    assert!(compared > 50, "{compared}");
}

#[test]
fn a_best_effort_without_time_still_keeps_to_the_rules() {
    let mut marked = 0;
    for (at, case) in cases().enumerate() {
        let effort = Effort::best(&Budget::new(Duration::ZERO), &Budget::unlimited());
        let named = case.plan_with([Goal::Even, Goal::EachGroup, Goal::Drain][at % 3], None, &effort).unwrap();
        valid(&case, &named);
        marked += usize::from(named.plan.is_best_effort);
    }
    assert!(marked > 100, "{marked}");
}

#[test]
fn new_placements_keep_to_the_rules_and_to_their_copysets() {
    for (at, case) in cases().take(60).enumerate() {
        let size = case.size(0);
        let mut wishes = NewPlacement::new(size, ChunkCount::InAll(TOPICS + at % 60));
        wishes.spreads = true;
        let plan = |wishes: &NewPlacement| plan_new(wishes, &case.map(), &Effort::complete(&Budget::unlimited()));
        let loads = |named: &NamedPlan| named.layout.layout().nodes().iter().map(<[u32]>::len).collect::<Vec<_>>();
        let free = plan(&wishes).unwrap();
        wishes.max_copysets = Some(1 + at % 12);
        let few = plan(&wishes).unwrap_or_else(|error| {
            let PlanError::TooFewCopysets { needed, .. } = error else { panic!("{error}") };
            assert!(needed <= case.nodes());
            wishes.max_copysets = Some(needed);
            plan(&wishes).unwrap()
        });
        assert!(Some(few.plan.balance.copysets) <= wishes.max_copysets, "{case:?}");
        assert!(
            free.plan.holders.iter().chain(few.plan.holders.iter()).all(|holders| case.allows_anew(size, holders)),
            "{case:?}"
        );
        assert!(loads(&free).iter().zip(loads(&few)).all(|(a, b)| a.abs_diff(b) <= 1), "{case:?}");
    }
}
