//! Incidence matrices, dense and sparse, and Hadamard matrices.

use std::collections::HashSet;

use fano_core::{Rng, Rows};

use super::assemble::{Parts, cleaned, counted_from};
use super::orientation::{Labels, oriented};
use super::source::{MAX_TITLE_LINES, Parsed, Source, bare, words};
use super::table::Table;
use crate::FileError;
use crate::names::{excerpt, is_whole_number, without_zero_fraction};

/// The first cell of a matrix with names, when rows are symbols and when they are nodes.
const CORNERS: [&str; 2] = ["symbol\\node", "node\\symbol"];

pub fn has_corner(line: &str) -> bool {
    CORNERS.contains(&words(line).next().unwrap_or_default())
}

pub fn bit(cell: &str) -> Option<bool> {
    match without_zero_fraction(cell).unwrap_or(cell) {
        "0" | "." | "-" | "·" | "False" | "FALSE" | "false" | "F" | "no" | "No" | "N" | "o" => Some(false),
        "1" | "x" | "X" | "*" | "×" | "•" | "✓" | "✔" | "True" | "TRUE" | "true" | "T" | "yes" | "Yes" | "Y" => {
            Some(true)
        }
        _ => None,
    }
}

/// A row written without separators, such as `0110100` or `.xx.x..`.
fn packed<'t>(table: &'t Table, row: usize) -> Option<&'t str> {
    let [cell] = table.rows[row] else { return None };
    let is_written_in = |text: &str, marks: &[u8]| text.bytes().all(|mark| marks.contains(&mark));
    Some(table.text(cell)).filter(|text| text.len() > 1 && (is_written_in(text, b"01") || is_written_in(text, b".xX*")))
}

/// A row that repeats a 0 or a 1 cannot be a block.
pub fn is_zero_one(table: &Table) -> bool {
    let sample = table.rows.len().saturating_sub(20)..table.rows.len();
    let repeats_bits = |&row: &usize| {
        let cells = &table.rows[row];
        let bits: Vec<u32> = cells.iter().copied().filter(|&cell| bit(table.text(cell)).is_some()).collect();
        bits.len() + 1 >= cells.len() && bits.iter().collect::<HashSet<_>>().len() < bits.len()
    };
    let last_width = packed(table, table.rows.len() - 1).map(str::len);
    let is_packed = |&row: &usize| last_width.is_some() && packed(table, row).map(str::len) == last_width;
    let is_titled_at_most = |count: usize| 2 * count >= sample.len() && count > 0;
    is_titled_at_most(sample.clone().filter(repeats_bits).count())
        || sample.len() > 1
            && sample.clone().rev().take(2).all(|row| is_packed(&row))
            && sample.clone().rev().take_while(is_packed).count() + MAX_TITLE_LINES >= sample.len()
}

pub fn zero_one(source: &Source, table: &Table) -> Parsed {
    let (rows, bits) = (&table.rows, table.cells.texts.iter().map(|text| bit(text)).collect::<Vec<_>>());
    let is_bit = |&cell: &u32| bits[cell as usize].is_some();
    let is_data = |row: usize| {
        packed(table, row).is_some() || rows[row].last().is_some_and(is_bit) && rows[row].iter().skip(1).all(is_bit)
    };
    let most = if source.options.title_lines.is_some() { 1 } else { MAX_TITLE_LINES };
    let mut first = (table.malformed_rows..rows.len().min(most + 1))
        .find(|&row| is_data(row) && rows[row].len() + 1 >= rows[rows.len() - 1].len())
        .unwrap_or(0);
    let has_corner = |row: usize| rows[row].first().is_some_and(|&cell| CORNERS.contains(&table.text(cell)));
    first = (0..rows.len().min(most + 2) - 1).find(|&row| has_corner(row)).map_or(first, |header| header + 1);
    let has_labels = first > 0 && has_corner(first - 1)
        || 2 * (first..rows.len())
            .filter(|&row| packed(table, row).is_none() && !rows[row].first().is_some_and(is_bit))
            .count()
            >= (rows.len() - first).saturating_sub(2).max(1);
    let skipped = usize::from(has_labels && table.heads[first].1.is_none());
    let width_of = |row: usize| {
        packed(table, row).filter(|_| skipped == 0).map_or(rows[row].len().saturating_sub(skipped), str::len)
    };
    let width = width_of(first);
    source.admit(table.heads[first].0, 0, width as u64, 0)?;
    let mut ones = Rows::default();
    for row in first..rows.len() {
        if width_of(row) != width {
            return source.fail(
                table.heads[row].0,
                format!("this row of the matrix has {} entries, and the first has {width}", width_of(row)),
            );
        }
        if let Some(text) = packed(table, row).filter(|_| skipped == 0) {
            ones.push(
                (0..).zip(text.bytes()).filter(|&(_, digit)| !matches!(digit, b'0' | b'.')).map(|(column, _)| column),
            );
        } else if let Some(column) = (skipped..rows[row].len()).find(|&column| !is_bit(&rows[row][column])) {
            return source.fail(
                table.place(row, column),
                format!("expected 0 or 1, found {:?}", excerpt(table.text(rows[row][column]))),
            );
        } else {
            ones.push(
                (0..)
                    .zip(rows[row].iter().skip(skipped))
                    .filter(|&(_, &cell)| bits[cell as usize] == Some(true))
                    .map(|(column, _)| column),
            );
        }
        source.admit(table.heads[row].0, 0, 0, ones.entries().len() as u64)?;
    }
    // A line set off by an empty one is a title, even with a word for each column.
    let header = first
        .checked_sub(1)
        .filter(|&row| has_labels || !table.is_set_off(row))
        .map(|row| &rows[row])
        .filter(|header| (width..=width + skipped).contains(&header.len()));
    let column_names = header
        .map_or(Vec::new(), |header| cleaned(header[header.len() - width..].iter().map(|&cell| table.text(cell))));
    if first > usize::from(header.is_some()) {
        source.warn_of_title(source.lines().next().unwrap_or_default());
    }
    let label = |row: usize| {
        table.heads[row].1.as_deref().or(rows[row].first().filter(|_| skipped == 1).map(|&cell| table.text(cell)))
    };
    let row_names = cleaned((first..rows.len()).filter_map(label));
    if first > 0 && rows[first - 1].first().is_some_and(|&cell| table.text(cell) == CORNERS[1]) {
        let parts = Parts { nodes: ones, symbols: width, node_names: row_names, symbol_names: column_names };
        return Ok(vec![parts.finish(source, |_, _| table.heads[first].0)?]);
    }
    let corner = header.filter(|header| header.len() > width).map_or("", |header| table.text(header[0]));
    let labels = Labels { corner: corner.into(), rows: row_names, columns: column_names };
    Ok(vec![oriented(source, ones, width, labels)?.finish(source, |_, _| table.heads[first].0)?])
}

/// The columns of each row's ones, from their places.
pub fn by_row(ones: &[[u32; 2]], rows: usize) -> Rows {
    let listed = ones.iter().map(|one| [one[0]]).collect::<Rows>().transposed(rows);
    listed.iter().map(|listed| listed.iter().map(|&at| ones[at as usize][1])).collect()
}

fn is_size_pair(line: &str) -> bool {
    words(line).take(3).count() == 2 && words(line).all(is_whole_number)
}

/// The sizes, the greatest weights, and then a weight for each column and for each row.
pub fn is_alist(source: &Source) -> bool {
    let Some(lines) = source.lines_from(is_size_pair) else { return false };
    let numbers = |line: &str| words(line).map(|word| source.number(word).ok()).collect::<Option<Vec<u64>>>();
    let Some(head) = lines.take(4).map(numbers).collect::<Option<Vec<_>>>() else { return false };
    let [sizes, greatest, weights @ ..] = &head[..] else { return false };
    let is_huge_claim = sizes[0] > fano_core::limits::MAX_SYMBOLS
        && weights.first().is_some_and(|columns| columns.len() > 2 && columns[0] == columns[1]);
    greatest.len() == 2
        && weights.len() == 2
        && sizes[0] + sizes[1].min(9) > 4
        && (is_huge_claim
            || (0..2).all(|side| {
                weights[side].len() as u64 == sizes[side] && weights[side].iter().max() == Some(&greatest[side])
            }))
}

pub fn alist(source: &Source) -> Parsed {
    let mut words = source.body("the numbers of columns and rows", is_size_pair)?.flat_map(words).peekable();
    let end = &source.text()[source.text().len()..];
    // Lists may be padded with zeros.
    let mut next = |skip_zeros: bool| loop {
        let word = words.next().ok_or_else(|| source.error(end, "the file ends before the matrix does"))?;
        let number = source.number(word)?;
        if number > 0 || !skip_zeros {
            return Ok::<_, FileError>((word, number));
        }
    };
    let ((at, columns), (_, rows)) = (next(false)?, next(false)?);
    let (nodes, symbols) = if source.options.rows_are_nodes { (rows, columns) } else { (columns, rows) };
    source.admit(at, nodes, symbols, 0)?;
    (0..2).try_for_each(|_| next(false).map(drop))?;
    let weights: Vec<u64> = (0..columns + rows).map(|_| Ok(next(false)?.1)).collect::<Result<_, FileError>>()?;
    let listed = weights.iter().fold(0u64, |sum, &weight| sum.saturating_add(weight));
    source.admit(at, 0, 0, listed / 2)?;
    let (mut lists, mut starts) = ([Rows::default(), Rows::default()], Vec::new());
    for (index, &weight) in (0..).zip(&weights) {
        let (side, range) = if index < columns { (0, rows) } else { (1, columns) };
        let mut list = Vec::new();
        starts.push(at);
        for _ in 0..weight {
            let (word, number) = next(true)?;
            if number > range {
                return source.fail(word, format!("{number} is out of range: entries here run from 1 to {range}"));
            }
            starts[index as usize] = word;
            list.push(number as u32 - 1);
        }
        list.sort_unstable();
        lists[side].push(list);
    }
    let [by_column, by_row] = lists;
    if let Some(row) = by_column.transposed(rows as usize).iter().zip(by_row.iter()).position(|(a, b)| a != b) {
        return source.fail(
            starts[columns as usize + row],
            format!("the list of row {} disagrees with the lists of the columns", row + 1),
        );
    }
    let labels = Labels::new(counted_from(1, rows as usize), counted_from(1, columns as usize));
    let parts = oriented(source, by_row, columns as usize, labels)?;
    Ok(vec![parts.finish(source, |_, _| at)?])
}

/// Whether each entry is −1, or the place of the first thing that is no entry.
fn signs(line: &str) -> Result<Vec<bool>, &str> {
    let mut signs = Vec::new();
    for word in words(line) {
        match without_zero_fraction(word.trim_start_matches(['+', '-', '−'])).or(word.strip_suffix('1').map(|_| "1"))
        {
            Some("1") if word.trim_start_matches(['+', '-', '−']).starts_with('1') && !word.contains("11") => {
                signs.push(word.starts_with(['-', '−']))
            }
            _ => match word.find(|c| !matches!(c, '+' | '-' | '−' | '\'')) {
                Some(at) => return Err(&word[at..]),
                None => signs.extend(word.chars().filter(|&c| c != '\'').map(|c| c != '+')),
            },
        }
    }
    Ok(signs)
}

fn is_sign_row(line: &str) -> bool {
    signs(line).is_ok_and(|signs| signs.len() > 1)
}

/// Where only one row in two has a minus, as in order 2, all must be signs.
pub fn is_hadamard(source: &Source) -> bool {
    source.has_body(is_signs) || source.lines().all(is_sign_row) && source.lines().any(is_signs)
}

pub fn is_signs(line: &str) -> bool {
    bare(line).contains(['+', '-', '−']) && is_sign_row(line)
}

/// Columns are symbols. Each row after the first gives two nodes: where it agrees with the first, and where not.
pub fn hadamard(source: &Source) -> Parsed {
    let lines: Vec<&str> = source.body("a row of + and −", is_sign_row)?.collect();
    let order = lines.len();
    source.admit(lines[0], 2 * order as u64, order as u64, (order * (order - 1)) as u64)?;
    let mut matrix = Vec::new();
    for line in &lines {
        let row = signs(line).map_err(|at| source.error(at, "expected + or −"))?;
        if row.len() != order {
            return source.fail(line, format!("this row has {} entries, but the matrix has {order} rows", row.len()));
        }
        matrix.push(row);
    }
    // Freivalds' test of H·Hᵀ = n·I keeps the time in step with the file.
    let signed = |negative: bool, value: u64| if negative { value.wrapping_neg() } else { value };
    let probe: Vec<u64> = (0..order as u64).map(Rng::mix).collect();
    let mut image = vec![0u64; order];
    for (row, &weight) in matrix.iter().zip(&probe) {
        image.iter_mut().zip(row).for_each(|(sum, &negative)| *sum = sum.wrapping_add(signed(negative, weight)));
    }
    let is_off = |(row, weight): (&Vec<bool>, &u64)| {
        row.iter().zip(&image).fold(0u64, |sum, (&negative, &value)| sum.wrapping_add(signed(negative, value)))
            != weight.wrapping_mul(order as u64)
    };
    if let Some(row) = matrix.iter().zip(&probe).position(is_off) {
        return source.fail(lines[row], "this row is not orthogonal to all the others, so this is no Hadamard matrix");
    }
    let matrix = &matrix;
    let half = |row: usize, differs: bool| {
        (0..order as u32).filter(move |&column| (matrix[row][column as usize] != matrix[0][column as usize]) == differs)
    };
    let nodes = (1..order).flat_map(|row| [half(row, false), half(row, true)]).collect();
    Ok(vec![Parts { nodes, symbols: order, ..Parts::default() }.finish(source, |_, _| lines[0])?])
}
