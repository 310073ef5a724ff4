//! From the names in a request to the planner's numbers, and back.

use std::borrow::Cow;

use fano_core::NamedLayout;

use crate::Effort;
use crate::change::{Cap, Goal};
use crate::cluster::{Classes, ClusterFacts, Groups, Most, Redundancy, Scopes, Topology};
use crate::error::{PlanError, RequestError};
use crate::plan::{Plan, new_plan};
use crate::rebalance::{Rebalancing, rules_for};
use crate::roster::Roster;
use crate::wishes::Wishes;

const UPMAPS_FORBIDDEN: &str =
    "this cluster refuses upmaps until `ceph osd set-require-min-compat-client luminous` has been run";

/// The placement to change.
#[derive(Debug, Clone, Copy)]
pub struct Current<'a> {
    pub layout: &'a NamedLayout,
    /// It came from one of Ceph's tools.
    pub is_ceph_file: bool,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NamedPlan {
    /// Without the nodes that were removed.
    pub layout: NamedLayout,
    /// Its nodes are positions in `all_nodes`.
    pub plan: Plan,
    /// The nodes before and after.
    pub all_nodes: Vec<String>,
    /// Failures that no chunk is lost to.
    pub survives: usize,
}

impl NamedPlan {
    pub fn chunk_name(&self, chunk: u32) -> Cow<'_, str> {
        self.layout.symbol_name(chunk)
    }

    pub fn node_name(&self, node: u32) -> &str {
        &self.all_nodes[node as usize]
    }
}

/// Ceph drops an upmap that is not as long as its pool's size.
fn check_sizes(wishes: &Wishes, groups: &Groups, facts: &ClusterFacts) -> Result<Option<String>, RequestError> {
    let differs = |size: Option<usize>| wishes.replicas > 0 && size.is_some_and(|size| size != wishes.replicas);
    let mut warning = None;
    for group in groups.list.iter().filter(|group| differs(group.size)) {
        let is_described = group.pool.is_some_and(|pool| facts.ceph.pools.contains_key(&pool));
        let (pool, size) = (group.title().to_owned(), group.size.unwrap_or(0));
        match group.redundancy {
            Redundancy::Shards { .. } => return Err(RequestError::ShardCount { pool, size }),
            _ if is_described => return Err(RequestError::PoolSize { pool, size, replicas: wishes.replicas }),
            _ => {
                warning =
                    Some(format!("Ceph drops these upmaps unless the pool's size is first set to {}", wishes.replicas));
            }
        }
    }
    Ok(warning)
}

fn place_anew(wishes: &Wishes, facts: &ClusterFacts, topology: &Topology, effort: &Effort) -> Result<Plan, PlanError> {
    let chunks = match wishes.chunks {
        0 => topology.cluster(None).chunks_for(wishes.per_node, wishes.replicas)?,
        chunks => chunks,
    };
    if let Some(id) = wishes.pool
        && let Some(pg_num) = facts.ceph.pools.get(&id).and_then(|pool| pool.pg_num).filter(|&pg_num| pg_num != chunks)
    {
        return Err(RequestError::GroupCount { pool: id, pg_num, chunks }.into());
    }
    let mut plan =
        new_plan(topology, wishes.replicas, chunks, Some(wishes.max_copysets).filter(|&most| most > 0), effort)?;
    let unused = topology.levels.iter().filter(|level| level.most == Most::Any && facts.lists(&level.name));
    plan.warnings.extend(unused.map(|level| {
        format!("the column {:?} is not used; with the list as --cluster, copies are spread at every level", level.name)
    }));
    Ok(plan)
}

fn change(
    wishes: &Wishes,
    current: &NamedLayout,
    groups: &Groups,
    topologies: &[Topology],
    scopes: &Scopes,
    effort: &Effort,
) -> Result<Plan, PlanError> {
    let origin = current.ordered_holders();
    let chunks = 0..origin.len() as u32;
    let may_reorder: Vec<bool> = chunks.clone().map(|chunk| groups.redundancy(chunk) == Redundancy::Copies).collect();
    let fixed = groups.titles(|redundancy| redundancy != Redundancy::Copies);
    if wishes.goal == Goal::Leaders && !may_reorder.contains(&true) {
        return Err(RequestError::FixedLeaders(fixed).into());
    }
    let demand = |chunk: u32| {
        let group = groups.of_chunk[chunk as usize] as usize;
        let size = Some(wishes.replicas).filter(|&replicas| replicas > 0).or(groups.list[group].size);
        (scopes.of_group[group], size.unwrap_or(origin[chunk as usize].len()))
    };
    let rebalancing = Rebalancing {
        origin,
        vacancies: current.vacancies(),
        rules: &rules_for(topologies, chunks.map(demand))?,
        groups: Classes { count: groups.list.len(), of_chunk: groups.of_chunk.clone() },
        may_reorder: &may_reorder,
        goal: wishes.goal,
        cap: wishes.max_moves.map(|moves| Cap { moves, is_all_or_nothing: groups.is_ceph }),
    };
    let mut plan = rebalancing.plan(effort)?;
    let is_broken = |&chunk: &u32| topologies[demand(chunk).0].is_broken_by(&plan.holders[chunk as usize]);
    plan.balance.rack_violations = plan.unmended.iter().copied().filter(is_broken).collect();
    let unknown = groups.titles(|redundancy| redundancy == Redundancy::Unknown);
    if !unknown.is_empty() && wishes.goal != Goal::Drain {
        plan.warnings
            .push(format!("{unknown}: leaders were not evened out, since that would move shards if it has any"));
    }
    Ok(plan)
}

/// A new placement, or the fewest moves from `current`. Listed nodes that it lacks are added.
pub fn plan_by_name(
    wishes: &Wishes,
    facts: &ClusterFacts,
    current: Option<Current>,
    effort: &Effort,
) -> Result<NamedPlan, PlanError> {
    wishes.check(current.is_some())?;
    let groups = match current {
        Some(current) => Groups::of(current.layout, current.is_ceph_file, &facts.ceph)?,
        None => Groups::for_new(wishes.pool.filter(|_| !facts.ceph.is_empty()), &facts.ceph)?,
    };
    let current = current.map(|current| current.layout);
    let size_warning = check_sizes(wishes, &groups, facts)?;
    let mut scopes = Scopes::new(facts, &groups, current)?;
    let roster = Roster::new(wishes, facts, &scopes, current)?;
    let topologies =
        scopes.topologies(&roster.names, |name| roster.is_removed(name), wishes.spreads || current.is_some())?;
    let mut plan = match current {
        Some(current) => change(wishes, current, &groups, &topologies, &scopes, effort)?,
        None => place_anew(wishes, facts, &topologies[0], effort)?,
    };
    plan.warnings.extend(groups.warnings().iter().chain(&scopes.warnings).cloned());
    if groups.is_ceph {
        plan.warnings.extend(size_warning.into_iter().chain(scopes.warning_of_hosts()));
        plan.warnings.extend(facts.ceph.forbids_upmaps.then(|| UPMAPS_FORBIDDEN.into()));
    }
    let symbol_names = current.map_or(Vec::new(), |current| current.symbol_names().to_vec());
    let layout = roster.layout(&plan.holders, symbol_names, &scopes)?.with_vacancies(plan.vacancies.clone())?;
    let spare = |(chunk, holders): (u32, &[u32])| holders.len().saturating_sub(groups.needed(chunk));
    let survives = (0..).zip(plan.holders.iter()).map(spare).min().unwrap_or(0);
    Ok(NamedPlan { layout, plan, all_nodes: roster.names, survives })
}
