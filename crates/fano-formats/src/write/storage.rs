//! What storage systems take. Commands are built from numbers alone, so no name can break out of one.

use std::collections::{HashMap, HashSet};

use fano_core::{NamedLayout, checkpoint};

use super::{OutputFile, WriteOptions, joined};
use crate::names::{excerpt, is_integer, is_pgid};
use crate::read::Source;
use crate::read::three_fs::chains_of_three_fs;
use crate::three_fs::{Target, chain_id, disk_of_chain};
use crate::{Format, ReadOptions, WriteError};

fn number(name: &str) -> Option<u64> {
    is_integer(name).then(|| name.parse().ok()).flatten()
}

fn within(format: Format, what: &'static str, found: u64, limit: u64) -> Result<u64, WriteError> {
    if found > limit { Err(WriteError::OutOfRange { format, what, found, limit }) } else { Ok(found) }
}

/// Each chunk's name and its holders' ids, leader first.
fn chunks(
    named: &NamedLayout,
    only: Option<&[u32]>,
    format: Format,
    first_id: u32,
    most: u64,
) -> Result<Vec<(String, Vec<u64>)>, WriteError> {
    let mut seen = HashSet::new();
    let id = |node: u32| {
        let name = named.node_name(node);
        let id = number(name.strip_prefix("osd.").unwrap_or(&name))
            .map(|id| if named.node_names().is_empty() { id + u64::from(first_id) } else { id });
        let unfit = || WriteError::Name {
            format,
            what: "node",
            name: excerpt(&name),
            needed: "a numeric id of its own for each node",
        };
        within(format, "node ids", id.filter(|&id| seen.insert(id)).ok_or_else(unfit)?, most)
    };
    let ids: Vec<u64> = (0..named.layout().node_count() as u32).map(id).collect::<Result<_, _>>()?;
    let chunk = |(symbol, holders): (u32, &[u32])| match named.symbol_name(symbol) {
        name if holders.is_empty() => Err(WriteError::Unheld { format, name: excerpt(&name) }),
        name if format == Format::Ceph && !named.vacancies_of(symbol).is_empty() => Err(WriteError::Name {
            format,
            what: "chunk",
            name: excerpt(&name),
            needed: "an OSD for each shard, which a plan from this layout finds",
        }),
        name => Ok((name.into_owned(), holders.iter().map(|&node| ids[node as usize]).collect())),
    };
    let all = (0..).zip(named.ordered_holders().iter().inspect(|holders| checkpoint(8 + holders.len())));
    all.filter(|(symbol, _)| only.is_none_or(|only| only.binary_search(symbol).is_ok())).map(chunk).collect()
}

/// Two names, such as `7` and `07`, must not become one id.
fn claim(
    taken: &mut HashSet<String>,
    id: Option<String>,
    format: Format,
    name: &str,
    needed: &'static str,
) -> Result<String, WriteError> {
    id.filter(|id| taken.insert(id.clone())).ok_or_else(|| WriteError::Name {
        format,
        what: "chunk",
        name: excerpt(name),
        needed,
    })
}

pub fn ceph(named: &NamedLayout, options: &WriteOptions) -> Result<String, WriteError> {
    let (mut text, mut taken) = (String::new(), HashSet::new());
    for (name, osds) in chunks(
        named,
        options.only_chunks.as_deref(),
        Format::Ceph,
        options.first_node_id.unwrap_or(0),
        i32::MAX as u64 - 1,
    )? {
        let pgid = if is_pgid(&name) {
            Some(name.clone())
        } else {
            number(&name).map(|seed| format!("{}.{seed:x}", options.pool.unwrap_or(1)))
        };
        let pgid =
            claim(&mut taken, pgid, Format::Ceph, &name, "a number of its own, or a placement group id such as 1.2f")?;
        if options.remapped.contains(&pgid) {
            text += &format!("ceph osd rm-pg-upmap-items {pgid}\n");
        }
        text += &format!("ceph osd pg-upmap {pgid} {}\n", joined(osds, " "));
    }
    Ok(text)
}

pub fn kafka(named: &NamedLayout, options: &WriteOptions) -> Result<String, WriteError> {
    let (mut entries, mut taken) = (Vec::new(), HashSet::new());
    for (name, brokers) in chunks(
        named,
        options.only_chunks.as_deref(),
        Format::Kafka,
        options.first_node_id.unwrap_or(0),
        i32::MAX as u64,
    )? {
        let (topic, partition) = name.rsplit_once('-').unwrap_or((options.topic.as_deref().unwrap_or("fano"), &name));
        let partition = number(partition).filter(|&partition| partition <= i32::MAX as u64 && !topic.is_empty());
        let id = partition
            .map(|partition| format!("\"topic\":{},\"partition\":{partition}", serde_json::Value::from(topic)));
        let id = claim(&mut taken, id, Format::Kafka, &name, "a number of its own, or a name such as topic-7")?;
        entries.push(format!("  {{{id},\"replicas\":[{}]}}", joined(brokers, ",")));
    }
    Ok(format!("{{\"version\":1,\"partitions\":[\n{}\n]}}\n", entries.join(",\n")))
}

/// The targets of a live file, by chain and node.
fn live_targets(previous: &[u8]) -> HashMap<(u64, u64), Target> {
    let options = ReadOptions::default();
    let Ok(source) = Source::new(previous, &options) else { return HashMap::new() };
    let chains = chains_of_three_fs(&source).unwrap_or_default();
    chains
        .into_iter()
        .flat_map(|(_, chain, targets)| targets.into_iter().map(move |target| ((chain, target.node), target)))
        .collect()
}

/// Each chunk's chain id and disk, where all of them are named by one.
pub fn live_chains(named: &NamedLayout) -> Option<Vec<(u64, u64)>> {
    let chain = |symbol| number(&named.symbol_name(symbol)).and_then(|id| Some((id, disk_of_chain(id)?)));
    (0..named.layout().symbol_count() as u32).map(chain).collect()
}

pub fn three_fs(named: &NamedLayout, options: &WriteOptions) -> Result<Vec<OutputFile>, WriteError> {
    let limited = |what, found: u64, limit| within(Format::ThreeFs, what, found, limit);
    let chunks = chunks(named, None, Format::ThreeFs, options.first_node_id.unwrap_or(10_001), 999_999)?;
    let ids = match live_chains(named) {
        Some(ids) => ids,
        None => {
            let (groups, disks) = (
                limited("chains a disk", chunks.len() as u64, 99_999)?,
                limited("disks", options.disks.unwrap_or(1).max(1).into(), 999)?,
            );
            limited("targets", disks * named.layout().copy_count() as u64, fano_core::limits::MAX_COPIES)?;
            let prefix = options.chain_prefix.unwrap_or(9).into();
            (0..disks).flat_map(|disk| (1..=groups).map(move |group| (chain_id(prefix, disk, group), disk))).collect()
        }
    };
    let live = live_targets(&options.previous);
    let prefix = options.target_prefix.map(u64::from).or(live.values().map(|target| target.prefix).min()).unwrap_or(1);
    limited("target prefixes", prefix, 99_999_999)?;
    // A new target takes an index that no live one has, since both exist while the data moves.
    let mut next_index: HashMap<(u64, u64), u64> = HashMap::new();
    for target in live.values() {
        let next = next_index.entry((target.node, target.disk)).or_default();
        *next = (target.index + 1).max(*next);
    }
    let mut chains = format!("ChainId{}\n", ",TargetId".repeat(named.layout().holders().longest()));
    let (mut table, mut commands) = (String::from("ChainId\n"), String::new());
    for ((chain, disk), (_, nodes)) in ids.into_iter().zip(chunks.iter().cycle()) {
        chains += &limited("chain ids", chain, u32::MAX.into())?.to_string();
        table += &format!("{chain}\n");
        for &node in nodes {
            checkpoint(64);
            let target = match live.get(&(chain, node)) {
                Some(&kept) => kept,
                None => {
                    let count = next_index.entry((node, disk)).or_default();
                    *count = limited("targets a disk", *count + 1, 99)?;
                    let target = Target { prefix, node, disk, index: *count - 1 };
                    commands += &format!(
                        "create-target --node-id {node} --disk-index {disk} --target-id {} --chain-id {chain}  --use-new-chunk-engine\n",
                        target.id()
                    );
                    target
                }
            };
            chains += &format!(",{}", target.id());
        }
        chains.push('\n');
    }
    let files =
        [("generated_chains.csv", chains), ("generated_chain_table.csv", table), ("create_target_cmd.txt", commands)];
    Ok(files.map(|(name, text)| OutputFile { name, text }).into())
}
