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
mod simd;
mod sparse;
mod step;
mod threads;
mod walk;

pub(crate) use engines::Engines;
pub use engines::continue_frontier;
pub use frontier::Frontier;
pub(crate) use frontier::Method;
pub use simd::Simd;
