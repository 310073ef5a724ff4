//! A plan that starts from a placement.

use std::collections::HashMap;

use fano_cluster::PlanError;
use fano_cluster::internal::check_table_size;
use fano_core::notice::Notice;
use fano_core::{Budget, Rows, Vacancy};

use crate::balance::Balance;
use crate::change::{Cap, Change, Goal, Steps};
use crate::cluster::{Classes, Cluster, Rule, Rules, Topology, pairs};
use crate::plan::{Plan, admit};
use crate::{Effort, rows};

pub(crate) struct Rebalancing<'a> {
    pub origin: &'a Rows,
    pub vacancies: &'a [Vacancy],
    pub rules: &'a Rules,
    pub groups: Classes,
    /// For each chunk, whether its holders may change places.
    pub may_reorder: &'a [bool],
    pub goal: Goal,
    pub cap: Option<Cap>,
}

/// From each chunk's topology and size.
pub(crate) fn rules_for(
    topologies: &[Topology],
    demands: impl Iterator<Item = (usize, usize)>,
) -> Result<Rules, PlanError> {
    let mut rules = Rules { distinct: Vec::new(), of_chunk: Vec::new() };
    let mut numbers = HashMap::new();
    for demand @ (topology, size) in demands {
        let number = *numbers.entry(demand).or_insert(rules.distinct.len());
        if number == rules.distinct.len() {
            check_table_size("numbers of replicas", number + 1, topologies[topology].weights.len())?;
            rules.distinct.push(Rule::new(&topologies[topology], size)?);
        }
        rules.of_chunk.push(number as u32);
    }
    Ok(rules)
}

/// Restores even loads and the rack rule with the fewest moves, and among those looks for the best
/// pair balance. Nodes to add hold nothing in `current`; nodes to remove have weight 0.
pub fn rebalance(cluster: &Cluster, current: &Rows, budget: &Budget) -> Result<Plan, PlanError> {
    if current.is_empty() {
        return Err(PlanError::Nothing("chunk"));
    }
    cluster.check_racks_for(current.longest())?;
    let rebalancing = Rebalancing {
        origin: current,
        vacancies: &[],
        rules: &rules_for(&[cluster.topology()], current.iter().map(|holders| (0, holders.len())))?,
        groups: Classes::one(current.len()),
        may_reorder: &vec![true; current.len()],
        goal: Goal::Even,
        cap: None,
    };
    rebalancing.plan(&Effort::complete(budget))
}

impl Rebalancing<'_> {
    pub fn plan(self, effort: &Effort) -> Result<Plan, PlanError> {
        let Self { origin, rules, .. } = self;
        let chunks = 0..origin.len() as u32;
        let sizes = || chunks.clone().map(|chunk| rules.of(chunk).size.max(origin[chunk as usize].len()));
        let nodes = rules.distinct[0].cluster.node_count();
        admit(nodes, origin.len() as u64, sizes().sum::<usize>() as u64, sizes().map(pairs).sum())?;

        let change = Change::new(origin, rules, self.goal, self.groups, effort)?;
        let mut placed = change.place(self.cap)?;
        let mut steps = Steps::default();
        let mut vacancies = self.vacancies;
        for (chunk, after) in (0..).zip(&mut placed.chunks) {
            let own;
            (own, vacancies) = vacancies.split_at(vacancies.partition_point(|vacancy| vacancy.symbol == chunk));
            *after = steps.arrange(chunk, &origin[chunk as usize], own, after, &rules.of(chunk).cluster);
        }
        change.elect_leaders(&mut placed, self.may_reorder)?;

        let holders = rows(&placed.chunks);
        let unmended: Vec<u32> =
            chunks.clone().filter(|&chunk| !rules.of(chunk).is_met_by(&holders[chunk as usize])).collect();
        if !unmended.is_empty() && placed.moves_left == 0 && self.goal != Goal::Leaders {
            return Err(PlanError::Defect(unmended[0]));
        }
        let has_unlike_nodes = Classes::by_nodes(rules).count > 1;
        let balance = Balance::judged(&change.cluster, &holders, has_unlike_nodes, effort.budget())?;
        let method = match self.goal {
            _ if placed.moves_left > 0 => "the moves that help most",
            Goal::Even | Goal::EachGroup => "the fewest moves",
            Goal::Drain => "only the moves that are needed",
            Goal::Leaders => "changing leaders only",
        };
        let changed: Vec<u32> = chunks.filter(|&chunk| origin[chunk as usize] != holders[chunk as usize]).collect();
        let has_new_leader = |&&chunk: &&u32| origin[chunk as usize].first() != holders[chunk as usize].first();
        Ok(Plan {
            method: method.into(),
            balance,
            moves: steps.moves,
            added: steps.added,
            dropped: steps.dropped,
            leader_changes: changed.iter().filter(has_new_leader).count(),
            changed,
            moves_left: placed.moves_left,
            unmended,
            vacancies: steps.vacancies,
            is_best_effort: effort.was_cut_short(),
            warnings: Notice::texts(&placed.warnings),
            notices: placed.warnings,
            holders,
        })
    }
}
