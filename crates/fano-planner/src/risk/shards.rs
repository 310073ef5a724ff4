//! Loss where a chunk needs several of its holders, as under an erasure code.

use std::ops::RangeInclusive;

use fano_core::{Budget, Expired, Layout, Rng};

use super::chance::{LossChance, MAX_COUNTING, sample_count};
use crate::cluster::Groups;

pub struct ShardedLayout<'a> {
    layout: &'a Layout,
    /// The failed holders at which each chunk is lost. 0 if it is lost already.
    fatal: Vec<u32>,
}

/// Failed nodes, and what they cost.
struct Outage<'a> {
    sharded: &'a ShardedLayout<'a>,
    failed_holders: Vec<u32>,
    lost: u32,
}

/// ln C(n, k), or −∞ if there is no such choice.
fn ln_choose(n: usize, k: usize) -> f64 {
    if k > n { f64::NEG_INFINITY } else { (0..k.min(n - k)).map(|at| ((n - at) as f64 / (at + 1) as f64).ln()).sum() }
}

impl<'a> ShardedLayout<'a> {
    pub fn new(layout: &'a Layout, groups: &Groups) -> Self {
        let fatal = |(chunk, holders): (u32, &[u32])| (holders.len() + 1).saturating_sub(groups.needed(chunk)) as u32;
        Self { layout, fatal: (0..).zip(layout.holders().iter()).map(fatal).collect() }
    }

    fn outage(&self) -> Outage<'_> {
        let lost = self.fatal.iter().filter(|&&fatal| fatal == 0).count() as u32;
        Outage { sharded: self, failed_holders: vec![0; self.fatal.len()], lost }
    }

    /// The chunks that so many random failures lose, on average.
    pub fn expected_loss(&self, failures: usize) -> f64 {
        let n = self.layout.node_count();
        let mut known = std::collections::HashMap::new();
        let chance = |(holders, &fatal): (&[u32], &u32)| {
            let size = holders.len();
            // The hypergeometric distribution, from the side of the chunk.
            let of_count =
                |hit| (ln_choose(failures, hit) + ln_choose(n - failures, size - hit) - ln_choose(n, size)).exp();
            *known.entry((size, fatal)).or_insert_with(|| (fatal as usize..=size).map(of_count).sum::<f64>())
        };
        self.layout.holders().iter().zip(&self.fatal).map(chance).sum()
    }

    /// The most chunks that so many failures lose, as narrowly as the budget allows.
    pub fn worst_loss(&self, failures: usize, budget: &Budget) -> RangeInclusive<u32> {
        let mut outage = self.outage();
        let candidates: Vec<u32> = (0..self.layout.node_count() as u32).collect();
        let ranked = outage.ranked(&candidates, failures);
        let upper = (outage.lost + Outage::most_lost_by(&ranked, failures)).min(self.fatal.len() as u32);
        let mut worst = outage.lost;
        match outage.find_worst(&candidates, failures, &mut worst, budget) {
            Ok(()) => worst..=worst,
            Err(Expired) => worst..=upper,
        }
    }

    /// The chance that so many random failures lose a chunk.
    pub fn loss_chance(&self, failures: usize, budget: &Budget) -> LossChance {
        let n = self.layout.node_count();
        if self.fatal.contains(&0) || self.fatal.iter().all(|&fatal| fatal as usize > failures) {
            return LossChance::counted(f64::from(self.fatal.contains(&0)));
        }
        let ways: f64 = (1..=failures).take(64).map(|count| ln_choose(n, count).exp()).sum();
        if ways * (2 + self.layout.nodes().longest()) as f64 <= MAX_COUNTING
            && let Ok(losing) = self.outage().count_losing(0, failures, &budget.share(0.8))
        {
            return LossChance::counted(losing / ln_choose(n, failures).exp());
        }
        self.sampled_chance(failures, budget)
    }

    /// As for copies, a rare loss is measured by forcing one and dividing by the ways to force it.
    fn sampled_chance(&self, failures: usize, budget: &Budget) -> LossChance {
        let n = self.layout.node_count();
        let mut union_bound = 0.0;
        let mut cumulative = Vec::new();
        for (holders, &fatal) in self.layout.holders().iter().zip(&self.fatal) {
            let fatal = fatal as usize;
            union_bound += (ln_choose(holders.len(), fatal) + ln_choose(failures, fatal) - ln_choose(n, fatal)).exp();
            cumulative.push(union_bound);
        }
        let is_rare = union_bound < 0.5;
        let mut outage = self.outage();
        let mut rng = Rng::new(failures as u64);
        let mut order: Vec<u32> = (0..n as u32).collect();
        let mut sum = 0.0;
        let mut samples = 0;
        while samples < sample_count(self.layout, failures) && (samples % 64 != 1 || !budget.is_expired()) {
            let mut failed = Vec::new();
            if is_rare {
                let draw = union_bound * (rng.word() >> 11) as f64 / (1u64 << 53) as f64;
                let chunk = cumulative.partition_point(|&total| total <= draw).min(cumulative.len() - 1);
                failed = self.layout.holders_of(chunk as u32).to_vec();
                rng.shuffle(&mut failed);
                failed.truncate(self.fatal[chunk] as usize);
            }
            let forced = failed.len();
            for at in 0..n {
                if failed.len() >= failures {
                    break;
                }
                order.swap(at, at + rng.below(n - at));
                if !failed[..forced].contains(&order[at]) {
                    failed.push(order[at]);
                }
            }
            let ways_to_force: f64 = failed.iter().map(|&node| outage.fail_counting_ways(node)).sum();
            sum += if is_rare { 1.0 / ways_to_force.max(1.0) } else { f64::from(outage.lost > 0) };
            failed.iter().for_each(|&node| outage.restore(node));
            samples += 1;
        }
        LossChance::sampled(sum, samples, if is_rare { union_bound } else { 1.0 })
    }
}

impl Outage<'_> {
    fn fail(&mut self, node: u32) {
        for chunk in self.sharded.layout.symbols_of(node).iter().map(|&chunk| chunk as usize) {
            self.failed_holders[chunk] += 1;
            self.lost += u32::from(self.failed_holders[chunk] == self.sharded.fatal[chunk]);
        }
    }

    fn restore(&mut self, node: u32) {
        for chunk in self.sharded.layout.symbols_of(node).iter().map(|&chunk| chunk as usize) {
            self.lost -= u32::from(self.failed_holders[chunk] == self.sharded.fatal[chunk]);
            self.failed_holders[chunk] -= 1;
        }
    }

    /// Returns the fatal sets of some chunk's holders that this node completes.
    fn fail_counting_ways(&mut self, node: u32) -> f64 {
        self.fail(node);
        let chunks = self.sharded.layout.symbols_of(node).iter().map(|&chunk| chunk as usize);
        let lost = chunks.filter(|&chunk| self.failed_holders[chunk] >= self.sharded.fatal[chunk]);
        let ways =
            |chunk: usize| ln_choose(self.failed_holders[chunk] as usize - 1, self.sharded.fatal[chunk] as usize - 1);
        lost.map(|chunk| ways(chunk).exp()).sum()
    }

    /// The ways to fail `more` of the nodes from `first` on that lose something.
    fn count_losing(&mut self, first: usize, more: usize, budget: &Budget) -> Result<f64, Expired> {
        let n = self.sharded.layout.node_count();
        if self.lost > 0 || more == 0 {
            return Ok(if self.lost > 0 { ln_choose(n - first, more).exp().round() } else { 0.0 });
        }
        if more > 1 {
            budget.check()?;
        }
        let mut losing = 0.0;
        for node in first..=n - more {
            self.fail(node as u32);
            losing += self.count_losing(node + 1, more - 1, budget)?;
            self.restore(node as u32);
        }
        Ok(losing)
    }

    /// The candidates with their part in what `more` failures could lose, the largest first. A chunk that
    /// takes j more failures counts 1/j for each of its holders.
    fn ranked(&self, candidates: &[u32], more: usize) -> Vec<(f64, u32)> {
        let part = |&chunk: &u32| {
            let missing = self.sharded.fatal[chunk as usize].saturating_sub(self.failed_holders[chunk as usize]);
            if (1..=more).contains(&(missing as usize)) { 1.0 / f64::from(missing) } else { 0.0 }
        };
        let score = |&node: &u32| (self.sharded.layout.symbols_of(node).iter().map(part).sum::<f64>(), node);
        let mut ranked: Vec<(f64, u32)> = candidates.iter().map(score).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked
    }

    fn most_lost_by(ranked: &[(f64, u32)], more: usize) -> u32 {
        (ranked.iter().take(more).map(|candidate| candidate.0).sum::<f64>() + 1e-6) as u32
    }

    /// Branch and bound. The first branch is the greedy choice.
    fn find_worst(&mut self, candidates: &[u32], more: usize, worst: &mut u32, budget: &Budget) -> Result<(), Expired> {
        let mut path: Vec<Branching> = vec![Branching { ranked: self.ranked(candidates, more), next: 0 }];
        while let Some(depth) = path.len().checked_sub(1) {
            let Branching { ranked, next } = &mut path[depth];
            if let Some(&(_, last)) = next.checked_sub(1).map(|at| &ranked[at]) {
                self.restore(last);
            }
            let rest = &ranked[*next..];
            if rest.is_empty() || self.lost + Self::most_lost_by(rest, more - depth) <= *worst {
                path.pop();
                continue;
            }
            self.fail(rest[0].1);
            *worst = self.lost.max(*worst);
            let later: Vec<u32> = rest[1..].iter().map(|candidate| candidate.1).collect();
            *next += 1;
            if depth + 1 < more {
                budget.check()?;
                if path.len() * later.len() > MAX_REMEMBERED {
                    return Err(Expired);
                }
                path.push(Branching { ranked: self.ranked(&later, more - depth - 1), next: 0 });
            }
        }
        Ok(())
    }
}

/// Candidates along one path of the search. One that needs more would not end anyway.
const MAX_REMEMBERED: usize = 4_000_000;

struct Branching {
    ranked: Vec<(f64, u32)>,
    next: usize,
}
