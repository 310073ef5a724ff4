//! The chance that random failures lose data.

use fano_core::Budget;

use crate::chance::all_fail;
use crate::{Exposure, LossChance, counting, sampling};

/// The part of the budget for counting. If that is too little, the rest goes to sampling.
const COUNTING_SHARE: f64 = 0.8;

/// The chunks that have the same holders and are lost to as many of them.
pub struct Copyset<'a> {
    pub holders: &'a [u32],
    pub fatal: usize,
    pub chunks: usize,
}

impl Exposure<'_> {
    /// The chance that `failures` nodes, chosen at random among all, lose more than `tolerated` chunks. Without an outer
    /// code `tolerated` is 0, and with one for M of the θ chunks it is θ − M.
    pub fn loss_chance(&self, failures: usize, tolerated: usize, budget: &Budget) -> LossChance {
        let nodes = self.layout.node_count();
        let failures = failures.min(nodes);
        let Some(tolerated) = tolerated.checked_sub(self.lost_already()) else { return LossChance::counted(1.0) };
        let exposed = self.copysets_lost_to(failures);
        if exposed.iter().map(|copyset| copyset.chunks).sum::<usize>() <= tolerated {
            return LossChance::counted(0.0);
        }
        if failures == nodes {
            return LossChance::counted(1.0);
        }
        // Where each takes all the failures, no two can be lost together.
        if exposed.iter().all(|copyset| copyset.holders.len() == failures && copyset.fatal == failures) {
            let too_large = exposed.iter().filter(|copyset| copyset.chunks > tolerated).count();
            return LossChance::counted(too_large as f64 * all_fail(failures, failures, nodes));
        }
        match counting::count(self, failures, tolerated, &budget.share(COUNTING_SHARE)) {
            Ok(Some(probability)) => LossChance::counted(probability),
            _ => sampling::sample(self, &exposed, failures, tolerated, budget),
        }
    }

    fn copysets_lost_to(&self, failures: usize) -> Vec<Copyset<'_>> {
        let mut copysets = Vec::new();
        for equal in self.layout.merge_equal_symbols().1.iter() {
            let holders = self.layout.holders_of(equal[0]);
            let mut fatal: Vec<usize> = equal.iter().map(|&chunk| self.fatal[chunk as usize] as usize).collect();
            fatal.retain(|fatal| (1..=failures.min(holders.len())).contains(fatal));
            fatal.sort_unstable();
            copysets.extend(fatal.chunk_by(usize::eq).map(|run| Copyset { holders, fatal: run[0], chunks: run.len() }));
        }
        copysets
    }
}
