//! Opening, migrating and closing the file.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use fano_files::{FileId, Scratch, folder_of};
use sqlx::ConnectOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqlitePool, SqlitePoolOptions, SqliteSynchronous};

use crate::error::sqlite_code;
use crate::inspect::{self, MIGRATOR, known_version, schema_version};
use crate::{Catalog, CatalogError, Result, backup, random_hex, upgrade};

const BUSY: u32 = 5;
const READERS: u32 = 4;
/// How long to wait for another process's transaction, which may be a large import.
const PATIENCE: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    #[default]
    ReadWrite,
    /// A file that exists keeps every byte. One of an older release is read through a migrated copy.
    ReadOnly,
    /// No file is used: the catalog starts empty, and ends with the process.
    InMemory,
}

pub(crate) fn options_for(path: &Path) -> Result<SqliteConnectOptions> {
    // An absolute path cannot be taken for `:memory:` or a URI.
    let options = SqliteConnectOptions::new().filename(std::path::absolute(path)?);
    Ok(options.busy_timeout(PATIENCE).disable_statement_logging())
}

/// The last connection that may write moves the log into the file as it closes. So only where the log is empty is
/// this such a connection, which then removes the files that SQLite has made beside the catalog.
pub(crate) fn options_for_reading(path: &Path) -> Result<SqliteConnectOptions> {
    Ok(options_for(path)?.read_only(inspect::has_log(path)))
}

fn pool(size: u32) -> SqlitePoolOptions {
    SqlitePoolOptions::new().max_connections(size).acquire_timeout(PATIENCE).test_before_acquire(false)
}

/// The connection stays open, since its lock is what tells a restore that the catalog is in use.
async fn lasting_connection(options: SqliteConnectOptions) -> Result<SqlitePool> {
    Ok(pool(1).idle_timeout(None).max_lifetime(None).connect_with(options).await?)
}

/// With a write-ahead log, a killed process loses nothing, and a power cut leaves the file whole.
async fn turn_log_on(writer: &SqlitePool) -> Result<()> {
    let started = Instant::now();
    // Changing the journal mode does not wait for a lock, so it is tried again.
    loop {
        match sqlx::query("PRAGMA journal_mode = WAL").execute(writer).await {
            Err(error) if sqlite_code(&error) == Some(BUSY) && started.elapsed() < PATIENCE => {
                tokio::time::sleep(Duration::from_millis(10)).await
            }
            outcome => return Ok(outcome.map(drop)?),
        }
    }
}

impl Catalog {
    /// Opens the catalog, making or migrating it as needed. A file that is something else, or from a
    /// newer release, is refused before anything is written to it.
    pub async fn open(path: &Path) -> Result<Self> {
        Self::open_with(path, Access::ReadWrite).await
    }

    pub async fn open_with(path: &Path, access: Access) -> Result<Self> {
        let opened = match access {
            Access::InMemory => Self::in_memory().await,
            Access::ReadOnly if path.exists() => Self::for_reading(path).await,
            _ => Self::for_writing(path).await,
        };
        opened.map_err(|error| match error {
            CatalogError::Database(_) | CatalogError::Io(_) => {
                CatalogError::Unopenable { path: path.into(), cause: error.to_string() }
            }
            other => other,
        })
    }

    fn new(path: PathBuf, options: SqliteConnectOptions, writer: SqlitePool) -> Self {
        let readers = pool(READERS).connect_lazy_with(options.pragma("query_only", "true"));
        Self { path, readers, writer, bulk: Default::default(), _migrated_copy: None }
    }

    async fn for_writing(path: &Path) -> Result<Self> {
        inspect::check_existing(path).await?;
        std::fs::create_dir_all(folder_of(path))?;
        let options = options_for(path)?;
        let file_before = FileId::at(path);
        let writer =
            lasting_connection(options.clone().create_if_missing(true).synchronous(SqliteSynchronous::Normal)).await?;
        inspect::note_opened(path)?;
        let version = schema_version(&mut *writer.acquire().await?, path).await?;
        // A connection that has waited for a restore has the file that was replaced.
        if file_before.is_some() && file_before != FileId::at(path) {
            return Err(std::io::Error::other("it was restored just now; try again").into());
        }
        turn_log_on(&writer).await?;
        let catalog = Self::new(std::path::absolute(path)?, options, writer);
        if version < known_version() {
            catalog.migrate().await?;
        }
        catalog.restore_placements_of_a_backup().await?;
        crate::restore::clear_leftovers(&path.canonicalize()?);
        Ok(catalog)
    }

    async fn for_reading(path: &Path) -> Result<Self> {
        inspect::check_existing(path).await?;
        let options = options_for_reading(path)?;
        let anchor = lasting_connection(options.clone().pragma("query_only", "true")).await?;
        inspect::note_opened(path)?;
        let version = schema_version(&mut *anchor.acquire().await?, path).await?;
        let catalog = Self::new(std::path::absolute(path)?, options, anchor);
        if version == known_version() {
            return Ok(catalog);
        }
        catalog.close().await;
        let scratch = Scratch::within(&std::env::temp_dir())?;
        let copy = scratch.path().join("catalog.sqlite");
        backup::copy(path, &copy).await?;
        let Self { readers, writer, .. } = Self::for_writing(&copy).await?;
        sqlx::query("PRAGMA query_only = true").execute(&writer).await?;
        Ok(Self { readers, writer, _migrated_copy: Some(scratch.into()), ..catalog })
    }

    async fn in_memory() -> Result<Self> {
        // The connections of a process share a database of this kind by its name.
        let options = options_for(format!("/{}", random_hex::<16>()?).as_ref())?.vfs("memdb").create_if_missing(true);
        let catalog = Self::new(PathBuf::new(), options.clone(), lasting_connection(options).await?);
        catalog.migrate().await?;
        Ok(catalog)
    }

    /// In one transaction, so a kill leaves the catalog as the older release had it.
    async fn migrate(&self) -> Result<()> {
        let mut transaction = self.begin().await?;
        let version = schema_version(&mut transaction, &self.path).await?;
        let migrated = MIGRATOR.run_direct(None, &mut *transaction, false).await;
        migrated.map_err(|error| sqlx::Error::Migrate(error.into()))?;
        upgrade::rows_from(version, &mut transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Empty for a catalog in memory.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where large temporary files go: beside the catalog, since the system's folder for them is often memory.
    pub fn scratch_folder(&self) -> PathBuf {
        if self.path.as_os_str().is_empty() { std::env::temp_dir() } else { folder_of(&self.path).into() }
    }

    /// Waits for the connections, and leaves everything in the main file.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}
