//! A bound by counting that knows more of a set than how many blocks it misses.
//!
//! The *intersection numbers* of a set of points say how many blocks have 0, 1, 2, … points in it. They fix the mean
//! of the numbers of the sets with one point more, and of those with one fewer. So numbers are impossible if that mean
//! lies outside the convex hull of the neighbours that are still possible. If none are left for some size of set, there
//! is no layout.

use fano_core::{Budget, Expired};

use crate::incidence::{Incidence, Limit};

/// With blocks of two, the blocks that a set misses fix its other numbers, and nothing is gained.
const BLOCK_SIZES: std::ops::RangeInclusive<usize> = 3..=5;
const MOST_DEGREE: usize = 12;
/// Of the table of what is possible, at a byte each.
const MOST_CELLS: usize = 1 << 24;
/// About so many weightings are tried for a plane that parts the mean from the hull. More would only refute more.
const MOST_WEIGHTINGS: usize = 700;
const NUMBERS_BETWEEN_CLOCK_READS: usize = 256;

/// At place i, something about the blocks with i points in a set. Within the limits above, the incidences fit an `i16`.
type Numbers = [i16; 8];

pub fn applies(incidence: Incidence) -> bool {
    fits(incidence) || fits(incidence.transposed())
}

/// Whether counting shows that no layout is within the limit, on either side of the duality.
pub fn refutes(incidence: Incidence, limit: Limit, budget: &Budget) -> Result<bool, Expired> {
    let transposed = incidence.transposed();
    let transposed_limit = transposed.limit_against(incidence.gap_beyond(limit).transposed());
    for (side, limit) in [(incidence, limit), (transposed, transposed_limit)] {
        if fits(side) && !Table::new(side, limit, budget)?.narrow(budget)? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn fits(incidence: Incidence) -> bool {
    BLOCK_SIZES.contains(&incidence.block_size)
        && incidence.degree <= MOST_DEGREE
        && cells_for_a_size(incidence) * (incidence.points + 1) <= MOST_CELLS
}

fn dot(a: &Numbers, b: &Numbers) -> i32 {
    a.iter().zip(b).map(|(&a, &b)| i32::from(a) * i32::from(b)).sum()
}

/// All numbers that are 0 from some place on, and at most `most` before it.
fn all_numbers(places: usize, most: usize) -> impl Iterator<Item = Numbers> {
    let radix = most + 1;
    let digits = move |index: usize| std::array::from_fn(|place| (index / radix.pow(place as u32) % radix) as i16);
    (0..radix.pow(places as u32)).map(digits)
}

#[derive(Clone, Copy, PartialEq)]
enum Change {
    Add,
    /// To take a point from a set is to add one to the rest, whose numbers are the same backwards.
    Remove,
}

impl Change {
    fn of(self, size: usize) -> usize {
        if self == Change::Add { size + 1 } else { size - 1 }
    }
}

/// One way for the blocks of a point that joins a set to have had 0, 1, 2, … points in it.
struct Pencil {
    blocks: Numbers,
    /// What it adds to the set's numbers.
    effect: Numbers,
    /// What it adds to the cell, for each `Change`.
    cell_steps: [isize; 2],
}

impl Pencil {
    fn new(blocks: Numbers, incidence: Incidence) -> Self {
        let effect = std::array::from_fn(|place| place.checked_sub(1).map_or(0, |below| blocks[below]) - blocks[place]);
        let cell_steps = [effect, backwards(effect, incidence)].map(|effect| cell(&effect, incidence));
        Self { blocks, effect, cell_steps }
    }

    fn is_among(&self, numbers: &Numbers) -> bool {
        self.blocks.iter().zip(numbers).fold(true, |fits, (taken, blocks)| fits & (taken <= blocks))
    }
}

fn backwards(mut numbers: Numbers, incidence: Incidence) -> Numbers {
    numbers[..=incidence.block_size].reverse();
    numbers
}

/// The size of a set fixes its first two numbers, given the others. So those are the digits of its place in a table.
fn cell(numbers: &Numbers, incidence: Incidence) -> isize {
    let digits = numbers[2..=incidence.block_size].iter().rev();
    digits.fold(0, |cell, &digit| cell * (incidence.blocks as isize + 1) + isize::from(digit))
}

fn cells_for_a_size(incidence: Incidence) -> usize {
    (incidence.blocks + 1).pow(incidence.block_size as u32 - 1)
}

struct Table {
    incidence: Incidence,
    /// For each size of set.
    possible: Vec<Vec<Numbers>>,
    /// The same, by `cell`.
    is_possible: Vec<Vec<bool>>,
    pencils: Vec<Pencil>,
    weightings: Vec<Numbers>,
}

impl Table {
    fn new(incidence: Incidence, limit: Limit, budget: &Budget) -> Result<Self, Expired> {
        let Incidence { points, blocks, degree, block_size, .. } = incidence;
        let completed = |mut pencil: Numbers| {
            pencil[block_size - 1] = degree as i16 - pencil.iter().sum::<i16>();
            (pencil[block_size - 1] >= 0).then(|| Pencil::new(pencil, incidence))
        };
        let pencils: Vec<Pencil> = all_numbers(block_size - 1, degree).filter_map(completed).collect();
        let heaviest = (1..).take_while(|most: &usize| (most + 1).pow(block_size as u32) <= MOST_WEIGHTINGS).count();
        // Every pencil has the same sum, so a weight that all places share changes nothing.
        let weightings =
            all_numbers(block_size, heaviest).filter(|weights| weights[..block_size].contains(&0)).collect();
        let possible = vec![vec![[blocks as i16, 0, 0, 0, 0, 0, 0, 0]]];
        let mut table = Self { incidence, possible, is_possible: vec![vec![true]], pencils, weightings };
        let allowed = incidence.allowed_by(&[limit]);
        for size in 1..=points {
            table.add_size(allowed[size], allowed[points - size], budget)?;
        }
        Ok(table)
    }

    /// All that the largest sets so far can grow to, while they miss and contain at most so many blocks.
    fn add_size(&mut self, most_missed: isize, most_within: isize, budget: &Budget) -> Result<(), Expired> {
        let block_size = self.incidence.block_size;
        let mut grown = Vec::new();
        let mut is_listed = vec![false; cells_for_a_size(self.incidence)];
        for (at, numbers) in self.possible.last().expect("the empty set is there").iter().enumerate() {
            if at % NUMBERS_BETWEEN_CLOCK_READS == 0 {
                budget.check()?;
            }
            let from = cell(numbers, self.incidence);
            for pencil in self.pencils.iter().filter(|pencil| pencil.is_among(numbers)) {
                let to = (from + pencil.cell_steps[Change::Add as usize]) as usize;
                let next: Numbers = std::array::from_fn(|place| numbers[place] + pencil.effect[place]);
                if !is_listed[to] && next[0] as isize <= most_missed && next[block_size] as isize <= most_within {
                    is_listed[to] = true;
                    grown.push(next);
                }
            }
        }
        self.possible.push(grown);
        self.is_possible.push(is_listed);
        Ok(())
    }

    /// Strikes out what is impossible, and returns whether every size has numbers left.
    fn narrow(&mut self, budget: &Budget) -> Result<bool, Expired> {
        let points = self.incidence.points;
        let downwards = (0..points).rev().map(|size| (size, Change::Add));
        let passes: Vec<_> = downwards.chain((1..=points).map(|size| (size, Change::Remove))).collect();
        // How many neighbours each pass last saw. With the same ones it would strike nothing.
        let mut seen = vec![None; passes.len()];
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (&(size, change), seen) in passes.iter().zip(&mut seen) {
                let neighbours = self.possible[change.of(size)].len();
                if seen.replace(neighbours) != Some(neighbours) {
                    has_changed |= self.strike_out(size, change, budget)?;
                }
                if self.possible[size].is_empty() {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Returns whether any numbers of this size had to go.
    fn strike_out(&mut self, size: usize, change: Change, budget: &Budget) -> Result<bool, Expired> {
        let before = self.possible[size].len();
        let mut offsets = Vec::new();
        for at in (0..before).rev() {
            if at % NUMBERS_BETWEEN_CLOCK_READS == 0 {
                budget.check()?;
            }
            self.list_neighbours(size, self.possible[size][at], change, &mut offsets);
            if self.lie_to_one_side(&mut offsets) {
                let struck = self.possible[size].swap_remove(at);
                self.is_possible[size][cell(&struck, self.incidence) as usize] = false;
            }
        }
        Ok(self.possible[size].len() < before)
    }

    /// The pencils that lead to possible numbers, each less the mean of all, and scaled to be whole.
    fn list_neighbours(&self, size: usize, numbers: Numbers, change: Change, offsets: &mut Vec<Numbers>) {
        let Incidence { points, block_size, .. } = self.incidence;
        let from = cell(&numbers, self.incidence);
        let is_possible = &self.is_possible[change.of(size)];
        let (numbers, choices) = match change {
            Change::Add => (numbers, points - size),
            Change::Remove => (backwards(numbers, self.incidence), size),
        };
        // A block with i points in the set is in the pencils of its other points.
        let total: Numbers = std::array::from_fn(|place| numbers[place] * block_size.saturating_sub(place) as i16);
        let leads_on = |pencil: &&Pencil| {
            pencil.is_among(&numbers) && is_possible[(from + pencil.cell_steps[change as usize]) as usize]
        };
        let offset =
            |pencil: &Pencil| std::array::from_fn(|place| choices as i16 * pencil.blocks[place] - total[place]);
        offsets.clear();
        offsets.extend(self.pencils.iter().filter(leads_on).map(offset));
    }

    fn lie_to_one_side(&self, offsets: &mut [Numbers]) -> bool {
        self.weightings.iter().any(|weights| {
            // What reaches the mean by one weighting mostly does by the next.
            let reaching = offsets.iter().position(|offset| dot(weights, offset) >= 0);
            reaching.inspect(|&at| offsets.swap(0, at)).is_none()
        })
    }
}

#[cfg(test)]
mod tests {
    use fano_core::Rng;

    use super::*;
    use crate::incidence::Demand;
    use crate::{Bounds, Parameters};

    #[test]
    fn the_numbers_of_a_real_set_are_never_struck_out() {
        let (mut rng, budget) = (Rng::new(1), Budget::unlimited());
        let mut struck = 0;
        for seed in 0..300 {
            let [nodes, alpha, rho] = [4 + rng.below(7), 2 + rng.below(4), 3 + rng.below(3)].map(|count| count as u32);
            let Ok(parameters) = Parameters::new(nodes, alpha, rho, 0) else { continue };
            let spec: fano_designs::Spec = format!("random({nodes}, {alpha}, {rho}, {seed})").parse().unwrap();
            let layout = spec.recipe().unwrap().build().unwrap().layout;
            let sides = [Incidence::of(parameters), Incidence::of(parameters).transposed()];
            for side in sides.into_iter().filter(|&side| fits(side) && side.points <= 12) {
                let blocks = side.blocks_of(&layout);
                let numbers_of = |set: u64| {
                    let mut numbers = Numbers::default();
                    blocks.iter().for_each(|block| numbers[(block & set).count_ones() as usize] += 1);
                    (set.count_ones() as usize, numbers)
                };
                let real: std::collections::HashSet<_> = (0..=side.all_points()).map(numbers_of).collect();
                let size = 1 + rng.below(side.points - 1);
                let within = real.iter().filter(|set| set.0 == size).map(|set| set.1[side.block_size]);
                let mut table =
                    Table::new(side, Limit { size, most: within.max().unwrap() as usize }, &budget).unwrap();
                let listed = table.possible.concat().len();
                assert_eq!(table.narrow(&budget), Ok(true), "{spec}");
                assert!(real.iter().all(|(size, numbers)| table.possible[*size].contains(numbers)), "{spec}");
                struck += listed - table.possible.concat().len();
            }
        }
        assert!(struck > 1000);
    }

    #[test]
    fn no_best_value_is_refuted_and_some_that_the_known_bounds_allow_are() {
        let mut gains = 0;
        for line in include_str!("../../../tests/data/capacity.tsv").lines().skip(1) {
            let cells: Vec<&str> = line.split('\t').collect();
            let [nodes, alpha, rho] = [0, 1, 2].map(|cell| cells[cell].parse().unwrap());
            let parameters = Parameters::new(nodes, alpha, rho, 0).unwrap();
            let (incidence, known) = (Incidence::of(parameters), Bounds::new(parameters));
            for (k, best) in (1..).zip(cells[4].split(' ').map(|value| value.parse().unwrap())) {
                let is_refuted = |file_size| {
                    refutes(incidence, incidence.limit_for(Demand { k, file_size }), &Budget::unlimited()).unwrap()
                };
                assert!(!is_refuted(best), "{parameters}, k = {k}");
                gains += usize::from(best < known.upper(k) && is_refuted(best + 1));
            }
        }
        assert!(gains > 0);
    }
}
