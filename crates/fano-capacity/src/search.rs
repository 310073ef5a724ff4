//! Shares the budget between looking for better layouts and proving that there are none.

use std::time::{Duration, Instant};

use fano_core::{Budget, Rng};
use rayon::prelude::*;

use crate::bounds::Unfinished;
use crate::counting::{self, Counting};
use crate::exhaustive::{Exhaustive, Stop};
use crate::incidence::{Demand, Incidence};
use crate::local::Attempt;
use crate::{Bounds, Contender, Parameters, Records, intersections, starts};

const SHORTEST_TURN: Duration = Duration::from_millis(2);
const LONGEST_TURN: Duration = Duration::from_secs(1);
const REPORT_EVERY: Duration = Duration::from_millis(100);
const FEWEST_MOVES: usize = 1000;
/// Up to here a complete search may end for any k, and beyond it only near the ends of the profile.
const FEW_POINTS: usize = 14;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CapacitySearch {
    pub bounds: Bounds,
    pub records: Records,
    /// Switches for tests and benchmarks.
    pub uses_families: bool,
    pub uses_planner: bool,
    pub uses_swaps: bool,
    pub uses_counting: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Swaps,
    Complete,
}

/// One way to find or to refute a layout that meets some demands.
struct Task {
    method: Method,
    demands: Vec<Demand>,
    seconds: f64,
    /// What a second of it counts for when turns are handed out.
    price: f64,
    exhaustive: Option<Exhaustive>,
}

#[derive(Default)]
struct Outcome {
    found: Vec<Contender>,
    is_refuted: bool,
}

impl CapacitySearch {
    pub fn new(parameters: Parameters) -> Self {
        Self::resumed(Bounds::new(parameters))
    }

    pub fn resumed(bounds: Bounds) -> Self {
        let records = Records::new(bounds.parameters());
        Self { bounds, records, uses_families: true, uses_planner: true, uses_swaps: true, uses_counting: true }
    }

    fn parameters(&self) -> Parameters {
        self.bounds.parameters()
    }

    fn open_among(&self, ks: &[u32]) -> Vec<u32> {
        let wanted = (1..=self.parameters().nodes()).filter(|k| ks.is_empty() || ks.contains(k));
        wanted.filter(|&k| self.records.lower(k) < self.bounds.upper(k)).collect()
    }

    /// Whether one layout is best for every k, if that is known.
    pub fn has_single_best(&self) -> Option<bool> {
        self.bounds.has_single_best(self.open_among(&[]).is_empty() && self.records.has_single_holder())
    }

    /// Whether these k are settled. Without any, all must be, and so must the question of a single best layout.
    pub fn answers(&self, ks: &[u32]) -> bool {
        self.open_among(ks).is_empty() && (!ks.is_empty() || self.has_single_best().is_some())
    }

    /// Narrows the capacities at `ks`, or at every k if there are none. `on_progress` is called now and then.
    pub fn run(&mut self, ks: &[u32], threads: usize, budget: &Budget, on_progress: &mut dyn FnMut(&CapacitySearch)) {
        self.take_starts(ks, budget);
        let started = Instant::now();
        let mut reported = None::<Instant>;
        let mut tasks: Vec<Task> = Vec::new();
        let mut counting = Counting::default();
        while !self.answers(ks) && !budget.is_expired() {
            if reported.is_none_or(|last| last.elapsed() >= REPORT_EVERY) {
                on_progress(self);
                reported = Some(Instant::now());
            }
            tasks = self.tasks(ks, tasks);
            let mut to_count = counting.pending(&self.bounds, &self.open_among(ks));
            to_count.truncate(if self.uses_counting { threads.max(1) } else { 0 });
            if !to_count.is_empty() && (tasks.is_empty() || counting.is_due(started.elapsed())) {
                counting.take_turn(&mut self.bounds, &to_count, budget);
                continue;
            }
            if tasks.is_empty() {
                break;
            }
            tasks.sort_by(|a, b| (a.seconds * a.price).total_cmp(&(b.seconds * b.price)));
            let turn = (started.elapsed() / 40).clamp(SHORTEST_TURN, LONGEST_TURN);
            let running = tasks.len().min(threads.max(1));
            let take_turn = |(at, task): (usize, &mut Task)| {
                self.take_turn(task, self.bounds.shown.attempts + at as u64, turn, budget)
            };
            let outcomes: Vec<Outcome> = tasks[..running].par_iter_mut().enumerate().map(take_turn).collect();
            self.bounds.shown.attempts += running as u64;
            tasks.iter().zip(outcomes).for_each(|(task, outcome)| self.conclude(task, outcome));
        }
    }

    fn take_starts(&mut self, ks: &[u32], budget: &Budget) {
        let parameters = self.parameters();
        let for_counting =
            if intersections::applies(Incidence::of(parameters)) { counting::SHARE_OF_THE_TIME } else { 0.0 };
        let share = if parameters.fits_local_search() { 0.3 } else { 1.0 - for_counting };
        let budget = budget.share(share);
        let sources: [(bool, &dyn Fn() -> Vec<Contender>); 3] = [
            (self.uses_families, &|| starts::from_families(parameters, &budget.share(0.2))),
            (self.uses_planner, &|| Vec::from_iter(starts::from_planner(parameters, &budget.share(0.3)))),
            (true, &|| vec![starts::at_random(parameters)]),
        ];
        for (at, (_, source)) in sources.iter().enumerate().filter(|(_, source)| source.0) {
            if self.answers(ks) {
                return;
            }
            let contenders = source();
            let count = contenders.len();
            for (done, mut contender) in contenders.into_iter().enumerate() {
                let time = budget.share(1.0 / (count - done + sources.len() - 1 - at) as f64);
                if contender.survives(parameters.survive(), &time) == Ok(true) {
                    contender.study(ks, &time);
                    self.records.offer(contender);
                }
            }
        }
    }

    /// What is worth doing now. Those of the earlier tasks that still are go on.
    fn tasks(&self, ks: &[u32], mut earlier: Vec<Task>) -> Vec<Task> {
        let parameters = self.parameters();
        if !parameters.fits_local_search() {
            return Vec::new();
        }
        let one_better = |k: u32| Demand { k, file_size: (self.records.lower(k) + 1).max(parameters.alpha()) };
        let open = self.open_among(ks);
        let mut wanted: Vec<(Method, Vec<Demand>, f64)> = Vec::new();
        for (at, &k) in open.iter().enumerate() {
            let is_at_an_end = at == 0 || at + 1 == open.len();
            wanted.push((Method::Swaps, vec![one_better(k)], 1.0));
            if is_at_an_end || Incidence::of(parameters).points <= FEW_POINTS {
                // The highest value is the easiest to refute, unless there may be no layout at all.
                let highest = Demand { k, file_size: self.bounds.upper(k) };
                let demand = if self.records.lower(k) == 0 { one_better(k) } else { highest };
                wanted.push((Method::Complete, vec![demand], 1.0));
            }
        }
        if ks.is_empty()
            && !self.records.has_single_holder()
            && self.records.lower(1) > 0
            && !self.bounds.shown.has_no_single_best
        {
            let all_records: Vec<Demand> =
                (1..=parameters.nodes()).map(|k| Demand { k, file_size: self.records.lower(k) }).collect();
            let price = if open.is_empty() { 1.0 } else { 4.0 };
            wanted.extend([Method::Swaps, Method::Complete].map(|method| (method, all_records.clone(), price)));
        }
        wanted.retain(|task| if task.0 == Method::Swaps { self.uses_swaps } else { parameters.fits_complete_search() });
        let least_cost = earlier.iter().map(|task| task.seconds * task.price).reduce(f64::min).unwrap_or(0.0);
        let task = |(method, demands, price): (Method, Vec<Demand>, f64)| match earlier
            .iter()
            .position(|task| task.method == method && task.demands == demands)
        {
            Some(at) => Task { price, ..earlier.swap_remove(at) },
            None => Task { method, demands, seconds: least_cost / price, price, exhaustive: None },
        };
        wanted.into_iter().map(task).collect()
    }

    fn take_turn(&self, task: &mut Task, seed: u64, length: Duration, budget: &Budget) -> Outcome {
        let started = Instant::now();
        let mut outcome = match task.method {
            Method::Swaps => Outcome { found: self.swap(&task.demands, seed, length, budget), is_refuted: false },
            Method::Complete => self.enumerate(task, length, budget),
        };
        // A layout that is good for one k often is for others.
        outcome.found.last_mut().into_iter().for_each(|found| found.study(&[], &budget.slice(4 * length)));
        task.seconds += started.elapsed().as_secs_f64();
        outcome
    }

    fn swap(&self, demands: &[Demand], seed: u64, length: Duration, budget: &Budget) -> Vec<Contender> {
        let turn = budget.slice(length);
        let mut rng = Rng::new(Rng::mix(seed));
        let mut found = Vec::new();
        let is_plain = rng.below(5) == 0;
        while !turn.is_expired() && !found.last().is_some_and(|last: &Contender| last.meets(demands)) {
            let start = self.records.holder(rng.pick(demands).k).filter(|_| is_plain);
            let moves = if start.is_some() { usize::MAX } else { FEWEST_MOVES << rng.word().trailing_zeros().min(8) };
            if let Some(attempt) =
                Attempt::new(self.parameters(), demands, start.map(|start| &**start), Rng::new(rng.word()))
            {
                found.extend(attempt.run(moves, &turn, budget));
            }
        }
        found
    }

    fn enumerate(&self, task: &mut Task, length: Duration, budget: &Budget) -> Outcome {
        let parameters = self.parameters();
        let incidence = Incidence::of(parameters);
        let Task { demands, exhaustive, .. } = task;
        let exhaustive = exhaustive.get_or_insert_with(|| {
            let limits: Vec<_> = demands.iter().map(|&demand| incidence.limit_for(demand)).collect();
            Exhaustive::new(incidence, &limits, self.bounds.position_of(demands))
        });
        let ks: Vec<u32> = demands.iter().map(|demand| demand.k).collect();
        let mut judge = |blocks: &[u64]| {
            let mut contender = Contender::new(incidence.layout(blocks));
            contender.study(&ks, budget);
            if contender.missed(demands).next().is_some() || !contender.survives(parameters.survive(), budget)? {
                return Ok(None);
            }
            if contender.meets(demands) { Ok(Some(contender)) } else { Err(fano_core::Expired) }
        };
        match exhaustive.run(&budget.slice(length), &mut judge) {
            Ok(()) => Outcome { found: Vec::new(), is_refuted: true },
            Err(Stop::Found(contender)) => Outcome { found: vec![contender], is_refuted: false },
            Err(Stop::Expired) => Outcome::default(),
        }
    }

    fn conclude(&mut self, task: &Task, outcome: Outcome) {
        if let Some(exhaustive) = task.exhaustive.as_ref().filter(|_| !outcome.is_refuted) {
            self.bounds
                .note_position(Unfinished { demands: task.demands.clone(), position: exhaustive.position.clone() });
        }
        outcome.found.into_iter().for_each(|contender| self.records.offer(contender));
        match task.demands[..] {
            _ if !outcome.is_refuted => {}
            [demand] => self.bounds.refute(demand),
            _ => self.bounds.shown.has_no_single_best = true,
        }
        let records = &self.records;
        let is_stale = |demands: &[Demand]| match demands {
            [demand] => records.lower(demand.k) >= demand.file_size,
            _ => demands.iter().any(|demand| records.lower(demand.k) > demand.file_size),
        };
        self.bounds.shown.unfinished.retain(|search| !is_stale(&search.demands));
    }
}
