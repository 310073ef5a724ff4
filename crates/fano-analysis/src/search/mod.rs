//! Exact searches, all run the same way: a [`Frontier`] lists the open subtrees, threads take one each
//! and work on it for about a millisecond, and what is left goes back on the list. So a search can be
//! stopped, stored, split among machines and resumed at any moment.

mod branch;
mod classes;
mod dense;
mod dynamic;
mod engines;
mod frontier;
mod gains;
mod lanes;
mod ordering;
mod peel;
mod shares;
mod simd;
mod sparse;
mod step;
mod subset_sums;
mod threads;
mod triples;
mod walk;

pub(crate) use dense::fits as fits_byte_lanes;
pub(crate) use engines::Engines;
pub use engines::continue_frontier;
pub use frontier::Frontier;
pub(crate) use frontier::{MAX_PEELED, Method, Subtree};
pub(crate) use peel::{floors, wide_floors};
pub(crate) use shares::fits as fits_shares;
pub use simd::Simd;
pub(crate) use simd::{Block, Compare, Kernel};
pub(crate) use triples::fits as fits_triples;
pub(crate) use walk::fits as fits_walk;
