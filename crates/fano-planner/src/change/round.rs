//! A part of the way from one placement to another: the moves that help most, within the limits of one round.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fano_cluster::RequestError;
use fano_core::{Budget, Expired};

use super::Change;
use super::exchange::{cost_of_adding, gain_of_removing};
use super::situation::Situation;
use crate::Chunks;

/// The limits of one round.
#[derive(Clone, Copy, Default)]
pub struct Pace {
    /// The most copies to make.
    pub moves: Option<usize>,
    /// The most that one node sends and receives together.
    pub moves_a_node: Option<usize>,
    pub is_one_copy_at_a_time: bool,
    /// The most bytes to copy.
    pub bytes: Option<u64>,
}

impl Pace {
    pub fn is_unlimited(self) -> bool {
        self.moves.is_none() && self.limits_only_the_moves()
    }

    pub fn limits_only_the_moves(self) -> bool {
        self.moves_a_node.is_none() && !self.is_one_copy_at_a_time && self.bytes.is_none()
    }

    /// For a round that could make no move, unless it was asked to make none.
    pub(super) fn refuse(self) -> Result<(), RequestError> {
        match (self.moves, self.moves_a_node, self.bytes) {
            (Some(0), ..) | (_, Some(0), _) | (.., Some(0)) | (None, None, None) => Ok(()),
            (.., Some(most)) => Err(RequestError::BytesTooLow(most)),
            (_, Some(most), _) => Err(RequestError::NodeCapTooLow(most)),
            (Some(most), ..) => Err(RequestError::CapTooLow(most)),
        }
    }
}

/// What a move is for, the most pressing last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Urgency {
    Evenness,
    Crowding,
    Drain,
    /// By the failures that the chunk can still take.
    Missing(Reverse<usize>),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    urgency: Urgency,
    is_under_way: bool,
    /// In millionths of a copy on a node of average weight.
    gain: i64,
    chunk: u32,
    from: Option<u32>,
    to: u32,
}

pub struct Round<'a> {
    change: &'a Change<'a>,
    situation: &'a Situation,
    pace: Pace,
    /// With an average of 1.
    weights: Vec<f64>,
    goal: &'a Chunks,
    chunks: Chunks,
    cell_load: Vec<usize>,
    node_load: Vec<usize>,
    /// The copies that each node sends and receives.
    busy: Vec<usize>,
}

impl<'a> Round<'a> {
    /// Copies beyond a chunk's size are dropped at once, since that moves nothing.
    pub fn new(change: &'a Change<'a>, situation: &'a Situation, goal: &'a Chunks, pace: Pace) -> Self {
        let weights = change.cluster.weights();
        let mean = weights.iter().sum::<f64>() / weights.len() as f64;
        let mut round = Self {
            change,
            situation,
            pace,
            weights: weights.iter().map(|weight| weight / mean).collect(),
            goal,
            chunks: vec![Vec::new(); goal.len()],
            cell_load: vec![0; change.classes.count * weights.len()],
            node_load: vec![0; weights.len()],
            busy: vec![0; weights.len()],
        };
        for ((chunk, before), after) in (0..).zip(change.origin.present.iter()).zip(goal) {
            let cluster = &change.rules.of(chunk).cluster;
            let mut holders = before.to_vec();
            holders.sort_by_key(|&node| (!after.contains(&node), situation.is_down(node), !cluster.is_active(node)));
            holders.into_iter().take(after.len()).for_each(|node| round.add(chunk, node));
        }
        round
    }

    fn cell(&self, chunk: u32, node: u32) -> usize {
        self.change.classes.cell(chunk, node, self.weights.len())
    }

    fn add(&mut self, chunk: u32, node: u32) {
        let cell = self.cell(chunk, node);
        self.chunks[chunk as usize].push(node);
        self.cell_load[cell] += 1;
        self.node_load[node as usize] += 1;
    }

    fn remove(&mut self, chunk: u32, node: u32) {
        let cell = self.cell(chunk, node);
        self.chunks[chunk as usize].retain(|&holder| holder != node);
        self.cell_load[cell] -= 1;
        self.node_load[node as usize] -= 1;
    }

    /// In the chunk's class and in all classes together.
    fn marginal(&self, chunk: u32, node: u32, of_load: fn(usize, f64) -> f64) -> f64 {
        let weight = self.weights[node as usize];
        let loads = [self.cell_load[self.cell(chunk, node)], self.node_load[node as usize]];
        if weight > 0.0 { loads.into_iter().map(|load| of_load(load, weight)).sum() } else { 0.0 }
    }

    /// The nodes that would send and receive for this move, unless one of them has done its share.
    fn workers(&self, chunk: u32, from: Option<u32>, to: u32) -> Option<Vec<u32>> {
        let Some(most) = self.pace.moves_a_node else { return Some(Vec::new()) };
        let whole = self.situation.whole(chunk);
        let mut workers = match from.filter(|from| whole.contains(from)) {
            Some(from) => vec![from],
            None => {
                let mut sources = whole.to_vec();
                sources.sort_by_key(|&node| self.busy[node as usize]);
                sources.truncate(self.situation.needed(chunk));
                sources
            }
        };
        // A copy that has been dropped may be listed as the one that moves.
        if self.change.origin.present[chunk as usize].len() > self.goal[chunk as usize].len() {
            let is_dropped = |node: &&u32| !self.chunks[chunk as usize].contains(node) && !workers.contains(node);
            workers.extend(Vec::from_iter(whole.iter().filter(is_dropped).copied()));
        }
        workers.push(to);
        workers.iter().all(|&node| self.busy[node as usize] < most).then_some(workers)
    }

    fn best_move(&self, chunk: u32) -> Option<Candidate> {
        let rule = self.change.rules.of(chunk);
        let holders = &self.chunks[chunk as usize];
        let goal = &self.goal[chunk as usize];
        let vacancy = (holders.len() < goal.len()).then_some(None);
        let leavers = holders.iter().filter(|node| !goal.contains(node)).map(|&node| Some(node));
        let missing = || {
            let made = holders.iter().filter(|node| !self.change.origin.present[chunk as usize].contains(node));
            Urgency::Missing(Reverse(self.situation.spare(chunk) + made.count()))
        };
        let candidate = |from: Option<u32>, to: u32| {
            let urgency = match from {
                None => missing(),
                Some(node) if self.situation.is_down(node) => missing(),
                Some(node) if !rule.cluster.is_active(node) => Urgency::Drain,
                Some(node) if rule.is_crowded_at(holders, node) => Urgency::Crowding,
                Some(_) => Urgency::Evenness,
            };
            let relief = from.map_or(0.0, |node| self.marginal(chunk, node, gain_of_removing));
            let gain = (1e6 * (relief - self.marginal(chunk, to, cost_of_adding))) as i64;
            let is_under_way = self.change.origin.arriving(chunk).any(|node| node == to);
            Candidate { urgency, is_under_way, gain, chunk, from, to }
        };
        let moves = leavers.chain(vacancy).flat_map(|from| goal.iter().map(move |&to| (from, to)));
        let is_possible = |&(from, to): &_| rule.admits(holders, from, to) && self.workers(chunk, from, to).is_some();
        moves.filter(is_possible).map(|(from, to)| candidate(from, to)).max()
    }

    /// Returns the nodes that it keeps busy.
    fn make(&mut self, Candidate { chunk, from, to, .. }: Candidate) -> Vec<u32> {
        let workers = self.workers(chunk, from, to).unwrap_or_default();
        workers.iter().for_each(|&node| self.busy[node as usize] += 1);
        from.into_iter().for_each(|node| self.remove(chunk, node));
        self.add(chunk, to);
        workers
    }

    fn is_takeable(&self, chunk: u32) -> bool {
        self.situation.is_takeable(self.change.rules.of(chunk), chunk, &self.chunks[chunk as usize])
    }

    /// Makes a move, and as many more as the storage system needs to take the chunk. Returns their number, unless that
    /// is above `most`: then it makes none.
    fn make_takeable(&mut self, first: Candidate, most: usize) -> Option<usize> {
        let chunk = first.chunk;
        let before = self.chunks[chunk as usize].clone();
        let mut workers = self.make(first);
        let mut made = 1;
        while !self.is_takeable(chunk)
            && let Some(step) = self.best_move(chunk)
        {
            workers.extend(self.make(step));
            made += 1;
        }
        if made <= most && self.is_takeable(chunk) {
            return Some(made);
        }
        workers.into_iter().for_each(|node| self.busy[node as usize] -= 1);
        self.chunks[chunk as usize].clone().into_iter().for_each(|node| self.remove(chunk, node));
        before.into_iter().for_each(|node| self.add(chunk, node));
        None
    }

    pub fn take(mut self, budget: &Budget) -> Result<Chunks, Expired> {
        let mut moves = self.pace.moves.unwrap_or(usize::MAX);
        let mut bytes = self.pace.bytes.map_or(f64::INFINITY, |most| most as f64);
        let mut queue: BinaryHeap<_> =
            (0..self.chunks.len() as u32).filter_map(|chunk| self.best_move(chunk)).collect();
        while let Some(Candidate { chunk, .. }) = queue.pop().filter(|_| moves > 0) {
            budget.check()?;
            let Some(step) = self.best_move(chunk) else { continue };
            let copy_bytes = self.situation.space.as_ref().map_or(0.0, |space| space.copy_bytes[chunk as usize]);
            let affordable = if copy_bytes > 0.0 { (bytes / copy_bytes) as usize } else { usize::MAX };
            if queue.peek().is_some_and(|next| *next > step) {
                queue.push(step);
            } else if let Some(made) = self.make_takeable(step, moves.min(affordable)) {
                bytes -= made as f64 * copy_bytes;
                moves -= made;
                queue.extend(self.best_move(chunk).filter(|_| !self.pace.is_one_copy_at_a_time));
            }
        }
        Ok(self.chunks)
    }
}
