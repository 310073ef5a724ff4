//! The semidefinite program for one k, solved roughly. Nothing here proves anything.
//!
//! Node u has a unit vector vᵤ of low rank (Burer and Monteiro, 2003), and with e the first axis, pᵤ = (e + vᵤ)/2.
//! Then pᵤ·e stands for yᵤ, and pᵤ·pᵥ for yᵤyᵥ. The other constraints go into an augmented Lagrangian: a round
//! descends on it, and then updates its multipliers.

use std::sync::Arc;

use fano_core::{Budget, Rng};
use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::certificate::{Corner, Dual};
use super::descent::Descent;
use super::terms::Term;
use crate::bounds::cholesky::dot;
use crate::search::{Compare, Kernel, Simd};
use crate::weighted::Weighted;

/// Multiplications in the matrix of all products, beyond which the rank is cut, though never below the least.
/// An even placement needs full rank.
const MAX_PRODUCTS: usize = 9_000_000;
const LEAST_RANK: usize = 32;
const STEPS_A_ROUND: usize = 30;
/// The slope that is left at the end is paid for in the bound, so the last round comes nearer to rest.
const STEPS_IN_LAST_ROUND: usize = 90;

/// How hard each kind of constraint pushes back.
#[derive(Default)]
struct Stiffness {
    terms: f64,
    corners: f64,
    count: f64,
}

/// The augmented Lagrangian.
struct Lagrangian {
    weighted: Arc<Weighted>,
    k: usize,
    rank: usize,
    /// By the number of holders.
    terms: Vec<Vec<Term>>,
    stiffness: Stiffness,
    /// For each symbol in turn, the shares of its terms.
    mixtures: Vec<f64>,
    /// For each node, a row for each corner with an entry for each earlier node.
    corners: Vec<[Vec<f64>; 4]>,
    count: Vec<f64>,
    /// The products pᵤ·pᵥ, and the slope in each. Only entries below the diagonal count.
    products: Array2<f64>,
    slopes: Array2<f64>,
    /// The multipliers of ‖vᵤ‖ = 1 at the last point.
    diagonal: Vec<f64>,
}

pub struct Relaxation {
    lagrangian: Lagrangian,
    /// A row for each node, of any length; vᵤ is its direction.
    point: Vec<f64>,
    descent: Descent,
    steps_in_round: usize,
}

impl Relaxation {
    pub fn new(weighted: Arc<Weighted>) -> Self {
        let n = weighted.layout.node_count();
        let rank = (n + 1).min((MAX_PRODUCTS / (n * n)).max(LEAST_RANK));
        let terms: Vec<_> = (0..=weighted.layout.holders().longest()).map(Term::all_for).collect();
        let even = |holders: &[u32]| vec![1.0 / terms[holders.len()].len() as f64; terms[holders.len()].len()];
        let lagrangian = Lagrangian {
            k: n / 2,
            rank,
            stiffness: Stiffness::default(),
            mixtures: weighted.layout.holders().iter().flat_map(even).collect(),
            corners: (0..n).map(|node| Corner::ALL.map(|_| vec![0.0; node])).collect(),
            count: vec![0.0; rank],
            products: Array2::zeros((n, n)),
            slopes: Array2::zeros((n, n)),
            diagonal: vec![0.0; n],
            terms,
            weighted,
        };
        let mut rng = Rng::new(1);
        let point = (0..n * rank).map(|_| rng.below(2001) as f64 / 1000.0 - 1.0005).collect();
        Self { lagrangian, point, descent: Descent::default(), steps_in_round: 0 }
    }

    pub fn k(&self) -> usize {
        self.lagrangian.k
    }

    /// What it has found for the last k is the start for this one.
    pub fn move_to(&mut self, k: usize) {
        let Lagrangian { weighted, rank, .. } = &self.lagrangian;
        let (n, rank) = (weighted.layout.node_count() as f64, *rank);
        let size =
            weighted.symbols().map(|(holders, weight)| holders.len() as f64 * f64::from(weight)).sum::<f64>() / n;
        let kept = k as f64 / n;
        let variance = kept * (1.0 - kept);
        self.lagrangian.k = k;
        self.lagrangian.stiffness = Stiffness {
            // A solution of too low a rank misleads the mixtures, so those must follow it slowly.
            terms: if 2 * rank >= n as usize { 4.0 } else { 0.3 } / variance,
            corners: size / n / variance,
            count: 12.0 * size / n,
        };
        // Fresh directions let the rank grow again where the last solution had lost some.
        let mut rng = Rng::new(k as u64);
        for row in self.point.chunks_mut(rank) {
            let length = dot(row, row).sqrt().max(1e-9);
            row.iter_mut()
                .for_each(|entry| *entry = *entry / length + 0.05 * (rng.below(2001) as f64 / 1000.0 - 1.0005));
            row[0] = 0.0;
            let scale = 2.0 * variance.sqrt() / dot(row, row).sqrt().max(1e-9);
            row.iter_mut().for_each(|entry| *entry *= scale);
            row[0] = 2.0 * kept - 1.0;
        }
        self.descent = Descent::default();
        self.steps_in_round = 0;
    }

    /// Takes at least one step, and says whether a round has ended within the turn.
    pub fn go_on_with_round(&mut self, is_last: bool, turn: &Budget) -> bool {
        let steps = if is_last { STEPS_IN_LAST_ROUND } else { STEPS_A_ROUND };
        while self.steps_in_round < steps
            && self.descent.step(&mut self.point, |point| self.lagrangian.at(point, false))
        {
            self.steps_in_round += 1;
            if turn.is_expired() {
                return false;
            }
        }
        self.lagrangian.at(&self.point, true);
        self.descent.forget_value();
        self.steps_in_round = 0;
        true
    }

    /// The multipliers at the end of the last round, as whole numbers.
    pub fn dual(&self, is_recorded: bool) -> Dual {
        let Lagrangian { weighted, terms, mixtures, corners, diagonal, .. } = &self.lagrangian;
        let mut dual = Dual::new(diagonal, is_recorded);
        let mut shares = mixtures.iter().copied();
        for (symbol, (holders, weight)) in (0..).zip(weighted.symbols()) {
            dual.add_symbol(symbol, holders, weight, terms[holders.len()].iter().copied().zip(&mut shares));
        }
        for (node, rows) in corners.iter().enumerate() {
            for (corner, row) in Corner::ALL.into_iter().zip(rows) {
                row.iter()
                    .enumerate()
                    .for_each(|(earlier, &multiplier)| dual.add_corner(node, earlier, corner, multiplier));
            }
        }
        dual
    }

    /// The k nodes with the greatest y.
    pub fn likely_set(&self) -> Vec<u32> {
        let kept: Vec<f64> = self.point.chunks(self.lagrangian.rank).map(|row| row[0] / dot(row, row).sqrt()).collect();
        let mut nodes: Vec<u32> = (0..kept.len() as u32).collect();
        nodes.sort_by(|&a, &b| kept[b as usize].total_cmp(&kept[a as usize]));
        nodes.truncate(self.k());
        nodes
    }
}

/// The nearest point with no negative entry and a sum of 1 (Michelot, 1986).
fn project_on_simplex(entries: &mut [f64]) {
    let mut level = f64::MIN;
    let mut count = usize::MAX;
    loop {
        let (mut sum, mut above) = (0.0, 0);
        for &entry in entries.iter() {
            sum += if entry > level { entry } else { 0.0 };
            above += usize::from(entry > level);
        }
        if above >= count || above == 0 {
            break;
        }
        count = above;
        level = (sum - 1.0) / above as f64;
    }
    entries.iter_mut().for_each(|entry| *entry = (*entry - level).max(0.0));
}

/// The part of the Lagrangian that keeps each pair's four corners from being negative.
struct CornerPass<'a> {
    lagrangian: &'a mut Lagrangian,
    kept: &'a [f64],
    linear: &'a mut [f64],
    value: &'a mut f64,
    updates: bool,
}

impl Kernel for CornerPass<'_> {
    #[inline(always)]
    fn run(self, _: impl Compare) {
        let Self { lagrangian, kept, linear, value, updates } = self;
        let stiffness = lagrangian.stiffness.corners;
        let n = kept.len();
        let rows = lagrangian.products.as_slice().unwrap_or_default().chunks(n);
        let slopes = lagrangian.slopes.as_slice_mut().unwrap_or_default().chunks_mut(n);
        let mut fresh = Corner::ALL.map(|_| vec![0.0; n]);
        let ones = vec![1.0; n];
        for (node, ((products, slopes), multipliers)) in rows.zip(slopes).zip(&mut lagrangian.corners).enumerate() {
            let own = kept[node];
            let [both, later, earlier, neither] = fresh.each_mut().map(|row| &mut row[..node]);
            let old = multipliers.each_ref().map(|row| &row[..node]);
            let (products, slopes, kept, others) =
                (&products[..node], &mut slopes[..node], &kept[..node], &mut linear[..node]);
            for at in 0..node {
                let pushed = |multiplier: f64, corner: f64| {
                    let pushed = multiplier - stiffness * corner;
                    if pushed > 0.0 { pushed } else { 0.0 }
                };
                both[at] = pushed(old[0][at], products[at]);
                later[at] = pushed(old[1][at], own - products[at]);
                earlier[at] = pushed(old[2][at], kept[at] - products[at]);
                neither[at] = pushed(old[3][at], 1.0 - own - kept[at] + products[at]);
                slopes[at] = later[at] + earlier[at] - both[at] - neither[at];
                others[at] += neither[at] - earlier[at];
            }
            linear[node] += dot(neither, &ones[..node]) - dot(later, &ones[..node]);
            for (row, multipliers) in fresh.iter().zip(multipliers) {
                *value += dot(&row[..node], &row[..node]) / (2.0 * stiffness);
                if updates {
                    *value -= dot(multipliers, multipliers) / (2.0 * stiffness);
                    multipliers.copy_from_slice(&row[..node]);
                }
            }
        }
    }
}

impl Lagrangian {
    /// Its value, up to a constant, and its gradient. With `updates`, the multipliers move on.
    fn at(&mut self, point: &[f64], updates: bool) -> (f64, Vec<f64>) {
        let (n, rank) = (self.diagonal.len(), self.rank);
        let lengths: Vec<f64> = point.chunks(rank).map(|row| dot(row, row).sqrt().max(1e-9)).collect();
        let mut halves = point.to_vec();
        for (row, length) in halves.chunks_mut(rank).zip(&lengths) {
            row.iter_mut().for_each(|entry| *entry /= 2.0 * length);
            row[0] += 0.5;
        }
        let kept: Vec<f64> = halves.chunks(rank).map(|row| row[0]).collect();
        let vectors = ArrayView2::from_shape((n, rank), &halves).expect("a row for each node");
        general_mat_mul(1.0, &vectors, &vectors.t(), 0.0, &mut self.products);

        let mut linear = vec![0.0; n];
        let mut value = 0.0;
        Simd::best().run(CornerPass { lagrangian: self, kept: &kept, linear: &mut linear, value: &mut value, updates });
        value += self.weigh_symbols(&kept, &mut linear, updates);

        let mut excess = vectors.sum_axis(ndarray::Axis(0)).to_vec();
        excess[0] -= self.k as f64;
        let pull: Vec<f64> =
            self.count.iter().zip(&excess).map(|(own, excess)| own + self.stiffness.count * excess).collect();
        value += dot(&self.count, &excess) + self.stiffness.count * dot(&excess, &excess) / 2.0;
        let mut gradient = pull.repeat(n);
        if updates {
            self.count = pull;
        }
        let mut rows = ArrayViewMut2::from_shape((n, rank), &mut gradient).expect("a row for each node");
        general_mat_mul(1.0, &self.slopes, &vectors, 1.0, &mut rows);
        general_mat_mul(1.0, &self.slopes.t(), &vectors, 1.0, &mut rows);
        for (node, (slope, row)) in gradient.chunks_mut(rank).zip(point.chunks(rank)).enumerate() {
            let length = lengths[node];
            slope[0] += linear[node];
            let outward = dot(slope, row) / length;
            self.diagonal[node] = -outward;
            slope
                .iter_mut()
                .zip(row)
                .for_each(|(slope, entry)| *slope = (*slope - outward * entry / length) / (2.0 * length));
        }
        (value, gradient)
    }

    /// The symbols' part: for each, the greatest of its terms, smoothed around its mixture.
    fn weigh_symbols(&mut self, kept: &[f64], linear: &mut [f64], updates: bool) -> f64 {
        let n = kept.len();
        let products = self.products.as_slice().unwrap_or_default();
        let slopes = self.slopes.as_slice_mut().unwrap_or_default();
        let stiffness = self.stiffness.terms;
        let mut mixtures = &mut self.mixtures[..];
        let mut scratch = vec![0.0; 2 * self.terms.iter().map(Vec::len).max().unwrap_or(0)];
        let mut total = 0.0;
        for (holders, weight) in self.weighted.symbols() {
            let terms = &self.terms[holders.len()];
            let mixture = mixtures.split_off_mut(..terms.len()).unwrap_or_default();
            let (values, shares) = scratch[..2 * terms.len()].split_at_mut(terms.len());
            let node = |at: usize| holders[at] as usize;
            let entry = |first: usize, second: usize| node(second) * n + node(first);
            let (mut singles, mut pairs) = (0.0, 0.0);
            for second in 0..holders.len() {
                singles += kept[node(second)];
                (0..second).for_each(|first| pairs += products[entry(first, second)]);
            }
            for (at, term) in terms.iter().enumerate() {
                values[at] = match term.pair {
                    Some((first, second)) => kept[node(first)] + kept[node(second)] - products[entry(first, second)],
                    None => 2.0 * (f64::from(term.j) * singles - pairs) / f64::from(term.divisor()),
                };
                shares[at] = mixture[at] + stiffness * values[at];
            }
            project_on_simplex(shares);
            let (mut on_singles, mut on_pairs) = (0.0, 0.0);
            for (at, term) in terms.iter().enumerate() {
                let share = f64::from(weight) * shares[at];
                total +=
                    share * values[at] - f64::from(weight) * (shares[at] - mixture[at]).powi(2) / (2.0 * stiffness);
                if let Some((first, second)) = term.pair {
                    linear[node(first)] += share;
                    linear[node(second)] += share;
                    slopes[entry(first, second)] -= share;
                } else {
                    let part = 2.0 * share / f64::from(term.divisor());
                    on_singles += f64::from(term.j) * part;
                    on_pairs += part;
                }
            }
            for second in 0..holders.len() {
                linear[node(second)] += on_singles;
                (0..second).for_each(|first| slopes[entry(first, second)] -= on_pairs);
            }
            if updates {
                mixture.copy_from_slice(shares);
            }
        }
        total
    }
}
