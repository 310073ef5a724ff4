//! Finding and mending damaged pieces.

use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::path::PathBuf;

use crate::error::at;
use crate::folders::{self, NodeFiles, PIECES};
use crate::gather::Gatherer;
use crate::manifest::Stripe;
use crate::node_map::NodeMap;
use crate::{Progress, Store, StoreError};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScrubReport {
    pub checked_pieces: u64,
    /// For each node, its damaged, truncated, foreign or missing pieces that were rewritten.
    pub mended_pieces: BTreeMap<u32, u64>,
    /// The nodes whose `store.json` was rewritten.
    pub mended_descriptions: Vec<u32>,
    pub decoded_stripes: u64,
    pub set_aside: Vec<PathBuf>,
}

/// Where a record lies.
struct Place {
    node: u32,
    symbol: u32,
    offset: u64,
}

impl Store {
    /// Checks every piece and rewrites the bad ones. Nothing is written into a stripe until all of it is
    /// recovered and checked. If some stripe is past recovery, it mends the others before it reports that.
    pub fn scrub(&self, progress: Progress) -> Result<ScrubReport, StoreError> {
        let _lock = folders::lock(&self.dir)?;
        self.scrub_locked(progress)
    }

    fn bad_records(&self, stripe: &Stripe, gatherer: &mut Gatherer) -> Vec<Place> {
        let mut bad = Vec::new();
        for (node, held) in self.all_nodes().zip(self.code.layout.nodes().iter()) {
            for (slot, &symbol) in held.iter().enumerate() {
                if !gatherer.copy_from(stripe, node, symbol) {
                    bad.push(Place { node, symbol, offset: stripe.offset(held.len(), slot) });
                }
            }
        }
        bad
    }

    pub(crate) fn scrub_locked(&self, progress: Progress) -> Result<ScrubReport, StoreError> {
        let map = self.node_map()?;
        let is_lost = |&node: &u32| {
            let node = node as usize;
            map.states[node].is_displaced || !map.folders[node].join(PIECES).exists()
        };
        self.check_room(&map.folders, &self.all_nodes().filter(is_lost).collect::<Vec<_>>())?;
        let mut report = ScrubReport { set_aside: map.set_aside_foreign()?, ..ScrubReport::default() };
        let mut files = NodeFiles::for_writing(&map.folders, PIECES);
        let mut gatherer = Gatherer::new(&self.code, &map);
        let mut first_failure = None;
        for stripe in self.manifest.stripes() {
            gatherer.start(&stripe);
            let bad = self.bad_records(&stripe, &mut gatherer);
            report.checked_pieces += self.code.layout.copy_count() as u64;
            progress(stripe.file_offset + stripe.file_bytes as u64, self.manifest.length);
            if bad.is_empty() {
                continue;
            }
            if let Err(error) = gatherer.recover(&stripe) {
                first_failure.get_or_insert(error);
                continue;
            }
            for Place { node, symbol, offset } in bad {
                files.write(node, offset, std::iter::once(gatherer.records.get(symbol)))?;
                *report.mended_pieces.entry(node).or_default() += 1;
            }
        }
        report.mended_pieces.keys().try_for_each(|&node| folders::sync(&map.folders[node as usize].join(PIECES)))?;
        if let Some(error) = first_failure {
            return Err(error);
        }
        report.decoded_stripes = gatherer.decoded_stripes;
        report.mended_descriptions = self.complete_folders(&map)?;
        folders::sync(&self.dir).map(|()| report)
    }

    /// With every piece in place, gives each file its length and each folder its description. Returns
    /// the nodes that lacked one.
    fn complete_folders(&self, map: &NodeMap) -> Result<Vec<u32>, StoreError> {
        let (text, mut described) = (self.manifest.to_text(), Vec::new());
        for (node, folder) in self.all_nodes().zip(&map.folders) {
            let (pieces, length) = (folder.join(PIECES), self.piece_file_bytes(node));
            if !pieces.metadata().is_ok_and(|file| file.len() == length) {
                fs::create_dir_all(folder).map_err(at(folder))?;
                let file = OpenOptions::new().write(true).create(true).truncate(false).open(&pieces);
                file.and_then(|file| file.set_len(length)).map_err(at(&pieces))?;
            }
            if !map.states[node as usize].is_described {
                folders::write_manifest(folder, &text)?;
                folders::sync(folder)?;
                described.push(node);
            }
        }
        Ok(described)
    }
}
