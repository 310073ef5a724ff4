//! What an operator says about a cluster's nodes, by name.

use std::collections::HashMap;

use fano_core::{NamedLayout, limits};

use super::similar::{SimilarRacks, folded};
use crate::error::PlanError;

/// The usual names of levels, the coarsest first.
const LEVELS: [&str; 15] = [
    "root",
    "region",
    "zone",
    "availabilityzone",
    "az",
    "datacenter",
    "dc",
    "room",
    "pod",
    "row",
    "domain",
    "failuredomain",
    "rack",
    "chassis",
    "host",
];

/// Such as the rack `r1`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Domain {
    pub level: String,
    pub name: String,
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct NodeDescription {
    pub name: String,
    pub domains: Vec<Domain>,
    /// 1 if left out.
    pub weight: Option<f64>,
}

/// Nodes in order of first mention.
#[derive(Debug, Clone, Default)]
pub struct NodeList {
    nodes: Vec<NodeDescription>,
    position: HashMap<String, usize>,
    levels: Vec<String>,
}

pub fn is_level(name: &str) -> bool {
    depth_of(name).is_some()
}

pub(super) fn depth_of(level: &str) -> Option<usize> {
    LEVELS.iter().position(|&known| known == level)
}

/// Ceph writes one OSD as `3` or as `osd.3`.
pub fn plain(name: &str) -> &str {
    name.strip_prefix("osd.").unwrap_or(name)
}

pub fn node_names(named: &NamedLayout) -> Vec<String> {
    (0..named.layout().node_count() as u32).map(|node| named.node_name(node).into()).collect()
}

impl NodeDescription {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), domains: Vec::new(), weight: None }
    }

    pub fn within(mut self, level: impl Into<String>, name: impl Into<String>) -> Self {
        self.domains.push(Domain { level: level.into(), name: name.into() });
        self
    }

    pub(super) fn domain(&self, level: &str) -> Option<&str> {
        self.domains.iter().rfind(|domain| domain.level == level).map(|domain| domain.name.as_str())
    }
}

impl NodeList {
    /// What it says of a node that is there already replaces what was said before.
    pub fn add(&mut self, node: NodeDescription) -> Result<(), PlanError> {
        fano_core::checkpoint(64 * (1 + node.domains.len()));
        for domain in &node.domains {
            if !self.levels.contains(&domain.level) {
                self.levels.push(domain.level.clone());
            }
            if self.levels.len() > LEVELS.len() {
                return Err(PlanError::TooManyLevels(LEVELS.len()));
            }
        }
        let at = *self.position.entry(plain(&node.name).into()).or_insert(self.nodes.len());
        match self.nodes.get_mut(at) {
            Some(known) => {
                known.domains.retain(|domain| node.domain(&domain.level).is_none());
                known.domains.extend(node.domains);
                known.weight = node.weight.or(known.weight);
            }
            None => self.nodes.push(node),
        }
        Ok(limits::check(self.nodes.len() as u64, 0, 0)?)
    }

    /// Deals with domains of one level whose names are similar. Where they are the same, the first spelling stays.
    pub fn settle_similar_racks(&mut self, meaning: SimilarRacks) -> Result<(), PlanError> {
        let mut first_spelling = HashMap::new();
        for domain in self.nodes.iter_mut().flat_map(|node| &mut node.domains) {
            let first = first_spelling
                .entry((domain.level.clone(), folded(&domain.name)))
                .or_insert_with(|| domain.name.clone());
            match meaning {
                SimilarRacks::Ask if *first != domain.name => {
                    return Err(PlanError::SimilarDomains {
                        level: domain.level.clone(),
                        names: [first.clone(), domain.name.clone()],
                    });
                }
                SimilarRacks::Same => domain.name.clone_from(first),
                _ => {}
            }
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &NodeDescription> {
        self.nodes.iter()
    }

    pub(super) fn levels(&self) -> &[String] {
        &self.levels
    }

    pub(crate) fn find(&self, name: &str) -> Option<&NodeDescription> {
        self.position.get(plain(name)).map(|&at| &self.nodes[at])
    }
}
