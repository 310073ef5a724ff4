//! Which nodes fail. Those that matter are drawn more often than is true, and each draw says by how much.

use fano_core::Rng;

use super::damage::{Damage, Job, Piece};
use super::system::{Cause, System};
use crate::chance::{all_fail, ln_choose};

/// The ways to draw a domain: by the fourth power of its nodes' scores, by their scores, among all nodes with a score,
/// and among all domains.
pub const WAYS: usize = 4;
/// A burst is made to take the last holders of some piece, or all but one of those, or all but two.
const SHORTFALLS: usize = 3;

/// The pieces that are nearest to being lost, and a score for the nodes that hold them.
pub struct Focus {
    pieces: Vec<Piece>,
    nodes: Vec<u32>,
    /// For each node. It is 0 for those that are not in `nodes`.
    scores: Vec<f64>,
    /// For each way but the last, the running totals of what `nodes` count for.
    totals: [Vec<f64>; WAYS - 1],
    highest_score: f64,
}

/// The ways to force a burst of one size on the pieces of a focus.
pub struct Forcings {
    size: usize,
    /// For each shortfall, the running totals of the chances that a true burst has those holders of a piece.
    totals: Vec<(usize, Vec<f64>)>,
}

pub struct Draw {
    /// The true chance, over the one that it was drawn with.
    pub weight: f64,
    /// The share of that chance which each way has.
    pub credit: [f64; WAYS],
}

pub fn fraction(rng: &mut Rng) -> f64 {
    (rng.word() >> 11) as f64 / (1u64 << 53) as f64
}

/// By chances that add up to 1.
pub fn pick(chances: &[f64], rng: &mut Rng) -> usize {
    let mut left = fraction(rng);
    let is_drawn = |chance: &f64| {
        left -= chance;
        left < 0.0
    };
    chances.iter().position(is_drawn).or(chances.iter().rposition(|&chance| chance > 0.0)).unwrap_or(0)
}

fn pick_by_totals(totals: &[f64], rng: &mut Rng) -> usize {
    let drawn = fraction(rng) * totals[totals.len() - 1];
    totals.partition_point(|&total| total <= drawn).min(totals.len() - 1)
}

fn choose(n: usize, k: usize) -> f64 {
    ln_choose(n, k).exp()
}

impl Focus {
    pub fn new(system: &System) -> Self {
        let scores = vec![0.0; system.node_count()];
        Self { pieces: Vec::new(), nodes: Vec::new(), scores, totals: Default::default(), highest_score: 0.0 }
    }

    /// For the first event of an incident.
    pub fn of_whole(system: &System) -> Self {
        let mut focus = Self::new(system);
        let margin = system.sets.iter().map(|set| set.margin(0)).min().unwrap_or(0);
        let sets = (0..).zip(&system.sets).filter(|(_, set)| set.margin(0) == margin);
        focus.pieces.extend(sets.map(|(set, _)| Piece { set, missing: 0, margin }));
        focus.score_pieces(system);
        focus.add_up();
        focus
    }

    pub fn turn_to(&mut self, system: &System, damage: &Damage, job: &Job) {
        self.nodes.drain(..).for_each(|node| self.scores[node as usize] = 0.0);
        self.pieces.clear();
        if system.outer.is_none() {
            self.pieces.extend(
                damage.slices.iter().filter(|slice| slice.margin == job.margin).flat_map(|slice| slice.exposed()),
            );
            self.score_pieces(system);
            return self.add_up();
        }
        // Under an outer code every copy matters, and the more the fewer its symbol has left.
        let worth = |margin: i32| 0.25_f64.powi(margin);
        let pieces = &damage.slices[job.slice].pieces;
        let least_margin = pieces.iter().map(|piece| piece.margin).filter(|&margin| margin > 0).min();
        self.pieces.extend(pieces.iter().filter(|piece| Some(piece.margin) == least_margin));
        let usual = worth(system.sets[0].margin(0));
        self.scores.iter_mut().zip(&system.bytes_of_node).for_each(|(score, bytes)| *score = usual * bytes);
        for piece in pieces {
            let set = &system.sets[piece.set as usize];
            set.holders.iter().for_each(|&node| self.scores[node as usize] -= usual * set.bytes);
            set.survivors(piece.missing).for_each(|node| self.scores[node as usize] += worth(piece.margin) * set.bytes);
        }
        for (node, (score, bytes)) in (0..).zip(self.scores.iter_mut().zip(&system.bytes_of_node)) {
            if *score > 1e-9 * usual * bytes { self.nodes.push(node) } else { *score = 0.0 }
        }
        self.add_up();
    }

    fn score_pieces(&mut self, system: &System) {
        for piece in &self.pieces {
            for node in system.sets[piece.set as usize].survivors(piece.missing) {
                let score = &mut self.scores[node as usize];
                self.nodes.extend((*score == 0.0).then_some(node));
                *score += 1.0;
            }
        }
    }

    fn counts_for(&self, node: u32) -> [f64; WAYS - 1] {
        let score = self.scores[node as usize] / self.highest_score;
        [score.powi(4), score, f64::from(score > 0.0)]
    }

    fn add_up(&mut self) {
        self.highest_score =
            self.nodes.iter().map(|&node| self.scores[node as usize]).fold(f64::MIN_POSITIVE, f64::max);
        self.totals.iter_mut().for_each(Vec::clear);
        let mut sums = [0.0; WAYS - 1];
        for &node in &self.nodes {
            for (way, count) in self.counts_for(node).into_iter().enumerate() {
                sums[way] += count;
                self.totals[way].push(sums[way]);
            }
        }
    }

    /// `ways` has the chance of each.
    pub fn draw_domain<'a>(
        &self,
        cause: &Cause,
        members: &'a [Vec<u32>],
        ways: &[f64; WAYS],
        rng: &mut Rng,
    ) -> (&'a [u32], Draw) {
        let uniform = 1.0 / members.len() as f64;
        if self.nodes.is_empty() {
            return (&members[rng.below(members.len())], Draw { weight: 1.0, credit: [0.0; WAYS] });
        }
        let way = pick(ways, rng);
        let domain = match self.totals.get(way) {
            Some(totals) => cause.domain_of[self.nodes[pick_by_totals(totals, rng)] as usize] as usize,
            None => rng.below(members.len()),
        };
        let mut credit = [0.0; WAYS];
        credit[WAYS - 1] = ways[WAYS - 1] * uniform;
        for &node in &members[domain] {
            for (way, count) in self.counts_for(node).into_iter().enumerate() {
                credit[way] += ways[way] * count / self.totals[way][self.nodes.len() - 1];
            }
        }
        let chance: f64 = credit.iter().sum();
        (&members[domain], Draw { weight: uniform / chance, credit: credit.map(|part| part / chance) })
    }

    /// The holders of a piece that a burst is made to take.
    fn forced(piece: &Piece, size: usize, shortfall: usize) -> usize {
        (piece.margin as usize).min(size).saturating_sub(shortfall)
    }

    pub fn forcings(&self, system: &System, size: usize) -> Forcings {
        // The pieces of a focus have one margin.
        let is_of_use =
            |&shortfall: &usize| self.pieces.first().is_some_and(|piece| Self::forced(piece, size, shortfall) > 0);
        let totals = |shortfall: usize| {
            let forced = Self::forced(&self.pieces[0], size, shortfall);
            let chance = all_fail(forced, size, system.node_count());
            let ways: Vec<f64> = (0..=64)
                .map(|holders| if holders <= system.most_holders { choose(holders, forced) } else { 0.0 })
                .collect();
            let mut sum = 0.0;
            let total = |piece: &Piece| {
                sum += chance * ways[system.sets[piece.set as usize].survivors(piece.missing).count()];
                sum
            };
            (forced, self.pieces.iter().map(total).collect())
        };
        Forcings { size, totals: (0..SHORTFALLS).filter(is_of_use).map(totals).collect() }
    }

    /// As Karp and Luby do it: force some holders of one piece, and divide by the number of ways to force that very burst.
    /// One burst in a few is left to chance. Returns its weight.
    pub fn draw_burst(&self, system: &System, forcings: &Forcings, rng: &mut Rng, burst: &mut Burst) -> f64 {
        burst.clear();
        if let Some((forced, totals)) = forcings.totals.get(rng.below(forcings.totals.len() + 1)) {
            let piece = &self.pieces[pick_by_totals(totals, rng)];
            let mut holders: Vec<u32> = system.sets[piece.set as usize].survivors(piece.missing).collect();
            rng.shuffle(&mut holders);
            holders[..*forced].iter().for_each(|&node| burst.add(node));
        }
        burst.fill(forcings.size, rng);
        let mut pieces_by_hits = [0_u32; 65];
        for piece in &self.pieces {
            pieces_by_hits[system.sets[piece.set as usize]
                .survivors(piece.missing)
                .filter(|&node| burst.has[node as usize])
                .count()] += 1;
        }
        let likelihood = |(forced, totals): &(usize, Vec<f64>)| {
            let hit = pieces_by_hits.iter().enumerate().skip(*forced).filter(|(_, count)| **count > 0);
            hit.map(|(hits, &count)| f64::from(count) * choose(hits, *forced)).sum::<f64>() / totals[totals.len() - 1]
        };
        (forcings.totals.len() + 1) as f64 / (1.0 + forcings.totals.iter().map(likelihood).sum::<f64>())
    }
}

pub struct Burst {
    pub nodes: Vec<u32>,
    has: Vec<bool>,
}

impl Burst {
    pub fn new(system: &System) -> Self {
        Self { nodes: Vec::new(), has: vec![false; system.node_count()] }
    }

    pub fn clear(&mut self) {
        self.nodes.drain(..).for_each(|node| self.has[node as usize] = false);
    }

    fn add(&mut self, node: u32) {
        if !std::mem::replace(&mut self.has[node as usize], true) {
            self.nodes.push(node);
        }
    }

    /// With any other nodes.
    pub fn fill(&mut self, size: usize, rng: &mut Rng) {
        while self.nodes.len() < size {
            self.add(rng.below(self.has.len()) as u32);
        }
    }
}
