//! Answers that can never change, kept in memory under a hash of the request.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

/// The weight of one generation. A weight is about the bytes that an entry takes.
const GENERATION: usize = 16 << 20;

pub type Key = blake3::Hash;

/// A new `generation` leaves all earlier entries behind.
pub fn key_of(request: &impl prost::Message, generation: u64) -> Key {
    blake3::Hasher::new().update(&generation.to_le_bytes()).update(&request.encode_to_vec()).finalize()
}

/// Two generations: when the newer is full the older is dropped, and what is used moves to the newer.
pub struct Cache<T>(Mutex<Generations<T>>);

struct Generations<T> {
    newer: HashMap<Key, (Arc<T>, usize)>,
    older: HashMap<Key, (Arc<T>, usize)>,
    newer_weight: usize,
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::new(Generations { newer: HashMap::new(), older: HashMap::new(), newer_weight: 0 }))
    }
}

impl<T> Cache<T> {
    pub fn get(&self, key: &Key) -> Option<Arc<T>> {
        let mut generations = self.0.lock();
        if let Some((value, _)) = generations.newer.get(key) {
            return Some(value.clone());
        }
        let (value, weight) = generations.older.remove(key)?;
        drop(generations);
        self.insert(*key, value.clone(), weight);
        Some(value)
    }

    pub fn insert(&self, key: Key, value: Arc<T>, weight: usize) {
        let mut generations = self.0.lock();
        if generations.newer_weight + weight > GENERATION {
            generations.older = std::mem::take(&mut generations.newer);
            generations.newer_weight = 0;
        }
        generations.newer_weight += weight;
        generations.newer.insert(key, (value, weight));
    }
}
