//! Branch and bound for one size, with orbital branching (Ostrowski et al., 2011) at the top.
//!
//! A node's *gain* is the number of symbols that it would add. The search picks the member with the
//! greatest gain first, so that all the others come from the cheaper candidates.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use fano_core::{Budget, Expired, Layout, Symmetry};
use parking_lot::Mutex;

use super::classes::{Classes, MAX_ORBIT_STEPS};
use super::dense::{self, Dense};
use super::frontier::{Frontier, Subtree};
use super::gains::Limits;
use super::shares::Shares;
use super::simd::Simd;
use super::sparse::Sparse;
use super::step::{Engine, Step};
use super::triples::Triples;
use crate::structure::{max_overlap, overlap_cost};

const VISITS_PER_STEP: u64 = 40_000;
/// About as costly as finding orbits, so a subtree this small is not worth them.
const VISITS_BEFORE_ORBITS: u64 = 3_000;
const DENSE_VISITS_A_SHARE_VISIT: u64 = 4;
const MAX_CLASSES: usize = 100_000;
/// Listing classes is given up once it has taken so many times as long as the search.
const OVERRUN: u32 = 4;
const MAX_REMEMBERED_ORBITS: usize = 50_000;
const MAX_OVERLAP_WORK: usize = 50_000_000;

/// The kernels that search below the symmetric top of the tree.
pub enum Scorer {
    Dense(Dense),
    Sparse(Sparse),
    Shares(Box<Shares>),
    Triples(Box<Triples>),
}

impl Scorer {
    pub fn by_gains(layout: &Layout, simd: Simd) -> Self {
        let counted =
            (overlap_cost(layout) <= MAX_OVERLAP_WORK).then(|| max_overlap(layout, &Budget::unlimited()).ok());
        let limits = Limits {
            overlap: counted.flatten().unwrap_or(layout.nodes().longest() as u32),
            rho: layout.holders().longest() as u32,
        };
        if dense::fits(layout) {
            Self::Dense(Dense::new(layout, limits, simd))
        } else {
            Self::Sparse(Sparse::new(layout, limits))
        }
    }

    fn search(&self, subtree: &Subtree, step: &mut Step, visits: u64) {
        match self {
            Self::Dense(dense) => dense.search(subtree, step, visits),
            Self::Sparse(sparse) => sparse.search(subtree, step),
            Self::Triples(triples) => triples.search(subtree, step, visits.div_ceil(2)),
            Self::Shares(shares) => shares.search(subtree, step, visits.div_ceil(DENSE_VISITS_A_SHARE_VISIT)),
        }
    }
}

type Orbits = Arc<Vec<Vec<u32>>>;

/// The symmetric top of the tree, which all kernels share.
pub struct Brancher {
    layout: Layout,
    symmetry: Option<Symmetry>,
    /// The top of the tree is the same for every size, so its orbits are found once.
    remembered: Mutex<HashMap<Vec<u32>, Orbits>>,
    is_symmetric: OnceLock<bool>,
    classes: Mutex<Classes>,
}

impl Brancher {
    pub fn new(layout: &Layout, uses_symmetry: bool) -> Self {
        Self {
            layout: layout.clone(),
            symmetry: uses_symmetry.then(|| Symmetry::new(layout)),
            remembered: Mutex::default(),
            is_symmetric: OnceLock::new(),
            classes: Mutex::new(Classes::of_empty_set(layout)),
        }
    }

    /// Whether some node has an orbit of a quarter of all.
    pub fn is_symmetric(&self, budget: &Budget) -> bool {
        let has_large_orbit = |symmetry: &Symmetry| {
            let mut least = symmetry.orbits(&vec![FREE; self.layout.node_count()], MAX_ORBIT_STEPS, budget);
            least.sort_unstable();
            least.chunk_by(|a, b| a == b).any(|orbit| orbit.len() > 1 && 4 * orbit.len() >= least.len())
        };
        *self.is_symmetric.get_or_init(|| self.symmetry.as_ref().is_some_and(has_large_orbit))
    }

    /// Classes go one deeper whenever a search has cost as much as listing them would, so starting
    /// again loses a fixed share at most. They are kept for the later, harder sizes.
    pub fn reject_isomorphs(&self, frontier: &mut Frontier, threads: usize, budget: &Budget) {
        let Some(symmetry) = self.symmetry.as_ref().filter(|_| self.is_symmetric(budget)) else { return };
        let (mut classes, size) = (self.classes.lock(), frontier.sizes[0] as usize);
        let has_room = |depth: usize| depth + 2 < size;
        while has_room(classes.depth + 1) && classes.next_count(&self.layout) <= MAX_CLASSES {
            let count = classes.next_count(&self.layout);
            let cost = Duration::from_secs_f64(count as f64 * classes.seconds_each);
            if cost > frontier.time_spent() || cost > budget.remaining() / 4 {
                break;
            }
            // The estimate can be far off, on a busy machine too, and the search must not starve for it.
            let started = budget.now();
            let patience = budget.share(0.25).slice(OVERRUN * frontier.time_spent().max(Duration::from_millis(10)));
            match classes.deepened(&self.layout, symmetry, threads, &patience) {
                Ok(deeper) => *classes = deeper,
                Err(Expired) => {
                    classes.seconds_each =
                        classes.seconds_each.max(2.0 * (budget.now() - started).as_secs_f64() / count.max(1) as f64);
                    break;
                }
            }
        }
        if classes.depth > frontier.depth && has_room(classes.depth) {
            let roots = classes.roots.iter().filter(|root| classes.depth + root.free.len() >= size);
            (frontier.open, frontier.depth) = (roots.cloned().collect(), classes.depth);
        }
    }

    /// The orbits on the free nodes of the subtree's own symmetries, largest gain first.
    fn orbits(&self, symmetry: &Symmetry, subtree: &Subtree, colours: Vec<u32>, budget: &Budget) -> Orbits {
        // A turn may be shorter than this takes, and cutting it short would cost symmetry for good.
        let least = symmetry.orbits(&colours, MAX_ORBIT_STEPS, &budget.renewed(Duration::from_millis(50)));
        let mut free = subtree.free.clone();
        free.sort_unstable_by_key(|&node| (least[node as usize], node));
        let mut orbits: Vec<Vec<u32>> =
            free.chunk_by(|&a, &b| least[a as usize] == least[b as usize]).map(<[u32]>::to_vec).collect();
        let is_new =
            |symbol: &&u32| self.layout.holders_of(**symbol).iter().all(|&node| colours[node as usize] != CHOSEN);
        orbits.sort_by_cached_key(|orbit| {
            Reverse((self.layout.symbols_of(orbit[0]).iter().filter(is_new).count(), orbit.len()))
        });
        let orbits = Arc::new(orbits);
        let mut remembered = self.remembered.lock();
        if remembered.len() < MAX_REMEMBERED_ORBITS {
            remembered.insert(colours, orbits.clone());
        }
        orbits
    }
}

const FREE: u32 = 0;
const CHOSEN: u32 = 1;
const EXCLUDED: u32 = 2;

pub struct BranchAndBound<'a> {
    pub brancher: &'a Brancher,
    pub scorer: &'a Scorer,
}

impl Engine for BranchAndBound<'_> {
    fn work_on(&self, subtree: Subtree, step: &mut Step, budget: &Budget) {
        let Self { brancher, scorer } = self;
        let Some(symmetry) = brancher.symmetry.as_ref().filter(|_| subtree.symmetric) else {
            return scorer.search(&subtree, step, VISITS_PER_STEP);
        };
        let mut colours = vec![EXCLUDED; brancher.layout.node_count()];
        subtree.free.iter().for_each(|&node| colours[node as usize] = FREE);
        subtree.chosen.iter().for_each(|&node| colours[node as usize] = CHOSEN);
        let known = brancher.remembered.lock().get(&colours).cloned();
        scorer.search(&subtree, step, if known.is_some() { 1 } else { VISITS_BEFORE_ORBITS });
        if step.open.is_empty() {
            return;
        }
        let orbits = known.unwrap_or_else(|| brancher.orbits(symmetry, &subtree, colours, budget));
        if orbits.len() == subtree.free.len() {
            return;
        }
        // A set that meets an orbit, and none before it, has a copy through the orbit's first node.
        step.open.clear();
        let mut free = Vec::new();
        for orbit in orbits.iter().rev() {
            free.extend(&orbit[1..]);
            if subtree.chosen.len() + 1 + free.len() >= step.sizes[0] as usize {
                step.open.push(Subtree {
                    chosen: [&subtree.chosen[..], &orbit[..1]].concat(),
                    free: free.clone(),
                    symmetric: true,
                });
            }
            free.push(orbit[0]);
        }
    }
}
