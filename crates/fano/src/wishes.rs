//! What a plan is asked for, by `plan` and by `placement apply`.

use fano_proto::v1 as pb;

use crate::arguments;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Goal {
    /// Even loads and leaders
    Even,
    /// The same within each topic or pool, too
    EachGroup,
    /// Only the copies that must move, to the emptiest nodes
    Drain,
    /// Even leaders; no copy moves
    Leaders,
    /// The fullest node of each class as low as can be, by the chunks' sizes
    Bytes,
}

impl From<Goal> for pb::Goal {
    fn from(goal: Goal) -> Self {
        match goal {
            Goal::Even | Goal::Bytes => Self::Even,
            Goal::EachGroup => Self::EachGroup,
            Goal::Drain => Self::Drain,
            Goal::Leaders => Self::Leaders,
        }
    }
}

/// The flags that only a change of a placement takes.
pub const FOR_A_CHANGE: [&str; 11] = [
    "remove",
    "failed",
    "only",
    "except",
    "goal",
    "max_moves",
    "max_bytes",
    "max_fill",
    "max_moves_a_node",
    "one_copy_at_a_time",
    "split",
];

#[derive(clap::Args)]
#[group(id = "wishes")]
pub struct Wishes {
    /// The number of nodes afterwards [default: as many as the list or the placement has]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    nodes: Option<u32>,
    /// The copies of each chunk [default in a change: as many as it has]
    #[arg(long, value_name = "R", value_parser = clap::value_parser!(u32).range(1..))]
    replicas: Option<u32>,
    /// For a new placement: the chunks on each node
    #[arg(long, value_name = "A", conflicts_with = "chunks")]
    per_node: Option<u32>,
    /// For a new placement: the chunks in all
    #[arg(long, value_name = "C")]
    chunks: Option<u32>,
    /// Nodes to add, by name
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    add: Vec<String>,
    /// Nodes to remove, or whole hosts or racks, by name
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    remove: Vec<String>,
    /// Nodes, hosts or racks that have lost their copies
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    failed: Vec<String>,
    /// Change only these topics or pools, by name or by a pattern with * and ?
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    only: Vec<String>,
    /// Change none of these topics or pools; they still count as load
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    except: Vec<String>,
    /// What the change is to reach [default: even]
    #[arg(long)]
    goal: Option<Goal>,
    /// Make only the N moves that help most; a later run goes on from there
    #[arg(long, value_name = "N")]
    max_moves: Option<u32>,
    /// In this round, copy at most so much, such as 2TiB
    #[arg(long, value_name = "SIZE", value_parser = arguments::bytes)]
    max_bytes: Option<u64>,
    /// With --goal bytes, stop once no node is fuller than this, such as 85%
    #[arg(long, value_name = "SHARE", value_parser = arguments::share)]
    max_fill: Option<f64>,
    /// In this round, let no node send and receive more than N copies together
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_moves_a_node: Option<u32>,
    /// In this round, give no chunk more than one new copy
    #[arg(long)]
    one_copy_at_a_time: bool,
    /// Use at most N distinct sets of holders, in later changes too; that makes a loss rarer and larger
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_copysets: Option<u32>,
    /// Cut each chunk into N, such that no key changes its nodes
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..))]
    split: Option<u32>,
    /// When the budget ends, take the valid plan reached so far
    #[arg(long)]
    best_effort: bool,
}

impl From<Wishes> for pb::PlanRequest {
    fn from(wishes: Wishes) -> Self {
        Self {
            nodes: wishes.nodes.unwrap_or(0),
            replicas: wishes.replicas.unwrap_or(0),
            per_node: wishes.per_node.unwrap_or(0),
            chunks: wishes.chunks.unwrap_or(0),
            add: wishes.add,
            remove: wishes.remove,
            failed: wishes.failed,
            only: wishes.only,
            except: wishes.except,
            goal: wishes.goal.map_or(pb::Goal::Unspecified, Into::into).into(),
            by_bytes: matches!(wishes.goal, Some(Goal::Bytes)),
            max_moves: wishes.max_moves,
            max_bytes: wishes.max_bytes,
            max_fill: wishes.max_fill,
            max_moves_a_node: wishes.max_moves_a_node,
            one_copy_at_a_time: wishes.one_copy_at_a_time,
            max_copysets: wishes.max_copysets.unwrap_or(0),
            split: wishes.split.unwrap_or(0),
            best_effort: wishes.best_effort,
            ..Self::default()
        }
    }
}
