//! The most chunks that so many failures lose.

use std::ops::RangeInclusive;

use fano_analysis::thresholds::worst_losses;
use fano_core::Budget;

use crate::Exposure;

impl Exposure<'_> {
    /// As narrowly as the budget allows. It runs on the current rayon pool.
    pub fn worst_loss(&self, failures: usize, budget: &Budget) -> RangeInclusive<u32> {
        let (lower, upper) = self.worst_weights(&[failures], budget).remove(0).into_inner();
        lower as u32..=upper as u32
    }

    /// The same in whatever the chunks count for, for several numbers of failures. Each helps to bound the next.
    #[doc(hidden)]
    pub fn worst_weights(&self, failures: &[usize], budget: &Budget) -> Vec<RangeInclusive<u64>> {
        let already = self.lost_already() as u64;
        let further = worst_losses(self.layout, &self.fatal, |chunk| self.weight(chunk) as u64, failures, budget);
        further.into_iter().map(|loss| already + loss.start()..=already + loss.end()).collect()
    }
}
