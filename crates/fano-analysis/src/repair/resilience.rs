//! The fewest failures that defeat β-repair.
//!
//! Simultaneous repair is defeated when one failed node has no team among the survivors. Sequential
//! repair is defeated by a *stuck* set, in which none has. Both searches grow a set from one node: while
//! some member has a team, one of that team's helpers must fail too.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use fano_core::{Budget, Expired, Layout, Symmetry};

use super::outcome::{Repair, Resilience, ResilienceProof};
use super::team::Neighbourhood;
use crate::verify;

/// A round that costs less than so many times the last is a reason to take longer strides.
const CHEAP_GROWTH: u64 = 3;
const MAX_CACHED: usize = 2048;
const MAX_COPIES_FOR_ORBITS: usize = 1_000_000;

pub fn narrow(layout: &Layout, classes: &[Vec<u32>], repair: &mut Repair, budget: &Budget) {
    repair.sequential.raise(repair.simultaneous.lower, repair.simultaneous.proof);
    if !repair.simultaneous.is_open() && !repair.sequential.is_open() {
        return;
    }
    let n = layout.node_count();
    let mut search = FailureSetSearch {
        layout,
        orbit_of: match layout.copy_count() {
            ..=MAX_COPIES_FOR_ORBITS => Symmetry::new(layout).orbits(&vec![0; n], 4 * n as u64, &budget.share(0.2)),
            _ => (0..n as u32).collect(),
        },
        beta: repair.beta,
        budget: budget.share(0.6),
        cached: HashMap::new(),
        failed: Vec::new(),
        spared: vec![false; layout.node_count()],
        teams_found: 0,
    };
    let mut starts: Vec<Start> = search.starts().into_iter().map(|node| Start { node, floor: 0 }).collect();
    if repair.simultaneous.is_open() {
        let enough = repair.sequential.failures().upper.max(repair.simultaneous.failures().upper) as usize;
        search.simultaneous(classes, &mut starts, enough, &mut repair.simultaneous).ok();
    }
    repair.sequential.raise(repair.simultaneous.lower, repair.simultaneous.proof);
    search.budget = budget.clone();
    search.deepen(&starts, true, &mut repair.sequential).ok();
    repair.simultaneous.offer(&repair.sequential.witness);
}

struct Start {
    node: u32,
    /// No set of so many failures, itself among them, leaves this node without a team.
    floor: usize,
}

struct FailureSetSearch<'a> {
    layout: &'a Layout,
    /// For each node, the first that a symmetry takes it to.
    orbit_of: Vec<u32>,
    beta: u32,
    budget: Budget,
    cached: HashMap<u32, Rc<Neighbourhood>>,
    failed: Vec<u32>,
    /// Nodes whose failure an earlier branch has dealt with.
    spared: Vec<bool>,
    teams_found: u64,
}

impl FailureSetSearch<'_> {
    /// One node from each orbit, apart from empty ones, which need no repair.
    fn starts(&self) -> Vec<u32> {
        let is_first = |&node: &u32| self.orbit_of[node as usize] == node && !self.layout.symbols_of(node).is_empty();
        (0..self.layout.node_count() as u32).filter(is_first).collect()
    }

    fn around(&mut self, node: u32) -> Rc<Neighbourhood> {
        if self.cached.len()
            > MAX_CACHED.min(20_000_000 / (self.layout.nodes()[0].len() * self.layout.holders()[0].len()).max(1))
        {
            self.cached.clear();
        }
        self.cached
            .entry(node)
            .or_insert_with(|| Rc::new(Neighbourhood::new(self.layout, node, self.beta as usize)))
            .clone()
    }

    /// Keeps a witness only if the verifier can confirm it. If it cannot, the search has to end.
    fn offer(&self, witness: &[u32], sequential: bool, resilience: &mut Resilience) -> Result<(), Expired> {
        if verify::defeats(self.layout, self.beta, witness, sequential).is_none() {
            return Err(Expired);
        }
        resilience.offer(witness);
        Ok(())
    }

    /// Also raises the floors, up to `enough`.
    fn simultaneous(
        &mut self,
        classes: &[Vec<u32>],
        starts: &mut [Start],
        enough: usize,
        resilience: &mut Resilience,
    ) -> Result<(), Expired> {
        let mut class_of = vec![0; if classes.is_empty() { 0 } else { self.layout.node_count() }];
        (0..).zip(classes).for_each(|(class, nodes)| nodes.iter().for_each(|&node| class_of[node as usize] = class));
        for start in starts.iter_mut() {
            self.budget.check()?;
            let around = self.around(start.node);
            let (floor, blockers) = if around.whole_classes(&class_of) >= enough {
                (enough, None)
            } else if self.beta == 1 {
                let blockers = around.fewest_blockers(enough, &self.budget)?;
                (blockers.as_ref().map_or(enough, Vec::len), blockers)
            } else {
                (self.disjoint_teams(start.node, enough, &mut HashSet::new())?.len(), Some(around.obvious_blockers()))
            };
            start.floor = floor;
            if let Some(blockers) = blockers.filter(|blockers| blockers.len() < resilience.failures().upper as usize) {
                self.offer(&[&[start.node], &blockers[..]].concat(), false, resilience)?;
            }
        }
        let proof = if self.beta == 1 { ResilienceProof::Matching } else { ResilienceProof::DisjointTeams };
        resilience.raise(starts.iter().map(|start| start.floor).min().unwrap_or(0) as u32, proof);
        self.deepen(starts, false, resilience)
    }

    /// Rules out more and more failures. Where one more costs little more, it takes several at once.
    fn deepen(&mut self, starts: &[Start], sequential: bool, resilience: &mut Resilience) -> Result<(), Expired> {
        let (mut stride, mut last_cost) = (1, 0);
        while resilience.is_open() {
            let most = (resilience.lower + stride).min(resilience.failures().upper);
            let before = self.teams_found;
            if self.find_defeat(starts, most as usize, sequential)? {
                self.offer(&self.failed, sequential, resilience)?;
                stride = 1;
            } else {
                resilience.raise(most, ResilienceProof::Search);
                let cost = self.teams_found - before;
                stride = if cost < CHEAP_GROWTH * last_cost { stride + 1 } else { stride.div_ceil(2) };
                last_cost = cost;
            }
        }
        Ok(())
    }

    /// Whether at most `most` failures defeat repair, starting from each node whose floor allows it.
    fn find_defeat(&mut self, starts: &[Start], most: usize, sequential: bool) -> Result<bool, Expired> {
        self.spared.fill(false);
        for &Start { node, .. } in starts.iter().filter(|start| start.floor < most) {
            self.failed = vec![node];
            if self.grow(most, sequential)? {
                return Ok(true);
            }
            // A stuck set can be grown from any of its members, so none is left in this orbit.
            if sequential {
                self.spared.iter_mut().zip(&self.orbit_of).for_each(|(spared, &first)| *spared |= first == node);
            }
        }
        Ok(false)
    }

    /// Up to `enough` teams for `node` outside `down`, each as its helpers that may still fail.
    /// Those join `down`, so that no two teams have one in common.
    fn disjoint_teams(&mut self, node: u32, enough: usize, down: &mut HashSet<u32>) -> Result<Vec<Vec<u32>>, Expired> {
        let around = self.around(node);
        let mut teams = Vec::new();
        while teams.len() < enough {
            // Each spared member is a branch less.
            let is_spared = |helper: u32| self.spared[helper as usize];
            let Some(team) = around.team_preferring(|helper| !down.contains(&helper), is_spared, &self.budget)? else {
                break;
            };
            self.teams_found += 1;
            let exposed: Vec<u32> =
                team.iter().map(|member| member.0).filter(|&helper| !self.spared[helper as usize]).collect();
            down.extend(&exposed);
            teams.resize(if exposed.is_empty() { enough } else { teams.len() + 1 }, exposed);
        }
        Ok(teams)
    }

    /// Whether `failed` can be grown to at most `most` nodes that defeat repair. If so, it is left grown.
    fn grow(&mut self, most: usize, sequential: bool) -> Result<bool, Expired> {
        let room = most - self.failed.len();
        // Each of these teams must lose a helper of its own.
        let (mut teams, mut down) = (Vec::new(), self.failed.iter().copied().collect());
        for at in (0..if sequential { self.failed.len() } else { 1 }).rev() {
            teams.extend(self.disjoint_teams(self.failed[at], room + 1 - teams.len(), &mut down)?);
            if teams.len() > room {
                return Ok(false);
            }
        }
        let Some(team) = teams.into_iter().min_by_key(Vec::len) else { return Ok(true) };
        for &helper in &team {
            self.failed.push(helper);
            if self.grow(most, sequential)? {
                return Ok(true);
            }
            self.failed.pop();
            self.spared[helper as usize] = true;
        }
        team.iter().for_each(|&helper| self.spared[helper as usize] = false);
        Ok(false)
    }
}
