//! Nodes by number, in their zones, racks and hosts.

mod nesting;
mod of_map;

use std::collections::HashMap;

pub use of_map::{Spreading, Topologies};

/// How many copies of a chunk one domain may hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Most {
    Fixed(usize),
    /// As few as the cluster allows.
    Fewest,
    Any,
}

/// One way to group the nodes, such as by rack. Each rack is then a domain.
#[derive(Debug, Clone, PartialEq)]
pub struct Level {
    pub name: String,
    pub most: Most,
    /// A chunk's holders are spread as widely as they can be, even below a fixed limit.
    pub tightens: bool,
    /// A fixed limit becomes higher where they do not fit it.
    pub gives_way: bool,
    /// A chunk keeps to as few domains as a fixed limit allows.
    pub is_filled: bool,
    pub domain_of: Vec<u32>,
    pub domain_names: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Topology {
    /// 0 for a node that may hold nothing.
    pub weights: Vec<f64>,
    /// The coarsest first. Each lies within the one before.
    pub levels: Vec<Level>,
    /// Where the rule has parts, each is a domain of this level. The other levels may cross them.
    pub parts: Option<Level>,
    /// The holders that a chunk has in each part.
    pub part_sizes: Vec<usize>,
}

impl Level {
    /// A node without a name for its domain is a domain of its own.
    pub fn new<'a>(name: &str, most: Most, domains: impl Iterator<Item = Option<&'a str>>) -> Self {
        let mut numbers = HashMap::new();
        let mut domain_names = Vec::new();
        let mut fresh = |name: &str| {
            domain_names.push(name.to_owned());
            domain_names.len() as u32 - 1
        };
        let number = |domain: Option<&'a str>| match domain {
            Some(name) => *numbers.entry(name).or_insert_with(|| fresh(name)),
            None => fresh(""),
        };
        let domain_of = domains.map(number).collect();
        Self { name: name.into(), most, tightens: false, gives_way: false, is_filled: false, domain_of, domain_names }
    }

    pub fn lies_within(&self, coarser: &Self, weights: &[f64]) -> bool {
        let mut parent = vec![None; self.domain_names.len()];
        (0..weights.len()).filter(|&node| weights[node] > 0.0).all(|node| {
            let outer = coarser.domain_of[node];
            *parent[self.domain_of[node] as usize].get_or_insert(outer) == outer
        })
    }

    /// Tells apart the racks of one name in different zones.
    pub fn split_by(&mut self, coarser: &Self) {
        let mut numbers = HashMap::new();
        let mut names = Vec::new();
        for (domain, &outer) in self.domain_of.iter_mut().zip(&coarser.domain_of) {
            *domain = *numbers.entry((outer, *domain)).or_insert_with(|| {
                names.push(format!("{}/{}", coarser.domain_names[outer as usize], self.domain_names[*domain as usize]));
                names.len() as u32 - 1
            });
        }
        self.domain_names = names;
    }

    /// The nodes with a weight, by domain. Domains may be empty.
    pub fn members(&self, weights: &[f64]) -> Vec<Vec<u32>> {
        let mut members = vec![Vec::new(); self.domain_names.len()];
        for node in (0..weights.len()).filter(|&node| weights[node] > 0.0) {
            members[self.domain_of[node] as usize].push(node as u32);
        }
        members
    }

    pub fn domains_in_use(&self, weights: &[f64]) -> usize {
        self.members(weights).iter().filter(|nodes| !nodes.is_empty()).count()
    }

    pub fn count_among(&self, nodes: impl Iterator<Item = u32>, node: u32) -> usize {
        let domain = self.domain_of[node as usize];
        nodes.filter(|&other| self.domain_of[other as usize] == domain).count()
    }

    pub fn is_crowded(&self, holders: &[u32], most: usize) -> bool {
        holders.iter().any(|&node| self.count_among(holders.iter().copied(), node) > most)
    }
}

impl Topology {
    pub fn new(weights: Vec<f64>, levels: Vec<Level>) -> Self {
        Self { weights, levels, parts: None, part_sizes: Vec::new() }
    }
}
