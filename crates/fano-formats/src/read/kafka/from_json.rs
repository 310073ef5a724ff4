//! Reassignments, and what `kcat -L -J` and `rpk topic describe --format json` print.

use std::borrow::Cow;

use serde::Deserialize;

use super::from_text::{warn_of_sorted_replicas, with_leader_first};
use super::listing::{Listing, Partition, Sync};
use crate::FileError;
use crate::read::json;
use crate::read::limits::{ByNode, BySymbol};
use crate::read::source::Source;

#[derive(Deserialize)]
pub struct Document<'s> {
    #[serde(borrow)]
    partitions: Option<BySymbol<Assignment<'s>>>,
    #[serde(borrow)]
    topics: Option<BySymbol<KcatTopic<'s>>>,
    #[serde(default)]
    brokers: ByNode<KcatBroker>,
}

#[derive(Deserialize)]
struct Assignment<'s> {
    #[serde(borrow)]
    topic: Cow<'s, str>,
    partition: u32,
    replicas: ByNode<u64>,
    log_dirs: Option<ByNode<Cow<'s, str>>>,
}

#[derive(Deserialize)]
struct KcatTopic<'s> {
    #[serde(borrow)]
    topic: Cow<'s, str>,
    partitions: BySymbol<KcatPartition>,
}

#[derive(Deserialize)]
struct KcatPartition {
    partition: u32,
    leader: Option<i64>,
    replicas: ByNode<KcatBroker>,
    isrs: Option<ByNode<KcatBroker>>,
}

#[derive(Deserialize)]
struct KcatBroker {
    id: u64,
}

#[derive(Deserialize)]
struct RpkTopic<'s> {
    #[serde(borrow)]
    summary: RpkSummary<'s>,
    configs: Option<ByNode<RpkConfig>>,
    partitions: BySymbol<RpkPartition>,
}

#[derive(Deserialize)]
struct RpkSummary<'s> {
    #[serde(borrow)]
    name: Cow<'s, str>,
    partitions: Option<usize>,
}

#[derive(Deserialize)]
struct RpkConfig {
    key: String,
    value: Option<String>,
}

#[derive(Deserialize)]
struct RpkPartition {
    partition: u32,
    leader: Option<i64>,
    replicas: ByNode<u64>,
    offline_replicas: Option<ByNode<u64>>,
}

pub fn is_of_rpk(text: &str) -> bool {
    text.trim_start_matches(|c: char| c == '[' || c == '{' || c.is_whitespace()).starts_with("\"summary\"")
        || text.starts_with('[') && text.contains("\"summary\"")
}

fn ids(brokers: &ByNode<KcatBroker>) -> Vec<u64> {
    brokers.0.iter().map(|broker| broker.id).collect()
}

impl<'s> Listing<'s> {
    pub fn of_json(source: &'s Source, document: Document<'s>) -> Result<Self, FileError> {
        let mut listing = Self::default();
        listing.brokers = ids(&document.brokers);
        match (document.partitions, document.topics) {
            (Some(assignments), _) => assignments.0.into_iter().try_for_each(|entry| listing.assign(source, entry))?,
            (None, Some(topics)) => topics.0.into_iter().try_for_each(|topic| listing.add_of_kcat(source, topic))?,
            (None, None) => return source.fail(source.text(), "missing field `partitions`"),
        }
        Ok(listing)
    }

    fn assign(&mut self, source: &Source, entry: Assignment<'s>) -> Result<(), FileError> {
        let mut log_dirs = entry.log_dirs.unwrap_or_default().0;
        if log_dirs.iter().all(|dir| dir == "any") {
            log_dirs.clear();
        } else if log_dirs.len() != entry.replicas.0.len() {
            let at = if let Cow::Borrowed(at) = entry.topic { at } else { source.text() };
            return source.fail(at, "this partition does not have one of `log_dirs` for each of its `replicas`");
        }
        let log_dirs = log_dirs.into_iter().map(Cow::into_owned).collect();
        let replicas = entry.replicas.0;
        self.push(
            source,
            Partition { topic: entry.topic, number: entry.partition, replicas, log_dirs, ..Partition::default() },
        )
    }

    fn add_of_kcat(
        &mut self,
        source: &Source,
        KcatTopic { topic, partitions }: KcatTopic<'s>,
    ) -> Result<(), FileError> {
        for entry in partitions.0 {
            let replicas = ids(&entry.replicas);
            let in_sync = entry.isrs.as_ref().map_or_else(|| replicas.clone(), ids);
            let sync = Sync { in_sync, has_no_leader: entry.leader == Some(-1), ..Sync::default() };
            let partition =
                Partition { topic: topic.clone(), number: entry.partition, replicas, ..Partition::default() };
            self.push(source, partition.with_sync(sync))?;
        }
        Ok(())
    }

    pub fn of_rpk_json(source: &'s Source) -> Result<Self, FileError> {
        let is_list = json::start(source).is_some_and(|text| text.starts_with('['));
        let topics = if is_list { json::parse::<BySymbol<RpkTopic>>(source)?.0 } else { vec![json::parse(source)?] };
        let mut listing = Self::default();
        for RpkTopic { summary: RpkSummary { name, partitions: count }, configs, partitions } in topics {
            if let Some(count) = count.filter(|&count| count != partitions.0.len()) {
                let at = if let Cow::Borrowed(at) = name { at } else { source.text() };
                return source
                    .fail(at, format!("this topic has {count} partitions, and the file lists {}", partitions.0.len()));
            }
            let least = configs.unwrap_or_default().0.into_iter().find(|config| config.key == "min.insync.replicas");
            listing.min_in_sync.extend(least.and_then(|config| Some((name.clone(), config.value?.parse().ok()?))));
            for entry in partitions.0 {
                listing.offline.extend(entry.offline_replicas.unwrap_or_default().0);
                let replicas = with_leader_first(entry.replicas.0, entry.leader.and_then(|id| id.try_into().ok()));
                listing.push(
                    source,
                    Partition { topic: name.clone(), number: entry.partition, replicas, ..Partition::default() },
                )?;
            }
        }
        warn_of_sorted_replicas(source);
        Ok(listing)
    }
}
