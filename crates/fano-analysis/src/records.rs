//! Findings to and from the frozen form in which they are stored and sent. That is also their serde form.

use fano_records::{conversions, findings_v1 as record};

use crate::profile::Side;
use crate::progress::Progress;
use crate::repair::{Repair, RepairOutcome, Resilience, ResilienceProof, Unrepairable};
use crate::search::{Method, Subtree};
use crate::{Findings, Frontier, Profile, Proof, Structure};

conversions! {
    struct Findings = record::Findings { progress by one, structure by if_any, repairs by values, imported_lower }
    struct Progress = record::Progress { profile by one, frontiers by each, parts by each }
    struct Profile = record::Profile { symbols, lower, proofs by each, upper, order_of, orders }
    struct Frontier = record::Frontier {
        method by one, side by one, sizes, ceilings, open by each, micros, depth, least_with_one_more, expansion
    }
    struct Subtree = record::Subtree { chosen, free, symmetric }
    struct Structure = record::Structure {
        max_overlap, components, local_code, resolvable, parallel_classes, net, steiner_system, expansion
    }
    struct Repair = record::Repair { beta, helpers, simultaneous by one, sequential by one }
    struct Resilience = record::Resilience { lower, proof by one, witness }
}

conversions! {
    enum Proof = record::Proof {
        Counting, Overlap, Corradi, Turan, Spectral, Girth, Independence, Monotone, Averaging, Complement, Components,
        Duality, Search, Enumeration, DynamicProgram, Imported, Semidefinite, Peeling, Certified
    }
    enum Method = record::Method { Branch, Walk, DynamicProgram, Peel }
    enum Side = record::Side { Nodes, Symbols }
    enum ResilienceProof = record::ResilienceProof { Overlap, DisjointTeams, Matching, Search }
    enum Unrepairable = record::Unrepairable {
        OnlyCopy { node, symbol }, Indivisible { node, size, beta }, NoTeam { node, beta }
    }
}

impl From<RepairOutcome> for record::RepairOutcome {
    fn from(outcome: RepairOutcome) -> Self {
        match outcome {
            RepairOutcome::Repairable(repair) => Self::Repairable(repair.into()),
            RepairOutcome::Unrepairable(reason) => Self::Unrepairable(reason.into()),
            RepairOutcome::Undecided => Self::Undecided,
        }
    }
}

impl From<record::RepairOutcome> for RepairOutcome {
    fn from(outcome: record::RepairOutcome) -> Self {
        match outcome {
            record::RepairOutcome::Repairable(repair) => Self::Repairable(repair.into()),
            record::RepairOutcome::Unrepairable(reason) => Self::Unrepairable(reason.into()),
            record::RepairOutcome::Undecided => Self::Undecided,
        }
    }
}
