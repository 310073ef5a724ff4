//! The search tree: choose a point, refine, and go on until the points are discrete.
//!
//! The canonical leaf has the greatest trace, then the greatest certificate. A branch whose trace is
//! neither the first leaf's nor as great as the best is dropped while it is still being refined.

use std::cmp::Ordering;
use std::sync::Arc;

use super::graph::Graph;
use super::invariant::Invariant;
use super::partition::Partition;
use super::stabiliser::{self, Moves};
use crate::layout::invert;
use crate::{Budget, DisjointSets, Expired, Relabelling};

const INVARIANT_DEPTH: usize = 2;
const WORK_BETWEEN_CLOCK_READS: usize = 20_000;
/// Automorphisms kept for pruning away from the first path, counted in moved points.
const MAX_STORED_MOVES: usize = 4_000_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    CanonicalOrder,
    Orbits { max_steps: u64 },
}

#[derive(Clone, Default)]
struct Leaf {
    path: Vec<u32>,
    trace: Vec<u64>,
    order: Vec<u32>,
    position: Vec<u32>,
}

/// How the trace so far compares with those of the first and the best leaf.
#[derive(Clone, Copy)]
struct Standing {
    like_first: bool,
    against_best: Ordering,
}

struct Level {
    cell: u32,
    mark: usize,
    trace_len: usize,
    standing: Standing,
    on_first_path: bool,
    /// Whether the given automorphisms that fix the path have been joined into the orbits.
    knows_given: bool,
    last_tried: Option<u32>,
    /// Off the first path: orbits of the stored automorphisms that fix the path, and how many were seen.
    orbits: Option<(DisjointSets, usize)>,
}

/// Where a run that was cut short stood.
#[derive(Clone, Copy)]
enum Stage {
    Root,
    /// Between two children of the deepest level.
    Between,
    /// Within one, with what the level had tried before it.
    Child {
        tried_before: Option<u32>,
    },
}

pub struct RefinementTree {
    graph: Arc<Graph>,
    invariant: Option<Arc<Invariant>>,
    goal: Goal,
    budget: Budget,
    stage: Stage,
    partition: Partition,
    /// Automorphisms that were known before the search.
    given: Vec<Moves>,
    levels: Vec<Level>,
    path: Vec<u32>,
    trace: Vec<u64>,
    standing: Standing,
    first: Option<Leaf>,
    best: Leaf,
    stored: Vec<Moves>,
    stored_moves: usize,
    work: usize,
    pub orbits: DisjointSets,
    /// The orbit of each point of the first path under the stabiliser of those before it.
    pub orbit_sizes: Vec<usize>,
}

impl RefinementTree {
    pub fn new(graph: Arc<Graph>, invariant: Option<Arc<Invariant>>, colours: &[u32], goal: Goal) -> Self {
        Self {
            partition: Partition::new(&graph, colours),
            orbits: DisjointSets::new(graph.points()),
            graph,
            invariant,
            goal,
            budget: Budget::unlimited(),
            stage: Stage::Root,
            given: Vec::new(),
            levels: Vec::new(),
            path: Vec::new(),
            trace: Vec::new(),
            standing: Standing { like_first: true, against_best: Ordering::Equal },
            first: None,
            best: Leaf::default(),
            stored: Vec::new(),
            stored_moves: 0,
            work: 0,
            orbit_sizes: Vec::new(),
        }
    }

    /// Automorphisms only spare branches that are copies of earlier ones, so the best leaf stays the same.
    pub fn with_automorphisms_of(mut self, other: RefinementTree) -> Self {
        self.given.clone_from(&other.stored);
        self.stored = other.stored;
        self.stored_moves = other.stored_moves;
        self
    }

    /// The best order of the points, and the order of the lines that goes with it.
    pub fn best_labels(&self) -> Relabelling {
        Relabelling { nodes: self.best.order.clone(), symbols: self.graph.certificate(&self.best.order).1 }
    }

    /// Those that have been kept, each as the image of every point.
    pub fn automorphisms(&self) -> Vec<Vec<u32>> {
        let points = self.graph.points();
        self.stored.iter().take(MAX_STORED_MOVES / points).map(|moves| stabiliser::as_image(moves, points)).collect()
    }

    /// Goes on from where an earlier call was cut short.
    pub fn run(&mut self, budget: &Budget) -> Result<(), Expired> {
        self.budget = budget.clone();
        match (self.stage, self.levels.last_mut()) {
            (Stage::Root, _) => {
                self.refine()?;
                self.arrive();
            }
            (Stage::Child { tried_before }, Some(level)) => level.last_tried = tried_before,
            _ => {}
        }
        self.stage = Stage::Between;
        let mut steps = 0;
        while let Some(point) = self.next_child() {
            steps += 1;
            if matches!(self.goal, Goal::Orbits { max_steps } if steps > max_steps) {
                return Err(Expired);
            }
            // A step may test an automorphism or compare certificates, which reads the whole layout.
            self.spend(self.graph.points() + self.graph.layout.copy_count())?;
            self.path.push(point);
            let hash = self.partition.individualise(point);
            if self.record(hash) && self.refine()? && self.apply_invariant()? {
                self.arrive();
            }
            self.stage = Stage::Between;
        }
        Ok(())
    }

    /// Backs up to the deepest level with an untried orbit and returns that orbit's least point.
    fn next_child(&mut self) -> Option<u32> {
        loop {
            let depth = self.levels.len().checked_sub(1)?;
            let level = &mut self.levels[depth];
            self.partition.undo_to(level.mark);
            self.path.truncate(depth);
            self.trace.truncate(level.trace_len);
            let cell = self.partition.cell(level.cell);
            let untried = cell.iter().copied().filter(|&point| Some(point) > level.last_tried);
            let child = if level.last_tried.is_none() {
                untried.min()
            } else if level.on_first_path {
                if !self.given.is_empty() && !std::mem::replace(&mut level.knows_given, true) {
                    stabiliser::join_orbits(&self.given, &self.path, self.graph.points(), &mut self.orbits);
                }
                untried.filter(|&point| self.orbits.least(point) == point).min()
            } else {
                let (orbits, seen) = level.orbits.get_or_insert_with(|| (DisjointSets::new(self.graph.points()), 0));
                if std::mem::replace(seen, self.stored.len()) < self.stored.len() {
                    stabiliser::join_orbits(&self.stored, &self.path, self.graph.points(), orbits);
                }
                untried.filter(|&point| orbits.least(point) == point).min()
            };
            if child.is_some() {
                self.stage = Stage::Child { tried_before: level.last_tried };
                level.last_tried = child;
                self.standing = level.standing;
                return child;
            }
            if let (true, Some(first)) = (level.on_first_path, &self.first) {
                let orbit = self.orbits.least(first.path[depth]);
                self.orbit_sizes.push(cell.iter().filter(|&&point| self.orbits.least(point) == orbit).count());
            }
            self.levels.pop();
        }
    }

    /// Adds to the trace, and says whether the branch is still worth following.
    fn record(&mut self, hash: u64) -> bool {
        let at = self.trace.len();
        self.trace.push(hash);
        let Some(first) = &self.first else { return true };
        let standing = &mut self.standing;
        standing.like_first &= first.trace.get(at) == Some(&hash);
        if self.goal != Goal::CanonicalOrder {
            return standing.like_first;
        }
        standing.against_best = standing.against_best.then(Some(&hash).cmp(&self.best.trace.get(at)));
        standing.like_first || standing.against_best.is_ge()
    }

    fn spend(&mut self, work: usize) -> Result<(), Expired> {
        self.work += work;
        if self.work < WORK_BETWEEN_CLOCK_READS {
            return Ok(());
        }
        self.work = 0;
        self.budget.check()
    }

    fn refine(&mut self) -> Result<bool, Expired> {
        while let Some((hash, work)) = self.partition.refine_once(&self.graph) {
            let is_promising = self.record(hash);
            self.spend(work)?;
            if !is_promising {
                return Ok(false);
            }
        }
        Ok(self.record(u64::from(self.partition.is_discrete())))
    }

    fn apply_invariant(&mut self) -> Result<bool, Expired> {
        let wanted = self.path.len() <= INVARIANT_DEPTH && !self.partition.is_discrete();
        let Some(invariant) = self.invariant.as_ref().filter(|_| wanted) else { return Ok(true) };
        let keys = invariant.keys(&self.graph, &self.partition, &self.path, &self.budget)?;
        let hash = self.partition.split_by(keys.into_iter());
        Ok(self.record(hash) && self.refine()?)
    }

    /// Deals with a refined node: an automorphism, a leaf, or a new level.
    fn arrive(&mut self) {
        if let Some(first) = self.first.as_ref().filter(|_| self.standing.like_first)
            && let Some(image) = self.automorphism_from(first)
        {
            return self.accept(&image, common_prefix(&first.path, &self.path));
        }
        if !self.partition.is_discrete() {
            return self.levels.push(Level {
                cell: self.partition.target_cell(),
                mark: self.partition.mark(),
                trace_len: self.trace.len(),
                standing: self.standing,
                on_first_path: self.first.is_none(),
                knows_given: false,
                last_tried: None,
                orbits: None,
            });
        }
        let order = self.partition.point_order();
        let verdict = match (&self.first, self.goal) {
            (None, _) => Ordering::Greater,
            (_, Goal::Orbits { .. }) => Ordering::Less,
            _ => self.standing.against_best.then(self.trace.len().cmp(&self.best.trace.len())),
        };
        if verdict.is_eq()
            && let Some(image) = self.automorphism_from(&self.best)
        {
            return self.accept(&image, common_prefix(&self.best.path, &self.path));
        }
        let by_certificate = || self.graph.certificate(order).0.cmp(&self.graph.certificate(&self.best.order).0);
        if verdict.then_with(by_certificate).is_gt() {
            self.best = Leaf {
                path: self.path.clone(),
                trace: self.trace.clone(),
                order: order.to_vec(),
                position: invert(order),
            };
            self.first.get_or_insert_with(|| self.best.clone());
            self.levels.iter_mut().for_each(|level| level.standing.against_best = Ordering::Equal);
        }
    }

    /// Tries the map from `leaf` to the present partition that moves the fewest points. At a leaf it is
    /// the only one; higher up it saves the walk down when a symmetry is a plain swap.
    fn automorphism_from(&self, leaf: &Leaf) -> Option<Vec<u32>> {
        let mut image: Vec<u32> = (0..self.graph.points() as u32).collect();
        for start in self.partition.point_cells() {
            let cell = self.partition.cell(start);
            let range = start..start + cell.len() as u32;
            let theirs = &leaf.order[start as usize..range.end as usize];
            let leaving = theirs.iter().filter(|&&point| self.partition.cell_of(point) != start);
            let entering = cell.iter().filter(|&&point| !range.contains(&leaf.position[point as usize]));
            leaving.zip(entering).for_each(|(&from, &to)| image[from as usize] = to);
        }
        let follows_path = self.path.len() <= leaf.path.len()
            && leaf.path.iter().zip(&self.path).all(|(&theirs, &ours)| image[theirs as usize] == ours);
        (follows_path && self.graph.is_automorphism(&image)).then_some(image)
    }

    /// Keeps an automorphism and leaves the branch that it shows to be a copy of an earlier one.
    fn accept(&mut self, image: &[u32], shared_depth: usize) {
        let moves: Moves = (0..).zip(image.iter().copied()).filter(|(from, to)| from != to).collect();
        moves.iter().for_each(|&(from, to)| self.orbits.join(from, to));
        if self.stored_moves < MAX_STORED_MOVES {
            self.stored_moves += moves.len();
            self.stored.push(moves);
        }
        self.levels.truncate(shared_depth + 1);
    }
}

fn common_prefix(a: &[u32], b: &[u32]) -> usize {
    a.iter().zip(b).take_while(|(x, y)| x == y).count()
}
