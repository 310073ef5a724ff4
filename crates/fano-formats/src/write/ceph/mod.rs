//! Ceph's commands for a placement, for a change, and for the way back.

mod items;

use std::collections::HashSet;
use std::fmt::Write;

use fano_cluster::internal::names_in_words;
use fano_cluster::{ChunkId, NodeId, Placement, Redundancy};
use fano_core::NamedLayout;
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_systems::Upmaps;

use self::items::GroupChange;
use super::change::{Change, WrittenChange};
use super::ids::{Line, NodeIds, claim, number};
use super::{OutputFile, WriteOptions, joined};
use crate::names::is_pgid;
use crate::{Format, WriteError};

/// `None` removes the entry.
#[derive(Debug, Clone, PartialEq, Eq)]
enum Command {
    Upmap(Option<Vec<u64>>),
    Items(Option<Vec<[u64; 2]>>),
    Primary(Option<u64>),
}

impl Command {
    fn write(&self, pgid: &str, text: &mut String) {
        let (entry, osds) = match self {
            Self::Upmap(osds) => ("pg-upmap", osds.as_ref().map(|osds| joined(osds, " "))),
            Self::Items(pairs) => ("pg-upmap-items", pairs.as_ref().map(|pairs| joined(pairs.as_flattened(), " "))),
            Self::Primary(osd) => ("pg-upmap-primary", osd.map(|osd| osd.to_string())),
        };
        match osds {
            Some(osds) => writeln!(text, "ceph osd {entry} {pgid} {osds}"),
            None => writeln!(text, "ceph osd rm-{entry} {pgid}"),
        }
        .expect("a string takes any text");
    }

    /// The one that puts back the entry that this replaces.
    fn undone(&self, before: &Upmaps) -> Self {
        match self {
            Self::Upmap(_) => Self::Upmap(Some(before.osds.clone()).filter(|osds| !osds.is_empty())),
            Self::Items(_) => Self::Items(Some(before.items.clone()).filter(|pairs| !pairs.is_empty())),
            Self::Primary(_) => Self::Primary(before.primary),
        }
    }
}

fn node_ids(named: &NamedLayout, format: Format, options: &WriteOptions) -> NodeIds {
    NodeIds::new(named, format, options.first_node_id.unwrap_or(0), i32::MAX as u64 - 1)
}

/// With each chunk's name replaced by its placement group's id.
fn lines(
    named: &NamedLayout,
    only: Option<&[u32]>,
    format: Format,
    options: &WriteOptions,
) -> Result<Vec<Line>, WriteError> {
    let mut lines = node_ids(named, format, options).lines(named, only)?;
    let mut taken = HashSet::new();
    for Line { name, .. } in &mut lines {
        let by_number = || number(name).map(|seed| format!("{}.{seed:x}", options.pool.unwrap_or(1)));
        let pgid = if is_pgid(name) { Some(name.clone()) } else { by_number() };
        *name = claim(&mut taken, pgid, format, name, "a number of its own, or a placement group id such as 1.2f")?;
    }
    Ok(lines)
}

/// Ceph would apply a group's other entries on top of its upmap, so they are removed.
fn as_upmap(line: &Line, options: &WriteOptions) -> Vec<Command> {
    let items = options.remapped.contains(&line.name).then_some(Command::Items(None));
    let primary = options.pinned_leaders.contains(&line.name).then_some(Command::Primary(None));
    items.into_iter().chain(primary).chain([Command::Upmap(Some(line.holders.clone()))]).collect()
}

pub fn upmaps(named: &NamedLayout, options: &WriteOptions) -> Result<String, WriteError> {
    let mut text = String::new();
    for line in lines(named, options.only_chunks.as_deref(), Format::Ceph, options)? {
        as_upmap(&line, options).iter().for_each(|command| command.write(&line.name, &mut text));
    }
    Ok(text)
}

/// `None` for a group that lacks an OSD.
fn before(from: &Placement, line: &Line, ids: NodeIds) -> Result<Option<GroupChange>, WriteError> {
    let chunk = ChunkId(line.chunk);
    let ids_of =
        |nodes: Vec<NodeId>| nodes.iter().map(|&node| ids.of(&from.node_name(node))).collect::<Result<Vec<_>, _>>();
    let up = ids_of(from.holders(chunk).collect())?;
    let acting = from.state(chunk).map_or(Ok(up.clone()), |state| ids_of(state.holders().copied().collect()))?;
    let parts = &from.map().rules[from.group(chunk).rule].parts;
    let part_of = |&osd: &u64| (osd, parts.iter().position(|part| part.nodes.contains(&osd.to_string())));
    Ok((up.len() == line.holders.len()).then(|| GroupChange {
        parts: up.iter().chain(&line.holders).map(part_of).collect(),
        has_shards: from.redundancy(chunk) != Redundancy::Copies,
        wanted: line.holders.clone(),
        up,
        acting,
    }))
}

pub fn change(change: &Change, format: Format, options: &WriteOptions) -> Result<WrittenChange, WriteError> {
    let ceph = &change.facts.ceph;
    let ids = node_ids(change.to.layout(), format, options);
    let none = Upmaps::default();
    let (mut text, mut way_back) = (String::new(), String::new());
    let mut pinned = Vec::new();
    for line in lines(change.to.layout(), options.only_chunks.as_deref(), format, options)? {
        let entries = ceph.upmaps.as_ref().map(|upmaps| upmaps.get(&line.name).unwrap_or(&none));
        let before = before(change.from, &line, ids)?;
        let as_items = before.as_ref().filter(|_| format == Format::CephItems);
        let as_items = as_items.and_then(|group| group.commands(entries.unwrap_or(&none), ceph.takes_primaries));
        if as_items.is_none() && entries.is_none_or(|entries| entries.osds.is_empty()) {
            pinned.push(line.name.clone());
        }
        let commands = as_items.unwrap_or_else(|| as_upmap(&line, options));
        commands.iter().for_each(|command| command.write(&line.name, &mut text));
        for command in commands.iter().rev() {
            match (command, entries, &before) {
                // The monitor removes an upmap that says no more than CRUSH does.
                (Command::Upmap(_), None, Some(before)) => Command::Upmap(Some(before.up.clone())),
                _ => command.undone(entries.unwrap_or(&none)),
            }
            .write(&line.name, &mut way_back);
        }
    }
    let mut notices = Vec::from_iter(notice_of_pins(&pinned, format));
    if format == Format::CephItems && ceph.upmaps.is_none() && !text.is_empty() {
        let message =
            "no placement group was assumed to have an upmap yet, and for one that has, these commands are wrong";
        let notice = Notice::new(NoticeCode::StateAssumed, message);
        notices.push(notice.with_remedy("`ceph osd dump` as {} settles that", [Control::Cluster]));
    }
    Ok(WrittenChange {
        files: vec![OutputFile { name: "upmap.sh", text }],
        undo: Some(OutputFile { name: "undo.sh", text: way_back }),
        notices,
    })
}

fn notice_of_pins(pgids: &[String], format: Format) -> Option<Notice> {
    let count = Some(pgids.len()).filter(|&count| count > 0)?;
    let message = format!("a whole `pg-upmap` takes {count} placement group(s) away from Ceph's balancer");
    Some(match format {
        Format::Ceph => Notice::new(NoticeCode::ChunksPinned, message)
            .with_remedy("{} leaves them to it", [Control::Format.set_to(Format::CephItems)]),
        _ => {
            let why = "pairs cannot replace an OSD that is down and not yet out, nor exchange two shards";
            Notice::new(NoticeCode::ChunksPinned, format!("{message} ({}), since {why}", names_in_words(pgids)))
        }
    })
}
