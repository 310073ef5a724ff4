//! A sparse matrix as MATLAB and SciPy print it: `(row, column)  1` for each copy.

use fano_core::notice::{Notice, NoticeCode};

use super::assemble::{Cells, sorted};
use super::matrices::{bit, by_row};
use super::orientation::{Labels, oriented};
use super::source::{Parsed, Source};
use crate::names::is_integer;

/// The row, the column and the value.
fn entry(line: &str) -> Option<[&str; 3]> {
    let (place, value) = line.strip_prefix('(')?.split_once(')')?;
    let (row, column) = place.split_once(',')?;
    let entry = [row, column, value].map(str::trim);
    (is_integer(entry[0]) && is_integer(entry[1]) && entry[2].parse::<f64>().is_ok()).then_some(entry)
}

pub fn is_sparse_print(source: &Source) -> bool {
    source.has_body(|line| entry(line).is_some())
}

pub fn read(source: &Source) -> Parsed {
    let mut labels = [Cells::default(), Cells::default()];
    let (mut ones, mut places) = (Vec::new(), Vec::new());
    for line in source.body("an entry such as (1,2) 1", |line| entry(line).is_some())? {
        let Some([row, column, value]) = entry(line) else {
            return source.fail(line, "expected an entry such as (1,2) 1; a long matrix must be printed in full");
        };
        let Some(is_one) = bit(value) else { return source.fail(value, "expected 0 or 1") };
        let place = [labels[0].number_of(row.into()), labels[1].number_of(column.into())];
        if is_one {
            ones.push(place);
            places.push(line);
        }
        source.admit(line, 0, labels[0].texts.len().max(labels[1].texts.len()) as u64, ones.len() as u64)?;
    }
    source.warn(Notice::new(
        NoticeCode::ReadingDoubted,
        "the print-out of a sparse matrix shows only the rows and columns that have an entry",
    ));
    let [(row_names, row_at), (column_names, column_at)] =
        labels.map(|cells| sorted(cells.texts.into_iter().map(String::from).collect()));
    ones.iter_mut().for_each(|one| *one = [row_at[one[0] as usize], column_at[one[1] as usize]]);
    let parts =
        oriented(source, by_row(&ones, row_names.len()), column_names.len(), Labels::new(row_names, column_names))?;
    let place = |node: usize, symbol: u32| {
        let twice = if source.options.rows_are_nodes { [node as u32, symbol] } else { [symbol, node as u32] };
        ones.iter().rposition(|&one| one == twice).map_or(source.text(), |at| places[at])
    };
    Ok(vec![parts.finish(source, place)?])
}
