use std::ops::RangeInclusive;

use fano_core::notice::Notice;

/// The loads that count as even.
pub struct Loads {
    pub ideal: Vec<f64>,
    pub warnings: Vec<Notice>,
}

pub fn whole_numbers_around(ideal: f64) -> RangeInclusive<u32> {
    (ideal + 1e-6) as u32..=(ideal - 1e-6).ceil() as u32
}

impl Loads {
    pub fn least(&self, node: u32) -> usize {
        *whole_numbers_around(self.ideal[node as usize]).start() as usize
    }

    pub fn most(&self, node: u32) -> usize {
        *whole_numbers_around(self.ideal[node as usize]).end() as usize
    }
}
