//! Rebuilding the shards of an erasure code: each is decoded from k others.

use fano_cluster::{ChunkId, NodeId, Placement};
use fano_core::{Budget, Expired, Layout};

use crate::change::{Wanted, least_busy};

/// `helper` sends its shard or copy of `chunk` to `node`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reading {
    pub node: u32,
    pub helper: u32,
    pub chunk: u32,
}

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Rebuild {
    /// In order.
    pub readings: Vec<Reading>,
    /// The chunks with too few holders left.
    pub lost: Vec<u32>,
}

/// With the least load on the busiest helper. `failed` is rising.
pub fn plan_rebuild(placement: &Placement, failed: &[NodeId], budget: &Budget) -> Result<Rebuild, Expired> {
    let failed: Vec<u32> = failed.iter().map(|node| node.0).collect();
    rebuild(placement.layout().layout(), |chunk| placement.redundancy(chunk).needed(), &failed, budget)
}

pub(crate) fn rebuild(
    layout: &Layout,
    needed: impl Fn(ChunkId) -> usize,
    failed: &[u32],
    budget: &Budget,
) -> Result<Rebuild, Expired> {
    let mut plan = Rebuild::default();
    let mut copies = Vec::new();
    let mut wanted = Vec::new();
    for &node in failed {
        for &chunk in layout.symbols_of(node) {
            budget.check()?;
            let mut left = layout.holders_of(chunk).to_vec();
            left.retain(|holder| failed.binary_search(holder).is_err());
            let count = needed(ChunkId(chunk));
            if left.len() < count {
                plan.lost.push(chunk);
            } else {
                copies.push((node, chunk));
                wanted.push(Wanted { among: left, count });
            }
        }
    }
    for ((node, chunk), helpers) in copies.into_iter().zip(least_busy(wanted.into_iter(), layout.node_count(), budget)?)
    {
        plan.readings.extend(helpers.into_iter().map(|helper| Reading { node, helper, chunk }));
    }
    plan.readings.sort_unstable();
    plan.lost.sort_unstable();
    plan.lost.dedup();
    Ok(plan)
}
