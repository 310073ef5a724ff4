use std::ops::Index;

use crate::checkpoint;

/// Lists of indices packed end to end, so that memory follows the number of entries.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rows {
    starts: Vec<u32>,
    entries: Vec<u32>,
}

impl Default for Rows {
    fn default() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }
}

impl Rows {
    pub fn push(&mut self, row: impl IntoIterator<Item = u32>) {
        let start = self.entries.len();
        self.entries.extend(row);
        self.starts.push(self.entries.len() as u32);
        checkpoint(1 + self.entries.len() - start);
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Every entry of every row.
    pub fn entries(&self) -> &[u32] {
        &self.entries
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u32]> + DoubleEndedIterator + Clone {
        self.starts.windows(2).map(|ends| &self.entries[ends[0] as usize..ends[1] as usize])
    }

    pub fn longest(&self) -> usize {
        self.iter().map(<[u32]>::len).max().unwrap_or(0)
    }

    pub fn shortest(&self) -> usize {
        self.iter().map(<[u32]>::len).min().unwrap_or(0)
    }

    /// For each value below `width`, the rows that list it, in rising order.
    pub fn transposed(&self, width: usize) -> Rows {
        let mut starts = vec![0u32; width + 1];
        for &entry in &self.entries {
            starts[entry as usize + 1] += 1;
        }
        for column in 0..width {
            starts[column + 1] += starts[column];
        }
        let mut next = starts.clone();
        let mut entries = vec![0; self.entries.len()];
        for (row, columns) in self.iter().enumerate() {
            checkpoint(columns.len());
            for &column in columns {
                entries[next[column as usize] as usize] = row as u32;
                next[column as usize] += 1;
            }
        }
        Rows { starts, entries }
    }

    pub(crate) fn sort_each(&mut self) {
        for ends in self.starts.windows(2) {
            checkpoint((ends[1] - ends[0]) as usize);
            self.entries[ends[0] as usize..ends[1] as usize].sort_unstable();
        }
    }

    /// The rows grouped by equal content, in order of first appearance.
    pub fn equal_groups(&self) -> Rows {
        let mut seen = std::collections::HashMap::with_capacity(self.len());
        let mut group_of = Rows::default();
        for row in self.iter() {
            checkpoint(row.len());
            let fresh = seen.len() as u32;
            group_of.push([*seen.entry(row).or_insert(fresh)]);
        }
        group_of.transposed(seen.len())
    }
}

impl Index<usize> for Rows {
    type Output = [u32];

    #[inline]
    fn index(&self, row: usize) -> &[u32] {
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }
}

impl<Row: IntoIterator<Item = u32>> FromIterator<Row> for Rows {
    fn from_iter<I: IntoIterator<Item = Row>>(rows: I) -> Self {
        let mut packed = Rows::default();
        rows.into_iter().for_each(|row| packed.push(row));
        packed
    }
}
