//! The hand-over of one chunk.
//!
//! Every acknowledged write is on a majority of `holders`, and each step keeps that true. A step gives the chunk a new
//! version, so that a report about an earlier one moves nothing.

use std::mem::{replace, swap, take};
use std::sync::Arc;

use fano_cluster::GroupId;

use super::state::{Node, NodeHealth};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Stable,
    Copying,
    Switching,
}

/// What a plan says of a chunk. Here and below, nodes go by position.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Intent {
    pub group: GroupId,
    pub bytes: Option<u64>,
    /// Where it is to be in the end, leader first.
    pub target: Vec<u32>,
    pub vacancies: Vec<u32>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Chunk {
    pub name: String,
    pub intent: Intent,
    pub phase: Phase,
    /// Those that it is read from.
    pub holders: Vec<u32>,
    /// Those that it is written to besides: the new holders while it is copying, and the old while it is switching.
    pub others: Vec<u32>,
    /// Those that have a copy which is no longer used.
    pub leftovers: Vec<u32>,
    pub may_delete: bool,
    /// Its holders are what was left when it lost its quorum, so each may have writes that the others lack.
    pub is_salvaged: bool,
    pub version: u64,
    /// The last version that changed what watchers see of it.
    pub shown: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    /// No copy is left.
    Lost,
    QuorumLost,
    /// It is still meant to be on a node that has failed.
    Unrepaired,
    NodeDown,
}

type Nodes = [Arc<Node>];

fn majority(nodes: usize) -> usize {
    nodes / 2 + 1
}

/// The fewest of so many nodes that meet every majority.
fn blocking(nodes: usize) -> usize {
    nodes.div_ceil(2)
}

fn count_up(set: &[u32], nodes: &Nodes) -> usize {
    set.iter().filter(|&&node| nodes[node as usize].health == NodeHealth::Up).count()
}

fn not_failed<'a>(set: &'a [u32], nodes: &'a Nodes) -> impl Iterator<Item = u32> {
    set.iter().copied().filter(|&node| nodes[node as usize].health != NodeHealth::Failed)
}

pub fn without<'a>(set: &'a [u32], others: &'a [u32]) -> impl Iterator<Item = u32> {
    set.iter().copied().filter(|node| !others.contains(node))
}

fn are_same_nodes(first: &[u32], second: &[u32]) -> bool {
    first.len() == second.len() && without(first, second).next().is_none()
}

impl Chunk {
    pub fn at_its_target(name: String, intent: Intent, version: u64) -> Self {
        Self { name, holders: intent.target.clone(), intent, version, shown: version, ..Self::default() }
    }

    /// Every node that it names, some of them twice.
    pub fn nodes(&self) -> impl Iterator<Item = u32> {
        [&self.intent.target, &self.holders, &self.others, &self.leftovers].into_iter().flatten().copied()
    }

    pub fn has_arrived(&self) -> bool {
        self.phase == Phase::Stable && !self.is_salvaged && are_same_nodes(&self.holders, &self.intent.target)
    }

    /// Of its old holders.
    pub fn fence_quorum(&self) -> usize {
        match self.phase {
            Phase::Stable => 0,
            Phase::Copying => self.holders_needed(),
            Phase::Switching => blocking(self.others.len()),
        }
    }

    /// The holders that have every acknowledged write between them, whichever they are.
    fn holders_needed(&self) -> usize {
        if self.is_salvaged { self.holders.len() } else { blocking(self.holders.len()) }
    }

    /// The holders that stay may lack a write. They get a copy too, unless they are sure to be a minority of the new ones.
    fn receivers(&self, new: &[u32]) -> Vec<u32> {
        let minority = |nodes: usize| nodes.saturating_sub(majority(nodes));
        let newcomers: Vec<u32> = without(new, &self.holders).collect();
        let may_lack = minority(self.holders.len()).min(new.len() - newcomers.len());
        if self.is_salvaged || may_lack > minority(new.len()) { new.to_vec() } else { newcomers }
    }

    pub fn copy_to(&self) -> Vec<u32> {
        if self.phase == Phase::Copying { self.receivers(&self.others) } else { Vec::new() }
    }

    pub fn delete_from(&self) -> &[u32] {
        if self.may_delete { &self.leftovers } else { &[] }
    }

    pub fn looks_like(&self, other: &Self) -> bool {
        self.version == other.version && self.holders == other.holders && self.delete_from() == other.delete_from()
    }

    /// All that may have some of its data, and have not failed. New holders that are being copied to do not count.
    fn survivors(&self, nodes: &Nodes) -> Vec<u32> {
        let old = if self.phase == Phase::Switching { &self.others[..] } else { &[] };
        let mut survivors: Vec<u32> = not_failed(&self.holders, nodes).collect();
        survivors.extend(not_failed(old, nodes).filter(|node| !self.holders.contains(node)));
        survivors.extend(not_failed(&self.leftovers, nodes));
        survivors
    }

    fn holders_have_quorum(&self, nodes: &Nodes) -> bool {
        not_failed(&self.holders, nodes).count() >= self.holders_needed().max(1)
    }

    fn others_have_quorum(&self, nodes: &Nodes) -> bool {
        self.phase != Phase::Switching || not_failed(&self.others, nodes).count() >= blocking(self.others.len())
    }

    pub fn obstacle(&self, nodes: &Nodes) -> Option<Obstacle> {
        if !self.holders_have_quorum(nodes) || !self.others_have_quorum(nodes) {
            return Some(if self.survivors(nodes).is_empty() { Obstacle::Lost } else { Obstacle::QuorumLost });
        }
        let can_go_on = match self.phase {
            _ if self.has_arrived() => true,
            Phase::Switching => count_up(&self.others, nodes) >= blocking(self.others.len()),
            Phase::Stable | Phase::Copying => {
                let target = &self.intent.target;
                let receivers = self.receivers(target);
                count_up(&self.holders, nodes) >= self.holders_needed()
                    && count_up(&receivers, nodes) == receivers.len()
                    && count_up(target, nodes) >= majority(target.len())
            }
        };
        (!can_go_on).then_some(Obstacle::NodeDown)
    }

    /// As [`Self::obstacle`], with all else that keeps it from being settled and of use.
    pub fn trouble(&self, nodes: &Nodes, is_in_copies: bool) -> Option<Obstacle> {
        let target = &self.intent.target;
        let cannot_delete = self.may_delete && count_up(&self.leftovers, nodes) == 0;
        let cannot_answer = is_in_copies && count_up(&self.holders, nodes) < majority(self.holders.len());
        match self.obstacle(nodes) {
            None if !self.has_arrived() => None,
            None | Some(Obstacle::NodeDown) if not_failed(target, nodes).count() < target.len() => {
                Some(Obstacle::Unrepaired)
            }
            None => (cannot_delete || cannot_answer).then_some(Obstacle::NodeDown),
            obstacle => obstacle,
        }
    }

    /// Its copies that are up, or the most there can be if it lacks none. The lowest go first.
    pub fn exposure(&self, nodes: &Nodes) -> usize {
        let up = count_up(&self.holders, nodes);
        if up < self.holders.len().max(self.intent.target.len()) { up } else { usize::MAX }
    }

    pub fn start(&mut self, version: u64) {
        self.phase = Phase::Copying;
        self.others.clone_from(&self.intent.target);
        self.leftovers.retain(|node| !self.others.contains(node));
        self.version = version;
    }

    pub fn switch(&mut self, version: u64) {
        self.phase = Phase::Switching;
        swap(&mut self.holders, &mut self.others);
        self.is_salvaged = false;
        self.version = version;
    }

    /// Ends a switch, or calls off a copy. Either way the holders have it all, and the others are no longer needed.
    pub fn settle(&mut self, version: u64) {
        self.phase = Phase::Stable;
        self.leftovers.extend(without(&take(&mut self.others), &self.holders));
        self.version = version;
    }

    /// For a system that moves its own data.
    pub fn jump_to_target(&mut self, version: u64) {
        if !self.has_arrived() {
            let Self { name, intent, shown, .. } = take(self);
            *self = Self { shown, ..Self::at_its_target(name, intent, version) };
        }
    }

    /// Goes on with what is left, which is sound only if the failed nodes never answer again.
    pub fn accept_loss(&mut self, nodes: &Nodes, version: u64) {
        match (self.holders_have_quorum(nodes), self.others_have_quorum(nodes)) {
            (true, true) => return,
            // While it is switching, each of its two sets has every write.
            (true, false) => {}
            (false, true) if self.phase == Phase::Switching => swap(&mut self.holders, &mut self.others),
            (false, _) => {
                let survivors = self.survivors(nodes);
                self.is_salvaged = !survivors.is_empty();
                let holders = if self.is_salvaged { survivors } else { self.intent.target.clone() };
                self.leftovers = replace(&mut self.holders, holders);
            }
        }
        self.settle(version);
        self.leftovers.retain(|node| !self.holders.contains(node));
    }

    /// Brings it in line with its target and with the nodes' health.
    pub fn review(&mut self, nodes: &Nodes, version: u64) {
        let target = &self.intent.target;
        if self.phase == Phase::Copying && (!are_same_nodes(&self.others, target) || self.obstacle(nodes).is_some()) {
            self.settle(version);
        }
        // Another leader needs no hand-over.
        if self.has_arrived() {
            self.holders.clone_from(&self.intent.target);
        }
        self.leftovers = not_failed(&self.leftovers, nodes).collect();
        // An old copy may be needed yet, for as long as one of its successors is missing.
        let is_whole = not_failed(&self.holders, nodes).count() == self.holders.len() && !self.is_salvaged;
        self.may_delete = self.phase == Phase::Stable && is_whole && !self.leftovers.is_empty();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn members(set: u32) -> Vec<u32> {
        (0..6).filter(|node| set >> node & 1 == 1).collect()
    }

    #[test]
    fn after_any_copy_each_write_is_on_a_majority_of_the_new_holders() {
        for (old, new) in (1..64u32).flat_map(|old| (1..64u32).map(move |new| (old, new))) {
            let intent = Intent { target: members(new), ..Intent::default() };
            let mut chunk = Chunk { holders: members(old), intent, ..Chunk::default() };
            chunk.start(1);
            let receivers: u32 = chunk.copy_to().iter().map(|node| 1 << node).sum();
            assert_eq!(new & !old & !receivers, 0);
            let subsets = || (0..64u32).filter(|set| set & !old == 0);
            for written in subsets().filter(|set| 2 * set.count_ones() > old.count_ones()) {
                let mut fenced = subsets().filter(|set| set.count_ones() as usize == chunk.fence_quorum());
                assert!(fenced.all(|fenced| fenced & written != 0));
                assert!(2 * ((written | receivers) & new).count_ones() > new.count_ones(), "{old:b} to {new:b}");
            }
        }
    }
}
