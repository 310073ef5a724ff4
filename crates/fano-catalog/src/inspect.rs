//! What a file is, found without changing it or the files beside it.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use sqlx::migrate::Migrator;
use sqlx_sqlite::SqliteConnection;

use crate::error::sqlite_code;
use crate::{CatalogError, Result};

pub static MIGRATOR: Migrator = sqlx::migrate!();
const APPLICATION_ID: i64 = i32::from_be_bytes(*b"Fano") as i64;
const NOT_A_DATABASE: u32 = 26;
/// SQLite's header, and the start of the schema's page up to its number of entries.
const HEADER_BYTES: usize = 105;

/// Closing any handle of a file drops all of this process's locks on it, SQLite's too. So a header is
/// never read from these.
static OPENED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

pub fn known_version() -> i64 {
    MIGRATOR.iter().map(|migration| migration.version).max().unwrap_or(0)
}

/// The schema version of a catalog, or 0 for an empty file. It only reads.
pub async fn schema_version(connection: &mut SqliteConnection, path: &Path) -> Result<i64> {
    let header = sqlx::query_as(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version",
    );
    match header.fetch_one(&mut *connection).await {
        Ok((0i64, 0i64, 0i64)) => Ok(0),
        Ok((APPLICATION_ID, version, _)) => {
            let applied: i64 = sqlx::query_scalar("SELECT coalesce(max(version), 0) FROM _sqlx_migrations")
                .fetch_one(connection)
                .await?;
            let (found, known) = (version.max(applied), known_version());
            if found > known { Err(CatalogError::Newer { path: path.into(), found, known }) } else { Ok(found) }
        }
        Err(error) if sqlite_code(&error) != Some(NOT_A_DATABASE) => Err(error.into()),
        _ => Err(CatalogError::Foreign(path.into())),
    }
}

/// One of the files that SQLite keeps beside a database: `-wal`, `-shm` or `-journal`.
pub fn side_file(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The fields of <https://www.sqlite.org/fileformat.html#the_database_header> that tell whose file it is.
pub struct Header([u8; HEADER_BYTES]);

impl Header {
    /// `None` for what is no SQLite file.
    pub fn read(mut file: impl Read) -> Option<Self> {
        let mut bytes = [0; HEADER_BYTES];
        file.read_exact(&mut bytes).ok()?;
        bytes.starts_with(b"SQLite format 3\0").then_some(Self(bytes))
    }

    fn word(&self, at: usize) -> i64 {
        i32::from_be_bytes([self.0[at], self.0[at + 1], self.0[at + 2], self.0[at + 3]]).into()
    }

    fn user_version(&self) -> i64 {
        self.word(60)
    }

    fn is_catalog(&self) -> bool {
        self.word(68) == APPLICATION_ID
    }

    /// As a new catalog is until its first checkpoint.
    fn is_blank(&self) -> bool {
        const LEAF_PAGE: u8 = 13;
        self.word(68) == 0 && self.user_version() == 0 && self.0[100] == LEAF_PAGE && self.0[103..] == [0, 0]
    }

    pub fn is_foreign(&self) -> bool {
        !self.is_catalog() && !self.is_blank()
    }

    fn uses_log(&self) -> bool {
        self.0[18] == 2
    }
}

/// Refuses what the header alone shows to be wrong. Even a reader of SQLite's would make files beside a
/// database, and could not get past a crashed writer's journal. Returns whether it is known to be a catalog.
pub fn check_header(path: &Path) -> Result<bool> {
    let real = path.canonicalize()?;
    let opened = OPENED.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    // The log first: by the time that it has content, the header of its own database says so.
    let has_log = side_file(&real, "-wal").metadata().is_ok_and(|log| log.len() > 0);
    if opened.contains(&real) || real.metadata()?.len() == 0 {
        return Ok(opened.contains(&real));
    }
    match Header::read(std::fs::File::open(&real)?).filter(|header| !header.is_foreign()) {
        None => Err(CatalogError::Foreign(path.into())),
        Some(header) if header.user_version() > known_version() => {
            Err(CatalogError::Newer { path: path.into(), found: header.user_version(), known: known_version() })
        }
        Some(header) if has_log && !header.uses_log() => Err(CatalogError::StaleLog(path.into())),
        Some(header) => Ok(header.is_catalog()),
    }
}

/// Call it before the first connection that writes.
pub fn note_opened(path: &Path) -> Result<()> {
    let real = path.canonicalize()?;
    OPENED.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).insert(real);
    Ok(())
}
