//! The search for the best code with given parameters.

mod pattern;
mod report;
mod round;
mod searcher;

pub use pattern::CapacityPattern;
pub use report::{Capacity, CapacityReport};
pub use round::Round;
pub use searcher::{Capacities, CapacityRequest, Pools};
