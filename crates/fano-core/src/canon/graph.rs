use crate::layout::invert;
use crate::{Layout, Rng, Rows};

/// An incidence graph whose *points* (the layout's nodes) are branched on and whose *lines* (its
/// symbols) follow. No two lines have the same points, so an order of the points settles everything.
pub struct Graph {
    pub layout: Layout,
    pub line_colours: Vec<u32>,
    /// Each line under a hash of its points, sorted for look-up.
    by_hash: Vec<(u64, u32)>,
}

fn set_hash(points: impl Iterator<Item = u32>) -> u64 {
    points.fold(0, |sum, point| sum.wrapping_add(Rng::mix(point.into())))
}

impl Graph {
    pub fn new(layout: Layout, line_colours: Vec<u32>) -> Self {
        let mut by_hash: Vec<_> = layout.holders().iter().map(|line| set_hash(line.iter().copied())).zip(0..).collect();
        by_hash.sort_unstable();
        Self { layout, line_colours, by_hash }
    }

    pub fn points(&self) -> usize {
        self.layout.node_count()
    }

    pub fn lines(&self) -> usize {
        self.layout.symbol_count()
    }

    /// Whether the permutation `image` of the points takes lines to lines of the same colour.
    pub fn is_automorphism(&self, image: &[u32]) -> bool {
        let moved = |point: u32| image[point as usize] != point;
        let mut mapped = Vec::new();
        let mut checked = vec![0u64; self.lines().div_ceil(64)];
        (0..self.points() as u32).filter(|&point| moved(point)).all(|point| {
            self.layout.symbols_of(point).iter().all(|&line| {
                let word = &mut checked[line as usize / 64];
                if *word >> (line % 64) & 1 == 1 {
                    return true;
                }
                *word |= 1 << (line % 64);
                mapped.clear();
                mapped.extend(self.layout.holders_of(line).iter().map(|&other| image[other as usize]));
                mapped.sort_unstable();
                let hash = set_hash(mapped.iter().copied());
                let from = self.by_hash.partition_point(|entry| entry.0 < hash);
                self.by_hash[from..].iter().take_while(|entry| entry.0 == hash).any(|&(_, target)| {
                    self.line_colours[target as usize] == self.line_colours[line as usize]
                        && self.layout.holders_of(target) == mapped
                })
            })
        })
    }

    /// The lines, each followed by its colour, when the points are numbered by `order`; and their order.
    pub fn certificate(&self, order: &[u32]) -> (Rows, Vec<u32>) {
        let position = invert(order);
        let mut lines: Rows =
            self.layout.holders().iter().map(|line| line.iter().map(|&point| position[point as usize])).collect();
        lines.sort_each();
        let mut line_order: Vec<u32> = (0..self.lines() as u32).collect();
        line_order.sort_unstable_by_key(|&line| &lines[line as usize]);
        let coloured = |&line: &u32| lines[line as usize].iter().copied().chain([self.line_colours[line as usize]]);
        (line_order.iter().map(coloured).collect(), line_order)
    }
}
