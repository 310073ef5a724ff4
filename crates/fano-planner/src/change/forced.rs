//! The moves that the rules alone demand.

use std::collections::BTreeSet;

use fano_core::{Budget, Expired, Rng};

use super::bundles::Seats;
use super::exchange::cost_of_adding;
use super::origin::Origin;
use crate::Chunks;
use crate::cluster::{Classes, Rules};

/// A node's place in the line for the next copy: the emptiest first. Ties are broken by hash, or the same
/// few nodes would keep receiving together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    cost_bits: u64,
    hash: u64,
    node: u32,
}

pub struct Mending<'a> {
    pub origin: Origin<'a>,
    pub rules: &'a Rules,
    pub seats: Seats,
    pub weights: &'a [f64],
}

impl Mending<'_> {
    /// Keeps as many copies of each chunk as its rule allows, and puts the missing ones on the emptiest nodes. A chunk
    /// stays short where only closed nodes could take it.
    pub fn mend(&self, classes: &Classes, budget: &Budget) -> Result<Chunks, Expired> {
        let mut chunks: Chunks = vec![Vec::new(); self.origin.present.len()];
        for (class, members) in classes.members().iter().enumerate() {
            let mut load = vec![0; self.weights.len()];
            members
                .iter()
                .flat_map(|&chunk| self.origin.cheaper_nodes(chunk))
                .for_each(|node| load[node as usize] += 1);
            for &chunk in members {
                budget.check()?;
                chunks[chunk as usize] = self.kept(chunk, &mut load);
            }
            self.fill(class, members, &mut chunks, load, budget)?;
        }
        Ok(chunks)
    }

    fn admits(&self, chunk: u32, holders: &[u32], node: u32) -> bool {
        let rule = self.rules.of(chunk);
        rule.admits(holders, None, node)
            && (!self.rules.is_closed(node) || self.origin.present[chunk as usize].contains(&node))
            && rule.bundles.as_ref().is_none_or(|bundles| self.seats.has_one_free(bundles, chunk, holders, node))
    }

    fn kept(&self, chunk: u32, load: &mut [usize]) -> Vec<u32> {
        let rule = self.rules.of(chunk);
        let mut holders: Vec<u32> = self.origin.cheaper_nodes(chunk).collect();
        if rule.is_fixed {
            return holders;
        }
        // The leader comes first, so that it stays.
        let fill = |node: &u32| cost_of_adding(load[*node as usize], self.weights[*node as usize]);
        if let Some((_, followers)) = holders.split_first_mut() {
            followers.sort_by(|a, b| fill(a).total_cmp(&fill(b)));
        }
        holders.sort_by_key(|&node| self.origin.cost(chunk, node));
        let mut kept = Vec::new();
        for node in holders {
            if kept.len() < rule.size && self.admits(chunk, &kept, node) {
                kept.push(node);
            } else {
                load[node as usize] -= 1;
            }
        }
        kept
    }

    fn fill(
        &self,
        class: usize,
        members: &[u32],
        chunks: &mut Chunks,
        mut load: Vec<usize>,
        budget: &Budget,
    ) -> Result<(), Expired> {
        let turn = |node: u32, load: usize| Turn {
            cost_bits: cost_of_adding(load, self.weights[node as usize]).to_bits(),
            hash: Rng::mix(Rng::mix((class as u64) << 32 | load as u64) ^ u64::from(node)),
            node,
        };
        let mut line = BTreeSet::new();
        for &chunk in members {
            let holders = &mut chunks[chunk as usize];
            while holders.len() < self.rules.of(chunk).size {
                budget.check()?;
                if line.is_empty() {
                    let active = (0..self.weights.len()).filter(|&node| self.weights[node] > 0.0);
                    line.extend(active.map(|node| turn(node as u32, load[node])));
                }
                let Some(&next) = line.iter().find(|turn| self.admits(chunk, holders, turn.node)) else { break };
                holders.push(next.node);
                load[next.node as usize] += 1;
                line.remove(&next);
                line.insert(turn(next.node, load[next.node as usize]));
            }
        }
        Ok(())
    }
}
