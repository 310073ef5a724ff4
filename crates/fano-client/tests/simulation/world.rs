//! The storage nodes, and what has been promised to clients.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fano_client::{Fences, Map, Stamp, majority};
use fano_core::Rng;
use fano_proto::v1 as pb;
use pb::apply_placement_request::Change;

use crate::service::Fano;

pub const KEYS: [&str; 4] = ["a", "b", "c", "d"];

/// For each key, the time of the newest write, or 0.
pub type Values = [u64; KEYS.len()];

/// A rule of the hand-over that is left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Omission {
    WritingToBothWhileCopying,
    WritingToBothWhileSwitching,
    FencingBeforeTheCopy,
    CopyingFromAQuorum,
    CopyingToHoldersThatStay,
    FencingAQuorumAgain,
    DeletingOnlyWhenStable,
    KeepingTheFenceAfterDeleting,
    CheckingTheVersionOfADeletion,
    RaisingTheFenceOnEveryRequest,
    FencingByHashes,
    ReportingTheVersionWorkedOn,
}

impl Omission {
    /// Each with a seed that shows the fault. Should a change to the planner alter the schedules, the test looks on.
    pub const WITH_SEEDS: [(Self, u64); 12] = [
        (Self::WritingToBothWhileCopying, 8),
        (Self::WritingToBothWhileSwitching, 161),
        (Self::FencingBeforeTheCopy, 43),
        (Self::CopyingFromAQuorum, 15),
        (Self::CopyingToHoldersThatStay, 56),
        (Self::FencingAQuorumAgain, 377),
        (Self::DeletingOnlyWhenStable, 2),
        (Self::KeepingTheFenceAfterDeleting, 2),
        (Self::CheckingTheVersionOfADeletion, 1401),
        (Self::FencingByHashes, 16),
        (Self::ReportingTheVersionWorkedOn, 23),
        (Self::RaisingTheFenceOnEveryRequest, 3443),
    ];
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Read,
    Write(Values),
    Fence,
    /// The two halves of a copy.
    Scan,
    Merge(Values),
    Delete,
}

#[derive(Default)]
struct Node {
    values: Values,
    fences: Fences,
    /// What a node would have that knew its chunks only by name.
    fences_by_chunk: BTreeMap<(u64, u64), Fences>,
}

pub struct World<'a> {
    pub fano: &'a mut Fano,
    omission: Option<Omission>,
    tally: &'a mut BTreeMap<&'static str, u64>,
    nodes: BTreeMap<String, Node>,
    /// They have been marked as failed at some time. Unless they are off, they still answer.
    pub failed: BTreeSet<String>,
    pub off: BTreeSet<String>,
    pub names_given: usize,
    /// Every version that an admin has been told of.
    pub versions: Vec<u64>,
    /// What a watcher had at each version.
    maps: Vec<Arc<Map>>,
    pub clock: u64,
    pub acknowledged: Values,
    /// An admin has accepted the loss of the writes up to here.
    pub excused: Values,
    pub fault: Option<String>,
}

pub fn random_layout(mut nodes: Vec<String>, chunks: u32, replicas: usize, rng: &mut Rng) -> Change {
    let mut placement = pb::Placement::default();
    placement.nodes.extend(nodes.iter().map(|name| pb::PlacementNode { name: name.clone(), ..Default::default() }));
    for chunk in 0..chunks {
        rng.shuffle(&mut nodes);
        let holders = nodes.iter().take(replicas).cloned().collect();
        placement.chunks.push(pb::PlacementChunk { name: chunk.to_string(), holders, ..Default::default() });
    }
    Change::Layout(pb::source::Source::Placement(placement).into())
}

impl<'a> World<'a> {
    pub fn new(
        fano: &'a mut Fano,
        rng: &mut Rng,
        omission: Option<Omission>,
        tally: &'a mut BTreeMap<&'static str, u64>,
    ) -> Self {
        let replicas = [2, 3, 3, 3, 4, 5][rng.below(6)];
        let names_given = replicas + 1 + rng.below(3);
        let names = (0..names_given).map(|number| number.to_string()).collect();
        let change = Some(random_layout(names, 1 + rng.below(3) as u32, replicas, rng));
        let request =
            pb::ApplyPlacementRequest { change, max_in_flight: 1 + rng.below(3) as u32, ..Default::default() };
        let version = fano.apply(request).unwrap().placement.unwrap().version;
        Self {
            maps: vec![fano.snapshot().into()],
            fano,
            omission,
            tally,
            nodes: BTreeMap::new(),
            failed: BTreeSet::new(),
            off: BTreeSet::new(),
            names_given,
            versions: vec![version],
            clock: 0,
            acknowledged: Values::default(),
            excused: Values::default(),
            fault: None,
        }
    }

    pub fn count(&mut self, event: &'static str) {
        *self.tally.entry(event).or_default() += 1;
    }

    pub fn latest_map(&self) -> Arc<Map> {
        self.earlier_map(0)
    }

    pub fn earlier_map(&self, age: usize) -> Arc<Map> {
        self.maps[(self.maps.len() - 1).saturating_sub(age)].clone()
    }

    /// Resumes a watch, mostly from the version before. Now and then it checks that a snapshot gives the same map.
    pub fn follow(&mut self, version: u64) {
        if version == self.latest_map().version() {
            return;
        }
        let age = if self.clock.is_multiple_of(4) { self.clock as usize % 23 } else { 0 };
        let mut map = Map::clone(&self.earlier_map(age));
        map.update(self.fano.update_since(map.uid().into(), map.version())).unwrap();
        assert_eq!(map.version(), version);
        if self.clock.is_multiple_of(8) {
            assert_eq!(map, self.fano.snapshot());
        }
        self.maps.push(map.into());
    }

    /// `None` from a node that is off or refuses.
    pub fn at_node(&mut self, name: &str, stamp: Stamp, action: Action) -> Option<Values> {
        if self.off.contains(name) {
            return None;
        }
        if self.failed.contains(name) {
            self.count("zombie answered");
        }
        let node = self.nodes.entry(name.into()).or_default();
        let fences = match self.omission {
            Some(Omission::FencingByHashes) => {
                node.fences_by_chunk.entry((stamp.first_hash, stamp.last_hash)).or_default()
            }
            _ => &mut node.fences,
        };
        let is_admitted = match (self.omission, action) {
            (Some(Omission::CheckingTheVersionOfADeletion), Action::Delete) => {
                _ = fences.admit(stamp);
                true
            }
            (Some(Omission::RaisingTheFenceOnEveryRequest), Action::Read | Action::Write(_) | Action::Merge(_))
            | (Some(Omission::FencingBeforeTheCopy), Action::Scan) => fences.clone().admit(stamp).is_ok(),
            _ => fences.admit(stamp).is_ok(),
        };
        if !is_admitted {
            self.count("refused");
            return None;
        }
        if action == Action::Delete && self.omission == Some(Omission::KeepingTheFenceAfterDeleting) {
            *fences = Fences::default();
        }
        let mut answer = Values::default();
        for key in (0..KEYS.len()).filter(|&key| stamp.covers(KEYS[key].as_bytes())) {
            match action {
                Action::Write(values) | Action::Merge(values) => node.values[key] = node.values[key].max(values[key]),
                Action::Delete => node.values[key] = 0,
                Action::Read | Action::Scan => answer[key] = node.values[key],
                Action::Fence => {}
            }
        }
        Some(answer)
    }

    /// `due` is the newest write that had been acknowledged when the read began.
    pub fn check_read(&mut self, key: usize, due: u64, found: u64) {
        self.count("read");
        if found < due && due > self.excused[key] {
            self.fault =
                Some(format!("a read of {:?} found the write {found}, after {due} was acknowledged", KEYS[key]));
        }
    }

    /// At rest, each write is on a majority of its holders, and no other node has kept a copy.
    pub fn check_disks(&mut self) {
        let map = self.latest_map();
        assert_eq!(*map, self.fano.snapshot());
        for (key, name) in KEYS.iter().enumerate() {
            let holders = map.route(name.as_bytes()).read_set();
            let value = |name: &String| self.nodes.get(name).map_or(0, |node| node.values[key]);
            let due = self.acknowledged[key];
            if due > self.excused[key]
                && holders.iter().filter(|node| value(&node.name) >= due).count() < majority(holders)
            {
                self.fault = Some(format!("the write {due} of {name:?} is on no majority of its holders"));
            }
            let is_holder = |name: &String| holders.iter().any(|node| node.name == *name);
            let stray =
                self.nodes.keys().find(|name| value(name) > 0 && !is_holder(name) && !self.failed.contains(*name));
            assert!(stray.is_none() || self.omission.is_some(), "{stray:?} has kept a copy of {name:?}");
        }
    }
}
