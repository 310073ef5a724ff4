//! The catalog: one SQLite file that keeps each code once, with all that is known about it.
//!
//! Several processes may share the file. Results are merged inside the writing transaction, so an
//! interval only ever narrows, whoever writes last.

mod backup;
mod bulk;
mod capacities;
mod certificates;
mod codes;
mod error;
pub mod exchange;
mod former_ids;
mod inspect;
mod open;
#[doc(hidden)]
pub mod placements;
mod restore;
mod rows;
mod save;
mod search;
mod staging;
mod stored;
mod sweeps;
mod tokens;
mod upgrade;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

pub use capacities::{BestKnown, CapacityRecord};
pub use certificates::{Certificate, CertificateEntry};
pub use codes::{Code, Entry, Record, Run, SourceLink, StoredSize};
pub use error::CatalogError;
#[doc(hidden)]
pub use inspect::is_part_of_a_catalog;
pub use open::Access;
pub use restore::Restored;
pub use save::{Change, Contribution};
pub use search::{Cursor, Filter, Order, SortKey};
use sqlx::Transaction;
use sqlx::sqlite::{Sqlite, SqlitePool};
#[doc(hidden)]
pub use staging::Staging;
pub use sweeps::{Point, PointStatus, Sweep, SweepRequest, SweepState};
#[doc(hidden)]
pub use tokens::{PlacementAccess, PlacementRights};
pub use tokens::{Role, Token};

type Result<T> = std::result::Result<T, CatalogError>;

/// Cloning shares the connections.
#[derive(Debug, Clone)]
pub struct Catalog {
    path: PathBuf,
    readers: SqlitePool,
    /// One connection, so that this process's writers queue here and not on SQLite's lock.
    writer: SqlitePool,
    bulk: Arc<bulk::Bulk>,
    /// Where the connections lead, if the file is an older release's and may not be changed.
    _migrated_copy: Option<Arc<fano_files::Scratch>>,
}

impl Catalog {
    async fn begin(&self) -> Result<Transaction<'static, Sqlite>> {
        Ok(self.writer.begin_with("BEGIN IMMEDIATE").await?)
    }
}

/// Milliseconds since 1970.
pub fn now() -> i64 {
    UNIX_EPOCH.elapsed().map_or(0, millis)
}

fn millis(duration: Duration) -> i64 {
    duration.as_millis().min(i64::MAX as u128) as i64
}

fn to_json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("catalog values are plain data")
}

fn random_hex<const BYTES: usize>() -> Result<String> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).map_err(|error| CatalogError::Io(std::io::Error::other(error.to_string())))?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}
