//! Regular layouts that a rotation maps to themselves, and moves that keep them so.

use fano_core::Rng;

use super::pool::Exchange;
use crate::incidence::{Incidence, members};

const DRAWS: usize = 200;

/// A permutation of the points whose cycles are runs of neighbours.
pub struct Rotation {
    order: usize,
    /// For each point, the first of its cycle and the cycle's length.
    cycles: Vec<(usize, usize)>,
}

impl Rotation {
    pub fn none(points: usize) -> Self {
        Self { order: 1, cycles: (0..points).map(|point| (point, 1)).collect() }
    }

    /// Cycles of one length, and for the few points left over, of its divisors.
    pub fn random(points: usize, rng: &mut Rng) -> Self {
        let left_over = rng.pick(&[0, 0, 0, 0, 1, 1, 2, 3, 4]).min(points.saturating_sub(2));
        let orders: Vec<usize> = (2..=points).filter(|order| (points - left_over).is_multiple_of(*order)).collect();
        let order = if orders.is_empty() { 1 } else { rng.pick(&orders) };
        let mut cycles = Vec::new();
        while cycles.len() < points {
            let left = points - cycles.len();
            let length = if left > left_over { order } else { random_divisor(order, left, rng) };
            cycles.extend(std::iter::repeat_n((cycles.len(), length), length));
        }
        Self { order, cycles }
    }

    fn turned_point(&self, point: usize, times: usize) -> usize {
        let (first, length) = self.cycles[point];
        first + (point - first + times) % length
    }

    fn turned(&self, set: u64, times: usize) -> u64 {
        members(set).fold(0, |image, point| image | 1 << self.turned_point(point, times))
    }

    /// The least set that holds the point and that so many turns map to itself.
    fn cell(&self, point: usize, period: usize) -> u64 {
        (0..self.order).step_by(period).fold(0, |cell, times| cell | 1 << self.turned_point(point, times))
    }

    /// One set for all those that the rotation maps it to.
    pub fn least_image(&self, set: u64) -> u64 {
        (1..self.order).map(|times| self.turned(set, times)).fold(set, u64::min)
    }
}

fn random_divisor(number: usize, most: usize, rng: &mut Rng) -> usize {
    rng.pick(&(1..=most.min(number)).filter(|divisor| number.is_multiple_of(*divisor)).collect::<Vec<_>>())
}

pub struct SymmetricLayout {
    pub rotation: Rotation,
    /// Orbit by orbit, each block the image of the one before it.
    pub blocks: Vec<u64>,
    /// For each block, where its orbit starts and how long it is.
    orbits: Vec<(usize, usize)>,
}

/// New blocks for some positions.
#[derive(Default)]
pub struct Move {
    pub positions: Vec<usize>,
    pub exchanges: Vec<Exchange>,
}

impl SymmetricLayout {
    pub fn plain(incidence: Incidence, blocks: Vec<u64>) -> Self {
        let orbits = (0..blocks.len()).map(|at| (at, 1)).collect();
        Self { rotation: Rotation::none(incidence.points), blocks, orbits }
    }

    /// Not every rotation has a layout.
    pub fn random(incidence: Incidence, rotation: Rotation, rng: &mut Rng) -> Option<Self> {
        let (blocks, orbits) = (0..DRAWS).find_map(|_| draw(incidence, &rotation, rng))?;
        Some(Self { rotation, blocks, orbits })
    }

    /// Takes a random point out of one block. Either one of its own cycle takes its place, or it changes places with
    /// a point of another orbit's block. Returns false where the draw gives no layout.
    pub fn propose(&self, block: usize, rng: &mut Rng, proposal: &mut Move) -> bool {
        proposal.positions.clear();
        proposal.exchanges.clear();
        let random_point =
            |set: u64, rng: &mut Rng| members(set).nth(rng.below(set.count_ones() as usize)).unwrap_or(0);
        let rotation = &self.rotation;
        let turned_cell = |point, period, rng: &mut Rng| {
            rotation.cell(rotation.turned_point(point, rng.below(rotation.order)), period)
        };
        let (start, period) = self.orbits[block];
        let point = random_point(self.blocks[block], rng);
        let leaving = rotation.cell(point, period);
        let other = rng.below(self.blocks.len());
        let (other_start, other_period) = self.orbits[other];
        if other_start == start || rotation.order > 1 && rng.below(3) == 0 {
            return self.replace(block, leaving, turned_cell(point, period, rng), proposal);
        }
        let other_point = random_point(self.blocks[other], rng);
        let entering = rotation.cell(other_point, other_period);
        other_period == period
            && self.replace(block, leaving, entering, proposal)
            && self.replace(other, entering, turned_cell(point, period, rng), proposal)
    }

    fn replace(&self, block: usize, leaving: u64, entering: u64, proposal: &mut Move) -> bool {
        if entering & self.blocks[block] != 0 || entering.count_ones() != leaving.count_ones() {
            return false;
        }
        let (start, period) = self.orbits[block];
        for times in 0..period {
            let position = start + (block - start + times) % period;
            let old = self.blocks[position];
            proposal.positions.push(position);
            proposal.exchanges.push(Exchange { old, new: old ^ self.rotation.turned(leaving | entering, times) });
        }
        true
    }

    pub fn make(&mut self, proposal: &Move) {
        proposal.positions.iter().zip(&proposal.exchanges).for_each(|(&at, exchange)| self.blocks[at] = exchange.new);
    }
}

type Drawn = (Vec<u64>, Vec<(usize, usize)>);

/// Short orbits first, and then full ones on the cycles that lack the most.
fn draw(incidence: Incidence, rotation: &Rotation, rng: &mut Rng) -> Option<Drawn> {
    let order = rotation.order;
    let mut in_short_orbits =
        incidence.blocks % order + order * rng.pick(&[0, 0, 0, 1, 1, 2]).min(incidence.blocks / order);
    // For each cycle, at its first point, the incidences that it lacks.
    let mut lacking: Vec<usize> = rotation.cycles.iter().map(|&(_, length)| length * incidence.degree).collect();
    let (mut blocks, mut orbits) = (Vec::new(), Vec::new());
    while blocks.len() < incidence.blocks {
        let period =
            if in_short_orbits > 0 { random_divisor(order, in_short_orbits.min(order / 2).max(1), rng) } else { order };
        in_short_orbits = in_short_orbits.saturating_sub(period);
        let mut base = 0u64;
        while (base.count_ones() as usize) < incidence.block_size {
            let size_of_cell = |point: usize| rotation.cell(point, period).count_ones() as usize;
            let fits = |&point: &usize| {
                let size = size_of_cell(point);
                base.count_ones() as usize + size <= incidence.block_size
                    && size * period <= lacking[rotation.cycles[point].0]
            };
            let urgency = |point: usize| {
                let (first, length) = rotation.cycles[point];
                if period < order { 0 } else { lacking[first] / length }
            };
            let free = members(incidence.all_points() & !base).filter(fits);
            let point = free.max_by_key(|&point| (urgency(point), rng.word()))?;
            lacking[rotation.cycles[point].0] -= size_of_cell(point) * period;
            base |= rotation.cell(point, period);
        }
        orbits.extend(std::iter::repeat_n((blocks.len(), period), period));
        blocks.extend((0..period).map(|times| rotation.turned(base, times)));
    }
    Some((blocks, orbits))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Parameters;

    #[test]
    fn moves_keep_a_layout_regular_and_symmetric() {
        let mut rng = Rng::new(2);
        let mut moves = 0;
        for _ in 0..600 {
            let [nodes, alpha, rho] = [16, 6, 5].map(|most| 1 + rng.below(most) as u32);
            let Ok(parameters) = Parameters::new(nodes, alpha, rho, 0) else { continue };
            let incidence = Incidence::of(parameters);
            let Some(mut layout) =
                SymmetricLayout::random(incidence, Rotation::random(incidence.points, &mut rng), &mut rng)
            else {
                continue;
            };
            let mut proposal = Move::default();
            for _ in 0..50 {
                if layout.propose(rng.below(incidence.blocks), &mut rng, &mut proposal) {
                    layout.make(&proposal);
                    moves += 1;
                }
            }
            assert!(parameters.has_sizes_of(&incidence.layout(&layout.blocks)));
            let mut images: Vec<u64> = layout.blocks.iter().map(|&block| layout.rotation.turned(block, 1)).collect();
            images.sort_unstable();
            layout.blocks.sort_unstable();
            assert_eq!(images, layout.blocks);
        }
        assert!(moves > 1000);
    }
}
