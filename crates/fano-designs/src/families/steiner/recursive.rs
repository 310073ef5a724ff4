//! Large Steiner systems from small ones.

use std::collections::HashMap;

use fano_core::Rows;

use super::{Blocks, arcs, differences, direct};
use crate::edition::Edition;
use crate::families::transversal::Transversals;

/// Finds a construction for each block size and number of points, and remembers it.
#[derive(Default)]
pub struct Systems {
    edition: Edition,
    known: HashMap<(u32, u32), Option<Blocks>>,
    transversals: Transversals,
}

impl Systems {
    pub fn of(edition: Edition) -> Self {
        Self { edition, known: HashMap::new(), transversals: Transversals::of(edition) }
    }

    pub fn find(&mut self, block: u32, points: u32) -> Option<Blocks> {
        let (k, v) = (u64::from(block), u64::from(points));
        if v < k || !(v - 1).is_multiple_of(k - 1) || !(v * (v - 1)).is_multiple_of(k * (k - 1)) {
            return None;
        }
        if !self.known.contains_key(&(block, points)) {
            let found = self.construct(block, points);
            self.known.insert((block, points), found);
        }
        self.known[&(block, points)].clone()
    }

    fn construct(&mut self, block: u32, points: u32) -> Option<Blocks> {
        let q = (points - 1) / (block - 1) - 1;
        match block {
            _ if block == points => Some(Blocks::new("a single block", move || std::iter::once(0..points).collect())),
            2 => Some(Blocks::new("all pairs", move || direct::all_pairs(points))),
            3 => Some(direct::triple_system(points)),
            _ => direct::from_geometry(block, points)
                .or_else(|| {
                    (block.is_power_of_two() && q.is_power_of_two() && block < q).then(|| arcs::denniston(block, q).0)
                })
                .or_else(|| differences::find(block, points, self.edition))
                .or_else(|| self.product(block, points))
                .or_else(|| self.inflated(block, q + 1)),
        }
    }

    /// A TD(k, m) whose groups, each with the same 0, 1 or k extra points, carry a smaller system.
    fn product(&mut self, block: u32, points: u32) -> Option<Blocks> {
        [0, 1, block].into_iter().filter(|extra| (points - extra).is_multiple_of(block)).find_map(|extra| {
            let m = (points - extra) / block;
            let filler = self.find(block, m + extra)?;
            let squares = Some(self.transversals.of_order(m)).filter(|squares| squares.width >= block)?;
            let description = format!("a TD({block}, {m}) filled with [{}]", filler.description);
            Some(Blocks::new(description, move || {
                let (mut blocks, filler) = (transversal_blocks(&squares.columns(block), m, m), filler.make());
                // The extra points are the start of the filler's first block, which is listed once.
                let shared = &filler[0][..extra as usize];
                for group in 0..block {
                    let place = |&point: &u32| match shared.iter().position(|&other| other == point) {
                        Some(at) => block * m + at as u32,
                        None => group * m + point - shared.iter().filter(|&&other| other < point).count() as u32,
                    };
                    let skipped = usize::from(extra == block && group > 0);
                    filler.iter().skip(skipped).for_each(|block| blocks.push(block.iter().map(place)));
                }
                blocks
            }))
        })
    }

    /// Hanani's closure: each point of a linear space on `rho` points becomes k − 1 points.
    fn inflated(&mut self, block: u32, rho: u32) -> Option<Blocks> {
        let (master, sizes) = self.linear_space(block, rho)?;
        let ingredients: HashMap<u32, Blocks> =
            sizes.into_iter().filter_map(|size| Some((size, self.find(block, (block - 1) * size + 1)?))).collect();
        let description = format!("[{}] inflated by {}", master.description, block - 1);
        Some(Blocks::new(description, move || {
            inflate(&master.make(), rho, block - 1, |size| ingredients[&size].make()).0
        }))
    }

    /// A linear space on `rho` points, with its line sizes, each the ρ of a known system with this block size.
    fn linear_space(&mut self, block: u32, rho: u32) -> Option<(Blocks, Vec<u32>)> {
        let usable = |systems: &mut Self, size: u32| size <= 1 || systems.find(block, (block - 1) * size + 1).is_some();
        for size in [block, block + 1] {
            if size < rho
                && usable(self, size)
                && let Some(master) = self.find(size, rho)
            {
                return Some((master, vec![size]));
            }
        }
        if rho <= block + 1 || !usable(self, block) || !usable(self, block + 1) {
            return None;
        }
        // A TD(k + 1, m) with one group cut down to u points, and perhaps one point added to every group.
        for extra in [0, 1] {
            for m in ((rho - extra).div_ceil(block + 1)..=(rho - extra) / block).filter(|&m| m > 1) {
                let u = rho - extra - block * m;
                let squares = self.transversals.of_order(m);
                if squares.width >= block + u32::from(u > 0) && usable(self, m + extra) && usable(self, u + extra) {
                    let master = Blocks::new(format!("a truncated TD({}, {m})", block + 1), move || {
                        let columns = squares.columns(block + u32::from(u > 0));
                        let mut lines = transversal_blocks(&columns, m, if u > 0 { u } else { m });
                        for group in 0..=block {
                            let members = group * m..(group * m + m).min(rho - extra);
                            lines.push(members.chain((extra == 1).then_some(rho - 1)));
                        }
                        lines
                    });
                    return Some((master, vec![block, block + 1, m + extra, u + extra]));
                }
            }
        }
        None
    }
}

/// The rows of a transversal design as blocks, with the last group cut down to `last` points.
fn transversal_blocks(columns: &[Vec<u32>], order: u32, last: u32) -> Rows {
    let end = (columns.len() as u32 - 1) * order + last;
    let block = |row: usize| {
        (0..).zip(columns).map(move |(group, column)| group * order + column[row]).filter(move |&point| point < end)
    };
    (0..columns[0].len()).map(block).collect()
}

/// Gives each of the `points` of the linear space `master` the weight `weight`, adds a point at
/// infinity, and lays a system from `ingredient` on each line, its last point on infinity.
///
/// Also returns, for each block, a point of `master`. Where the ingredients list parallel classes in
/// order, the blocks with one such point are a parallel class.
pub fn inflate(master: &Rows, points: u32, weight: u32, ingredient: impl Fn(u32) -> Rows) -> (Rows, Vec<u32>) {
    let mut blocks: Rows = (0..points).map(|x| (x * weight..(x + 1) * weight).chain([points * weight])).collect();
    let mut class_of: Vec<u32> = (0..points).collect();
    let mut ingredients = HashMap::new();
    for line in master.iter().filter(|line| line.len() > 1) {
        let small = ingredients.entry(line.len()).or_insert_with(|| ingredient(line.len() as u32));
        let infinity = line.len() as u32 * weight;
        let mut image = vec![0; infinity as usize];
        for (group, &x) in small.iter().filter(|block| block.contains(&infinity)).zip(line) {
            let members = group.iter().filter(|&&point| point != infinity);
            members.zip(x * weight..).for_each(|(&point, target)| image[point as usize] = target);
        }
        for (index, block) in small.iter().enumerate().filter(|(_, block)| !block.contains(&infinity)) {
            blocks.push(block.iter().map(|&point| image[point as usize]));
            class_of.push(line[index * line.len() / small.len()]);
        }
    }
    (blocks, class_of)
}
