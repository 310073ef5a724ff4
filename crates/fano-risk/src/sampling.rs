//! The chance of a loss, from random sets of failures.
//!
//! A rare loss is measured as Karp and Luby do it: force one, and divide by the number of ways to force that sample.

use fano_core::{Budget, Layout, Rng, Rows};

use crate::chance::{all_fail, ln_choose};
use crate::loss::Copyset;
use crate::outage::Outage;
use crate::{Exposure, LossChance};

/// The steps that are allowed for all samples together.
const MAX_STEPS: usize = 100_000_000;
const SAMPLES: std::ops::RangeInclusive<usize> = 1000..=1_000_000;
/// A loss counts as rare where the sum of all its ways' chances is below this.
const RARE: f64 = 0.5;

/// Draws sets of failed nodes.
struct Draws {
    rng: Rng,
    order: Vec<u32>,
    failed: Vec<u32>,
}

impl Draws {
    fn fraction(&mut self) -> f64 {
        (self.rng.word() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Just enough holders of `forced` to lose it, and any other nodes.
    fn failures(&mut self, count: usize, forced: Option<&Copyset>) -> &[u32] {
        self.failed.clear();
        if let Some(copyset) = forced {
            self.failed.extend(copyset.holders);
            if copyset.fatal < copyset.holders.len() {
                self.rng.shuffle(&mut self.failed);
                self.failed.truncate(copyset.fatal);
            }
        }
        let forced = self.failed.len();
        let mut at = 0;
        while self.failed.len() < count {
            let other = at + self.rng.below(self.order.len() - at);
            self.order.swap(at, other);
            if !self.failed[..forced].contains(&self.order[at]) {
                self.failed.push(self.order[at]);
            }
            at += 1;
        }
        &self.failed
    }
}

/// `exposed` has the copysets that so many failures can lose.
pub fn sample(
    exposure: &Exposure,
    exposed: &[Copyset],
    failures: usize,
    tolerated: usize,
    budget: &Budget,
) -> LossChance {
    let layout = exposure.layout;
    let nodes = layout.node_count();
    let mut union_bound = 0.0;
    let mut cumulative = Vec::new();
    for Copyset { holders, fatal, .. } in exposed {
        union_bound += ln_choose(holders.len(), *fatal).exp() * all_fail(*fatal, failures, nodes);
        cumulative.push(union_bound);
    }
    let is_rare = tolerated == 0 && union_bound < RARE;
    // Each copyset is one chunk here, so that its ways are counted once.
    let merged = is_rare.then(|| {
        let holders: Rows = exposed.iter().map(|copyset| copyset.holders.iter().copied()).collect();
        Layout::from_holders(nodes, &holders).expect("a part of a layout is a layout")
    });
    let merged = merged.as_ref().map(|layout| Exposure {
        layout,
        fatal: exposed.iter().map(|copyset| copyset.fatal as u32).collect(),
        weights: &[],
    });
    let mut outage = Outage::new(merged.as_ref().unwrap_or(exposure));
    let mut draws = Draws { rng: Rng::new(failures as u64), order: (0..nodes as u32).collect(), failed: Vec::new() };
    let wanted = (MAX_STEPS / (failures * (1 + layout.copy_count() / nodes))).clamp(*SAMPLES.start(), *SAMPLES.end());
    let mut sum = 0.0;
    let mut samples = 0;
    while samples < wanted && (samples % 64 != 1 || !budget.is_expired()) {
        let draw = union_bound * draws.fraction();
        let forced =
            is_rare.then(|| &exposed[cumulative.partition_point(|&total| total < draw).min(exposed.len() - 1)]);
        let failed = draws.failures(failures, forced);
        if is_rare {
            sum += 1.0 / failed.iter().map(|&node| fail_counting_ways(&mut outage, node)).sum::<f64>();
        } else {
            failed.iter().for_each(|&node| outage.fail(node));
            sum += f64::from(outage.lost > tolerated);
        }
        failed.iter().for_each(|&node| outage.restore(node));
        samples += 1;
    }
    LossChance::sampled(sum, samples, if is_rare { union_bound } else { 1.0 })
}

/// Returns the fatal sets of some chunk's holders that this node completes.
fn fail_counting_ways(outage: &mut Outage, node: u32) -> f64 {
    outage.fail(node);
    let mut ways = 0.0;
    for &chunk in outage.exposure.layout.symbols_of(node) {
        if let Ok(excess) = usize::try_from(-outage.margin[chunk as usize]) {
            let fatal = outage.exposure.fatal[chunk as usize] as usize;
            ways += ln_choose(fatal - 1 + excess, excess).exp();
        }
    }
    ways
}
