//! What travels between the service and a worker. The bytes are those of the records in `fano_records`.

use std::time::{Duration, Instant};

use fano_analysis::{Findings, Frontier, Question, analyse, continue_frontier};
use fano_core::{Budget, Layout};
use fano_records::job_v1 as record;
use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use crate::capacity::Round;
use crate::{Error, Result};

/// The version of the bytes of jobs and outcomes. Two builds of one release may differ in it.
pub const JOB_FORMAT: u32 = record::VERSION;

/// Carries jobs to workers, which answer them with [`perform`].
pub trait JobQueue: Send + Sync {
    /// Ends with the first report, however long that takes. Dropping the future withdraws the job.
    fn run(&self, job: Job) -> BoxFuture<'_, Result<JobReport>>;

    /// The threads of all the workers that are alive.
    fn worker_threads(&self) -> usize;

    /// The points to have in flight at once.
    fn window(&self) -> usize;

    /// Why jobs reach no worker at present.
    fn obstacle(&self) -> Option<String>;
}

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Job {
    pub layout: Vec<u8>,
    pub task: Vec<u8>,
    /// Higher goes first.
    pub priority: i32,
    /// The longest that a worker spends on it.
    pub budget: Duration,
    /// It will likely take less time than carrying it does, and so should travel with others.
    pub is_small: bool,
}

pub struct JobReport {
    pub worker: String,
    pub outcome: Outcome,
}

pub(super) struct JobTask {
    pub budget: Duration,
    pub work: Work,
}

pub(super) enum Work {
    Analyse {
        findings: Box<Findings>,
        ks: Vec<usize>,
        witness_hints: Vec<Vec<u32>>,
        class_hints: Vec<Vec<u32>>,
    },
    /// One part of a search that has been split.
    Continue(Frontier),
    /// It has no layout.
    Capacity(Box<Round>),
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "record::Outcome", into = "record::Outcome")]
pub struct Outcome {
    pub(super) cost: Duration,
    pub(super) result: WorkResult,
}

#[derive(Clone)]
pub(super) enum WorkResult {
    Analysed(Box<Findings>),
    Continued { rest: Frontier, witnesses: Vec<Vec<u32>> },
    Searched(Box<Round>),
    Failed(String),
}

impl Outcome {
    pub fn failed(error: Error) -> Self {
        Self { cost: Duration::ZERO, result: WorkResult::Failed(error.message) }
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        serde_json::from_slice(bytes).map_err(Error::invalid)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("an outcome is plain data")
    }
}

/// A worker's part: does a [`Job`] on the current thread pool.
pub fn perform(layout: &[u8], task: &[u8], cancellation: &Budget) -> Result<Outcome> {
    let started = Instant::now();
    let layout = || Layout::from_bytes(layout);
    let JobTask { budget, work } = JobTask::from_bytes(task)?;
    let budget = cancellation.slice(budget);
    let result = match work {
        Work::Analyse { mut findings, ks, witness_hints, class_hints } => {
            let mut question = Question::default();
            question.ks = ks;
            question.witness_hints = witness_hints;
            question.class_hints = class_hints;
            analyse(&layout()?, &mut findings, &question, &budget, &mut |_| {});
            WorkResult::Analysed(findings)
        }
        Work::Continue(mut rest) => {
            WorkResult::Continued { witnesses: continue_frontier(&layout()?, &mut rest, &budget), rest }
        }
        Work::Capacity(round) => {
            WorkResult::Searched(round.search(rayon::current_num_threads(), &budget, &mut |_| {}).into())
        }
    };
    Ok(Outcome { cost: started.elapsed(), result })
}
