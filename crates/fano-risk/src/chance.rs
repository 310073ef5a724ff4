//! A probability, counted or sampled.

#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct LossChance {
    pub probability: f64,
    /// A 95% confidence interval; both ends are `probability` where that was counted.
    pub lower: f64,
    pub upper: f64,
    /// 0 where it was counted.
    pub samples: u64,
}

impl LossChance {
    pub(crate) fn counted(probability: f64) -> Self {
        let probability = probability.clamp(0.0, 1.0);
        Self { probability, lower: probability, upper: probability, samples: 0 }
    }

    /// Wilson's interval for the mean of values between 0 and 1, times `scale`.
    pub(crate) fn sampled(sum: f64, samples: usize, scale: f64) -> Self {
        let (count, z) = (samples as f64, 1.96f64);
        let mean = sum / count;
        let (centre, reach) = (
            mean + z * z / (2.0 * count),
            z * (mean * (1.0 - mean).max(0.0) / count + z * z / (4.0 * count * count)).sqrt(),
        );
        let [lower, upper] =
            [centre - reach, centre + reach].map(|end| (scale * end / (1.0 + z * z / count)).clamp(0.0, 1.0));
        Self { probability: scale * mean, lower: lower.min(scale * mean), upper, samples: samples as u64 }
    }
}

/// ln C(n, k), or −∞ if there is no such choice.
pub fn ln_choose(n: usize, k: usize) -> f64 {
    if k > n { f64::NEG_INFINITY } else { (0..k.min(n - k)).map(|at| ((n - at) as f64 / (at + 1) as f64).ln()).sum() }
}

/// The chance that `given` nodes are all among `failures` of `nodes`.
pub fn all_fail(given: usize, failures: usize, nodes: usize) -> f64 {
    if given > failures { 0.0 } else { (0..given).map(|at| (failures - at) as f64 / (nodes - at) as f64).product() }
}
