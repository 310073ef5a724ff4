//! Version 1 of the placement file, which is the proto3 JSON of `fano.v1.Placement`. It is frozen once released: a
//! later version gets a module of its own.

use std::collections::BTreeMap;

use fano_cluster::{Domain, GroupId, ListedChunk, NodeDescription, Redundancy};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::read::{AtMost, ByNode, BySymbol};

/// More than a placement may have, so that its own check gives the error.
pub const MAX_LEVELS: u64 = 32;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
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
    #[serde(default, alias = "noLeaders")]
    pub no_leaders: bool,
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
}

#[derive(Serialize, Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct Rule {
    pub limits: AtMost<Limit, MAX_LEVELS>,
    #[serde(alias = "excludedNodes", skip_serializing_if = "is_default")]
    pub excluded_nodes: ByNode<String>,
    #[serde(skip_serializing_if = "is_default")]
    assumed: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    level: String,
    most: u32,
    #[serde(default, skip_serializing_if = "is_default")]
    required: bool,
}

#[derive(Serialize, Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct Group {
    #[serde(skip_serializing_if = "is_default")]
    kind: String,
    #[serde(skip_serializing_if = "is_default")]
    name: String,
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
}

impl From<Node> for NodeDescription {
    fn from(record: Node) -> Self {
        let mut node = Self::new(record.name);
        node.domains = record.domains.into_iter().map(|(level, name)| Domain { level, name }).collect();
        node.weight = record.weight;
        node.usable_share = record.usable_share;
        node
    }
}

impl From<NodeDescription> for Node {
    fn from(node: NodeDescription) -> Self {
        let domains = node.domains.into_iter().map(|domain| (domain.level, domain.name)).collect();
        Self { name: node.name, domains, weight: node.weight, usable_share: node.usable_share }
    }
}

impl From<Rule> for fano_cluster::Rule {
    fn from(record: Rule) -> Self {
        let limit = |limit: Limit| fano_cluster::Limit::new(limit.level, limit.most as usize).required(limit.required);
        let mut rule = Self::default();
        rule.limits = record.limits.0.into_iter().map(limit).collect();
        rule.excluded_nodes = record.excluded_nodes.0.into_iter().collect();
        rule.is_assumed = record.assumed;
        rule
    }
}

impl From<fano_cluster::Rule> for Rule {
    fn from(rule: fano_cluster::Rule) -> Self {
        let limit = |limit: fano_cluster::Limit| Limit {
            level: limit.level,
            most: limit.most.try_into().unwrap_or(u32::MAX),
            required: limit.is_required,
        };
        Self {
            limits: AtMost(rule.limits.into_iter().map(limit).collect()),
            excluded_nodes: AtMost(rule.excluded_nodes.into_iter().collect()),
            assumed: rule.is_assumed,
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
        }
    }
}

impl From<Chunk> for ListedChunk {
    fn from(record: Chunk) -> Self {
        let mut chunk = Self::new(record.name, record.holders.0);
        chunk.group = GroupId(record.group);
        chunk.vacancies = record.vacancies.0;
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
        }
    }
}
