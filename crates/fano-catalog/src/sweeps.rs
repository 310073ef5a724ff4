//! Sweeps and their points. Every step can be repeated without harm, which is what lets a sweep go on
//! after a crash, or run in two processes at once.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sqlx::FromRow;

use crate::{Catalog, CatalogError, Result, millis, now, random_hex, to_json};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SweepRequest {
    pub specs: Vec<String>,
    pub ks: Vec<u32>,
    pub budget_ms: i64,
    pub priority: i32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(rename_all = "lowercase")]
pub enum SweepState {
    Running,
    Done,
    Cancelled,
}

#[derive(Debug, Clone, PartialEq, Eq, FromRow)]
#[non_exhaustive]
pub struct Sweep {
    /// Rises with the time of creation.
    pub key: i64,
    pub id: String,
    pub requester: String,
    #[sqlx(json)]
    pub request: SweepRequest,
    /// In milliseconds for each point. Resuming may have changed it from the request's.
    pub budget: i64,
    pub state: SweepState,
    pub round: i64,
    pub points: u32,
    /// How many points have been listed so far.
    pub expanded: u32,
    pub exact: u32,
    pub open: u32,
    pub skipped: u32,
    pub failed: u32,
    pub created_at: i64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, sqlx::Type)]
#[sqlx(rename_all = "lowercase")]
#[serde(rename_all = "lowercase")]
pub enum PointStatus {
    Pending,
    Exact,
    Open,
    Skipped,
    Failed,
}

#[derive(Debug, Clone, PartialEq, Eq, FromRow, Serialize)]
pub struct Point {
    pub position: u32,
    pub spec: String,
    /// Cheaper points go first.
    pub cost: i64,
    pub status: PointStatus,
    pub reason: String,
    /// Its code.
    pub id: Option<String>,
}

impl Catalog {
    /// Or returns the sweep that this requester made earlier under the same request id.
    pub async fn create_sweep(
        &self,
        request: &SweepRequest,
        points: u32,
        requester: &str,
        request_id: Option<&str>,
    ) -> Result<Sweep> {
        let insert = "INSERT INTO sweeps (id, request_id, requester, request, budget, priority, state, points, created_at)
                      VALUES (?, ?, ?, ?, ?, ?, 'running', ?, ?) ON CONFLICT (requester, request_id) DO UPDATE SET points = points RETURNING *";
        let query = sqlx::query_as(insert)
            .bind(format!("s-{}", random_hex::<6>()?))
            .bind(request_id)
            .bind(requester)
            .bind(to_json(request));
        let sweep: Sweep = query
            .bind(request.budget_ms)
            .bind(request.priority)
            .bind(points)
            .bind(now())
            .fetch_all(&self.writer)
            .await?
            .remove(0);
        if sweep.request == *request {
            Ok(sweep)
        } else {
            Err(CatalogError::RequestIdReused(request_id.unwrap_or_default().into()))
        }
    }

    pub async fn sweep(&self, id: &str) -> Result<Option<Sweep>> {
        Ok(sqlx::query_as("SELECT * FROM sweeps WHERE id = ?").bind(id).fetch_optional(&self.readers).await?)
    }

    /// Newest first, from before the one with this key.
    pub async fn sweeps(&self, before: i64, limit: usize) -> Result<Vec<Sweep>> {
        Ok(sqlx::query_as("SELECT * FROM sweeps WHERE key < ? ORDER BY key DESC LIMIT ?")
            .bind(before)
            .bind(limit as i64)
            .fetch_all(&self.readers)
            .await?)
    }

    /// Highest priority first, then oldest.
    pub async fn running_sweeps(&self) -> Result<Vec<Sweep>> {
        Ok(sqlx::query_as("SELECT * FROM sweeps WHERE state = 'running' ORDER BY priority DESC, key LIMIT 100")
            .fetch_all(&self.readers)
            .await?)
    }

    /// Lists the next points, which start at `sweep.expanded`.
    pub async fn add_points(&self, sweep: &Sweep, points: &[Point]) -> Result<()> {
        let mut transaction = self.begin().await?;
        let insert = "INSERT OR IGNORE INTO points (sweep, position, spec, cost)
                          SELECT ?1, value ->> 'position', value ->> 'spec', value ->> 'cost' FROM json_each(?2);
                      UPDATE sweeps SET expanded = max(expanded, ?3) WHERE key = ?1";
        sqlx::query(insert)
            .bind(sweep.key)
            .bind(to_json(&points))
            .bind(sweep.expanded + points.len() as u32)
            .execute(&mut *transaction)
            .await?;
        Ok(transaction.commit().await?)
    }

    /// Cheapest first.
    pub async fn pending_points(&self, sweep: &Sweep, limit: usize) -> Result<Vec<Point>> {
        let query = "SELECT * FROM points INDEXED BY pending_points WHERE sweep = ? AND status = 'pending' ORDER BY cost, position LIMIT ?";
        Ok(sqlx::query_as(query).bind(sweep.key).bind(limit as i64).fetch_all(&self.readers).await?)
    }

    /// Records outcomes from the sweep's given round, and ends the sweep with its last point.
    pub async fn finish_points(&self, sweep: &Sweep, points: &[Point]) -> Result<()> {
        let mut transaction = self.begin().await?;
        // As an upsert it looks each point up by its key; as a join, SQLite reads the JSON again for each point.
        let update = "INSERT INTO points
                          SELECT ?1, value ->> 'position', '', 0, value ->> 'status', value ->> 'reason', value ->> 'id'
                          FROM json_each(?3) WHERE ?2 = (SELECT round FROM sweeps WHERE key = ?1)
                          ON CONFLICT DO UPDATE SET status = excluded.status, reason = excluded.reason, id = excluded.id
                          WHERE status = 'pending';
                      UPDATE sweeps SET state = 'done' WHERE key = ?1 AND state = 'running' AND exact + open + skipped + failed = points";
        sqlx::query(update).bind(sweep.key).bind(sweep.round).bind(to_json(&points)).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    pub async fn finished_points(&self, sweep: &Sweep, from: u32, limit: usize) -> Result<Vec<Point>> {
        let query =
            "SELECT * FROM points WHERE sweep = ? AND position >= ? AND status <> 'pending' ORDER BY position LIMIT ?";
        Ok(sqlx::query_as(query).bind(sweep.key).bind(from).bind(limit as i64).fetch_all(&self.readers).await?)
    }

    pub async fn cancel_sweep(&self, id: &str) -> Result<()> {
        sqlx::query("UPDATE sweeps SET state = 'cancelled' WHERE id = ? AND state = 'running'")
            .bind(id)
            .execute(&self.writer)
            .await?;
        Ok(())
    }

    /// Failed points are tried again, and open ones too if the budget grows.
    pub async fn resume_sweep(&self, sweep: &Sweep, budget: Duration) -> Result<()> {
        let mut transaction = self.begin().await?;
        let update = "UPDATE points SET status = 'pending', reason = ''
                          WHERE sweep = ?1 AND (status = 'failed' OR status = 'open' AND ?2 > (SELECT budget FROM sweeps WHERE key = ?1));
                      UPDATE sweeps SET round = round + (budget <> ?2), budget = ?2,
                          state = iif(exact + open + skipped + failed = points, 'done', 'running') WHERE key = ?1";
        sqlx::query(update).bind(sweep.key).bind(millis(budget)).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }
}
