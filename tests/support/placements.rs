//! What Ceph and Kafka print and take, read without Fano.

use std::collections::BTreeMap;

use serde_json::Value;

/// Each chunk's holders, in order.
pub type Placement = BTreeMap<String, Vec<u64>>;

pub fn numbers(list: &Value) -> Vec<u64> {
    list.as_array().unwrap().iter().map(|number| number.as_u64().unwrap()).collect()
}

/// From `ceph pg dump -f json`.
pub fn up_sets(dump: &Value) -> Placement {
    let groups = dump["pg_map"]["pg_stats"].as_array().unwrap();
    groups.iter().map(|group| (group["pgid"].as_str().unwrap().into(), numbers(&group["up"]))).collect()
}

pub fn upmaps(commands: &str) -> Placement {
    let upmap = |line: &str| {
        let (pgid, osds) = line.strip_prefix("ceph osd pg-upmap ")?.split_once(' ').unwrap();
        Some((pgid.into(), osds.split(' ').map(|osd| osd.parse().unwrap()).collect()))
    };
    commands.lines().filter_map(upmap).collect()
}

pub fn reassignment(json: &str) -> Placement {
    let document: Value = serde_json::from_str(json).unwrap();
    let entry = |entry: &Value| {
        (format!("{}-{}", entry["topic"].as_str().unwrap(), entry["partition"]), numbers(&entry["replicas"]))
    };
    document["partitions"].as_array().unwrap().iter().map(entry).collect()
}

/// The whole of a plan, whatever its file lists.
pub fn planned_state(plan: &fano_proto::v1::PlanResponse) -> Placement {
    let chunks = &plan.placement.as_ref().unwrap().chunks;
    let ids = |holders: &[String]| holders.iter().map(|name| name.parse().unwrap()).collect();
    chunks.iter().map(|chunk| (chunk.name.clone(), ids(&chunk.holders))).collect()
}
