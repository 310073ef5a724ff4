//! Ceph's pools and CRUSH rules.

mod cluster;
mod crush;
mod pools;
mod scope;

pub(crate) use cluster::osd_id;
pub use cluster::{CephCluster, ErasureProfile, FullRatios, OsdCondition, OsdState, Pool, Upmaps};
pub use crush::{Bucket, CrushRule, CrushStep};
use fano_cluster::ClusterMap;
use fano_core::notice::{Control, Notice, NoticeCode};
pub(crate) use pools::{
    POOL, check_plugins, check_whole, describe_pools, guess_pools, map_of_new_pool, notice_of_other_pools, pool_id,
};
pub(crate) use scope::Scope;

use crate::ClusterFacts;

const SYSTEM: &str = "ceph";

pub(crate) fn is_ceph(map: &ClusterMap) -> bool {
    map.system == SYSTEM
}

/// What may keep Ceph from taking a plan.
pub fn notices_for_plan(facts: &ClusterFacts, map: &ClusterMap) -> Vec<Notice> {
    let mut notices = Vec::new();
    if is_ceph(map) && facts.ceph.tree.is_empty() && map.nodes.levels().is_empty() {
        let message =
            "this plan does not know which OSDs share a host, and Ceph drops an upmap that breaks its CRUSH rule";
        let remedy = "give the output of `ceph osd tree -f json` as {}";
        notices.push(Notice::new(NoticeCode::RuleAssumed, message).with_remedy(remedy, [Control::Cluster]));
    }
    if is_ceph(map) && facts.ceph.forbids_upmaps {
        let message =
            "this cluster refuses upmaps until `ceph osd set-require-min-compat-client luminous` has been run";
        notices.push(Notice::new(NoticeCode::NotYetApplicable, message));
    }
    notices
}
