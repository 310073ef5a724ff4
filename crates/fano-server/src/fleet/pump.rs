//! Keeps the queue's rows in line with the job board: pushes what is new or overdue, clears what is
//! finished, and sets the queue up again whenever it has been away.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use apalis::prelude::{BoxDynError, TaskBuilder, TaskSink};
use apalis_postgres::{PgPool, PostgresStorage};
use sqlx::migrate::MigrateError;
use sqlx::{ConnectOptions, Connection};
use tokio::sync::oneshot;

use super::board::{JobBoard, Row, Ticket};
use super::settings::{HEARTBEAT, MISSED_HEARTBEATS, QueueSettings, THREADS_MARK};

/// Jobs come in bursts, and those of one burst should share batches.
const LINGER: Duration = Duration::from_millis(2);
const TIDY_EVERY: Duration = Duration::from_millis(250);
const ROUND_TIMEOUT: Duration = Duration::from_secs(30);
/// How long the service's start waits to hear whether the queue is there.
const FIRST_ROUND: Duration = Duration::from_secs(3);
const MAX_PRIORITY: i32 = 1_000_000;
/// Keeps the places in the queue within the year 2001, and so in the past on every clock.
const PLACES: u64 = 1_000_000_000;

/// Rows that another transaction holds are left for the next time, so that nothing here waits or deadlocks.
const CLEAR_ROWS: &str = "
    DELETE FROM apalis.jobs WHERE id IN (
        SELECT id FROM apalis.jobs
        WHERE job_type = $1 AND (job <> ALL($2) OR status IN ('Done', 'Killed')) LIMIT 50000 FOR UPDATE SKIP LOCKED)";
const CLEAR_WORKERS: &str = "
    DELETE FROM apalis.workers WHERE worker_type = $1 AND last_seen < now() - interval '1 hour'
    AND NOT EXISTS (SELECT FROM apalis.jobs WHERE lock_by = workers.id)";
const LIST_ROWS: &str = "
    SELECT job, bool_or(status IN ('Pending', 'Failed')) FROM apalis.jobs
    WHERE job_type = $1 AND job = ANY($2) AND status NOT IN ('Done', 'Killed') GROUP BY job";
/// By the database's clock alone.
const COUNT_THREADS: &str = "
    SELECT coalesce(sum(coalesce(substring(id FROM $2 || '([0-9]{1,4})$')::int, 1)), 0) FROM apalis.workers
    WHERE worker_type = $1 AND last_seen > now() - make_interval(secs => $3)";

type Outcome = Result<(), BoxDynError>;

fn is_for_lack_of_rights(error: &MigrateError) -> bool {
    const INSUFFICIENT_PRIVILEGE: &str = "42501";
    let (MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _)) = error else { return false };
    cause.as_database_error().and_then(|cause| cause.code()).is_some_and(|code| code == INSUFFICIENT_PRIVILEGE)
}

pub struct Pump {
    board: Arc<JobBoard>,
    settings: QueueSettings,
    pool: PgPool,
    is_set_up: bool,
    last_tidied: Option<Instant>,
    pushed: u64,
}

impl Pump {
    pub fn new(settings: &QueueSettings, board: Arc<JobBoard>) -> crate::Result<Self> {
        Ok(Self {
            board,
            settings: settings.clone(),
            pool: settings.pool()?,
            is_set_up: false,
            last_tidied: None,
            pushed: 0,
        })
    }

    /// Runs in the background until `stop`.
    pub async fn start(self, stop: impl Future<Output = ()> + Send + 'static) {
        let (tried, first_round) = oneshot::channel();
        tokio::spawn(async {
            tokio::select! {
                () = self.run(tried) => {}
                () = stop => {}
            }
        });
        tokio::time::timeout(FIRST_ROUND, first_round).await.ok();
    }

    async fn run(mut self, tried: oneshot::Sender<()>) {
        let mut tried = Some(tried);
        loop {
            let outcome =
                tokio::time::timeout(ROUND_TIMEOUT, self.round()).await.unwrap_or_else(|late| Err(late.into()));
            drop(tried.take());
            if let Err(error) = outcome {
                self.is_set_up = false;
                self.board.worker_threads.store(0, Ordering::Relaxed);
                if self.board.obstacle.lock().replace(format!("the queue cannot be reached: {error}")).is_none() {
                    tracing::warn!(%error, "the queue cannot be reached; sweeps wait for it, and all else goes on");
                }
                tokio::time::sleep(HEARTBEAT).await;
                continue;
            }
            if self.board.obstacle.lock().take().is_some() {
                tracing::info!("the queue can be reached again");
            }
            if tokio::time::timeout(TIDY_EVERY, self.board.posted.notified()).await.is_ok() {
                tokio::time::sleep(LINGER).await;
            }
        }
    }

    async fn round(&mut self) -> Outcome {
        if !self.is_set_up {
            self.set_up().await?;
            self.is_set_up = true;
            self.last_tidied = None;
        }
        if self.last_tidied.is_none_or(|tidied| tidied.elapsed() >= TIDY_EVERY) {
            self.tidy().await?;
            self.last_tidied = Some(Instant::now());
        }
        self.push(self.board.new_batches()).await
    }

    /// A set-up that fails keeps its advisory lock, which would block the next for as long as its connection lives.
    /// So it has a connection of its own. That also names the cause, where the pool would only say that it timed out.
    async fn set_up(&self) -> Outcome {
        let mut connection = self.pool.connect_options().connect().await?;
        let migrated = PostgresStorage::migrations().run_direct(None, &mut connection, false).await;
        connection.close().await.ok();
        migrated.map_err(|error| match is_for_lack_of_rights(&error) {
            true => format!("{error}; the queue's role must own its database").into(),
            false => error.into(),
        })
    }

    async fn push(&mut self, tickets: Vec<Ticket>) -> Outcome {
        if tickets.is_empty() {
            return Ok(());
        }
        let task = |ticket: Ticket| {
            self.pushed += 1;
            let rank = ticket.priority.clamp(-MAX_PRIORITY, MAX_PRIORITY) + MAX_PRIORITY;
            // apalis holds a row back until this time, and else takes rows in its order.
            let place = self.pushed % PLACES;
            TaskBuilder::new(ticket.id).priority(rank as usize).max_attempts(1_000_000).run_at_timestamp(place).build()
        };
        let tasks: Vec<_> = tickets.into_iter().map(task).collect();
        Ok(self.settings.storage(&self.pool).push_all(futures::stream::iter(tasks)).await?)
    }

    async fn tidy(&mut self) -> Outcome {
        let name = &self.settings.name;
        // A row holds its id as JSON.
        let wanted: Vec<Vec<u8>> = self.board.wanted_ids().iter().map(serde_json::to_vec).collect::<Result<_, _>>()?;
        sqlx::query(CLEAR_ROWS).bind(name).bind(&wanted).execute(&self.pool).await?;
        sqlx::query(CLEAR_WORKERS).bind(name).execute(&self.pool).await?;
        let silence = HEARTBEAT.as_secs_f64() * MISSED_HEARTBEATS as f64;
        let threads: i64 =
            sqlx::query_scalar(COUNT_THREADS).bind(name).bind(THREADS_MARK).bind(silence).fetch_one(&self.pool).await?;
        self.board.worker_threads.store(threads as usize, Ordering::Relaxed);

        let listed: Vec<(Vec<u8>, bool)> =
            sqlx::query_as(LIST_ROWS).bind(name).bind(&wanted).fetch_all(&self.pool).await?;
        let mut rows = HashMap::new();
        for (id, is_waiting) in listed {
            rows.insert(serde_json::from_slice(&id)?, if is_waiting { Row::Waiting } else { Row::Taken });
        }
        let overdue = self.board.overdue(&rows);
        if !overdue.is_empty() {
            tracing::info!(count = overdue.len(), "jobs are overdue, and go into the queue again");
        }
        self.push(overdue).await
    }
}
