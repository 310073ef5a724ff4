//! What an operator says about a cluster's nodes, by name.

use std::collections::HashMap;

use fano_core::{NamedLayout, limits};

use crate::error::PlanError;
use crate::similar::{SimilarRacks, folded};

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

pub const MAX_LEVELS: usize = LEVELS.len();

/// Where no failure domain is named, it is the first of these that the nodes have.
const USUAL_DOMAINS: [&str; 5] = ["rack", "zone", "domain", "failuredomain", "host"];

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
    /// The share of its weight that it is to hold: 0 for a node that is being emptied, and 1 if left out.
    pub usable_share: Option<f64>,
    /// Its copies cannot be read, and it gets none. This and the next two are left out where nothing is known.
    pub is_down: Option<bool>,
    pub fullness: Option<Fullness>,
    /// It may go on leading the chunks that it leads, and is given no others.
    pub takes_no_leaders: Option<bool>,
    /// In bytes. Left out, it is in proportion to its weight.
    pub capacity: Option<u64>,
    /// In bytes, for its chunks and for all else.
    pub used: Option<u64>,
    /// Where its clients reach it. Fano only passes this on.
    pub address: Option<String>,
}

/// A node that is not `Roomy` keeps what it has, and is given no more.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Fullness {
    #[default]
    Roomy,
    /// It still takes a copy that has nowhere else to go.
    NearlyFull,
    Full,
}

impl Fullness {
    /// From the two fields that a placement's file and message have for it.
    pub fn new(is_full: bool, is_nearly_full: bool) -> Self {
        match (is_full, is_nearly_full) {
            (true, _) => Self::Full,
            (false, true) => Self::NearlyFull,
            (false, false) => Self::Roomy,
        }
    }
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

pub fn depth_of(level: &str) -> Option<usize> {
    LEVELS.iter().position(|&known| known == level)
}

/// A node that is `3` in one file may be `osd.3` in another.
pub fn plain(name: &str) -> &str {
    name.strip_prefix("osd.").unwrap_or(name)
}

pub fn node_names(named: &NamedLayout) -> Vec<String> {
    (0..named.layout().node_count() as u32).map(|node| named.node_name(node).into()).collect()
}

impl NodeDescription {
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            domains: Vec::new(),
            weight: None,
            usable_share: None,
            is_down: None,
            fullness: None,
            takes_no_leaders: None,
            capacity: None,
            used: None,
            address: None,
        }
    }

    pub fn within(mut self, level: impl Into<String>, name: impl Into<String>) -> Self {
        self.domains.push(Domain { level: level.into(), name: name.into() });
        self
    }

    /// Whether more than its name is known.
    #[doc(hidden)]
    pub fn is_described(&self) -> bool {
        !self.domains.is_empty()
            || self.weight.is_some()
            || self.usable_share.is_some_and(|share| share != 1.0)
            || self.is_down == Some(true)
            || self.fullness > Some(Fullness::Roomy)
            || self.takes_no_leaders == Some(true)
            || self.capacity.or(self.used).is_some()
            || self.address.is_some()
    }

    pub(crate) fn check_weight(weight: f64) -> Result<f64, PlanError> {
        if (0.0..=1e18).contains(&weight) { Ok(weight) } else { Err(PlanError::Weight(weight)) }
    }

    /// Such as the name of its rack.
    pub fn domain(&self, level: &str) -> Option<&str> {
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
            if self.levels.len() > MAX_LEVELS {
                return Err(PlanError::TooManyLevels(MAX_LEVELS));
            }
        }
        let at = *self.position.entry(plain(&node.name).into()).or_insert(self.nodes.len());
        match self.nodes.get_mut(at) {
            Some(known) => {
                known.domains.retain(|domain| node.domain(&domain.level).is_none());
                known.domains.extend(node.domains);
                known.weight = node.weight.or(known.weight);
                known.usable_share = node.usable_share.or(known.usable_share);
                known.is_down = node.is_down.or(known.is_down);
                known.fullness = node.fullness.or(known.fullness);
                known.takes_no_leaders = node.takes_no_leaders.or(known.takes_no_leaders);
                known.capacity = node.capacity.or(known.capacity);
                known.used = node.used.or(known.used);
                known.address = node.address.or(known.address.take());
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

    /// Such as `rack`, in order of first mention.
    pub fn levels(&self) -> &[String] {
        &self.levels
    }

    /// The failure domain, where none is named.
    pub fn usual_level(&self) -> Option<&str> {
        let levels = || self.levels.iter().map(String::as_str);
        let usual = USUAL_DOMAINS.into_iter().find(|&usual| levels().any(|level| level == usual));
        usual.or_else(|| levels().max_by_key(|level| depth_of(level)))
    }

    /// Every name in it, with what it names.
    #[doc(hidden)]
    pub fn names(&self) -> impl Iterator<Item = (&'static str, &String)> {
        self.nodes.iter().flat_map(|node| {
            let domains = node.domains.iter().flat_map(|domain| [("rack", &domain.level), ("rack", &domain.name)]);
            std::iter::once(("node", &node.name))
                .chain(node.address.iter().map(|address| ("address", address)))
                .chain(domains)
        })
    }

    pub fn find(&self, name: &str) -> Option<&NodeDescription> {
        self.position.get(plain(name)).map(|&at| &self.nodes[at])
    }
}
