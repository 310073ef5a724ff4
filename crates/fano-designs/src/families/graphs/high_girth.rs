//! Small regular graphs of a given girth, where Fano has no cage.

use std::collections::VecDeque;

use fano_core::limits::MAX_NODES;
use fano_core::{Rng, checkpoint};

use super::cages::polygon_graph;
use super::{Edges, Graph, cayley};
use crate::field::{is_prime_power, power};
use crate::recipe::Defect;

const FAR: u32 = u32::MAX;
const SWITCH_TRIES: usize = 10_000;

/// The smaller of a piece of a generalized polygon and a Cayley graph, cut down to exactly `girth`.
pub fn find(degree: u64, girth: u64, may_search: bool) -> Option<Graph> {
    let algebraic = [3, 4, 6].into_iter().find(|sides| 2 * sides >= girth).map(|sides| from_polygon(degree, sides));
    let to_beat = algebraic.as_ref().map_or(MAX_NODES + 1, |graph| graph.vertices.min(MAX_NODES + 1));
    let searched = may_search.then(|| cayley::find(degree as usize, girth as usize, to_beat)).flatten();
    let Graph { vertices, description, make } = searched.or(algebraic)?;
    Some(Graph {
        vertices,
        description: format!(
            "{description}, with two edges switched if its girth is above {girth}; {vertices} vertices, not known to be the fewest"
        ),
        make: Box::new(move || with_girth(make()?, vertices as usize, girth as u32)),
    })
}

fn from_polygon(degree: u64, sides: u64) -> Graph {
    let q = (degree - 1..).find(|&q| is_prime_power(q)).unwrap_or(degree);
    let whole = polygon_graph(q, sides);
    if q + 1 == degree {
        return whole;
    }
    let vertices = power(q, sides - 2).saturating_mul(2 * degree);
    let description = format!("a regular piece of {}", whole.description);
    let make = move || Ok(opposite_piece(&(whole.make)()?, whole.vertices as usize, degree as usize));
    Graph { vertices, description, make: Box::new(make) }
}

fn adjacency(edges: &Edges, vertices: usize) -> Vec<Vec<u32>> {
    let mut around = vec![Vec::new(); vertices];
    for &[a, b] in edges {
        checkpoint(4);
        around[a as usize].push(b);
        around[b as usize].push(a);
    }
    around
}

/// Distance from the nearest source, up to `reach`, and the vertex from which each was reached.
fn explore(around: &[Vec<u32>], sources: &[u32], reach: u32) -> (Vec<u32>, Vec<u32>) {
    let (mut distance, mut parent) = (vec![FAR; around.len()], vec![FAR; around.len()]);
    sources.iter().for_each(|&source| distance[source as usize] = 0);
    let mut queue: VecDeque<u32> = sources.iter().copied().collect();
    while let Some(vertex) = queue.pop_front().filter(|&vertex| distance[vertex as usize] < reach) {
        checkpoint(around[vertex as usize].len());
        for &next in &around[vertex as usize] {
            if distance[next as usize] == FAR {
                (distance[next as usize], parent[next as usize]) = (distance[vertex as usize] + 1, vertex);
                queue.push_back(next);
            }
        }
    }
    (distance, parent)
}

/// The vertices farthest from an edge of a polygon hang in q branches from each of its ends, and any
/// two branches from different ends are joined by a perfect matching. Keeps `degree` on each side.
fn opposite_piece(edges: &Edges, vertices: usize, degree: usize) -> Edges {
    let around = adjacency(edges, vertices);
    let ends = edges[0];
    let (distance, parent) = explore(&around, &ends, FAR);
    let farthest = distance.iter().max();
    let branches =
        ends.iter().flat_map(|&end| around[end as usize].iter().filter(|next| !ends.contains(next)).take(degree));
    let branches: Vec<u32> = branches.copied().collect();
    let mut kept = 0..;
    let renumber = |vertex: u32| {
        let branch = std::iter::successors(Some(vertex), |&at| Some(parent[at as usize]))
            .find(|&at| distance[at as usize] <= 1)?;
        if distance.get(vertex as usize) == farthest && branches.contains(&branch) { kept.next() } else { None }
    };
    let renumbered: Vec<Option<u32>> = (0..vertices as u32).map(renumber).collect();
    edges.iter().filter_map(|&[a, b]| Some([renumbered[a as usize]?, renumbered[b as usize]?])).collect()
}

/// Given girth at least `girth`, replaces edges ab and cd by ac and bd to make it exactly that.
fn with_girth(mut edges: Edges, vertices: usize, girth: u32) -> Result<Edges, Defect> {
    let mut around = adjacency(&edges, vertices);
    let relink = |around: &mut Vec<Vec<u32>>, from: [[u32; 2]; 2], to: [[u32; 2]; 2]| {
        let both_ways = |edges: [[u32; 2]; 2]| edges.into_iter().flat_map(|[a, b]| [(a as usize, b), (b as usize, a)]);
        both_ways(from).for_each(|(a, b)| around[a].retain(|&next| next != b));
        both_ways(to).for_each(|(a, b)| around[a].push(b));
    };
    // The shortest cycle through an edge, if it is no longer than `girth`.
    let cycle_through = |around: &mut Vec<Vec<u32>>, [a, b]: [u32; 2]| {
        let all = around[a as usize].clone();
        around[a as usize].retain(|&next| next != b);
        let distance = explore(around, &[a], girth - 1).0[b as usize];
        around[a as usize] = all;
        distance.saturating_add(1)
    };
    if cycle_through(&mut around, edges[0]) == girth {
        return Ok(edges);
    }
    let mut rng = Rng::new(girth.into());
    for _ in 0..SWITCH_TRIES {
        // A walk b, a, …, c, d that never turns back, with `girth` − 1 steps from a to c.
        let mut walk = edges[rng.below(edges.len())].to_vec();
        while walk.len() < girth as usize + 2 {
            let next = rng.pick(&around[walk[walk.len() - 1] as usize]);
            walk.extend((next != walk[walk.len() - 2]).then_some(next));
        }
        let (b, a, c, d) = (walk[0], walk[1], walk[girth as usize], walk[girth as usize + 1]);
        if a == c || b == d || around[a as usize].contains(&c) || around[b as usize].contains(&d) {
            continue;
        }
        let (old, new) = ([[a, b], [c, d]], [[a, c], [b, d]]);
        relink(&mut around, old, new);
        if cycle_through(&mut around, new[0]) == girth && cycle_through(&mut around, new[1]) >= girth {
            edges.retain(|&[x, y]| !old.contains(&[x, y]) && !old.contains(&[y, x]));
            edges.extend(new);
            return Ok(edges);
        }
        relink(&mut around, new, old);
    }
    Err(Defect("no switch gives the girth"))
}
