//! A quick look for sets of points that hold many blocks. It proves nothing.

use fano_core::Rng;

use crate::incidence::{Incidence, members};

/// From a set of the wanted size, keeps exchanging the least useful point for the most useful one, and reports each
/// set on the way with the blocks that it holds.
pub fn climb(
    incidence: Incidence,
    blocks: &[u64],
    mut set: u64,
    steps: usize,
    rng: &mut Rng,
    mut report: impl FnMut(u64, usize),
) {
    let all = incidence.all_points();
    let (mut last_in, mut last_out) = (0, 0);
    for _ in 0..steps {
        let mut held_by = [0; 64];
        let mut held = 0;
        for &block in blocks.iter().filter(|&&block| block & !set == 0) {
            held += 1;
            members(block).for_each(|point| held_by[point] -= 1);
        }
        report(set, held);
        let Some(leaving) = best_of(set & !last_in, &held_by, rng) else { return };
        set ^= leaving;
        let Some(entering) = best_addition(blocks, set, all & !set & !leaving & !last_out, rng) else { return };
        set ^= entering;
        (last_in, last_out) = (entering, leaving);
    }
}

/// A set of that size that grows greedily from a random block.
pub fn grown(incidence: Incidence, blocks: &[u64], size: usize, rng: &mut Rng) -> u64 {
    let mut set = members(rng.pick(blocks)).take(size).fold(0u64, |set, point| set | 1 << point);
    while (set.count_ones() as usize) < size {
        set |= best_addition(blocks, set, incidence.all_points() & !set, rng).expect("a set is smaller than the whole");
    }
    set
}

/// The point that completes the most blocks, and then comes nearest to completing others.
fn best_addition(blocks: &[u64], set: u64, candidates: u64, rng: &mut Rng) -> Option<u64> {
    let mut gains = [0; 64];
    for &block in blocks {
        let outside = block & !set;
        let rest = outside & outside.wrapping_sub(1);
        if outside != 0 && rest == 0 {
            gains[outside.trailing_zeros() as usize] += 4;
        } else if outside != block && rest.is_power_of_two() {
            gains[outside.trailing_zeros() as usize] += 1;
            gains[rest.trailing_zeros() as usize] += 1;
        }
    }
    best_of(candidates, &gains, rng)
}

fn best_of(candidates: u64, scores: &[i32; 64], rng: &mut Rng) -> Option<u64> {
    let salt = rng.word() | 1;
    let tie_break = |point: usize| (salt.wrapping_mul(2 * point as u64 + 1) ^ salt << 7).wrapping_mul(salt) >> 32;
    members(candidates).max_by_key(|&point| (scores[point], tie_break(point))).map(|point| 1 << point)
}
