//! A file on a fractional repetition layout: an outer Reed–Solomon code, repair by copying, and
//! recovery from any k nodes.
//!
//! A store is a folder with a `node-N` folder for each node. Each of those describes the whole store,
//! so nothing else is needed to read it, and is known by its pieces whatever number it has.
//!
//! ```
//! use fano_store::{Code, Store};
//!
//! let dir = tempfile::tempdir()?;
//! let (input, output, store) = (dir.path().join("in"), dir.path().join("out"), dir.path().join("store"));
//! std::fs::write(&input, "any bytes")?;
//! let triangle = fano_core::Layout::from_nodes([[0, 1], [1, 2], [0, 2]])?;
//! Store::put(&input, &Code { layout: triangle, k: 1, file_size: 2, beta: Some(1) }, &store, &mut |_, _| {})?;
//! std::fs::remove_dir_all(store.join("node-0"))?;
//! Store::open(&store)?.get(&output, &mut |_, _| {})?;
//! assert_eq!(std::fs::read(output)?, b"any bytes");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod folders;
mod gather;
mod get;
mod identify;
mod inventory;
mod manifest;
mod node_map;
mod put;
mod repair;
mod scrub;
mod space;
mod stripe;
mod write;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub use error::StoreError;
use fano_core::Layout;
use inventory::Inventory;
use manifest::Manifest;
use node_map::NodeMap;
pub use repair::RepairReport;
pub use scrub::ScrubReport;

/// Called with the bytes of the file done so far, and in all.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64);

/// How a file is spread.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Code {
    pub layout: Layout,
    pub k: usize,
    /// M, the symbols that the file is split into. Any k nodes recover it if M ≤ M(k).
    pub file_size: usize,
    /// Without one, repair is by plain copying.
    pub beta: Option<u32>,
}

/// A store whose description has been read.
#[derive(Debug)]
pub struct Store {
    dir: PathBuf,
    manifest: Manifest,
    code: Code,
}

/// One of the stores that have folders in one place.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoreSummary {
    pub id: String,
    pub file_bytes: u64,
    /// The file's BLAKE3 hash.
    pub blake3: String,
    pub nodes: usize,
    pub folders: Vec<PathBuf>,
}

impl Store {
    /// Opens the store that most folders describe. Where the folders of another might give a file too,
    /// it is [`StoreError::TwoStores`]: [`Store::list`] names them, and [`Store::open_by_id`] chooses.
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        let inventory = Inventory::of(dir)?;
        let prevailing = inventory.prevailing()?;
        let is_rival = |other: usize| {
            let is_present = other != prevailing && inventory.folder_count(other) > 0;
            is_present && Self::new(dir, &inventory.manifests[other]).is_ok_and(|store| store.has_enough(&inventory))
        };
        if (0..inventory.manifests.len()).any(is_rival) {
            return Err(StoreError::TwoStores(dir.into()));
        }
        Self::new(dir, &inventory.manifests[prevailing])
    }

    /// `id` may be the start of one, if no other starts so.
    pub fn open_by_id(dir: &Path, id: &str) -> Result<Self, StoreError> {
        let inventory = Inventory::of(dir)?;
        let mut matching = inventory.manifests.iter().filter(|manifest| manifest.id.starts_with(id));
        match (matching.next(), matching.next()) {
            (Some(manifest), None) => Self::new(dir, manifest),
            (Some(_), Some(_)) => Err(StoreError::TwoStores(dir.into())),
            (None, _) => Err(StoreError::NoSuchStore { dir: dir.into(), id: id.into() }),
        }
    }

    /// Every store with a folder in `dir`, those that were set aside included.
    pub fn list(dir: &Path) -> Result<Vec<StoreSummary>, StoreError> {
        let inventory = Inventory::of(dir)?;
        let summary = |(store, manifest): (usize, &Manifest)| StoreSummary {
            id: manifest.id.clone(),
            file_bytes: manifest.length,
            blake3: manifest.blake3.clone(),
            nodes: manifest.node_count(),
            folders: inventory.folders_of(store).map(|folder| folder.path.clone()).collect(),
        };
        Ok(inventory.manifests.iter().enumerate().map(summary).collect())
    }

    fn new(dir: &Path, manifest: &Manifest) -> Result<Self, StoreError> {
        Ok(Self { dir: dir.into(), code: manifest.code()?, manifest: manifest.clone() })
    }

    /// Whether the nodes that are there hold M symbols.
    fn has_enough(&self, inventory: &Inventory) -> bool {
        let map = NodeMap::of(inventory, &self.manifest, &self.code.layout);
        let is_held = |holders: &&[u32]| holders.iter().any(|&node| map.states[node as usize].is_recognised);
        self.code.layout.holders().iter().filter(is_held).count() >= self.code.file_size
    }

    /// As the folders are now.
    fn node_map(&self) -> Result<NodeMap, StoreError> {
        Ok(NodeMap::of(&Inventory::of(&self.dir)?, &self.manifest, &self.code.layout))
    }

    fn all_nodes(&self) -> std::ops::Range<u32> {
        0..self.code.layout.node_count() as u32
    }

    fn piece_file_bytes(&self, node: u32) -> u64 {
        self.manifest.record_bytes_per_symbol() * self.code.layout.symbols_of(node).len() as u64
    }

    /// Random, to tell stores apart.
    pub fn id(&self) -> &str {
        &self.manifest.id
    }

    /// The nodes whose folder has another number than their own, each with that folder.
    pub fn renumbered(&self) -> Result<BTreeMap<u32, PathBuf>, StoreError> {
        Ok(self.node_map()?.renumbered(&self.dir))
    }

    pub fn code(&self) -> &Code {
        &self.code
    }

    /// The length of the stored file.
    pub fn file_bytes(&self) -> u64 {
        self.manifest.length
    }

    /// The bytes of all the nodes' pieces together, checksums included.
    pub fn stored_bytes(&self) -> u64 {
        self.manifest.record_bytes_per_symbol() * self.code.layout.copy_count() as u64
    }

    /// The bytes of all the nodes' descriptions together. Each has the whole layout.
    pub fn description_bytes(&self) -> u64 {
        self.manifest.to_text().len() as u64 * self.code.layout.node_count() as u64
    }
}
