//! What Ceph's own tools say about a cluster.

use std::collections::{BTreeMap, BTreeSet};

use fano_cluster::Fullness;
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
    /// The rest is no API.
    #[doc(hidden)]
    pub upmaps: Option<BTreeMap<String, Upmaps>>,
    /// No client older than Reef is allowed, so the monitor takes `pg-upmap-primary`.
    #[doc(hidden)]
    pub takes_primaries: bool,
    #[doc(hidden)]
    pub conditions: BTreeMap<i64, OsdCondition>,
    #[doc(hidden)]
    pub full_ratios: FullRatios,
    /// By the name of a profile whose plugin is not MDS: the shards that it can always do without.
    #[doc(hidden)]
    pub sure_losses: BTreeMap<String, usize>,
}

/// The entries that `osd dump` has for one placement group.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Upmaps {
    pub osds: Vec<u64>,
    /// Each from an OSD of CRUSH's own mapping to the one that takes its place.
    pub items: Vec<[u64; 2]>,
    pub primary: Option<u64>,
}

/// Each part is left out if no file had it.
#[derive(Debug, Clone, Copy, Default)]
pub struct OsdCondition {
    pub flagged: Option<Fullness>,
    pub primary_affinity: Option<f64>,
    /// In bytes.
    pub capacity: Option<u64>,
    pub used: Option<u64>,
}

#[derive(Debug, Clone, Copy)]
pub struct FullRatios {
    pub nearfull: f64,
    pub backfillfull: f64,
}

/// Ceph's own.
impl Default for FullRatios {
    fn default() -> Self {
        Self { nearfull: 0.85, backfillfull: 0.9 }
    }
}

impl OsdCondition {
    /// From the states that `osd dump` lists for an OSD.
    pub fn flag<'a>(&mut self, states: impl Iterator<Item = &'a str>) {
        let fullness = |state| Fullness::new(state == "full" || state == "backfillfull", state == "nearfull");
        self.flagged = self.flagged.max(Some(states.map(fullness).max().unwrap_or_default()));
    }

    /// From `kb` and `kb_used`, which are in KiB.
    pub fn set_space(&mut self, capacity: Option<u64>, used: Option<u64>) {
        self.capacity = capacity.map(|kb| kb.saturating_mul(1024)).or(self.capacity);
        self.used = used.map(|kb| kb.saturating_mul(1024)).or(self.used);
    }

    /// The flags are set a while after a disk has filled, so the worse news counts.
    pub fn fullness(self, ratios: FullRatios) -> Option<Fullness> {
        let space = self.used.zip(self.capacity.filter(|&capacity| capacity > 0));
        let fill = space.map(|(used, capacity)| used as f64 / capacity as f64);
        self.flagged.max(fill.map(|fill| Fullness::new(fill >= ratios.backfillfull, fill >= ratios.nearfull)))
    }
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
    pub name: String,
    /// While its placement groups are being split or merged, the number that they are to reach.
    pub pg_num_target: Option<usize>,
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

    /// Its entries, to add to. From then on it is known that there are no others.
    #[doc(hidden)]
    pub fn upmaps_of(&mut self, pgid: &str) -> &mut Upmaps {
        self.upmaps.get_or_insert_default().entry(pgid.into()).or_default()
    }

    #[doc(hidden)]
    pub fn set_oldest_client(&mut self, release: &str) {
        // Releases are named in the order of the alphabet.
        self.forbids_upmaps |= !release.is_empty() && release < "luminous";
        self.takes_primaries |= release >= "reef" && release != "unknown";
    }

    /// Two files may have been saved at different times, so the worse news counts.
    pub fn add_state(&mut self, id: i64, state: OsdState) {
        let known = self.osds.entry(id).or_insert(state);
        known.is_up &= state.is_up;
        known.reweight = known.reweight.min(state.reweight);
    }
}
