//! Names as the numbers that storage systems take. Commands are built from those alone, so no name can break out of one.

use std::collections::HashSet;

use fano_core::{NamedLayout, checkpoint};

use crate::names::{excerpt, is_integer};
use crate::{Format, WriteError};

pub fn number(name: &str) -> Option<u64> {
    is_integer(name).then(|| name.parse().ok()).flatten()
}

pub fn within(format: Format, what: &'static str, found: u64, limit: u64) -> Result<u64, WriteError> {
    if found > limit { Err(WriteError::OutOfRange { format, what, found, limit }) } else { Ok(found) }
}

/// How a format numbers the nodes of a layout.
#[derive(Clone, Copy)]
pub struct NodeIds {
    format: Format,
    /// For nodes that are named by position.
    offset: u64,
    most: u64,
}

/// A chunk with its holders' ids, leader first.
pub struct Line {
    pub chunk: u32,
    pub name: String,
    pub holders: Vec<u64>,
}

impl NodeIds {
    pub fn new(named: &NamedLayout, format: Format, first_id: u32, most: u64) -> Self {
        Self { format, offset: if named.node_names().is_empty() { first_id.into() } else { 0 }, most }
    }

    fn unfit(self, name: &str) -> WriteError {
        WriteError::Name {
            format: self.format,
            what: "node",
            name: excerpt(name),
            needed: "a numeric id of its own for each node",
        }
    }

    pub fn of(self, name: &str) -> Result<u64, WriteError> {
        let id = number(name.strip_prefix("osd.").unwrap_or(name)).ok_or_else(|| self.unfit(name))?;
        within(self.format, "node ids", id.saturating_add(self.offset), self.most)
    }

    /// For all chunks, or for `only` these in their order.
    pub fn lines(self, named: &NamedLayout, only: Option<&[u32]>) -> Result<Vec<Line>, WriteError> {
        let format = self.format;
        let mut seen = HashSet::new();
        let id = |node: u32| {
            let name = named.node_name(node);
            Some(self.of(&name)?).filter(|&id| seen.insert(id)).ok_or_else(|| self.unfit(&name))
        };
        let ids: Vec<u64> = (0..named.layout().node_count() as u32).map(id).collect::<Result<_, _>>()?;
        let line = |chunk: u32| {
            let holders = &named.ordered_holders()[chunk as usize];
            checkpoint(8 + holders.len());
            match named.symbol_name(chunk) {
                name if holders.is_empty() => Err(WriteError::Unheld { format, name: excerpt(&name) }),
                name if format.is_for_ceph() && !named.vacancies_of(chunk).is_empty() => Err(WriteError::Name {
                    format,
                    what: "chunk",
                    name: excerpt(&name),
                    needed: "an OSD for each shard, which a plan from this layout finds",
                }),
                name => Ok(Line {
                    chunk,
                    name: name.into(),
                    holders: holders.iter().map(|&node| ids[node as usize]).collect(),
                }),
            }
        };
        let count = named.layout().symbol_count() as u32;
        match only {
            Some(chunks) => chunks.iter().copied().filter(|&chunk| chunk < count).map(line).collect(),
            None => (0..count).map(line).collect(),
        }
    }
}

/// Two names, such as `7` and `07`, must not become one id.
pub fn claim(
    taken: &mut HashSet<String>,
    id: Option<String>,
    format: Format,
    name: &str,
    needed: &'static str,
) -> Result<String, WriteError> {
    id.filter(|id| taken.insert(id.clone())).ok_or_else(|| WriteError::Name {
        format,
        what: "chunk",
        name: excerpt(name),
        needed,
    })
}
