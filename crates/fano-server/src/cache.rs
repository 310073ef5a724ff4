//! Answers that can never change, kept in memory under a hash of the request.

use std::sync::Arc;

/// About the bytes that one cache holds, and the entries that it expects.
const CAPACITY: u64 = 32 << 20;
const USUAL_ENTRIES: usize = 4096;

pub type Key = blake3::Hash;

/// A new `generation` leaves all earlier entries behind.
pub fn key_of(request: &impl prost::Message, generation: u64) -> Key {
    blake3::Hasher::new().update(&generation.to_le_bytes()).update(&request.encode_to_vec()).finalize()
}

pub struct Cache<T>(quick_cache::sync::Cache<Key, Entry<T>, ByBytes>);

type Entry<T> = (Arc<T>, usize);

#[derive(Clone)]
struct ByBytes;

impl<T> quick_cache::Weighter<Key, Entry<T>> for ByBytes {
    /// One that is larger than the cache takes half of it, since it is the one most worth keeping.
    fn weight(&self, _: &Key, (_, bytes): &Entry<T>) -> u64 {
        (*bytes as u64).clamp(1, CAPACITY / 2)
    }
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        // One shard, since an entry must fit into its shard.
        let options = quick_cache::OptionsBuilder::new()
            .shards(1)
            .estimated_items_capacity(USUAL_ENTRIES)
            .weight_capacity(CAPACITY)
            .build();
        let options = options.expect("the options are complete");
        Self(quick_cache::sync::Cache::with_options(options, ByBytes, Default::default(), Default::default()))
    }
}

impl<T> Cache<T> {
    pub fn get(&self, key: &Key) -> Option<Arc<T>> {
        self.0.get(key).map(|(value, _)| value)
    }

    pub fn insert(&self, key: Key, value: Arc<T>, bytes: usize) {
        self.0.insert(key, (value, bytes));
    }
}
