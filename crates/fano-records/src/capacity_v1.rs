//! What a search for the best code has shown. The catalog has it in the table `capacities`. `fano_capacity` says what
//! the fields mean.

use serde::{Deserialize, Serialize};

use crate::findings_v1::Findings;

#[derive(Serialize, Deserialize)]
pub struct Bounds {
    /// The nodes, α, ρ and the resilience.
    pub parameters: [u32; 4],
    pub refuted: Vec<Demand>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub counted: Vec<Demand>,
    pub has_no_single_best: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub imported: Vec<Demand>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unfinished: Vec<Unfinished>,
    #[serde(default)]
    pub attempts: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Demand {
    pub k: u32,
    pub file_size: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Unfinished {
    pub demands: Vec<Demand>,
    pub position: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
pub struct Contender {
    /// For each node, its symbols.
    pub layout: Vec<Vec<u32>>,
    pub findings: Findings,
    pub spec: Option<String>,
    pub id: Option<String>,
}
