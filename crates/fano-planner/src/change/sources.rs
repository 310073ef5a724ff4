//! Which nodes to read from.

use fano_core::{Budget, Expired, Rows};

use super::exchange::{Choices, Exchanges};
use super::levelling::level;
use super::origin::Origin;
use crate::Chunks;
use crate::cluster::Classes;

/// Any `count` of these nodes, or all of them if they are fewer.
pub struct Wanted {
    pub among: Vec<u32>,
    pub count: usize,
}

/// The nodes for each, such that the one that is chosen most often is chosen as seldom as can be.
pub fn least_busy(wanted: impl Iterator<Item = Wanted>, nodes: usize, budget: &Budget) -> Result<Chunks, Expired> {
    let mut load = vec![0; nodes];
    let mut options = Chunks::new();
    let mut chosen = Chunks::new();
    for Wanted { mut among, count } in wanted {
        budget.check()?;
        among.sort_by_key(|&node| load[node as usize]);
        let first = &among[..count.min(among.len())];
        first.iter().for_each(|&node| load[node as usize] += 1);
        chosen.push(first.to_vec());
        options.push(among);
    }
    if options == chosen {
        return Ok(chosen);
    }
    let nowhere: Rows = chosen.iter().map(|_| None).collect();
    let classes = Classes::one(chosen.len());
    let mut exchanges = Exchanges::new(nodes, Choices::Among(&options), &classes, Origin::at(&nowhere), chosen);
    level(&mut exchanges, &vec![1.0; nodes], budget)?;
    Ok(exchanges.chunks)
}
