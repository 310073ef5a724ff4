//! One version of a named placement, and what it differs by from another.

use std::collections::BTreeSet;
use std::sync::Arc;

use fano_cluster::internal::{key_hash, position_of};
use fano_cluster::{Listing, NodeDescription};
use fano_core::natural_order;

use super::chunk::Chunk;

const DEFAULT_MAX_IN_FLIGHT: u32 = 32;

/// Clones share their nodes and chunks, and cost a pointer for each.
#[derive(Clone)]
pub struct State {
    pub name: String,
    pub version: u64,
    /// In milliseconds since 1970.
    pub updated_at: i64,
    pub uid: String,
    /// The last version that an operator made.
    pub applied: u64,
    /// The version since which the chunks have had these names and positions.
    pub chunks_since: u64,
    pub max_in_flight: u32,
    /// It comes from a backup, so nothing may move until an operator has said where the data is.
    pub is_restored: bool,
    /// The rules and the groups. It has no nodes and no chunks.
    pub rules: Arc<Listing>,
    /// All that it has ever had, so that a position always means the same node.
    pub nodes: Vec<Arc<Node>>,
    /// In the order of their keys' hashes.
    chunks: Vec<Arc<Chunk>>,
    /// Each chunk's `shown` and position.
    by_shown: BTreeSet<(u64, u32)>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Node {
    /// It says nothing of being down.
    pub description: NodeDescription,
    pub health: NodeHealth,
    pub standing: Standing,
    /// The last version that changed what watchers see of it.
    pub shown: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NodeHealth {
    Up,
    Down,
    Failed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Member,
    /// It goes once no chunk names it.
    Leaving,
    Gone,
}

/// What a version has that an earlier one had not. Its nodes and chunks go by rising position.
#[derive(Default)]
pub struct Change {
    pub version: u64,
    pub updated_at: i64,
    /// It has everything, and follows no earlier version.
    pub is_whole: bool,
    pub uid: Option<String>,
    pub applied: Option<u64>,
    pub chunks_since: Option<u64>,
    pub max_in_flight: Option<u32>,
    pub is_restored: Option<bool>,
    pub rules: Option<Arc<Listing>>,
    pub nodes: Vec<(u32, Arc<Node>)>,
    pub chunks: Vec<(u32, Arc<Chunk>)>,
}

impl Node {
    pub fn name(&self) -> &str {
        &self.description.name
    }

    pub fn is_gone(&self) -> bool {
        self.standing == Standing::Gone
    }

    pub fn looks_like(&self, other: &Self) -> bool {
        self.health == other.health
            && self.is_gone() == other.is_gone()
            && self.description.address == other.description.address
    }
}

impl State {
    pub fn empty(name: &str) -> Self {
        Self {
            name: name.into(),
            version: 0,
            updated_at: 0,
            uid: String::new(),
            applied: 0,
            chunks_since: 0,
            max_in_flight: DEFAULT_MAX_IN_FLIGHT,
            is_restored: false,
            rules: Arc::default(),
            nodes: Vec::new(),
            chunks: Vec::new(),
            by_shown: BTreeSet::new(),
        }
    }

    pub fn chunks(&self) -> &[Arc<Chunk>] {
        &self.chunks
    }

    pub fn position_of_key(&self, key: &[u8]) -> usize {
        position_of(key_hash(key), self.chunks.len())
    }

    pub fn position_of_chunk(&self, name: &str) -> Option<u32> {
        self.chunks.binary_search_by(|chunk| natural_order(&chunk.name, name)).ok().map(|position| position as u32)
    }

    pub fn node_names<'a>(&'a self, nodes: impl IntoIterator<Item = &'a u32>) -> Vec<String> {
        nodes.into_iter().map(|&node| self.nodes[node as usize].name().into()).collect()
    }

    /// The chunks of which watchers have seen something else at this version.
    pub fn chunks_shown_after(&self, version: u64) -> impl Iterator<Item = u32> {
        self.by_shown.range((version + 1, 0)..).map(|&(_, position)| position)
    }

    /// At a position that exists, or at the next.
    pub fn set_chunk(&mut self, position: u32, chunk: Arc<Chunk>) {
        let shown = chunk.shown;
        match self.chunks.get_mut(position as usize) {
            Some(known) => _ = self.by_shown.remove(&(std::mem::replace(known, chunk).shown, position)),
            None => self.chunks.push(chunk),
        }
        self.by_shown.insert((shown, position));
    }

    /// With other chunks than before, from this version on.
    pub fn replace_chunks(&mut self, chunks: impl Iterator<Item = Chunk>) {
        self.chunks = chunks.map(Arc::new).collect();
        self.by_shown = self.chunks.iter().map(|chunk| chunk.shown).zip(0..).collect();
        self.chunks_since = self.version;
    }

    pub fn apply(&mut self, change: Change) {
        if change.is_whole {
            *self = Self::empty(&self.name);
        }
        self.version = change.version;
        self.updated_at = change.updated_at;
        if let Some(uid) = change.uid {
            self.uid = uid;
        }
        self.applied = change.applied.unwrap_or(self.applied);
        self.chunks_since = change.chunks_since.unwrap_or(self.chunks_since);
        self.max_in_flight = change.max_in_flight.unwrap_or(self.max_in_flight);
        self.is_restored = change.is_restored.unwrap_or(self.is_restored);
        if let Some(rules) = change.rules {
            self.rules = rules;
        }
        for (position, node) in change.nodes {
            match self.nodes.get_mut(position as usize) {
                Some(known) => *known = node,
                None => self.nodes.push(node),
            }
        }
        change.chunks.into_iter().for_each(|(position, chunk)| self.set_chunk(position, chunk));
    }

    pub fn whole(&self) -> Change {
        Change { is_whole: true, ..self.differences_from(&Self::empty(&self.name)) }
    }

    pub fn change_since(&self, earlier: &Self) -> Change {
        if earlier.chunks_since == self.chunks_since { self.differences_from(earlier) } else { self.whole() }
    }

    fn differences_from(&self, earlier: &Self) -> Change {
        fn if_other<T: PartialEq + Clone>(now: &T, before: &T) -> Option<T> {
            (now != before).then(|| now.clone())
        }
        fn others<T: PartialEq>(now: &[Arc<T>], before: &[Arc<T>]) -> Vec<(u32, Arc<T>)> {
            let is_same = |at: u32, item: &Arc<T>| {
                before.get(at as usize).is_some_and(|known| Arc::ptr_eq(known, item) || known == item)
            };
            (0..).zip(now).filter(|&(at, item)| !is_same(at, item)).map(|(at, item)| (at, item.clone())).collect()
        }
        let is_first = earlier.version == 0;
        Change {
            version: self.version,
            updated_at: self.updated_at,
            is_whole: false,
            uid: if_other(&self.uid, &earlier.uid),
            applied: if_other(&self.applied, &earlier.applied),
            chunks_since: if_other(&self.chunks_since, &earlier.chunks_since),
            // A record does not rest on a default, which a later release may change.
            max_in_flight: (is_first || self.max_in_flight != earlier.max_in_flight).then_some(self.max_in_flight),
            is_restored: if_other(&self.is_restored, &earlier.is_restored),
            rules: if Arc::ptr_eq(&self.rules, &earlier.rules) { None } else { if_other(&self.rules, &earlier.rules) },
            nodes: others(&self.nodes, &earlier.nodes),
            chunks: others(&self.chunks, &earlier.chunks),
        }
    }
}
