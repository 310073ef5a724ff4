//! Named placements.

use std::collections::BTreeSet;

use fano_catalog::placements::{VersionEntry, VersionKind};
use fano_engine::Location;
use fano_engine::registry::{
    Applied, ApplyRequest, Blocker, Node, NodeHealth, Outcome, Phase, Progress, Report, Standing, State, Status, Step,
    Target, Update,
};
use fano_proto::v1 as pb;
use pb::apply_placement_request::Change;
use prost::Message;

use super::notice::{notice, notices, warnings};
use super::placement::cluster;
use super::plan;
use super::source::source;
use super::values::{budget, non_empty, timestamp};
use crate::{Failure, Result};

const MAX_BLOCKED_CHUNKS: usize = 100;

/// Of all that decides what a request does. One that is repeated may be given more time.
fn hash_of(message: &pb::ApplyPlacementRequest) -> String {
    let mut message = pb::ApplyPlacementRequest { budget: None, ..message.clone() };
    if let Some(Change::Plan(plan)) = &mut message.change {
        plan.budget = None;
    }
    blake3::hash(&message.encode_to_vec()).to_string()
}

fn once<T>(of_request: Option<T>, of_plan: Option<T>, field: &str) -> Result<Option<T>> {
    match (of_request, of_plan) {
        (Some(_), Some(_)) => {
            Err(Failure::invalid(format!("give `{field}` in the request or in its plan, not in both")))
        }
        (first, second) => Ok(first.or(second)),
    }
}

pub fn apply_request(mut message: pb::ApplyPlacementRequest) -> Result<ApplyRequest> {
    let mut request = ApplyRequest { request_id: non_empty(&message.request_id), ..ApplyRequest::default() };
    if request.request_id.is_some() {
        request.request_hash = hash_of(&message);
    }
    request.target = match message.change {
        None | Some(Change::Cancel(false)) => Target::Unchanged,
        Some(Change::Cancel(true)) => Target::Cancel,
        Some(Change::ToVersion(version)) => Target::Version(version),
        Some(Change::Layout(layout)) => Target::Layout(source(Some(layout))?),
        Some(Change::Plan(mut wishes)) => {
            if wishes.from.is_some() || wishes.output.is_some() || wishes.changes_only || wishes.include_undo {
                return Err(Failure::invalid(
                    "the plan of a named placement starts from that placement, and writes no files",
                ));
            }
            wishes.cluster = once(message.cluster.take(), wishes.cluster.take(), "cluster")?;
            message.budget = once(message.budget, wishes.budget, "budget")?;
            request.split = plan::split(&wishes);
            request.best_effort = wishes.best_effort;
            let is_new = wishes.chunks > 0 || wishes.per_node > 0;
            if is_new && plan::is_about_a_change(&wishes)? {
                return Err(Failure::invalid(
                    "a goal, failed nodes, a scope and the limits of a round are for a change; make the placement first",
                ));
            }
            let target =
                if is_new { Target::New(plan::new_placement(&wishes)?) } else { Target::Plan(plan::change(&wishes)?) };
            message.cluster = wishes.cluster;
            target
        }
    };
    Ok(ApplyRequest {
        name: message.name,
        cluster: cluster(message.cluster)?,
        down: message.down,
        up: message.up,
        max_in_flight: Some(message.max_in_flight).filter(|&most| most > 0),
        is_at_once: message.at_once,
        accepts_loss: message.accept_loss,
        trusts_backup: message.trust_backup,
        base_version: message.base_version,
        is_dry_run: message.validate_only,
        budget: budget(message.budget)?,
        ..request
    })
}

pub fn applied(applied: Applied) -> pb::ApplyPlacementResponse {
    let state = &applied.status.state;
    let step = |&position: &u32| {
        let chunk = &state.chunks()[position as usize];
        let (holders, target) = (&chunk.holders, &chunk.intent.target);
        pb::ChunkMove {
            chunk: chunk.name.clone(),
            from: state.node_names(holders.iter().filter(|node| !target.contains(node))),
            to: state.node_names(target.iter().filter(|node| !holders.contains(node))),
        }
    };
    pb::ApplyPlacementResponse {
        placement: Some(placement(&applied.status)),
        moves: applied.moves.iter().map(step).filter(|step| step.from.len() + step.to.len() > 0).collect(),
        summary: applied.summary,
        warnings: warnings(&applied.notices),
        notices: notices(&applied.notices),
    }
}

fn health(health: NodeHealth) -> i32 {
    let health = match health {
        NodeHealth::Up => pb::NodeHealth::Up,
        NodeHealth::Down => pb::NodeHealth::Down,
        NodeHealth::Failed => pb::NodeHealth::Failed,
    };
    health.into()
}

fn route_node(node: &Node) -> pb::RouteNode {
    let address = node.description.address.clone().unwrap_or_default();
    pb::RouteNode { name: node.name().into(), address, health: health(node.health) }
}

pub fn nodes_of(locations: &[Location], state: &State) -> Vec<pb::RouteNode> {
    let chunks = locations.iter().map(|location| &state.chunks()[location.position as usize]);
    let nodes: BTreeSet<u32> = chunks.flat_map(|chunk| chunk.holders.iter().chain(&chunk.others)).copied().collect();
    nodes.into_iter().map(|node| route_node(&state.nodes[node as usize])).collect()
}

pub fn route(state: &State, position: u32) -> pb::ChunkRoute {
    let chunk = &state.chunks()[position as usize];
    let phase = match chunk.phase {
        Phase::Stable => pb::Phase::Stable,
        Phase::Copying => pb::Phase::Copying,
        Phase::Switching => pb::Phase::Switching,
    };
    pb::ChunkRoute {
        position,
        name: chunk.name.clone(),
        version: chunk.version,
        phase: phase.into(),
        holders: state.node_names(&chunk.holders),
        also_write_to: state.node_names(&chunk.others),
        fence_quorum: chunk.fence_quorum() as u32,
        copy_to: state.node_names(&chunk.copy_to()),
        delete_from: state.node_names(chunk.delete_from()),
    }
}

pub fn placement(status: &Status) -> pb::NamedPlacement {
    let state = &status.state;
    let node = |(position, node): (usize, &std::sync::Arc<Node>)| {
        let pb::RouteNode { name, address, health } = route_node(node);
        pb::NodeStatus {
            name,
            address,
            health,
            domains: node
                .description
                .domains
                .iter()
                .map(|domain| (domain.level.clone(), domain.name.clone()))
                .collect(),
            leaving: node.standing == Standing::Leaving,
            chunks: status.loads[position],
            target_chunks: status.target_loads[position],
        }
    };
    let chunk_name = |&position: &u32| state.chunks()[position as usize].name.clone();
    let blocker = |blocker: &Blocker| pb::Blocker {
        notice: Some(notice(&blocker.notice)),
        chunk_count: blocker.chunks.len() as u32,
        chunks: blocker.chunks.iter().take(MAX_BLOCKED_CHUNKS).map(chunk_name).collect(),
        nodes: state.node_names(&blocker.nodes),
    };
    let Progress { settled, waiting, copying, switching, deleting, blocked } = status.progress;
    pb::NamedPlacement {
        name: state.name.clone(),
        uid: state.uid.clone(),
        version: state.version,
        update_time: timestamp(state.updated_at).filter(|_| state.version > 0),
        chunks: state.chunks().len() as u32,
        members: state.nodes.iter().filter(|node| node.standing == Standing::Member).count() as u32,
        nodes: state.nodes.iter().enumerate().filter(|(_, node)| !node.is_gone()).map(node).collect(),
        max_in_flight: state.max_in_flight,
        copysets: status.copysets as u32,
        max_copysets: state.rules.max_copysets.unwrap_or(0) as u32,
        progress: Some(pb::HandOverProgress { settled, waiting, copying, switching, deleting, blocked }),
        blockers: status.blockers.iter().map(blocker).collect(),
        tasks: status.tasks.iter().map(|&position| route(state, position)).collect(),
    }
}

pub fn update(Update { state, is_snapshot, has_more, nodes, chunks }: Update) -> pb::WatchPlacementResponse {
    let nodes = || nodes.iter().map(|&position| &state.nodes[position as usize]);
    pb::WatchPlacementResponse {
        uid: state.uid.clone(),
        version: state.version,
        snapshot: is_snapshot,
        more: has_more,
        chunk_count: state.chunks().len() as u32,
        nodes: nodes().filter(|node| !node.is_gone()).map(|node| route_node(node)).collect(),
        removed_nodes: nodes().filter(|node| node.is_gone()).map(|node| node.name().into()).collect(),
        chunks: chunks.iter().map(|&position| route(&state, position)).collect(),
        restored: state.is_restored,
    }
}

pub fn version(entry: VersionEntry) -> pb::PlacementVersion {
    let kind = match entry.kind {
        VersionKind::Create => "create",
        VersionKind::Apply => "apply",
        VersionKind::Progress => "progress",
        VersionKind::Restore => "restore",
    };
    pb::PlacementVersion {
        version: entry.version,
        create_time: timestamp(entry.created_at),
        author: entry.author,
        kind: kind.into(),
        summary: entry.summary,
        request_id: entry.request_id.unwrap_or_default(),
    }
}

pub fn report(message: pb::ChunkReport) -> Result<Report> {
    let step = match message.step() {
        pb::MoverStep::Copied => Step::Copied,
        pb::MoverStep::Fenced => Step::Fenced,
        pb::MoverStep::Deleted => Step::Deleted,
        pb::MoverStep::Unspecified => {
            return Err(Failure::invalid("a report needs its step: copied, fenced or deleted"));
        }
    };
    fano_core::limits::check(message.nodes.len() as u64, 0, 0)?;
    Ok(Report { chunk: message.chunk, version: message.version, step, nodes: message.nodes })
}

pub fn outcome(outcome: Outcome) -> i32 {
    let outcome = match outcome {
        Outcome::Applied => pb::ReportOutcome::Applied,
        Outcome::Stale => pb::ReportOutcome::Stale,
        Outcome::UnknownChunk => pb::ReportOutcome::UnknownChunk,
    };
    outcome.into()
}
