//! What Ceph's own tools say about a cluster.

use std::collections::{BTreeMap, BTreeSet};

use super::crush::{Bucket, CrushRule};
use super::node_list::plain;
use crate::error::RequestError;

/// The stripe unit that pools have unless it was set.
const USUAL_STRIPE_UNIT: usize = 4096;
/// With these, any k shards restore an object.
const MDS_PLUGINS: [&str; 4] = ["", "jerasure", "isa", "clay"];

/// Each part is by its id, and empty if no file had it.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CephCluster {
    pub tree: BTreeMap<i64, Bucket>,
    pub osds: BTreeMap<i64, OsdState>,
    pub pools: BTreeMap<u64, Pool>,
    pub profiles: BTreeMap<String, ErasureProfile>,
    pub rules: BTreeMap<u64, CrushRule>,
    /// The placement groups with `pg-upmap-items`, which Ceph applies on top of a `pg-upmap`.
    pub remapped: BTreeSet<String>,
    /// Clients older than Luminous are allowed, so the monitor refuses upmaps.
    pub forbids_upmaps: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OsdState {
    pub is_up: bool,
    /// 0 for an OSD that is out.
    pub reweight: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pool {
    pub size: usize,
    pub min_size: usize,
    pub rule: u64,
    pub pg_num: Option<usize>,
    /// The name of its profile, for an erasure-coded pool.
    pub erasure_profile: Option<String>,
    pub stripe_width: usize,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ErasureProfile {
    pub k: usize,
    pub plugin: String,
}

pub(super) fn osd_id(name: &str) -> Option<i64> {
    plain(name).parse().ok().filter(|&id| id >= 0)
}

impl CephCluster {
    pub fn is_empty(&self) -> bool {
        self.tree.is_empty() && self.osds.is_empty() && self.pools.is_empty() && self.rules.is_empty()
    }

    /// Two files may have been saved at different times, so the worse news counts.
    pub fn add_state(&mut self, id: i64, state: OsdState) {
        let known = self.osds.entry(id).or_insert(state);
        known.is_up &= state.is_up;
        known.reweight = known.reweight.min(state.reweight);
    }

    /// The share of its weight that a node can take: none for an OSD that is down or out.
    pub(super) fn usable_share(&self, name: &str) -> f64 {
        let state = osd_id(name).and_then(|id| self.osds.get(&id));
        state.map_or(1.0, |state| if state.is_up { state.reweight } else { 0.0 })
    }

    /// The k of an erasure-coded pool.
    pub(super) fn data_shards(&self, id: u64, warnings: &mut Vec<String>) -> Result<Option<usize>, RequestError> {
        let pool = &self.pools[&id];
        let Some(name) = &pool.erasure_profile else { return Ok(None) };
        match self.profiles.get(name) {
            Some(profile) if !MDS_PLUGINS.contains(&profile.plugin.as_str()) => {
                Err(RequestError::ErasurePlugin { pool: id, plugin: profile.plugin.clone() })
            }
            Some(profile) if (1..=pool.size).contains(&profile.k) => Ok(Some(profile.k)),
            _ => {
                // k is never above min_size, so taking that promises the least.
                let most = pool.min_size.clamp(1, pool.size.max(2) - 1);
                let k = Some(pool.stripe_width / USUAL_STRIPE_UNIT).filter(|&k| k > 0 && k + 1 == most).unwrap_or(most);
                warnings.push(format!(
                    "pool {id} was taken to have k = {k} and m = {}, by its sizes; `ceph osd dump -f json` has its profile",
                    pool.size.saturating_sub(k)
                ));
                Ok(Some(k))
            }
        }
    }
}
