//! What Ceph's own tools say about a cluster.

use std::collections::{BTreeMap, BTreeSet};

use fano_cluster::internal::plain;

use super::crush::{Bucket, CrushRule};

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

pub fn osd_id(name: &str) -> Option<i64> {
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
}
