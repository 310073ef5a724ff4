//! An eigenvalue bound on how much any k nodes share.
//!
//! With O the matrix of overlaps, μI + cJ − O positive definite gives 2·shared ≤ μk + ck². Power
//! iteration only proposes μ and c; a Cholesky factorisation, with room for its rounding, proves them.

use fano_core::{Budget, Expired, Layout, Rng};

use super::cholesky::{Factor, dot, room_for_rounding};

const MAX_NODES: usize = 2000;
const MAX_COPIES: usize = 2_000_000;
const ITERATIONS: usize = 120;
/// How far above the estimate to try, relative to it.
const MARGINS: [f64; 5] = [1e-6, 1e-3, 0.02, 0.1, 0.5];

pub struct OverlapBound {
    mu: f64,
    c: f64,
}

impl OverlapBound {
    pub fn shared_among(&self, k: u64) -> u64 {
        let k = k as f64;
        let (linear, quadratic) = (self.mu * k, self.c * k * k);
        ((linear + quadratic + 1e-12 * (linear.abs() + quadratic.abs())) / 2.0) as u64
    }
}

pub fn overlap_bound(layout: &Layout, budget: &Budget) -> Result<Option<OverlapBound>, Expired> {
    let n = layout.node_count();
    if !(3..=MAX_NODES).contains(&n) || layout.copy_count() > MAX_COPIES {
        return Ok(None);
    }
    let mean_row = overlaps_times(layout, &vec![1.0; n]).iter().sum::<f64>() / n as f64;
    let second = top_eigenvalue(layout, mean_row / n as f64, budget)?;
    // In a regular layout this gives the all-ones vector the same eigenvalue as the next.
    let c = (mean_row - second) / n as f64;
    let estimate = if layout.is_regular() { second } else { top_eigenvalue(layout, c, budget)? };
    for margin in MARGINS {
        let mu = estimate + margin * (estimate.abs() + 1.0);
        if is_positive_definite(layout, mu, c, budget)? {
            let rounding = room_for_rounding(n, n as f64 * (mu.abs() + c.abs() + layout.nodes().longest() as f64));
            return Ok(Some(OverlapBound { mu: mu + rounding, c }));
        }
    }
    Ok(None)
}

fn overlaps_times(layout: &Layout, vector: &[f64]) -> Vec<f64> {
    let gather = |from: &[f64], at: &[u32]| at.iter().map(|&index| from[index as usize]).sum::<f64>();
    let by_symbol: Vec<f64> = layout.holders().iter().map(|holders| gather(vector, holders)).collect();
    layout
        .nodes()
        .iter()
        .zip(vector)
        .map(|(symbols, own)| gather(&by_symbol, symbols) - own * symbols.len() as f64)
        .collect()
}

/// An estimate for O − cJ, from below.
fn top_eigenvalue(layout: &Layout, c: f64, budget: &Budget) -> Result<f64, Expired> {
    let shift = layout.nodes().longest() as f64;
    let mut rng = Rng::new(1);
    let mut vector: Vec<f64> = (0..layout.node_count()).map(|_| rng.below(2001) as f64 - 1000.5).collect();
    let mut estimate = f64::MIN;
    for _ in 0..ITERATIONS {
        budget.check()?;
        let norm = dot(&vector, &vector).sqrt().max(f64::MIN_POSITIVE);
        vector.iter_mut().for_each(|entry| *entry /= norm);
        let mean_part = c * vector.iter().sum::<f64>();
        let image: Vec<f64> =
            overlaps_times(layout, &vector).iter().zip(&vector).map(|(x, own)| x - mean_part + shift * own).collect();
        let previous = std::mem::replace(&mut estimate, dot(&image, &vector) - shift);
        if (estimate - previous).abs() < 1e-9 {
            break;
        }
        vector = image;
    }
    Ok(estimate)
}

fn is_positive_definite(layout: &Layout, mu: f64, c: f64, budget: &Budget) -> Result<bool, Expired> {
    let row_of = |node: usize| {
        let mut shared = vec![0u32; node];
        let holders = layout.nodes()[node].iter().flat_map(|&symbol| layout.holders_of(symbol));
        holders.filter(|&&other| (other as usize) < node).for_each(|&other| shared[other as usize] += 1);
        shared.into_iter().map(|shared| c - f64::from(shared)).chain([mu + c]).collect()
    };
    Ok(Factor::of(layout.node_count(), row_of, budget)?.is_some())
}
