use fano_core::Rows;
use fano_core::notice::{Notice, NoticeCode};

use crate::FileError;
use crate::read::source::Source;
use crate::read::table::Table;

/// GAP's `1 .. 3`, and `1, 3 .. 9` with a step of 2.
pub fn expand(source: &Source, table: &mut Table) -> Result<(), FileError> {
    let is_range = |text: &str| {
        text.split_once("..")
            .is_some_and(|(from, to)| [from, to].iter().all(|end| end.bytes().all(|byte| byte.is_ascii_digit())))
    };
    if !table.cells.texts.iter().any(|text| is_range(text)) {
        return Ok(());
    }
    let mut rows = Rows::default();
    for row in 0..table.rows.len() {
        let mut cells: Vec<u32> = Vec::new();
        let given = table.rows[row].to_vec();
        let mut rest = given.iter().copied().enumerate();
        while let Some((column, cell)) = rest.next() {
            let Some((from, to)) = table.text(cell).split_once("..").filter(|_| is_range(table.text(cell))) else {
                cells.push(cell);
                continue;
            };
            let from =
                if from.is_empty() { cells.pop().and_then(|cell| table.number(cell)) } else { from.parse().ok() };
            let to = if to.is_empty() { rest.next().and_then(|(_, cell)| table.number(cell)) } else { to.parse().ok() };
            let Some((from, to)) = from.zip(to).filter(|(from, to)| from <= to) else {
                return source.fail(table.place(row, column), "a range runs from a number to a higher one");
            };
            let gap = cells
                .first()
                .filter(|_| cells.len() == 1 && rest.len() == 0)
                .and_then(|&first| from.checked_sub(table.number(first)?));
            let step = gap.filter(|&gap| gap > 1 && (to - from).is_multiple_of(gap)).unwrap_or(1);
            if step > 1 {
                source.warn(Notice::new(
                    NoticeCode::NotationGuessed,
                    "a range such as 1, 4 .. 10 was read as in GAP, as 1, 4, 7, 10",
                ));
            }
            let count = ((to - from) / step).saturating_add(1);
            let copies = count.saturating_add((rows.entries().len() + cells.len()) as u64);
            source.admit(table.heads[row].0, 0, count.max(table.cells.texts.len() as u64), copies)?;
            cells.extend((0..count).map(|at| table.cells.number_of((from + at * step).to_string().into())));
        }
        rows.push(cells);
    }
    table.rows = rows;
    Ok(())
}
