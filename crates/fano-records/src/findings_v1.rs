//! All that is known about one layout. The catalog has it in the table `findings`, and reads
//! `progress.profile.lower` in SQL. `fano_analysis` says what the fields mean.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Findings {
    pub progress: Progress,
    pub structure: Option<Structure>,
    pub repairs: BTreeMap<u32, RepairOutcome>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub imported_lower: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
pub struct Progress {
    pub profile: Profile,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub frontiers: Vec<Frontier>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<Progress>,
}

#[derive(Serialize, Deserialize)]
pub struct Profile {
    pub symbols: u32,
    pub lower: Vec<u32>,
    pub proofs: Vec<Proof>,
    pub upper: Vec<u32>,
    pub order_of: Vec<u32>,
    pub orders: Vec<Arc<[u32]>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Proof {
    Counting,
    Overlap,
    Corradi,
    Turan,
    Spectral,
    Girth,
    #[serde(rename = "independent-classes")]
    Independence,
    Monotone,
    Averaging,
    Complement,
    Components,
    Duality,
    Search,
    Enumeration,
    DynamicProgram,
    Imported,
    Semidefinite,
    Peeling,
    Certified,
}

#[derive(Serialize, Deserialize)]
pub struct Frontier {
    pub method: Method,
    pub side: Side,
    pub sizes: Vec<u32>,
    pub ceilings: Vec<u32>,
    pub open: Vec<Subtree>,
    pub micros: u64,
    #[serde(default)]
    pub depth: usize,
    #[serde(default)]
    pub least_with_one_more: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expansion: Option<NonZeroU32>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    Branch,
    Walk,
    DynamicProgram,
    Peel,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Side {
    Nodes,
    Symbols,
}

#[derive(Serialize, Deserialize)]
pub struct Subtree {
    pub chosen: Vec<u32>,
    pub free: Vec<u32>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub symmetric: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Structure {
    pub max_overlap: u32,
    pub components: u32,
    pub local_code: Option<(u32, u32)>,
    pub resolvable: Option<bool>,
    pub parallel_classes: Vec<Vec<u32>>,
    pub net: bool,
    pub steiner_system: bool,
    pub expansion: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RepairOutcome {
    Repairable(Repair),
    Unrepairable(Unrepairable),
    Undecided,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Unrepairable {
    OnlyCopy { node: u32, symbol: u32 },
    Indivisible { node: u32, size: u32, beta: u32 },
    NoTeam { node: u32, beta: u32 },
}

#[derive(Serialize, Deserialize)]
pub struct Repair {
    pub beta: u32,
    pub helpers: u32,
    pub simultaneous: Resilience,
    pub sequential: Resilience,
}

#[derive(Serialize, Deserialize)]
pub struct Resilience {
    pub lower: u32,
    pub proof: ResilienceProof,
    pub witness: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ResilienceProof {
    Overlap,
    DisjointTeams,
    Matching,
    Search,
}
