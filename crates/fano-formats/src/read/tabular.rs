//! Files that are rows of cells: block lists, matrices, Latin squares and edges, one layout or several.

use fano_core::notice::Control;

use super::guess::{second_look, tidy};
use super::several::{self, Layouts};
use super::source::{Source, bare, words};
use super::table::Table;
use super::{blocks, compact, graphs, grid, latin, limits, matrices, sparse_print};
use crate::names::is_whole_number;
use crate::{FileError, Format};

pub const FORMATS: [Format; 6] =
    [Format::Blocks, Format::Matrix, Format::Hadamard, Format::Edges, Format::Latin, Format::Compact];

/// `format` is the one that the user has named or the file announces, if any.
pub fn read(source: &Source, format: Option<Format>) -> Result<Layouts, FileError> {
    if matches!(format, None | Some(Format::Matrix)) && sparse_print::is_sparse_print(source) {
        return Ok((Format::Matrix, sparse_print::read(source)?));
    }
    limits::check_brackets(source)?;
    let read_tidied = || {
        let Some(plain) = tidy::tidied(source)? else { return read_plain(source, format) };
        let layouts = read_plain(&plain, format)?;
        source.adopt_warnings(&plain);
        Ok(layouts)
    };
    let read_as_saved = || {
        let attempt = source.part(source.text());
        read_plain(&attempt, format).inspect(|_| source.adopt_warnings(&attempt))
    };
    match format {
        // Names and signs could be taken for syntax.
        Some(Format::Matrix) if source.lines_from(matrices::has_corner).is_some() => read_as_saved(),
        Some(Format::Hadamard) if source.has_body(matrices::is_signs) => read_as_saved(),
        // A format that is named is taken at its word, and the text is tidied only if it cannot be read as it is.
        Some(Format::Blocks | Format::Edges) => read_as_saved().or_else(|error| read_tidied().map_err(|_| error)),
        Some(Format::Matrix | Format::Hadamard) => read_tidied().or_else(|error| read_as_saved().map_err(|_| error)),
        _ => read_tidied(),
    }
}

fn read_plain(source: &Source, format: Option<Format>) -> Result<Layouts, FileError> {
    let read_part = |part: &Source| format.map_or_else(|| recognise(part), |format| read_as(part, format));
    if let Some(rows) = source.options.rows_each {
        return several::by_rows(source, rows, &read_part);
    }
    let may_split = !matches!(format, Some(Format::Blocks | Format::Matrix | Format::Edges));
    let (found, layouts) = may_split
        .then(|| several::by_empty_lines(source, &read_part))
        .flatten()
        .map_or_else(|| read_part(source), Ok)?;
    if let (None, Format::Blocks | Format::Matrix, [layout]) = (format, found, &layouts[..]) {
        several::check_back_to_back(source, found, layout)?;
    }
    Ok((found, if found == Format::Latin { latin::joined(source, layouts)? } else { layouts }))
}

fn read_as(source: &Source, format: Format) -> Result<Layouts, FileError> {
    let body = |table: &Table| {
        let first = blocks::plain_title_rows(source, table);
        table.warn_of_title(source, first);
        first..table.rows.len()
    };
    let table = || Table::new(source);
    let layouts = match format {
        Format::Hadamard => matrices::hadamard(source),
        Format::Matrix if let Some(delimiter) = grid::delimiter(source) => grid::read(source, delimiter),
        Format::Matrix => matrices::zero_one(source, &table()?),
        Format::Edges => graphs::edges(source, &table()?),
        Format::Latin => {
            let table = table()?;
            latin::read(source, &table, body(&table))
        }
        Format::Compact => table().and_then(|table| compact::read(source, &table, body(&table))),
        _ => blocks::read(source, table()?),
    };
    Ok((format, layouts?))
}

fn recognise(source: &Source) -> Result<Layouts, FileError> {
    if matrices::is_hadamard(source) {
        return read_as(source, Format::Hadamard);
    }
    if let Some(delimiter) = grid::delimiter(source) {
        return Ok((Format::Matrix, grid::read(source, delimiter)?));
    }
    let table = Table::new(source).map_err(|error| second_look::of_unreadable(source, error))?;
    if !matrices::is_zero_one(&table) {
        ask_about_two_columns(source, &table)?;
        return second_look::read(source, table);
    }
    let layouts = matrices::zero_one(source, &table)?;
    let layout = layouts[0].layout();
    let is_full = layout.copy_count() == layout.node_count() * layout.symbol_count();
    if is_full && source.lines().next_back().is_some_and(|line| line.contains("  ") || !line.contains('1')) {
        let cause = "this matrix has only marks, and blanks cannot be counted; write its zeros, or put commas between its cells";
        return source.fail(source.lines().next().unwrap_or_default(), cause);
    }
    Ok((Format::Matrix, layouts))
}

fn ask_about_two_columns(source: &Source, table: &Table) -> Result<(), FileError> {
    let first_line = source.lines().next().unwrap_or_default();
    let is_digit = |&cell: &u32| is_whole_number(table.text(cell)) && matrices::bit(table.text(cell)).is_some();
    let is_pair = |row: usize| table.rows[row].len() == 2 && table.heads[row].1.is_none();
    if table.rows.len() < 2 || !(1..table.rows.len()).all(is_pair) {
        return Ok(());
    }
    if table.rows.iter().skip(1).flatten().all(is_digit) {
        let error = source.error(first_line, "this could be a 0/1 matrix or a block list on the symbols 0 and 1");
        return Err(
            error.with_remedy("use {} or {}", ["matrix", "blocks"].map(|format| Control::InputFormat.set_to(format)))
        );
    }
    let is_heading = |cell: &u32| !is_whole_number(table.text(*cell)) && !table.rows.entries()[2..].contains(cell);
    let has_header =
        table.rows[0].len() == 2 && table.rows[0].iter().all(is_heading) && bare(first_line).contains([',', ';', '\t']);
    if table.rows.len() > 2 && source.options.title_lines.is_none() && has_header {
        let headings: Vec<&str> = words(first_line).collect();
        let cause = format!(
            "under the header {headings:?}, each line could be a node and a symbol, an edge, or a node's two symbols"
        );
        let formats = ["csv", "edges", "blocks"].map(|format| Control::InputFormat.set_to(format));
        return Err(source.error(first_line, cause).with_remedy("use {}, {} or {}", formats));
    }
    Ok(())
}
