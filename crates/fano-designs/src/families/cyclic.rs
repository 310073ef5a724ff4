//! Base blocks developed modulo a number.

use fano_core::Rows;

use super::Planned;
use crate::definition::Definition;
use crate::recipe::{Context, Obstacle, Recipe, Shape};

/// Adds multiples of `step` to the points below `modulus`, and leaves any others where they are.
#[derive(Clone, Copy)]
pub struct Rotation {
    pub modulus: u32,
    pub step: u32,
}

impl Rotation {
    fn turned(self, point: u32, times: u32) -> u32 {
        if point < self.modulus { (point + times * self.step) % self.modulus } else { point }
    }

    /// How many different blocks it makes of one, whose points are rising.
    fn orbit_length(self, block: &[u32]) -> u32 {
        let order = self.modulus / self.step;
        let is_kept = |times: u32| block.iter().all(|&point| block.binary_search(&self.turned(point, times)).is_ok());
        // A stabiliser has no more elements than the block has points.
        let lengths =
            (2..=block.len() as u32).rev().filter(|size| order.is_multiple_of(*size)).map(|size| order / size);
        lengths.into_iter().find(|&length| is_kept(length)).unwrap_or(order)
    }

    pub fn develop(self, base: &[impl AsRef<[u32]>]) -> Rows {
        let mut blocks = Rows::default();
        for block in base.iter().map(AsRef::as_ref) {
            for times in 0..self.orbit_length(block) {
                blocks.push(block.iter().map(|&point| self.turned(point, times)));
            }
        }
        blocks
    }
}

/// The parser has made sure that there are base blocks, all of one size.
pub fn cyclic(context: Context, v: u64, given: &[Vec<u32>]) -> Planned {
    let rotation = Rotation { modulus: v as u32, step: 1 };
    let mut base = Vec::new();
    for block in given {
        let mut residues: Vec<u32> = block.iter().map(|point| point % rotation.modulus).collect();
        residues.sort_unstable();
        if let Some(pair) = residues.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Obstacle::Impossible(format!("two points of one base block are both {} mod {v}", pair[0])));
        }
        base.push(residues);
    }
    let nodes: u64 = base.iter().map(|block| u64::from(rotation.orbit_length(block))).sum();
    let alpha = base[0].len() as u64;
    let shape = context.admit(Shape::new(nodes, v, alpha, nodes * alpha / v))?;
    let short = base.iter().filter(|block| rotation.orbit_length(block) < rotation.modulus).count();
    let description = match short {
        0 => format!("{} base block(s) developed mod {v}", base.len()),
        _ => format!("{} base block(s) developed mod {v}, {short} of them in a short orbit", base.len()),
    };
    Ok(Recipe::new(shape, description, Definition::Regular, move || Ok(rotation.develop(&base).into())))
}
