use fano_core::Rng;
use fano_planner::{Goal, NamedPlan, PlacementChange};

use crate::bad_day::{BadDay, Shape};

const SEEDS: u64 = 500;

fn wishes(goal: Goal) -> PlacementChange {
    let mut wishes = PlacementChange::default();
    wishes.goal = goal;
    wishes
}

/// Each day that has a plan, with it.
fn plans(goal: Goal) -> impl Iterator<Item = (BadDay, NamedPlan)> {
    (0..SEEDS).map(BadDay::random).filter_map(move |day| match day.plan(&wishes(goal)) {
        Ok(named) => Some((day, named)),
        Err(error) => {
            let on_roomy_nodes = BadDay { full: Vec::new(), ..day.clone() };
            assert!(on_roomy_nodes.allowed(0).is_empty(), "{error}: {day:?}");
            None
        }
    })
}

fn copies(named: &NamedPlan) -> Vec<(usize, u32)> {
    let moves = named.plan.moves.iter().map(|step| (step.chunk as usize, step.to));
    moves.chain(named.plan.added.iter().map(|copy| (copy.chunk as usize, copy.node))).collect()
}

fn loads(day: &BadDay, named: &NamedPlan) -> Vec<usize> {
    (0..day.nodes() as u32)
        .map(|node| named.plan.holders.entries().iter().filter(|&&holder| holder == node).count())
        .collect()
}

#[test]
fn a_plan_keeps_to_the_rule_and_gives_nothing_to_a_node_that_is_down_or_full() {
    let mut stuck = 0;
    for (day, named) in [Goal::Even, Goal::EachGroup, Goal::Drain].into_iter().flat_map(plans) {
        let plan = &named.plan;
        for (chunk, holders) in plan.holders.iter().enumerate() {
            assert_eq!(plan.lost.contains(&(chunk as u32)), day.live(chunk).is_empty(), "{day:?}");
            let mut set = holders.to_vec();
            set.sort_unstable();
            let is_allowed = day.allowed(chunk).contains(&set);
            if !plan.left_alone.contains(&(chunk as u32)) {
                assert!(is_allowed && !day.is_excepted(chunk), "{chunk} on {holders:?}: {day:?}");
                assert!(
                    holders[0] == day.mapped[chunk][0]
                        || !day.full.contains(&holders[0])
                        || day.shape == Shape::Parts
                        || holders.iter().all(|node| day.full.contains(node)),
                    "{chunk} on {holders:?}: {day:?}"
                );
                assert!(day.shape != Shape::Parts || holders[0] % 2 == 0 || holders == day.mapped[chunk], "{day:?}");
                continue;
            }
            assert_eq!(holders, day.mapped[chunk], "{day:?}");
            if !is_allowed && !day.is_excepted(chunk) && !day.live(chunk).is_empty() && day.shape != Shape::Bundles {
                assert_eq!(day.allowed(chunk), Vec::<Vec<u32>>::new(), "{chunk}: {day:?}");
                stuck += 1;
            }
        }
        for ((chunk, to), copying) in copies(&named).into_iter().zip(&plan.copyings) {
            assert!(!day.present[chunk].contains(&to), "{day:?}");
            assert!(matches!(copying.sources[..], [source] if day.live(chunk).contains(&source)), "{day:?}");
            assert_eq!(copying.is_under_way, day.mapped[chunk].contains(&to));
        }
    }
    assert!(stuck > 20, "{stuck}");
}

#[test]
fn moves_are_the_fewest_from_where_the_data_is() {
    let mut turned_back = 0;
    for goal in [Goal::Even, Goal::Drain] {
        for (day, named) in plans(goal).filter(|(day, _)| day.shape != Shape::Bundles) {
            let fewest = day.fewest_moves(&named.plan.left_alone);
            let (loads, moves) = (loads(&day, &named), copies(&named).len());
            assert_eq!(moves, fewest[&loads], "{goal:?} {day:?}");
            if goal == Goal::Drain {
                assert_eq!(Some(&moves), fewest.values().min(), "{day:?}");
                continue;
            }
            // The loads are within one of some that are the most even, and those take no fewer moves.
            let squares = |loads: &Vec<usize>| loads.iter().map(|load| load * load).sum::<usize>();
            let least = fewest.keys().map(squares).min();
            let evenest = || fewest.iter().filter(|(other, _)| Some(squares(other)) == least);
            let is_near = |other: &Vec<usize>| other.iter().zip(&loads).all(|(a, b)| a.abs_diff(*b) <= 1);
            assert!(evenest().any(|(other, _)| is_near(other)), "{loads:?} {day:?}");
            assert!(evenest().all(|(_, &needed)| moves <= needed) || !day.full.is_empty(), "{loads:?} {day:?}");
            turned_back += usize::from(named.plan.changed.len() > moves);
        }
    }
    assert!(turned_back > 20, "{turned_back}");
}

#[test]
fn a_second_run_changes_nothing_even_while_the_first_is_under_way() {
    for goal in [Goal::Even, Goal::EachGroup, Goal::Drain] {
        for (day, named) in plans(goal) {
            let again = day.plan_from(&named.placement, &wishes(goal)).unwrap();
            assert_eq!(again.plan.changed, [0; 0], "{goal:?} {day:?}");
            let applied = BadDay { mapped: named.plan.holders.iter().map(<[u32]>::to_vec).collect(), ..day.clone() };
            let meanwhile = applied.plan(&wishes(goal)).unwrap();
            assert!(meanwhile.plan.copyings.iter().all(|copying| copying.is_under_way), "{goal:?} {day:?}");
        }
    }
}

#[test]
fn the_order_of_the_nodes_has_no_say() {
    for (at, (day, named)) in plans(Goal::Even).enumerate() {
        let shuffled = day.placement(&Rng::new(at as u64).permutation(day.nodes()));
        let other = day.plan_from(&shuffled, &wishes(Goal::Even)).unwrap();
        assert_eq!((other.all_nodes, other.plan.holders), (named.all_nodes, named.plan.holders), "{day:?}");
    }
}

#[test]
fn rounds_keep_to_their_limits_and_waste_no_move() {
    let is_settled = |day: &BadDay| day.present == day.mapped && day.shape != Shape::Bundles;
    for (at, (day, whole)) in plans(Goal::Even).filter(|(day, _)| is_settled(day)).enumerate() {
        let mut wishes = wishes(Goal::Even);
        wishes.max_moves_a_node = [None, Some(1), Some(2)][at % 3];
        wishes.one_copy_at_a_time = at % 2 == 0;
        let mut from = day.placement(&Vec::from_iter(0..day.nodes() as u32));
        let mut made = 0;
        loop {
            let round = day.plan_from(&from, &wishes).unwrap();
            let copies = copies(&round);
            let sources = round.plan.copyings.iter().flat_map(|copying| copying.sources.iter().copied());
            let workers: Vec<u32> = copies.iter().map(|copy| copy.1).chain(sources).collect();
            let busiest = workers.iter().map(|node| workers.iter().filter(|other| *other == node).count()).max();
            assert!(busiest.unwrap_or(0) <= wishes.max_moves_a_node.unwrap_or(usize::MAX), "{day:?}");
            let has_two = copies.iter().any(|copy| copies.iter().any(|other| other.0 == copy.0 && other != copy));
            assert!(!(has_two && wishes.one_copy_at_a_time), "{day:?}");
            made += copies.len();
            if round.plan.moves_left == 0 {
                break;
            }
            assert!(!copies.is_empty(), "{day:?}");
            from = round.placement;
        }
        assert!(made == copies(&whole).len() || !day.full.is_empty(), "{made}: {day:?}");
    }
}

#[test]
fn the_chunks_with_the_fewest_live_copies_are_mended_first() {
    let mut compared = 0;
    for (day, whole) in plans(Goal::Drain).filter(|(day, _)| day.present == day.mapped && day.shape != Shape::Bundles) {
        for cap in 1..copies(&whole).len() {
            let mut wishes = wishes(Goal::Drain);
            wishes.max_moves = Some(cap);
            let plan = day.plan(&wishes).unwrap().plan;
            let live = |chunk: usize| plan.holders[chunk].iter().filter(|node| !day.down.contains(node)).count();
            let short = (0..day.mapped.len())
                .filter(|&chunk| live(chunk) < day.size && !plan.left_alone.contains(&(chunk as u32)));
            let Some(worst) = short.map(live).min() else { continue };
            // No chunk got a copy while it had more than one that still waits.
            assert!(plan.moves.iter().all(|step| live(step.chunk as usize) <= worst + 1), "{cap}: {day:?}");
            compared += 1;
        }
    }
    assert!(compared > 100, "{compared}");
}
