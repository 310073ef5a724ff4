//! How many chunks two nodes of unequal loads should share.
//!
//! The plain answer is in proportion to the product of their loads. But what a node shares with all others
//! together is fixed by its load, and the products do not add up to that. So each node also gets the shift
//! that mends its sum with the least squares. A pair is fair anywhere between the two answers.

use std::ops::RangeInclusive;

use crate::cluster::{Cluster, whole_numbers_around};

const SWEEPS: usize = 100;

pub struct FairSharing {
    factors: Vec<f64>,
    shifts: Vec<f64>,
    largest_shift: f64,
}

impl FairSharing {
    /// `shared` is what each node shares with all nodes of other racks together.
    pub fn new(cluster: &Cluster, loads: &[f64], shared: &[f64]) -> Self {
        let racks = cluster.racks();
        let sum_in = |rack: &[u32], values: &[f64]| rack.iter().map(|&node| values[node as usize]).sum::<f64>();
        let total_load: f64 = racks.iter().map(|rack| sum_in(rack, loads)).sum();
        let products = total_load * total_load - racks.iter().map(|rack| sum_in(rack, loads).powi(2)).sum::<f64>();
        let scale = shared.iter().sum::<f64>() / products.max(1e-9);
        let nodes: usize = racks.iter().map(Vec::len).sum();
        let mut shifts = vec![0.0; loads.len()];
        let mut total_shift = 0.0;
        for rack in (0..SWEEPS).flat_map(|_| &racks).filter(|rack| rack.len() < nodes) {
            let load_elsewhere = total_load - sum_in(rack, loads);
            let shift_elsewhere = total_shift - sum_in(rack, &shifts);
            for node in rack.iter().map(|&node| node as usize) {
                let missing = shared[node] - scale * loads[node] * load_elsewhere - shift_elsewhere;
                shifts[node] = missing / (nodes - rack.len()) as f64;
            }
            total_shift = shift_elsewhere + sum_in(rack, &shifts);
        }
        Self {
            factors: loads.iter().map(|load| load * scale.sqrt()).collect(),
            largest_shift: shifts.iter().copied().fold(0.0, f64::max),
            shifts,
        }
    }

    fn product(&self, a: u32, b: u32) -> f64 {
        self.factors[a as usize] * self.factors[b as usize]
    }

    pub fn of(&self, a: u32, b: u32) -> RangeInclusive<u32> {
        let product = self.product(a, b);
        let shifted = (product + self.shifts[a as usize] + self.shifts[b as usize]).max(0.0);
        *whole_numbers_around(product.min(shifted)).start()..=*whole_numbers_around(product.max(shifted)).end()
    }

    /// Whether this pair, and every pair with smaller loads, should share less than one chunk.
    pub fn is_below_one(&self, a: u32, b: u32) -> bool {
        self.product(a, b) + 2.0 * self.largest_shift < 1.0
    }
}
