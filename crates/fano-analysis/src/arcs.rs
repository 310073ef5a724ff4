//! Maximal arcs: α + 1 nodes that hold each of their symbols twice. Local search does not find them.

use fano_core::{Budget, Layout, Rng};

const MAX_KERNEL_NODES: usize = 4096;
/// Of a kernel's basis, so many vectors are combined in every way.
const MAX_COMBINED: usize = 12;
const MAX_OFFERED: usize = 8;
/// Symbols looked at in the search for an arc, for each stored copy.
const WORK_A_COPY: usize = 20_000;

/// Sets of nodes to offer as witnesses.
pub fn candidates(layout: &Layout, budget: &Budget) -> Vec<Vec<u32>> {
    let copies = layout.holders().longest();
    // In a transposed Steiner system every two nodes share a symbol, and an arc's nodes pair off around any other.
    let arc_size = layout
        .alpha()
        .filter(|&alpha| alpha % 2 == 1 && alpha * copies + 1 == layout.node_count() + alpha)
        .map(|alpha| alpha + 1);
    if layout.node_count() > MAX_KERNEL_NODES || copies > 4 && arc_size.is_none() {
        return Vec::new();
    }
    let basis = even_sets(layout, budget);
    let mut sets = lightest_sums(&basis);
    if basis.len() == MAX_COMBINED && arc_size.is_some_and(|size| sets[0].len() > size) {
        sets.extend(ArcSearch::new(layout, &budget.share(0.1)).run());
    }
    sets
}

/// Sets of nodes that hold each symbol an even number of times, as bits, from Gaussian elimination mod 2.
/// Every maximal arc is a sum of such sets.
fn even_sets(layout: &Layout, budget: &Budget) -> Vec<Vec<u64>> {
    // Symbols are hashed down to a few more bits than there are nodes, which all but surely keeps the kernel.
    let words = layout.node_count().div_ceil(64) + 1;
    let mut basis: Vec<(usize, u64, Vec<u64>)> = Vec::new();
    let mut sets = Vec::new();
    for (node, symbols) in layout.nodes().iter().enumerate().take_while(|_| !budget.is_expired()) {
        let hash =
            |word: usize| symbols.iter().fold(0, |sum, &symbol| sum ^ Rng::mix(u64::from(symbol) << 8 | word as u64));
        let mut row: Vec<u64> = (0..words).map(hash).chain(vec![0; words]).collect();
        row[words + node / 64] = 1 << (node % 64);
        for (word, bit, pivot) in &basis {
            if row[*word] & bit != 0 {
                row.iter_mut().zip(pivot).for_each(|(own, other)| *own ^= other);
            }
        }
        match row[..words].iter().position(|&word| word != 0) {
            Some(word) => basis.push((word, row[word] & row[word].wrapping_neg(), row)),
            None if sets.len() == MAX_COMBINED => break,
            None => sets.push(row.split_off(words)),
        }
    }
    sets
}

/// The smallest first.
fn lightest_sums(basis: &[Vec<u64>]) -> Vec<Vec<u32>> {
    let mut sum = vec![0; basis.first().map_or(0, Vec::len)];
    let mut sums = Vec::new();
    for step in 1usize..1 << basis.len() {
        sum.iter_mut().zip(&basis[step.trailing_zeros() as usize]).for_each(|(own, other)| *own ^= other);
        sums.push(sum.clone());
    }
    sums.sort_by_cached_key(|sum| sum.iter().map(|word| word.count_ones()).sum::<u32>());
    let nodes_of =
        |sum: &Vec<u64>| (0..64 * sum.len() as u32).filter(|&at| sum[at as usize / 64] >> (at % 64) & 1 == 1).collect();
    sums.iter().take(MAX_OFFERED).map(nodes_of).collect()
}

/// Backtracking, for where there are too many even sets. A symbol that is held once needs one more holder.
struct ArcSearch<'a> {
    layout: &'a Layout,
    budget: &'a Budget,
    chosen: Vec<u32>,
    /// For each symbol, its holders that are chosen.
    held: Vec<u8>,
    /// For each node, the reasons why it cannot be chosen.
    barred: Vec<u32>,
    work_left: usize,
}

impl<'a> ArcSearch<'a> {
    fn new(layout: &'a Layout, budget: &'a Budget) -> Self {
        let (held, barred) = (vec![0; layout.symbol_count()], vec![0; layout.node_count()]);
        Self { layout, budget, chosen: Vec::new(), held, barred, work_left: WORK_A_COPY * layout.copy_count() }
    }

    fn run(mut self) -> Option<Vec<u32>> {
        self.try_each((0..self.layout.node_count() as u32).collect()).then_some(self.chosen)
    }

    fn try_each(&mut self, nodes: Vec<u32>) -> bool {
        for &node in &nodes {
            self.barred[node as usize] += 1;
            if self.work_left > 0 && self.complete_with(node) {
                return true;
            }
        }
        nodes.iter().for_each(|&node| self.barred[node as usize] -= 1);
        false
    }

    fn complete_with(&mut self, node: u32) -> bool {
        let layout = self.layout;
        self.chosen.push(node);
        for &symbol in layout.symbols_of(node) {
            self.held[symbol as usize] += 1;
            if self.held[symbol as usize] == 2 {
                layout.holders_of(symbol).iter().for_each(|&holder| self.barred[holder as usize] += 1);
            }
        }
        let work = self.chosen.len() * layout.symbols_of(node).len();
        self.work_left = if self.budget.is_expired() { 0 } else { self.work_left.saturating_sub(work) };
        let free_holders =
            |symbol: u32| layout.holders_of(symbol).iter().copied().filter(|&holder| self.barred[holder as usize] == 0);
        let symbols = self.chosen.iter().flat_map(|&chosen| layout.symbols_of(chosen));
        let hardest = symbols
            .filter(|&&symbol| self.held[symbol as usize] == 1)
            .min_by_key(|&&symbol| free_holders(symbol).count());
        if hardest.map(|&symbol| free_holders(symbol).collect()).is_none_or(|holders| self.try_each(holders)) {
            return true;
        }
        for &symbol in layout.symbols_of(node) {
            if self.held[symbol as usize] == 2 {
                layout.holders_of(symbol).iter().for_each(|&holder| self.barred[holder as usize] -= 1);
            }
            self.held[symbol as usize] -= 1;
        }
        self.chosen.pop();
        false
    }
}
