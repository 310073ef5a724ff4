//! Sweeps on many machines: what a job is, and what is done with its outcome. Carrying jobs to workers
//! is left to a [`JobQueue`].

mod dispatch;
mod job;
mod records;

pub(crate) use dispatch::FleetSlot;
pub use job::{JOB_FORMAT, Job, JobQueue, JobReport, Outcome, perform};
