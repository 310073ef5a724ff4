//! The lower ends: the best layout so far for each k.

use std::sync::Arc;

use fano_analysis::{Findings, Question, analyse_profile, analyse_repair};
use fano_core::{Budget, Expired, Layout};
use fano_records::capacity_v1 as record;
use serde::{Deserialize, Serialize};

use crate::Parameters;
use crate::incidence::Demand;

/// A layout with what is proved of it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "record::Contender", into = "record::Contender")]
#[non_exhaustive]
pub struct Contender {
    pub layout: Layout,
    pub findings: Findings,
    /// Of a family's member.
    pub spec: Option<String>,
    /// Of one that the catalog has already.
    pub id: Option<String>,
}

impl Contender {
    pub fn new(layout: Layout) -> Self {
        Self { findings: Findings::new(&layout), layout, spec: None, id: None }
    }

    pub fn file_size(&self, k: u32) -> u32 {
        self.findings.profile().file_size(k as usize).lower
    }

    /// Narrows M(k) for these k, or for all if there are none.
    pub fn study(&mut self, ks: &[u32], budget: &Budget) {
        let mut question = Question::default();
        question.ks = ks.iter().map(|&k| k as usize).collect();
        question.threads = 1;
        analyse_profile(&self.layout, &mut self.findings, &question, budget);
    }

    /// Whether it has that simultaneous resilience, at its own β.
    pub fn survives(&mut self, failures: u32, budget: &Budget) -> Result<bool, Expired> {
        if failures == 0 {
            return Ok(true);
        }
        analyse_repair(&self.layout, &mut self.findings, budget);
        let outcome = self.findings.repair(None);
        match outcome.repair().map(|repair| repair.simultaneous.failures()) {
            Some(resilience) if resilience.lower >= failures => Ok(true),
            Some(resilience) if resilience.upper < failures => Ok(false),
            None if outcome.is_exact() => Ok(false),
            _ => Err(Expired),
        }
    }

    pub(crate) fn meets(&self, demands: &[Demand]) -> bool {
        demands.iter().all(|demand| self.file_size(demand.k) >= demand.file_size)
    }

    /// The demands that a witness shows it to miss.
    pub(crate) fn missed<'a>(&'a self, demands: &'a [Demand]) -> impl Iterator<Item = &'a Demand> {
        demands.iter().filter(|demand| self.findings.profile().file_size(demand.k as usize).upper < demand.file_size)
    }

    fn total(&self) -> u32 {
        (1..=self.layout.node_count() as u32).map(|k| self.file_size(k)).sum()
    }
}

#[derive(Debug, Clone)]
pub struct Records {
    parameters: Parameters,
    /// For k from 1. Of equals, the one that is best over all k.
    holders: Vec<Option<Arc<Contender>>>,
}

impl Records {
    pub fn new(parameters: Parameters) -> Self {
        Self { parameters, holders: vec![None; parameters.nodes() as usize] }
    }

    pub fn holder(&self, k: u32) -> Option<&Arc<Contender>> {
        self.holders[k as usize - 1].as_ref()
    }

    /// 0 while no layout is known.
    pub fn lower(&self, k: u32) -> u32 {
        self.holder(k).map_or(0, |holder| holder.file_size(k))
    }

    /// Each once.
    pub fn holders(&self) -> Vec<Arc<Contender>> {
        let mut holders: Vec<Arc<Contender>> = Vec::new();
        for holder in self.holders.iter().flatten() {
            if !holders.iter().any(|listed| Arc::ptr_eq(listed, holder)) {
                holders.push(holder.clone());
            }
        }
        holders
    }

    /// Whether one layout holds every record.
    pub fn has_single_holder(&self) -> bool {
        self.holders().len() == 1
    }

    /// Takes a layout in where it is better, if it has the parameters and its findings show the resilience.
    pub fn offer(&mut self, contender: Contender) {
        let resilience = contender.findings.repair(None).repair().map_or(0, |repair| repair.simultaneous.lower);
        if !self.parameters.has_sizes_of(&contender.layout) || resilience < self.parameters.survive() {
            return;
        }
        let total = contender.total();
        let contender = Arc::new(contender);
        for (k, holder) in (1..).zip(&mut self.holders) {
            if holder
                .as_ref()
                .is_none_or(|holder| (holder.file_size(k), holder.total()) < (contender.file_size(k), total))
            {
                *holder = Some(contender.clone());
            }
        }
    }
}
