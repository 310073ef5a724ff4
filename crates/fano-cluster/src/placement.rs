use std::borrow::Cow;
use std::sync::Arc;

use fano_core::limits::{LimitError, MAX_NODES};
use fano_core::notice::{Notice, NoticeCode};
use fano_core::{LayoutError, NamedLayout};

use crate::listing::FORMAT_VERSION;
use crate::{ChunkId, ClusterMap, Group, GroupId, NodeId, PlanError, Redundancy};

/// A layout in use. Its clones share the layout.
#[derive(Debug, Clone)]
pub struct Placement {
    layout: Arc<NamedLayout>,
    map: ClusterMap,
    /// For each chunk, or empty where all are in the first group.
    group_of: Vec<GroupId>,
}

/// The parts of a placement do not fit together.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PlacementError {
    #[error("the placement has format version {0}, and this release reads up to {FORMAT_VERSION}; upgrade Fano")]
    Newer(u32),
    #[error("the chunk {chunk:?} is on {node:?}, which is not among the nodes")]
    UnknownHolder { chunk: String, node: String },
    #[error("the chunk {chunk:?} lists the node {node:?} twice")]
    RepeatedHolder { chunk: String, node: String },
    #[error("a rule excludes {0:?}, which is not among the nodes")]
    UnknownExcluded(String),
    #[error("no node has the level {0:?} among its domains")]
    UnknownLevel(String),
    #[error("there is no {what} number {position}: there are {count}, counted from 0")]
    NoSuch { what: &'static str, position: usize, count: usize },
    #[error("{group} has the size {size}, and a size runs from 1 to {MAX_NODES}")]
    Size { group: String, size: usize },
    #[error("{group} needs {needed} shards, and so a size of at least that")]
    Shards { group: String, needed: usize },
    #[error("the limit for each {0} must be at least 1")]
    EmptyLimit(String),
    #[error("the node {node:?} has the usable share {share}, and that runs from 0 to 1")]
    Share { node: String, share: f64 },
    #[error(transparent)]
    Layout(#[from] LayoutError),
    #[error(transparent)]
    Limit(#[from] LimitError),
    #[error(transparent)]
    Cluster(#[from] PlanError),
}

/// All one group of copies, on nodes of which nothing is known.
impl From<NamedLayout> for Placement {
    fn from(layout: NamedLayout) -> Self {
        Self { layout: layout.into(), map: ClusterMap::default(), group_of: Vec::new() }
    }
}

pub(crate) fn check_position(what: &'static str, position: usize, count: usize) -> Result<(), PlacementError> {
    if position < count { Ok(()) } else { Err(PlacementError::NoSuch { what, position, count }) }
}

fn check_map(map: &ClusterMap) -> Result<(), PlacementError> {
    check_position("group", 0, map.groups.len())?;
    for group in &map.groups {
        check_position("rule", group.rule, map.rules.len())?;
        if let Some(size) = group.size.filter(|&size| size as u64 > MAX_NODES) {
            return Err(PlacementError::Size { group: group.title(), size });
        }
    }
    match map.rules.iter().flat_map(|rule| &rule.limits).find(|limit| limit.most == 0) {
        Some(limit) => Err(PlacementError::EmptyLimit(limit.level.clone())),
        None => Ok(()),
    }
}

impl Placement {
    /// With these groups, and each chunk in the one that `group_of` gives. Groups without a chunk are dropped.
    pub fn with_groups(
        mut self,
        groups: Vec<Group>,
        mut group_of: impl FnMut(ChunkId) -> GroupId,
    ) -> Result<Self, PlacementError> {
        self.group_of = self.chunks().map(&mut group_of).collect();
        let mut is_used = vec![false; groups.len()];
        for group in &self.group_of {
            check_position("group", group.index(), groups.len())?;
            is_used[group.index()] = true;
        }
        let mut positions = Vec::new();
        self.map.groups.clear();
        for (group, is_used) in groups.into_iter().zip(is_used) {
            positions.push(GroupId(self.map.groups.len() as u32));
            self.map.groups.extend(is_used.then_some(group));
        }
        if self.map.groups.is_empty() {
            self.map.groups.push(Group::default());
        }
        self.group_of.iter_mut().for_each(|group| *group = positions[group.index()]);
        check_map(&self.map)?;
        Ok(self)
    }

    /// Each chunk stays in the group at the same position.
    pub fn with_map(mut self, map: ClusterMap) -> Result<Self, PlacementError> {
        check_position("group", self.map.groups.len() - 1, map.groups.len())?;
        check_position("group", map.groups.len() - 1, self.map.groups.len())?;
        check_map(&map)?;
        self.map = map;
        Ok(self)
    }

    /// The same chunks with other holders. `None` if the layout has other chunks.
    pub fn with_layout(&self, layout: NamedLayout) -> Option<Self> {
        let has_same_chunks =
            layout.layout().symbol_count() == self.chunk_count() && layout.symbol_names() == self.layout.symbol_names();
        has_same_chunks.then(|| Self { layout: layout.into(), ..self.clone() })
    }

    pub fn layout(&self) -> &NamedLayout {
        &self.layout
    }

    pub fn into_layout(self) -> NamedLayout {
        Arc::unwrap_or_clone(self.layout)
    }

    pub fn map(&self) -> &ClusterMap {
        &self.map
    }

    pub fn node_count(&self) -> usize {
        self.layout.layout().node_count()
    }

    pub fn chunk_count(&self) -> usize {
        self.layout.layout().symbol_count()
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        (0..self.node_count() as u32).map(NodeId)
    }

    pub fn chunks(&self) -> impl Iterator<Item = ChunkId> + Clone + use<> {
        (0..self.chunk_count() as u32).map(ChunkId)
    }

    pub fn node_name(&self, node: NodeId) -> Cow<'_, str> {
        self.layout.node_name(node.0)
    }

    pub fn chunk_name(&self, chunk: ChunkId) -> Cow<'_, str> {
        self.layout.symbol_name(chunk.0)
    }

    /// Leader first.
    pub fn holders(&self, chunk: ChunkId) -> impl ExactSizeIterator<Item = NodeId> + Clone {
        self.layout.ordered_holders()[chunk.index()].iter().map(|&node| NodeId(node))
    }

    pub fn group_of(&self, chunk: ChunkId) -> GroupId {
        self.group_of.get(chunk.index()).copied().unwrap_or_default()
    }

    pub fn redundancy(&self, chunk: ChunkId) -> Redundancy {
        self.map.groups[self.group_of(chunk).index()].redundancy
    }

    /// For each group, its chunks.
    pub fn chunks_by_group(&self) -> Vec<Vec<ChunkId>> {
        let mut chunks = vec![Vec::new(); self.map.groups.len()];
        self.chunks().for_each(|chunk| chunks[self.group_of(chunk).index()].push(chunk));
        chunks
    }

    /// A warning of the chunks that have too few holders left to be restored, if there are any.
    #[doc(hidden)]
    pub fn notice_of_lost_chunks(&self) -> Option<Notice> {
        let mut lost = self.chunks().filter(|&chunk| self.holders(chunk).len() < self.redundancy(chunk).needed());
        let first = self.chunk_name(lost.next()?);
        let count = 1 + lost.count();
        let message = format!(
            "{count} chunk(s), such as {first:?}, are lost already: too few holders are left to restore them, and no \
             plan brings their data back"
        );
        Some(Notice::new(NoticeCode::ChunksLost, message))
    }

    /// The failures that no chunk is lost to.
    pub fn survives(&self) -> usize {
        let spare = |chunk| self.holders(chunk).len().saturating_sub(self.redundancy(chunk).needed());
        self.chunks().map(spare).min().unwrap_or(0)
    }
}
