use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use fano_analysis::{Findings, analyse};
use fano_catalog::Contribution;
use fano_core::limits::MAX_NODES;
use fano_core::{Budget, CodeId};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::checkpoint::{BackgroundSaver, Checkpointer};
use super::report::Report;
use super::running::Analysis;
use super::task::{Query, Task, check_beta};
use crate::fleet::FleetSlot;
use crate::memory::{self, Purpose, estimate};
use crate::results::{ResultStore, Urgency};
use crate::shutdown::Shutdown;
use crate::single_flight::{Reporter, SingleFlight};
use crate::source::{ParsedSource, Resolved, Resolver};
use crate::{Error, Requester, Result, Source, WorkerPool};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AnalysisRequest {
    pub source: Source,
    /// None means all.
    pub ks: Vec<u32>,
    /// Also every k from this one on.
    pub k_from: Option<u32>,
    /// Left out, it is the largest that works.
    pub beta: Option<u32>,
    pub budget: Option<Duration>,
    /// At most so many; 0 means all.
    pub threads: usize,
    /// For a Ceph layout, those that tell which pools are erasure-coded.
    pub cluster_files: Vec<Vec<u8>>,
}

impl AnalysisRequest {
    pub fn new(source: Source) -> Self {
        Self { source, ks: Vec::new(), k_from: None, beta: None, budget: None, threads: 0, cluster_files: Vec::new() }
    }
}

/// The analyses so far that the catalog answered, and that needed a search.
#[derive(Debug, Clone, Copy)]
pub struct CacheCounts {
    pub hits: u64,
    pub misses: u64,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct ResolutionKey {
    source: String,
    /// An id must be in the catalog, while an upload with that id need not be.
    is_id: bool,
    budget: Duration,
    urgency: Urgency,
}

#[derive(Clone)]
pub struct Analyzer(Arc<Shared>);

struct Shared {
    resolver: Resolver,
    results: ResultStore,
    search_pool: WorkerPool,
    sweep_pool: WorkerPool,
    fleet: FleetSlot,
    shutdown: Shutdown,
    resolutions: SingleFlight<ResolutionKey, Arc<Resolved>>,
    searches: SingleFlight<(CodeId, Query), Arc<Findings>>,
    hits: AtomicU64,
    misses: AtomicU64,
}

impl Analyzer {
    pub(crate) fn new(
        resolver: Resolver,
        results: ResultStore,
        search_pool: WorkerPool,
        sweep_pool: WorkerPool,
        fleet: FleetSlot,
        shutdown: Shutdown,
    ) -> Self {
        Self(Arc::new(Shared {
            resolutions: SingleFlight::new(shutdown.clone()),
            searches: SingleFlight::new(shutdown.clone()),
            resolver,
            results,
            search_pool,
            sweep_pool,
            fleet,
            shutdown,
            hits: AtomicU64::new(0),
            misses: AtomicU64::new(0),
        }))
    }

    pub fn cache_counts(&self) -> CacheCounts {
        CacheCounts { hits: self.0.hits.load(Ordering::Relaxed), misses: self.0.misses.load(Ordering::Relaxed) }
    }

    pub async fn analyze(&self, requester: &Requester, request: AnalysisRequest) -> Result<Report> {
        self.start(requester, request).await?.final_report().await
    }

    /// For following the bounds as they narrow.
    pub async fn start(&self, requester: &Requester, request: AnalysisRequest) -> Result<Analysis> {
        if request.ks.len() as u64 > MAX_NODES {
            return Err(Error::past_limit(format!(
                "{} values of k is past the limit of {MAX_NODES}",
                request.ks.len()
            )));
        }
        let mut allowance = requester.allowance(request.budget);
        let mut source = self.0.resolver.read(requester, request.source, &mut allowance).await?;
        self.0.resolver.warn_of_shards(&mut source, request.cluster_files, &mut allowance).await?;
        let mut task = Task::new(request.ks, allowance.total(), &requester.name);
        task.k_from = request.k_from;
        task.query.beta = request.beta;
        task.threads = request.threads;
        task.allowance = allowance;
        Ok(self.start_task(source, task).await?.warn_unless_exact(allowance.notice()))
    }

    pub(crate) async fn start_task(&self, source: ParsedSource, task: Task) -> Result<Analysis> {
        check_beta(task.query.beta)?;
        let resolved = self.resolve(&source, &task).await?;
        self.start_resolved(source, resolved, task).await
    }

    async fn start_resolved(&self, source: ParsedSource, resolved: Arc<Resolved>, mut task: Task) -> Result<Analysis> {
        let record = &resolved.record;
        task.fit_to(record.code.layout.node_count())?;
        // A request that has shared another's lookup still makes a report of its own.
        memory::reserve(Purpose::Layout, estimate::of_layout(&record.code.layout)).await?;
        let is_known = self.0.results.has_answer(record, &task.question(), task.query.budget).await?;
        if is_known { &self.0.hits } else { &self.0.misses }.fetch_add(1, Ordering::Relaxed);
        let task = Arc::new(task);
        let search = (!is_known).then(|| {
            let key = (record.code.id.clone(), task.query.clone());
            self.0
                .searches
                .join(key, |stop, reporter| self.clone().search(resolved.clone(), task.clone(), stop, reporter))
        });
        Ok(Analysis::new(self.0.results.clone(), self.0.resolver.clone(), source, resolved, task, search))
    }

    async fn resolve(&self, source: &ParsedSource, task: &Task) -> Result<Arc<Resolved>> {
        let Query { budget, urgency, .. } = task.query;
        let allowance = task.allowance;
        let start = |stop: CancellationToken, _| {
            let resolver = self.0.resolver.clone();
            let source = source.clone();
            async move { resolver.resolve(source, allowance, urgency, &stop).await.map(Arc::new) }
        };
        let key = ResolutionKey { source: source.key(), is_id: source.format == "id", budget, urgency };
        self.0.resolutions.join(key, start).outcome().await
    }

    async fn search(
        self,
        resolved: Arc<Resolved>,
        task: Arc<Task>,
        stop: CancellationToken,
        reporter: Reporter<Arc<Findings>>,
    ) -> Result<Arc<Findings>> {
        let Shared { results, search_pool, sweep_pool, fleet, shutdown, .. } = &*self.0;
        let urgency = task.query.urgency;
        let findings = match (urgency, fleet.get()) {
            (Urgency::Sweep(priority), Some(fleet)) => fleet.search(results, &resolved, &task, priority, &stop).await?,
            _ => {
                let pool = if urgency == Urgency::Interactive { search_pool } else { sweep_pool };
                let saver = BackgroundSaver {
                    results: results.clone(),
                    shutdown: shutdown.clone(),
                    runtime: Handle::current(),
                };
                let job = move |cancellation| Ok(search_here(&resolved, &task, saver, &reporter, &cancellation));
                results.save(urgency, pool.run_until(&stop, job).await?).await?
            }
        };
        Ok(Arc::new(findings.without_frontiers()))
    }
}

fn search_here(
    resolved: &Resolved,
    task: &Task,
    saver: BackgroundSaver,
    reporter: &Reporter<Arc<Findings>>,
    cancellation: &Budget,
) -> Contribution {
    let started = Instant::now();
    let allowance = task.allowance.after(resolved.time_spent);
    let budget = allowance.budget(cancellation);
    let mut question = task.question();
    question.witness_hints.clone_from(&resolved.witness_hints);
    question.class_hints.clone_from(&resolved.class_hints);
    // What other catalogs claim stays in the catalog, and is checked against the result there.
    let mut findings = resolved.record.findings.clone().without_imports();
    let mut checkpointer = Checkpointer::new(saver, resolved, task);
    analyse(&resolved.record.code.layout, &mut findings, &question, &budget, &mut |findings| {
        let results = Arc::new(findings.without_frontiers());
        checkpointer.save_if_due(findings, &results);
        reporter.report(results);
    });
    let cost = allowance.after(started.elapsed()).spent();
    let tried = if cancellation.is_cancelled() { cost.min(task.query.budget) } else { task.query.budget };
    let run = task.run(&resolved.record.findings, &findings, tried, cost);
    let mut contribution = resolved.contribution(findings);
    contribution.runs.push(run);
    contribution
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Engine, Settings};

    #[tokio::test]
    async fn the_canonical_form_gets_what_the_analysis_leaves_of_the_budget() {
        let dir = tempfile::tempdir().unwrap();
        let engine = Engine::open(&Settings::new(dir.path().join("catalog.sqlite"))).await.unwrap();
        let analyzer = &engine.analyzer;
        let source = ParsedSource::of_typed_spec("PG(2, 25)").unwrap();
        let hurried = Arc::new(analyzer.0.resolver.resolve_in_a_hurry(source.clone()).await.unwrap());
        let literal_id = hurried.record.code.id.clone();
        assert!(!literal_id.is_canonical());

        let task = Task::new(vec![3], Duration::from_secs(3600), "me");
        let mut analysis = analyzer.start_resolved(source, hurried, task).await.unwrap();
        let report = analysis.final_report().await.unwrap();
        let id = &analysis.resolved.record.code.id;
        assert_eq!(id.as_str(), "c1-1f87e818485f5fd2ccbbbc6b8f3cdb7c");
        assert_eq!(report.file_sizes[0].size.exact(), Some(75));
        assert_eq!(&analyzer.0.resolver.look_up(&literal_id).await.unwrap().record.code.id, id);
        engine.stop().await;
    }
}
