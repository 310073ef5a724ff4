//! Clients and movers. Each brings its map up to date only now and then.

use std::collections::BTreeSet;
use std::sync::Arc;

use fano_client::internal::carry_out;
use fano_client::{Chunk, Health, Map, Node, Stamp, Storage, majority};
use fano_core::Rng;
use fano_proto::v1 as pb;
use futures::future::join_all;

use crate::network::Link;
use crate::world::{Action, KEYS, Omission, Values, World};

async fn refresh(link: &Link, map: &mut Arc<Map>) {
    if let Some(latest) = link.send(|world| world.latest_map()).await {
        *map = latest;
    }
}

async fn call(link: &Link, node: &str, stamp: Stamp, action: Action) -> Option<Values> {
    let node = node.to_owned();
    link.send(move |world| world.at_node(&node, stamp, action)).await.flatten()
}

/// The least that the rules allow, which hides no fault behind a lucky third copy.
fn bare_majority(set: &[Arc<Node>], rng: &mut Rng) -> Vec<String> {
    let mut nodes = Vec::from_iter(set);
    rng.shuffle(&mut nodes);
    nodes.sort_by_key(|node| node.health == Health::Failed);
    nodes[..majority(set)].iter().map(|node| node.name.clone()).collect()
}

fn write_sets(chunk: &Chunk, omission: Option<Omission>) -> usize {
    match (omission, chunk.message().phase()) {
        (Some(Omission::WritingToBothWhileCopying), pb::Phase::Copying) => 1,
        (Some(Omission::WritingToBothWhileSwitching), pb::Phase::Switching) => 1,
        _ => 2,
    }
}

pub async fn client(link: Link, mut rng: Rng, mut map: Arc<Map>, omission: Option<Omission>) {
    let refreshes_one_in = rng.pick(&[2, 5, 30]);
    let writes_one_in = rng.pick(&[2, 2, 10, 1000]);
    // It stands for any number of clients that have hung since some earlier version.
    let is_ghost = rng.below(2) == 0;
    loop {
        let key = rng.below(KEYS.len());
        let is_write = rng.below(writes_one_in) == 0;
        let age = rng.pick(&[3, 6, 40]);
        let age = rng.below(age);
        let begin = move |world: &mut World| {
            world.clock += 1;
            (world.clock, world.acknowledged[key], world.earlier_map(age))
        };
        let (time, due, earlier_map) = link.note(begin).await;
        let chunk = if is_ghost { &earlier_map } else { &map }.route(KEYS[key].as_bytes()).clone();
        let mut written = Values::default();
        written[key] = time;
        let (action, sets) =
            if is_write { (Action::Write(written), write_sets(&chunk, omission)) } else { (Action::Read, 1) };
        let nodes: BTreeSet<String> =
            chunk.write_sets().take(sets).flat_map(|set| bare_majority(set, &mut rng)).collect();
        let answers = join_all(nodes.iter().map(|node| call(&link, node, chunk.stamp(), action))).await;
        let found = answers.into_iter().try_fold(0, |newest, answer| Some(answer?[key].max(newest)));
        if let Some(found) = found {
            let end = move |world: &mut World| match is_write {
                true => {
                    world.count("write");
                    world.acknowledged[key] = world.acknowledged[key].max(time);
                }
                false => world.check_read(key, due, found),
            };
            link.note(end).await;
        }
        if !is_ghost && (found.is_none() || rng.below(refreshes_one_in) == 0) {
            refresh(&link, &mut map).await;
        }
    }
}

/// For the work on one chunk.
struct Nodes {
    link: Link,
    omission: Option<Omission>,
    route: pb::ChunkRoute,
}

impl Nodes {
    async fn call(&self, node: &str, stamp: Stamp, action: Action) -> Result<Values, &'static str> {
        call(&self.link, node, stamp, action).await.ok_or("no answer")
    }
}

impl Storage for Nodes {
    type Error = &'static str;

    async fn fence(&self, node: &Node, stamp: Stamp) -> Result<(), Self::Error> {
        let is_left_out = match (self.omission, self.route.phase()) {
            (Some(Omission::FencingBeforeTheCopy), pb::Phase::Copying) => true,
            (Some(Omission::FencingAQuorumAgain), pb::Phase::Switching) => self.route.also_write_to[0] == node.name,
            _ => false,
        };
        if is_left_out { Ok(()) } else { self.call(&node.name, stamp, Action::Fence).await.map(drop) }
    }

    async fn copy(&self, mut from: &[Arc<Node>], to: &Node, stamp: Stamp) -> Result<(), Self::Error> {
        match self.omission {
            Some(Omission::CopyingFromAQuorum) => from = &from[..1],
            Some(Omission::CopyingToHoldersThatStay) if self.route.holders.contains(&to.name) => return Ok(()),
            _ => {}
        }
        let mut newest = Values::default();
        for source in from {
            let values = self.call(&source.name, stamp, Action::Scan).await?;
            newest.iter_mut().zip(values).for_each(|(newest, value)| *newest = value.max(*newest));
        }
        self.call(&to.name, stamp, Action::Merge(newest)).await?;
        if self.omission == Some(Omission::DeletingOnlyWhenStable) {
            for old in self.route.holders.iter().filter(|node| !self.route.also_write_to.contains(node)) {
                self.call(old, stamp, Action::Delete).await?;
            }
        }
        Ok(())
    }

    async fn delete(&self, node: &Node, stamp: Stamp) -> Result<(), Self::Error> {
        self.call(&node.name, stamp, Action::Delete).await.map(drop)
    }
}

/// Returns whether there was anything to do.
async fn work_on(link: &Link, chunk: &Chunk, omission: Option<Omission>) -> bool {
    let nodes = Nodes { link: link.clone(), omission, route: chunk.message() };
    let mut report = match carry_out(&nodes, chunk).await {
        Ok(Some(report)) => report,
        Ok(None) => return false,
        Err(_) => return true,
    };
    let send = move |world: &mut World| {
        if omission == Some(Omission::ReportingTheVersionWorkedOn) {
            let map = world.latest_map();
            let now = map.chunks().iter().find(|chunk| chunk.name() == report.chunk);
            report.version = now.map_or(0, |chunk| chunk.stamp().version);
        }
        let version = world.fano.report(report);
        world.follow(version);
    };
    link.send(send).await;
    true
}

pub async fn mover(link: Link, mut rng: Rng, mut map: Arc<Map>, omission: Option<Omission>) {
    loop {
        let mut chunks = map.chunks().to_vec();
        rng.shuffle(&mut chunks);
        let had_work = join_all(chunks.iter().map(|chunk| work_on(&link, chunk, omission))).await.contains(&true);
        for _ in 0..if had_work { 0 } else { 3 } {
            link.note(|_| ()).await;
        }
        refresh(&link, &mut map).await;
    }
}

pub async fn finish_moves(link: Link, mut map: Arc<Map>) {
    while join_all(map.chunks().iter().map(|chunk| work_on(&link, chunk, None))).await.contains(&true) {
        refresh(&link, &mut map).await;
    }
}
