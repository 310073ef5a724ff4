//! The placement that a change starts from, with nodes by number.

use std::collections::HashMap;

use fano_cluster::Redundancy;
use fano_cluster::internal::{Intake, Space};
use fano_core::{Rows, Vacancy};

use super::origin::Origin;
use crate::cluster::Rule;

#[derive(Clone, Copy, Default)]
pub struct NodeCondition {
    pub is_down: bool,
    /// It is to be emptied, and the storage system would still use it.
    pub is_leaving: bool,
    pub takes_no_leaders: bool,
}

#[derive(Default)]
pub struct Situation {
    /// Each chunk's holders by the storage system's map, leader first.
    pub mapped: Rows,
    pub vacancies: Vec<Vacancy>,
    /// For the chunks that are on their way, and are planned anew: the nodes that have their data, by position.
    moving: HashMap<u32, Vec<Option<u32>>>,
    /// For all chunks, where any is moving.
    present: Option<Rows>,
    /// The nodes that a copy can be made from. `None` if all holders will do.
    pub whole: Option<Rows>,
    pub redundancy: Vec<Redundancy>,
    /// The chunks for whose holders, and those for whose leader, the storage system has an entry. Both rise.
    pub remapped: Vec<u32>,
    pub pinned_leaders: Vec<u32>,
    pub nodes: Vec<NodeCondition>,
    pub intake: Intake,
    /// Where the chunks have sizes.
    pub space: Option<Space>,
}

impl Situation {
    /// Whole copies on nodes that are up.
    pub fn healthy(holders: Rows, nodes: usize) -> Self {
        Self {
            redundancy: vec![Redundancy::Copies; holders.len()],
            mapped: holders,
            nodes: vec![NodeCondition::default(); nodes],
            ..Self::default()
        }
    }

    pub fn set_moving(&mut self, moving: HashMap<u32, Vec<Option<u32>>>) {
        let present = |(chunk, mapped): (u32, &[u32])| match moving.get(&chunk) {
            Some(places) => places.iter().flatten().copied().collect(),
            None => mapped.to_vec(),
        };
        self.present = (!moving.is_empty()).then(|| (0..).zip(self.mapped.iter()).map(present).collect());
        self.moving = moving;
    }

    pub fn origin(&self) -> Origin<'_> {
        self.present.as_ref().map_or(Origin::at(&self.mapped), |present| Origin { present, mapped: Some(&self.mapped) })
    }

    pub fn mapped_places(&self, chunk: u32) -> Vec<Option<u32>> {
        let mut places: Vec<Option<u32>> = self.mapped[chunk as usize].iter().copied().map(Some).collect();
        let own = &self.vacancies[self.vacancies.partition_point(|vacancy| vacancy.symbol < chunk)..];
        own.iter()
            .take_while(|vacancy| vacancy.symbol == chunk)
            .for_each(|vacancy| places.insert(vacancy.position as usize, None));
        places
    }

    /// `None` where they are the mapped ones.
    pub fn present_places(&self, chunk: u32) -> Option<&[Option<u32>]> {
        self.moving.get(&chunk).map(Vec::as_slice)
    }

    pub fn is_down(&self, node: u32) -> bool {
        self.nodes[node as usize].is_down
    }

    pub fn whole(&self, chunk: u32) -> &[u32] {
        &self.whole.as_ref().unwrap_or(&self.mapped)[chunk as usize]
    }

    pub fn needed(&self, chunk: u32) -> usize {
        self.redundancy[chunk as usize].needed()
    }

    /// The failures that it can still take.
    pub fn spare(&self, chunk: u32) -> usize {
        self.whole(chunk).len().saturating_sub(self.needed(chunk))
    }

    /// The lowest for the chunks nearest to being lost, and the highest for those that have all their copies.
    pub fn urgency_rank(&self, rule: &Rule, chunk: u32) -> usize {
        if self.whole(chunk).len() < rule.size { self.spare(chunk) } else { usize::MAX }
    }

    /// Whether the storage system takes a chunk on these holders, which may be only a part of the way to its rule.
    pub fn is_takeable(&self, rule: &Rule, chunk: u32, holders: &[u32]) -> bool {
        let may_stay = |node: u32| self.nodes[node as usize].is_leaving && self.mapped[chunk as usize].contains(&node);
        let is_whole =
            || rule.is_kept_by(holders) && holders.iter().all(|&node| rule.cluster.is_active(node) || may_stay(node));
        (!self.intake.only_whole_chunks || is_whole())
            && (!self.intake.only_live_holders || holders.iter().all(|&node| !self.is_down(node)))
    }
}
