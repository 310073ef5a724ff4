//! From a cluster's map, which goes by names, to a topology for each rule.

use std::collections::BTreeSet;

use fano_core::notice::Notice;

use super::nesting::{in_order, nested};
use super::{Level, Most, Topology};
use crate::error::check_table_size;
use crate::node_list::plain;
use crate::{ClusterMap, GroupId, NodeDescription, PlanError, RequestError, Rule, is_level};

pub struct Topologies {
    pub distinct: Vec<Topology>,
    /// For each group, its position among them.
    of_group: Vec<usize>,
    pub notices: Vec<Notice>,
}

/// Where copies are kept further apart than the limits demand. That is never at a level that the map exempts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spreading {
    Nowhere,
    WhereNoLimitIs,
    /// Limits also fit themselves to the number of a chunk's holders.
    Everywhere,
}

/// The nodes of a plan or an audit, as one rule sees them.
struct View<'a> {
    map: &'a ClusterMap,
    rule: &'a Rule,
    names: &'a [String],
    weights: Vec<f64>,
}

impl Topologies {
    /// On the nodes with these names. `share` gives the part of its weight that each is to hold.
    pub fn new(
        map: &ClusterMap,
        names: &[String],
        share: impl Fn(&str) -> f64,
        spreading: Spreading,
    ) -> Result<Self, PlanError> {
        check_table_size("rules", map.rules.len(), 8 * names.len())?;
        let mut topologies = Self { distinct: Vec::new(), of_group: Vec::new(), notices: Vec::new() };
        let mut of_rule = vec![None; map.rules.len()];
        for group in &map.groups {
            let position = match of_rule[group.rule] {
                Some(position) => position,
                None => topologies.add(View::new(map, &map.rules[group.rule], names, &share)?, spreading)?,
            };
            of_rule[group.rule] = Some(position);
            topologies.of_group.push(position);
        }
        Ok(topologies)
    }

    fn add(&mut self, view: View, spreading: Spreading) -> Result<usize, PlanError> {
        let levels = view.level_names().into_iter().map(|level| view.level(level, spreading));
        let levels = nested(in_order(levels.collect::<Result<_, _>>()?), &view.weights, &mut self.notices)?;
        let part_sizes = view.rule.parts.iter().map(|part| part.holders).collect();
        let topology = Topology { parts: view.parts(), part_sizes, weights: view.weights, levels };
        fano_core::checkpoint(self.distinct.len() * view.names.len());
        Ok(self.distinct.iter().position(|known| *known == topology).unwrap_or_else(|| {
            self.distinct.push(topology);
            self.distinct.len() - 1
        }))
    }

    pub fn position_of(&self, group: GroupId) -> usize {
        self.of_group[group.index()]
    }

    pub fn of(&self, group: GroupId) -> &Topology {
        &self.distinct[self.position_of(group)]
    }
}

impl<'a> View<'a> {
    fn new(
        map: &'a ClusterMap,
        rule: &'a Rule,
        names: &'a [String],
        share: impl Fn(&str) -> f64,
    ) -> Result<Self, PlanError> {
        let weight = |name: &String| {
            let weight =
                NodeDescription::check_weight(map.nodes.find(name).and_then(|node| node.weight).unwrap_or(1.0))?;
            Ok(if rule.excludes(name) { 0.0 } else { weight * share(name) })
        };
        Ok(Self { map, rule, names, weights: names.iter().map(weight).collect::<Result<_, PlanError>>()? })
    }

    /// A node that is in no part has no weight, and counts as one of the first.
    fn parts(&self) -> Option<Level> {
        let parts = &self.rule.parts;
        fano_core::checkpoint(parts.len() * self.names.len());
        let part_of =
            |name: &String| parts.iter().position(|part| part.nodes.contains(plain(name))).unwrap_or(0) as u32;
        let mut level = Level::new("part", Most::Any, std::iter::empty());
        level.domain_names = (1..=parts.len()).map(|number| number.to_string()).collect();
        level.domain_of = self.names.iter().map(part_of).collect();
        (!parts.is_empty()).then_some(level)
    }

    fn is_spread(&self, level: &str) -> bool {
        !self.map.levels_not_spread.contains(level)
    }

    /// Those that bear on a plan, and the usual ones that an audit reports on.
    fn level_names(&self) -> BTreeSet<&'a str> {
        let is_in_use = |level: &str| {
            self.map.nodes.iter().any(|node| node.domain(level).is_some() && !self.rule.excludes(&node.name))
        };
        let known = self.map.nodes.levels().iter().map(String::as_str);
        let wanted =
            known.filter(|&level| self.is_spread(level) || is_level(level) && level != "root" && is_in_use(level));
        wanted.chain(self.rule.limits.iter().map(|limit| limit.level.as_str())).collect()
    }

    fn level(&self, level: &str, spreading: Spreading) -> Result<Level, RequestError> {
        let most = match self.rule.most_in(level) {
            Some(most) => Most::Fixed(most),
            None if spreading != Spreading::Nowhere && self.is_spread(level) => Most::Fewest,
            None => Most::Any,
        };
        let domains: Vec<Option<&str>> =
            self.names.iter().map(|name| self.map.nodes.find(name)?.domain(level)).collect();
        let outsider = (0..domains.len()).find(|&node| domains[node].is_none() && self.weights[node] > 0.0);
        let (Some(outsider), Most::Fixed(_)) = (outsider, most) else {
            let limits = || self.rule.limits.iter().filter(|limit| limit.level == level);
            let mut made = Level::new(level, most, domains.into_iter());
            made.tightens = spreading == Spreading::Everywhere && self.is_spread(level);
            made.gives_way = made.tightens && most != Most::Fewest && limits().all(|limit| limit.is_default);
            made.is_filled = limits().any(|limit| limit.is_filled && most == Most::Fixed(limit.most));
            return Ok(made);
        };
        let node = self.names[outsider].clone();
        // A list of nodes can be completed, where the storage system's own tree cannot.
        Err(match self.is_spread(level) || self.map.nodes.find(&node).is_none() {
            true => RequestError::NoDomain { node, level: level.into() },
            false => RequestError::OutsideBuckets { osd: node, level: level.into() },
        })
    }
}
