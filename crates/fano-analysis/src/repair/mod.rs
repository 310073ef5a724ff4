//! Repair by copying: β, the helpers, both resiliences, and plans for given failures.

mod matching;
mod outcome;
mod pairs;
mod plan;
mod resilience;
mod team;

use fano_core::{Budget, Expired, Layout, gcd};
pub use outcome::{Repair, RepairOutcome, Resilience, ResilienceProof, Unrepairable};
pub use plan::{RepairPlan, Transfer, plan};
use team::Neighbourhood;

use crate::Structure;

/// The given β if every single failure has a β-repair; with none given, the largest such.
/// Where nodes differ in size, β must divide every size.
pub fn find_beta(layout: &Layout, given: Option<u32>, budget: &Budget) -> Result<Result<u32, Unrepairable>, Expired> {
    beta_given_overlap(layout, given, u32::MAX, budget)
}

fn beta_given_overlap(
    layout: &Layout,
    given: Option<u32>,
    overlap: u32,
    budget: &Budget,
) -> Result<Result<u32, Unrepairable>, Expired> {
    if let Some((symbol, holders)) = (0..).zip(layout.holders().iter()).find(|(_, holders)| holders.len() == 1) {
        return Ok(Err(Unrepairable::OnlyCopy { node: holders[0], symbol }));
    }
    let sizes = || (0..).zip(layout.nodes().iter().map(|node| node.len() as u32));
    if let Some((beta, (node, size))) =
        given.and_then(|beta| Some((beta, sizes().find(|(_, size)| !size.is_multiple_of(beta))?)))
    {
        return Ok(Err(Unrepairable::Indivisible { node, size, beta }));
    }
    if overlap == 1 && given.is_none_or(|beta| beta == 1) {
        return Ok(Ok(1));
    }
    let common = sizes().fold(0, |common, (_, size)| gcd(common, size as usize)) as u32;
    let divisors = (1..=common.min(overlap)).rev().filter(|&beta| common.is_multiple_of(beta));
    let mut obstacle = Unrepairable::NoTeam { node: 0, beta: 1 };
    'betas: for beta in given.map_or_else(|| divisors.collect(), |beta| vec![beta]) {
        for node in 0..layout.node_count() as u32 {
            if Neighbourhood::new(layout, node, beta as usize).team(|_| true, budget)?.is_none() {
                obstacle = Unrepairable::NoTeam { node, beta };
                continue 'betas;
            }
        }
        return Ok(Ok(beta));
    }
    Ok(Err(obstacle))
}

pub(crate) fn narrow(
    layout: &Layout,
    structure: Option<&Structure>,
    given: Option<u32>,
    known: &RepairOutcome,
    budget: &Budget,
) -> RepairOutcome {
    let overlap = structure.map_or(u32::MAX, |structure| structure.max_overlap);
    let mut repair = match known.repair() {
        Some(repair) => repair.clone(),
        None => match beta_given_overlap(layout, given, overlap, budget) {
            Err(Expired) => return RepairOutcome::Undecided,
            Ok(Err(obstacle)) => return RepairOutcome::Unrepairable(obstacle),
            Ok(Ok(beta)) => {
                let scarcest =
                    layout.holders().iter().filter(|holders| !holders.is_empty()).min_by_key(|holders| holders.len());
                let witness = scarcest.unwrap_or_default().to_vec();
                let start = Resilience { lower: 1, proof: ResilienceProof::DisjointTeams, witness };
                Repair {
                    beta,
                    helpers: layout.nodes().longest() as u32 / beta,
                    simultaneous: start.clone(),
                    sequential: start,
                }
            }
        },
    };
    if overlap == 1 {
        repair.simultaneous.raise(repair.simultaneous.failures().upper, ResilienceProof::Overlap);
    }
    resilience::narrow(layout, structure.map_or(&[], |structure| &structure.parallel_classes), &mut repair, budget);
    RepairOutcome::Repairable(repair)
}
