//! A seeded search for generators of PGL(2, q) with no short relation. Short cycles of a Cayley graph
//! come in whole orbits, so far smaller graphs avoid them than among random ones.

use fano_core::{Rng, checkpoint};

use super::{Edges, Graph, fewest_vertices};
use crate::field::{Field, is_prime_power};

/// Group elements visited for each q. It decides which graph a spec names, so never change it.
const STEPS_PER_FIELD: usize = 2_000_000;

/// A 2 × 2 matrix up to a scalar, with its first non-zero entry 1.
type Matrix = [u32; 4];

struct Group(Field);

impl Group {
    fn normalised(&self, matrix: Matrix) -> Matrix {
        let lead = if matrix[0] != 0 { matrix[0] } else { matrix[1] };
        matrix.map(|entry| self.0.div(entry, lead))
    }

    fn product(&self, x: Matrix, y: Matrix) -> Matrix {
        let entry = |row: usize, column: usize| {
            self.0.add(self.0.mul(x[row], y[column]), self.0.mul(x[row + 1], y[column + 2]))
        };
        self.normalised([entry(0, 0), entry(0, 1), entry(2, 0), entry(2, 1)])
    }

    fn index(&self, matrix: Matrix) -> usize {
        matrix.iter().fold(0, |index, &entry| index * self.0.order() as usize + entry as usize)
    }

    /// Involutions, then pairs of inverses. With `special`, all lie in PSL(2, q); otherwise none does
    /// (for odd q), which makes the graph bipartite.
    fn generators(&self, degree: usize, special: bool, rng: &mut Rng) -> Vec<Matrix> {
        let field = &self.0;
        let involutions = degree - 2 * rng.below(degree / 2 + 1);
        let mut generators = Vec::new();
        while generators.len() < degree {
            let [a, b, c, d] = [(); 4].map(|()| rng.below(field.order() as usize) as u32);
            let is_involution = generators.len() < involutions;
            let d = if is_involution { field.neg(a) } else { d };
            let determinant = field.sub(field.mul(a, d), field.mul(b, c));
            if determinant != 0 && field.log(determinant).is_multiple_of(2) == special {
                generators.push(self.normalised([a, b, c, d]));
                generators.extend((!is_involution).then(|| self.normalised([d, field.neg(b), field.neg(c), a])));
            }
        }
        generators
    }
}

/// Breadth-first walks from the identity, sharing one table.
struct Walker {
    /// For each matrix, its place in `elements` plus one.
    place: Vec<u32>,
    /// Each with its depth and the place of the element before it.
    elements: Vec<(Matrix, usize, u32)>,
}

impl Walker {
    /// Lists the generated group and its edges; fails at the first cycle shorter than `girth`.
    fn walk(&mut self, group: &Group, generators: &[Matrix], girth: usize) -> Option<Edges> {
        self.elements.drain(..).for_each(|(matrix, ..)| self.place[group.index(matrix)] = 0);
        self.elements.push(([1, 0, 0, 1], 0, u32::MAX));
        self.place[group.index([1, 0, 0, 1])] = 1;
        let mut edges = Edges::new();
        let mut at = 0;
        while let Some(&(matrix, depth, before)) = self.elements.get(at as usize) {
            checkpoint(8 * generators.len());
            for &generator in generators {
                let next = group.product(matrix, generator);
                let place = &mut self.place[group.index(next)];
                if *place == 0 {
                    self.elements.push((next, depth + 1, at));
                    *place = self.elements.len() as u32;
                } else if *place - 1 != before && depth + self.elements[*place as usize - 1].1 + 1 < girth {
                    return None;
                }
                edges.extend((at < *place - 1).then_some([at, *place - 1]));
            }
            at += 1;
        }
        Some(edges)
    }
}

/// The first graph found with girth at least `girth`, trying groups of order below `to_beat` by size.
pub fn find(degree: usize, girth: usize, to_beat: u64) -> Option<Graph> {
    let fields = (5..64u64).filter(|&q| is_prime_power(q));
    let mut groups: Vec<(u64, u64, bool)> = fields
        .flat_map(|q| {
            [Some((q * (q * q - 1) / (1 + q % 2), q, true)), (q % 2 == 1).then_some((q * (q * q - 1), q, false))]
        })
        .flatten()
        .filter(|&(order, ..)| order < to_beat && order >= fewest_vertices(degree as u64, girth as u64))
        .collect();
    groups.sort_unstable();
    groups.into_iter().find_map(|(_, q, special)| {
        let group = Group(Field::new(q as u32));
        let mut walker = Walker { place: vec![0; 2 * q.pow(3) as usize], elements: Vec::new() };
        let (mut rng, mut steps) = (Rng::new(q), 0);
        while steps < STEPS_PER_FIELD {
            let generators = group.generators(degree, special, &mut rng);
            if let Some(edges) = walker.walk(&group, &generators, girth) {
                let description = format!("a Cayley graph in PGL(2, {q}) from a seeded search");
                return Some(Graph::new(walker.elements.len() as u64, description, move || edges.clone()));
            }
            steps += walker.elements.len() + 8 * degree;
        }
        None
    })
}
