//! The operators of design theory: complement, derived and residual design, and union.

use fano_core::Rows;

use super::Planned;
use crate::definition::Definition;
use crate::recipe::{Context, Defect, Obstacle, Recipe, Shape};

/// The part of a design that is kept beside its first block.
#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    /// The points of that block.
    Derived,
    /// All other points.
    Residual,
}

impl Section {
    pub fn name(self) -> &'static str {
        if self == Self::Derived { "derived design" } else { "residual" }
    }

    /// What the other blocks have of the kept points, which are numbered anew. Empty blocks are left out.
    pub fn of(self, blocks: &Rows, points: u32) -> Rows {
        let mut is_kept = vec![self == Self::Residual; points as usize];
        blocks[0].iter().for_each(|&point| is_kept[point as usize] = self == Self::Derived);
        let mut renumbered = vec![None; points as usize];
        (0..points as usize)
            .filter(|&point| is_kept[point])
            .zip(0..)
            .for_each(|(point, new)| renumbered[point] = Some(new));
        let trace = |block: &[u32]| block.iter().filter_map(|&point| renumbered[point as usize]).collect::<Vec<u32>>();
        blocks.iter().skip(1).map(trace).filter(|trace| !trace.is_empty()).collect()
    }
}

pub fn complemented(blocks: &Rows, points: u32) -> Rows {
    let mut last_block = vec![usize::MAX; points as usize];
    let mut complements = Rows::default();
    for (index, block) in blocks.iter().enumerate() {
        block.iter().for_each(|&point| last_block[point as usize] = index);
        complements.push((0..points).filter(|&point| last_block[point as usize] != index));
    }
    complements
}

pub fn complement(context: Context, mut parts: Vec<Recipe>) -> Planned {
    let base = parts.remove(0);
    let Shape { nodes, symbols, alpha, rho } = base.shape;
    if alpha == symbols {
        return Err(Obstacle::Impossible("each node holds every symbol, so its complement is empty".into()));
    }
    let shape = context.admit(Shape::new(nodes, symbols, symbols - alpha, nodes - rho))?;
    Ok(Recipe::new(shape, format!("the complement of [{}]", base.description), Definition::Regular, move || {
        Ok(complemented(&base.draft()?.nodes, symbols as u32).into())
    }))
}

/// Only the layout can tell how its first node meets the others, so this builds it.
pub fn section(context: Context, mut parts: Vec<Recipe>, section: Section) -> Planned {
    let base = parts.remove(0);
    let name = section.name();
    let whole = base.draft().map_err(|defect: Defect| Obstacle::Unknown(defect.to_string()))?;
    let nodes = section.of(&whole.nodes, base.shape.symbols as u32);
    if nodes.is_empty() {
        return Err(Obstacle::Impossible(format!("the {name} at its first node is empty")));
    }
    let (least, most) = (nodes.shortest() as u64, nodes.longest() as u64);
    if least < most {
        return Err(Obstacle::Impossible(format!(
            "its first node meets the others unevenly, so nodes of the {name} would hold from {least} to {most} symbols, and a spec's nodes are of one size"
        )));
    }
    let symbols = if section == Section::Derived { base.shape.alpha } else { base.shape.symbols - base.shape.alpha };
    let count = nodes.len() as u64;
    let shape = context.admit(Shape::new(count, symbols, most, count * most / symbols))?;
    let description = format!("the {name} of [{}] at its first node", base.description);
    Ok(Recipe::new(shape, description, Definition::Regular, move || Ok(nodes.clone().into())))
}

pub fn union(context: Context, mut parts: Vec<Recipe>) -> Planned {
    let (first, second) = (parts.remove(0), parts.remove(0));
    let (a, b) = (first.shape, second.shape);
    if a.symbols != b.symbols {
        return Err(Obstacle::Impossible(format!(
            "a union puts the nodes of both on the same symbols, but one has {} symbols and the other {}; `copies` makes a disjoint union",
            a.symbols, b.symbols
        )));
    }
    if a.alpha != b.alpha {
        return Err(Obstacle::Impossible(format!(
            "a spec's nodes are of one size, but some would hold {} symbols and others {}",
            a.alpha, b.alpha
        )));
    }
    let shape = context.admit(Shape { nodes: a.nodes + b.nodes, rho: a.rho + b.rho, ..a })?;
    let description =
        format!("the nodes of [{}] and of [{}] on the same symbols", first.description, second.description);
    Ok(Recipe::new(shape, description, Definition::Regular, move || {
        let (mut draft, more) = (first.draft()?, second.draft()?);
        more.nodes.iter().for_each(|node| draft.nodes.push(node.iter().copied()));
        if more.classes.is_empty() {
            draft.classes.clear();
        } else if !draft.classes.is_empty() {
            let shifted = |class: Vec<u32>| class.into_iter().map(|node| node + a.nodes as u32).collect();
            draft.classes.extend(more.classes.into_iter().map(shifted));
        }
        Ok(draft)
    }))
}
