//! How often a layout loses data. It is no API, and `docs/durability.md` has the model.
//!
//! An *incident* lasts from a failure until all is whole again, or something is lost. `damage` knows what is missing and
//! how it is rebuilt. A loss is far too rare to wait for, so `incident` forces further failures, and weighs each run by how
//! much likelier it has made them. `policy` learns from trial runs where to force them, and `estimate` adds the runs up.

mod damage;
mod estimate;
mod incident;
mod policy;
mod system;
#[cfg(test)]
mod tests;
mod victims;

use std::time::Duration;

pub use estimate::{Durability, Estimate, Loss, Sampling, estimate};
pub use system::{Data, System};

/// In seconds.
const YEAR: f64 = 365.25 * 86_400.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Rebuild {
    /// Each survivor gives half of its bandwidth to reading, and half to writing.
    #[default]
    Spread,
    /// One new node takes the place of each that has failed, and receives all that is read for it.
    Spare,
}

/// Nodes that lose their data at the same moment.
#[derive(Debug, Clone, PartialEq)]
pub enum Shock {
    /// So many nodes at random, so many times a year in the whole cluster.
    Burst { nodes: usize, rate: f64 },
    /// Each of these sets of nodes, so many times a year.
    Domains { members: Vec<Vec<u32>>, rate: f64 },
}

#[derive(Debug, Clone, PartialEq)]
pub struct Model {
    /// Of each node, a year.
    pub failure_rate: f64,
    /// Of each node, in bytes a second.
    pub bandwidth: f64,
    /// After each failure, before the rebuild goes on.
    pub delay: Duration,
    pub rebuild: Rebuild,
    pub shocks: Vec<Shock>,
    /// The chance that a bit cannot be read, and takes its sector along.
    pub unreadable: f64,
}

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum DurabilityError {
    #[error("a chunk has {0} holders, and a durability is estimated for up to 64")]
    TooManyHolders(usize),
    #[error("{0} chunk(s) have too few holders even when nothing has failed")]
    LostAlready(usize),
    #[error("the chunks hold no bytes at all")]
    NoBytes,
    #[error("nothing ever fails: the failure rate is 0, and there is no burst")]
    NothingFails,
    #[error(
        "nodes fail faster than they are rebuilt, so the cluster is hardly ever whole, and the model does not cover that; \
         check the failure rate, the bytes and the bandwidth"
    )]
    NeverWhole,
    #[error("a loss is too rare to be estimated within the budget")]
    TooRare,
}
