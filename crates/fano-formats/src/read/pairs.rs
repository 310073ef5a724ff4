//! Long tables: a row for each copy, with its node and its symbol.

use fano_core::Rows;
use fano_core::notice::{Control, Notice, NoticeCode};

use super::assemble::{Cells, Parts, cleaned, sorted};
use super::delimited::{column, delimiter, headings, place_of_cell, records, untrimmed};
use super::source::{Parsed, Source};
use crate::FileError;
use crate::names::{excerpt, is_whole_number, some_of};

pub const NODE: &[&str] = &["node", "osd", "broker", "server", "block"];
pub const SYMBOL: &[&str] = &["symbol", "chunk", "pg", "partition", "point"];
/// A holder's place among its chunk's holders; the leader has the lowest.
const RANK: &[&str] = &["rank"];

/// Whether a heading names a node or a symbol.
pub fn is_known_heading(heading: &str) -> bool {
    column(heading, NODE).or(column(heading, SYMBOL)).is_some()
}

pub fn is_header(line: &str) -> bool {
    column(line, NODE).is_some()
        && column(line, SYMBOL).is_some()
        && (delimiter(line) != ' ' || line.split_whitespace().count() == 2)
}

/// The column that the user names, by its heading or its number.
fn asked_column(header: &str, asked: &str) -> Option<usize> {
    let (all, name) = (headings(header), headings(&format!("{asked},,")).swap_remove(0));
    let by_heading = all.iter().position(|heading| *heading == name).filter(|_| !is_whole_number(asked));
    by_heading.or_else(|| asked.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < all.len()))
}

/// The first line that counts, whether it is sure to be a header, and the columns of the node, symbol and rank.
fn find_columns<'s>(source: &'s Source) -> Result<(&'s str, bool, [Option<usize>; 3]), FileError> {
    let first_of = |mut lines: std::iter::Skip<_>| untrimmed(source, Iterator::next(&mut lines).unwrap_or_default());
    if let Some(asked) = &source.options.columns {
        let find = |line: &str| asked.each_ref().map(|asked| asked_column(untrimmed(source, line), asked));
        let present = some_of(headings(source.lines().next().unwrap_or_default()).iter());
        let expected =
            format!("the columns {:?} and {:?}, and found {present}", excerpt(&asked[0]), excerpt(&asked[1]));
        let first = first_of(source.body(&expected, |line| !find(line).contains(&None))?);
        let [node, symbol] = find(first);
        if node == symbol {
            return source.fail(first, "the node and the symbol need two different columns");
        }
        return Ok((first, !asked.iter().all(|asked| is_whole_number(asked)), [node, symbol, column(first, RANK)]));
    }
    if source.lines_from(is_header).is_some() {
        let header = first_of(source.body("a header", is_header)?);
        return Ok((header, true, [NODE, SYMBOL, RANK].map(|names| column(header, names))));
    }
    let first =
        source.body("a header such as node,symbol", |line| super::source::bare(line).contains(delimiter(line)))?;
    Ok((first_of(first), false, [Some(0), Some(1), None]))
}

/// Whether a cell of this line comes again in another row of its column, as no heading would.
fn is_first_of_many(source: &Source, first: &str, delimiter: char) -> bool {
    let shares_cell = |line: &str| {
        let mut cells = line.split(delimiter).zip(first.split(delimiter));
        line != first && cells.any(|(own, above)| own == above && !own.trim().is_empty())
    };
    source.rest_from(first).lines().any(shares_cell)
}

/// The items of a cell such as `1,2,3` or `[a, b]`.
fn items(cell: &str) -> impl Iterator<Item = &str> + Clone {
    let separators: &[char] = if cell.contains([',', ';', '|']) { &[',', ';', '|'] } else { &[' '] };
    let inside = cell.trim_matches(['[', ']', '{', '}', '(', ')']);
    inside.split(separators).map(|item| item.trim().trim_matches(['\'', '"'])).filter(|item| !item.is_empty())
}

/// An apostrophe in front keeps a name whole.
fn is_list(cell: &str) -> bool {
    items(cell).nth(1).is_some() && !is_whole_number(cell) && !cell.starts_with('\'')
}

pub fn is_list_of_numbers(cell: &str) -> bool {
    is_list(cell) && items(cell).all(is_whole_number)
}

/// Whether a column has a list in each cell, beside a column whose cells are all different.
fn has_lists(heading: &str, cells: &Cells, others: &Cells, rows: usize) -> bool {
    let lists = || cells.texts.iter().filter(|cell| is_list(cell));
    let is_numeric = lists().all(|cell| is_list_of_numbers(cell));
    // `node 1` and `node 2` are names.
    let first_item = lists().next().and_then(|cell| items(cell).next());
    let starts_alike = lists().all(|cell| !cell.contains([',', ';', '|']) && items(cell).next() == first_item);
    others.texts.len() >= rows
        && 2 * lists().count() >= cells.texts.len().max(3)
        && (is_numeric || heading.ends_with('s') && !starts_alike)
}

/// The cells' items, and which of them each cell has.
fn split_lists<'c>(source: &Source, header: &str, cells: &Cells) -> Result<(Cells<'c>, Rows), FileError> {
    source.warn(
        Notice::new(NoticeCode::ColumnGuessed, "cells with several entries were read as lists")
            .with_remedy("{} reads each as one name", [Control::InputFormat.set_to("csv")]),
    );
    let (mut split, mut lists) = (Cells::default(), Rows::default());
    for cell in &cells.texts {
        lists.push(items(cell).map(|item| split.number_of(item.to_owned().into())));
        source.admit(header, 0, split.texts.len() as u64, lists.entries().len() as u64)?;
    }
    Ok((split, lists))
}

pub fn read(source: &Source) -> Parsed {
    let (header, has_known_header, columns) = find_columns(source)?;
    let (delimiter, titles) = (delimiter(header), headings(header));
    let width = header.split(delimiter).count();
    let unused = titles.iter().enumerate().filter(|(at, title)| !columns.contains(&Some(*at)) && !title.is_empty());
    let unused: Vec<&String> = unused.map(|(_, title)| title).collect();
    if !unused.is_empty() && source.options.columns.is_none() {
        source.warn(
            Notice::new(NoticeCode::DataIgnored, format!("the column(s) {} are not used", some_of(unused.iter())))
                .with_remedy("{} picks the node's and the symbol's", [Control::Columns]),
        );
    }
    let (mut nodes, mut symbols) = (Cells::default(), Cells::default());
    let mut copies: Vec<(u32, u32, u64, &str)> = Vec::new();
    let may_have_header = !is_first_of_many(source, header, delimiter);
    let mut is_first = true;
    records(source, header, delimiter, |at, cells| {
        let is_wordy = || may_have_header && !cells.iter().any(|cell| is_whole_number(cell));
        let is_heading = std::mem::take(&mut is_first) && (has_known_header || is_wordy());
        if is_heading && !has_known_header {
            source.warn(Notice::new(NoticeCode::TitleGuessed, format!("{:?} was read as a header", excerpt(header))));
        }
        if is_heading || at.starts_with(header) && at[header.len()..].starts_with('\n') && has_known_header {
            return Ok(());
        }
        if columns[..2].iter().flatten().any(|&column| column >= cells.len())
            || cells.iter().skip(width).any(|cell| !cell.is_empty())
        {
            return source.fail(at, format!("this row has {} cell(s), and the header has {width}", cells.len()));
        }
        let [node, symbol, rank] = columns.map(|column| cells.get(column?).copied().filter(|cell| !cell.is_empty()));
        let misplaced =
            |error: FileError| source.error(place_of_cell(at, delimiter, columns[2].unwrap_or(0)), error.cause);
        let rank = rank.map(|rank| source.number(rank).map_err(misplaced)).transpose()?;
        let (node, symbol) = (
            node.map(|cell| nodes.number_of(cell.to_owned().into())),
            symbol.map(|cell| symbols.number_of(cell.to_owned().into())),
        );
        copies.extend(node.zip(symbol).map(|(node, symbol)| (node, symbol, rank.unwrap_or(0), at)));
        source.admit(at, nodes.texts.len() as u64, symbols.texts.len() as u64, copies.len() as u64)
    })?;
    let title = |role: usize| columns[role].and_then(|column| titles.get(column)).map_or("", String::as_str);
    if source.options.format.is_none() && has_lists(title(1), &symbols, &nodes, copies.len()) {
        let lists;
        (symbols, lists) = split_lists(source, header, &symbols)?;
        source.admit(header, 0, 0, copies.iter().map(|copy| lists[copy.1 as usize].len() as u64).sum())?;
        copies = copies
            .iter()
            .flat_map(|copy| lists[copy.1 as usize].iter().map(|&symbol| (copy.0, symbol, copy.2, copy.3)))
            .collect();
    } else if source.options.format.is_none() && has_lists(title(0), &nodes, &symbols, copies.len()) {
        let lists;
        (nodes, lists) = split_lists(source, header, &nodes)?;
        source.admit(
            header,
            nodes.texts.len() as u64,
            0,
            copies.iter().map(|copy| lists[copy.0 as usize].len() as u64).sum(),
        )?;
        copies = copies
            .iter()
            .flat_map(|copy| (0..).zip(&lists[copy.0 as usize]).map(|(rank, &node)| (node, copy.1, rank, copy.3)))
            .collect();
    }
    // Cleaning can make two cells one name.
    let mut distinct_nodes = Cells::default();
    let node_at: Vec<u32> = cleaned(nodes.texts.iter().map(AsRef::as_ref))
        .into_iter()
        .map(|name| distinct_nodes.number_of(name.into()))
        .collect();
    let (symbol_names, symbol_at) = sorted(cleaned(symbols.texts.iter().map(AsRef::as_ref)));
    copies.iter_mut().for_each(|copy| (copy.0, copy.1) = (node_at[copy.0 as usize], symbol_at[copy.1 as usize]));
    let mut by_symbol = copies.iter().map(|copy| [copy.1]).collect::<Rows>().transposed(symbol_names.len());
    by_symbol = (by_symbol.iter())
        .map(|listed| {
            let mut ranked: Vec<(u64, u32)> =
                listed.iter().map(|&at| (copies[at as usize].2, copies[at as usize].0)).collect();
            ranked.sort_unstable();
            ranked.into_iter().map(|(_, node)| node)
        })
        .collect();
    let node_names: Vec<String> = distinct_nodes.texts.into_iter().map(String::from).collect();
    let parts = Parts { symbol_names, ..Parts::from_holders(node_names.len(), &by_symbol) };
    if parts.nodes.len() > 1 && by_symbol.longest() == 1 {
        source.warn(Notice::new(
            NoticeCode::UnusualLayout,
            "no symbol is on more than one node; check that each row is one copy",
        ));
    }
    let place = |node, symbol| {
        copies.iter().rfind(|copy| (copy.0 as usize, copy.1) == (node, symbol)).map_or(header, |copy| copy.3)
    };
    let layout = Parts { node_names, ..parts }.finish(source, place)?;
    Ok(vec![layout.with_holder_order(by_symbol).map_err(|error| source.error(header, error.to_string()))?])
}
