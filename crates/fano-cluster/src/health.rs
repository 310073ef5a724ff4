//! The copies that exist now, beside those that are meant to.

use fano_core::notice::{Notice, NoticeCode};
use fano_core::{Layout, Rows};

use crate::{ChunkId, NodeId, Placement, names_in_words};

/// A placement, with what its chunks' states and its nodes' health come to.
pub struct Health<'a> {
    placement: &'a Placement,
    is_down: Vec<bool>,
}

impl<'a> Health<'a> {
    pub fn of(placement: &'a Placement) -> Self {
        let is_down = placement.all_nodes().map(|node| placement.map().is_down(&placement.node_name(node))).collect();
        Self { placement, is_down }
    }

    pub fn is_down(&self, node: NodeId) -> bool {
        self.is_down[node.index()]
    }

    /// Whether every chunk is whole on just its holders, and every node is up.
    pub fn is_as_meant(&self) -> bool {
        self.placement.states().next().is_none() && !self.is_down.contains(&true)
    }

    /// The nodes that have its data, whole or not, and up or not.
    pub fn present(&self, chunk: ChunkId) -> Vec<NodeId> {
        match self.placement.state(chunk) {
            Some(state) => state.holders().copied().collect(),
            None => self.placement.holders(chunk).collect(),
        }
    }

    /// The nodes that are up and have its copy or shard whole.
    pub fn whole(&self, chunk: ChunkId) -> Vec<NodeId> {
        let mut whole = self.present(chunk);
        if let Some(state) = self.placement.state(chunk) {
            fano_core::checkpoint(whole.len() * state.stale.len());
            whole.retain(|node| !state.stale.contains(node));
            // Its data is safe for now, and any one more failure may take some of it.
            let lacking = if state.is_recovering { self.needed(chunk).saturating_sub(whole.len()) } else { 0 };
            whole.extend(state.stale.iter().take(lacking));
        }
        whole.retain(|&node| !self.is_down(node));
        whole
    }

    fn needed(&self, chunk: ChunkId) -> usize {
        self.placement.redundancy(chunk).needed()
    }

    /// The copies or shards that it is to have.
    pub fn meant(&self, chunk: ChunkId) -> usize {
        let holders = self.placement.holders(chunk).len();
        self.placement.group(chunk).size.unwrap_or(holders)
    }

    /// No node is known to have it, nor to have lost it.
    pub fn is_unknown(&self, chunk: ChunkId) -> bool {
        self.placement.state(chunk).is_some_and(|state| state.is_unsettled && state.holders().next().is_none())
    }

    /// Whether it is not known which nodes a new copy could be made from.
    pub fn is_unsettled(&self, chunk: ChunkId) -> bool {
        self.placement.state(chunk).is_some_and(|state| {
            let is_patchy = state.is_recovering && state.holders().count() < self.needed(chunk) + state.stale.len();
            state.is_unsettled || is_patchy
        })
    }

    pub fn is_lost(&self, chunk: ChunkId) -> bool {
        !self.is_unknown(chunk) && self.whole(chunk).len() < self.needed(chunk)
    }

    /// The holders to which a copy is still on its way.
    pub fn arriving(&self, chunk: ChunkId) -> Vec<NodeId> {
        let Some(state) = self.placement.state(chunk).filter(|_| !self.is_unknown(chunk)) else { return Vec::new() };
        let has_it = |(position, holder): (usize, NodeId)| match self.placement.redundancy(chunk).is_erasure_coded() {
            true => state.present.get(position) == Some(&Some(holder)),
            false => state.present.contains(&Some(holder)),
        };
        let places = self.placement.places(chunk).into_iter().enumerate();
        let holders = places.filter_map(|(position, holder)| Some((position, holder?)));
        holders.filter(|&place| !has_it(place)).map(|(_, holder)| holder).collect()
    }

    fn known(&self) -> impl Iterator<Item = ChunkId> {
        self.placement.chunks().inspect(|_| fano_core::checkpoint(16)).filter(|&chunk| !self.is_unknown(chunk))
    }

    /// The failures that no chunk is lost to.
    pub fn survives(&self) -> usize {
        self.known().map(|chunk| self.whole(chunk).len().saturating_sub(self.needed(chunk))).min().unwrap_or(0)
    }

    /// The fewest failures after which it takes no writes. `None` where its group's minimum is not known.
    pub fn failures_to_stop_writes(&self, chunk: ChunkId) -> Option<usize> {
        let group = self.placement.group(chunk);
        let least = group.min_to_write.filter(|_| !self.is_unknown(chunk))?;
        let whole = self.whole(chunk).len();
        let writers = match group.stale_copies_take_writes {
            true => self.present(chunk).into_iter().filter(|&node| !self.is_down(node)).count(),
            false => whole,
        };
        Some((writers + 1).saturating_sub(least).min((whole + 1).saturating_sub(self.needed(chunk))))
    }

    /// The whole copies, on the nodes that are up.
    pub fn as_it_is(&self) -> Copies {
        let nodes = self.placement.all_nodes().filter(|&node| !self.is_down(node));
        self.copies(nodes.collect(), |chunk| self.whole(chunk))
    }

    pub fn as_it_is_meant(&self) -> Copies {
        self.copies(self.placement.nodes().collect(), |chunk| self.placement.holders(chunk).collect())
    }

    fn copies(&self, nodes: Vec<NodeId>, holders_of: impl Fn(ChunkId) -> Vec<NodeId>) -> Copies {
        let position = |node: NodeId| nodes.partition_point(|&other| other < node) as u32;
        let holders: Rows = self.known().map(|chunk| holders_of(chunk).into_iter().map(position)).collect();
        let needed = self.known().map(|chunk| self.needed(chunk)).collect();
        let chunks = self.known().collect();
        // No layout is without nodes or chunks.
        Copies { layout: Layout::from_holders(nodes.len(), &holders).ok(), nodes, chunks, needed }
    }

    pub fn lost(&self) -> Vec<ChunkId> {
        self.known().filter(|&chunk| self.is_lost(chunk)).collect()
    }

    pub fn notice_of_lost(&self, lost: &[ChunkId]) -> Option<Notice> {
        let names = names_in_words(lost.iter().map(|&chunk| self.placement.chunk_name(chunk)));
        let message = format!(
            "{} chunk(s) are lost, unless a node comes back: too few whole copies of {names} are on nodes that are up",
            lost.len()
        );
        (!lost.is_empty()).then(|| Notice::new(NoticeCode::ChunksLost, message))
    }
}

/// A placement's copies in the form in which failures are counted. It leaves out the chunks of which nothing is known.
pub struct Copies {
    /// `None` where there is no such chunk, or no node.
    pub layout: Option<Layout>,
    /// The placement's node for each of the layout's.
    pub nodes: Vec<NodeId>,
    /// And its chunk for each of the layout's.
    pub chunks: Vec<ChunkId>,
    /// For each of the layout's chunks, the holders that it takes to restore it.
    pub needed: Vec<usize>,
}
