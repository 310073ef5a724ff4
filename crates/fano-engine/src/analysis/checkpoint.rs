//! Saves a long search as it goes, so that a killed process loses little of it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fano_analysis::Findings;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;

use super::task::Task;
use crate::results::{ResultStore, Urgency};
use crate::shutdown::Shutdown;
use crate::source::Resolved;

/// Later checkpoints come further apart, since frontiers grow large.
const SHORTEST_INTERVAL: Duration = Duration::from_secs(2);
const LONGEST_INTERVAL: Duration = Duration::from_secs(60);

/// Lets a pool's thread start a save without waiting for it.
#[derive(Clone)]
pub struct BackgroundSaver {
    pub results: ResultStore,
    pub shutdown: Shutdown,
    pub runtime: Handle,
}

pub struct Checkpointer<'a> {
    saver: BackgroundSaver,
    resolved: &'a Resolved,
    task: &'a Task,
    started: Instant,
    /// `None` until the first checkpoint.
    last: Option<Checkpoint>,
}

struct Checkpoint {
    at: Instant,
    results: Arc<Findings>,
    saving: JoinHandle<()>,
}

impl<'a> Checkpointer<'a> {
    pub fn new(saver: BackgroundSaver, resolved: &'a Resolved, task: &'a Task) -> Self {
        Self { saver, resolved, task, started: Instant::now(), last: None }
    }

    fn is_due(&self) -> bool {
        let interval = (self.started.elapsed() / 20).clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL);
        match &self.last {
            Some(last) => last.at.elapsed() >= interval && last.saving.is_finished(),
            None => self.started.elapsed() >= interval,
        }
    }

    /// `results` are the findings without their frontiers.
    pub fn save_if_due(&mut self, findings: &Findings, results: &Arc<Findings>) {
        if !self.is_due() {
            return;
        }
        let before = self.last.as_ref().map_or(&self.resolved.record.findings, |last| &last.results);
        let run = self.task.run(before, findings, Duration::ZERO, self.started.elapsed());
        let mut contribution = self.resolved.contribution(findings.clone());
        if !run.methods.is_empty() {
            contribution.runs.push(run);
        }
        let store = self.saver.results.clone();
        // A failure is logged, and the save at the end reports it.
        let save = async move { drop(store.save(Urgency::Interactive, contribution).await) };
        let saving = self.saver.shutdown.spawn(&self.saver.runtime, save);
        self.last = Some(Checkpoint { at: Instant::now(), results: results.clone(), saving });
    }
}
