//! The loss of every subset of a few nodes, a block of vector lanes at a time.
//!
//! A subset's low bits are its lane, and the rest the number of its block. A symbol is a *term* at the block
//! number of its holders, and a block's losses are the sum of the terms at all subsets of its number. Few terms
//! are not zero, so the high bits go through a Gray code, and each flip folds just those into the ones below.

use super::lanes::{Counter, lanewise};
use super::simd::Block;

/// The bits of a block number that are summed in registers.
pub const INNER_BITS: usize = 5;

#[inline(always)]
fn add_subsets<const BIT: usize, T: Counter, const L: usize>(blocks: &mut [Block<T, L>; 8]) {
    for at in 0..8 {
        if at & BIT != 0 {
            blocks[at] = lanewise(blocks[at], &blocks[at ^ BIT], T::plus);
        }
    }
}

#[inline(always)]
fn add_group<T: Counter, const L: usize>(blocks: &mut [Block<T, L>; 8], terms: &[Block<T, L>; 8]) {
    for at in 0..8 {
        blocks[at] = lanewise(blocks[at], &terms[at], T::plus);
    }
}

/// Takes the losses of eight blocks in a row. It is a trait because a closure would lose the vector instructions.
pub trait Visitor<T, const L: usize> {
    fn visit(&mut self, first_number: usize, losses: &[Block<T, L>; 8]);
}

/// The block numbers whose terms can be other than zero in a layout.
pub struct Pattern {
    /// For each bit above the inner ones: each number whose highest bit it is, and a number that it is folded into.
    folds: Vec<Vec<(u16, u16)>>,
}

impl Pattern {
    /// `numbers` has each symbol's holders without the lanes' bits.
    pub fn new(numbers: impl Iterator<Item = u64> + Clone, block_bits: usize) -> Self {
        let folds_of = |bit: usize| {
            let mut folds = Vec::new();
            for number in numbers.clone().filter(|number| number >> bit & 1 == 1) {
                let from = (number % (2 << bit)) as u16;
                let into = from ^ 1 << bit;
                folds.push((from, into));
                // When a Gray code flips a bit, the next lower one is set and so folded already, and no other.
                let next = 1 << (bit - 1);
                folds.extend((bit > INNER_BITS && into & next != 0).then_some((from, into ^ next)));
            }
            folds.sort_unstable();
            folds.dedup();
            folds
        };
        Self { folds: (INNER_BITS..block_bits).map(folds_of).collect() }
    }

    pub fn block_count(&self) -> usize {
        1 << (INNER_BITS + self.folds.len())
    }
}

pub struct SubsetSums<'a, T, const L: usize> {
    pattern: &'a Pattern,
    terms: Vec<Block<T, L>>,
    /// For each set of lane bits, all ones in the lanes whose number contains it.
    supersets: Vec<Block<T, L>>,
}

impl<'a, T: Counter, const L: usize> SubsetSums<'a, T, L> {
    pub fn new(pattern: &'a Pattern) -> Self {
        let supersets =
            |bits| Block(std::array::from_fn(|lane| T::truncated(if lane & bits == bits { T::MAX } else { 0 })));
        Self {
            pattern,
            terms: vec![Block([T::default(); L]); pattern.block_count()],
            supersets: (0..L).map(supersets).collect(),
        }
    }

    /// Starts again from a certain loss, and symbols that are lost with all their holders' bits.
    #[inline(always)]
    pub fn load(&mut self, lost: u32, symbols: &[(u64, u32)]) {
        let splat = |value| Block([T::truncated(value); L]);
        self.terms[..1 << INNER_BITS].fill(splat(0));
        for &(number, _) in self.pattern.folds.iter().flatten() {
            self.terms[number as usize] = splat(0);
        }
        self.terms[0] = splat(lost);
        for &(holders, weight) in symbols {
            let term = &mut self.terms[holders as usize / L];
            *term =
                lanewise(lanewise(splat(weight), &self.supersets[holders as usize % L], |a, b| a & b), term, T::plus);
        }
    }

    #[inline(always)]
    fn fold(&mut self, outer_bit: usize, operation: impl Fn(T, T) -> T + Copy) {
        let terms = &mut self.terms[..];
        for &(from, into) in &self.pattern.folds[outer_bit] {
            terms[into as usize] = lanewise(terms[into as usize], &terms[from as usize], operation);
        }
    }

    /// Shows all blocks to the visitor. The terms are spent by it.
    #[inline(always)]
    pub fn show_to(&mut self, visitor: &mut impl Visitor<T, L>) {
        for count in 0..1usize << self.pattern.folds.len() {
            let outer = count ^ count >> 1;
            let flipped = count.trailing_zeros() as usize;
            if count > 0 && outer >> flipped & 1 == 1 {
                self.fold(flipped, T::plus);
            } else if count > 0 {
                self.fold(flipped, T::minus);
            }
            let groups = &self.terms.as_chunks::<8>().0[..4];
            visitor.visit(outer << INNER_BITS, &sums::<0, T, L>(groups));
            visitor.visit(outer << INNER_BITS | 8, &sums::<1, T, L>(groups));
            visitor.visit(outer << INNER_BITS | 16, &sums::<2, T, L>(groups));
            visitor.visit(outer << INNER_BITS | 24, &sums::<3, T, L>(groups));
        }
    }
}

/// The losses of one of the four groups of eight inner blocks.
#[inline(always)]
fn sums<const GROUP: usize, T: Counter, const L: usize>(groups: &[[Block<T, L>; 8]]) -> [Block<T, L>; 8] {
    let mut blocks = groups[0];
    if GROUP & 1 != 0 {
        add_group(&mut blocks, &groups[1]);
    }
    if GROUP & 2 != 0 {
        add_group(&mut blocks, &groups[2]);
    }
    if GROUP == 3 {
        add_group(&mut blocks, &groups[3]);
    }
    add_subsets::<1, T, L>(&mut blocks);
    add_subsets::<2, T, L>(&mut blocks);
    add_subsets::<4, T, L>(&mut blocks);
    blocks
}
