//! The leaders of a changed placement. Choosing them is placing one copy of each chunk among its holders.

use fano_cluster::Redundancy;
use fano_cluster::internal::LeaderChoice;
use fano_core::{Budget, Expired, Rows};

use super::exchange::{Choices, Exchanges, cost_of_adding};
use super::fewest_moves::{Bounds, even_out};
use super::levelling::level;
use super::origin::Origin;
use super::situation::Situation;
use super::{Change, Placed};
use crate::Chunks;
use crate::cluster::{Classes, whole_numbers_around};

struct Election<'a> {
    /// Each chunk's leader before, if it had one.
    former: Rows,
    /// Who may lead each chunk. None may where its holders must keep their places.
    candidates: Chunks,
    classes: &'a Classes,
    weights: &'a [f64],
}

impl Change<'_> {
    /// `placed` has its holders in their places.
    pub fn elect_leaders(&self, placed: &mut Placed, situation: &Situation) -> Result<(), Expired> {
        let budget = self.effort.budget();
        let choice = situation.intake.leaders;
        let election = self.election(&placed.chunks, situation, choice);
        let leaders = match &placed.leader_shares {
            None => election.with_least_change(),
            Some(shares) => match election.within_bounds(shares, budget)? {
                Some(leaders) => leaders,
                None if choice == LeaderChoice::RatherPresent => {
                    self.election(&placed.chunks, situation, LeaderChoice::Any).evenly(shares, budget)?
                }
                None => election.as_evenly_as_allowed(shares, budget)?,
            },
        };
        // Ceph swaps them too, and the order of the followers matters to nobody.
        for (holders, leader) in placed.chunks.iter_mut().zip(leaders) {
            if let Some(position) = holders.iter().position(|holder| leader.contains(holder)) {
                holders.swap(0, position);
            }
        }
        Ok(())
    }

    fn election(&self, chunks: &Chunks, situation: &Situation, choice: LeaderChoice) -> Election<'_> {
        Election {
            former: situation.mapped.iter().map(|holders| holders.first().copied()).collect(),
            candidates: (0..)
                .zip(chunks)
                .map(|(chunk, holders)| self.candidates(chunk, holders, situation, choice))
                .collect(),
            classes: &self.classes,
            weights: self.cluster.weights(),
        }
    }

    fn candidates(&self, chunk: u32, holders: &[u32], situation: &Situation, choice: LeaderChoice) -> Vec<u32> {
        let rule = self.rules.of(chunk);
        let former = situation.mapped[chunk as usize].first().copied();
        let is_active = |node: &u32| self.cluster.is_active(*node);
        if situation.redundancy[chunk as usize] != Redundancy::Copies {
            return Vec::new();
        }
        if rule.is_fixed || !situation.is_takeable(rule, chunk, holders) {
            return Vec::from_iter(holders.first().copied().filter(is_active));
        }
        let in_first_part = |node: u32| rule.parts.as_ref().is_none_or(|parts| parts.of(node) == 0);
        let is_present = |node: u32| self.origin.present[chunk as usize].contains(&node);
        let is_stale = |node: u32| is_present(node) && !situation.whole(chunk).contains(&node);
        let is_fit = |node: u32| !situation.nodes[node as usize].takes_no_leaders && !is_stale(node);
        // The storage system's entries hide the place that a newcomer would have to take.
        let is_in = |chunks: &[u32]| {
            situation.intake.leaders == LeaderChoice::RatherPresent && chunks.binary_search(&chunk).is_ok()
        };
        let can_be_set = |node: u32| match () {
            _ if is_present(node) => true,
            _ if is_in(&situation.pinned_leaders) => false,
            _ => node == holders[0] || choice != LeaderChoice::RatherPresent && !is_in(&situation.remapped),
        };
        let stays = |node: u32| Some(node) == former && (in_first_part(node) || node == holders[0]);
        let may_lead = |&node: &u32| stays(node) || in_first_part(node) && is_fit(node) && can_be_set(node);
        let mut candidates: Vec<u32> = holders.iter().copied().filter(is_active).filter(may_lead).collect();
        if choice == LeaderChoice::ByPlace {
            let by_place =
                holders.iter().find(|&&node| stays(node) || !situation.nodes[node as usize].takes_no_leaders);
            candidates = Vec::from_iter(by_place.copied().filter(is_active));
        } else if candidates.is_empty() && choice == LeaderChoice::RatherPresent {
            return self.candidates(chunk, holders, situation, LeaderChoice::Any);
        } else if candidates.is_empty() && holders.first().is_some_and(|&first| situation.is_down(first)) {
            candidates.extend(holders.iter().copied().find(is_active));
        }
        candidates
    }
}

impl Election<'_> {
    /// Every leader that is still a holder stays. The other chunks go to those that lead the fewest.
    fn with_least_change(&self) -> Chunks {
        let stays = |(former, candidates): (&[u32], &Vec<u32>)| {
            former.iter().copied().filter(|node| candidates.contains(node)).collect()
        };
        let mut leaders: Chunks = self.former.iter().zip(&self.candidates).map(stays).collect();
        let mut led = vec![0; self.weights.len()];
        leaders.iter().flatten().for_each(|&node| led[node as usize] += 1);
        for (leader, candidates) in leaders.iter_mut().zip(&self.candidates).filter(|(leader, _)| leader.is_empty()) {
            let cost = |node: u32| cost_of_adding(led[node as usize], self.weights[node as usize]);
            leader.extend(candidates.iter().copied().min_by(|&a, &b| cost(a).total_cmp(&cost(b))));
            leader.iter().for_each(|&node| led[node as usize] += 1);
        }
        leaders
    }

    fn exchanges<'b>(&'b self, origin: &'b Rows) -> Exchanges<'b> {
        let choices = Choices::Among(&self.candidates);
        Exchanges::new(self.weights.len(), choices, self.classes, Origin::at(origin), self.with_least_change())
    }

    /// The leaders of each class in proportion to `shares`, which has a number for each cell.
    fn bounds(&self, shares: &[f64]) -> Bounds {
        let nodes = self.weights.len();
        let mut cells = Vec::new();
        let mut totals = vec![0.0; nodes];
        for (members, shares) in self.classes.members().iter().zip(shares.chunks(nodes)) {
            let elected = members.iter().filter(|&&chunk| !self.candidates[chunk as usize].is_empty()).count();
            let scale = elected as f64 / shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            for (total, share) in totals.iter_mut().zip(shares) {
                *total += scale * share;
                cells.push(whole_numbers_around(scale * share));
            }
        }
        Bounds { cells, nodes: totals.into_iter().map(whole_numbers_around).collect() }
    }

    /// In proportion to `shares`, with the fewest changes. `None` where the holders do not allow that.
    fn within_bounds(&self, shares: &[f64], budget: &Budget) -> Result<Option<Chunks>, Expired> {
        let mut exchanges = self.exchanges(&self.former);
        Ok(even_out(&mut exchanges, &self.bounds(shares), budget)?.then_some(exchanges.chunks))
    }

    fn as_evenly_as_allowed(&self, shares: &[f64], budget: &Budget) -> Result<Chunks, Expired> {
        let nowhere: Rows = self.candidates.iter().map(|_| None).collect();
        let mut bounds = self.bounds(shares);
        bounds.cells = level(&mut self.exchanges(&nowhere), self.weights, budget)?;
        if self.classes.count == 1 {
            bounds.nodes.clear();
        }
        let mut exchanges = self.exchanges(&self.former);
        even_out(&mut exchanges, &bounds, budget)?;
        Ok(exchanges.chunks)
    }

    fn evenly(&self, shares: &[f64], budget: &Budget) -> Result<Chunks, Expired> {
        self.within_bounds(shares, budget)?.map_or_else(|| self.as_evenly_as_allowed(shares, budget), Ok)
    }
}
