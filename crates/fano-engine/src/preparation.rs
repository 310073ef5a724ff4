//! Reading, building and canonical forms. How long they take is not known beforehand, so each gets a
//! short try on a pool that nothing holds for long, and only then queues with the slow ones.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fano_core::Budget;
use tokio_util::sync::CancellationToken;

use crate::memory::{self, MEMORY_FULL};
use crate::{ErrorKind, Result, WorkerPool};

const FIRST_TRY: Duration = Duration::from_millis(40);
/// With more bytes or stored copies than this, a first try would be in vain.
const MAX_QUICK_SIZE: usize = 200_000;

pub struct Timed<T> {
    pub value: T,
    pub time: Duration,
}

#[derive(Clone)]
pub struct PreparationPools {
    quick: WorkerPool,
    slow: WorkerPool,
}

impl PreparationPools {
    pub fn new(quick: WorkerPool, slow: WorkerPool) -> Self {
        Self { quick, slow }
    }

    pub fn slow_pool(&self) -> &WorkerPool {
        &self.slow
    }

    /// Runs a job within `time`. `size` is what is known of its input: its bytes or its stored copies.
    pub async fn run<T: Send + 'static>(
        &self,
        size: usize,
        time: Duration,
        stop: Option<&CancellationToken>,
        job: impl Fn(&Budget) -> Result<T> + Send + Sync + 'static,
    ) -> Result<Timed<T>> {
        let job = Arc::new(job);
        if size <= MAX_QUICK_SIZE {
            match attempt_with_room(&self.quick, time.min(FIRST_TRY), stop, job.clone()).await {
                Err(error) if error.kind == ErrorKind::OutOfTime => {}
                outcome => return outcome,
            }
        }
        attempt_with_room(&self.slow, time, stop, job).await
    }

    /// For a job that uses up its input, and whose time follows `size`.
    pub async fn run_once<T: Send + 'static>(
        &self,
        size: usize,
        time: Duration,
        job: impl FnOnce(&Budget) -> Result<T> + Send + 'static,
    ) -> Result<Timed<T>> {
        attempt(if size <= MAX_QUICK_SIZE { &self.quick } else { &self.slow }, time, None, job).await
    }
}

/// A job that finds the memory taken leaves the pool, waits for what it lacked, and runs again.
pub async fn attempt_with_room<T: Send + 'static>(
    pool: &WorkerPool,
    time: Duration,
    stop: Option<&CancellationToken>,
    job: Arc<impl Fn(&Budget) -> Result<T> + Send + Sync + 'static>,
) -> Result<Timed<T>> {
    loop {
        let job = job.clone();
        match attempt(pool, time, stop, move |budget| job(budget)).await {
            Err(error) if error.reason == MEMORY_FULL && memory::make_up_shortfall().await? => {}
            outcome => return outcome,
        }
    }
}

pub async fn attempt<T: Send + 'static>(
    pool: &WorkerPool,
    time: Duration,
    stop: Option<&CancellationToken>,
    job: impl FnOnce(&Budget) -> Result<T> + Send + 'static,
) -> Result<Timed<T>> {
    let timed = move |cancellation: Budget| {
        let started = Instant::now();
        let value = job(&cancellation.slice(time))?;
        Ok(Timed { value, time: started.elapsed() })
    };
    match stop {
        Some(stop) => pool.run_until(stop, timed).await,
        None => pool.run(timed).await,
    }
}

/// Holds a computation without a partial answer to the budget. `activity` goes into the error.
pub fn within<T>(budget: &Budget, activity: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    budget.enforce(work).map_err(|_| crate::Error::out_of_time(activity))?
}
