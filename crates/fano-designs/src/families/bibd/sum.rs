//! Designs on the same points add up. Each is relabelled first, so that few blocks stand twice: two equal
//! nodes hold no more together than one.

use std::collections::HashSet;

use fano_core::{Rng, Rows, checkpoint};

/// Swaps of two labels that are tried for each repeated block.
const TRIES: usize = 40;

/// `parts` has each design with how often it is taken.
pub fn sum(parts: &[(Rows, u64)], points: usize) -> Rows {
    let mut blocks = Rows::default();
    let mut taken = HashSet::new();
    let mut rng = Rng::new(points as u64);
    for (part, times) in parts {
        let mut copy = Relabelled::new(part, points);
        // Once a copy cannot keep clear of the others, the next ones could even less.
        let mut has_room = true;
        for _ in 0..*times {
            if !blocks.is_empty() {
                copy.shuffle(&mut rng);
            }
            has_room = has_room && copy.avoid(&taken, &mut rng);
            if has_room {
                taken.extend(&copy.hashes);
            }
            part.iter().for_each(|block| blocks.push(block.iter().map(|&point| copy.labels[point as usize])));
        }
    }
    blocks
}

struct Relabelled<'a> {
    blocks: &'a Rows,
    pencils: Rows,
    labels: Vec<u32>,
    /// For each block, a sum over its labels.
    hashes: Vec<u64>,
}

fn hash_of(label: u32) -> u64 {
    Rng::mix(label.into())
}

impl<'a> Relabelled<'a> {
    fn new(blocks: &'a Rows, points: usize) -> Self {
        let hash = |block: &[u32]| block.iter().fold(0u64, |sum, &point| sum.wrapping_add(hash_of(point)));
        let labels = (0..points as u32).collect();
        Self { blocks, pencils: blocks.transposed(points), labels, hashes: blocks.iter().map(hash).collect() }
    }

    fn swap(&mut self, a: usize, b: usize) {
        let change = hash_of(self.labels[b]).wrapping_sub(hash_of(self.labels[a]));
        for (point, change) in [(a, change), (b, change.wrapping_neg())] {
            checkpoint(self.pencils[point].len());
            for &block in &self.pencils[point] {
                self.hashes[block as usize] = self.hashes[block as usize].wrapping_add(change);
            }
        }
        self.labels.swap(a, b);
    }

    fn shuffle(&mut self, rng: &mut Rng) {
        (1..self.labels.len()).rev().for_each(|last| self.swap(last, rng.below(last + 1)));
    }

    /// Returns whether no block is left that is among the taken ones.
    fn avoid(&mut self, taken: &HashSet<u64>, rng: &mut Rng) -> bool {
        let is_repeat = |copy: &Self, block: usize| taken.contains(&copy.hashes[block]);
        let repeats = |copy: &Self| (0..copy.hashes.len()).filter(|&block| is_repeat(copy, block)).collect::<Vec<_>>();
        let mut left = repeats(self);
        // Where most blocks repeat there are too few sets of that size, as with pairs.
        let mut tries = TRIES * left.len().min(self.labels.len());
        while !left.is_empty() && tries > 0 {
            for block in left {
                if tries == 0 || !is_repeat(self, block) {
                    continue;
                }
                tries -= 1;
                let (a, b) = (rng.pick(&self.blocks[block]) as usize, rng.below(self.labels.len()));
                let nearby = |copy: &Self| {
                    copy.pencils[a]
                        .iter()
                        .chain(&copy.pencils[b])
                        .filter(|&&block| is_repeat(copy, block as usize))
                        .count()
                };
                let before = nearby(self);
                self.swap(a, b);
                if nearby(self) > before {
                    self.swap(a, b);
                }
            }
            left = repeats(self);
        }
        left.is_empty()
    }
}
