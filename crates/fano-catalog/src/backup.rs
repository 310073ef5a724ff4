//! Copying the file, and asking SQLite whether it is sound. Both look at the file itself, even where the catalog
//! is read through a migrated copy.

use std::path::Path;

use sqlx::{ConnectOptions, Connection};

use crate::inspect::integrity_problems;
use crate::open::{options_for, options_for_reading};
use crate::placements::mark_as_backup;
use crate::{Catalog, Result};

pub(crate) async fn copy(from: &Path, to: &Path) -> Result<()> {
    let mut connection = options_for_reading(from)?.connect().await?;
    let to = std::path::absolute(to)?;
    let copied = sqlx::query("VACUUM INTO ?").bind(to.to_string_lossy().as_ref()).execute(&mut connection).await;
    connection.close().await?;
    Ok(copied.map(drop)?)
}

impl Catalog {
    /// Writes a consistent copy to a new or empty file, while others go on reading and writing.
    pub async fn backup(&self, to: &Path) -> Result<()> {
        copy(&self.path, to).await?;
        let mut connection = options_for(to)?.connect().await?;
        let marked = mark_as_backup(&mut connection).await;
        connection.close().await?;
        Ok(marked?)
    }

    /// What SQLite finds wrong with its own pages, indexes and references.
    pub async fn integrity_problems(&self) -> Result<Vec<String>> {
        if self.path.as_os_str().is_empty() {
            return integrity_problems(&mut *self.readers.acquire().await?).await;
        }
        let mut connection = options_for_reading(&self.path)?.connect().await?;
        let problems = integrity_problems(&mut connection).await;
        connection.close().await?;
        problems
    }
}
