//! Which chunks move when: the most exposed first, and no more at one time than are allowed.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::chunk::{Chunk, Phase};
use super::state::{Node, Standing, State};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Copied,
    Fenced,
    Deleted,
}

/// What a mover has done for one version of a chunk.
#[derive(Debug, Clone)]
pub struct Report {
    pub chunk: String,
    pub version: u64,
    pub step: Step,
    /// Those whose copies were deleted. Left empty, it is all that were to be.
    pub nodes: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Applied,
    Stale,
    UnknownChunk,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    exposure: usize,
    /// So that the chunks in flight are spread over the nodes, whatever pattern the layout has.
    shuffled: u64,
    position: u32,
}

/// The next version of a placement, while it is being made. Its queues let a report cost the same whatever the size.
pub struct HandOver {
    pub state: State,
    /// None of these three has a chunk that is blocked.
    waiting: BTreeSet<Turn>,
    copying: BTreeSet<Turn>,
    switching: BTreeSet<Turn>,
    /// How often chunks name each node.
    mentions: Vec<usize>,
}

fn turn(state: &State, position: u32) -> Turn {
    let exposure = state.chunks()[position as usize].exposure(&state.nodes);
    Turn { exposure, shuffled: fano_core::Rng::mix(position.into()), position }
}

/// The chunks that are not at their targets: those in flight, and then the others as they would have their turns.
pub fn in_their_order(state: &State) -> Vec<u32> {
    let chunks = (0..).zip(state.chunks()).filter(|(_, chunk)| !chunk.has_arrived());
    let mut turns: Vec<_> = chunks.map(|(at, chunk)| (chunk.phase == Phase::Stable, turn(state, at))).collect();
    turns.sort_unstable();
    turns.into_iter().map(|(_, turn)| turn.position).collect()
}

impl HandOver {
    pub fn new(state: State) -> Self {
        let mut hand_over = Self {
            waiting: BTreeSet::new(),
            copying: BTreeSet::new(),
            switching: BTreeSet::new(),
            mentions: vec![0; state.nodes.len()],
            state,
        };
        hand_over.positions().for_each(|position| hand_over.enter(position));
        hand_over
    }

    fn positions(&self) -> std::ops::Range<u32> {
        0..self.state.chunks().len() as u32
    }

    fn enter(&mut self, position: u32) {
        let chunk = &self.state.chunks()[position as usize];
        chunk.nodes().for_each(|node| self.mentions[node as usize] += 1);
        if chunk.has_arrived() || chunk.obstacle(&self.state.nodes).is_some() {
            return;
        }
        let queue = match chunk.phase {
            Phase::Stable => &mut self.waiting,
            Phase::Copying => &mut self.copying,
            Phase::Switching => &mut self.switching,
        };
        queue.insert(turn(&self.state, position));
    }

    fn leave(&mut self, position: u32) {
        self.state.chunks()[position as usize].nodes().for_each(|node| self.mentions[node as usize] -= 1);
        let turn = turn(&self.state, position);
        for queue in [&mut self.waiting, &mut self.copying, &mut self.switching] {
            queue.remove(&turn);
        }
    }

    /// `step` gets the nodes and the version that is being made.
    fn edit(&mut self, position: u32, step: impl FnOnce(&mut Chunk, &[Arc<Node>], u64)) {
        let State { nodes, version, .. } = &self.state;
        let before = &self.state.chunks()[position as usize];
        let mut chunk = Chunk::clone(before);
        step(&mut chunk, nodes, *version);
        chunk.review(nodes, *version);
        if chunk == **before {
            return;
        }
        if !chunk.looks_like(before) {
            chunk.shown = *version;
        }
        self.leave(position);
        self.state.set_chunk(position, chunk.into());
        self.enter(position);
    }

    pub fn edit_each(&mut self, mut step: impl FnMut(u32, &mut Chunk, &[Arc<Node>], u64)) {
        for position in self.positions() {
            self.edit(position, |chunk, nodes, version| step(position, chunk, nodes, version));
        }
    }

    pub fn report(&mut self, report: &Report) -> Outcome {
        let Some(position) = self.state.position_of_chunk(&report.chunk) else { return Outcome::UnknownChunk };
        let chunk = &self.state.chunks()[position as usize];
        // No mover can have seen the version that is being made.
        if chunk.version != report.version || report.version == self.state.version {
            return Outcome::Stale;
        }
        let is_named = |node: &u32| {
            report.nodes.is_empty() || report.nodes.iter().any(|name| name == self.state.nodes[*node as usize].name())
        };
        let deleted: Vec<u32> = chunk.delete_from().iter().copied().filter(is_named).collect();
        match (report.step, chunk.phase) {
            (Step::Copied, Phase::Copying) => self.edit(position, |chunk, _, version| chunk.switch(version)),
            (Step::Fenced, Phase::Switching) => self.edit(position, |chunk, _, version| chunk.settle(version)),
            (Step::Deleted, _) if !deleted.is_empty() => {
                self.edit(position, |chunk, _, _| chunk.leftovers.retain(|node| !deleted.contains(node)));
            }
            _ => return Outcome::Stale,
        }
        Outcome::Applied
    }

    /// Starts the chunks whose turn it is, and lets the nodes go that are no longer needed.
    pub fn finish_version(&mut self) {
        if !self.state.is_restored {
            self.fill_slots();
        }
        let version = self.state.version;
        for (node, _) in self.state.nodes.iter_mut().zip(&self.mentions).filter(|(_, mentions)| **mentions == 0) {
            if node.standing == Standing::Leaving {
                *node = Arc::new(Node { standing: Standing::Gone, shown: version, ..Node::clone(node) });
            }
        }
    }

    /// A copy is called off for the sake of a chunk that is more exposed, so that no repair waits for a growth.
    fn fill_slots(&mut self) {
        let slots = (self.state.max_in_flight as usize).saturating_sub(self.switching.len());
        loop {
            match (self.waiting.first().copied(), self.copying.last().copied()) {
                (Some(next), _) if self.copying.len() < slots => {
                    self.edit(next.position, |chunk, _, version| chunk.start(version));
                }
                (next, Some(last))
                    if self.copying.len() > slots || next.is_some_and(|next| next.exposure < last.exposure) =>
                {
                    self.edit(last.position, |chunk, _, version| chunk.settle(version));
                }
                _ => return,
            }
        }
    }
}
