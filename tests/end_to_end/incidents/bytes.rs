use serde_json::json;

use super::*;

const GIB: u64 = 1 << 30;

fn class(space: &Option<pb::Space>) -> (pb::Fullest, pb::Fullest) {
    let class = space.as_ref().unwrap().classes[0].clone();
    (class.before.unwrap(), class.after.unwrap())
}

/// Chunks of 10 to 60 GB with one copy, all but the first on `a`. Each node has 250 GB.
fn lopsided(files: &'static str) -> Incident {
    let incident = Incident { lab: Lab::new(), files };
    incident.lab.write("live.csv", "node,chunk\nb,c1\na,c2\na,c3\na,c4\na,c5\na,c6\n");
    incident.lab.write("nodes.csv", "node,capacity\na,250GB\nb,250 GB\nc,0.25TB\n");
    incident.lab.write("sizes.csv", "chunk,bytes\nc1,1e10\nc2,20GB\nc3,30000000000\nc4,40 GB\nc5,50GB\nc6,60GB\n");
    incident
}

#[test]
fn bytes() {
    let incident = Incident::of_ceph("bytes");
    let plan = incident.plan("--goal bytes");
    assert_eq!((plan.changed_chunks.len(), class(&plan.space).1.bytes), (0, 400 * GIB));
    for goal in ["even", "each-group"] {
        let plan = incident.plan(&format!("--goal {goal}"));
        assert_eq!(class(&plan.space).1.bytes, 500 * GIB);
        assert!(notice(&plan.notices, "TOO_FULL").contains("makes the fullest node fuller"));
    }
    let loss = incident.audit("").risks[0].bytes.unwrap();
    assert_eq!((loss.worst_lower, loss.worst_upper), (400 * GIB, 400 * GIB));
}

#[test]
fn log_dirs() {
    let incident = Incident::new("kafka", "log-dirs.describe.txt --cluster log-dirs.txt");
    let plan = incident.plan("--goal bytes");
    let (before, after) = class(&plan.space);
    assert_eq!([before.bytes, after.bytes].map(|bytes| bytes / 1_000_000_000), [200, 100]);
    assert_eq!(plan.moves.iter().filter(|step| step.bytes == Some(100_000_000_000)).count(), 1);
    Incident::new("kafka", "log-dirs.describe.txt").refuses("plan --from", "--goal bytes", "no chunk has a size");
}

#[test]
fn each_new_replica_goes_to_the_emptiest_directory_that_works() {
    let incident = Incident::new("kafka", "log-dirs.describe.txt --cluster log-dirs.txt");
    let replica = |number: u32, size: u64| json!({"partition": format!("clicks-{number}"), "size": size});
    let arriving = json!({"partition": "clicks-2", "size": 900, "isFuture": true});
    let report = json!({"version": 1, "brokers": [
        {"broker": 1, "logDirs": [{"logDir": "/d1", "error": null, "partitions": [replica(0, 50), replica(1, 40)]}]},
        {"broker": 2, "logDirs": [
            {"logDir": "/bad", "error": "KafkaStorageException", "partitions": []},
            {"logDir": "/d1", "error": null, "partitions": [replica(2, 30), replica(3, 5)]},
            {"logDir": "/d2", "error": null, "partitions": [arriving]},
        ]},
    ]});
    incident.lab.write("log-dirs.txt", format!("Querying brokers for log directories information\n{report}\n"));
    let plan = incident.plan("--goal drain --remove 1 --format kafka --changes-only");
    let written: Value = serde_json::from_str(&plan.files[0].text).unwrap();
    assert_eq!([0, 1].map(|at| &written["partitions"][at]["log_dirs"]), [&json!(["/d2"]), &json!(["/d1"])]);
    assert_eq!(class(&plan.space).1.bytes, 125);
    incident.lab.write("nodes.csv", "node,capacity\n1,300\n2,300\n");
    assert_eq!(class(&incident.plan("--cluster nodes.csv --goal drain --remove 1").space).1.fill, Some(125.0 / 200.0));
    incident.lab.write("nodes.csv", "node,size\n1,1TB\n2,4TB\n");
    incident.refuses("audit", "--cluster nodes.csv", "call it capacity");
}

#[test]
fn a_plan_reports_what_it_gains_and_stops_where_it_is_told_to() {
    let incident = lopsided("live.csv --cluster nodes.csv --sizes sizes.csv");
    let plan = incident.plan("--goal bytes");
    let (before, after) = class(&plan.space);
    assert_eq!((before.fill, after.fill, after.over_mean), (Some(0.8), Some(0.28), 1.0));
    let space = plan.space.unwrap();
    assert_eq!([space.bytes_moved, space.least_bytes], [130_000_000_000; 2]);
    assert_eq!(space.classes[0].usable_bytes_gained, Some(487_500_000_000));

    let enough = incident.plan("--goal bytes --max-fill 60%");
    assert_eq!((class(&enough.space).1.fill, enough.space.unwrap().bytes_moved), (Some(0.6), 50_000_000_000));
    assert!(notice(&incident.plan("--goal bytes --max-fill 20%").notices, "TOO_FULL").contains("28.0%"));
    let round = incident.plan("--goal bytes --max-bytes 70GB");
    assert!(round.moves_left > 0);
    assert!((60_000_000_000..=70_000_000_000).contains(&round.space.unwrap().bytes_moved));
    assert_eq!(incident.plan("--goal bytes --max-moves 1").moves[0].chunk, "c6");
    incident.refuses("plan --from", "--goal bytes --max-bytes 1GB", "no move that helps is as small as");
}

#[test]
fn a_drain_places_by_bytes_and_refuses_what_does_not_fit() {
    let incident = lopsided("live.csv --cluster nodes.csv --sizes sizes.csv");
    assert_eq!(class(&incident.plan("--goal drain --remove a").space).1.bytes, 110_000_000_000);
    incident.lab.write("nodes.csv", "node,capacity\na,250GB\nb,100GiB\nc,50GiB\n");
    incident.refuses("plan --from", "--goal drain --remove a", "186.3 GiB must be placed, they have 140.7 GiB below");
}

#[test]
fn what_has_no_size_is_named_and_a_saved_placement_keeps_the_rest() {
    let incident = lopsided("live.csv --cluster nodes.csv --sizes sizes.csv");
    incident.lab.write("sizes.csv", "c1,10\nc2,30\nc9,5\n");
    let plan = incident.plan("--goal bytes --format placement");
    assert!(notice(&plan.notices, "SIZE_ASSUMED").contains("4 chunk(s) (c3, c4, c5, c6) have no size"));
    assert!(notice(&plan.notices, "DATA_IGNORED").contains("1 of the 3 sizes"));
    incident.lab.write("saved.json", &plan.files[0].text);
    let (_, saved) = class(&incident.run::<pb::AuditResponse>("audit saved.json").space);
    assert_eq!((saved.bytes, saved.fill), (40, class(&plan.space).1.fill));
    let repair: pb::PlanRepairResponse = incident.run("repair-plan live.csv --failed a --sizes sizes.csv");
    assert!(notice(&repair.notices, "SIZE_ASSUMED").contains("c3"));
    for (table, cause) in [
        ("c1,10\nc1,20\n", "listed twice"),
        ("c1,-3\n", "line 1"),
        ("chunk;bytes\nc1;1,500\n", "line 2"),
        ("chunk,bytes\nc1,58,000,000\n", "too many cells"),
        ("C1,5\n", "none of them"),
    ] {
        incident.lab.write("sizes.csv", table);
        incident.refuses("audit", "", cause);
    }
}

#[test]
fn tiny_chunks_are_evened_out_by_count() {
    let incident = lopsided("live.csv --sizes sizes.csv");
    let tiny = |column: &str| (0..8).map(|number| column.replace('%', &format!("t{number}"))).collect::<String>();
    incident.lab.write("live.csv", format!("node,chunk\n1,big1\n2,big2\n{}", tiny("1,%\n")));
    incident.lab.write("sizes.csv", format!("big1,1TB\nbig2,1TB\n{}", tiny("%,1000\n")));
    let plan = incident.plan("--goal bytes");
    assert_eq!((plan.moves.len(), plan.space.unwrap().bytes_moved), (4, 4000));
    let round = incident.plan("--goal bytes --max-moves 3");
    assert_eq!((round.moves.len(), round.moves_left), (3, 1));
}

/// Plans by bytes on nodes of 1,000 bytes. Each is given as its use, and each chunk as its size, its node and any
/// other node that it is leaving.
fn plan_on(nodes: &[u64], chunks: &[(u64, usize, Option<usize>)]) -> pb::PlanResponse {
    let node = |(name, used): (usize, &u64)| json!({"name": name.to_string(), "capacity": 1000, "used": used, "nearly_full": *used > 850});
    let chunk = |(name, &(bytes, node, from)): (usize, &(u64, usize, Option<usize>))| {
        let now = from.map(|from| json!({"holders": [from.to_string()]}));
        json!({"name": name.to_string(), "bytes": bytes, "holders": [node.to_string()], "now": now})
    };
    let (nodes, chunks) =
        (Vec::from_iter(nodes.iter().enumerate().map(node)), Vec::from_iter(chunks.iter().enumerate().map(chunk)));
    let incident = Incident { lab: Lab::new(), files: "live.json" };
    incident.lab.write("live.json", json!({"format_version": 1, "nodes": nodes, "chunks": chunks}).to_string());
    incident.plan("--goal bytes")
}

#[test]
fn a_nearly_full_node_relieves_a_fuller_one() {
    let plan = plan_on(&[960, 860], &[(910, 0, None), (50, 0, None), (860, 1, None)]);
    assert_eq!(class(&plan.space).1.bytes, 910);
}

#[test]
fn a_copy_that_is_half_made_counts_once() {
    let chunks = [(300, 0, None), (200, 1, Some(0)), (100, 1, None), (300, 2, None)];
    let plan = plan_on(&[510, 260, 310], &chunks);
    assert_eq!((plan.changed_chunks.len(), class(&plan.space).1.bytes), (0, 310));
}
