use std::sync::Arc;

use fano_proto::v1 as pb;

use crate::Stamp;

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Node {
    pub name: String,
    /// As its operator gave it, or empty.
    pub address: String,
    pub health: Health,
}

/// As a node's operator has marked it. Whatever that is, the node counts in the size of a majority.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Health {
    Up,
    /// It is expected back.
    Down,
    /// It has lost its copies. Do not ask it.
    Failed,
}

/// Where one version of a chunk is read and written.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chunk {
    pub(crate) stamp: Stamp,
    pub(crate) holders: Nodes,
    pub(crate) also_write_to: Nodes,
    /// Kept apart, so that what lookups need of all chunks fits the processor's cache.
    pub(crate) rest: Box<Rest>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Rest {
    pub name: String,
    pub position: u32,
    pub phase: pb::Phase,
    pub fence_quorum: usize,
    pub copy_to: Nodes,
    pub delete_from: Nodes,
}

type Nodes = Box<[Arc<Node>]>;

/// The answers that a read or a write needs from these nodes.
pub fn majority(nodes: &[Arc<Node>]) -> usize {
    nodes.len() / 2 + 1
}

impl From<pb::RouteNode> for Node {
    fn from(message: pb::RouteNode) -> Self {
        let health = match message.health() {
            pb::NodeHealth::Up => Health::Up,
            pb::NodeHealth::Failed => Health::Failed,
            _ => Health::Down,
        };
        Self { name: message.name, address: message.address, health }
    }
}

impl Node {
    pub(crate) fn message(&self) -> pb::RouteNode {
        let health = match self.health {
            Health::Up => pb::NodeHealth::Up,
            Health::Down => pb::NodeHealth::Down,
            Health::Failed => pb::NodeHealth::Failed,
        };
        pb::RouteNode { name: self.name.clone(), address: self.address.clone(), health: health.into() }
    }
}

impl Chunk {
    pub fn name(&self) -> &str {
        &self.rest.name
    }

    /// It has the chunk's version.
    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    /// A read needs a [`majority`] of these. The leader is first.
    pub fn read_set(&self) -> &[Arc<Node>] {
        &self.holders
    }

    /// A write needs a [`majority`] of each. There is one, or during a move two, which may have nodes in common.
    pub fn write_sets(&self) -> impl Iterator<Item = &[Arc<Node>]> + Clone {
        let second = (!self.also_write_to.is_empty()).then_some(&self.also_write_to[..]);
        std::iter::once(&self.holders[..]).chain(second)
    }

    pub(crate) fn lists(&self) -> [&[Arc<Node>]; 4] {
        [&self.holders, &self.also_write_to, &self.rest.copy_to, &self.rest.delete_from]
    }

    #[doc(hidden)]
    pub fn message(&self) -> pb::ChunkRoute {
        let [holders, also_write_to, copy_to, delete_from] =
            self.lists().map(|nodes| nodes.iter().map(|node| node.name.clone()).collect());
        pb::ChunkRoute {
            position: self.rest.position,
            name: self.rest.name.clone(),
            version: self.stamp.version,
            phase: self.rest.phase.into(),
            holders,
            also_write_to,
            fence_quorum: self.rest.fence_quorum as u32,
            copy_to,
            delete_from,
        }
    }
}
