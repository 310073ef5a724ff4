//! How little a choice of candidates can add, for both kernels of the branch and bound.

/// The facts about a layout that bound how little a choice of candidates can add.
#[derive(Clone, Copy)]
pub struct Limits {
    /// No two nodes share more.
    pub overlap: u32,
    /// No symbol has more holders.
    pub rho: u32,
}

/// What the `need − 1` cheapest candidates add at least, after one with a larger gain.
#[derive(Default)]
pub struct Rest {
    after_overlaps: u32,
    total: u32,
}

impl Rest {
    /// Counts in `count` candidates of one gain, the cheapest of which joins as number `place` after the first.
    #[inline(always)]
    pub fn add(&mut self, limits: Limits, gain: u32, count: u32, place: u32) {
        self.total += gain * count;
        for place in place + 1 - count..place + 1 {
            let Some(added) = gain.checked_sub(limits.overlap.saturating_mul(place)) else { break };
            self.after_overlaps += added;
        }
    }

    /// The largest gain that a member can have while all add at most `slack`.
    #[inline(always)]
    pub fn largest_gain(&self, limits: Limits, slack: u32) -> Option<u32> {
        Some(slack.checked_sub(self.after_overlaps)?.min(slack.saturating_mul(limits.rho).checked_sub(self.total)?))
    }
}
