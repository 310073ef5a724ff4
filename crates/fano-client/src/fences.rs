//! A storage node's part of the hand-over.

use std::collections::BTreeMap;

use fano_cluster::internal::key_hash;
use serde::{Deserialize, Serialize};

/// What every request to a storage node carries: which chunk it is for, and the version that its sender knows.
///
/// The chunk is given by the hashes of its keys and not by its name, so that a fence still holds after a split.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Stamp {
    pub first_hash: u64,
    pub last_hash: u64,
    pub version: u64,
}

/// For each key, the highest version that a node has admitted. They must last for as long as the node answers.
///
/// ```
/// use fano_client::{Admitted, Fences, Stamp};
///
/// let mut fences = Fences::default();
/// let stamp = |version| Stamp { first_hash: 0, last_hash: 99, version };
/// assert_eq!(fences.admit(stamp(7)), Ok(Admitted::Raised));
/// assert_eq!(fences.admit(stamp(7)), Ok(Admitted::Unchanged));
/// assert_eq!(fences.admit(stamp(6)).unwrap_err().fence, 7);
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fences {
    /// Each holds from its hash up to the next one's.
    from_hash: BTreeMap<u64, u64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use = "a fence that was raised must be on the disk before the node answers"]
pub enum Admitted {
    Unchanged,
    /// Save the fences, or this stamp, before you answer.
    Raised,
}

/// The sender's map is too old. It needs one of at least the version `fence`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("the node is fenced at version {fence}")]
pub struct Refused {
    pub fence: u64,
}

impl Stamp {
    pub fn covers(&self, key: &[u8]) -> bool {
        (self.first_hash..=self.last_hash).contains(&key_hash(key))
    }
}

impl Fences {
    fn at(&self, hash: u64) -> u64 {
        self.from_hash.range(..=hash).next_back().map_or(0, |(_, &version)| version)
    }

    /// Call it for every request, and do the request's work before you admit another for the same chunk.
    pub fn admit(&mut self, stamp: Stamp) -> Result<Admitted, Refused> {
        let Stamp { first_hash, version, .. } = stamp;
        let last_hash = stamp.last_hash.max(first_hash);
        let inner = || self.from_hash.range(first_hash..=last_hash);
        let versions = || inner().map(|(_, &version)| version).chain([self.at(first_hash)]);
        if let Some(fence) = versions().max().filter(|&fence| fence > version) {
            return Err(Refused { fence });
        }
        if versions().all(|fence| fence == version) {
            return Ok(Admitted::Unchanged);
        }
        let replaced: Vec<u64> = inner().map(|(&hash, _)| hash).collect();
        if let Some(next) = last_hash.checked_add(1) {
            self.from_hash.insert(next, self.at(next));
        }
        replaced.iter().for_each(|hash| _ = self.from_hash.remove(hash));
        self.from_hash.insert(first_hash, version);
        Ok(Admitted::Raised)
    }
}

#[test]
fn fences_agree_with_a_version_for_each_hash() {
    for seed in 0..300 {
        let mut rng = fano_core::Rng::new(seed);
        // Every other run is at the very end of the hashes.
        let offset = if seed % 2 == 0 { 0 } else { u64::MAX - 11 };
        let (mut fences, mut plain) = (Fences::default(), [0; 12]);
        for round in 0..40 {
            let first = rng.below(12);
            let last = first + rng.below(12 - first);
            let version = (round / 4 + rng.below(3)) as u64;
            let covered = &mut plain[first..=last];
            let expected = match *covered.iter().max().unwrap() {
                fence if fence > version => Err(Refused { fence }),
                _ if covered.iter().all(|&fence| fence == version) => Ok(Admitted::Unchanged),
                _ => Ok(Admitted::Raised),
            };
            if expected.is_ok() {
                covered.fill(version);
            }
            let stamp = Stamp { first_hash: offset + first as u64, last_hash: offset + last as u64, version };
            assert_eq!(fences.admit(stamp), expected, "seed {seed}");
        }
    }
}
