//! Designs as handbooks print them, with a block in each column.

use fano_core::limits::MAX_NODES;
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_core::{NamedLayout, Rows};

use super::census::{Census, only};
use crate::read::assemble::{Cells, Parts, cleaned, sorted};
use crate::read::guess::thresholds::MAX_COLUMN_HEIGHT;
use crate::read::latin;
use crate::read::source::Source;
use crate::read::table::Table;

/// A row's cells, or its characters if it is one word. Past the limit it is enough to have one too many.
fn entries<'t>(table: &'t Table, row: usize) -> Vec<&'t str> {
    let most = MAX_NODES as usize + 1;
    match table.rows[row] {
        [word] => table.text(word).split_inclusive(|_| true).take(most).collect(),
        ref cells => cells.iter().map(|&cell| table.text(cell)).take(most).collect(),
    }
}

/// The columns as a regular layout, where the rows make none: they repeat a symbol, or each has all of them.
pub fn read(source: &Source, table: &Table, census: &Census) -> Option<NamedLayout> {
    let body = census.rows.clone();
    if !(2..=MAX_COLUMN_HEIGHT).contains(&body.len())
        || census.alpha.is_none()
        || latin::is_squares(table, body.clone())
    {
        return None;
    }
    let rows: Vec<Vec<&str>> = body.clone().map(|row| entries(table, row)).collect();
    let width = only(rows.iter().map(Vec::len)).filter(|&width| width > rows.len())?;
    let mut cells = Cells::default();
    let columns: Rows = (0..width)
        .map(|column| rows.iter().map(|row| cells.number_of(row[column].into())).collect::<Vec<_>>())
        .collect();
    let is_punctuation = |text: &str| !text.chars().any(|c| c.is_alphanumeric() || c == '∞');
    if cells.texts.len() > width || cells.texts.iter().any(|text| is_punctuation(text)) {
        return None;
    }
    let (symbol_names, position) = sorted(cleaned(cells.texts.iter().map(AsRef::as_ref)));
    let nodes = columns.iter().map(|column| column.iter().map(|&cell| position[cell as usize])).collect();
    let header = body.start.checked_sub(1).filter(|&row| table.rows[row].len() == width);
    let node_names = header.map_or(Vec::new(), |row| cleaned(table.rows[row].iter().map(|&cell| table.text(cell))));
    let parts = Parts { nodes, symbols: symbol_names.len(), node_names, symbol_names };
    let named = parts.finish(&source.part(source.text()), |_, _| table.heads[body.start].0).ok()?;
    let layout = named.layout();
    if !layout.is_regular() || layout.alpha() == Some(layout.symbol_count()) {
        return None;
    }
    table.warn_of_title(source, header.unwrap_or(body.start));
    source.warn(
        Notice::new(NoticeCode::NotationGuessed, "each column was read as a node")
            .with_remedy("{} reads each line as one", [Control::InputFormat.set_to("blocks")]),
    );
    Some(named)
}
