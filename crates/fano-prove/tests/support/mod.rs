//! Small layouts of every kind, and their profiles by trying every subset.
#![allow(dead_code)]

use std::time::Duration;

use fano_check::Claim;
use fano_core::{Budget, Layout, Relabelling, Rng};

/// It only keeps a broken prover from hanging a test.
pub fn patience() -> Budget {
    Budget::new(Duration::from_secs(1000))
}

/// M(0), …, M(n).
pub fn true_profile(layout: &fano_check::Layout) -> Vec<u64> {
    let nodes = layout.nodes().len();
    let holders: Vec<u32> = layout.holders().iter().map(|holders| holders.iter().map(|node| 1 << node).sum()).collect();
    let mut least = vec![u64::MAX; nodes + 1];
    for kept in 0u32..1 << nodes {
        let held = holders.iter().filter(|&holders| holders & kept != 0).count() as u64;
        least[kept.count_ones() as usize] = held.min(least[kept.count_ones() as usize]);
    }
    least
}

pub fn profile(layout: &Layout) -> Vec<u64> {
    true_profile(&fano_check::Layout::from_holders(
        layout.node_count(),
        layout.holders().iter().map(Vec::from).collect(),
    ))
}

pub fn goals(profile: &[u64]) -> Vec<Claim> {
    profile.iter().enumerate().skip(1).map(|(k, &at_least)| Claim { k, at_least }).collect()
}

/// Ragged, evenly replicated, cyclic, disconnected or expanded. Some have empty nodes or symbols without a holder.
pub fn random_layout(seed: u64) -> Layout {
    let mut rng = Rng::new(seed);
    let kind = rng.below(6);
    let mut nodes = if kind == 4 { 2 + rng.below(4) } else { 3 + rng.below(9) };
    let copies = 1 + rng.below(nodes.min(4));
    let holders_of = |rng: &mut Rng, copies: usize| rng.permutation(nodes)[..copies].to_vec();
    let mut holders: Vec<Vec<u32>> = vec![holders_of(&mut rng, copies)];
    for _ in 0..if matches!(kind, 2 | 3) { rng.below(2) } else { rng.below(2 * nodes) } {
        let copies = if kind == 0 { rng.below(nodes.min(5)) } else { copies };
        holders.push(holders_of(&mut rng, copies));
    }
    let shifted = |by: usize, modulus: usize| {
        let shift =
            move |holders: &Vec<u32>| holders.iter().map(|&node| ((node as usize + by) % modulus) as u32).collect();
        holders.iter().map(shift).collect::<Vec<Vec<u32>>>()
    };
    holders = match kind {
        2 | 3 => (0..nodes).flat_map(|by| shifted(by, nodes)).collect(),
        4 => {
            nodes *= 2;
            [shifted(0, nodes), shifted(nodes / 2, nodes).split_off(rng.below(2))].concat()
        }
        _ => holders,
    };
    let times = if rng.below(5) == 0 { 2 } else { 1 };
    let layout =
        Layout::from_holders(nodes, &holders.iter().cycle().take(times * holders.len()).cloned().collect()).unwrap();
    layout.relabelled(&Relabelling::random(&layout, &mut rng))
}
