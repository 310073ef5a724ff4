//! Reading: decode, recognise the format, parse.

mod assemble;
mod blocks;
mod ceph;
mod cluster;
mod compact;
mod decode;
mod delimited;
mod detect;
mod dimacs;
mod extrep;
mod gap;
mod graphs;
mod grid;
mod json;
mod kafka;
mod latin;
mod lexer;
mod limits;
mod matrices;
mod matrix_market;
mod options;
mod orientation;
mod pairs;
mod second_look;
mod several;
mod source;
mod sparse_print;
mod table;
mod tabular;
pub(crate) mod three_fs;
mod tidy;
mod unpack;
mod workbook;

pub(crate) use blocks::{BLOCKS_MARKER, UNHELD_MARKER};
pub use cluster::{NodeRecord, read_cluster, read_nodes};
pub use decode::text_stream;
use fano_core::NamedLayout;
pub use json::number_symbols;
pub use limits::memory_to_read;
pub use options::ReadOptions;
pub(crate) use pairs::is_list_of_numbers;
use several::Layouts;
pub(crate) use several::may_be_several;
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
    if options.format.is_none() {
        delimited::refuse_spreadsheet_errors(&source)?;
    }
    let asked = options.format.or(options.columns.as_ref().map(|_| Format::Csv));
    let (format, layouts) = parse(&source, asked.or_else(|| detect::best_fit(&source)))?;
    let misplaced = [
        (options.pool.is_some() && format != Format::Ceph, "--pool"),
        (options.topic.is_some() && format != Format::Kafka, "--topic"),
        (options.disk.is_some() && format != Format::ThreeFs, "--disk"),
        (
            options.rows_are_nodes && !matches!(format, Format::Matrix | Format::Alist | Format::MatrixMarket),
            "--rows-are-nodes",
        ),
        (options.columns.is_some() && format != Format::Csv, "--columns"),
        (options.rows_each.is_some() && !tabular::FORMATS.contains(&format), "--rows-each"),
    ];
    for (_, flag) in misplaced.into_iter().filter(|(is_misplaced, _)| *is_misplaced) {
        source.warn(format!("{flag} does not apply to a {format} file"));
    }
    if layouts.is_empty() {
        return source.fail(source.text(), format!("the file holds no {format} layout"));
    }
    let similar = layouts
        .iter()
        .find_map(|named| fano_planner::warning_of_similar_nodes(named.node_names().iter().map(String::as_str)));
    similar.into_iter().for_each(|warning| source.warn(warning));
    let has_proposal = format == Format::Kafka && layouts.len() == 2;
    Ok(Reading { format, layouts, has_proposal, warnings: source.into_warnings() })
}

/// A file's text, whatever its encoding and line ends, with a warning where the encoding was a guess.
pub fn decode_text(bytes: &[u8]) -> Result<(std::borrow::Cow<'_, str>, Option<String>), ReadError> {
    let (text, warnings) = decode::decode(bytes, None)?;
    Ok((text, warnings.into_iter().find(|warning| decode::is_guess(warning))))
}

/// Without a format, the text is rows of cells.
fn parse(source: &Source, format: Option<Format>) -> Result<Layouts, ReadError> {
    let Some(format) = format else { return tabular::read(source, None) };
    let rewritten = match format {
        // What is copied from a web page has no-break spaces.
        Format::Ceph | Format::Kafka if source.text().contains('\u{a0}') => {
            Some(source.rewritten(source.text().replace('\u{a0}', "  ")))
        }
        Format::Json | Format::Ceph | Format::Kafka => json::with_whole_numbers(source),
        _ => None,
    };
    if let Some(plain) = rewritten {
        return parse(&plain, Some(format)).inspect(|_| source.adopt_warnings(&plain));
    }
    let layouts = match format {
        Format::Blocks | Format::Matrix | Format::Hadamard | Format::Edges | Format::Latin | Format::Compact => {
            return tabular::read(source, Some(format));
        }
        Format::Csv => pairs::read(source),
        Format::Json => json::layout(source),
        Format::Gap => gap::read(source),
        Format::Extrep => extrep::read(source),
        Format::Graph6 | Format::Sparse6 => graphs::six_bit(source),
        Format::Dreadnaut => graphs::dreadnaut(source),
        Format::Dimacs => dimacs::read(source),
        Format::Letters => blocks::letters(source),
        Format::Alist => matrices::alist(source),
        Format::MatrixMarket => matrix_market::read(source),
        Format::Ceph => ceph::read(source),
        Format::Kafka => kafka::read(source),
        Format::ThreeFs => three_fs::read(source),
    };
    Ok((format, layouts?))
}
