//! Putting a backup in the catalog's place.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::inspect::{Header, side_file};
use crate::{Catalog, CatalogError, Result};

/// SQLite's files beside a database that hold data. They belong to that very file, and ruin any other.
const LOGS: [&str; 2] = ["-wal", "-journal"];

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Restored {
    pub codes: u32,
    /// Where the catalog that was replaced is now, with its log.
    pub previous: Option<PathBuf>,
}

fn rename_if_there(from: &Path, to: &Path) -> std::io::Result<()> {
    if from.exists() { fs::rename(from, to) } else { Ok(()) }
}

/// Every connection holds a lock on its database for as long as it is open.
fn lock_out_others(file: &File, path: &Path) -> Result<()> {
    #[cfg(unix)]
    match rustix::fs::fcntl_lock(file, rustix::fs::FlockOperation::NonBlockingLockExclusive) {
        Err(rustix::io::Errno::AGAIN | rustix::io::Errno::ACCESS) => return Err(CatalogError::InUse(path.into())),
        other => other.map_err(std::io::Error::from)?,
    }
    Ok(())
}

/// Opens the catalog that is to be replaced, if there is one, and keeps others out of it.
fn take_over(path: &Path) -> Result<Option<File>> {
    if !path.exists() {
        return Ok(None);
    }
    let file = File::options().read(true).write(true).open(path)?;
    // What is no database at all may be a ruined catalog.
    if !file.metadata()?.is_file() || Header::read(&file).is_some_and(|header| header.is_foreign()) {
        return Err(CatalogError::Foreign(path.into()));
    }
    lock_out_others(&file, path)?;
    Ok(Some(file))
}

/// Migrates and checks a copy of the backup, and returns its number of codes.
async fn checked_copy(backup: &Path, copy: &Path) -> Result<u32> {
    let unusable = |cause: String| CatalogError::UnusableBackup { path: backup.into(), cause };
    let mut original = File::open(backup).map_err(|error| unusable(error.to_string()))?;
    if !original.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        return Err(unusable("it is not a Fano catalog".into()));
    }
    std::io::copy(&mut original, &mut File::create_new(copy)?)?;
    // A catalog that an earlier restore set aside has its log with it.
    for suffix in LOGS.into_iter().filter(|suffix| side_file(backup, suffix).exists()) {
        fs::copy(side_file(backup, suffix), side_file(copy, suffix))?;
    }
    let check = async {
        let catalog = Catalog::open(copy).await?;
        let found =
            async { Ok::<_, CatalogError>((catalog.integrity_problems().await?, catalog.code_count().await?)) }.await;
        catalog.close().await;
        found
    };
    match check.await {
        Ok((problems, codes)) => {
            problems.first().map_or(Ok(codes), |problem| Err(unusable(format!("it is damaged ({problem})"))))
        }
        Err(CatalogError::Foreign(_)) => Err(unusable("it is not a Fano catalog".into())),
        Err(CatalogError::Newer { .. }) => Err(unusable("it was written by a newer release".into())),
        Err(CatalogError::StaleLog(_)) => Err(unusable("the -wal file beside it belongs to another database".into())),
        Err(CatalogError::Unopenable { cause, .. }) => Err(unusable(format!("it is damaged ({cause})"))),
        Err(CatalogError::Database(cause)) => Err(unusable(format!("it is damaged ({cause})"))),
        Err(other) => Err(other),
    }
}

impl Catalog {
    /// Replaces the catalog at `path`, which may be missing or ruined, with a checked copy of `backup`.
    /// The old one is kept under another name. It fails while another process has the catalog open, and
    /// this process must not have it open either.
    pub async fn restore(backup: &Path, path: &Path) -> Result<Restored> {
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        if backup.canonicalize().is_ok_and(|backup| backup == path) {
            return Err(CatalogError::UnusableBackup { path, cause: "it is the catalog itself".into() });
        }
        let folder = path.parent().unwrap_or(&path);
        fs::create_dir_all(folder)?;
        let old = take_over(&path)?;
        let scratch = tempfile::Builder::new().prefix(".fano-restore-").tempdir_in(folder)?;
        let copy = scratch.path().join("catalog.sqlite");
        let codes = checked_copy(backup, &copy).await?;
        if let Some(old) = &old {
            let metadata = old.metadata()?;
            fs::set_permissions(&copy, metadata.permissions())?;
            // An administrator restores the catalog of a service that runs as another user.
            #[cfg(unix)]
            {
                use std::os::unix::fs::MetadataExt;
                std::os::unix::fs::chown(&copy, Some(metadata.uid()), Some(metadata.gid())).ok();
            }
        }
        File::open(&copy)?.sync_all()?;

        let is_free = |name: &PathBuf| !name.exists() && !LOGS.iter().any(|suffix| side_file(name, suffix).exists());
        let previous =
            (1..).map(|number| side_file(&path, &format!(".replaced-{number}"))).find(is_free).unwrap_or_default();
        // The logs leave first and come last, so that none is ever beside the wrong file.
        for suffix in LOGS {
            rename_if_there(&side_file(&path, suffix), &side_file(&previous, suffix))?;
        }
        fs::remove_file(side_file(&path, "-shm")).ok();
        rename_if_there(&path, &previous)?;
        fs::rename(&copy, &path)?;
        rename_if_there(&side_file(&copy, "-wal"), &side_file(&path, "-wal"))?;
        File::open(folder).and_then(|folder| folder.sync_all()).ok();
        Ok(Restored { codes, previous: old.map(|_| previous) })
    }
}
