//! How far a storage system has got with what a plan asked of it.

use std::collections::HashMap;

use crate::health::Health;
use crate::node_list::plain;
use crate::{ChunkId, NodeId, Placement};

/// What one line or step of a plan asks for a chunk. Nodes go by name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Expected {
    /// Leader first.
    Holders(Vec<String>),
    Copy {
        from: Option<String>,
        to: String,
    },
    Leader(String),
    /// That the storage system's own remapping of it is gone.
    NoRemapping,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PlannedStep {
    pub chunk: String,
    pub expected: Expected,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    Done,
    UnderWay,
    /// The storage system has not taken it, or has given it up since.
    Dropped,
    /// The chunk is not in the placement, or the files do not tell.
    Unknown,
}

/// For each step. Without `knows_remappings`, the placement's map may lack some.
pub fn progress(placement: &Placement, steps: &[PlannedStep], knows_remappings: bool) -> Vec<Progress> {
    let health = Health::of(placement);
    let chunks: HashMap<_, ChunkId> = placement.chunks().map(|chunk| (placement.chunk_name(chunk), chunk)).collect();
    let of_step = |step: &PlannedStep| {
        let Some(&chunk) = chunks.get(step.chunk.as_str()).filter(|&&chunk| !health.is_unknown(chunk)) else {
            return Progress::Unknown;
        };
        let holders: Vec<NodeId> = placement.holders(chunk).collect();
        fano_core::checkpoint(32 * (1 + holders.len().pow(2)));
        let find =
            |name: &String| holders.iter().copied().find(|&node| plain(&placement.node_name(node)) == plain(name));
        let (whole, arriving) = (health.whole(chunk), health.arriving(chunk));
        let is_there = |node: &NodeId| whole.contains(node) && !arriving.contains(node);
        let of_copies = |nodes: &[NodeId]| if nodes.iter().all(is_there) { Progress::Done } else { Progress::UnderWay };
        match &step.expected {
            Expected::Copy { to, .. } => find(to).map_or(Progress::Dropped, |node| of_copies(&[node])),
            Expected::Leader(name) if find(name) == holders.first().copied() => Progress::Done,
            Expected::Leader(_) => Progress::Dropped,
            Expected::NoRemapping if !knows_remappings => Progress::Unknown,
            Expected::NoRemapping if placement.map().remapped_chunks.contains(&step.chunk) => Progress::Dropped,
            Expected::NoRemapping => of_copies(&holders),
            Expected::Holders(names) => {
                let Some(wanted) = names.iter().map(find).collect::<Option<Vec<NodeId>>>() else {
                    return Progress::Dropped;
                };
                let in_order = if placement.redundancy(chunk).is_erasure_coded() { holders.len() } else { 1 };
                let is_mapped =
                    wanted.len() == holders.len() && wanted.iter().zip(&holders).take(in_order).all(|(a, b)| a == b);
                match of_copies(&wanted) {
                    found if is_mapped => found,
                    // Some systems list the old holders beside the new ones until those have caught up.
                    Progress::UnderWay if wanted.len() < holders.len() => Progress::UnderWay,
                    _ => Progress::Dropped,
                }
            }
        }
    };
    steps.iter().map(of_step).collect()
}
