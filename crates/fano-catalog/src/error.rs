use std::path::PathBuf;

use fano_analysis::Contradiction;
use fano_analysis::verify::Flaw;
use fano_capacity::Parameters;
use fano_core::CodeId;
use fano_core::notice::{Control, Remedy};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CatalogError {
    #[error("{} is not a Fano catalog, and was left as it is", .0.display())]
    Foreign(PathBuf),
    #[error("{} was written by a newer release (schema {found}; this one knows up to {known}), and was left as it is; upgrade Fano", .path.display())]
    Newer { path: PathBuf, found: i64, known: i64 },
    #[error("the catalog {} cannot be opened: {cause}", .path.display())]
    Unopenable { path: PathBuf, cause: String },
    #[error("{} does not fit the log beside it, {}-wal, as happens when a backup is copied over a catalog that was not closed; nothing was changed", .0.display(), .0.display())]
    StaleLog(PathBuf),
    #[error("{} is in use, and was left as it is; stop the service and any other fano command on it first", .0.display())]
    InUse(PathBuf),
    #[error("{} cannot be restored: {cause}. The catalog was left as it is", .path.display())]
    UnusableBackup { path: PathBuf, cause: String },
    #[error(
        "the disk is full, or a write to the catalog or to a copy beside it failed; nothing was damaged, so free some space and try again"
    )]
    DiskFull,
    #[error("the catalog's entry for {id} is damaged: {cause}")]
    Damaged { id: String, cause: String },
    #[error("a result for {id} failed verification and was not stored: {flaw}")]
    Unverified { id: CodeId, flaw: Flaw },
    #[error(
        "two results for {id} contradict each other: {contradiction}. Both were kept for inspection, and neither was merged"
    )]
    Contradiction { id: CodeId, contradiction: Contradiction },
    #[error(
        "two results for {parameters} contradict each other: {cause}. Both were kept for inspection, and neither was merged"
    )]
    CapacityContradiction { parameters: Parameters, cause: String },
    #[error("the request id {0:?} was already used for a different sweep")]
    RequestIdReused(String),
    #[error("a token named {0:?} exists already")]
    TokenExists(String),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("the catalog failed: {0}")]
    Database(sqlx::Error),
}

pub(crate) fn sqlite_code(error: &sqlx::Error) -> Option<u32> {
    error.as_database_error()?.code()?.parse().ok()
}

impl From<sqlx::Error> for CatalogError {
    fn from(error: sqlx::Error) -> Self {
        // SQLITE_FULL, and SQLITE_IOERR_WRITE, _FSYNC, _TRUNCATE and _SHMSIZE.
        if matches!(sqlite_code(&error), Some(13 | 778 | 1034 | 1546 | 4874)) {
            Self::DiskFull
        } else {
            Self::Database(error)
        }
    }
}

pub(crate) fn damaged<E: ToString>(id: &str) -> impl FnOnce(E) -> CatalogError {
    move |cause| CatalogError::Damaged { id: id.into(), cause: cause.to_string() }
}

impl CatalogError {
    pub fn remedy(&self) -> Option<Remedy> {
        match self {
            Self::Foreign(_) => Some(Remedy::new("choose another path with {}", [Control::Catalog])),
            Self::StaleLog(_) => Some(Remedy::new("put the backup in place with {}", [Control::Restore])),
            _ => None,
        }
    }
}
