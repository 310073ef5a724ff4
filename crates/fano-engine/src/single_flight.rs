//! Equal requests in flight share one computation, which is stopped when the last of them leaves.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::shutdown::Shutdown;
use crate::{Error, Result, memory};

pub enum Progress<T> {
    Partial(T),
    Final(T),
}

#[derive(Clone)]
enum State<T> {
    Starting,
    Partial(T),
    Ended(Result<T>),
}

struct Flight<T> {
    states: watch::Receiver<State<T>>,
    _stop: DropGuard,
}

pub struct SingleFlight<K, T> {
    flights: Arc<Mutex<HashMap<K, Weak<Flight<T>>>>>,
    shutdown: Shutdown,
}

/// One request's share in a computation.
pub struct Subscription<T> {
    _flight: Arc<Flight<T>>,
    states: watch::Receiver<State<T>>,
    /// The computation was started for this request.
    pub is_first: bool,
}

#[derive(Clone)]
pub struct Reporter<T>(watch::Sender<State<T>>);

impl<T> Reporter<T> {
    pub fn report(&self, partial: T) {
        self.0.send_replace(State::Partial(partial));
    }
}

impl<K: Hash + Eq + Clone + Send + 'static, T: Clone + Send + Sync + 'static> SingleFlight<K, T> {
    pub fn new(shutdown: Shutdown) -> Self {
        Self { flights: Arc::default(), shutdown }
    }

    /// `start` gets a token that is cancelled when nobody waits any longer, or the engine stops. Its
    /// future always runs to the end, so that it can store what it has.
    pub fn join<F>(&self, key: K, start: impl FnOnce(CancellationToken, Reporter<T>) -> F) -> Subscription<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let mut flights = self.flights.lock();
        if let Some(flight) = flights.get(&key).and_then(Weak::upgrade) {
            return Subscription { states: flight.states.clone(), _flight: flight, is_first: false };
        }
        let stop = self.shutdown.token().child_token();
        let (sender, states) = watch::channel(State::Starting);
        let flight = Arc::new(Flight { states: states.clone(), _stop: stop.clone().drop_guard() });
        let own = Arc::downgrade(&flight);
        flights.insert(key.clone(), own.clone());
        let work = memory::inherit(start(stop, Reporter(sender.clone())));
        let flights = self.flights.clone();
        self.shutdown.spawn(&Handle::current(), async move {
            let outcome = work.await;
            let mut flights = flights.lock();
            if flights.get(&key).is_some_and(|listed| listed.ptr_eq(&own)) {
                flights.remove(&key);
            }
            sender.send_replace(State::Ended(outcome));
        });
        Subscription { _flight: flight, states, is_first: true }
    }
}

impl<T: Clone> Subscription<T> {
    /// The newest state that this subscriber has not yet seen.
    pub async fn next(&mut self) -> Result<Progress<T>> {
        let is_over = self.states.changed().await.is_err();
        match self.states.borrow_and_update().clone() {
            State::Ended(outcome) => outcome.map(Progress::Final),
            State::Partial(partial) if !is_over => Ok(Progress::Partial(partial)),
            _ => Err(Error::internal("the computation ended without an answer; please report this request")),
        }
    }

    pub async fn outcome(&mut self) -> Result<T> {
        loop {
            if let Progress::Final(outcome) = self.next().await? {
                return Ok(outcome);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn equal_requests_share_one_computation_and_a_later_one_starts_anew() {
        let flights = SingleFlight::new(Shutdown::default());
        let (release, released) = oneshot::channel();
        let mut first = flights.join("key", |_, _| async { Ok(released.await.unwrap()) });
        let mut second = flights.join("key", |_, _| async { Ok(2) });
        assert_eq!(flights.join("other", |_, _| async { Ok(3) }).outcome().await.unwrap(), 3);
        release.send(1).unwrap();
        assert_eq!([first.outcome().await.unwrap(), second.outcome().await.unwrap()], [1, 1]);
        assert_eq!(flights.join("key", |_, _| async { Ok(4) }).outcome().await.unwrap(), 4);
    }

    #[tokio::test]
    async fn the_computation_is_told_to_stop_when_its_last_request_leaves() {
        let flights = SingleFlight::<_, ()>::new(Shutdown::default());
        let mut stop = None;
        let first = flights.join("key", |token, _| stop.insert(token).clone().cancelled_owned().map(Ok));
        let second = flights.join("key", |_, _| async { Ok(()) });
        drop(first);
        assert!(!stop.as_ref().unwrap().is_cancelled());
        drop(second);
        assert!(stop.unwrap().is_cancelled());
    }
}
