//! What a file is, found without changing it or the files beside it.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use fano_files::FileId;
use sqlx::migrate::Migrator;
use sqlx::sqlite::SqliteConnection;
use sqlx::{ConnectOptions, Connection};

use crate::error::sqlite_code;
use crate::open::options_for;
use crate::{CatalogError, Result};

pub static MIGRATOR: Migrator = sqlx::migrate!();
const APPLICATION_ID: i64 = i32::from_be_bytes(*b"Fano") as i64;
const NOT_A_DATABASE: u32 = 26;
/// A crashed writer's journal is there, and only a writer can roll it back.
const NEEDS_ROLLBACK: u32 = 776;
const PAGE_BYTES: u64 = 4096;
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

pub async fn integrity_problems(connection: &mut SqliteConnection) -> Result<Vec<String>> {
    let query = "SELECT integrity_check FROM pragma_integrity_check WHERE integrity_check <> 'ok'
                 UNION ALL SELECT 'a row of ' || \"table\" || ' refers to nothing' FROM pragma_foreign_key_check LIMIT 100";
    Ok(sqlx::query_scalar(query).fetch_all(connection).await?)
}

/// Whether the write-ahead log has content.
pub fn has_log(database: &Path) -> bool {
    let log = database.canonicalize().and_then(|real| side_file(&real, "-wal").metadata());
    log.is_ok_and(|log| log.len() > 0)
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

    fn schema_cookie(&self) -> i64 {
        self.word(40)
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

/// What the header shows of a file that may be a catalog.
#[derive(Default)]
struct FirstLook {
    is_catalog: bool,
    /// Set where the log may be that of another file: the schema cookie that this one has without the log.
    doubts_log: Option<i64>,
}

/// Whether the file has changed after its log, and no process has it open. A copy over a killed catalog leaves it so,
/// and so does a kill after a checkpoint.
#[cfg(unix)]
fn has_changed_behind_its_log(file: &File, path: &Path) -> Result<bool> {
    use std::os::unix::fs::MetadataExt;

    use rustix::process::{Flock, FlockType, fcntl_getlk};

    let Ok(log) = side_file(path, "-wal").metadata() else { return Ok(false) };
    let is_open = matches!(fcntl_getlk(file, &Flock::from(FlockType::WriteLock)), Ok(Some(_)));
    // Unlike the time of the last write, no tool carries the time of the last change over from the original.
    let file = file.metadata()?;
    Ok(!is_open && (file.ctime(), file.ctime_nsec()) >= (log.mtime(), log.mtime_nsec()))
}

#[cfg(not(unix))]
fn has_changed_behind_its_log(file: &File, path: &Path) -> Result<bool> {
    Ok(file.metadata()?.modified()? >= side_file(path, "-wal").metadata()?.modified()?)
}

/// Refuses what the header alone shows to be wrong. Even a reader of SQLite's would make files beside a
/// database, and could not get past a crashed writer's journal.
fn check_header(path: &Path) -> Result<FirstLook> {
    let real = path.canonicalize()?;
    let opened = OPENED.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    // The log first: by the time that it has content, the header of its own database says so.
    let has_log = has_log(&real);
    if opened.contains(&real) || real.metadata()?.len() == 0 {
        return Ok(FirstLook { is_catalog: opened.contains(&real), doubts_log: None });
    }
    let file = File::open(&real)?;
    match Header::read(&file).filter(|header| !header.is_foreign()) {
        None => Err(CatalogError::Foreign(path.into())),
        Some(header) if header.user_version() > known_version() => {
            Err(CatalogError::Newer { path: path.into(), found: header.user_version(), known: known_version() })
        }
        Some(header) if has_log && !header.uses_log() => Err(CatalogError::StaleLog(path.into())),
        Some(header) => {
            let is_in_doubt = has_log && has_changed_behind_its_log(&file, &real)?;
            Ok(FirstLook { is_catalog: header.is_catalog(), doubts_log: is_in_doubt.then(|| header.schema_cookie()) })
        }
    }
}

/// Whether the file and its log are one sound database. A log never lowers the schema cookie, and a backup has
/// a higher one than its original.
async fn fits_its_log(connection: &mut SqliteConnection, own_cookie: i64) -> bool {
    let cookie = sqlx::query_scalar::<_, i64>("PRAGMA schema_version").fetch_one(&mut *connection).await;
    cookie.is_ok_and(|cookie| cookie >= own_cookie)
        && integrity_problems(connection).await.is_ok_and(|problems| problems.is_empty())
}

/// Refuses a file that is not, and will not become, a catalog of this release. It only reads.
pub async fn check_existing(path: &Path) -> Result<()> {
    let Ok(file) = path.metadata() else { return Ok(()) };
    if !file.is_file() {
        return Err(CatalogError::Foreign(path.into()));
    }
    let FirstLook { is_catalog, doubts_log } = check_header(path)?;
    let mut connection = options_for(path)?.read_only(true).connect().await?;
    let version = match doubts_log {
        Some(cookie) if !fits_its_log(&mut connection, cookie).await => Err(CatalogError::StaleLog(path.into())),
        _ => schema_version(&mut connection, path).await,
    };
    connection.close().await?;
    match version {
        // Fano leaves a journal only while it turns the log on, in a copy or in a new file of one page.
        Err(CatalogError::Database(error)) if sqlite_code(&error) == Some(NEEDS_ROLLBACK) => {
            if is_catalog || file.len() <= PAGE_BYTES { Ok(()) } else { Err(CatalogError::Foreign(path.into())) }
        }
        other => other.map(drop),
    }
}

/// Whether this is a catalog, a backup of one, or a file that SQLite keeps beside one. It changes nothing.
pub fn is_part_of_a_catalog(path: &Path) -> bool {
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let owner = |suffix: &&str| path.to_str()?.strip_suffix(*suffix).map(PathBuf::from);
    let is_catalog = |database: &Path| {
        let Ok(real) = database.canonicalize() else { return false };
        let opened = OPENED.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let is_opened = opened.iter().any(|opened| FileId::at(opened) == FileId::at(&real));
        let header = || File::open(&real).ok().and_then(Header::read);
        is_opened || real.is_file() && header().is_some_and(|header| !header.is_foreign())
    };
    is_catalog(&path) || ["-wal", "-shm", "-journal"].iter().filter_map(owner).any(|database| is_catalog(&database))
}

/// Call it before the first connection that holds a lock.
pub fn note_opened(path: &Path) -> Result<()> {
    let real = path.canonicalize()?;
    OPENED.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).insert(real);
    Ok(())
}
