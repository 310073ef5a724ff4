//! From a placement's names to the planner's numbers, and back.

use std::borrow::Cow;

use fano_cluster::internal::{Level, Spreading, Topologies, node_names, nodes_named, plain};
use fano_cluster::{ChunkId, ChunkState, ClusterMap, Fullness, Group, Placement, PlanError, RequestError};
use fano_core::NamedLayout;
use fano_core::notice::{Control, Notice, NoticeCode};

use crate::Effort;
use crate::change::Goal;
use crate::cluster::{Cluster, Most};
use crate::live::LiveChange;
use crate::plan::{Plan, new_plan};
use crate::roster::Roster;
use crate::scope::Scope;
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

    /// `sizes` has the new one of each group that gets one.
    fn new(
        plan: Plan,
        roster: Roster,
        map: &ClusterMap,
        from: Option<&Placement>,
        sizes: Vec<Option<usize>>,
    ) -> Result<Self, PlanError> {
        let chunk_names = from.map_or(Vec::new(), |from| from.layout().symbol_names().to_vec());
        let states = from.map(|from| states_after(&plan, &roster, from)).unwrap_or_default();
        let other_data: Vec<u32> = states.iter().flat_map(|(_, state)| state.holders()).copied().collect();
        let layout =
            roster.layout(&plan.holders, &other_data, chunk_names, map)?.with_vacancies(plan.vacancies.clone())?;
        let names = node_names(&layout);
        let mut map = map.for_nodes(&names)?;
        for (group, size) in map.groups.iter_mut().zip(sizes) {
            group.size = size.or(group.size);
            group.chunk_count = None;
        }
        for (name, &bytes) in roster.names.iter().zip(&plan.used) {
            if let Some(mut node) = map.nodes.find(name).filter(|node| node.used.is_some()).cloned() {
                node.used = Some(bytes as u64);
                map.nodes.add(node)?;
            }
        }
        // A cap on the moves can leave chunks on a node that is to go. The next plan must not fill it again.
        for name in names.iter().filter(|name| roster.is_removed(name)) {
            map.rules.iter_mut().for_each(|rule| _ = rule.excluded_nodes.insert(plain(name).into()));
        }
        let placement = from.map_or_else(|| Some(layout.clone().into()), |from| from.with_layout(layout.clone()));
        let by_name =
            |(chunk, state): (_, ChunkState<u32>)| (chunk, state.renamed(|&node| roster.names[node as usize].clone()));
        let finish = |placement: Placement| placement.with_map(map)?.with_states(states.into_iter().map(by_name));
        let placement = placement.and_then(|placement| finish(placement).ok()).ok_or(PlanError::Defect(0))?;
        Ok(Self { survives: placement.survives(), placement, layout, plan, all_nodes: roster.names })
    }
}

/// What still holds of the chunks' states once the plan's copies have been made.
fn states_after(plan: &Plan, roster: &Roster, from: &Placement) -> Vec<(ChunkId, ChunkState<u32>)> {
    let mut states = Vec::new();
    for (chunk, before) in from.states() {
        let before = before.renamed(|&node| roster.position(node));
        let is_among = |chunks: &[u32]| chunks.binary_search(&chunk.0).is_ok();
        if is_among(&plan.left_alone) || is_among(&plan.not_takeable) {
            states.push((chunk, before));
            continue;
        }
        let holders = &plan.holders[chunk.index()];
        let vacancies = &plan.vacancies[plan.vacancies.partition_point(|vacancy| vacancy.symbol < chunk.0)..];
        let vacancies = vacancies.iter().take_while(|vacancy| vacancy.symbol == chunk.0);
        let mut after = ChunkState::of_lists(holders.to_vec(), vacancies.map(|vacancy| vacancy.position).collect());
        after.stale = before.stale.into_iter().filter(|node| holders.contains(node)).collect();
        states.push((chunk, after));
    }
    states
}

/// A storage system may have fixed the size of a group.
fn check_sizes<'a>(replicas: usize, groups: impl Iterator<Item = &'a Group>) -> Result<Option<Notice>, RequestError> {
    let mut notice = None;
    for group in groups {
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
    let size_notice = check_sizes(wishes.replicas, map.groups.iter())?;
    let roster = Roster::new(&wishes.nodes, map, None)?;
    let spreading = if wishes.spreads { Spreading::WhereNoLimitIs } else { Spreading::Nowhere };
    // A node that is full is given nothing.
    let share = |name: &str| if map.fullness(name) == Fullness::Full { 0.0 } else { roster.share(name, map) };
    let topologies = Topologies::new(map, &roster.names, share, spreading)?;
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
    map.max_copysets = wishes.max_copysets;
    for level in topology.levels.iter().filter(|level| level.most == Most::Any) {
        if map.levels_not_spread.insert(level.name.clone()) {
            let notice = Notice::new(NoticeCode::LevelNotUsed, format!("the column {:?} is not used", level.name));
            plan.warn([notice.with_remedy("with {}, copies are spread at every level", [Control::SpreadAtEveryLevel])]);
        }
    }
    // The same goes for a limit that is higher than the replicas need.
    let is_loose = |level: &&Level| matches!(level.most, Most::Fixed(most) if most > 1 && most > wishes.replicas.div_ceil(level.domain_names.len()));
    map.levels_not_spread.extend(topology.levels.iter().filter(is_loose).map(|level| level.name.clone()));
    plan.warn(topologies.notices.into_iter().chain(size_notice));
    NamedPlan::new(plan, roster, &map, None, vec![Some(wishes.replicas)])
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
    if wishes.max_copysets == Some(0) {
        return Err(PlanError::Nothing("copyset"));
    }
    let from = &from.clone().with_failed(&wishes.failed)?.with_max_copysets(wishes.max_copysets);
    let map = from.map();
    let mut membership = wishes.nodes.clone();
    membership.remove = nodes_named(from, &wishes.nodes.remove)?;
    let roster = Roster::new(&membership, map, Some(from))?.sorted();
    let scope = Scope::new(wishes, map)?;
    let in_scope = || map.groups.iter().zip(&scope.may_change).filter_map(|(group, &may)| may.then_some(group));
    let size_notice = wishes.replicas.map(|replicas| check_sizes(replicas, in_scope())).transpose()?.flatten();
    if in_scope().any(|group| !map.rules[group.rule].parts.is_empty() && wishes.replicas.or(group.size) != group.size) {
        return Err(RequestError::Conflict("a rule with parts fixes the number of replicas").into());
    }
    let topologies = Topologies::new(map, &roster.names, |name| roster.share(name, map), Spreading::Everywhere)?;
    let mut plan = LiveChange::new(wishes, from, &roster, &scope, &topologies).plan(effort)?;
    plan.warn(scope.notices.into_iter().chain(topologies.notices).chain(size_notice));
    let sizes = scope.may_change.iter().map(|&may| wishes.replicas.filter(|_| may)).collect();
    NamedPlan::new(plan, roster, map, Some(from), sizes)
}
