//! Points, lines and flats over a finite field. A vector's number is its coordinates read as base-q
//! digits, the first coordinate highest.

use fano_core::Rows;

use crate::field::Field;

pub fn coordinates(mut number: u64, q: u32, len: usize) -> Vec<u32> {
    let mut vector = vec![0; len];
    for slot in vector.iter_mut().rev() {
        *slot = (number % u64::from(q)) as u32;
        number /= u64::from(q);
    }
    vector
}

/// The points of the projective space of vectors of length `len`, each with leading coordinate 1, in
/// rising order of their numbers.
pub fn projective_points(q: u32, len: usize) -> impl Iterator<Item = Vec<u32>> {
    let leads = (0..len as u32).map(move |place| u64::from(q).pow(place));
    leads.flat_map(|lead| lead..2 * lead).map(move |number| coordinates(number, q, len))
}

/// The position of a non-zero vector's point in [`projective_points`].
pub fn point_index(field: &Field, vector: impl Iterator<Item = u32>) -> u32 {
    let mut rest = vector.skip_while(|&x| x == 0);
    let lead = rest.next().expect("the vector is not zero");
    rest.fold(0, |index, x| index * field.order() + field.div(x, lead) + 1)
}

/// The points of the line through the distinct points `a` and `b`, with `a` first.
pub fn line_through(field: &Field, a: &[u32], b: &[u32]) -> impl Iterator<Item = u32> {
    let combination = move |t| point_index(field, a.iter().zip(b).map(move |(&x, &y)| field.add(field.mul(t, x), y)));
    std::iter::once(point_index(field, a.iter().copied())).chain((0..field.order()).map(combination))
}

/// Every subspace of dimension `dim`, as its basis in reduced echelon form with its pivot columns.
pub fn subspaces(q: u32, len: usize, dim: usize) -> impl Iterator<Item = (Vec<Vec<u32>>, Vec<usize>)> {
    let pivot_sets = (0u32..1 << len).filter(move |mask| mask.count_ones() as usize == dim);
    pivot_sets.flat_map(move |mask| {
        // Late pivots have few free entries, so they come first: the axes lead the list.
        let pivots: Vec<usize> = (0..len).filter(|column| mask >> (len - 1 - column) & 1 == 1).collect();
        let free: Vec<(usize, usize)> = (pivots.iter().enumerate())
            .flat_map(|(row, &pivot)| {
                (pivot..len).filter(|column| !pivots.contains(column)).map(move |column| (row, column))
            })
            .collect();
        (0..u64::from(q).saturating_pow(free.len() as u32)).map(move |number| {
            let mut basis = vec![vec![0; len]; dim];
            pivots.iter().enumerate().for_each(|(row, &pivot)| basis[row][pivot] = 1);
            free.iter().zip(coordinates(number, q, free.len())).for_each(|(&(row, column), x)| basis[row][column] = x);
            (basis, pivots.clone())
        })
    })
}

/// The lines of the projective space of vectors of length `len`.
pub fn projective_lines(field: &Field, len: usize) -> Rows {
    let mut lines = Rows::default();
    subspaces(field.order(), len, 2).for_each(|(basis, _)| lines.push(line_through(field, &basis[1], &basis[0])));
    lines
}

/// The value of a linear form at every vector, in the order of their numbers.
pub fn evaluate_everywhere(field: &Field, form: &[u32]) -> Vec<u32> {
    form.iter().fold(vec![0], |values, &coefficient| {
        values
            .iter()
            .flat_map(|&sum| (0..field.order()).map(move |x| field.add(sum, field.mul(coefficient, x))))
            .collect()
    })
}

/// A basis of the vectors on which all the linear forms vanish.
pub fn kernel(field: &Field, forms: &[Vec<u32>], len: usize) -> Vec<Vec<u32>> {
    let mut basis: Vec<Vec<u32>> = (0..len).map(|axis| (0..len).map(|at| u32::from(at == axis)).collect()).collect();
    for form in forms {
        let Some(at) = basis.iter().position(|vector| field.dot(form, vector) != 0) else { continue };
        let pivot = basis.remove(at);
        for vector in &mut basis {
            let ratio = field.div(field.dot(form, vector), field.dot(form, &pivot));
            vector.iter_mut().zip(&pivot).for_each(|(x, &y)| *x = field.sub(*x, field.mul(ratio, y)));
        }
    }
    basis
}

/// The lines of a geometry inside a projective space, on its points renumbered from 0. `collinear`
/// gives, for a point of the geometry, the forms that cut out the plane that its lines fill.
fn lines_of_pencils(field: &Field, len: usize, collinear: impl Fn(&[u32]) -> Option<Vec<Vec<u32>>>) -> Rows {
    let mut lines = Rows::default();
    let mut renumbered = Vec::new();
    let mut members = 0;
    for (index, point) in (0..).zip(projective_points(field.order(), len)) {
        fano_core::checkpoint(8 * len);
        renumbered.push(members);
        let Some(mut forms) = collinear(&point) else { continue };
        members += 1;
        // With the leading coordinate 0 as well, the plane shrinks to a line that meets each line
        // of the pencil once. A line is listed from its least point, whose 1 stands furthest right.
        let lead = point.iter().position(|&x| x != 0);
        forms.push((0..len).map(|at| u32::from(Some(at) == lead)).collect());
        let [a, b] = &kernel(field, &forms, len)[..] else { unreachable!("the lines through a point fill a plane") };
        let mixes = (0..field.order()).map(|t| a.iter().zip(b).map(|(&x, &y)| field.add(field.mul(t, x), y)).collect());
        for other in
            mixes.chain([a.clone()]).filter(|other: &Vec<u32>| point_index(field, other.iter().copied()) > index)
        {
            lines.push(line_through(field, &point, &other));
        }
    }
    lines.iter().map(|line| line.iter().map(|&point| renumbered[point as usize])).collect()
}

/// The symplectic quadrangle W(q): the lines of PG(3, q) on which x₀y₁ − x₁y₀ + x₂y₃ − x₃y₂ vanishes.
pub fn quadrangle(field: &Field) -> Rows {
    lines_of_pencils(field, 4, |x| Some(vec![vec![field.neg(x[1]), x[0], field.neg(x[3]), x[2]]]))
}

/// The split Cayley hexagon H(q), after Tits (1959): the lines of the quadric
/// x₀x₄ + x₁x₅ + x₂x₆ = x₃² whose Grassmann coordinates agree in six pairs.
pub fn hexagon(field: &Field) -> Rows {
    const EQUAL: [[usize; 4]; 6] = [[1, 2, 3, 4], [5, 4, 3, 2], [2, 0, 3, 5], [6, 5, 3, 0], [0, 1, 3, 6], [4, 6, 3, 1]];
    lines_of_pencils(field, 7, |x| {
        (field.dot(&x[..3], &x[4..]) == field.mul(x[3], x[3])).then(|| {
            let minus_twice = field.neg(field.add(x[3], x[3]));
            let mut forms = vec![vec![x[4], x[5], x[6], minus_twice, x[0], x[1], x[2]]];
            for [i, j, k, l] in EQUAL {
                let mut form = vec![0; 7];
                (form[j], form[i], form[l], form[k]) = (x[i], field.neg(x[j]), field.neg(x[k]), x[l]);
                forms.push(form);
            }
            forms
        })
    })
}
