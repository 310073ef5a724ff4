//! 3FS: chain tables, `create-target` commands, and what `list-chains` prints.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use fano_cluster::{ChunkState, Group, GroupId, Placement, Rule};
use fano_core::notice::{Control, Notice, NoticeCode};

use super::assemble::{Chains, with_facts, with_nodes_down};
use super::source::{Source, words};
use crate::FileError;
use crate::three_fs::Target;

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Chain,
    Target,
    Other,
}

fn cells_of(line: &str) -> impl Iterator<Item = &str> {
    line.split([',', ';', '\t']).map(|cell| cell.trim().trim_matches('"').trim())
}

/// A file of JSON may be one line of any length.
const MAX_HEADER_BYTES: usize = 1 << 16;

fn column(heading: &str) -> Column {
    let letters = || heading.chars().filter(|c| c.is_alphabetic()).map(|c| c.to_ascii_lowercase());
    let known = [("chainid", Column::Chain), ("targetid", Column::Target)];
    known.into_iter().find(|(name, _)| letters().eq(name.chars())).map_or(Column::Other, |known| known.1)
}

/// The columns, if this is the header of a table of chains with their targets.
fn columns_of(line: &str) -> Option<Vec<Column>> {
    let has = |wanted| cells_of(line).any(|cell| column(cell) == wanted);
    (line.len() <= MAX_HEADER_BYTES && has(Column::Chain) && has(Column::Target))
        .then(|| cells_of(line).map(column).collect())
}

pub fn is_three_fs(line: &str) -> bool {
    words(line).next().is_some_and(|word| word.eq_ignore_ascii_case("chainid") || word == "create-target")
        || columns_of(line).is_some()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TargetState {
    Serving,
    /// Alive, and not yet up to date.
    Behind,
    Offline,
    /// Offline, and the last to have served, so that the chain waits for it.
    LastToServe,
}

pub struct Chain<'s> {
    line: &'s str,
    pub id: u64,
    pub targets: Vec<Target>,
    /// For each target. Empty where the file does not tell.
    pub states: Vec<TargetState>,
}

impl<'s> Chain<'s> {
    fn new(line: &'s str, id: u64, targets: Vec<Target>) -> Self {
        Self { line, id, targets, states: Vec::new() }
    }

    /// A row of `list-chains`, in the preferred order if that is set.
    fn of_listing(
        source: &Source,
        line: &'s str,
        target: impl Fn(&str) -> Result<Target, FileError>,
    ) -> Result<Self, FileError> {
        let damaged = || source.error(line, "expected a chain's preferred order in brackets, and then its targets");
        let (preferred, rest) = line.split_once('[').and_then(|(_, rest)| rest.split_once(']')).ok_or_else(damaged)?;
        let mut targets = Vec::new();
        for cell in words(rest) {
            let (id, states) = cell.strip_suffix(')').and_then(|cell| cell.split_once('(')).ok_or_else(damaged)?;
            let state = match states.split('-').next() {
                Some("SERVING") => TargetState::Serving,
                Some("SYNCING" | "WAITING") => TargetState::Behind,
                Some("LASTSRV") => TargetState::LastToServe,
                _ => TargetState::Offline,
            };
            fano_core::checkpoint(preferred.len());
            targets.push((words(preferred).position(|word| word == id), target(id)?, state));
        }
        if targets.iter().all(|(position, ..)| position.is_some()) {
            targets.sort_by_key(|(position, ..)| *position);
        }
        let (targets, states) = targets.into_iter().map(|(_, target, state)| (target, state)).unzip();
        Ok(Self { line, id: source.number(words(line).next().unwrap_or(line))?, targets, states })
    }

    pub fn is_offline(&self, position: usize) -> bool {
        matches!(self.states.get(position), Some(TargetState::Offline | TargetState::LastToServe))
    }

    fn state(&self) -> Option<ChunkState<u64>> {
        let is_stale =
            |(_, state): &(&Target, &TargetState)| matches!(state, TargetState::Behind | TargetState::Offline);
        let mut state = ChunkState::new(self.targets.iter().map(|target| Some(target.node)));
        state.stale = self.targets.iter().zip(&self.states).filter(is_stale).map(|(target, _)| target.node).collect();
        state.is_unsettled = self.states.contains(&TargetState::LastToServe);
        (!state.stale.is_empty() || state.is_unsettled).then_some(state)
    }
}

pub fn chains_of_three_fs<'s>(source: &'s Source) -> Result<Vec<Chain<'s>>, FileError> {
    let copies = Cell::new(0);
    let target = |word: &str| {
        copies.update(|copies| copies + 1);
        Target::from_id(source.number(word)?)
            .ok_or_else(|| source.error(word, "this is no target id: its disk and index count from 1"))
    };
    let mut chains: Vec<Chain> = Vec::new();
    let (mut position, mut columns) = (HashMap::new(), None);
    let mut is_listing = false;
    for line in source.body("the header ChainId,TargetId or a create-target command", is_three_fs)? {
        let mut cells = words(line);
        match cells.next() {
            Some("create-target") => {
                let value = |flag: &str| {
                    words(line)
                        .skip_while(|word| *word != flag)
                        .nth(1)
                        .ok_or_else(|| source.error(line, format!("the command has no {flag}")))
                };
                let chain = source.number(value("--chain-id")?)?;
                let at = *position.entry(chain).or_insert(chains.len());
                if at == chains.len() {
                    chains.push(Chain::new(line, chain, Vec::new()));
                }
                chains[at].targets.push(target(value("--target-id")?)?);
            }
            Some(only) if column(only) == Column::Chain && cells.clone().next().is_none() => {
                return source.fail(line, "a chain table lists chains without their targets; use generated_chains.csv or create_target_cmd.txt");
            }
            _ if is_three_fs(line) => {
                columns = columns_of(line);
                is_listing = words(line).any(|word| word == "PreferredOrder");
            }
            _ if is_listing => chains.push(Chain::of_listing(source, line, target)?),
            first => {
                let (chain, targets): (_, Vec<&str>) = match &columns {
                    Some(columns) => {
                        // Cells past the header are further targets.
                        let kinds = || columns.iter().copied().chain(std::iter::repeat(Column::Target));
                        let under = |wanted| {
                            cells_of(line)
                                .zip(kinds())
                                .filter(move |&(cell, kind)| kind == wanted && !cell.is_empty())
                                .map(|pair| pair.0)
                        };
                        (under(Column::Chain).next(), under(Column::Target).collect())
                    }
                    None => (first, cells.collect()),
                };
                chains.push(Chain::new(
                    line,
                    source.number(chain.unwrap_or(line))?,
                    targets.into_iter().map(target).collect::<Result<_, _>>()?,
                ))
            }
        }
        source.admit(line, 0, chains.len() as u64, copies.get())?;
    }
    Ok(chains)
}

/// The disks, by their node and their index, all of whose targets are offline. A node is down if all its disks are.
pub fn dead_disks_and_nodes(chains: &[Chain]) -> (BTreeSet<[u64; 2]>, BTreeSet<u64>) {
    let mut is_dead: BTreeMap<[u64; 2], bool> = BTreeMap::new();
    for chain in chains.iter().filter(|chain| !chain.states.is_empty()) {
        for (position, target) in chain.targets.iter().enumerate() {
            *is_dead.entry([target.node, target.disk]).or_insert(true) &= chain.is_offline(position);
        }
    }
    let alive: BTreeSet<u64> = is_dead.iter().filter(|(_, is_dead)| !**is_dead).map(|([node, _], _)| *node).collect();
    is_dead.retain(|_, is_dead| *is_dead);
    let down = is_dead.keys().map(|[node, _]| *node).filter(|node| !alive.contains(node)).collect();
    (is_dead.into_keys().filter(|[node, _]| alive.contains(node)).collect(), down)
}

/// With a group for each disk, which may not use a node whose disk of that index is dead.
fn by_disks(
    source: &Source,
    placement: Placement,
    disk_of: &HashMap<String, u64>,
    dead: &BTreeSet<[u64; 2]>,
) -> Placement {
    let disks = Vec::from_iter(BTreeSet::from_iter(disk_of.values().copied()));
    let mut rules = vec![Rule::default()];
    let mut groups = Vec::new();
    for &disk in &disks {
        let mut group = if disks.len() > 1 { Group::new("disk", disk.to_string()) } else { Group::default() };
        let mut rule = Rule::default();
        fano_core::checkpoint(dead.len());
        rule.excluded_nodes = dead.iter().filter(|dead| dead[1] == disk).map(|[node, _]| node.to_string()).collect();
        for node in &rule.excluded_nodes {
            let message = format!("disk {disk} of node {node} has only offline targets, and counts as dead");
            source.warn(Notice::new(NoticeCode::NodeDown, message));
        }
        if !rule.excluded_nodes.is_empty() {
            group.rule = rules.len();
            rules.push(rule);
        }
        groups.push(group);
    }
    let placement = with_facts(placement, |map| {
        map.rules = rules;
        map.groups_have_own_disks = disks.len() > 1;
    });
    let position = |name: &str| disks.partition_point(|&disk| disk < disk_of[name]) as u32;
    let group_of: Vec<u32> = placement.chunks().map(|chunk| position(&placement.chunk_name(chunk))).collect();
    placement.with_groups(groups, |chunk| GroupId(group_of[chunk.index()])).expect("each chain has one of these disks")
}

pub fn read(source: &Source) -> Result<Placement, FileError> {
    let listed = chains_of_three_fs(source)?;
    let mut chains = Chains::default();
    let mut disks = BTreeSet::new();
    let mut disk_of = HashMap::new();
    for chain in &listed {
        let disk = chain.targets.first().ok_or_else(|| source.error(chain.line, "this chain has no targets"))?.disk;
        disks.insert(disk);
        if source.options.disk.is_none_or(|wanted| wanted == disk) {
            let nodes: Vec<u64> = chain.targets.iter().map(|target| target.node).collect();
            chains.push(source, chain.line, chain.id.to_string(), &nodes)?;
            chain.state().into_iter().try_for_each(|state| chains.set_state(source, chain.line, state))?;
            disk_of.insert(chain.id.to_string(), disk);
        }
    }
    let range = format!("{} to {}", disks.first().unwrap_or(&0), disks.last().unwrap_or(&0));
    match source.options.disk {
        Some(disk) if chains.is_empty() => {
            return source.fail(source.text(), format!("there is no disk {disk} here; the disks are {range}"));
        }
        None if disks.len() > 1 => source.warn(
            Notice::new(NoticeCode::ReadTogether, format!("the chains of disks {range} were read together"))
                .with_remedy("{} picks one", [Control::Disk]),
        ),
        _ => {}
    }
    let (dead_disks, down) = dead_disks_and_nodes(&listed);
    let placement = by_disks(source, chains.finish(source)?, &disk_of, &dead_disks);
    with_nodes_down(source, placement, &down, "have only offline targets")
}
