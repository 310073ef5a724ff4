//! The permutation groups that a search may prescribe: affine maps of a ring, on a few copies of it.

use fano_core::{Rng, gcd};

use crate::field::{Field, factorise};

const MOST_COPIES: u32 = 5;
const LARGEST_ORDER: u32 = 1500;

/// The maps x ↦ ux + t on `copies` copies of a ring, with u a power of the multiplier. They fix any further point.
#[derive(Clone, Copy)]
pub struct Action {
    points: u32,
    ring_size: u32,
    copies: u32,
    /// GF(size) and not the integers modulo it, where the two differ.
    is_field: bool,
    multiplier: u32,
    multiplier_order: u32,
}

impl Action {
    /// All those with at most one fixed point.
    pub fn all_on(points: u32) -> Vec<Action> {
        let mut actions = Vec::new();
        for (moved, copies) in
            [points, points - 1].into_iter().flat_map(|moved| (1..=MOST_COPIES).map(move |c| (moved, c)))
        {
            let ring_size = moved / copies;
            if !moved.is_multiple_of(copies) || ring_size < 3 {
                continue;
            }
            let action = |is_field, (multiplier, multiplier_order)| Action {
                points,
                ring_size,
                copies,
                is_field,
                multiplier,
                multiplier_order,
            };
            actions.extend(unit_subgroups(ring_size).into_iter().map(|subgroup| action(false, subgroup)));
            if matches!(factorise(ring_size.into())[..], [(_, 2..)]) {
                let field = Field::new(ring_size);
                let orders = (1..ring_size).filter(|order| (ring_size - 1).is_multiple_of(*order));
                actions.extend(orders.map(|order| action(true, (field.exp((ring_size - 1) / order), order))));
            }
        }
        actions.retain(|action| action.order() <= LARGEST_ORDER);
        actions
    }

    pub fn order(&self) -> u32 {
        self.ring_size * self.multiplier_order
    }

    pub fn group(&self) -> Group {
        let size = self.ring_size;
        let field = self.is_field.then(|| Field::new(size));
        let affine = |unit: u32, x: u32, shift: u32| match &field {
            Some(field) => field.add(field.mul(unit, x), shift),
            None => (unit * x + shift) % size,
        };
        let units = std::iter::successors(Some(1), |&unit| Some(affine(unit, self.multiplier, 0)));
        let mut elements = Vec::new();
        for unit in units.take(self.multiplier_order as usize) {
            for shift in 0..size {
                let image = |point: u32| match point / size {
                    copy if copy < self.copies => copy * size + affine(unit, point % size, shift),
                    _ => point,
                };
                elements.push((0..self.points).map(image).collect());
            }
        }
        Group::new(elements)
    }
}

impl std::fmt::Display for Action {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let size = self.ring_size;
        if self.is_field { write!(out, "GF({size})") } else { write!(out, "Z{size}") }?;
        if self.multiplier_order > 1 {
            write!(out, " with a multiplier of order {}", self.multiplier_order)
        } else {
            Ok(())
        }
    }
}

/// The least generator and the order of each cyclic group of units.
fn unit_subgroups(modulus: u32) -> Vec<(u32, u32)> {
    let mut subgroups = Vec::new();
    let mut generates_earlier = vec![false; modulus as usize];
    for unit in (1..modulus).filter(|&unit| gcd(unit as usize, modulus as usize) == 1) {
        if generates_earlier[unit as usize] {
            continue;
        }
        let next = |&power: &u32| Some(power * unit % modulus).filter(|&next| next != 1);
        let powers: Vec<u32> = std::iter::successors(Some(1), next).collect();
        for (_, &generator) in powers.iter().enumerate().filter(|(exponent, _)| gcd(*exponent, powers.len()) == 1) {
            generates_earlier[generator as usize] = true;
        }
        subgroups.push((unit, powers.len() as u32));
    }
    subgroups
}

pub struct Group {
    /// Each as the image of every point; the identity is first.
    pub elements: Vec<Vec<u32>>,
    /// For two distinct points a and b, at a·points + b.
    pub orbit_of_pair: Vec<u16>,
    /// The unordered pairs in each orbit.
    pub pair_orbit_sizes: Vec<u32>,
}

/// A subgroup, by what it does to the points.
#[derive(Clone)]
pub struct Subgroup {
    pub order: u32,
    pub orbits: Vec<Vec<u32>>,
}

impl Group {
    fn new(elements: Vec<Vec<u32>>) -> Self {
        let points = elements[0].len();
        let mut orbit_of_pair = vec![u16::MAX; points * points];
        let mut pair_orbit_sizes = Vec::new();
        for (a, b) in (0..points).flat_map(|a| (0..a).map(move |b| (a, b))) {
            if orbit_of_pair[a * points + b] != u16::MAX {
                continue;
            }
            fano_core::checkpoint(elements.len());
            let mut size = 0;
            for (x, y) in elements.iter().map(|image| (image[a] as usize, image[b] as usize)) {
                size += u32::from(orbit_of_pair[x * points + y] == u16::MAX);
                orbit_of_pair[x * points + y] = pair_orbit_sizes.len() as u16;
                orbit_of_pair[y * points + x] = pair_orbit_sizes.len() as u16;
            }
            pair_orbit_sizes.push(size);
        }
        Self { elements, orbit_of_pair, pair_orbit_sizes }
    }

    pub fn order(&self) -> u32 {
        self.elements.len() as u32
    }

    pub fn points(&self) -> usize {
        self.elements[0].len()
    }

    /// The subgroup that so many random elements generate.
    pub fn random_subgroup(&self, generators: usize, rng: &mut Rng) -> Subgroup {
        let generators: Vec<&Vec<u32>> =
            (0..generators).map(|_| &self.elements[rng.below(self.elements.len())]).collect();
        // An affine map is known by where it takes 0 and 1.
        let mut members = vec![[0, 1]];
        let mut next = 0;
        while let Some(&member) = members.get(next) {
            next += 1;
            fano_core::checkpoint(members.len());
            for product in generators.iter().map(|image| member.map(|point| image[point as usize])) {
                if !members.contains(&product) {
                    members.push(product);
                }
            }
        }
        let mut joined = fano_core::DisjointSets::new(self.points());
        generators.iter().for_each(|image| (0..).zip(*image).for_each(|(from, &to)| joined.join(from, to)));
        let mut orbits = vec![Vec::new(); self.points()];
        (0..).zip(joined.into_labels()).for_each(|(point, least)| orbits[least as usize].push(point));
        orbits.retain(|orbit| !orbit.is_empty());
        Subgroup { order: members.len() as u32, orbits }
    }
}
