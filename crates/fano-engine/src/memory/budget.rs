//! Who has how much of the memory, and who waits for more.

use std::sync::Arc;
use std::time::Duration;

use fano_core::notice::Control;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::{Error, ErrorKind, Result};

pub const MEMORY_FULL: &str = "MEMORY_FULL";
pub const PAST_MEMORY_LIMIT: &str = "PAST_MEMORY_LIMIT";

/// Less than this is not counted. An open call costs about as much.
const NEGLIGIBLE_BYTES: u64 = 32 << 10;
/// One part in so many is kept for small requests, so that large ones never hold them up.
const SMALL_SHARE: u64 = 16;
const SMALL_BYTES: u64 = 1 << 20;
const MAX_WAITING: usize = 256;
const LONGEST_WAIT: Duration = Duration::from_secs(60);

/// A request has one amount for each of these, so work that is done in steps counts with its largest step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Request,
    Reading,
    Layout,
    Answer,
}

#[derive(Clone, Copy, Default)]
struct Amounts([u64; 4]);

impl Amounts {
    fn of(&self, purpose: Purpose) -> u64 {
        self.0[purpose as usize]
    }

    fn with(mut self, purpose: Purpose, bytes: u64) -> Self {
        self.0[purpose as usize] = bytes;
        self
    }

    /// The reading is over when the work on the layout starts.
    fn total(&self) -> u64 {
        let work = self.of(Purpose::Reading).max(self.of(Purpose::Layout));
        work.saturating_add(self.of(Purpose::Request)).saturating_add(self.of(Purpose::Answer))
    }
}

/// In bytes, but for `waiting`, which counts requests.
#[derive(Debug, Clone, Copy, Default)]
pub struct MemoryLoad {
    pub reserved: u64,
    pub waiting: usize,
    /// What the waiting requests have already.
    reserved_by_waiting: u64,
    /// Those of them that have more than a little.
    waiting_to_grow: usize,
}

impl MemoryLoad {
    /// Requests that are under way need more as they go, and would be refused if newcomers had taken it all. So
    /// those leave a third of `room`, which is what there is beside the newcomer, and go last.
    fn admits_newcomer(&self, room: u64) -> bool {
        self.waiting_to_grow == 0 && self.reserved.saturating_sub(self.reserved_by_waiting) <= room / 3 * 2
    }
}

/// Cloning gives another handle to the same budget.
#[derive(Clone)]
pub struct MemoryBudget(Arc<Shared>);

struct Shared {
    limit: u64,
    load: Mutex<MemoryLoad>,
    freed: Notify,
    stopping: CancellationToken,
}

/// One request's part of the budget, which goes back when the last clone is dropped.
#[derive(Clone)]
pub struct Reservation(Arc<Account>);

struct Account {
    budget: Arc<Shared>,
    amounts: Mutex<Amounts>,
    shortfall: Mutex<Option<(Purpose, u64)>>,
}

/// A place among those who wait, with what the request had on taking it.
struct Waiter<'a>(&'a Shared, u64);

impl MemoryBudget {
    pub(crate) fn new(limit: u64, stopping: CancellationToken) -> Self {
        Self(Arc::new(Shared { limit, load: Mutex::default(), freed: Notify::new(), stopping }))
    }

    pub fn reservation(&self) -> Reservation {
        Reservation(Arc::new(Account {
            budget: self.0.clone(),
            amounts: Mutex::default(),
            shortfall: Mutex::default(),
        }))
    }

    pub fn limit(&self) -> u64 {
        self.0.limit
    }

    pub fn load(&self) -> MemoryLoad {
        *self.0.load.lock()
    }
}

fn memory_full() -> Error {
    Error::new(ErrorKind::Exhausted, MEMORY_FULL, "the service's memory is taken by other requests; try again later")
}

impl Shared {
    /// How far a request of this size may fill the budget.
    fn ceiling_for(&self, bytes: u64) -> u64 {
        if bytes <= SMALL_BYTES { self.limit } else { self.limit - self.limit / SMALL_SHARE }
    }

    /// Requests that wait give nothing back. So one may join them only if it fits beside all that they have, and then
    /// the last to join can always go on in the end.
    fn join_waiting(&self, has: u64, wants: u64) -> Result<Waiter<'_>> {
        let mut load = self.load.lock();
        if load.waiting >= MAX_WAITING || load.reserved_by_waiting + wants > self.ceiling_for(wants) {
            return Err(memory_full());
        }
        load.waiting += 1;
        load.reserved_by_waiting += has;
        load.waiting_to_grow += usize::from(has > SMALL_BYTES);
        Ok(Waiter(self, has))
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let mut load = self.0.load.lock();
        load.waiting -= 1;
        load.reserved_by_waiting -= self.1;
        if self.1 > SMALL_BYTES {
            load.waiting_to_grow -= 1;
            self.0.freed.notify_waiters();
        }
    }
}

impl Reservation {
    /// Returns whether the request now has at least so much.
    fn try_raise(&self, purpose: Purpose, bytes: u64) -> Result<bool> {
        let Account { budget, amounts, .. } = &*self.0;
        let mut amounts = amounts.lock();
        if bytes <= amounts.of(purpose).max(NEGLIGIBLE_BYTES) {
            return Ok(true);
        }
        let raised = amounts.with(purpose, bytes);
        let ceiling = budget.ceiling_for(raised.total());
        if raised.total() > ceiling {
            let message = format!(
                "this request may take {} MiB of memory, and the service has {} MiB for it",
                raised.total().div_ceil(1 << 20),
                ceiling >> 20
            );
            return Err(Error::new(ErrorKind::Exhausted, PAST_MEMORY_LIMIT, message)
                .with_remedy("{} sets that", [Control::MaxMemory]));
        }
        let more = raised.total() - amounts.total();
        let mut load = budget.load.lock();
        let is_newcomer = amounts.total() <= SMALL_BYTES && raised.total() > SMALL_BYTES;
        if more > 0 && load.reserved + more > ceiling || is_newcomer && !load.admits_newcomer(ceiling - more) {
            return Ok(false);
        }
        load.reserved += more;
        *amounts = raised;
        Ok(true)
    }

    /// Waits until the request has at least so much for the purpose.
    pub async fn raise(&self, purpose: Purpose, bytes: u64) -> Result<()> {
        self.raise_within(purpose, bytes, LONGEST_WAIT).await
    }

    async fn raise_within(&self, purpose: Purpose, bytes: u64, longest_wait: Duration) -> Result<()> {
        if self.try_raise(purpose, bytes)? {
            return Ok(());
        }
        let budget = &*self.0.budget;
        let amounts = *self.0.amounts.lock();
        let _waiter = budget.join_waiting(amounts.total(), amounts.with(purpose, bytes).total())?;
        let wait = async {
            loop {
                let freed = budget.freed.notified();
                if self.try_raise(purpose, bytes)? {
                    return Ok(());
                }
                freed.await;
            }
        };
        let outcome = budget.stopping.run_until_cancelled(tokio::time::timeout(longest_wait, wait)).await;
        outcome.ok_or_else(Error::stopping)?.map_err(|_| memory_full())?
    }

    pub(super) fn raise_now(&self, purpose: Purpose, bytes: u64) -> Result<()> {
        if self.try_raise(purpose, bytes)? {
            return Ok(());
        }
        *self.0.shortfall.lock() = Some((purpose, bytes));
        Err(memory_full())
    }

    pub(super) fn take_shortfall(&self) -> Option<(Purpose, u64)> {
        self.0.shortfall.lock().take()
    }

    pub fn lower(&self, purpose: Purpose, bytes: u64) {
        self.0.change(|amounts| amounts.with(purpose, bytes.min(amounts.of(purpose))));
    }

    /// For when all that is left of the request is an answer of this size. That exists already, so it counts even
    /// where it does not fit.
    pub fn keep_only_answer(&self, bytes: u64) {
        self.0.change(|_| Amounts::default().with(Purpose::Answer, bytes));
    }
}

impl Account {
    fn change(&self, change: impl FnOnce(Amounts) -> Amounts) {
        let mut amounts = self.amounts.lock();
        let before = amounts.total();
        *amounts = change(*amounts);
        if amounts.total() != before {
            let mut load = self.budget.load.lock();
            load.reserved = load.reserved - before + amounts.total();
            self.budget.freed.notify_waiters();
        }
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.change(|_| Amounts::default());
    }
}

#[cfg(test)]
mod tests {
    use futures::{FutureExt, poll};

    use super::*;

    const MIB: u64 = 1 << 20;

    /// Large requests have 150 MiB of it.
    fn budget() -> MemoryBudget {
        MemoryBudget::new(160 * MIB, CancellationToken::new())
    }

    fn holding(budget: &MemoryBudget, mebibytes: u64) -> Reservation {
        let reservation = budget.reservation();
        reservation.raise_now(Purpose::Request, mebibytes * MIB).unwrap();
        reservation
    }

    #[tokio::test]
    async fn a_large_request_waits_for_room_while_a_small_one_passes() {
        let budget = budget();
        let first = holding(&budget, 150);
        let second = budget.reservation();
        let mut waiting = Box::pin(second.raise(Purpose::Layout, 2 * MIB));
        assert!(poll!(&mut waiting).is_pending());
        drop(holding(&budget, 1));
        assert!(poll!(&mut waiting).is_pending());
        drop(first);
        waiting.await.unwrap();
        assert_eq!((budget.load().reserved, budget.load().waiting), (2 * MIB, 0));
    }

    #[tokio::test]
    async fn of_two_that_would_wait_for_each_other_one_is_refused_at_once() {
        let budget = budget();
        let [first, second] = [50, 50].map(|mebibytes| holding(&budget, mebibytes));
        let mut waiting = Box::pin(first.raise(Purpose::Layout, 60 * MIB));
        assert!(poll!(&mut waiting).is_pending());
        let refusal = second.raise(Purpose::Layout, 60 * MIB).now_or_never().unwrap().unwrap_err();
        assert_eq!(refusal.reason, MEMORY_FULL);
        drop(second);
        waiting.await.unwrap();
    }

    #[tokio::test]
    async fn newcomers_leave_room_for_those_under_way_and_go_after_them() {
        let budget = budget();
        let [first, second] = [40, 40].map(|mebibytes| holding(&budget, mebibytes));
        assert!(budget.reservation().raise_now(Purpose::Layout, 40 * MIB).is_err());

        let mut growing = Box::pin(first.raise(Purpose::Layout, 80 * MIB));
        assert!(poll!(&mut growing).is_pending());
        let newcomer = budget.reservation();
        let mut arriving = Box::pin(newcomer.raise(Purpose::Layout, 2 * MIB));
        assert!(poll!(&mut arriving).is_pending());
        drop(growing);
        arriving.await.unwrap();
        drop(second);
    }

    #[tokio::test]
    async fn a_wait_has_an_end_and_what_can_never_fit_does_not_wait() {
        let budget = budget();
        let _held = holding(&budget, 100);
        let request = budget.reservation();
        let too_large = request.raise(Purpose::Layout, 151 * MIB).now_or_never().unwrap();
        assert_eq!(too_large.unwrap_err().reason, PAST_MEMORY_LIMIT);
        let in_vain = request.raise_within(Purpose::Layout, 100 * MIB, Duration::from_millis(1)).await;
        assert_eq!(in_vain.unwrap_err().reason, MEMORY_FULL);
        assert_eq!((budget.load().reserved, budget.load().waiting), (100 * MIB, 0));
    }

    #[test]
    fn steps_count_with_the_largest_and_a_finished_answer_frees_the_rest() {
        let budget = budget();
        let request = holding(&budget, 10);
        for (purpose, mebibytes) in [(Purpose::Reading, 50), (Purpose::Layout, 30), (Purpose::Layout, 20)] {
            request.raise_now(purpose, mebibytes * MIB).unwrap();
        }
        assert_eq!(budget.load().reserved, 60 * MIB);
        request.lower(Purpose::Reading, 0);
        assert_eq!(budget.load().reserved, 40 * MIB);
        request.keep_only_answer(3 * MIB);
        assert_eq!(budget.load().reserved, 3 * MIB);
    }
}
