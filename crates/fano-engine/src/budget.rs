//! How long a request may take. A budget is wall time, without the waits for a pool.
//!
//! An [`Allowance`] is the one account of that time. Work gets a [`Budget`] from it, which is only a deadline, and
//! what the work took is then charged to it.

use std::time::{Duration, Instant};

use fano_catalog::PlacementRights;
use fano_core::Budget;
use fano_core::notice::{Notice, NoticeCode};
use fano_planner::Effort;

pub const DEFAULT_BUDGET: Duration = Duration::from_secs(10);
/// Reading and building have no partial answer, so they get this much even from a smaller budget.
const LEAST_PREPARATION: Duration = Duration::from_millis(500);
/// In a best effort the searches get this share of what is left. What follows them gets the rest, or this much.
const SEARCH_SHARE: f64 = 0.8;
const LEAST_FINISHING: Duration = Duration::from_secs(1);

/// Who asks. The name is stored with the results.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Requester {
    pub name: String,
    /// Every budget is cut down to this.
    pub max_budget: Option<Duration>,
    #[doc(hidden)]
    pub placement_rights: PlacementRights,
}

impl Requester {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), max_budget: None, placement_rights: PlacementRights::ALL }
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
    total: Duration,
    spent: Duration,
    asked: Option<Duration>,
    cap: Duration,
}

impl Allowance {
    /// For a part of a request, or for work that no one has asked for.
    pub fn of(total: Duration) -> Self {
        Self { total, spent: Duration::ZERO, asked: Some(total), cap: total }
    }

    pub fn total(&self) -> Duration {
        self.total
    }

    pub fn spent(&self) -> Duration {
        self.spent
    }

    pub fn charge(&mut self, time: Duration) {
        self.spent = self.spent.saturating_add(time);
    }

    /// As it stands once `time` more is gone.
    pub fn after(mut self, time: Duration) -> Self {
        self.charge(time);
        self
    }

    /// Charges the time that `work` takes.
    pub async fn spend_on<T>(&mut self, work: impl Future<Output = T>) -> T {
        let started = Instant::now();
        let outcome = work.await;
        self.charge(started.elapsed());
        outcome
    }

    /// All that is left, for a job that starts now.
    pub fn budget(&self, cancellation: &Budget) -> Budget {
        cancellation.slice(self.left())
    }

    pub fn effort(&self, cancellation: &Budget, is_best_effort: bool) -> Effort {
        if !is_best_effort {
            return Effort::complete(&self.budget(cancellation));
        }
        let searches = self.left().mul_f64(SEARCH_SHARE);
        let whole = self.left().max(searches.saturating_add(LEAST_FINISHING));
        Effort::best(&cancellation.slice(searches), &cancellation.slice(whole))
    }

    pub fn left(&self) -> Duration {
        self.total.saturating_sub(self.spent)
    }

    /// One of `parts` equal parts of the whole, as far as that is left. It is the same on every call that
    /// keeps up, which lets a repeated call come from the catalog.
    pub fn share(&self, parts: u32) -> Duration {
        (self.total / parts).min(self.left())
    }

    pub fn for_building(&self) -> Duration {
        self.left().max(LEAST_PREPARATION)
    }

    /// The largest files take longer to read or write than the default budget, which therefore leaves that out.
    pub fn for_files(&self) -> Duration {
        Self { total: if self.asked.is_some() { self.total } else { self.cap }, ..*self }.for_building()
    }

    pub fn charge_reading(&mut self, time: Duration) {
        let free = if self.asked.is_some() { Duration::ZERO } else { self.cap - self.total };
        self.charge(time.saturating_sub(free));
    }

    /// Set where less is allowed than was asked for.
    pub fn notice(&self) -> Option<Notice> {
        let message =
            format!("the budget was cut to the {} that the operator allows", humantime::format_duration(self.total));
        (self.asked > Some(self.total)).then(|| Notice::new(NoticeCode::BudgetCut, message))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn allowance(asked: Option<u32>, cap: Option<u32>) -> Allowance {
        let requester = Requester { max_budget: cap.map(|cap| cap * SECOND), ..Requester::new("") };
        requester.allowance(asked.map(|asked| asked * SECOND))
    }

    #[test]
    fn a_cap_cuts_every_budget_and_is_mentioned_only_where_more_was_asked_for() {
        let cut = |asked, cap| (allowance(asked, cap).total().as_secs(), allowance(asked, cap).notice().is_some());
        assert_eq!(cut(None, None), (10, false));
        assert_eq!(cut(None, Some(3)), (3, false));
        assert_eq!(cut(Some(2), Some(3)), (2, false));
        assert_eq!(cut(Some(60), Some(3)), (3, true));
    }

    #[test]
    fn reading_is_free_only_without_a_budget_and_only_as_far_as_the_cap() {
        let left_after_reading = |mut allowance: Allowance| {
            allowance.charge_reading(8 * SECOND);
            allowance.left().as_secs()
        };
        assert_eq!(left_after_reading(allowance(None, None)), 10);
        assert_eq!(left_after_reading(allowance(Some(10), None)), 2);
        assert_eq!(left_after_reading(allowance(None, Some(15))), 7);
        assert_eq!(allowance(None, Some(15)).for_files(), 15 * SECOND);
    }

    #[test]
    fn a_share_stays_the_same_while_it_fits_and_building_gets_a_little_from_nothing() {
        let allowance = allowance(Some(8), None);
        assert_eq!([0, 3, 7].map(|spent| allowance.after(spent * SECOND).share(4).as_secs()), [2, 2, 1]);
        assert_eq!(allowance.after(Duration::MAX).after(SECOND).for_building(), LEAST_PREPARATION);
    }
}
