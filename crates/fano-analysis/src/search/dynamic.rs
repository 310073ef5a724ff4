//! Every size in one pass over a sparse layout, by dynamic programming along an order of the nodes.
//!
//! A node is *pending* from its place in the order until all that share a symbol with it have come.
//! The table holds the least union for each choice of pending nodes and each count so far. Where that
//! is too large, the longest-pending nodes are decided by branching first.

use std::sync::Arc;

use fano_core::Budget;
use parking_lot::Mutex;

use super::frontier::Subtree;
use super::ordering::{narrow_order, rows, spans};
use super::simd::{Block, Compare, Kernel, Simd};
use super::step::{Engine, Step};
use crate::weighted::Weighted;

const LANES: usize = 32;
const UNREACHED: u16 = u16::MAX;
/// Entries in all the layers of one run, which are kept to read witnesses back.
const MAX_ENTRIES: f64 = 8e6;
/// Branching does little for a long, narrow layout, which may have this many instead.
const MAX_UNBRANCHED_ENTRIES: f64 = 1.5e8;
const MAX_NODES: usize = 2000;
const MAX_COPIES: usize = 40_000;
const MAX_BRANCHED: usize = 40;

type Counts = Block<u16, LANES>;

pub struct DynamicProgram {
    weighted: Arc<Weighted>,
    simd: Simd,
    order: Vec<u32>,
    /// For each node, its place, and the place at which it stops being pending.
    spans: Vec<(usize, usize)>,
    branched: Vec<u32>,
    cost: f64,
    /// Tables from earlier runs. Fresh memory would cost more in page faults than filling it does.
    spare_layers: Mutex<Vec<Vec<Vec<Counts>>>>,
}

impl DynamicProgram {
    pub fn plan(weighted: Arc<Weighted>, simd: Simd, budget: &Budget) -> Option<Self> {
        let layout = &weighted.layout;
        let n = layout.node_count();
        if n > MAX_NODES || layout.copy_count() > MAX_COPIES || weighted.weights.iter().sum::<u32>() >= UNREACHED.into()
        {
            return None;
        }
        let order = narrow_order(layout, budget)?;
        let spans = spans(layout, &order);
        let mut branched: Vec<u32> = Vec::new();
        // The entries of one run, with each further node that is branched on.
        let mut entries = Vec::new();
        while branched.len() <= MAX_BRANCHED {
            let free = (0..n as u32).filter(|node| !branched.contains(node));
            let rows = rows(free.clone().map(|node| spans[node as usize]), n);
            entries.push(rows.iter().sum::<f64>() * (n + 1).next_multiple_of(LANES) as f64);
            if entries[branched.len()] <= MAX_ENTRIES {
                break;
            }
            let burden = |node: u32| rows[spans[node as usize].0..spans[node as usize].1].iter().sum::<f64>();
            branched.push(free.map(|node| (burden(node), node)).max_by(|a, b| a.0.total_cmp(&b.0))?.1);
        }
        let mut cost = entries.get(branched.len()).map_or(f64::INFINITY, |each| each * (branched.len() as f64).exp2());
        if entries[0] <= MAX_UNBRANCHED_ENTRIES && 16.0 * entries[0] < cost {
            branched.clear();
            cost = entries[0];
        }
        cost.is_finite().then(|| Self { weighted, simd, order, spans, branched, cost, spare_layers: Mutex::default() })
    }

    /// The table entries that the whole search fills.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The steps for the free nodes, and the symbols that the chosen ones hold.
    fn transitions(&self, subtree: &Subtree) -> (Vec<Transition>, u16) {
        let layout = &self.weighted.layout;
        let weight = |symbol: usize| self.weighted.weights[symbol] as u16;
        let mut is_free = vec![false; layout.node_count()];
        subtree.free.iter().for_each(|&node| is_free[node as usize] = true);
        let mut is_held = vec![false; layout.symbol_count()];
        subtree
            .chosen
            .iter()
            .flat_map(|&node| layout.symbols_of(node))
            .for_each(|&symbol| is_held[symbol as usize] = true);
        let order: Vec<u32> = self.order.iter().copied().filter(|&node| is_free[node as usize]).collect();
        let place = |node: u32| self.spans[node as usize].0;
        let free_holders =
            |symbol: u32| layout.holders_of(symbol).iter().copied().filter(|&node| is_free[node as usize]);
        let open_symbols =
            |node: u32| layout.symbols_of(node).iter().copied().filter(|&symbol| !is_held[symbol as usize]);
        let ends_after = |symbol: u32, node: u32| free_holders(symbol).any(|other| place(other) > place(node));
        let mut pending: Vec<u32> = Vec::new();
        let transition = |node: u32| {
            pending.push(node);
            let bits = |symbol| {
                (0..pending.len())
                    .map(|bit| usize::from(layout.holders_of(symbol).contains(&pending[bit])) << bit)
                    .sum()
            };
            let completed = open_symbols(node).filter(|&symbol| !ends_after(symbol, node));
            let completed = completed.map(|symbol| (bits(symbol), weight(symbol as usize))).collect();
            let (mut next_row, mut staying) = (vec![0], Vec::new());
            for &other in &pending {
                let stays = open_symbols(other).any(|symbol| ends_after(symbol, node));
                let bit = u32::from(stays) << staying.len();
                next_row.extend(next_row.clone().iter().map(|row| row | bit));
                staying.extend(stays.then_some(other));
            }
            pending = staying;
            Transition { node, completed, next_row, rows_after: 1 << pending.len() }
        };
        (
            order.into_iter().map(transition).collect(),
            (0..is_held.len()).filter(|&symbol| is_held[symbol]).map(weight).sum(),
        )
    }
}

/// A *choice* is a row of the table before this node, with one more bit on top for the node itself.
struct Transition {
    node: u32,
    /// The symbols whose last holder this is, as the bits of their holders and their weight.
    completed: Vec<(usize, u16)>,
    /// For each choice, the row that it leads to.
    next_row: Vec<u32>,
    rows_after: usize,
}

impl Transition {
    #[inline(always)]
    fn added(&self, choice: usize) -> u16 {
        self.completed.iter().map(|(holders, weight)| weight * u16::from(holders & choice != 0)).sum()
    }
}

/// Layer i has, for each row, the least unions for 0 to i of the first i nodes.
struct Fill<'a> {
    transitions: &'a [Transition],
    layers: &'a mut [Vec<Counts>],
}

fn blocks_per_row(layer: usize) -> usize {
    (layer + 1).div_ceil(LANES)
}

impl Kernel for Fill<'_> {
    #[inline(always)]
    fn run(self, _: impl Compare) {
        for (layer, transition) in self.transitions.iter().enumerate() {
            let (old_len, new_len) = (blocks_per_row(layer), blocks_per_row(layer + 1));
            let mut next = std::mem::take(&mut self.layers[layer + 1]);
            next.clear();
            next.resize(transition.rows_after * new_len, Block([UNREACHED; LANES]));
            let rows = transition.next_row.len() / 2;
            for (row, old) in self.layers[layer].chunks_exact(old_len).enumerate() {
                let relax = |target: &mut Counts, from: &[u16; LANES], added: u16| {
                    (0..LANES).for_each(|lane| target.0[lane] = target.0[lane].min(from[lane].saturating_add(added)));
                };
                let (added, target) = (transition.added(row), transition.next_row[row] as usize * new_len);
                next[target..].iter_mut().zip(old).for_each(|(target, old)| relax(target, &old.0, added));
                let (added, target) =
                    (transition.added(rows + row), transition.next_row[rows + row] as usize * new_len);
                for (block, target) in next[target..][..new_len].iter_mut().enumerate() {
                    // Taking the node moves every count up one lane.
                    let mut shifted = [UNREACHED; LANES];
                    if let Some(below) = block.checked_sub(1) {
                        shifted[0] = old[below].0[LANES - 1];
                    }
                    if let Some(same) = old.get(block) {
                        shifted[1..].copy_from_slice(&same.0[..LANES - 1]);
                    }
                    relax(target, &shifted, added);
                }
            }
            self.layers[layer + 1] = next;
        }
    }
}

impl Engine for DynamicProgram {
    fn work_on(&self, subtree: Subtree, step: &mut Step, _: &Budget) {
        if let Some(index) = self.branched.iter().find_map(|node| subtree.free.iter().position(|free| free == node)) {
            return step.open.extend(subtree.split_on(index));
        }
        let (transitions, held) = self.transitions(&subtree);
        let mut layers = self.spare_layers.lock().pop().unwrap_or_else(|| vec![Vec::new(); self.order.len() + 1]);
        layers[0] = vec![Block(std::array::from_fn(|count| if count == 0 { held } else { UNREACHED }))];
        self.simd.run(Fill { transitions: &transitions, layers: &mut layers });
        let entry = |layer: usize, row: usize, count: usize| {
            if count > layer {
                UNREACHED
            } else {
                layers[layer][row * blocks_per_row(layer) + count / LANES].0[count % LANES]
            }
        };
        let ceilings = step.ceilings_by_size(self.order.len());
        for count in 0..=transitions.len() {
            let union = entry(transitions.len(), 0, count);
            if u32::from(union) >= ceilings[subtree.chosen.len() + count] {
                continue;
            }
            let (mut set, mut row, mut left) = (subtree.chosen.clone(), 0, count);
            for (layer, transition) in transitions.iter().enumerate().rev() {
                let rows = transition.next_row.len() / 2;
                let explains = |&choice: &usize| {
                    transition.next_row[choice] as usize == row
                        && left.checked_sub(choice / rows).is_some_and(|before| {
                            entry(layer, choice % rows, before).saturating_add(transition.added(choice))
                                == entry(layer + 1, row, left)
                        })
                };
                let choice = (0..2 * rows).find(explains).expect("each entry came from some choice");
                set.extend((choice >= rows).then_some(transition.node));
                (row, left) = (choice % rows, left - choice / rows);
            }
            step.report(set, union.into());
        }
        self.spare_layers.lock().push(layers);
    }
}
