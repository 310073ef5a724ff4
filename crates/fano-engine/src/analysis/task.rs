//! What one analysis is to find out, and for whom.

use std::time::Duration;

use fano_analysis::{Findings, Question};
use fano_catalog::Run;

use crate::budget::Allowance;
use crate::results::Urgency;
use crate::{Error, RELEASE, Result};

/// What makes two searches of one code the same.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Query {
    /// Rising and distinct; none means all.
    pub ks: Vec<u32>,
    pub beta: Option<u32>,
    pub budget: Duration,
    pub urgency: Urgency,
}

#[derive(Debug, Clone)]
pub struct Task {
    pub query: Query,
    /// Every k from this one on joins the query, once the number of nodes is known.
    pub k_from: Option<u32>,
    /// The query's budget, with what has gone on reading the source.
    pub allowance: Allowance,
    /// 0 means all of the pool's.
    pub threads: usize,
    pub requester: String,
}

pub fn check_beta(beta: Option<u32>) -> Result<()> {
    if beta == Some(0) {
        return Err(Error::invalid("β must be at least 1; leave it out for the largest that works"));
    }
    Ok(())
}

impl Task {
    pub fn new(mut ks: Vec<u32>, budget: Duration, requester: &str) -> Self {
        ks.sort_unstable();
        ks.dedup();
        let query = Query { ks, beta: None, budget, urgency: Urgency::Interactive };
        Self { query, k_from: None, allowance: Allowance::of(budget), threads: 0, requester: requester.into() }
    }

    pub fn question(&self) -> Question {
        let mut question = Question::default();
        question.ks = self.query.ks.iter().map(|&k| k as usize).collect();
        question.beta = self.query.beta;
        question.threads = self.threads;
        question
    }

    /// The record of work that took `before` to `after`. No request with up to `budget` need repeat it.
    pub fn run(&self, before: &Findings, after: &Findings, budget: Duration, cost: Duration) -> Run {
        Run {
            at: fano_catalog::now(),
            requester: self.requester.clone(),
            release: RELEASE.into(),
            methods: after.methods_since(before).into_iter().map(String::from).collect(),
            ks: self.query.ks.clone(),
            beta: self.query.beta.unwrap_or(0),
            budget: budget.as_millis() as i64,
            cost: cost.as_millis() as i64,
            ..Run::default()
        }
    }

    /// A sweep leaves out the values of k past a point's nodes.
    pub fn fit_to(&mut self, nodes: usize) -> Result<()> {
        let ks = &mut self.query.ks;
        if let Some(first) = self.k_from.take() {
            ks.extend(first..=first.max(nodes as u32));
            ks.sort_unstable();
            ks.dedup();
        }
        let is_out_of_range = |k: &u32| !(1..=nodes).contains(&(*k as usize));
        let Some(k) = ks.iter().copied().find(is_out_of_range) else { return Ok(()) };
        ks.retain(|k| !is_out_of_range(k));
        if self.query.urgency == Urgency::Interactive || ks.is_empty() {
            return Err(Error::invalid(format!(
                "k = {k} is out of range: the layout has {nodes} node(s), so k runs from 1 to {nodes}"
            )));
        }
        Ok(())
    }
}
