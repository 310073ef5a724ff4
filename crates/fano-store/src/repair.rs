//! Rebuilding lost nodes.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use fano_analysis::repair::{self, RepairPlan};
use fano_core::Budget;

use crate::folders::{self, PIECES};
use crate::gather::Gatherer;
use crate::manifest::Stripe;
use crate::node_map::NodeMap;
use crate::stripe::Records;
use crate::{Progress, Store, StoreError};

/// Past this, the search for β-repairs gives way to plain copying.
const PLANNING: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RepairReport {
    pub rebuilt: Vec<u32>,
    /// The rebuilt nodes that had no β-repair.
    pub plainly_copied: Vec<u32>,
    /// Stripes in which some piece had no intact copy, so that the outer code was needed.
    pub decoded_stripes: u64,
    /// The bytes read from each helper, checksums apart.
    pub bytes_read: BTreeMap<u32, u64>,
    /// What Reed–Solomon alone would have read: M symbols for each rebuilt node.
    pub reed_solomon_bytes: u64,
    /// Node folders of other stores, under the names that they were moved to.
    pub set_aside: Vec<PathBuf>,
}

impl Store {
    /// Rebuilds, byte for byte, each node whose folder is gone, foreign or of the wrong size.
    pub fn repair(&self, progress: Progress) -> Result<RepairReport, StoreError> {
        let _lock = folders::lock(&self.dir)?;
        let map = self.node_map()?;
        let is_whole = |node: u32| {
            let (state, pieces) = (map.states[node as usize], map.folders[node as usize].join(PIECES));
            let has_full_size = pieces.metadata().is_ok_and(|file| file.len() == self.piece_file_bytes(node));
            state.is_described && state.is_recognised && has_full_size
        };
        let rebuilt: Vec<u32> = self.all_nodes().filter(|&node| !is_whole(node)).collect();
        self.check_room(&map.folders, &rebuilt)?;
        let mut report = RepairReport { rebuilt, set_aside: map.set_aside_foreign()?, ..RepairReport::default() };
        let layout = &self.code.layout;
        let plan = repair::plan(layout, self.code.beta, &report.rebuilt, &Budget::new(PLANNING))
            .or_else(|_| repair::plan(layout, None, &report.rebuilt, &Budget::unlimited()))
            .unwrap_or_default();
        let mut rounds: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        for &node in &report.rebuilt {
            let round = plan
                .transfers
                .iter()
                .find(|transfer| transfer.node == node)
                .map_or(u32::MAX, |transfer| transfer.round);
            rounds.entry(round).or_default().push(node);
        }
        let total = self.manifest.length * rounds.len() as u64;
        for (done, nodes) in (0..).zip(rounds.values()) {
            self.rebuild(&map, nodes, &plan, &mut report, &mut |bytes, _| {
                progress(done * self.manifest.length + bytes, total)
            })?;
        }
        let symbol_bytes: u64 = self.manifest.stripes().map(|stripe| stripe.piece_bytes as u64).sum();
        report.reed_solomon_bytes = symbol_bytes * (self.code.file_size * report.rebuilt.len()) as u64;
        report.plainly_copied = plan.plainly_copied;
        Ok(report)
    }

    fn rebuild(
        &self,
        map: &NodeMap,
        nodes: &[u32],
        plan: &RepairPlan,
        report: &mut RepairReport,
        progress: Progress,
    ) -> Result<(), StoreError> {
        let transfers: Vec<_> = plan.transfers.iter().filter(|transfer| nodes.contains(&transfer.node)).collect();
        let mut gatherer = Gatherer::new(&self.code, map);
        let gather = |stripe: &Stripe, records: &mut Records| {
            std::mem::swap(records, &mut gatherer.records);
            gatherer.start(stripe);
            for transfer in &transfers {
                transfer.symbols.iter().for_each(|&symbol| _ = gatherer.copy_from(stripe, transfer.helper, symbol));
            }
            nodes
                .iter()
                .flat_map(|&node| self.code.layout.symbols_of(node))
                .try_for_each(|&symbol| gatherer.obtain(stripe, symbol))?;
            std::mem::swap(records, &mut gatherer.records);
            progress(stripe.file_offset + stripe.file_bytes as u64, self.manifest.length);
            Ok(())
        };
        self.write_unfinished(&map.folders, nodes, gather)?;
        report.decoded_stripes += gatherer.decoded_stripes;
        for (helper, &bytes) in (0..).zip(&gatherer.bytes_read).filter(|read| *read.1 > 0) {
            *report.bytes_read.entry(helper).or_default() += bytes;
        }
        self.finish_nodes(&map.folders, nodes)
    }
}
