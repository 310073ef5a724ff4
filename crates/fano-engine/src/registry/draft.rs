//! What an operator wants a placement to be, and how that is read from a [`Placement`].

use std::collections::HashMap;
use std::sync::Arc;

use fano_cluster::internal::plain;
use fano_cluster::{Fullness, ListedChunk, Listing, Locator, NodeDescription, Placement};

use super::chunk::Intent;
use super::state::{Node, NodeHealth, Standing, State};

/// A placement without its hand-over. It is made from one version, and can be laid over a later one for as long as only
/// movers have come in between.
#[derive(Clone)]
pub struct Draft {
    pub rules: Listing,
    /// At the positions that the state has for them.
    pub nodes: Vec<Node>,
    /// In the order of their keys' hashes.
    pub chunks: Vec<DraftChunk>,
}

#[derive(Clone)]
pub struct DraftChunk {
    pub name: String,
    pub intent: Intent,
    /// Those that it is read from now.
    pub holders: Vec<u32>,
}

/// In one form, so that a node which has not changed compares as equal. Its health is kept beside it.
pub fn as_kept(mut node: NodeDescription) -> NodeDescription {
    node.is_down = None;
    node.fullness.take_if(|fullness| *fullness == Fullness::Roomy);
    node.takes_no_leaders.take_if(|takes_none| !*takes_none);
    node.usable_share.take_if(|share| *share == 1.0);
    node
}

impl Draft {
    pub fn of(state: &State) -> Self {
        let chunk = |chunk: &Arc<super::Chunk>| DraftChunk {
            name: chunk.name.clone(),
            intent: chunk.intent.clone(),
            holders: chunk.holders.clone(),
        };
        Self {
            rules: Listing::clone(&state.rules),
            nodes: state.nodes.iter().map(|node| Node::clone(node)).collect(),
            chunks: state.chunks().iter().map(chunk).collect(),
        }
    }

    /// By their plain names.
    pub fn positions(&self) -> HashMap<String, u32> {
        self.nodes.iter().map(|node| plain(node.name()).to_owned()).zip(0..).collect()
    }

    /// A node that a cluster's own files report as down is marked so. Only an operator marks one as up.
    pub fn describe_node(&mut self, position: u32, description: NodeDescription) {
        let node = &mut self.nodes[position as usize];
        if description.is_down == Some(true) && node.health == NodeHealth::Up {
            node.health = NodeHealth::Down;
        }
        let name = std::mem::take(&mut node.description.name);
        node.description = as_kept(description);
        node.description.name = name;
    }

    /// Takes the placement's rules, and its holders as the targets. Its nodes are the members from now on, and
    /// `describe` is called for each that was one already or is leaving. Chunks keep their holders by position.
    pub fn adopt(&mut self, placement: &Placement, mut describe: impl FnMut(&mut Self, u32, NodeDescription)) {
        let mut listing = Listing::of(placement);
        let mut positions = self.positions();
        let mut is_listed = vec![false; self.nodes.len()];
        for description in std::mem::take(&mut listing.nodes) {
            let next = self.nodes.len() as u32;
            let position = *positions.entry(plain(&description.name).into()).or_insert(next);
            if position == next {
                let description = NodeDescription::new(&description.name);
                self.nodes.push(Node { description, health: NodeHealth::Up, standing: Standing::Gone, shown: 0 });
                is_listed.push(false);
            }
            is_listed[position as usize] = true;
            if self.nodes[position as usize].is_gone() {
                self.nodes[position as usize].standing = Standing::Member;
                self.describe_node(position, description);
            } else {
                describe(self, position, description);
            }
        }
        for (node, is_listed) in self.nodes.iter_mut().zip(is_listed) {
            if node.standing == Standing::Member && (!is_listed || node.health == NodeHealth::Failed) {
                node.standing = Standing::Leaving;
            }
        }
        let mut listed = std::mem::take(&mut listing.chunks);
        let mut earlier = std::mem::take(&mut self.chunks).into_iter();
        for chunk in Locator::new(placement.layout()).chunks() {
            let ListedChunk { name, group, holders, vacancies, bytes, .. } = std::mem::take(&mut listed[chunk.index()]);
            let target = holders.iter().map(|name| positions[plain(name)]).collect();
            let holders = earlier.next().map(|chunk| chunk.holders).unwrap_or_default();
            self.chunks.push(DraftChunk { name, intent: Intent { group, bytes, target, vacancies }, holders });
        }
        // Clients are told a leader in any case, so the order of the holders is kept.
        listing.has_no_leaders = false;
        self.rules = listing;
    }

    /// Each chunk becomes so many with these names.
    pub fn split(&mut self, parts: usize, split: &Placement) {
        let part = |chunk: fano_cluster::ChunkId| {
            let mut part = self.chunks[chunk.index() / parts].clone();
            part.name = split.chunk_name(chunk).into();
            part.intent.bytes = split.bytes(chunk);
            part
        };
        self.chunks = split.chunks().map(part).collect();
    }

    /// A group of copies has a size only while all its chunks agree with it.
    pub fn fit_sizes(&mut self) {
        for DraftChunk { intent, .. } in &self.chunks {
            let group = self.rules.groups.get_mut(intent.group.index());
            if let Some(group) =
                group.filter(|group| !group.redundancy.is_erasure_coded() && !group.takes_only_whole_chunks)
                && self.rules.rules[group.rule].parts.is_empty()
            {
                group.size.take_if(|size| *size != intent.target.len());
            }
        }
    }
}
