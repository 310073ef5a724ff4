//! Lines and columns that are about the nodes, and no part of them. Each function says whether it has dropped any.

use fano_core::notice::{Control, Notice, NoticeCode};

use super::census::{Census, only};
use crate::FileError;
use crate::names::{excerpt, is_whole_number};
use crate::read::guess::thresholds::{
    MAX_HEADING_WORDS, MAX_SIZE_LINES, MAX_SIZES, MIN_LINES_A_HEADING, MIN_NODES_FOR_DOUBT, MIN_NODES_FOR_PATTERN,
    MIN_WORD_LETTERS,
};
use crate::read::pairs::is_known_heading;
use crate::read::source::{Source, bare};
use crate::read::table::Table;

/// Whether the cells count up by one, from 0 or 1.
fn counts_up(table: &Table, cells: impl Iterator<Item = u32>) -> bool {
    only((0..).zip(cells).map(|(at, cell)| table.number(cell)?.checked_sub(at)))
        .flatten()
        .is_some_and(|first| first <= 1)
}

/// Lines such as `Day 2` among the nodes.
pub fn drop_headings(source: &Source, table: &mut Table, census: &Census) -> Result<bool, FileError> {
    let is_word: Vec<bool> = table
        .cells
        .texts
        .iter()
        .map(|text| text.len() >= MIN_WORD_LETTERS && text.chars().all(char::is_alphabetic))
        .collect();
    let has_word = |row: usize| table.rows[row].iter().any(|&cell| is_word[cell as usize]);
    let is_named = |row: usize| table.heads[row].1.is_some();
    let last = census.rows.end - 1;
    let is_heading = |row: usize| match table.rows[row].first() {
        Some(&first) => is_word[first as usize] && table.rows[row].len() <= MAX_HEADING_WORDS && !is_named(row),
        None => is_named(row) && !is_named(last),
    };
    let all = table.malformed_rows..table.rows.len();
    let headings: Vec<usize> = all.clone().filter(|&row| is_heading(row)).collect();
    let is_among_nodes = headings.last().is_some_and(|&row| row > census.rows.start && row < last);
    if headings.len() < 2
        || !is_among_nodes
        || MIN_LINES_A_HEADING * headings.len() > all.len()
        || census.rows.clone().any(|row| has_word(row) && !is_heading(row))
    {
        return Ok(false);
    }
    let (at, name) = table.heads[headings[0]].clone();
    let example = excerpt(&name.unwrap_or_else(|| bare(table.line(headings[0])).into()));
    table.retain_rows(|row| headings.binary_search(&row).is_err());
    if !Census::of(table, table.malformed_rows..table.rows.len(), 0).is_regular() {
        let error = source.error(at, "this line and others like it could be nodes or headings");
        return Err(error.with_remedy("put # before them, or use {}", [Control::InputFormat.set_to("blocks")]));
    }
    source.warn(
        Notice::new(NoticeCode::TitleGuessed, format!("lines such as {example:?} were read as headings"))
            .with_remedy("{} reads them as nodes", [Control::InputFormat.set_to("blocks")]),
    );
    Ok(true)
}

/// Whether the line above a row has a heading for each column but the first.
pub fn has_short_header(table: &Table, first: usize) -> bool {
    let is_series =
        |header: usize| table.rows[header].iter().all(|&cell| table.text(cell).ends_with(|c: char| c.is_ascii_digit()));
    first.checked_sub(1).is_some_and(|header| {
        table.rows[header].len() + 1 == table.rows.longest() && is_series(header) && !table.is_set_off(header)
    })
}

/// The row numbers that pandas and R write, and that people type.
pub fn take_index_column(source: &Source, table: &mut Table, census: &Census) -> Result<bool, FileError> {
    let has_numeric_header = table.rows[census.rows.start].len() + 1 == table.rows.longest()
        && is_column_numbers(source, table, census.rows.start);
    let body = census.rows.start + usize::from(has_numeric_header)..census.rows.end;
    let is_indexed = body.clone().all(|row| table.rows[row].len() > 1 && table.heads[row].1.is_none())
        && counts_up(table, body.clone().map(|row| table.rows[row][0]));
    if body.len() < MIN_NODES_FOR_PATTERN || !is_indexed {
        return Ok(false);
    }
    let rest = Census::of(table, body.clone(), 1);
    let names_nodes =
        |header: usize| table.rows[header].first().is_some_and(|&cell| is_known_heading(table.text(cell)));
    let has_header = has_short_header(table, body.start) || body.start.checked_sub(1).is_some_and(names_nodes);
    if rest.has_repeats || !(has_header || has_numeric_header || census.has_repeats || rest.is_regular()) {
        if !rest.has_repeats && body.len() >= MIN_NODES_FOR_DOUBT && table.rows.longest() > 2 {
            source.warn(Notice::new(NoticeCode::ColumnGuessed, "the first column counts the lines, and was read as symbols; if it names the nodes, put a colon after it"));
        }
        return Ok(false);
    }
    source.warn(
        Notice::new(NoticeCode::ColumnGuessed, "the first column counts the lines, and was read as the nodes' names")
            .with_remedy("{} reads it as symbols", [Control::InputFormat.set_to("blocks")]),
    );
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
        && table.number(cells[0]) == Some(0)
        && counts_up(table, cells.iter().copied())
}

/// Each line's length in front of it, or a 0 or −1 to end it, as programs like to read.
pub fn drop_framing_column(source: &Source, table: &mut Table, census: &Census) -> Result<bool, FileError> {
    let rows = || census.rows.clone().map(|row| &table.rows[row]);
    if census.rows.len() < MIN_NODES_FOR_PATTERN || rows().any(|cells| cells.len() < 3) {
        return Ok(false);
    }
    let starts_with_length = rows().all(|cells| table.number(cells[0]) == Some(cells.len() as u64 - 1));
    let ends_with_mark =
        only(rows().map(|cells| table.text(cells[cells.len() - 1]))).is_some_and(|last| matches!(last, "0" | "-1"));
    let what = match (starts_with_length, ends_with_mark) {
        (true, _) => "the first number of each line was read as its length",
        (_, true) => "the last number of each line was read as a mark of its end",
        _ => return Ok(false),
    };
    source.warn(
        Notice::new(NoticeCode::ColumnGuessed, what)
            .with_remedy("{} reads it as a symbol", [Control::InputFormat.set_to("blocks")]),
    );
    let inner = |(row, cells): (usize, &'_ [u32])| match census.rows.contains(&row) {
        true if starts_with_length => cells[1..].to_vec(),
        true => cells[..cells.len() - 1].to_vec(),
        false => cells.to_vec(),
    };
    table.rows = table.rows.iter().enumerate().map(inner).collect();
    Ok(true)
}

/// Whether these numbers are sizes of the rest, such as `v b k`.
fn gives_sizes(table: &Table, given: &[u32], rest: &Census) -> bool {
    let has_lone = given.iter().any(|&cell| rest.uses[cell as usize] == 0);
    let given: Vec<usize> = given.iter().filter_map(|&cell| table.number(cell)?.try_into().ok()).collect();
    let (nodes, symbols) = (rest.rows.len(), rest.symbols().count());
    let copies: usize = rest.rows.clone().map(|row| table.rows[row].len()).sum();
    let lambda = rest
        .alpha
        .zip(rest.rho)
        .and_then(|(alpha, rho)| (rho * alpha.saturating_sub(1)).checked_div(symbols.saturating_sub(1)));
    let sizes = [Some(nodes), Some(symbols), Some(copies), rest.alpha, rest.rho, lambda];
    // A design's strength may stand there too.
    let is_size = |&size: &usize| sizes.contains(&Some(size)) || rest.alpha.is_some() && (2..=3).contains(&size);
    let [gives_nodes, gives_symbols] = [nodes, symbols].map(|size| given.contains(&size));
    let is_odd_one = given.len() > 1 || has_lone || rest.alpha.is_some_and(|alpha| alpha != given.len());
    let is_telling = gives_nodes && gives_symbols && is_odd_one || (gives_nodes || gives_symbols) && rest.is_regular();
    is_telling && given.iter().all(is_size)
}

/// A first line that numbers the columns, or first lines that give sizes.
pub fn drop_numeric_header(source: &Source, table: &mut Table, census: &Census) -> Result<bool, FileError> {
    let first = census.rows.start;
    let could_be_header = |row: usize| {
        // What stands in brackets or in a YAML list is a node.
        let is_listed =
            source.saved_around(table.heads[row].0).0.trim_end_matches(' ').ends_with(['[', '{', '(', '-', ']']);
        !is_listed
            && table.heads[row].1.is_none()
            && table.rows[row].iter().all(|&cell| is_whole_number(table.text(cell)))
    };
    if source.options.title_lines.is_some() || census.rows.len() <= MIN_NODES_FOR_PATTERN || !could_be_header(first) {
        return Ok(false);
    }
    let rest_after = |lines: usize| Census::of(table, first + lines..census.rows.end, 0);
    let is_delimited = table.line(first).contains([',', ';', '\t']);
    let from_zero = is_column_numbers(source, table, first);
    let counts_columns =
        table.rows[first].len() == table.rows.longest() && counts_up(table, table.rows[first].iter().copied());
    let numbers_columns = counts_columns && (from_zero || is_delimited) && {
        let rest = rest_after(1);
        rest.is_regular() || from_zero && is_delimited && rest.uses[table.rows[first][0] as usize] == 0
    };
    let are_sizes = |&lines: &usize| {
        let given: Vec<u32> =
            (first..first + lines).flat_map(|row| &table.rows[row]).copied().take(MAX_SIZES + 1).collect();
        given.len() <= MAX_SIZES
            && (first..first + lines).all(could_be_header)
            && gives_sizes(table, &given, &rest_after(lines))
    };
    let (lines, what) = if numbers_columns {
        (1, "numbers the columns")
    } else if let Some(lines) = (1..=MAX_SIZE_LINES.min(census.rows.len() - MIN_NODES_FOR_PATTERN)).find(are_sizes) {
        (lines, "gives the sizes of what follows")
    } else {
        if counts_columns && from_zero && is_delimited {
            source.warn(
                Notice::new(NoticeCode::TitleGuessed, "the first line was read as a node")
                    .with_remedy("if it numbers the columns, use {}", [Control::TitleLines.set_to(1)]),
            );
        }
        return Ok(false);
    };
    let text = excerpt(&(first..first + lines).map(|row| bare(table.line(row))).collect::<Vec<_>>().join(" "));
    source.warn(
        Notice::new(NoticeCode::TitleGuessed, format!("{text:?} {what}, and was read as a header")).with_remedy(
            "{} with {} reads it as a node",
            [Control::InputFormat.set_to("blocks"), Control::TitleLines.set_to(0)],
        ),
    );
    table.retain_rows(|row| !(first..first + lines).contains(&row));
    Ok(true)
}
