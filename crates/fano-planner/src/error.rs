use fano_core::limits::LimitError;
use fano_core::{Expired, LayoutError};

/// Pairs of copies that planning keeps count of.
pub(crate) const MAX_PAIRS: u64 = 100_000_000;

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    #[error("a placement needs at least one {0}")]
    Nothing(&'static str),
    #[error("{replicas} replicas need {replicas} different {what}, and there are {found}")]
    TooFew { what: &'static str, found: usize, replicas: usize },
    #[error("{nodes} nodes × {per_node} chunks is not a multiple of {replicas} replicas; try {} a node, or give the number of chunks", .alternatives.iter().map(usize::to_string).collect::<Vec<_>>().join(" or "))]
    Indivisible { nodes: usize, per_node: usize, replicas: usize, alternatives: Vec<usize> },
    #[error("{found} {what} were given for {nodes} nodes")]
    Mismatch { what: &'static str, found: usize, nodes: usize },
    #[error("a weight must be a number from 0 to 10^18, not {0}")]
    Weight(f64),
    #[error("{0} pairs of copies of the same chunk is past the limit of {MAX_PAIRS} for a placement")]
    TooManyPairs(u64),
    #[error(transparent)]
    Request(#[from] RequestError),
    #[error(transparent)]
    Layout(#[from] LayoutError),
    #[error(transparent)]
    Limit(#[from] LimitError),
    #[error("the budget ran out before the placement was finished; give it more")]
    Expired(#[from] Expired),
}

/// What is asked for does not fit together.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    #[error("the node {0:?} has no rack, and others have; add it to the list of racks")]
    NoRack(String),
    #[error("there is no node {0:?} to remove")]
    NoSuchNode(String),
    #[error("the node {0:?} is there already")]
    NodeExists(String),
    #[error("{asked} nodes were asked for, and there are {found}; {remedy}")]
    TooManyNodes { asked: usize, found: usize, remedy: &'static str },
    #[error("a plan from a layout keeps its chunks and replicas; leave those numbers out")]
    SizesWithCurrent,
    #[error("give either the chunks a node or the chunks in all, above 0")]
    NoSize,
    #[error("give a range of nodes up to {most}, a k from 1 to its upper end, and fewer failures than nodes")]
    Requirements { most: u32 },
}
