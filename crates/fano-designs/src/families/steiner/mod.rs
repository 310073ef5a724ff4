//! Steiner systems S(2, k, v): plain, with a maximal arc, and resolvable.

mod arcs;
mod differences;
mod direct;
mod kirkman;
mod recursive;

use recursive::Systems;

use super::bibd::Parameters;
use super::blocks::Blocks;
use super::{Planned, kept_classes, no_construction, require_field};
use crate::definition::Definition;
use crate::edition::Edition;
use crate::field::power;
use crate::recipe::{Context, Draft, Obstacle, Recipe, Shape};

/// The shape, where no theorem and no limit stands in the way.
fn admissible(context: Context, block: u64, points: u64) -> Result<Shape, Obstacle> {
    let impossible = |reason| Err(Obstacle::Impossible(reason));
    if points < block {
        return impossible(format!("a block of {block} needs more than {points} points"));
    }
    if !(points - 1).is_multiple_of(block - 1) {
        return impossible(format!(
            "by divisibility, block − 1 = {} must divide points − 1 = {}",
            block - 1,
            points - 1
        ));
    }
    let rho = (points - 1) / (block - 1);
    if !(points * rho).is_multiple_of(block) {
        return impossible(format!("by divisibility, {block} must divide the {} stored copies", points * rho));
    }
    let design = Parameters { v: points, k: block, lambda: 1 };
    design.rule_out()?;
    context.admit(design.shape())
}

fn recipe(shape: Shape, blocks: Blocks) -> Recipe {
    Recipe::new(shape, blocks.description.clone(), Definition::Steiner, move || Ok(blocks.make().into()))
}

pub fn find(block: u32, points: u32) -> Option<Blocks> {
    Edition::earliest(|edition| Systems::of(edition).find(block, points))
}

pub fn steiner(context: Context, block: u64, points: u64) -> Planned {
    let shape = admissible(context, block, points)?;
    Ok(recipe(shape, find(block as u32, points as u32).ok_or_else(no_construction)?))
}

pub fn with_arc(context: Context, block: u64, points: u64) -> Planned {
    let shape = admissible(context, block, points)?;
    if block > 2 && shape.rho.is_multiple_of(2) {
        return Err(Obstacle::Impossible(format!(
            "the blocks through a point outside a maximal arc pair off its ρ + 1 points, so ρ must be odd, not {}",
            shape.rho
        )));
    }
    let (blocks, arc) = arcs::find(block as u32, points as u32).ok_or_else(no_construction)?;
    Ok(Recipe::new(shape, blocks.description.clone(), Definition::SteinerWithArc, move || {
        Ok(Draft { symbol_hints: vec![arc.clone()], ..blocks.make().into() })
    }))
}

pub fn kirkman(context: Context, points: u64, wanted: Option<u64>) -> Planned {
    if points % 6 != 3 {
        return Err(Obstacle::Impossible(format!(
            "by divisibility, points must be 3 mod 6, and {points} is {}",
            points % 6
        )));
    }
    let classes = kept_classes(wanted, (points - 1) / 2)?;
    let shape = context.admit(Shape::new(classes * points / 3, points, 3, classes))?;
    // The whole system is built and checked even for a few classes.
    let whole = Shape::new(points * (points - 1) / 6, points, 3, (points - 1) / 2);
    Context { transposed: true, ..context }.admit(whole)?;
    let whole = recipe(whole, kirkman::find(points as u32, &mut Systems::default()).ok_or_else(no_construction)?);
    Ok(Recipe::new(shape, whole.description.clone(), Definition::Regular, move || {
        let kept = whole.draft()?.nodes.iter().take(shape.nodes as usize).map(|block| block.iter().copied()).collect();
        Ok(Draft::resolved(kept, points as u32 / 3))
    }))
}

pub fn unital(context: Context, q: u64) -> Planned {
    let shape = Shape::new((q * q).saturating_mul(q * q - q + 1), power(q, 3).saturating_add(1), q + 1, q * q);
    context.admit(shape)?;
    require_field(q)?;
    Ok(recipe(shape, direct::unital(q as u32)))
}

pub fn denniston(context: Context, r: u64, s: u64) -> Planned {
    if r >= s {
        return Err(Obstacle::Impossible(format!("a Denniston arc needs r < s, and r = {r}, s = {s}")));
    }
    let (block, q) = (power(2, r), power(2, s));
    let (points, rho) = (q.saturating_mul(block - 1).saturating_add(block), q.saturating_add(1));
    let shape = context.admit(Shape::new(rho.saturating_mul(q - q / block + 1), points, block, rho))?;
    Ok(recipe(shape, arcs::denniston(block as u32, q as u32).0))
}
