//! A matrix as a spreadsheet has it: a mark for each copy, and otherwise an empty cell.

use fano_core::Rows;

use super::assemble::cleaned;
use super::delimited::{place_of_cell, records, untrimmed};
use super::matrices::bit;
use super::orientation::{Labels, oriented};
use super::source::{Parsed, Source, is_data_line};
use crate::names::excerpt;

fn is_mark(cell: &str) -> bool {
    bit(cell) == Some(true)
}

fn cells(line: &str, delimiter: char) -> impl Iterator<Item = &str> + Clone {
    line.split(delimiter).map(|cell| cell.trim().trim_matches('"'))
}

/// The first cell may be a label.
fn is_row(line: &str, delimiter: char) -> bool {
    cells(line, delimiter).any(is_mark) && cells(line, delimiter).skip(1).all(|cell| cell.is_empty() || is_mark(cell))
}

/// The delimiter, if the text is such a matrix.
pub fn delimiter(source: &Source) -> Option<char> {
    let sample: Vec<&str> = source.text().lines().rev().filter(|line| is_data_line(line)).take(20).collect();
    ['\t', ';', ','].into_iter().find(|&delimiter| {
        let rows = || sample.iter().filter(|line| is_row(line, delimiter));
        let has_gap = |line: &&str| cells(line, delimiter).skip_while(|cell| !cell.is_empty()).any(is_mark);
        let has_marks = |line: &&str| cells(line, delimiter).filter(|cell| is_mark(cell)).nth(1).is_some();
        2 * rows().count() > sample.len().max(2) && rows().any(has_gap) && rows().any(has_marks)
    })
}

pub fn read(source: &Source, delimiter: char) -> Parsed {
    let lines = || source.lines().map(|line| untrimmed(source, line));
    let above = lines().take_while(|line| !is_row(line, delimiter)).count();
    let is_header = |line: &&str| cells(line, delimiter).filter(|cell| !cell.is_empty()).nth(1).is_some();
    let header = lines().take(above).last().filter(is_header);
    if above > usize::from(header.is_some()) {
        source.warn_of_title(lines().next().unwrap_or_default());
    }
    let first = header.or(lines().nth(above)).unwrap_or_default();
    let mut headings: Option<Vec<String>> = None;
    let (mut ones, mut labels) = (Rows::default(), Vec::new());
    records(source, first, delimiter, |at, cells| {
        if header.is_some() && headings.is_none() {
            headings = Some(cells.iter().map(|&cell| cell.into()).collect());
            return Ok(());
        }
        if let Some(column) = (1..cells.len()).find(|&column| !cells[column].is_empty() && bit(cells[column]).is_none())
        {
            let cause = format!("expected a mark such as 1 or x, or an empty cell, found {:?}", excerpt(cells[column]));
            return source.fail(place_of_cell(at, delimiter, column), cause);
        }
        labels.push(cells[0].to_owned());
        ones.push((0..).zip(cells).filter(|(_, cell)| is_mark(cell)).map(|(column, _)| column));
        source.admit(at, 0, ones.len() as u64, ones.entries().len() as u64)
    })?;
    let has_labels = labels.iter().any(|label| !label.is_empty() && bit(label).is_none());
    let headings = headings.unwrap_or_default();
    let is_headed = |column: &usize| !headings[*column].is_empty();
    let marked = ones.entries().iter().map(|&column| column as usize);
    // Columns with neither a mark nor a heading, at the left or the right, are margin.
    let used = marked.chain((0..headings.len()).filter(is_headed)).filter(|&column| column > 0 || !has_labels);
    let (left, right) = (used.clone().min().unwrap_or(0), used.max().map_or(0, |last| last + 1));
    let columns = left as u32..right as u32;
    let ones = ones
        .iter()
        .map(|row| row.iter().filter(|column| columns.contains(column)).map(|column| column - columns.start))
        .collect();
    let heading = |column: usize| headings.get(column).map_or("", String::as_str);
    let column_names = if headings.is_empty() { Vec::new() } else { cleaned((left..right).map(heading)) };
    let row_names = if has_labels { cleaned(labels.iter().map(String::as_str)) } else { Vec::new() };
    let corner = if has_labels { heading(0) } else { "" };
    let labels = Labels { corner: corner.into(), rows: row_names, columns: column_names };
    Ok(vec![oriented(source, ones, right - left, labels)?.finish(source, |_, _| first)?])
}
