//! Holds code without a budget of its own, such as a construction or a parser, to its caller's.
//!
//! [`Budget::enforce`] runs a pure computation, and [`checkpoint`] leaves it by unwinding once the budget
//! is over, as salsa cancels a query. [`crate::Rows`] has checkpoints, so whatever makes a layout has too.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::{Budget, Expired};

/// Well under a millisecond of work, and enough that the clock costs nothing.
const STEPS_BETWEEN_CHECKS: usize = 1 << 14;

thread_local! {
    static ENFORCED: RefCell<Option<Budget>> = const { RefCell::new(None) };
    static STEPS: Cell<usize> = const { Cell::new(0) };
}

impl Budget {
    /// Runs `work` on this thread, and abandons it at the first [`checkpoint`] past the budget. So it must
    /// leave nothing half done that outlives it. Where panics abort, it runs to its end.
    ///
    /// ```
    /// use fano_core::{Budget, Expired, Rows};
    ///
    /// let endless = || std::iter::repeat([1, 2, 3]).collect::<Rows>();
    /// assert_eq!(Budget::new(std::time::Duration::ZERO).enforce(endless), Err(Expired));
    /// ```
    pub fn enforce<T>(&self, work: impl FnOnce() -> T) -> Result<T, Expired> {
        let outer = ENFORCED.replace(Some(self.clone()));
        // Work too small to reach a checkpoint always finishes, whatever ran before it.
        let outer_steps = STEPS.replace(0);
        let outcome = catch_unwind(AssertUnwindSafe(work));
        ENFORCED.set(outer);
        STEPS.set(STEPS.get() + outer_steps);
        outcome.map_err(|cause| if cause.is::<Expired>() { Expired } else { resume_unwind(cause) })
    }
}

/// For work on state that outlives it: no checkpoint within it unwinds, whatever budget is enforced around it.
pub(crate) fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    Budget::unlimited().enforce(work).expect("an unlimited budget does not end")
}

/// Counts `steps` of work of a few nanoseconds each. Outside [`Budget::enforce`] it has no effect.
#[inline]
pub fn checkpoint(steps: usize) {
    let total = STEPS.get() + steps;
    STEPS.set(total);
    if total >= STEPS_BETWEEN_CHECKS {
        leave_if_expired();
    }
}

#[cold]
fn leave_if_expired() {
    STEPS.set(0);
    if cfg!(panic = "unwind") && ENFORCED.with_borrow(|budget| budget.as_ref().is_some_and(Budget::is_expired)) {
        resume_unwind(Box::new(Expired));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn long_work() {
        checkpoint(STEPS_BETWEEN_CHECKS);
    }

    #[test]
    fn only_the_innermost_budget_counts_and_a_panic_stays_one() {
        let (open, cancelled) = (Budget::unlimited(), Budget::unlimited());
        cancelled.cancel();
        assert_eq!(open.enforce(|| (cancelled.enforce(long_work), long_work())), Ok((Err(Expired), ())));
        assert_eq!(cancelled.enforce(|| (open.enforce(long_work), long_work())), Err(Expired));
        assert!(catch_unwind(|| cancelled.enforce(|| panic!("a bug"))).is_err());
        long_work();
    }
}
