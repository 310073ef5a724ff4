use crate::{Budget, Expired, Rows, checkpoint};

const UNSEEN: u32 = u32::MAX;

/// The vertices of a shortest cycle of a graph, in order; `None` for a forest.
///
/// `neighbours` lists each edge from both ends. An edge listed twice is a cycle of length 2.
pub fn shortest_cycle(neighbours: &Rows, budget: &Budget) -> Result<Option<Vec<u32>>, Expired> {
    let shortest_closing = if is_bipartite(neighbours) { 2 } else { 1 };
    let mut depth = vec![UNSEEN; neighbours.len()];
    let mut parent = vec![UNSEEN; neighbours.len()];
    let mut queue = Vec::new();
    let mut best: Option<Vec<u32>> = None;
    let mut best_len = usize::MAX;
    let mut core = TwoCore::of(neighbours);
    // Each cycle is looked for from its least vertex only.
    for root in 0..neighbours.len() as u32 {
        if !core.contains(root) {
            continue;
        }
        budget.check()?;
        queue.drain(..).for_each(|vertex: u32| depth[vertex as usize] = UNSEEN);
        (depth[root as usize], parent[root as usize]) = (0, UNSEEN);
        queue.push(root);
        let mut head = 0;
        while let Some(&vertex) = queue.get(head) {
            head += 1;
            let level = depth[vertex as usize];
            if 2 * level as usize + shortest_closing >= best_len {
                break;
            }
            checkpoint(neighbours[vertex as usize].len());
            for &next in neighbours[vertex as usize].iter().filter(|&&next| next > root && core.contains(next)) {
                if depth[next as usize] == UNSEEN {
                    (depth[next as usize], parent[next as usize]) = (level + 1, vertex);
                    queue.push(next);
                } else if depth[next as usize] >= level && ((level + depth[next as usize] + 1) as usize) < best_len {
                    let to_root = |from| {
                        std::iter::successors(Some(from), |&at: &u32| {
                            Some(parent[at as usize]).filter(|&up| up != UNSEEN)
                        })
                    };
                    let mut cycle: Vec<u32> = to_root(vertex).collect();
                    cycle.reverse();
                    cycle.extend(to_root(next).take_while(|&at| at != root));
                    best_len = cycle.len();
                    best = Some(cycle);
                }
            }
        }
        core.remove(root);
    }
    Ok(best)
}

/// The vertices that may still lie on a cycle. A long cycle leaves it with its first vertex, which makes
/// the search linear there.
struct TwoCore<'a> {
    neighbours: &'a Rows,
    /// Within the core; 0 outside it.
    degree: Vec<usize>,
}

impl<'a> TwoCore<'a> {
    fn of(neighbours: &'a Rows) -> Self {
        let mut core = Self { neighbours, degree: neighbours.iter().map(<[u32]>::len).collect() };
        for vertex in 0..neighbours.len() as u32 {
            if core.degree[vertex as usize] == 1 {
                core.remove(vertex);
            }
        }
        core
    }

    fn contains(&self, vertex: u32) -> bool {
        self.degree[vertex as usize] > 0
    }

    fn remove(&mut self, vertex: u32) {
        let mut leaving = vec![vertex];
        while let Some(vertex) = leaving.pop() {
            self.degree[vertex as usize] = 0;
            for &next in &self.neighbours[vertex as usize] {
                let degree = &mut self.degree[next as usize];
                *degree = degree.saturating_sub(1);
                if *degree == 1 {
                    leaving.push(next);
                }
            }
        }
    }
}

fn is_bipartite(neighbours: &Rows) -> bool {
    let mut sides = crate::DisjointSets::new(2 * neighbours.len());
    for (vertex, around) in (0..).zip(neighbours.iter()) {
        around.iter().for_each(|&next| sides.join(2 * vertex, 2 * next + 1));
    }
    (0..neighbours.len() as u32).all(|vertex| sides.least(2 * vertex) != sides.least(2 * vertex + 1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    fn graph(vertices: usize, edges: &[[u32; 2]]) -> Rows {
        let incident = edges.iter().copied().collect::<Rows>().transposed(vertices);
        let other_end = |vertex: u32, edge: u32| edges[edge as usize].iter().sum::<u32>() - vertex;
        (0..).zip(incident.iter()).map(|(vertex, own)| own.iter().map(move |&edge| other_end(vertex, edge))).collect()
    }

    #[test]
    fn the_girth_is_the_fewest_edges_that_meet_each_vertex_evenly() {
        for seed in 0..500 {
            let mut rng = Rng::new(seed);
            let vertices = 2 + rng.below(12);
            let edges: Vec<[u32; 2]> =
                (0..rng.below(13)).map(|_| rng.permutation(vertices)).map(|order| [order[0], order[1]]).collect();
            let is_even = |chosen: &u32| {
                let ends = (0..).zip(&edges).filter(|(edge, _)| chosen >> edge & 1 == 1).flat_map(|(_, ends)| ends);
                ends.fold(0u32, |odd, end| odd ^ 1 << end) == 0
            };
            let girth = (1u32..1 << edges.len()).filter(is_even).map(|chosen| chosen.count_ones() as usize).min();
            let cycle = shortest_cycle(&graph(vertices, &edges), &Budget::unlimited()).unwrap();
            assert_eq!(cycle.map(|cycle| cycle.len()), girth, "{edges:?}");
        }
    }

    /// In quadratic time this would take hours.
    #[test]
    fn a_cycle_of_a_million_vertices_is_found() {
        let edges: Vec<[u32; 2]> = (0..1_000_000).map(|vertex| [vertex, (vertex + 1) % 1_000_000]).collect();
        let cycle = shortest_cycle(&graph(edges.len(), &edges), &Budget::unlimited()).unwrap();
        assert_eq!(cycle.unwrap().len(), edges.len());
    }
}
