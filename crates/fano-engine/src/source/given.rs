//! A source as it is given, before anything has been checked.

use fano_cluster::Listing;
use fano_core::{Layout, NamedLayout, Rows, limits};
use fano_formats::{FileContent, ReadOptions};

use crate::memory::estimate;
use crate::{Error, Result};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Source {
    /// Such as `projective-plane(q=3)`, or `placement:NAME` for a named placement.
    Spec(String),
    /// A code of the catalog, in the labels that the id stands for.
    Id(String),
    Layout(RawLayout),
    File(LayoutFile),
    /// Such as [`Listing::of`] a plan's result.
    Placement(Listing),
}

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RawLayout {
    /// With `symbol_names` these are positions in that list, and without it any numbers.
    pub nodes: Vec<Vec<u32>>,
    /// Empty, or one for each node.
    pub node_names: Vec<String>,
    pub symbol_names: Vec<String>,
    /// Empty, or for each symbol its holders with the leader first.
    pub holder_orders: Vec<Vec<u32>>,
}

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LayoutFile {
    pub content: Vec<u8>,
    pub options: ReadOptions,
    /// Which of several layouts, counted from 0.
    pub pick: Option<usize>,
    /// Any guess about what the file means is an error.
    pub is_strict: bool,
}

impl RawLayout {
    pub fn new(nodes: Vec<Vec<u32>>) -> Self {
        Self { nodes, ..Self::default() }
    }

    fn copy_count(&self) -> usize {
        self.nodes.iter().map(Vec::len).sum()
    }

    /// About the steps that checking it takes.
    pub(crate) fn size(&self) -> usize {
        let names = self.node_names.iter().chain(&self.symbol_names).map(|name| 1 + name.len());
        let orders = self.holder_orders.iter().map(|order| 1 + order.len());
        self.nodes.len() + self.copy_count() + names.chain(orders).sum::<usize>()
    }

    /// It is 0 for a layout that will be refused.
    pub(crate) fn memory_estimate(&self) -> u64 {
        let [nodes, copies] = [self.nodes.len(), self.copy_count()].map(|count| count as u64);
        let symbols = if self.symbol_names.is_empty() { copies / 2 } else { self.symbol_names.len() as u64 };
        let symbols = symbols.min(limits::MAX_SYMBOLS);
        limits::check(nodes, symbols, copies).map_or(0, |()| estimate::of_sizes(nodes, symbols, copies))
    }

    pub(crate) fn checked(mut self) -> Result<NamedLayout> {
        limits::check(self.nodes.len() as u64, self.symbol_names.len() as u64, self.copy_count() as u64)?;
        if self.symbol_names.is_empty() {
            self.symbol_names = fano_formats::number_symbols(self.nodes.iter_mut());
        }
        let layout = Layout::new(self.symbol_names.len(), self.nodes.into_iter().collect::<Rows>())?;
        let named = NamedLayout::new(layout, self.node_names, self.symbol_names)?;
        if self.holder_orders.is_empty() {
            return Ok(named);
        }
        Ok(named.with_holder_order(self.holder_orders.into_iter().collect())?)
    }
}

impl LayoutFile {
    pub fn new(content: Vec<u8>) -> Self {
        Self { content, ..Self::default() }
    }

    pub(crate) fn read(&self) -> Result<FileContent> {
        let mut reading = fano_formats::read_placements(&self.content, &self.options)?;
        if self.is_strict {
            Error::unless_free_of_guesses(&reading.notices)?;
        }
        if let Some(index) = self.pick {
            let count = reading.placements.len();
            if index >= count {
                return Err(Error::invalid(format!(
                    "the file holds {count} layout(s), so there is no number {}",
                    index + 1
                )));
            }
            reading.placements = vec![reading.placements.swap_remove(index)];
        }
        Ok(reading)
    }
}
