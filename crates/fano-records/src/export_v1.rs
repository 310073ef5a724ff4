//! A catalog's export: JSON Lines with a header, a line for each code, and a trailer.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::capacity_v1::Bounds;
use crate::findings_v1::Findings;

pub const FORMAT: &str = "fano-catalog";
pub const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub format: String,
    pub version: u32,
    #[serde(default)]
    pub release: String,
}

#[derive(Serialize, Deserialize)]
pub struct Line {
    pub id: String,
    #[serde(default)]
    pub name: String,
    #[serde(default)]
    pub note: String,
    #[serde(default)]
    pub specs: Vec<String>,
    #[serde(default)]
    pub automorphisms: String,
    pub symbols: usize,
    pub nodes: Vec<Vec<u32>>,
    pub findings: Findings,
    /// By k, the proofs that `findings` gives under a broader name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub finer_proofs: BTreeMap<usize, String>,
    #[serde(default)]
    pub runs: Vec<Run>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub capacities: Vec<Bounds>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub certificates: Vec<Certificate>,
}

#[derive(Serialize, Deserialize)]
pub struct Run {
    pub at: i64,
    pub requester: String,
    pub worker: String,
    pub release: String,
    pub methods: Vec<String>,
    pub ks: Vec<u32>,
    pub beta: u32,
    pub budget: i64,
    pub cost: i64,
    pub imported: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Certificate {
    pub claims: Vec<[u32; 2]>,
    pub nodes: Vec<u32>,
    pub text: Arc<str>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Trailer {
    pub codes: usize,
}
