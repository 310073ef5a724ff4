//! Released items whose work has moved elsewhere.
#![allow(deprecated)]

use std::ops::RangeInclusive;

use fano_cluster::{ChunkId, Placement, Redundancy};
pub use fano_cluster::{Domain, Locator, NodeDescription, NodeList, PlanError, RequestError, SimilarRacks, is_level};
use fano_core::notice::Notice;
use fano_core::{Budget, Expired, Layout, NamedLayout};
use fano_risk::Exposure;
pub use fano_risk::{DomainOutage, LossChance};
use fano_systems::Described;
pub use fano_systems::{Bucket, CephCluster, ClusterFacts, CrushRule, CrushStep, ErasureProfile, OsdState, Pool};

use crate::{ChunkCount, Effort, Goal, Membership, NamedPlan, NewPlacement, PlacementChange, Rebuild, Survey};

/// What a placement is to be like. A number is 0 where it is left out.
#[deprecated = "use `NewPlacement` or `PlacementChange`"]
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Wishes {
    pub nodes: usize,
    pub replicas: usize,
    pub add: Vec<String>,
    pub remove: Vec<String>,
    pub spreads: bool,
    pub per_node: usize,
    pub chunks: usize,
    pub max_copysets: usize,
    pub pool: Option<u64>,
    pub goal: Goal,
    pub max_moves: Option<usize>,
}

fn given(number: usize) -> Option<usize> {
    (number > 0).then_some(number)
}

impl Wishes {
    fn membership(&self) -> Membership {
        Membership { count: given(self.nodes), add: self.add.clone(), remove: self.remove.clone() }
    }

    #[doc(hidden)]
    pub fn for_new(&self) -> Result<NewPlacement, RequestError> {
        if self.goal != Goal::Even || self.max_moves.is_some() {
            return Err(RequestError::Conflict("a goal and a cap on the moves are for changing a placement"));
        }
        let chunks = match (given(self.per_node), given(self.chunks)) {
            (Some(per_node), None) => ChunkCount::PerNode(per_node),
            (None, Some(chunks)) => ChunkCount::InAll(chunks),
            _ => return Err(RequestError::Conflict("give either the chunks a node or the chunks in all, above 0")),
        };
        let Self { replicas, spreads, .. } = *self;
        Ok(NewPlacement { nodes: self.membership(), replicas, chunks, max_copysets: given(self.max_copysets), spreads })
    }

    #[doc(hidden)]
    pub fn for_change(&self) -> Result<PlacementChange, RequestError> {
        if self.per_node > 0 || self.chunks > 0 || self.max_copysets > 0 {
            return Err(RequestError::Conflict("the number of chunks and of copysets are for a new placement"));
        }
        let Self { goal, max_moves, .. } = *self;
        Ok(PlacementChange {
            nodes: self.membership(),
            replicas: given(self.replicas),
            goal,
            max_moves,
            ..Default::default()
        })
    }
}

/// The placement to change.
#[deprecated = "use `fano_cluster::Placement`"]
#[derive(Debug, Clone, Copy)]
pub struct Current<'a> {
    pub layout: &'a NamedLayout,
    /// It came from one of Ceph's tools.
    pub is_ceph_file: bool,
}

impl Current<'_> {
    fn placement(self) -> Placement {
        let by_groups = if self.is_ceph_file { fano_systems::by_pools } else { fano_systems::by_topics };
        by_groups(self.layout.clone().into())
    }
}

#[deprecated = "use `plan_new` or `plan_change`"]
pub fn plan_by_name(
    wishes: &Wishes,
    facts: &ClusterFacts,
    current: Option<Current>,
    effort: &Effort,
) -> Result<NamedPlan, PlanError> {
    let (mut named, notices) = match current {
        Some(current) => {
            let wishes = wishes.for_change()?;
            let from = fano_systems::describe(facts, &current.placement())?;
            (crate::plan_change(&wishes, &from.value, effort)?, from.notices)
        }
        None => {
            let new = wishes.for_new()?;
            let map = fano_systems::describe_new(facts, wishes.pool)?;
            (crate::plan_new(&new, &map.value, effort)?, map.notices)
        }
    };
    named.plan.warn(notices.into_iter().chain(fano_systems::notices_for_plan(facts, named.placement.map())));
    Ok(named)
}

/// A layout's topics or pools.
#[deprecated = "use `fano_cluster::Placement`"]
#[derive(Debug, Clone)]
pub struct Groups {
    placement: Placement,
    warnings: Vec<String>,
}

impl Groups {
    /// `is_ceph_file` says that the layout came from one of Ceph's tools.
    pub fn of(named: &NamedLayout, is_ceph_file: bool, ceph: &CephCluster) -> Result<Self, RequestError> {
        let mut facts = ClusterFacts::default();
        facts.ceph = ceph.clone();
        match fano_systems::describe_groups(&facts, &Current { layout: named, is_ceph_file }.placement()) {
            Ok(Described { value, notices }) => Ok(Self { placement: value, warnings: Notice::texts(&notices) }),
            Err(PlanError::Request(cause)) => Err(cause),
            Err(_) => Err(RequestError::Conflict("a pool's size is past the limit of nodes")),
        }
    }

    /// The holders that it takes to restore a chunk.
    pub fn needed(&self, chunk: u32) -> usize {
        self.placement.redundancy(ChunkId(chunk)).needed()
    }

    /// The names of the erasure-coded pools, if there are any.
    pub fn erasure_coded(&self) -> Option<String> {
        self.placement.map().titles(Redundancy::is_erasure_coded)
    }

    /// What had to be assumed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

#[deprecated = "use `Survey::of`"]
pub fn survey(
    named: &NamedLayout,
    groups: &Groups,
    facts: &ClusterFacts,
    budget: &Budget,
) -> Result<Survey, PlanError> {
    let placement = groups.placement.with_layout(named.clone());
    let placement = placement.ok_or(RequestError::Conflict("the groups are those of other chunks"))?;
    let Described { value: placement, mut notices } = fano_systems::describe_rules(facts, &placement)?;
    let survey = Survey::of(&placement, budget)?;
    notices.extend(survey.notices);
    Ok(Survey { warnings: Notice::texts(&notices), notices, ..survey })
}

#[deprecated = "use `plan_rebuild`"]
pub fn rebuild(layout: &Layout, groups: &Groups, failed: &[u32], budget: &Budget) -> Result<Rebuild, Expired> {
    let sources = |chunk: fano_cluster::ChunkId| crate::change::Wanted {
        among: layout.holders_of(chunk.0).to_vec(),
        count: groups.needed(chunk.0),
    };
    crate::rebuild::rebuild(layout, sources, failed, budget)
}

#[deprecated = "use `fano_risk::Exposure`"]
pub fn expected_loss(layout: &Layout, failures: usize) -> f64 {
    Exposure::new(layout, |_| 1).expected_loss(failures)
}

#[deprecated = "use `fano_risk::Exposure`"]
pub fn loss_chance(layout: &Layout, failures: usize, tolerated: usize, budget: &Budget) -> LossChance {
    Exposure::new(layout, |_| 1).loss_chance(failures, tolerated, budget)
}

#[deprecated = "use `fano_risk::Exposure`"]
pub struct ShardedLayout<'a>(Exposure<'a>);

impl<'a> ShardedLayout<'a> {
    pub fn new(layout: &'a Layout, groups: &Groups) -> Self {
        Self(Exposure::new(layout, |chunk| groups.needed(chunk.0)))
    }

    pub fn expected_loss(&self, failures: usize) -> f64 {
        self.0.expected_loss(failures)
    }

    pub fn worst_loss(&self, failures: usize, budget: &Budget) -> RangeInclusive<u32> {
        self.0.worst_loss(failures, budget)
    }

    pub fn loss_chance(&self, failures: usize, budget: &Budget) -> LossChance {
        self.0.loss_chance(failures, 0, budget)
    }
}

#[deprecated = "the readers give this warning themselves"]
pub fn warning_of_similar_nodes<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    fano_cluster::internal::notice_of_similar_nodes(names).map(|notice| notice.message)
}
