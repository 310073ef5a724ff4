use fano_core::limits::LimitError;
use fano_core::notice::{Control, Remedy};
use fano_core::{Expired, LayoutError};

use crate::space::bytes_in_words;

/// Pairs of copies that planning keeps count of.
pub const MAX_PAIRS: u64 = 100_000_000;
/// Entries of a table with a row for each topic, pool or rule, and a column for each node.
const MAX_TABLE: usize = 4_000_000;

/// Why a cluster cannot be described, or a placement not be made. [`PlanError::remedy`] says what to do.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    #[error("a placement needs at least one {0}")]
    Nothing(&'static str),
    #[error("{replicas} replicas need {replicas} different {what}, and there are {found}")]
    TooFew { what: &'static str, found: usize, replicas: usize },
    #[error("{}", too_few(level, *found, *replicas, *most))]
    TooFewDomains { level: String, found: usize, replicas: usize, most: usize, needed: usize },
    #[error("with even loads, Fano needs {needed} copysets here, and {most} are allowed")]
    TooFewCopysets { most: usize, needed: usize },
    #[error("{nodes} nodes × {per_node} chunks is not a multiple of {replicas} replicas; try {} a node, or give the number of chunks", .alternatives.iter().map(usize::to_string).collect::<Vec<_>>().join(" or "))]
    Indivisible { nodes: usize, per_node: usize, replicas: usize, alternatives: Vec<usize> },
    #[error("{found} {what} were given for {nodes} nodes")]
    Mismatch { what: &'static str, found: usize, nodes: usize },
    #[error("a weight must be a number from 0 to 10^18, not {0}")]
    Weight(f64),
    #[error("{0} pairs of copies of the same chunk is past the limit of {MAX_PAIRS} for a placement")]
    TooManyPairs(u64),
    #[error("{count} {what} on so many nodes is past the limit of {most}; plan a part at a time")]
    TooManyGroups { what: &'static str, count: usize, most: usize },
    #[error("the nodes are grouped at more than {0} levels, which is the limit")]
    TooManyLevels(usize),
    #[error(
        "the {level} names {:?} and {:?} differ only in letter case, spaces or Unicode form",
        names[0], names[1]
    )]
    SimilarDomains { level: String, names: [String; 2] },
    #[error("the plan for chunk number {0} failed its check; this is a fault in Fano")]
    Defect(u32),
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
    #[error("the node {node:?} has no {level}, and others have")]
    NoDomain { node: String, level: String },
    #[error("the node {osd:?} is in no {level}")]
    OutsideBuckets { osd: String, level: String },
    #[error("{level:?} cannot be the failure domain: the cluster has no such column or bucket type{}", if known.is_empty() { String::new() } else { format!(", only {known}") })]
    NoSuchLevel { level: String, known: String },
    #[error("a limit for each rack needs racks")]
    NoRacks,
    #[error("a {finer} lies in more than one {coarser}; give each {finer} a name of its own")]
    CrossingLevels { finer: String, coarser: String },
    #[error("there is no node {0:?}")]
    NoSuchNode(String),
    #[error("there is no node, host or rack {0:?}")]
    NoSuchName(String),
    #[error("{name:?} is the name of a {} and of a {}; write {}={name} for the first", levels[0], levels[1], levels[0])]
    AmbiguousName { name: String, levels: [String; 2] },
    #[error("no topic or pool is named {name:?}{}", if known.is_empty() { String::new() } else { format!("; there are {known}") })]
    NoSuchGroup { name: String, known: String },
    #[error("{count} names or patterns of topics or pools is past the limit of {most}")]
    TooManyPatterns { count: usize, most: usize },
    #[error("{pool} has {expected} chunks, and the file lists {listed}; save all the files again, whole")]
    PartialGroup { pool: String, expected: usize, listed: usize },
    #[error("no chunk can be made whole with {0} move(s) a node, and the storage system takes no other")]
    NodeCapTooLow(usize),
    #[error("a plan that evens out bytes, or each topic or pool, cannot keep to {most} copysets")]
    GoalBeyondCopysets { most: usize, chunks: usize },
    #[error("no chunk has a size")]
    NoSizes,
    #[error("the sizes are for chunks such as {other:?}, and the placement has none of them; its first is {own:?}")]
    SizesOfOthers { other: String, own: String },
    #[error("the next step that helps takes more moves than the round allows")]
    RoundTooSmall,
    #[error("no node has a capacity, so none has a fill")]
    NoCapacities,
    #[error("no move that helps is as small as {}", bytes_in_words(*.0 as f64))]
    BytesTooLow(u64),
    #[error(
        "the nodes that remain cannot hold the data: {} must be placed, they have {} below their limit of {limit}%, and the node {node:?} would be {fill}% full",
        bytes_in_words(*.needed as f64), bytes_in_words(*.room as f64)
    )]
    NoSpace { needed: u64, room: u64, node: String, fill: u64, limit: u64 },
    #[error("the node {0:?} is there already")]
    NodeExists(String),
    #[error("the node {0:?} cannot be added: it is down, out, or not where the rule looks")]
    UnusableOsd(String),
    /// `remedy` is empty in a change, for which [`RequestError::remedy`] has the advice.
    #[error("{asked} nodes were asked for, and there are {found}{}{remedy}", if remedy.is_empty() { "" } else { "; " })]
    TooManyNodes { asked: usize, found: usize, remedy: &'static str },
    #[error("{0}")]
    Conflict(&'static str),
    #[error("no chunk can be made whole in {0} move(s), and the storage system takes no other")]
    CapTooLow(usize),
    #[error("Fano does not understand the CRUSH rule {name:?}: {cause}")]
    CrushRule { name: String, cause: String },
    #[error("the CRUSH rule {0:?} needs the OSD tree")]
    NoTree(String),
    #[error("pool {pool} uses the erasure plugin {plugin:?}, for which not any k shards will do")]
    ErasurePlugin { pool: u64, plugin: String },
    #[error("{pool} is erasure-coded, and always has {size} shards")]
    ShardCount { pool: String, size: usize },
    #[error(
        "{pool} has size {size}, and the storage system drops a chunk with {replicas} holders; set its size first, and save the files again"
    )]
    PoolSize { pool: String, size: usize, replicas: usize },
    #[error("pool {pool} has {pg_num} placement groups, not {chunks}")]
    GroupCount { pool: u64, pg_num: usize, chunks: usize },
    #[error("{0}: a new leader would move shards unless it is replicated")]
    FixedLeaders(String),
    #[error("give a range of nodes up to {most}, a k from 1 to its upper end, and fewer failures than nodes")]
    Requirements { most: u32 },
}

impl PlanError {
    pub fn remedy(&self) -> Option<Remedy> {
        Some(match self {
            Self::TooFewDomains { needed, .. } => Remedy::new(
                "{} would fit them, unless the storage system's own rule forbids it",
                [Control::MaxPerRack.set_to(needed)],
            ),
            Self::TooFewCopysets { .. } => Remedy::new("raise {}", [Control::MaxCopysets]),
            Self::SimilarDomains { .. } => Remedy::new(
                "use {} if they are one, or {}",
                ["same", "different"].map(|meaning| Control::SimilarRacks.set_to(meaning)),
            ),
            Self::Request(cause) => return cause.remedy(),
            _ => return None,
        })
    }
}

impl RequestError {
    pub fn remedy(&self) -> Option<Remedy> {
        let (template, control) = match self {
            Self::GoalBeyondCopysets { chunks, .. } => {
                return Some(Remedy::new("{} lifts the limit", [Control::MaxCopysets.set_to(chunks)]));
            }
            Self::OutsideBuckets { .. } | Self::NoSuchLevel { .. } => ("name another with {}", Control::FailureDomain),
            Self::TooManyNodes { remedy: "", .. } => ("name those to go with {}", Control::Remove),
            Self::NoDomain { .. } => ("add it to the list of racks, and give that as {}", Control::Cluster),
            Self::NoRacks => ("give them with {}", Control::Cluster),
            Self::CapTooLow(_) => ("raise {}", Control::MaxMoves),
            Self::RoundTooSmall => ("raise {}, or the limit for a node", Control::MaxMoves),
            Self::BytesTooLow(_) => ("raise {}", Control::MaxBytes),
            Self::NoSizes => {
                ("plan from `ceph pg dump`, or give `kafka-log-dirs` or a table of chunk,bytes as {}", Control::Sizes)
            }
            Self::NoCapacities => {
                ("give `ceph osd df tree`, or a list of nodes with a capacity column, as {}", Control::Cluster)
            }
            Self::NodeCapTooLow(_) => ("raise {}", Control::MaxMovesANode),
            Self::CrushRule { .. } | Self::ErasurePlugin { .. } => ("leave that pool out with {}", Control::Pool),
            Self::NoTree(_) => ("give `ceph osd tree -f json` as another {}", Control::Cluster),
            Self::FixedLeaders(_) => ("a file that describes it, as {}, must show that it is", Control::Cluster),
            _ => return None,
        };
        Some(Remedy::new(template, [control]))
    }
}

fn too_few(level: &str, found: usize, replicas: usize, most: usize) -> String {
    match most {
        1 => format!("{replicas} replicas need {replicas} different {level}s, and there are {found}"),
        _ => format!("{replicas} replicas do not fit into the {found} {level}(s) at {most} each"),
    }
}

pub fn check_table_size(what: &'static str, count: usize, width: usize) -> Result<(), PlanError> {
    let most = MAX_TABLE / width.max(1);
    if count > most { Err(PlanError::TooManyGroups { what, count, most }) } else { Ok(()) }
}
