//! Recognising a format from the content: each says how well it fits, and the best one reads the file.

use super::source::Source;
use super::{blocks, ceph, dimacs, gap, graphs, json, kafka, matrices, matrix_market, pairs, three_fs};
use crate::Format;

/// Names can look like any sign of a format, so the nearer to the start it is, the more it counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// Most lines look like it.
    Resembles,
    /// A line near the top announces it.
    Announced,
    /// The first line is its header.
    Headed,
    /// The first bytes are its own.
    Opened,
}

/// Of formats that fit equally well, the earlier wins.
const CANDIDATES: [Format; 17] = [
    Format::Blocks,
    Format::Kafka,
    Format::Matrix,
    Format::Csv,
    Format::Extrep,
    Format::Gap,
    Format::Json,
    Format::ThreeFs,
    Format::Ceph,
    Format::MatrixMarket,
    Format::Dreadnaut,
    Format::Dimacs,
    Format::Hadamard,
    Format::Letters,
    Format::Sparse6,
    Format::Graph6,
    Format::Alist,
];

/// `None` for rows of cells that nothing announces, which `tabular` tells apart.
pub fn best_fit(source: &Source) -> Option<Format> {
    let json_kind = json::kind(source);
    let fits = CANDIDATES.into_iter().rev().filter_map(|format| Some((fit(format, source, json_kind)?, format)));
    fits.max_by_key(|&(fit, _)| fit).map(|(_, format)| format)
}

fn fit(format: Format, source: &Source, json_kind: Option<Format>) -> Option<Fit> {
    let text = source.text();
    let first_line = source.lines().next().unwrap_or_default();
    let announced = |is_announced: bool| is_announced.then_some(Fit::Announced);
    let by_line = |test: fn(&str) -> bool| announced(source.lines_from(test).is_some());
    let by_header = |test: fn(&str) -> bool| if test(first_line) { Some(Fit::Headed) } else { by_line(test) };
    let by_body = |test: fn(&str) -> bool| source.has_body(test).then_some(Fit::Resembles);
    match format {
        _ if json_kind == Some(format) => Some(if text.starts_with('{') { Fit::Opened } else { Fit::Announced }),
        Format::Blocks => text.starts_with(blocks::BLOCKS_MARKER).then_some(Fit::Opened),
        Format::Kafka => announced(kafka::is_text(source)),
        Format::Matrix => by_header(matrices::has_corner),
        Format::Csv => by_header(pairs::is_header),
        Format::Extrep => by_line(|line| line.starts_with('<')).filter(|_| text.contains("<block")),
        Format::Gap => {
            let fit = if first_line.starts_with("rec(") { Some(Fit::Opened) } else { by_line(gap::starts_record) };
            fit.filter(|_| text.contains(":="))
        }
        Format::ThreeFs => by_line(three_fs::is_three_fs),
        Format::Ceph => announced(ceph::is_text(source)),
        Format::MatrixMarket => by_header(matrix_market::is_banner),
        Format::Dreadnaut => by_line(graphs::is_dreadnaut_header).filter(|_| text.contains(['.', ';'])),
        Format::Dimacs => dimacs::is_graph(source).then_some(Fit::Resembles),
        Format::Hadamard => by_body(matrices::is_signs),
        Format::Letters => by_body(blocks::is_letters),
        Format::Sparse6 => by_body(graphs::is_sparse6),
        Format::Graph6 => by_body(graphs::is_graph6),
        Format::Alist => matrices::is_alist(source).then_some(Fit::Resembles),
        Format::Json | Format::Edges | Format::Compact | Format::Latin | Format::Placement | Format::CephItems => None,
    }
}
