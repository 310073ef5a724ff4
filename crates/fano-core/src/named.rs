use std::borrow::Cow;
use std::collections::HashSet;

use crate::{Layout, LayoutError, Rows};

/// A layout as its user knows it: with names, and with each symbol's holders in order, leader first.
///
/// Whatever was not given falls back on positions: node `3` is named "3", and holders rise.
#[derive(Debug, Clone, Eq)]
pub struct NamedLayout {
    layout: Layout,
    node_names: Vec<String>,
    symbol_names: Vec<String>,
    holder_order: Option<Rows>,
    names_leaders: bool,
    vacancies: Vec<Vacancy>,
}

/// A place in the order of a symbol's holders that no node fills, as when an erasure-coded chunk lacks a shard.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Vacancy {
    pub symbol: u32,
    /// From 0, among the holders and vacancies together.
    pub position: u32,
}

/// An order that was given equals the same order by default.
impl PartialEq for NamedLayout {
    fn eq(&self, other: &Self) -> bool {
        self.layout == other.layout
            && self.node_names == other.node_names
            && self.symbol_names == other.symbol_names
            && self.holder_order == other.holder_order
    }
}

impl From<Layout> for NamedLayout {
    fn from(layout: Layout) -> Self {
        Self {
            layout,
            node_names: Vec::new(),
            symbol_names: Vec::new(),
            holder_order: None,
            names_leaders: false,
            vacancies: Vec::new(),
        }
    }
}

impl NamedLayout {
    /// Either list may be empty.
    pub fn new(layout: Layout, node_names: Vec<String>, symbol_names: Vec<String>) -> Result<Self, LayoutError> {
        Ok(Self {
            node_names: checked_names("node", node_names, layout.node_count())?,
            symbol_names: checked_names("symbol", symbol_names, layout.symbol_count())?,
            layout,
            holder_order: None,
            names_leaders: false,
            vacancies: Vec::new(),
        })
    }

    pub fn with_holder_order(mut self, order: Rows) -> Result<Self, LayoutError> {
        let mut sorted = order.clone();
        sorted.sort_each();
        let holders = self.layout.holders();
        if &sorted != holders {
            let symbol = sorted.iter().zip(holders.iter()).take_while(|(given, held)| given == held).count();
            return Err(LayoutError::HolderOrder { symbol });
        }
        self.holder_order = (order != sorted).then_some(order);
        self.names_leaders = true;
        Ok(self)
    }

    pub fn with_vacancies(mut self, mut vacancies: Vec<Vacancy>) -> Result<Self, LayoutError> {
        vacancies.sort_unstable();
        vacancies.dedup();
        for own in vacancies.chunk_by(|a, b| a.symbol == b.symbol) {
            let symbol = own[0].symbol as usize;
            let last = own[own.len() - 1].position as usize;
            if symbol >= self.layout.symbol_count() || last >= self.layout.holders()[symbol].len() + own.len() {
                return Err(LayoutError::HolderOrder { symbol });
            }
        }
        self.vacancies = vacancies;
        Ok(self)
    }

    /// In order.
    pub fn vacancies(&self) -> &[Vacancy] {
        &self.vacancies
    }

    pub fn vacancies_of(&self, symbol: u32) -> &[Vacancy] {
        let rest = &self.vacancies[self.vacancies.partition_point(|vacancy| vacancy.symbol < symbol)..];
        &rest[..rest.partition_point(|vacancy| vacancy.symbol == symbol)]
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Empty where nodes are named by position.
    pub fn node_names(&self) -> &[String] {
        &self.node_names
    }

    /// Empty where symbols are named by position.
    pub fn symbol_names(&self) -> &[String] {
        &self.symbol_names
    }

    pub fn node_name(&self, node: u32) -> Cow<'_, str> {
        name_at(&self.node_names, node)
    }

    pub fn symbol_name(&self, symbol: u32) -> Cow<'_, str> {
        name_at(&self.symbol_names, symbol)
    }

    pub fn find_node(&self, name: &str) -> Option<u32> {
        (0..self.layout.node_count() as u32).find(|&node| self.node_name(node) == name)
    }

    /// Each symbol's holders, leader first.
    pub fn ordered_holders(&self) -> &Rows {
        self.holder_order.as_ref().unwrap_or(self.layout.holders())
    }

    pub fn has_holder_order(&self) -> bool {
        self.holder_order.is_some()
    }

    /// Whether an order of the holders was given, even if it is the rising one.
    pub fn names_leaders(&self) -> bool {
        self.names_leaders
    }
}

fn name_at(names: &[String], position: u32) -> Cow<'_, str> {
    names.get(position as usize).map_or_else(|| position.to_string().into(), |name| name.as_str().into())
}

fn checked_names(what: &'static str, names: Vec<String>, expected: usize) -> Result<Vec<String>, LayoutError> {
    if !names.is_empty() && names.len() != expected {
        return Err(LayoutError::NameCount { what, found: names.len(), expected });
    }
    if names.iter().enumerate().all(|(position, name)| *name == position.to_string()) {
        return Ok(Vec::new());
    }
    let mut seen = HashSet::with_capacity(names.len());
    match names.iter().find(|name| {
        crate::checkpoint(name.len());
        !seen.insert(name.as_str())
    }) {
        Some(name) => Err(LayoutError::RepeatedName { what, name: name.clone() }),
        None => Ok(names),
    }
}

/// The order in which people list names: runs of digits by their value, the rest by code point.
/// Readers number symbols in this order and keys are located by it, so it never changes.
pub fn natural_order(a: &str, b: &str) -> std::cmp::Ordering {
    fn runs(name: &str) -> impl Iterator<Item = (bool, usize, &[u8])> {
        name.as_bytes().chunk_by(|x, y| x.is_ascii_digit() == y.is_ascii_digit()).map(|run| {
            let value = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            if run[0].is_ascii_digit() { (false, value.len(), value) } else { (true, 0, run) }
        })
    }
    crate::checkpoint(8);
    runs(a).cmp(runs(b)).then_with(|| a.cmp(b))
}
