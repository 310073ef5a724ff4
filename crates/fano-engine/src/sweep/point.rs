//! One point of a sweep: listing it, and working on it.

use std::panic::AssertUnwindSafe;
use std::time::{Duration, Instant};

use fano_catalog::{Point, PointStatus, Sweep};
use fano_core::Budget;
use fano_designs::{Pattern, Spec};
use futures::FutureExt;

use crate::analysis::{Analyzer, Task};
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
        Self(shape.map_or(0, |shape| shape.nodes.min(shape.symbols) << SIDE_SHIFT | shape.copies()) as i64)
    }

    pub fn smaller_side(self) -> i64 {
        self.0 >> SIDE_SHIFT
    }

    pub fn copies(self) -> i64 {
        self.0 % (1 << SIDE_SHIFT)
    }
}

/// The next points that are not yet listed; at least one.
pub fn list_next(sweep: &Sweep) -> Result<Vec<Point>> {
    let started = Instant::now();
    let patterns: Vec<Pattern> =
        sweep.request.specs.iter().map(|text| text.parse()).collect::<std::result::Result<_, _>>()?;
    let indices = patterns.iter().flat_map(|pattern| (0..pattern.point_count()).map(move |index| (pattern, index)));
    let mut points = Vec::new();
    for (position, (pattern, index)) in
        (sweep.expanded..).zip(indices.skip(sweep.expanded as usize)).take(LISTED_AT_ONCE)
    {
        let spec = pattern.point(index);
        let cost = Cost::of(&spec).0;
        points.push(Point {
            position,
            spec: spec.to_string(),
            cost,
            status: PointStatus::Pending,
            reason: String::new(),
            id: None,
        });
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

pub async fn examine(analyzer: &Analyzer, sweep: &Sweep, point: Point, threads: usize) -> Examined {
    let requester = format!("{} (sweep {})", sweep.requester, sweep.id);
    let mut task = Task::new(sweep.request.ks.clone(), Duration::from_millis(sweep.budget as u64), &requester);
    task.query.urgency = Urgency::Sweep(sweep.request.priority);
    task.threads = threads;
    let analyse = async {
        let mut analysis = analyzer.start_task(ParsedSource::of_spec(point.spec.parse()?), task).await?;
        let is_exact = analysis.outcome().await?.answers(&analysis.task.question());
        let status = if is_exact { PointStatus::Exact } else { PointStatus::Open };
        Ok(Point { status, id: Some(analysis.resolved.record.code.id.to_string()), ..point.clone() })
    };
    let outcome = AssertUnwindSafe(analyse).catch_unwind().await;
    let error = match outcome.unwrap_or_else(|_| Err(Error::internal("a bug in Fano; please report this spec"))) {
        Ok(point) => return Examined::Finished(point),
        Err(error) => error,
    };
    let status = match error.kind {
        ErrorKind::Exhausted | ErrorKind::Unavailable => return Examined::Postponed(error),
        ErrorKind::InvalidInput => PointStatus::Skipped,
        _ => PointStatus::Failed,
    };
    Examined::Finished(Point { status, reason: error.message, ..point })
}
