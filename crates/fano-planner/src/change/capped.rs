//! The few moves that help most.

use std::collections::{BinaryHeap, HashSet};

use fano_core::{Budget, Expired, Rows};

use super::exchange::{Exchanges, Handover, cost_of_adding, gain_of_removing};
use super::fewest_moves::Bounds;
use crate::Chunks;
use crate::cluster::{Classes, Rules};

/// Makes up to `moves` more, each from the fullest node to the emptiest that can take one of its chunks,
/// for as long as one of the two is outside its bounds. There is one class.
pub fn steepest(
    exchanges: &mut Exchanges,
    bounds: &Bounds,
    weights: &[f64],
    moves: usize,
    budget: &Budget,
) -> Result<(), Expired> {
    let mut is_blocked = HashSet::new();
    let mut givers: Vec<usize> = (0..weights.len()).filter(|&node| weights[node] > 0.0).collect();
    let mut takers = givers.clone();
    for _ in 0..moves {
        let load = |node: usize| exchanges.held[node].len();
        let gain = |node: usize| gain_of_removing(load(node), weights[node]);
        let cost = |node: usize| cost_of_adding(load(node), weights[node]);
        let least = |node: usize| *bounds.cells[node].start() as usize;
        let most = |node: usize| *bounds.cells[node].end() as usize;
        givers.sort_by(|&a, &b| gain(b).total_cmp(&gain(a)));
        takers.sort_by(|&a, &b| cost(a).total_cmp(&cost(b)));
        let mut best = None;
        let mut best_gain = f64::MIN;
        for &from in givers.iter().filter(|&&node| load(node) > least(node)) {
            budget.check()?;
            for &to in &takers {
                if gain(from) - cost(to) <= best_gain {
                    break;
                }
                let is_needed = load(to) < most(to) && (load(from) > most(from) || load(to) < least(to));
                if !is_needed || is_blocked.contains(&(from, to)) {
                    continue;
                }
                let can_move = |&chunk: &u32| {
                    exchanges.cost(chunk, from as u32) < exchanges.cost(chunk, to as u32)
                        && exchanges.admits(chunk, from as u32, to as u32)
                };
                match exchanges.held[from].iter().copied().find(can_move) {
                    Some(chunk) => {
                        best = Some(Handover { chunk, from, to });
                        best_gain = gain(from) - cost(to);
                    }
                    None => drop(is_blocked.insert((from, to))),
                }
            }
        }
        let Some(handover) = best else { break };
        exchanges.apply(handover);
    }
    Ok(())
}

/// What a move is for, the most pressing last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Urgency {
    Evenness,
    Crowding,
    Drain,
    /// By the number of copies that are missing.
    Missing(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    urgency: Urgency,
    /// In millionths of a copy on a node of average weight.
    gain: i64,
    chunk: u32,
    from: Option<u32>,
    to: u32,
}

/// The way from one placement to another, of which only a part is taken.
pub struct Selection<'a> {
    rules: &'a Rules,
    classes: &'a Classes,
    /// With an average of 1.
    weights: Vec<f64>,
    goal: &'a Chunks,
    chunks: Chunks,
    cell_load: Vec<usize>,
    node_load: Vec<usize>,
}

impl<'a> Selection<'a> {
    /// Copies beyond a chunk's size are dropped at once, since that moves nothing.
    pub fn new(origin: &Rows, goal: &'a Chunks, rules: &'a Rules, classes: &'a Classes, weights: &[f64]) -> Self {
        let mean = weights.iter().sum::<f64>() / weights.len() as f64;
        let mut selection = Self {
            rules,
            classes,
            weights: weights.iter().map(|weight| weight / mean).collect(),
            goal,
            chunks: vec![Vec::new(); origin.len()],
            cell_load: vec![0; classes.count * weights.len()],
            node_load: vec![0; weights.len()],
        };
        for (chunk, before) in (0..).zip(origin.iter()) {
            let rule = rules.of(chunk);
            let mut holders = before.to_vec();
            holders.sort_by_key(|node| (!goal[chunk as usize].contains(node), !rule.cluster.is_active(*node)));
            holders.into_iter().take(rule.size).for_each(|node| selection.add(chunk, node));
        }
        selection
    }

    fn cell(&self, chunk: u32, node: u32) -> usize {
        self.classes.cell(chunk, node, self.weights.len())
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

    fn best_move(&self, chunk: u32) -> Option<Candidate> {
        let rule = self.rules.of(chunk);
        let holders = &self.chunks[chunk as usize];
        let goal = &self.goal[chunk as usize];
        let vacancy = (holders.len() < rule.size).then_some(None);
        let leavers = holders.iter().filter(|node| !goal.contains(node)).map(|&node| Some(node));
        let candidate = |from: Option<u32>, to: u32| {
            let urgency = match from {
                None => Urgency::Missing(rule.size - holders.len()),
                Some(node) if !rule.cluster.is_active(node) => Urgency::Drain,
                Some(node) if rule.is_crowded_at(holders, node) => Urgency::Crowding,
                Some(_) => Urgency::Evenness,
            };
            let relief = from.map_or(0.0, |node| self.marginal(chunk, node, gain_of_removing));
            let gain = (1e6 * (relief - self.marginal(chunk, to, cost_of_adding))) as i64;
            Candidate { urgency, gain, chunk, from, to }
        };
        let moves = leavers.chain(vacancy).flat_map(|from| goal.iter().map(move |&to| (from, to)));
        moves.filter(|&(from, to)| rule.admits(holders, from, to)).map(|(from, to)| candidate(from, to)).max()
    }

    fn make(&mut self, step: Candidate) {
        step.from.into_iter().for_each(|node| self.remove(step.chunk, node));
        self.add(step.chunk, step.to);
    }

    /// Takes up to `moves`. With `is_all_or_nothing`, a chunk that breaks its rule is mended whole or not at all.
    pub fn take(mut self, mut moves: usize, is_all_or_nothing: bool, budget: &Budget) -> Result<Chunks, Expired> {
        let mut queue: BinaryHeap<_> =
            (0..self.chunks.len() as u32).filter_map(|chunk| self.best_move(chunk)).collect();
        while let Some(Candidate { chunk, .. }) = queue.pop().filter(|_| moves > 0) {
            budget.check()?;
            let Some(step) = self.best_move(chunk) else { continue };
            if queue.peek().is_some_and(|next| *next > step) {
                queue.push(step);
                continue;
            }
            let before = self.chunks[chunk as usize].clone();
            let mut made = 1;
            self.make(step);
            while is_all_or_nothing
                && !self.rules.of(chunk).is_met_by(&self.chunks[chunk as usize])
                && let Some(step) = self.best_move(chunk)
            {
                self.make(step);
                made += 1;
            }
            if made <= moves {
                moves -= made;
                queue.extend(self.best_move(chunk));
            } else {
                self.chunks[chunk as usize].clone().into_iter().for_each(|node| self.remove(chunk, node));
                before.into_iter().for_each(|node| self.add(chunk, node));
            }
        }
        Ok(self.chunks)
    }
}
