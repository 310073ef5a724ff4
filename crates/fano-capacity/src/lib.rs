//! The FR capacity: the largest M(k) of any regular layout with n nodes, α symbols a node and ρ copies.
//!
//! Its lower end is a layout, and its upper end has a proof. A [`CapacitySearch`] narrows both until they meet or the
//! budget ends, and can go on later from its [`Bounds`] and its layouts. It runs on the current rayon pool.
//!
//! ```
//! use fano_capacity::{Parameters, CapacitySearch};
//! use fano_core::Budget;
//!
//! let mut search = CapacitySearch::new(Parameters::new(8, 3, 2, 0).unwrap());
//! search.run(&[4], 1, &Budget::unlimited(), &mut |_| {});
//! assert_eq!((search.records.lower(4), search.bounds.upper(4)), (8, 8));
//! ```

mod bounds;
mod counting;
mod exhaustive;
mod gaps;
mod incidence;
mod intersections;
mod local;
mod parameters;
mod records;
mod search;
pub mod starts;
mod stored;

pub use bounds::{Bounds, UpperProof};
pub use parameters::{MAX_NODES, MAX_SYMBOLS, ParameterError, Parameters};
pub use records::{Contender, Records};
pub use search::CapacitySearch;
/// Its released name.
pub use search::CapacitySearch as Search;
