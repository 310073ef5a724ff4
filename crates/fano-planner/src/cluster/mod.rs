//! Clusters, from what an operator says about them to where a chunk's copies may go.

mod ceph;
mod classes;
mod crush;
mod facts;
mod fair_loads;
mod groups;
mod loads;
mod nesting;
mod node_list;
mod racks;
mod rule;
mod scopes;
mod similar;
mod topology;

pub use ceph::{CephCluster, ErasureProfile, OsdState, Pool};
pub(crate) use classes::Classes;
pub use crush::{Bucket, CrushRule, CrushStep};
pub use facts::ClusterFacts;
pub(crate) use fair_loads::{Demand, fair_loads, warnings_of_unevenness};
pub use groups::Groups;
pub(crate) use groups::Redundancy;
pub(crate) use loads::{Loads, whole_numbers_around};
pub use node_list::{Domain, NodeDescription, NodeList, is_level};
pub(crate) use node_list::{node_names, plain};
pub use racks::Cluster;
pub(crate) use racks::pairs;
pub(crate) use rule::{Rule, Rules};
pub(crate) use scopes::Scopes;
pub use similar::{SimilarRacks, warning_of_similar_nodes};
pub(crate) use topology::{Level, Most, Topology};
