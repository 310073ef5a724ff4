use fano_core::{Budget, Layout, Rng, Rows};
use fano_planner::{Cluster, Plan, PlanError, plan, rebalance, undominated};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn in_racks(racks: impl IntoIterator<Item = usize>) -> Cluster {
    let racks: Vec<String> = racks.into_iter().map(|rack| rack.to_string()).collect();
    Cluster::of_equal_nodes(racks.len()).with_racks(&racks).unwrap()
}

fn planned(cluster: &Cluster, replicas: usize, chunks: usize) -> Plan {
    let plan = plan(cluster, replicas, chunks, &Budget::unlimited()).unwrap();
    assert!(plan.holders.len() == chunks && plan.holders.iter().all(|holders| holders.len() == replicas));
    assert!(
        Layout::from_holders(cluster.node_count(), &plan.holders).is_ok() && plan.balance.rack_violations.is_empty()
    );
    plan
}

fn loads(holders: &Rows, nodes: usize) -> Vec<usize> {
    holders.transposed(nodes).iter().map(<[u32]>::len).collect()
}

/// The least and the most chunks shared by two nodes, by plain counting.
fn sharing(holders: &Rows, nodes: u32, counts: impl Fn(u32, u32) -> bool) -> (usize, usize) {
    let pairs = (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|&(a, b)| counts(a, b));
    let shared: Vec<usize> =
        pairs.map(|(a, b)| holders.iter().filter(|chunk| chunk.contains(&a) && chunk.contains(&b)).count()).collect();
    (*shared.iter().min().unwrap(), *shared.iter().max().unwrap())
}

#[test]
fn pairs_share_evenly() {
    for (nodes, replicas, chunks, expected) in [
        (13, 3, 26, (1, 1)),
        (25, 3, 100, (1, 1)),
        (10, 3, 20, (1, 2)),
        (20, 3, 80, (1, 2)),
        (6, 3, 10, (2, 2)),
        (6, 3, 50, (10, 10)),
        (127, 5, 889, (1, 2)),
        (71, 3, 71, (0, 1)),
        (8, 2, 32, (1, 2)),
        (30, 3, 256, (1, 2)),
        (50, 4, 128, (0, 1)),
        (13, 3, 60, (2, 3)),
        (40, 3, 251, (0, 1)),
        (100, 3, 4096, (2, 3)),
    ] {
        let plan = planned(&Cluster::of_equal_nodes(nodes), replicas, chunks);
        assert_eq!(
            sharing(&plan.holders, nodes as u32, |_, _| true),
            expected,
            "{nodes} nodes, {chunks} chunks by {}",
            plan.method
        );
        let balance = &plan.balance;
        assert_eq!(
            (balance.sharing.least as usize, balance.sharing.most as usize, balance.pairs_outside_bound),
            (expected.0, expected.1, 0)
        );
        assert_eq!(
            (balance.load.least as usize, balance.load.most as usize),
            (chunks * replicas / nodes, (chunks * replicas).div_ceil(nodes))
        );
        assert_eq!(
            (balance.leaders.least as usize, balance.leaders.most as usize),
            (chunks / nodes, chunks.div_ceil(nodes))
        );
    }
}

/// People place data by a request, so its answer must not change.
#[test]
fn placements_are_pinned() {
    let fingerprint = |nodes, replicas, chunks| {
        planned(&Cluster::of_equal_nodes(nodes), replicas, chunks)
            .holders
            .entries()
            .iter()
            .fold(0, |hash, &node| Rng::mix(hash ^ u64::from(node)))
            % 1_000_000
    };
    assert_eq!(
        [fingerprint(13, 3, 26), fingerprint(127, 5, 889), fingerprint(30, 3, 256)],
        [435_338, 234_935, 542_733]
    );
}

#[test]
fn racks() {
    for (racks, size, chunks, expected) in [(3, 3, 27, (3, 3)), (4, 5, 80, (1, 2)), (10, 3, 256, (1, 2))] {
        let plan = planned(&in_racks((0..racks * size).map(|node| node / size)), 3, chunks);
        assert_eq!(sharing(&plan.holders, (racks * size) as u32, |a, b| a / size as u32 != b / size as u32), expected);
    }
    let lopsided = planned(&in_racks([0, 0, 0, 1, 1, 1, 2]), 3, 21);
    assert_eq!(loads(&lopsided.holders, 7), [7, 7, 7, 7, 7, 7, 21]);
    assert!(lopsided.warnings.iter().any(|warning| warning.contains("the lone node of rack \"2\" holds every chunk")));
    let impossible = plan(&in_racks([0, 0, 1, 1]), 3, 4, &Budget::unlimited()).unwrap_err();
    assert_eq!(impossible.to_string(), "3 replicas need 3 different racks, and there are 2");
}

#[test]
fn weights_and_edge_cases() {
    let weighted = Cluster::of_equal_nodes(6).with_weights(vec![1.0, 1.0, 2.0, 2.0, 4.0, 0.0]).unwrap();
    assert_eq!(loads(&planned(&weighted, 2, 50).holders, 6), [10, 10, 20, 20, 40, 0]);
    assert_eq!(planned(&Cluster::of_equal_nodes(1), 1, 1).holders.entries(), [0]);
    let message = Cluster::of_equal_nodes(10).chunks_for(4, 3).unwrap_err().to_string();
    assert!(message.starts_with("10 nodes × 4 chunks is not a multiple of 3 replicas; try 3 or 6"));
    assert!(matches!(plan(&weighted, 3, 3_000_000, &Budget::unlimited()), Err(PlanError::Limit(_))));
}

#[test]
fn growth() {
    let triples: Rows = (0..5).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| [a, b, c]))).collect();
    let grown = rebalance(&Cluster::of_equal_nodes(6), &triples, &Budget::unlimited()).unwrap();
    assert_eq!((grown.moves.len(), sharing(&grown.holders, 6, |_, _| true)), (5, (2, 2)));
    let grown = rebalance(
        &Cluster::of_equal_nodes(4),
        &planned(&Cluster::of_equal_nodes(3), 3, 80).holders,
        &Budget::unlimited(),
    )
    .unwrap();
    assert_eq!((grown.moves.len(), loads(&grown.holders, 4)), (60, vec![60; 4]));
}

/// The fewest moves to loads within the limits, by trying every placement.
fn fewest_moves(before: &[Vec<u32>], options: &[Vec<u32>], room: &mut [(i32, i32)]) -> Option<usize> {
    let Some((first, rest)) = before.split_first() else { return room.iter().all(|node| node.0 <= 0).then_some(0) };
    let mut best = None;
    for holders in options {
        let shift = |room: &mut [(i32, i32)], by: i32| {
            holders
                .iter()
                .for_each(|&node| room[node as usize] = (room[node as usize].0 + by, room[node as usize].1 + by))
        };
        shift(room, -1);
        if room.iter().all(|node| node.1 >= 0) {
            let moves = fewest_moves(rest, options, room)
                .map(|moves| moves + holders.iter().filter(|node| !first.contains(node)).count());
            best = moves.into_iter().chain(best).min();
        }
        shift(room, 1);
    }
    best
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(7), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn no_placement_takes_fewer_moves(seed in any::<u64>(), chunks in 3..7usize, removed in 0..9u32) {
        let mut rng = Rng::new(seed);
        let before: Vec<Vec<u32>> = (0..chunks).map(|_| rng.permutation(4 + seed as usize % 3)[..2].to_vec()).collect();
        let weights = (0..6).map(|node| f64::from(node != removed)).collect();
        let cluster = in_racks([0, 0, 1, 1, 2, 2]).with_weights(weights).unwrap();
        let plan = rebalance(&cluster, &before.iter().cloned().collect(), &Budget::unlimited()).unwrap();
        let active = 6 - usize::from(removed < 6);
        let even = ((2 * chunks / active) as i32, (2 * chunks).div_ceil(active) as i32);
        let mut room: Vec<_> = (0..6).map(|node| if node == removed { (0, 0) } else { even }).collect();
        prop_assert!(loads(&plan.holders, 6).iter().zip(&room).all(|(&load, room)| (room.0..=room.1).contains(&(load as i32))));
        prop_assert!(plan.balance.rack_violations.is_empty() && plan.balance.leaders.most <= plan.balance.leaders.least + 1);
        let options: Vec<Vec<u32>> = (0..6).flat_map(|a| (0..a / 2 * 2).map(move |b| vec![a, b])).collect();
        prop_assert_eq!(Some(plan.moves.len()), fewest_moves(&before, &options, &mut room));
        let mut replayed = before.clone();
        plan.moves.iter().for_each(|step| replayed[step.chunk as usize].iter_mut().filter(|node| **node == step.from).for_each(|node| *node = step.to));
        prop_assert_eq!(Layout::from_holders(6, &replayed.into_iter().collect()).unwrap(), Layout::from_holders(6, &plan.holders).unwrap());
    }

    #[test]
    fn any_cluster_gets_a_valid_plan(seed in any::<u64>(), nodes in 1..14usize, replicas in 1..5usize, chunks in 1..40usize) {
        let mut rng = Rng::new(seed);
        let racks: Vec<usize> = (0..nodes).map(|_| rng.below(6)).collect();
        prop_assume!(racks.iter().collect::<std::collections::HashSet<_>>().len() >= replicas);
        let plan = planned(&in_racks(racks), replicas, chunks);
        prop_assert!(plan.balance.load.most <= plan.balance.load.least + 1 || plan.warnings[0].contains("holds every chunk"));
    }
}

#[test]
fn only_unbeaten_scores_remain() {
    assert_eq!(undominated(&[[1.0, 3.0], [2.0, 2.0], [2.0, 3.0], [1.0, 3.0]]), [0, 1, 3]);
}
