//! Writing layouts and placements.

mod ceph;
mod change;
mod designs;
mod ids;
mod kafka;
mod needs;
pub mod placement;
mod size;
mod three_fs;

pub use change::{Change, WrittenChange};
use fano_cluster::Placement;
use fano_core::{Layout, NamedLayout, Rows};
pub use needs::notices_of_losses;
pub use size::{written_placement_size, written_size};

use crate::{Format, WriteError};

/// What a storage system needs to know that a layout does not say. Names that a layout already has in
/// the system's own form are kept.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WriteOptions {
    /// In `matrix`, a row is a node.
    pub rows_are_nodes: bool,
    /// The Ceph pool; 1 if left out.
    pub pool: Option<u64>,
    /// The Kafka topic; `fano` if left out.
    pub topic: Option<String>,
    /// The id of the first of unnamed nodes; 10001 for 3FS and otherwise 0 if left out.
    pub first_node_id: Option<u32>,
    /// 3FS: the layout is repeated on so many disks of each node; 1 if left out.
    pub disks: Option<u32>,
    /// 3FS; that of `previous`, or 1, if left out.
    pub target_prefix: Option<u32>,
    /// 3FS; 9 if left out.
    pub chain_prefix: Option<u32>,
    /// The live file that a plan started from, so that copies which stay keep their 3FS target ids, or their Kafka
    /// log directories.
    pub previous: Vec<u8>,
    /// Only these chunks, which rise. A placement file always has all.
    pub only_chunks: Option<Vec<u32>>,
    /// Ceph: the placement groups that have `pg-upmap-items`. Those would be applied on top, so they are removed.
    pub remapped: std::collections::BTreeSet<String>,
    /// The same for `pg-upmap-primary`.
    pub(crate) pinned_leaders: std::collections::BTreeSet<String>,
}

impl WriteOptions {
    fn with_facts_of(&self, placement: &Placement) -> Self {
        let mut options = self.clone();
        // A new placement's chunks have only numbers, and its group says which pool they are in.
        options.pool = self.pool.or(fano_systems::only_pool(placement));
        options.remapped.extend(placement.map().remapped_chunks.iter().cloned());
        options.pinned_leaders.extend(placement.map().pinned_leaders.iter().cloned());
        options
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OutputFile {
    pub name: &'static str,
    pub text: String,
}

/// The files of a format: three for 3FS and otherwise one. The first holds the whole placement.
pub fn write_placement(
    placement: &Placement,
    format: Format,
    options: &WriteOptions,
) -> Result<Vec<OutputFile>, WriteError> {
    if format == Format::Placement {
        return Ok(vec![OutputFile { name: "placement.json", text: placement::file(placement) }]);
    }
    write(placement.layout(), format, &options.with_facts_of(placement))
}

/// The same for a bare layout.
pub fn write(layout: &NamedLayout, format: Format, options: &WriteOptions) -> Result<Vec<OutputFile>, WriteError> {
    if format == Format::Placement {
        return write_placement(&fano_systems::by_topics(layout.clone().into()), format, options);
    }
    if let Some(chunks) = options.only_chunks.as_ref().filter(|_| !format.leaves_other_chunks_alone()) {
        return write_part(layout, chunks, format, options);
    }
    let (name, text) = match format {
        Format::Blocks => ("layout.txt", designs::blocks(layout)),
        Format::Csv => ("layout.csv", designs::pairs(layout)),
        Format::Matrix => ("matrix.txt", designs::matrix(layout, options.rows_are_nodes)?),
        Format::Json => ("layout.json", designs::json(layout)),
        Format::Gap => ("design.g", designs::gap(layout)),
        Format::Ceph => ("upmap.sh", ceph::upmaps(layout, options)?),
        Format::CephItems => return Err(WriteError::OnlyForChanges(format)),
        Format::Kafka => ("reassignment.json", kafka::reassignment(layout, options)?),
        Format::ThreeFs => return three_fs::files(layout, options),
        other => return Err(WriteError::ReadOnly(other)),
    };
    Ok(vec![OutputFile { name, text }])
}

/// As a layout of its own, on all the nodes. Without chunks the files are empty.
fn write_part(
    named: &NamedLayout,
    chunks: &[u32],
    format: Format,
    options: &WriteOptions,
) -> Result<Vec<OutputFile>, WriteError> {
    let options = WriteOptions { only_chunks: None, ..options.clone() };
    let chunks = || chunks.iter().copied().filter(|&chunk| (chunk as usize) < named.layout().symbol_count());
    let holders: Rows = chunks().map(|chunk| named.ordered_holders()[chunk as usize].iter().copied()).collect();
    let names = chunks().map(|chunk| named.symbol_name(chunk).into()).collect();
    let part = Layout::from_holders(named.layout().node_count(), &holders)
        .and_then(|layout| NamedLayout::new(layout, named.node_names().to_vec(), names))
        .and_then(|part| part.with_holder_order(holders));
    match part {
        Ok(part) if chunks().next().is_some() => write(&part, format, &options),
        _ => Ok(write(named, format, &options)?
            .into_iter()
            .map(|file| OutputFile { text: String::new(), ..file })
            .collect()),
    }
}

/// Appends the items with `separator` between them.
fn push_joined<T: std::fmt::Display>(text: &mut String, items: impl IntoIterator<Item = T>, separator: &str) {
    use std::fmt::Write;
    for (index, item) in items.into_iter().enumerate() {
        fano_core::checkpoint(8);
        write!(text, "{}{item}", if index > 0 { separator } else { "" }).expect("a string takes any text");
    }
}

fn joined<T: std::fmt::Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    let mut text = String::new();
    push_joined(&mut text, items, separator);
    text
}
