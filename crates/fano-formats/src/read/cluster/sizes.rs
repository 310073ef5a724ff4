//! A table of chunks and their sizes.

use fano_core::notice::{Notice, NoticeCode};
use fano_systems::ClusterFacts;

use crate::FileError;
use crate::names::{excerpt, is_whole_number};
use crate::read::assemble::cleaned;
use crate::read::delimited::{column, delimiter, place_of_cell, records, untrimmed};
use crate::read::pairs::{NODE, SYMBOL};
use crate::read::source::Source;

const BYTES: &[&str] = &["bytes", "size", "sizebytes", "numbytes"];
/// An exbibyte.
const MAX_BYTES: f64 = (1u64 << 60) as f64;

/// Such as `1500`, `1.5e9`, `1,500,000` or `4 TiB`.
pub fn parse_bytes(text: &str) -> Option<u64> {
    let groups: Vec<&str> = text.split(|c: char| matches!(c, ',' | '.' | '\'') || c.is_whitespace()).take(8).collect();
    let is_thousands = |group: &&str| group.len() == 3 && is_whole_number(group);
    let text = match groups.split_first() {
        Some((_, rest)) if rest.len() > 1 && rest.iter().all(is_thousands) => groups.concat(),
        // One sign before three digits may stand for decimals or for thousands.
        Some((_, [rest])) if is_thousands(rest) => return None,
        Some((_, [rest, ..])) if text.contains(',') && rest.bytes().take_while(u8::is_ascii_digit).count() == 3 => {
            return None;
        }
        _ => text.replace(',', "."),
    };
    let exact = text.parse::<u64>().ok().filter(|&bytes| bytes as f64 <= MAX_BYTES);
    let bytes = text.parse::<f64>().ok().or_else(|| Some(text.parse::<bytesize::ByteSize>().ok()?.as_u64() as f64));
    exact.or(bytes.filter(|bytes| (0.0..=MAX_BYTES).contains(bytes)).map(|bytes| bytes.round() as u64))
}

/// The chunk's column and the size's, if this is a header.
fn columns_of(line: &str) -> Option<[usize; 2]> {
    Some([column(line, SYMBOL).or(column(line, &["pgid", "chain", "name", "id"]))?, column(line, BYTES)?])
}

pub fn is_header(line: &str) -> bool {
    column(line, SYMBOL).is_some() && column(line, NODE).is_none() && columns_of(line).is_some()
}

pub fn read(source: &Source, facts: &mut ClusterFacts) -> Result<(), FileError> {
    let header = source.lines_from(|line| columns_of(line).is_some()).and_then(|mut lines| lines.next());
    let top = source.lines().next().unwrap_or_default();
    if header.is_some_and(|header| header != top) {
        source.warn(Notice::new(NoticeCode::TitleGuessed, format!("{:?} was read as a title", excerpt(top))));
    }
    let first = untrimmed(source, header.unwrap_or(top));
    let [name, size] = header.and_then(|_| columns_of(first)).unwrap_or([0, 1]);
    let delimiter = delimiter(first);
    let mut is_heading = header.is_some();
    let mut width = 2;
    let mut rows = Vec::new();
    records(source, first, delimiter, |at, cells| {
        if std::mem::take(&mut is_heading) {
            width = cells.len();
            return Ok(());
        }
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            let cause = "this row has too many cells; name the columns chunk and bytes in a header, and put no comma into a size";
            return source.fail(at, cause);
        }
        if cell(name).is_empty() {
            return source.fail(at, "this row names no chunk");
        }
        // A chunk without a size is named later, with what was assumed for it.
        if cell(size).is_empty() {
            return Ok(());
        }
        let unfit = || {
            let hint = if is_whole_number(cell(size)) { "a size up to 1 EiB" } else { "a size such as 1500 or 4GiB" };
            source
                .error(place_of_cell(at, delimiter, size), format!("expected {hint}, found {:?}", excerpt(cell(size))))
        };
        rows.push((at, cell(name).to_owned(), parse_bytes(cell(size)).ok_or_else(unfit)?));
        source.admit(at, 0, rows.len() as u64, 0)
    })?;
    if rows.is_empty() {
        return source.fail(source.text(), "the file lists no sizes");
    }
    for (name, (at, _, bytes)) in cleaned(rows.iter().map(|row| row.1.as_str())).into_iter().zip(&rows) {
        if facts.sizes.insert(name.clone(), *bytes).is_some() {
            return source.fail(at, format!("the chunk {:?} is listed twice", excerpt(&name)));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::parse_bytes;

    #[test]
    fn a_size_is_read_as_people_write_it_unless_that_could_mean_two_things() {
        for text in
            ["1500000", "1.5e6", "1,500,000", "1.500.000", "1\u{a0}500\u{a0}000", "1.5MB", "1,5 MB", "1500000.0"]
        {
            assert_eq!(parse_bytes(text), Some(1_500_000), "{text}");
        }
        for text in ["1,500", "1.500", "1,500 GB", "-1", "NaN", "inf", "2EiB", "1,50,000", "large"] {
            assert_eq!(parse_bytes(text), None, "{text}");
        }
    }
}
