use fano_cluster::internal::Health;
use fano_core::{Budget, Rng};
use fano_planner::{Goal, NamedPlan, PlacementChange};
use fano_risk::Exposure;

use crate::bad_day::{BadDay, Shape};

fn wishes(goal: Goal) -> PlacementChange {
    let mut wishes = PlacementChange::default();
    wishes.goal = goal;
    wishes
}

/// The chunks differ in size thirtyfold. Each node has room for all of them.
fn with_sizes(mut day: BadDay, seed: u64) -> BadDay {
    let mut rng = Rng::new(seed);
    day.bytes = day.mapped.iter().map(|_| rng.pick(&[100, 300, 1000]) * (3 + rng.below(8) as u64)).collect();
    let all: u64 = day.bytes.iter().sum();
    day.capacities = (0..day.nodes()).map(|_| all * rng.pick(&[1, 1, 2, 3])).collect();
    day
}

/// A healthy cluster with so many chunks, each within its rule.
fn healthy(seed: u64, nodes: usize, size: usize, chunks: usize) -> BadDay {
    let mut rng = Rng::new(seed);
    let rack_count = 3 + rng.below(nodes - 2);
    let mut day = BadDay { size, racks: (0..nodes).map(|node| node % rack_count).collect(), ..BadDay::default() };
    while day.mapped.len() < chunks {
        let set = rng.permutation(nodes)[..size].to_vec();
        day.mapped.extend(day.keeps_rule(&set).then_some(set));
    }
    day.present = day.mapped.clone();
    with_sizes(day, seed)
}

fn used<'a>(day: &BadDay, holders: impl Iterator<Item = &'a [u32]>) -> Vec<usize> {
    let mut used = vec![0; day.nodes()];
    for (holders, &bytes) in holders.zip(&day.bytes) {
        holders.iter().for_each(|&node| used[node as usize] += bytes as usize);
    }
    used
}

fn fullest(day: &BadDay, used: &[usize]) -> f64 {
    used.iter().zip(&day.capacities).map(|(&used, &capacity)| used as f64 / capacity as f64).fold(0.0, f64::max)
}

fn fullest_after(day: &BadDay, named: &NamedPlan) -> f64 {
    fullest(day, &used(day, named.plan.holders.iter()))
}

fn bytes_moved(day: &BadDay, named: &NamedPlan) -> u64 {
    let new_in = |(after, before): (&[u32], &Vec<u32>)| after.iter().filter(|node| !before.contains(node)).count();
    named
        .plan
        .holders
        .iter()
        .zip(&day.present)
        .map(new_in)
        .zip(&day.bytes)
        .map(|(copies, bytes)| copies as u64 * bytes)
        .sum()
}

#[test]
fn the_fullest_node_and_the_bytes_are_near_the_optimum_and_the_bound_is_never_above_it() {
    const SEEDS: u64 = 300;
    let (mut fills, mut wastes) = (Vec::new(), Vec::new());
    for seed in 0..SEEDS {
        let (nodes, size, chunks) = [(3, 1, 8), (4, 1, 7), (3, 2, 8), (4, 2, 6), (5, 3, 5)][seed as usize % 5];
        let day = healthy(seed, nodes, size, chunks);
        let named = day.plan(&wishes(Goal::Bytes)).unwrap();
        let (reached, report) = (fullest_after(&day, &named), named.plan.space.as_ref().unwrap());
        assert_eq!(report.bytes_moved, bytes_moved(&day, &named), "{day:?}");
        assert_eq!(report.classes[0].after.fill, Some(reached), "{day:?}");
        let all = day.fewest_moves(&[]);
        let as_low = all.iter().filter(|(used, _)| fullest(&day, used) <= reached);
        let least = *as_low.map(|(_, bytes)| bytes).min().unwrap() as u64;
        assert!(report.least_bytes <= least, "{report:?} {day:?}");
        fills.push(reached / all.keys().map(|used| fullest(&day, used)).fold(f64::INFINITY, f64::min));
        wastes.push(report.bytes_moved.max(1) as f64 / least.max(1) as f64);
    }
    let worst_and_mean =
        |ratios: &[f64]| (ratios.iter().copied().fold(0.0, f64::max), ratios.iter().sum::<f64>() / SEEDS as f64);
    let ((worst_fill, mean_fill), (worst_waste, mean_waste)) = (worst_and_mean(&fills), worst_and_mean(&wastes));
    assert!(worst_fill <= 1.35, "{worst_fill}");
    assert!(mean_fill <= 1.015, "{mean_fill}");
    assert!(worst_waste <= 3.0, "{worst_waste}");
    assert!(mean_waste <= 1.05, "{mean_waste}");
}

#[test]
fn on_a_bad_day_a_plan_by_bytes_keeps_every_rule_and_its_bound_holds() {
    let mut bounded = 0;
    for (seed, goal) in (0..600).zip([Goal::Bytes, Goal::Drain].into_iter().cycle()) {
        let day = with_sizes(BadDay::random(seed), seed);
        let Ok(named) = day.plan(&wishes(goal)) else {
            assert!(BadDay { bytes: Vec::new(), ..day.clone() }.plan(&wishes(Goal::Drain)).is_err(), "{day:?}");
            continue;
        };
        let plan = &named.plan;
        let mut placements = 1;
        for (chunk, holders) in plan.holders.iter().enumerate() {
            let mut set = holders.to_vec();
            set.sort_unstable();
            if plan.left_alone.contains(&(chunk as u32)) {
                assert_eq!(holders, day.mapped[chunk], "{day:?}");
            } else {
                assert!(day.allowed(chunk).contains(&set), "{chunk} on {holders:?}: {day:?}");
                placements *= day.allowed(chunk).len();
            }
        }
        let again = day.plan_from(&named.placement, &wishes(goal)).unwrap();
        assert_eq!(again.plan.changed, [0; 0], "{goal:?} {day:?}");
        if placements < 20_000 && day.shape == Shape::Spread {
            let after = used(&day, plan.holders.iter());
            let on_live_nodes = |used: &[usize]| {
                let live = (0..).zip(used).map(|(node, &used)| if day.down.contains(&node) { 0 } else { used });
                fullest(&day, &Vec::from_iter(live))
            };
            let all = day.fewest_moves(&plan.left_alone);
            let as_low = all.iter().filter(|(used, _)| on_live_nodes(used) <= on_live_nodes(&after));
            let least = *as_low.map(|(_, bytes)| bytes).min().unwrap() as u64;
            assert!(plan.space.as_ref().unwrap().least_bytes <= least, "{:?} {day:?}", plan.space);
            bounded += 1;
        }
    }
    assert!(bounded > 100, "{bounded}");
}

#[test]
fn rounds_keep_to_their_limits_never_fill_the_fullest_node_and_come_to_rest() {
    for seed in 0..60 {
        let mut day = healthy(seed, 6 + seed as usize % 4, 1 + seed as usize % 3, 60);
        let whole = fullest_after(&day, &day.plan(&wishes(Goal::Bytes)).unwrap());
        let mut wishes = wishes(Goal::Bytes);
        match seed / 3 % 4 {
            0 => wishes.max_bytes = Some(20_000),
            1 => wishes.max_moves = Some(3),
            2 => wishes.max_moves_a_node = Some(2),
            _ => wishes.one_copy_at_a_time = true,
        }
        for round in 0.. {
            let before = fullest(&day, &used(&day, day.present.iter().map(Vec::as_slice)));
            let named = day.plan(&wishes).unwrap();
            let moves = &named.plan.moves;
            assert!(fullest_after(&day, &named) <= before, "{wishes:?} {day:?}");
            assert!(bytes_moved(&day, &named) <= wishes.max_bytes.unwrap_or(u64::MAX), "{day:?}");
            assert!(moves.len() <= wishes.max_moves.unwrap_or(usize::MAX), "{day:?}");
            for step in moves {
                let work = |node: u32| moves.iter().filter(|other| other.from == node || other.to == node).count();
                assert!(work(step.from).max(work(step.to)) <= wishes.max_moves_a_node.unwrap_or(usize::MAX), "{day:?}");
                let of_chunk = moves.iter().filter(|other| other.chunk == step.chunk).count();
                assert!(of_chunk == 1 || !wishes.one_copy_at_a_time, "{day:?}");
            }
            if moves.is_empty() {
                assert!(before <= 1.05 * whole, "{before} {whole} {wishes:?} {day:?}");
                break;
            }
            assert!(round < 100, "{wishes:?} {day:?}");
            day.mapped = named.plan.holders.iter().map(<[u32]>::to_vec).collect();
            day.present = day.mapped.clone();
        }
    }
}

#[test]
fn no_node_passes_its_capacity_while_copies_are_in_flight() {
    let (mut planned, mut refused) = (0, 0);
    for seed in 0..200 {
        let mut day = healthy(seed, 6, 2, 30);
        let before = used(&day, day.present.iter().map(Vec::as_slice));
        let mut rng = Rng::new(seed);
        day.capacities = before.iter().map(|&used| (used + 1000 + rng.below(20_000)) as u64).collect();
        let is_drain = seed % 2 == 0;
        day.down.extend(is_drain.then_some(0));
        let named = match day.plan(&wishes(if is_drain { Goal::Drain } else { Goal::Bytes })) {
            Ok(named) => named,
            Err(error) => {
                assert!(is_drain && error.to_string().contains("cannot hold the data"), "{error}: {day:?}");
                refused += 1;
                continue;
            }
        };
        let mut in_flight = before;
        named.plan.moves.iter().for_each(|step| in_flight[step.to as usize] += day.bytes[step.chunk as usize] as usize);
        assert!(fullest(&day, &in_flight) <= 1.0, "{day:?}");
        planned += usize::from(is_drain);
    }
    assert!(planned > 20 && refused > 5, "{planned} {refused}");
}

#[test]
fn losses_in_bytes_are_those_of_enumeration() {
    for seed in 0..100 {
        let day = healthy(seed, 7, 1 + seed as usize % 3, 12);
        let copies = Health::of(&day.placement(&Vec::from_iter(0..7))).as_it_is();
        let exposure = Exposure::of_copies(&copies).unwrap();
        let exposure = exposure.in_bytes(&day.bytes);
        for failures in 1..=5 {
            let lost_to = |failed: u32| {
                let is_lost = |(holders, _): &(&Vec<u32>, &u64)| holders.iter().all(|node| failed >> node & 1 == 1);
                day.present.iter().zip(&day.bytes).filter(is_lost).map(|(_, bytes)| bytes).sum::<u64>()
            };
            let losses: Vec<u64> = (0..1u32 << 7).filter(|set| set.count_ones() == failures).map(lost_to).collect();
            let worst = *losses.iter().max().unwrap();
            assert_eq!(exposure.worst_weights(&[failures as usize], &Budget::unlimited()), [worst..=worst], "{day:?}");
            let mean = losses.iter().sum::<u64>() as f64 / losses.len() as f64;
            assert!((exposure.expected_loss(failures as usize) - mean).abs() < 1e-6, "{day:?}");
        }
    }
}
