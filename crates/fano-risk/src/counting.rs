//! The chance of a loss, by trying every set of failures.

use std::collections::HashMap;

use fano_core::{Budget, Component, Expired, Layout};

use crate::Exposure;
use crate::outage::Outage;

/// The steps that are allowed for it.
const MAX_COUNTING: f64 = 2e8;

/// The sets of failures, counted by how many nodes fail and then by how many chunks are lost.
type Ways = Vec<Vec<f64>>;

/// Counts the outage, which has `failed` nodes, and each that adds nodes from `first` on.
fn tally(outage: &mut Outage, first: u32, failed: usize, ways: &mut Ways, budget: &Budget) -> Result<(), Expired> {
    let losses = &mut ways[failed];
    losses.resize(losses.len().max(outage.lost + 1), 0.0);
    losses[outage.lost] += 1.0;
    let more = ways.len() - 1 - failed;
    let nodes = outage.exposure.layout.node_count() as u32;
    if more == 0 {
        return Ok(());
    }
    if more > 1 && first + 8 < nodes {
        budget.check()?;
    }
    for node in first..nodes {
        outage.fail(node);
        tally(outage, node + 1, failed + 1, ways, budget)?;
        outage.restore(node);
    }
    Ok(())
}

/// Tries every failure set within each connected part, and multiplies the parts' distributions. `None` if
/// that would take too long.
pub fn count(exposure: &Exposure, failures: usize, tolerated: usize, budget: &Budget) -> Result<Option<f64>, Expired> {
    let layout = exposure.layout;
    let parts = layout.components();
    let fatal_of =
        |part: &Component| Vec::from_iter(part.labels.symbols.iter().map(|&chunk| exposure.fatal[chunk as usize]));
    let mut kinds: HashMap<_, Ways> =
        parts.iter().map(|part| ((part.layout.nodes(), fatal_of(part)), Ways::new())).collect();
    let subsets = |nodes: usize| {
        (0..failures.min(nodes)).fold((1.0, 1.0), |(sum, last), at| {
            let next = last * (nodes - at) as f64 / (at + 1) as f64;
            (sum + next, next)
        })
    };
    let tallying: f64 = kinds.keys().map(|(nodes, _)| subsets(nodes.len()).0 * (2 + nodes.longest()) as f64).sum();
    let outcomes = |part: &Layout| (part.node_count().min(failures) + 1) * (part.symbol_count().min(tolerated + 1) + 1);
    let multiplying = parts[1..].iter().map(|part| outcomes(&part.layout) as f64).sum::<f64>()
        * ((failures + 1) * (tolerated + 2)) as f64;
    if tallying + multiplying > MAX_COUNTING {
        return Ok(None);
    }
    // Nodes fail independently at the rate that makes `failures` likeliest, which keeps all numbers in
    // range; conditioning on that many failures then gives the wanted chance.
    let rate = failures as f64 / layout.node_count() as f64;
    let mut joint = vec![vec![0.0; tolerated + 2]; failures + 1];
    joint[0][0] = 1.0;
    for component in &parts {
        budget.check()?;
        let part = &component.layout;
        let ways = kinds.get_mut(&(part.nodes(), fatal_of(component))).expect("every part has a kind");
        if ways.is_empty() {
            ways.resize(part.node_count().min(failures) + 1, Vec::new());
            tally(
                &mut Outage::new(&Exposure { layout: part, fatal: fatal_of(component), weights: &[] }),
                0,
                0,
                ways,
                budget,
            )?;
        }
        let mut next = vec![vec![0.0; tolerated + 2]; failures + 1];
        for (failed, losses) in ways.iter().enumerate() {
            let each = rate.powi(failed as i32) * (1.0 - rate).powi((part.node_count() - failed) as i32);
            for (lost, ways) in losses.iter().enumerate().filter(|(_, ways)| **ways > 0.0) {
                for (before, after) in joint.iter().zip(&mut next[failed..]) {
                    before.iter().enumerate().for_each(|(earlier, chance)| {
                        after[(earlier + lost).min(tolerated + 1)] += chance * ways * each
                    });
                }
            }
        }
        joint = next;
    }
    Ok(Some(joint[failures][tolerated + 1] / joint[failures].iter().sum::<f64>()))
}
