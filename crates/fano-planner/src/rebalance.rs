//! A plan that starts from a placement, with nodes by number.

use std::collections::HashMap;

use fano_cluster::PlanError;
use fano_cluster::internal::check_table_size;
use fano_core::{Budget, Rows};

use crate::balance::Balance;
use crate::change::{ByBytes, Change, Goal, Pace, Situation, Steps};
use crate::cluster::{Classes, Cluster, Rule, Rules, Topology, pairs};
use crate::plan::{Plan, admit};
use crate::{Effort, rows};

pub(crate) struct Rebalancing<'a> {
    pub situation: &'a Situation,
    pub rules: &'a Rules,
    /// The topics or pools.
    pub groups: Classes,
    /// Each is to be evened out by itself.
    pub evens_each_group: bool,
    pub max_fill: Option<f64>,
    pub max_copysets: Option<usize>,
    pub goal: Goal,
    pub pace: Pace,
}

/// What a chunk's rule is made from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct RuleKey {
    pub topology: usize,
    /// `None` for a chunk that stays as it is.
    pub size: Option<usize>,
}

/// Makes each distinct rule once.
pub(crate) struct RuleBook<'a> {
    topologies: &'a [Topology],
    made: HashMap<RuleKey, Result<Rule, PlanError>>,
}

impl<'a> RuleBook<'a> {
    pub fn new(topologies: &'a [Topology]) -> Self {
        Self { topologies, made: HashMap::new() }
    }

    pub fn get(&mut self, key: RuleKey) -> Result<&Rule, PlanError> {
        let topology = &self.topologies[key.topology];
        check_table_size("numbers of replicas", self.made.len(), topology.weights.len())?;
        let make = || key.size.map_or_else(|| Ok(Rule::fixed(topology)), |size| Rule::new(topology, size));
        self.made.entry(key).or_insert_with(make).as_ref().map_err(Clone::clone)
    }

    /// From each chunk's key.
    pub fn rules(&mut self, keys: impl Iterator<Item = RuleKey>) -> Result<Rules, PlanError> {
        let mut rules = Rules { distinct: Vec::new(), of_chunk: Vec::new(), is_closed: Vec::new() };
        let mut numbers = HashMap::new();
        for key in keys {
            let number = *numbers.entry(key).or_insert(rules.distinct.len());
            if number == rules.distinct.len() {
                rules.distinct.push(self.get(key)?.clone());
            }
            rules.of_chunk.push(number as u32);
        }
        Ok(rules)
    }
}

/// Restores even loads and the rack rule with the fewest moves, and among those looks for the best
/// pair balance. Nodes to add hold nothing in `current`; nodes to remove have weight 0.
pub fn rebalance(cluster: &Cluster, current: &Rows, budget: &Budget) -> Result<Plan, PlanError> {
    if current.is_empty() {
        return Err(PlanError::Nothing("chunk"));
    }
    cluster.check_racks_for(current.longest())?;
    let keys = current.iter().map(|holders| RuleKey { topology: 0, size: Some(holders.len()) });
    let rebalancing = Rebalancing {
        situation: &Situation::healthy(current.clone(), cluster.node_count()),
        rules: &RuleBook::new(&[cluster.topology()]).rules(keys)?,
        groups: Classes::one(current.len()),
        evens_each_group: false,
        max_fill: None,
        max_copysets: None,
        goal: Goal::Even,
        pace: Pace::default(),
    };
    rebalancing.plan(&Effort::complete(budget))
}

impl<'a> Rebalancing<'a> {
    pub fn change(&self, effort: &'a Effort) -> Result<Change<'a>, PlanError> {
        let Self { situation, rules, .. } = *self;
        let chunks = situation.mapped.len();
        let sizes = || (0..chunks).map(|chunk| rules.of(chunk as u32).size.max(situation.mapped[chunk].len()));
        admit(situation.nodes.len(), chunks as u64, sizes().sum::<usize>() as u64, sizes().map(pairs).sum())?;
        let goal = if self.goal == Goal::Bytes { Goal::Drain } else { self.goal };
        let classes = match goal {
            _ if self.evens_each_group => self.groups.clone(),
            Goal::Drain => Classes::one(chunks),
            _ => Classes::by_nodes(rules),
        };
        Change::new(situation.origin(), rules, goal, classes, effort)
    }

    pub fn plan(&self, effort: &'a Effort) -> Result<Plan, PlanError> {
        let Self { situation, rules, .. } = *self;
        let change = self.change(effort)?;
        let is_drain = self.goal == Goal::Drain;
        let mut placed = match (self.max_copysets, &situation.space) {
            (Some(most), _) => change.place_in_copysets(situation, self.pace, most)?,
            (None, Some(space))
                if self.goal == Goal::Bytes || is_drain && space.copy_bytes.iter().any(|&bytes| bytes > 0.0) =>
            {
                let by_bytes =
                    ByBytes { change: &change, situation, space, groups: &self.groups, max_fill: self.max_fill };
                by_bytes.place(is_drain, self.pace)?
            }
            _ => change.place(situation, self.pace)?,
        };
        let mut steps = Steps::new(situation);
        let mut not_takeable = Vec::new();
        for (chunk, after) in (0..).zip(&mut placed.chunks) {
            fano_core::checkpoint(32 + after.len().pow(2));
            let rule = rules.of(chunk);
            let is_takeable = rule.is_fixed || situation.is_takeable(rule, chunk, after);
            not_takeable.extend((!is_takeable).then_some(chunk));
            *after = if rule.is_fixed || !is_takeable { steps.keep(chunk) } else { steps.arrange(chunk, after, rule) };
        }
        change.elect_leaders(&mut placed, situation)?;

        let holders = rows(&placed.chunks);
        let chunks = || 0..holders.len() as u32;
        let is_unmended =
            |&chunk: &u32| !rules.of(chunk).is_fixed && !rules.of(chunk).is_met_by(&holders[chunk as usize]);
        let unmended: Vec<u32> = chunks().filter(is_unmended).collect();
        if !unmended.is_empty() && placed.moves_left == 0 && self.goal != Goal::Leaders {
            return Err(PlanError::Defect(unmended[0]));
        }
        let changed: Vec<u32> =
            chunks().filter(|&chunk| situation.mapped[chunk as usize] != holders[chunk as usize]).collect();
        let has_new_leader =
            |&&chunk: &&u32| situation.mapped[chunk as usize].first() != holders[chunk as usize].first();
        let mut changed_by_urgency = changed.clone();
        changed_by_urgency.sort_by_key(|&chunk| situation.urgency_rank(rules.of(chunk), chunk));
        let has_unlike_nodes =
            Classes::by_nodes(rules).count > 1 || rules.distinct.iter().any(|rule| rule.parts.is_some());
        let balance = Balance::judged(&change.cluster, &holders, has_unlike_nodes, effort.budget())?;
        let copies = steps.copies(effort.budget())?;
        let mut plan = Plan {
            moves: copies.moves,
            added: copies.added,
            copyings: copies.copyings,
            dropped: steps.dropped,
            leader_changes: changed.iter().filter(has_new_leader).count(),
            changed,
            changed_by_urgency,
            moves_left: placed.moves_left,
            unmended,
            left_alone: chunks().filter(|&chunk| rules.of(chunk).is_fixed).collect(),
            not_takeable,
            vacancies: steps.vacancies,
            ..Plan::new(holders.clone(), self.method(placed.moves_left).into(), balance, effort)
        };
        plan.warn(placed.warnings);
        Ok(plan)
    }

    fn method(&self, moves_left: usize) -> &'static str {
        match self.goal {
            _ if moves_left > 0 => "the moves that help most",
            Goal::Even | Goal::EachGroup if self.max_copysets.is_some() => "moves that keep the copysets few",
            Goal::Even | Goal::EachGroup if self.rules.distinct.iter().any(|rule| rule.bundles.is_some()) => {
                "the fewest moves between domains, and then within them"
            }
            Goal::Even | Goal::EachGroup => "the fewest moves",
            Goal::Drain => "only the moves that are needed",
            Goal::Leaders => "changing leaders only",
            Goal::Bytes => "relieving the fullest nodes",
        }
    }
}
