//! The nodes of a plan, old and new, by name.

use std::collections::HashSet;

use fano_cluster::internal::plain;
use fano_cluster::{ClusterMap, NodeId, Placement, PlanError, RequestError};
use fano_core::{Layout, NamedLayout, Rows, limits, natural_order};

use crate::wishes::Membership;

pub struct Roster {
    pub names: Vec<String>,
    /// Their positions in `names`, in the order in which they were given.
    as_given: Vec<u32>,
    removed: HashSet<String>,
}

impl Roster {
    pub fn new(wanted: &Membership, map: &ClusterMap, current: Option<&Placement>) -> Result<Self, PlanError> {
        let Membership { count, add, remove } = wanted;
        limits::check(count.unwrap_or(0).max(add.len()).max(remove.len()) as u64, 0, 0)?;
        let own = |current: &Placement| current.all_nodes().map(|node| current.node_name(node).into()).collect();
        let mut names: Vec<String> = current.map(own).unwrap_or_default();
        let mut taken: HashSet<String> = names.iter().map(|name| plain(name).into()).collect();
        let removed: HashSet<String> = remove.iter().map(|name| plain(name).into()).collect();
        if let Some(name) = remove.iter().find(|name| !taken.contains(plain(name)) && map.nodes.find(name).is_none()) {
            return Err(RequestError::NoSuchNode(name.clone()).into());
        }
        let leaving = removed.iter().filter(|name| taken.contains(*name)).count();
        taken.extend(removed.iter().cloned());
        if let Some(name) = add.iter().find(|name| !taken.insert(plain(name).into())) {
            return Err(RequestError::NodeExists(name.clone()).into());
        }
        if let Some(name) = add.iter().find(|name| !map.can_use(name)) {
            return Err(RequestError::UnusableOsd(name.clone()).into());
        }
        names.extend(add.iter().cloned());
        // A list may name more machines than this placement is to use.
        if count.is_none_or(|count| names.len() < count + leaving) {
            let offered = map.offered_nodes.iter();
            names.extend(offered.filter(|name| !taken.contains(plain(name)) && map.can_use(name)).cloned());
        }
        let found = names.len() - leaving;
        let asked = count.unwrap_or(found);
        if found > asked {
            let remedy = if current.is_some() { "" } else { "list that many, or leave the number out" };
            return Err(RequestError::TooManyNodes { asked, found, remedy }.into());
        }
        let numbers = names.iter().chain(&removed).filter_map(|name| plain(name).parse::<u32>().ok());
        let next_number = numbers.max().map_or(0, |last| u64::from(last) + 1);
        names.extend((next_number..).take(asked - found).map(|number| number.to_string()));
        Ok(Self { as_given: (0..names.len() as u32).collect(), names, removed })
    }

    /// In natural order, so that the order in which they were given has no say in the moves.
    pub fn sorted(mut self) -> Self {
        let mut order = self.as_given.clone();
        order.sort_by(|&a, &b| natural_order(plain(&self.names[a as usize]), plain(&self.names[b as usize])));
        (0..).zip(&order).for_each(|(position, &given)| self.as_given[given as usize] = position);
        self.names = order.into_iter().map(|given| std::mem::take(&mut self.names[given as usize])).collect();
        self
    }

    /// Of a node of the placement that the plan starts from.
    pub fn position(&self, node: NodeId) -> u32 {
        self.as_given[node.index()]
    }

    pub fn is_removed(&self, name: &str) -> bool {
        self.removed.contains(plain(name))
    }

    /// The part of its weight that a node is to hold.
    pub fn share(&self, name: &str, map: &ClusterMap) -> f64 {
        if self.is_removed(name) { 0.0 } else { map.usable_share(name) }
    }

    /// In the order as given, without the nodes that were to go, hold nothing, and are not among those with `other_data`.
    pub fn layout(
        &self,
        holders: &Rows,
        other_data: &[u32],
        chunk_names: Vec<String>,
        map: &ClusterMap,
    ) -> Result<NamedLayout, PlanError> {
        let mut stays: Vec<bool> = self.names.iter().map(|name| !self.is_removed(name) && map.can_use(name)).collect();
        holders.entries().iter().chain(other_data).for_each(|&node| stays[node as usize] = true);
        let mut names = Vec::new();
        let mut position = vec![0; self.names.len()];
        for node in self.as_given.iter().map(|&node| node as usize).filter(|&node| stays[node]) {
            position[node] = names.len() as u32;
            names.push(self.names[node].clone());
        }
        let holders: Rows = holders.iter().map(|holders| holders.iter().map(|&node| position[node as usize])).collect();
        Ok(NamedLayout::new(Layout::from_holders(names.len(), &holders)?, names, chunk_names)?
            .with_holder_order(holders)?)
    }
}
