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
//! machine. A budget can end one with an error, but never changes its result.

mod audit;
mod by_name;
mod candidates;
mod cluster;
mod cyclic;
mod error;
mod fewest_moves;
mod leaders;
mod locate;
mod loss;
mod node_list;
mod pair_search;
mod plan;
mod recommend;

pub use audit::{Balance, Spread, partners};
pub use by_name::{NamedPlan, Wishes, plan_by_name};
pub use candidates::{candidate_specs, undominated};
pub use cluster::Cluster;
pub use error::{PlanError, RequestError};
pub use locate::Locator;
pub use loss::{LossChance, expected_loss, loss_chance};
pub use node_list::{NodeDescription, NodeList};
pub use plan::{Move, Plan, plan, rebalance};
pub use recommend::{Requirements, Scheme};

/// For each chunk, its holders.
type Chunks = Vec<Vec<u32>>;
