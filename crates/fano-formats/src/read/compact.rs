//! Blocks as words: `123` has a symbol for each character, and `1-2-10` one between each two hyphens.

use std::ops::Range;

use fano_core::{NamedLayout, Rows};

use super::assemble::{Cells, Parts, sorted};
use super::several::are_parts_of_a_design;
use super::source::{Parsed, Source};
use super::table::Table;
use crate::FileError;

fn symbols(word: &str) -> Vec<&str> {
    // One more is enough for the layout to be refused.
    let most = fano_core::limits::MAX_SYMBOLS as usize + 1;
    if word.contains('-') {
        word.split('-').take(most).collect()
    } else {
        word.split_inclusive(|_| true).take(most).collect()
    }
}

fn is_block(word: &str) -> bool {
    let mut symbols = symbols(word);
    symbols.sort_unstable();
    symbols.len() > 1
        && symbols.is_sorted_by(|a, b| a < b)
        && symbols.iter().all(|symbol| symbol.starts_with(char::is_alphanumeric))
}

/// Whether every word could be a block.
pub fn is_possible(table: &Table, body: Range<usize>) -> bool {
    let mut is_checked = vec![false; table.cells.texts.len()];
    let cells = || body.clone().flat_map(|row| &table.rows[row]);
    cells().nth(2).is_some()
        && cells().all(|&cell| std::mem::replace(&mut is_checked[cell as usize], true) || is_block(table.text(cell)))
}

fn layout(source: &Source, table: &Table, rows: Range<usize>) -> Result<NamedLayout, FileError> {
    let (mut names, mut nodes, mut places) = (Cells::default(), Rows::default(), Vec::new());
    for row in rows.clone() {
        for (column, &cell) in table.rows[row].iter().enumerate() {
            nodes.push(symbols(table.text(cell)).into_iter().map(|name| names.number_of(name.into())));
            places.push((row, column));
            source.admit(table.heads[row].0, nodes.len() as u64, 0, nodes.entries().len() as u64)?;
        }
    }
    let (symbol_names, position) = sorted(names.texts.into_iter().map(String::from).collect());
    let nodes = nodes.iter().map(|node| node.iter().map(|&symbol| position[symbol as usize])).collect();
    let place =
        |node: usize, _| places.get(node).map_or(table.heads[rows.start].0, |&(row, column)| table.place(row, column));
    Parts { nodes, symbols: symbol_names.len(), symbol_names, node_names: Vec::new() }.finish(source, place)
}

/// A layout a line, if the first has every symbol on two nodes and is no part of a design. Otherwise all lines make one.
pub fn read(source: &Source, table: &Table, body: Range<usize>) -> Parsed {
    let of_row = |row: usize| layout(source, table, row..row + 1);
    if of_row(body.start)?.layout().holders().shortest() < 2 {
        return Ok(vec![layout(source, table, body)?]);
    }
    let mut copies = 0;
    let within_limit = |row: usize| {
        let named = of_row(row)?;
        copies += named.layout().copy_count() as u64;
        source.admit(table.heads[row].0, 0, 0, copies).map(|()| named)
    };
    let layouts: Vec<NamedLayout> = body.clone().map(within_limit).collect::<Result<_, _>>()?;
    if are_parts_of_a_design(&layouts) { Ok(vec![layout(source, table, body)?]) } else { Ok(layouts) }
}
