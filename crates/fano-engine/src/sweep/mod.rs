//! Analyses over ranges of parameters.

mod control;
mod point;
mod sweeper;

pub use control::{NewSweep, PointResult, ResultPage, SweepPage, SweepStatus, Sweeps};
pub use point::Examiner;
pub use sweeper::{SweepScope, Workforce};
