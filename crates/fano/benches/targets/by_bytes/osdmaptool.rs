//! Ceph's own balancer, on a map that a real monitor has made.

use std::collections::HashMap;
use std::process::Command;

use super::clusters::{Chunk, Cluster, TIB};
use crate::support::clusters::{Daemons, ceph_command, output_of};
use crate::support::*;

fn call(lab: &Lab, program: &str, arguments: &str) -> String {
    let [printed, _] = output_of(ceph_command(lab, program, arguments), "");
    printed
}

/// Saves a map with the cluster's disks and pools, and puts the chunks where its CRUSH has them.
pub fn make_map(lab: &Lab, cluster: &mut Cluster) {
    let mut crush = String::from_iter((0..cluster.nodes.len()).map(|osd| format!("device {osd} osd.{osd}\n")));
    crush += "type 0 osd\ntype 1 host\ntype 11 root\n";
    let mut hosts = String::new();
    for (host, osds) in cluster.hosts().iter().enumerate() {
        let item = |&osd: &usize| format!("item osd.{osd} weight {}\n", cluster.nodes[osd].capacity / TIB);
        crush += &format!(
            "host h{host} {{ id -{} alg straw2 hash 0\n{}}}\n",
            host + 2,
            String::from_iter(osds.iter().map(item))
        );
        hosts += &format!("item h{host}\n");
    }
    crush += &format!("root default {{ id -1 alg straw2 hash 0\n{hosts}}}\n");
    for (id, (kind, mode)) in [("replicated", "firstn"), ("erasure", "indep")].into_iter().enumerate() {
        crush += &format!(
            "rule {kind}_rule {{ id {id} type {kind} step take default step chooseleaf {mode} 0 type host step emit }}\n"
        );
    }
    lab.write("crush.txt", crush);
    let _monitor = Daemons::start(lab, "ceph", &["monitor"]);
    call(lab, "crushtool", "-c crush.txt -o crush");
    call(lab, "ceph", &format!("osd setmaxosd {}", cluster.nodes.len()));
    call(lab, "ceph", "osd setcrushmap -i crush");
    call(lab, "ceph", "osd crush tunables optimal");
    for (id, pool) in (1..).zip(&cluster.pools) {
        let (groups, k) = (pool.groups, pool.data_shards);
        let mut kind = "replicated replicated_rule".into();
        if k > 1 {
            call(lab, "ceph", &format!("osd erasure-code-profile set e{id} k={k} m={}", pool.width - k));
            kind = format!("erasure e{id} erasure_rule");
        }
        call(lab, "ceph", &format!("osd pool create p{id} {groups} {groups} {kind}"));
    }
    call(lab, "ceph", "osd getmap -o map");
    cluster.chunks = mapped(lab, cluster);
}

/// It runs until no OSD is more than one group from its share of any pool.
pub fn balancing(lab: &Lab) -> Command {
    ceph_command(lab, "osdmaptool", "map --mark-up-in --upmap upmap.sh --upmap-deviation 1 --upmap-max 100000 --save")
}

/// The cluster's chunks, where the saved map has them.
pub fn mapped(lab: &Lab, cluster: &Cluster) -> Vec<Chunk> {
    let dump = call(lab, "osdmaptool", "map --mark-up-in --test-map-pgs-dump");
    let group = |line: &str| {
        let (name, rest) = line.split_once("\t[")?;
        Some((name.to_owned(), rest.split_once(']')?.0.split(',').map(|osd| osd.parse().unwrap()).collect()))
    };
    let mut holders: HashMap<String, Vec<usize>> = dump.lines().filter_map(group).collect();
    cluster
        .chunks
        .iter()
        .map(|chunk| Chunk { holders: holders.remove(&chunk.name).unwrap(), ..chunk.clone() })
        .collect()
}
