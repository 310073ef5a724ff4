//! An xlsx workbook as the CSV that a spreadsheet would save, so that a line is a row of the sheet.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use fano_core::notice::{Notice, NoticeCode};

use super::unpack::{MAX_UNPACKED_BYTES, past_limit, stream};
use crate::names::{excerpt, some_of};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

struct Cell {
    row: u32,
    column: u32,
    text: String,
}

fn damaged(error: impl std::fmt::Display) -> String {
    format!("the packed file is damaged or cut short: {}", error.to_string().chars().take(200).collect::<String>())
}

/// The first sheet that has anything. `None` for a zip file that is no workbook.
pub fn as_csv(bytes: &[u8], warnings: &mut Vec<Notice>) -> Result<Option<String>, String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.index_for_name("xl/workbook.xml").is_none() {
        return Ok(None);
    }
    // The sizes that an archive states may be false, and calamine has no limit of its own.
    let mut unpacked = 0;
    for index in 0..archive.len() {
        stream(archive.by_index(index).map_err(damaged)?, &mut unpacked, |_| {})?;
    }
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets = workbook.sheets_metadata().iter();
    let shown = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    let names: Vec<String> = shown.map(|sheet| sheet.name.clone()).collect();
    for (at, name) in names.iter().enumerate() {
        let cells = cells_of(&mut workbook, name)?;
        if cells.is_empty() {
            continue;
        }
        if at + 1 < names.len() {
            let others = some_of(names[at + 1..].iter().map(|name| format!("{:?}", excerpt(name))));
            let message = format!("only the sheet {:?} was read, and not {others}", excerpt(name));
            warnings.push(Notice::new(NoticeCode::PartsGuessed, message));
        }
        return csv_of(cells).map(Some);
    }
    Ok(Some(String::new()))
}

fn cells_of(workbook: &mut Workbook, sheet: &str) -> Result<Vec<Cell>, String> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut cells = Vec::new();
    let mut size = 0;
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        let holds = |what: &str| {
            format!("row {}, column {} of the sheet holds {what}", u64::from(row) + 1, u64::from(column) + 1)
        };
        let text = match cell.get_value() {
            DataRef::Empty => String::new(),
            DataRef::Int(number) => number.to_string(),
            DataRef::Float(number) => number.to_string(),
            DataRef::Bool(truth) => truth.to_string(),
            DataRef::String(text) => text.trim().into(),
            DataRef::SharedString(text) => text.trim().into(),
            DataRef::Error(error) => return Err(holds(&format!("the error {error}"))),
            // A date above the data is part of a title.
            _ if row < 3 && cells.iter().all(|earlier: &Cell| earlier.text.parse::<f64>().is_err()) => "date".into(),
            _ => {
                return Err(holds(
                    "a date or a time, which a spreadsheet makes of names such as 1-2; format it as text",
                ));
            }
        };
        fano_core::checkpoint(256 + text.len());
        size += 8 + text.len();
        if size > MAX_UNPACKED_BYTES {
            return Err(past_limit());
        }
        cells.extend((!text.is_empty()).then_some(Cell { row, column, text }));
    }
    Ok(cells)
}

fn csv_of(mut cells: Vec<Cell>) -> Result<String, String> {
    cells.sort_by_key(|cell| (cell.row, cell.column));
    let columns = || cells.iter().map(|cell| cell.column);
    let (first, last) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
    let mut csv = String::new();
    let (mut row, mut column) = (0, first);
    for cell in &cells {
        if cell.row > row {
            column = first;
        }
        let (rows_on, columns_on) = ((cell.row - row) as usize, (cell.column - column) as usize);
        if csv.len() + rows_on + columns_on > MAX_UNPACKED_BYTES {
            return Err(past_limit());
        }
        csv.extend(std::iter::repeat_n('\n', rows_on).chain(std::iter::repeat_n(',', columns_on)));
        (row, column) = (cell.row, cell.column);
        // A single column is text that was pasted, a line a cell.
        if first == last || cell.text.chars().all(|c| c.is_alphanumeric() || "._-\\".contains(c)) {
            csv += &cell.text;
        } else {
            csv += &format!("\"{}\"", cell.text.replace('"', "\"\""));
        }
    }
    Ok(csv)
}
