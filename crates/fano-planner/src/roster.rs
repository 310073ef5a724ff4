//! The nodes of a plan, old and new, by name.

use std::collections::HashSet;

use fano_cluster::internal::{node_names, plain};
use fano_cluster::{ClusterMap, PlanError, RequestError};
use fano_core::{Layout, NamedLayout, Rows, limits};

use crate::wishes::Membership;

pub struct Roster {
    pub names: Vec<String>,
    removed: HashSet<String>,
}

impl Roster {
    pub fn new(wanted: &Membership, map: &ClusterMap, current: Option<&NamedLayout>) -> Result<Self, PlanError> {
        let Membership { count, add, remove } = wanted;
        limits::check(count.unwrap_or(0).max(add.len()).max(remove.len()) as u64, 0, 0)?;
        let mut names = current.map(node_names).unwrap_or_default();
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
        Ok(Self { names, removed })
    }

    pub fn is_removed(&self, name: &str) -> bool {
        self.removed.contains(plain(name))
    }

    /// Without the nodes that were to go and hold nothing.
    pub fn layout(&self, holders: &Rows, chunk_names: Vec<String>, map: &ClusterMap) -> Result<NamedLayout, PlanError> {
        let mut stays: Vec<bool> = self.names.iter().map(|name| !self.is_removed(name) && map.can_use(name)).collect();
        holders.entries().iter().for_each(|&node| stays[node as usize] = true);
        let mut names = Vec::new();
        let mut position = Vec::new();
        for (name, stays) in self.names.iter().zip(stays) {
            position.push(names.len() as u32);
            names.extend(stays.then(|| name.clone()));
        }
        let holders: Rows = holders.iter().map(|holders| holders.iter().map(|&node| position[node as usize])).collect();
        Ok(NamedLayout::new(Layout::from_holders(names.len(), &holders)?, names, chunk_names)?
            .with_holder_order(holders)?)
    }
}
