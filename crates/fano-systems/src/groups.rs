//! Topics and pools, by the names that Kafka and Ceph give their chunks. A file of any format may have such names.

use std::collections::HashMap;

use fano_cluster::{Group, GroupId, Placement};

use crate::ceph;

/// `logs` for `logs-7`.
fn topic_of(chunk: &str) -> Option<&str> {
    chunk.rsplit_once('-').filter(|(_, partition)| partition.parse::<u32>().is_ok()).map(|(topic, _)| topic)
}

/// `2` for `2.1f`.
fn pool_of(chunk: &str) -> Option<&str> {
    let (pool, seed) = chunk.split_once('.')?;
    (pool.parse::<u64>().is_ok() && u32::from_str_radix(seed, 16).is_ok()).then_some(pool)
}

fn all_have(placement: &Placement, part: fn(&str) -> Option<&str>) -> bool {
    let names = placement.layout().symbol_names();
    !names.is_empty() && names.iter().inspect(|_| fano_core::checkpoint(16)).all(|name| part(name).is_some())
}

/// As it is, unless every chunk's name has that part.
fn grouped(placement: Placement, kind: &str, part: fn(&str) -> Option<&str>) -> Placement {
    if !all_have(&placement, part) {
        return placement;
    }
    let mut groups = Vec::new();
    let mut positions = HashMap::new();
    let mut group_of = Vec::new();
    for name in placement.layout().symbol_names().iter().filter_map(|chunk| part(chunk)) {
        fano_core::checkpoint(32);
        group_of.push(*positions.entry(name).or_insert_with(|| {
            groups.push(Group::new(kind, name));
            GroupId(groups.len() as u32 - 1)
        }));
    }
    placement.with_groups(groups, |chunk| group_of[chunk.index()]).expect("each chunk has one of these groups")
}

pub fn by_topics(placement: Placement) -> Placement {
    grouped(placement, "topic", topic_of)
}

/// For a layout that is Ceph's. Until a file describes the pools, their redundancy is a guess.
pub fn by_pools(placement: Placement) -> Placement {
    ceph::guess_pools(grouped(placement, ceph::POOL, pool_of))
}

/// Whether it has no groups yet, and its chunks are named as placement groups are.
pub fn has_names_of_pools(placement: &Placement) -> bool {
    !placement.map().groups[0].is_named() && all_have(placement, pool_of)
}

/// The Ceph pool that all of a placement is in.
pub fn only_pool(placement: &Placement) -> Option<u64> {
    if let [group] = &placement.map().groups[..] { ceph::pool_id(group) } else { None }
}
