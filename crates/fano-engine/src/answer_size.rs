//! The size of an answer is worked out before the answer is made.

use fano_cluster::{NodeId, Placement};
use fano_core::NamedLayout;
use fano_core::limits::MAX_NAME_CHARS;

use crate::memory::estimate::ANSWER_FACTOR;
use crate::memory::{self, Purpose};
use crate::{Error, Result};

pub const MAX_ANSWER_BYTES: u64 = 256 << 20;
/// What a name or a list takes in memory beside its content.
pub const ITEM_BYTES: u64 = 24;
/// A position within the limits, as it is sent.
const NUMBER_BYTES: u64 = 3;

/// Waits for the memory of an answer that has at most so many bytes.
pub async fn make_room(bytes: u64) -> Result<()> {
    memory::reserve(Purpose::Answer, ANSWER_FACTOR * bytes.min(MAX_ANSWER_BYTES)).await
}

/// Holds an answer to the limit, and reserves its memory.
pub fn check(bytes: u64, remedy: &str) -> Result<()> {
    check_limit(bytes, remedy)?;
    memory::reserve_now(Purpose::Answer, ANSWER_FACTOR * bytes)
}

/// `remedy` says how to ask for less.
pub fn check_limit(bytes: u64, remedy: &str) -> Result<()> {
    if bytes <= MAX_ANSWER_BYTES {
        return Ok(());
    }
    let (found, limit) = (bytes.div_ceil(1 << 20), MAX_ANSWER_BYTES >> 20);
    Err(Error::past_limit(format!(
        "the answer would take {found} MiB, past the limit of {limit} MiB an answer; {remedy}"
    )))
}

pub fn of_name(name: &str) -> u64 {
    ITEM_BYTES + name.len() as u64
}

pub fn of_names(names: &[String]) -> u64 {
    names.iter().map(|name| of_name(name)).sum()
}

pub fn of_layout(named: &NamedLayout) -> u64 {
    let layout = named.layout();
    let copies = NUMBER_BYTES * layout.copy_count() as u64;
    let orders = if named.has_holder_order() { copies + ITEM_BYTES * layout.symbol_count() as u64 } else { 0 };
    copies
        + orders
        + 2 * ITEM_BYTES * layout.node_count() as u64
        + of_names(named.node_names())
        + of_names(named.symbol_names())
}

/// A placement with everything by name.
pub fn of_listing(placement: &Placement) -> u64 {
    let held = placement.layout().layout().nodes();
    let of_node = |node: NodeId| (1 + held[node.index()].len() as u64) * of_name(&placement.node_name(node));
    let chunks = placement.chunks().map(|chunk| 2 * ITEM_BYTES + of_name(&placement.chunk_name(chunk)));
    let map = placement.map();
    let excluded = map.rules.iter().flat_map(|rule| &rule.excluded_nodes);
    let in_parts = map.rules.iter().flat_map(|rule| &rule.parts).flat_map(|part| &part.nodes);
    let other_names = map.names().map(|(_, name)| name).chain(excluded).chain(in_parts).map(|name| of_name(name));
    let in_states = placement.states().flat_map(|(_, state)| state.holders().chain(&state.stale));
    let states = in_states.map(|&node| ITEM_BYTES + of_name(&placement.node_name(node)));
    placement.nodes().map(of_node).chain(chunks).chain(other_names).chain(states).sum()
}

/// An answer may repeat a name many times.
pub fn check_names<'a>(what: &str, names: impl IntoIterator<Item = &'a String>) -> Result<()> {
    let is_too_long = |name: &&String| name.len() > MAX_NAME_CHARS && name.chars().count() > MAX_NAME_CHARS;
    let Some(name) = names.into_iter().find(is_too_long) else { return Ok(()) };
    let start: String = name.chars().take(30).collect();
    Err(Error::past_limit(format!(
        "the name of the {what} {start:?}… has {} characters, past the limit of {MAX_NAME_CHARS} a name",
        name.chars().count()
    )))
}
