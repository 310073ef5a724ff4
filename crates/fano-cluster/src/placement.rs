use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use fano_core::limits::{LimitError, MAX_NODES};
use fano_core::{LayoutError, NamedLayout};

use crate::health::Health;
use crate::listing::FORMAT_VERSION;
use crate::{ChunkId, ChunkState, ClusterMap, Group, GroupId, NodeId, PlanError, Redundancy};

/// A layout in use. Its clones share the layout.
#[derive(Debug, Clone)]
pub struct Placement {
    layout: Arc<NamedLayout>,
    map: ClusterMap,
    /// For each chunk, or empty where all are in the first group.
    group_of: Vec<GroupId>,
    states: Arc<States>,
    /// For each chunk, or empty where no size is known.
    bytes: Arc<[Option<u64>]>,
}

#[derive(Debug, Default)]
struct States {
    of_chunk: BTreeMap<ChunkId, ChunkState>,
    /// The nodes that still have data and are meant to hold none. They are numbered after the layout's.
    former_nodes: Vec<String>,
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
    #[error("the chunk {chunk:?} has a stale copy on {node:?}, which is not among the nodes that have it now")]
    StaleWithoutCopy { chunk: String, node: String },
    #[error("a rule names {0:?}, which is not among the nodes")]
    UnknownInRule(String),
    #[error("the node {0:?} is in two parts of one rule")]
    SharedByParts(String),
    #[error("each part of a rule needs at least 1 holder, and those of {0} must add up to its size")]
    PartSizes(String),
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
    #[error("the fill limit is {0}, and it must be above 0 and at most 1")]
    FillLimit(f64),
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
        Self {
            layout: layout.into(),
            map: ClusterMap::default(),
            group_of: Vec::new(),
            states: Arc::default(),
            bytes: Arc::default(),
        }
    }
}

pub(crate) fn check_position(what: &'static str, position: usize, count: usize) -> Result<(), PlacementError> {
    if position < count { Ok(()) } else { Err(PlacementError::NoSuch { what, position, count }) }
}

fn check_map(map: &ClusterMap) -> Result<(), PlacementError> {
    check_position("group", 0, map.groups.len())?;
    if let Some(limit) = map.fill_limit.filter(|&limit| !(limit > 0.0 && limit <= 1.0)) {
        return Err(PlacementError::FillLimit(limit));
    }
    for group in &map.groups {
        check_position("rule", group.rule, map.rules.len())?;
        if let Some(size) = group.size.filter(|&size| size as u64 > MAX_NODES) {
            return Err(PlacementError::Size { group: group.title(), size });
        }
        let parts = &map.rules[group.rule].parts;
        fano_core::checkpoint(parts.len());
        let holders =
            parts.iter().try_fold(0usize, |sum, part| sum.checked_add(part.holders).filter(|_| part.holders > 0));
        if !parts.is_empty() && (holders.is_none() || holders != group.size) {
            return Err(PlacementError::PartSizes(group.title()));
        }
    }
    match map.rules.iter().flat_map(|rule| &rule.limits).find(|limit| limit.most == 0) {
        Some(limit) => Err(PlacementError::EmptyLimit(limit.level.clone())),
        None => Ok(()),
    }
}

fn check_state(chunk: &str, state: &ChunkState<String>) -> Result<(), PlacementError> {
    fano_core::checkpoint(32 * (1 + state.present.len()));
    let mut present = HashSet::new();
    if let Some(node) = state.holders().find(|node| !present.insert(*node)) {
        return Err(PlacementError::RepeatedHolder { chunk: chunk.into(), node: node.clone() });
    }
    match state.stale.iter().find(|node| !present.remove(node)) {
        Some(node) => Err(PlacementError::StaleWithoutCopy { chunk: chunk.into(), node: node.clone() }),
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

    /// With `None`, it keeps the limit that it has.
    #[doc(hidden)]
    pub fn with_max_copysets(mut self, most: Option<usize>) -> Self {
        self.map.max_copysets = most.or(self.map.max_copysets);
        self
    }

    /// For a map whose groups are the same, or are yet to come and are checked then.
    pub(crate) fn with_map_unchecked(self, map: ClusterMap) -> Self {
        Self { map, ..self }
    }

    /// The same chunks, whole on other holders. `None` if the layout has other chunks.
    pub fn with_layout(&self, layout: NamedLayout) -> Option<Self> {
        let has_same_chunks =
            layout.layout().symbol_count() == self.chunk_count() && layout.symbol_names() == self.layout.symbol_names();
        has_same_chunks.then(|| Self { layout: layout.into(), states: Arc::default(), ..self.clone() })
    }

    /// With each chunk's size as its users see it, so that a shard is a k-th of that.
    pub fn with_bytes(mut self, bytes_of: impl FnMut(ChunkId) -> Option<u64>) -> Self {
        let bytes: Vec<Option<u64>> = self.chunks().inspect(|_| fano_core::checkpoint(16)).map(bytes_of).collect();
        self.bytes = if bytes.iter().any(Option::is_some) { bytes.into() } else { Arc::default() };
        self
    }

    pub fn bytes(&self, chunk: ChunkId) -> Option<u64> {
        self.bytes.get(chunk.index()).copied().flatten()
    }

    /// With these states in place of any that it had. They may name nodes that the layout lacks.
    pub fn with_states(
        mut self,
        given: impl IntoIterator<Item = (ChunkId, ChunkState<String>)>,
    ) -> Result<Self, PlacementError> {
        let mut states = States::default();
        let mut ids: HashMap<String, NodeId> = self.nodes().map(|node| (self.node_name(node).into(), node)).collect();
        let mut places = 0;
        for (chunk, state) in given {
            check_position("chunk", chunk.index(), self.chunk_count())?;
            check_state(&self.chunk_name(chunk), &state)?;
            let state = state.renamed(|name| match ids.get(name) {
                Some(&node) => node,
                None => {
                    let node = NodeId(ids.len() as u32);
                    ids.insert(name.clone(), node);
                    states.former_nodes.push(name.clone());
                    node
                }
            });
            places += state.present.len() as u64;
            fano_core::limits::check(ids.len() as u64, 0, places)?;
            let is_as_meant = state.stale.is_empty() && !state.is_unsettled && state.present == self.places(chunk);
            if !is_as_meant {
                states.of_chunk.insert(chunk, state);
            }
        }
        self.states = states.into();
        Ok(self)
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

    /// Also those that hold nothing in the layout, and still have data.
    pub fn all_nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        (0..(self.node_count() + self.states.former_nodes.len()) as u32).map(NodeId)
    }

    pub fn chunks(&self) -> impl Iterator<Item = ChunkId> + Clone + use<> {
        (0..self.chunk_count() as u32).map(ChunkId)
    }

    pub fn node_name(&self, node: NodeId) -> Cow<'_, str> {
        let former = node.index().checked_sub(self.node_count()).and_then(|at| self.states.former_nodes.get(at));
        former.map_or_else(|| self.layout.node_name(node.0), Cow::from)
    }

    pub fn chunk_name(&self, chunk: ChunkId) -> Cow<'_, str> {
        self.layout.symbol_name(chunk.0)
    }

    /// Leader first.
    pub fn holders(&self, chunk: ChunkId) -> impl ExactSizeIterator<Item = NodeId> + Clone {
        self.layout.ordered_holders()[chunk.index()].iter().map(|&node| NodeId(node))
    }

    /// The holders, with `None` in the place of each shard that is meant for no node.
    pub fn places(&self, chunk: ChunkId) -> Vec<Option<NodeId>> {
        let vacancies = self.layout.vacancies_of(chunk.0).iter().map(|vacancy| vacancy.position);
        ChunkState::of_lists(self.holders(chunk).collect(), vacancies.collect()).present
    }

    /// `None` for a chunk that is whole on its holders, as far as they are up.
    pub fn state(&self, chunk: ChunkId) -> Option<&ChunkState> {
        self.states.of_chunk.get(&chunk)
    }

    pub fn states(&self) -> impl Iterator<Item = (ChunkId, &ChunkState)> {
        self.states.of_chunk.iter().map(|(&chunk, state)| (chunk, state))
    }

    pub fn group(&self, chunk: ChunkId) -> &Group {
        &self.map.groups[self.group_of(chunk).index()]
    }

    pub fn group_of(&self, chunk: ChunkId) -> GroupId {
        self.group_of.get(chunk.index()).copied().unwrap_or_default()
    }

    pub fn redundancy(&self, chunk: ChunkId) -> Redundancy {
        self.group(chunk).redundancy
    }

    /// For each group, its chunks.
    pub fn chunks_by_group(&self) -> Vec<Vec<ChunkId>> {
        let mut chunks = vec![Vec::new(); self.map.groups.len()];
        self.chunks().for_each(|chunk| chunks[self.group_of(chunk).index()].push(chunk));
        chunks
    }

    /// The failures that no chunk is lost to, with the copies that exist now.
    pub fn survives(&self) -> usize {
        Health::of(self).survives()
    }
}
