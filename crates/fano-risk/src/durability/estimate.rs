//! From runs to estimates.
//!
//! Runs come in batches with seeds of their own, and are added up in their order. So where the precision ends the work, and
//! not the budget, the result is the same on any number of threads.

use fano_core::{Budget, Rng};
use rayon::prelude::*;

use super::DurabilityError;
use super::incident::{Run, Simulator, Start, Stop};
use super::policy::Policy;
use super::system::System;

const RUNS_A_BATCH: usize = 256;
/// One incident in so many is also left to chance, to see how long incidents last.
const RUNS_A_PLAIN_ONE: usize = 8;
const FIRST_PLAIN_RUNS: usize = 16;
const FIRST_BATCHES: usize = 4;
const MOST_TRIAL_BATCHES: usize = 64;
const MOST_BATCHES: usize = 256;
const LEARNING_SHARE: f64 = 0.35;
/// In the first rounds a few runs would outweigh all others, so their weights are raised to these powers.
const TEMPERING: [f64; 3] = [0.2, 0.4, 0.7];
const MOST_ROUNDS: usize = 24;
/// Runs of unequal weights are worth fewer of equal weight. So many of those are enough to learn from.
const WELL_LEARNT: f64 = 200.0;
/// With fewer, an interval cannot be trusted.
const LEAST_EFFECTIVE_RUNS: f64 = 50.0;
const Z_95: f64 = 1.96;

#[derive(Debug, Clone, Copy)]
pub struct Sampling {
    pub seed: u64,
    /// It stops once both intervals reach no further than this share of their estimates.
    pub precision: f64,
}

/// With its 95% confidence interval.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Estimate {
    pub estimate: f64,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Loss {
    /// Incidents in which any data is lost.
    pub losses_a_year: Estimate,
    pub share_lost_a_year: Estimate,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Durability {
    pub total: Loss,
    /// The nodes' own failures, each of the model's shocks, and unreadable sectors.
    pub by_cause: Vec<Loss>,
    pub runs: u64,
    /// Too few runs carry the weight for the intervals to be trusted.
    pub is_rough: bool,
    /// The share of the time in which something is being rebuilt.
    pub rebuilding: f64,
}

/// A sum and a sum of squares, in units of the largest term, since the square of a rare loss is too small for a float.
#[derive(Clone, Copy, Default)]
struct Moments {
    unit: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn merge(&mut self, other: Self) {
        let unit = self.unit.max(other.unit);
        if unit > 0.0 {
            let [own, others] = [self.unit / unit, other.unit / unit];
            let squares = self.squares * own * own + other.squares * others * others;
            *self = Self { unit, sum: self.sum * own + other.sum * others, squares };
        }
    }

    fn add(&mut self, value: f64) {
        self.merge(Self { unit: value, sum: 1.0, squares: 1.0 });
    }

    fn mean(self, count: u64) -> f64 {
        self.unit * self.sum / count.max(1) as f64
    }

    fn effective_runs(self) -> f64 {
        if self.unit > 0.0 { self.sum * self.sum / self.squares } else { 0.0 }
    }

    /// That of the mean, over the mean's square.
    fn variance(self, count: u64) -> f64 {
        if self.unit > 0.0 { (1.0 / self.effective_runs() - 1.0 / count as f64).max(0.0) } else { 0.0 }
    }
}

#[derive(Clone, Default)]
struct Sums {
    runs: u64,
    /// The losses and the share, for each cause and last for all together.
    figures: Vec<[Moments; 2]>,
    plain_runs: u64,
    durations: Moments,
    /// Only while learning.
    kept: Vec<Run>,
    is_never_whole: bool,
}

impl Sums {
    fn new(system: &System) -> Self {
        Self { figures: vec![Default::default(); system.causes.len() + 2], ..Self::default() }
    }

    fn add(&mut self, run: &Run, own: &mut [[f64; 2]]) {
        self.runs += 1;
        if run.contributions.is_empty() {
            return;
        }
        for part in &run.contributions {
            for figure in [part.cause, own.len() - 1] {
                own[figure][0] += part.losses;
                own[figure][1] += part.share;
            }
        }
        self.figures
            .as_flattened_mut()
            .iter_mut()
            .zip(own.as_flattened_mut())
            .for_each(|(sum, own)| sum.add(std::mem::take(own)));
    }

    fn merge(&mut self, other: Self) {
        self.runs += other.runs;
        self.figures
            .as_flattened_mut()
            .iter_mut()
            .zip(other.figures.as_flattened())
            .for_each(|(own, other)| own.merge(*other));
        self.plain_runs += other.plain_runs;
        self.durations.merge(other.durations);
        self.kept.extend(other.kept);
        self.is_never_whole |= other.is_never_whole;
    }

    fn total(&self) -> [Moments; 2] {
        self.figures[self.figures.len() - 1]
    }

    /// A share can be 0 in every run, where the chunks that are lost are empty.
    fn effective_runs(&self) -> f64 {
        let [losses, share] = self.total().map(Moments::effective_runs);
        if share > 0.0 { losses.min(share) } else { losses }
    }

    /// Incidents start only while all is whole, which is all of the time but for `rebuilding`.
    fn durability(&self, system: &System) -> Durability {
        let busy = system.total_rate * self.durations.mean(self.plain_runs);
        let rebuilding = busy / (1.0 + busy);
        let of_durations = rebuilding * rebuilding * self.durations.variance(self.plain_runs);
        let estimate = |moments: Moments| {
            let estimate = system.total_rate / (1.0 + busy) * moments.mean(self.runs);
            // The mean of such skewed weights is nearer to normal in its logarithm.
            let reach = (Z_95 * (moments.variance(self.runs) + of_durations).sqrt()).exp();
            Estimate { estimate, lower: estimate / reach, upper: estimate * reach }
        };
        let [losses_a_year, share_lost_a_year] = self.total().map(estimate);
        let of_cause = |(position, moments): (usize, &[Moments; 2])| {
            let mut figures = moments.map(estimate);
            let can_happen =
                system.causes.get(position).map_or(system.model.unreadable > 0.0, |cause| cause.rate > 0.0);
            // Of a cause that no run has shown, it is only known that it is a part of the whole.
            if can_happen && moments[0].unit == 0.0 {
                figures[0].upper = losses_a_year.upper;
                figures[1].upper = share_lost_a_year.upper;
            }
            Loss { losses_a_year: figures[0], share_lost_a_year: figures[1] }
        };
        Durability {
            total: Loss { losses_a_year, share_lost_a_year },
            by_cause: self.figures[..self.figures.len() - 1].iter().enumerate().map(of_cause).collect(),
            runs: self.runs,
            is_rough: self.effective_runs() < LEAST_EFFECTIVE_RUNS,
            rebuilding,
        }
    }
}

struct Sampler<'a> {
    system: &'a System,
    start: Start,
    policy: Policy,
    seeds: Rng,
}

impl Sampler<'_> {
    fn batch(&self, seed: u64, is_trial: bool, budget: &Budget) -> Sums {
        let mut sums = Sums::new(self.system);
        let mut own = vec![[0.0; 2]; sums.figures.len()];
        let mut simulator = Simulator::new(self.system, &self.start, seed, budget);
        let mut run_all = || {
            for run in 0..RUNS_A_BATCH {
                if !is_trial && run % RUNS_A_PLAIN_ONE == 0 {
                    sums.durations.add(simulator.plain_duration()?);
                    sums.plain_runs += 1;
                }
                simulator.forced_run(&self.policy)?;
                sums.add(&simulator.run, &mut own);
                sums.kept.extend((is_trial && !simulator.run.contributions.is_empty()).then(|| simulator.run.clone()));
            }
            Ok(())
        };
        let outcome = run_all();
        Sums { is_never_whole: matches!(outcome, Err(Stop::NeverWhole)), ..sums }
    }

    fn add_batches(
        &mut self,
        sums: &mut Sums,
        count: usize,
        is_trial: bool,
        budget: &Budget,
    ) -> Result<(), DurabilityError> {
        let seeds: Vec<u64> = (0..count).map(|_| self.seeds.word()).collect();
        let batches: Vec<Sums> = seeds.into_par_iter().map(|seed| self.batch(seed, is_trial, budget)).collect();
        batches.into_iter().for_each(|batch| sums.merge(batch));
        if sums.is_never_whole { Err(DurabilityError::NeverWhole) } else { Ok(()) }
    }

    /// Each cause's losses count for as much as the whole share does, so that the small ones are estimated too.
    fn learn_from(&mut self, sums: &Sums, power: f64) {
        let part_of = |value: f64, all: Moments| if all.unit > 0.0 { value / all.unit / all.sum } else { 0.0 };
        let [all_losses, all_shares] = sums.total();
        let visits = sums.kept.iter().flat_map(|run| {
            let mut worth = vec![0.0; run.visits.len()];
            for part in &run.contributions {
                let of_totals = part_of(part.losses, all_losses) + part_of(part.share, all_shares);
                worth[part.after - 1] += of_totals + part_of(part.losses, sums.figures[part.cause][0]) / 2.0;
            }
            (1..worth.len()).rev().for_each(|at| worth[at - 1] += worth[at]);
            run.visits.iter().copied().zip(worth.into_iter().map(move |worth| worth.powf(power)))
        });
        self.policy.learn(self.system, visits);
    }

    fn learn(&mut self, budget: &Budget) -> Result<(), DurabilityError> {
        let mut batches = FIRST_BATCHES;
        for round in 0..MOST_ROUNDS {
            let mut sums = Sums::new(self.system);
            self.add_batches(&mut sums, batches, true, budget)?;
            self.learn_from(&sums, TEMPERING.get(round).copied().unwrap_or(1.0));
            if round > TEMPERING.len() && sums.effective_runs() >= WELL_LEARNT || budget.is_expired() {
                break;
            }
            if round >= TEMPERING.len() {
                batches = MOST_TRIAL_BATCHES.min(batches * 3 / 2);
            }
        }
        Ok(())
    }
}

impl Estimate {
    fn is_within(self, precision: f64) -> bool {
        self.upper <= self.estimate * (1.0 + precision)
    }
}

/// It runs on the current rayon pool.
pub fn estimate(system: &System, sampling: Sampling, budget: &Budget) -> Result<Durability, DurabilityError> {
    let (start, mut seeds) = (Start::new(system), Rng::new(Rng::mix(sampling.seed)));
    let mut simulator = Simulator::new(system, &start, seeds.word(), budget);
    let durations = (0..FIRST_PLAIN_RUNS).map_while(|_| simulator.plain_duration().ok());
    let overlap = system.total_rate * durations.sum::<f64>() / FIRST_PLAIN_RUNS as f64;
    let mut sampler = Sampler { system, start, policy: Policy::new(system, overlap), seeds };
    sampler.learn(&budget.share(LEARNING_SHARE))?;
    let (mut sums, mut batches) = (Sums::new(system), 2 * FIRST_BATCHES);
    loop {
        sampler.add_batches(&mut sums, batches, false, budget)?;
        let found = sums.durability(system);
        let Loss { losses_a_year, share_lost_a_year } = found.total;
        let is_precise = !found.is_rough
            && [losses_a_year, share_lost_a_year].iter().all(|figure| figure.is_within(sampling.precision));
        if is_precise || budget.is_expired() {
            return if losses_a_year.estimate > 0.0 { Ok(found) } else { Err(DurabilityError::TooRare) };
        }
        batches = MOST_BATCHES.min(batches * 3 / 2);
    }
}
