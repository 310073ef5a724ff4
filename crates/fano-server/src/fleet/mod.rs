//! Carries sweeps' jobs to workers on other machines.
//!
//! apalis on PostgreSQL carries the ids of batches of jobs, notices dead workers and hands their batches
//! to others. A job's content and its outcome travel over gRPC. The service's own memory says what is
//! wanted, and the queue's rows are made to match it, so PostgreSQL may lose anything at any time.

mod board;
mod pump;
mod settings;
mod worker;

use std::sync::Arc;

pub use board::{JobBoard, MAX_BATCH};
use pump::Pump;
pub use settings::QueueSettings;
pub use worker::{WorkerSettings, run_worker};

/// It connects to nothing until the pump is started.
pub fn open(settings: &QueueSettings) -> crate::Result<(Arc<JobBoard>, Pump)> {
    let board = Arc::new(JobBoard::new(settings.window.max(1)));
    Ok((board.clone(), Pump::new(settings, board)?))
}
