//! The histories of named placements. It is no API.

use std::time::UNIX_EPOCH;

use fano_records::registry_v1::Record;
use sqlx::query::Query;
use sqlx::sqlite::{Sqlite, SqliteArguments, SqliteConnection};
use sqlx::{Connection, FromRow};

use crate::{Catalog, Result, now, random_hex, to_json};

#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(rename_all = "lowercase")]
pub enum VersionKind {
    Create,
    Apply,
    Progress,
    Restore,
}

/// A line of a placement's history.
#[derive(Debug, Clone, FromRow)]
pub struct VersionEntry {
    pub version: u64,
    pub created_at: i64,
    pub author: String,
    pub kind: VersionKind,
    pub summary: String,
    pub request_id: Option<String>,
    pub request_hash: Option<String>,
    pub notices: Option<String>,
}

#[derive(Debug, FromRow)]
pub struct VersionRecord {
    pub version: u64,
    pub created_at: i64,
    pub is_whole: bool,
    pub record: String,
}

const NAMES: &str = "SELECT name FROM placement_versions WHERE kind = 'create' ORDER BY name";

type Statement<'a> = Query<'a, Sqlite, SqliteArguments>;

macro_rules! select_entries {
    ($rest:literal) => {
        concat!(
            "SELECT version, created_at, author, kind, summary, request_id, request_hash, notices
             FROM placement_versions WHERE name = ? AND ",
            $rest
        )
    };
}

impl VersionEntry {
    pub fn new(version: u64, kind: VersionKind, author: String, summary: String) -> Self {
        Self { version, created_at: now(), author, kind, summary, request_id: None, request_hash: None, notices: None }
    }
}

/// SQLite's numbers have a sign.
fn signed(version: u64) -> i64 {
    version.try_into().unwrap_or(i64::MAX)
}

/// Since 1970.
pub(crate) fn micros() -> i64 {
    UNIX_EPOCH.elapsed().map_or(0, |time| time.as_micros() as i64)
}

/// The catalog of an older release has no placements, and gets no mark.
pub(crate) async fn mark_as_backup(connection: &mut SqliteConnection) -> sqlx::Result<()> {
    let table = sqlx::query("SELECT 1 FROM sqlite_schema WHERE name = 'placement_floors'");
    if table.fetch_optional(&mut *connection).await?.is_some() {
        sqlx::query("INSERT OR IGNORE INTO placement_floors VALUES ('*', 0)").execute(connection).await?;
    }
    Ok(())
}

pub fn new_uid() -> Result<String> {
    random_hex::<16>()
}

#[doc(hidden)]
impl Catalog {
    /// In their order.
    pub async fn placement_names(&self) -> Result<Vec<String>> {
        Ok(sqlx::query_scalar(NAMES).fetch_all(&self.readers).await?)
    }

    pub async fn placement_version(&self, name: &str) -> Result<Option<u64>> {
        let query = "SELECT max(version) FROM placement_versions WHERE name = ?";
        Ok(sqlx::query_scalar(query).bind(name).fetch_one(&self.readers).await?)
    }

    /// The version for a new placement of this name.
    pub async fn first_placement_version(&self, name: &str) -> Result<u64> {
        let query = "SELECT coalesce(max(version), 0) + 1 FROM placement_floors WHERE name IN (?, '')";
        Ok(sqlx::query_scalar(query).bind(name).fetch_one(&self.readers).await?)
    }

    /// The records that lead from the version `known` to `last`, or from the last whole record if that is later. The
    /// version `known` itself comes without its record. So there are none only where there is no such placement.
    pub async fn placement_records(&self, name: &str, known: u64, last: u64) -> Result<Vec<VersionRecord>> {
        let query = "SELECT version, created_at, is_whole, iif(version = ?2, '', record) AS record
                     FROM placement_versions WHERE name = ?1 AND version <= ?3 AND version >= max(?2, (
                         SELECT max(version) FROM placement_versions WHERE name = ?1 AND is_whole AND version <= ?3))
                     ORDER BY version";
        Ok(sqlx::query_as(query).bind(name).bind(signed(known)).bind(signed(last)).fetch_all(&self.readers).await?)
    }

    /// The latest first.
    pub async fn placement_history(
        &self,
        name: &str,
        before: u64,
        includes_progress: bool,
        most: u32,
    ) -> Result<Vec<VersionEntry>> {
        let query = match includes_progress {
            true => select_entries!("version < ? ORDER BY version DESC LIMIT ?"),
            false => select_entries!("version < ? AND kind != 'progress' ORDER BY version DESC LIMIT ?"),
        };
        Ok(sqlx::query_as(query).bind(name).bind(signed(before)).bind(most).fetch_all(&self.readers).await?)
    }

    pub async fn placement_request(&self, name: &str, request_id: &str) -> Result<Option<VersionEntry>> {
        let query = sqlx::query_as(select_entries!("request_id = ?"));
        Ok(query.bind(name).bind(request_id).fetch_optional(&self.readers).await?)
    }

    /// Adds a version, unless the latest is no longer `previous`. Returns whether it did.
    pub async fn add_placement_version(
        &self,
        name: &str,
        previous: Option<u64>,
        entry: &VersionEntry,
        is_whole: bool,
        record: String,
    ) -> Result<bool> {
        let insert = "INSERT INTO placement_versions SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11
                      WHERE (SELECT max(version) FROM placement_versions WHERE name = ?1) IS ?12
                      AND NOT EXISTS (SELECT 1 FROM placement_floors WHERE name IN (?1, '') AND version >= ?2)";
        let insert = sqlx::query(insert).bind(name).bind(signed(entry.version)).bind(entry.created_at);
        let insert = insert.bind(&entry.author).bind(entry.kind).bind(&entry.summary);
        let insert = insert.bind(&entry.request_id).bind(&entry.request_hash).bind(&entry.notices);
        self.run_synced(vec![insert.bind(is_whole).bind(record).bind(previous.map(signed))]).await
    }

    /// Unless its latest version is no longer this one. Returns whether it did.
    pub async fn delete_placement(&self, name: &str, version: u64) -> Result<bool> {
        let keep_floor = "INSERT OR REPLACE INTO placement_floors
                          SELECT ?1, ?2 WHERE (SELECT max(version) FROM placement_versions WHERE name = ?1) = ?2";
        let delete = sqlx::query("DELETE FROM placement_versions WHERE name = ?").bind(name);
        self.run_synced(vec![sqlx::query(keep_floor).bind(name).bind(signed(version)), delete]).await
    }

    /// One transaction that is on the disk before anyone can see it: a version that a power cut took back would be given
    /// out again. It counts only if each statement changes a row.
    async fn run_synced(&self, statements: Vec<Statement<'_>>) -> Result<bool> {
        let mut connection = self.writer.acquire().await?;
        let run = async {
            let mut transaction = connection.begin_with("PRAGMA synchronous = FULL; BEGIN IMMEDIATE").await?;
            for statement in statements {
                if statement.execute(&mut *transaction).await?.rows_affected() == 0 {
                    return transaction.rollback().await.map(|()| false);
                }
            }
            transaction.commit().await.map(|()| true)
        };
        let outcome = run.await;
        // Should this fail, other writes are only slower.
        sqlx::raw_sql("PRAGMA synchronous = NORMAL").execute(&mut *connection).await.ok();
        Ok(outcome?)
    }

    /// A backup may become the catalog by a plain copy too.
    pub(crate) async fn restore_placements_of_a_backup(&self) -> Result<()> {
        let mark = sqlx::query("SELECT 1 FROM placement_floors WHERE name = '*'").fetch_optional(&self.writer).await?;
        if mark.is_some() { self.restore_placements(micros()).await } else { Ok(()) }
    }

    /// Unless that has been done since the time `since`. Nothing tells which versions were given out after a backup, but
    /// there was less than one a microsecond. So the clock gives a later one.
    pub(crate) async fn restore_placements(&self, since: i64) -> Result<()> {
        let mut transaction = self.begin().await?;
        let unmark = sqlx::query("DELETE FROM placement_floors WHERE name = '*'").execute(&mut *transaction).await?;
        let done = sqlx::query("SELECT 1 FROM placement_floors WHERE name = '' AND version BETWEEN ? AND ?");
        let done = done.bind(since).bind(micros()).fetch_optional(&mut *transaction).await?;
        if unmark.rows_affected() == 0 && done.is_some() {
            return Ok(());
        }
        let names: Vec<String> = sqlx::query_scalar(NAMES).fetch_all(&mut *transaction).await?;
        let raise = "INSERT OR REPLACE INTO placement_floors SELECT '', max(?, coalesce(max(version), 0))
                     FROM (SELECT version FROM placement_floors UNION ALL SELECT version FROM placement_versions)
                     RETURNING version + 1";
        let version: i64 = sqlx::query_scalar(raise).bind(micros()).fetch_one(&mut *transaction).await?;
        for name in names {
            let record = Record {
                uid: Some(new_uid()?),
                applied: Some(version as u64),
                restored: Some(true),
                ..Record::default()
            };
            let insert =
                "INSERT INTO placement_versions (name, version, created_at, author, kind, summary, is_whole, record)
                          VALUES (?, ?, ?, '', 'restore', 'restored from a backup', 0, ?)";
            sqlx::query(insert)
                .bind(name)
                .bind(version)
                .bind(now())
                .bind(to_json(&record))
                .execute(&mut *transaction)
                .await?;
        }
        Ok(transaction.commit().await?)
    }
}
