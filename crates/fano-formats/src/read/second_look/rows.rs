//! Lines that are no nodes, or only parts of one. Each function says whether it has changed the table.

use std::ops::Range;

use fano_core::Rows;

use super::census::{Census, only};
use crate::ReadError;
use crate::names::{excerpt, is_whole_number, without_zero_fraction};
use crate::read::pairs::is_known_heading;
use crate::read::source::{Source, bare};
use crate::read::table::Table;

/// Lines shorter than this were not wrapped to fit a screen.
const LEAST_WRAP_WIDTH: usize = 40;

fn number(table: &Table, cell: u32) -> Option<u64> {
    let text = table.text(cell);
    without_zero_fraction(text).unwrap_or(text).parse().ok()
}

/// Whether the cells count up by one, from 0 or 1.
fn counts_up(table: &Table, cells: impl Iterator<Item = u32>) -> bool {
    only((0..).zip(cells).map(|(at, cell)| number(table, cell)?.checked_sub(at)))
        .flatten()
        .is_some_and(|first| first <= 1)
}

/// GAP's `1 .. 3`, and `1, 3 .. 9` with a step of 2.
pub fn expand_ranges(source: &Source, table: &mut Table) -> Result<(), ReadError> {
    let is_range = |text: &str| {
        text.split_once("..")
            .is_some_and(|(from, to)| [from, to].iter().all(|end| end.bytes().all(|byte| byte.is_ascii_digit())))
    };
    if !table.cells.texts.iter().any(|text| is_range(text)) {
        return Ok(());
    }
    let mut rows = Rows::default();
    for row in 0..table.rows.len() {
        let mut cells: Vec<u32> = Vec::new();
        let given = table.rows[row].to_vec();
        let mut rest = given.iter().copied().enumerate();
        while let Some((column, cell)) = rest.next() {
            let Some((from, to)) = table.text(cell).split_once("..").filter(|_| is_range(table.text(cell))) else {
                cells.push(cell);
                continue;
            };
            let from =
                if from.is_empty() { cells.pop().and_then(|cell| number(table, cell)) } else { from.parse().ok() };
            let to =
                if to.is_empty() { rest.next().and_then(|(_, cell)| number(table, cell)) } else { to.parse().ok() };
            let Some((from, to)) = from.zip(to).filter(|(from, to)| from <= to) else {
                return source.fail(table.place(row, column), "a range runs from a number to a higher one");
            };
            let gap = cells
                .first()
                .filter(|_| cells.len() == 1 && rest.len() == 0)
                .and_then(|&first| from.checked_sub(number(table, first)?));
            let step = gap.filter(|&gap| gap > 1 && (to - from).is_multiple_of(gap)).unwrap_or(1);
            if step > 1 {
                source.warn("a range such as 1, 4 .. 10 was read as in GAP, as 1, 4, 7, 10");
            }
            let count = ((to - from) / step).saturating_add(1);
            let copies = count.saturating_add((rows.entries().len() + cells.len()) as u64);
            source.admit(table.heads[row].0, 0, count.max(table.cells.texts.len() as u64), copies)?;
            cells.extend((0..count).map(|at| table.cells.number_of((from + at * step).to_string().into())));
        }
        rows.push(cells);
    }
    table.rows = rows;
    Ok(())
}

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

fn line<'s>(table: &Table<'s>, row: usize) -> &'s str {
    let start = table.heads[row].0;
    start[..start.floor_char_boundary(400)].lines().next().unwrap_or_default().trim_end()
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

/// Lines that go on from the one above: after a backslash, indented, or by their lengths alone.
pub fn join_continued(source: &Source, table: &mut Table, census: &Census) -> Result<bool, ReadError> {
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
        let widths = || nodes.iter().flat_map(|node| node.start..node.end - 1).map(|row| line(table, row).len());
        widths()
            .min()
            .zip(widths().max())
            .is_some_and(|(least, most)| most >= LEAST_WRAP_WIDTH && 4 * least >= 3 * most)
    };
    let by_backslash = || Some(nodes(body.clone(), |row| table.rows[row - 1].last().is_some_and(is_backslash)));
    let by_indentation = || {
        let nodes = nodes(body.clone(), is_indented);
        let are_named = nodes.iter().all(|node| is_named(node.start));
        (!is_aligned && (are_named || are_even(&nodes) || are_full(&nodes))).then_some(nodes)
    };
    let by_comma = || {
        let nodes = nodes(body.clone(), |row| line(table, row - 1).ends_with(',') && !is_named(row));
        (are_even(&nodes) && census.alpha.is_none() && nodes.iter().all(|node| node.len() > 1)).then_some(nodes)
    };
    let by_length = || {
        let nodes = nodes(body.clone(), |row| length(row - 1) == length(body.start) && !is_named(row));
        let ends_short =
            |node: &Range<usize>| node.len() == nodes[0].len() && length(node.end - 1) < length(body.start);
        (nodes.len() > 2 && are_even(&nodes) && nodes.iter().all(ends_short)).then_some(nodes)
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
        let alternates = body.len() > 5
            && body.len().is_multiple_of(2)
            && body.clone().all(|row| (length(row) == 1) == (row - body.start).is_multiple_of(2) && !is_named(row));
        let cause = "every other line has one entry, which could be a node, or the name or size of the next; pass --input-format blocks if it is a node, or write `name:` before the symbols";
        return if alternates { source.fail(table.heads[body.start].0, cause) } else { Ok(false) };
    };
    source.warn(format!(
        "{} line(s) were read as going on from the line above; --input-format blocks reads each as a node",
        body.len() - nodes.len()
    ));
    let all: Vec<Range<usize>> = (0..body.start).map(|row| row..row + 1).chain(nodes).collect();
    let rows = all.iter().map(cells).collect();
    table.heads = all.iter().map(|node| table.heads[node.start].clone()).collect();
    table.rows = rows;
    Ok(true)
}

/// Lines such as `Day 2` among the nodes.
pub fn drop_headings(source: &Source, table: &mut Table, census: &Census) -> Result<bool, ReadError> {
    let is_word: Vec<bool> =
        table.cells.texts.iter().map(|text| text.len() > 2 && text.chars().all(char::is_alphabetic)).collect();
    let has_word = |row: usize| table.rows[row].iter().any(|&cell| is_word[cell as usize]);
    let is_named = |row: usize| table.heads[row].1.is_some();
    let last = census.rows.end - 1;
    let is_heading = |row: usize| match table.rows[row].first() {
        Some(&first) => is_word[first as usize] && table.rows[row].len() <= 3 && !is_named(row),
        None => is_named(row) && !is_named(last),
    };
    let all = table.malformed_rows..table.rows.len();
    let headings: Vec<usize> = all.clone().filter(|&row| is_heading(row)).collect();
    let is_among_nodes = headings.last().is_some_and(|&row| row > census.rows.start && row < last);
    if headings.len() < 2
        || !is_among_nodes
        || 3 * headings.len() > all.len()
        || census.rows.clone().any(|row| has_word(row) && !is_heading(row))
    {
        return Ok(false);
    }
    let (at, name) = table.heads[headings[0]].clone();
    let example = excerpt(&name.unwrap_or_else(|| bare(line(table, headings[0])).into()));
    table.retain_rows(|row| headings.binary_search(&row).is_err());
    if !Census::of(table, table.malformed_rows..table.rows.len(), 0).is_regular() {
        return source.fail(
            at,
            "this line and others like it could be nodes or headings; put # before them, or pass --input-format blocks",
        );
    }
    source.warn(format!("lines such as {example:?} were read as headings; --input-format blocks reads them as nodes"));
    Ok(true)
}

/// Whether the line above a row has a heading for each column but the first.
pub fn has_short_header(table: &Table, first: usize) -> bool {
    let is_adjacent = |header: usize| table.heads[header].0.lines().nth(1).is_some_and(|line| !bare(line).is_empty());
    let is_series =
        |header: usize| table.rows[header].iter().all(|&cell| table.text(cell).ends_with(|c: char| c.is_ascii_digit()));
    first.checked_sub(1).is_some_and(|header| {
        table.rows[header].len() + 1 == table.rows.longest() && is_series(header) && is_adjacent(header)
    })
}

/// The row numbers that pandas and R write, and that people type.
pub fn take_index_column(source: &Source, table: &mut Table, census: &Census) -> Result<bool, ReadError> {
    let has_numeric_header = table.rows[census.rows.start].len() + 1 == table.rows.longest()
        && is_column_numbers(source, table, census.rows.start);
    let body = census.rows.start + usize::from(has_numeric_header)..census.rows.end;
    let is_indexed = body.clone().all(|row| table.rows[row].len() > 1 && table.heads[row].1.is_none())
        && counts_up(table, body.clone().map(|row| table.rows[row][0]));
    if body.len() < 3 || !is_indexed {
        return Ok(false);
    }
    let rest = Census::of(table, body.clone(), 1);
    let names_nodes =
        |header: usize| table.rows[header].first().is_some_and(|&cell| is_known_heading(table.text(cell)));
    let has_header = has_short_header(table, body.start) || body.start.checked_sub(1).is_some_and(names_nodes);
    if rest.has_repeats || !(has_header || has_numeric_header || census.has_repeats || rest.is_regular()) {
        if !rest.has_repeats && body.len() > 4 && table.rows.longest() > 2 {
            source.warn("the first column counts the lines, and was read as symbols; if it names the nodes, put a colon after it");
        }
        return Ok(false);
    }
    source.warn("the first column counts the lines, and was read as the nodes' names; --input-format blocks reads it as symbols");
    for row in body.clone() {
        table.heads[row].1 = Some(table.text(table.rows[row][0]).into());
    }
    table.rows = table
        .rows
        .iter()
        .enumerate()
        .map(|(row, cells)| cells.iter().copied().skip(body.contains(&row).into()))
        .collect();
    table.retain_rows(|row| !has_numeric_header || row + 1 != body.start);
    Ok(true)
}

/// pandas heads its columns 0, 1, 2 and so on.
fn is_column_numbers(source: &Source, table: &Table, row: usize) -> bool {
    let cells = &table.rows[row];
    source.options.title_lines.is_none()
        && cells.len() > 1
        && number(table, cells[0]) == Some(0)
        && counts_up(table, cells.iter().copied())
}

/// A first line that numbers the columns, or gives sizes such as `v b k`.
pub fn drop_numeric_header(source: &Source, table: &mut Table, census: &Census) -> Result<bool, ReadError> {
    let first = census.rows.start;
    let is_numeric =
        table.rows[first].iter().all(|&cell| is_whole_number(table.text(cell))) && table.heads[first].1.is_none();
    let numbers_columns = is_column_numbers(source, table, first) && table.rows[first].len() == table.rows.longest();
    if source.options.title_lines.is_some()
        || census.rows.len() < 4
        || !is_numeric
        || !numbers_columns && !(1..=6).contains(&table.rows[first].len())
    {
        return Ok(false);
    }
    // What stands in brackets or in a YAML list is a node.
    if source.saved_around(table.heads[first].0).0.trim_end_matches(' ').ends_with(['[', '{', '(', '-', ']']) {
        return Ok(false);
    }
    let rest = Census::of(table, first + 1..census.rows.end, 0);
    let given: Vec<usize> = table.rows[first].iter().filter_map(|&cell| number(table, cell)?.try_into().ok()).collect();
    let (nodes, symbols) = (rest.rows.len(), rest.symbols().count());
    let copies: usize = rest.rows.clone().map(|row| table.rows[row].len()).sum();
    let lambda = rest
        .alpha
        .zip(rest.rho)
        .and_then(|(alpha, rho)| (rho * alpha.saturating_sub(1)).checked_div(symbols.saturating_sub(1)));
    // A strength of 2 or 3 may stand there too.
    let is_size = |size: &usize| {
        [Some(nodes), Some(symbols), Some(copies), rest.alpha, rest.rho, lambda].contains(&Some(*size))
            || rest.alpha.is_some() && (2..=3).contains(size)
    };
    let [gives_nodes, gives_symbols] = [nodes, symbols].map(|size| given.contains(&size));
    let is_lone = |column: usize| rest.uses[table.rows[first][column] as usize] == 0;
    let is_odd_one =
        rest.is_regular() || rest.alpha.is_some_and(|alpha| alpha != given.len()) || (0..given.len()).any(is_lone);
    let gives_sizes = given.iter().all(is_size)
        && (gives_nodes && gives_symbols && (given.len() > 1 || is_odd_one)
            || (gives_nodes || gives_symbols) && rest.is_regular());
    let is_delimited = line(table, first).contains([',', ';', '\t']);
    let what = match () {
        _ if numbers_columns && (rest.is_regular() || is_delimited && is_lone(0)) => "numbers the columns",
        _ if gives_sizes => "gives the sizes of what follows",
        _ => {
            if numbers_columns && is_delimited {
                source.warn("the first line was read as a node; if it numbers the columns, pass --title-lines 1");
            }
            return Ok(false);
        }
    };
    let text = excerpt(bare(line(table, first)));
    source.warn(format!(
        "{text:?} {what}, and was read as a header; --input-format blocks --title-lines 0 reads it as a node"
    ));
    table.retain_rows(|row| row != first);
    Ok(true)
}
