//! One budget for the memory of all requests.
//!
//! A request runs in the scope of a [`Reservation`], which follows it onto the worker pools. Before each large
//! allocation it raises that by an estimate. Outside a scope, as in a program that embeds the engine, nothing is counted.

mod budget;
pub(crate) mod estimate;

pub(crate) use budget::{MEMORY_FULL, PAST_MEMORY_LIMIT};
pub use budget::{MemoryBudget, MemoryLoad, Purpose, Reservation};

use crate::Result;

tokio::task_local! {
    static CURRENT: Reservation;
}

impl Reservation {
    pub fn scope<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
        CURRENT.scope(self.clone(), work)
    }
}

pub(crate) fn current() -> Option<Reservation> {
    CURRENT.try_with(Reservation::clone).ok()
}

/// For work that goes on in a task of its own. The memory stays reserved until that has ended too.
pub(crate) fn inherit<F: Future>(work: F) -> impl Future<Output = F::Output> {
    match current() {
        Some(reservation) => futures::future::Either::Left(reservation.scope(work)),
        None => futures::future::Either::Right(work),
    }
}

/// The same for work on another thread.
pub(crate) fn in_scope<T>(reservation: Option<Reservation>, work: impl FnOnce() -> T) -> T {
    match reservation {
        Some(reservation) => CURRENT.sync_scope(reservation, work),
        None => work(),
    }
}

/// Waits until this request has at least so many bytes for the purpose.
pub(crate) async fn reserve(purpose: Purpose, bytes: u64) -> Result<()> {
    let Some(reservation) = current() else { return Ok(()) };
    reservation.raise(purpose, bytes).await
}

/// For a job on a pool, which must not wait there: others may need its slot before they can give anything back.
pub(crate) fn reserve_now(purpose: Purpose, bytes: u64) -> Result<()> {
    current().map_or(Ok(()), |reservation| reservation.raise_now(purpose, bytes))
}

/// Waits for what [`reserve_now`] last could not get, so that its job can be run again. Returns whether there was any.
pub(crate) async fn make_up_shortfall() -> Result<bool> {
    let Some((purpose, bytes)) = current().and_then(|reservation| reservation.take_shortfall()) else {
        return Ok(false);
    };
    reserve(purpose, bytes).await.map(|()| true)
}

/// Room to read a file, for as long as this lives.
pub(crate) struct ReadingRoom(Option<Reservation>);

impl ReadingRoom {
    pub fn for_file(content: &[u8]) -> Result<Self> {
        let room = Self(current());
        if let Some(reservation) = &room.0 {
            reservation.raise_now(Purpose::Reading, fano_formats::memory_to_read(content)?)?;
        }
        Ok(room)
    }
}

impl Drop for ReadingRoom {
    fn drop(&mut self) {
        if let Some(reservation) = &self.0 {
            reservation.lower(Purpose::Reading, 0);
        }
    }
}
