use serde_json::json;

use super::*;

/// The plan's result, after checking that a second run from it changes nothing.
fn evened(incident: &Incident, arguments: &str) -> (pb::PlanResponse, Placement) {
    let plan = incident.plan(&format!("--goal each-group --format placement {arguments}"));
    incident.lab.write("planned.json", &plan.files[0].text);
    assert_eq!(incident.run::<pb::PlanResponse>("plan --from planned.json --goal each-group").changed_chunks, [""; 0]);
    let state = planned_state(&plan);
    (plan, state)
}

fn hosts(osds: &[u64]) -> Vec<u64> {
    let mut hosts: Vec<u64> = osds.iter().map(|osd| osd / 2).collect();
    hosts.sort_unstable();
    hosts.dedup();
    hosts
}

#[test]
fn two_takes() {
    let incident = Incident::of_ceph("two-takes");
    let (plan, state) = evened(&incident, "");
    assert_eq!((plan.moves.len(), loads(&state)), (4, vec![2; 6]));
    assert!(state.values().all(|osds| osds.iter().map(|osd| osd / 3).eq([0, 0, 1, 1])), "{state:?}");
    incident.refuses("plan --from", "--remove h0,h1", "so many in each part of their rule");

    let anew: pb::PlanResponse =
        incident.run(&format!("plan --replicas 4 --chunks 3 --format ceph {}", &CEPH_FILES["pgs.json".len()..]));
    assert!(upmaps(&anew.files[0].text).values().all(|osds| osds.iter().map(|osd| osd / 3).eq([0, 0, 1, 1])));
}

#[test]
fn hybrid() {
    let (plan, state) = evened(&Incident::of_ceph("hybrid"), "");
    assert_eq!((plan.moves.len(), loads(&state)), (7, vec![1, 2, 1, 2, 1, 2, 1, 2]));
    assert!(state.values().all(|osds| osds.iter().map(|osd| osd % 2).eq([0, 1, 1])), "{state:?}");
    assert!(state.values().all(|osds| hosts(osds).len() == 3), "{state:?}");
}

#[test]
fn ec_3x2_and_msr() {
    for incident in ["ec-3x2", "msr"].map(Incident::of_ceph) {
        let (plan, state) = evened(&incident, "");
        assert_eq!((plan.moves.len(), loads(&state)), (6, vec![3; 8]));
        assert!(state.values().all(|osds| hosts(osds).len() == 3), "{state:?}");
        assert!(state.values().all(|osds| (0..6).all(|shard| osds[shard] == shard as u64 || osds[shard] > 5)));

        // Ceph takes no group that is on four hosts, so a host's two shards go together.
        assert_eq!(incident.plan("--max-moves 3").moves.len(), 2);
        incident.refuses("plan --from", "--max-moves 1", "raise --max-moves");
        let (_, drained) = evened(&incident, "--remove 0");
        assert!(drained.values().all(|osds| hosts(osds) == [1, 2, 3]), "{drained:?}");
    }
}

#[test]
fn mixed_rules() {
    let incident = Incident::of_ceph("mixed-rules");
    // The pool `rbd` of this dump is being merged, which would have it left alone.
    incident.edit("osds.json", |dump| {
        ["pg_num_target", "pg_placement_num", "pg_placement_num_target"]
            .iter()
            .for_each(|key| dump["pools"][1][key] = 52.into());
    });
    let (plan, state) = evened(&incident, "");
    assert!(plan.notices.iter().all(|notice| notice.code != "LEFT_ALONE"), "{:?}", plan.notices);
    let of_pool =
        |pool: &str| state.clone().into_iter().filter(|(pgid, _)| pgid.starts_with(pool)).collect::<Placement>();
    for (pool, each) in [("3.", 6), ("4.", 3), ("5.", 8), ("6.", 2)] {
        assert_eq!(loads(&of_pool(pool)), [each; 8], "{pool}");
    }
    assert!(loads(&of_pool("2.")).iter().all(|load| (19..=20).contains(load)));
    assert!(of_pool("5.").values().chain(of_pool("6.").values()).all(|osds| hosts(osds).len() == 4));
}

#[test]
fn a_pool_whose_rule_is_not_understood_blocks_no_other() {
    let take = |bucket: &str| json!({"op": "take", "item_name": bucket});
    let hosts = json!({"op": "chooseleaf_firstn", "num": 2, "type": "host"});
    let emit = json!({"op": "emit"});
    for (steps, cause) in [
        (json!([take("default"), {"op": "choose_at_random"}, emit]), "it has the step choose_at_random"),
        (json!([take("d0"), hosts, emit, take("default"), hosts, emit]), "OSDs in common"),
        (json!([take("d0"), hosts, emit]), "does not pick the 4 OSDs"),
    ] {
        let incident = Incident::of_ceph("mixed-rules");
        incident.edit("rules.json", |rules| rules[3]["steps"] = steps);
        let plan = incident.plan("--goal each-group --except rbd --format ceph");
        assert!(notice(&plan.notices, "LEFT_ALONE").contains(cause));
        assert!(!plan.files[0].text.contains(" 5.") && plan.moves.iter().any(|step| step.chunk.starts_with("3.")));
        assert!(notice(&incident.audit("").notices, "LEFT_ALONE").contains(cause));
    }
}
