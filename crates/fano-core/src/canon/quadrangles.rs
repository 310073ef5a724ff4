//! Counts Pasch and Fano configurations, in a layout where two points share at most one line.

use crate::{Budget, Expired, Layout};

const NONE: u32 = u32::MAX;
pub const MAX_TABLE_SIDE: usize = 2048;
const PASCH: u64 = 1;
const FANO_PLANE: u64 = 0x9e37_79b9_7f4a_7c15;

/// For two nodes of a layout, the one symbol that they share.
pub struct Table {
    side: usize,
    shared: Vec<u32>,
}

impl Table {
    pub fn new(layout: &Layout) -> Option<Self> {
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

/// Looks at every quadrangle `a b c d` whose sides `ab` and `cd` meet in `apex`. Each of its other two
/// diagonal points that exists makes a Pasch configuration; both on a line with `apex` make a Fano plane.
/// The keys are the same with and without `meets`.
pub fn keys(
    layout: &Layout,
    joins: &Table,
    meets: Option<&Table>,
    apex: u32,
    weights: &[u64],
    budget: &Budget,
) -> Result<Vec<u64>, Expired> {
    let others =
        |&line: &u32| layout.holders_of(line).iter().copied().filter(|&point| point != apex).collect::<Vec<_>>();
    let pencil: Vec<Vec<u32>> = layout.symbols_of(apex).iter().map(others).collect();
    let points = weights.len();
    let ray_of = (0..points as u32).map(|point| joins.get(apex, point)).collect();
    let mut count = Count { joins, weights, ray_of, keys: vec![0; points] };
    let mut scratch = Scratch { foot: vec![0; points], diagonals: Vec::new() };
    for (index, first) in pencil.iter().enumerate() {
        budget.check()?;
        for second in &pencil[..index] {
            match meets {
                Some(meets) => count.by_table(first, second, meets),
                None => count.along_lines(first, second, layout, &mut scratch),
            }
        }
    }
    Ok(count.keys)
}

struct Count<'a> {
    joins: &'a Table,
    weights: &'a [u64],
    /// For each point, its line to the apex.
    ray_of: Vec<u32>,
    keys: Vec<u64>,
}

struct Scratch {
    /// For a point x, the position, from 1, of the d for which x is on bd; 0 if there is none.
    foot: Vec<usize>,
    /// For c and d, the point in which ac and bd meet.
    diagonals: Vec<u32>,
}

impl Count<'_> {
    /// The quadrangles with a and b from `first`, and c and d from `second`.
    fn by_table(&mut self, first: &[u32], second: &[u32], meets: &Table) {
        let joins = self.joins;
        let meet = |l: u32, m: u32| if l == NONE || m == NONE { NONE } else { meets.get(l, m) };
        for (a_at, &a) in first.iter().enumerate() {
            for &b in &first[..a_at] {
                for (c_at, &c) in second.iter().enumerate() {
                    let (ac, bc) = (joins.get(a, c), joins.get(b, c));
                    for &d in &second[..c_at] {
                        self.add([a, b, c, d], meet(ac, joins.get(b, d)), meet(joins.get(a, d), bc));
                    }
                }
            }
        }
    }

    /// The same, finding where lines meet by walking along them.
    fn along_lines(&mut self, first: &[u32], second: &[u32], layout: &Layout, scratch: &mut Scratch) {
        let Scratch { foot, diagonals } = scratch;
        let joins = self.joins;
        let line_through = |a: u32, c: u32| match joins.get(a, c) {
            NONE => &[][..],
            line => layout.holders_of(line),
        };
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
                    for (d_at, &x) in row[1..=c_at].iter().enumerate() {
                        self.add([a, b, second[c_at], second[d_at]], x, diagonals[d_at * width + c_at + 1]);
                    }
                }
            }
            second.iter().flat_map(|&d| line_through(b, d)).for_each(|&x| foot[x as usize] = 0);
        }
    }

    /// One quadrangle with its diagonal points.
    #[inline(always)]
    fn add(&mut self, [a, b, c, d]: [u32; 4], x: u32, y: u32) {
        let kind = match (x != NONE, y != NONE) {
            (true, true) if self.ray_of[x as usize] != self.ray_of[y as usize] => return,
            (false, false) => return,
            (true, true) => FANO_PLANE,
            _ => PASCH,
        };
        let points = [a, b, c, d, x, y].into_iter().filter(|&point| point != NONE);
        let key = points.clone().fold(kind, |key, point| key.wrapping_mul(self.weights[point as usize]));
        points.for_each(|point| self.keys[point as usize] = self.keys[point as usize].wrapping_add(key));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    #[test]
    fn the_keys_are_the_same_with_and_without_a_table_of_meets() {
        // The plane of order 4, from its difference set, with ever more lines left out.
        let line = |shift: u32| [0, 1, 4, 14, 16].map(|point| (point + shift) % 21);
        let weights: Vec<u64> = (0..21).map(|point| Rng::mix(point) | 1).collect();
        for lines in 15..=21 {
            let layout = Layout::from_nodes((0..lines).map(line)).unwrap().transposed();
            let [joins, meets] = [&layout, &layout.transposed()].map(|side| Table::new(side).unwrap());
            let keys_with = |meets| {
                Vec::from_iter(
                    (0..21).map(|apex| keys(&layout, &joins, meets, apex, &weights, &Budget::unlimited()).unwrap()),
                )
            };
            assert_eq!(keys_with(Some(&meets)), keys_with(None));
            assert!(keys_with(None).concat().iter().any(|&key| key != 0));
        }
    }
}
