//! Kafka's reassignments.

use std::collections::{HashMap, HashSet};

use fano_cluster::ChunkId;
use fano_cluster::internal::names_in_words;
use fano_core::NamedLayout;
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_systems::LogDirs;
use serde_json::Value;

use super::change::{Change, WrittenChange};
use super::ids::{Line, NodeIds, claim, number};
use super::{OutputFile, WriteOptions, joined};
use crate::read::kafka::log_dirs;
use crate::{Format, WriteError};

fn node_ids(named: &NamedLayout, options: &WriteOptions) -> NodeIds {
    NodeIds::new(named, Format::Kafka, options.first_node_id.unwrap_or(0), i32::MAX as u64)
}

/// Kafka refuses an empty list, so without lines the text is empty.
fn text(lines: &[Line], dirs: &HashMap<(String, u64), String>, options: &WriteOptions) -> Result<String, WriteError> {
    let (mut entries, mut taken) = (Vec::new(), HashSet::new());
    for Line { name, holders, .. } in lines {
        let (topic, partition) = name.rsplit_once('-').unwrap_or((options.topic.as_deref().unwrap_or("fano"), name));
        let partition = number(partition).filter(|&partition| partition <= i32::MAX as u64 && !topic.is_empty());
        let id = partition.map(|partition| format!("\"topic\":{},\"partition\":{partition}", Value::from(topic)));
        let id = claim(&mut taken, id, Format::Kafka, name, "a number of its own, or a name such as topic-7")?;
        let mut entry = format!("  {{{id},\"replicas\":[{}]", joined(holders, ","));
        if !dirs.is_empty() {
            let dir = |&broker: &u64| Value::from(dirs.get(&(name.clone(), broker)).map_or("any", String::as_str));
            entry += &format!(",\"log_dirs\":[{}]", joined(holders.iter().map(dir), ","));
        }
        entries.push(entry + "}");
    }
    Ok(if entries.is_empty() {
        String::new()
    } else {
        format!("{{\"version\":1,\"partitions\":[\n{}\n]}}\n", entries.join(",\n"))
    })
}

pub fn reassignment(named: &NamedLayout, options: &WriteOptions) -> Result<String, WriteError> {
    let lines = node_ids(named, options).lines(named, options.only_chunks.as_deref())?;
    text(&lines, &log_dirs(&options.previous), options)
}

/// On a broker with several directories, each new replica goes to the one that then holds the least, the largest first.
/// The replicas that are there keep theirs.
fn choose_directories(lines: &[Line], known: &LogDirs, dirs: &mut HashMap<(String, u64), String>) {
    let mut brokers = known.brokers.clone();
    brokers.retain(|_, directories| directories.len() > 1);
    let mut new = Vec::new();
    for Line { name, holders, .. } in lines {
        let replicas = known.partitions.get(name).map_or(&[][..], Vec::as_slice);
        fano_core::checkpoint(32 + holders.len() * replicas.len());
        for replica in replicas {
            let Some(used) = brokers.get_mut(&replica.broker).and_then(|own| own.get_mut(&*replica.directory)) else {
                continue;
            };
            dirs.insert((name.clone(), replica.broker), replica.directory.to_string());
            *used = used.saturating_sub(if holders.contains(&replica.broker) { 0 } else { replica.bytes });
        }
        let is_new = |broker: &&u64| replicas.iter().all(|replica| replica.broker != **broker);
        let bytes = known.bytes_of(name).unwrap_or(0);
        new.extend(holders.iter().filter(is_new).map(|&broker| (std::cmp::Reverse(bytes), name, broker)));
    }
    new.sort_unstable();
    for (std::cmp::Reverse(bytes), name, broker) in new {
        let Some((path, used)) = brokers.get_mut(&broker).and_then(|own| own.iter_mut().min_by_key(|(_, used)| **used))
        else {
            continue;
        };
        // Even an empty replica counts, so that those are dealt round too.
        *used = used.saturating_add(bytes.max(1));
        dirs.entry((name.clone(), broker)).or_insert_with(|| path.clone());
    }
}

pub fn change(change: &Change, options: &WriteOptions) -> Result<WrittenChange, WriteError> {
    let Change { from, to, .. } = *change;
    let ids = node_ids(to.layout(), options);
    let lines = ids.lines(to.layout(), options.only_chunks.as_deref())?;
    let mut dirs = log_dirs(&options.previous);
    choose_directories(&lines, &change.facts.log_dirs, &mut dirs);
    let files = vec![OutputFile { name: "reassignment.json", text: text(&lines, &dirs, options)? }];
    if !change.wants_undo {
        return Ok(WrittenChange { files, ..WrittenChange::default() });
    }
    let (mut way_back, mut for_good) = (Vec::new(), Vec::new());
    for line in lines {
        let names = || from.holders(ChunkId(line.chunk)).map(|node| from.node_name(node));
        let holders: Vec<u64> = names().map(|name| ids.of(&name)).collect::<Result<_, _>>()?;
        if names().any(|name| from.map().is_down(&name)) {
            for_good.push(line.name);
        } else if holders != line.holders {
            way_back.push(Line { holders, ..line });
        }
    }
    let message = format!(
        "{} partition(s) ({}) were on a broker that is down, and Kafka refuses a file that names one",
        for_good.len(),
        names_in_words(&for_good)
    );
    let notice =
        Notice::new(NoticeCode::ChunksLeftOut, message).with_remedy("{} has no line for them", [Control::Undo]);
    Ok(WrittenChange {
        files,
        undo: Some(OutputFile { name: "undo.json", text: text(&way_back, &dirs, options)? }),
        notices: Vec::from_iter((!for_good.is_empty()).then_some(notice)),
    })
}
