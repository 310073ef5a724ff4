//! The released items that are now wrappers, or come from other crates, where cargo-semver-checks cannot follow them.
#![allow(deprecated)]

use fano_core::{Budget, Layout, NamedLayout, Rows};
use fano_planner::{
    Bucket, CephCluster, ClusterFacts, CrushRule, CrushStep, Current, Domain, DomainOutage, Effort, ErasureProfile,
    Groups, Locator, LossChance, NodeDescription, NodeList, OsdState, PlanError, Pool, RequestError, ShardedLayout,
    SimilarRacks, Wishes, expected_loss, is_level, loss_chance, plan_by_name, rebuild, survey,
    warning_of_similar_nodes,
};

/// Four hosts with an OSD each, and a pool with k = 2 and m = 1.
fn facts() -> ClusterFacts {
    let mut ceph = CephCluster::default();
    let mut add = |id: i64, name: String, kind: &str, children: Vec<i64>| {
        let mut bucket = Bucket::default();
        bucket.name = name;
        bucket.kind = kind.into();
        bucket.children = children;
        ceph.tree.insert(id, bucket);
    };
    add(-1, "default".into(), "root", vec![-2, -3, -4, -5]);
    for osd in 0..4 {
        add(-2 - osd, format!("h{osd}"), "host", vec![osd]);
        add(osd, format!("osd.{osd}"), "osd", Vec::new());
    }
    ceph.add_state(0, OsdState { is_up: true, reweight: 1.0 });
    let choose = CrushStep::Choose { count: 0, kind: "host".into(), to_leaf: true };
    let steps = vec![CrushStep::Take("default".into()), choose, CrushStep::Emit];
    ceph.rules.insert(0, CrushRule { name: "ec".into(), steps });
    ceph.profiles.insert("ec".into(), ErasureProfile { k: 2, plugin: "isa".into() });
    let mut pool = Pool::default();
    pool.size = 3;
    pool.erasure_profile = Some("ec".into());
    ceph.pools.insert(1, pool);
    let mut facts = ClusterFacts::default();
    facts.ceph = ceph;
    facts
}

fn layout() -> NamedLayout {
    let holders: Rows = [[0, 1, 2], [1, 2, 3]].into_iter().collect();
    NamedLayout::new(Layout::from_holders(4, &holders).unwrap(), Vec::new(), vec!["1.0".into(), "1.1".into()]).unwrap()
}

#[test]
fn a_pool_is_audited_and_rebuilt() {
    let (facts, named, budget) = (facts(), layout(), Budget::unlimited());
    let groups = Groups::of(&named, true, &facts.ceph).unwrap();
    assert_eq!((groups.needed(1), groups.erasure_coded().as_deref(), groups.warnings()), (2, Some("pool 1"), &[][..]));
    let outages: Vec<DomainOutage> = survey(&named, &groups, &facts, &budget).unwrap().outages;
    assert_eq!((outages[1].level.as_str(), outages[1].worst_loss, outages[1].losing_cases), ("host", 2, 5));
    let sharded = ShardedLayout::new(named.layout(), &groups);
    let chance: LossChance = sharded.loss_chance(2, &budget);
    assert!((chance.probability - 5.0 / 6.0).abs() < 1e-12);
    assert!((sharded.expected_loss(2) - 1.0).abs() < 1e-12);
    assert_eq!(sharded.worst_loss(2, &budget), 2..=2);
    assert!((loss_chance(named.layout(), 3, 0, &budget).probability - 0.5).abs() < 1e-12);
    assert!((expected_loss(named.layout(), 3) - 0.5).abs() < 1e-12);
    assert_eq!(rebuild(named.layout(), &groups, &[0], &budget).unwrap().readings.len(), 2);
    assert!(Locator::new(&named).chunk_of(b"key") < 2);
}

#[test]
fn wishes_make_a_plan_or_the_released_errors() {
    let (facts, named, effort) = (facts(), layout(), Effort::complete(&Budget::unlimited()));
    let current = Some(Current { layout: &named, is_ceph_file: true });
    let mut wishes = Wishes::default();
    wishes.remove = vec!["osd.0".into()];
    let moves = plan_by_name(&wishes, &facts, current, &effort).unwrap().plan.moves;
    assert_eq!(Vec::from_iter(moves.iter().map(|step| (step.from, step.to))), [(0, 3)]);
    wishes.replicas = 2;
    let error = plan_by_name(&wishes, &facts, current, &effort).unwrap_err();
    assert_eq!(error, PlanError::Request(RequestError::ShardCount { pool: "pool 1".into(), size: 3 }));

    let mut wishes = Wishes::default();
    wishes.nodes = 7;
    wishes.replicas = 3;
    wishes.per_node = 3;
    assert_eq!(plan_by_name(&wishes, &ClusterFacts::default(), None, &effort).unwrap().plan.balance.sharing.most, 1);
}

#[test]
fn a_list_of_nodes_gives_its_racks() {
    let mut nodes = NodeList::default();
    nodes.add(NodeDescription::new("a").within("zone", "z").within("rack", "R1")).unwrap();
    nodes.add(NodeDescription::new("b").within("zone", "z").within("rack", "r1")).unwrap();
    assert!(matches!(nodes.settle_similar_racks(SimilarRacks::Ask), Err(PlanError::SimilarDomains { .. })));
    let mut facts = ClusterFacts::default();
    facts.nodes = nodes;
    assert_eq!((facts.is_empty(), facts.usual_domain(), is_level("rack")), (false, Some("rack"), true));
    assert_eq!(facts.in_racks().unwrap()[1].domains, [Domain { level: "rack".into(), name: "r1".into() }]);
    assert!(warning_of_similar_nodes(["a", "A"].into_iter()).is_some());
}
