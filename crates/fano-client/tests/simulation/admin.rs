//! Admins, who decide by what they saw a while ago and repeat a request whose answer was lost.

use std::sync::{Arc, OnceLock};

use fano_core::Rng;
use fano_proto::v1 as pb;
use pb::apply_placement_request::Change;
use tonic::Code;

use crate::network::Link;
use crate::world::{KEYS, World, random_layout};

pub const CHANGES: [&str; 12] =
    ["grow", "drain", "fail", "down", "up", "cancel", "go back", "split", "replicas", "layout", "pace", "accept loss"];
/// More of those that move data.
const FAVOURITES: [&str; 5] = ["layout", "layout", "layout", "drain", "fail"];

fn plan(fill: impl FnOnce(&mut pb::PlanRequest)) -> Option<Change> {
    let mut plan = pb::PlanRequest::default();
    fill(&mut plan);
    Some(Change::Plan(plan))
}

fn new_names(world: &mut World, count: usize) -> Vec<String> {
    world.names_given += count;
    (world.names_given - count..world.names_given).map(|number| number.to_string()).collect()
}

fn any_layout(seen: &pb::NamedPlacement, rng: &mut Rng) -> Change {
    let nodes = seen.nodes.iter().filter(|node| node.health() != pb::NodeHealth::Failed).map(|node| node.name.clone());
    random_layout(nodes.collect(), seen.chunks, rng.pick(&[1, 2, 3, 3, 3, 3, 4, 5]), rng)
}

fn request_for(kind: &str, world: &mut World, rng: &mut Rng) -> pb::ApplyPlacementRequest {
    let seen = world.fano.status();
    let any_node = |rng: &mut Rng| seen.nodes[rng.below(seen.nodes.len())].name.clone();
    let base_version = (rng.below(2) == 0).then_some(seen.version);
    let request_id = rng.word().to_string();
    let mut request = pb::ApplyPlacementRequest { base_version, request_id, ..Default::default() };
    match kind {
        "grow" => request.change = plan(|plan| plan.add = new_names(world, 1 + rng.below(2))),
        "drain" => request.change = plan(|plan| plan.remove = vec![any_node(rng)]),
        "fail" => request.change = plan(|plan| plan.failed = (0..1 + rng.below(2)).map(|_| any_node(rng)).collect()),
        "down" => request.down = vec![any_node(rng)],
        "up" => request.up = seen.nodes.iter().map(|node| node.name.clone()).collect(),
        "cancel" => request.change = Some(Change::Cancel(true)),
        "go back" => request.change = Some(Change::ToVersion(world.versions[rng.below(world.versions.len())])),
        "split" if seen.chunks < 4 => request.change = plan(|plan| plan.split = 2),
        "replicas" => request.change = plan(|plan| plan.replicas = 2 + rng.below(4) as u32),
        "layout" => request.change = Some(any_layout(&seen, rng)),
        "accept loss" => request.accept_loss = true,
        _ => request.max_in_flight = 1 + rng.below(3) as u32,
    }
    request
}

/// As the manual asks, the failed nodes are turned off for good first. The writes of just those chunks may then be lost.
fn excuse_losses(world: &mut World) {
    let (placement, map) = (world.fano.status(), world.latest_map());
    for blocker in placement.blockers.iter().filter(|blocker| blocker.notice.as_ref().unwrap().code.ends_with("_LOST"))
    {
        world.count("loss accepted");
        world.off.extend(blocker.nodes.iter().cloned());
        for (key, name) in KEYS.iter().enumerate() {
            if blocker.chunks.iter().any(|chunk| chunk == map.route(name.as_bytes()).name()) {
                world.excused[key] = world.clock;
            }
        }
    }
}

fn arrive(
    world: &mut World,
    kind: &'static str,
    request: pb::ApplyPlacementRequest,
    first: &OnceLock<pb::ApplyPlacementResponse>,
) {
    if let Some(first) = first.get() {
        world.count("repeated");
        return assert_eq!(world.fano.apply(request).unwrap(), *first);
    }
    if request.up.iter().any(|name| world.off.contains(name)) {
        return;
    }
    if request.accept_loss {
        excuse_losses(world);
    }
    let before = world.fano.status();
    let is_stale = request.base_version.is_some_and(|base| world.versions.iter().any(|&version| version > base));
    let failed = if let Some(Change::Plan(plan)) = &request.change { plan.failed.clone() } else { Vec::new() };
    let answer = match world.fano.apply(request) {
        Ok(answer) => answer,
        Err(error) => {
            assert_eq!(error.code(), if is_stale { Code::Aborted } else { Code::InvalidArgument }, "{kind}: {error}");
            assert_eq!(world.fano.status(), before);
            return world.count(if is_stale { "aborted" } else { "refused as impossible" });
        }
    };
    let placement = answer.placement.as_ref().unwrap();
    assert!(!is_stale);
    assert_eq!(placement.version, before.version + 1);
    let [was, now] = [&before, placement].map(|placement| placement.progress.unwrap());
    assert!(now.copying == 0 || now.copying + now.switching <= placement.max_in_flight);
    assert!(now.waiting == 0 || now.copying + now.switching >= placement.max_in_flight);
    world.count(kind);
    if was.copying + was.switching > 0 && answer.summary.contains("new targets") {
        world.count("target in mid-move");
    }
    world.follow(placement.version);
    world.failed.extend(failed);
    world.versions.push(placement.version);
    first.set(answer).unwrap();
}

pub async fn admin(link: Link, mut rng: Rng) {
    for _ in 0..4 {
        for _ in 0..rng.below(45) {
            link.note(|_| ()).await;
        }
        let kinds = [&CHANGES[..], &FAVOURITES].concat();
        let kind = kinds[rng.below(kinds.len())];
        let mut own_rng = Rng::new(rng.word());
        let request = link.note(move |world| request_for(kind, world, &mut own_rng)).await;
        let first = Arc::new(OnceLock::new());
        loop {
            let (request, first) = (request.clone(), first.clone());
            if link.send(move |world| arrive(world, kind, request, &first)).await.is_some() {
                break;
            }
        }
    }
}

/// What an operator would do in the end: bring back what can be, add nodes enough, and accept what is lost.
pub fn mend_everything(world: &mut World) {
    excuse_losses(world);
    let nodes = world.fano.status().nodes;
    let down = nodes.iter().filter(|node| node.health() == pb::NodeHealth::Down);
    let up = down.map(|node| node.name.clone()).collect();
    let members = nodes.iter().filter(|node| !node.leaving).count();
    let add = new_names(world, 5_usize.saturating_sub(members));
    let change = plan(|plan| {
        plan.add = add;
        plan.set_goal(pb::Goal::Drain);
    });
    let answer = world.fano.apply(pb::ApplyPlacementRequest { change, up, accept_loss: true, ..Default::default() });
    world.follow(answer.unwrap().placement.unwrap().version);
}
