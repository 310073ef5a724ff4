//! What kind of design a layout is, found from the layout itself.

use fano_core::{Budget, DisjointSets, Expired, Layout};
use fano_records::findings_v1 as record;
use serde::{Deserialize, Serialize};

use crate::weighted::Weighted;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::Structure", into = "record::Structure")]
#[non_exhaustive]
pub struct Structure {
    /// The most symbols that two nodes share.
    pub max_overlap: u32,
    /// The number of connected parts.
    pub components: u32,
    /// The nodes and symbols of each part, where a regular layout has several, all of one size.
    pub local_code: Option<(u32, u32)>,
    /// `None` where a short search did not settle it.
    pub resolvable: Option<bool>,
    /// Empty unless it is resolvable.
    pub parallel_classes: Vec<Vec<u32>>,
    /// Resolvable, and any two nodes of different classes share the same number of symbols.
    pub net: bool,
    /// Any two symbols lie together on exactly one node, and nodes are of one size.
    pub steiner_system: bool,
    /// The largest m for which it is a trivial m-fold expansion; 1 if it is none.
    pub expansion: u32,
}

impl Structure {
    pub(crate) fn of(layout: &Layout, class_hints: &[Vec<u32>], budget: &Budget) -> Result<Self, Expired> {
        budget.check()?;
        let weighted = Weighted::of(layout);
        let max_overlap = max_overlap(layout, budget)?;
        let parts = layout.components();
        let size = |part: &fano_core::Component| (part.layout.node_count() as u32, part.layout.symbol_count() as u32);
        let is_local = parts.len() > 1 && layout.is_regular() && parts.iter().all(|part| size(part) == size(&parts[0]));
        let (resolvable, parallel_classes) = match resolve(&weighted.layout, class_hints, &budget.share(0.5)) {
            Ok(classes) => (Some(classes.is_some()), classes.unwrap_or_default()),
            Err(Expired) => (None, Vec::new()),
        };
        let (n, theta) = (layout.node_count(), layout.symbol_count());
        // A node meets the θ/α nodes of another class in α symbols in all, so evenly only at α²/θ each.
        let is_even = |alpha: usize| max_overlap as usize * theta == alpha * alpha;
        let covers_pairs = |alpha: usize| alpha > 1 && n * alpha * (alpha - 1) == theta * (theta - 1);
        Ok(Self {
            max_overlap,
            components: parts.len() as u32,
            local_code: is_local.then(|| size(&parts[0])),
            resolvable,
            net: parallel_classes.len() > 1 && layout.alpha().is_some_and(is_even),
            parallel_classes,
            steiner_system: max_overlap <= 1 && layout.alpha().is_some_and(covers_pairs),
            expansion: weighted.expansion(),
        })
    }
}

/// The steps that [`max_overlap`] takes.
pub(crate) fn overlap_cost(layout: &Layout) -> usize {
    counting_cost(layout).min(bitset_cost(layout))
}

fn counting_cost(layout: &Layout) -> usize {
    layout.holders().iter().map(|holders| holders.len().pow(2)).sum()
}

fn bitset_cost(layout: &Layout) -> usize {
    layout.node_count().pow(2).saturating_mul(layout.symbol_count().div_ceil(64))
}

pub(crate) fn max_overlap(layout: &Layout, budget: &Budget) -> Result<u32, Expired> {
    // Equal nodes reach the ceiling at once, and the transpose of an expansion has many.
    let (mut most, ceiling) = (0, layout.nodes().longest() as u32);
    if bitset_cost(layout) < counting_cost(layout) {
        let (words, bits) = bit_rows(layout);
        for (node, row) in bits.chunks(words).enumerate() {
            budget.check()?;
            let shared = |other: &[u64]| row.iter().zip(other).map(|(a, b)| (a & b).count_ones()).sum();
            most = bits.chunks(words).take(node).map(shared).fold(most, u32::max);
            if most == ceiling {
                break;
            }
        }
        return Ok(most);
    }
    // Each entry is the last node that met this one, and how often.
    let mut met = vec![(u32::MAX, 0); layout.node_count()];
    for (node, symbols) in (0..).zip(layout.nodes().iter()) {
        budget.check()?;
        for &other in
            symbols.iter().flat_map(|&symbol| layout.holders_of(symbol).iter().take_while(|&&other| other < node))
        {
            let entry = &mut met[other as usize];
            *entry = (node, if entry.0 == node { entry.1 + 1 } else { 1 });
            most = most.max(entry.1);
        }
        if most == ceiling {
            break;
        }
    }
    Ok(most)
}

/// The words in a row, and each node's symbols as a row of bits.
pub(crate) fn bit_rows(layout: &Layout) -> (usize, Vec<u64>) {
    let words = layout.symbol_count().div_ceil(64).max(1);
    let mut bits = vec![0; layout.node_count() * words];
    for (row, symbols) in bits.chunks_mut(words).zip(layout.nodes().iter()) {
        symbols.iter().for_each(|&symbol| row[symbol as usize / 64] |= 1 << (symbol % 64));
    }
    (words, bits)
}

fn is_resolution(layout: &Layout, classes: &[Vec<u32>]) -> bool {
    let nodes = classes.concat();
    let mut seen_in = vec![usize::MAX; layout.symbol_count()];
    nodes.len() == layout.node_count()
        && crate::witness::is_node_list(layout, &nodes)
        && Some(classes.len()) == layout.rho()
        && classes.iter().enumerate().all(|(index, class)| {
            let mut held = class.iter().flat_map(|&node| layout.symbols_of(node));
            held.all(|&symbol| std::mem::replace(&mut seen_in[symbol as usize], index) != index)
        })
}

/// Splits the nodes into parallel classes, or shows that they cannot be.
fn resolve(layout: &Layout, hints: &[Vec<u32>], budget: &Budget) -> Result<Option<Vec<Vec<u32>>>, Expired> {
    let Some(rho) = layout.rho().filter(|_| layout.nodes().shortest() > 0) else { return Ok(None) };
    if is_resolution(layout, hints) {
        return Ok(Some(hints.to_vec()));
    }
    if layout.alpha().is_some_and(|alpha| !layout.symbol_count().is_multiple_of(alpha)) {
        return Ok(None);
    }
    let n = layout.node_count() as u32;
    if rho == 2 {
        let mut sides = DisjointSets::new(2 * n as usize);
        for ends in layout.holders().iter() {
            sides.join(2 * ends[0], 2 * ends[1] + 1);
            sides.join(2 * ends[0] + 1, 2 * ends[1]);
        }
        let (first, second) = (0..n).partition(|&node| sides.least(2 * node).is_multiple_of(2));
        return Ok(Some(vec![first, second]).filter(|classes| is_resolution(layout, classes)));
    }
    Resolver::new(layout, rho).run(budget)
}

/// Exact cover of the symbols, one class after another, with backtracking across classes.
struct Resolver<'a> {
    layout: &'a Layout,
    rho: usize,
    /// For each node, the last class that it is barred from; `PLACED` once it is in one.
    barred: Vec<u32>,
    /// For each symbol, its holders that may still join the present class.
    options: Vec<u32>,
    /// For each symbol, the classes that hold it so far.
    covered: Vec<u32>,
    trail: Vec<(u32, u32)>,
    work: usize,
}

const PLACED: u32 = u32::MAX;

impl<'a> Resolver<'a> {
    fn new(layout: &'a Layout, rho: usize) -> Self {
        let symbols = layout.symbol_count();
        Self {
            layout,
            rho,
            barred: vec![0; layout.node_count()],
            options: vec![0; symbols],
            covered: vec![0; symbols],
            trail: Vec::new(),
            work: 0,
        }
    }

    fn count_options(&mut self, class: u32) {
        for (options, holders) in self.options.iter_mut().zip(self.layout.holders().iter()) {
            *options = holders.iter().filter(|&&node| self.barred[node as usize] < class).count() as u32;
        }
        self.work += self.layout.copy_count();
    }

    fn place(&mut self, node: u32, class: u32) {
        for &symbol in self.layout.symbols_of(node) {
            self.covered[symbol as usize] += 1;
            for &rival in self.layout.holders_of(symbol) {
                if self.barred[rival as usize] < class {
                    self.trail.push((rival, std::mem::replace(&mut self.barred[rival as usize], class)));
                    self.layout.symbols_of(rival).iter().for_each(|&held| self.options[held as usize] -= 1);
                    self.work += self.layout.symbols_of(rival).len();
                }
            }
        }
        self.barred[node as usize] = PLACED;
    }

    fn unplace(&mut self, node: u32, mark: usize) {
        self.layout.symbols_of(node).iter().for_each(|&symbol| self.covered[symbol as usize] -= 1);
        for (rival, barred) in self.trail.drain(mark..) {
            self.barred[rival as usize] = barred;
            self.layout.symbols_of(rival).iter().for_each(|&held| self.options[held as usize] += 1);
        }
    }

    fn run(mut self, budget: &Budget) -> Result<Option<Vec<Vec<u32>>>, Expired> {
        let layout = self.layout;
        // Enough for a few passes without backtracking, and a short search on a small layout.
        let max_work = 2_000_000 + 3 * (self.rho * layout.copy_count() + layout.node_count() * layout.symbol_count());
        // Each step: its class, the length of the trail before it, and the holders left to try, the present one last.
        let mut steps: Vec<(u32, usize, Vec<u32>)> = Vec::new();
        let mut class = 0;
        while steps.len() < layout.node_count() {
            budget.check()?;
            self.work += layout.symbol_count();
            if self.work > max_work {
                return Err(Expired);
            }
            let open = (0..layout.symbol_count()).filter(|&symbol| self.covered[symbol] < class);
            let hardest = open.min_by_key(|&symbol| self.options[symbol]);
            if hardest.is_none() {
                class += 1;
                self.count_options(class);
            }
            // Classes have no order, so a new one may start with any one holder of symbol 0.
            let holders = layout.holders()[hardest.unwrap_or(0)]
                .iter()
                .copied()
                .filter(|&node| self.barred[node as usize] < class);
            let mut step =
                (class, self.trail.len(), holders.take(hardest.map_or(1, |_| usize::MAX)).collect::<Vec<u32>>());
            while step.2.is_empty() {
                let Some(previous) = steps.pop() else { return Ok(None) };
                step = previous;
                if step.0 != class {
                    class = step.0;
                    self.count_options(class);
                }
                step.2.pop().into_iter().for_each(|node| self.unplace(node, step.1));
            }
            self.place(step.2[step.2.len() - 1], class);
            steps.push(step);
        }
        let classes = steps
            .chunk_by(|a, b| a.0 == b.0)
            .map(|class| class.iter().filter_map(|step| step.2.last().copied()).collect());
        Ok(Some(classes.collect()))
    }
}
