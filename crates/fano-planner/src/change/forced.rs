//! The moves that the rules alone demand.

use std::collections::BTreeSet;

use fano_core::{Budget, Expired, Rng, Rows};

use super::exchange::cost_of_adding;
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

/// Keeps as many copies of each chunk as its rule allows, and puts the missing ones on the emptiest nodes.
pub fn mend(
    origin: &Rows,
    rules: &Rules,
    classes: &Classes,
    weights: &[f64],
    budget: &Budget,
) -> Result<Chunks, Expired> {
    let mut chunks: Chunks = vec![Vec::new(); origin.len()];
    for (class, members) in classes.members().iter().enumerate() {
        let mut load = vec![0; weights.len()];
        members.iter().flat_map(|&chunk| &origin[chunk as usize]).for_each(|&node| load[node as usize] += 1);
        for &chunk in members {
            budget.check()?;
            let rule = rules.of(chunk);
            let mut holders = origin[chunk as usize].to_vec();
            // The leader comes first, so that it stays.
            let cost = |node: &u32| cost_of_adding(load[*node as usize], weights[*node as usize]);
            if let Some((_, followers)) = holders.split_first_mut() {
                followers.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
            }
            let kept = &mut chunks[chunk as usize];
            for node in holders {
                if kept.len() < rule.size && rule.admits(kept, None, node) {
                    kept.push(node);
                } else {
                    load[node as usize] -= 1;
                }
            }
        }
        let turn = |node: u32, load: usize| Turn {
            cost_bits: cost_of_adding(load, weights[node as usize]).to_bits(),
            hash: Rng::mix(Rng::mix((class as u64) << 32 | load as u64) ^ u64::from(node)),
            node,
        };
        let mut line = BTreeSet::new();
        for &chunk in members {
            let rule = rules.of(chunk);
            let holders = &mut chunks[chunk as usize];
            while holders.len() < rule.size {
                budget.check()?;
                if line.is_empty() {
                    let active = (0..weights.len()).filter(|&node| weights[node] > 0.0);
                    line.extend(active.map(|node| turn(node as u32, load[node])));
                }
                let next = line.iter().find(|turn| rule.admits(holders, None, turn.node));
                let next = *next.expect("a rule has room for its size");
                holders.push(next.node);
                load[next.node as usize] += 1;
                line.remove(&next);
                line.insert(turn(next.node, load[next.node as usize]));
            }
        }
    }
    Ok(chunks)
}
