//! Folders for unfinished work. The owner holds a lock on each, so one without a lock was left by a kill.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use tempfile::TempDir;

const PREFIX: &str = ".fano-scratch-";

/// It goes with all that is in it when it is dropped.
#[derive(Debug)]
pub struct Scratch {
    // In this order, so that the lock outlasts the folder.
    folder: TempDir,
    _lock: Option<File>,
}

impl Scratch {
    /// Also clears what killed processes have left in `parent`.
    pub fn within(parent: &Path) -> io::Result<Self> {
        clear_leftovers(parent);
        let mut builder = tempfile::Builder::new();
        builder.prefix(PREFIX);
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        loop {
            // tempfile's own message would name the folder that was not made.
            let folder = builder.tempdir_in(parent).map_err(|error| io::Error::from(error.kind()))?;
            // Where the file system has no locks, nothing is cleared either.
            let lock = File::open(&folder).ok().filter(|handle| handle.lock().is_ok());
            // Until it was locked, another process could take it for a leftover.
            if folder.path().exists() {
                return Ok(Self { folder, _lock: lock });
            }
        }
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

/// Removes the scratch folders in `parent` whose owner has died.
pub fn clear_leftovers(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let is_scratch = entry.file_name().as_encoded_bytes().starts_with(PREFIX.as_bytes())
            && entry.file_type().is_ok_and(|kind| kind.is_dir());
        if is_scratch
            && let Ok(handle) = File::open(entry.path())
            && handle.try_lock().is_ok()
        {
            fs::remove_dir_all(entry.path()).ok();
        }
    }
}

#[test]
fn only_what_has_no_owner_is_cleared() {
    let parent = tempfile::tempdir().unwrap();
    let live = Scratch::within(parent.path()).unwrap();
    let [abandoned, other] = [".fano-scratch-dead", "results"].map(|name| parent.path().join(name));
    for folder in [&abandoned, &other] {
        fs::create_dir(folder).unwrap();
        fs::write(folder.join("file"), "content").unwrap();
    }
    clear_leftovers(parent.path());
    assert_eq!([live.path(), &abandoned, &other].map(Path::exists), [true, false, true]);
}
