use fano_cluster::internal::{Most, Spreading, Topologies, node_names};
use fano_cluster::{GroupId, Placement};
use fano_core::{Layout, NamedLayout, Rows};
use fano_systems::{Bucket, ClusterFacts, CrushRule, CrushStep, Pool, by_pools, describe};

/// Under the root `a` the hosts have the OSDs 0 1 and 2 3, and under `b` they have 0 2 and 1 3. Each has a pool.
fn two_roots() -> ClusterFacts {
    let mut facts = ClusterFacts::default();
    let buckets = [
        (-1, "a", "root", vec![-3, -4]),
        (-2, "b", "root", vec![-5, -6]),
        (-3, "a1", "host", vec![0, 1]),
        (-4, "a2", "host", vec![2, 3]),
        (-5, "b1", "host", vec![0, 2]),
        (-6, "b2", "host", vec![1, 3]),
    ];
    for (id, name, kind, children) in buckets.into_iter().chain((0..4).map(|id| (id, "", "osd", Vec::new()))) {
        let mut bucket = Bucket::default();
        bucket.name = name.into();
        bucket.kind = kind.into();
        bucket.children = children;
        facts.ceph.tree.insert(id, bucket);
    }
    for (id, root) in [(1, "a"), (2, "b")] {
        let choose = CrushStep::Choose { count: 0, kind: "host".into(), to_leaf: true };
        let steps = vec![CrushStep::Take(root.into()), choose, CrushStep::Emit];
        facts.ceph.rules.insert(id, CrushRule { name: root.into(), steps });
        let mut pool = Pool::default();
        pool.size = 2;
        pool.rule = id;
        facts.ceph.pools.insert(id, pool);
    }
    facts
}

#[test]
fn an_osd_under_two_roots_is_in_the_host_that_its_pools_rule_sees() {
    let holders: Rows = [[0, 3], [1, 2]].into_iter().collect();
    let layout =
        NamedLayout::new(Layout::from_holders(4, &holders).unwrap(), Vec::new(), vec!["1.0".into(), "2.0".into()]);
    let once = describe(&two_roots(), &by_pools(Placement::from(layout.unwrap()))).unwrap().value;
    let twice = describe(&two_roots(), &once).unwrap().value;
    let without_files = describe(&ClusterFacts::default(), &once).unwrap().value;
    for placement in [once, twice, without_files] {
        let topologies =
            Topologies::new(placement.map(), &node_names(placement.layout()), |_| 1.0, Spreading::Everywhere).unwrap();
        let limited =
            |group| topologies.of(GroupId(group)).levels.iter().find(|level| level.most == Most::Fixed(1)).unwrap();
        let crowded = |group| [[0, 1], [0, 2], [0, 3]].map(|pair| limited(group).is_crowded(&pair, 1));
        assert_eq!(crowded(0), [true, false, false]);
        assert_eq!(crowded(1), [false, true, false]);
    }
}
