//! Nodes that take several lines.

use std::ops::Range;

use fano_core::notice::{Control, Notice, NoticeCode};

use super::census::{Census, only};
use crate::FileError;
use crate::read::guess::thresholds::{MIN_NODES_FOR_PATTERN, MIN_NODES_FOR_REFUSAL, MIN_WRAP_PERCENT, MIN_WRAP_WIDTH};
use crate::read::source::Source;
use crate::read::table::Table;

/// The blanks before a row that starts its line.
fn indentation(source: &Source, table: &Table, row: usize) -> usize {
    let before = source.saved_around(table.heads[row].0).0;
    let line = before.trim_end_matches([' ', '\t']);
    if table.heads[row].1.is_none() && (line.is_empty() || line.ends_with('\n')) {
        before.len() - line.len()
    } else {
        0
    }
}

/// The rows of each node, if `continues` holds for the rows that go on from the one above.
fn nodes(body: Range<usize>, continues: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let mut nodes: Vec<Range<usize>> = Vec::new();
    for row in body {
        match nodes.last_mut().filter(|_| continues(row)) {
            Some(node) => node.end += 1,
            None => nodes.push(row..row + 1),
        }
    }
    nodes
}

/// Lines that go on from the one above: after a backslash, indented, or by their lengths alone. It says
/// whether it has joined any.
pub fn join(source: &Source, table: &mut Table, census: &Census) -> Result<bool, FileError> {
    let body = census.rows.clone();
    let length = |row: usize| table.rows[row].len();
    let is_named = |row: usize| table.heads[row].1.is_some();
    let is_backslash = |cell: &u32| table.text(*cell) == "\\";
    let margin = indentation(source, table, body.start);
    let is_indented = |row: usize| indentation(source, table, row) > margin;
    // Numbers that are set flush right are indented too.
    let first_end = |row: usize| {
        indentation(source, table, row) + table.rows[row].first().map_or(0, |&cell| table.text(cell).len())
    };
    let is_aligned = only(body.clone().map(first_end)).is_some() && !is_named(body.start);
    let are_even = |nodes: &[Range<usize>]| {
        nodes.len() > 1 && only(nodes.iter().map(|node| node.clone().map(length).sum::<usize>())).is_some()
    };
    let are_full = |nodes: &[Range<usize>]| {
        let widths = || nodes.iter().flat_map(|node| node.start..node.end - 1).map(|row| table.line(row).len());
        widths()
            .min()
            .zip(widths().max())
            .is_some_and(|(least, most)| most >= MIN_WRAP_WIDTH && 100 * least >= MIN_WRAP_PERCENT * most)
    };
    let by_backslash = || Some(nodes(body.clone(), |row| table.rows[row - 1].last().is_some_and(is_backslash)));
    let by_indentation = || {
        let nodes = nodes(body.clone(), is_indented);
        let are_named = nodes.iter().all(|node| is_named(node.start));
        (!is_aligned && (are_named || are_even(&nodes) || are_full(&nodes))).then_some(nodes)
    };
    let by_comma = || {
        let nodes = nodes(body.clone(), |row| table.line(row - 1).ends_with(',') && !is_named(row));
        (are_even(&nodes) && census.alpha.is_none() && nodes.iter().all(|node| node.len() > 1)).then_some(nodes)
    };
    let by_length = || {
        let nodes = nodes(body.clone(), |row| length(row - 1) == length(body.start) && !is_named(row));
        let ends_short =
            |node: &Range<usize>| node.len() == nodes[0].len() && length(node.end - 1) < length(body.start);
        (nodes.len() >= MIN_NODES_FOR_PATTERN && are_even(&nodes) && nodes.iter().all(ends_short)).then_some(nodes)
    };
    let readings: [&dyn Fn() -> Option<Vec<Range<usize>>>; 4] = [&by_backslash, &by_indentation, &by_comma, &by_length];
    let cells =
        |node: &Range<usize>| node.clone().flat_map(|row| &table.rows[row]).filter(|cell| !is_backslash(cell)).copied();
    let has_repeats = |node: &Range<usize>| {
        let mut cells: Vec<u32> = cells(node).collect();
        cells.sort_unstable();
        !cells.is_sorted_by(|a, b| a < b)
    };
    let is_sound = |nodes: &Vec<Range<usize>>| nodes.len() < body.len() && !nodes.iter().any(has_repeats);
    let Some(nodes) = readings.into_iter().find_map(|reading| reading().filter(is_sound)) else {
        let alternates = body.len() >= MIN_NODES_FOR_REFUSAL
            && body.len().is_multiple_of(2)
            && body.clone().all(|row| (length(row) == 1) == (row - body.start).is_multiple_of(2) && !is_named(row));
        if !alternates {
            return Ok(false);
        }
        let cause = "every other line has one entry, which could be a node, or the name or size of the next";
        let remedy = "use {} if it is a node, or write `name:` before the symbols";
        return Err(source
            .error(table.heads[body.start].0, cause)
            .with_remedy(remedy, [Control::InputFormat.set_to("blocks")]));
    };
    source.warn(
        Notice::new(
            NoticeCode::NotationGuessed,
            format!("{} line(s) were read as going on from the line above", body.len() - nodes.len()),
        )
        .with_remedy("{} reads each as a node", [Control::InputFormat.set_to("blocks")]),
    );
    let all: Vec<Range<usize>> = (0..body.start).map(|row| row..row + 1).chain(nodes).collect();
    let rows = all.iter().map(cells).collect();
    table.heads = all.iter().map(|node| table.heads[node.start].clone()).collect();
    table.rows = rows;
    Ok(true)
}
