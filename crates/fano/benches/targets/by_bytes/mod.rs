//! Plans by bytes, beside a greedy planner and Ceph's own balancer. Every plan is counted anew here.

mod clusters;
mod greedy;
mod osdmaptool;

use std::collections::HashMap;

use fano_proto::v1 as pb;

use self::clusters::{Chunk, Cluster};
use crate::support::*;
use crate::{heading, measured, time, timed};

const COLUMNS: [&str; 9] = [
    "cluster",
    "planner",
    "fullest over the mean",
    "bytes over the bound",
    "moves",
    "pool spread",
    "pair spread",
    "time",
    "peak memory",
];

/// The root mean square of the counts' differences from their fair shares, as a part of those shares.
fn spread(counts: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let all: f64 = counts.clone().map(|(count, _)| count).sum();
    (counts.map(|(count, share)| (count / all).powi(2) / share).sum::<f64>() - 1.0).sqrt()
}

/// Of each pool's or topic's copies over the nodes.
fn pool_spreads(cluster: &Cluster, chunks: &[Chunk]) -> Vec<f64> {
    let capacity: f64 = cluster.nodes.iter().map(|node| node.capacity).sum();
    let of_pool = |chunks: &[Chunk]| {
        let mut copies = HashMap::new();
        chunks.iter().flat_map(|chunk| &chunk.holders).for_each(|&node| *copies.entry(node).or_insert(0.0) += 1.0);
        spread(copies.iter().map(|(&node, &count)| (count, cluster.nodes[node].capacity / capacity)))
    };
    chunks.chunk_by(|a, b| a.group == b.group).map(of_pool).collect()
}

/// Of the shared chunks over the pairs of nodes that may share any.
fn pair_spread(cluster: &Cluster, chunks: &[Chunk]) -> f64 {
    let (mut shared, mut domains) = (HashMap::new(), HashMap::new());
    for holders in chunks.iter().map(|chunk| &chunk.holders) {
        let pairs = holders.iter().flat_map(|&a| holders.iter().filter(move |&&b| a < b).map(move |&b| [a, b]));
        pairs.for_each(|pair| *shared.entry(pair).or_insert(0.0) += 1.0);
    }
    cluster.nodes.iter().for_each(|node| *domains.entry(node.domain).or_insert(0.0) += node.capacity);
    let all = (domains.values().sum::<f64>().powi(2)
        - domains.values().map(|capacity| capacity * capacity).sum::<f64>())
        / 2.0;
    spread(shared.iter().map(|(&[a, b], &count)| (count, cluster.nodes[a].capacity * cluster.nodes[b].capacity / all)))
}

/// The size of each copy that is on a new node.
fn moved(cluster: &Cluster, after: &[Chunk]) -> Vec<u64> {
    let of_chunk = |(before, after): (&Chunk, &Chunk)| {
        let has_shards = cluster.pools.get(before.group).is_some_and(|pool| pool.data_shards > 1);
        let is_new = |&(at, node): &(usize, &usize)| {
            if has_shards { before.holders[at] != *node } else { !before.holders.contains(node) }
        };
        vec![before.bytes; after.holders.iter().enumerate().filter(is_new).count()]
    };
    cluster.chunks.iter().zip(after).flat_map(of_chunk).collect()
}

fn print_row(name: &str, planner: &str, cluster: &Cluster, after: &[Chunk], cost: &str) {
    for holders in after.iter().map(|chunk| &chunk.holders) {
        let is_apart = |(at, &a): (usize, &usize)| {
            holders[..at].iter().all(|&b| cluster.nodes[a].domain != cluster.nodes[b].domain)
        };
        assert!(holders.iter().enumerate().all(is_apart), "{planner} puts two copies together");
    }
    let capacities = || cluster.nodes.iter().map(|node| node.capacity);
    let (before, used) = (cluster.used(&cluster.chunks), cluster.used(after));
    let fullest = used.iter().zip(capacities()).map(|(used, capacity)| used / capacity).fold(0.0, f64::max);
    let mean = used.iter().sum::<f64>() / capacities().sum::<f64>();
    let bound: f64 = before.iter().zip(capacities()).map(|(used, capacity)| (used - fullest * capacity).max(0.0)).sum();
    let moved = moved(cluster, after);
    let waste =
        if moved.is_empty() { String::new() } else { format!("{:.3}", moved.iter().sum::<u64>() as f64 / bound) };
    let pools = pool_spreads(cluster, after);
    let pools = match cluster.pools.is_empty() {
        true => format!("{:.2}", pools.iter().sum::<f64>() / pools.len() as f64),
        false => Vec::from_iter(pools.iter().map(|spread| format!("{spread:.2}"))).join(" "),
    };
    let pairs = pair_spread(cluster, after);
    println!(
        "| `{name}` | {planner} | {:.4} | {waste} | {} | {pools} | {pairs:.2} | {cost} |",
        fullest / mean,
        moved.len()
    );
}

fn cost(seconds: f64, peak: f64) -> String {
    format!("{} | {peak:.0} MB", time(seconds))
}

/// The chunks after the plan, and its cost in the median of three runs.
fn by_fano(cluster: &Cluster, flags: &str) -> (Vec<Chunk>, String) {
    let run = |_| {
        let lab = Lab::new();
        let command = format!("plan --json --goal bytes --budget 5m {} {flags}", cluster.write(&lab));
        measured(lab.command(&Vec::from_iter(command.split_whitespace())))
    };
    let mut runs = [0; 3].map(run);
    runs.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (text, seconds, peak) = &runs[1];
    let mut chunks = cluster.chunks.clone();
    let positions: HashMap<&str, usize> = cluster.chunks.iter().map(|chunk| chunk.name.as_str()).zip(0..).collect();
    for step in serde_json::from_str::<pb::PlanResponse>(text).unwrap().moves {
        let holders = &mut chunks[positions[step.chunk.as_str()]].holders;
        *holders.iter_mut().find(|node| node.to_string() == step.from).unwrap() = step.to.parse().unwrap();
    }
    (chunks, cost(*seconds, *peak))
}

pub fn plans() {
    heading(&COLUMNS);
    for name in ["ceph-28", "ceph-240", "ceph-1000", "kafka-15", "kafka-330"] {
        let cluster = Cluster::named(name, 1);
        print_row(name, "none", &cluster, &cluster.chunks, " | ");
        let (chunks, seconds) = timed(|| greedy::plan(&cluster));
        print_row(name, "greedy", &cluster, &chunks, &format!("{} | ", time(seconds)));
        let (chunks, cost) = by_fano(&cluster, "");
        print_row(name, "Fano", &cluster, &chunks, &cost);
        let quarter = moved(&cluster, &chunks).iter().sum::<u64>() / 4;
        let (chunks, cost) = by_fano(&cluster, &format!("--max-bytes {quarter}"));
        print_row(name, "Fano, a quarter", &cluster, &chunks, &cost);
    }
    for name in ["kafka-33", "ceph-10000"] {
        let cluster = Cluster::named(name, 1);
        let (chunks, cost) = by_fano(&cluster, "");
        print_row(name, "Fano", &cluster, &chunks, &cost);
    }
}

pub fn against_osdmaptool() {
    heading(&COLUMNS);
    let (lab, name) = (Lab::new(), "ceph-1000");
    let mut cluster = Cluster::named(name, 1);
    osdmaptool::make_map(&lab, &mut cluster);
    print_row(name, "none", &cluster, &cluster.chunks, " | ");
    let (_, seconds, peak) = measured(osdmaptool::balancing(&lab));
    print_row(name, "`osdmaptool`", &cluster, &osdmaptool::mapped(&lab, &cluster), &cost(seconds, peak));
    let (chunks, cost) = by_fano(&cluster, "");
    print_row(name, "Fano", &cluster, &chunks, &cost);
}
