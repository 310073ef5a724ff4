//! Erasure-coded pools, and how often data is lost.

use fano_proto::v1 as pb;

use crate::support::*;
use crate::{heading, measured, time};

pub fn worst_loss_of_shards() {
    heading(&["OSDs, code", "exact up to", "8 failures", "12 failures", "time"]);
    for (nodes, data, parity) in [(100, 4, 2), (100, 8, 3), (500, 4, 2), (500, 8, 3)] {
        let lab = Lab::new();
        let pool = lab.write("pool.json", erasure_coded_pool(nodes, 4096, data, parity));
        let (text, seconds, _) = measured(lab.command(&["audit", pool, "--json", "--failures", "1..12"]));
        let audit: pb::AuditResponse = serde_json::from_str(&text).unwrap();
        let losses: Vec<pb::Interval> = audit.risks.iter().map(|risk| risk.worst_loss.unwrap()).collect();
        let exact = losses.iter().take_while(|loss| loss.lower == loss.upper).count();
        println!(
            "| {nodes}, {data} + {parity} | {exact} failures | {} | {} | {} |",
            losses[7],
            losses[11],
            time(seconds)
        );
    }
}

pub fn estimates() {
    heading(&["layout", "flags", "losses a year", "share lost a year", "time"]);
    let lab = Lab::new();
    let copies = ("`random-1000`", lab.write("copies.txt", blocks(&random_placement(1000, 30_000, 1))));
    let shards = ("500 OSDs, 8 + 3", lab.write("pool.json", erasure_coded_pool(500, 4096, 8, 3)));
    let reliable = "--failure-rate 0.5% --node-bytes 1TB --delay 0s";
    for ((name, file), flags) in [
        (copies, "--precision 5%".to_owned()),
        (copies, "--precision 5% --failure-rate 0.01% --node-bytes 100GB --delay 0s".into()),
        (copies, "--precision 5% --burst 2:0.1 --burst 10:0.001 --unreadable 1e-15".into()),
        (shards, "--precision 10%".into()),
        (shards, format!("--precision 10% {reliable}")),
        (shards, "--precision 10% --rebuild spare".into()),
    ] {
        let arguments = ["durability", file, "--json"].into_iter().chain(flags.split(' '));
        let (text, seconds, _) = measured(lab.command(&Vec::from_iter(arguments)));
        let answer: pb::EstimateDurabilityResponse = serde_json::from_str(&text).unwrap();
        let [losses, share] = [answer.losses_a_year, answer.share_lost_a_year].map(|figure| {
            let pb::Estimate { estimate, upper, .. } = figure.unwrap();
            format!("{estimate:.2e} ±{:.1}%", 100.0 * (upper / estimate - 1.0))
        });
        println!("| {name} | `{flags}` | {losses} | {share} | {} |", time(seconds));
    }
}
