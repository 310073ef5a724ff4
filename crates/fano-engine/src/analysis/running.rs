//! One request's way from what was known to its answer.

use std::sync::Arc;
use std::time::Instant;

use fano_analysis::Findings;
use fano_core::notice::Notice;

use super::report::Report;
use super::task::Task;
use crate::results::ResultStore;
use crate::single_flight::{Progress, Subscription};
use crate::source::{ParsedSource, Resolved, Resolver};
use crate::{Result, off_runtime};

pub struct Analysis {
    results: ResultStore,
    resolver: Resolver,
    source: ParsedSource,
    started: Instant,
    pub(crate) resolved: Arc<Resolved>,
    pub(crate) task: Arc<Task>,
    /// `None` where the catalog has the answer.
    search: Option<Subscription<Arc<Findings>>>,
    budget_warning: Option<Notice>,
    last_reported: Option<Arc<Findings>>,
    is_done: bool,
}

impl Analysis {
    pub(super) fn new(
        results: ResultStore,
        resolver: Resolver,
        source: ParsedSource,
        resolved: Arc<Resolved>,
        task: Arc<Task>,
        search: Option<Subscription<Arc<Findings>>>,
    ) -> Self {
        Self {
            results,
            resolver,
            source,
            started: Instant::now(),
            resolved,
            task,
            search,
            budget_warning: None,
            last_reported: None,
            is_done: false,
        }
    }

    pub(super) fn warn_unless_exact(self, budget_warning: Option<Notice>) -> Self {
        Self { budget_warning, ..self }
    }

    async fn next(&mut self) -> Result<Progress<Arc<Findings>>> {
        let progress = match &mut self.search {
            Some(search) => search.next().await?,
            None => Progress::Final(Arc::new(self.resolved.record.findings.without_frontiers())),
        };
        let Progress::Final(findings) = progress else { return Ok(progress) };
        // A search stores the way from the source that started it, and no other.
        let is_link_stored =
            self.resolved.new_link.is_none() || self.search.as_ref().is_some_and(|search| search.is_first);
        if !is_link_stored {
            self.save(Findings::clone(&findings)).await?;
        }
        Ok(Progress::Final(self.finish_form().await?.unwrap_or(findings)))
    }

    async fn save(&self, findings: Findings) -> Result<Findings> {
        self.results.save(self.task.query.urgency, self.resolved.contribution(findings)).await
    }

    /// Gives the rest of the budget to the canonical form. If that is found, returns the findings in its labels.
    async fn finish_form(&mut self) -> Result<Option<Arc<Findings>>> {
        let query = &self.task.query;
        let left = self.task.allowance.after(self.resolved.time_spent + self.started.elapsed()).left();
        let Some(canonical) = self.resolver.finish_form(&self.resolved, left, query.urgency).await? else {
            return Ok(None);
        };
        self.resolved = Arc::new(canonical);
        let findings = self.save(self.resolved.record.findings.without_frontiers()).await?;
        Ok(Some(Arc::new(findings.without_frontiers())))
    }

    /// In the code's labels.
    pub(crate) async fn outcome(&mut self) -> Result<Arc<Findings>> {
        loop {
            if let Progress::Final(findings) = self.next().await? {
                self.is_done = true;
                return Ok(findings);
            }
        }
    }

    /// Whether the last report was the answer, which has been stored.
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// Waits until more is known. `None` once the answer has been given.
    pub async fn next_report(&mut self) -> Result<Option<Report>> {
        while !self.is_done {
            let findings = match self.next().await? {
                Progress::Partial(findings) if self.last_reported.as_ref() == Some(&findings) => continue,
                Progress::Partial(findings) => findings,
                Progress::Final(findings) => {
                    self.is_done = true;
                    findings
                }
            };
            self.last_reported = Some(findings.clone());
            return self.report(findings).await.map(Some);
        }
        Ok(None)
    }

    pub async fn final_report(&mut self) -> Result<Report> {
        let findings = self.outcome().await?;
        self.report(findings).await
    }

    async fn report(&self, findings: Arc<Findings>) -> Result<Report> {
        let source = self.source.clone();
        let resolved = self.resolved.clone();
        let task = self.task.clone();
        let steps = resolved.record.code.layout.copy_count();
        let mut report =
            off_runtime(steps, move || Report::new(&source, &resolved, &findings, &task.query.ks, task.query.beta))
                .await?;
        report.cached = self.search.is_none();
        if !report.exact {
            report.warn(self.budget_warning.clone());
        }
        Ok(report)
    }
}
