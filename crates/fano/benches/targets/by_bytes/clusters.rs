//! Seeded clusters whose chunks differ in size, and the files that their own tools would print.

use fano_core::Rng;
use serde_json::{Value, json};

use crate::support::Lab;

pub const TIB: f64 = (1u64 << 40) as f64;

pub struct Node {
    /// Its host or rack. No two copies may share one.
    pub domain: usize,
    pub capacity: f64,
}

#[derive(Clone)]
pub struct Chunk {
    pub group: usize,
    pub name: String,
    /// Of one copy or shard.
    pub bytes: u64,
    pub holders: Vec<usize>,
}

pub struct Cluster {
    pub nodes: Vec<Node>,
    pub chunks: Vec<Chunk>,
    /// Empty for Kafka.
    pub pools: Vec<Pool>,
}

#[derive(Clone, Copy)]
pub struct Pool {
    pub groups: usize,
    pub width: usize,
    /// 1 for copies.
    pub data_shards: usize,
    /// Of all raw bytes.
    pub share: f64,
}

fn pools(pools: &[(usize, usize, usize, f64)]) -> Vec<Pool> {
    pools.iter().map(|&(groups, width, data_shards, share)| Pool { groups, width, data_shards, share }).collect()
}

fn uniform(rng: &mut Rng) -> f64 {
    (rng.below(1 << 30) + 1) as f64 / f64::from(1 << 30)
}

fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * uniform(rng).ln()).sqrt() * (std::f64::consts::TAU * uniform(rng)).cos()
}

impl Cluster {
    pub fn named(name: &str, seed: u64) -> Self {
        let rng = &mut Rng::new(seed);
        let alike = |each: usize, kinds: [(usize, u32); 3]| {
            kinds.into_iter().flat_map(|(hosts, size)| vec![vec![size; each]; hosts]).collect::<Vec<_>>()
        };
        let large = |scale: usize| {
            let shapes =
                [(8192, 3, 1, 0.2), (4096, 11, 8, 0.5), (1024, 3, 1, 0.2), (3072, 3, 1, 0.099), (128, 3, 1, 0.001)];
            let scaled = pools(&shapes).into_iter().map(move |pool| Pool { groups: scale * pool.groups, ..pool });
            (alike(20, [(20 * scale, 8), (15 * scale, 12), (15 * scale, 18)]), scaled.collect())
        };
        match name {
            "ceph-28" => {
                let hosts = [
                    [2, 2, 8, 12],
                    [2, 8, 8, 16],
                    [4, 4, 12, 12],
                    [2, 4, 8, 16],
                    [4, 8, 8, 12],
                    [2, 2, 12, 16],
                    [4, 4, 8, 16],
                ];
                let shapes = [(256, 3, 1, 0.45), (64, 6, 4, 0.35), (32, 3, 1, 0.199), (64, 3, 1, 0.001)];
                Self::ceph((hosts.map(Vec::from).into(), pools(&shapes)), 0.55, rng)
            }
            "ceph-240" => {
                let shapes =
                    [(2048, 3, 1, 0.25), (1024, 6, 4, 0.45), (256, 3, 1, 0.2), (768, 3, 1, 0.099), (128, 3, 1, 0.001)];
                Self::ceph((alike(12, [(6, 4), (8, 8), (6, 16)]), pools(&shapes)), 0.6, rng)
            }
            "ceph-1000" => Self::ceph(large(1), 0.6, rng),
            "ceph-10000" => Self::ceph(large(10), 0.6, rng),
            "kafka-15" => Self::kafka(12, 3, 120, rng),
            "kafka-33" => Self::kafka(30, 3, 700, rng),
            "kafka-330" => Self::kafka(300, 30, 7000, rng),
            _ => panic!("no cluster {name}"),
        }
    }

    /// From each host's disks in TiB. The groups lie at random, as under CRUSH.
    fn ceph((hosts, pools): (Vec<Vec<u32>>, Vec<Pool>), fill: f64, rng: &mut Rng) -> Self {
        let disks = hosts.iter().enumerate().flat_map(|(host, sizes)| sizes.iter().map(move |&size| (host, size)));
        let lots: Vec<usize> =
            disks.clone().enumerate().flat_map(|(osd, (_, size))| vec![osd; size as usize]).collect();
        let nodes: Vec<Node> = disks.map(|(domain, size)| Node { domain, capacity: f64::from(size) * TIB }).collect();
        let mut chunks = Vec::new();
        for (group, pool) in pools.iter().enumerate() {
            let slots = pool.groups.next_power_of_two();
            for number in 0..pool.groups {
                let mut holders: Vec<usize> = Vec::new();
                while holders.len() < pool.width {
                    let osd = rng.pick(&lots);
                    holders
                        .extend(holders.iter().all(|&other| nodes[other].domain != nodes[osd].domain).then_some(osd));
                }
                let is_unsplit = number < slots / 2 && number + slots / 2 >= pool.groups;
                let slot_bytes = lots.len() as f64 * TIB * fill * pool.share / (pool.width * slots) as f64;
                let bytes = slot_bytes * if is_unsplit { 2.0 } else { 1.0 } * (1.0 + 0.02 * normal(rng));
                chunks.push(Chunk { group, name: format!("{}.{number:x}", group + 1), bytes: bytes as u64, holders });
            }
        }
        Self { nodes, chunks, pools }
    }

    /// Topics are dealt round three racks of brokers, and then some empty brokers join.
    fn kafka(brokers: usize, empty: usize, topics: usize, rng: &mut Rng) -> Self {
        let mut chunks = Vec::new();
        for group in 0..topics {
            let typical = (2.0 * normal(rng)).exp();
            let (start, shift) = (rng.below(brokers), rng.below(brokers / 3));
            for number in 0..rng.pick(&[1, 3, 6, 6, 12, 12, 24, 48]) {
                let step = 3 * ((shift + number / brokers) % (brokers / 3));
                let holders = [0, 1 + step, 2 + step].map(|offset| (start + number + offset) % brokers).into();
                let bytes = (typical * (0.5 * normal(rng)).exp()).min(150.0) * 1e9;
                chunks.push(Chunk { group, name: format!("t{group}-{number}"), bytes: bytes as u64, holders });
            }
        }
        let nodes = (0..brokers + empty).map(|broker| Node { domain: broker % 3, capacity: 1.0 }).collect();
        Self { nodes, chunks, pools: Vec::new() }
    }

    pub fn used(&self, chunks: &[Chunk]) -> Vec<f64> {
        let mut used = vec![0.0; self.nodes.len()];
        chunks.iter().for_each(|chunk| chunk.holders.iter().for_each(|&node| used[node] += chunk.bytes as f64));
        used
    }

    /// Returns the arguments that name the files.
    pub fn write(&self, lab: &Lab) -> &'static str {
        if self.pools.is_empty() {
            self.write_kafka(lab);
            return "--from topics.txt --cluster dirs.txt --racks racks.csv";
        }
        self.write_ceph(lab);
        "--from pgs.json --cluster tree.json --cluster osds.json --cluster rules.json"
    }

    fn write_kafka(&self, lab: &Lab) {
        let mut held = vec![Vec::new(); self.nodes.len()];
        let mut topics = String::new();
        for Chunk { name, bytes, holders, .. } in &self.chunks {
            let (topic, number) = name.split_once('-').unwrap();
            let list = Vec::from_iter(holders.iter().map(usize::to_string)).join(",");
            topics += &format!(
                "\tTopic: {topic}\tPartition: {number}\tLeader: {}\tReplicas: {list}\tIsr: {list}\n",
                holders[0]
            );
            let replica = json!({"partition": name, "size": bytes, "offsetLag": 0, "isFuture": false});
            holders.iter().for_each(|&broker| held[broker].push(replica.clone()));
        }
        let broker = |(id, partitions)| json!({"broker": id, "logDirs": [{"logDir": "/data", "error": null, "partitions": partitions}]});
        lab.write("topics.txt", topics);
        lab.write(
            "dirs.txt",
            json!({"version": 1, "brokers": Vec::from_iter(held.iter().enumerate().map(broker))}).to_string(),
        );
        let rack = |(id, node): (usize, &Node)| format!("{id},r{}\n", node.domain);
        lab.write("racks.csv", String::from_iter(self.nodes.iter().enumerate().map(rack)));
    }

    /// The OSDs of each host.
    pub fn hosts(&self) -> Vec<Vec<usize>> {
        let osds = Vec::from_iter(0..self.nodes.len());
        osds.chunk_by(|&a, &b| self.nodes[a].domain == self.nodes[b].domain).map(Vec::from).collect()
    }

    fn write_ceph(&self, lab: &Lab) {
        let group = |chunk: &Chunk| {
            let bytes = chunk.bytes * self.pools[chunk.group].data_shards as u64;
            json!({"pgid": chunk.name, "state": "active+clean", "up": chunk.holders, "acting": chunk.holders, "stat_sum": {"num_bytes": bytes}})
        };
        lab.write("pgs.json", json!({"pg_stats": Vec::from_iter(self.chunks.iter().map(group))}).to_string());

        let (hosts, used) = (self.hosts(), self.used(&self.chunks));
        let host_id = |host: usize| -2 - host as i64;
        let mut tree = vec![
            json!({"id": -1, "name": "default", "type": "root", "children": Vec::from_iter((0..hosts.len()).map(host_id))}),
        ];
        let host = |(at, osds)| json!({"id": host_id(at), "name": format!("h{at}"), "type": "host", "children": osds});
        let osd = |(id, node): (usize, &Node)| {
            let [kb, kb_used] = [node.capacity, used[id]].map(|bytes| bytes as u64 / 1024);
            json!({"id": id, "name": format!("osd.{id}"), "type": "osd", "crush_weight": node.capacity / TIB, "kb": kb, "kb_used": kb_used})
        };
        tree.extend(hosts.iter().enumerate().map(host).chain(self.nodes.iter().enumerate().map(osd)));
        lab.write("tree.json", json!({"nodes": tree}).to_string());

        let mut dump = json!({"pools": [], "erasure_code_profiles": {}, "osds": [], "backfillfull_ratio": 0.9});
        let mut pools = Vec::new();
        for (id, &Pool { groups, width, data_shards: k, .. }) in (1..).zip(&self.pools) {
            let (kind, rule, profile) = if k == 1 { (1, 0, String::new()) } else { (3, 1, format!("e{id}")) };
            dump["erasure_code_profiles"][format!("e{id}")] = json!({"k": k.to_string(), "m": (width - k).to_string()});
            pools.push(json!({"pool": id, "type": kind, "size": width, "crush_rule": rule, "pg_num": groups, "erasure_code_profile": profile}));
        }
        dump["pools"] = Value::from(pools);
        lab.write("osds.json", dump.to_string());
        let rule = |(id, op): (usize, &str)| {
            let steps = json!([{"op": "take", "item": -1, "item_name": "default"}, {"op": op, "num": 0, "type": "host"}, {"op": "emit"}]);
            json!({"rule_id": id, "rule_name": format!("r{id}"), "steps": steps})
        };
        lab.write(
            "rules.json",
            Value::from_iter(["chooseleaf_firstn", "chooseleaf_indep"].into_iter().enumerate().map(rule)).to_string(),
        );
    }
}
