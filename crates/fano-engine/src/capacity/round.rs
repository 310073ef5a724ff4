//! A stretch of a search, here or on a worker, from what the catalog had to what it is to store.

use std::time::{Duration, Instant};

use fano_analysis::{Findings, analyse};
use fano_capacity::{Bounds, CapacitySearch, Contender};
use fano_catalog::Contribution;
use fano_core::Budget;

use crate::analysis::Task;
use crate::source::code_of;
use crate::{Error, Result};

/// The part of a round that is kept for the canonical forms and the analyses of the new codes.
const SHARE_FOR_NEW_CODES: f64 = 0.1;
/// A small code gets its proper id and its whole analysis even from no budget.
const LEAST_TIME_FOR_A_CODE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Round {
    pub bounds: Bounds,
    /// Before the round the catalog's best codes, and after it the new ones.
    pub contenders: Vec<Contender>,
    pub ks: Vec<u32>,
    /// A later round need not try the families and the planner again.
    pub is_first: bool,
}

impl Round {
    pub fn search(self, threads: usize, budget: &Budget, on_progress: &mut dyn FnMut(&CapacitySearch)) -> Round {
        let mut search = CapacitySearch::resumed(self.bounds);
        search.uses_families = self.is_first;
        search.uses_planner = self.is_first;
        self.contenders.into_iter().for_each(|contender| search.records.offer(contender));
        search.run(&self.ks, threads, &budget.share(1.0 - SHARE_FOR_NEW_CODES), on_progress);
        let holders = search.records.holders().into_iter().map(|holder| Contender::clone(&holder));
        Round { contenders: holders.filter(|holder| holder.id.is_none()).collect(), bounds: search.bounds, ..self }
    }

    /// Gives each new layout its id and the rest of an analysis.
    pub fn contributions(&self, task: &Task, worker: &str, budget: &Budget) -> Result<Vec<Contribution>> {
        let time = (budget.remaining() / self.contenders.len().max(1) as u32).max(LEAST_TIME_FOR_A_CODE);
        let contribution = |contender: &Contender| {
            let started = Instant::now();
            fano_analysis::verify::findings(&contender.layout, &contender.findings).map_err(Error::internal)?;
            // What the search has found is stored even when its client has left.
            let budget = Budget::new(if budget.is_cancelled() { LEAST_TIME_FOR_A_CODE } else { time });
            let (code, labels) = code_of(&contender.layout, &budget.share(0.5));
            let mut findings = contender.findings.without_frontiers().relabelled(&labels);
            analyse(&code.layout, &mut findings, &task.question(), &budget, &mut |_| {});
            let run = task.run(&Findings::new(&code.layout), &findings, Duration::ZERO, started.elapsed());
            let mut contribution = Contribution::new(code, findings);
            contribution.specs.extend(contender.spec.clone());
            contribution.runs.push(fano_catalog::Run { worker: worker.into(), ..run });
            Ok(contribution)
        };
        self.contenders.iter().map(contribution).collect()
    }
}
