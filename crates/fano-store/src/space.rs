//! Whether the disks have room for what is about to be written.

use std::path::Path;

use crate::StoreError;

/// What one node folder is to get: its pieces and its description.
pub struct Need<'a> {
    pub folder: &'a Path,
    pub file_bytes: [u64; 2],
}

/// Folders may be on different disks, so each disk is judged by its own share.
#[cfg(unix)]
pub fn check<'a>(needs: impl Iterator<Item = Need<'a>>) -> Result<(), StoreError> {
    use std::collections::hash_map::{Entry, HashMap};
    use std::os::unix::fs::MetadataExt;

    struct Disk<'a> {
        path: &'a Path,
        block: u64,
        free: u64,
        needed: u64,
    }

    let mut disks = HashMap::new();
    for Need { folder, file_bytes } in needs {
        let Some(path) = folder.ancestors().map(crate::folders::or_current).find(|path| path.exists()) else {
            continue;
        };
        let Ok(metadata) = path.metadata() else { continue };
        let disk = match disks.entry(metadata.dev()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => match rustix::fs::statvfs(path) {
                // Some file systems report no size at all.
                Ok(stats) if stats.f_blocks > 0 => {
                    let block = stats.f_frsize.max(1);
                    slot.insert(Disk { path, block, free: stats.f_bavail.saturating_mul(block), needed: 0 })
                }
                _ => continue,
            },
        };
        let folder_bytes = if path == folder { 0 } else { disk.block };
        let blocks = file_bytes.map(|bytes| bytes.next_multiple_of(disk.block));
        disk.needed = blocks.into_iter().fold(disk.needed.saturating_add(folder_bytes), u64::saturating_add);
    }
    match disks.into_values().find(|disk| disk.needed > disk.free) {
        Some(Disk { path, needed, free, .. }) => Err(StoreError::NoRoom { path: path.into(), needed, free }),
        None => Ok(()),
    }
}

#[cfg(not(unix))]
pub fn check<'a>(_: impl Iterator<Item = Need<'a>>) -> Result<(), StoreError> {
    Ok(())
}
