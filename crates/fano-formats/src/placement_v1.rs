//! Version 1 of the placement file, which is the proto3 JSON of `fano.v1.Placement`. It is frozen once released: a
//! later version gets a module of its own.

use std::collections::BTreeMap;
use std::mem::take;

use fano_cluster::{ChunkState, Domain, Fullness, GroupId, ListedChunk, Listing, NodeDescription, Redundancy};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::read::{AtMost, ByNode, BySymbol};

/// More than a placement may have, so that its own check gives the error.
pub const MAX_LEVELS: u64 = 32;

const MAX_PARTS: u64 = 255;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// proto3's JSON has a number of 64 bits in quotes, or without.
#[derive(Serialize, Deserialize, PartialEq)]
#[serde(try_from = "Box<RawValue>")]
struct Bytes(u64);

impl TryFrom<Box<RawValue>> for Bytes {
    type Error = &'static str;

    fn try_from(value: Box<RawValue>) -> Result<Self, Self::Error> {
        value.get().trim_matches('"').parse().map(Self).map_err(|_| "expected a whole number of bytes")
    }
}

/// The long lists stay text, so that a reader can take them an entry at a time.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File<'s> {
    #[serde(default, rename = "format_version", alias = "formatVersion")]
    _format_version: u32,
    #[serde(default)]
    pub system: String,
    #[serde(borrow)]
    pub nodes: ByNode<&'s RawValue>,
    #[serde(default, alias = "levelsNotSpread")]
    pub levels_not_spread: AtMost<String, MAX_LEVELS>,
    #[serde(default, borrow)]
    pub rules: ByNode<&'s RawValue>,
    #[serde(default)]
    pub groups: BySymbol<Group>,
    #[serde(borrow)]
    pub chunks: BySymbol<&'s RawValue>,
    #[serde(default, alias = "remappedChunks")]
    pub remapped_chunks: BySymbol<String>,
    #[serde(default, alias = "pinnedLeaders")]
    pub pinned_leaders: BySymbol<String>,
    #[serde(default, alias = "groupsHaveOwnDisks")]
    pub groups_have_own_disks: bool,
    #[serde(alias = "fillLimit")]
    pub fill_limit: Option<f64>,
    #[serde(default, alias = "maxCopysets")]
    max_copysets: u32,
    #[serde(default, alias = "noLeaders")]
    no_leaders: bool,
}

impl File<'_> {
    /// Takes out all but the nodes, the rules and the chunks.
    pub fn take_head(&mut self) -> Listing {
        let mut listing = Listing::default();
        listing.system = take(&mut self.system);
        listing.levels_not_spread = take(&mut self.levels_not_spread.0).into_iter().collect();
        listing.remapped_chunks = take(&mut self.remapped_chunks.0).into_iter().collect();
        listing.pinned_leaders = take(&mut self.pinned_leaders.0).into_iter().collect();
        listing.groups_have_own_disks = self.groups_have_own_disks;
        listing.fill_limit = self.fill_limit;
        listing.max_copysets = Some(self.max_copysets as usize).filter(|&most| most > 0);
        listing.has_no_leaders = self.no_leaders;
        listing.groups = take(&mut self.groups.0).into_iter().map(Into::into).collect();
        listing
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Node {
    name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub domains: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "is_default")]
    weight: Option<f64>,
    #[serde(alias = "usableShare", skip_serializing_if = "is_default")]
    usable_share: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    down: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    full: bool,
    #[serde(default, alias = "nearlyFull", skip_serializing_if = "is_default")]
    nearly_full: bool,
    #[serde(default, alias = "noNewLeaders", skip_serializing_if = "is_default")]
    no_new_leaders: bool,
    #[serde(skip_serializing_if = "is_default")]
    capacity: Option<Bytes>,
    #[serde(skip_serializing_if = "is_default")]
    used: Option<Bytes>,
    #[serde(default, skip_serializing_if = "is_default")]
    address: String,
}

#[derive(Serialize, Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct Rule {
    pub limits: AtMost<Limit, MAX_LEVELS>,
    #[serde(alias = "excludedNodes", skip_serializing_if = "is_default")]
    pub excluded_nodes: ByNode<String>,
    #[serde(skip_serializing_if = "is_default")]
    assumed: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub parts: AtMost<Part, MAX_PARTS>,
}

#[derive(Serialize, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct Part {
    holders: u32,
    #[serde(default)]
    pub nodes: ByNode<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    level: String,
    most: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    required: bool,
    #[serde(default, alias = "byDefault", skip_serializing_if = "is_default")]
    by_default: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    filled: bool,
}

#[derive(Serialize, Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct Group {
    #[serde(skip_serializing_if = "is_default")]
    kind: String,
    #[serde(skip_serializing_if = "is_default")]
    name: String,
    #[serde(skip_serializing_if = "is_default")]
    label: String,
    #[serde(skip_serializing_if = "is_default")]
    size: Option<u32>,
    #[serde(alias = "dataShards", skip_serializing_if = "is_default")]
    data_shards: Option<u32>,
    #[serde(alias = "mayBeShards", skip_serializing_if = "is_default")]
    may_be_shards: bool,
    #[serde(skip_serializing_if = "is_default")]
    assumed: bool,
    #[serde(alias = "wholeChunksOnly", skip_serializing_if = "is_default")]
    whole_chunks_only: bool,
    #[serde(alias = "minToWrite", skip_serializing_if = "is_default")]
    min_to_write: Option<u32>,
    #[serde(alias = "staleCopiesTakeWrites", skip_serializing_if = "is_default")]
    stale_copies_take_writes: bool,
    #[serde(alias = "leftAloneBecause", skip_serializing_if = "is_default")]
    left_alone_because: String,
    rule: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Chunk {
    name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    group: u32,
    #[serde(default)]
    holders: ByNode<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    vacancies: ByNode<u32>,
    #[serde(skip_serializing_if = "is_default")]
    now: Option<State>,
    #[serde(skip_serializing_if = "is_default")]
    bytes: Option<Bytes>,
}

#[derive(Serialize, Deserialize, Default, PartialEq)]
#[serde(default, deny_unknown_fields)]
struct State {
    holders: ByNode<String>,
    #[serde(skip_serializing_if = "is_default")]
    vacancies: ByNode<u32>,
    #[serde(skip_serializing_if = "is_default")]
    stale: ByNode<String>,
    #[serde(skip_serializing_if = "is_default")]
    recovering: bool,
    #[serde(skip_serializing_if = "is_default")]
    unsettled: bool,
}

impl From<Node> for NodeDescription {
    fn from(record: Node) -> Self {
        let mut node = Self::new(record.name);
        node.domains = record.domains.into_iter().map(|(level, name)| Domain { level, name }).collect();
        node.weight = record.weight;
        node.usable_share = record.usable_share;
        node.is_down = Some(record.down);
        node.fullness = Some(Fullness::new(record.full, record.nearly_full));
        node.takes_no_leaders = Some(record.no_new_leaders);
        node.capacity = record.capacity.map(|bytes| bytes.0);
        node.used = record.used.map(|bytes| bytes.0);
        node.address = Some(record.address).filter(|address| !address.is_empty());
        node
    }
}

impl From<NodeDescription> for Node {
    fn from(node: NodeDescription) -> Self {
        let domains = node.domains.into_iter().map(|domain| (domain.level, domain.name)).collect();
        Self {
            name: node.name,
            domains,
            weight: node.weight,
            usable_share: node.usable_share,
            down: node.is_down == Some(true),
            full: node.fullness == Some(Fullness::Full),
            nearly_full: node.fullness == Some(Fullness::NearlyFull),
            no_new_leaders: node.takes_no_leaders == Some(true),
            capacity: node.capacity.map(Bytes),
            used: node.used.map(Bytes),
            address: node.address.unwrap_or_default(),
        }
    }
}

impl From<Rule> for fano_cluster::Rule {
    fn from(record: Rule) -> Self {
        let limit = |record: Limit| {
            let mut limit = fano_cluster::Limit::new(record.level, record.most as usize).required(record.required);
            limit.is_default = record.by_default;
            limit.is_filled = record.filled;
            limit
        };
        let mut rule = Self::default();
        rule.limits = record.limits.0.into_iter().map(limit).collect();
        rule.excluded_nodes = record.excluded_nodes.0.into_iter().collect();
        rule.is_assumed = record.assumed;
        rule.parts = record
            .parts
            .0
            .into_iter()
            .map(|part| fano_cluster::Part::new(part.holders as usize, part.nodes.0))
            .collect();
        rule
    }
}

impl From<fano_cluster::Rule> for Rule {
    fn from(rule: fano_cluster::Rule) -> Self {
        let limit = |limit: fano_cluster::Limit| Limit {
            level: limit.level,
            most: limit.most.try_into().unwrap_or(u32::MAX),
            required: limit.is_required,
            by_default: limit.is_default,
            filled: limit.is_filled,
        };
        let part = |part: fano_cluster::Part| Part {
            holders: part.holders as u32,
            nodes: AtMost(part.nodes.into_iter().collect()),
        };
        Self {
            limits: AtMost(rule.limits.into_iter().map(limit).collect()),
            excluded_nodes: AtMost(rule.excluded_nodes.into_iter().collect()),
            assumed: rule.is_assumed,
            parts: AtMost(rule.parts.into_iter().map(part).collect()),
        }
    }
}

impl From<Group> for fano_cluster::Group {
    fn from(record: Group) -> Self {
        let mut group = Self::new(record.kind, record.name);
        group.size = record.size.map(|size| size as usize);
        group.redundancy = Redundancy::new(record.data_shards, record.may_be_shards);
        group.is_assumed = record.assumed;
        group.takes_only_whole_chunks = record.whole_chunks_only;
        group.rule = record.rule as usize;
        group.label = record.label;
        group.min_to_write = record.min_to_write.map(|least| least as usize);
        group.stale_copies_take_writes = record.stale_copies_take_writes;
        group.left_alone_because = Some(record.left_alone_because).filter(|cause| !cause.is_empty());
        group
    }
}

impl From<fano_cluster::Group> for Group {
    fn from(group: fano_cluster::Group) -> Self {
        Self {
            kind: group.kind,
            name: group.name,
            size: group.size.map(|size| size as u32),
            data_shards: group.redundancy.data_shards(),
            may_be_shards: group.redundancy == Redundancy::Unknown,
            assumed: group.is_assumed,
            whole_chunks_only: group.takes_only_whole_chunks,
            rule: group.rule as u32,
            label: group.label,
            min_to_write: group.min_to_write.map(|least| least.try_into().unwrap_or(u32::MAX)),
            stale_copies_take_writes: group.stale_copies_take_writes,
            left_alone_because: group.left_alone_because.unwrap_or_default(),
        }
    }
}

impl From<Chunk> for ListedChunk {
    fn from(record: Chunk) -> Self {
        let mut chunk = Self::new(record.name, record.holders.0);
        chunk.group = GroupId(record.group);
        chunk.vacancies = record.vacancies.0;
        chunk.bytes = record.bytes.map(|bytes| bytes.0);
        chunk.state = record.now.map(|now| {
            let mut state = ChunkState::of_lists(now.holders.0, now.vacancies.0);
            state.stale = now.stale.0;
            state.is_recovering = now.recovering;
            state.is_unsettled = now.unsettled;
            state
        });
        chunk
    }
}

impl From<ListedChunk> for Chunk {
    fn from(chunk: ListedChunk) -> Self {
        Self {
            name: chunk.name,
            group: chunk.group.0,
            holders: AtMost(chunk.holders),
            vacancies: AtMost(chunk.vacancies),
            bytes: chunk.bytes.map(Bytes),
            now: chunk.state.map(|state| State {
                holders: AtMost(state.holders().cloned().collect()),
                vacancies: AtMost(state.vacancies().collect()),
                stale: AtMost(state.stale),
                recovering: state.is_recovering,
                unsettled: state.is_unsettled,
            }),
        }
    }
}
