//! Kafka: reassignments, `kafka-topics --describe`, `kcat -L` and `rpk topic describe`.

use std::borrow::Cow;
use std::collections::BTreeSet;

use fano_core::NamedLayout;
use fano_core::notice::{Control, Notice, NoticeCode};
use serde::Deserialize;

use super::assemble::Chains;
use super::json;
use super::limits::{AtMost, ByNode, BySymbol};
use super::source::{Parsed, Source, words};
use crate::FileError;
use crate::names::{excerpt, some_of};

const CURRENT: &str = "Current partition replica assignment";
const PROPOSED: &str = "Proposed partition reassignment configuration";

/// What a file says, in whatever form.
#[derive(Default)]
struct Listing<'s> {
    partitions: Vec<Partition<'s>>,
    /// Those that are alive, where the file lists them.
    brokers: Vec<u64>,
    /// Each topic that says how many partitions it has.
    announced: Vec<Announcement<'s>>,
    /// Of the partitions that were read from lines.
    copies: u64,
}

#[derive(Deserialize)]
struct Partition<'s> {
    #[serde(borrow)]
    topic: Cow<'s, str>,
    partition: u32,
    replicas: ByNode<u64>,
    #[serde(skip)]
    line: Option<&'s str>,
}

struct Announcement<'s> {
    topic: &'s str,
    partitions: u64,
    /// Where its partitions start in the listing.
    first: usize,
}

#[derive(Deserialize)]
struct Document<'s> {
    #[serde(borrow)]
    partitions: Option<BySymbol<Partition<'s>>>,
    #[serde(borrow)]
    topics: Option<BySymbol<KcatTopic<'s>>>,
    #[serde(default)]
    brokers: ByNode<KcatBroker>,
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
    replicas: ByNode<KcatBroker>,
}

#[derive(Deserialize)]
struct KcatBroker {
    id: u64,
}

fn is_described(line: &str) -> bool {
    line.trim_start_matches('"').starts_with("Topic:")
        && (line.contains("Partition:") || line.contains("PartitionCount:"))
}

fn is_kcat_title(line: &str) -> bool {
    line.trim_start_matches('"').starts_with("Metadata for ")
}

fn is_rpk_header(line: &str) -> bool {
    words(line).take(2).eq(["PARTITION", "LEADER"]) && words(line).any(|word| word == "REPLICAS")
}

pub fn is_text(source: &Source) -> bool {
    let announces =
        |line: &str| is_described(line) || is_kcat_title(line) || is_rpk_header(line) || line.starts_with(CURRENT);
    source.lines().take(200).any(announces)
}

/// Whether the file is what `kafka-reassign-partitions --generate` prints.
fn has_proposal(source: &Source) -> bool {
    source.lines().take(200).any(|line| line.starts_with(CURRENT)) && source.text().contains(PROPOSED)
}

/// The text after `key`, which stands at the start of a word.
fn after<'s>(line: &'s str, key: &str) -> Option<&'s str> {
    let starts_word = |&(at, _): &(usize, &str)| !line[..at].ends_with(char::is_alphanumeric);
    line.match_indices(key).find(starts_word).map(|(at, _)| &line[at + key.len()..])
}

fn first_word(text: &str) -> &str {
    words(text).next().unwrap_or(text)
}

/// The numbers at the start of `text`, up to the next label.
fn brokers(source: &Source, text: &str) -> Result<Vec<u64>, FileError> {
    words(text).take_while(|word| !word.starts_with(char::is_alphabetic)).map(|word| source.number(word)).collect()
}

impl<'s> Listing<'s> {
    fn of_json(source: &'s Source, document: Document<'s>) -> Result<Self, FileError> {
        let of_topic = |KcatTopic { topic, partitions }| {
            partitions.0.into_iter().map(move |KcatPartition { partition, replicas }| Partition {
                topic: topic.clone(),
                partition,
                replicas: AtMost(replicas.0.iter().map(|broker| broker.id).collect()),
                line: None,
            })
        };
        let in_topics = document.topics.iter().flat_map(|topics| &topics.0).map(|topic| topic.partitions.0.len());
        source.admit(source.text(), 0, in_topics.sum::<usize>() as u64, 0)?;
        let of_topics = document.topics.map(|topics| topics.0.into_iter().flat_map(of_topic).collect());
        let partitions = document.partitions.map(|listed| listed.0).or(of_topics);
        Ok(Self {
            partitions: partitions.ok_or_else(|| source.error(source.text(), "missing field `partitions`"))?,
            brokers: document.brokers.0.iter().map(|broker| broker.id).collect(),
            ..Self::default()
        })
    }

    fn push(
        &mut self,
        source: &Source,
        line: &'s str,
        topic: &'s str,
        partition: &str,
        replicas: Vec<u64>,
    ) -> Result<(), FileError> {
        let partition = u32::try_from(source.number(partition)?)
            .map_err(|_| source.error(partition, "this partition number is too large"))?;
        self.copies += replicas.len() as u64;
        self.partitions.push(Partition {
            topic: topic.into(),
            partition,
            replicas: AtMost(replicas),
            line: Some(line),
        });
        source.admit(line, 0, self.partitions.len() as u64, self.copies)
    }

    fn announce(&mut self, topic: &'s str, partitions: u64) {
        self.announced.push(Announcement { topic, partitions, first: self.partitions.len() });
    }

    fn of_describe(source: &'s Source) -> Result<Self, FileError> {
        let mut listing = Self::default();
        let mut moving = 0;
        for line in source.lines().filter(|line| line.trim_start_matches('"').starts_with("Topic")) {
            let field = |key| {
                after(line, key)
                    .ok_or_else(|| source.error(line, format!("this line has no `{key}`; is it cut short?")))
            };
            let topic = first_word(field("Topic:")?);
            if let Some(count) = after(line, "PartitionCount:") {
                listing.announce(topic, source.number(first_word(count))?);
                continue;
            }
            let mut replicas = brokers(source, field("Replicas:")?)?;
            field("Isr:")?;
            let leaving = brokers(source, after(line, "Removing Replicas:").unwrap_or_default())?;
            moving += usize::from(!leaving.is_empty());
            replicas.retain(|broker| !leaving.contains(broker));
            listing.push(source, line, topic, first_word(field("Partition:")?), replicas)?;
        }
        if moving > 0 {
            source.warn(Notice::new(
                NoticeCode::MovesUnderWay,
                format!("{moving} partition(s) are being reassigned, and were read as they will be afterwards"),
            ));
        }
        Ok(listing)
    }

    fn of_kcat(source: &'s Source) -> Result<Self, FileError> {
        let mut listing = Self::default();
        for line in source.lines() {
            let damaged =
                || source.error(line, "expected a line such as `partition 0, leader 1, replicas: 1,2, isrs: 1,2`");
            match words(line).take(4).collect::<Vec<_>>()[..] {
                ["broker", id, ..] => listing.brokers.push(source.number(id)?),
                ["topic", topic, "with", count] => listing.announce(topic, source.number(count)?),
                ["partition", partition, ..] => {
                    let topic = listing.announced.last().ok_or_else(damaged)?.topic;
                    let replicas =
                        after(line, "replicas:").filter(|rest| rest.contains("isrs:")).ok_or_else(damaged)?;
                    listing.push(source, line, topic, partition, brokers(source, replicas)?)?;
                }
                ["topic" | "partition", ..] => return Err(damaged()),
                _ => {}
            }
        }
        Ok(listing)
    }

    fn of_rpk(source: &'s Source) -> Result<Self, FileError> {
        let mut listing = Self::default();
        let mut topic = None;
        let mut is_in_table = false;
        for line in source.lines() {
            let cells: Vec<&str> = words(line).take(3).collect();
            match cells[..] {
                ["NAME", name] => topic = Some(name),
                [partition, ..] if is_in_table && partition.starts_with(|c: char| c.is_ascii_digit()) => {
                    let list = line.split_once('[').and_then(|(_, rest)| rest.split_once(']'));
                    let (list, _) = list.ok_or_else(|| source.error(line, "expected the replicas in brackets"))?;
                    let mut replicas = brokers(source, list)?;
                    if let Some(at) =
                        replicas.iter().position(|broker| cells.get(1) == Some(&broker.to_string().as_str()))
                    {
                        replicas[..=at].rotate_right(1);
                    }
                    listing.push(
                        source,
                        line,
                        topic.or(source.options.topic.as_deref()).unwrap_or_default(),
                        partition,
                        replicas,
                    )?;
                }
                _ => is_in_table = is_rpk_header(line),
            }
        }
        source.warn(Notice::new(
            NoticeCode::LeadersGuessed,
            "rpk sorts the replicas, so each partition's present leader was put first",
        ));
        if topic.is_none() && source.options.topic.is_none() {
            source.warn(
                Notice::new(NoticeCode::TopicUnknown, "the file does not name its topic")
                    .with_remedy("give {} before you write a reassignment from it", [Control::Topic]),
            );
        }
        Ok(listing)
    }

    fn check_counts(&self, source: &Source) -> Result<(), FileError> {
        let ends = self.announced.iter().skip(1).map(|next| next.first).chain([self.partitions.len()]);
        for (Announcement { topic, partitions, first }, end) in self.announced.iter().zip(ends) {
            let found = self.partitions[*first..end].iter().filter(|entry| entry.topic == *topic).count() as u64;
            if found != *partitions {
                return source
                    .fail(topic, format!("this topic has {partitions} partitions, and the file lists {found}"));
            }
        }
        Ok(())
    }

    fn into_layout(self, source: &'s Source) -> Result<NamedLayout, FileError> {
        self.check_counts(source)?;
        let wanted = source.options.topic.as_ref();
        let mut chains = Chains::default();
        for entry in self.partitions.iter().filter(|entry| wanted.is_none_or(|wanted| *wanted == entry.topic)) {
            let at = entry.line.unwrap_or(if let Cow::Borrowed(at) = entry.topic { at } else { source.text() });
            let is_unnamed = entry.topic.is_empty() && entry.line.is_some();
            let name =
                if is_unnamed { entry.partition.to_string() } else { format!("{}-{}", entry.topic, entry.partition) };
            chains.push(source, at, name, &entry.replicas.0)?;
        }
        let topics: BTreeSet<String> = self.partitions.iter().map(|entry| excerpt(&entry.topic)).collect();
        let list = some_of(topics.iter());
        match wanted {
            Some(topic) if chains.is_empty() => {
                return source.fail(
                    source.text(),
                    format!("there is no topic {:?} here; the topics are {list}", excerpt(topic)),
                );
            }
            None if topics.len() > 1 => source.warn(
                Notice::new(NoticeCode::ReadTogether, format!("the topics {list} were read together"))
                    .with_remedy("{} picks one", [Control::Topic]),
            ),
            _ => {}
        }
        let alive: BTreeSet<u64> = self.brokers.into_iter().collect();
        let absent =
            chains.nodes().filter(|broker| !alive.is_empty() && !alive.contains(broker)).collect::<BTreeSet<_>>();
        for broker in absent {
            source.warn(
                Notice::new(
                    NoticeCode::NodeDown,
                    format!("broker {broker} has replicas and is not among the live brokers"),
                )
                .with_remedy("{} moves them off it", [Control::Remove.set_to(broker)]),
            );
        }
        alive.into_iter().try_for_each(|broker| chains.add_node(source, broker))?;
        chains.finish(source)
    }
}

pub fn read(source: &Source) -> Parsed {
    let has_line = |test: fn(&str) -> bool| json::start(source).is_none() && source.lines().take(200).any(test);
    if has_proposal(source) {
        let (current, proposed) = source.text().split_once(PROPOSED).unwrap_or_default();
        let block = |text| Listing::of_json(source, json::parse_within(source, text)?)?.into_layout(source);
        return Ok(vec![block(current)?, block(proposed)?]);
    }
    let listing = match () {
        _ if has_line(is_described) => Listing::of_describe(source)?,
        _ if has_line(is_kcat_title) => Listing::of_kcat(source)?,
        _ if has_line(is_rpk_header) => Listing::of_rpk(source)?,
        _ => Listing::of_json(source, json::parse(source)?)?,
    };
    Ok(vec![listing.into_layout(source)?])
}
