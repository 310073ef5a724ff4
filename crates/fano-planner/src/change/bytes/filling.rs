//! A placement whose nodes fill and empty as copies are handed over.

use fano_cluster::internal::Space;

use super::evenness::Evenness;
use crate::Chunks;
use crate::change::{Origin, Pace};
use crate::cluster::{Classes, Rules};

/// A copy that is on its way already counts as this share of its bytes, so that it is let go on.
const SHARE_IF_UNDER_WAY: f64 = 0.9;

/// A copy of `chunk` goes from one node to another, and perhaps one of `back` the other way.
#[derive(Clone, Copy)]
pub struct Step {
    pub from: u32,
    pub to: u32,
    pub chunk: u32,
    pub back: Option<u32>,
}

/// What a step adds to the plan.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub bytes: f64,
    pub moves: isize,
}

pub struct Filling<'a> {
    origin: Origin<'a>,
    rules: &'a Rules,
    pub space: &'a Space,
    pace: Pace,
    pub chunks: Chunks,
    /// For each node, the chunks that may leave it.
    pub held: Vec<Vec<u32>>,
    /// Of those, the ones that are yet to be copied there. They can go elsewhere for nothing.
    pub guests: Vec<Vec<u32>>,
    /// The chunks whose data it has, and that the plan has taken from it. They can come back for nothing.
    pub absent: Vec<Vec<u32>>,
    pub used: Vec<f64>,
    /// What each node can still take while all that it has now is there too.
    room_in_flight: Vec<f64>,
    pub spent: Cost,
    evenness: Evenness<'a>,
}

fn take_out(chunks: &mut Vec<u32>, chunk: u32) {
    chunks.iter().position(|&own| own == chunk).map(|at| chunks.swap_remove(at));
}

impl Step {
    fn halves(self) -> impl Iterator<Item = (u32, u32, u32)> {
        std::iter::once((self.chunk, self.from, self.to)).chain(self.back.map(|back| (back, self.to, self.from)))
    }
}

impl<'a> Filling<'a> {
    /// Chunks of at most `tiny` bytes stay where `chunks` has them.
    pub fn new(
        origin: Origin<'a>,
        rules: &'a Rules,
        groups: &'a Classes,
        space: &'a Space,
        chunks: Chunks,
        tiny: f64,
        pace: Pace,
    ) -> Self {
        let nodes = space.capacity.len();
        let before = space.used_with(origin.present.iter());
        let room =
            |(used, capacity): (&f64, &f64)| space.fill_limit.map_or(f64::INFINITY, |limit| limit * capacity - used);
        let mut filling = Self {
            origin,
            rules,
            space,
            pace,
            held: vec![Vec::new(); nodes],
            guests: vec![Vec::new(); nodes],
            absent: vec![Vec::new(); nodes],
            used: space.used_with(chunks.iter().map(Vec::as_slice)),
            room_in_flight: before.iter().zip(&space.capacity).map(room).collect(),
            spent: Cost::default(),
            evenness: Evenness::new(&chunks, rules, groups, space),
            chunks: Vec::new(),
        };
        for ((chunk, holders), present) in (0..).zip(&chunks).zip(origin.present.iter()) {
            let bytes = space.copy_bytes[chunk as usize];
            let may_move = bytes > tiny && !rules.of(chunk).is_fixed;
            for &node in holders {
                filling.held[node as usize].extend(may_move.then_some(chunk));
                if !present.contains(&node) {
                    filling.guests[node as usize].extend(may_move.then_some(chunk));
                    filling.room_in_flight[node as usize] -= bytes;
                    filling.spent.bytes += bytes;
                    filling.spent.moves += 1;
                }
            }
            let left = present.iter().filter(|node| may_move && !holders.contains(node));
            left.for_each(|&node| filling.absent[node as usize].push(chunk));
        }
        filling.chunks = chunks;
        filling
    }

    pub fn bytes(&self, chunk: u32) -> f64 {
        self.space.copy_bytes[chunk as usize]
    }

    pub fn capacity(&self, node: u32) -> f64 {
        self.space.capacity[node as usize]
    }

    pub fn fill(&self, node: u32) -> f64 {
        self.used[node as usize] / self.capacity(node)
    }

    /// The bytes by which a step empties its first node.
    #[inline]
    pub fn net(&self, step: Step) -> f64 {
        self.bytes(step.chunk) - step.back.map_or(0.0, |back| self.bytes(back))
    }

    pub fn present(&self, chunk: u32) -> &'a [u32] {
        &self.origin.present[chunk as usize]
    }

    pub fn is_guest(&self, chunk: u32, node: u32) -> bool {
        !self.present(chunk).contains(&node)
    }

    pub fn is_overfull_in_flight(&self, node: u32) -> bool {
        self.room_in_flight[node as usize] < 0.0
    }

    /// `None` for a step that a rule, a node's limit or the pace forbids.
    pub fn cost(&self, step: Step) -> Option<Cost> {
        let mut cost = Cost::default();
        // For the step's first node, and for its second.
        let mut incoming = [0.0; 2];
        let mut work = [0; 2];
        for (at, (chunk, from, to)) in step.halves().enumerate() {
            let holders = &self.chunks[chunk as usize];
            let is_allowed = self.rules.admits(self.origin.present, chunk, holders, from, to)
                && self.rules.of(chunk).added_beside(holders, from, to) <= 0;
            if !is_allowed {
                return None;
            }
            let [was_guest, is_guest] = [from, to].map(|node| isize::from(self.is_guest(chunk, node)));
            if self.pace.is_one_copy_at_a_time
                && is_guest > was_guest
                && holders.iter().any(|&node| self.is_guest(chunk, node))
            {
                return None;
            }
            cost.moves += is_guest - was_guest;
            cost.bytes += (is_guest - was_guest) as f64 * self.bytes(chunk);
            incoming[at] -= was_guest as f64 * self.bytes(chunk);
            incoming[1 - at] += is_guest as f64 * self.bytes(chunk);
            work[at] += 1 - 2 * was_guest;
            work[1 - at] += 2 * is_guest - 1;
        }
        let can_take = |at: usize, node: usize| {
            let is_within_pace = |most: usize| {
                (self.guests[node].len() + self.absent[node].len()).saturating_add_signed(work[at]) <= most
            };
            (incoming[at] <= 0.0 || incoming[at] <= self.room_in_flight[node])
                && (work[at] <= 0 || self.pace.moves_a_node.is_none_or(is_within_pace))
        };
        let is_within_caps =
            self.pace.moves.is_none_or(|most| cost.moves <= 0 || (self.spent.moves + cost.moves) as usize <= most)
                && self.pace.bytes.is_none_or(|most| cost.bytes <= 0.0 || self.spent.bytes + cost.bytes <= most as f64);
        (is_within_caps && can_take(0, step.from as usize) && can_take(1, step.to as usize)).then_some(cost)
    }

    /// What a step is worth to the pools, the pairs and the moves under way, in bytes. Below 0 it helps.
    pub fn side_cost(&self, step: Step) -> f64 {
        let of_half = |(chunk, from, to): (u32, u32, u32)| {
            let is_under_way = |node: u32| f64::from(u8::from(self.origin.arriving(chunk).any(|other| other == node)));
            let given_up = (1.0 - SHARE_IF_UNDER_WAY) * (is_under_way(from) - is_under_way(to));
            self.bytes(chunk) * (self.evenness.cost(chunk, &self.chunks[chunk as usize], from, to) + given_up)
        };
        step.halves().map(of_half).sum()
    }

    pub fn apply(&mut self, step: Step) {
        for (chunk, from, to) in step.halves() {
            let bytes = self.bytes(chunk);
            let holders = &mut self.chunks[chunk as usize];
            self.evenness.count(chunk, holders, from, -1);
            *holders.iter_mut().find(|holder| **holder == from).expect("a step starts at a holder") = to;
            self.evenness.count(chunk, holders, to, 1);
            take_out(&mut self.held[from as usize], chunk);
            self.held[to as usize].push(chunk);
            for (node, sign) in [(from, -1), (to, 1)] {
                let is_guest = self.is_guest(chunk, node);
                let list = if is_guest { &mut self.guests[node as usize] } else { &mut self.absent[node as usize] };
                if is_guest == (sign > 0) {
                    list.push(chunk)
                } else {
                    take_out(list, chunk)
                }
                self.used[node as usize] += sign as f64 * bytes;
                if is_guest {
                    self.room_in_flight[node as usize] -= sign as f64 * bytes;
                    self.spent.bytes += sign as f64 * bytes;
                    self.spent.moves += sign;
                }
            }
        }
    }
}
