//! A placement with everything by name, as its file and its message have it.

use std::collections::{BTreeSet, HashMap, HashSet};

use fano_core::{Layout, NamedLayout, Rows, Vacancy, limits};

use crate::error::check_table_size;
use crate::node_list::{MAX_LEVELS, node_names, plain};
use crate::placement::check_position;
use crate::{
    ChunkId, ChunkState, ClusterMap, Group, GroupId, Limit, NodeDescription, Placement, PlacementError, PlanError,
    Redundancy, Rule,
};

/// Of the file and the message.
pub const FORMAT_VERSION: u32 = 1;

/// Nothing in it has been checked. The fields that it shares with [`ClusterMap`] mean the same.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Listing {
    pub system: String,
    pub nodes: Vec<NodeDescription>,
    pub levels_not_spread: BTreeSet<String>,
    /// Without any, all chunks are one group of copies.
    pub groups: Vec<Group>,
    /// Without any, a rack holds at most one copy of a chunk.
    pub rules: Vec<Rule>,
    pub chunks: Vec<ListedChunk>,
    pub remapped_chunks: BTreeSet<String>,
    pub pinned_leaders: BTreeSet<String>,
    pub groups_have_own_disks: bool,
    pub fill_limit: Option<f64>,
    pub max_copysets: Option<usize>,
    /// The order of a chunk's holders means nothing.
    pub has_no_leaders: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListedChunk {
    pub name: String,
    pub group: GroupId,
    /// Leader first. There may be none.
    pub holders: Vec<String>,
    /// The positions of missing shards, counted among the holders and the vacancies together.
    pub vacancies: Vec<u32>,
    /// Left out, it is whole on its holders.
    pub state: Option<ChunkState<String>>,
    /// As its users see it.
    pub bytes: Option<u64>,
}

impl ListedChunk {
    pub fn new(name: impl Into<String>, holders: Vec<String>) -> Self {
        Self { name: name.into(), holders, ..Self::default() }
    }
}

impl Listing {
    pub fn checked(self) -> Result<Placement, PlacementError> {
        Assembly::new(self)?.finish()
    }

    pub fn of(placement: &Placement) -> Self {
        let map = placement.map();
        let node = |node| {
            let name = placement.node_name(node).into_owned();
            let known = map.nodes.find(&name).cloned().unwrap_or_else(|| NodeDescription::new(""));
            NodeDescription { name, usable_share: known.usable_share.filter(|&share| share != 1.0), ..known }
        };
        let chunk = |chunk| {
            fano_core::checkpoint(32 * (1 + placement.holders(chunk).len()));
            ListedChunk {
                name: placement.chunk_name(chunk).into(),
                group: placement.group_of(chunk),
                bytes: placement.bytes(chunk),
                holders: placement.holders(chunk).map(|node| placement.node_name(node).into()).collect(),
                vacancies: placement.layout().vacancies_of(chunk.0).iter().map(|vacancy| vacancy.position).collect(),
                state: placement.state(chunk).map(|state| state.renamed(|&node| placement.node_name(node).into())),
            }
        };
        Self {
            system: map.system.clone(),
            nodes: placement.all_nodes().map(node).collect(),
            levels_not_spread: map.levels_not_spread.clone(),
            groups: map.groups.clone(),
            rules: map.rules.clone(),
            chunks: placement.chunks().map(chunk).collect(),
            remapped_chunks: map.remapped_chunks.clone(),
            pinned_leaders: map.pinned_leaders.clone(),
            groups_have_own_disks: map.groups_have_own_disks,
            fill_limit: map.fill_limit,
            max_copysets: map.max_copysets,
            has_no_leaders: !placement.layout().names_leaders(),
        }
    }
}

/// A listing that is being checked. It takes more chunks one at a time, so that a reader need not hold them all.
pub struct Assembly {
    map: ClusterMap,
    has_no_leaders: bool,
    node_names: Vec<String>,
    positions: HashMap<String, u32>,
    chunk_names: Vec<String>,
    holders: Rows,
    vacancies: Vec<Vacancy>,
    group_of: Vec<GroupId>,
    bytes: Vec<Option<u64>>,
    states: Vec<(ChunkId, ChunkState<u32>)>,
    /// In all the states together.
    places_in_states: usize,
}

pub fn check_node(node: &NodeDescription) -> Result<(), PlacementError> {
    if let Some(weight) = node.weight {
        NodeDescription::check_weight(weight)?;
    }
    match node.usable_share {
        Some(share) if !(0.0..=1.0).contains(&share) => Err(PlacementError::Share { node: node.name.clone(), share }),
        _ => Ok(()),
    }
}

fn check_group(group: &Group) -> Result<(), PlacementError> {
    match (group.size, group.redundancy) {
        (Some(0), _) => Err(PlacementError::Size { group: group.title(), size: 0 }),
        (size, Redundancy::Shards { needed }) if !(1..=size.unwrap_or(0)).contains(&needed) => {
            Err(PlacementError::Shards { group: group.title(), needed })
        }
        _ => Ok(()),
    }
}

impl Assembly {
    pub fn new(listing: Listing) -> Result<Self, PlacementError> {
        let Listing {
            system,
            nodes,
            levels_not_spread,
            groups,
            rules,
            chunks,
            remapped_chunks,
            pinned_leaders,
            groups_have_own_disks,
            fill_limit,
            max_copysets,
            has_no_leaders,
        } = listing;
        let longest = groups.len().max(remapped_chunks.len()).max(pinned_leaders.len());
        limits::check(nodes.len() as u64, longest as u64, 0)?;
        let node_names: Vec<String> = nodes.iter().map(|node| node.name.clone()).collect();
        let mut assembly = Self {
            map: ClusterMap {
                system,
                levels_not_spread,
                remapped_chunks,
                pinned_leaders,
                groups_have_own_disks,
                fill_limit,
                max_copysets,
                ..ClusterMap::default()
            },
            has_no_leaders,
            positions: node_names.iter().cloned().zip(0..).collect(),
            node_names,
            chunk_names: Vec::new(),
            holders: Rows::default(),
            vacancies: Vec::new(),
            group_of: Vec::new(),
            bytes: Vec::new(),
            states: Vec::new(),
            places_in_states: 0,
        };
        for node in nodes.into_iter().filter(NodeDescription::is_described) {
            check_node(&node)?;
            assembly.map.nodes.add(node)?;
        }
        groups.iter().try_for_each(check_group)?;
        if !groups.is_empty() {
            assembly.map.groups = groups;
        }
        assembly.set_rules(rules)?;
        assembly.check_levels()?;
        chunks.into_iter().try_for_each(|chunk| assembly.add(chunk))?;
        Ok(assembly)
    }

    fn set_rules(&mut self, mut rules: Vec<Rule>) -> Result<(), PlacementError> {
        check_table_size("rules", rules.len(), 8 * self.node_names.len())?;
        if rules.is_empty() {
            let usual = self.map.nodes.usual_level().map(Limit::by_default);
            rules.push(Rule { limits: Vec::from_iter(usual), ..Rule::default() });
        }
        for rule in &mut rules {
            if rule.limits.len() > 2 * MAX_LEVELS {
                return Err(PlanError::TooManyLevels(MAX_LEVELS).into());
            }
            rule.excluded_nodes = rule.excluded_nodes.iter().map(|name| plain(name).into()).collect();
            let is_known =
                |name: &str| self.positions.contains_key(name) || self.positions.contains_key(&format!("osd.{name}"));
            let in_parts = || rule.parts.iter().flat_map(|part| &part.nodes);
            if let Some(name) = rule.excluded_nodes.iter().chain(in_parts()).find(|name| !is_known(name)) {
                return Err(PlacementError::UnknownInRule(name.clone()));
            }
            let mut seen = HashSet::new();
            if let Some(name) = in_parts().find(|name| !seen.insert(*name)) {
                return Err(PlacementError::SharedByParts(name.clone()));
            }
        }
        self.map.rules = rules;
        Ok(())
    }

    /// A misspelt level would otherwise change nothing, and go unnoticed.
    fn check_levels(&self) -> Result<(), PlacementError> {
        let limited = self.map.rules.iter().flat_map(|rule| &rule.limits).map(|limit| &limit.level);
        match limited.chain(&self.map.levels_not_spread).find(|level| !self.map.nodes.levels().contains(level)) {
            Some(level) => Err(PlacementError::UnknownLevel(level.clone())),
            None => Ok(()),
        }
    }

    pub fn add(&mut self, chunk: ListedChunk) -> Result<(), PlacementError> {
        let ListedChunk { name, group, holders, vacancies, state, bytes } = chunk;
        let places = self.holders.entries().len() + self.vacancies.len() + holders.len() + vacancies.len();
        limits::check(holders.len() as u64, self.chunk_names.len() as u64 + 1, places as u64)?;
        let position = |node: String| match self.positions.get(&node) {
            Some(&position) => Ok(position),
            None => Err(PlacementError::UnknownHolder { chunk: name.clone(), node }),
        };
        let holders = holders.into_iter().map(position).collect::<Result<Vec<u32>, _>>()?;
        let mut sorted = holders.clone();
        sorted.sort_unstable();
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(PlacementError::RepeatedHolder {
                chunk: name,
                node: self.node_names[pair[0] as usize].clone(),
            });
        }
        check_position("group", group.index(), self.map.groups.len())?;
        let symbol = self.chunk_names.len() as u32;
        if let Some(state) = state {
            self.places_in_states += state.present.len() + state.stale.len();
            limits::check(state.present.len() as u64, 0, self.places_in_states as u64)?;
            state.holders().chain(&state.stale).try_for_each(|node| position(node.clone()).map(drop))?;
            self.states.push((ChunkId(symbol), state.renamed(|node| self.positions[node])));
        }
        self.holders.push(holders);
        self.vacancies.extend(vacancies.into_iter().map(|position| Vacancy { symbol, position }));
        self.chunk_names.push(name);
        self.group_of.push(group);
        self.bytes.push(bytes);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Placement, PlacementError> {
        let layout = Layout::from_holders(self.node_names.len(), &self.holders)?;
        let mut layout = NamedLayout::new(layout, self.node_names, self.chunk_names)?;
        if !self.has_no_leaders {
            layout = layout.with_holder_order(self.holders)?;
        }
        let groups = std::mem::replace(&mut self.map.groups, vec![Group::default()]);
        let placement = Placement::from(layout.with_vacancies(self.vacancies)?).with_map_unchecked(self.map);
        let placement = placement.with_groups(groups, |chunk| self.group_of[chunk.index()])?;
        let placement = placement.with_bytes(|chunk| self.bytes[chunk.index()]);
        let names = node_names(placement.layout());
        let by_name =
            |(chunk, state): (_, ChunkState<u32>)| (chunk, state.renamed(|&node| names[node as usize].clone()));
        placement.with_states(self.states.into_iter().map(by_name))
    }
}
