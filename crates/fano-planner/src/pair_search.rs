//! Evens out how many chunks each pair of nodes shares, by swapping copies between chunks.
//!
//! It lowers the sum of squared distances from each pair's fair share, always starting from a pair
//! that is a whole chunk off. Loads stay even and every chunk keeps to its rule at every step.

use std::collections::HashMap;

use fano_core::{Budget, Expired, Rng, Rows};

use crate::change::Origin;
use crate::cluster::{Classes, Cluster, Loads, Rules, pairs};
use crate::{Chunks, Effort};

/// One chunk, in the units in which fair shares are rounded.
const WHOLE: i64 = 256;
/// Pair look-ups allowed without a new best, and in all. They decide new placements, so they never change.
pub const PATIENCE: usize = 60_000_000;
const MAX_WORK: usize = 500_000_000;
/// A change has fewer swaps to choose from, and must leave most of the default budget to its flow.
const MAX_WORK_OF_A_CHANGE: usize = 60_000_000;
const MAX_DENSE_NODES: usize = 4096;
/// Nodes, and chunks of a node, looked at in one step.
const SAMPLE: usize = 96;

enum Counts {
    Dense(usize, Vec<u32>),
    Sparse(HashMap<(u32, u32), u32>),
}

impl Counts {
    #[inline]
    fn get(&self, a: u32, b: u32) -> u32 {
        match self {
            Self::Dense(n, counts) => counts[a as usize * n + b as usize],
            Self::Sparse(counts) => counts.get(&(a.min(b), a.max(b))).copied().unwrap_or(0),
        }
    }

    fn set(&mut self, a: u32, b: u32, count: u32) {
        match self {
            Self::Dense(n, counts) => {
                (counts[a as usize * *n + b as usize], counts[b as usize * *n + a as usize]) = (count, count)
            }
            Self::Sparse(counts) if count == 0 => drop(counts.remove(&(a.min(b), a.max(b)))),
            Self::Sparse(counts) => drop(counts.insert((a.min(b), a.max(b)), count)),
        }
    }
}

pub struct Constraints<'a> {
    /// Pairs are those of its active nodes in different racks.
    pub cluster: &'a Cluster,
    pub rules: &'a Rules,
    /// Where there are several, each keeps its loads.
    pub classes: &'a Classes,
    pub loads: &'a Loads,
    /// So that all pairs have the same fair share.
    pub has_equal_loads: bool,
    /// Where the copies were. Their cost must not grow.
    pub origin: Option<Origin<'a>>,
    /// Pair look-ups allowed without a new best.
    pub patience: usize,
}

struct PairSearch<'a> {
    given: &'a Constraints<'a>,
    active: Vec<u32>,
    /// A pair's fair share is the product of its nodes' factors, or `even_share` where there are none.
    factors: Vec<f64>,
    even_share: i64,
    chunks: Chunks,
    held: Vec<Vec<u32>>,
    /// Each node's chunks in the origin.
    held_before: Rows,
    counts: Counts,
    /// Every pair that is a whole chunk off, among others that once were.
    suspects: Vec<(u32, u32)>,
    /// Half the sum of squares, up to a constant.
    cost: i64,
    work: usize,
    rng: Rng,
}

/// `node` takes `slot` of `chunk`, and the node that was there takes its slot in `partner`, if any.
#[derive(Clone, Copy)]
struct Swap {
    chunk: u32,
    slot: usize,
    node: u32,
    partner: Option<(u32, usize)>,
}

pub fn improve(constraints: &Constraints, chunks: Chunks, effort: &Effort) -> Result<Chunks, Expired> {
    let mut search = PairSearch::new(constraints, chunks, effort.budget())?;
    let mut way_back = Vec::new();
    effort.attempt(1.0, |budget| search.run(&mut way_back, budget))?;
    way_back.into_iter().rev().for_each(|swap| _ = search.apply(swap));
    Ok(search.chunks)
}

impl<'a> PairSearch<'a> {
    /// `way_back` has the swaps that lead back to the best placement so far.
    fn run(&mut self, way_back: &mut Vec<Swap>, budget: &Budget) -> Result<(), Expired> {
        let mut best_cost = self.cost;
        let mut best_at = 0;
        let mut idle = 0;
        let max_work = if self.given.origin.is_some() { MAX_WORK_OF_A_CHANGE } else { MAX_WORK };
        for step in 0usize.. {
            let Some(pair) = self.pick_pair() else {
                way_back.clear();
                break;
            };
            if self.work > max_work.min(best_at + self.given.patience) {
                break;
            }
            if step % 64 == 0 {
                budget.check()?;
            }
            idle += 1;
            let Some((change, swap)) = self.propose(pair) else { continue };
            let is_stuck = idle > 30 + 8 * self.suspects.len().min(self.chunks.len());
            if change <= 0 || is_stuck && change <= 2 * WHOLE {
                way_back.push(self.apply(swap));
                idle = if change == 0 { idle } else { 0 };
            }
            if self.cost <= best_cost {
                best_at = if self.cost < best_cost { self.work } else { best_at };
                best_cost = self.cost;
                way_back.clear();
            }
        }
        Ok(())
    }

    fn new(given: &'a Constraints<'a>, chunks: Chunks, budget: &Budget) -> Result<Self, Expired> {
        let Constraints { cluster, loads, .. } = *given;
        let n = cluster.node_count();
        let total = chunks.iter().map(|chunk| pairs(chunk.len())).sum::<u64>();
        let mut factors = Vec::new();
        if !given.has_equal_loads {
            let rack_loads: Vec<f64> =
                cluster.racks().iter().map(|rack| rack.iter().map(|&node| loads.ideal[node as usize]).sum()).collect();
            let sum: f64 = rack_loads.iter().sum();
            let products = (sum * sum - rack_loads.iter().map(|load| load * load).sum::<f64>()) / 2.0;
            factors = loads
                .ideal
                .iter()
                .map(|load| load * (WHOLE as f64 * total as f64 / products.max(1e-9)).sqrt())
                .collect();
        }
        // Any share strictly between two whole numbers accepts both.
        let pair_count = cluster.pair_count().max(1);
        let even_share =
            WHOLE * (total / pair_count) as i64 + if total.is_multiple_of(pair_count) { 0 } else { WHOLE / 2 };
        let mut search = Self {
            given,
            active: cluster.active_nodes().collect(),
            factors,
            even_share,
            chunks: vec![Vec::new(); chunks.len()],
            held: vec![Vec::new(); n],
            held_before: given.origin.map_or_else(Rows::default, |origin| origin.present.transposed(n)),
            counts: if n <= MAX_DENSE_NODES {
                Counts::Dense(n, vec![0; n * n])
            } else {
                Counts::Sparse(HashMap::new())
            },
            suspects: Vec::new(),
            cost: 0,
            work: 0,
            rng: Rng::new(total),
        };
        for (chunk, holders) in (0..).zip(chunks) {
            budget.check()?;
            for (slot, &node) in holders.iter().enumerate() {
                search.held[node as usize].push(chunk);
                holders[..slot].iter().for_each(|&other| search.count(node, other, 1));
            }
            search.chunks[chunk as usize] = holders;
        }
        if n <= MAX_DENSE_NODES {
            let all = search
                .active
                .iter()
                .flat_map(|&a| search.active.iter().take_while(move |&&b| b < a).map(move |&b| (a, b)));
            search.suspects = all
                .filter(|&(a, b)| cluster.rack(a) != cluster.rack(b) && search.excess(a, b).abs() >= WHOLE)
                .collect();
        }
        Ok(search)
    }

    #[inline]
    fn excess(&self, a: u32, b: u32) -> i64 {
        let share = if self.factors.is_empty() {
            self.even_share
        } else {
            (self.factors[a as usize] * self.factors[b as usize] + 0.5) as i64
        };
        WHOLE * i64::from(self.counts.get(a, b)) - share
    }

    fn count(&mut self, a: u32, b: u32, change: i32) {
        let before = self.excess(a, b);
        self.counts.set(a, b, self.counts.get(a, b).wrapping_add_signed(change));
        self.cost += i64::from(change) * before + WHOLE / 2;
        if before.abs() < WHOLE && self.excess(a, b).abs() >= WHOLE {
            self.suspects.push((a, b));
        }
    }

    fn pick_pair(&mut self) -> Option<(u32, u32)> {
        while !self.suspects.is_empty() {
            let at = self.rng.below(self.suspects.len());
            let (a, b) = self.suspects[at];
            if self.excess(a, b).abs() >= WHOLE {
                return Some(if self.rng.below(2) == 0 { (a, b) } else { (b, a) });
            }
            self.suspects.swap_remove(at);
        }
        None
    }

    /// The change in cost if `node` takes a slot, leaving out the holders that are also in `shared`:
    /// their pairs are restored by the other half of a swap.
    fn change(&self, chunk: u32, slot: usize, node: u32, shared: &[u32]) -> i64 {
        let holders = &self.chunks[chunk as usize];
        let others = holders.iter().filter(|&&other| other != holders[slot] && !shared.contains(&other));
        others.map(|&other| self.excess(node, other) - self.excess(holders[slot], other) + WHOLE).sum()
    }

    #[inline]
    fn admits(&self, chunk: u32, slot: usize, node: u32) -> bool {
        let holders = &self.chunks[chunk as usize];
        let present = self.given.origin.map_or(&self.held_before, |origin| origin.present);
        self.given.rules.admits(present, chunk, holders, holders[slot], node)
            && self.given.rules.of(chunk).added_beside(holders, holders[slot], node) <= 0
    }

    fn added_moves(&self, chunk: u32, leaving: u32, joining: u32) -> i32 {
        self.given.origin.map_or(0, |origin| origin.cost(chunk, joining) - origin.cost(chunk, leaving))
    }

    /// Up to `SAMPLE` positions of a list, from a random one on.
    fn sample(&mut self, len: usize) -> impl Iterator<Item = usize> + use<> {
        let start = self.rng.below(len);
        (start..len).chain(0..start).take(SAMPLE)
    }

    /// The best of a few swaps that bring the pair nearer to its share.
    fn propose(&mut self, (a, b): (u32, u32)) -> Option<(i64, Swap)> {
        self.work += 20;
        let is_over = self.excess(a, b) > 0;
        let held = &self.held[b as usize];
        let start = self.rng.below(held.len());
        let (tried, &chunk) = held[start..]
            .iter()
            .chain(&held[..start])
            .enumerate()
            .find(|(_, chunk)| self.chunks[**chunk as usize].contains(&a) == is_over)?;
        let holders = self.chunks[chunk as usize].clone();
        self.work +=
            tried + (self.active.len().min(SAMPLE) + 2 * self.held[a as usize].len().min(SAMPLE)) * holders.len();
        let (slot, node) = if is_over {
            let slot = holders.iter().position(|&holder| holder == a)?;
            let has_stayed = self.given.origin.is_some_and(|origin| origin.present[chunk as usize].contains(&a));
            (slot, if has_stayed { self.heir(chunk, slot) } else { self.replacement(chunk, slot) }?)
        } else {
            (self.sample(holders.len()).find(|&slot| holders[slot] != b && self.admits(chunk, slot, a))?, a)
        };
        let leaving = holders[slot];
        let moves = self.added_moves(chunk, leaving, node);
        let classes = self.given.classes;
        let may_shift = classes.count == 1
            && self.held[leaving as usize].len() > self.given.loads.least(leaving)
            && self.held[node as usize].len() < self.given.loads.most(node);
        let shift = (may_shift && moves <= 0)
            .then(|| (self.change(chunk, slot, node, &[]), Swap { chunk, slot, node, partner: None }));
        let swaps = self.sample(self.held[node as usize].len()).filter_map(|at| {
            let other = self.held[node as usize][at];
            let theirs = &self.chunks[other as usize];
            let their_slot = theirs.iter().position(|&holder| holder == node)?;
            (classes.of_chunk[other as usize] == classes.of_chunk[chunk as usize]
                && self.admits(other, their_slot, leaving)
                && moves + self.added_moves(other, node, leaving) <= 0)
                .then(|| {
                    let change =
                        self.change(chunk, slot, node, theirs) + self.change(other, their_slot, leaving, &holders);
                    (change, Swap { chunk, slot, node, partner: Some((other, their_slot)) })
                })
        });
        swaps.chain(shift).min_by_key(|proposal| proposal.0)
    }

    /// A node to take a slot: mostly the one that fits best, and where moves count, often one that costs none.
    fn replacement(&mut self, chunk: u32, slot: usize) -> Option<u32> {
        let (choice, positions) = (self.rng.below(4), self.sample(self.active.len()));
        let fits = |&node: &u32| self.admits(chunk, slot, node);
        let former =
            self.given.origin.filter(|_| choice == 1).and_then(|origin| origin.cheaper_nodes(chunk).find(fits));
        let mut nodes = positions.map(|at| self.active[at]).filter(fits);
        former.or_else(|| {
            if choice == 0 { nodes.next() } else { nodes.min_by_key(|&node| self.change(chunk, slot, node, &[])) }
        })
    }

    /// A node that has taken another chunk over from the one in a slot. Taking this one instead costs no move.
    fn heir(&mut self, chunk: u32, slot: usize) -> Option<u32> {
        let origin = self.given.origin?.present;
        let leaving = self.chunks[chunk as usize][slot];
        let positions = self.sample(self.held_before[leaving as usize].len());
        let former = positions.map(|at| self.held_before[leaving as usize][at] as usize);
        let given_away = former.filter(|&other| !self.chunks[other].contains(&leaving));
        let heirs = given_away
            .flat_map(|other| self.chunks[other].iter().copied().filter(move |node| !origin[other].contains(node)));
        heirs.filter(|&node| self.admits(chunk, slot, node)).min_by_key(|&node| self.change(chunk, slot, node, &[]))
    }

    /// Returns the swap that undoes it.
    fn apply(&mut self, swap: Swap) -> Swap {
        let node = self.replace(swap.chunk, swap.slot, swap.node);
        swap.partner.into_iter().for_each(|(chunk, slot)| _ = self.replace(chunk, slot, node));
        Swap { node, ..swap }
    }

    fn replace(&mut self, chunk: u32, slot: usize, node: u32) -> u32 {
        let leaving = std::mem::replace(&mut self.chunks[chunk as usize][slot], node);
        for at in (0..self.chunks[chunk as usize].len()).filter(|&at| at != slot) {
            let other = self.chunks[chunk as usize][at];
            self.count(leaving, other, -1);
            self.count(node, other, 1);
        }
        let held = &mut self.held[leaving as usize];
        self.work += held.len() / 8;
        held.iter().position(|&own| own == chunk).map(|at| held.swap_remove(at));
        self.held[node as usize].push(chunk);
        leaving
    }
}
