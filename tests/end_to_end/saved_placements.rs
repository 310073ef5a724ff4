//! A plan's result keeps its racks, pools and chunks, as a file and as a message.

use std::collections::BTreeSet;

use fano_proto::v1 as pb;
use serde_json::{Value, json};

use crate::clusters::{POOLS, TREE, plan, refuses, run, words};
use crate::support::*;

fn text(lab: &Lab, command: &str) -> String {
    lab.text(&words(command).iter().map(String::as_str).collect::<Vec<_>>())
}

fn codes(notices: &[pb::Notice]) -> Vec<&str> {
    notices.iter().map(|notice| notice.code.as_str()).collect()
}

/// Changes a JSON file in place.
fn edit(lab: &Lab, name: &'static str, change: impl FnOnce(&mut Value)) {
    let mut document: Value = serde_json::from_slice(&std::fs::read(lab.path(name)).unwrap()).unwrap();
    change(&mut document);
    lab.write(name, serde_json::to_string_pretty(&document).unwrap());
}

/// 16 nodes in 4 racks, and a plan with 64 chunks for them. Node `n5` is in the rack `r1`.
fn planned(lab: &Lab) -> pb::PlanResponse {
    lab.write(
        "racks.csv",
        (0..16).fold("node,rack\n".to_owned(), |text, node| text + &format!("n{node},r{}\n", node % 4)),
    );
    let answer = text(lab, "plan --racks racks.csv --replicas 3 --chunks 64 --format placement --out . --json");
    lab.write("answer.json", &answer);
    serde_json::from_str(&answer).unwrap()
}

fn crowded_chunks(plan: &pb::PlanResponse) -> usize {
    let racks = |chunk: &pb::PlacementChunk| -> BTreeSet<u32> {
        chunk.holders.iter().map(|node| node[1..].parse::<u32>().unwrap() % 4).collect()
    };
    plan.placement.as_ref().unwrap().chunks.iter().filter(|chunk| racks(chunk).len() < 3).count()
}

#[test]
fn planning_again_keeps_to_the_racks_whether_from_the_file_the_answer_or_its_placement() {
    let lab = Lab::new();
    let first = planned(&lab);
    lab.write("message.json", serde_json::to_string(&first.placement).unwrap());
    let with_racks = plan(&lab, "--from placement.json --racks racks.csv --remove n0,n5");
    for source in ["placement.json", "answer.json", "message.json"] {
        let next = plan(&lab, &format!("--from {source} --remove n0,n5"));
        assert_eq!((crowded_chunks(&next), next.warnings.len()), (0, 0), "{source}");
        assert_eq!(next.moves, with_racks.moves, "{source}");
        refuses(&lab, &format!("plan --from {source} --add n16"), "\"n16\" has no rack");
    }
    // What was removed does not come back, and a list of nodes adds to what is known.
    lab.write("smaller.json", text(&lab, "plan --from placement.json --remove n0 --format placement"));
    assert_eq!(plan(&lab, "--from smaller.json").moves, []);
    lab.write("new.csv", "node,rack\nn16,r0\n");
    let grown = plan(&lab, "--from smaller.json --racks new.csv");
    assert_eq!((crowded_chunks(&grown), grown.code.unwrap().nodes), (0, 16));

    let bare = plan(&lab, "--from placement.json --format json");
    assert_eq!(bare.notices[0].code, "FORMAT_DROPS_FACTS");
}

#[test]
fn a_chunk_that_loses_its_last_holder_stays_and_so_does_every_keys_chunk() {
    let lab = Lab::new();
    let mut answer = planned(&lab);
    let chunks_of_keys = |file: &str| -> Vec<String> {
        let keys: String = (0..200).map(|key| format!(" key{key}")).collect();
        let located: pb::LocateResponse = run(&lab, &format!("locate {file}{keys}"));
        assert_eq!(located.chunks, 64);
        located.locations.into_iter().map(|location| location.chunk).collect()
    };
    let before = chunks_of_keys("placement.json");
    answer.placement.as_mut().unwrap().chunks[3].holders.clear();
    assert_eq!(chunks_of_keys(lab.write("edited.json", serde_json::to_string(&answer.placement).unwrap())), before);

    let mut layout = answer.layout.unwrap();
    layout.nodes.iter_mut().for_each(|node| node.symbols.retain(|&chunk| chunk != 3));
    layout.holder_orders[3].nodes.clear();
    assert_eq!(chunks_of_keys(lab.write("layout.json", serde_json::to_string(&layout).unwrap())), before);
}

#[test]
fn an_answer_whose_layout_was_changed_is_read_by_that_with_the_racks() {
    let lab = Lab::new();
    let mut answer = planned(&lab);
    let layout = answer.layout.as_mut().unwrap();
    // Two nodes of different racks swap their names, which crowds some chunks.
    layout.nodes[0].name = "n1".into();
    layout.nodes[1].name = "n0".into();
    lab.write("changed.json", serde_json::to_string(&answer).unwrap());
    let audit: pb::AuditResponse = run(&lab, "audit changed.json --failures 1");
    assert_eq!(audit.input.unwrap().notices[0].code, "PARTS_GUESSED");
    assert!(!audit.balance.unwrap().rack_violations.is_empty());
}

#[test]
fn the_audit_of_a_plan_knows_its_erasure_coded_pool() {
    let lab = Lab::new();
    let from = "--from ceph/osd-down.pgs.json --cluster ceph/osd-down.tree.json";
    let planned = plan(&lab, &format!("{from} --html page.html"));
    lab.write("planned.json", serde_json::to_string(&planned.placement).unwrap());
    let audit: pb::AuditResponse = run(&lab, "audit planned.json --failures 2");
    assert!(audit.erasure_coded);

    // m = 1 is assumed, so two failures lose a chunk just where both hold one of its shards.
    let placement = planned.placement.unwrap();
    let mut fatal_pairs = BTreeSet::new();
    for chunk in placement.chunks.iter().filter(|chunk| placement.groups[chunk.group as usize].data_shards.is_some()) {
        fatal_pairs.extend(
            chunk.holders.iter().flat_map(|a| chunk.holders.iter().filter(move |&b| a != b).map(move |b| (a, b))),
        );
    }
    let nodes = placement.nodes.len();
    let chance = fatal_pairs.len() as f64 / (nodes * (nodes - 1)) as f64;
    assert!(chance > 0.5);
    assert!((audit.risks[0].without_outer_code.unwrap().probability - chance).abs() < 1e-12);
    let page = String::from_utf8(lab.files()["page.html"].clone()).unwrap();
    assert!(page.contains(&format!("{:.1}%", 100.0 * chance)), "{chance}");
    // What was assumed is still said.
    let codes: BTreeSet<String> = audit.notices.into_iter().map(|notice| notice.code).collect();
    assert_eq!(Vec::from_iter(codes), ["REDUNDANCY_ASSUMED", "RULE_ASSUMED"]);
}

#[test]
fn a_saved_ceph_placement_gives_the_plans_that_its_files_give() {
    let lab = Lab::new();
    let files = format!("--from ceph/base.pgs.json --cluster ceph/base.tree.json {POOLS}");
    let saved = text(&lab, &format!("plan {files} --goal drain --format placement"));
    lab.write("saved.json", &saved);
    for change in ["--remove 3", "--goal each-group", "--goal leaders", "--failure-domain osd --remove 2"] {
        let [direct, again] = [&*files, "--from saved.json"].map(|from| plan(&lab, &format!("{from} {change}")));
        assert_eq!(again.placement, direct.placement, "{change}");
        assert_eq!(codes(&again.notices), codes(&direct.notices), "{change}");
    }
    refuses(&lab, "plan --from saved.json --replicas 2", "set its size first");
}

#[test]
fn a_saved_pool_keeps_its_rule_and_its_remappings_when_more_files_come() {
    let lab = Lab::new();
    lab.write("dump.json", std::fs::read(data("clusters/ceph/osd-dump.json")).unwrap());
    edit(&lab, "dump.json", |dump| dump["pg_upmap_items"] = json!([{"pgid": "2.2", "mappings": []}]));
    lab.write("rules.json", std::fs::read(data("clusters/ceph/osd-crush-rule-dump.json")).unwrap());
    edit(&lab, "rules.json", |rules| rules[0]["steps"][0]["item_name"] = "default~hdd".into());
    let files = format!("--from ceph/base.pgs.json --pool 2 {TREE} --cluster dump.json --cluster rules.json");
    lab.write("saved.json", text(&lab, &format!("plan {files} --format placement")));
    let rules = |plan: pb::PlanResponse| plan.placement.unwrap().rules;
    let saved = rules(plan(&lab, &files));

    assert!(text(&lab, "plan --from saved.json --format ceph").contains("ceph osd rm-pg-upmap-items 2.2\n"));
    assert_eq!(rules(plan(&lab, &format!("--from saved.json {TREE} --strict"))), saved);
    lab.write("new.csv", "node,host\n8,h4\n");
    assert_eq!(rules(plan(&lab, "--from saved.json --cluster new.csv"))[0].limits, saved[0].limits);

    edit(&lab, "saved.json", |saved| saved["rules"][0]["excluded_nodes"] = json!(["6"]));
    refuses(&lab, "plan --from saved.json --cluster new.csv --strict", "such as \"8\" were assumed to be among them");
}

#[test]
fn the_next_plan_does_not_undo_what_the_last_one_chose() {
    let lab = Lab::new();
    let row = |node: u32| format!("n{node},z{},r{}\n", node % 6 / 2, node % 6);
    lab.write("zones.txt", "node,zone,rack\n".to_owned() + &(0..12).map(row).collect::<String>());
    lab.write("first.json", text(&lab, "plan --racks zones.txt --replicas 3 --chunks 48 --format placement"));
    assert_eq!(plan(&lab, "--from first.json").moves, []);
    assert_eq!(plan(&lab, "--from first.json --remove n0 --goal drain").moves.len(), 12);

    lab.write("second.json", text(&lab, "plan --from first.json --remove n0 --max-moves 5 --format placement"));
    let rest = plan(&lab, "--from second.json --goal drain");
    assert_eq!(Vec::from_iter(rest.moves.iter().map(|step| step.from.as_str())), ["n0"; 7]);
    assert_eq!(rest.code.unwrap().nodes, 11);
}

#[test]
fn similar_racks_and_lost_chunks_in_a_placement_do_not_pass_unnoticed() {
    let lab = Lab::new();
    planned(&lab);
    edit(&lab, "placement.json", |placement| placement["chunks"][7]["holders"] = json!([]));
    assert_eq!(codes(&plan(&lab, "--from placement.json").notices), ["CHUNKS_LOST"]);
    assert_eq!(codes(&run::<pb::AuditResponse>(&lab, "audit placement.json").notices), ["CHUNKS_LOST"]);

    edit(&lab, "placement.json", |placement| placement["nodes"][0]["domains"]["rack"] = "R1".into());
    refuses(&lab, "audit placement.json", "--similar-racks same");
    let violations = |meaning: &str| {
        let audit: pb::AuditResponse = run(&lab, &format!("audit placement.json --similar-racks {meaning}"));
        audit.balance.unwrap().rack_violations.len()
    };
    assert!(violations("same") > 0);
    assert_eq!(violations("different"), 0);
    plan(&lab, "--from placement.json --similar-racks different --html page.html");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_answer_has_its_placement_unless_a_client_with_the_usual_limit_would_refuse_that() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    let ask = async |name_length: usize, include_placement: bool| {
        let add = (0..7).map(|node| format!("{node:n>name_length$}")).collect();
        let request = pb::PlanRequest { add, replicas: 3, chunks: 1400, include_placement, ..Default::default() };
        let mut client = pb::placement_service_client::PlacementServiceClient::new(server.channel());
        client.plan(request).await.map(tonic::Response::into_inner)
    };
    assert!(ask(10, false).await.unwrap().placement.is_some());
    let large = ask(1000, false).await.unwrap();
    assert!(large.placement.is_none());
    assert_eq!(ask(1000, true).await.unwrap_err().code(), tonic::Code::OutOfRange);

    let again = plan(&lab, &format!("--from {}", lab.write("large.json", serde_json::to_string(&large).unwrap())));
    assert_eq!(codes(&again.input.unwrap().notices), ["FORMAT_DROPS_FACTS"]);
}

#[test]
fn the_sample_of_version_1_reads_as_a_file_and_as_a_message_and_writes_as_it_is() {
    let lab = Lab::new();
    let path = data("placement-v1.json");
    let sample = std::fs::read_to_string(&path).unwrap();
    assert_eq!(lab.text(&["build", &path, "--format", "placement"]), sample);

    let server = lab.serve(&[]);
    let build = |placement: pb::Placement| {
        let request = pb::BuildRequest {
            source: Some(pb::source::Source::Placement(placement).into()),
            output: Some(pb::Output { format: "placement".into(), ..Default::default() }),
            budget: None,
        };
        tokio::runtime::Runtime::new().unwrap().block_on(async { server.codes().build(request).await })
    };
    let message: pb::Placement = serde_json::from_str(&sample).unwrap();
    assert_eq!(build(message.clone()).unwrap().into_inner().files[0].text, sample);
    assert!(build(pb::Placement { format_version: 2, ..message }).unwrap_err().message().contains("upgrade Fano"));

    let spoilt = |change: fn(&mut Value), cause: &str| {
        edit(&lab, lab.write("spoilt.json", &sample), change);
        lab.fails(&["audit", "spoilt.json"], 2, cause);
    };
    spoilt(|document| document["format_version"] = 2.into(), "upgrade Fano");
    spoilt(|document| document["nodes"][0]["wieght"] = 2.into(), "unknown field `wieght`");
    spoilt(|document| document["chunks"][0]["holders"][0] = "9".into(), "is on \"9\", which is not among the nodes");
    for (right, wrong, place) in [
        (r#""name":"2.1""#, r#""name":"2.0""#, "line 26,"),
        (r#""weight":1.5,"#, r#""weight":-1,"#, "line 9,"),
        (r#"["5"]"#, r#"["6"]"#, "line 15,"),
        (r#""group":1,"holders":[]"#, r#""group":2"#, "line 26,"),
        (r#""nodes""#, r#""nodez""#, "unknown field `nodez`"),
    ] {
        lab.fails(&["audit", lab.write("spoilt.json", sample.replace(right, wrong))], 2, place);
    }
}
