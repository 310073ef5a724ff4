use std::sync::Arc;
use std::time::{Duration, Instant};

use fano_capacity::{Contender, Parameters};
use fano_catalog::{CapacityRecord, Catalog};
use fano_core::Budget;
use fano_core::notice::{Notice, NoticeCode};
use futures::StreamExt;
use futures::stream::BoxStream;
use tokio_util::sync::CancellationToken;

use super::{CapacityReport, Round};
use crate::analysis::{Query, Task};
use crate::fleet::FleetSlot;
use crate::results::{ResultStore, Urgency, stored_record};
use crate::shutdown::Shutdown;
use crate::single_flight::{Progress, Reporter, SingleFlight, Subscription};
use crate::{Error, Requester, Result, WorkerPool};

/// After so long a search stores what it has, which is what a kill loses at most.
const LONGEST_ROUND: Duration = Duration::from_secs(30);

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CapacityRequest {
    pub parameters: Parameters,
    /// None means all, and whether one layout is best for all.
    pub ks: Vec<u32>,
    pub budget: Option<Duration>,
    /// At most so many; 0 means all.
    pub threads: usize,
}

impl CapacityRequest {
    pub fn new(parameters: Parameters) -> Self {
        Self { parameters, ks: Vec::new(), budget: None, threads: 0 }
    }
}

#[derive(Clone)]
pub struct Pools {
    pub search: WorkerPool,
    pub sweep: WorkerPool,
    pub fleet: FleetSlot,
}

#[derive(Clone)]
pub struct Capacities {
    catalog: Catalog,
    results: ResultStore,
    pools: Pools,
    searches: Arc<SingleFlight<(Parameters, Query), CapacityReport>>,
}

impl Capacities {
    pub(crate) fn new(catalog: Catalog, results: ResultStore, pools: Pools, shutdown: Shutdown) -> Self {
        Self { catalog, results, pools, searches: SingleFlight::new(shutdown).into() }
    }

    /// What the catalog has for these k, or for all if there are none. It computes nothing.
    pub async fn known(&self, parameters: Parameters, ks: &[u32]) -> Result<CapacityReport> {
        Ok(CapacityReport { cached: true, ..CapacityReport::of_record(&self.catalog.capacity(parameters).await?, ks) })
    }

    /// Those that have been searched, by ρ, resilience, nodes and α.
    pub async fn list(&self, rho: Option<u32>, after: Option<Parameters>, size: usize) -> Result<Vec<CapacityReport>> {
        let mut reports = Vec::new();
        for parameters in self.catalog.searched_parameters(rho, after, size).await? {
            reports.push(self.known(parameters, &[]).await?);
        }
        Ok(reports)
    }

    /// A report whenever more is known, until the final one.
    pub fn search(
        &self,
        requester: &Requester,
        request: CapacityRequest,
    ) -> Result<BoxStream<'static, Result<CapacityReport>>> {
        let allowance = requester.allowance(request.budget);
        let mut task = Task::new(request.ks, allowance.total(), &requester.name);
        task.threads = request.threads;
        let search = Some(self.start(request.parameters, task)?);
        let step = move |search: Option<Subscription<CapacityReport>>| async move {
            let Some(mut search) = search else { return Ok(None) };
            Ok(Some(match search.next().await? {
                Progress::Partial(report) => (report, Some(search)),
                Progress::Final(mut report) => {
                    if !report.is_settled() {
                        report.warn(allowance.notice());
                    }
                    (report, None)
                }
            }))
        };
        Ok(futures::stream::try_unfold(search, step).boxed())
    }

    pub(crate) fn start(&self, parameters: Parameters, mut task: Task) -> Result<Subscription<CapacityReport>> {
        task.fit_to(parameters.nodes() as usize)?;
        let key = (parameters, task.query.clone());
        Ok(self.searches.join(key, |stop, reporter| self.clone().run(parameters, task, stop, reporter)))
    }

    async fn run(
        self,
        parameters: Parameters,
        task: Task,
        stop: CancellationToken,
        reporter: Reporter<CapacityReport>,
    ) -> Result<CapacityReport> {
        let (ks, budget) = (&task.query.ks, task.query.budget);
        let mut record = self.catalog.capacity(parameters).await?;
        let CapacityReport { notices, warnings, .. } = CapacityReport::of_record(&record, ks);
        let answers = |record: &CapacityRecord| CapacityReport::of_record(record, ks).answers(ks);
        let cached = answers(&record) || record.has_tried(ks, budget);
        if cached && !record.has_tried(ks, Duration::ZERO) {
            // The catalog's codes settle it, and from now on the atlas shows that.
            record = self.catalog.save_capacity(&record.bounds, ks, Duration::ZERO).await?;
        }
        let mut spent = Duration::ZERO;
        let mut is_over = cached;
        while !is_over {
            // Without swaps there is nothing to go on with, so the starting layouts get all the time at once.
            let length = if parameters.fits_local_search() { (budget - spent).min(LONGEST_ROUND) } else { budget };
            let round = self.round_from(record, ks, spent.is_zero()).await?;
            let round = self.search_and_store_codes(round, &task, length, &stop, &reporter).await?;
            spent += length;
            let tried = if spent == budget && !stop.is_cancelled() { budget } else { Duration::ZERO };
            record = self.catalog.save_capacity(&round.bounds, ks, tried).await?;
            is_over = spent == budget || stop.is_cancelled() || answers(&record);
        }
        let mut report = CapacityReport { cached, notices, warnings, ..CapacityReport::of_record(&record, ks) };
        if !parameters.fits_local_search() && !report.is_settled() {
            let message =
                "with over 64 nodes and over 64 symbols, only the families, the planner and the catalog are tried";
            report.warn([Notice::new(NoticeCode::SearchLimited, message)]);
        }
        Ok(report)
    }

    async fn round_from(&self, record: CapacityRecord, ks: &[u32], is_first: bool) -> Result<Round> {
        let mut contenders: Vec<Contender> = Vec::new();
        for best in record.best {
            if contenders.iter().all(|known| known.id.as_ref() != Some(&best.id)) {
                let stored = stored_record(&self.catalog, &best.id).await?;
                let mut contender = Contender::new(stored.code.layout);
                contender.findings = stored.findings.without_frontiers().without_imports();
                contender.id = Some(best.id);
                contenders.push(contender);
            }
        }
        Ok(Round { bounds: record.bounds, contenders, ks: ks.to_vec(), is_first })
    }

    async fn search_and_store_codes(
        &self,
        round: Round,
        task: &Task,
        length: Duration,
        stop: &CancellationToken,
        reporter: &Reporter<CapacityReport>,
    ) -> Result<Round> {
        let urgency = task.query.urgency;
        let reported = match (urgency, self.pools.fleet.get()) {
            (Urgency::Sweep(priority), Some(fleet)) => {
                let remote = fleet.search_capacity(&round, length, priority);
                Some(stop.run_until_cancelled(remote).await.ok_or_else(Error::stopping)??)
            }
            _ => None,
        };
        let (task, reporter) = (task.clone(), reporter.clone());
        let job = move |cancellation: Budget| {
            let started = Instant::now();
            let (round, worker, left) = match reported {
                Some((round, worker)) => (round, worker, Duration::ZERO),
                None => {
                    let threads = if task.threads == 0 { rayon::current_num_threads() } else { task.threads };
                    let mut report = |search: &_| reporter.report(CapacityReport::of_search(search, &task.query.ks));
                    let round = round.search(threads, &cancellation.slice(length), &mut report);
                    (round, String::new(), length.saturating_sub(started.elapsed()))
                }
            };
            Ok((round.contributions(&task, &worker, &cancellation.slice(left))?, round))
        };
        let pool = if urgency == Urgency::Interactive { &self.pools.search } else { &self.pools.sweep };
        let (contributions, round) = pool.run_until(stop, job).await?;
        self.results.save_all(contributions).await?;
        Ok(round)
    }
}
