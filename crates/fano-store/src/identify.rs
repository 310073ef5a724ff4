//! Which node a folder's pieces belong to. A checksum is seeded with its symbol, so a piece tells which
//! symbol it is, and the symbols tell the node.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use fano_core::Layout;

use crate::folders::NodeFiles;
use crate::manifest::Manifest;

pub struct Identifier<'a> {
    manifest: &'a Manifest,
    layout: &'a Layout,
    /// Where a record lies depends on the size of its node, so each size is tried apart.
    nodes_by_size: BTreeMap<usize, Vec<u32>>,
}

/// What the intact pieces of a folder say.
#[derive(Default)]
pub struct Evidence {
    /// The nodes that it may be; none where no piece is intact.
    pub candidates: Vec<u32>,
    /// All of the candidates hold the same symbols.
    pub is_conclusive: bool,
}

impl<'a> Identifier<'a> {
    pub fn new(manifest: &'a Manifest, layout: &'a Layout) -> Self {
        let mut nodes_by_size = BTreeMap::<usize, Vec<u32>>::new();
        for (node, held) in (0..).zip(layout.nodes().iter()) {
            nodes_by_size.entry(held.len()).or_default().push(node);
        }
        Self { manifest, layout, nodes_by_size }
    }

    /// `named` is the node that the folder's name says it is, which is tried first.
    pub fn identify(&self, folder: &PathBuf, named: Option<u32>) -> Evidence {
        let length = crate::folders::file_bytes(&folder.join(crate::folders::PIECES));
        let symbol_bytes = self.manifest.record_bytes_per_symbol();
        let named_size = named.map(|node| self.layout.symbols_of(node).len());
        // A file may have been cut short or added to, but most likely has its own length.
        let mut sizes: Vec<usize> = self.nodes_by_size.keys().copied().collect();
        sizes.sort_by_key(|&size| (size as u64 * symbol_bytes != length, Some(size) != named_size));
        let mut files = NodeFiles::for_reading(std::slice::from_ref(folder));
        let mut findings = sizes.into_iter().map(|size| self.identify_among(size, named, length, &mut files));
        findings.find(|evidence| !evidence.candidates.is_empty()).unwrap_or_default()
    }

    /// Reads records until they leave one node of this size.
    fn identify_among(&self, size: usize, named: Option<u32>, length: u64, files: &mut NodeFiles) -> Evidence {
        let (mut evidence, mut record) = (Evidence::default(), Vec::new());
        let places = self.manifest.stripes().flat_map(|stripe| (0..size).map(move |slot| (stripe, slot)));
        for (stripe, slot) in places.take_while(|(stripe, slot)| stripe.offset(size, *slot) < length) {
            record.resize(stripe.record_bytes(), 0);
            if !files.read(0, stripe.offset(size, slot), &mut record) {
                continue;
            }
            let symbol_at =
                |node: u32| Some(self.layout.symbols_of(node)).filter(|held| held.len() == size).map(|held| held[slot]);
            let is_first = evidence.candidates.is_empty();
            let suspects = if is_first { &self.nodes_by_size[&size] } else { &evidence.candidates };
            let mut verdicts = HashMap::new();
            let mut symbols = named.iter().filter(|_| is_first).chain(suspects).filter_map(|&node| symbol_at(node));
            let Some(symbol) =
                symbols.find(|&symbol| *verdicts.entry(symbol).or_insert_with(|| stripe.is_intact(symbol, &record)))
            else {
                continue;
            };
            if is_first {
                evidence.candidates = self.layout.holders_of(symbol).to_vec();
            }
            evidence.candidates.retain(|&node| symbol_at(node) == Some(symbol));
            let first = self.layout.symbols_of(evidence.candidates[0]);
            evidence.is_conclusive = evidence.candidates.iter().all(|&node| self.layout.symbols_of(node) == first);
            if evidence.is_conclusive {
                break;
            }
        }
        evidence
    }

    /// The records of a folder that are not those of `node`.
    pub fn bad_records(&self, folder: &PathBuf, node: u32) -> usize {
        let held = self.layout.symbols_of(node);
        let mut files = NodeFiles::for_reading(std::slice::from_ref(folder));
        let mut count = 0;
        for stripe in self.manifest.stripes() {
            let mut record = vec![0; stripe.record_bytes()];
            for (slot, &symbol) in held.iter().enumerate() {
                let was_read = files.read(0, stripe.offset(held.len(), slot), &mut record);
                count += usize::from(!was_read || !stripe.is_intact(symbol, &record));
            }
        }
        count
    }
}
