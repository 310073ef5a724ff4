//! Works through the running sweeps. All that matters is in the catalog, so it can be killed at any
//! moment: a point that was done but not yet marked is done again, as a cache hit.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use fano_catalog::{Catalog, Point, Sweep, SweepState};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::{AbortHandle, JoinSet};

use super::point::{self, Cost, Examined, Examiner};
use crate::fleet::FleetSlot;
use crate::shutdown::Shutdown;
use crate::{Error, Result, WorkerPool};

const FETCH_AT_ONCE: usize = 512;
const SMALL_POINTS_A_THREAD: usize = 48;
const SMALL_POINT_COPIES: i64 = 20_000;
/// How often outcomes are written and sweeps are read again, when busy and when idle.
const BUSY_TICK: Duration = Duration::from_millis(50);
const IDLE_TICK: Duration = Duration::from_millis(500);
const RETRY_AFTER: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SweepScope {
    All,
    /// Only the sweep with this id.
    One(String),
}

/// What the points run on.
#[derive(Clone)]
pub struct Workforce {
    pub threads: usize,
    /// No point starts while a request waits for this pool.
    pub interactive: WorkerPool,
    pub fleet: FleetSlot,
}

/// What a sweeper and those who create and watch sweeps tell each other.
#[derive(Default)]
pub struct Signals {
    pub sweeps_changed: Notify,
    /// Why points stay pending, such as a full disk.
    pub obstacle: Mutex<Option<String>>,
}

struct RunningPoint {
    task: AbortHandle,
    cost: Cost,
}

struct ActiveSweep {
    sweep: Arc<Sweep>,
    fetched: VecDeque<Point>,
    /// By position.
    running: HashMap<u32, RunningPoint>,
    finished: Vec<Point>,
}

impl ActiveSweep {
    fn is_same_round(&self, sweep: &Sweep) -> bool {
        self.sweep.key == sweep.key && self.sweep.round == sweep.round
    }

    fn abort(&mut self) {
        self.running.drain().for_each(|(_, point)| point.task.abort());
        self.fetched.clear();
    }
}

struct Ended {
    sweep: Arc<Sweep>,
    position: u32,
    examined: Examined,
}

pub struct Sweeper {
    catalog: Catalog,
    examiner: Examiner,
    workforce: Workforce,
    signals: Arc<Signals>,
    shutdown: Shutdown,
    scope: SweepScope,
    /// Highest priority first.
    active: Vec<ActiveSweep>,
    tasks: JoinSet<Ended>,
}

impl Sweeper {
    pub fn new(
        catalog: Catalog,
        examiner: Examiner,
        workforce: Workforce,
        signals: Arc<Signals>,
        shutdown: Shutdown,
        scope: SweepScope,
    ) -> Self {
        Self { catalog, examiner, workforce, signals, shutdown, scope, active: Vec::new(), tasks: JoinSet::new() }
    }

    pub async fn run(mut self) {
        let stopping = self.shutdown.token();
        while let Some(outcome) = stopping.run_until_cancelled(self.tick()).await {
            let Err(error) = outcome else { continue };
            if self.signals.obstacle.lock().replace(error.message.clone()).as_ref() != Some(&error.message) {
                tracing::error!(%error, "sweeps are held up, and go on once that has passed");
            }
            // The others in flight would only meet the same trouble. All of them stay pending.
            self.active.iter_mut().for_each(ActiveSweep::abort);
            self.tasks = JoinSet::new();
            stopping.run_until_cancelled(tokio::time::sleep(RETRY_AFTER)).await;
        }
        self.write_outcomes().await.ok();
    }

    /// The most points in flight. Those beyond the threads hide the waits for the catalog, and share its queries.
    fn window(&self) -> usize {
        self.workforce.fleet.get().map_or(SMALL_POINTS_A_THREAD * self.workforce.threads, |fleet| fleet.queue.window())
    }

    async fn write_outcomes(&mut self) -> Result<()> {
        for active in self.active.iter_mut().filter(|active| !active.finished.is_empty()) {
            self.catalog.finish_points(&active.sweep, &active.finished).await?;
            active.finished.clear();
            self.signals.obstacle.lock().take();
        }
        Ok(())
    }

    /// Follows creations, cancellations and resumptions, from this process or any other.
    async fn read_sweeps(&mut self) -> Result<()> {
        let running = match &self.scope {
            SweepScope::All => self.catalog.running_sweeps().await?,
            SweepScope::One(id) => {
                Vec::from_iter(self.catalog.sweep(id).await?.filter(|sweep| sweep.state == SweepState::Running))
            }
        };
        if running.is_empty() {
            self.signals.obstacle.lock().take();
        }
        let mut earlier = std::mem::take(&mut self.active);
        let mut newcomer_priority = None;
        for sweep in running.into_iter().map(Arc::new) {
            let known =
                earlier.iter().position(|active| active.is_same_round(&sweep)).map(|at| earlier.swap_remove(at));
            newcomer_priority = newcomer_priority.max(known.is_none().then_some(sweep.request.priority));
            let mut active = known.unwrap_or_else(|| ActiveSweep {
                sweep: sweep.clone(),
                fetched: VecDeque::new(),
                running: HashMap::new(),
                finished: Vec::new(),
            });
            // Searches keep what they have proved, so giving way costs little.
            if Some(sweep.request.priority) < newcomer_priority {
                active.abort();
            }
            self.active.push(ActiveSweep { sweep, ..active });
        }
        earlier.iter_mut().for_each(ActiveSweep::abort);
        Ok(())
    }

    async fn fetch_points(&mut self) -> Result<()> {
        let started = Instant::now();
        let mut wanted = FETCH_AT_ONCE + self.window();
        for active in &mut self.active {
            // Cheap points can go first only once all are listed.
            while active.sweep.expanded < active.sweep.points {
                let sweep = active.sweep.clone();
                let points =
                    tokio::task::spawn_blocking(move || point::list_next(&sweep)).await.map_err(Error::internal)??;
                self.catalog.add_points(&active.sweep, &points).await?;
                Arc::make_mut(&mut active.sweep).expanded += points.len() as u32;
                if started.elapsed() > 4 * BUSY_TICK {
                    return Ok(());
                }
            }
            if active.fetched.len() < FETCH_AT_ONCE / 2 {
                let pending = self.catalog.pending_points(&active.sweep, wanted + active.running.len()).await?;
                active.fetched =
                    pending.into_iter().filter(|point| !active.running.contains_key(&point.position)).collect();
            }
            wanted = wanted.saturating_sub(active.fetched.len());
            if wanted == 0 {
                break;
            }
        }
        Ok(())
    }

    fn start_points(&mut self) {
        let window = self.window();
        let mut running: usize = self.active.iter().map(|active| active.running.len()).sum();
        // A point keeps its thread to the end, so lower priorities wait. A fleet's queue ranks its jobs itself.
        let has_fleet = self.workforce.fleet.get().is_some();
        let may_start = self.active.partition_point(|active| {
            has_fleet || active.sweep.request.priority == self.active[0].sweep.request.priority
        });
        let startable = &mut self.active[..may_start];
        let slots = if has_fleet { window } else { self.workforce.threads };
        // The last few points share all the threads among them.
        let left = running + startable.iter().map(|active| active.fetched.len()).sum::<usize>();
        let threads = self.workforce.threads.div_ceil(left.max(1));
        for active in startable {
            let next_cost = active.fetched.front().map(|point| Cost(point.cost));
            let cheapest = active.running.values().map(|point| point.cost).chain(next_cost).min().unwrap_or_default();
            let window_for = |cost: Cost| {
                // Points beyond the slots race for them, so a long one must not join while a short one is in flight.
                if cost.smaller_side() > 2 * cheapest.smaller_side() + 8 {
                    slots
                } else if cost.copies() > SMALL_POINT_COPIES {
                    window.min(2 * slots + 2)
                } else {
                    window
                }
            };
            while let Some(point) = active.fetched.pop_front_if(|point| {
                running < window_for(Cost(point.cost)) && self.workforce.interactive.load().waiting == 0
            }) {
                let examiner = self.examiner.clone();
                let sweep = active.sweep.clone();
                let position = point.position;
                let cost = Cost(point.cost);
                let task = self.tasks.spawn(async move {
                    let examined = point::examine(&examiner, &sweep, point, threads).await;
                    Ended { sweep, position, examined }
                });
                active.running.insert(position, RunningPoint { task, cost });
                running += 1;
            }
        }
    }

    fn pause(&self) -> Duration {
        let is_listing =
            |active: &ActiveSweep| active.sweep.expanded < active.sweep.points && active.running.is_empty();
        if self.active.is_empty() {
            IDLE_TICK
        } else if self.tasks.is_empty() && self.active.iter().any(is_listing) {
            Duration::ZERO
        } else {
            BUSY_TICK
        }
    }

    async fn tick(&mut self) -> Result<()> {
        self.write_outcomes().await?;
        self.read_sweeps().await?;
        self.fetch_points().await?;
        let mut pause = std::pin::pin!(tokio::time::sleep(self.pause()));
        loop {
            self.start_points();
            let ended = tokio::select! {
                Some(ended) = self.tasks.join_next() => ended,
                () = &mut pause => return Ok(()),
                () = self.signals.sweeps_changed.notified() => return Ok(()),
            };
            // A point that the shutdown cut short stays pending.
            if self.shutdown.has_begun() {
                return Ok(());
            }
            let Ok(Ended { sweep, position, examined }) = ended else { continue };
            let Some(active) = self.active.iter_mut().find(|active| active.is_same_round(&sweep)) else { continue };
            active.running.remove(&position);
            match examined {
                Examined::Finished(point) => active.finished.push(point),
                Examined::Postponed(error) => return Err(error),
            }
            if active.fetched.is_empty() && active.running.is_empty() {
                return Ok(());
            }
        }
    }
}
