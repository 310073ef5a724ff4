//! Nodes as an operator names them: one by one, or by their host or rack.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::node_list::plain;
use crate::{NodeDescription, Placement, PlanError, RequestError};

/// The nodes that these names stand for. A node's own name comes first, and `rack=1` always means the rack.
pub fn nodes_named(placement: &Placement, names: &[String]) -> Result<Vec<String>, PlanError> {
    fano_core::limits::check(names.len() as u64, 0, 0)?;
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let listed = &placement.map().nodes;
    let own: HashSet<String> = placement.all_nodes().map(|node| plain(&placement.node_name(node)).into()).collect();
    let mut domains: HashMap<&str, BTreeMap<&str, Vec<&String>>> = HashMap::new();
    for node in listed.iter() {
        for domain in &node.domains {
            domains.entry(&domain.name).or_default().entry(&domain.level).or_default().push(&node.name);
        }
    }
    let mut nodes = Vec::new();
    let mut seen = HashSet::new();
    for name in names.iter().filter(|name| seen.insert(*name)) {
        if own.contains(plain(name)) || listed.find(name).is_some() {
            nodes.push(name.clone());
            continue;
        }
        let at_level = name.split_once('=').and_then(|(level, domain)| domains.get(domain)?.get(level));
        let members = match (at_level, domains.get(name.as_str())) {
            (Some(members), _) => members,
            (None, Some(levels)) => the_one_domain(name, levels)?,
            (None, None) if domains.is_empty() => return Err(RequestError::NoSuchNode(name.clone()).into()),
            (None, None) => return Err(RequestError::NoSuchName(name.clone()).into()),
        };
        nodes.extend(members.iter().copied().cloned());
    }
    Ok(nodes)
}

/// A host and a rack may have one name, which is no matter while they have the same nodes.
fn the_one_domain<'a, 'n>(
    name: &str,
    levels: &'a BTreeMap<&str, Vec<&'n String>>,
) -> Result<&'a Vec<&'n String>, RequestError> {
    let (first, members) = levels.first_key_value().expect("a name is at some level");
    match levels.iter().find(|(_, others)| *others != members) {
        Some((second, _)) => Err(RequestError::AmbiguousName {
            name: name.into(),
            levels: [first, second].map(|level| level.to_string()),
        }),
        None => Ok(members),
    }
}

impl Placement {
    /// After these nodes, hosts or racks have lost their copies.
    pub fn with_failed(self, names: &[String]) -> Result<Self, PlanError> {
        let mut map = self.map().clone();
        for name in nodes_named(&self, names)? {
            map.nodes.add(NodeDescription { is_down: Some(true), ..NodeDescription::new(name) })?;
        }
        Ok(self.with_map_unchecked(map))
    }
}
