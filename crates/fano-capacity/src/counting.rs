//! Gives the bound by intersection numbers its share of a search's time.

use std::time::{Duration, Instant};

use fano_core::Budget;
use rayon::prelude::*;

use crate::incidence::{Demand, Incidence};
use crate::{Bounds, intersections};

pub const SHARE_OF_THE_TIME: f64 = 0.3;
/// A count that is stopped has to start again, so its turns are long, and grow.
const SHORTEST_TURN: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct Counting {
    spent: Duration,
    /// Demands that it cannot refute.
    in_vain: Vec<Demand>,
}

impl Counting {
    /// The upper ends at these k that it has still to try.
    pub fn pending(&self, bounds: &Bounds, ks: &[u32]) -> Vec<Demand> {
        let applies = intersections::applies(Incidence::of(bounds.parameters()));
        let highest = ks.iter().map(|&k| Demand { k, file_size: bounds.upper(k) });
        highest.filter(|demand| applies && !self.in_vain.contains(demand)).collect()
    }

    pub fn is_due(&self, searched: Duration) -> bool {
        self.spent <= searched.mul_f64(SHARE_OF_THE_TIME)
    }

    /// Tries the demands side by side.
    pub fn take_turn(&mut self, bounds: &mut Bounds, demands: &[Demand], budget: &Budget) {
        let started = Instant::now();
        let incidence = Incidence::of(bounds.parameters());
        let turn = budget.slice(self.spent.max(SHORTEST_TURN));
        let count = |&demand: &Demand| intersections::refutes(incidence, incidence.limit_for(demand), &turn);
        for (&demand, outcome) in demands.iter().zip(demands.par_iter().map(count).collect::<Vec<_>>()) {
            match outcome {
                Ok(true) => bounds.refute_by_counting(demand),
                Ok(false) => self.in_vain.push(demand),
                Err(fano_core::Expired) => {}
            }
        }
        self.spent += started.elapsed();
    }
}
