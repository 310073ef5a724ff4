//! Version 1 of the record of one version of a named placement. It has only what changed, unless it is stored as whole.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Serialize, Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct Record {
    #[serde(skip_serializing_if = "is_default")]
    pub uid: Option<String>,
    /// The last version that an operator made.
    #[serde(skip_serializing_if = "is_default")]
    pub applied: Option<u64>,
    /// The version since which the chunks have had these names and positions.
    #[serde(skip_serializing_if = "is_default")]
    pub chunks_since: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub max_in_flight: Option<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub restored: Option<bool>,
    /// A placement file of version 1, without nodes and chunks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rules: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<Node>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub chunks: Vec<Chunk>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Node {
    /// Its position, by which chunks name it.
    pub at: u32,
    /// As a placement file of version 1 has it.
    pub description: Box<RawValue>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub health: NodeHealth,
    #[serde(default, skip_serializing_if = "is_default")]
    pub standing: Standing,
    pub shown: u64,
}

#[derive(Serialize, Deserialize, Default, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum NodeHealth {
    #[default]
    Up,
    Down,
    Failed,
}

#[derive(Serialize, Deserialize, Default, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    #[default]
    Member,
    Leaving,
    Gone,
}

#[derive(Serialize, Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct Chunk {
    pub at: u32,
    pub name: String,
    #[serde(skip_serializing_if = "is_default")]
    pub group: u32,
    #[serde(skip_serializing_if = "is_default")]
    pub bytes: Option<u64>,
    pub holders: Vec<u32>,
    /// Left out, it is the holders.
    #[serde(skip_serializing_if = "is_default")]
    pub target: Option<Vec<u32>>,
    #[serde(skip_serializing_if = "is_default")]
    pub vacancies: Vec<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub phase: Phase,
    #[serde(skip_serializing_if = "is_default")]
    pub others: Vec<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub leftovers: Vec<u32>,
    #[serde(skip_serializing_if = "is_default")]
    pub may_delete: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub salvaged: bool,
    pub version: u64,
    /// Left out, it is the version.
    #[serde(skip_serializing_if = "is_default")]
    pub shown: Option<u64>,
}

#[derive(Serialize, Deserialize, Default, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    #[default]
    Stable,
    Copying,
    Switching,
}

/// A warning of an answer, which a repeated request gets again.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Notice {
    pub code: String,
    pub message: String,
    pub remedy: Option<String>,
    /// Each with its value.
    pub settings: Vec<(String, Option<String>)>,
}
