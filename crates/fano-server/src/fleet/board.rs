//! The jobs that the service waits for, in batches, and which of them a worker has in hand.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use fano_engine::fleet::{Job, JobQueue, JobReport, Outcome};
use futures::FutureExt;
use futures::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};
use tokio_util::sync::CancellationToken;

pub const MAX_BATCH: usize = 32;
/// How long past its due time a batch may be with a worker before another gets it too.
const GRACE: Duration = Duration::from_secs(5);

struct PostedJob {
    job: Job,
    /// Taken by the first report.
    answer: Mutex<Option<oneshot::Sender<JobReport>>>,
    /// Nobody waits for it any longer.
    is_over: CancellationToken,
}

struct Batch {
    jobs: Vec<Arc<PostedJob>>,
    /// The open `FetchJob` streams.
    leases: usize,
    /// When it was last fetched, let go, or seen waiting in the queue.
    last_heard_of: Instant,
}

#[derive(Default)]
struct Jobs {
    unbatched: Vec<Arc<PostedJob>>,
    batches: HashMap<String, Batch>,
    batches_made: u64,
}

/// A batch as the queue carries it.
pub struct Ticket {
    pub id: String,
    pub priority: i32,
}

/// What the queue has for a batch.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Row {
    Waiting,
    Taken,
}

pub struct JobBoard {
    window: usize,
    /// Sets this process's ids apart from those of the one before it.
    epoch: i64,
    jobs: Mutex<Jobs>,
    pub posted: Notify,
    pub worker_threads: AtomicUsize,
    pub obstacle: Mutex<Option<String>>,
}

/// A batch in a worker's hand, for as long as this lives.
pub struct Lease {
    board: Arc<JobBoard>,
    id: String,
    jobs: Vec<Arc<PostedJob>>,
}

impl JobQueue for JobBoard {
    fn run(&self, job: Job) -> BoxFuture<'_, fano_engine::Result<JobReport>> {
        let (answer, report) = oneshot::channel();
        let is_over = CancellationToken::new();
        let withdraw = is_over.clone().drop_guard();
        let mut jobs = self.jobs.lock();
        // Nothing else clears them while the queue is away.
        if jobs.unbatched.len() > 2 * self.window {
            jobs.unbatched.retain(|posted| !posted.is_over.is_cancelled());
        }
        jobs.unbatched.push(Arc::new(PostedJob { job, answer: Mutex::new(Some(answer)), is_over }));
        self.posted.notify_one();
        let wait = async move {
            let _withdraw = withdraw;
            report.await.map_err(fano_engine::Error::internal)
        };
        wait.boxed()
    }

    fn worker_threads(&self) -> usize {
        self.worker_threads.load(Ordering::Relaxed)
    }

    fn window(&self) -> usize {
        self.window
    }

    fn obstacle(&self) -> Option<String> {
        self.obstacle.lock().clone()
    }
}

impl Batch {
    fn is_wanted(&self) -> bool {
        self.jobs.iter().any(|posted| !posted.is_over.is_cancelled())
    }

    fn ticket(&self, id: &str) -> Ticket {
        Ticket { id: id.into(), priority: self.jobs[0].job.priority }
    }

    fn is_overdue(&self, row: Option<Row>) -> bool {
        let allowed = match row {
            Some(Row::Waiting) => return false,
            _ if self.leases > 0 => 2 * self.jobs[0].job.budget + GRACE,
            Some(Row::Taken) => GRACE,
            None => return true,
        };
        self.last_heard_of.elapsed() > allowed
    }
}

impl JobBoard {
    pub fn new(window: usize) -> Self {
        Self {
            window,
            epoch: fano_catalog::now(),
            jobs: Mutex::default(),
            posted: Notify::new(),
            worker_threads: AtomicUsize::new(0),
            obstacle: Mutex::default(),
        }
    }

    /// Puts the new jobs into batches. Small ones of one priority share, as far as that leaves a batch
    /// for every thread.
    pub fn new_batches(&self) -> Vec<Ticket> {
        let mut jobs = self.jobs.lock();
        let mut unbatched = std::mem::take(&mut jobs.unbatched);
        unbatched.retain(|posted| !posted.is_over.is_cancelled());
        let kind = |posted: &Arc<PostedJob>| (Reverse(posted.job.priority), !posted.job.is_small);
        unbatched.sort_by_key(kind);
        let mut tickets = Vec::new();
        for alike in unbatched.chunk_by(|a, b| kind(a) == kind(b)) {
            let size = if alike[0].job.is_small {
                alike.len().div_ceil(self.worker_threads().max(1)).min(MAX_BATCH)
            } else {
                1
            };
            for members in alike.chunks(size) {
                let id = format!("{:x}-{}", self.epoch, jobs.batches_made);
                let batch = Batch { jobs: members.to_vec(), leases: 0, last_heard_of: Instant::now() };
                tickets.push(batch.ticket(&id));
                jobs.batches.insert(id, batch);
                jobs.batches_made += 1;
            }
        }
        tickets
    }

    /// Forgets the other batches.
    pub fn wanted_ids(&self) -> Vec<String> {
        let mut jobs = self.jobs.lock();
        jobs.batches.retain(|_, batch| batch.is_wanted());
        jobs.batches.keys().cloned().collect()
    }

    /// The batches that no worker will get to, or get done, with these rows in the queue.
    pub fn overdue(&self, rows: &HashMap<String, Row>) -> Vec<Ticket> {
        let mut tickets = Vec::new();
        for (id, batch) in &mut self.jobs.lock().batches {
            let row = rows.get(id).copied();
            let is_overdue = batch.is_overdue(row);
            if is_overdue || row == Some(Row::Waiting) {
                batch.last_heard_of = Instant::now();
            }
            tickets.extend(is_overdue.then(|| batch.ticket(id)));
        }
        tickets
    }

    pub fn lease(self: &Arc<Self>, id: &str) -> Option<Lease> {
        let mut jobs = self.jobs.lock();
        let batch = jobs.batches.get_mut(id).filter(|batch| batch.is_wanted())?;
        batch.leases += 1;
        batch.last_heard_of = Instant::now();
        Some(Lease { board: self.clone(), id: id.into(), jobs: batch.jobs.clone() })
    }

    /// The first report counts. The jobs past its last outcome are batched anew.
    pub fn report(&self, id: &str, worker: &str, outcomes: Vec<Outcome>) {
        let mut jobs = self.jobs.lock();
        let Some(batch) = jobs.batches.remove(id) else { return };
        let mut outcomes = outcomes.into_iter();
        for posted in batch.jobs {
            let Some(outcome) = outcomes.next() else {
                jobs.unbatched.push(posted);
                self.posted.notify_one();
                continue;
            };
            if let Some(answer) = posted.answer.lock().take() {
                answer.send(JobReport { worker: worker.into(), outcome }).ok();
            }
        }
    }
}

impl Lease {
    pub fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.jobs.iter().map(|posted| &posted.job)
    }

    pub async fn until_unwanted(self) {
        for posted in &self.jobs {
            posted.is_over.cancelled().await;
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(batch) = self.board.jobs.lock().batches.get_mut(&self.id) {
            batch.leases -= 1;
            batch.last_heard_of = Instant::now();
        }
    }
}

#[test]
fn small_jobs_share_batches_as_far_as_every_thread_gets_one() {
    let board = Arc::new(JobBoard::new(64));
    board.worker_threads.store(2, Ordering::Relaxed);
    let job = |is_small| {
        let mut job = Job::default();
        job.is_small = is_small;
        job
    };
    let _waiting: Vec<_> = (0..21).map(|at| board.run(job(at < 20))).collect();
    let sizes = board.new_batches().into_iter().map(|ticket| board.lease(&ticket.id).unwrap().jobs().count());
    assert_eq!(Vec::from_iter(sizes), [10, 10, 1]);
}
