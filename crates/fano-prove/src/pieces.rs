//! The steps that have been found, and the choice of those that are needed.

use std::time::Duration;

use fano_check::Claim;
use fano_check::rules::by_averaging;

/// Steps that stand on their own, with what they prove.
#[derive(Clone)]
pub struct Piece {
    pub steps: String,
    /// For k from 0. It may end early.
    pub lower: Vec<u64>,
    /// About.
    pub time_to_check: Duration,
}

impl Piece {
    pub fn of_claim(steps: String, claim: Claim, time_to_check: Duration) -> Self {
        Self { steps, lower: [vec![0; claim.k], vec![claim.at_least]].concat(), time_to_check }
    }
}

pub struct Pieces {
    layout: fano_check::Layout,
    /// For k from 0, with 0 where nothing is wanted.
    goals: Vec<u64>,
    pieces: Vec<Piece>,
    lower: Vec<u64>,
    /// The bytes that all pieces together may take.
    room: usize,
}

fn raise(lower: &mut [u64], by: &[u64]) {
    for k in 1..lower.len() {
        lower[k] = lower[k].max(lower[k - 1]).max(by.get(k).copied().unwrap_or(0));
    }
}

impl Pieces {
    pub fn new(layout: fano_check::Layout, goals: Vec<u64>, room: usize) -> Self {
        Self { lower: vec![0; goals.len()], layout, goals, pieces: Vec::new(), room }
    }

    pub fn lower(&self, k: usize) -> u64 {
        self.lower[k]
    }

    /// The goals that are not reached, by rising k.
    pub fn open(&self) -> Vec<Claim> {
        let goals = self.goals.iter().enumerate().map(|(k, &at_least)| Claim { k, at_least });
        goals.filter(|&goal| self.is_open(goal)).collect()
    }

    pub fn is_open(&self, claim: Claim) -> bool {
        self.lower[claim.k] < claim.at_least && claim.at_least <= self.goals[claim.k]
    }

    /// For a claim that has turned out to be false.
    pub fn give_up(&mut self, claim: Claim) {
        self.goals[claim.k] = claim.at_least - 1;
    }

    pub fn room_left(&self) -> usize {
        self.room.saturating_sub(self.pieces.iter().map(|piece| piece.steps.len()).sum())
    }

    pub fn time_to_check(&self) -> Duration {
        self.pieces.iter().map(|piece| piece.time_to_check).sum()
    }

    fn averaged(&self, mut lower: Vec<u64>) -> Vec<u64> {
        let averaged = by_averaging(&self.layout, &lower);
        raise(&mut lower, &averaged);
        lower
    }

    fn falls_short(&self, lower: &[u64], of: &[u64]) -> bool {
        (0..self.goals.len()).any(|k| lower[k] < of[k].min(self.goals[k]))
    }

    /// Keeps it if it brings some goal nearer, and fits. Returns whether it did.
    pub fn add(&mut self, piece: Piece) -> bool {
        let mut lower = self.lower.clone();
        raise(&mut lower, &piece.lower);
        let lower = self.averaged(lower);
        let is_kept = self.falls_short(&self.lower, &lower) && piece.steps.len() <= self.room_left();
        if is_kept {
            self.lower = lower;
            self.pieces.push(piece);
        }
        is_kept
    }

    /// Before averaging.
    fn lower_without(&self, left_out: Option<usize>) -> Vec<u64> {
        let mut lower = vec![0; self.goals.len()];
        for (_, piece) in self.pieces.iter().enumerate().filter(|piece| Some(piece.0) != left_out) {
            lower.iter_mut().zip(&piece.lower).for_each(|(least, &own)| *least = own.max(*least));
        }
        raise(&mut lower, &[]);
        lower
    }

    /// Drops those that later ones have overtaken, the last first, so that the cheap ones stay.
    pub fn drop_needless(&mut self) {
        for piece in (0..self.pieces.len()).rev() {
            let lower = self.averaged(self.lower_without(Some(piece)));
            if !self.falls_short(&lower, &self.lower) {
                self.pieces.remove(piece);
                self.lower = lower;
            }
        }
    }

    pub fn into_one(mut self) -> Piece {
        self.drop_needless();
        let mut steps: String = self.pieces.iter().map(|piece| piece.steps.as_str()).collect();
        let mut lower = self.lower_without(None);
        if self.falls_short(&lower, &self.lower) {
            steps.push_str("averaging\n");
            lower = self.averaged(lower);
        }
        Piece { steps, lower, time_to_check: self.time_to_check() }
    }
}
