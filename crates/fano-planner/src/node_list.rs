//! What an operator says about a cluster's nodes, by name.

use std::collections::HashMap;

use fano_core::{NamedLayout, limits};

use crate::{Cluster, PlanError, RequestError};

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct NodeDescription {
    pub name: String,
    pub rack: Option<String>,
    /// 1 if left out.
    pub weight: Option<f64>,
}

impl NodeDescription {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), rack: None, weight: None }
    }
}

/// Nodes in order of first mention.
#[derive(Debug, Clone, Default)]
pub struct NodeList {
    nodes: Vec<NodeDescription>,
    position: HashMap<String, usize>,
}

/// Ceph writes one OSD as `3` or as `osd.3`.
pub(crate) fn plain(name: &str) -> &str {
    name.strip_prefix("osd.").unwrap_or(name)
}

pub(crate) fn node_names(named: &NamedLayout) -> Vec<String> {
    (0..named.layout().node_count() as u32).map(|node| named.node_name(node).into()).collect()
}

impl NodeList {
    /// What it says of a node that is there already replaces what was said before.
    pub fn add(&mut self, node: NodeDescription) -> Result<(), PlanError> {
        fano_core::checkpoint(64);
        let at = *self.position.entry(plain(&node.name).into()).or_insert(self.nodes.len());
        match self.nodes.get_mut(at) {
            Some(known) => {
                known.rack = node.rack.or(known.rack.take());
                known.weight = node.weight.or(known.weight);
            }
            None => self.nodes.push(node),
        }
        Ok(limits::check(self.nodes.len() as u64, 0, 0)?)
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().map(|node| node.name.as_str())
    }

    fn find(&self, name: &str) -> Option<&NodeDescription> {
        self.position.get(plain(name)).map(|&at| &self.nodes[at])
    }

    /// The racks and weights of a layout's nodes.
    pub fn cluster_of(&self, layout: &NamedLayout) -> Result<Cluster, PlanError> {
        self.cluster(&node_names(layout), |_| false)
    }

    /// The nodes for which `is_removed` holds get weight 0.
    pub(crate) fn cluster(&self, names: &[String], is_removed: impl Fn(&str) -> bool) -> Result<Cluster, PlanError> {
        let weight = |name: &String| {
            if is_removed(name) { 0.0 } else { self.find(name).and_then(|node| node.weight).unwrap_or(1.0) }
        };
        let cluster = Cluster::of_equal_nodes(names.len()).with_weights(names.iter().map(weight).collect())?;
        if self.nodes.iter().all(|node| node.rack.is_none()) {
            return Ok(cluster);
        }
        let rack = |name: &String| match self.find(name).and_then(|node| node.rack.clone()) {
            None if !is_removed(name) => Err(RequestError::NoRack(name.clone())),
            rack => Ok(rack.unwrap_or_default()),
        };
        cluster.with_racks(&names.iter().map(rack).collect::<Result<Vec<_>, _>>()?)
    }
}
