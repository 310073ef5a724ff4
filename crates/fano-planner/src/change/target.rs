//! The loads that a goal asks for.

use std::collections::BTreeMap;

use fano_core::{Budget, Expired};

use super::fewest_moves::Bounds;
use crate::Chunks;
use crate::cluster::{Classes, Demand, Loads, Rules, fair_loads, warnings_of_unevenness, whole_numbers_around};

pub struct Target {
    /// The ideal load of each cell.
    pub cells: Vec<f64>,
    /// For all classes together.
    pub loads: Loads,
}

/// A class's chunks under one rule.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Tally {
    chunks: usize,
    /// On each node, where the ideal loads depend on that.
    held: Vec<u32>,
}

impl Target {
    /// `start` is a placement within the rules.
    pub fn new(rules: &Rules, classes: &Classes, start: &Chunks, budget: &Budget) -> Result<Self, Expired> {
        let nodes = rules.distinct[0].cluster.node_count();
        let mut target = Self { cells: Vec::new(), loads: Loads { ideal: vec![0.0; nodes], warnings: Vec::new() } };
        // Many topics are of one shape.
        let mut known: BTreeMap<BTreeMap<u32, Tally>, Vec<f64>> = BTreeMap::new();
        for members in classes.members().iter() {
            let tallies = tallies(rules, members, start, nodes);
            let ideal = match known.get(&tallies) {
                Some(ideal) => ideal,
                None => {
                    let ideal = target.ideal_loads(rules, &tallies, budget)?;
                    known.entry(tallies).or_insert(ideal)
                }
            };
            target.loads.ideal.iter_mut().zip(ideal).for_each(|(total, share)| *total += share);
            target.cells.extend(ideal);
        }
        if classes.count > 1 {
            target.loads.warnings.iter_mut().for_each(|warning| warning.message += " (of one topic or pool, or more)");
        }
        Ok(target)
    }

    fn ideal_loads(
        &mut self,
        rules: &Rules,
        tallies: &BTreeMap<u32, Tally>,
        budget: &Budget,
    ) -> Result<Vec<f64>, Expired> {
        let held: Vec<Vec<f64>> =
            tallies.values().map(|tally| tally.held.iter().copied().map(f64::from).collect()).collect();
        let mut fixed = vec![0.0; self.loads.ideal.len()];
        let mut demands = Vec::new();
        for ((&rule, tally), start) in tallies.iter().zip(&held) {
            match &rules.distinct[rule as usize] {
                rule if rule.is_fixed => fixed.iter_mut().zip(start).for_each(|(load, more)| *load += more),
                rule => demands.push(Demand { start, is_closed: &rules.is_closed, ..Demand::new(rule, tally.chunks) }),
            }
        }
        let ideal = fair_loads(&demands, fixed, budget)?;
        // Chunks that stay and nodes that are full have warnings of their own.
        if self.loads.warnings.is_empty() && !held.is_empty() && held.iter().all(Vec::is_empty) {
            self.loads.warnings = warnings_of_unevenness(&demands, &ideal);
        }
        Ok(ideal)
    }

    pub fn bounds(&self) -> Bounds {
        let around = |ideal: &[f64]| ideal.iter().copied().map(whole_numbers_around).collect();
        Bounds { cells: around(&self.cells), nodes: around(&self.loads.ideal) }
    }
}

fn tallies(rules: &Rules, members: &[u32], start: &Chunks, nodes: usize) -> BTreeMap<u32, Tally> {
    let mut tallies: BTreeMap<u32, Tally> = BTreeMap::new();
    for &chunk in members {
        let rule = rules.of(chunk);
        let tally = tallies.entry(rules.of_chunk[chunk as usize]).or_default();
        tally.chunks += 1;
        if rule.is_fixed || rule.bundles.is_some() || !rules.is_closed.is_empty() {
            tally.held.resize(nodes, 0);
            start[chunk as usize].iter().for_each(|&node| tally.held[node as usize] += 1);
        }
    }
    tallies
}
