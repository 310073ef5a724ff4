use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

/// What one check counts for on a clock that goes by checks.
const TICK: Duration = Duration::from_micros(50);

/// How long a piece of work may go on. Clones and slices share one cancellation flag.
#[derive(Debug, Clone)]
pub struct Budget {
    deadline: Option<Instant>,
    cancelled: Arc<AtomicBool>,
    /// `None` for the wall clock.
    counted: Option<Arc<CountedClock>>,
}

/// Stands still but for a tick at each check.
#[derive(Debug)]
struct CountedClock {
    start: Instant,
    checks: AtomicU32,
}

/// The budget ran out or was cancelled before the work had an answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the budget ran out")]
pub struct Expired;

impl Budget {
    pub fn new(time: Duration) -> Self {
        Self::unlimited().slice(time)
    }

    pub fn unlimited() -> Self {
        Self { deadline: None, cancelled: Arc::default(), counted: None }
    }

    /// At most `time` from now, and never more than is left of `self`.
    pub fn slice(&self, time: Duration) -> Self {
        let deadline = [self.deadline, self.now().checked_add(time)].into_iter().flatten().min();
        Self { deadline, ..self.clone() }
    }

    /// The given share of what is left.
    pub fn share(&self, fraction: f64) -> Self {
        if self.deadline.is_some() { self.slice(self.remaining().mul_f64(fraction)) } else { self.clone() }
    }

    /// `time` from now, whatever is left of `self`; only cancellation carries over.
    pub fn renewed(&self, time: Duration) -> Self {
        Self { deadline: self.now().checked_add(time), ..self.clone() }
    }

    /// Like [`Budget::renewed`], but it passes so many checks, however long they take. So the same work fits in
    /// it on every machine. Its slices go by checks too.
    ///
    /// ```
    /// let budget = fano_core::Budget::unlimited().renewed_for_checks(2);
    /// assert_eq!([(); 3].map(|()| budget.is_expired()), [false, false, true]);
    /// ```
    pub fn renewed_for_checks(&self, checks: u32) -> Self {
        let clock = CountedClock { start: Instant::now(), checks: AtomicU32::new(0) };
        Self { counted: Some(clock.into()), ..self.clone() }.renewed(TICK * checks)
    }

    /// By this budget's clock, which whatever shares out its time must go by.
    pub fn now(&self) -> Instant {
        match &self.counted {
            Some(clock) => clock.start + TICK * clock.checks.load(Ordering::Relaxed),
            None => Instant::now(),
        }
    }

    pub fn remaining(&self) -> Duration {
        self.deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(self.now()))
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    pub fn is_expired(&self) -> bool {
        let is_expired = self.is_cancelled() || self.deadline.is_some_and(|deadline| self.now() >= deadline);
        if let Some(clock) = &self.counted {
            clock.checks.fetch_add(1, Ordering::Relaxed);
        }
        is_expired
    }

    pub fn check(&self) -> Result<(), Expired> {
        if self.is_expired() { Err(Expired) } else { Ok(()) }
    }
}
