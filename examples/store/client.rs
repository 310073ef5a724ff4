//! Reads and writes, each by majorities.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use fano_client::{Health, Node, Refused, Stamp, Watcher, majority};
use futures::StreamExt;
use futures::stream::FuturesUnordered;

use crate::wire::{Action, Value, Values, call, merge};

const PAUSE: Duration = Duration::from_millis(100);

pub struct Client {
    pub placement: Watcher,
    pub patience: Duration,
}

/// Asks all the nodes at once, and returns their values as soon as a majority of each set has answered.
async fn ask(sets: Vec<&[Arc<Node>]>, stamp: Stamp, action: &Action) -> Result<Values> {
    let nodes = sets.iter().copied().flatten().filter(|node| node.health != Health::Failed);
    let nodes: BTreeMap<&str, &Arc<Node>> = nodes.map(|node| (node.name.as_str(), node)).collect();
    // Tasks of their own, so that the slower nodes still get a write once the majority has it.
    let start = |node: Arc<Node>, action| tokio::spawn(async move { (call(&node, stamp, action).await, node) });
    let mut answers: FuturesUnordered<_> =
        nodes.into_values().map(|node| start(node.clone(), action.clone())).collect();
    let mut answered = BTreeSet::new();
    let mut values = Values::new();
    let mut cause = anyhow!("too many of the chunk's holders have failed");
    while let Some(answer) = answers.next().await {
        match answer? {
            (Ok(more), node) => {
                merge(&mut values, more);
                answered.insert(node.name.clone());
            }
            (Err(error), _) if !cause.is::<Refused>() => cause = error,
            (Err(_), _) => {}
        }
        if sets.iter().all(|set| set.iter().filter(|node| answered.contains(&node.name)).count() >= majority(set)) {
            return Ok(values);
        }
    }
    Err(cause)
}

impl Client {
    /// Each try routes the key anew, and counts only its own answers.
    async fn keep_trying(&self, key: &str, action: Action) -> Result<Values> {
        let started = Instant::now();
        loop {
            let chunk = self.placement.route(key.as_bytes());
            let sets =
                if let Action::Merge(_) = action { chunk.write_sets().collect() } else { vec![chunk.read_set()] };
            match ask(sets, chunk.stamp(), &action).await {
                Err(error) if started.elapsed() < self.patience => match error.downcast::<Refused>() {
                    Ok(refused) => _ = tokio::time::timeout(PAUSE, self.placement.wait_for(refused.fence)).await,
                    Err(_) => tokio::time::sleep(PAUSE).await,
                },
                outcome => return outcome,
            }
        }
    }

    async fn newest(&self, key: &str) -> Result<Option<Value>> {
        Ok(self.keep_trying(key, Action::Get(key.into())).await?.remove(key))
    }

    pub async fn get(&self, key: &str) -> Result<Option<String>> {
        Ok(self.newest(key).await?.map(|value| value.text))
    }

    /// It reads first, so that its value is newer than every one that has been acknowledged.
    pub async fn put(&self, key: &str, text: &str) -> Result<()> {
        let clock = std::time::UNIX_EPOCH.elapsed()?.as_micros() as u64;
        // The clock also puts it after a write that failed half way, which this read may have missed.
        let number = self.newest(key).await?.map_or(0, |value| value.number + 1).max(clock);
        let values = Values::from([(key.into(), Value { number, text: text.into() })]);
        self.keep_trying(key, Action::Merge(values)).await.map(drop)
    }
}
