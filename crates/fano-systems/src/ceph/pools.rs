//! How each pool keeps its data: as a file says, or else by a guess.

use std::collections::HashSet;

use fano_cluster::internal::names_in_words;
use fano_cluster::{ChunkId, ClusterMap, Group, Placement, Redundancy, RequestError};
use fano_core::limits::MAX_NODES;
use fano_core::notice::{Control, Notice, NoticeCode};

use super::{CephCluster, Pool, SYSTEM, is_ceph};

pub const POOL: &str = "pool";
/// The stripe unit that pools have unless it was set.
const USUAL_STRIPE_UNIT: usize = 4096;
/// With these, any k shards restore an object.
const MDS_PLUGINS: [&str; 4] = ["", "jerasure", "isa", "clay"];

pub fn pool_id(group: &Group) -> Option<u64> {
    if group.kind == POOL { group.name.parse().ok() } else { None }
}

pub fn map_of_new_pool(id: u64) -> ClusterMap {
    let mut pool = Group::new(POOL, id.to_string());
    pool.is_assumed = true;
    pool.takes_only_whole_chunks = true;
    let mut map = ClusterMap::default();
    map.system = SYSTEM.into();
    map.groups = vec![pool];
    map
}

/// From the layout alone. Only an erasure-coded pool keeps the place of a missing OSD.
pub fn guess_pools(placement: Placement) -> Placement {
    let vacancies = |chunk: &ChunkId| placement.layout().vacancies_of(chunk.0).len();
    let mut map = placement.map().clone();
    map.system = SYSTEM.into();
    for (group, chunks) in map.groups.iter_mut().zip(placement.chunks_by_group()) {
        let places = chunks.iter().map(|chunk| placement.holders(*chunk).len() + vacancies(chunk));
        let size = places.max().unwrap_or(0).min(MAX_NODES as usize);
        group.size = Some(size).filter(|&size| size > 0);
        group.is_assumed = true;
        group.takes_only_whole_chunks = true;
        if chunks.iter().any(|chunk| vacancies(chunk) > 0) {
            group.redundancy = Redundancy::Shards { needed: size.max(2) - 1 };
        } else if group.is_named() {
            group.redundancy = Redundancy::Unknown;
        }
    }
    placement.with_map(map).expect("the groups are the same, and their sizes within the limit")
}

/// Returns what is still assumed afterwards.
pub fn describe_pools(ceph: &CephCluster, map: &mut ClusterMap) -> Vec<Notice> {
    if !is_ceph(map) {
        return Vec::new();
    }
    let assumption = |message: String, remedy| {
        Notice::new(NoticeCode::RedundancyAssumed, message).with_remedy(remedy, [Control::Cluster])
    };
    let mut notices = Vec::new();
    for group in &mut map.groups {
        let pool = pool_id(group).and_then(|id| ceph.pools.get(&id));
        if let Some(pool) = pool {
            describe_pool(ceph, pool, group);
            // Its parts were for another size, and only the rule itself can tell the new ones.
            let parts = &mut map.rules[group.rule].parts;
            if parts.iter().map(|part| part.holders).sum::<usize>() != pool.size {
                parts.clear();
            }
        }
        if let (true, Redundancy::Shards { needed }) = (group.is_assumed, group.redundancy) {
            let spare = group.size.unwrap_or(0).saturating_sub(needed);
            let message = format!("{} is erasure-coded, and k = {needed} and m = {spare} were assumed", group.title());
            notices.push(match pool.and_then(|pool| plugin_unless_mds(ceph, pool)) {
                Some(plugin) => {
                    let message = format!("{message}, which promises no more than the plugin {plugin:?} does");
                    Notice::new(NoticeCode::RedundancyAssumed, message)
                }
                None => assumption(message, "`ceph osd dump -f json` as {} gives the true ones"),
            });
        }
    }
    if let Some(pools) = map.titles(|redundancy| redundancy == Redundancy::Unknown) {
        let remedy = "for an erasure-coded pool, give `ceph osd dump` as {}";
        notices.push(assumption(format!("{pools}: assumed to be replicated"), remedy));
    }
    notices
}

fn plugin_unless_mds<'a>(ceph: &'a CephCluster, pool: &Pool) -> Option<&'a String> {
    let profile = ceph.profiles.get(pool.erasure_profile.as_ref()?)?;
    Some(&profile.plugin).filter(|plugin| !MDS_PLUGINS.contains(&plugin.as_str()))
}

pub fn check_plugins(ceph: &CephCluster, map: &ClusterMap) -> Result<(), RequestError> {
    for pool in map.groups.iter().filter(|_| is_ceph(map)).filter_map(pool_id) {
        if let Some(plugin) = ceph.pools.get(&pool).and_then(|pool| plugin_unless_mds(ceph, pool)) {
            return Err(RequestError::ErasurePlugin { pool, plugin: plugin.clone() });
        }
    }
    Ok(())
}

/// Figures from a part of a pool would be wrong, and so would a plan.
pub fn check_whole(placement: &Placement) -> Result<(), RequestError> {
    for (group, chunks) in placement.map().groups.iter().zip(placement.chunks_by_group()) {
        if let Some(expected) = group.chunk_count.filter(|&expected| expected != chunks.len()) {
            return Err(RequestError::PartialGroup { pool: group.title(), expected, listed: chunks.len() });
        }
    }
    Ok(())
}

pub fn notice_of_other_pools(ceph: &CephCluster, map: &ClusterMap) -> Option<Notice> {
    let listed: HashSet<u64> = map.groups.iter().filter(|_| is_ceph(map)).filter_map(pool_id).collect();
    let others = names_in_words(ceph.pools.keys().filter(|pool| !listed.contains(pool)).map(u64::to_string));
    let message =
        format!("the cluster also has the pool(s) {others}, whose groups were not read and do not count as load");
    (!listed.is_empty() && !others.is_empty()).then(|| Notice::new(NoticeCode::DataIgnored, message))
}

fn describe_pool(ceph: &CephCluster, pool: &Pool, group: &mut Group) {
    let is_known_already = !group.is_assumed && group.size == Some(pool.size) && group.redundancy.is_erasure_coded();
    let plugin = plugin_unless_mds(ceph, pool);
    group.label.clone_from(&pool.name);
    group.size = Some(pool.size);
    group.min_to_write = Some(pool.min_size).filter(|&least| least > 0);
    group.stale_copies_take_writes = true;
    group.chunk_count = pool.pg_num.filter(|_| pool.pg_num_target.is_none());
    group.left_alone_because = match (pool.pg_num_target, plugin) {
        (Some(target), _) => Some(format!("its pg_num is changing to {target}, and until then Ceph drops its upmaps")),
        (_, Some(plugin)) => Some(format!("with its erasure plugin {plugin:?}, not any k shards will do")),
        _ => None,
    };
    group.is_assumed = false;
    group.redundancy = match pool.erasure_profile.as_ref().map(|name| (name, ceph.profiles.get(name))) {
        None => Redundancy::Copies,
        Some((name, _)) if plugin.is_some() => {
            group.is_assumed = true;
            let spare = ceph.sure_losses.get(name).copied().unwrap_or(1);
            Redundancy::Shards { needed: pool.size.saturating_sub(spare).max(1) }
        }
        Some((_, Some(profile))) if (1..=pool.size).contains(&profile.k) => Redundancy::Shards { needed: profile.k },
        Some(_) if is_known_already => group.redundancy,
        Some(_) => {
            group.is_assumed = true;
            Redundancy::Shards { needed: guess_data_shards(pool) }
        }
    };
}

/// k is never above `min_size`, so taking that promises the least.
fn guess_data_shards(pool: &Pool) -> usize {
    let most = pool.min_size.clamp(1, pool.size.max(2) - 1);
    let by_stripe = pool.stripe_width / USUAL_STRIPE_UNIT;
    if by_stripe > 0 && by_stripe + 1 == most { by_stripe } else { most }
}
