//! Nodes of which no three share a symbol, in planes and nets that come from a field.
//!
//! The tangents of a conic are such nodes. They are found by ruler constructions on the layout itself, whatever
//! its labels. In any other plane or net the result is merely a poor witness.

use fano_core::Layout;

const NONE: u32 = u32::MAX;

/// Sets of nodes to offer as witnesses; none unless the layout has the sizes of a net or a projective plane.
pub fn tangents(layout: &Layout) -> Vec<Vec<u32>> {
    let Some(net) = Net::of(layout) else { return Vec::new() };
    [Some(net.parabola()), net.parabola_of_missing_class()].into_iter().flatten().collect()
}

/// A net with coordinates. The classes 0, 1 and 2 are the lines x = b, y = b and y = x + b.
struct Net {
    order: usize,
    /// For each class after the first, which has a slope s, the line y = s·x + b for each b.
    lines: Vec<Vec<u32>>,
    /// For the same classes, s·x for each x.
    products: Vec<Vec<u32>>,
    /// x + b at b·order + x.
    sums: Vec<u32>,
    y_axis: u32,
}

impl Net {
    fn of(layout: &Layout) -> Option<Self> {
        let (alpha, classes) = (layout.alpha()?, layout.rho()?);
        let is_plane = classes == alpha && layout.symbol_count() == alpha * alpha - alpha + 1;
        if classes < 4 || !is_plane && (layout.symbol_count() != alpha * alpha || classes > alpha + 1) {
            return None;
        }
        // A plane becomes a net without one line and its points.
        let mut is_finite = vec![true; layout.symbol_count()];
        let far_line = is_plane.then_some(0);
        far_line.iter().flat_map(|&line| layout.symbols_of(line)).for_each(|&point| is_finite[point as usize] = false);
        let points_of = |line: u32| layout.symbols_of(line).iter().copied().filter(|&point| is_finite[point as usize]);
        let order = alpha - usize::from(is_plane);
        let origin = is_finite.iter().position(|&is_finite| is_finite)? as u32;
        let axes = layout.holders_of(origin);

        // A line's class is that of the one line through the origin that it does not meet.
        let mut axis_at = vec![NONE; layout.symbol_count()];
        (0..).zip(axes).for_each(|(class, &axis)| points_of(axis).for_each(|point| axis_at[point as usize] = class));
        let all_classes = (0..classes as u32).fold(0, |all, class| all ^ class);
        let met = |line: u32| points_of(line).map(|point| axis_at[point as usize]).filter(|&class| class != NONE);
        let mut class_of: Vec<u32> = (0..layout.node_count() as u32)
            .map(|line| met(line).fold(all_classes, |rest, class| rest ^ class))
            .collect();
        (0..).zip(axes).for_each(|(class, &axis)| class_of[axis as usize] = class);
        let line_at = |point: u32, class: u32| {
            layout.holders_of(point).iter().copied().find(|&line| class_of[line as usize] == class)
        };

        // The diagonal's points (t, t) name the coordinates, with the origin as 0.
        let diagonal = std::iter::once(origin).chain(points_of(axes[2]).filter(|&point| point != origin));
        let mut coordinates = vec![[NONE; 2]; layout.symbol_count()];
        for (t, point) in (0..order as u32).zip(diagonal) {
            for class in 0..2 {
                points_of(line_at(point, class)?).for_each(|on| coordinates[on as usize][class as usize] = t);
            }
        }
        let graph_of = |line: u32| {
            let mut graph = vec![NONE; order];
            for [x, y] in points_of(line).map(|point| coordinates[point as usize]) {
                *graph.get_mut(x as usize)? = y;
            }
            (!graph.contains(&NONE)).then_some(graph)
        };
        let mut lines = vec![vec![NONE; order]; classes - 1];
        for point in points_of(axes[0]) {
            for &line in layout.holders_of(point).iter().filter(|&&line| line != axes[0]) {
                let class = lines.get_mut((class_of[line as usize] as usize).checked_sub(1)?)?;
                *class.get_mut(coordinates[point as usize][1] as usize)? = line;
            }
        }
        if lines.iter().flatten().any(|&line| line == NONE) {
            return None;
        }
        let products = lines.iter().map(|class| graph_of(class[0])).collect::<Option<_>>()?;
        let sums = lines[1].iter().map(|&line| graph_of(line)).collect::<Option<Vec<_>>>()?.concat();
        Some(Self { order, lines, products, sums, y_axis: axes[0] })
    }

    fn sum(&self, a: u32, b: u32) -> u32 {
        self.sums[b as usize * self.order + a as usize]
    }

    /// The lines y = s·x + s², one from each class but the first.
    fn parabola(&self) -> Vec<u32> {
        let tangent = |(lines, times_s): (&Vec<u32>, &Vec<u32>)| lines[times_s[times_s[1] as usize] as usize];
        self.lines.iter().zip(&self.products).map(tangent).collect()
    }

    /// With a slope d that no class has: the lines y = s·x + 1/(s − d) and x = 0, one from every class.
    fn parabola_of_missing_class(&self) -> Option<Vec<u32>> {
        let times_d = self.missing_slope()?;
        let tangent = |(lines, times_s): (&Vec<u32>, &Vec<u32>)| {
            (0..self.order).find(|&b| times_s[b] == self.sum(times_d[b], 1)).map(|b| lines[b])
        };
        self.lines.iter().zip(&self.products).map(tangent).chain([Some(self.y_axis)]).collect()
    }

    /// As its products. It is a sum or a product of two slopes, unless those form a subfield.
    fn missing_slope(&self) -> Option<Vec<u32>> {
        let mut is_slope = vec![false; self.order];
        self.products.iter().for_each(|times_s| is_slope[times_s[1] as usize] = true);
        let mut pairs =
            self.products.iter().flat_map(|times_s| self.products.iter().map(move |times_t| (times_s, times_t)));
        pairs.find_map(|(times_s, times_t)| {
            let sum = |x: usize| self.sum(times_s[x], times_t[x]);
            let product = |x: usize| times_s[times_t[x] as usize];
            let missing =
                [&sum as &dyn Fn(usize) -> u32, &product].into_iter().find(|times| !is_slope[times(1) as usize])?;
            Some((0..self.order).map(missing).collect())
        })
    }
}
