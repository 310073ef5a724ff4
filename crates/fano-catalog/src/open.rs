//! Opening, migrating, checking and copying the file.

use std::path::Path;
use std::time::Duration;

use sqlx::{ConnectOptions, Connection};
use sqlx_sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous};

use crate::error::sqlite_code;
use crate::inspect::{self, MIGRATOR, known_version, schema_version};
use crate::{Catalog, CatalogError, Result, upgrade};

const BUSY: u32 = 5;
/// A crashed writer's journal is there, and only a writer can roll it back.
const NEEDS_ROLLBACK: u32 = 776;
const PAGE_BYTES: u64 = 4096;
/// How long to wait for another process's transaction, which may be a large import.
const PATIENCE: Duration = Duration::from_secs(600);

/// Refuses a file that is not, and will not become, a catalog of this release. It only reads.
async fn check_existing(path: &Path, options: &SqliteConnectOptions) -> Result<()> {
    let Ok(file) = path.metadata() else { return Ok(()) };
    if !file.is_file() {
        return Err(CatalogError::Foreign(path.into()));
    }
    let is_catalog = inspect::check_header(path)?;
    let mut connection = options.clone().read_only(true).connect().await?;
    let version = schema_version(&mut connection, path).await;
    connection.close().await?;
    match version {
        // Fano leaves a journal only while it turns the log on, in a copy or in a new file of one page.
        Err(CatalogError::Database(error)) if sqlite_code(&error) == Some(NEEDS_ROLLBACK) => {
            if is_catalog || file.len() <= PAGE_BYTES { Ok(()) } else { Err(CatalogError::Foreign(path.into())) }
        }
        other => other.map(drop),
    }
}

impl Catalog {
    /// Opens the catalog, making or migrating it as needed. A file that is something else, or from a
    /// newer release, is refused before anything is written to it.
    pub async fn open(path: &Path) -> Result<Self> {
        Self::connect(path).await.map_err(|error| match error {
            CatalogError::Database(_) | CatalogError::Io(_) => {
                CatalogError::Unopenable { path: path.into(), cause: error.to_string() }
            }
            other => other,
        })
    }

    async fn connect(path: &Path) -> Result<Self> {
        // An absolute path cannot be taken for `:memory:` or a URI.
        let absolute = std::path::absolute(path)?;
        let options =
            SqliteConnectOptions::new().filename(&absolute).busy_timeout(PATIENCE).disable_statement_logging();
        check_existing(path, &options).await?;
        absolute.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        let pool =
            |size| SqlitePoolOptions::new().max_connections(size).acquire_timeout(PATIENCE).test_before_acquire(false);
        // With a write-ahead log this loses nothing to a killed process, and stays whole after a power cut.
        // The connection stays open, since its lock is what tells a restore that the catalog is in use.
        let writer = pool(1)
            .idle_timeout(None)
            .max_lifetime(None)
            .connect_with(options.clone().create_if_missing(true).synchronous(SqliteSynchronous::Normal))
            .await?;
        inspect::note_opened(path)?;
        let version = schema_version(&mut *writer.acquire().await?, path).await?;
        // Changing the journal mode does not wait for a lock, so it is tried again.
        for attempt in 0.. {
            match sqlx::query("PRAGMA journal_mode = WAL").execute(&writer).await {
                Err(error) if sqlite_code(&error) == Some(BUSY) && attempt < 500 => {
                    tokio::time::sleep(Duration::from_millis(10)).await
                }
                outcome => {
                    outcome?;
                    break;
                }
            }
        }
        let catalog = Self {
            path: absolute,
            readers: pool(4).connect_lazy_with(options.pragma("query_only", "true")),
            writer,
            bulk: Default::default(),
        };
        if version < known_version() {
            let mut transaction = catalog.begin().await?;
            let version = schema_version(&mut transaction, path).await?;
            MIGRATOR
                .run_direct(None, &mut *transaction, false)
                .await
                .map_err(|error| sqlx::Error::Migrate(error.into()))?;
            upgrade::rows_from(version, &mut transaction).await?;
            transaction.commit().await?;
        }
        Ok(catalog)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Waits for the connections, and leaves everything in the main file.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }

    /// Writes a consistent copy to a new or empty file, while others go on reading and writing.
    pub async fn backup(&self, to: &Path) -> Result<()> {
        let mut connection = SqliteConnectOptions::new()
            .filename(&self.path)
            .busy_timeout(PATIENCE)
            .create_if_missing(true)
            .connect()
            .await?;
        sqlx::query("VACUUM INTO ?").bind(to.to_string_lossy().as_ref()).execute(&mut connection).await?;
        Ok(connection.close().await?)
    }

    /// What SQLite finds wrong with its own pages, indexes and references.
    pub async fn integrity_problems(&self) -> Result<Vec<String>> {
        let query = "SELECT integrity_check FROM pragma_integrity_check WHERE integrity_check <> 'ok'
                     UNION ALL SELECT 'a row of ' || \"table\" || ' refers to nothing' FROM pragma_foreign_key_check LIMIT 100";
        Ok(sqlx::query_scalar(query).fetch_all(&self.readers).await?)
    }
}
