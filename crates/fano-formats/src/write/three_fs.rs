//! 3FS: the tables for a new cluster, and the commands of `admin_cli` that change a live one.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use fano_core::notice::{Notice, NoticeCode};
use fano_core::{NamedLayout, checkpoint};

use super::change::{Change, WrittenChange};
use super::ids::{Line, NodeIds, number, within};
use super::{OutputFile, WriteOptions, joined};
use crate::read::Source;
use crate::read::three_fs::{chains_of_three_fs, dead_disks_and_nodes};
use crate::three_fs::{Target, chain_id, disk_of_chain};
use crate::{Format, ReadOptions, WriteError};

const MAX_TARGETS_A_DISK: usize = 99;

fn limited(what: &'static str, found: u64, limit: u64) -> Result<u64, WriteError> {
    within(Format::ThreeFs, what, found, limit)
}

#[derive(Clone, Copy)]
struct LiveTarget {
    target: Target,
    is_offline: bool,
}

/// The file that a placement came from. It is empty if that was none of 3FS's.
#[derive(Default)]
struct Live {
    /// In the file's order.
    chain_ids: Vec<u64>,
    targets: HashMap<u64, Vec<LiveTarget>>,
    dead_disks: BTreeSet<[u64; 2]>,
    down_nodes: BTreeSet<u64>,
}

impl Live {
    fn of(previous: &[u8]) -> Self {
        let options = ReadOptions::default();
        let Ok(source) = Source::new(previous, &options) else { return Self::default() };
        let chains = chains_of_three_fs(&source).unwrap_or_default();
        let (dead_disks, down_nodes) = dead_disks_and_nodes(&chains);
        let mut live = Self { dead_disks, down_nodes, ..Self::default() };
        for chain in &chains {
            let live_target = |(at, &target)| LiveTarget { target, is_offline: chain.is_offline(at) };
            live.chain_ids.push(chain.id);
            live.targets.insert(chain.id, chain.targets.iter().enumerate().map(live_target).collect());
        }
        live
    }

    fn of_chain(&self, chain: u64) -> impl Iterator<Item = &LiveTarget> {
        self.targets.get(&chain).into_iter().flatten()
    }

    fn all(&self) -> impl Iterator<Item = Target> {
        self.targets.values().flatten().map(|live| live.target)
    }

    /// Whether each chain is on the disks of one index, as in the tables that 3FS generates.
    fn is_uniform(&self) -> bool {
        self.targets.values().all(|chain| chain.iter().all(|live| live.target.disk == chain[0].target.disk))
    }
}

/// A chain as it is to be.
struct Chain {
    id: u64,
    targets: Vec<Target>,
    new: Vec<Target>,
}

/// Hands out targets that no live one has, since both exist while the data moves.
struct Disks {
    prefix: u64,
    taken: HashMap<[u64; 2], BTreeSet<u64>>,
    /// By node, the targets that each disk is to have. Empty where a chain keeps to the disks of one index.
    loads: HashMap<u64, BTreeMap<u64, usize>>,
}

impl Disks {
    fn new(live: &Live, lines: &[Line], options: &WriteOptions) -> Result<Self, WriteError> {
        let prefix = options.target_prefix.map(u64::from).or(live.all().map(|target| target.prefix).min()).unwrap_or(1);
        let mut disks = Self {
            prefix: limited("target prefixes", prefix, 99_999_999)?,
            taken: HashMap::new(),
            loads: HashMap::new(),
        };
        live.all()
            .for_each(|target| _ = disks.taken.entry([target.node, target.disk]).or_default().insert(target.index));
        if live.is_uniform() {
            return Ok(disks);
        }
        let indices: BTreeSet<u64> = live.all().map(|target| target.disk).collect();
        let planned: HashMap<_, _> = lines.iter().map(|line| (number(&line.name), &line.holders)).collect();
        for (&chain, targets) in &live.targets {
            for LiveTarget { target, .. } in targets {
                let stays = planned.get(&Some(chain)).is_none_or(|holders| holders.contains(&target.node));
                *disks.loads.entry(target.node).or_default().entry(target.disk).or_default() += usize::from(stays);
            }
        }
        for &node in lines.iter().flat_map(|line| &line.holders) {
            checkpoint(8);
            disks.loads.entry(node).or_insert_with(|| indices.iter().map(|&disk| (disk, 0)).collect());
        }
        for [node, disk] in &live.dead_disks {
            disks.loads.entry(*node).or_default().remove(disk);
        }
        Ok(disks)
    }

    fn target_on(&mut self, node: u64, usual_disk: u64) -> Result<Target, WriteError> {
        let emptiest = self.loads.get_mut(&node).and_then(|loads| loads.iter_mut().min_by_key(|(_, load)| **load));
        let disk = emptiest.map_or(usual_disk, |(&disk, load)| {
            *load += 1;
            disk
        });
        let taken = self.taken.entry([node, disk]).or_default();
        limited("targets a disk", taken.len() as u64 + 1, MAX_TARGETS_A_DISK as u64)?;
        // An index that was freed is used again only once the others have run out.
        let after_all = taken.last().map_or(0, |last| last + 1);
        let index = (after_all..MAX_TARGETS_A_DISK as u64).chain(0..).find(|index| !taken.contains(index));
        let index = index.expect("a disk below its limit has a free index");
        taken.insert(index);
        Ok(Target { prefix: self.prefix, node, disk, index })
    }
}

/// Each chunk's chain id and disk, where all of them are named by one.
pub fn live_chains(named: &NamedLayout) -> Option<Vec<(u64, u64)>> {
    let chain = |symbol| number(&named.symbol_name(symbol)).and_then(|id| Some((id, disk_of_chain(id)?)));
    (0..named.layout().symbol_count() as u32).map(chain).collect()
}

/// The same by the live file, where that has them all.
fn known_chains(named: &NamedLayout, live: &Live) -> Option<Vec<(u64, u64)>> {
    let chain =
        |symbol| number(&named.symbol_name(symbol)).and_then(|id| Some((id, live.of_chain(id).next()?.target.disk)));
    (0..named.layout().symbol_count() as u32).map(chain).collect()
}

fn chains(
    named: &NamedLayout,
    only: Option<&[u32]>,
    live: &Live,
    options: &WriteOptions,
) -> Result<Vec<Chain>, WriteError> {
    let lines =
        NodeIds::new(named, Format::ThreeFs, options.first_node_id.unwrap_or(10_001), 999_999).lines(named, only)?;
    let ids: Vec<(u64, u64)> = match known_chains(named, live).or_else(|| live_chains(named)) {
        Some(ids) => lines.iter().map(|line| ids[line.chunk as usize]).collect(),
        None => {
            let groups = limited("chains a disk", lines.len() as u64, 99_999)?;
            let disks = limited("disks", options.disks.unwrap_or(1).max(1).into(), 999)?;
            limited("targets", disks * named.layout().copy_count() as u64, fano_core::limits::MAX_COPIES)?;
            let prefix = options.chain_prefix.unwrap_or(9).into();
            (0..disks).flat_map(|disk| (1..=groups).map(move |group| (chain_id(prefix, disk, group), disk))).collect()
        }
    };
    let mut disks = Disks::new(live, &lines, options)?;
    let mut chains = Vec::new();
    for ((id, disk), line) in ids.into_iter().zip(lines.iter().cycle()) {
        let mut chain = Chain { id: limited("chain ids", id, u32::MAX.into())?, targets: Vec::new(), new: Vec::new() };
        for &node in &line.holders {
            checkpoint(64 + line.holders.len());
            let kept = live.of_chain(id).map(|live| live.target).find(|target| target.node == node);
            let target = kept.map_or_else(|| disks.target_on(node, disk), Ok)?;
            chain.targets.push(target);
            chain.new.extend(kept.is_none().then_some(target));
        }
        chains.push(chain);
    }
    Ok(chains)
}

fn ids(targets: &[Target], separator: &str) -> String {
    joined(targets.iter().map(|target| target.id()), separator)
}

fn tables(chains: &[Chain], in_table: impl Iterator<Item = u64>) -> Vec<OutputFile> {
    let longest = chains.iter().map(|chain| chain.targets.len()).max().unwrap_or(0);
    let mut rows = format!("ChainId{}\n", ",TargetId".repeat(longest));
    let mut commands = String::new();
    for Chain { id, targets, new } in chains {
        rows += &format!("{id},{}\n", ids(targets, ","));
        for target @ Target { node, disk, .. } in new {
            commands += &format!(
                "create-target --node-id {node} --disk-index {disk} --target-id {} --chain-id {id}  --use-new-chunk-engine\n",
                target.id()
            );
        }
    }
    let table = format!("ChainId\n{}\n", joined(in_table, "\n"));
    let files =
        [("generated_chains.csv", rows), ("generated_chain_table.csv", table), ("create_target_cmd.txt", commands)];
    files.map(|(name, text)| OutputFile { name, text }).into()
}

pub fn files(named: &NamedLayout, options: &WriteOptions) -> Result<Vec<OutputFile>, WriteError> {
    let chains = chains(named, None, &Live::of(&options.previous), options)?;
    Ok(tables(&chains, chains.iter().map(|chain| chain.id)))
}

/// The steps are those of `UpdateChainOperation.cc` in 3FS, and each needs a wait before the next. `None` where the live
/// targets are not known.
pub fn change(change: &Change, options: &WriteOptions) -> Result<Option<WrittenChange>, WriteError> {
    let live = Live::of(&options.previous);
    let named = change.to.layout();
    if known_chains(named, &live).is_none() {
        return Ok(None);
    }
    let chains = chains(named, options.only_chunks.as_deref(), &live, options)?;
    let (mut add, mut offline, mut remove) = (String::new(), String::new(), String::new());
    for Chain { id: chain, targets, new } in &chains {
        new.iter().for_each(|target| add += &format!("update-chain -m add {chain} {}\n", target.id()));
        let stays = |live: &&LiveTarget| targets.iter().any(|target| target.node == live.target.node);
        for LiveTarget { target, is_offline } in live.of_chain(*chain).filter(|live| !stays(live)) {
            let (node, id) = (target.node, target.id());
            let is_reachable = !live.down_nodes.contains(&node) && !change.from.map().is_down(&node.to_string());
            if is_reachable && !is_offline {
                offline += &format!("offline-target --node-id {node} --target-id {id}\n");
            }
            remove += &format!("update-chain -m remove {chain} {id}\n");
            if is_reachable {
                remove += &format!("remove-target --node-id {node} --target-id {id}\n");
            }
        }
        if !live.of_chain(*chain).map(|live| live.target.node).eq(targets.iter().map(|target| target.node)) {
            remove += &format!("set-preferred-target-order {chain} {}\n", ids(targets, " "));
        }
    }
    // A table that is uploaded replaces the whole one, so it has every live chain.
    let mut files = tables(&chains, live.chain_ids.iter().copied());
    let steps =
        [("update_1_add_cmd.txt", add), ("update_2_offline_cmd.txt", offline), ("update_3_remove_cmd.txt", remove)];
    files.extend(steps.map(|(name, text)| OutputFile { name, text }));
    let message = "`upload-chains` refuses a changed chain; run create_target_cmd.txt and then the three update files in \
        turn, each once `list-chains` shows that the one before has taken effect";
    let notices =
        Vec::from_iter((!change.changed.is_empty()).then(|| Notice::new(NoticeCode::NotYetApplicable, message)));
    Ok(Some(WrittenChange { files, undo: None, notices }))
}
