//! A probability, counted or sampled.

use fano_core::Layout;

/// Steps allowed for an exact count, and for sampling.
pub(super) const MAX_COUNTING: f64 = 2e8;
const MAX_SAMPLING: usize = 100_000_000;
const MAX_SAMPLES: usize = 1_000_000;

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
    pub(super) fn counted(probability: f64) -> Self {
        let probability = probability.clamp(0.0, 1.0);
        Self { probability, lower: probability, upper: probability, samples: 0 }
    }

    /// Wilson's interval for the mean of values between 0 and 1, times `scale`.
    pub(super) fn sampled(sum: f64, samples: usize, scale: f64) -> Self {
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

pub(super) fn sample_count(layout: &Layout, failures: usize) -> usize {
    (MAX_SAMPLING / (failures * (1 + layout.copy_count() / layout.node_count()))).clamp(1000, MAX_SAMPLES)
}
