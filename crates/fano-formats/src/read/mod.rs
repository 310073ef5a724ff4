//! Reading: decode, recognise the format, parse.

mod assemble;
mod blocks;
mod ceph;
mod cluster;
mod decode;
mod detect;
mod extrep;
mod gap;
mod graphs;
mod json;
mod kafka;
mod lexer;
mod matrices;
mod options;
mod pairs;
mod source;
mod table;
pub(crate) mod three_fs;

pub(crate) use blocks::{BLOCKS_MARKER, UNHELD_MARKER};
pub use cluster::{NodeRecord, read_cluster, read_nodes};
use fano_core::NamedLayout;
pub use json::number_symbols;
pub use options::ReadOptions;
use source::Parsed;
pub(crate) use source::Source;

use crate::{Format, ReadError};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reading {
    pub format: Format,
    /// At least one.
    pub layouts: Vec<NamedLayout>,
    /// What the user should know about how the file was understood.
    pub warnings: Vec<String>,
    /// The first of the two layouts is a cluster's present one, and the second a tool's proposal.
    pub has_proposal: bool,
}

pub fn read(bytes: &[u8], options: &ReadOptions) -> Result<Reading, ReadError> {
    let source = Source::new(bytes, options)?;
    let (format, layouts) = match options.format.or_else(|| detect::by_signature(&source)) {
        Some(format) => (format, parse(&source, format)?),
        None => detect::read_table(&source)?,
    };
    let misplaced = [
        (options.pool.is_some() && format != Format::Ceph, "--pool"),
        (options.topic.is_some() && format != Format::Kafka, "--topic"),
        (options.disk.is_some() && format != Format::ThreeFs, "--disk"),
        (options.rows_are_nodes && !matches!(format, Format::Matrix | Format::Alist), "--rows-are-nodes"),
    ];
    if let Some((_, flag)) = misplaced.into_iter().find(|(is_misplaced, _)| *is_misplaced) {
        source.warn(format!("{flag} does not apply to a {format} file"));
    }
    if layouts.is_empty() {
        return source.fail(source.text(), format!("the file holds no {format} layout"));
    }
    let has_proposal = format == Format::Kafka && layouts.len() == 2;
    Ok(Reading { format, layouts, has_proposal, warnings: source.into_warnings() })
}

/// A file's text, whatever its encoding and line ends, with a warning where the encoding was a guess.
pub fn decode_text(bytes: &[u8]) -> Result<(std::borrow::Cow<'_, str>, Option<String>), ReadError> {
    decode::decode(bytes, None)
}

fn parse(source: &Source, format: Format) -> Parsed {
    match format {
        Format::Blocks => blocks::read(source, table::Table::new(source)?),
        Format::Matrix => matrices::zero_one(source, &table::Table::new(source)?),
        Format::Edges => graphs::edges(source, &table::Table::new(source)?),
        Format::Csv => pairs::read(source),
        Format::Json => json::layout(source),
        Format::Gap => gap::read(source),
        Format::Extrep => extrep::read(source),
        Format::Graph6 | Format::Sparse6 => graphs::six_bit(source),
        Format::Dreadnaut => graphs::dreadnaut(source),
        Format::Letters => blocks::letters(source),
        Format::Hadamard => matrices::hadamard(source),
        Format::Alist => matrices::alist(source),
        Format::Ceph => ceph::read(source),
        Format::Kafka => kafka::read(source),
        Format::ThreeFs => three_fs::read(source),
    }
}
