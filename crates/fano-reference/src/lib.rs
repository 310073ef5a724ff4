//! The plain solvers that the benchmarks compare Fano with. They share no code with its solver.

pub mod branching;
pub mod peeling;
