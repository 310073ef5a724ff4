//! The worker's side: take a batch's id, fetch its jobs, compute, report.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use apalis::layers::WorkerBuilderExt;
use apalis::prelude::{BackendExt, BoxDynError, WorkerBuilder};
use apalis_postgres::PgPool;
use fano_core::Budget;
use fano_engine::fleet::{JOB_FORMAT, Outcome, perform};
use fano_engine::{RELEASE, WorkerPool};
use fano_proto::v1 as pb;
use pb::worker_service_client::WorkerServiceClient;
use tokio::sync::mpsc;
use tonic::{Code, Status};

use super::settings::{HEARTBEAT, QueueSettings, THREADS_MARK};
use crate::Transport;

const POLL_EVERY: Duration = Duration::from_millis(20);
/// After this long, the rest of a batch goes back for others to take.
const BATCH_TIME: Duration = Duration::from_millis(250);

#[derive(Clone)]
#[non_exhaustive]
pub struct WorkerSettings {
    pub queue: QueueSettings,
    /// Recorded with each result.
    pub name: String,
    /// It works on so many jobs at once, each on one thread.
    pub threads: usize,
}

impl WorkerSettings {
    pub fn new(queue: QueueSettings, name: String, threads: usize) -> Self {
        Self { queue, name, threads }
    }
}

struct Worker {
    settings: WorkerSettings,
    client: WorkerServiceClient<Transport>,
    pool: WorkerPool,
    /// For a refusal that ends the worker.
    dismissal: mpsc::Sender<Status>,
}

/// apalis's own interval forgets to ask for the next wake-up after each one, and an idle worker then
/// sleeps until its heartbeat.
fn wake_ups() -> impl futures::Stream<Item = ()> + Unpin + Send {
    let mut ticks = tokio::time::interval(POLL_EVERY);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    futures::stream::poll_fn(move |context| {
        while ticks.poll_tick(context).is_ready() {}
        std::task::Poll::Pending
    })
}

/// Waiting cannot help: the service refuses the token or the release, or has no queue.
fn is_dismissal(status: &Status) -> bool {
    matches!(status.code(), Code::Unauthenticated | Code::PermissionDenied | Code::FailedPrecondition)
}

/// A line for each job that was done.
fn perform_batch(batch: &pb::FetchJobResponse, cancellation: &Budget) -> Vec<u8> {
    let started = Instant::now();
    let mut lines = Vec::new();
    for job in std::iter::once(batch).chain(&batch.more) {
        // A panic fails only its own job.
        let outcome = catch_unwind(AssertUnwindSafe(|| perform(&job.layout, &job.task, cancellation)));
        let outcome =
            outcome.unwrap_or_else(|_| Err(fano_engine::Error::internal("a bug in Fano; please report this spec")));
        lines.extend(outcome.unwrap_or_else(Outcome::failed).to_bytes());
        lines.push(b'\n');
        if started.elapsed() > BATCH_TIME || cancellation.is_cancelled() {
            break;
        }
    }
    lines
}

impl Worker {
    async fn fetch(&self, job_id: &str) -> Result<tonic::Streaming<pb::FetchJobResponse>, Status> {
        let request = pb::FetchJobRequest { job_id: job_id.into(), release: RELEASE.into(), job_format: JOB_FORMAT };
        Ok(self.client.clone().fetch_job(request).await?.into_inner())
    }

    /// Whether the service would give this worker a job.
    async fn probe(&self) -> Result<(), Status> {
        self.fetch("")
            .await
            .map(drop)
            .or_else(|status| if status.code() == Code::NotFound { Ok(()) } else { Err(status) })
    }

    async fn work_on(&self, job_id: String) -> Result<(), Status> {
        let mut wanted = match self.fetch(&job_id).await {
            Err(status) if status.code() == Code::NotFound => return Ok(()),
            other => other?,
        };
        let Some(batch) = wanted.message().await? else { return Ok(()) };
        let jobs = 1 + batch.more.len();
        tracing::debug!(job_id, jobs, "job started");
        let started = Instant::now();
        let outcome = tokio::select! {
            outcome = self.pool.run(move |cancellation| Ok(perform_batch(&batch, &cancellation))) => outcome,
            ended = wanted.message() => return ended.map(|_| tracing::info!(job_id, "job withdrawn")),
        };
        let outcome = outcome.unwrap_or_else(|error| Outcome::failed(error).to_bytes());
        tracing::debug!(job_id, millis = started.elapsed().as_millis() as u64, "job done");
        // The open stream counts against the token's requests in flight.
        drop(wanted);
        self.client
            .clone()
            .report_job(pb::ReportJobRequest { job_id, worker: self.settings.name.clone(), outcome })
            .await
            .map(drop)
    }

    /// An error leaves the batch with the queue, to be tried again.
    async fn handle(self: Arc<Self>, job_id: String) -> Result<(), BoxDynError> {
        let Err(status) = self.work_on(job_id).await else { return Ok(()) };
        if is_dismissal(&status) {
            self.dismissal.try_send(status.clone()).ok();
        } else {
            tracing::warn!(error = status.message(), "the service cannot be reached; the job goes back to the queue");
        }
        tokio::time::sleep(HEARTBEAT).await;
        Err(status.into())
    }

    /// It starts again whenever the database has been away.
    async fn consume(self: Arc<Self>, database: PgPool) {
        let WorkerSettings { queue, name, threads } = &self.settings;
        let mut last_failure: Option<Instant> = None;
        loop {
            let worker = self.clone();
            // Under a new name each time, so that jobs left under the old one are seen to be orphans.
            let name = format!("{name}-{}-{:x}{THREADS_MARK}{threads}", std::process::id(), fano_catalog::now());
            let backend = queue.storage(&database).poll_with_stream(wake_ups());
            let consumer = WorkerBuilder::new(name).backend(backend).concurrency(*threads);
            if let Err(error) = consumer.build(move |job_id: String| worker.clone().handle(job_id)).run().await {
                if last_failure.is_none_or(|last| last.elapsed() > 10 * HEARTBEAT) {
                    tracing::warn!(%error, "the queue cannot be reached; trying until it can");
                }
                last_failure = Some(Instant::now());
            }
            tokio::time::sleep(HEARTBEAT).await;
        }
    }

    /// An idle worker would otherwise learn of a revocation only by taking a job.
    async fn until_dismissed(&self) -> Status {
        loop {
            tokio::time::sleep(HEARTBEAT).await;
            if let Some(status) = self.probe().await.err().filter(is_dismissal) {
                return status;
            }
        }
    }
}

/// Takes jobs until it is dropped. It fails only where waiting cannot help: the service refuses or
/// revokes its token, refuses its release, or has no queue.
pub async fn run_worker(service: Transport, mut settings: WorkerSettings) -> Result<(), Status> {
    settings.threads = settings.threads.max(1);
    let database = settings.queue.pool()?;
    let client = WorkerServiceClient::new(service).max_decoding_message_size(2 * fano_proto::MAX_REQUEST_BYTES);
    let (dismissal, mut dismissed) = mpsc::channel(1);
    let worker = Arc::new(Worker { pool: WorkerPool::new("work", settings.threads), settings, client, dismissal });
    while let Err(status) = worker.probe().await {
        if is_dismissal(&status) {
            return Err(status);
        }
        tracing::warn!(error = status.message(), "waiting for the service");
        tokio::time::sleep(HEARTBEAT).await;
    }
    tracing::info!(name = worker.settings.name, threads = worker.settings.threads, "taking jobs");
    let status = tokio::select! {
        () = worker.clone().consume(database) => return Ok(()),
        status = worker.until_dismissed() => status,
        Some(status) = dismissed.recv() => status,
    };
    Err(Status::with_details(
        status.code(),
        format!("this worker stops: {}", status.message()),
        status.details().to_vec().into(),
    ))
}
