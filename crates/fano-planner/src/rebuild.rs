//! Rebuilding the shards of an erasure code: each is decoded from k others.

use fano_cluster::{ChunkId, NodeId, Placement};
use fano_core::{Budget, Expired, Layout, Rows};

use crate::Chunks;
use crate::change::{Choices, Exchanges, level};
use crate::cluster::Classes;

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
    let mut wanted = Vec::new();
    let mut survivors = Chunks::new();
    let mut helpers = Chunks::new();
    let mut load = vec![0; layout.node_count()];
    for &node in failed {
        for &chunk in layout.symbols_of(node) {
            budget.check()?;
            let mut left = layout.holders_of(chunk).to_vec();
            left.retain(|holder| failed.binary_search(holder).is_err());
            left.sort_by_key(|&holder| load[holder as usize]);
            let Some(chosen) = left.get(..needed(ChunkId(chunk))) else {
                plan.lost.push(chunk);
                continue;
            };
            chosen.iter().for_each(|&helper| load[helper as usize] += 1);
            helpers.push(chosen.to_vec());
            survivors.push(left);
            wanted.push((node, chunk));
        }
    }
    let nowhere: Rows = wanted.iter().map(|_| None).collect();
    let classes = Classes::one(wanted.len());
    let mut exchanges = Exchanges::new(load.len(), Choices::Among(&survivors), &classes, &nowhere, helpers);
    level(&mut exchanges, &vec![1.0; load.len()], budget)?;
    for ((node, chunk), helpers) in wanted.into_iter().zip(exchanges.chunks) {
        plan.readings.extend(helpers.into_iter().map(|helper| Reading { node, helper, chunk }));
    }
    plan.readings.sort_unstable();
    plan.lost.sort_unstable();
    plan.lost.dedup();
    Ok(plan)
}
