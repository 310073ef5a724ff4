//! Peeling with thresholds.
//!
//! A failed node's *degree* is the loss that it is needed for: its symbols with just enough failed holders. With t the
//! highest threshold, the degrees add up to at most t times the loss. So the chains and floors of `search::peel` hold
//! with t for ρ: only sets are visited in which the node added last is the weakest, and whose loss is above its floor.
//!
//! A node's symbols are the bits of a mask. Two nodes have a mask of those that they share, so what the chain does to all
//! of a node's symbols takes a few operations for each node in the chain.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use fano_core::{Budget, Rng};
use parking_lot::Mutex;

use super::Symbols;
use crate::search::{Block, Compare, Kernel, Simd, wide_floors};

/// A search is cut into about so many parts, by its first two nodes. Their pace tells how long the whole would take.
const PARTS: usize = 4096;
/// For each of the tables that save work and can be done without.
const MAX_TABLE_BYTES: usize = 48 << 20;
/// Up to so many nodes, a symbol is added to all its holders' sums at once.
const MAX_COLUMN_BLOCKS: usize = 2;
/// With fewer candidates than this, looking ahead costs more than it saves.
const WORTH_A_LOOK: u32 = 40;
const TRIES_A_CHECK: u32 = 256;

pub struct Peeling<'a> {
    symbols: &'a Symbols,
    simd: Simd,
    tables: OnceLock<Tables>,
}

pub struct Outcome {
    /// No set loses more than the claim and than the witness.
    pub is_complete: bool,
    /// The worst set that was found, if any loses more than the claim.
    pub witness: Option<Vec<u32>>,
}

/// The shapes that the search is compiled for: the type of a sum, the words in a piece of a mask, and the bits of a threshold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    FewSymbols,
    ManySymbols,
    Any,
}

struct Tables {
    shape: Shape,
    /// Node by node, where its masks start, in words.
    starts: Vec<usize>,
    /// For each bit of the thresholds, the masks of all nodes.
    thresholds: Vec<u64>,
    /// For each node, what it shares with all nodes. Empty where that would be too large.
    shared: Vec<Vec<u64>>,
    /// For each symbol, its weight at its holders. Empty with many nodes or large weights.
    columns: Vec<Block<u16>>,
    /// For each symbol's holders, the symbol's bit among the masks of all nodes.
    bits: Vec<Vec<usize>>,
    has_unit_weights: bool,
}

trait Sum: Copy + Default + Ord + Into<u64> {
    fn of(value: u64) -> Self;
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn widened(value: u16) -> Self;
}

macro_rules! sums {
    ($($sum:ty),*) => {$(
        impl Sum for $sum {
            #[inline(always)]
            fn of(value: u64) -> Self {
                value.min(Self::MAX.into()) as Self
            }

            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }

            #[inline(always)]
            fn minus(self, other: Self) -> Self {
                self.wrapping_sub(other)
            }

            #[inline(always)]
            fn widened(value: u16) -> Self {
                value.into()
            }
        }
    )*};
}

sums!(u16, u64);

impl Shape {
    fn words(self) -> usize {
        if self == Self::ManySymbols { 8 } else { 2 }
    }

    fn planes(self) -> usize {
        if self == Self::Any { 17 } else { 3 }
    }
}

impl Tables {
    fn new(symbols: &Symbols) -> Self {
        let layout = &symbols.layout;
        let weight_of = |held: &[u32]| held.iter().map(|&symbol| symbols.weights[symbol as usize]).sum::<u64>();
        // The look-ahead adds up three such sums.
        let is_small =
            symbols.most_fatal < 8 && layout.nodes().iter().all(|held| weight_of(held) < u64::from(u16::MAX) / 3);
        let shape = match (is_small, layout.copy_count() / layout.node_count()) {
            (false, _) => Shape::Any,
            (true, ..=128) => Shape::FewSymbols,
            (true, _) => Shape::ManySymbols,
        };
        let mut starts = vec![0];
        let mut bits = vec![Vec::new(); layout.symbol_count()];
        for held in layout.nodes().iter() {
            let start = starts[starts.len() - 1];
            held.iter().enumerate().for_each(|(at, &symbol)| bits[symbol as usize].push(64 * start + at));
            starts.push(start + held.len().div_ceil(64).next_multiple_of(shape.words()));
        }
        let words = starts[layout.node_count()];
        let mut thresholds = vec![0; words * shape.planes()];
        for (bits, fatal) in bits.iter().zip(&symbols.fatal) {
            for (&bit, plane) in bits.iter().flat_map(|bit| (0..shape.planes()).map(move |plane| (bit, plane))) {
                thresholds[plane * words + bit / 64] |= u64::from(fatal >> plane & 1) << (bit % 64);
            }
        }
        let blocks = layout.node_count().div_ceil(64);
        let has_columns =
            is_small && blocks <= MAX_COLUMN_BLOCKS && 128 * blocks * layout.symbol_count() <= MAX_TABLE_BYTES;
        let mut columns = vec![Block([0; 64]); if has_columns { blocks * layout.symbol_count() } else { 0 }];
        for ((column, holders), &weight) in
            columns.chunks_mut(blocks).zip(layout.holders().iter()).zip(&symbols.weights)
        {
            holders.iter().for_each(|&node| column[node as usize / 64].0[node as usize % 64] = weight as u16);
        }
        let has_unit_weights = symbols.weights.iter().all(|&weight| weight == 1);
        let mut tables = Self { shape, starts, thresholds, shared: Vec::new(), columns, bits, has_unit_weights };
        if 8 * words * layout.node_count() <= MAX_TABLE_BYTES {
            let row = |held| {
                let mut row = vec![0; words];
                tables.flip(held, &mut row);
                row
            };
            tables.shared = layout.nodes().iter().map(row).collect();
        }
        tables
    }

    /// Sets or clears these symbols in the masks of all their holders.
    fn flip(&self, held: &[u32], row: &mut [u64]) {
        held.iter().flat_map(|&symbol| &self.bits[symbol as usize]).for_each(|bit| row[bit / 64] ^= 1 << (bit % 64));
    }
}

/// What the threads of one search have in common.
struct Shared<'a> {
    symbols: &'a Symbols,
    tables: &'a Tables,
    failures: usize,
    budget: &'a Budget,
    started: Instant,
    /// Only sets that lose more than this are looked for.
    best: AtomicU64,
    witness: Mutex<Option<Vec<u32>>>,
    /// Each is a first node, with a remainder of the second.
    parts: Vec<u32>,
    remainders: usize,
    taken: AtomicUsize,
    is_given_up: AtomicBool,
}

impl Shared<'_> {
    /// Gives up once it is plain that the rest would not fit into the budget.
    fn next_part(&self) -> Option<usize> {
        let taken = self.taken.fetch_add(1, Relaxed);
        let part = *self.parts.get(taken)?;
        let (spent, left) = ((self.budget.now() - self.started).as_secs_f64(), self.budget.remaining().as_secs_f64());
        let is_too_slow = spent > left / 16.0 && spent * (self.parts.len() - taken) as f64 > 1.3 * left * taken as f64;
        if is_too_slow || self.budget.is_expired() {
            self.is_given_up.store(true, Relaxed);
        }
        (!self.is_given_up.load(Relaxed)).then_some(part as usize)
    }
}

impl<'a> Peeling<'a> {
    pub fn new(symbols: &'a Symbols) -> Self {
        Self { symbols, simd: Simd::best(), tables: OnceLock::new() }
    }

    #[cfg(test)]
    pub fn without_tables(symbols: &'a Symbols, simd: Simd) -> Self {
        Self {
            symbols,
            simd,
            tables: Tables { shared: Vec::new(), columns: Vec::new(), ..Tables::new(symbols) }.into(),
        }
    }

    /// Looks for so many nodes that lose more than `claim`.
    pub fn search(&self, failures: usize, claim: u64, budget: &Budget) -> Outcome {
        if budget.is_expired() {
            return Outcome { is_complete: false, witness: None };
        }
        let (symbols, nodes) = (self.symbols, self.symbols.layout.node_count());
        let tables = self.tables.get_or_init(|| Tables::new(symbols));
        let remainders = if failures < 4 { 1 } else { (PARTS / nodes).clamp(1, nodes) };
        let shared = Shared {
            symbols,
            tables,
            failures,
            budget,
            started: budget.now(),
            best: claim.into(),
            witness: Mutex::default(),
            parts: Rng::new(0).permutation(nodes * remainders),
            remainders,
            taken: 0.into(),
            is_given_up: false.into(),
        };
        let work = || match tables.shape {
            Shape::FewSymbols => self.simd.run(Search::<u16, 2, 3>::new(&shared)),
            Shape::ManySymbols => self.simd.run(Search::<u16, 8, 3>::new(&shared)),
            Shape::Any => self.simd.run(Search::<u64, 2, 17>::new(&shared)),
        };
        rayon::in_place_scope(|scope| {
            (1..rayon::current_num_threads()).for_each(|_| scope.spawn(|_| work()));
            work();
        });
        Outcome { is_complete: !shared.is_given_up.into_inner(), witness: shared.witness.into_inner() }
    }
}

/// Of a piece of a node's symbols, those that so many further failures would lose: none, one and two.
#[derive(Clone, Copy)]
struct Margins<const W: usize>([[u64; W]; 3]);

/// Each table has a row for each length of the chain.
struct Search<'a, T, const W: usize, const PLANES: usize> {
    shared: &'a Shared<'a>,
    blocks: usize,
    best: u64,
    floors: Vec<u64>,
    chain: Vec<u32>,
    /// Where the tables do not have them: what each node of the chain shares with all nodes.
    own_rows: Vec<Vec<u64>>,
    losses: Vec<u64>,
    /// What each node's failure would add to the loss.
    gains: Vec<Block<T>>,
    degrees: Vec<u64>,
    candidates: Vec<u64>,
    up: Vec<u64>,
    /// Of the node that is being tried.
    margins: Vec<Margins<W>>,
    ahead: Vec<Block<T>>,
    tries: u32,
}

#[inline(always)]
fn bits<const W: usize>(mask: [u64; W], mut visit: impl FnMut(usize)) {
    for (word, mut rest) in mask.into_iter().enumerate() {
        while rest != 0 {
            visit(64 * word + rest.trailing_zeros() as usize);
            rest &= rest - 1;
        }
    }
}

#[inline(always)]
fn both<const W: usize>(mut first: [u64; W], second: &[u64; W]) -> [u64; W] {
    for word in 0..W {
        first[word] &= second[word];
    }
    first
}

#[inline(always)]
fn piece<const W: usize>(row: &[u64], start: usize) -> &[u64; W] {
    row[start..].first_chunk().expect("masks are whole pieces")
}

/// Bit i is set where lane i is less than `limit`.
#[inline(always)]
fn below<T: Sum>(compare: impl Compare, block: &Block<T>, limit: u64) -> u64 {
    let (limit, mut flags) = (T::of(limit), Block([0; 64]));
    for lane in 0..64 {
        flags.0[lane] = u8::from(block.0[lane] >= limit);
    }
    compare.at_most(&flags, 0)
}

/// Adds a symbol's weight to its holders' sums, or with `T::minus` takes it off.
#[inline(always)]
fn spread<T: Sum>(shared: &Shared, symbol: u32, sums: &mut [Block<T>], operation: impl Fn(T, T) -> T) {
    let blocks = sums.len();
    if shared.tables.columns.is_empty() {
        let weight = T::of(shared.symbols.weights[symbol as usize]);
        for &node in shared.symbols.layout.holders_of(symbol) {
            let lane = &mut sums[node as usize / 64].0[node as usize % 64];
            *lane = operation(*lane, weight);
        }
        return;
    }
    for (sums, column) in sums.iter_mut().zip(&shared.tables.columns[symbol as usize * blocks..][..blocks]) {
        for lane in 0..64 {
            sums.0[lane] = operation(sums.0[lane], T::widened(column.0[lane]));
        }
    }
}

impl<'a, T: Sum, const W: usize, const PLANES: usize> Search<'a, T, W, PLANES> {
    fn new(shared: &'a Shared<'a>) -> Self {
        let (symbols, failures) = (shared.symbols, shared.failures);
        let nodes = symbols.layout.node_count();
        let blocks = nodes.div_ceil(64);
        let zeros = |rows: usize| vec![Block([T::default(); 64]); rows * blocks];
        let mut gains = zeros(failures + 1);
        for symbol in (0..symbols.fatal.len()).filter(|&symbol| symbols.fatal[symbol] == 1) {
            spread(shared, symbol as u32, &mut gains[..blocks], T::plus);
        }
        let mut up = vec![0; blocks];
        (0..nodes).for_each(|node| up[node / 64] |= 1 << (node % 64));
        let best = shared.best.load(Relaxed);
        Self {
            shared,
            blocks,
            best,
            floors: wide_floors(failures, best + 1, symbols.most_fatal),
            chain: Vec::with_capacity(failures),
            own_rows: Vec::new(),
            losses: vec![0; failures + 1],
            gains,
            degrees: vec![0; (failures + 1) * failures],
            candidates: vec![0; (failures + 1) * blocks],
            up,
            margins: Vec::new(),
            ahead: zeros(1),
            tries: 0,
        }
    }

    /// What the node at this place in the chain shares with all nodes.
    #[inline(always)]
    fn row(&self, place: usize) -> &[u64] {
        match self.shared.tables.shared.get(self.chain[place] as usize) {
            Some(row) => row,
            None => &self.own_rows[place],
        }
    }

    #[inline(always)]
    fn toggle_last(&mut self) {
        let (tables, place) = (self.shared.tables, self.chain.len() - 1);
        let node = self.chain[place];
        self.up[node as usize / 64] ^= 1 << (node % 64);
        if tables.shared.is_empty() {
            if place == self.own_rows.len() {
                self.own_rows.push(vec![0; tables.starts[tables.starts.len() - 1]]);
            }
            tables.flip(self.shared.symbols.layout.symbols_of(node), &mut self.own_rows[place]);
        }
    }

    /// For the piece of a mask at `start`. It counts each threshold down, in binary, by the chain's nodes.
    #[inline(always)]
    fn margins_at(&self, start: usize) -> Margins<W> {
        let thresholds = &self.shared.tables.thresholds;
        let mut planes = [[0; W]; PLANES];
        let mut is_past = [u64::MAX; W];
        for (at, plane) in planes.iter_mut().enumerate() {
            *plane = *piece(thresholds, at * (thresholds.len() / PLANES) + start);
            // The bits past a node's last symbol have no threshold.
            (0..W).for_each(|word| is_past[word] &= !plane[word]);
        }
        for place in 0..self.chain.len() {
            let mut borrow: [u64; W] = *piece(self.row(place), start);
            for plane in &mut planes {
                for word in 0..W {
                    plane[word] ^= borrow[word];
                    borrow[word] &= plane[word];
                }
            }
            (0..W).for_each(|word| is_past[word] |= borrow[word]);
        }
        let mut margins = [[0; W]; 3];
        for word in 0..W {
            let is_small = !planes[2..].iter().fold(is_past[word], |any, plane| any | plane[word]);
            let (ones, twos) = (planes[0][word], planes[1][word]);
            margins[0][word] = is_small & !ones & !twos;
            margins[1][word] = is_small & ones & !twos;
            margins[2][word] = is_small & !ones & twos;
        }
        Margins(margins)
    }

    #[inline(always)]
    fn weight(&self, held: &[u32], mask: [u64; W]) -> u64 {
        let mut sum = 0;
        if self.shared.tables.has_unit_weights {
            mask.iter().for_each(|word| sum += u64::from(word.count_ones()));
        } else {
            bits(
                mask,
                #[inline(always)]
                |bit| sum += self.shared.symbols.weights[held[bit] as usize],
            );
        }
        sum
    }

    /// Works out the degrees with one more node, as far as that is the weakest. Ties go to the lower number.
    #[inline(always)]
    fn is_weakest(&mut self, node: u32, gain: u64) -> bool {
        let (depth, width) = (self.chain.len(), self.shared.failures);
        let (held, start) = (self.shared.symbols.layout.symbols_of(node), self.shared.tables.starts[node as usize]);
        // The latest nodes are the weakest.
        for place in (0..depth).rev() {
            let mut degree = self.degrees[depth * width + place];
            for (at, Margins([lost, nearly, _])) in self.margins.iter().enumerate() {
                let (common, held) = (piece(self.row(place), start + at * W), &held[64 * W * at..]);
                degree += self.weight(held, both(*nearly, common));
                degree -= self.weight(held, both(*lost, common));
            }
            if (degree, self.chain[place]) < (gain, node) {
                return false;
            }
            self.degrees[(depth + 1) * width + place] = degree;
        }
        self.degrees[(depth + 1) * width + depth] = gain;
        true
    }

    /// Works out the gains with one more node, and lists the nodes that may follow it. Returns whether there are any.
    #[inline(always)]
    fn list_followers(&mut self, compare: impl Compare, node: u32, gain: u64) -> bool {
        let (shared, blocks, depth) = (self.shared, self.blocks, self.chain.len());
        let (before, after) = self.gains[depth * blocks..][..2 * blocks].split_at_mut(blocks);
        after.copy_from_slice(before);
        let held = shared.symbols.layout.symbols_of(node);
        for (Margins([_, _, two]), held) in self.margins.iter().zip(held.chunks(64 * W)) {
            bits(
                *two,
                #[inline(always)]
                |bit| spread(shared, held[bit], after, T::plus),
            );
        }
        let needed = self.floors[depth + 2].saturating_sub(self.losses[depth + 1]);
        let mut any = 0;
        let followers = &mut self.candidates[(depth + 1) * blocks..][..blocks];
        for (block, followers) in followers.iter_mut().enumerate() {
            let own_bit = u64::from(block == node as usize / 64) << (node % 64);
            *followers = self.up[block] & !own_bit & !below(compare, &after[block], needed);
            if *followers != 0 {
                // The follower must be weaker than this node, and so must have had the lower gain before it.
                let earlier = if block < node as usize / 64 { u64::MAX } else { own_bit.saturating_sub(1) };
                *followers &= below(compare, &before[block], gain) | below(compare, &before[block], gain + 1) & earlier;
            }
            any |= *followers;
        }
        // What this node loses is no gain for others. That only lowers their gains, so it can wait until some are left.
        for (Margins([_, one, _]), held) in self.margins.iter().zip(held.chunks(64 * W)).filter(|_| any != 0) {
            bits(
                *one,
                #[inline(always)]
                |bit| spread(shared, held[bit], after, T::minus),
            );
        }
        any != 0
    }

    /// The next node needs a follower that has no higher gain now. So the two add at most twice its gain, and those of
    /// its symbols that two failures would lose.
    #[inline(always)]
    fn look_ahead(&mut self, compare: impl Compare) {
        let (shared, blocks, depth) = (self.shared, self.blocks, self.chain.len());
        let needed = self.floors.get(depth + 2).map_or(0, |floor| floor.saturating_sub(self.losses[depth]));
        let count: u32 = self.candidates[depth * blocks..][..blocks].iter().map(|word| word.count_ones()).sum();
        if needed == 0 || count < WORTH_A_LOOK {
            return;
        }
        let mut ahead = std::mem::take(&mut self.ahead);
        for (ahead, gains) in ahead.iter_mut().zip(&self.gains[depth * blocks..]) {
            (0..64).for_each(|lane| ahead.0[lane] = gains.0[lane].plus(gains.0[lane]));
        }
        for (place, &node) in self.chain.iter().enumerate() {
            let start = shared.tables.starts[node as usize];
            for (at, held) in shared.symbols.layout.symbols_of(node).chunks(64 * W).enumerate() {
                let Margins([_, _, mut two]) = self.margins_at(start + at * W);
                // Each counts at its first holder in the chain.
                for earlier in 0..place {
                    two = both(two, &piece::<W>(self.row(earlier), start + at * W).map(|word| !word));
                }
                bits(
                    two,
                    #[inline(always)]
                    |bit| spread(shared, held[bit], &mut ahead, T::plus),
                );
            }
        }
        for (candidates, ahead) in self.candidates[depth * blocks..].iter_mut().zip(&ahead) {
            *candidates &= !below(compare, ahead, needed);
        }
        self.ahead = ahead;
    }

    #[inline(always)]
    fn next_candidate(&mut self) -> Option<u32> {
        for (block, word) in self.candidates[self.chain.len() * self.blocks..][..self.blocks].iter_mut().enumerate() {
            if *word != 0 {
                let node = 64 * block as u32 + word.trailing_zeros();
                *word &= *word - 1;
                return Some(node);
            }
        }
        None
    }

    #[cold]
    fn report(&mut self, last: u32, loss: u64) {
        let mut witness = self.shared.witness.lock();
        if loss > self.shared.best.fetch_max(loss, Relaxed) {
            *witness = Some(self.chain.iter().copied().chain([last]).collect());
        }
        self.catch_up();
    }

    /// Returns whether to go on.
    #[cold]
    fn catch_up(&mut self) -> bool {
        let best = self.shared.best.load(Relaxed);
        if std::mem::replace(&mut self.best, best) != best {
            self.floors = wide_floors(self.shared.failures, best + 1, self.shared.symbols.most_fatal);
        }
        if self.shared.budget.is_expired() {
            self.shared.is_given_up.store(true, Relaxed);
        }
        !self.shared.is_given_up.load(Relaxed)
    }
}

impl<T: Sum, const W: usize, const PLANES: usize> Kernel for Search<'_, T, W, PLANES> {
    #[inline(always)]
    fn run(mut self, compare: impl Compare) {
        let (shared, blocks) = (self.shared, self.blocks);
        // A symbol that the chain has not touched is not seen by the look-ahead. With few nodes it does not pay.
        let looks_ahead = shared.tables.columns.is_empty() && shared.symbols.fatal.iter().all(|&fatal| fatal != 2);
        while let Some(part) = shared.next_part() {
            let (first, remainder) = (part / shared.remainders, part % shared.remainders);
            self.candidates[first / 64] = 1 << (first % 64);
            loop {
                let depth = self.chain.len();
                let Some(node) = self.next_candidate() else {
                    if depth == 0 {
                        break;
                    }
                    self.toggle_last();
                    self.chain.pop();
                    continue;
                };
                let gain: u64 = self.gains[depth * blocks + node as usize / 64].0[node as usize % 64].into();
                let loss = self.losses[depth] + gain;
                if loss < self.floors[depth + 1] || depth == 1 && node as usize % shared.remainders != remainder {
                    continue;
                }
                if depth + 1 == shared.failures {
                    self.report(node, loss);
                    continue;
                }
                self.tries = self.tries.wrapping_add(1);
                if self.tries.is_multiple_of(TRIES_A_CHECK) && !self.catch_up() {
                    return;
                }
                self.losses[depth + 1] = loss;
                self.margins.clear();
                let start = shared.tables.starts[node as usize];
                for at in 0..shared.symbols.layout.symbols_of(node).len().div_ceil(64 * W) {
                    let margins = self.margins_at(start + at * W);
                    self.margins.push(margins);
                }
                if self.is_weakest(node, gain) && self.list_followers(compare, node, gain) {
                    self.chain.push(node);
                    self.toggle_last();
                    if looks_ahead {
                        self.look_ahead(compare);
                    }
                }
            }
        }
    }
}
