//! Latin squares as their net. The cells are the symbols, and each row, column and entry is a node.

use std::collections::HashSet;
use std::ops::Range;

use fano_core::notice::{Control, Notice, NoticeCode};
use fano_core::{NamedLayout, Rows};

use super::assemble::{Parts, cleaned, sorted};
use super::source::{Parsed, Source};
use super::table::Table;
use crate::FileError;

/// The first cell, by row and column, that keeps these rows from being Latin squares one below the other.
fn flaw(table: &Table, body: Range<usize>) -> Option<(usize, usize, &'static str)> {
    let order = table.rows[body.start].len();
    if let Some(row) = body.clone().find(|&row| table.rows[row].len() != order) {
        return Some((row, 0, "this row of the Latin square is not as long as the first"));
    }
    if order == 0 || !body.len().is_multiple_of(order) {
        return Some((body.end - 1, 0, "a Latin square has as many rows as columns, and this one is cut short"));
    }
    let mut entry_of = vec![None; table.cells.texts.len()];
    for top in body.step_by(order) {
        table.rows[top].iter().enumerate().for_each(|(entry, &cell)| entry_of[cell as usize] = Some((top, entry)));
        let mut in_column = vec![false; order * order];
        for row in top..top + order {
            fano_core::checkpoint(order);
            let mut in_row = vec![false; order];
            for (column, &cell) in table.rows[row].iter().enumerate() {
                let Some((_, entry)) = entry_of[cell as usize].filter(|known| known.0 == top) else {
                    return Some((row, column, "the first row of the Latin square lacks this entry"));
                };
                if std::mem::replace(&mut in_row[entry], true)
                    | std::mem::replace(&mut in_column[column * order + entry], true)
                {
                    return Some((row, column, "this entry stands twice in a row or a column of the Latin square"));
                }
            }
        }
    }
    None
}

/// Squares written without separators, a row or a whole square to a word, as a table of their entries.
fn spelt_out<'s>(table: &Table<'s>, body: Range<usize>) -> Option<Table<'s>> {
    let word = |row: usize| if let [cell] = table.rows[row] { Some(table.text(cell)) } else { None };
    let first = word(body.start)?;
    let order = first.chars().collect::<HashSet<char>>().len();
    let is_shaped = |word: &str| word.len() == first.len() && word.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if order < 3
        || ![order, order * order].contains(&first.len())
        || !body.clone().all(|row| word(row).is_some_and(is_shaped))
    {
        return None;
    }
    let mut squares = Table::default();
    for row in body {
        for entries in word(row)?.as_bytes().chunks(order) {
            squares
                .rows
                .push(entries.iter().map(|&entry| squares.cells.number_of(char::from(entry).to_string().into())));
            squares.heads.push(table.heads[row].clone());
        }
    }
    Some(squares)
}

/// Hands on a table with a cell for each entry, and its rows that hold the squares.
fn with_entries<'s, T>(table: &Table<'s>, body: Range<usize>, then: impl Fn(&Table<'s>, Range<usize>) -> T) -> T {
    match spelt_out(table, body.clone()) {
        Some(squares) => then(&squares, 0..squares.rows.len()),
        None => then(table, body),
    }
}

/// Order 2 is too likely to be something else.
pub fn is_squares(table: &Table, body: Range<usize>) -> bool {
    with_entries(table, body, |table, body| table.rows[body.start].len() > 2 && flaw(table, body).is_none())
}

pub fn read(source: &Source, table: &Table, body: Range<usize>) -> Parsed {
    with_entries(table, body, |table, body| read_entries(source, table, body))
}

fn read_entries(source: &Source, table: &Table, body: Range<usize>) -> Parsed {
    if let Some((row, column, cause)) = flaw(table, body.clone()) {
        return source.fail(table.place(row, column), cause);
    }
    let order = table.rows[body.start].len();
    source.admit(source.text(), 0, (order * order) as u64, (3 * order * body.len()) as u64)?;
    let net = |top: usize| {
        let cells = (top..top + order).flat_map(|row| &table.rows[row]);
        let (entries, entry_at) = sorted(cleaned(cells.map(|&cell| table.text(cell))));
        let holders = |(cell, entry): (usize, u32)| {
            [cell / order, order + cell % order, 2 * order + entry as usize].map(|node| node as u32)
        };
        let holders: Rows = entry_at.into_iter().enumerate().map(holders).collect();
        let lines =
            ["row", "column"].into_iter().flat_map(|kind| (1..=order).map(move |number| format!("{kind}{number}")));
        let node_names: Vec<String> = lines.chain(entries.iter().map(|entry| format!("entry{entry}"))).collect();
        let symbol_names =
            (0..order * order).map(|cell| format!("r{}c{}", cell / order + 1, cell % order + 1)).collect();
        let parts = Parts::from_holders(node_names.len(), &holders);
        Parts { node_names, symbol_names, ..parts }.finish(source, |_, _| table.heads[top].0)
    };
    body.step_by(order).map(net).collect()
}

/// Mutually orthogonal squares make one net, and any others a net each.
pub fn joined(source: &Source, nets: Vec<NamedLayout>) -> Result<Vec<NamedLayout>, FileError> {
    let order = nets[0].layout().node_count() / 3;
    let is_alike =
        |net: &NamedLayout| net.layout().node_count() == 3 * order && net.layout().symbol_count() == order * order;
    let are_orthogonal = |first: &NamedLayout, second: &NamedLayout| {
        fano_core::checkpoint(order * order);
        let mut is_seen = vec![false; order * order];
        let mut pairs = first.layout().holders().iter().zip(second.layout().holders().iter());
        pairs.all(|(a, b)| {
            !std::mem::replace(&mut is_seen[(a[2] as usize - 2 * order) * order + b[2] as usize - 2 * order], true)
        })
    };
    let fits_earlier = |at: usize| nets[..at].iter().all(|earlier| are_orthogonal(earlier, &nets[at]));
    if !(2..order).contains(&nets.len()) || !nets.iter().all(is_alike) || !(1..nets.len()).all(fits_earlier) {
        return Ok(nets);
    }
    source.warn(
        Notice::new(
            NoticeCode::PartsGuessed,
            format!("the {} squares are orthogonal, and were read as one net", nets.len()),
        )
        .with_remedy("{} reads a net for each", [Control::RowsEach.set_to(order)]),
    );
    let mut parts = Parts { symbols: order * order, symbol_names: nets[0].symbol_names().to_vec(), ..Parts::default() };
    for (square, net) in nets.iter().enumerate() {
        for (node, symbols) in net.layout().nodes().iter().enumerate().skip(if square == 0 { 0 } else { 2 * order }) {
            parts.nodes.push(symbols.iter().copied());
            let name = net.node_name(node as u32);
            parts.node_names.push(if node < 2 * order { name.into() } else { format!("square{}-{name}", square + 1) });
        }
    }
    Ok(vec![parts.finish(source, |_, _| source.text())?])
}
