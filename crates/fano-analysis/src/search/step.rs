//! What an exact search is to the threads that run it.

use std::sync::atomic::{AtomicU32, Ordering};

use fano_core::Budget;

use super::frontier::Subtree;

/// One thread's view of a search while it works on a subtree.
pub struct Step<'a> {
    pub sizes: &'a [u32],
    pub ceilings: &'a [AtomicU32],
    /// No set that is one larger than the largest size has a smaller union.
    pub least_with_one_more: u32,
    pub open: Vec<Subtree>,
    pub found: Vec<Vec<u32>>,
}

impl Step<'_> {
    /// Only sets with a smaller union than this are looked for.
    pub fn ceiling(&self, target: usize) -> u32 {
        self.ceilings[target].load(Ordering::Relaxed)
    }

    /// The ceiling for each size up to `nodes`, with 0 for sizes that are not looked at.
    pub fn ceilings_by_size(&self, nodes: usize) -> Vec<u32> {
        let mut ceilings = vec![0; nodes + 1];
        self.sizes.iter().enumerate().for_each(|(target, &size)| ceilings[size as usize] = self.ceiling(target));
        ceilings
    }

    pub fn report(&mut self, set: Vec<u32>, union: u32) {
        if let Ok(target) = self.sizes.binary_search(&(set.len() as u32))
            && union < self.ceilings[target].fetch_min(union, Ordering::Relaxed)
        {
            self.found.push(set);
        }
    }
}

pub trait Engine: Sync {
    /// Works on the subtree for a short while, and puts what remains of it in `step.open`.
    fn work_on(&self, subtree: Subtree, step: &mut Step, budget: &Budget);
}
