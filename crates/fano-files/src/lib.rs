//! Files that appear whole or not at all, even where the disk fills up or the process is killed.
//!
//! This crate serves Fano's other crates. It is no API, and may change in any release.

mod new_file;
mod scratch;

use std::fs::Metadata;
use std::path::Path;

pub use new_file::NewFile;
pub use scratch::{Scratch, clear_leftovers};

/// The folder that a file is in.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The same for every name of a file. It is found without opening the file, since closing it again would drop
/// this process's locks on it, SQLite's too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FileId([u64; 2]);

impl FileId {
    /// `None` where there is no such file.
    pub fn at(path: &Path) -> Option<Self> {
        Self::of(&path.metadata().ok()?)
    }

    #[cfg(unix)]
    pub fn of(file: &Metadata) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        Some(Self([file.dev(), file.ino()]))
    }

    #[cfg(not(unix))]
    pub fn of(file: &Metadata) -> Option<Self> {
        let made = file.created().ok()?.duration_since(std::time::UNIX_EPOCH).ok()?;
        Some(Self([made.as_secs(), made.subsec_nanos().into()]))
    }
}

/// Gives a file the permissions of the one that it replaces, and the owner too where that is allowed. An
/// administrator may replace the file of a service that runs as another user.
pub fn inherit_access(new: &Path, old: &Metadata) -> std::io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        std::os::unix::fs::chown(new, Some(old.uid()), Some(old.gid())).ok();
    }
    std::fs::set_permissions(new, old.permissions())
}

/// Makes a rename in the folder outlast a power cut, where the file system can.
pub fn sync_folder(folder: &Path) {
    std::fs::File::open(folder).and_then(|folder| folder.sync_all()).ok();
}
