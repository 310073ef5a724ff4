//! Kafka's reassignments.

use std::collections::{HashMap, HashSet};

use fano_cluster::ChunkId;
use fano_cluster::internal::names_in_words;
use fano_core::NamedLayout;
use fano_core::notice::{Control, Notice, NoticeCode};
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

pub fn change(change: &Change, options: &WriteOptions) -> Result<WrittenChange, WriteError> {
    let Change { from, to, .. } = *change;
    let ids = node_ids(to.layout(), options);
    let dirs = log_dirs(&options.previous);
    let lines = ids.lines(to.layout(), options.only_chunks.as_deref())?;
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
