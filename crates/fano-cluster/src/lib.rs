//! A layout is mathematics. A [`Placement`] is a layout in use: it also has names, leaders, topics or pools with their
//! redundancy and their rules, and nodes with their weights and racks.
//!
//! Readers fill one in, and the planner, the audit and the writers take it. What is peculiar to a storage system is
//! a plain fact here, such as that a group's chunks must be whole.
//!
//! ```
//! use fano_cluster::{ChunkId, ListedChunk, Listing, NodeDescription};
//!
//! let mut listing = Listing::default();
//! listing.nodes = vec![NodeDescription::new("a").within("rack", "1"), NodeDescription::new("b").within("rack", "2")];
//! listing.chunks.push(ListedChunk::new("photos", vec!["b".into(), "a".into()]));
//! let placement = listing.checked().unwrap();
//! let leader = placement.holders(ChunkId(0)).next().unwrap();
//! assert_eq!(placement.node_name(leader), "b");
//! assert_eq!(placement.map().rules[0].limits[0].level, "rack");
//! ```

mod error;
mod group;
mod health;
mod index;
mod intake;
mod listing;
mod locate;
mod map;
mod naming;
mod node_list;
mod placement;
mod progress;
mod rule;
mod similar;
mod space;
mod split;
mod state;
mod topology;
mod words;

pub use error::{PlanError, RequestError};
pub use group::{Group, Redundancy};
pub use index::{ChunkId, GroupId, NodeId};
pub use listing::{FORMAT_VERSION, ListedChunk, Listing};
pub use locate::Locator;
pub use map::ClusterMap;
pub use node_list::{Domain, Fullness, NodeDescription, NodeList, is_level};
pub use placement::{Placement, PlacementError};
pub use progress::Progress;
pub use rule::{Limit, Part, Rule};
pub use similar::SimilarRacks;
pub use state::ChunkState;
use words::names_in_words;

/// For Fano's other crates. It is no API.
#[doc(hidden)]
pub mod internal {
    pub use crate::error::{MAX_PAIRS, check_table_size};
    pub use crate::health::{Copies, Health};
    pub use crate::intake::{Intake, LeaderChoice};
    pub use crate::listing::{Assembly, check_node};
    pub use crate::locate::{hashes_at, key_hash, position_of};
    pub use crate::naming::nodes_named;
    pub use crate::node_list::{node_names, plain};
    pub use crate::progress::{Expected, PlannedStep, progress};
    pub use crate::similar::notice_of_similar_nodes;
    pub use crate::space::{Sizes, Space, bytes_in_words};
    pub use crate::topology::{Level, Most, Spreading, Topologies, Topology};
    pub use crate::words::names_in_words;
}
