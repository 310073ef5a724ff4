//! From a key to its chunk. The rule never changes, and depends only on the key and the chunks' names:
//! with h the first eight bytes of the key's BLAKE3 hash, little-endian, the key belongs to number
//! ⌊h·θ / 2⁶⁴⌋ of the θ chunks in the natural order of their names.

use std::ops::RangeInclusive;

use fano_core::{NamedLayout, natural_order};

use crate::ChunkId;

/// Takes keys to a layout's chunks, by a rule that never changes.
#[derive(Debug, Clone)]
pub struct Locator {
    by_name: Vec<u32>,
}

impl Locator {
    pub fn new(layout: &NamedLayout) -> Self {
        let mut by_name: Vec<u32> = (0..layout.layout().symbol_count() as u32).collect();
        let names = layout.symbol_names();
        if !names.is_empty() {
            by_name.sort_by(|&a, &b| natural_order(&names[a as usize], &names[b as usize]));
        }
        Self { by_name }
    }

    pub fn chunk_of(&self, key: &[u8]) -> u32 {
        self.by_name[position_of(key_hash(key), self.by_name.len())]
    }

    /// In the order of their keys' hashes.
    #[doc(hidden)]
    pub fn chunks(&self) -> impl ExactSizeIterator<Item = ChunkId> {
        self.by_name.iter().copied().map(ChunkId)
    }
}

#[inline]
pub fn key_hash(key: &[u8]) -> u64 {
    u64::from_le_bytes(blake3::hash(key).as_bytes().as_chunks().0[0])
}

#[inline]
pub fn position_of(hash: u64, chunks: usize) -> usize {
    ((u128::from(hash) * chunks as u128) >> 64) as usize
}

/// All that [`position_of`] takes to this position.
pub fn hashes_at(position: usize, chunks: usize) -> RangeInclusive<u64> {
    let first = |position: usize| ((position as u128) << 64).div_ceil(chunks as u128);
    first(position) as u64..=(first(position + 1) - 1) as u64
}

#[test]
fn the_ranges_of_hashes_meet_and_agree_with_the_positions() {
    for chunks in [1, 2, 3, 7, 64, 1000, 30_001] {
        let mut next = 0;
        for position in 0..chunks {
            let (first, last) = hashes_at(position, chunks).into_inner();
            assert_eq!(first, next);
            assert_eq!([first, last].map(|hash| position_of(hash, chunks)), [position; 2]);
            next = last.wrapping_add(1);
        }
        assert_eq!(next, 0);
    }
}
