//! The half of the readers that knows what Ceph's and Kafka's files and names mean. It turns that into plain facts of
//! a placement, so that nothing above it need know either system. Its functions are no API.

mod ceph;
mod facts;
mod groups;
mod rules;
mod sizes;

pub use ceph::{
    Bucket, CephCluster, CrushRule, CrushStep, ErasureProfile, FullRatios, OsdCondition, OsdState, Pool, Upmaps,
    notices_for_plan,
};
pub use facts::ClusterFacts;
use fano_cluster::{ClusterMap, Placement, PlacementError, PlanError};
use fano_core::notice::Notice;
pub use groups::{by_pools, by_topics, only_pool};
pub use sizes::{LogDirs, Replica};

/// Something that has been completed from a cluster's files, with what had to be assumed.
pub struct Described<T> {
    pub value: T,
    pub notices: Vec<Notice>,
}

/// With all that the files say.
pub fn describe(facts: &ClusterFacts, placement: &Placement) -> Result<Described<Placement>, PlanError> {
    let Described { value: placement, mut notices } = with_pools(facts, placement)?;
    ceph::check_whole(&placement)?;
    notices.extend(ceph::notice_of_other_pools(&facts.ceph, placement.map()));
    let described = describe_rules(facts, &placement)?;
    notices.extend(described.notices);
    Ok(Described { value: described.value, notices })
}

/// With what they say of how each pool keeps its data, for a use that takes any k shards to restore a chunk.
pub fn describe_groups(facts: &ClusterFacts, placement: &Placement) -> Result<Described<Placement>, PlanError> {
    let described = with_pools(facts, placement)?;
    ceph::check_plugins(&facts.ceph, described.value.map())?;
    Ok(described)
}

fn with_pools(facts: &ClusterFacts, placement: &Placement) -> Result<Described<Placement>, PlanError> {
    let mut placement = placement.clone();
    if !facts.ceph.is_empty() && groups::has_names_of_pools(&placement) {
        placement = by_pools(placement);
    }
    let mut map = placement.map().clone();
    let mut notices = ceph::describe_pools(&facts.ceph, &mut map);
    let (value, unused) = sizes::with_sizes(facts, placement.with_map(map).map_err(unfit)?)?;
    notices.extend(unused);
    Ok(Described { value, notices })
}

/// With what they say of the nodes, and of where each group may be.
pub fn describe_rules(facts: &ClusterFacts, placement: &Placement) -> Result<Described<Placement>, PlanError> {
    let Described { value: map, notices } = rules::describe(facts, placement.map().clone(), Some(placement))?;
    Ok(Described { value: placement.clone().with_map(map).map_err(unfit)?, notices })
}

/// The map for a placement that is yet to be made, perhaps as a Ceph pool.
pub fn describe_new(facts: &ClusterFacts, pool: Option<u64>) -> Result<Described<ClusterMap>, PlanError> {
    let mut map = match pool {
        Some(pool) if !facts.ceph.is_empty() => ceph::map_of_new_pool(pool),
        _ => ClusterMap::default(),
    };
    ceph::check_plugins(&facts.ceph, &map)?;
    let mut notices = ceph::describe_pools(&facts.ceph, &mut map);
    let described = rules::describe(facts, map, None)?;
    notices.extend(described.notices);
    Ok(Described { value: described.value, notices })
}

/// Files can give a pool any size, and a request can give any limit.
fn unfit(error: PlacementError) -> PlanError {
    match error {
        PlacementError::Size { size, .. } => {
            PlanError::TooFew { what: "nodes", found: fano_core::limits::MAX_NODES as usize, replicas: size }
        }
        _ => PlanError::Nothing("copy in each rack"),
    }
}
