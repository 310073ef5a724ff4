use std::ops::Range;

use crate::read::table::Table;

/// What some rows of a table would be as a layout.
pub struct Census {
    pub rows: Range<usize>,
    /// For each distinct cell of the table, how often it stands in these rows.
    pub uses: Vec<u32>,
    pub alpha: Option<usize>,
    pub rho: Option<usize>,
    /// Whether some row has a cell twice.
    pub has_repeats: bool,
}

impl Census {
    /// Without so many columns at the left.
    pub fn of(table: &Table, rows: Range<usize>, skipped: usize) -> Self {
        Self::of_cells(table, rows, |cells| cells.get(skipped..).unwrap_or_default())
    }

    /// Of a part of each row.
    pub fn of_cells(table: &Table, rows: Range<usize>, part: impl Fn(&[u32]) -> &[u32]) -> Self {
        let cells = |row: usize| part(&table.rows[row]);
        let mut uses = vec![0; table.cells.texts.len()];
        let mut last_row = vec![u32::MAX; uses.len()];
        let mut has_repeats = false;
        for row in rows.clone() {
            fano_core::checkpoint(1 + cells(row).len());
            for &cell in cells(row) {
                uses[cell as usize] += 1;
                has_repeats |= std::mem::replace(&mut last_row[cell as usize], row as u32) == row as u32;
            }
        }
        let alpha = only(rows.clone().map(|row| cells(row).len()));
        let rho = only(uses.iter().filter(|&&count| count > 0).map(|&count| count as usize));
        Self { rows, uses, alpha, rho, has_repeats }
    }

    pub fn is_regular(&self) -> bool {
        self.alpha.is_some() && self.rho.is_some_and(|rho| rho > 1) && !self.has_repeats
    }

    /// The cells that stand in these rows.
    pub fn symbols(&self) -> impl Iterator<Item = u32> + Clone {
        (0..).zip(&self.uses).filter(|(_, count)| **count > 0).map(|(cell, _)| cell)
    }

    pub fn lone_count(&self) -> usize {
        self.uses.iter().filter(|&&count| count == 1).count()
    }
}

/// The value, if all are equal.
pub fn only<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    let first = values.next()?;
    values.all(|value| value == first).then_some(first)
}
