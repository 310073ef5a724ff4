//! One placement in memory, and the way of its versions to and from the catalog.
//!
//! The catalog decides: it takes a version only on top of the one before. Where another process was first, this one
//! reads what it has missed, and tries again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fano_catalog::Catalog;
use fano_catalog::placements::{VersionEntry, VersionKind, VersionRecord};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{oneshot, watch};

use super::hand_over::{HandOver, Outcome, Report, Step};
use super::state::{Change, State};
use super::{check_base, no_such_placement, records, status};
use crate::shutdown::Shutdown;
use crate::{Error, ErrorKind, Result, off_runtime};

/// What another process commits reaches watchers and `Locate` within this time.
pub const GO_STALE: Duration = Duration::from_millis(250);
/// A version is stored whole once the changes since the last whole one are so many times its size, and this large. So
/// reading any version takes a bounded time, for a quarter more space.
const CHANGES_A_WHOLE: usize = 4;
const LEAST_CHANGE_BYTES: usize = 64 << 10;

pub struct Entry {
    pub name: String,
    catalog: Catalog,
    shutdown: Shutdown,
    /// It changes only under `writer`.
    current: watch::Sender<Option<Arc<State>>>,
    writer: tokio::sync::Mutex<Writer>,
    /// Reports wait here, and whoever gets the writer next commits them all.
    pending: Mutex<Vec<Pending>>,
    last_asked: Mutex<Option<Instant>>,
}

#[derive(Default)]
struct Writer {
    /// At the current version, if there is one.
    hand_over: Option<HandOver>,
    whole_bytes: usize,
    bytes_since_whole: usize,
}

struct Pending {
    author: String,
    reports: Vec<Report>,
    answer: oneshot::Sender<Result<(u64, Vec<Outcome>)>>,
}

/// An operator's change, ready to be committed.
pub struct Proposal {
    pub hand_over: HandOver,
    pub entry: VersionEntry,
}

impl Writer {
    fn count(&mut self, is_whole: bool, bytes: usize) {
        if is_whole {
            self.whole_bytes = bytes;
            self.bytes_since_whole = 0;
        } else {
            self.bytes_since_whole += bytes;
        }
    }

    fn is_due_for_a_whole(&self) -> bool {
        self.bytes_since_whole > LEAST_CHANGE_BYTES.max(CHANGES_A_WHOLE * self.whole_bytes)
    }
}

async fn replayed(state: State, records: Vec<VersionRecord>) -> Result<Arc<State>> {
    let steps = records.iter().map(|record| record.record.len()).sum();
    off_runtime(steps, move || records::replay(state, &records).map(Arc::new)).await?
}

impl Entry {
    pub fn new(name: &str, catalog: Catalog, shutdown: Shutdown) -> Self {
        Self {
            name: name.into(),
            catalog,
            shutdown,
            current: watch::Sender::new(None),
            writer: Default::default(),
            pending: Mutex::default(),
            last_asked: Mutex::default(),
        }
    }

    pub fn known(&self) -> Option<Arc<State>> {
        self.current.borrow().clone()
    }

    fn known_version(&self) -> Option<u64> {
        self.current.borrow().as_ref().map(|state| state.version)
    }

    pub fn subscribe(&self) -> watch::Receiver<Option<Arc<State>>> {
        self.current.subscribe()
    }

    pub fn watchers(&self) -> usize {
        self.current.receiver_count()
    }

    /// With all that any process has committed.
    pub async fn latest(&self) -> Result<Option<Arc<State>>> {
        let stored = self.catalog.placement_version(&self.name).await?;
        // This process may have gone on since it asked. It must not wait for its own writer then.
        if stored > self.known_version() || stored.is_none() && self.known_version().is_some() {
            self.catch_up(&mut *self.writer.lock().await).await?;
        }
        Ok(self.known())
    }

    /// It asks the catalog only now and then.
    pub async fn recent(&self) -> Result<Option<Arc<State>>> {
        let is_due = {
            let mut last_asked = self.last_asked.lock();
            let is_due = last_asked.is_none_or(|time| time.elapsed() >= GO_STALE);
            if is_due {
                *last_asked = Some(Instant::now());
            }
            is_due
        };
        if is_due { Box::pin(self.latest()).await } else { Ok(self.known()) }
    }

    pub async fn at(&self, version: u64, latest: u64) -> Result<Arc<State>> {
        let records = self.catalog.placement_records(&self.name, 0, version).await?;
        if records.last().is_none_or(|last| last.version != version) {
            let message = format!("the placement {:?} has no version {version}; its latest is {latest}", self.name);
            return Err(Error::not_found(message));
        }
        replayed(State::empty(&self.name), records).await
    }

    /// Returns whether there was anything new.
    async fn catch_up(&self, writer: &mut Writer) -> Result<bool> {
        let known = self.known();
        let version = known.as_ref().map_or(0, |state| state.version);
        let mut records = self.catalog.placement_records(&self.name, version, u64::MAX).await?;
        if records.last().map_or(0, |last| last.version) == version {
            return Ok(false);
        }
        records.retain(|record| record.version != version);
        records.iter().for_each(|record| writer.count(record.is_whole, record.record.len()));
        let state = match known {
            _ if records.is_empty() => None,
            Some(known) => Some(replayed(State::clone(&known), records).await?),
            None => Some(replayed(State::empty(&self.name), records).await?),
        };
        writer.hand_over = None;
        self.current.send_replace(state);
        Ok(true)
    }

    /// Returns whether it was on top of the latest version.
    async fn commit(&self, writer: &mut Writer, Proposal { mut hand_over, entry }: Proposal) -> Result<bool> {
        hand_over.state.updated_at = entry.created_at;
        let previous = self.known_version();
        let next = &hand_over.state;
        let change = self.known().map_or_else(|| next.whole(), |known| next.change_since(&known));
        let whole = (writer.is_due_for_a_whole() && !change.is_whole).then(|| next.whole());
        let is_whole = change.is_whole || whole.is_some();
        let size = |change: &Change| 64 * (change.chunks.len() + change.nodes.len());
        let steps = size(whole.as_ref().unwrap_or(&change));
        let (record, change) =
            off_runtime(steps, move || (records::write(whole.as_ref().unwrap_or(&change)), change)).await?;
        let bytes = record.len();
        if !self.catalog.add_placement_version(&self.name, previous, &entry, is_whole, record).await? {
            self.catch_up(writer).await?;
            return Ok(false);
        }
        writer.count(is_whole, bytes);
        writer.hand_over = Some(hand_over);
        self.current.send_modify(|current| {
            Arc::make_mut(current.get_or_insert_with(|| State::empty(&self.name).into())).apply(change);
        });
        Ok(true)
    }

    /// A commit goes on when its client leaves, so that watchers hear of all that is in the catalog.
    async fn detached<T: Send + 'static>(&self, work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
        let (sender, outcome) = oneshot::channel();
        self.shutdown.spawn(&Handle::current(), async move { _ = sender.send(work.await) });
        outcome.await.map_err(|_| Error::stopping())?
    }

    /// Commits what `propose` makes of the latest version, and returns that with whatever else it gave. With `None` from
    /// it, nothing is committed.
    pub async fn change<T: Send + 'static>(
        self: &Arc<Self>,
        propose: impl Fn(Option<&State>) -> Result<Option<(Proposal, T)>> + Send + Sync + 'static,
    ) -> Result<Option<(Arc<State>, T)>> {
        let (entry, propose) = (self.clone(), Arc::new(propose));
        let work = async move {
            let mut writer = entry.writer.lock().await;
            loop {
                let (known, propose) = (entry.known(), propose.clone());
                let steps = known.as_ref().map_or(usize::MAX, |state| 64 * state.chunks().len());
                let proposed = off_runtime(steps, move || propose(known.as_deref())).await??;
                let Some((proposal, besides)) = proposed else { return Ok(None) };
                if entry.commit(&mut writer, proposal).await? {
                    return Ok(entry.known().map(|state| (state, besides)));
                }
                if entry.known().is_none() {
                    return Ok(None);
                }
            }
        };
        self.detached(work).await
    }

    pub async fn delete(self: &Arc<Self>, base_version: Option<u64>) -> Result<()> {
        let entry = self.clone();
        let work = async move {
            let mut writer = entry.writer.lock().await;
            loop {
                entry.catch_up(&mut writer).await?;
                let state = entry.known().ok_or_else(|| no_such_placement(&entry.name))?;
                check_base(&entry.name, Some(&state), base_version)?;
                if entry.catalog.delete_placement(&entry.name, state.version).await? {
                    *writer = Writer::default();
                    entry.current.send_replace(None);
                    return Ok(());
                }
            }
        };
        self.detached(work).await
    }

    pub async fn report(self: &Arc<Self>, author: String, reports: Vec<Report>) -> Result<(u64, Vec<Outcome>)> {
        let (answer, answered) = oneshot::channel();
        self.pending.lock().push(Pending { author, reports, answer });
        let entry = self.clone();
        self.shutdown.spawn(&Handle::current(), async move {
            let mut writer = entry.writer.lock().await;
            let batch = std::mem::take(&mut *entry.pending.lock());
            if batch.is_empty() {
                return;
            }
            match entry.commit_reports(&mut writer, &batch).await {
                Ok(outcomes) => {
                    let version = entry.known_version().unwrap_or(0);
                    batch
                        .into_iter()
                        .zip(outcomes)
                        .for_each(|(one, outcomes)| _ = one.answer.send(Ok((version, outcomes))));
                }
                Err(error) => batch.into_iter().for_each(|one| _ = one.answer.send(Err(error.clone()))),
            }
        });
        answered.await.map_err(|_| Error::stopping())?
    }

    async fn commit_reports(&self, writer: &mut Writer, batch: &[Pending]) -> Result<Vec<Vec<Outcome>>> {
        if self.known().is_none_or(|state| state.is_restored) {
            self.catch_up(writer).await?;
        }
        loop {
            let mut hand_over = self.hand_over(writer).await?;
            hand_over.state.version += 1;
            let outcomes_of = |one: &Pending| Vec::from_iter(one.reports.iter().map(|report| hand_over.report(report)));
            let outcomes: Vec<Vec<Outcome>> = batch.iter().map(outcomes_of).collect();
            if let Some(entry) = entry_for(hand_over.state.version, batch, &outcomes) {
                hand_over.finish_version();
                if self.commit(writer, Proposal { hand_over, entry }).await? {
                    return Ok(outcomes);
                }
            } else {
                hand_over.state.version -= 1;
                writer.hand_over = Some(hand_over);
                // They may be about a version that another process has made.
                if !self.catch_up(writer).await? {
                    return Ok(outcomes);
                }
            }
        }
    }

    async fn hand_over(&self, writer: &mut Writer) -> Result<HandOver> {
        let state = self.known().ok_or_else(|| no_such_placement(&self.name))?;
        if state.is_restored {
            return Err(Error::of_notice(ErrorKind::Precondition, status::notice_of_restore()));
        }
        match writer.hand_over.take() {
            Some(hand_over) => Ok(hand_over),
            None => off_runtime(16 * state.chunks().len(), move || HandOver::new(State::clone(&state))).await,
        }
    }
}

/// `None` if no report has moved anything on.
fn entry_for(version: u64, batch: &[Pending], outcomes: &[Vec<Outcome>]) -> Option<VersionEntry> {
    let mut authors = Vec::new();
    let mut counts = [(Step::Copied, "copied", 0), (Step::Fenced, "switched", 0), (Step::Deleted, "cleaned up", 0)];
    for (one, outcomes) in batch.iter().zip(outcomes) {
        for (report, _) in one.reports.iter().zip(outcomes).filter(|(_, outcome)| **outcome == Outcome::Applied) {
            counts.iter_mut().filter(|count| count.0 == report.step).for_each(|count| count.2 += 1);
            if !authors.contains(&one.author.as_str()) {
                authors.push(&one.author);
            }
        }
    }
    let done = counts.iter().filter(|count| count.2 > 0).map(|(_, words, count)| format!("{count} {words}"));
    let summary = Vec::from_iter(done).join(", ");
    (!authors.is_empty()).then(|| VersionEntry::new(version, VersionKind::Progress, authors.join(" "), summary))
}
