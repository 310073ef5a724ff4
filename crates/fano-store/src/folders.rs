//! The node folders on disk.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs::{self, File, OpenOptions};
use std::io::{self, IoSlice, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::StoreError;
use crate::error::at;
use crate::manifest::Manifest;

pub const MANIFEST: &str = "store.json";
pub const PIECES: &str = "pieces";
/// Pieces that are still being written.
pub const UNFINISHED: &str = "pieces.part";
/// Well under the usual limit on open files.
const MAX_OPEN: usize = 200;
/// A folder of another store gets this in front of its name when its place is needed.
const SET_ASIDE: &str = "foreign-";

/// A folder with the name of a node.
#[derive(Debug, Clone)]
pub struct Folder {
    pub path: PathBuf,
    /// The N of `node-N`; `None` for a folder that was set aside.
    pub number: Option<u32>,
}

pub fn node_dir(dir: &Path, number: u32) -> PathBuf {
    dir.join(format!("node-{number}"))
}

/// By number, with those that were set aside last.
pub fn list(dir: &Path) -> Result<Vec<Folder>, StoreError> {
    let entries = fs::read_dir(dir).and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(at(dir))?;
    let folder = |entry: &fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let is_set_aside = name.strip_prefix(SET_ASIDE).is_some_and(|rest| rest.starts_with("node-"));
        let number = if is_set_aside { None } else { Some(name.strip_prefix("node-")?.parse().ok()?) };
        Some(Folder { path: entry.path(), number })
    };
    let mut folders: Vec<Folder> = entries.iter().filter_map(folder).collect();
    folders.sort_by_key(|folder| (folder.number.is_none(), folder.number, folder.path.clone()));
    Ok(folders)
}

/// Moves a folder out of the way, and returns its new path.
pub fn set_aside(folder: &Path) -> Result<PathBuf, StoreError> {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    let mut paths = (1..).map(|attempt| folder.with_file_name(format!("{SET_ASIDE}{name}-{attempt}")));
    let aside = paths.find(|path| path.symlink_metadata().is_err()).unwrap_or_default();
    fs::rename(folder, &aside).map_err(at(folder))?;
    Ok(aside)
}

/// The parent of a bare name is the empty path, which no call takes.
pub fn or_current(path: &Path) -> &Path {
    if path.as_os_str().is_empty() { Path::new(".") } else { path }
}

/// 0 where there is no such file.
pub fn file_bytes(path: &Path) -> u64 {
    path.metadata().map_or(0, |file| file.len())
}

/// Keeps other writers out of the store until it is dropped.
pub fn lock(dir: &Path) -> Result<File, StoreError> {
    let folder = File::open(dir).map_err(at(dir))?;
    match folder.try_lock() {
        Err(fs::TryLockError::WouldBlock) => Err(StoreError::Busy(dir.into())),
        // Some network file systems have no locks, and a store on one should still work.
        _ => Ok(folder),
    }
}

pub fn sync(path: &Path) -> Result<(), StoreError> {
    File::open(path).and_then(|file| file.sync_all()).map_err(at(path))
}

pub fn write_manifest(node_dir: &Path, text: &str) -> Result<(), StoreError> {
    let (unfinished, path) = (node_dir.join("store.json.part"), node_dir.join(MANIFEST));
    fs::write(&unfinished, text).map_err(at(&unfinished))?;
    sync(&unfinished)?;
    fs::rename(unfinished, &path).map_err(at(&path))
}

/// Makes the unfinished pieces in these folders durable, and only then describes them and gives them their name.
pub fn finish_nodes(dir: &Path, folders: &[&Path], manifest: &Manifest) -> Result<(), StoreError> {
    folders.par_iter().try_for_each(|folder| sync(&folder.join(UNFINISHED)))?;
    let text = manifest.to_text();
    folders.par_iter().try_for_each(|folder| {
        write_manifest(folder, &text)?;
        fs::rename(folder.join(UNFINISHED), folder.join(PIECES)).map_err(at(folder))?;
        sync(folder)
    })?;
    sync(dir)
}

/// Makes the folder and an empty file in it for unfinished pieces.
pub fn start_node(folder: &Path) -> Result<(), StoreError> {
    fs::create_dir_all(folder).and_then(|()| File::create(folder.join(UNFINISHED))).map(drop).map_err(at(folder))
}

/// Takes back [`start_node`]. A folder that holds anything else stays.
pub fn abandon_node(folder: &Path) {
    fs::remove_file(folder.join(UNFINISHED)).and_then(|()| fs::remove_dir(folder)).ok();
}

/// One file in each of some folders, opened as needed.
pub struct NodeFiles<'a> {
    folders: &'a [PathBuf],
    name: &'static str,
    writable: bool,
    open: HashMap<u32, Option<File>>,
}

impl<'a> NodeFiles<'a> {
    pub fn for_reading(folders: &'a [PathBuf]) -> Self {
        Self { folders, name: PIECES, writable: false, open: HashMap::new() }
    }

    /// A file and its folder are made by the first write, and keep what they already have.
    pub fn for_writing(folders: &'a [PathBuf], name: &'static str) -> Self {
        Self { folders, name, writable: true, open: HashMap::new() }
    }

    fn seek(&mut self, node: u32, offset: u64) -> io::Result<&mut File> {
        if self.open.len() > MAX_OPEN && !self.open.contains_key(&node) {
            self.open.clear();
        }
        let folder = &self.folders[node as usize];
        let file = match self.open.entry(node) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) if self.writable => {
                fs::create_dir_all(folder)?;
                let file = OpenOptions::new().write(true).create(true).truncate(false).open(folder.join(self.name))?;
                slot.insert(Some(file))
            }
            Entry::Vacant(slot) => slot.insert(File::open(folder.join(self.name)).ok()),
        };
        let file = file.as_mut().ok_or(io::ErrorKind::NotFound)?;
        file.seek(SeekFrom::Start(offset))?;
        Ok(file)
    }

    /// Whatever cannot be read counts as missing.
    pub fn read(&mut self, node: u32, offset: u64, buffer: &mut [u8]) -> bool {
        self.seek(node, offset).and_then(|file| file.read_exact(buffer)).is_ok()
    }

    pub fn write<'r>(
        &mut self,
        node: u32,
        offset: u64,
        records: impl Iterator<Item = &'r [u8]>,
    ) -> Result<(), StoreError> {
        let mut slices: Vec<IoSlice> = records.map(IoSlice::new).collect();
        let mut slices = &mut slices[..];
        let written = self.seek(node, offset).and_then(|file| {
            while !slices.is_empty() {
                match file.write_vectored(slices)? {
                    0 => return Err(io::ErrorKind::WriteZero.into()),
                    count => IoSlice::advance_slices(&mut slices, count),
                }
            }
            Ok(())
        });
        written.map_err(|cause| StoreError::Io { path: self.folders[node as usize].join(self.name), cause })
    }
}
