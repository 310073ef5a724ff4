//! The loads that a goal asks for.

use std::collections::BTreeMap;

use fano_core::{Budget, Expired};

use super::fewest_moves::Bounds;
use crate::cluster::{Classes, Demand, Loads, Rules, fair_loads, warnings_of_unevenness, whole_numbers_around};

pub struct Target {
    /// The ideal load of each cell.
    pub cells: Vec<f64>,
    /// For all classes together.
    pub loads: Loads,
}

impl Target {
    pub fn new(rules: &Rules, classes: &Classes, budget: &Budget) -> Result<Self, Expired> {
        let nodes = rules.distinct[0].cluster.node_count();
        let mut target = Self { cells: Vec::new(), loads: Loads { ideal: vec![0.0; nodes], warnings: Vec::new() } };
        // Many topics are of one shape.
        let mut known: BTreeMap<BTreeMap<u32, usize>, Vec<f64>> = BTreeMap::new();
        for members in classes.members().iter() {
            let mut counts = BTreeMap::new();
            members.iter().for_each(|&chunk| *counts.entry(rules.of_chunk[chunk as usize]).or_default() += 1);
            if !known.contains_key(&counts) {
                let demand = |(&rule, &chunks): (&u32, &usize)| Demand { rule: &rules.distinct[rule as usize], chunks };
                let demands: Vec<Demand> = counts.iter().map(demand).collect();
                let ideal = fair_loads(&demands, budget)?;
                if target.loads.warnings.is_empty() {
                    target.loads.warnings = warnings_of_unevenness(&demands, &ideal);
                }
                known.insert(counts.clone(), ideal);
            }
            let ideal = &known[&counts];
            target.loads.ideal.iter_mut().zip(ideal).for_each(|(total, share)| *total += share);
            target.cells.extend(ideal);
        }
        Ok(target)
    }

    pub fn bounds(&self) -> Bounds {
        let around = |ideal: &[f64]| ideal.iter().copied().map(whole_numbers_around).collect();
        Bounds { cells: around(&self.cells), nodes: around(&self.loads.ideal) }
    }
}
