use serde_json::json;

use super::*;

const GOALS: [&str; 4] = ["even", "each-group", "drain", "leaders"];

fn groups(dump: &mut Value) -> &mut Value {
    &mut dump["pg_map"]["pg_stats"]
}

#[test]
fn degraded() {
    let incident = Incident::of_ceph("degraded");
    let audit = incident.audit("");
    assert_eq!(worst_losses(&audit.risks)[0], (1, 1));
    assert_eq!(audit.risks[0].without_outer_code.unwrap().probability, 0.25);
    assert_eq!(worst_losses(&audit.intended_risks)[..3], [(1, 0), (2, 0), (3, 1)]);
    let health = audit.health.unwrap();
    assert_eq!((health.copies_now, health.copies_meant, health.survives), (10, 12, 0));
    assert_eq!(health.degraded, [pb::DegradedChunk { name: "1.0".into(), copies_now: 1, copies_meant: 3 }]);
    assert_eq!(audit.outages[0].worst_domains, ["h0"]);

    // OSDs that are catching up take writes, and are no source.
    incident.edit("osds.json", |dump| dump["pools"][0]["min_size"] = 2.into());
    assert_eq!(incident.audit("").health.unwrap().failures_to_stop_writes, Some(1));
    assert_eq!(incident.audit("--failed 1,2").health.unwrap().failures_to_stop_writes, Some(0));
    let plan = incident.plan("--failed 1 --goal drain");
    assert_eq!((plan.moves[0].chunk.as_str(), plan.moves[0].source.as_str()), ("1.0", "0"));
    assert_eq!(incident.plan("--failed 0 --goal drain").lost, ["1.0"]);
}

#[test]
fn a_table_does_not_say_which_copies_are_whole() {
    let incident = Incident::of_ceph("degraded");
    let rows = "1.0 active+recovery_wait+degraded [0,1,2] 0 [0,1,2] 0\n1.1 active+clean [1,2,3] 1 [1,2,3] 1\n";
    incident.lab.write("pgs.txt", format!("PG_STAT STATE UP UP_PRIMARY ACTING ACTING_PRIMARY\n{rows}"));
    let audit: pb::AuditResponse = incident.run("audit pgs.txt");
    assert_eq!((worst_losses(&audit.risks)[0], audit.lost.len()), ((1, 1), 0));
    assert!(notice(&audit.input.unwrap().notices, "STATE_ASSUMED").contains("recovering"));
}

#[test]
fn unknown() {
    let incident = Incident::of_ceph("unknown");
    for format in ["ceph", "ceph --changes-only", "ceph-items"] {
        let plan = incident.plan(&format!("--goal each-group --format {format}"));
        assert!(plan.files[0].text.contains(" 1.") && !plan.files[0].text.contains(" 1.3"), "{plan:?}");
        assert!(notice(&plan.notices, "UNSETTLED").contains("1.3"));
        assert_eq!((plan.lost.len(), plan.survives), (0, 2));
    }
    let audit = incident.audit("");
    assert_eq!(worst_losses(&audit.risks)[..3], [(1, 0), (2, 0), (3, 2)]);
    assert!(notice(&audit.notices, "UNSETTLED").contains("not settled"));
}

#[test]
fn partial() {
    let incident = Incident::of_ceph("partial");
    for command in ["plan --from", "audit"] {
        incident.refuses(command, "", "pool 1 has 64 chunks, and the file lists 2");
    }
    let alone: pb::AuditResponse = incident.run("audit pgs.json");
    assert!(notice(&alone.input.unwrap().notices, "READING_DOUBTED").contains("at least 43"));
}

#[test]
fn backfillfull() {
    // The flag alone and the fill alone are each enough.
    let [flagged, filled] = [(); 2].map(|()| Incident::of_ceph("backfillfull"));
    flagged.edit("tree.json", |tree| tree["nodes"][4]["kb_used"] = 0.into());
    filled.edit("osds.json", |dump| dump["osds"][0]["state"] = json!(["exists", "up"]));
    for incident in [flagged, filled] {
        for goal in GOALS {
            let plan = incident.plan(&format!("--goal {goal}"));
            assert!(plan.moves.iter().all(|step| step.to != "0"), "{goal}");
            assert!(notice(&plan.notices, "NODE_FULL").contains("0 are full"));
        }
        assert_eq!(loads(&planned_state(&incident.plan("--goal drain --remove 1"))), [1, 0, 5]);
        let stuck = incident.plan("--remove 1,2");
        assert!(stuck.moves.is_empty() && notice(&stuck.notices, "LEFT_ALONE").contains("only full ones"));
    }
}

#[test]
fn a_nearly_full_osd_takes_only_what_has_nowhere_else_to_go() {
    let incident = Incident::of_ceph("pin");
    incident.edit("osds.json", |dump| dump["osds"][3]["state"] = json!(["exists", "nearfull", "up"]));
    assert_eq!(incident.plan("").moves, []);
    assert_eq!(incident.plan("--remove 0").moves.iter().filter(|step| step.to == "3").count(), 2);
}

#[test]
fn in_flight() {
    let incident = Incident::of_ceph("in-flight");
    assert_eq!(incident.plan("--goal each-group").moves, []);
    assert_eq!(incident.lines("ceph", "--goal each-group"), ["ceph osd pg-upmap 1.0 0", "ceph osd pg-upmap 1.1 0"]);
    assert_eq!(
        incident.lines("ceph-items", ""),
        ["ceph osd pg-upmap-items 1.0 2 0", "ceph osd pg-upmap-items 1.1 2 0"]
    );
    assert_eq!(incident.lines("ceph-items", "--goal drain"), [""; 0]);
    assert_eq!(incident.audit("").health.unwrap().moving, 2);

    let saved: pb::BuildResponse = incident.run("build pgs.json --format placement");
    incident.lab.write("pgs.json", &saved.files[0].text);
    assert_eq!(incident.plan("").changed_chunks, ["1.0", "1.1"]);
}

#[test]
fn merging() {
    let incident = Incident::of_ceph("merging");
    let plan = incident.plan("--goal each-group --format ceph");
    assert!(plan.files[0].text.contains(" 3.") && !plan.files[0].text.contains(" 2."));
    assert!(notice(&plan.notices, "LEFT_ALONE").contains("pool 2 is left where it is: its pg_num is changing to 32"));
}

#[test]
fn affinity() {
    let incident = Incident::of_ceph("affinity");
    for goal in GOALS {
        assert_eq!(incident.lines("ceph", &format!("--goal {goal}")), [""; 0]);
    }
    assert!(planned_state(&incident.plan("--remove 1")).values().all(|osds| osds[0] != 0));
}

#[test]
fn upmap_primary() {
    let incident = Incident::of_ceph("upmap-primary");
    let whole = incident.lines("ceph", "");
    assert_eq!(whole.len(), 4);
    for pair in whole.chunks(2) {
        let pgid = pair[0].strip_prefix("ceph osd rm-pg-upmap-primary ").unwrap();
        assert!(pair[1].starts_with(&format!("ceph osd pg-upmap {pgid} ")));
    }
    let set = incident.lines("ceph-items", "--undo undo.sh");
    let mut leaders: Vec<_> = set
        .iter()
        .map(|line| line.strip_prefix("ceph osd pg-upmap-primary ").unwrap())
        .map(|rest| &rest[4..])
        .collect();
    leaders.sort_unstable();
    assert_eq!(leaders, ["1", "2"]);
    assert!(incident.read("undo.sh").lines().eq(set.iter().map(|line| format!("{}0", &line[..line.len() - 1]))));
}

#[test]
fn pin() {
    let incident = Incident::of_ceph("pin");
    assert_eq!(incident.lines("ceph-items", "--goal each-group --undo undo.sh"), ["ceph osd pg-upmap-items 1.0 0 3"]);
    assert_eq!(incident.read("undo.sh"), "ceph osd rm-pg-upmap-items 1.0\n");
    assert!(notice(&incident.plan("--format ceph --changes-only").notices, "CHUNKS_PINNED").contains("balancer"));
    incident.lab.fails(&["build", "pgs.json", "--format", "ceph-items"], 2, "only a plan that starts from a placement");
    incident.refuses("plan --from", "--undo undo.sh --format csv", "--undo needs --format ceph-items");
}

#[test]
fn an_audit_says_what_has_become_of_a_plan() {
    let incident = Incident::of_ceph("pin");
    let plan = incident.plan("--format ceph-items");
    incident.lab.write("items.sh", &plan.files[0].text);
    incident.lab.write("answer.json", serde_json::to_string(&plan).unwrap());
    incident.lab.write("whole.sh", "ceph osd pg-upmap 1.0 3 1 2\n");
    let progress = || {
        ["items.sh", "answer.json", "whole.sh"]
            .map(|plan| incident.audit(&format!("--against {plan}")).progress[0].progress())
    };
    assert_eq!(progress(), [pb::Progress::Dropped; 3]);
    incident.edit("pgs.json", |dump| groups(dump)[0]["up"] = json!([3, 1, 2]));
    assert_eq!(progress(), [pb::Progress::UnderWay; 3]);
    incident.edit("pgs.json", |dump| groups(dump)[0]["acting"] = json!([3, 1, 2]));
    assert_eq!(progress(), [pb::Progress::Done; 3]);
    assert!(
        incident.lab.text(&["audit", "pgs.json", "--against", "items.sh"]).contains("1 done, 0 under way, 0 dropped")
    );
}

#[test]
fn ec_rows() {
    let losses = worst_losses(&Incident::of_ceph("ec-rows").audit("").risks);
    assert_eq!(losses[0], (2, 0));
    assert!(losses[1].0 == 3 && losses[1].1 > 0, "{losses:?}");
}

#[test]
fn a_lost_shard_names_the_k_that_it_is_decoded_from() {
    let incident = Incident::of_ceph("ec-rows");
    let before = planned_state(&incident.plan("--goal drain"));
    let plan = incident.plan("--failed h0,h1 --goal drain");
    assert_eq!(plan.moves.len(), 20);
    for step in &plan.moves {
        let sources: Vec<u64> =
            step.more_sources.iter().chain([&step.source]).map(|osd| osd.parse().unwrap()).collect();
        assert_eq!(sources.len(), 8);
        assert!(sources.iter().all(|osd| *osd > 1 && before[&step.chunk].contains(osd)));
    }
    let worse = incident.plan("--failed 0,1,2 --goal drain --format ceph");
    assert_eq!(worse.lost.len(), 8);
    assert!(worse.moves.iter().all(|step| !worse.lost.contains(&step.chunk)));
    assert_eq!(worse.files[0].text.lines().count(), 14 - 8);
}

#[test]
fn report() {
    let from_files = Incident::of_ceph("pin");
    from_files.edit("pgs.json", |dump| {
        groups(dump)[1] = json!({"pgid": "1.1", "state": "active+clean", "up": [1, 2, 3], "acting": [1, 2, 3]});
    });
    let expected = from_files.plan("--remove h0 --format ceph --strict").files;
    for files in ["report.json", "report.json --cluster report.json"] {
        assert_eq!(Incident::new("ceph", files).plan("--remove h0 --format ceph --strict").files, expected);
    }
    let incident = Incident::new("ceph", "report.json");
    incident.edit("report.json", |report| report["pgmap"] = json!({}));
    incident.refuses("audit", "", "lists no placement groups; give it as --cluster");
}

#[test]
fn osd_dump_with_inf() {
    let incident = Incident::new("ceph", "pgs.txt --cluster osd-dump-with-inf.json");
    incident.lab.write("pgs.txt", "1.0 [0,2,4] 0\n");
    assert_eq!(incident.audit("").health.unwrap().failures_to_stop_writes, Some(2));
}

#[test]
fn a_dump_that_is_not_ready_or_lacks_a_pool_is_named() {
    let incident = Incident::of_ceph("pin");
    incident.edit("pgs.json", |dump| dump["pg_ready"] = false.into());
    incident.edit("osds.json", |dump| {
        let mut other = dump["pools"][0].clone();
        other["pool"] = 7.into();
        dump["pools"].as_array_mut().unwrap().push(other);
    });
    let plan = incident.plan("");
    assert!(notice(&plan.notices, "DATA_IGNORED").contains("pool(s) 7"));
    assert!(notice(&plan.input.unwrap().notices, "UNSETTLED").contains("pg_ready"));
}

#[test]
fn an_osd_that_still_has_the_data_fills_a_gap_for_nothing() {
    let incident = Incident::of_ceph("degraded");
    incident.edit("pgs.json", |dump| {
        groups(dump)[0] = json!({"pgid": "1.0", "state": "active+clean+remapped", "up": [0, 1], "acting": [0, 1, 3]});
    });
    let plan = incident.plan("--goal drain");
    assert_eq!((plan.added.len(), &planned_state(&plan)["1.0"]), (0, &vec![0, 1, 3]));
}
