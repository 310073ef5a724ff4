use anyhow::Result;
use fano_proto::v1 as pb;

use super::with_version;
use crate::connection::Session;
use crate::print;
use crate::wording::as_flag;

fn progress(placement: &pb::NamedPlacement) -> String {
    let pb::HandOverProgress { settled, waiting, copying, switching, deleting, blocked } =
        placement.progress.unwrap_or_default();
    if settled == placement.chunks {
        return "all chunks are settled".into();
    }
    let counts = [
        (settled, "settled"),
        (waiting, "waiting"),
        (copying, "copying"),
        (switching, "switching"),
        (deleting, "deleting"),
        (blocked, "blocked"),
    ];
    let counts = counts.iter().filter(|count| count.0 > 0).map(|(count, words)| format!("{count} {words}"));
    Vec::from_iter(counts).join(", ")
}

pub fn facts(placement: &pb::NamedPlacement) -> Vec<(&'static str, String)> {
    let pb::NamedPlacement { name, version, chunks, members, copysets, max_copysets, max_in_flight, .. } = placement;
    let loads = placement.nodes.iter().filter(|node| !node.leaving).map(|node| node.target_chunks);
    let load = pb::Spread { least: loads.clone().min().unwrap_or(0), most: loads.max().unwrap_or(0) };
    let limit = if *max_copysets > 0 { format!(", of at most {max_copysets}") } else { String::new() };
    vec![
        ("Placement", if *version == 0 { name.clone() } else { format!("{name}, version {version}") }),
        ("Target", format!("{chunks} chunks on {members} nodes, {load} a node, in {copysets} copysets{limit}")),
        ("Progress", progress(placement)),
        ("In flight", format!("at most {max_in_flight} at one time")),
    ]
}

fn health(health: pb::NodeHealth) -> &'static str {
    match health {
        pb::NodeHealth::Down => "down",
        pb::NodeHealth::Failed => "failed",
        _ => "up",
    }
}

fn phase(chunk: &pb::ChunkRoute) -> &'static str {
    match chunk.phase() {
        pb::Phase::Copying => "copying",
        pb::Phase::Switching => "switching",
        _ => "stable",
    }
}

fn task(chunk: &pb::ChunkRoute) -> String {
    let fence = |old: &[String]| format!("fence {} of {}", chunk.fence_quorum, old.join(" "));
    match chunk.phase() {
        pb::Phase::Copying if chunk.copy_to.is_empty() => fence(&chunk.holders),
        pb::Phase::Copying => format!("{}, and copy from those to {}", fence(&chunk.holders), chunk.copy_to.join(" ")),
        pb::Phase::Switching => fence(&chunk.also_write_to),
        _ if chunk.delete_from.is_empty() => String::new(),
        _ => format!("delete from {}", chunk.delete_from.join(" ")),
    }
}

fn chunk_table(chunks: &[pb::ChunkRoute], is_brief: bool) -> String {
    let row = |chunk: &pb::ChunkRoute| {
        let at_version = format!("{}@{}", chunk.name, chunk.version);
        [at_version, phase(chunk).into(), chunk.holders.join(" "), chunk.also_write_to.join(" "), task(chunk)]
    };
    print::long_table(
        &["<chunk@version", "<phase", "<holders", "<also write to", "<to do"],
        chunks.iter().map(row),
        is_brief,
    )
}

fn node_table(nodes: &[pb::NodeStatus], is_brief: bool) -> String {
    let row = |node: &pb::NodeStatus| {
        let place = Vec::from_iter(node.domains.iter().map(|(level, name)| format!("{level}={name}"))).join(" ");
        let state = format!("{}{}", health(node.health()), if node.leaving { ", leaving" } else { "" });
        [node.name.clone(), node.address.clone(), place, state, node.chunks.to_string(), node.target_chunks.to_string()]
    };
    // A folded table still starts with the nodes that need a look.
    let mut nodes = Vec::from_iter(nodes);
    nodes.sort_by_key(|node| node.health() == pb::NodeHealth::Up && !node.leaving);
    print::long_table(&["<node", "<address", "<in", "<state", "chunks", "target"], nodes.into_iter().map(row), is_brief)
}

pub async fn one(session: &Session, name: &str, include_chunks: bool) -> Result<()> {
    let (name, version) = with_version(name).filter(|(_, version)| *version > 0).unwrap_or((name, 0));
    let request = pb::GetPlacementRequest { name: name.into(), version, include_chunks };
    let answer = session.registry().await?.get_placement(request).await?.into_inner();
    if session.global.json {
        return print::json(&answer);
    }
    let placement = answer.placement.unwrap_or_default();
    let mut facts = facts(&placement);
    facts.extend([("Uid", placement.uid.clone()), ("Changed", print::time(placement.update_time))]);
    let notices = placement.blockers.iter().filter_map(|blocker| blocker.notice.as_ref());
    facts.extend(notices.map(|notice| ("Blocked", notice.worded(as_flag))));
    let mut parts = vec![print::facts(facts), node_table(&placement.nodes, session.is_brief())];
    let chunks = if include_chunks { &answer.chunks } else { &placement.tasks };
    parts.extend((!chunks.is_empty()).then(|| chunk_table(chunks, session.is_brief())));
    print::line(&parts.join("\n\n"))
}

pub async fn all(session: &Session) -> Result<()> {
    let mut client = session.registry().await?;
    let mut all = pb::ListPlacementsResponse::default();
    loop {
        let request = pb::ListPlacementsRequest { page_token: all.next_page_token, ..Default::default() };
        let page = client.list_placements(request).await?.into_inner();
        all.placements.extend(page.placements);
        all.next_page_token = page.next_page_token;
        if all.next_page_token.is_empty() {
            break;
        }
    }
    if session.global.json {
        return print::json(&all);
    }
    let row = |placement: &pb::NamedPlacement| {
        let pb::NamedPlacement { name, version, chunks, members, .. } = placement;
        let is_restored = placement
            .blockers
            .iter()
            .filter_map(|blocker| blocker.notice.as_ref())
            .any(|notice| notice.code == "RESTORED");
        let progress =
            if is_restored { "restored from a backup, and not yet confirmed".into() } else { progress(placement) };
        [name.clone(), version.to_string(), chunks.to_string(), members.to_string(), progress]
    };
    print::line(&print::table(&["<name", "version", "chunks", "nodes", "<progress"], all.placements.iter().map(row)))
}

/// A line for each thing that has changed. Of a snapshot, only the nodes and chunks that are not at rest.
pub fn update(update: &pb::WatchPlacementResponse) -> Vec<String> {
    let mut lines = Vec::new();
    for node in update.nodes.iter().filter(|node| !update.snapshot || node.health() != pb::NodeHealth::Up) {
        let address = if node.address.is_empty() { String::new() } else { format!(" at {}", node.address) };
        lines.push(format!("node {}{address} is {}", node.name, health(node.health())));
    }
    lines.extend(update.removed_nodes.iter().map(|name| format!("node {name} has gone")));
    for chunk in update.chunks.iter().filter(|chunk| !update.snapshot || !task(chunk).is_empty()) {
        let to_do = Some(task(chunk)).filter(|task| !task.is_empty()).map(|task| format!("; to do: {task}"));
        let holders = chunk.holders.join(" ");
        lines.push(format!(
            "chunk {}@{} is {} on {holders}{}",
            chunk.name,
            chunk.version,
            phase(chunk),
            to_do.unwrap_or_default()
        ));
    }
    if update.snapshot && !update.more {
        lines.push(format!(
            "that ends a snapshot of {} chunks{}",
            update.chunk_count,
            if update.restored { ", restored from a backup" } else { "" }
        ));
    } else if lines.is_empty() && !update.more {
        lines.push("no route has changed".into());
    }
    lines.into_iter().map(|line| format!("version {}: {}", update.version, line.replace('\n', "\u{fffd}"))).collect()
}
