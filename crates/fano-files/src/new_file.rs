use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::{Scratch, folder_of, inherit_access, sync_folder};

const NAME: &str = "unfinished";
/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// A file that is being written out of sight. Until it is put in place, what has its name stays as it is.
#[derive(Debug)]
pub struct NewFile {
    file: File,
    scratch: Scratch,
    target: PathBuf,
}

/// A symbolic link stays, and the file that it names is written, whether or not that exists.
fn behind_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(target) = path.read_link() else { break };
        path = folder_of(&path).join(target);
    }
    path
}

impl NewFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        let target = behind_links(path);
        let old = target.metadata().ok();
        // A rename would replace a device or a pipe, and would not ask whether the file is protected.
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(io::Error::other("not a regular file"));
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"));
        }
        let scratch = Scratch::within(folder_of(&target))?;
        let unfinished = scratch.path().join(NAME);
        let file = File::create_new(&unfinished)?;
        if let Some(old) = &old {
            inherit_access(&unfinished, old)?;
        }
        Ok(Self { file, scratch, target })
    }

    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    pub fn put_in_place(self) -> io::Result<()> {
        self.finish(|from, to| fs::rename(from, to))
    }

    /// Fails if a file has that name by now.
    pub fn put_in_free_place(self) -> io::Result<()> {
        self.finish(|from, to| Ok(tempfile::TempPath::try_from_path(from)?.persist_noclobber(to)?))
    }

    fn finish(self, rename: impl FnOnce(&Path, &Path) -> io::Result<()>) -> io::Result<()> {
        self.file.sync_all()?;
        rename(&self.scratch.path().join(NAME), &self.target)?;
        sync_folder(folder_of(&self.target));
        Ok(())
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::Write;
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    fn started(path: &Path, text: &str) -> NewFile {
        let mut new = NewFile::create(path).unwrap();
        new.file().write_all(text.as_bytes()).unwrap();
        new
    }

    #[test]
    fn the_old_file_stays_until_the_new_one_is_whole_and_passes_on_its_links_and_permissions() {
        let folder = tempfile::tempdir().unwrap();
        let [file, link] = ["file", "link"].map(|name| folder.path().join(name));
        fs::write(&file, "old").unwrap();
        fs::set_permissions(&file, PermissionsExt::from_mode(0o640)).unwrap();
        symlink("file", &link).unwrap();

        drop(started(&link, "abandoned"));
        assert!(started(&link, "refused").put_in_free_place().is_err());
        assert_eq!(fs::read_to_string(&file).unwrap(), "old");

        started(&link, "new").put_in_place().unwrap();
        assert_eq!(fs::read_to_string(&file).unwrap(), "new");
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
        assert!(link.is_symlink());
        assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    }
}
