//! NIST's Matrix Market exchange format, as coordinates from 1 or as an array column by column.

use fano_core::notice::{Notice, NoticeCode};

use super::assemble::counted_from;
use super::matrices::by_row;
use super::orientation::{Labels, oriented};
use super::source::{Parsed, Source, bare, words};
use crate::FileError;
use crate::names::excerpt;

pub fn is_banner(line: &str) -> bool {
    bare(line).trim_start_matches('%').get(..12).is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
}

fn is_one(source: &Source, word: &str) -> Result<bool, FileError> {
    match word.parse::<f64>() {
        Ok(value) if value == 0.0 || value == 1.0 => Ok(value == 1.0),
        // Over a larger field, a code's incidences are its entries that are not zero.
        Ok(value) if value.fract() == 0.0 => {
            source.warn(Notice::new(
                NoticeCode::NotationGuessed,
                "the matrix has entries other than 0 and 1, and each was read as one copy",
            ));
            Ok(true)
        }
        _ => source.fail(word, format!("expected 0 or 1, found {:?}", excerpt(word))),
    }
}

pub fn read(source: &Source) -> Parsed {
    let mut lines = source.body("the line %%MatrixMarket", is_banner)?;
    let banner = lines.next().unwrap_or_default();
    let says = |quality: &str| words(banner).any(|word| word.eq_ignore_ascii_case(quality));
    if says("complex") {
        return source.fail(banner, "a complex matrix is no incidence matrix");
    }
    let is_mirrored = says("symmetric") || says("skew-symmetric") || says("hermitian");
    let mut lines = lines.filter(|line| !bare(line).starts_with('%'));
    let sizes = lines.next().unwrap_or(banner);
    let numbers: Vec<u64> = words(sizes).take(4).map(|word| source.number(word)).collect::<Result<_, _>>()?;
    let (rows, columns, expected) = match (&numbers[..], says("array")) {
        (&[rows, columns, entries], false) => (rows, columns, entries),
        (&[rows, columns], true) if !is_mirrored => (rows, columns, rows.saturating_mul(columns)),
        (&[rows, columns], true) if says("symmetric") => {
            (rows, columns, rows.saturating_mul(rows.saturating_add(1)) / 2)
        }
        _ => return source.fail(sizes, "expected the numbers of rows, of columns and, for coordinates, of entries"),
    };
    let (nodes, symbols) = if source.options.rows_are_nodes { (rows, columns) } else { (columns, rows) };
    source.admit(sizes, nodes, symbols, 0)?;
    if is_mirrored && rows != columns {
        return source.fail(sizes, "a symmetric matrix must be square");
    }
    let mut ones: Vec<[u32; 2]> = Vec::new();
    let (mut count, mut next) = (0, [0, 0]);
    for line in lines {
        if count == expected {
            return source.fail(line, format!("this is one more than the {expected} entries that the file states"));
        }
        count += 1;
        let mut words = words(line);
        let mut place = next;
        if says("array") {
            next = if u64::from(next[0]) + 1 < rows {
                [next[0] + 1, next[1]]
            } else {
                [(next[1] + 1) * u32::from(is_mirrored), next[1] + 1]
            };
        } else {
            for (index, most) in place.iter_mut().zip([rows, columns]) {
                let word = words.next().unwrap_or(&line[line.len()..]);
                let number = source.number(word)?;
                if !(1..=most).contains(&number) {
                    return source.fail(word, format!("{number} is out of range: these run from 1 to {most}"));
                }
                *index = number as u32 - 1;
            }
        }
        if words.next().map_or(Ok(true), |word| is_one(source, word))? {
            ones.push(place);
            ones.extend((is_mirrored && place[0] != place[1]).then_some([place[1], place[0]]));
            source.admit(line, 0, 0, ones.len() as u64)?;
        }
        if let Some(word) = words.next() {
            return source.fail(word, "an entry has a line to itself");
        }
    }
    if count < expected {
        return source.fail(sizes, format!("the matrix should have {expected} entries, and has {count}"));
    }
    if is_mirrored {
        source.warn(Notice::new(
            NoticeCode::NotationGuessed,
            "the symmetric matrix was read as incidences, and not as the adjacencies of a graph",
        ));
    }
    let (rows, columns) = (rows as usize, columns as usize);
    let labels = Labels::new(counted_from(1, rows), counted_from(1, columns));
    let parts = oriented(source, by_row(&ones, rows), columns, labels)?;
    Ok(vec![parts.finish(source, |_, _| sizes)?])
}
