//! What a watcher is sent. It has no queue: whenever it can take more, it gets the difference between the version that it
//! has and the latest. So a slow watcher costs no memory, and any version can be resumed from.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::entry::{Entry, GO_STALE};
use super::no_such_placement;
use super::state::State;
use crate::{Error, Result};

/// Less than the 5 seconds that the API promises.
const HEARTBEAT: Duration = Duration::from_secs(4);
/// After an update a watcher rests this long for each watcher, so that many of them cannot crowd out the movers.
const REST_A_WATCHER: Duration = Duration::from_micros(100);
const PART_BYTES: usize = 48 << 10;
/// What a node or a chunk takes beside the names in it.
const ITEM_BYTES: usize = 16;

/// An update, or a part of one. Without nodes and chunks it is a heartbeat.
pub struct Update {
    pub state: Arc<State>,
    pub is_snapshot: bool,
    pub has_more: bool,
    /// By position. Some may have gone.
    pub nodes: Vec<u32>,
    pub chunks: Vec<u32>,
}

struct Watcher {
    entry: Arc<Entry>,
    current: watch::Receiver<Option<Arc<State>>>,
    /// What it has, once it has been sent `unsent`.
    uid: String,
    version: u64,
    unsent: Option<Update>,
    last_sent: Option<Instant>,
}

impl Update {
    fn since(uid: &str, version: u64, state: Arc<State>) -> Self {
        let is_snapshot = uid != state.uid || !(state.chunks_since..=state.version).contains(&version);
        let nodes = (0..).zip(&state.nodes);
        let nodes = nodes.filter(|(_, node)| if is_snapshot { !node.is_gone() } else { node.shown > version });
        let chunks = match is_snapshot {
            true => (0..state.chunks().len() as u32).collect(),
            false => state.chunks_shown_after(version).collect(),
        };
        Self { nodes: nodes.map(|(position, _)| position).collect(), chunks, is_snapshot, has_more: false, state }
    }

    /// Keeps what fits into one message, and returns the rest.
    fn split_off_rest(&mut self) -> Option<Self> {
        let state = &self.state;
        let name_bytes = |node: u32| state.nodes[node as usize].name().len() + 2;
        let of_node = |&node: &u32| {
            name_bytes(node) + state.nodes[node as usize].description.address.as_ref().map_or(0, String::len)
        };
        let of_chunk = |&chunk: &u32| {
            let chunk = &state.chunks()[chunk as usize];
            chunk.name.len() + chunk.nodes().map(name_bytes).sum::<usize>()
        };
        let mut bytes = 0;
        let mut sizes = self.nodes.iter().map(of_node).chain(self.chunks.iter().map(of_chunk));
        let fitting = sizes.position(|more| {
            let is_full = bytes > PART_BYTES;
            bytes += ITEM_BYTES + more;
            is_full
        })?;
        let nodes = self.nodes.split_off(fitting.min(self.nodes.len()));
        let chunks = self.chunks.split_off(fitting - self.nodes.len());
        self.has_more = true;
        Some(Self { state: self.state.clone(), is_snapshot: self.is_snapshot, has_more: false, nodes, chunks })
    }
}

impl Watcher {
    async fn next_part(&mut self) -> Result<Update> {
        let mut update = match self.unsent.take() {
            Some(rest) => rest,
            None => self.next_update().await?,
        };
        self.unsent = update.split_off_rest();
        self.last_sent = Some(Instant::now());
        Ok(update)
    }

    async fn next_update(&mut self) -> Result<Update> {
        if let Some(last_sent) = self.last_sent {
            let rest = REST_A_WATCHER * self.entry.watchers() as u32;
            // The timer has no finer steps.
            if rest > Duration::from_millis(1) {
                sleep_until(last_sent + rest.min(HEARTBEAT)).await;
            }
        }
        loop {
            let state = self.current.borrow_and_update().clone().ok_or_else(|| no_such_placement(&self.entry.name))?;
            if state.version != self.version || self.last_sent.is_none_or(|sent| sent.elapsed() >= HEARTBEAT) {
                let update = Update::since(&self.uid, self.version, state);
                self.uid.clone_from(&update.state.uid);
                self.version = update.state.version;
                return Ok(update);
            }
            drop(state);
            if timeout(GO_STALE, self.current.changed()).await.is_err() {
                self.entry.recent().await?;
            }
        }
    }
}

pub fn updates(
    entry: Arc<Entry>,
    uid: String,
    version: u64,
    stopping: CancellationToken,
) -> BoxStream<'static, Result<Update>> {
    let watcher = Watcher { current: entry.subscribe(), entry, uid, version, unsent: None, last_sent: None };
    let next = async |(mut watcher, stopping): (Watcher, CancellationToken)| {
        let update = stopping.run_until_cancelled(watcher.next_part()).await.ok_or_else(Error::stopping)??;
        Ok(Some((update, (watcher, stopping))))
    };
    futures::stream::try_unfold((watcher, stopping), next).boxed()
}
