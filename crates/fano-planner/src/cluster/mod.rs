//! Where a chunk's copies may go and how many each node should get, with nodes by number.

mod classes;
mod fair_loads;
mod fit;
mod loads;
mod racks;
mod rule;

pub(crate) use classes::Classes;
pub(crate) use fair_loads::{Demand, fair_loads, warnings_of_unevenness};
pub(crate) use fano_cluster::internal::{Level, Most, Topology};
pub(crate) use fit::Violations;
pub(crate) use loads::{Loads, whole_numbers_around};
pub use racks::Cluster;
pub(crate) use racks::pairs;
pub(crate) use rule::{Bundles, Rule, Rules};
