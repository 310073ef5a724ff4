use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::at;
use crate::folders::{self, Folder, MANIFEST, PIECES, UNFINISHED};
use crate::manifest::{Manifest, Stripe};
use crate::stripe::{Codec, Records};
use crate::{Code, Progress, Store, StoreError};

impl Store {
    /// Stores a file. If `dir` holds the same file under the same code, whole or from an interrupted
    /// run, that store is completed; any other store is left alone.
    pub fn put(input: &Path, code: &Code, dir: &Path, progress: Progress) -> Result<Self, StoreError> {
        let mut file = File::open(input).map_err(at(input))?;
        let metadata = file.metadata().map_err(at(input))?;
        if !metadata.is_file() {
            return Err(at(input)(std::io::Error::other("not a regular file")));
        }
        let mut store = Self::new(dir, &Manifest::new(code, metadata.len())?)?;
        let nodes: Vec<u32> = store.all_nodes().collect();
        let node_dirs: Vec<PathBuf> = nodes.iter().map(|&node| folders::node_dir(dir, node)).collect();
        if !dir.exists() {
            store.check_room(&node_dirs, &nodes)?;
        }
        fs::create_dir_all(dir).map_err(at(dir))?;
        let _lock = folders::lock(dir)?;
        let is_used = |folder: &Folder| {
            folder.number.is_some() && (folder.path.join(MANIFEST).exists() || folder.path.join(PIECES).exists())
        };
        if folders::list(dir)?.iter().any(is_used) {
            return Self::complete(input, file, code, dir, progress);
        }
        store.check_room(&node_dirs, &nodes)?;
        let (mut hasher, mut codec) = (blake3::Hasher::new(), Codec::default());
        let read_and_encode = |stripe: &Stripe, records: &mut Records| {
            records.reset(code, stripe);
            for symbol in 0..code.file_size {
                let own_bytes = stripe.file_bytes.saturating_sub(symbol * stripe.piece_bytes).min(stripe.piece_bytes);
                let (own, padding) = records.get_mut(symbol as u32).split_at_mut(own_bytes);
                file.read_exact(own).map_err(at(input))?;
                hasher.update(own);
                padding.fill(0);
                records.seal(stripe, symbol as u32);
            }
            progress(stripe.file_offset + stripe.file_bytes as u64, metadata.len());
            codec.encode(code, stripe, records)
        };
        store.write_unfinished(&node_dirs, &nodes, read_and_encode)?;
        let after = file.metadata().map_err(at(input))?;
        if (after.len(), after.modified().ok()) != (metadata.len(), metadata.modified().ok()) {
            node_dirs.iter().for_each(|folder| folders::abandon_node(folder));
            return Err(StoreError::InputChanged(input.into()));
        }
        store.manifest.blake3 = hasher.finalize().to_string();
        store.finish_nodes(&node_dirs, &nodes)?;
        Ok(store)
    }

    fn complete(input: &Path, file: File, code: &Code, dir: &Path, progress: Progress) -> Result<Self, StoreError> {
        let occupied = || StoreError::Occupied(dir.into());
        let store = Self::open(dir)
            .ok()
            .filter(|store| (&store.code.layout, store.code.k) == (&code.layout, code.k))
            .ok_or_else(occupied)?;
        if blake3::Hasher::new().update_reader(file).map_err(at(input))?.finalize().to_string() != store.manifest.blake3
        {
            return Err(occupied());
        }
        // All pieces were durable before the first description was written, so only names are missing.
        for Folder { path, .. } in folders::list(dir)? {
            if path.join(UNFINISHED).exists() && !path.join(PIECES).exists() {
                fs::rename(path.join(UNFINISHED), path.join(PIECES)).map_err(at(&path))?;
            }
        }
        store.scrub_locked(progress)?;
        Ok(store)
    }
}
