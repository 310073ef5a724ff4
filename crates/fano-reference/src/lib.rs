//! The plain solvers that the benchmarks compare Fano with. As a crate of their own they are fully optimised,
//! whatever the binary is.

pub mod branching;
pub mod peeling;
