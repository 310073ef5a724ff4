//! One incident, from its first failure on.

use fano_core::{Budget, Expired, Rng};

use super::Shock;
use super::damage::{Damage, Job};
use super::policy::{Choices, Key, Policy, Visit};
use super::system::System;
use super::victims::{Burst, Focus, Forcings, fraction, pick};

/// An incident with more events than this is taken never to end.
const MAX_EVENTS: usize = 3000;
/// Past so many events none is forced any more.
const MAX_FORCED_EVENTS: usize = 400;
/// The chance that the time of a forced event is drawn evenly over its job.
const ANY_TIME: f64 = 0.08;

pub enum Stop {
    Expired,
    NeverWhole,
}

impl From<Expired> for Stop {
    fn from(_: Expired) -> Self {
        Self::Expired
    }
}

/// What a run adds to the estimates. Both figures have its weight in them.
#[derive(Clone, Copy)]
pub struct Contribution {
    /// A position among the system's causes, or the next one for unreadable sectors.
    pub cause: usize,
    pub losses: f64,
    pub share: f64,
    /// The number of visits that led to it.
    pub after: usize,
}

#[derive(Clone, Default)]
pub struct Run {
    pub visits: Vec<Visit>,
    pub contributions: Vec<Contribution>,
}

/// What the first event of every incident is drawn by.
pub struct Start {
    focus: Focus,
    /// For each cause that is a burst.
    forcings: Vec<Option<Forcings>>,
}

pub struct Simulator<'a> {
    system: &'a System,
    start: &'a Start,
    budget: &'a Budget,
    rng: Rng,
    damage: Damage<'a>,
    focus: Focus,
    burst: Burst,
    pub run: Run,
}

impl Start {
    pub fn new(system: &System) -> Self {
        let focus = Focus::of_whole(system);
        let forcings = |shock: &Shock| {
            if let Shock::Burst { nodes, .. } = shock { Some(focus.forcings(system, *nodes)) } else { None }
        };
        Self { forcings: system.causes.iter().map(|cause| forcings(&cause.shock)).collect(), focus }
    }
}

/// 1 − e⁻ˣ.
fn chance_of(mean_events: f64) -> f64 {
    -(-mean_events).exp_m1()
}

/// (1 − e⁻ˣ) / x.
fn mean_survival(mean_events: f64) -> f64 {
    if mean_events > 0.0 { chance_of(mean_events) / mean_events } else { 1.0 }
}

impl<'a> Simulator<'a> {
    pub fn new(system: &'a System, start: &'a Start, seed: u64, budget: &'a Budget) -> Self {
        let (damage, focus, burst) = (Damage::new(system), Focus::new(system), Burst::new(system));
        Self { system, start, budget, rng: Rng::new(seed), damage, focus, burst, run: Run::default() }
    }

    fn count_event(&self, events: &mut usize) -> Result<(), Stop> {
        *events += 1;
        if *events > MAX_EVENTS {
            return Err(Stop::NeverWhole);
        }
        if *events % 16 == 1 { Ok(self.budget.check()?) } else { Ok(()) }
    }

    /// The years that an incident lasts when nothing is forced.
    pub fn plain_duration(&mut self) -> Result<f64, Stop> {
        let system = self.system;
        let rates: Vec<f64> = system.causes.iter().map(|cause| cause.rate / system.total_rate).collect();
        self.damage.clear();
        let (mut duration, mut events) = (0.0, 0);
        loop {
            self.count_event(&mut events)?;
            match &system.causes[pick(&rates, &mut self.rng)].shock {
                Shock::Domains { members, .. } => self.damage.fail(&members[self.rng.below(members.len())]),
                Shock::Burst { nodes, .. } => {
                    self.burst.clear();
                    self.burst.fill(*nodes, &mut self.rng);
                    self.damage.fail(&self.burst.nodes);
                }
            }
            if self.damage.loss().is_some() || self.damage.slices.is_empty() {
                return Ok(duration);
            }
            let until_next = -(-fraction(&mut self.rng)).ln_1p() / system.total_rate;
            let mut time = system.delay;
            while time < until_next {
                let Some(job) = self.damage.next_job() else { return Ok(duration + time) };
                self.damage.advance(&job, (until_next - time) / job.time);
                time += job.time;
            }
            duration += until_next;
        }
    }

    /// Draws an event and lets it happen. Returns its weight. `job` is the one that it interrupts, with the share done.
    fn strike(&mut self, choices: &Choices, job: Option<(&Job, f64)>, visit: &mut Visit) -> f64 {
        let system = self.system;
        let position = pick(&choices.causes, &mut self.rng);
        let cause = &system.causes[position];
        visit.cause = Some(position);
        if let Some((job, done)) = job {
            self.focus.turn_to(system, &self.damage, job);
            self.damage.advance(job, done);
        }
        let focus = if job.is_some() { &self.focus } else { &self.start.focus };
        let weight = match &cause.shock {
            Shock::Domains { members, .. } => {
                let (nodes, draw) = focus.draw_domain(cause, members, &choices.ways, &mut self.rng);
                self.damage.fail(nodes);
                visit.credit = draw.credit;
                draw.weight
            }
            Shock::Burst { nodes, .. } => {
                let own = job.map(|_| focus.forcings(system, *nodes));
                let forcings = own.as_ref().or(self.start.forcings[position].as_ref()).expect("a burst has forcings");
                let weight = focus.draw_burst(system, forcings, &mut self.rng, &mut self.burst);
                self.damage.fail(&self.burst.nodes);
                weight
            }
        };
        weight * cause.rate / system.total_rate / choices.causes[position]
    }

    /// Whether an event comes during the delay and the job after it, as the share of the job that is done by then. It
    /// comes with its weight.
    fn interruption(&mut self, choices: Option<&Choices>, delay: f64, job: &Job) -> (Option<f64>, f64) {
        let rate = self.system.total_rate;
        let chance = chance_of(rate * (delay + job.time));
        let Some(choices) = choices.filter(|choices| choices.force > chance && chance > 0.0) else {
            let time = -(-fraction(&mut self.rng)).ln_1p() / rate;
            return (
                (time < delay + job.time).then(|| if time <= delay { 0.0 } else { (time - delay) / job.time }),
                1.0,
            );
        };
        if fraction(&mut self.rng) >= choices.force {
            return (None, (1.0 - chance) / (1.0 - choices.force));
        }
        let earliness = choices.earliness;
        let in_delay = delay / (delay + job.time / earliness);
        let (time, done, density) = if fraction(&mut self.rng) < in_delay {
            (delay * fraction(&mut self.rng), 0.0, in_delay / delay)
        } else {
            let power = if fraction(&mut self.rng) < ANY_TIME { 1.0 } else { 1.0 / earliness };
            let left = (1.0 - fraction(&mut self.rng)).powf(power);
            let density = ANY_TIME + (1.0 - ANY_TIME) * earliness * left.powf(earliness - 1.0);
            (delay + (1.0 - left) * job.time, 1.0 - left, (1.0 - in_delay) * density / job.time)
        };
        (Some(done), rate * (-rate * time).exp() / (choices.force * density))
    }

    /// Without an outer code it is the margin. With one, it is the nodes' worth of copies that are missing.
    fn depth(&self, job: &Job) -> usize {
        if self.system.outer.is_none() {
            return job.margin as usize;
        }
        let missing = |piece: &super::damage::Piece| {
            self.system.sets[piece.set as usize].bytes * f64::from(piece.missing.count_ones())
        };
        let bytes: f64 = self.damage.slices[job.slice].pieces.iter().map(missing).sum();
        (bytes / self.system.mean_node_bytes).round() as usize
    }

    /// Leaves what it has lost in `run`. An unreadable sector does not end an incident, and an incident counts as one loss
    /// at most, under the cause of its first.
    pub fn forced_run(&mut self, policy: &Policy) -> Result<(), Stop> {
        let system = self.system;
        self.damage.clear();
        self.run.visits.clear();
        self.run.contributions.clear();
        let mut visit = Visit::default();
        let mut weight = self.strike(policy.at(visit.key), None, &mut visit);
        let (mut events, mut cause) = (0, 0);
        // The chance that every sector so far could be read.
        let mut is_clean = 1.0;
        loop {
            self.count_event(&mut events)?;
            self.run.visits.push(visit);
            // A loss is put down to the last burst or domain that had a part in it.
            cause = visit.cause.filter(|&cause| cause > 0).unwrap_or(cause);
            if let Some(share) = self.damage.loss() {
                let after = self.run.visits.len();
                self.run.contributions.push(Contribution {
                    cause,
                    losses: weight * is_clean,
                    share: weight * share,
                    after,
                });
                return Ok(());
            }
            for jobs in 0.. {
                let Some(job) = self.damage.next_job().filter(|_| weight > 0.0) else { return Ok(()) };
                let delay = if jobs == 0 { system.delay } else { 0.0 };
                if job.bad_sectors > 0.0 {
                    let (starts, events) = (weight * (-system.total_rate * delay).exp(), system.total_rate * job.time);
                    self.run.contributions.push(Contribution {
                        cause: system.causes.len(),
                        losses: starts * is_clean * job.bad_sectors * mean_survival(events + job.bad_sectors),
                        share: starts * job.share_in_bad_sectors * mean_survival(events),
                        after: self.run.visits.len(),
                    });
                }
                visit = Visit { key: Key::new(self.depth(&job), jobs), ..Visit::default() };
                let choices = policy.at(visit.key);
                let (done, factor) = self.interruption((events < MAX_FORCED_EVENTS).then_some(choices), delay, &job);
                weight *= factor;
                is_clean *= (-job.bad_sectors * done.unwrap_or(1.0)).exp();
                if let Some(done) = done {
                    visit.lateness = (done > 0.0).then(|| -(-done).ln_1p().max(-30.0));
                    weight *= self.strike(choices, Some((&job, done)), &mut visit);
                    break;
                }
                self.run.visits.push(visit);
                self.damage.advance(&job, 1.0);
            }
        }
    }
}
