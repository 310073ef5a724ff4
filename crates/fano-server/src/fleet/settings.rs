//! What the service and its workers must agree on about the queue.

use std::time::Duration;

use apalis_postgres::{Config, PgPool, PostgresStorage};
use sqlx::postgres::PgPoolOptions;

use crate::{Failure, Result};

pub const HEARTBEAT: Duration = Duration::from_secs(1);
/// A worker silent for this many heartbeats loses its jobs.
pub const MISSED_HEARTBEATS: usize = 3;
/// For a process, however many threads it has.
const MAX_CONNECTIONS: u32 = 2;
/// A worker's name in the queue ends in this and the number of its threads.
pub const THREADS_MARK: &str = "/threads=";

#[derive(Clone)]
#[non_exhaustive]
pub struct QueueSettings {
    /// `postgres://…`. It may hold a password, so it is never logged.
    pub url: String,
    /// Services that share a database need different names.
    pub name: String,
    /// The points that the service has in flight at once.
    pub window: usize,
}

impl QueueSettings {
    pub fn new(url: String) -> Self {
        Self { url, name: "fano".into(), window: 64 }
    }

    /// Connects when first used, and again whenever the database has been away.
    pub(crate) fn pool(&self) -> Result<PgPool> {
        let is_postgres = self.url.starts_with("postgres://") || self.url.starts_with("postgresql://");
        let options = PgPoolOptions::new().max_connections(MAX_CONNECTIONS).acquire_timeout(5 * HEARTBEAT);
        // The queue holds nothing that matters, so no commit waits for the disk.
        let options = options.after_connect(|connection, _| {
            Box::pin(async move { sqlx::query("SET synchronous_commit = off").execute(connection).await.map(drop) })
        });
        let pool = options.connect_lazy(&self.url).ok().filter(|_| is_postgres);
        pool.ok_or_else(|| Failure::invalid("the queue's address must be a URL such as postgres://user@host/database"))
    }

    pub(crate) fn storage(&self, pool: &PgPool) -> PostgresStorage<String> {
        let config = Config::default()
            .queue(&self.name)
            .batch_size(1)
            .heartbeat_interval(HEARTBEAT)
            .missed_heartbeats(MISSED_HEARTBEATS);
        PostgresStorage::new(pool).with_config(config)
    }
}
