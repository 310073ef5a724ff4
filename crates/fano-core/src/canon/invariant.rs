//! What tells the points of a regular design apart when counting neighbours cannot.

use super::graph::Graph;
use super::partition::Partition;
use super::quadrangles::{self, MAX_TABLE_SIDE, Table};
use crate::{Budget, Expired, Rng};

const MAX_LINES_FOR_MEETS: usize = 512;
const MAX_QUADRANGLES: usize = 30_000_000;
const COSTLY_QUADRANGLES: usize = 1_000_000;
const MAX_INTERSECTION_WORDS: usize = 10_000_000;

pub enum Invariant {
    /// Where two points share at most one line: the Pasch and Fano configurations through the newest
    /// chosen point. `meets` is left out when its table would not stay in the cache.
    Quadrangles { joins: Table, meets: Option<Table>, is_costly: bool },
    /// Elsewhere: how many lines each pair of points shares with all the chosen ones.
    Intersections { words: usize, bits: Vec<u64> },
}

impl Invariant {
    pub fn for_graph(graph: &Graph) -> Option<Self> {
        let layout = &graph.layout;
        let (points, line_size) = (graph.points(), layout.holders().longest());
        if line_size < 3 {
            return None;
        }
        if let Some(joins) = Table::new(layout) {
            let pairs = |count: usize| count * count.saturating_sub(1) / 2;
            let quadrangles = pairs(layout.nodes().longest()).saturating_mul(pairs(line_size - 1).pow(2));
            // Which layouts have this invariant is part of their ids, so the estimate stays as it is.
            let meet_cost = if graph.lines() > MAX_TABLE_SIDE { line_size * line_size } else { 1 };
            let affordable = quadrangles.saturating_mul(meet_cost) <= MAX_QUADRANGLES;
            let has_meets = affordable && graph.lines() <= MAX_LINES_FOR_MEETS;
            let meets = if has_meets { Table::new(&layout.transposed()) } else { None };
            return affordable.then_some(Self::Quadrangles {
                joins,
                meets,
                is_costly: quadrangles > COSTLY_QUADRANGLES,
            });
        }
        let words = graph.lines().div_ceil(64);
        (points * points * words <= MAX_INTERSECTION_WORDS).then(|| {
            let mut bits = vec![0; points * words];
            for (point, lines) in layout.nodes().iter().enumerate() {
                lines.iter().for_each(|&line| bits[point * words + line as usize / 64] |= 1 << (line % 64));
            }
            Self::Intersections { words, bits }
        })
    }

    /// Whether one call takes as long as a whole search of a symmetric layout without it.
    pub fn is_costly(&self) -> bool {
        matches!(self, Self::Quadrangles { is_costly: true, .. })
    }

    /// A key for each point that depends on the partition and the chosen points, not on labels.
    pub fn keys(
        &self,
        graph: &Graph,
        partition: &Partition,
        chosen: &[u32],
        budget: &Budget,
    ) -> Result<Vec<u64>, Expired> {
        let weights: Vec<u64> =
            (0..graph.points() as u32).map(|point| Rng::mix(partition.cell_of(point).into()) | 1).collect();
        let layout = &graph.layout;
        let apex = chosen[chosen.len() - 1];
        match self {
            Self::Intersections { words, bits } => Ok(intersection_keys(*words, bits, chosen, &weights)),
            Self::Quadrangles { joins, meets, .. } => {
                quadrangles::keys(layout, joins, meets.as_ref(), apex, &weights, budget)
            }
        }
    }
}

fn intersection_keys(words: usize, bits: &[u64], chosen: &[u32], weights: &[u64]) -> Vec<u64> {
    let row = |point: usize| &bits[point * words..][..words];
    let mut keys = vec![0u64; weights.len()];
    let mut common = vec![0; words];
    for a in 0..weights.len() {
        for (word, slot) in common.iter_mut().enumerate() {
            *slot = chosen.iter().fold(row(a)[word], |all, &point| all & row(point as usize)[word]);
        }
        for b in 0..a {
            let shared = Rng::mix(common.iter().zip(row(b)).map(|(x, y)| u64::from((x & y).count_ones())).sum());
            keys[a] = keys[a].wrapping_add(shared.wrapping_mul(weights[b]));
            keys[b] = keys[b].wrapping_add(shared.wrapping_mul(weights[a]));
        }
    }
    keys
}
