//! Chunks that hardly fill a disk still take requests, and may grow. They are evened out by their number.

use fano_core::{Expired, Rows};

use super::ByBytes;
use crate::Chunks;
use crate::change::{Change, Goal, Origin};
use crate::cluster::{Classes, Rules};

/// A tiny chunk has at most this share of the mean size, and all together at most that share of the bytes.
const SHARE_OF_THE_MEAN: f64 = 0.2;
const SHARE_OF_ALL: f64 = 0.0015;

impl ByBytes<'_> {
    /// The size up to which a copy is tiny.
    pub(super) fn tiny_size(&self) -> f64 {
        let mut sizes = self.space.copy_bytes.clone();
        sizes.sort_unstable_by(f64::total_cmp);
        let all: f64 = sizes.iter().sum();
        let mut so_far = 0.0;
        let is_tiny = |equal: &&[f64]| {
            so_far += equal[0] * equal.len() as f64;
            so_far <= SHARE_OF_ALL * all && equal[0] <= SHARE_OF_THE_MEAN * all / sizes.len() as f64
        };
        sizes.chunk_by(f64::eq).take_while(is_tiny).last().map_or(0.0, |equal| equal[0])
    }

    /// A pool that is all tiny and has a copy for each node is evened out by itself, and the other tiny chunks together.
    pub(super) fn with_tiny_chunks_evened(&self, chunks: &Chunks, size: f64) -> Result<Chunks, Expired> {
        let change = self.change;
        let is_tiny = |chunk: &u32| {
            let rule = change.rules.of(*chunk);
            self.space.copy_bytes[*chunk as usize] <= size
                && !rule.is_fixed
                && rule.parts.is_none()
                && rule.bundles.is_none()
        };
        let tiny: Vec<u32> = (0..chunks.len() as u32).filter(is_tiny).collect();
        let mut chunks = chunks.clone();
        if tiny.is_empty() {
            return Ok(chunks);
        }
        let copies = |members: &[u32]| members.iter().map(|&chunk| chunks[chunk as usize].len()).sum::<usize>();
        let is_alone =
            |members: &[u32]| members.iter().all(is_tiny) && 4 * copies(members) >= change.cluster.node_count();
        let is_alone: Vec<bool> = self.groups.members().iter().map(is_alone).collect();
        let mut classes = Classes::by_nodes(change.rules);
        for (class, &group) in
            classes.of_chunk.iter_mut().zip(&self.groups.of_chunk).filter(|(_, group)| is_alone[**group as usize])
        {
            *class = classes.count as u32 + group;
        }
        let of_tiny = |rows: &Rows| tiny.iter().map(|&chunk| rows[chunk as usize].iter().copied()).collect::<Rows>();
        let (present, mapped) = (of_tiny(change.origin.present), change.origin.mapped.map(of_tiny));
        let of_chunk = tiny.iter().map(|&chunk| change.rules.of_chunk[chunk as usize]).collect();
        let by_count = Change {
            origin: Origin { present: &present, mapped: mapped.as_ref() },
            rules: &Rules { of_chunk, ..change.rules.clone() },
            goal: Goal::EachGroup,
            classes: classes.of_some(&tiny),
            cluster: change.cluster.clone(),
            effort: change.effort,
        };
        tiny.iter().zip(by_count.whole()?.chunks).for_each(|(&chunk, holders)| chunks[chunk as usize] = holders);
        Ok(chunks)
    }
}
