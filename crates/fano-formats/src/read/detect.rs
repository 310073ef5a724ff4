//! Recognising a format from the content.

use super::blocks::BLOCKS_MARKER;
use super::source::{Source, bare, words};
use super::table::Table;
use super::{blocks, ceph, graphs, json, kafka, matrices, pairs, three_fs};
use crate::names::is_whole_number;
use crate::{Format, ReadError};

/// The formats that announce themselves, or whose lines look like nothing else.
pub fn by_signature(source: &Source) -> Option<Format> {
    let has_line = |test: &dyn Fn(&str) -> bool| source.lines_from(test).is_some();
    // One odd line among many is a damaged file of this format, and is reported as such.
    let has_body = |test: fn(&str) -> bool| {
        source
            .lines_from(test)
            .is_some_and(|lines| 2 * lines.clone().take(50).filter(|line| test(line)).count() > lines.take(50).count())
    };
    let starts_record = |line: &str| {
        line.split_once("rec").is_some_and(|(before, after)| {
            after.trim_start().starts_with('(') && !before.ends_with(char::is_alphanumeric)
        })
    };
    let has_corner = |line: &str| matrices::CORNERS.contains(&words(line).next().unwrap_or_default());
    let first_line = source.lines().next().unwrap_or_default();
    Some(match () {
        _ if source.text().starts_with(BLOCKS_MARKER) => Format::Blocks,
        // Names can look like any of the signs below, so what opens the file decides first.
        _ if let Some(format) = json::kind(source).filter(|_| source.text().starts_with('{')) => format,
        _ if first_line.starts_with("rec(") && source.text().contains(":=") => Format::Gap,
        _ if pairs::is_header(first_line) && !has_corner(first_line) => Format::Csv,
        _ if !has_corner(first_line) && kafka::is_text(source) => Format::Kafka,
        _ if has_line(&has_corner) => Format::Matrix,
        _ if has_line(&pairs::is_header) => Format::Csv,
        _ if has_line(&|line| line.starts_with('<')) && source.text().contains("<block") => Format::Extrep,
        _ if has_line(&starts_record) && source.text().contains(":=") => Format::Gap,
        _ if let Some(format) = json::kind(source) => format,
        _ if has_line(&three_fs::is_three_fs) => Format::ThreeFs,
        _ if ceph::is_text(source) => Format::Ceph,
        _ if has_line(&graphs::is_dreadnaut_header) && source.text().trim_end().contains(['.', ';']) => {
            Format::Dreadnaut
        }
        _ if has_body(matrices::is_signs) => Format::Hadamard,
        _ if has_body(blocks::is_letters) => Format::Letters,
        _ if has_body(graphs::is_sparse6) => Format::Sparse6,
        _ if has_body(graphs::is_graph6) => Format::Graph6,
        _ if matrices::is_alist(source) => Format::Alist,
        _ => return None,
    })
}

/// Tells a block list from a matrix, and reads it.
pub fn read_table(source: &Source) -> Result<(Format, Vec<fano_core::NamedLayout>), ReadError> {
    let table = Table::new(source)?;
    let (first_line, last_row) = (source.lines().next().unwrap_or_default(), &table.rows[table.rows.len() - 1]);
    if matrices::is_zero_one(&table) {
        return Ok((Format::Matrix, matrices::zero_one(source, &table)?));
    }
    let is_bit = |&cell: &u32| matrices::bit(table.text(cell)).is_some();
    if table.rows.len() > 1
        && table.heads[1].1.is_none()
        && table.rows.iter().skip(1).all(|row| row.len() == 2 && row.iter().all(is_bit))
    {
        return source.fail(first_line, "this could be a 0/1 matrix or a block list on the symbols 0 and 1; pass --input-format matrix or --input-format blocks");
    }
    let has_pairs = table.rows.len() > 2
        && last_row.len() == 2
        && (1..table.rows.len()).all(|row| table.rows[row].len() == 2 && table.heads[row].1.is_none());
    let is_heading = |cell: &u32| !is_whole_number(table.text(*cell)) && !table.rows.entries()[2..].contains(cell);
    if has_pairs
        && source.options.title_lines.is_none()
        && table.rows[0].len() == 2
        && table.rows[0].iter().all(is_heading)
        && bare(first_line).contains([',', ';', '\t'])
    {
        let headings: Vec<&str> = words(first_line).collect();
        return source.fail(first_line, format!(
            "under the header {headings:?}, each line could be a node and a symbol, an edge, or a node's two symbols; pass --input-format csv, edges or blocks"
        ));
    }
    let layouts = blocks::read(source, table)?;
    if layouts[0].layout().alpha() == Some(2) && layouts[0].node_names().is_empty() {
        source.warn("each line was read as a node with two symbols; if the lines are the edges of a graph, pass --input-format edges");
    }
    Ok((Format::Blocks, layouts))
}
