//! How large the files of a layout will be, worked out without writing them.

use fano_cluster::Placement;
use fano_core::NamedLayout;

use super::designs::{MAX_MATRIX_CELLS, cell};
use super::three_fs::live_chains;
use crate::read::kafka::log_dirs;
use crate::{Format, WriteOptions};

/// Headers, brackets and markers.
const FRAME: u64 = 200;

fn digits(number: u64) -> u64 {
    u64::from(number.max(1).ilog10()) + 1
}

fn quoted(name: &str) -> u64 {
    serde_json::Value::from(name).to_string().len() as u64
}

/// The bytes of some names: with each written once, and with each written for every stored copy.
struct NameBytes {
    once: u64,
    each_copy: u64,
}

fn name_bytes(copies: &fano_core::Rows, bytes_of: impl Fn(u32) -> u64) -> NameBytes {
    let mut total = NameBytes { once: 0, each_copy: 0 };
    for (position, row) in (0..).zip(copies.iter()) {
        fano_core::checkpoint(32);
        let bytes = bytes_of(position);
        total.once += bytes;
        total.each_copy += bytes * row.len().max(1) as u64;
    }
    total
}

/// As [`written_size`], for [`crate::write_placement`].
pub fn written_placement_size(placement: &Placement, format: Format, options: &WriteOptions) -> u64 {
    let named = placement.layout();
    if format != Format::Placement {
        return written_size(named, format, &options.with_facts_of(placement));
    }
    let nodes = name_bytes(named.layout().nodes(), |node| quoted(&named.node_name(node)) + 1);
    let chunks = name_bytes(named.layout().holders(), |chunk| quoted(&named.symbol_name(chunk)));
    FRAME + nodes.once + nodes.each_copy + chunks.once + super::placement::size_without_chunk_names(placement)
}

/// At least the bytes that [`crate::write`] gives, and for a large layout little more. 0 where it refuses at once.
pub fn written_size(named: &NamedLayout, format: Format, options: &WriteOptions) -> u64 {
    let layout = named.layout();
    let [n, theta, copies] =
        [layout.node_count(), layout.symbol_count(), layout.copy_count()].map(|count| count as u64);
    let nodes = |bytes_of: &dyn Fn(&str) -> u64| name_bytes(layout.nodes(), |node| bytes_of(&named.node_name(node)));
    let symbols =
        |bytes_of: &dyn Fn(&str) -> u64| name_bytes(layout.holders(), |symbol| bytes_of(&named.symbol_name(symbol)));
    let as_cell = |name: &str| cell(name).len() as u64 + 1;
    let positions = || name_bytes(layout.holders(), |symbol| digits(u64::from(symbol) + 1) + 2).each_copy;
    let first_id = u64::from(options.first_node_id.unwrap_or(0));
    let node_ids = || {
        nodes(&|name| digits(name.parse().map_or(u32::MAX.into(), |id: u32| u64::from(id) + first_id)) + 1).each_copy
    };
    FRAME
        + match format {
            Format::Blocks => {
                let unheld = (0..theta as u32).filter(|&symbol| layout.holders_of(symbol).is_empty());
                let declared: u64 = unheld.map(|symbol| quoted(&named.symbol_name(symbol)) + 3).sum();
                nodes(&as_cell).once + n + symbols(&as_cell).each_copy + declared
            }
            Format::Csv => {
                let rank = if named.has_holder_order() { digits(layout.holders().longest() as u64) + 1 } else { 0 };
                nodes(&as_cell).each_copy + symbols(&as_cell).each_copy + copies * rank + n + theta
            }
            Format::Matrix if n * theta <= MAX_MATRIX_CELLS => {
                nodes(&as_cell).once + symbols(&as_cell).once + 2 * n * theta
            }
            Format::Json => {
                let orders = if named.has_holder_order() { 15 * theta + copies * (digits(n) + 2) } else { 0 };
                nodes(&quoted).once + 32 * n + symbols(&quoted).once + 2 * theta + positions() + orders
            }
            Format::Gap => nodes(&quoted).once + (14 + digits(n)) * n + symbols(&quoted).once + 2 * theta + positions(),
            Format::Ceph | Format::CephItems => {
                let removals =
                    options.remapped.iter().chain(&options.pinned_leaders).map(|pgid| 30 + pgid.len() as u64);
                let upmaps = symbols(&|name| name.len() as u64).once
                    + (20 + digits(options.pool.unwrap_or(1))) * theta
                    + node_ids();
                // Items come in pairs, and may have a line for the primary beside them.
                removals.sum::<u64>() + if format == Format::Ceph { upmaps } else { 3 * upmaps }
            }
            Format::Kafka => {
                let named: u64 = log_dirs(&options.previous).values().map(|dir| quoted(dir)).sum();
                let directories = if named == 0 { 0 } else { named + 14 * theta + 6 * copies };
                let topic = quoted(options.topic.as_deref().unwrap_or("fano"));
                symbols(&|name| quoted(name) + if name.contains('-') { 0 } else { topic }).once
                    + 42 * theta
                    + directories
                    + node_ids()
            }
            Format::ThreeFs => {
                // A target has its line of `create-target`, and its id in its chain.
                const TARGET: u64 = 152;
                const CHAIN: u64 = 22;
                let disks =
                    if live_chains(named).is_some() { 1 } else { options.disks.unwrap_or(1).clamp(1, 999).into() };
                9 * layout.holders().longest() as u64 + disks * (TARGET * copies + CHAIN * theta)
            }
            Format::Placement => {
                return written_placement_size(&fano_systems::by_topics(named.clone().into()), format, options);
            }
            _ => return 0,
        }
}
