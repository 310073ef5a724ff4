//! How often data is lost, and the worst loss with thresholds.

use fano_proto::v1 as pb;

use crate::support::*;

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn estimate(lab: &Lab, flags: &str) -> pb::EstimateDurabilityResponse {
    lab.json(&words(&format!("durability --precision 3% --budget 1h {flags}")))
}

#[track_caller]
fn assert_near(found: Option<pb::Estimate>, truth: f64) {
    assert!((found.unwrap().estimate / truth - 1.0).abs() < 0.07, "{found:?} is not {truth:e}");
}

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("groups.txt", String::from_iter((0..12).map(|node| format!("n{node}: c{}\n", node / 3))));
    lab
}

#[test]
fn the_answer_has_the_closed_form_what_it_assumed_and_the_burst_that_would_outweigh_it() {
    let lab = lab();
    let answer = estimate(&lab, "groups.txt --rebuild spare --delay 0s");
    assert_near(answer.losses_a_year, 1.388e-9);
    let model = answer.model.unwrap();
    assert_eq!((model.failure_rate(), model.node_bytes, model.bandwidth), (0.02, 12_000_000_000_000, 100_000_000));
    assert!((answer.nines + answer.share_lost_a_year.unwrap().estimate.log10()).abs() < 1e-9);
    let pb::Burst { nodes, rate, .. } = answer.break_even_burst.unwrap();
    let with_it = estimate(&lab, &format!("groups.txt --rebuild spare --delay 0s --burst {nodes}:{rate}"));
    assert_near(with_it.losses_a_year, 2.0 * 1.388e-9);
    assert_near(with_it.causes[1].losses_a_year, 1.388e-9);

    lab.write("sizes.csv", "chunk,bytes\nc0,6TB\nc1,6TB\nc2,6TB\nc3,6TB\n");
    assert_near(
        estimate(&lab, "groups.txt --rebuild spare --delay 0s --sizes sizes.csv").losses_a_year,
        1.388e-9 / 4.0,
    );
    lab.write(
        "racks.csv",
        format!("node,rack\n{}", String::from_iter((0..12).map(|node| format!("n{node},r{}\n", node / 6)))),
    );
    let by_racks = estimate(&lab, "groups.txt --racks racks.csv --burst rack:1%");
    assert_near(by_racks.losses_a_year, 0.02);
    assert_near(by_racks.share_lost_a_year, 0.01);
}

#[test]
fn a_model_that_makes_no_sense_is_refused() {
    let lab = lab();
    for (flags, cause) in [
        ("--failure-rate 0", "nothing ever fails"),
        ("--burst 13:1", "13 of 12 nodes"),
        ("--burst rack:1", "are in no \"rack\""),
        ("--unreadable NaN", "unreadable bit"),
        ("--node-bytes 12", "with its unit"),
        ("--k 3,4", "one for each"),
    ] {
        lab.fails(&words(&format!("durability groups.txt {flags}")), 2, cause);
    }
}

#[test]
fn sources_plans_and_recommendations_are_compared() {
    let lab = lab();
    let both: serde_json::Value = lab.json(&words("durability fano fano --k 0,3 --precision 10% --budget 1h"));
    let nines = |answer: &serde_json::Value| answer["nines"].as_f64().unwrap();
    assert!(nines(&both["results"][1]) > nines(&both["results"][0]) + 2.0);

    let plan: serde_json::Value =
        lab.json(&words("plan --from groups.txt --replicas 4 --nodes 16 --durability --budget 1h"));
    let [before, after] = ["before", "after"].map(|moment| &plan["durability"][moment]);
    assert!(nines(after) > nines(before) + 2.0);
    assert_eq!(before["model"]["node_bytes"], after["model"]["node_bytes"]);

    let found: pb::RecommendResponse =
        lab.json(&words("recommend --nodes 5..6 --k 4 --rank-by durability --budget 1h"));
    assert!(found.codes.len() > 1 && found.codes.iter().all(|code| code.outlasts >= code.nodes - 4));
    assert!(found.codes.iter().map(|code| -code.durability.unwrap().nines).is_sorted());
    let two_copies: pb::RecommendResponse =
        lab.json(&words("recommend --nodes 3..3 --k 2 --rebuild spare --delay 0s --budget 1h"));
    assert_near(two_copies.baselines[0].durability.unwrap().losses_a_year, 1.825e-5 / 6.0);
}

#[test]
fn a_threshold_gives_any_layout_the_worst_loss_of_an_erasure_code() {
    let lab = Lab::new();
    let worst = |flags: &str| {
        let audit: pb::AuditResponse = lab.json(&words(&format!("audit {flags} --failures 1..5 --budget 1h")));
        Vec::from_iter(audit.risks.iter().map(|risk| risk.worst_loss.unwrap().to_string())).join(" ")
    };
    assert_eq!(worst("fano --lost-at 2"), "0 1 3 6 6");
    assert_eq!(worst("fano --lost-at 3"), worst("fano"));
    lab.write("pool.json", erasure_coded_pool(24, 60, 4, 2));
    assert_eq!(worst("pool.json"), worst("pool.json --lost-at 3"));
    assert_ne!(worst("pool.json"), worst("pool.json --lost-at 4"));
    lab.fails(&words("audit fano --lost-at 4"), 2, "the most is 3");
}
