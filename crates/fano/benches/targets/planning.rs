//! New placements and changes, as whole processes.

use fano_core::Rng;
use fano_proto::v1 as pb;

use crate::support::*;
use crate::{heading, measured, time};

pub fn new_placements() {
    heading(&["nodes, replicas, chunks", "racks", "time", "pairs share", "counting bound"]);
    for (nodes, replicas, chunks, racks) in [
        (13, 3, 26, &[][..]),
        (25, 3, 100, &[]),
        (10, 3, 20, &[]),
        (20, 3, 80, &[]),
        (6, 3, 10, &[]),
        (6, 3, 50, &[]),
        (127, 5, 889, &[]),
        (71, 3, 71, &[]),
        (8, 2, 32, &[]),
        (9, 3, 27, &[3, 3, 3]),
        (7, 3, 21, &[3, 3, 1]),
        (1, 1, 1, &[]),
        (1000, 3, 30_000, &[]),
        (1000, 3, 32_768, &[100; 10]),
    ] {
        let (lab, numbers) = (Lab::new(), [nodes, replicas, chunks].map(|count: usize| count.to_string()));
        let rack_of = racks.iter().enumerate().flat_map(|(rack, &size)| std::iter::repeat_n(rack, size));
        let file = lab
            .write("racks.csv", rack_of.enumerate().map(|(node, rack)| format!("{node},{rack}\n")).collect::<String>());
        let args = [
            "plan",
            "--json",
            "--nodes",
            &numbers[0],
            "--replicas",
            &numbers[1],
            "--chunks",
            &numbers[2],
            "--racks",
            file,
        ];
        let (text, seconds, _) = measured(lab.command(&args[..if racks.is_empty() { 8 } else { 10 }]));
        let balance = serde_json::from_str::<pb::PlanResponse>(&text).unwrap().balance.unwrap();
        println!(
            "| {} | {} | {} | {} | {} |",
            numbers.join(", "),
            racks.len(),
            time(seconds),
            balance.sharing.unwrap(),
            balance.counting_bound.unwrap()
        );
    }
}

/// 100 topics of 300 partitions, each on three of 1,000 brokers in different racks, at random.
fn hashed_topics(racks: usize) -> String {
    let mut rng = Rng::new(1);
    let mut partition = |at: usize| {
        let mut brokers: Vec<usize> = Vec::new();
        while brokers.len() < 3 {
            let broker = rng.below(1000);
            brokers.extend(brokers.iter().all(|other| other % racks != broker % racks).then_some(broker));
        }
        format!(r#"{{"topic":"t{}","partition":{},"replicas":{brokers:?}}}"#, at / 300, at % 300)
    };
    format!(r#"{{"version":1,"partitions":[{}]}}"#, (0..30_000).map(&mut partition).collect::<Vec<_>>().join(","))
}

pub fn changes() {
    heading(&["racks", "change", "time", "copies made", "load", "leaders"]);
    for racks in [1100, 10, 3] {
        for (brokers, change) in [
            (1100, "--goal even"),
            (1100, "--goal each-group"),
            (1100, "--max-moves 1000"),
            (1000, "--goal drain --remove 0,1,2,3,4,5,6,7,8,9"),
            (1000, "--goal leaders"),
        ] {
            let lab = Lab::new();
            let live = lab.write("live.json", hashed_topics(racks));
            let list: String = (0..brokers).map(|broker| format!("{broker},{}\n", broker % racks)).collect();
            let mut args = vec!["plan", "--json", "--from", live, "--racks", lab.write("racks.csv", list)];
            args.extend(change.split(' '));
            let (text, seconds, _) = measured(lab.command(&args));
            let plan: pb::PlanResponse = serde_json::from_str(&text).unwrap();
            let balance = plan.balance.unwrap();
            let [load, leaders] = [balance.load, balance.leaders].map(Option::unwrap);
            let change = change.split(" --remove").next().unwrap();
            println!("| {racks} | `{change}` | {} | {} | {load} | {leaders} |", time(seconds), plan.moves.len());
        }
    }
}
