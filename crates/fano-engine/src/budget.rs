//! How long a request may take. A budget is wall time, without the waits for a pool.

use std::time::Duration;

pub const DEFAULT_BUDGET: Duration = Duration::from_secs(10);
/// Reading and building have no partial answer, so they get this much even from a smaller budget.
const LEAST_PREPARATION: Duration = Duration::from_millis(500);

/// Who asks. The name is stored with the results.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Requester {
    pub name: String,
    /// Every budget is cut down to this.
    pub max_budget: Option<Duration>,
}

impl Requester {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), max_budget: None }
    }

    pub(crate) fn capped(&self, time: Duration) -> Duration {
        self.max_budget.map_or(time, |most| time.min(most))
    }

    pub(crate) fn allowance(&self, asked: Option<Duration>) -> Allowance {
        Allowance {
            total: self.capped(asked.unwrap_or(DEFAULT_BUDGET)),
            spent: Duration::ZERO,
            asked,
            cap: self.capped(Duration::MAX),
        }
    }
}

/// The budget of one request, and how much of it is gone.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub total: Duration,
    pub spent: Duration,
    asked: Option<Duration>,
    cap: Duration,
}

impl Allowance {
    pub fn left(&self) -> Duration {
        self.total.saturating_sub(self.spent)
    }

    /// One of `parts` equal parts of the whole, as far as that is left. It is the same on every call that
    /// keeps up, which lets a repeated call come from the catalog.
    pub fn share(&self, parts: u32) -> Duration {
        (self.total / parts).min(self.left())
    }

    pub fn for_building(&self) -> Duration {
        time_to_build(self.total, self.spent)
    }

    /// The largest files take longer to read or write than the default budget, which therefore leaves that out.
    pub fn for_files(&self) -> Duration {
        if self.asked.is_some() { self.for_building() } else { time_to_build(self.cap, self.spent) }
    }

    pub fn charge_reading(&mut self, time: Duration) {
        let free = if self.asked.is_some() { Duration::ZERO } else { self.cap - self.total };
        self.spent += time.saturating_sub(free);
    }

    /// Set where less is allowed than was asked for.
    pub fn warning(&self) -> Option<String> {
        let allowed = humantime::format_duration(self.total);
        (self.asked > Some(self.total)).then(|| format!("the budget was cut to the {allowed} that the operator allows"))
    }
}

pub fn time_to_build(total: Duration, spent: Duration) -> Duration {
    total.saturating_sub(spent).max(LEAST_PREPARATION)
}
