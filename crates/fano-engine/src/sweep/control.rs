//! Creating, following and reading sweeps.

use std::sync::Arc;
use std::time::Duration;

use fano_catalog::{Catalog, Point, PointStatus, Sweep, SweepRequest, SweepState};
use fano_core::limits::MAX_NODES;
use fano_core::notice::Control;
use futures::StreamExt;
use futures::stream::BoxStream;
use tokio::runtime::Handle;

use super::point::{Examiner, SweepPattern};
use super::sweeper::{Signals, SweepScope, Sweeper, Workforce};
use crate::analysis::{FileSize, Witness};
use crate::capacity::{CapacityPattern, CapacityReport};
use crate::results::stored_record;
use crate::shutdown::Shutdown;
use crate::{CodeSummary, Error, Requester, Result, off_runtime};

const MAX_POINTS: u64 = 1_000_000;
const MAX_SPECS: usize = 10_000;
const MAX_SPEC_BYTES: usize = 1 << 20;
const MAX_REQUEST_ID_BYTES: usize = 200;
/// A page ends early at either of these.
const MAX_ROWS_A_PAGE: usize = 100_000;
const MAX_PAGE_BYTES: usize = 16 << 20;
const SWEEPS_AT_ONCE: usize = 16;
const WATCH_EVERY: Duration = Duration::from_millis(50);

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct NewSweep {
    /// With ranges or lists.
    pub specs: Vec<String>,
    /// None means all.
    pub ks: Vec<u32>,
    /// For each point.
    pub budget: Option<Duration>,
    /// Higher goes first.
    pub priority: i32,
    /// The same request under the same id gives the same sweep.
    pub request_id: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SweepStatus {
    pub sweep: Sweep,
    /// Why a running sweep gets no further at present. It goes on by itself once that has passed.
    pub obstacle: Option<String>,
}

#[non_exhaustive]
pub struct SweepPage {
    pub sweeps: Vec<SweepStatus>,
    /// The `before` of the next page.
    pub next: Option<i64>,
}

#[non_exhaustive]
pub struct PointResult {
    pub point: Point,
    pub code: Option<CodeSummary>,
    /// As the catalog knows them now.
    pub file_sizes: Vec<FileSize>,
    /// Instead of a code and its sizes, for a point that is a search.
    pub capacity: Option<CapacityReport>,
}

#[non_exhaustive]
pub struct ResultPage {
    pub points: Vec<PointResult>,
    /// The `from` of the next page.
    pub next: Option<u32>,
}

#[derive(Clone)]
pub struct Sweeps {
    catalog: Catalog,
    examiner: Examiner,
    workforce: Workforce,
    signals: Arc<Signals>,
    shutdown: Shutdown,
}

impl NewSweep {
    fn point_count(&self) -> Result<u32> {
        let is_id_short = self.request_id.as_ref().is_none_or(|id| id.len() <= MAX_REQUEST_ID_BYTES);
        if !(1..=MAX_SPECS).contains(&self.specs.len()) || self.ks.contains(&0) || !is_id_short {
            return Err(Error::invalid(format!(
                "a sweep needs 1 to {MAX_SPECS} specs, values of k from 1, and a request id of at most {MAX_REQUEST_ID_BYTES} bytes"
            )));
        }
        if self.specs.iter().map(String::len).sum::<usize>() > MAX_SPEC_BYTES || self.ks.len() as u64 > MAX_NODES {
            return Err(Error::past_limit(format!(
                "a sweep is limited to {MAX_SPEC_BYTES} bytes of specs and {MAX_NODES} values of k; split it"
            )));
        }
        let mut points = 0u64;
        for text in &self.specs {
            points = points.saturating_add(SweepPattern::parse(text)?.point_count());
        }
        if points > MAX_POINTS {
            return Err(Error::past_limit(format!(
                "{points} points is past the limit of {MAX_POINTS} points a sweep; narrow its ranges or split it"
            )));
        }
        Ok(points as u32)
    }
}

impl Sweeps {
    pub(crate) fn new(catalog: Catalog, examiner: Examiner, workforce: Workforce, shutdown: Shutdown) -> Self {
        Self { catalog, examiner, workforce, signals: Arc::default(), shutdown }
    }

    /// Works on sweeps in the background until the engine stops.
    pub fn run(&self, scope: SweepScope) {
        let Self { catalog, examiner, workforce, signals, shutdown } = self.clone();
        self.shutdown
            .spawn(&Handle::current(), Sweeper::new(catalog, examiner, workforce, signals, shutdown, scope).run());
    }

    fn status(&self, sweep: Sweep) -> SweepStatus {
        let obstacle = self.signals.obstacle.lock().clone().or_else(|| self.workforce.fleet.get()?.queue.obstacle());
        SweepStatus { obstacle: obstacle.filter(|_| sweep.state == SweepState::Running), sweep }
    }

    pub async fn get(&self, id: &str) -> Result<SweepStatus> {
        let missing = || {
            Error::not_found(format!("there is no sweep {id:?}")).with_remedy("{} shows them", [Control::ListSweeps])
        };
        Ok(self.status(self.catalog.sweep(id.trim()).await?.ok_or_else(missing)?))
    }

    async fn after_change(&self, id: &str) -> Result<SweepStatus> {
        self.signals.sweeps_changed.notify_one();
        self.get(id).await
    }

    pub async fn create(&self, requester: &Requester, new: NewSweep) -> Result<SweepStatus> {
        let (points, new) = off_runtime(new.specs.iter().map(String::len).sum(), || (new.point_count(), new)).await?;
        let points = points?;
        let NewSweep { specs, mut ks, budget, priority, request_id } = new;
        ks.sort_unstable();
        ks.dedup();
        let request =
            SweepRequest { specs, ks, budget_ms: requester.allowance(budget).total().as_millis() as i64, priority };
        let sweep = self.catalog.create_sweep(&request, points, &requester.name, request_id.as_deref()).await?;
        self.after_change(&sweep.id).await
    }

    pub async fn cancel(&self, id: &str) -> Result<SweepStatus> {
        self.catalog.cancel_sweep(id.trim()).await?;
        self.after_change(id).await
    }

    /// Goes on with the pending and failed points, and with a larger budget also the open ones.
    pub async fn resume(&self, requester: &Requester, id: &str, budget: Option<Duration>) -> Result<SweepStatus> {
        let sweep = self.get(id).await?.sweep;
        let budget = requester.capped(budget.unwrap_or(Duration::from_millis(sweep.budget as u64)));
        self.catalog.resume_sweep(&sweep, budget).await?;
        self.after_change(id).await
    }

    /// Newest first.
    pub async fn list(&self, before: Option<i64>, size: usize) -> Result<SweepPage> {
        let mut page = SweepPage { sweeps: Vec::new(), next: None };
        let mut last_key = before.unwrap_or(i64::MAX);
        let mut bytes = 0;
        loop {
            let sweeps = self.catalog.sweeps(last_key, SWEEPS_AT_ONCE).await?;
            if sweeps.is_empty() {
                return Ok(page);
            }
            for sweep in sweeps {
                if page.sweeps.len() == size || bytes > MAX_PAGE_BYTES {
                    return Ok(SweepPage { next: Some(last_key), ..page });
                }
                last_key = sweep.key;
                bytes += crate::answer_size::of_names(&sweep.request.specs) as usize + 4 * sweep.request.ks.len();
                page.sweeps.push(self.status(sweep));
            }
        }
    }

    /// The sweep whenever it has changed, until it stops running. Each watcher reads the catalog at its
    /// own pace, so none can hold up the sweep or another.
    pub async fn watch(&self, id: &str) -> Result<BoxStream<'static, Result<SweepStatus>>> {
        let first = self.get(id).await?;
        let later = futures::stream::try_unfold((self.clone(), first.clone()), async |(sweeps, seen)| {
            let next = sweeps.next_change(&seen).await?;
            Ok(next.map(|status| (status.clone(), (sweeps, status))))
        });
        Ok(futures::stream::iter([Ok(first)]).chain(later).boxed())
    }

    async fn next_change(&self, seen: &SweepStatus) -> Result<Option<SweepStatus>> {
        if seen.sweep.state != SweepState::Running {
            return Ok(None);
        }
        loop {
            self.shutdown
                .token()
                .run_until_cancelled(tokio::time::sleep(WATCH_EVERY))
                .await
                .ok_or_else(Error::stopping)?;
            let status = self.get(&seen.sweep.id).await?;
            if status != *seen {
                return Ok(Some(status));
            }
        }
    }

    /// The finished points from a position on, in the order of the specs.
    pub async fn results(&self, id: &str, from: u32, size: usize) -> Result<ResultPage> {
        let sweep = self.get(id).await?.sweep;
        let mut page = ResultPage { points: Vec::new(), next: None };
        let mut rows = 0;
        for point in self.catalog.finished_points(&sweep, from, size + 1).await? {
            if page.points.len() == size || rows > MAX_ROWS_A_PAGE {
                page.next = Some(point.position);
                break;
            }
            let result = self.result_of(point, &sweep.request.ks).await?;
            rows += result.file_sizes.len() + result.capacity.as_ref().map_or(0, |report| report.capacities.len());
            page.points.push(result);
        }
        Ok(page)
    }

    async fn result_of(&self, point: Point, ks: &[u32]) -> Result<PointResult> {
        let Some(id) = &point.id else {
            let has_result = matches!(point.status, PointStatus::Exact | PointStatus::Open);
            let capacity = match CapacityPattern::parse(&point.spec)?.filter(|_| has_result) {
                Some(pattern) => Some(self.examiner.capacities.known(pattern.parameters_at(0)?, ks).await?),
                None => None,
            };
            return Ok(PointResult { point, code: None, file_sizes: Vec::new(), capacity });
        };
        // The code may have got its canonical id since.
        let current = if id.starts_with('l') { self.catalog.entry(id).await? } else { None };
        let record = stored_record(&self.catalog, current.as_ref().map_or(id, |entry| &entry.id)).await?;
        let profile = record.findings.profile();
        let wanted = (1..=profile.node_count()).filter(|&k| ks.is_empty() || ks.binary_search(&(k as u32)).is_ok());
        let file_sizes = wanted.map(|k| FileSize::new(profile, k, Witness::LeftOut)).collect();
        Ok(PointResult { code: Some(CodeSummary::of(&record.code)), point, file_sizes, capacity: None })
    }
}
