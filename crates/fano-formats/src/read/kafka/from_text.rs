//! What Kafka's tools print for people.

use std::collections::BTreeMap;

use fano_core::notice::{Control, Notice, NoticeCode};

use super::listing::{Listing, Partition, Sync};
use crate::FileError;
use crate::names::excerpt;
use crate::read::source::{Source, words};

pub fn is_described(line: &str) -> bool {
    line.trim_start_matches('"').starts_with("Topic:")
        && (line.contains("Partition:") || line.contains("PartitionCount:"))
}

pub fn is_kcat_title(line: &str) -> bool {
    line.trim_start_matches('"').starts_with("Metadata for ")
}

pub fn is_rpk_header(line: &str) -> bool {
    words(line).take(2).eq(["PARTITION", "LEADER"]) && words(line).any(|word| word == "REPLICAS")
}

/// The text after `key`, which stands at the start of a word.
fn after<'s>(line: &'s str, key: &str) -> Option<&'s str> {
    // Most keys are in few lines, and this is much the quicker search.
    if !line.contains(key) {
        return None;
    }
    let starts_word = |&(at, _): &(usize, &str)| !line[..at].ends_with(|c: char| c.is_alphanumeric() || c == '.');
    line.match_indices(key).find(starts_word).map(|(at, _)| &line[at + key.len()..])
}

fn first_word(text: &str) -> &str {
    words(text).next().unwrap_or(text)
}

/// The numbers at the start of `text`, up to the next label.
fn brokers(source: &Source, text: &str) -> Result<Vec<u64>, FileError> {
    let numbers = words(text).take_while(|word| !word.starts_with(char::is_alphabetic));
    source.admit(text, numbers.clone().count() as u64, 0, 0)?;
    numbers.map(|word| source.number(word)).collect()
}

fn is_no_broker(text: &str) -> bool {
    ["none", "-1"].contains(&first_word(text))
}

fn partition<'s>(
    source: &Source,
    line: &'s str,
    topic: &'s str,
    number: &str,
    replicas: Vec<u64>,
) -> Result<Partition<'s>, FileError> {
    let number = u32::try_from(source.number(number)?)
        .map_err(|_| source.error(number, "this partition number is too large"))?;
    Ok(Partition { topic: topic.into(), number, replicas, line: Some(line), ..Partition::default() })
}

/// rpk sorts the replicas.
pub fn with_leader_first(mut replicas: Vec<u64>, leader: Option<u64>) -> Vec<u64> {
    if let Some(at) = replicas.iter().position(|&broker| Some(broker) == leader) {
        replicas[..=at].rotate_right(1);
    }
    replicas
}

pub fn warn_of_sorted_replicas(source: &Source) {
    let message = "rpk sorts the replicas, so each partition's present leader was put first";
    source.warn(Notice::new(NoticeCode::LeadersGuessed, message));
}

impl<'s> Listing<'s> {
    pub fn of_describe(source: &'s Source) -> Result<Self, FileError> {
        let mut listing = Self::default();
        for line in source.lines().filter(|line| line.trim_start_matches('"').starts_with("Topic")) {
            let field = |key| {
                after(line, key)
                    .ok_or_else(|| source.error(line, format!("this line has no `{key}`; is it cut short?")))
            };
            let list = |key| brokers(source, after(line, key).unwrap_or_default());
            let topic = first_word(field("Topic:")?);
            if let Some(count) = after(line, "PartitionCount:") {
                listing.announce(topic, source.number(first_word(count))?);
                if let Some(least) = after(line, "min.insync.replicas=") {
                    listing.min_in_sync.insert(topic.into(), source.number(first_word(least))? as usize);
                }
                continue;
            }
            let replicas = brokers(source, field("Replicas:")?)?;
            let sync = Sync {
                in_sync: brokers(source, field("Isr:")?)?,
                eligible: list("Elr:")?,
                adding: list("Adding Replicas:")?,
                removing: list("Removing Replicas:")?,
                has_no_leader: after(line, "Leader:").is_some_and(is_no_broker),
            };
            // The releases that print this column ask for no more replicas than a partition has.
            if let Some(least) = listing.min_in_sync.get_mut(topic).filter(|_| line.contains("Elr:")) {
                *least = replicas.len().min(*least);
            }
            let offline = list("Offline:")?;
            listing.observers.extend(list("Observers:")?.into_iter().filter(|broker| !offline.contains(broker)));
            listing.push(
                source,
                partition(source, line, topic, first_word(field("Partition:")?), replicas)?.with_sync(sync),
            )?;
        }
        listing.warn_of_gaps(source);
        Ok(listing)
    }

    /// With a filter such as `--under-replicated-partitions`, no topic says how many partitions it has.
    fn warn_of_gaps(&self, source: &Source) {
        let mut topics: BTreeMap<&str, [u64; 2]> = BTreeMap::new();
        for partition in self.partitions.iter().filter(|_| self.announced.is_empty()) {
            let [listed, at_least] = topics.entry(&partition.topic).or_default();
            *listed += 1;
            *at_least = (u64::from(partition.number) + 1).max(*at_least);
        }
        for (topic, [listed, at_least]) in topics.into_iter().filter(|(_, [listed, at_least])| listed < at_least) {
            let message =
                format!("topic {} has at least {at_least} partitions, and the file lists {listed}", excerpt(topic));
            source.warn(Notice::new(NoticeCode::ReadingDoubted, message));
        }
    }

    pub fn of_kcat(source: &'s Source) -> Result<Self, FileError> {
        let mut listing = Self::default();
        for line in source.lines() {
            let damaged =
                || source.error(line, "expected a line such as `partition 0, leader 1, replicas: 1,2, isrs: 1,2`");
            match words(line).take(4).collect::<Vec<_>>()[..] {
                ["broker", id, ..] => listing.brokers.push(source.number(id)?),
                ["topic", topic, "with", count] => listing.announce(topic, source.number(count)?),
                ["partition", number, ..] => {
                    let topic = listing.announced.last().ok_or_else(damaged)?.topic;
                    let list = |key| brokers(source, after(line, key).ok_or_else(damaged)?);
                    let has_no_leader = after(line, "leader ").is_some_and(is_no_broker);
                    let sync = Sync { in_sync: list("isrs:")?, has_no_leader, ..Sync::default() };
                    listing
                        .push(source, partition(source, line, topic, number, list("replicas:")?)?.with_sync(sync))?;
                }
                ["topic" | "partition", ..] => return Err(damaged()),
                _ => {}
            }
        }
        Ok(listing)
    }

    pub fn of_rpk(source: &'s Source) -> Result<Self, FileError> {
        let mut listing = Self::default();
        let mut topic = None;
        let mut header = None;
        for line in source.lines() {
            let cells: Vec<&str> = words(line).take(3).collect();
            let named = topic.or(source.options.topic.as_deref()).unwrap_or_default();
            match (&cells[..], header) {
                (["NAME", name], _) => topic = Some(*name),
                (["min.insync.replicas", least, ..], _) => {
                    listing.min_in_sync.insert(named.into(), source.number(least)? as usize);
                }
                ([number, rest @ ..], Some(header)) if number.starts_with(|c: char| c.is_ascii_digit()) => {
                    let mut lists = line.split('[').skip(1).filter_map(|rest| Some(rest.split_once(']')?.0));
                    let list = lists.next().ok_or_else(|| source.error(line, "expected the replicas in brackets"))?;
                    let replicas =
                        with_leader_first(brokers(source, list)?, rest.first().and_then(|cell| cell.parse().ok()));
                    if words(header).any(|word| word == "OFFLINE-REPLICAS") {
                        listing.offline.extend(brokers(source, lists.next().unwrap_or_default())?);
                    }
                    listing.push(source, partition(source, line, named, number, replicas)?)?;
                }
                _ => header = Some(line).filter(|line| is_rpk_header(line)),
            }
        }
        warn_of_sorted_replicas(source);
        if topic.is_none() && source.options.topic.is_none() {
            source.warn(
                Notice::new(NoticeCode::TopicUnknown, "the file does not name its topic")
                    .with_remedy("give {} before you write a reassignment from it", [Control::Topic]),
            );
        }
        Ok(listing)
    }
}
