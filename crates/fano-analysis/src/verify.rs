//! Checks witnesses straight from the definitions. It shares no code with the solver, and takes
//! nothing about its input for granted.

use std::collections::{BTreeMap, HashSet};

use fano_core::{DisjointSets, Layout};

use crate::repair::{RepairOutcome, Unrepairable};
use crate::{Findings, Profile};

/// Steps allowed for showing that a node has no repair.
const MAX_STEPS: usize = 20_000_000;
/// Limits the recursion, which goes one level deeper for each helper.
const MAX_HELPERS: usize = 3_000;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    #[error("the results do not fit the layout: {0}")]
    Malformed(&'static str),
    #[error("the witness for M({k}) holds {counted} symbols, not {claimed}")]
    Miscounted { k: usize, claimed: u32, counted: usize },
    #[error("the failures {0:?} were not shown to defeat repair")]
    Survivable(Vec<u32>),
}

fn require(holds: bool, what: &'static str) -> Result<(), Flaw> {
    if holds { Ok(()) } else { Err(Flaw::Malformed(what)) }
}

fn are_nodes(layout: &Layout, nodes: &[u32]) -> bool {
    let mut sorted = nodes.to_vec();
    sorted.sort_unstable();
    sorted.is_sorted_by(|a, b| a < b) && sorted.last().is_none_or(|&last| (last as usize) < layout.node_count())
}

/// Checks every witness in the findings. Lower ends can only be checked by proving them again.
pub fn findings(layout: &Layout, findings: &Findings) -> Result<(), Flaw> {
    profile(layout, findings.profile())?;
    require([0, layout.node_count() + 1].contains(&findings.imported_lower.len()), "wrong number of imported values")?;
    require(findings.imported_lower.first().is_none_or(|&none| none == 0), "M(0) is not 0")?;
    require(findings.frontiers().iter().all(|frontier| frontier.fits(layout)), "a saved search is out of range")?;
    let classes = findings.structure().map(|structure| structure.parallel_classes.concat());
    require(are_nodes(layout, &classes.unwrap_or_default()), "a parallel class is no set of nodes")?;
    for outcome in findings.repairs.values() {
        let (node, symbol) = match *outcome {
            RepairOutcome::Unrepairable(Unrepairable::OnlyCopy { node, symbol }) => (node, symbol),
            RepairOutcome::Unrepairable(Unrepairable::Indivisible { node, .. } | Unrepairable::NoTeam { node, .. }) => {
                (node, 0)
            }
            _ => continue,
        };
        require(
            are_nodes(layout, &[node]) && (symbol as usize) < layout.symbol_count(),
            "an obstacle to repair is out of range",
        )?;
    }
    for (&asked, repair) in
        findings.repairs.iter().filter_map(|(asked, outcome)| Some((asked, RepairOutcome::repair(outcome)?)))
    {
        let divides = repair.beta > 0 && layout.nodes().iter().all(|node| node.len() % repair.beta as usize == 0);
        require(divides && [0, repair.beta].contains(&asked), "β does not divide the node size")?;
        for (resilience, sequential) in [(&repair.simultaneous, false), (&repair.sequential, true)] {
            require(are_nodes(layout, &resilience.witness), "a failure set is no set of nodes")?;
            require((resilience.lower as usize) < resilience.witness.len(), "a resilience is above its own witness")?;
            if defeats(layout, repair.beta, &resilience.witness, sequential) != Some(true) {
                return Err(Flaw::Survivable(resilience.witness.clone()));
            }
        }
    }
    Ok(())
}

fn profile(layout: &Layout, profile: &Profile) -> Result<(), Flaw> {
    let lengths = [profile.lower.len(), profile.upper.len(), profile.proofs.len(), profile.order_of.len()];
    require(
        lengths == [layout.node_count() + 1; 4] && profile.symbols as usize == layout.symbol_count(),
        "wrong size",
    )?;
    require(profile.lower[0] == 0 && profile.upper[0] == 0, "M(0) is not 0")?;
    require(profile.lower.is_sorted() && profile.upper.is_sorted(), "the profile falls")?;
    // For each order, how many symbols its first 0, 1, 2, … nodes hold.
    let mut counts = Vec::new();
    let mut last_seen_in = vec![usize::MAX; layout.symbol_count()];
    for (index, order) in profile.orders.iter().enumerate() {
        require(are_nodes(layout, order), "a witness is no set of nodes")?;
        let mut running = vec![0];
        let mut distinct = 0;
        for &node in order.iter() {
            for &symbol in layout.symbols_of(node) {
                distinct += usize::from(last_seen_in[symbol as usize] != index);
                last_seen_in[symbol as usize] = index;
            }
            running.push(distinct);
        }
        counts.push(running);
    }
    for (k, (&claimed, &index)) in profile.upper.iter().zip(&profile.order_of).enumerate() {
        let counted = *counts
            .get(index as usize)
            .and_then(|counts| counts.get(k))
            .ok_or(Flaw::Malformed("a witness is missing"))?;
        if counted != claimed as usize {
            return Err(Flaw::Miscounted { k, claimed, counted });
        }
    }
    Ok(())
}

/// Whether these failures leave some node without a β-repair; `None` if that takes too long to tell.
pub fn defeats(layout: &Layout, beta: u32, failed: &[u32], sequential: bool) -> Option<bool> {
    let mut down: HashSet<u32> = failed.iter().copied().collect();
    let is_gone = |&symbol: &u32| layout.holders_of(symbol).iter().all(|holder| down.contains(holder));
    if failed.first().is_some_and(|&node| layout.symbols_of(node).iter().any(is_gone)) {
        return Some(true);
    }
    let mut steps_left = MAX_STEPS;
    loop {
        let mut mended = Vec::new();
        for &node in failed.iter().filter(|node| down.contains(node)) {
            if has_repair(layout, beta as usize, node, &down, &mut steps_left)? {
                mended.push(node);
            } else if !sequential {
                return Some(true);
            }
        }
        if mended.is_empty() || mended.len() == down.len() {
            return Some(mended.len() < down.len());
        }
        down.retain(|node| !mended.contains(node));
    }
}

fn has_repair(layout: &Layout, beta: usize, node: u32, down: &HashSet<u32>, steps_left: &mut usize) -> Option<bool> {
    let wanted = layout.symbols_of(node);
    let mut offers: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    for (position, &symbol) in wanted.iter().enumerate() {
        let up = layout.holders_of(symbol).iter().filter(|holder| !down.contains(holder));
        up.for_each(|&holder| offers.entry(holder).or_default().push(position));
    }
    let offers: Vec<Vec<usize>> = offers.into_values().filter(|offer| offer.len() >= beta).collect();
    if offers.len() * beta < wanted.len() || has_indivisible_part(&offers, wanted.len(), beta) {
        return Some(false);
    }
    (wanted.len() / beta <= MAX_HELPERS).then_some(())?;
    Trial { offers: &offers, beta, steps_left }.extend(&vec![None; wanted.len()], 0)
}

/// Whether some symbols that no helper offers together with any other are no multiple of β.
fn has_indivisible_part(offers: &[Vec<usize>], symbols: usize, beta: usize) -> bool {
    let mut parts = DisjointSets::new(symbols);
    offers.iter().flat_map(|offer| offer.windows(2)).for_each(|pair| parts.join(pair[0] as u32, pair[1] as u32));
    let mut parts = parts.into_labels();
    parts.sort_unstable();
    parts.chunk_by(|a, b| a == b).any(|part| !part.len().is_multiple_of(beta))
}

/// Tries sets of helpers in order, handing out symbols as it goes.
struct Trial<'a> {
    offers: &'a [Vec<usize>],
    beta: usize,
    steps_left: &'a mut usize,
}

impl Trial<'_> {
    fn extend(&mut self, sender: &[Option<usize>], first_unused: usize) -> Option<bool> {
        if sender.iter().all(Option::is_some) {
            return Some(true);
        }
        let mut last_chance = vec![0; sender.len()];
        for (helper, offer) in self.offers.iter().enumerate() {
            *self.steps_left = self.steps_left.checked_sub(offer.len())?;
            let until = if sender.contains(&Some(helper)) { self.offers.len() } else { helper + 1 };
            offer.iter().for_each(|&symbol| last_chance[symbol] = last_chance[symbol].max(until));
        }
        // Past this helper, some symbol would be offered by nobody in the team.
        let end = last_chance.into_iter().min().unwrap_or(0);
        for helper in first_unused..end {
            *self.steps_left = self.steps_left.checked_sub(sender.len())?;
            let mut sender = sender.to_vec();
            if (0..self.beta).all(|_| self.claim(helper, &mut sender, &mut vec![false; self.offers.len()])) {
                let completes = self.extend(&sender, helper + 1)?;
                // With β = 1, a helper that can join a partial repair is part of a whole one if any exists.
                if completes || self.beta == 1 {
                    return Some(completes);
                }
            }
        }
        Some(false)
    }

    fn claim(&self, helper: usize, sender: &mut [Option<usize>], asked: &mut [bool]) -> bool {
        asked[helper] = true;
        let offer = &self.offers[helper];
        let unsent = offer.iter().find(|&&symbol| sender[symbol].is_none());
        let claimed = unsent.or_else(|| {
            offer
                .iter()
                .find(|&&symbol| sender[symbol].is_some_and(|other| !asked[other] && self.claim(other, sender, asked)))
        });
        claimed.map(|&symbol| sender[symbol] = Some(helper)).is_some()
    }
}
