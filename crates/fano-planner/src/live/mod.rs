//! A change of a placement in use: which chunks it has a say in, and which nodes may take them.

mod fill;
mod notices;

use std::collections::{BTreeSet, HashMap};

use fano_cluster::internal::{Health, Space, Spreading, Topologies};
use fano_cluster::{ChunkId, Fullness, NodeId, Placement, PlanError, Redundancy, RequestError};

use crate::Effort;
use crate::change::{Goal, NodeCondition, Situation};
use crate::cluster::{Classes, Rules, Violations};
use crate::plan::Plan;
use crate::rebalance::{Rebalancing, RuleBook, RuleKey};
use crate::roster::Roster;
use crate::scope::Scope;
use crate::wishes::PlacementChange;

/// Why a chunk stays as the storage system has it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stay {
    OutOfScope,
    Lost,
    Unsettled,
    /// It is on its way to where it may be, and this plan is not to turn it back.
    OnItsWay,
    /// Too few nodes are up for its rule.
    TooFewUp,
    /// Only full nodes could take it.
    NoRoom,
}

pub struct LiveChange<'a> {
    wishes: &'a PlacementChange,
    from: &'a Placement,
    health: Health<'a>,
    roster: &'a Roster,
    scope: &'a Scope,
    topologies: &'a Topologies,
    book: RuleBook<'a>,
    /// For each chunk.
    stays: Vec<Option<Stay>>,
    /// Nodes from this fullness on take nothing.
    closed_from: Fullness,
}

impl<'a> LiveChange<'a> {
    pub fn new(
        wishes: &'a PlacementChange,
        from: &'a Placement,
        roster: &'a Roster,
        scope: &'a Scope,
        topologies: &'a Topologies,
    ) -> Self {
        let health = Health::of(from);
        let stay = |chunk: ChunkId| match () {
            _ if health.is_lost(chunk) && !(wishes.remakes_lost_chunks && health.meant(chunk) > 0) => Some(Stay::Lost),
            _ if !scope.may_change[from.group_of(chunk).index()] => Some(Stay::OutOfScope),
            _ => health.is_unsettled(chunk).then_some(Stay::Unsettled),
        };
        let stays = from.chunks().inspect(|_| fano_core::checkpoint(16)).map(stay).collect();
        let book = RuleBook::new(&topologies.distinct);
        // A plan by bytes knows how much more each node can take.
        let closed_from = if wishes.goal == Goal::Bytes { Fullness::Full } else { Fullness::NearlyFull };
        Self { wishes, from, health, roster, scope, topologies, book, stays, closed_from }
    }

    pub fn plan(mut self, effort: &Effort) -> Result<Plan, PlanError> {
        let is_in_scope = |chunk: &ChunkId| self.scope.may_change[self.from.group_of(*chunk).index()];
        let mut redundancies =
            self.from.chunks().filter(is_in_scope).map(|chunk| self.from.redundancy(chunk)).peekable();
        if self.wishes.goal == Goal::Leaders
            && redundancies.peek().is_some()
            && redundancies.all(|kind| kind != Redundancy::Copies)
        {
            return Err(match self.from.map().titles(|kind| kind == Redundancy::Unknown) {
                Some(groups) => RequestError::FixedLeaders(groups).into(),
                None => RequestError::Conflict(
                    "only erasure-coded chunks may change here, and a new leader would move shards",
                )
                .into(),
            });
        }
        self.refuse_goals_beyond_copysets()?;
        self.refuse_to_remove_needed_racks()?;
        self.keep_those_with_too_few_nodes_up()?;
        self.keep_those_on_their_way()?;
        self.keep_those_without_room(effort)?;
        let (rules, mut situation) = self.by_numbers()?;
        situation.space = Space::new(self.from, &self.roster.names, |node| self.roster.position(node));
        self.check_wishes_for_bytes(situation.space.as_ref())?;
        let mut plan = self.rebalancing(&rules, &situation).plan(effort)?;
        plan.lost = self.staying(Stay::Lost).map(|chunk| chunk.0).collect();
        if let Some(space) = &situation.space {
            plan.used = self.report_space(&mut plan, &rules, &situation, space)?;
        }
        let mut violations = Violations::new(&self.topologies.distinct);
        let is_broken =
            |&chunk: &u32| violations.includes(self.key(ChunkId(chunk)).topology, &plan.holders[chunk as usize]);
        plan.balance.rack_violations =
            plan.unmended.iter().chain(&plan.left_alone).copied().filter(is_broken).collect();
        plan.balance.rack_violations.sort_unstable();
        plan.warn(self.notices(&plan, &rules));
        Ok(plan)
    }

    fn staying(&self, cause: Stay) -> impl Iterator<Item = ChunkId> + Clone {
        self.from.chunks().filter(move |chunk| self.stays[chunk.index()] == Some(cause))
    }

    fn changing(&self) -> Vec<ChunkId> {
        self.from.chunks().filter(|chunk| self.stays[chunk.index()].is_none()).collect()
    }

    fn key(&self, chunk: ChunkId) -> RuleKey {
        let size = self.wishes.replicas.unwrap_or(self.health.meant(chunk));
        let topology = self.topologies.position_of(self.from.group_of(chunk));
        RuleKey { topology, size: self.stays[chunk.index()].is_none().then_some(size) }
    }

    fn positions(&self, nodes: impl IntoIterator<Item = NodeId>) -> Vec<u32> {
        nodes.into_iter().map(|node| self.roster.position(node)).collect()
    }

    fn is_closed(&self, node: u32) -> bool {
        self.from.map().fullness(&self.roster.names[node as usize]) >= self.closed_from
    }

    /// `None` where this change cannot pass it.
    fn max_copysets(&self) -> Option<usize> {
        self.from.map().max_copysets.filter(|&most| most < self.from.chunk_count() && self.wishes.goal != Goal::Leaders)
    }

    fn refuse_goals_beyond_copysets(&self) -> Result<(), RequestError> {
        let map = self.from.map();
        let evens_groups = map.groups.len() > 1 && (self.wishes.goal == Goal::EachGroup || map.groups_have_own_disks);
        match self.max_copysets() {
            Some(most) if evens_groups || self.wishes.goal == Goal::Bytes => {
                Err(RequestError::GoalBeyondCopysets { most, chunks: self.from.chunk_count() })
            }
            _ => Ok(()),
        }
    }

    /// The default of one copy a rack gives way to the cluster as it is, and not to a wish to shrink it.
    fn refuse_to_remove_needed_racks(&self) -> Result<(), PlanError> {
        if self.wishes.nodes.remove.is_empty() {
            return Ok(());
        }
        let map = self.from.map();
        let before = Topologies::new(map, &self.roster.names, |name| map.usable_share(name), Spreading::Everywhere);
        let Ok(before) = before else { return Ok(()) };
        let demand = |chunk: ChunkId| Some((self.from.group_of(chunk), self.key(chunk).size?));
        for (group, size) in self.from.chunks().filter_map(demand).collect::<BTreeSet<_>>() {
            let after = self.topologies.of(group);
            fano_core::checkpoint(after.weights.len());
            for level in after.levels.iter().filter(|level| level.gives_way) {
                let found = level.domains_in_use(&after.weights);
                let has_nodes_enough = after.weights.iter().filter(|&&weight| weight > 0.0).count() >= size;
                if has_nodes_enough && found < size && level.domains_in_use(&before.of(group).weights) >= size {
                    let needed = size.div_ceil(found);
                    return Err(PlanError::TooFewDomains {
                        level: level.name.clone(),
                        found,
                        replicas: size,
                        most: 1,
                        needed,
                    });
                }
            }
        }
        Ok(())
    }

    /// One topic with a replica on every broker must not keep the others from being mended.
    fn keep_those_with_too_few_nodes_up(&mut self) -> Result<(), PlanError> {
        let mut first_error = None;
        let mut stuck = Vec::new();
        for chunk in self.changing() {
            if let Err(error) = self.book.get(self.key(chunk)) {
                first_error.get_or_insert(error);
                stuck.push(chunk);
            }
        }
        let Some(error) = first_error else { return Ok(()) };
        let map = self.from.map();
        let if_all_were_up = |name: &str| f64::from(!self.roster.is_removed(name) || map.is_down(name));
        let healthy = Topologies::new(map, &self.roster.names, if_all_were_up, Spreading::Everywhere);
        let Some(healthy) = healthy.ok().filter(|_| stuck.len() < self.changing().len()) else { return Err(error) };
        let mut book = RuleBook::new(&healthy.distinct);
        for chunk in stuck {
            let key = self.key(chunk);
            if book.get(RuleKey { topology: healthy.position_of(self.from.group_of(chunk)), ..key }).is_err() {
                return self.book.get(key).map(drop);
            }
            self.stays[chunk.index()] = Some(Stay::TooFewUp);
        }
        Ok(())
    }

    /// Only a plan for even loads turns a move back. In one round of such a plan, it must be able to stay turned back.
    fn keep_those_on_their_way(&mut self) -> Result<(), PlanError> {
        let goal = self.wishes.goal;
        for (chunk, _) in self.from.states() {
            let arriving = self.positions(self.health.arriving(chunk));
            if self.stays[chunk.index()].is_some() || arriving.is_empty() {
                continue;
            }
            let has_room = !arriving.into_iter().any(|node| self.is_closed(node));
            let mapped = self.positions(self.from.holders(chunk));
            let present = self.positions(self.health.present(chunk));
            let rule = self.book.get(self.key(chunk))?;
            let is_bound_well = has_room && rule.is_met_by(&mapped);
            let goes_on = match goal {
                Goal::Leaders => true,
                Goal::Drain => is_bound_well,
                _ => is_bound_well && !self.wishes.pace().is_unlimited() && !rule.is_met_by(&present),
            };
            self.stays[chunk.index()] = goes_on.then_some(Stay::OnItsWay);
        }
        Ok(())
    }

    fn keep_those_without_room(&mut self, effort: &Effort) -> Result<(), PlanError> {
        while self.wishes.goal != Goal::Leaders && (0..self.roster.names.len() as u32).any(|node| self.is_closed(node))
        {
            let (rules, situation) = self.by_numbers()?;
            let stuck = self.rebalancing(&rules, &situation).change(effort)?.without_room()?;
            if stuck.is_empty() {
                break;
            }
            if std::mem::replace(&mut self.closed_from, Fullness::Full) == Fullness::Full {
                stuck.into_iter().for_each(|chunk| self.stays[chunk as usize] = Some(Stay::NoRoom));
            }
        }
        Ok(())
    }

    fn rebalancing<'b>(&self, rules: &'b Rules, situation: &'b Situation) -> Rebalancing<'b> {
        let (map, goal) = (self.from.map(), self.wishes.goal);
        let of_chunk = self.from.chunks().map(|chunk| self.from.group_of(chunk).0).collect();
        Rebalancing {
            situation,
            rules,
            groups: Classes { count: map.groups.len(), of_chunk },
            evens_each_group: goal == Goal::EachGroup || map.groups_have_own_disks,
            max_fill: self.wishes.max_fill,
            max_copysets: self.max_copysets(),
            goal,
            pace: self.wishes.pace(),
        }
    }

    fn by_numbers(&mut self) -> Result<(Rules, Situation), PlanError> {
        let keys: Vec<RuleKey> = self.from.chunks().map(|chunk| self.key(chunk)).collect();
        let mut rules = self.book.rules(keys.into_iter())?;
        rules.is_closed = (0..self.roster.names.len() as u32).map(|node| self.is_closed(node)).collect();
        if !rules.is_closed.contains(&true) {
            rules.is_closed.clear();
        }
        let situation = self.situation(&rules);
        Ok((rules, situation))
    }

    fn situation(&self, rules: &Rules) -> Situation {
        let (from, map) = (self.from, self.from.map());
        let mut situation = Situation::default();
        situation.mapped = from.chunks().map(|chunk| self.positions(from.holders(chunk))).collect();
        situation.vacancies = from.layout().vacancies().to_vec();
        situation.redundancy = from.chunks().map(|chunk| from.redundancy(chunk)).collect();
        if !self.health.is_as_meant() {
            situation.whole = Some(from.chunks().map(|chunk| self.positions(self.health.whole(chunk))).collect());
        }
        let among = |names: &BTreeSet<String>| {
            let is_named = |chunk: &ChunkId| !names.is_empty() && names.contains(&*from.chunk_name(*chunk));
            from.chunks().filter(is_named).map(|chunk| chunk.0).collect()
        };
        situation.remapped = among(&map.remapped_chunks);
        situation.pinned_leaders = among(&map.pinned_leaders);
        let condition = |name: &String| NodeCondition {
            is_down: map.is_down(name),
            is_leaving: self.roster.is_removed(name) && map.can_use(name),
            takes_no_leaders: !map.takes_leaders(name),
        };
        situation.nodes = self.roster.names.iter().map(condition).collect();
        situation.intake = self.wishes.intake;
        situation.intake.only_whole_chunks |= map.groups.iter().any(|group| group.takes_only_whole_chunks);
        let mut moving = HashMap::new();
        for (chunk, state) in from.states().filter(|(chunk, _)| self.stays[chunk.index()].is_none()) {
            let mut present = state.renamed(|&node| self.roster.position(node)).present;
            // A shard is of no use in a part that its place does not belong to.
            if let Some(parts) = rules.of(chunk.0).parts.as_ref().filter(|_| from.redundancy(chunk).is_erasure_coded())
            {
                present
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, place)| _ = place.take_if(|node| parts.of(*node) != parts.at(at)));
            }
            // A node that has the data may take a place that the map leaves empty.
            let is_short = situation.mapped[chunk.index()].len() < present.iter().flatten().count();
            if is_short || !self.health.arriving(chunk).is_empty() {
                moving.insert(chunk.0, present);
            }
        }
        situation.set_moving(moving);
        situation
    }
}
