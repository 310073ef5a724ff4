//! Which stores the node folders in one place belong to, by their descriptions.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::StoreError;
use crate::folders::{self, Folder, MANIFEST};
use crate::manifest::Manifest;

/// What a folder's `store.json` says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    /// A position in [`Inventory::manifests`].
    Store(usize),
    NewerFormat(u32),
    /// The description is missing or damaged.
    Unknown,
}

pub struct Inventory {
    pub dir: PathBuf,
    pub manifests: Vec<Manifest>,
    pub folders: Vec<(Folder, Owner)>,
}

impl Inventory {
    pub fn of(dir: &Path) -> Result<Self, StoreError> {
        let mut inventory = Self { dir: dir.into(), manifests: Vec::new(), folders: Vec::new() };
        // The descriptions are large and nearly all equal, so each text is parsed once.
        let mut owners = HashMap::new();
        for folder in folders::list(dir)? {
            let text = fs::read(folder.path.join(MANIFEST)).unwrap_or_default();
            let owner = *owners.entry(blake3::hash(&text)).or_insert_with(|| inventory.owner_of(&text));
            inventory.folders.push((folder, owner));
        }
        Ok(inventory)
    }

    fn owner_of(&mut self, text: &[u8]) -> Owner {
        match Manifest::from_bytes(text) {
            Ok(Some(manifest)) => Owner::Store(self.position(&manifest).unwrap_or_else(|| {
                self.manifests.push(manifest);
                self.manifests.len() - 1
            })),
            Err(StoreError::NewerFormat(version)) => Owner::NewerFormat(version),
            _ => Owner::Unknown,
        }
    }

    pub fn position(&self, manifest: &Manifest) -> Option<usize> {
        self.manifests.iter().position(|known| known == manifest)
    }

    pub fn folders_of(&self, store: usize) -> impl Iterator<Item = &Folder> {
        self.folders.iter().filter(move |(_, owner)| *owner == Owner::Store(store)).map(|(folder, _)| folder)
    }

    /// Folders that were set aside are not counted.
    pub fn folder_count(&self, store: usize) -> usize {
        self.folders_of(store).filter(|folder| folder.number.is_some()).count()
    }

    /// The store that most folders describe.
    pub fn prevailing(&self) -> Result<usize, StoreError> {
        let counts: Vec<usize> = (0..self.manifests.len()).map(|store| self.folder_count(store)).collect();
        let most = counts.iter().copied().max().unwrap_or(0);
        let newer_version = |(folder, owner): &(Folder, Owner)| match owner {
            Owner::NewerFormat(version) if folder.number.is_some() => Some(*version),
            _ => None,
        };
        let newer: Vec<u32> = self.folders.iter().filter_map(newer_version).collect();
        if newer.len() >= most.max(1) {
            return Err(StoreError::NewerFormat(newer[0]));
        }
        let leaders: Vec<usize> = (0..counts.len()).filter(|&store| most > 0 && counts[store] == most).collect();
        match leaders[..] {
            [] => Err(StoreError::NoStore(self.dir.clone())),
            [store] => Ok(store),
            _ => Err(StoreError::TwoStores(self.dir.clone())),
        }
    }
}
