//! What a plan is asked for.

use fano_cluster::internal::Intake;

use crate::change::{Goal, Pace};

/// The nodes that a placement is to have afterwards. It also takes in those that the cluster's map offers.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Membership {
    /// Nodes without a name are added to reach it. Left out, it is as many as are named.
    pub count: Option<usize>,
    pub add: Vec<String>,
    /// Nodes, or in a change also whole hosts or racks.
    pub remove: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ChunkCount {
    InAll(usize),
    /// On average.
    PerNode(usize),
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewPlacement {
    pub nodes: Membership,
    pub replicas: usize,
    pub chunks: ChunkCount,
    /// The most distinct sets of holders.
    pub max_copysets: Option<usize>,
    /// Spread the copies at every level, as a change always does. Otherwise only the limits keep them apart.
    pub spreads: bool,
}

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PlacementChange {
    pub nodes: Membership,
    /// Left out, each chunk keeps its group's size, or else the number that it has.
    pub replicas: Option<usize>,
    pub goal: Goal,
    /// The most copies to move or add.
    pub max_moves: Option<usize>,
    /// The most copies that one node sends and receives together.
    pub max_moves_a_node: Option<usize>,
    /// The most bytes to copy.
    pub max_bytes: Option<u64>,
    /// For [`Goal::Bytes`]: the share of its capacity at which the fullest node is low enough.
    pub max_fill: Option<f64>,
    /// No chunk gets more than one new copy, unless the storage system would not take it so.
    pub one_copy_at_a_time: bool,
    /// Nodes, hosts or racks that have lost their copies.
    pub failed: Vec<String>,
    /// The topics or pools that may change, by name or by a pattern with `*` and `?`. Left empty, all may.
    pub only: Vec<String>,
    /// Those that may not. They still count as load.
    pub except: Vec<String>,
    /// The most distinct sets of holders, from now on. Left out, the placement's own limit holds.
    pub max_copysets: Option<usize>,
    #[doc(hidden)]
    pub intake: Intake,
    /// Chunks without a copy get holders too, on which they start empty.
    #[doc(hidden)]
    pub remakes_lost_chunks: bool,
}

impl NewPlacement {
    pub fn new(replicas: usize, chunks: ChunkCount) -> Self {
        Self { nodes: Membership::default(), replicas, chunks, max_copysets: None, spreads: false }
    }
}

impl PlacementChange {
    pub(crate) fn pace(&self) -> Pace {
        Pace {
            moves: self.max_moves,
            moves_a_node: self.max_moves_a_node,
            bytes: self.max_bytes,
            is_one_copy_at_a_time: self.one_copy_at_a_time,
        }
    }

    pub(crate) fn changes_copies(&self) -> bool {
        let Membership { count, add, remove } = &self.nodes;
        self.replicas.is_some() || count.is_some() || !add.is_empty() || !remove.is_empty()
    }
}
