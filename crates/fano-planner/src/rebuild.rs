//! Rebuilding failed nodes chunk by chunk: a copy is read from one other, and a shard is decoded from k.

use fano_cluster::internal::Health;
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

/// From whole copies on nodes that are up, with the least load on the busiest helper. `failed` is rising.
pub fn plan_rebuild(placement: &Placement, failed: &[NodeId], budget: &Budget) -> Result<Rebuild, Expired> {
    let failed: Vec<u32> = failed.iter().map(|node| node.0).collect();
    let health = Health::of(placement);
    let whole = |chunk| Vec::from_iter(health.whole(chunk).into_iter().map(|node| node.0));
    let sources = |chunk| Wanted { among: whole(chunk), count: placement.redundancy(chunk).needed() };
    rebuild(placement.layout().layout(), sources, &failed, budget)
}

pub(crate) fn rebuild(
    layout: &Layout,
    sources: impl Fn(ChunkId) -> Wanted,
    failed: &[u32],
    budget: &Budget,
) -> Result<Rebuild, Expired> {
    let mut plan = Rebuild::default();
    let mut copies = Vec::new();
    let mut wanted = Vec::new();
    for &node in failed {
        for &chunk in layout.symbols_of(node) {
            budget.check()?;
            let mut sources = sources(ChunkId(chunk));
            sources.among.retain(|holder| failed.binary_search(holder).is_err());
            sources.among.sort_unstable();
            if sources.among.len() < sources.count {
                plan.lost.push(chunk);
            } else {
                copies.push((node, chunk));
                wanted.push(sources);
            }
        }
    }
    // A node that still has a chunk on its way elsewhere may lie beyond the layout's.
    let nodes = wanted
        .iter()
        .flat_map(|sources| &sources.among)
        .map(|&node| node as usize + 1)
        .fold(layout.node_count(), usize::max);
    for ((node, chunk), helpers) in copies.into_iter().zip(least_busy(wanted.into_iter(), nodes, budget)?) {
        plan.readings.extend(helpers.into_iter().map(|helper| Reading { node, helper, chunk }));
    }
    plan.readings.sort_unstable();
    plan.lost.sort_unstable();
    plan.lost.dedup();
    Ok(plan)
}
