//! Sets of points that hold too many blocks, or nearly so. A layout is judged by these alone until none objects.
//!
//! The sets lie side by side in the bits of words, so that one step of a loop serves 64 of them.

use std::collections::HashSet;

use crate::incidence::{Limit, members};

/// Enough bits for any number of blocks, with a sign.
const PLANES: usize = 12;
const MOST_SETS: usize = 1536;
const SETS_KEPT: usize = 1024;

/// For each of 64 sets, its blocks beyond the limit less one, in two's complement.
type Counters = [u64; PLANES];

/// One block that takes another's place.
#[derive(Clone, Copy)]
pub struct Exchange {
    pub old: u64,
    pub new: u64,
}

#[derive(Default)]
pub struct Pool {
    /// Each with the most blocks that it may hold.
    sets: Vec<(u64, usize)>,
    known: HashSet<u64>,
    /// For each word, and each point, the sets that have it.
    has_point: Vec<[u64; 64]>,
    counters: Vec<Counters>,
    trial: Vec<Counters>,
    /// The blocks beyond the limits, in all sets together.
    pub excess: u32,
}

pub fn blocks_within(set: u64, blocks: &[u64]) -> usize {
    blocks.iter().filter(|&&block| block & !set == 0).count()
}

fn excess_of(counters: &Counters) -> u32 {
    let beyond = !counters[PLANES - 1];
    if beyond == 0 {
        return 0;
    }
    let planes = counters.iter().enumerate().filter(|(_, plane)| *plane & beyond != 0);
    beyond.count_ones() + planes.map(|(bit, plane)| (plane & beyond).count_ones() << bit).sum::<u32>()
}

impl Pool {
    /// Returns whether the set is new.
    pub fn add(&mut self, set: u64, limit: Limit, blocks: &[u64]) -> bool {
        if self.known.contains(&set) {
            return false;
        }
        if self.sets.len() == MOST_SETS {
            self.keep_the_fullest(blocks);
        }
        self.push(set, limit.most, blocks);
        true
    }

    fn push(&mut self, set: u64, most: usize, blocks: &[u64]) {
        let (word, bit) = (self.sets.len() / 64, self.sets.len() % 64);
        if bit == 0 {
            self.has_point.push([0; 64]);
            self.counters.push([u64::MAX; PLANES]);
        }
        self.sets.push((set, most));
        self.known.insert(set);
        members(set).for_each(|point| self.has_point[word][point] |= 1 << bit);
        let excess = blocks_within(set, blocks) as i64 - most as i64;
        for (place, plane) in self.counters[word].iter_mut().enumerate() {
            *plane ^= (!(excess - 1) as u64 >> place & 1) << bit;
        }
        self.excess += excess.max(0) as u32;
    }

    fn keep_the_fullest(&mut self, blocks: &[u64]) {
        let mut sets = std::mem::take(self).sets;
        sets.reverse();
        sets.sort_by_cached_key(|&(set, most)| most as isize - blocks_within(set, blocks) as isize);
        sets.into_iter().take(SETS_KEPT).for_each(|(set, most)| self.push(set, most, blocks));
    }

    /// Some set that holds too many, chosen by a random word.
    pub fn offender(&self, random: u64) -> Option<u64> {
        let words = self.counters.len();
        let from = (random >> 8) as usize % words.max(1);
        let word = (from..words).chain(0..from).find(|&word| self.counters[word][PLANES - 1] != u64::MAX)?;
        let turn = random as u32 % 64;
        let bit = ((!self.counters[word][PLANES - 1]).rotate_right(turn).trailing_zeros() + turn) % 64;
        Some(self.sets[64 * word + bit as usize].0)
    }

    /// Makes the exchanges if the excess is then at most `tolerated`.
    pub fn exchange_if(&mut self, exchanges: &[Exchange], tolerated: u32) -> bool {
        self.trial.clear();
        let mut excess = 0;
        for (has_point, counters) in self.has_point.iter().zip(&self.counters) {
            let mut counters = *counters;
            for &Exchange { old, new } in exchanges {
                let with_all = |points: u64| members(points).fold(u64::MAX, |sets, point| sets & has_point[point]);
                let common = with_all(old & new);
                let had = common & with_all(old & !new);
                let mut carry = had ^ common & with_all(new & !old);
                for plane in &mut counters {
                    let before = *plane;
                    *plane ^= carry;
                    carry &= before ^ had;
                }
            }
            excess += excess_of(&counters);
            if excess > tolerated {
                return false;
            }
            self.trial.push(counters);
        }
        std::mem::swap(&mut self.counters, &mut self.trial);
        self.excess = excess;
        true
    }
}

#[cfg(test)]
mod tests {
    use fano_core::Rng;

    use super::*;
    use crate::incidence::set_of;

    #[test]
    fn the_excess_is_what_plain_counting_gives() {
        let mut rng = Rng::new(1);
        let mut subset = |size: usize| set_of(&rng.permutation(14)[..size]);
        let mut blocks: Vec<u64> = (0..40).map(|_| subset(3)).collect();
        let mut pool = Pool::default();
        for step in 0..4000 {
            let size = 6 + step % 3;
            pool.add(subset(size), Limit { size, most: size - 3 }, &blocks);
            let (at, new) = (step % blocks.len(), subset(3));
            if pool.exchange_if(&[Exchange { old: blocks[at], new }], pool.excess + 20) {
                blocks[at] = new;
            }
            if step % 50 == 0 {
                let counted = pool.sets.iter().map(|&(set, most)| blocks_within(set, &blocks).saturating_sub(most));
                assert_eq!(pool.excess as usize, counted.sum::<usize>());
                assert!(
                    pool.offender(step as u64)
                        .is_none_or(|set| blocks_within(set, &blocks) + 3 > set.count_ones() as usize)
                );
            }
        }
    }
}
