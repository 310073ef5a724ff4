//! Placements with few distinct sets of holders.
//!
//! A layer cuts the nodes into sets that each hold the same chunks. One layer gives the fewest sets, and
//! each further one gives every node more partners to rebuild from.

use std::collections::{BTreeMap, HashSet};

use fano_cluster::PlanError;
use fano_core::{Budget, Expired, Rng, gcd};

use crate::Chunks;
use crate::cluster::Rule;

/// Numbers of layers to try before a single one.
const MAX_TRIES: usize = 16;

/// What is still to be placed.
struct Remainder<'a> {
    rule: &'a Rule,
    chunks: usize,
    loads: Vec<usize>,
}

pub fn count(chunks: &Chunks) -> usize {
    let sorted = |holders: &Vec<u32>| {
        let mut set = holders.clone();
        set.sort_unstable();
        set
    };
    chunks.iter().map(sorted).collect::<HashSet<_>>().len()
}

/// The active nodes, with those of any one domain side by side, and otherwise shuffled.
fn in_line(rule: &Rule, seed: u64) -> Vec<u32> {
    let hash = |number: u32| Rng::mix(Rng::mix(seed) ^ u64::from(number));
    let mut nodes: Vec<u32> = rule.cluster.active_nodes().collect();
    nodes.sort_by_cached_key(|&node| {
        let domains = rule.limits.iter().map(|limit| limit.level.domain_of[node as usize]);
        domains.chain([node]).map(hash).collect::<Vec<u64>>()
    });
    nodes
}

/// Whole numbers, from the running total along `line`. Any stretch of it, and so any domain, is then off by
/// less than one.
fn rounded(line: &[u32], nodes: usize, mut total_after: impl FnMut(u32) -> usize) -> Vec<usize> {
    let mut loads = vec![0; nodes];
    let mut before = 0;
    for &node in line {
        let after = total_after(node);
        loads[node as usize] = after - before;
        before = after;
    }
    loads
}

impl Remainder<'_> {
    /// Takes so many chunks off, with their share of every load, or else with `each` from every node.
    fn split_off(&mut self, chunks: usize, line: &[u32], each: Option<usize>) -> Self {
        let mut total = 0;
        let loads = rounded(line, self.loads.len(), |node| {
            total += each.unwrap_or(self.loads[node as usize]);
            if each.is_some() { total } else { total * chunks / self.chunks }
        });
        self.loads.iter_mut().zip(&loads).for_each(|(load, taken)| *load -= taken);
        self.chunks -= chunks;
        Self { rule: self.rule, chunks, loads }
    }

    /// Whether the other nodes can still be filled once `set` holds all its chunks together.
    fn can_spare(&self, set: &[u32]) -> bool {
        let Some(chunks) = self.chunks.checked_sub(self.loads[set[0] as usize]) else { return false };
        let others = || (0..).zip(&self.loads).filter(|(node, _)| !set.contains(node));
        let has_room = self.rule.limits.iter().all(|limit| {
            let mut held = vec![0; limit.level.domain_names.len()];
            others().for_each(|(node, load)| held[limit.level.domain_of[node as usize] as usize] += load);
            held.into_iter().all(|load| load <= limit.most * chunks)
        });
        has_room && self.rule.is_met_by(set) && others().all(|(_, &load)| load <= chunks)
    }

    fn place(mut self, line: &[u32], placed: &mut Chunks, budget: &Budget) -> Result<(), Expired> {
        let size = self.rule.size;
        let mut by_load: BTreeMap<usize, Vec<u32>> = BTreeMap::new();
        line.iter().for_each(|&node| by_load.entry(self.loads[node as usize]).or_default().push(node));
        for (&load, nodes) in by_load.iter().rev().filter(|(load, _)| **load > 0) {
            let sets = nodes.len() / size;
            for first in 0..sets {
                budget.check()?;
                let set: Vec<u32> = (0..size).map(|row| nodes[first + row * sets]).collect();
                if self.can_spare(&set) {
                    set.iter().for_each(|&node| self.loads[node as usize] = 0);
                    self.chunks -= load;
                    placed.extend(std::iter::repeat_n(set, load));
                }
            }
        }
        // The other copies stand in line and are dealt round the chunks. Each node starts at most one new set.
        let first = placed.len();
        placed.resize(first + self.chunks, Vec::new());
        let copies = line.iter().flat_map(|&node| std::iter::repeat_n(node, self.loads[node as usize]));
        copies.enumerate().for_each(|(at, node)| placed[first + at % self.chunks].push(node));
        Ok(())
    }
}

fn in_layers(rule: &Rule, ideal: &[f64], chunks: usize, layers: usize, budget: &Budget) -> Result<Chunks, Expired> {
    let mut total = 0.0;
    let line = in_line(rule, 0);
    let loads = rounded(&line, ideal.len(), |node| {
        total += ideal[node as usize];
        (total + 1e-4) as usize
    });
    let mut rest = Remainder { rule, chunks, loads };
    // With a multiple of this many chunks, equal nodes get equal loads.
    let unit = line.len() / gcd(line.len(), rule.size);
    let are_equal = line.iter().all(|&node| ideal[node as usize] == ideal[line[0] as usize]);
    let mut placed = Vec::new();
    for layer in (1..=layers).rev() {
        let line = in_line(rule, layer as u64);
        let share = if layer == 1 { rest.chunks } else { rest.chunks / layer / unit * unit };
        if share > 0 {
            let each = (are_equal && layer > 1).then(|| share * rule.size / line.len());
            rest.split_off(share, &line, each).place(&line, &mut placed, budget)?;
        }
    }
    Ok(placed)
}

/// With loads that are `ideal` rounded down or up, and as many layers as `most` sets allow.
pub fn place(rule: &Rule, ideal: &[f64], chunks: usize, most: usize, budget: &Budget) -> Result<Chunks, PlanError> {
    let single = in_layers(rule, ideal, chunks, 1, budget)?;
    let needed = count(&single);
    if needed > most {
        return Err(PlanError::TooFewCopysets { most, needed });
    }
    for layers in (2..=most.min(chunks) / needed).rev().take(MAX_TRIES) {
        let placed = in_layers(rule, ideal, chunks, layers, budget)?;
        if count(&placed) <= most {
            return Ok(placed);
        }
    }
    Ok(single)
}
