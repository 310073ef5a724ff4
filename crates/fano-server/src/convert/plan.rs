use fano_core::notice::Control;
use fano_engine::{PlacementRequest, PlanReport, PlanTask};
use fano_planner::{ChunkCount, Copying, Goal, Membership, Move, NewPlacement, PlacementChange, Replica};
use fano_proto::v1 as pb;
use prost::Message;

use super::analysis::code;
use super::listing;
use super::notice::{notices, warnings};
use super::placement::{balance, cluster};
use super::source::{files, input, layout, output, source};
use super::values::budget;
use crate::{Failure, Result};

/// In the message, 0 stands for a number that is left out.
fn given(number: u32) -> Option<usize> {
    (number > 0).then_some(number as usize)
}

fn goal(message: &pb::PlanRequest) -> Result<Goal> {
    let number = message.goal;
    Ok(match pb::Goal::try_from(number).map_err(|_| Failure::invalid(format!("there is no goal number {number}")))? {
        pb::Goal::Unspecified | pb::Goal::Even if message.by_bytes => Goal::Bytes,
        _ if message.by_bytes => return Err(Failure::invalid("`by_bytes` goes with GOAL_EVEN, and no other goal")),
        pb::Goal::Unspecified | pb::Goal::Even => Goal::Even,
        pb::Goal::EachGroup => Goal::EachGroup,
        pb::Goal::Drain => Goal::Drain,
        pb::Goal::Leaders => Goal::Leaders,
    })
}

fn membership(message: &pb::PlanRequest) -> Membership {
    let mut nodes = Membership::default();
    nodes.count = given(message.nodes);
    nodes.add.clone_from(&message.add);
    nodes.remove.clone_from(&message.remove);
    nodes
}

pub fn split(message: &pb::PlanRequest) -> Option<usize> {
    given(message.split)
}

/// Finer chunks could be spread more evenly, but a split that is asked for alone is to move nothing.
fn only_splits(message: &pb::PlanRequest) -> bool {
    let lists_nodes =
        message.cluster.as_ref().is_some_and(|cluster| !cluster.files.is_empty() || !cluster.nodes.is_empty());
    message.split > 0
        && message.goal() == pb::Goal::Unspecified
        && !(message.by_bytes || lists_nodes)
        && [message.nodes, message.replicas, message.max_copysets] == [0; 3]
        && [&message.add, &message.remove, &message.failed].iter().all(|names| names.is_empty())
}

fn has_a_goal(message: &pb::PlanRequest) -> Result<bool> {
    Ok(goal(message)? != Goal::Even || message.max_moves.is_some())
}

pub fn is_about_a_change(message: &pb::PlanRequest) -> Result<bool> {
    Ok(has_a_goal(message)?
        || message.max_moves_a_node.is_some()
        || message.one_copy_at_a_time
        || message.max_bytes.is_some()
        || message.max_fill.is_some()
        || [&message.failed, &message.only, &message.except].iter().any(|names| !names.is_empty()))
}

pub fn new_placement(message: &pb::PlanRequest) -> Result<NewPlacement> {
    if has_a_goal(message)? {
        let controls = [Control::Goal, Control::MaxMoves, Control::From];
        return Err(Failure::invalid("there is no placement to change").with_remedy("{} and {} need {}", controls));
    }
    if is_about_a_change(message)? {
        let failure = Failure::invalid("failed nodes, a scope and the limits of a round are for changing a placement");
        return Err(failure.with_remedy("give it as {}", [Control::From]));
    }
    let chunks = match (given(message.per_node), given(message.chunks)) {
        (Some(per_node), None) => ChunkCount::PerNode(per_node),
        (None, Some(chunks)) => ChunkCount::InAll(chunks),
        _ => return Err(Failure::invalid("give either the chunks a node or the chunks in all, above 0")),
    };
    let mut wishes = NewPlacement::new(message.replicas as usize, chunks);
    wishes.nodes = membership(message);
    wishes.max_copysets = given(message.max_copysets);
    // The message has two ways to ask for it.
    wishes.spreads = message.cluster.as_ref().is_some_and(|cluster| {
        cluster.spread_at_every_level || cluster.nodes.iter().any(|node| !node.domains.is_empty())
    });
    Ok(wishes)
}

pub fn change(message: &pb::PlanRequest) -> Result<PlacementChange> {
    if message.per_node > 0 || message.chunks > 0 {
        return Err(Failure::invalid("a plan from a layout keeps its chunks; leave their number out"));
    }
    let mut wishes = PlacementChange::default();
    wishes.nodes = membership(message);
    wishes.max_copysets = given(message.max_copysets);
    wishes.replicas = given(message.replicas);
    wishes.goal = if only_splits(message) { Goal::Drain } else { goal(message)? };
    wishes.max_moves = message.max_moves.map(|moves| moves as usize);
    wishes.max_moves_a_node = message.max_moves_a_node.map(|moves| moves as usize);
    wishes.max_bytes = message.max_bytes;
    wishes.max_fill = message.max_fill;
    wishes.one_copy_at_a_time = message.one_copy_at_a_time;
    wishes.failed.clone_from(&message.failed);
    wishes.only.clone_from(&message.only);
    wishes.except.clone_from(&message.except);
    Ok(wishes)
}

pub fn request(mut message: pb::PlanRequest) -> Result<PlacementRequest> {
    let mut request = PlacementRequest::new(match message.from.take().filter(|from| from.source.is_some()) {
        Some(from) => PlanTask::Change { wishes: change(&message)?, from: source(Some(from))? },
        None => PlanTask::New { wishes: new_placement(&message)?, pool: None },
    });
    request.split = split(&message);
    request.changes_only = message.changes_only;
    request.wants_undo = message.include_undo;
    request.best_effort = message.best_effort;
    request.lists_placement = message.include_placement;
    request.cluster = cluster(message.cluster)?;
    request.output = message.output.map(output).transpose()?;
    request.budget = budget(message.budget)?;
    Ok(request)
}

/// What a gRPC client takes unless it is set up for more. An answer does not grow past that unasked.
const USUAL_CLIENT_LIMIT: u64 = 4 << 20;

pub fn response(report: PlanReport, includes_placement: bool) -> pb::PlanResponse {
    let named = &report.plan;
    let plan = &named.plan;
    let chunk = |&chunk: &u32| named.chunk_name(chunk).into_owned();
    let node = |node: u32| named.node_name(node).to_owned();
    let sources = |copying: &Copying| {
        let mut sources = copying.sources.iter().copied().map(node);
        (sources.next().unwrap_or_default(), sources.collect())
    };
    let step = |(step, copying): (&Move, &Copying)| {
        let (source, more_sources) = sources(copying);
        let under_way = copying.is_under_way;
        pb::Move {
            chunk: chunk(&step.chunk),
            from: node(step.from),
            to: node(step.to),
            source,
            more_sources,
            under_way,
            bytes: copying.bytes,
        }
    };
    let replica =
        |copy: &Replica| pb::Replica { chunk: chunk(&copy.chunk), node: node(copy.node), ..Default::default() };
    let added = |(copy, copying): (&Replica, &Copying)| {
        let (source, more_sources) = sources(copying);
        pb::Replica { source, more_sources, under_way: copying.is_under_way, bytes: copying.bytes, ..replica(copy) }
    };
    // Without names, a chunk that lost its last holder would vanish, and keys would change their chunks.
    let symbol_names = named.placement.chunks().map(|id| chunk(&id.0)).collect();
    let mut response = pb::PlanResponse {
        layout: Some(pb::Layout { symbol_names, ..layout(&named.layout) }),
        placement: None,
        files: files(report.files),
        undo: files(Vec::from_iter(report.undo)).pop(),
        space: plan.space.clone().map(super::space::report),
        lost: plan.lost.iter().map(chunk).collect(),
        code: Some(code(report.code)),
        balance: Some(balance(&plan.balance, plan.balance.rack_violations.iter().map(chunk).collect())),
        moves: plan.moves.iter().zip(&plan.copyings).map(step).collect(),
        added: plan.added.iter().zip(&plan.copyings[plan.moves.len()..]).map(added).collect(),
        dropped: plan.dropped.iter().map(replica).collect(),
        leader_changes: plan.leader_changes as u32,
        changed_chunks: plan.changed.iter().map(chunk).collect(),
        moves_left: plan.moves_left as u32,
        best_effort: plan.is_best_effort,
        survives: named.survives as u32,
        method: plan.method.clone(),
        warnings: warnings(&plan.notices),
        notices: notices(&plan.notices),
        input: report.input.map(input),
    };
    if includes_placement || response.encoded_len() as u64 + report.listing_bytes <= USUAL_CLIENT_LIMIT {
        response.placement = Some(listing::message(&named.placement));
    }
    response
}
