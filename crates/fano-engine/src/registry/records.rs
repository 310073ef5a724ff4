//! Versions to and from their stored form.

use std::sync::Arc;

use fano_catalog::Catalog;
use fano_catalog::placements::VersionRecord;
use fano_cluster::GroupId;
use fano_core::notice::{Control, Notice, NoticeCode, Remedy, Setting};
use fano_formats::stored;
use fano_records::registry_v1 as v1;

use super::chunk::{Chunk, Intent, Phase};
use super::state::{Change, Node, NodeHealth, Standing, State};
use crate::{Error, Result, off_runtime};

fano_records::conversions! {
    enum NodeHealth = v1::NodeHealth { Up, Down, Failed }
    enum Standing = v1::Standing { Member, Leaving, Gone }
    enum Phase = v1::Phase { Stable, Copying, Switching }
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("a record is plain data")
}

pub fn write(change: &Change) -> String {
    let node = |(at, node): &(u32, Arc<Node>)| v1::Node {
        at: *at,
        description: stored::node_json(node.description.clone()),
        health: node.health.into(),
        standing: node.standing.into(),
        shown: node.shown,
    };
    let chunk = |(at, chunk): &(u32, Arc<Chunk>)| {
        let Chunk { name, intent, phase, holders, others, leftovers, may_delete, is_salvaged, version, shown } =
            Chunk::clone(chunk);
        v1::Chunk {
            at: *at,
            name,
            group: intent.group.0,
            bytes: intent.bytes,
            target: (intent.target != holders).then_some(intent.target),
            holders,
            vacancies: intent.vacancies,
            phase: phase.into(),
            others,
            leftovers,
            may_delete,
            salvaged: is_salvaged,
            version,
            shown: (shown != version).then_some(shown),
        }
    };
    json(&v1::Record {
        uid: change.uid.clone(),
        applied: change.applied,
        chunks_since: change.chunks_since,
        max_in_flight: change.max_in_flight,
        restored: change.is_restored,
        rules: change.rules.as_deref().cloned().map(stored::rules_json),
        nodes: change.nodes.iter().map(node).collect(),
        chunks: change.chunks.iter().map(chunk).collect(),
    })
}

fn parse(stored: &VersionRecord) -> serde_json::Result<Change> {
    let record: v1::Record = serde_json::from_str(&stored.record)?;
    let node = |node: v1::Node| {
        let description = super::draft::as_kept(stored::node_of(&node.description)?);
        let (health, standing) = (node.health.into(), node.standing.into());
        Ok((node.at, Arc::new(Node { description, health, standing, shown: node.shown })))
    };
    let chunk = |record: v1::Chunk| {
        let target = record.target.unwrap_or_else(|| record.holders.clone());
        let chunk = Chunk {
            name: record.name,
            intent: Intent { group: GroupId(record.group), bytes: record.bytes, target, vacancies: record.vacancies },
            phase: record.phase.into(),
            holders: record.holders,
            others: record.others,
            leftovers: record.leftovers,
            may_delete: record.may_delete,
            is_salvaged: record.salvaged,
            version: record.version,
            shown: record.shown.unwrap_or(record.version),
        };
        (record.at, Arc::new(chunk))
    };
    Ok(Change {
        version: stored.version,
        updated_at: stored.created_at,
        is_whole: stored.is_whole,
        uid: record.uid,
        applied: record.applied,
        chunks_since: record.chunks_since,
        max_in_flight: record.max_in_flight,
        is_restored: record.restored,
        rules: record.rules.map(|rules| stored::rules_of(&rules).map(Arc::new)).transpose()?,
        nodes: record.nodes.into_iter().map(node).collect::<serde_json::Result<_>>()?,
        chunks: record.chunks.into_iter().map(chunk).collect(),
    })
}

/// The length of a list afterwards. `None` if the positions would leave a gap.
fn grown<T>(length: usize, items: &[(u32, T)]) -> Option<usize> {
    items.iter().try_fold(length, |length, item| (item.0 as usize <= length).then(|| length.max(item.0 as usize + 1)))
}

fn fits(change: &Change, state: &State) -> bool {
    let (nodes, chunks) = if change.is_whole { (0, 0) } else { (state.nodes.len(), state.chunks().len()) };
    let (Some(nodes), Some(1..)) = (grown(nodes, &change.nodes), grown(chunks, &change.chunks)) else { return false };
    // Only a restore leaves versions out.
    let follows = change.is_whole || change.version == state.version + 1 || change.uid.is_some();
    follows && change.chunks.iter().all(|(_, chunk)| chunk.nodes().all(|node| (node as usize) < nodes))
}

/// The state after these records.
pub fn replay(mut state: State, records: &[VersionRecord]) -> Result<State> {
    for record in records {
        let damaged = |cause: &dyn std::fmt::Display| {
            Error::damaged(format!("version {} of the placement {:?} is damaged: {cause}", record.version, state.name))
        };
        let change = parse(record).map_err(|error| damaged(&error))?;
        if !fits(&change, &state) {
            return Err(damaged(&"it does not fit the version before it"));
        }
        state.apply(change);
    }
    Ok(state)
}

/// Reads every version, from each whole record to the next.
pub async fn check_history(catalog: &Catalog, name: &str) -> Result<()> {
    let mut last = u64::MAX;
    loop {
        let records = catalog.placement_records(name, 0, last).await?;
        let Some(first) = records.first() else { return Ok(()) };
        last = first.version.saturating_sub(1);
        let empty = State::empty(name);
        let check = move || replay(empty, &records)?.placement().map(drop);
        off_runtime(usize::MAX, check).await??;
    }
}

pub fn write_notices(notices: &[Notice]) -> String {
    let record = |notice: &Notice| v1::Notice {
        code: notice.code.name().into(),
        message: notice.message.clone(),
        remedy: notice.remedy.as_ref().map(|remedy| remedy.template().into()),
        settings: (notice.remedy.iter().flat_map(Remedy::settings))
            .map(|setting| (setting.control.name().into(), setting.value.clone()))
            .collect(),
    };
    json(&Vec::from_iter(notices.iter().map(record)))
}

pub fn read_notices(text: &str) -> Result<Vec<Notice>> {
    let setting = |(name, value): (String, Option<String>)| {
        let control = Control::named(&name)?;
        Some(value.map_or(Setting::from(control), |value| control.set_to(value)))
    };
    let notice = |record: v1::Notice| {
        let mut notice = Notice::new(*NoticeCode::ALL.iter().find(|code| code.name() == record.code)?, record.message);
        let settings = record.settings.into_iter().map(setting).collect::<Option<_>>()?;
        notice.remedy = record.remedy.map(|template| Remedy::of_parts(template, settings));
        Some(notice)
    };
    let records: Option<Vec<v1::Notice>> = serde_json::from_str(text).ok();
    let notices = records.and_then(|records| records.into_iter().map(notice).collect());
    notices.ok_or_else(|| Error::damaged("the warnings of the first answer to this request are damaged"))
}
