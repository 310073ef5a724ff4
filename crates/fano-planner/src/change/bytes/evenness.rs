//! What a move does to each pool's own evenness and to the sharing of pairs. Among moves that are as good for the
//! fullest node, these decide.

use fano_cluster::internal::{Space, check_table_size};

use crate::Chunks;
use crate::cluster::{Classes, Rules};

const MAX_NODES_FOR_PAIRS: usize = 2048;
/// A second copy of a small topic on one node is many times its fair share, and no worse than this.
const MAX_DIFFERENCE: f64 = 2.0;
/// The bytes that a difference of a whole fair share is worth, for each byte of the chunk.
const POOL_WEIGHT: f64 = 0.15;
const PAIR_WEIGHT: f64 = 0.15;

/// Either table is empty where it would be too large.
pub struct Evenness<'a> {
    groups: &'a Classes,
    capacity: &'a [f64],
    /// For each group, the capacity that each of its copies stands for.
    capacity_a_copy: Vec<f64>,
    /// By group and node.
    copies: Vec<u32>,
    /// A pair's fair share is 1 over the product of its nodes' factors.
    pair_factors: Vec<f64>,
    shared: Vec<u32>,
}

impl<'a> Evenness<'a> {
    pub fn new(chunks: &Chunks, rules: &Rules, groups: &'a Classes, space: &'a Space) -> Self {
        let nodes = space.capacity.len();
        let capacity_of_rule: Vec<f64> = rules
            .distinct
            .iter()
            .map(|rule| rule.cluster.active_nodes().map(|node| space.capacity[node as usize]).sum())
            .collect();
        let capacity_a_copy = |members: &[u32]| {
            let copies: usize = members.iter().map(|&chunk| chunks[chunk as usize].len()).sum();
            members
                .first()
                .map_or(0.0, |&chunk| capacity_of_rule[rules.of_chunk[chunk as usize] as usize] / copies.max(1) as f64)
        };
        let mut evenness = Self {
            groups,
            capacity: &space.capacity,
            capacity_a_copy: groups.members().iter().map(capacity_a_copy).collect(),
            copies: vec![
                0;
                if check_table_size("groups", groups.count, nodes).is_ok() { groups.count * nodes } else { 0 }
            ],
            pair_factors: pair_factors(chunks, space),
            shared: vec![0; if nodes <= MAX_NODES_FOR_PAIRS { nodes * nodes } else { 0 }],
        };
        for (chunk, holders) in (0..).zip(chunks) {
            fano_core::checkpoint(holders.len().pow(2));
            holders.iter().enumerate().for_each(|(at, &node)| evenness.count(chunk, &holders[..at], node, 1));
        }
        evenness
    }

    /// Adds a copy on `node` beside the other `holders`, or takes it away.
    pub fn count(&mut self, chunk: u32, holders: &[u32], node: u32, change: i32) {
        let nodes = self.capacity.len();
        if let Some(copies) = self.copies.get_mut(self.groups.cell(chunk, node, nodes)) {
            *copies = copies.wrapping_add_signed(change);
        }
        for &other in holders.iter().filter(|&&other| other != node && nodes <= MAX_NODES_FOR_PAIRS) {
            for at in [node as usize * nodes + other as usize, other as usize * nodes + node as usize] {
                self.shared[at] = self.shared[at].wrapping_add_signed(change);
            }
        }
    }

    /// For each byte of the chunk. It is below 0 where the move evens things out.
    pub fn cost(&self, chunk: u32, holders: &[u32], from: u32, to: u32) -> f64 {
        let nodes = self.capacity.len();
        let mut cost = 0.0;
        if !self.copies.is_empty() {
            let of_fair_share = |node: u32, half: f64| {
                (f64::from(self.copies[self.groups.cell(chunk, node, nodes)]) + half) / self.capacity[node as usize]
            };
            let scale = self.capacity_a_copy[self.groups.of_chunk[chunk as usize] as usize];
            cost += POOL_WEIGHT
                * (scale * (of_fair_share(to, 0.5) - of_fair_share(from, -0.5))).clamp(-MAX_DIFFERENCE, MAX_DIFFERENCE);
        }
        if !self.shared.is_empty() && holders.len() > 1 {
            let of_fair_share = |node: u32, other: u32, half: f64| {
                (f64::from(self.shared[node as usize * nodes + other as usize]) + half)
                    * self.pair_factors[node as usize]
            };
            let change = |&other: &u32| {
                self.pair_factors[other as usize] * (of_fair_share(to, other, 0.5) - of_fair_share(from, other, -0.5))
            };
            let mean =
                holders.iter().filter(|&&other| other != from).map(change).sum::<f64>() / (holders.len() - 1) as f64;
            cost += PAIR_WEIGHT * mean.clamp(-MAX_DIFFERENCE, MAX_DIFFERENCE);
        }
        cost
    }
}

/// Within a class, a node's part in all pairs should follow its capacity.
fn pair_factors(chunks: &Chunks, space: &Space) -> Vec<f64> {
    let mut partners = vec![1.0; space.classes];
    let mut capacity = vec![0.0; space.classes];
    for holders in chunks {
        holders.iter().for_each(|&node| partners[space.class_of[node as usize]] += (holders.len() - 1) as f64);
    }
    space.class_of.iter().zip(&space.capacity).for_each(|(&class, own)| capacity[class] += own);
    let root = partners.iter().sum::<f64>().sqrt();
    let factor = |(&class, own): (&usize, &f64)| (root * capacity[class] / (partners[class] * own)).min(1e12);
    space.class_of.iter().zip(&space.capacity).map(factor).collect()
}
