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
mod guess;
mod json;
pub(crate) mod kafka;
mod latin;
mod lexer;
mod limits;
mod matrices;
mod matrix_market;
mod options;
mod orientation;
mod pairs;
mod placement;
mod plan;
mod several;
mod source;
mod sparse_print;
mod table;
mod tabular;
pub(crate) mod three_fs;
mod unpack;
mod workbook;

pub(crate) use blocks::{BLOCKS_MARKER, UNHELD_MARKER};
pub use cluster::{read_cluster_file, read_sizes};
pub(crate) use decode::decode;
pub use decode::text_stream;
use fano_cluster::Placement;
use fano_cluster::internal::notice_of_similar_nodes;
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_systems::ClusterFacts;
pub use json::number_symbols;
pub use limits::memory_to_read;
pub(crate) use limits::{AtMost, ByNode, BySymbol};
pub use options::ReadOptions;
pub(crate) use pairs::is_list_of_numbers;
pub use plan::read_plan;
pub(crate) use several::may_be_several;
pub(crate) use source::Source;

use crate::{FileError, Format};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FileContent {
    pub format: Format,
    /// At least one.
    pub placements: Vec<Placement>,
    /// What the user should know about how the file was understood.
    pub notices: Vec<Notice>,
    /// The first of the two placements is a cluster's present one, and the second a tool's proposal.
    pub has_proposal: bool,
    /// What the file says of its cluster besides.
    #[doc(hidden)]
    pub cluster: Option<ClusterFacts>,
}

pub fn read_placements(bytes: &[u8], options: &ReadOptions) -> Result<FileContent, FileError> {
    let source = Source::new(bytes, options)?;
    if options.format.is_none() {
        delimited::refuse_spreadsheet_errors(&source)?;
    }
    let asked = options.format.or(options.columns.as_ref().map(|_| Format::Csv));
    let (format, placements) = parse(&source, asked.or_else(|| detect::best_fit(&source)))?;
    warn_of_misplaced_options(&source, format);
    if placements.is_empty() {
        return source.fail(source.text(), format!("the file holds no {format} layout"));
    }
    let similar =
        |placement: &Placement| notice_of_similar_nodes(placement.layout().node_names().iter().map(String::as_str));
    if let Some(notice) = placements.iter().find_map(similar) {
        source.warn(notice);
    }
    let has_proposal = format == Format::Kafka && placements.len() == 2;
    let cluster = if format == Format::Ceph { cluster::in_layout_file(&source)? } else { None };
    Ok(FileContent { format, placements, has_proposal, cluster, notices: source.into_warnings() })
}

fn warn_of_misplaced_options(source: &Source, format: Format) {
    let options = source.options;
    let is_matrix = matches!(format, Format::Matrix | Format::Alist | Format::MatrixMarket);
    let misplaced = [
        (options.pool.is_some() && format != Format::Ceph, Control::Pool),
        (options.topic.is_some() && format != Format::Kafka, Control::Topic),
        (options.disk.is_some() && format != Format::ThreeFs, Control::Disk),
        (options.rows_are_nodes && !is_matrix, Control::RowsAreNodes),
        (options.columns.is_some() && format != Format::Csv, Control::Columns),
        (options.rows_each.is_some() && !tabular::FORMATS.contains(&format), Control::RowsEach),
    ];
    for (_, control) in misplaced.into_iter().filter(|(is_misplaced, _)| *is_misplaced) {
        let notice = Notice::new(NoticeCode::SettingIgnored, format!("this is a {format} file"));
        source.warn(notice.with_remedy("{} does not apply to it", [control]));
    }
}

/// Without a format, the text is rows of cells.
fn parse(source: &Source, format: Option<Format>) -> Result<(Format, Vec<Placement>), FileError> {
    let placed = |(format, layouts): several::Layouts| {
        (format, layouts.into_iter().map(|layout| fano_systems::by_topics(layout.into())).collect())
    };
    let Some(format) = format else { return tabular::read(source, None).map(placed) };
    let rewritten = match format {
        // What is copied from a web page has no-break spaces.
        Format::Ceph | Format::Kafka if source.text().contains('\u{a0}') => {
            Some(source.rewritten(source.text().replace('\u{a0}', "  ")))
        }
        Format::Json | Format::Placement | Format::Ceph | Format::Kafka => json::with_whole_numbers(source),
        _ => None,
    };
    if let Some(plain) = rewritten {
        return parse(&plain, Some(format)).inspect(|_| source.adopt_warnings(&plain));
    }
    let layouts = match format {
        Format::Blocks | Format::Matrix | Format::Hadamard | Format::Edges | Format::Latin | Format::Compact => {
            return tabular::read(source, Some(format)).map(placed);
        }
        Format::Csv => pairs::read(source),
        Format::Json | Format::Placement => return placement::read_own_json(source),
        Format::Gap => gap::read(source),
        Format::Extrep => extrep::read(source),
        Format::Graph6 | Format::Sparse6 => graphs::six_bit(source),
        Format::Dreadnaut => graphs::dreadnaut(source),
        Format::Dimacs => dimacs::read(source),
        Format::Letters => blocks::letters(source),
        Format::Alist => matrices::alist(source),
        Format::MatrixMarket => matrix_market::read(source),
        Format::Ceph | Format::CephItems => return Ok((Format::Ceph, vec![ceph::read(source)?])),
        Format::Kafka => return Ok((format, kafka::read(source)?)),
        Format::ThreeFs => return Ok((format, vec![three_fs::read(source)?])),
    };
    Ok(placed((format, layouts?)))
}
