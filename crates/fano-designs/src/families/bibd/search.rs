//! A seeded search for base blocks under a prescribed group.
//!
//! Each attempt draws a group and a stabiliser for each base block, and then moves points by tabu search until every
//! orbit of pairs is covered λ times. Every step is part of which layout a spec gives, so none may change.

use fano_core::{Rng, Rows, checkpoint};

use super::Parameters;
use super::groups::{Action, Group, Subgroup};
use crate::families::blocks::Blocks;

const MOST_POINTS: u64 = 128;
const MOST_BASE_BLOCKS: u64 = 64;
/// In pairs looked at: about two seconds.
const EFFORT: u64 = 500_000_000;
/// What drawing an attempt counts for, for each point, and what a step counts for besides its pairs.
const WORK_OF_A_DRAW: u64 = 300;
const WORK_OF_A_STEP: u64 = 50;
const DRAWS_FOR_STABILISERS: usize = 30;
/// For each base block, the steps without a new best after which an attempt is given up.
const PATIENCE: u32 = 8;

/// A union of orbits of its stabiliser, which are its *cells*.
struct BaseBlock {
    stabiliser: Subgroup,
    is_in: Vec<bool>,
    points: Vec<u32>,
    /// For each cell, the step before which it stays as it is.
    tabu_until: Vec<u32>,
}

impl BaseBlock {
    fn random(stabiliser: Subgroup, size: usize, rng: &mut Rng) -> Option<Self> {
        let cells = &stabiliser.orbits;
        let mut is_in = vec![false; cells.len()];
        let mut points = Vec::new();
        for cell in rng.permutation(cells.len()) {
            if points.len() + cells[cell as usize].len() <= size {
                is_in[cell as usize] = true;
                points.extend(&cells[cell as usize]);
            }
        }
        (points.len() == size).then(|| Self { tabu_until: vec![0; is_in.len()], stabiliser, is_in, points })
    }
}

/// How far each orbit of pairs is from being covered λ times.
struct Coverage<'a> {
    group: &'a Group,
    points: usize,
    /// The pairs that the orbit has in all blocks, less those that it should have.
    surplus: Vec<i64>,
    /// The group's order over the orbit's size.
    weights: Vec<i64>,
    /// The weighted sum of the squared surpluses.
    cost: i64,
    work: u64,
}

impl Coverage<'_> {
    /// Counts, `times` over, the pairs that `cell` adds to `others`.
    #[inline]
    fn add(&mut self, cell: &[u32], others: &[u32], times: i64) {
        for (at, &point) in cell.iter().enumerate() {
            let orbits = &self.group.orbit_of_pair[point as usize * self.points..][..self.points];
            let mut count = |partners: &[u32]| {
                for orbit in partners.iter().map(|&other| usize::from(orbits[other as usize])) {
                    self.cost += self.weights[orbit] * times * (2 * self.surplus[orbit] + times);
                    self.surplus[orbit] += times;
                }
            };
            count(others);
            count(&cell[..at]);
        }
        self.work += (cell.len() * (others.len() + cell.len())) as u64;
    }

    fn has_surplus_at(&self, cell: &[u32], block: &[u32]) -> bool {
        let orbits = &self.group.orbit_of_pair[cell[0] as usize * self.points..][..self.points];
        block.iter().any(|&other| other != cell[0] && self.surplus[usize::from(orbits[other as usize])] > 0)
    }
}

struct Move {
    block: usize,
    leaving: usize,
    entering: usize,
}

struct Attempt<'a> {
    coverage: Coverage<'a>,
    base: Vec<BaseBlock>,
}

impl<'a> Attempt<'a> {
    /// Base blocks whose orbits have as many blocks as the design: mostly full orbits, and short ones for the rest.
    fn draw(group: &'a Group, design: Parameters, rng: &mut Rng) -> Option<Self> {
        let order = u64::from(group.order());
        let size = design.k as usize;
        let full_orbits = (design.blocks() / order).saturating_sub(rng.pick(&[0, 0, 0, 1, 1, 2]));
        let trivial = group.random_subgroup(0, rng);
        let mut base: Vec<BaseBlock> =
            (0..full_orbits).filter_map(|_| BaseBlock::random(trivial.clone(), size, rng)).collect();
        let mut missing = design.blocks() - full_orbits * order;
        for _ in 0..DRAWS_FOR_STABILISERS {
            if missing == 0 {
                break;
            }
            let stabiliser = group.random_subgroup(rng.pick(&[1, 1, 2]), rng);
            let length = order / u64::from(stabiliser.order);
            if length <= missing
                && length < order
                && let Some(block) = BaseBlock::random(stabiliser, size, rng)
            {
                missing -= length;
                base.push(block);
            }
        }
        (missing == 0).then(|| Self::new(group, design, base))
    }

    fn new(group: &'a Group, design: Parameters, base: Vec<BaseBlock>) -> Self {
        let sizes = || group.pair_orbit_sizes.iter().map(|&size| i64::from(size));
        let surplus: Vec<i64> = sizes().map(|size| -size * design.lambda as i64).collect();
        let weights: Vec<i64> = sizes().map(|size| i64::from(group.order()) / size).collect();
        let cost = surplus.iter().zip(&weights).map(|(surplus, weight)| weight * surplus * surplus).sum();
        let mut coverage = Coverage { group, points: group.points(), surplus, weights, cost, work: 0 };
        for block in &base {
            coverage.add(&block.points, &[], (group.order() / block.stabiliser.order).into());
        }
        Self { coverage, base }
    }

    /// The best exchange of two cells that is not tabu, or that ends the search.
    fn best_move(&mut self, step: u32, rng: &mut Rng) -> Option<Move> {
        let coverage = &mut self.coverage;
        let mut best = None;
        let mut least_cost = i64::MAX;
        let mut ties = 0;
        let mut rest = Vec::new();
        for (index, block) in self.base.iter().enumerate() {
            let cells = &block.stabiliser.orbits;
            let length = i64::from(coverage.group.order() / block.stabiliser.order);
            for leaving in (0..cells.len()).filter(|&cell| block.is_in[cell] && block.tabu_until[cell] <= step) {
                if !coverage.has_surplus_at(&cells[leaving], &block.points) {
                    continue;
                }
                rest.clear();
                rest.extend(block.points.iter().filter(|point| !cells[leaving].contains(point)));
                checkpoint(cells.len() * rest.len());
                coverage.add(&cells[leaving], &rest, -length);
                for entering in
                    (0..cells.len()).filter(|&cell| !block.is_in[cell] && cells[cell].len() == cells[leaving].len())
                {
                    coverage.add(&cells[entering], &rest, length);
                    let cost = coverage.cost;
                    coverage.add(&cells[entering], &rest, -length);
                    if cost > least_cost || cost > 0 && block.tabu_until[entering] > step {
                        continue;
                    }
                    ties = if cost < least_cost { 1 } else { ties + 1 };
                    least_cost = cost;
                    if rng.below(ties) == 0 {
                        best = Some(Move { block: index, leaving, entering });
                    }
                }
                coverage.add(&cells[leaving], &rest, length);
            }
        }
        best
    }

    fn make(&mut self, Move { block, leaving, entering }: Move, step: u32, rng: &mut Rng) {
        let block = &mut self.base[block];
        let cells = &block.stabiliser.orbits;
        let length = i64::from(self.coverage.group.order() / block.stabiliser.order);
        block.points.retain(|point| !cells[leaving].contains(point));
        self.coverage.add(&cells[leaving], &block.points, -length);
        self.coverage.add(&cells[entering], &block.points, length);
        block.points.extend(&cells[entering]);
        block.is_in.swap(leaving, entering);
        block.tabu_until[leaving] = step + 3 + rng.below(6) as u32;
        block.tabu_until[entering] = step + 1 + rng.below(3) as u32;
    }

    /// Gives up after so many steps without a new best.
    fn run(&mut self, patience: u32, rng: &mut Rng) -> bool {
        let mut least_cost = self.coverage.cost;
        let mut last_step = patience;
        let mut step = 0;
        while self.coverage.cost > 0 && step < last_step {
            step += 1;
            self.coverage.work += WORK_OF_A_STEP;
            if let Some(best) = self.best_move(step, rng) {
                self.make(best, step, rng);
            }
            if self.coverage.cost < least_cost {
                least_cost = self.coverage.cost;
                last_step = step + patience;
            }
        }
        self.coverage.cost == 0
    }

    fn developed(&self) -> Rows {
        let mut blocks = Rows::default();
        for block in &self.base {
            let image = |element: &Vec<u32>| {
                let mut image: Vec<u32> = block.points.iter().map(|&point| element[point as usize]).collect();
                image.sort_unstable();
                image
            };
            let mut images: Vec<Vec<u32>> = self.coverage.group.elements.iter().map(image).collect();
            images.sort_unstable();
            // Each image comes once for each element of its full stabiliser, which the prescribed one lies in.
            images.into_iter().step_by(block.stabiliser.order as usize).for_each(|image| blocks.push(image));
        }
        blocks
    }
}

pub fn find(design: Parameters) -> Option<Blocks> {
    if design.v > MOST_POINTS {
        return None;
    }
    let mut actions = Action::all_on(design.v as u32);
    actions.retain(|action| design.blocks() / u64::from(action.order()) <= MOST_BASE_BLOCKS);
    let mut groups: Vec<Option<Group>> = actions.iter().map(|_| None).collect();
    let mut work_on = vec![0; actions.len()];
    let mut rng = Rng::new(design.v << 40 | design.k << 20 | design.lambda);
    while work_on.iter().sum::<u64>() < EFFORT {
        // Each group gets the same share of the work.
        checkpoint((WORK_OF_A_DRAW * design.v) as usize);
        let next = (0..actions.len()).min_by_key(|&at| work_on[at])?;
        let group = groups[next].get_or_insert_with(|| actions[next].group());
        work_on[next] += WORK_OF_A_DRAW * design.v;
        let Some(mut attempt) = Attempt::draw(group, design, &mut rng) else { continue };
        let is_found = attempt.run(PATIENCE * attempt.base.len() as u32, &mut rng);
        work_on[next] += attempt.coverage.work;
        if is_found {
            let blocks = attempt.developed();
            let description = format!("base blocks from a seeded search under {}", actions[next]);
            return Some(Blocks::new(description, move || blocks.clone()));
        }
    }
    None
}
