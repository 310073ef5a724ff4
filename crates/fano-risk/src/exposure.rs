use std::collections::HashMap;

use fano_cluster::internal::Copies;
use fano_cluster::{ChunkId, Placement};
use fano_core::Layout;

use crate::chance::{all_fail, ln_choose};

/// A layout, with the failures that each of its chunks is lost to.
pub struct Exposure<'a> {
    pub(crate) layout: &'a Layout,
    /// For each chunk, the failed holders at which it is lost. 0 if it is lost already.
    pub(crate) fatal: Vec<u32>,
    /// What each chunk counts for in a loss. Empty where each counts 1.
    pub(crate) weights: &'a [u64],
}

impl<'a> Exposure<'a> {
    /// With every chunk whole on its holders.
    pub fn of(placement: &'a Placement) -> Self {
        Self::new(placement.layout().layout(), |chunk| placement.redundancy(chunk).needed())
    }

    /// `None` where there are no copies at all.
    #[doc(hidden)]
    pub fn of_copies(copies: &'a Copies) -> Option<Self> {
        Some(Self::new(copies.layout.as_ref()?, |chunk| copies.needed[chunk.index()]))
    }

    /// `needed` gives the holders that it takes to restore a chunk, which is 1 for copies.
    pub fn new(layout: &'a Layout, needed: impl Fn(ChunkId) -> usize) -> Self {
        let fatal =
            |(chunk, holders): (u32, &[u32])| (holders.len() + 1).saturating_sub(needed(ChunkId(chunk)).max(1)) as u32;
        Self { layout, fatal: (0..).zip(layout.holders().iter()).map(fatal).collect(), weights: &[] }
    }

    /// Each chunk counts as lost at so many failed holders, and never if it has fewer.
    #[doc(hidden)]
    pub fn lost_at(layout: &'a Layout, failed_holders: u32) -> Self {
        Self { layout, fatal: vec![failed_holders; layout.symbol_count()], weights: &[] }
    }

    /// The same with losses in bytes, which must add up to less than 2⁶³. It has no chances of loss.
    #[doc(hidden)]
    pub fn in_bytes(&self, bytes: &'a [u64]) -> Self {
        Self { layout: self.layout, fatal: self.fatal.clone(), weights: bytes }
    }

    #[inline]
    pub(crate) fn weight(&self, chunk: usize) -> usize {
        self.weights.get(chunk).map_or(1, |&weight| weight as usize)
    }

    /// The chunks that have too few holders before anything fails.
    pub(crate) fn lost_already(&self) -> usize {
        (0..self.fatal.len()).filter(|&chunk| self.fatal[chunk] == 0).map(|chunk| self.weight(chunk)).sum()
    }

    /// The chunks that so many random failures lose, on average.
    pub fn expected_loss(&self, failures: usize) -> f64 {
        let nodes = self.layout.node_count();
        let mut known = HashMap::new();
        let chance = |(holders, &fatal): (&[u32], &u32)| {
            let compute = || chance_of_hits(holders.len(), fatal as usize, failures.min(nodes), nodes);
            *known.entry((holders.len(), fatal)).or_insert_with(compute)
        };
        self.layout
            .holders()
            .iter()
            .zip(&self.fatal)
            .map(chance)
            .enumerate()
            .map(|(chunk, chance)| chance * self.weight(chunk) as f64)
            .sum()
    }
}

/// That at least `least` of so many holders are among `failures` of `nodes`: the hypergeometric distribution's tail.
fn chance_of_hits(holders: usize, least: usize, failures: usize, nodes: usize) -> f64 {
    let survivors = nodes - failures;
    if least > holders {
        return 0.0;
    }
    if least == holders {
        return all_fail(holders, failures, nodes);
    }
    if least <= holders.saturating_sub(survivors) {
        return 1.0;
    }
    let mut ln_chance = ln_choose(failures, least) + ln_choose(survivors, holders - least) - ln_choose(nodes, holders);
    let mut sum = 0.0;
    for hits in least..=holders.min(failures) {
        sum += ln_chance.exp();
        let more_ways = (failures - hits) as f64 * (holders - hits) as f64;
        ln_chance += (more_ways / ((hits + 1) as f64 * (survivors + hits + 1 - holders) as f64)).ln();
    }
    sum
}
