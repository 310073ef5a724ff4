//! What is known about the repair of a layout.

use fano_records::findings_v1 as record;
use serde::{Deserialize, Serialize};

use crate::{Contradiction, Interval};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::RepairOutcome", into = "record::RepairOutcome")]
pub enum RepairOutcome {
    Repairable(Repair),
    Unrepairable(Unrepairable),
    /// The budget ended before β was settled.
    Undecided,
}

/// Why a layout is no FR code, or none at the β asked for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::Unrepairable", into = "record::Unrepairable")]
pub enum Unrepairable {
    OnlyCopy {
        node: u32,
        symbol: u32,
    },
    Indivisible {
        node: u32,
        size: u32,
        beta: u32,
    },
    /// `beta` is the one asked for, or else the last one tried.
    NoTeam {
        node: u32,
        beta: u32,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::Repair", into = "record::Repair")]
#[non_exhaustive]
pub struct Repair {
    pub beta: u32,
    /// d = α/β; for the largest node where sizes differ.
    pub helpers: u32,
    /// The most failures after which every failed node has a β-repair from the survivors.
    pub simultaneous: Resilience,
    /// The same when rebuilt nodes may help in turn.
    pub sequential: Resilience,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::Resilience", into = "record::Resilience")]
#[non_exhaustive]
pub struct Resilience {
    pub lower: u32,
    pub proof: ResilienceProof,
    /// Failures that defeat repair: one more than the upper end.
    pub witness: Vec<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::ResilienceProof", into = "record::ResilienceProof")]
#[non_exhaustive]
pub enum ResilienceProof {
    /// Nodes share at most one symbol, so any surviving copies make a repair.
    Overlap,
    /// Each node has so many repairs with no helper in common, such as one from each parallel class.
    DisjointTeams,
    /// Hall's theorem, for β = 1.
    Matching,
    Search,
}

impl ResilienceProof {
    pub fn name(self) -> &'static str {
        match self {
            Self::Overlap => "overlap",
            Self::DisjointTeams => "disjoint-teams",
            Self::Matching => "matching",
            Self::Search => "search",
        }
    }
}

impl Resilience {
    pub fn failures(&self) -> Interval {
        Interval { lower: self.lower, upper: self.witness.len() as u32 - 1 }
    }

    pub(super) fn is_open(&self) -> bool {
        self.lower < self.failures().upper
    }

    pub(super) fn raise(&mut self, lower: u32, proof: ResilienceProof) {
        if lower > self.lower {
            (self.lower, self.proof) = (lower, proof);
        }
    }

    pub(super) fn offer(&mut self, witness: &[u32]) {
        if witness.len() < self.witness.len() {
            self.witness = witness.to_vec();
        }
    }
}

impl RepairOutcome {
    pub fn repair(&self) -> Option<&Repair> {
        if let Self::Repairable(repair) = self { Some(repair) } else { None }
    }

    pub fn is_exact(&self) -> bool {
        *self != Self::Undecided
            && self.repair().is_none_or(|repair| !repair.simultaneous.is_open() && !repair.sequential.is_open())
    }

    pub(crate) fn merge(&mut self, other: &Self) -> Result<(), Contradiction> {
        match (&mut *self, other) {
            (_, Self::Undecided) | (Self::Unrepairable(_), Self::Unrepairable(_)) => {}
            (Self::Undecided, _) => *self = other.clone(),
            (Self::Repairable(own), Self::Repairable(theirs)) if own.beta == theirs.beta => {
                for (own, theirs) in
                    [(&mut own.simultaneous, &theirs.simultaneous), (&mut own.sequential, &theirs.sequential)]
                {
                    own.raise(theirs.lower, theirs.proof);
                    own.offer(&theirs.witness);
                    if own.lower > own.failures().upper {
                        return Err(Contradiction::Repair("the resilience"));
                    }
                }
            }
            _ => return Err(Contradiction::Repair("β")),
        }
        Ok(())
    }
}
