//! Placements for a given cluster: even loads, even rebuild traffic, and no two copies in one rack.
//!
//! ```
//! use fano_planner::{Cluster, plan};
//!
//! let plan = plan(&Cluster::of_equal_nodes(7), 3, 7, &fano_core::Budget::unlimited()).unwrap();
//! assert_eq!((plan.balance.sharing.least, plan.balance.sharing.most), (1, 1));
//! ```
//!
//! Searches are seeded and count their own steps, so a request gives the same placement on every
//! machine. A budget can end one with an error, and changes its result only in a best [`Effort`].

mod balance;
mod by_name;
mod candidates;
mod change;
mod cluster;
mod compat;
mod copysets;
mod cyclic;
mod effort;
mod fair_sharing;
mod leaders;
mod live;
mod pair_search;
mod plan;
mod rebalance;
mod rebuild;
mod recommend;
mod roster;
mod scope;
mod space;
mod survey;
mod wishes;

pub use balance::{Balance, Spread, partners};
pub use by_name::{NamedPlan, plan_change, plan_new};
pub use candidates::{candidate_specs, undominated};
pub use change::{Copying, Goal, Move, Replica};
pub use cluster::Cluster;
pub use compat::*;
pub use effort::Effort;
pub use plan::{Plan, plan};
pub use rebalance::rebalance;
pub use rebuild::{Reading, Rebuild, plan_rebuild};
pub use recommend::{Requirements, Scheme};
pub use space::{Fullest, NodeClass, SpaceReport};
pub use survey::{GroupBalance, NodeLoad, SharingMap, Survey};
pub use wishes::{ChunkCount, Membership, NewPlacement, PlacementChange};

/// For each chunk, its holders.
type Chunks = Vec<Vec<u32>>;

fn rows(chunks: &Chunks) -> fano_core::Rows {
    chunks.iter().map(|chunk| chunk.iter().copied()).collect()
}
