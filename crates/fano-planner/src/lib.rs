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
mod copysets;
mod cyclic;
mod effort;
mod error;
mod fair_sharing;
mod leaders;
mod locate;
mod pair_search;
mod plan;
mod rebalance;
mod recommend;
mod risk;
mod roster;
mod survey;
mod wishes;

pub use balance::{Balance, Spread, partners};
pub use by_name::{Current, NamedPlan, plan_by_name};
pub use candidates::{candidate_specs, undominated};
pub use change::{Goal, Move, Replica};
pub use cluster::{
    Bucket, CephCluster, Cluster, ClusterFacts, CrushRule, CrushStep, Domain, ErasureProfile, Groups, NodeDescription,
    NodeList, OsdState, Pool, SimilarRacks, is_level, warning_of_similar_nodes,
};
pub use effort::Effort;
pub use error::{PlanError, RequestError};
pub use locate::Locator;
pub use plan::{Plan, plan};
pub use rebalance::rebalance;
pub use recommend::{Requirements, Scheme};
pub use risk::{DomainOutage, LossChance, Reading, Rebuild, ShardedLayout, expected_loss, loss_chance, rebuild};
pub use survey::{GroupBalance, NodeLoad, SharingMap, Survey, survey};
pub use wishes::Wishes;

/// For each chunk, its holders.
type Chunks = Vec<Vec<u32>>;

fn rows(chunks: &Chunks) -> fano_core::Rows {
    chunks.iter().map(|chunk| chunk.iter().copied()).collect()
}
