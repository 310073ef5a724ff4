//! More and smaller chunks, with every key on the nodes that it had.
//!
//! A key of the chunk at position p is afterwards at one of the positions p·parts to p·parts + parts − 1. So the parts
//! need only stand in the order of their chunks.

use fano_core::{limits, natural_order};

use crate::{Group, ListedChunk, Listing, Locator, Placement, PlanError, RequestError};

/// The parts of the chunk `7` are `7_0`, `7_1` and so on. Where that would change the order of some names, as with `a`
/// and `a-b`, each chunk's position stands in for its name.
fn names_of_parts(chunks: &[&ListedChunk], parts: usize) -> Vec<String> {
    let of_stem = |stem: String| (0..parts).map(move |part| format!("{stem}_{part}"));
    let names: Vec<String> = chunks.iter().flat_map(|chunk| of_stem(chunk.name.clone())).collect();
    if names.is_sorted_by(|a, b| natural_order(a, b).is_lt()) {
        return names;
    }
    (0..chunks.len()).flat_map(|position| of_stem(position.to_string())).collect()
}

impl Placement {
    /// With each chunk cut into so many parts. They stand in the order of their keys' hashes.
    pub fn split(&self, parts: usize) -> Result<Self, PlanError> {
        let refuse = |cause| Err(RequestError::Conflict(cause).into());
        if parts < 2 {
            return refuse("a chunk is split into at least 2");
        }
        if self.map().groups.iter().any(Group::is_named) {
            return refuse("topics and pools cannot be split here, since their storage system routes their keys");
        }
        let times = |count: usize| (count as u64).saturating_mul(parts as u64);
        limits::check(0, times(self.chunk_count()), times(self.layout().layout().copy_count()))?;
        let mut listing = Listing::of(self);
        let wholes: Vec<_> = Locator::new(self.layout()).chunks().map(|chunk| &listing.chunks[chunk.index()]).collect();
        let part = |(position, name): (usize, String)| {
            let whole = wholes[position / parts];
            fano_core::checkpoint(32 * (1 + whole.holders.len()));
            let share =
                |bytes: u64| bytes / parts as u64 + u64::from(((position % parts) as u64) < bytes % parts as u64);
            ListedChunk { name, bytes: whole.bytes.map(share), ..whole.clone() }
        };
        listing.chunks = names_of_parts(&wholes, parts).into_iter().enumerate().map(part).collect();
        listing.checked().and_then(|split| split.with_map(self.map().clone())).map_err(|_| PlanError::Defect(0))
    }
}
