//! What tells the points of a regular design apart when counting neighbours cannot.

use super::graph::Graph;
use super::partition::Partition;
use crate::{Budget, Expired, Layout, Rng};

const NONE: u32 = u32::MAX;
const MAX_TABLE_SIDE: usize = 2048;
const MAX_QUADRANGLES: usize = 30_000_000;
const PASCH: u64 = 1;
const FANO_PLANE: u64 = 0x9e37_79b9_7f4a_7c15;
const COSTLY_QUADRANGLES: usize = 1_000_000;
const MAX_INTERSECTION_WORDS: usize = 10_000_000;

pub enum Invariant {
    /// Where two points share at most one line: the Pasch and Fano configurations through the newest
    /// chosen point.
    Quadrangles { joins: Table, is_costly: bool },
    /// Elsewhere: how many lines each pair of points shares with all the chosen ones.
    Intersections { words: usize, bits: Vec<u64> },
}

/// For two nodes of a layout, the one symbol that they share.
pub struct Table {
    side: usize,
    shared: Vec<u32>,
}

impl Table {
    fn new(layout: &Layout) -> Option<Self> {
        let side = layout.node_count();
        if side > MAX_TABLE_SIDE {
            return None;
        }
        let mut shared = vec![NONE; side * side];
        for (symbol, holders) in (0..).zip(layout.holders().iter()) {
            for &a in holders {
                for &b in holders.iter().filter(|&&b| b != a) {
                    if std::mem::replace(&mut shared[a as usize * side + b as usize], symbol) != NONE {
                        return None;
                    }
                }
            }
        }
        Some(Self { side, shared })
    }

    #[inline]
    fn get(&self, a: u32, b: u32) -> u32 {
        self.shared[a as usize * self.side + b as usize]
    }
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
            return affordable.then_some(Self::Quadrangles { joins, is_costly: quadrangles > COSTLY_QUADRANGLES });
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
            Self::Quadrangles { joins, .. } => quadrangle_keys(layout, joins, apex, &weights, budget),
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

/// Looks at every quadrangle `a b c d` whose sides `ab` and `cd` meet in `apex`. Each of its other two
/// diagonal points that exists makes a Pasch configuration; both on a line with `apex` make a Fano plane.
fn quadrangle_keys(
    layout: &Layout,
    joins: &Table,
    apex: u32,
    weights: &[u64],
    budget: &Budget,
) -> Result<Vec<u64>, Expired> {
    let others =
        |&line: &u32| layout.holders_of(line).iter().copied().filter(|&point| point != apex).collect::<Vec<_>>();
    let pencil: Vec<Vec<u32>> = layout.symbols_of(apex).iter().map(others).collect();
    let line_through = |a: u32, c: u32| match joins.get(a, c) {
        NONE => &[][..],
        line => layout.holders_of(line),
    };
    let points = weights.len();
    let ray_of: Vec<u32> = (0..points as u32).map(|point| joins.get(apex, point)).collect();
    let mut keys = vec![0u64; points];
    // For a point x, the position, from 1, of the d for which x is on bd; 0 if there is none.
    let mut foot = vec![0; points];
    // For c and d, the point in which ac and bd meet.
    let mut diagonals = Vec::new();
    for (index, first) in pencil.iter().enumerate() {
        budget.check()?;
        for second in &pencil[..index] {
            let width = second.len() + 1;
            for (b_at, &b) in first.iter().enumerate() {
                for (d_at, &d) in second.iter().enumerate() {
                    line_through(b, d).iter().for_each(|&x| foot[x as usize] = d_at + 1);
                }
                for &a in &first[b_at + 1..] {
                    diagonals.clear();
                    diagonals.resize(second.len() * width, NONE);
                    for (row, &c) in diagonals.chunks_mut(width).zip(second) {
                        line_through(a, c).iter().for_each(|&x| row[foot[x as usize]] = x);
                    }
                    for (c_at, row) in diagonals.chunks(width).enumerate() {
                        let column = diagonals[c_at + 1..].iter().step_by(width);
                        for (d_at, (&x, &y)) in row[1..=c_at].iter().zip(column).enumerate() {
                            let kind = match (x != NONE, y != NONE) {
                                (true, true) if ray_of[x as usize] != ray_of[y as usize] => continue,
                                (false, false) => continue,
                                (true, true) => FANO_PLANE,
                                _ => PASCH,
                            };
                            credit(&mut keys, weights, kind, [a, b, second[c_at], second[d_at], x, y]);
                        }
                    }
                }
                second.iter().flat_map(|&d| line_through(b, d)).for_each(|&x| foot[x as usize] = 0);
            }
        }
    }
    Ok(keys)
}

#[inline]
fn credit(keys: &mut [u64], weights: &[u64], kind: u64, points: [u32; 6]) {
    let points = points.into_iter().filter(|&point| point != NONE);
    let key = points.clone().fold(kind, |key, point| key.wrapping_mul(weights[point as usize]));
    points.for_each(|point| keys[point as usize] = keys[point as usize].wrapping_add(key));
}
