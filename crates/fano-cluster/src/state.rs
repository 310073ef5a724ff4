//! Where a chunk's data is now, which on a bad day is not where it is meant to be.

use crate::NodeId;

/// What a storage system reports of a chunk that is degraded or on its way. Any other chunk is whole on its holders.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChunkState<Node = NodeId> {
    /// The nodes that have its data, in the order of its shards. `None` is a shard that no node has.
    pub present: Vec<Option<Node>>,
    /// Those of them whose copy is behind or incomplete.
    pub stale: Vec<Node>,
    /// Nothing of it is lost, even where too few copies are whole: the stale ones have the rest between them.
    pub is_recovering: bool,
    /// The storage system does not know where it stands, so no plan changes it.
    pub is_unsettled: bool,
}

impl<Node> ChunkState<Node> {
    pub fn new(present: impl IntoIterator<Item = Option<Node>>) -> Self {
        Self { present: present.into_iter().collect(), stale: Vec::new(), is_recovering: false, is_unsettled: false }
    }

    /// From the two lists that a placement's file and message have. A vacancy past the end is a missing last shard.
    pub fn of_lists(holders: Vec<Node>, mut vacancies: Vec<u32>) -> Self {
        vacancies.sort_unstable();
        vacancies.dedup();
        let places = (holders.len() + vacancies.len()) as u32;
        let mut holders = holders.into_iter();
        Self::new((0..places).map(|place| if vacancies.binary_search(&place).is_ok() { None } else { holders.next() }))
    }

    pub fn holders(&self) -> impl Iterator<Item = &Node> + Clone {
        self.present.iter().flatten()
    }

    pub fn vacancies(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.present).filter(|(_, node)| node.is_none()).map(|(position, _)| position)
    }

    /// The same with each node under another name or number.
    pub fn renamed<Other>(&self, mut rename: impl FnMut(&Node) -> Other) -> ChunkState<Other> {
        ChunkState {
            present: self.present.iter().map(|place| place.as_ref().map(&mut rename)).collect(),
            stale: self.stale.iter().map(rename).collect(),
            is_recovering: self.is_recovering,
            is_unsettled: self.is_unsettled,
        }
    }
}
