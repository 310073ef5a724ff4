//! Random regular layouts. Every use of the generator is part of which layout a spec gives.

use fano_core::{Rng, Rows, checkpoint};

use super::Planned;
use super::operators::complemented;
use crate::definition::Definition;
use crate::recipe::{Context, Obstacle, Recipe, Shape};

pub fn random(context: Context, nodes: u64, alpha: u64, rho: u64, seed: u64) -> Planned {
    if rho > nodes {
        return Err(Obstacle::Impossible(format!("{rho} copies of a symbol need more than {nodes} nodes")));
    }
    if !(nodes * alpha).is_multiple_of(rho) {
        let copies = nodes * alpha;
        return Err(Obstacle::Impossible(format!("by divisibility, {rho} must divide the {copies} stored copies")));
    }
    let shape = context.admit(Shape::new(nodes, nodes * alpha / rho, alpha, rho))?;
    Ok(Recipe::new(shape, format!("copies dealt out at random, from seed {seed}"), Definition::Regular, move || {
        let mut rng = Rng::new([nodes, alpha, rho].into_iter().fold(seed, |hash, number| Rng::mix(hash) ^ number));
        // Short rows are quicker to mend.
        let nodes = if alpha < rho {
            deal(shape, &mut rng)
        } else {
            deal(shape.transposed(), &mut rng).transposed(nodes as usize)
        };
        Ok(nodes.into())
    }))
}

/// The configuration model: all copies shuffled, and then each repeat within a node swapped with a random copy.
fn deal(shape: Shape, rng: &mut Rng) -> Rows {
    let Shape { nodes, symbols, alpha, rho } = shape;
    // With nodes at most half full, every repeat has a copy to swap with.
    if 2 * alpha > symbols {
        return complemented(&deal(Shape::new(nodes, symbols, symbols - alpha, nodes - rho), rng), symbols as u32);
    }
    let size = alpha as usize;
    let mut copies: Vec<u32> = (0..shape.copies()).map(|copy| (copy % symbols) as u32).collect();
    for last in (1..copies.len()).rev() {
        checkpoint(8);
        copies.swap(last, rng.below(last + 1));
    }
    let mut last_holder = vec![usize::MAX; symbols as usize];
    for node in 0..nodes as usize {
        let mut repeats = Vec::new();
        for at in node * size..(node + 1) * size {
            if std::mem::replace(&mut last_holder[copies[at] as usize], node) == node {
                repeats.push(at);
            }
        }
        while let Some(&at) = repeats.last() {
            checkpoint(1 + size);
            let other = rng.below(copies.len());
            let is_new_here = last_holder[copies[other] as usize] != node;
            if is_new_here && (other > at || !copies[other - other % size..][..size].contains(&copies[at])) {
                copies.swap(at, other);
                last_holder[copies[at] as usize] = node;
                repeats.pop();
            }
        }
    }
    (0..nodes as usize).map(|node| copies[node * size..][..size].iter().copied()).collect()
}
