//! Where computation runs: a few rayon pools behind a bounded queue.
//!
//! Each job has a rayon pool to itself. In a shared one, a thread waiting on one job could pick up
//! another and hold the first far past its budget.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fano_core::Budget;
use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio_util::sync::CancellationToken;

use crate::{Error, ErrorKind, Result, memory};

const STACK_BYTES: usize = 64 << 20;
/// In steps, such as stored copies: work this small is done on the spot, and this large a few at a time.
const MAX_INLINE_STEPS: usize = 2000;
const LARGE_STEPS: usize = 1_000_000;

/// Work travels boxed, so that tasks and channels are compiled once and not for each caller.
type Output = Box<dyn Any + Send>;
type Job = Box<dyn FnOnce(Budget) -> Result<Output> + Send>;

#[derive(Debug, Clone, Copy)]
pub struct PoolSettings {
    pub name: &'static str,
    /// The jobs that run at once, and the threads of each.
    pub slots: usize,
    pub threads: usize,
    pub max_waiting: usize,
    pub niceness: i32,
}

#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct PoolLoad {
    pub name: &'static str,
    pub waiting: usize,
    pub running: usize,
}

/// Cloning gives another handle to the same pool.
#[derive(Clone)]
pub struct WorkerPool(Arc<Shared>);

struct Shared {
    settings: PoolSettings,
    stopping: CancellationToken,
    free_slots: Arc<Semaphore>,
    idle_threads: Mutex<Vec<Arc<ThreadPool>>>,
    waiting: AtomicUsize,
}

impl WorkerPool {
    /// For so many jobs at once, each on one thread. Any number may wait.
    pub fn new(name: &'static str, slots: usize) -> Self {
        let settings = PoolSettings { name, slots, threads: 1, max_waiting: usize::MAX, niceness: 0 };
        Self::with_settings(settings, CancellationToken::new())
    }

    pub(crate) fn with_settings(settings: PoolSettings, stopping: CancellationToken) -> Self {
        Self(Arc::new(Shared {
            settings,
            stopping,
            free_slots: Arc::new(Semaphore::new(settings.slots)),
            idle_threads: Mutex::default(),
            waiting: AtomicUsize::new(0),
        }))
    }

    pub fn load(&self) -> PoolLoad {
        PoolLoad {
            name: self.0.settings.name,
            waiting: self.0.waiting.load(Ordering::Relaxed),
            running: self.0.settings.slots - self.0.free_slots.available_permits(),
        }
    }

    fn threads(&self) -> Result<Arc<ThreadPool>> {
        if let Some(idle) = self.0.idle_threads.lock().pop() {
            return Ok(idle);
        }
        let PoolSettings { name, threads, niceness, .. } = self.0.settings;
        let builder = ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(STACK_BYTES)
            .thread_name(move |_| format!("fano-{name}"))
            .start_handler(move |_| lower_priority(niceness));
        builder.build().map(Arc::new).map_err(Error::internal)
    }

    async fn slot(&self, stop: &CancellationToken) -> Result<OwnedSemaphorePermit> {
        if let Ok(slot) = self.0.free_slots.clone().try_acquire_owned() {
            return Ok(slot);
        }
        let ahead = self.0.waiting.fetch_add(1, Ordering::Relaxed);
        scopeguard::defer! { self.0.waiting.fetch_sub(1, Ordering::Relaxed); }
        if ahead >= self.0.settings.max_waiting {
            let message = format!("the service is busy, with {ahead} request(s) waiting; try again later");
            return Err(Error::new(ErrorKind::Exhausted, "QUEUE_FULL", message));
        }
        let slot = stop.run_until_cancelled(self.0.free_slots.clone().acquire_owned()).await;
        slot.and_then(|slot| slot.ok()).ok_or_else(Error::stopping)
    }

    /// Runs `job` when a slot is free. Its budget has no deadline, and is cancelled when this future is
    /// dropped or the engine stops. A panic fails only this job.
    pub async fn run<T: Send + 'static>(&self, job: impl FnOnce(Budget) -> Result<T> + Send + 'static) -> Result<T> {
        self.run_until(&self.0.stopping, job).await
    }

    /// The same until `stop`. After that, what the job then returns is still awaited.
    pub(crate) async fn run_until<T: Send + 'static>(
        &self,
        stop: &CancellationToken,
        job: impl FnOnce(Budget) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run_boxed(stop, Box::new(|budget| Ok(Box::new(job(budget)?)))).await.and_then(unboxed)
    }

    async fn run_boxed(&self, stop: &CancellationToken, job: Job) -> Result<Output> {
        let slot = self.slot(stop).await?;
        let threads = self.threads()?;
        let budget = Budget::unlimited();
        scopeguard::defer! { budget.cancel(); }
        let (sender, mut receiver) = oneshot::channel();
        let jobs_budget = budget.clone();
        let shared = self.0.clone();
        let reservation = memory::current();
        threads.clone().spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| memory::in_scope(reservation, || job(jobs_budget))));
            shared.idle_threads.lock().push(threads);
            drop(slot);
            sender.send(outcome).ok();
        });
        let outcome = match stop.run_until_cancelled(&mut receiver).await {
            Some(outcome) => outcome,
            None => {
                budget.cancel();
                receiver.await
            }
        };
        match outcome {
            Ok(Ok(Err(error))) if error.kind == ErrorKind::OutOfTime && budget.is_cancelled() => Err(Error::stopping()),
            Ok(Ok(result)) => result,
            _ => Err(failed_on_a_bug()),
        }
    }
}

fn unboxed<T: 'static>(output: Output) -> Result<T> {
    output.downcast().map(|value| *value).map_err(|_| failed_on_a_bug())
}

fn failed_on_a_bug() -> Error {
    Error::internal("the computation failed on a bug in Fano; please report this request")
}

/// Keeps work that is linear in an answer off the async threads, without waiting behind any computation.
pub async fn off_runtime<T: Send + 'static>(steps: usize, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    if steps <= MAX_INLINE_STEPS {
        return Ok(work());
    }
    on_blocking_thread(steps, Box::new(|| Box::new(work()))).await.and_then(unboxed)
}

async fn on_blocking_thread(steps: usize, work: Box<dyn FnOnce() -> Output + Send>) -> Result<Output> {
    static LARGE_AT_ONCE: Semaphore = Semaphore::const_new(4);
    let turn = if steps >= LARGE_STEPS { LARGE_AT_ONCE.acquire().await.ok() } else { None };
    let reservation = memory::current();
    let task = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        memory::in_scope(reservation, work)
    });
    task.await.map_err(|_| failed_on_a_bug())
}

/// Only Linux gives each thread a priority of its own.
fn lower_priority(niceness: i32) {
    #[cfg(target_os = "linux")]
    rustix::process::nice(niceness).ok();
    #[cfg(not(target_os = "linux"))]
    let _ = niceness;
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pool(threads: usize, max_waiting: usize) -> WorkerPool {
        let settings = PoolSettings { name: "test", slots: 1, threads, max_waiting, niceness: 0 };
        WorkerPool::with_settings(settings, CancellationToken::new())
    }

    fn until_cancelled(budget: Budget) -> Result<&'static str> {
        while !budget.is_expired() {
            std::thread::yield_now();
        }
        Ok("partial")
    }

    #[tokio::test]
    async fn a_panic_fails_only_its_own_job() {
        let (pool, stop) = (pool(2, 0), CancellationToken::new());
        let in_a_helper = pool.run_until(&stop, |_| Ok(rayon::join(|| 7, || panic!("a bug")).0)).await;
        assert_eq!(in_a_helper.unwrap_err().kind, ErrorKind::Internal);
        assert_eq!(pool.run_until(&stop, |_| Ok(7)).await.unwrap(), 7);
    }

    #[tokio::test]
    async fn a_full_queue_refuses_and_a_stopped_job_still_answers() {
        let (pool, stop) = (pool(1, 1), CancellationToken::new());
        let third = async {
            let refused = pool.run_until(&stop, until_cancelled).await;
            stop.cancel();
            refused
        };
        let (running, waiting, refused) =
            tokio::join!(biased; pool.run_until(&stop, until_cancelled), pool.run_until(&stop, until_cancelled), third);
        assert_eq!(
            (running.unwrap(), waiting.unwrap_err().reason, refused.unwrap_err().kind),
            ("partial", "STOPPING", ErrorKind::Exhausted)
        );
        assert_eq!((pool.load().waiting, pool.load().running), (0, 0));
    }
}
