//! A change that keeps to a limit on the distinct sets of holders.
//!
//! The fewest moves take single chunks out of many sets, and each makes a new one. So here chunks go in batches, from one
//! set to another that exists already or that takes its place. It is a descent on the sum of the squares of the nodes'
//! excess loads, and promises neither even loads nor the fewest moves.

use std::collections::{BTreeMap, BTreeSet};

use fano_cluster::PlanError;
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_core::{Budget, Expired};

use super::target::Target;
use super::{Change, Goal, Pace, Placed, Situation};
use crate::cluster::Rule;
use crate::{Chunks, copysets};

/// A step relieves or fills one node, with one of so many nodes from the other end.
const PARTNERS: usize = 24;
/// So many sets of each of the two are tried for a step that moves several copies of a chunk.
const SETS_A_NODE: usize = 12;
/// A node within this share of its ideal load is not worth such a step.
const TOLERANCE: f64 = 0.05;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Set {
    rule: u32,
    /// Rising.
    nodes: Vec<u32>,
}

/// So many chunks go from one set to another.
struct Step {
    from: Set,
    to: Set,
    chunks: usize,
    /// The fall in the sum of squares, less for a step that moves several copies of each chunk.
    worth: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    OneCopy,
    AnySet,
}

struct Regrouping<'a> {
    change: &'a Change<'a>,
    most: usize,
    chunks_of: BTreeMap<Set, Vec<u32>>,
    sets_of_node: Vec<BTreeSet<Set>>,
    ideal: &'a [f64],
    /// Each node's load less its ideal one.
    excess: Vec<f64>,
}

impl Set {
    fn new(rule: u32, mut nodes: Vec<u32>) -> Self {
        nodes.sort_unstable();
        Self { rule, nodes }
    }

    fn without<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = u32> {
        self.nodes.iter().copied().filter(|node| !other.nodes.contains(node))
    }
}

impl<'a> Regrouping<'a> {
    fn new(change: &'a Change<'a>, situation: &Situation, ideal: &'a [f64], most: usize) -> Self {
        let mut regrouping = Self {
            change,
            most,
            chunks_of: BTreeMap::new(),
            sets_of_node: vec![BTreeSet::new(); ideal.len()],
            ideal,
            excess: ideal.iter().map(|load| -load).collect(),
        };
        for ((chunk, holders), &rule) in (0..).zip(situation.mapped.iter()).zip(&change.rules.of_chunk) {
            fano_core::checkpoint(64);
            regrouping.add(Set::new(rule, holders.to_vec()), vec![chunk]);
        }
        regrouping
    }

    fn rule(&self, set: &Set) -> &'a Rule {
        &self.change.rules.distinct[set.rule as usize]
    }

    fn add(&mut self, set: Set, chunks: Vec<u32>) {
        set.nodes.iter().for_each(|&node| self.excess[node as usize] += chunks.len() as f64);
        if !self.chunks_of.contains_key(&set) {
            set.nodes.iter().for_each(|&node| _ = self.sets_of_node[node as usize].insert(set.clone()));
        }
        self.chunks_of.entry(set).or_default().extend(chunks);
    }

    /// Those chunks go for which it takes the fewest new copies.
    fn transfer(&mut self, from: &Set, to: Set, count: usize) {
        let origin = self.change.origin;
        let cost = |set: &Set, chunk: u32| set.nodes.iter().map(|&node| origin.cost(chunk, node)).sum::<i32>();
        let staying = self.chunks_of.get_mut(from).expect("a step starts at a set that exists");
        staying.sort_by_cached_key(|&chunk| cost(from, chunk) - cost(&to, chunk));
        let going = staying.split_off(staying.len() - count);
        if staying.is_empty() {
            self.chunks_of.remove(from);
            from.nodes.iter().for_each(|&node| _ = self.sets_of_node[node as usize].remove(from));
        }
        from.nodes.iter().for_each(|&node| self.excess[node as usize] -= count as f64);
        self.add(to, going);
    }

    fn excess_of(&self, nodes: impl Iterator<Item = u32>) -> f64 {
        nodes.map(|node| self.excess[node as usize]).sum()
    }

    /// The emptiest first.
    fn by_excess(&self) -> Vec<u32> {
        let mut nodes: Vec<u32> = self.change.cluster.active_nodes().collect();
        nodes.sort_by(|&a, &b| self.excess[a as usize].total_cmp(&self.excess[b as usize]));
        nodes
    }

    /// Each set that breaks its rule is mended as a whole. Where that fails, its chunks go where `fallback` has its first.
    fn mend(&mut self, fallback: &Chunks, budget: &Budget) -> Result<(), Expired> {
        let is_broken = |set: &&Set| !self.rule(set).is_fixed && !self.rule(set).is_met_by(&set.nodes);
        for set in Vec::from_iter(self.chunks_of.keys().filter(is_broken).cloned()) {
            budget.check()?;
            let rule = self.rule(&set);
            let open = self.by_excess().into_iter().filter(|&node| !self.change.rules.is_closed(node));
            let mut nodes = Vec::new();
            for node in set.nodes.iter().copied().chain(open) {
                if nodes.len() < rule.size && rule.admits(&nodes, None, node) {
                    nodes.push(node);
                }
            }
            let chunks = &self.chunks_of[&set];
            if !rule.is_met_by(&nodes) {
                nodes.clone_from(&fallback[chunks[0] as usize]);
            }
            self.transfer(&set, Set::new(set.rule, nodes), chunks.len());
        }
        Ok(())
    }

    fn may_go(&self, from: &Set, to: &Set) -> bool {
        from.rule == to.rule
            && from != to
            && !self.rule(from).is_fixed
            && to.without(from).all(|node| !self.change.rules.is_closed(node))
    }

    /// The smallest sets join their nearest neighbours, until few enough are left.
    fn dissolve(&mut self, budget: &Budget) -> Result<(), Expired> {
        let mut sets: Vec<Set> = self.chunks_of.keys().cloned().collect();
        sets.sort_by_cached_key(|set| self.chunks_of[set].len());
        for from in sets {
            if self.chunks_of.len() <= self.most {
                break;
            }
            budget.check()?;
            let cost = |to: &Set| (to.without(&from).count(), self.excess_of(to.without(&from)));
            let nearer = |a: &&Set, b: &&Set| cost(a).partial_cmp(&cost(b)).expect("loads are numbers");
            let neighbours = from.nodes.iter().flat_map(|&node| &self.sets_of_node[node as usize]);
            let nearest = neighbours.filter(|to| self.may_go(&from, to)).min_by(nearer);
            let nearest = nearest.or_else(|| self.chunks_of.keys().filter(|to| self.may_go(&from, to)).min_by(nearer));
            if let Some(to) = nearest.cloned() {
                self.transfer(&from, to, self.chunks_of[&from].len());
            }
        }
        Ok(())
    }

    fn step(&self, from: &Set, to: Set) -> Option<Step> {
        if !self.may_go(from, &to) {
            return None;
        }
        let copies = from.without(&to).count() as f64;
        let slope = self.excess_of(from.without(&to)) - self.excess_of(to.without(from));
        let all = self.chunks_of[from].len();
        let may_leave_some = self.chunks_of.len() < self.most || self.chunks_of.contains_key(&to);
        let chunks = if may_leave_some { ((slope / (2.0 * copies)).round() as usize).min(all) } else { all };
        let gain = chunks as f64 * (slope - copies * chunks as f64);
        (gain > 1e-6).then(|| Step { from: from.clone(), to, chunks, worth: gain / (copies * copies) })
    }

    fn replacements(&self, fuller: u32, emptier: u32) -> impl Iterator<Item = Step> {
        self.sets_of_node[fuller as usize].iter().filter_map(move |from| {
            let nodes = from.nodes.iter().map(|&node| if node == fuller { emptier } else { node });
            let to = Set::new(from.rule, nodes.collect());
            let is_allowed = !from.nodes.contains(&emptier) && self.rule(from).is_met_by(&to.nodes);
            is_allowed.then(|| self.step(from, to))?
        })
    }

    /// With `sign` 1 the emptiest of a node's sets, and with −1 the fullest.
    fn extreme_sets(&self, node: u32, sign: f64) -> Vec<&Set> {
        let mut sets = Vec::from_iter(&self.sets_of_node[node as usize]);
        let key = |set: &Set| sign * self.excess_of(set.nodes.iter().copied());
        sets.sort_by(|a, b| key(a).total_cmp(&key(b)));
        sets.truncate(SETS_A_NODE);
        sets
    }

    fn is_far_off(&self, node: u32) -> bool {
        self.excess[node as usize].abs() > (TOLERANCE * self.ideal[node as usize]).max(1.0)
    }

    fn best_step(&self, node: u32, by_excess: &[u32], reach: Reach) -> Option<Step> {
        let pairs: Vec<(u32, u32)> = match self.excess[node as usize] > 0.0 {
            true => by_excess.iter().take(PARTNERS).map(|&emptier| (node, emptier)).collect(),
            false => by_excess.iter().rev().take(PARTNERS).map(|&fuller| (fuller, node)).collect(),
        };
        let mut steps = Vec::new();
        for (fuller, emptier) in pairs {
            steps.extend(self.replacements(fuller, emptier));
            if reach == Reach::AnySet && self.is_far_off(node) {
                let targets = self.extreme_sets(emptier, 1.0);
                for from in self.extreme_sets(fuller, -1.0) {
                    steps.extend(targets.iter().filter_map(|&to| self.step(from, to.clone())));
                }
            }
        }
        steps.into_iter().max_by(|a, b| a.worth.total_cmp(&b.worth))
    }

    /// One step for each node that is off and can be helped, the furthest off first. Returns whether there was any.
    fn improve(&mut self, reach: Reach, budget: &Budget) -> Result<bool, Expired> {
        let mut by_excess = self.by_excess();
        let mut nodes = by_excess.clone();
        nodes.sort_by(|&a, &b| self.excess[b as usize].abs().total_cmp(&self.excess[a as usize].abs()));
        let least_excess = nodes.first().map_or(0.0, |&node| self.excess[node as usize].abs() / 2.0);
        let mut has_improved = false;
        for node in nodes {
            budget.check()?;
            let excess = self.excess[node as usize].abs();
            // A small correction may be undone by the large ones that are still to come.
            if excess < 1.0 || has_improved && excess < least_excess {
                continue;
            }
            if let Some(Step { from, to, chunks, .. }) = self.best_step(node, &by_excess, reach) {
                self.transfer(&from, to, chunks);
                by_excess = self.by_excess();
                has_improved = true;
            }
        }
        Ok(has_improved)
    }

    fn even_out(&mut self, budget: &Budget) -> Result<(), Expired> {
        while self.improve(Reach::OneCopy, budget)? || self.improve(Reach::AnySet, budget)? {}
        Ok(())
    }

    fn holders(&self) -> Chunks {
        let mut holders = vec![Vec::new(); self.change.rules.of_chunk.len()];
        for (set, chunks) in &self.chunks_of {
            chunks.iter().for_each(|&chunk| holders[chunk as usize].clone_from(&set.nodes));
        }
        holders
    }

    fn notice_of_unevenness(&self) -> Option<Notice> {
        let far_off = self.change.cluster.active_nodes().filter(|&node| self.is_far_off(node));
        let (count, worst) =
            far_off.fold((0, 0.0_f64), |(count, worst), node| (count + 1, worst.max(self.excess[node as usize].abs())));
        let message = format!(
            "with at most {} copysets, {count} node(s) stay up to {worst:.0} chunks from their fair share",
            self.most
        );
        (count > 0)
            .then(|| Notice::new(NoticeCode::UnevenLoads, message).with_remedy("raise {}", [Control::MaxCopysets]))
    }
}

impl Change<'_> {
    pub fn place_in_copysets(&self, situation: &Situation, pace: Pace, most: usize) -> Result<Placed, PlanError> {
        let budget = self.effort.budget();
        let mut chunks = self.untangled(self.whole()?)?.chunks;
        let target = Target::new(self.rules, &self.classes, &chunks, budget)?;
        let mut warnings = target.loads.warnings.clone();
        if copysets::count(&chunks) > most {
            let mut regrouping = Regrouping::new(self, situation, &target.loads.ideal, most);
            regrouping.mend(&chunks, budget)?;
            regrouping.dissolve(budget)?;
            if self.goal != Goal::Drain {
                self.effort.attempt(1.0, |budget| regrouping.even_out(budget))?;
                warnings.extend(regrouping.notice_of_unevenness());
            }
            chunks = regrouping.holders();
        }
        let mut moves_left = 0;
        if !pace.is_unlimited() {
            let first = self.first_moves(&chunks, None, situation, pace)?;
            moves_left = self.origin.copies_to_make(&chunks) - self.origin.copies_to_make(&first);
            chunks = first;
        }
        let count = copysets::count(&chunks);
        if count > most {
            let cause =
                if moves_left > 0 { "the change is only partly made" } else { "some chunks cannot join others" };
            let message = format!("this leaves {count} copysets where {most} are allowed, since {cause}");
            warnings.push(Notice::new(NoticeCode::RuleBroken, message));
        }
        let leader_shares = (moves_left == 0 && self.goal != Goal::Drain).then_some(target.cells);
        Ok(Placed { chunks, moves_left, leader_shares, warnings })
    }
}
