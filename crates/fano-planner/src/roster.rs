//! The nodes of a plan, old and new, by name.

use std::collections::HashSet;

use fano_core::{Layout, NamedLayout, Rows, limits};

use crate::cluster::{ClusterFacts, Scopes, node_names, plain};
use crate::error::{PlanError, RequestError};
use crate::wishes::Wishes;

pub struct Roster {
    pub names: Vec<String>,
    removed: HashSet<String>,
}

impl Roster {
    pub fn new(
        wishes: &Wishes,
        facts: &ClusterFacts,
        scopes: &Scopes,
        current: Option<&NamedLayout>,
    ) -> Result<Self, PlanError> {
        limits::check(wishes.nodes.max(wishes.add.len()).max(wishes.remove.len()) as u64, 0, 0)?;
        let mut names = current.map(node_names).unwrap_or_default();
        let mut taken: HashSet<String> = names.iter().map(|name| plain(name).into()).collect();
        let removed: HashSet<String> = wishes.remove.iter().map(|name| plain(name).into()).collect();
        if let Some(name) = wishes.remove.iter().find(|name| !taken.contains(plain(name)) && !facts.knows(name)) {
            return Err(RequestError::NoSuchNode(name.clone()).into());
        }
        let leaving = removed.iter().filter(|name| taken.contains(*name)).count();
        taken.extend(removed.iter().cloned());
        if let Some(name) = wishes.add.iter().find(|name| !taken.insert(plain(name).into())) {
            return Err(RequestError::NodeExists(name.clone()).into());
        }
        if let Some(name) = wishes.add.iter().find(|name| !scopes.can_use(name)) {
            return Err(RequestError::UnusableOsd(name.clone()).into());
        }
        names.extend(wishes.add.iter().cloned());
        let wanted = wishes.nodes + leaving;
        // A list may name more machines than this placement is to use.
        if wishes.nodes == 0 || names.len() < wanted {
            let listed = facts.nodes.iter().map(|node| &node.name);
            names.extend(listed.filter(|name| !taken.contains(plain(name)) && scopes.can_use(name)).cloned());
        }
        if wishes.nodes > 0 && names.len() > wanted {
            let remedy = if current.is_some() {
                "name those to go with --remove"
            } else {
                "list that many, or leave the number out"
            };
            return Err(RequestError::TooManyNodes { asked: wishes.nodes, found: names.len() - leaving, remedy }.into());
        }
        let numbers = names.iter().chain(&removed).filter_map(|name| plain(name).parse::<u32>().ok());
        let next_number = numbers.max().map_or(0, |last| u64::from(last) + 1);
        let unnamed = if wishes.nodes > 0 { wanted - names.len() } else { 0 };
        names.extend((next_number..).take(unnamed).map(|number| number.to_string()));
        Ok(Self { names, removed })
    }

    pub fn is_removed(&self, name: &str) -> bool {
        self.removed.contains(plain(name))
    }

    /// Without the nodes that were to go and hold nothing.
    pub fn layout(&self, holders: &Rows, symbol_names: Vec<String>, scopes: &Scopes) -> Result<NamedLayout, PlanError> {
        let mut stays: Vec<bool> =
            self.names.iter().map(|name| !self.is_removed(name) && scopes.can_use(name)).collect();
        holders.entries().iter().for_each(|&node| stays[node as usize] = true);
        let mut names = Vec::new();
        let mut position = Vec::new();
        for (name, stays) in self.names.iter().zip(stays) {
            position.push(names.len() as u32);
            names.extend(stays.then(|| name.clone()));
        }
        let holders: Rows = holders.iter().map(|holders| holders.iter().map(|&node| position[node as usize])).collect();
        Ok(NamedLayout::new(Layout::from_holders(names.len(), &holders)?, names, symbol_names)?
            .with_holder_order(holders)?)
    }
}
