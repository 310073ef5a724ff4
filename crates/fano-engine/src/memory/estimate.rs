//! What work takes at its peak. The benchmark `memory` sets these figures beside the measured ones.

use fano_catalog::StoredSize;
use fano_core::Layout;

/// A node has a value of k with its bounds, in the report, in the message and on the page.
const NODE_BYTES: u64 = 3000;
const SYMBOL_BYTES: u64 = 100;
/// The layout is there several times: as given, canonical, transposed and as stored.
const COPY_BYTES: u64 = 40;
/// For each byte of stored or exported JSON, which is read, unpacked, merged and written again.
pub const JSON_FACTOR: u64 = 6;
/// An answer is there as a report, as a message and as bytes.
pub const ANSWER_FACTOR: u64 = 3;
/// The planner has tables of its own beside the layout.
pub const PLAN_FACTOR: u64 = 2;
/// The solver's tables, which do not grow with the layout.
pub const SEARCH_BYTES: u64 = 160 << 20;

pub fn of_sizes(nodes: u64, symbols: u64, copies: u64) -> u64 {
    NODE_BYTES * nodes + SYMBOL_BYTES * symbols + COPY_BYTES * copies
}

pub fn of_layout(layout: &Layout) -> u64 {
    of_sizes(layout.node_count() as u64, layout.symbol_count() as u64, layout.copy_count() as u64)
}

pub fn of_stored(size: StoredSize) -> u64 {
    let copies = u64::from(size.layout_bytes) / 4;
    of_sizes(size.nodes.into(), size.symbols.into(), copies) + JSON_FACTOR * u64::from(size.findings_bytes)
}
