//! How hard to force a failure in each kind of state, and when and where. It is learnt by the cross-entropy method: each
//! choice is made about as often as it is in the runs that lose data, by those runs' weights.
//!
//! A policy only decides how narrow an estimate is. Every choice keeps some chance, so the estimate is right for any.

use super::system::System;
use super::victims::WAYS;

/// States are told apart by their depth, up to this, and by the jobs since the last event.
const DEPTHS: usize = 130;
const JOBS: usize = 4;
const FORCE: std::ops::RangeInclusive<f64> = 0.02..=0.96;
const LEAST_CHANCE_OF_ANY_DOMAIN: f64 = 0.03;
const MOST_SLACK: f64 = 0.25;
const LEAST_CHANCE_OF_CAUSES: f64 = 0.06;
/// What has been learnt counts as much as so many new runs.
const INERTIA: f64 = 3.0;

#[derive(Clone)]
pub struct Choices {
    /// The chance of an event during a job.
    pub force: f64,
    /// The share of the job that is done by then has the distribution Beta(1, earliness).
    pub earliness: f64,
    pub causes: Vec<f64>,
    pub ways: [f64; WAYS],
}

/// A kind of state. That of a whole cluster is 0.
#[derive(Clone, Copy, Default)]
pub struct Key(usize);

/// What happened at one state of a run.
#[derive(Clone, Copy, Default)]
pub struct Visit {
    pub key: Key,
    pub cause: Option<usize>,
    pub credit: [f64; WAYS],
    /// Where the event came after the delay: −ln of the share of the job that was left.
    pub lateness: Option<f64>,
}

#[derive(Clone)]
pub struct Policy {
    choices: Vec<Choices>,
    /// Where rebuilds overlap, a loss often comes by way of failures that have nothing to do with each other. Runs must go
    /// those ways often enough to show in the intervals, so this much more is left to chance.
    slack: f64,
}

#[derive(Clone, Default)]
struct Tally {
    visits: f64,
    squares: f64,
    causes: Vec<f64>,
    ways: [f64; WAYS],
    in_job: f64,
    lateness: f64,
}

impl Key {
    pub fn new(depth: usize, jobs_since_event: usize) -> Self {
        Self(1 + JOBS * depth.min(DEPTHS - 1) + jobs_since_event.min(JOBS - 1))
    }
}

fn normalised(values: &mut [f64]) {
    let sum: f64 = values.iter().sum();
    values.iter_mut().for_each(|value| *value /= sum);
}

/// Moves `chances` towards the shares of `counts`, and then gives each its `least` on top.
fn move_towards(chances: &mut [f64], counts: &[f64], trust: f64, least: impl Fn(usize) -> f64) {
    let sum: f64 = counts.iter().sum();
    if sum > 0.0 {
        for (at, (chance, count)) in chances.iter_mut().zip(counts).enumerate() {
            *chance = (*chance + trust * (count / sum - *chance)).max(least(at));
        }
        normalised(chances);
    }
}

impl Policy {
    /// `overlap` is the mean number of further events in an incident.
    pub fn new(system: &System, overlap: f64) -> Self {
        let mut causes: Vec<f64> = system.causes.iter().map(|cause| f64::from(cause.rate > 0.0)).collect();
        normalised(&mut causes);
        let first = Choices { force: 0.8, earliness: 2.0, causes, ways: [0.2, 0.35, 0.3, 0.15] };
        Self { choices: vec![first; 1 + DEPTHS * JOBS], slack: overlap.sqrt().min(MOST_SLACK) }
    }

    pub fn at(&self, key: Key) -> &Choices {
        &self.choices[key.0]
    }

    /// Each visit comes with what its run has lost from there on.
    pub fn learn(&mut self, system: &System, visits: impl Iterator<Item = (Visit, f64)>) {
        let mut tallies =
            vec![Tally { causes: vec![0.0; system.causes.len()], ..Tally::default() }; self.choices.len()];
        for (visit, worth) in visits {
            let tally = &mut tallies[visit.key.0];
            tally.visits += worth;
            tally.squares += worth * worth;
            visit.cause.into_iter().for_each(|cause| tally.causes[cause] += worth);
            tally.ways.iter_mut().zip(visit.credit).for_each(|(sum, credit)| *sum += worth * credit);
            if let Some(lateness) = visit.lateness {
                tally.in_job += worth;
                tally.lateness += worth * lateness;
            }
        }
        let least_of_cause = |at: usize| {
            let share = system.causes[at].rate / system.total_rate;
            if share > 0.0 { LEAST_CHANCE_OF_CAUSES * share.max(1.0 / system.causes.len() as f64) } else { 0.0 }
        };
        for (choices, tally) in self.choices.iter_mut().zip(tallies).filter(|(_, tally)| tally.squares > 0.0) {
            let runs = tally.visits * tally.visits / tally.squares;
            let trust = runs / (runs + INERTIA);
            let force = choices.force + trust * (tally.causes.iter().sum::<f64>() / tally.visits - choices.force);
            choices.force = force.clamp(*FORCE.start(), *FORCE.end() - self.slack);
            if tally.lateness > 0.0 {
                let earliness = (tally.in_job / tally.lateness).clamp(1.0, DEPTHS as f64);
                choices.earliness *= (earliness / choices.earliness).powf(trust);
            }
            move_towards(&mut choices.causes, &tally.causes, trust, least_of_cause);
            let least_of_way = |way| {
                if way == WAYS - 1 { LEAST_CHANCE_OF_ANY_DOMAIN + self.slack } else { LEAST_CHANCE_OF_ANY_DOMAIN / 2.0 }
            };
            move_towards(&mut choices.ways, &tally.ways, trust, least_of_way);
        }
    }
}
