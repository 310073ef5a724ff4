//! Putting a backup in the catalog's place. One rename does it, so a kill leaves the old catalog or the new one.

use std::fs::{self, File};
use std::io::Seek;
use std::path::{Path, PathBuf};

use fano_files::{FileId, Scratch, folder_of};
use sqlx::{ConnectOptions, Connection};

use crate::inspect::{Header, check_existing, side_file};
use crate::open::options_for;
use crate::{Catalog, CatalogError, Result};

/// SQLite's files beside a database that hold data. They belong to that very file, and ruin any other.
const LOGS: [&str; 2] = ["-wal", "-journal"];

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Restored {
    pub codes: u32,
    /// Where the catalog that was replaced is now.
    pub previous: Option<PathBuf>,
}

fn remove_if_there(path: &Path) -> std::io::Result<()> {
    if path.exists() { fs::remove_file(path) } else { Ok(()) }
}

/// The names under which replaced catalogs are kept.
fn kept_names(path: &Path) -> impl Iterator<Item = PathBuf> {
    (1..).map(move |number| side_file(path, &format!(".replaced-{number}")))
}

fn is_taken(name: &Path) -> bool {
    name.exists() || LOGS.iter().any(|suffix| side_file(name, suffix).exists())
}

/// Removes what a killed restore or backup has left beside the catalog.
pub(crate) fn clear_leftovers(path: &Path) {
    fano_files::clear_leftovers(folder_of(path));
    // Killed before its rename, a restore has given the catalog a second name. SQLite allows a database only one.
    for name in kept_names(path).take_while(|name| is_taken(name)) {
        if name.exists() && !name.is_symlink() && FileId::at(&name) == FileId::at(path) {
            LOGS.into_iter().chain([""]).for_each(|suffix| _ = fs::remove_file(side_file(&name, suffix)));
        }
    }
}

/// Runs a pragma in a connection of its own, whose end moves the log into the file.
async fn settle(database: &Path, pragma: &'static str) -> Result<()> {
    let mut connection = options_for(database)?.connect().await?;
    let outcome = sqlx::query(pragma).execute(&mut connection).await;
    connection.close().await?;
    Ok(outcome.map(drop)?)
}

/// Gives a file a second name, or copies it where the file system has no hard links. The copy is read through `open`,
/// since closing another handle would drop the lock.
fn keep_as(path: &Path, mut open: &File, name: &Path) -> std::io::Result<()> {
    if fs::hard_link(path, name).is_ok() {
        return Ok(());
    }
    let mut copy = fano_files::NewFile::create(name)?;
    open.rewind()?;
    std::io::copy(&mut open, copy.file())?;
    copy.put_in_free_place()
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

/// A catalog has the tokens' hashes, so no more people may read it than may read its backup.
fn keep_as_private(copy: &Path, backup: &Path) -> std::io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let mode = copy.metadata()?.permissions().mode() & (backup.metadata()?.permissions().mode() | 0o700);
        fs::set_permissions(copy, PermissionsExt::from_mode(mode))?;
    }
    Ok(())
}

/// Migrates and checks a copy of the backup, gives its placements new versions, and returns its number of codes.
async fn checked_copy(backup: &Path, copy: &Path) -> Result<u32> {
    let unusable = |cause: String| CatalogError::UnusableBackup { path: backup.into(), cause };
    let mut original = File::open(backup).map_err(|error| unusable(error.to_string()))?;
    if !original.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        return Err(unusable("it is not a Fano catalog".into()));
    }
    std::io::copy(&mut original, &mut File::create_new(copy)?)?;
    // A ruined catalog that an earlier restore set aside has its log with it.
    for suffix in LOGS.into_iter().filter(|suffix| side_file(backup, suffix).exists()) {
        fs::copy(side_file(backup, suffix), side_file(copy, suffix))?;
    }
    let started = crate::placements::micros();
    let check = async {
        let catalog = Catalog::open(copy).await?;
        let found = async {
            let problems = catalog.integrity_problems().await?;
            if problems.is_empty() {
                catalog.restore_placements(started).await?;
            }
            Ok::<_, CatalogError>((problems, catalog.code_count().await?))
        };
        let found = found.await;
        catalog.close().await;
        // A header that says "no log" is what makes Fano refuse the file beside another one's log.
        settle(copy, "PRAGMA journal_mode = DELETE").await?;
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
        if path.exists() && FileId::at(backup) == FileId::at(&path) {
            return Err(CatalogError::UnusableBackup { path, cause: "it is the catalog itself".into() });
        }
        let folder = folder_of(&path);
        fs::create_dir_all(folder)?;
        let early_lock = take_over(&path)?;
        let scratch = Scratch::within(folder)?;
        let copy = scratch.path().join("catalog.sqlite");
        let codes = checked_copy(backup, &copy).await?;
        clear_leftovers(&path);

        // A file and its log cannot be renamed in one step, so the log goes into the file first. SQLite does that
        // under its own locks. It fails only for a catalog that nobody can open, or on a full disk.
        drop(early_lock);
        if path.exists() && check_existing(&path).await.is_ok() {
            settle(&path, "PRAGMA schema_version").await.ok();
        }
        let old = take_over(&path)?;
        match &old {
            Some(old) => fano_files::inherit_access(&copy, &old.metadata()?)?,
            None => keep_as_private(&copy, backup)?,
        }
        File::open(&copy)?.sync_all()?;

        let previous = kept_names(&path).find(|name| !is_taken(name)).unwrap_or_default();
        if let Some(old) = &old {
            keep_as(&path, old, &previous)?;
        }
        for suffix in LOGS {
            let log = side_file(&path, suffix);
            if let Ok(open) = File::open(&log) {
                keep_as(&log, &open, &side_file(&previous, suffix))?;
            }
        }
        // SQLite would play a journal back into the new file. A write-ahead log makes Fano refuse that file instead,
        // so it stays until the old one has gone, which would otherwise open without its latest tokens.
        remove_if_there(&side_file(&path, "-journal"))?;
        remove_if_there(&side_file(&path, "-shm"))?;
        fano_files::sync_folder(folder);
        fs::rename(&copy, &path)?;
        remove_if_there(&side_file(&path, "-wal"))?;
        fano_files::sync_folder(folder);
        Ok(Restored { codes, previous: old.map(|_| previous) })
    }
}
