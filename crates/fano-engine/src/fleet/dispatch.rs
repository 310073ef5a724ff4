//! The service's side: making jobs, and checking what comes back.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use fano_analysis::{Findings, Frontier};
use tokio_util::sync::CancellationToken;

use super::job::{Job, JobQueue, JobReport, JobTask, Work, WorkResult};
use crate::analysis::Task;
use crate::budget::Allowance;
use crate::capacity::Round;
use crate::results::ResultStore;
use crate::source::Resolved;
use crate::{Error, ErrorKind, Result};

/// The longest job, which is what a killed worker or service loses at most.
const LONGEST_JOB: Duration = Duration::from_secs(30);
/// Where workers stand idle: how long one of them looks at a point before its search is split.
const SCOUTING: Duration = Duration::from_millis(500);
const SPLIT_ROUND: Duration = Duration::from_secs(2);
/// A whole analysis runs between so many rounds, since it may find a better way to go on.
const ROUNDS_BETWEEN_SCOUTING: usize = 15;
/// A search for all k gets so many times the rounds of the others.
const WHOLE_TO_SINGLE: u32 = 4;
/// Up to this many nodes or symbols, and stored copies, a whole profile takes milliseconds.
const SMALL_SIDE: usize = 26;
const SMALL_COPIES: usize = 20_000;

/// Empty until a queue is given.
#[derive(Clone, Default)]
pub struct FleetSlot(Arc<OnceLock<Fleet>>);

pub struct Fleet {
    pub queue: Arc<dyn JobQueue>,
    points_in_flight: AtomicUsize,
}

impl FleetSlot {
    pub fn set(&self, queue: Arc<dyn JobQueue>) -> Result<()> {
        let fleet = Fleet { queue, points_in_flight: AtomicUsize::new(0) };
        self.0.set(fleet).map_err(|_| Error::invalid("the service has a queue already"))
    }

    pub fn get(&self) -> Option<&Fleet> {
        self.0.get()
    }
}

fn bad_result(worker: &str, cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Internal, "BAD_RESULT", format!("the result from worker {worker} was not stored: {cause}"))
}

impl Fleet {
    /// How many threads a point can have without keeping another point waiting.
    fn threads_for_a_point(&self) -> usize {
        self.queue.worker_threads() / self.points_in_flight.load(Ordering::Relaxed).max(1)
    }

    async fn run(
        &self,
        layout: Vec<u8>,
        work: Work,
        budget: Duration,
        priority: i32,
        is_small: bool,
    ) -> Result<JobReport> {
        let task = JobTask { budget, work }.into_bytes();
        let report = self.queue.run(Job { layout, task, priority, budget, is_small }).await?;
        match &report.outcome.result {
            WorkResult::Failed(cause) => Err(bad_result(&report.worker, cause)),
            _ => Ok(report),
        }
    }

    /// Returns what the round has become, and the worker's name.
    pub async fn search_capacity(&self, round: &Round, budget: Duration, priority: i32) -> Result<(Round, String)> {
        let JobReport { worker, outcome } =
            self.run(Vec::new(), Work::Capacity(round.clone().into()), budget, priority, false).await?;
        let parameters = round.bounds.parameters();
        let fits = |after: &Round| {
            after.bounds.parameters() == parameters
                && after.contenders.iter().all(|new| parameters.has_sizes_of(&new.layout))
        };
        match outcome.result {
            WorkResult::Searched(after) if fits(&after) => Ok((*after, worker)),
            _ => Err(bad_result(&worker, "it answers another job")),
        }
    }

    /// Works on one point until it is exact or its budget is spent. Every round is stored.
    pub async fn search(
        &self,
        results: &ResultStore,
        resolved: &Resolved,
        task: &Task,
        priority: i32,
        stop: &CancellationToken,
    ) -> Result<Findings> {
        self.points_in_flight.fetch_add(1, Ordering::Relaxed);
        scopeguard::defer! { self.points_in_flight.fetch_sub(1, Ordering::Relaxed); }
        let findings = resolved.record.findings.clone().without_imports();
        let search = RemoteSearch {
            fleet: self,
            results,
            resolved,
            task,
            priority,
            findings,
            allowance: task.allowance.after(resolved.time_spent),
            split_time: SplitTime::default(),
        };
        let outcome = stop.run_until_cancelled(search.run()).await;
        outcome.unwrap_or_else(|| Err(Error::stopping()))
    }
}

struct RemoteSearch<'a> {
    fleet: &'a Fleet,
    results: &'a ResultStore,
    resolved: &'a Resolved,
    task: &'a Task,
    priority: i32,
    findings: Findings,
    /// It is charged the time on workers; for parts that ran side by side, the longest.
    allowance: Allowance,
    split_time: SplitTime,
}

/// The time of split rounds, on searches for all k and for one.
#[derive(Default)]
struct SplitTime {
    whole: Duration,
    single: Duration,
}

impl RemoteSearch<'_> {
    fn is_over(&self) -> bool {
        self.allowance.left().is_zero() || self.findings.answers(&self.task.question())
    }

    /// Searches for one k follow one another, so their time is counted together. Else each new one would go first.
    fn next_to_split(&self) -> Option<&Frontier> {
        let is_turn_of_whole = self.split_time.whole <= self.split_time.single * WHOLE_TO_SINGLE;
        let rank = |frontier: &&Frontier| (frontier.covers_many_sizes() != is_turn_of_whole, frontier.time_spent());
        self.findings.frontiers().iter().min_by_key(rank)
    }

    async fn run(mut self) -> Result<Findings> {
        let mut length = SCOUTING;
        loop {
            self.analyse(length).await?;
            length = LONGEST_JOB;
            for _ in 0..ROUNDS_BETWEEN_SCOUTING {
                if self.is_over() {
                    return Ok(self.findings);
                }
                let threads = self.fleet.threads_for_a_point();
                let Some(frontier) = self.next_to_split().filter(|_| threads > 1) else { break };
                let has_ended = self.continue_split(frontier.split(threads)).await?;
                length = SCOUTING;
                // Only a whole analysis starts the next search, which is a better bet than those that are left.
                if has_ended {
                    break;
                }
            }
            if self.is_over() {
                return Ok(self.findings);
            }
        }
    }

    async fn send(&self, work: Work, budget: Duration) -> Result<JobReport> {
        let layout = &self.resolved.record.code.layout;
        let is_small = matches!(work, Work::Analyse { .. })
            && budget <= SCOUTING
            && layout.node_count().min(layout.symbol_count()) <= SMALL_SIDE
            && layout.copy_count() <= SMALL_COPIES;
        self.fleet.run(layout.to_bytes(), work, budget, self.priority, is_small).await
    }

    async fn analyse(&mut self, length: Duration) -> Result<()> {
        let budget = self.allowance.left().min(length);
        let work = Work::Analyse {
            findings: Box::new(self.findings.clone()),
            ks: self.task.question().ks,
            witness_hints: self.resolved.witness_hints.clone(),
            class_hints: self.resolved.class_hints.clone(),
        };
        let JobReport { worker, outcome } = self.send(work, budget).await?;
        let WorkResult::Analysed(findings) = outcome.result else {
            return Err(bad_result(&worker, "it answers another job"));
        };
        fano_analysis::verify::findings(&self.resolved.record.code.layout, &findings)
            .map_err(|flaw| bad_result(&worker, flaw))?;
        // A job ends early only with the answer, so otherwise it has used its whole budget.
        self.store(findings.without_imports(), worker, outcome.cost, budget).await
    }

    /// The parts prove something only together, so nothing is concluded until all have reported. Says whether the
    /// search has ended.
    async fn continue_split(&mut self, parts: Vec<Frontier>) -> Result<bool> {
        let layout = &self.resolved.record.code.layout;
        let budget = self.allowance.left().min(SPLIT_ROUND);
        let reports =
            futures::future::try_join_all(parts.iter().map(|part| self.send(Work::Continue(part.clone()), budget)))
                .await?;
        let cost = reports.iter().map(|report| report.outcome.cost).fold(Duration::ZERO, Duration::saturating_add);
        let longest = reports.iter().map(|report| report.outcome.cost).max().unwrap_or_default();
        if parts[0].covers_many_sizes() {
            self.split_time.whole += longest;
        } else {
            self.split_time.single += longest;
        }
        let mut findings = self.findings.clone();
        let mut rests = Vec::new();
        let mut workers = Vec::new();
        for (JobReport { worker, outcome }, given) in reports.into_iter().zip(&parts) {
            match outcome.result {
                WorkResult::Continued { rest, witnesses } if rest.continues(given) && rest.fits(layout) => {
                    witnesses.iter().for_each(|order| findings.offer_witness(layout, order));
                    rests.push(rest);
                }
                _ => return Err(bad_result(&worker, "it is not the part that was given")),
            }
            workers.push(worker);
        }
        let has_ended = rests.iter().all(Frontier::is_finished);
        Frontier::join(rests).into_iter().for_each(|whole| findings.resume_from(whole));
        workers.sort();
        workers.dedup();
        self.store(findings, workers.join(", "), cost, longest.max(Duration::from_millis(1))).await?;
        Ok(has_ended)
    }

    async fn store(&mut self, findings: Findings, worker: String, cost: Duration, spent: Duration) -> Result<()> {
        self.allowance.charge(spent);
        let tried = if self.allowance.left().is_zero() { self.task.query.budget } else { Duration::ZERO };
        let run = fano_catalog::Run { worker, ..self.task.run(&self.findings, &findings, tried, cost) };
        let mut contribution = self.resolved.contribution(findings);
        contribution.runs.push(run);
        self.findings = self.results.save(self.task.query.urgency, contribution).await?.without_imports();
        Ok(())
    }
}
