//! The mover: it does what each chunk's phase calls for, and reports that.

use std::collections::HashMap;
use std::convert::Infallible;
use std::fmt::Display;
use std::sync::Arc;

use fano_proto::v1 as pb;
use futures::StreamExt;
use futures::future::{AbortHandle, abortable, join_all, try_join_all};
use futures::stream::FuturesUnordered;
use tokio::sync::Semaphore;

use crate::watcher::{Backoff, Connection};
use crate::{Chunk, Health, Node, Stamp, Watcher};

/// The service limits the copies. Deletions can pile up, while a node is down or no mover runs.
const DELETIONS_AT_ONCE: usize = 32;

/// How a mover reaches your storage nodes.
///
/// Each request that a method makes carries the stamp, and the node checks it against its [`Fences`](crate::Fences) like
/// any other. A method may be called again, or dropped half way. It should fail rather than wait for ever.
pub trait Storage: Sync {
    type Error: Display + Send;

    /// A request that does nothing but raise the node's fence.
    fn fence(&self, node: &Node, stamp: Stamp) -> impl Future<Output = Result<(), Self::Error>> + Send;

    /// Gives `to` the newest value of each of the chunk's keys that any of `from` has, unless it has a newer one itself.
    /// It succeeds only if all of `from` were read, and all is on `to`'s disk.
    fn copy(&self, from: &[Arc<Node>], to: &Node, stamp: Stamp)
    -> impl Future<Output = Result<(), Self::Error>> + Send;

    /// Deletes the node's values for the chunk's keys. Its fence stays.
    fn delete(&self, node: &Node, stamp: Stamp) -> impl Future<Output = Result<(), Self::Error>> + Send;
}

fn deletable(chunk: &Chunk) -> impl Iterator<Item = &Arc<Node>> {
    chunk.rest.delete_from.iter().filter(|node| node.health == Health::Up)
}

/// Only an operator's change lets such a chunk go on.
fn is_blocked(chunk: &Chunk) -> bool {
    let fenceable = chunk.also_write_to.iter().filter(|node| node.health != Health::Failed);
    chunk.rest.phase == pb::Phase::Switching && fenceable.count() < chunk.rest.fence_quorum
}

fn has_task(chunk: &Chunk) -> bool {
    matches!(chunk.rest.phase, pb::Phase::Copying | pb::Phase::Switching) && !is_blocked(chunk)
        || deletable(chunk).next().is_some()
}

/// Returns the first that have answered, so that one which hangs holds nothing up.
async fn fence_quorum(storage: &impl Storage, chunk: &Chunk, old: &[Arc<Node>]) -> Result<Vec<Arc<Node>>, String> {
    let mut answers = FuturesUnordered::new();
    for node in old.iter().filter(|node| node.health != Health::Failed) {
        answers.push(async move { (node, storage.fence(node, chunk.stamp).await) });
    }
    let mut fenced = Vec::new();
    let mut cause = "too many of its old holders have failed".to_owned();
    while fenced.len() < chunk.rest.fence_quorum {
        match answers.next().await {
            Some((node, Ok(()))) => fenced.push(node.clone()),
            Some((node, Err(error))) => cause = format!("fencing {}: {error}", node.name),
            None => return Err(cause),
        }
    }
    Ok(fenced)
}

/// One try at what there is to do for a chunk. `None` if there is nothing.
pub async fn carry_out(storage: &impl Storage, chunk: &Chunk) -> Result<Option<pb::ChunkReport>, String> {
    let stamp = chunk.stamp;
    let mut nodes = Vec::new();
    let step = match chunk.rest.phase {
        _ if !has_task(chunk) => return Ok(None),
        pb::Phase::Copying => {
            let sources = &fence_quorum(storage, chunk, &chunk.holders).await?;
            let copy = |to| async move {
                let to: &Arc<Node> = to;
                storage.copy(sources, to, stamp).await.map_err(|error| format!("copying to {}: {error}", to.name))
            };
            try_join_all(chunk.rest.copy_to.iter().map(copy)).await?;
            pb::MoverStep::Copied
        }
        pb::Phase::Switching => {
            fence_quorum(storage, chunk, &chunk.also_write_to).await?;
            pb::MoverStep::Fenced
        }
        _ => {
            let holders: Vec<&Arc<Node>> = deletable(chunk).collect();
            let outcomes = join_all(Vec::from_iter(holders.iter().map(|node| storage.delete(node, stamp)))).await;
            let mut cause = String::new();
            for (node, outcome) in holders.into_iter().zip(outcomes) {
                match outcome {
                    Ok(()) => nodes.push(node.name.clone()),
                    Err(error) => cause = format!("deleting from {}: {error}", node.name),
                }
            }
            if nodes.is_empty() {
                return Err(cause);
            }
            pb::MoverStep::Deleted
        }
    };
    Ok(Some(pb::ChunkReport { chunk: chunk.rest.name.clone(), version: stamp.version, step: step.into(), nodes }))
}

async fn see_through(storage: &impl Storage, connection: &Connection, deletions: &Semaphore, chunk: Arc<Chunk>) {
    let mut backoff = Backoff::default();
    let report = loop {
        let turn = if chunk.rest.phase == pb::Phase::Stable { deletions.acquire().await.ok() } else { None };
        match carry_out(storage, &chunk).await {
            Ok(Some(report)) => break report,
            Ok(None) => return,
            Err(cause) => {
                tracing::warn!(chunk = chunk.rest.name, cause, "a step of a hand-over failed, and is tried again")
            }
        }
        drop(turn);
        backoff.pause().await;
    };
    while let Err(error) = connection.report(report.clone()).await {
        tracing::warn!(chunk = chunk.rest.name, cause = error.message(), "a report failed, and is tried again");
        backoff.pause().await;
    }
}

/// A copy that has run for an hour does not start again because a node was marked down.
fn is_same_task(first: &Chunk, second: &Chunk) -> bool {
    let addresses =
        |chunk: &Chunk| Vec::from_iter(chunk.lists().into_iter().flatten().map(|node| node.address.clone()));
    let failed =
        |chunk: &Chunk| chunk.lists().into_iter().flatten().filter(|node| node.health == Health::Failed).count();
    first.stamp == second.stamp
        && deletable(first).eq(deletable(second))
        && addresses(first) == addresses(second)
        && failed(first) == failed(second)
}

impl Watcher {
    /// Carries out the placement's hand-overs until it is dropped. What fails is logged through `tracing`, and tried again.
    ///
    /// It keeps no state, so it may be killed at any time. Several movers are safe, and do the same work.
    pub async fn run_mover(&self, storage: &impl Storage) -> Infallible {
        let deletions = Semaphore::new(DELETIONS_AT_ONCE);
        let mut map = self.map.clone();
        let mut started: HashMap<u32, (Arc<Chunk>, AbortHandle)> = HashMap::new();
        let mut running = FuturesUnordered::new();
        loop {
            let mut wanted: HashMap<u32, Arc<Chunk>> = HashMap::new();
            wanted.extend(
                map.borrow_and_update()
                    .chunks()
                    .iter()
                    .filter(|chunk| has_task(chunk))
                    .map(|chunk| (chunk.rest.position, chunk.clone())),
            );
            started.retain(|position, (chunk, task)| {
                let is_wanted =
                    wanted.get(position).is_some_and(|now| Arc::ptr_eq(now, chunk) || is_same_task(now, chunk));
                if !is_wanted {
                    task.abort();
                }
                is_wanted
            });
            for (position, chunk) in wanted {
                started.entry(position).or_insert_with(|| {
                    let (work, task) = abortable(see_through(storage, &self.connection, &deletions, chunk.clone()));
                    running.push(work);
                    (chunk, task)
                });
            }
            loop {
                tokio::select! {
                    Ok(()) = map.changed() => break,
                    Some(_) = running.next() => {}
                    else => std::future::pending().await,
                }
            }
        }
    }
}
