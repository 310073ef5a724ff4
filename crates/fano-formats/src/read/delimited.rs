//! Files of cells with a delimiter between them, and their headings.

use std::io::Read;

use super::source::Source;
use crate::FileError;

/// With quoted line ends, a row can have any number of lines.
const MAX_RECORD_BYTES: u64 = 32 << 20;

pub fn delimiter(line: &str) -> char {
    let inner = super::source::bare(line);
    ['\t', ';', ',', '|'].into_iter().find(|&delimiter| inner.contains(delimiter)).unwrap_or(' ')
}

/// In lower case, with only their letters and digits.
pub fn headings(header: &str) -> Vec<String> {
    let delimiter = delimiter(header);
    (header.split(delimiter).filter(|cell| delimiter != ' ' || !cell.is_empty()).take(200))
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

/// Where a record's cell starts.
pub fn place_of_cell(record: &str, delimiter: char, column: usize) -> &str {
    let line = record.lines().next().unwrap_or_default();
    let mut is_quoted = false;
    let cells = line.split(|c| {
        is_quoted ^= c == '"';
        c == delimiter && !is_quoted
    });
    cells.filter(|cell| delimiter != ' ' || !cell.is_empty()).nth(column).map_or(&line[line.len()..], str::trim_start)
}

/// The whole line that a trimmed one came from, since leading tabs are empty cells.
pub fn untrimmed<'s>(source: &'s Source, line: &str) -> &'s str {
    let text = source.text();
    let start = text[..text.len() - source.rest_from(line).len()].rfind('\n').map_or(0, |at| at + 1);
    text[start..].lines().next().unwrap_or_default()
}

/// A rule of a table in Markdown or from a database's shell, or the count of rows below one.
fn is_frame(cells: &[&str]) -> bool {
    let is_rule = |cell: &&str| cell.bytes().all(|byte| b"-+=: ".contains(&byte));
    let is_count = |text: &str| text.starts_with('(') && text.ends_with(" rows)") || text.contains(" rows in set");
    cells.iter().all(is_rule) || matches!(cells, [text] if is_count(text))
}

/// Calls `each` with every non-empty record from the line `first` on, trimmed, and its place.
pub fn records<'s>(
    source: &'s Source,
    first: &str,
    delimiter: char,
    mut each: impl FnMut(&'s str, &[&str]) -> Result<(), FileError>,
) -> Result<(), FileError> {
    let text = source.rest_from(first);
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter as u8)
        .from_reader(text.as_bytes().take(0));
    let mut record = csv::StringRecord::new();
    loop {
        let at = text.get(reader.position().byte() as usize..).unwrap_or_default().trim_start_matches('\n');
        reader.get_mut().set_limit(MAX_RECORD_BYTES);
        let is_record = reader.read_record(&mut record).map_err(|error| source.error(at, error.to_string()))?;
        if reader.get_ref().limit() == 0 {
            let cause =
                format!("this row is past the limit of {} MiB; is a quote never closed?", MAX_RECORD_BYTES >> 20);
            return source.fail(at, cause);
        }
        if !is_record {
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
        let is_drawn = delimiter == '|' && is_frame(&cells);
        if cells.iter().any(|cell| !cell.is_empty()) && !at.starts_with('#') && !is_drawn {
            each(at, &cells)?;
        }
    }
}

/// Such a cell would pass for the start of a comment, and hide the rest of its row.
pub fn refuse_spreadsheet_errors(source: &Source) -> Result<(), FileError> {
    const ERRORS: [&str; 7] = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];
    let text = source.text();
    let starts_cell = |&(at, _): &(usize, &str)| at == 0 || text[..at].ends_with([',', ';', '\t', '\n']);
    for (at, _) in text.match_indices('#').filter(starts_cell) {
        if let Some(error) = ERRORS.iter().find(|error| text[at..].starts_with(*error)) {
            return source.fail(&text[at..], format!("this cell holds the spreadsheet error {error}"));
        }
    }
    Ok(())
}
