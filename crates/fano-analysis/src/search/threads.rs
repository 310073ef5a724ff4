//! Threads that share the open subtrees of one search.

use std::sync::atomic::AtomicU32;
use std::time::Duration;

use fano_core::Budget;
use parking_lot::{Condvar, Mutex};

use super::frontier::{Frontier, Subtree};
use super::step::{Engine, Step};

/// Waking other threads is not worth it for a search that ends sooner.
const ALONE_FIRST: Duration = Duration::from_micros(100);

#[derive(Default)]
struct PoolState {
    open: Vec<Subtree>,
    found: Vec<Vec<u32>>,
    busy: usize,
    time: Duration,
}

struct Pool<'a> {
    state: Mutex<PoolState>,
    changed: Condvar,
    sizes: &'a [u32],
    ceilings: Vec<AtomicU32>,
    least_with_one_more: u32,
}

impl Pool<'_> {
    /// Takes subtrees until none is left or `turn` ends, and at least one so that every turn gets on.
    fn work(&self, engine: &dyn Engine, turn: &Budget, budget: &Budget) {
        let mut step = Step {
            sizes: self.sizes,
            ceilings: &self.ceilings,
            least_with_one_more: self.least_with_one_more,
            open: Vec::new(),
            found: Vec::new(),
        };
        let mut state = self.state.lock();
        loop {
            if let Some(subtree) = state.open.pop() {
                state.busy += 1;
                let started = budget.now();
                parking_lot::MutexGuard::unlocked(&mut state, || engine.work_on(subtree, &mut step, budget));
                state.busy -= 1;
                state.time += budget.now() - started;
                state.open.append(&mut step.open);
                state.found.append(&mut step.found);
                self.changed.notify_all();
            } else if state.busy == 0 {
                return;
            } else {
                // The time-out also frees this thread if the busy one has panicked.
                self.changed.wait_for(&mut state, Duration::from_millis(5));
            }
            if turn.is_expired() {
                return;
            }
        }
    }
}

/// Works until the search or the budget ends, and returns the sets that beat its ceilings.
pub fn advance(engine: &dyn Engine, frontier: &mut Frontier, threads: usize, budget: &Budget) -> Vec<Vec<u32>> {
    let pool = Pool {
        state: Mutex::new(PoolState { open: std::mem::take(&mut frontier.open), ..PoolState::default() }),
        changed: Condvar::new(),
        sizes: &frontier.sizes,
        least_with_one_more: frontier.least_with_one_more,
        ceilings: frontier.ceilings.iter().map(|&ceiling| AtomicU32::new(ceiling)).collect(),
    };
    pool.work(engine, &budget.slice(ALONE_FIRST), budget);
    if !pool.state.lock().open.is_empty() && !budget.is_expired() {
        rayon::in_place_scope(|scope| {
            (1..threads).for_each(|_| scope.spawn(|_| pool.work(engine, budget, budget)));
            pool.work(engine, budget, budget);
        });
    }
    let state = pool.state.into_inner();
    frontier.ceilings = pool.ceilings.into_iter().map(AtomicU32::into_inner).collect();
    frontier.open = state.open;
    frontier.micros += state.time.as_micros() as u64 + 1;
    state.found
}
