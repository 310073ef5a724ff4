//! Cholesky's factorisation, as a proof that a matrix is positive definite.

use fano_core::{Budget, Expired};

use crate::search::{Compare, Kernel, Simd};

/// The lower triangle of L, row by row, for a matrix LLᵀ.
pub struct Factor {
    rows: Vec<Vec<f64>>,
}

/// A factorisation that ends is exact for a matrix within (n + 1)·ε·trace of the one given (Rump, 2006). So
/// with this much more on its diagonal, the given one is truly positive definite.
pub fn room_for_rounding(size: usize, trace: f64) -> f64 {
    4.0 * (size + 2) as f64 * f64::EPSILON * trace
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_chunks, a_rest) = a.as_chunks::<16>();
    let (b_chunks, b_rest) = b.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for (x, y) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..16 {
            sums[lane] += x[lane] * y[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(x, y)| x * y).sum();
    rest + (0..4).map(|lane| (sums[lane] + sums[lane + 4]) + (sums[lane + 8] + sums[lane + 12])).sum::<f64>()
}

struct Substitution<'a> {
    rows: &'a [Vec<f64>],
    vector: &'a mut [f64],
}

impl Kernel for Substitution<'_> {
    #[inline(always)]
    fn run(self, _: impl Compare) {
        for (at, row) in self.rows.iter().enumerate() {
            self.vector[at] = (self.vector[at] - dot(&self.vector[..at], &row[..at])) / row[at];
        }
    }
}

impl Factor {
    /// `row_of` gives a row of the matrix, up to and with its diagonal entry. `None` if a pivot is not positive.
    pub fn of(size: usize, row_of: impl Fn(usize) -> Vec<f64>, budget: &Budget) -> Result<Option<Self>, Expired> {
        let mut factor = Self { rows: Vec::with_capacity(size) };
        for at in 0..size {
            budget.check()?;
            let mut row = row_of(at);
            factor.divide(&mut row);
            let pivot = row[at] - dot(&row[..at], &row[..at]);
            if !pivot.is_finite() || pivot <= 0.0 {
                return Ok(None);
            }
            row[at] = pivot.sqrt();
            factor.rows.push(row);
        }
        Ok(Some(factor))
    }

    pub fn rows(&self) -> &[Vec<f64>] {
        &self.rows
    }

    /// Multiplies a vector by the inverse of L.
    pub fn divide(&self, vector: &mut [f64]) {
        static SIMD: std::sync::LazyLock<Simd> = std::sync::LazyLock::new(Simd::best);
        SIMD.run(Substitution { rows: &self.rows, vector });
    }
}
