//! Delimited files with a header, and `node,symbol` pairs in them.

use fano_core::Rows;

use super::assemble::{Cells, Parts, cleaned, sorted};
use super::source::{Parsed, Source};
use crate::ReadError;
use crate::names::is_whole_number;

pub const NODE: &[&str] = &["node", "osd", "broker", "server", "block"];
const SYMBOL: &[&str] = &["symbol", "chunk", "pg", "partition", "point"];
/// A holder's place among its chunk's holders; the leader has the lowest.
const RANK: &[&str] = &["rank"];

fn delimiter(line: &str) -> char {
    let inner = super::source::bare(line);
    ['\t', ';', ',', '|'].into_iter().find(|&delimiter| inner.contains(delimiter)).unwrap_or(' ')
}

/// In lower case, with only their letters and digits.
pub fn headings(header: &str) -> Vec<String> {
    (header.split(delimiter(header)).filter(|cell| delimiter(header) != ' ' || !cell.is_empty()).take(200))
        .map(|cell| cell.chars().filter(|c| c.is_alphanumeric()).take(40).collect::<String>().to_lowercase())
        .collect()
}

/// The column of a header that has one of these names, in any case, in the plural or with `id` or `name` after it.
pub fn column(header: &str, names: &[&str]) -> Option<usize> {
    let headings = headings(header);
    let is_named = |heading: &String, name: &str| {
        heading.strip_prefix(name).is_some_and(|rest| ["", "s", "id", "name"].contains(&rest))
    };
    names.iter().find_map(|name| headings.iter().position(|heading| is_named(heading, name)))
}

pub fn is_header(line: &str) -> bool {
    column(line, NODE).is_some()
        && column(line, SYMBOL).is_some()
        && (delimiter(line) != ' ' || line.split_whitespace().count() == 2)
}

/// The whole line that a trimmed one came from, since leading tabs are empty cells.
pub fn untrimmed<'s>(source: &'s Source, line: &str) -> &'s str {
    let text = source.text();
    let start = text[..text.len() - source.rest_from(line).len()].rfind('\n').map_or(0, |at| at + 1);
    text[start..].lines().next().unwrap_or_default()
}

/// Calls `each` with every non-empty record from the line `first` on, trimmed, and its place.
pub fn records<'s>(
    source: &'s Source,
    first: &str,
    mut each: impl FnMut(&'s str, &[&str]) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let (text, delimiter) = (source.rest_from(first), delimiter(first));
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter as u8)
        .from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    loop {
        let at = text.get(reader.position().byte() as usize..).unwrap_or_default().trim_start_matches('\n');
        if !reader.read_record(&mut record).map_err(|error| source.error(at, error.to_string()))? {
            return Ok(());
        }
        if reader.position().byte() as usize >= text.len()
            && at.matches('"').count() % 2 == 1
            && record.as_slice().contains('\n')
        {
            return source.fail(&at[at.rfind('"').unwrap_or(0)..], "this quote is never closed");
        }
        // A blank before a quote hides it from the parser.
        let unquoted = |cell| {
            str::strip_prefix(cell, ' ')
                .and_then(|cell| cell.trim().strip_prefix('"')?.strip_suffix('"'))
                .unwrap_or(cell)
                .trim()
        };
        let cells: Vec<&str> =
            record.iter().map(unquoted).filter(|cell| delimiter != ' ' || !cell.is_empty()).collect();
        if cells.iter().any(|cell| !cell.is_empty()) && !at.starts_with('#') {
            each(at, &cells)?;
        }
    }
}

pub fn read(source: &Source) -> Parsed {
    let has_known_header = source.lines_from(is_header).is_some();
    let is_start = |line: &str| {
        if has_known_header { is_header(line) } else { super::source::bare(line).contains(delimiter(line)) }
    };
    let header = untrimmed(source, source.body("a header such as node,symbol", is_start)?.next().unwrap_or_default());
    let columns = if has_known_header {
        [column(header, NODE), column(header, SYMBOL), column(header, RANK)]
    } else {
        [Some(0), Some(1), None]
    };
    let width = header.split(delimiter(header)).count();
    let (mut nodes, mut symbols) = (Cells::default(), Cells::default());
    let mut copies: Vec<(u32, u32, u64, &str)> = Vec::new();
    let mut is_first = true;
    records(source, header, |at, cells| {
        let is_heading =
            std::mem::take(&mut is_first) && (has_known_header || !cells.iter().any(|cell| is_whole_number(cell)));
        if is_heading || at.starts_with(header) && at[header.len()..].starts_with('\n') && has_known_header {
            return Ok(());
        }
        if columns[..2].iter().flatten().any(|&column| column >= cells.len())
            || cells.iter().skip(width).any(|cell| !cell.is_empty())
        {
            return source.fail(at, format!("this row has {} cell(s), and the header has {width}", cells.len()));
        }
        let [node, symbol, rank] = columns.map(|column| cells.get(column?).copied().filter(|cell| !cell.is_empty()));
        let rank = rank.map(|rank| source.number(rank).map_err(|error| source.error(at, error.cause))).transpose()?;
        let (node, symbol) = (
            node.map(|cell| nodes.number_of(cell.to_owned().into())),
            symbol.map(|cell| symbols.number_of(cell.to_owned().into())),
        );
        copies.extend(node.zip(symbol).map(|(node, symbol)| (node, symbol, rank.unwrap_or(0), at)));
        source.admit(at, nodes.texts.len() as u64, symbols.texts.len() as u64, copies.len() as u64)
    })?;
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
    let place = |node, symbol| {
        copies.iter().rfind(|copy| (copy.0 as usize, copy.1) == (node, symbol)).map_or(header, |copy| copy.3)
    };
    let layout = Parts { node_names, ..parts }.finish(source, place)?;
    Ok(vec![layout.with_holder_order(by_symbol).map_err(|error| source.error(header, error.to_string()))?])
}
