//! Columns at either side that sort the nodes into classes, or say the same of all.

use fano_core::notice::{Control, Notice, NoticeCode};

use super::census::{Census, only};
use crate::FileError;
use crate::names::stem;
use crate::read::guess::thresholds::MIN_NODES_FOR_PATTERN;
use crate::read::source::Source;
use crate::read::table::Table;

/// Which columns may be labels: a class, a class and a number within it, or a class or a weight at the end.
const MARGINS: [Margins; 3] = [
    Margins { left: 1, right: 0, name: "first column" },
    Margins { left: 2, right: 0, name: "first two columns" },
    Margins { left: 0, right: 1, name: "last column" },
];

#[derive(Clone, Copy)]
struct Margins {
    left: usize,
    right: usize,
    name: &'static str,
}

impl Margins {
    fn inner(self, cells: &[u32]) -> &[u32] {
        &cells[self.left..cells.len() - self.right]
    }

    fn outermost(self, cells: &[u32]) -> u32 {
        if self.left > 0 { cells[0] } else { cells[cells.len() - 1] }
    }

    /// Whether the outermost column comes in equal runs, and leaves a regular layout.
    fn explain(self, table: &Table, census: &Census) -> bool {
        let labels: Vec<u32> = census.rows.clone().map(|row| self.outermost(&table.rows[row])).collect();
        only(labels.chunk_by(u32::eq).map(<[u32]>::len)).is_some_and(|run| run > 1)
            && Census::of_cells(table, census.rows.clone(), |cells| self.inner(cells)).is_regular()
    }

    /// Whether a header numbers the inner columns, and calls the outermost something else.
    fn are_headed_apart(self, table: &Table, header: &[u32]) -> bool {
        let stem = |cell: u32| stem(table.text(cell));
        only(self.inner(header).iter().map(|&cell| stem(cell)))
            .is_some_and(|inner| inner != stem(self.outermost(header)))
    }
}

/// Says whether it has dropped any. A plane with a line taken out looks the same, so in doubt it only warns.
pub fn drop_label_columns(source: &Source, table: &mut Table, census: &Census) -> Result<bool, FileError> {
    let is_unnamed = census.rows.clone().all(|row| table.heads[row].1.is_none());
    let Some(width) = census.alpha.filter(|_| census.rows.len() > MIN_NODES_FOR_PATTERN && is_unnamed) else {
        return Ok(false);
    };
    let fits = |margins: &Margins| width >= margins.left + margins.right + 2 && margins.explain(table, census);
    let Some(margins) = MARGINS.into_iter().find(fits) else { return Ok(false) };
    let name = margins.name;
    let header = census.rows.start.checked_sub(1).map(|row| &table.rows[row]).filter(|header| header.len() == width);
    if !census.has_repeats && !header.is_some_and(|header| margins.are_headed_apart(table, header)) {
        source.warn(Notice::new(
            NoticeCode::ReadingDoubted,
            format!("without its {name} the layout would be regular; take out what is no symbol"),
        ));
        return Ok(false);
    }
    source.warn(
        Notice::new(NoticeCode::ColumnGuessed, format!("labels in the {name} are not used"))
            .with_remedy("{} reads them as symbols", [Control::InputFormat.set_to("blocks")]),
    );
    let kept = |(row, cells)| if census.rows.contains(&row) { margins.inner(cells) } else { cells }.iter().copied();
    table.rows = table.rows.iter().enumerate().map(kept).collect();
    Ok(true)
}
