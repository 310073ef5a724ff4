//! From what a parser found to a named layout.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use fano_cluster::{ChunkId, ChunkState, ClusterMap, NodeDescription, Placement};
use fano_core::limits::MAX_COPIES;
use fano_core::notice::{Notice, NoticeCode};
use fano_core::{Layout, LayoutError, NamedLayout, Rows, Vacancy, checkpoint, natural_order};

use super::source::Source;
use crate::FileError;
use crate::names::{excerpt, is_integer, is_pgid, shielded_name, some_of, without_zero_fraction};

/// Cells as they were written, each numbered at first sight.
#[derive(Default)]
pub struct Cells<'a> {
    pub texts: Vec<Cow<'a, str>>,
    numbers: HashMap<Cow<'a, str>, u32>,
}

impl<'a> Cells<'a> {
    pub fn number_of(&mut self, text: Cow<'a, str>) -> u32 {
        checkpoint(8 + text.len());
        if let Some(&number) = self.numbers.get(text.as_ref()) {
            return number;
        }
        self.texts.push(text.clone());
        *self.numbers.entry(text).or_insert(self.texts.len() as u32 - 1)
    }
}

/// The names that cells stand for: `7.0` is `7`, unless it is among placement groups such as `7.1`.
pub fn cleaned<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
    let has_fractions = cells.clone().any(|cell| is_pgid(cell) && without_zero_fraction(cell).is_none());
    let name =
        |cell: &'a str| shielded_name(cell).or(without_zero_fraction(cell).filter(|_| !has_fractions)).unwrap_or(cell);
    cells.map(|cell| name(cell).to_owned()).collect()
}

/// The distinct names in natural order, and where each of the given ones stands among them.
pub fn sorted(names: Vec<String>) -> (Vec<String>, Vec<u32>) {
    let mut position = vec![0; names.len()];
    let value = |name: &str| is_integer(name).then(|| name.parse::<u64>().ok()).flatten();
    let mut names: Vec<_> = names.into_iter().enumerate().map(|(index, name)| (value(&name), name, index)).collect();
    names.sort_unstable_by(|a, b| match a.0.zip(b.0) {
        Some((x, y)) if x != y => x.cmp(&y),
        _ => natural_order(&a.1, &b.1),
    });
    let mut distinct: Vec<String> = Vec::new();
    for (_, name, index) in names {
        if distinct.last() != Some(&name) {
            distinct.push(name);
        }
        position[index] = distinct.len() as u32 - 1;
    }
    (distinct, position)
}

pub fn counted_from(first: usize, count: usize) -> Vec<String> {
    (first..first + count).map(|number| number.to_string()).collect()
}

/// A layout that is not yet checked. Empty name lists mean positions.
#[derive(Default)]
pub struct Parts {
    pub nodes: Rows,
    pub symbols: usize,
    pub node_names: Vec<String>,
    pub symbol_names: Vec<String>,
}

impl Parts {
    pub fn from_holders(nodes: usize, holders: &Rows) -> Self {
        Self { nodes: holders.transposed(nodes), symbols: holders.len(), ..Self::default() }
    }

    /// `place` gives where a node's given symbol stands in the file, for an error.
    pub fn finish<'s>(
        self,
        source: &'s Source,
        place: impl Fn(usize, u32) -> &'s str,
    ) -> Result<NamedLayout, FileError> {
        let name =
            |symbol: u32| self.symbol_names.get(symbol as usize).map_or(symbol.to_string(), |name| excerpt(name));
        let layout = Layout::new(self.symbols, self.nodes).map_err(|error| match error {
            LayoutError::RepeatedSymbol { node, symbol } => source.error(
                place(node, symbol),
                format!("the symbol {} stands twice in one node, which can hold one copy of it", name(symbol)),
            ),
            other => source.error(place(0, u32::MAX), other.to_string()),
        })?;
        let unheld = (0..self.symbols as u32).filter(|&symbol| layout.holders_of(symbol).is_empty());
        if let count @ 1.. = unheld.clone().count() {
            let names: Vec<String> = unheld.take(10).map(name).collect();
            source.warn(Notice::new(
                NoticeCode::UnusualLayout,
                format!("no node holds {count} declared symbol(s), so the layout is not regular: {}", names.join(", ")),
            ));
        }
        let is_same_number =
            |a: &str, b: &str| is_integer(a) && is_integer(b) && a.trim_start_matches('0') == b.trim_start_matches('0');
        if let Some(pair) = self.symbol_names.windows(2).find(|pair| is_same_number(&pair[0], &pair[1])) {
            source.warn(Notice::new(
                NoticeCode::SimilarNames,
                format!("{} and {} were read as two different symbols", excerpt(&pair[0]), excerpt(&pair[1])),
            ));
        }
        let is_foreign_number = |name: &&String| !name.is_ascii() && name.chars().all(char::is_numeric);
        if let Some(name) = self.symbol_names.iter().find(is_foreign_number)
            && self.symbol_names.iter().any(|name| is_integer(name))
        {
            source.warn(Notice::new(
                NoticeCode::SimilarNames,
                format!("{} is not written in plain digits, and was read as a symbol of its own", excerpt(name)),
            ));
        }
        let named = NamedLayout::new(layout, self.node_names, self.symbol_names)
            .map_err(|error| source.error(place(0, u32::MAX), error.to_string()))?;
        source.admit_layout(|| place(0, u32::MAX), &named)?;
        Ok(named)
    }
}

/// The chunks of a storage system, each with the ids of its holders, leader first.
#[derive(Default)]
pub struct Chains<'s> {
    chunks: Vec<(String, &'s str)>,
    holders: Rows,
    ids: HashMap<u64, u32>,
    /// By the order in which the chunks came.
    vacancies: Vec<Vacancy>,
    states: Vec<(usize, ChunkState<u64>)>,
    places_in_states: u64,
    /// By the order in which the chunks came, as far as the last that has a size.
    bytes: Vec<Option<u64>>,
}

impl<'s> Chains<'s> {
    pub fn push(&mut self, source: &Source, at: &'s str, name: String, holders: &[u64]) -> Result<(), FileError> {
        source.admit(at, holders.len() as u64, 0, 0)?;
        self.chunks.push((name, at));
        self.holders.push(holders.iter().map(|&id| {
            let fresh = self.ids.len() as u32;
            *self.ids.entry(id).or_insert(fresh)
        }));
        source.admit(
            at,
            self.ids.len() as u64,
            self.chunks.len() as u64,
            (self.holders.entries().len() as u64).min(MAX_COPIES + 1),
        )
    }

    /// In the chunk that was pushed last.
    pub fn leave_vacant(&mut self, source: &Source, at: &str, position: u32) -> Result<(), FileError> {
        self.vacancies.push(Vacancy { symbol: self.chunks.len() as u32 - 1, position });
        source.admit(at, 0, 0, self.vacancies.len() as u64)
    }

    /// For the chunk that was pushed last.
    pub fn set_state(&mut self, source: &Source, at: &str, state: ChunkState<u64>) -> Result<(), FileError> {
        self.places_in_states += state.present.len() as u64;
        source.admit(at, state.present.len() as u64, 0, self.places_in_states)?;
        self.states.push((self.chunks.len() - 1, state));
        Ok(())
    }

    /// For the chunk that was pushed last.
    pub fn set_bytes(&mut self, bytes: u64) {
        self.bytes.resize(self.chunks.len() - 1, None);
        self.bytes.push(Some(bytes));
    }

    /// It may hold nothing.
    pub fn add_node(&mut self, source: &Source, id: u64) -> Result<(), FileError> {
        let fresh = self.ids.len() as u32;
        self.ids.entry(id).or_insert(fresh);
        source.admit(source.text(), self.ids.len() as u64, 0, 0)
    }

    pub fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    pub fn finish(self, source: &'s Source) -> Result<Placement, FileError> {
        let mut ids = vec![String::new(); self.ids.len()];
        self.ids.iter().for_each(|(id, &number)| ids[number as usize] = id.to_string());
        let (node_names, node_at) = sorted(ids);
        let (symbol_names, symbol_at) = sorted(self.chunks.iter().map(|chunk| chunk.0.clone()).collect());
        let mut chunk_of = vec![None; symbol_names.len()];
        for (chunk, &symbol) in symbol_at.iter().enumerate() {
            if chunk_of[symbol as usize].replace(chunk).is_some() {
                return source.fail(
                    self.chunks[chunk].1,
                    format!("the chunk {} is listed twice", excerpt(&self.chunks[chunk].0)),
                );
            }
        }
        let order: Rows = chunk_of
            .iter()
            .flatten()
            .map(|&chunk| self.holders[chunk].iter().map(|&node| node_at[node as usize]))
            .collect();
        let place = |_, symbol: u32| {
            chunk_of.get(symbol as usize).copied().flatten().map_or(source.text(), |chunk| self.chunks[chunk].1)
        };
        let named = Parts { symbol_names, ..Parts::from_holders(node_names.len(), &order) };
        let named = Parts { node_names, ..named }.finish(source, place)?;
        let in_order = |vacancy: &Vacancy| Vacancy { symbol: symbol_at[vacancy.symbol as usize], ..*vacancy };
        let vacancies = self.vacancies.iter().map(in_order).collect();
        let failure = |cause: String| source.error(source.text(), cause);
        let named = named.with_holder_order(order).and_then(|named| named.with_vacancies(vacancies));
        let by_name =
            |(chunk, state): (usize, ChunkState<u64>)| (ChunkId(symbol_at[chunk]), state.renamed(u64::to_string));
        let placement = Placement::from(named.map_err(|error| failure(error.to_string()))?);
        let placement = placement.with_bytes(|chunk| *self.bytes.get(chunk_of[chunk.index()]?)?);
        placement.with_states(self.states.into_iter().map(by_name)).map_err(|error| failure(error.to_string()))
    }
}

/// With a change to its map that cannot make it unfit.
pub fn with_facts(placement: Placement, change: impl FnOnce(&mut ClusterMap)) -> Placement {
    let mut map = placement.map().clone();
    change(&mut map);
    placement.with_map(map).expect("the groups and their rules fit as before")
}

/// Marks these nodes as down, and warns of that. `why` is how the file shows it.
pub fn with_nodes_down(
    source: &Source,
    placement: Placement,
    down: &BTreeSet<u64>,
    why: &str,
) -> Result<Placement, FileError> {
    let mut map = placement.map().clone();
    for id in down {
        let mut node = NodeDescription::new(id.to_string());
        node.is_down = Some(true);
        map.nodes.add(node).map_err(|error| source.error(source.text(), error.to_string()))?;
    }
    if !down.is_empty() {
        let message = format!("the node(s) {} {why}, and count as down", some_of(down.iter()));
        source.warn(Notice::new(NoticeCode::NodeDown, message));
    }
    Ok(with_facts(placement, |own| *own = map))
}
