//! The most chunks that so many failures lose, by branch and bound. Where all chunks are copies, the profile of
//! `fano_analysis` has the same value, and reaches much further.

use std::ops::RangeInclusive;

use fano_core::{Budget, Expired};

use crate::Exposure;
use crate::outage::Outage;

/// Candidates along one path of the search. One that needs more would not end anyway.
const MAX_REMEMBERED: usize = 4_000_000;

/// A node, with its part in what further failures could lose.
#[derive(Clone, Copy)]
struct Candidate {
    node: u32,
    part: f64,
}

struct Branching {
    ranked: Vec<Candidate>,
    next: usize,
}

impl Exposure<'_> {
    /// As narrowly as the budget allows.
    pub fn worst_loss(&self, failures: usize, budget: &Budget) -> RangeInclusive<u32> {
        let (lower, upper) = self.worst_weight(failures, budget).into_inner();
        lower as u32..=upper as u32
    }

    /// The same in whatever the chunks count for.
    #[doc(hidden)]
    pub fn worst_weight(&self, failures: usize, budget: &Budget) -> RangeInclusive<u64> {
        let mut outage = Outage::new(self);
        let nodes: Vec<u32> = (0..self.layout.node_count() as u32).collect();
        let ranked = ranked(&outage, &nodes, failures);
        let bound = most_lost_by(&ranked, failures);
        let mut worst = 0;
        let upper = find_worst(&mut outage, ranked, failures, &mut worst, budget).map_or(bound, |()| worst);
        let all = (0..self.fatal.len()).map(|chunk| self.weight(chunk)).sum();
        let in_all = |lost: usize| self.lost_already().saturating_add(lost).min(all) as u64;
        in_all(worst)..=in_all(upper)
    }
}

/// The largest part first. A chunk that takes j of `more` failures counts 1/j for each of its holders.
fn ranked(outage: &Outage, nodes: &[u32], more: usize) -> Vec<Candidate> {
    let part_of = |&chunk: &u32| {
        let margin = outage.margin[chunk as usize];
        if margin > 0 && margin as usize <= more {
            outage.exposure.weight(chunk as usize) as f64 / f64::from(margin)
        } else {
            0.0
        }
    };
    let candidate =
        |&node: &u32| Candidate { node, part: outage.exposure.layout.symbols_of(node).iter().map(part_of).sum() };
    let mut ranked: Vec<Candidate> = nodes.iter().map(candidate).collect();
    ranked.sort_by(|a, b| b.part.total_cmp(&a.part));
    ranked
}

fn most_lost_by(ranked: &[Candidate], more: usize) -> usize {
    (ranked.iter().take(more).map(|candidate| candidate.part).sum::<f64>() * (1.0 + 1e-12) + 1e-6) as usize
}

/// The first branch is the greedy choice.
fn find_worst(
    outage: &mut Outage,
    candidates: Vec<Candidate>,
    failures: usize,
    worst: &mut usize,
    budget: &Budget,
) -> Result<(), Expired> {
    let mut path = vec![Branching { ranked: candidates, next: 0 }];
    while let Some(depth) = path.len().checked_sub(1) {
        let branching = &mut path[depth];
        if let Some(last) = branching.next.checked_sub(1) {
            outage.restore(branching.ranked[last].node);
        }
        let rest = &branching.ranked[branching.next..];
        if rest.is_empty() || outage.lost.saturating_add(most_lost_by(rest, failures - depth)) <= *worst {
            path.pop();
            continue;
        }
        outage.fail(rest[0].node);
        *worst = outage.lost.max(*worst);
        let later: Vec<u32> = rest[1..].iter().map(|candidate| candidate.node).collect();
        branching.next += 1;
        if depth + 1 < failures {
            budget.check()?;
            if path.len() * later.len() > MAX_REMEMBERED {
                return Err(Expired);
            }
            path.push(Branching { ranked: ranked(outage, &later, failures - depth - 1), next: 0 });
        }
    }
    Ok(())
}
