//! One point of a sweep: listing it, and working on it.

use std::panic::AssertUnwindSafe;
use std::time::{Duration, Instant};

use fano_capacity::Parameters;
use fano_catalog::{Point, PointStatus, Sweep};
use fano_core::Budget;
use fano_designs::{Pattern, Spec};
use futures::FutureExt;

use crate::analysis::{Analyzer, Task};
use crate::capacity::{Capacities, CapacityPattern};
use crate::memory::{MemoryBudget, PAST_MEMORY_LIMIT};
use crate::results::Urgency;
use crate::source::ParsedSource;
use crate::{Error, ErrorKind, Result};

const LISTED_AT_ONCE: usize = 2000;
/// Listing holds up the sweeper, so it goes on in the next round after this long.
const LISTING_TIME: Duration = Duration::from_millis(200);
/// A point's cost has its smaller side above this bit, and its stored copies below.
const SIDE_SHIFT: u32 = 25;

/// A search grows with the smaller side of a layout, and the rest with its size.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost(pub i64);

impl Cost {
    fn of(spec: &Spec) -> Self {
        let recipe = Budget::new(LISTING_TIME).enforce(|| spec.quick_recipe()).ok().flatten();
        let shape = recipe.map(|recipe| recipe.shape);
        shape.map_or(Self(0), |shape| Self::of_sizes(shape.nodes.min(shape.symbols), shape.copies()))
    }

    fn of_sizes(smaller_side: u64, copies: u64) -> Self {
        Self((smaller_side << SIDE_SHIFT | copies) as i64)
    }

    pub fn smaller_side(self) -> i64 {
        self.0 >> SIDE_SHIFT
    }

    pub fn copies(self) -> i64 {
        self.0 % (1 << SIDE_SHIFT)
    }
}

/// What one of a sweep's specs stands for.
pub enum SweepPattern {
    Codes(Pattern),
    Capacities(CapacityPattern),
}

impl SweepPattern {
    pub fn parse(text: &str) -> Result<Self> {
        Ok(match CapacityPattern::parse(text)? {
            Some(pattern) => Self::Capacities(pattern),
            None => Self::Codes(text.parse()?),
        })
    }

    pub fn point_count(&self) -> u64 {
        match self {
            Self::Codes(pattern) => pattern.point_count(),
            Self::Capacities(pattern) => pattern.point_count(),
        }
    }

    fn point(&self, index: u64) -> (String, Cost) {
        match self {
            Self::Codes(pattern) => {
                let spec = pattern.point(index);
                (spec.to_string(), Cost::of(&spec))
            }
            Self::Capacities(pattern) => {
                let cost = |at: Parameters| {
                    Cost::of_sizes(at.nodes().min(at.symbols()).into(), (at.nodes() * at.alpha()).into())
                };
                (pattern.text_at(index), pattern.parameters_at(index).map(cost).unwrap_or_default())
            }
        }
    }
}

/// The next points that are not yet listed; at least one.
pub fn list_next(sweep: &Sweep) -> Result<Vec<Point>> {
    let started = Instant::now();
    let patterns: Vec<SweepPattern> =
        sweep.request.specs.iter().map(|text| SweepPattern::parse(text)).collect::<Result<_>>()?;
    let indices = patterns.iter().flat_map(|pattern| (0..pattern.point_count()).map(move |index| (pattern, index)));
    let mut points = Vec::new();
    for (position, (pattern, index)) in
        (sweep.expanded..).zip(indices.skip(sweep.expanded as usize)).take(LISTED_AT_ONCE)
    {
        let (spec, Cost(cost)) = pattern.point(index);
        points.push(Point { position, spec, cost, status: PointStatus::Pending, reason: String::new(), id: None });
        if started.elapsed() > LISTING_TIME {
            break;
        }
    }
    Ok(points)
}

pub enum Examined {
    Finished(Point),
    /// The trouble is not the point's own, so it stays pending.
    Postponed(Error),
}

/// The parts that work on points.
#[derive(Clone)]
pub struct Examiner {
    pub analyzer: Analyzer,
    pub capacities: Capacities,
    pub memory: MemoryBudget,
}

impl Examiner {
    async fn finish(&self, point: Point, task: Task) -> Result<Point> {
        let status = |is_exact| if is_exact { PointStatus::Exact } else { PointStatus::Open };
        if let Some(pattern) = CapacityPattern::parse(&point.spec)? {
            let ks = task.query.ks.clone();
            let report = self.capacities.start(pattern.parameters_at(0)?, task)?.outcome().await?;
            return Ok(Point { status: status(report.answers(&ks)), ..point });
        }
        let mut analysis = self.analyzer.start_task(ParsedSource::of_spec(point.spec.parse()?), task).await?;
        let is_exact = analysis.outcome().await?.answers(&analysis.task.question());
        Ok(Point { status: status(is_exact), id: Some(analysis.resolved.record.code.id.to_string()), ..point })
    }
}

pub async fn examine(examiner: &Examiner, sweep: &Sweep, point: Point, threads: usize) -> Examined {
    let requester = format!("{} (sweep {})", sweep.requester, sweep.id);
    let mut task = Task::new(sweep.request.ks.clone(), Duration::from_millis(sweep.budget as u64), &requester);
    task.query.urgency = Urgency::Sweep(sweep.request.priority);
    task.threads = threads;
    let outcome = AssertUnwindSafe(examiner.memory.reservation().scope(examiner.finish(point.clone(), task)))
        .catch_unwind()
        .await;
    let error = match outcome.unwrap_or_else(|_| Err(Error::internal("a bug in Fano; please report this spec"))) {
        Ok(point) => return Examined::Finished(point),
        Err(error) => error,
    };
    let status = match error.kind {
        ErrorKind::Exhausted if error.reason == PAST_MEMORY_LIMIT => PointStatus::Failed,
        ErrorKind::Exhausted | ErrorKind::Unavailable => return Examined::Postponed(error),
        ErrorKind::InvalidInput => PointStatus::Skipped,
        _ => PointStatus::Failed,
    };
    Examined::Finished(Point { status, reason: error.message, ..point })
}
