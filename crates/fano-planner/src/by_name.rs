//! From a placement's names to the planner's numbers, and back.

use std::borrow::Cow;

use fano_cluster::internal::{Topologies, node_names, plain};
use fano_cluster::{ChunkId, ClusterMap, Placement, PlanError, Redundancy, RequestError};
use fano_core::NamedLayout;
use fano_core::notice::{Control, Notice, NoticeCode};

use crate::Effort;
use crate::change::{Cap, Goal};
use crate::cluster::{Classes, Cluster, Most};
use crate::plan::{Plan, new_plan};
use crate::rebalance::{Rebalancing, rules_for};
use crate::roster::Roster;
use crate::wishes::{ChunkCount, NewPlacement, PlacementChange};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NamedPlan {
    /// The result, without the nodes that were removed. The next plan can start from it.
    pub placement: Placement,
    /// The placement's layout.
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

    fn new(
        plan: Plan,
        roster: Roster,
        map: &ClusterMap,
        from: Option<&Placement>,
        replicas: Option<usize>,
    ) -> Result<Self, PlanError> {
        let chunk_names = from.map_or(Vec::new(), |from| from.layout().symbol_names().to_vec());
        let layout = roster.layout(&plan.holders, chunk_names, map)?.with_vacancies(plan.vacancies.clone())?;
        let names = node_names(&layout);
        let mut map = map.for_nodes(&names)?;
        for group in &mut map.groups {
            group.size = replicas.or(group.size);
            group.chunk_count = None;
        }
        // A cap on the moves can leave chunks on a node that is to go. The next plan must not fill it again.
        for name in names.iter().filter(|name| roster.is_removed(name)) {
            map.rules.iter_mut().for_each(|rule| _ = rule.excluded_nodes.insert(plain(name).into()));
        }
        let placement = from.map_or_else(|| Some(layout.clone().into()), |from| from.with_layout(layout.clone()));
        let placement = placement.and_then(|placement| placement.with_map(map).ok()).ok_or(PlanError::Defect(0))?;
        Ok(Self { survives: placement.survives(), placement, layout, plan, all_nodes: roster.names })
    }
}

/// A storage system may have fixed the size of a group.
fn check_sizes(replicas: usize, map: &ClusterMap) -> Result<Option<Notice>, RequestError> {
    let mut notice = None;
    for group in &map.groups {
        let Some(size) = group.size.filter(|&size| size != replicas) else { continue };
        let pool = group.title();
        if group.redundancy.is_erasure_coded() {
            return Err(RequestError::ShardCount { pool, size });
        }
        if group.takes_only_whole_chunks && !group.is_assumed {
            return Err(RequestError::PoolSize { pool, size, replicas });
        }
        if group.takes_only_whole_chunks {
            let message =
                format!("the storage system drops these changes unless the size of {pool} is first set to {replicas}");
            notice = Some(Notice::new(NoticeCode::NotYetApplicable, message));
        }
    }
    Ok(notice)
}

/// A placement for the map's one group.
pub fn plan_new(wishes: &NewPlacement, map: &ClusterMap, effort: &Effort) -> Result<NamedPlan, PlanError> {
    let group = match &map.groups[..] {
        [group] if group.rule < map.rules.len() => group,
        _ => return Err(RequestError::Conflict("a new placement is for one group, with one of the map's rules").into()),
    };
    if wishes.replicas == 0 {
        return Err(PlanError::Nothing("replica"));
    }
    let size_notice = check_sizes(wishes.replicas, map)?;
    let roster = Roster::new(&wishes.nodes, map, None)?;
    let topologies = Topologies::new(map, &roster.names, |name| roster.is_removed(name), wishes.spreads)?;
    let topology = &topologies.distinct[0];
    let chunks = match wishes.chunks {
        ChunkCount::InAll(chunks) => chunks,
        ChunkCount::PerNode(chunks) => Cluster::of(topology, None).chunks_for(chunks, wishes.replicas)?,
    };
    if let Some(pg_num) = group.chunk_count.filter(|&fixed| fixed != chunks) {
        return Err(RequestError::GroupCount { pool: group.name.parse().unwrap_or(0), pg_num, chunks }.into());
    }
    let mut plan = new_plan(topology, wishes.replicas, chunks, wishes.max_copysets, effort)?;
    // The placement remembers which levels were not used, or its first change would start to spread copies there.
    let mut map = map.clone();
    for level in topology.levels.iter().filter(|level| level.most == Most::Any) {
        if map.levels_not_spread.insert(level.name.clone()) {
            let notice = Notice::new(NoticeCode::LevelNotUsed, format!("the column {:?} is not used", level.name));
            plan.warn([notice.with_remedy("with {}, copies are spread at every level", [Control::SpreadAtEveryLevel])]);
        }
    }
    plan.warn(topologies.notices.into_iter().chain(size_notice));
    NamedPlan::new(plan, roster, &map, None, Some(wishes.replicas))
}

/// The fewest moves from a placement to one that meets the wishes.
pub fn plan_change(wishes: &PlacementChange, from: &Placement, effort: &Effort) -> Result<NamedPlan, PlanError> {
    if wishes.goal == Goal::Leaders && wishes.changes_copies() {
        let conflict = "evening out only the leaders moves no copy, so it cannot change the nodes or the replicas";
        return Err(RequestError::Conflict(conflict).into());
    }
    if wishes.replicas == Some(0) {
        return Err(PlanError::Nothing("replica"));
    }
    let map = from.map();
    let size_notice = wishes.replicas.map(|replicas| check_sizes(replicas, map)).transpose()?.flatten();
    let roster = Roster::new(&wishes.nodes, map, Some(from.layout()))?;
    let topologies = Topologies::new(map, &roster.names, |name| roster.is_removed(name), true)?;
    let mut plan = change(wishes, from, &topologies, effort)?;
    if let Some(groups) = map.titles(|redundancy| redundancy == Redundancy::Unknown)
        && wishes.goal != Goal::Drain
    {
        let message = format!("{groups}: leaders were not evened out, since that would move shards if it has any");
        plan.warn([Notice::new(NoticeCode::LeadersNotEvened, message)]);
    }
    plan.warn(topologies.notices.into_iter().chain(size_notice).chain(from.notice_of_lost_chunks()));
    NamedPlan::new(plan, roster, map, Some(from), wishes.replicas)
}

fn change(
    wishes: &PlacementChange,
    from: &Placement,
    topologies: &Topologies,
    effort: &Effort,
) -> Result<Plan, PlanError> {
    let groups = &from.map().groups;
    let may_reorder: Vec<bool> = from.chunks().map(|chunk| from.redundancy(chunk) == Redundancy::Copies).collect();
    if wishes.goal == Goal::Leaders && !may_reorder.contains(&true) {
        return Err(RequestError::FixedLeaders(from.map().titles(|_| true).unwrap_or_default()).into());
    }
    let demand = |chunk: ChunkId| {
        let group = from.group_of(chunk);
        let size = wishes.replicas.or(groups[group.index()].size).unwrap_or(from.holders(chunk).len());
        (topologies.position_of(group), size)
    };
    let is_all_or_nothing = groups.iter().any(|group| group.takes_only_whole_chunks);
    let rebalancing = Rebalancing {
        origin: from.layout().ordered_holders(),
        vacancies: from.layout().vacancies(),
        rules: &rules_for(&topologies.distinct, from.chunks().map(demand))?,
        groups: Classes { count: groups.len(), of_chunk: from.chunks().map(|chunk| from.group_of(chunk).0).collect() },
        may_reorder: &may_reorder,
        goal: wishes.goal,
        cap: wishes.max_moves.map(|moves| Cap { moves, is_all_or_nothing }),
    };
    let mut plan = rebalancing.plan(effort)?;
    let is_broken =
        |&chunk: &u32| topologies.of(from.group_of(ChunkId(chunk))).is_broken_by(&plan.holders[chunk as usize]);
    plan.balance.rack_violations = plan.unmended.iter().copied().filter(is_broken).collect();
    Ok(plan)
}
