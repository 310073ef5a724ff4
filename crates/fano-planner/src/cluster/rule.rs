//! Where the copies of a chunk may go.
//!
//! Domains nest, so the sets of nodes that keep to the limits are a matroid. That is why filling a chunk
//! greedily always succeeds, and why the fewest moves can be found by exchanging one holder at a time.

use fano_cluster::PlanError;

use super::racks::Cluster;
use super::{Level, Most, Topology};

#[derive(Debug, Clone)]
pub struct Limit {
    pub level: Level,
    pub most: usize,
}

#[derive(Debug, Clone)]
pub struct Rule {
    /// The copies of each chunk.
    pub size: usize,
    /// The weights, and as racks the coarsest domains that hold one copy each.
    pub cluster: Cluster,
    /// Those that no other implies, the coarsest first.
    pub limits: Vec<Limit>,
}

/// A rule for each chunk.
#[derive(Debug, Clone)]
pub struct Rules {
    pub distinct: Vec<Rule>,
    pub of_chunk: Vec<u32>,
}

/// The most copies that fit, up to `size`.
fn room(topology: &Topology, most: &[usize], size: usize) -> usize {
    let mut counts: Vec<Vec<usize>> = topology.levels.iter().map(|level| vec![0; level.domain_names.len()]).collect();
    let mut place = |node: &usize| {
        let domains = || topology.levels.iter().map(|level| level.domain_of[*node] as usize).enumerate();
        let fits = domains().all(|(level, domain)| counts[level][domain] < most[level]);
        if fits {
            domains().for_each(|(level, domain)| counts[level][domain] += 1);
        }
        fits
    };
    (0..topology.weights.len()).filter(|&node| topology.weights[node] > 0.0).filter(&mut place).take(size).count()
}

fn shortage(topology: &Topology, size: usize) -> PlanError {
    let nodes = topology.weights.iter().filter(|&&weight| weight > 0.0).count();
    let mut most = vec![size; topology.levels.len()];
    for (at, level) in topology.levels.iter().enumerate().filter(|_| nodes >= size) {
        let Most::Fixed(fixed) = level.most else { continue };
        most[at] = fixed;
        if room(topology, &most, size) < size {
            let fits = |&raised: &usize| {
                most[at] = raised;
                room(topology, &most, size) == size
            };
            return PlanError::TooFewDomains {
                level: level.name.clone(),
                found: level.members(&topology.weights).iter().filter(|members| !members.is_empty()).count(),
                replicas: size,
                most: fixed,
                needed: (fixed..size).find(fits).unwrap_or(size),
            };
        }
    }
    PlanError::TooFew { what: "nodes", found: nodes, replicas: size }
}

impl Rule {
    pub fn new(topology: &Topology, size: usize) -> Result<Self, PlanError> {
        let fixed = |level: &Level| if let Most::Fixed(most) = level.most { most } else { usize::MAX };
        let mut most: Vec<usize> = topology.levels.iter().map(fixed).collect();
        if room(topology, &most, size) < size {
            return Err(shortage(topology, size));
        }
        for at in (0..most.len()).filter(|&at| topology.levels[at].most == Most::Fewest) {
            most[at] = 1;
            while room(topology, &most, size) < size {
                fano_core::checkpoint(topology.weights.len());
                most[at] += 1;
            }
        }
        let racks = most.iter().position(|&most| most == 1).map(|at| &topology.levels[at]);
        let mut limits: Vec<Limit> = Vec::new();
        for (level, most) in topology.levels.iter().zip(most) {
            let can_be_passed = level.members(&topology.weights).iter().any(|members| members.len() > most);
            if can_be_passed && most < limits.last().map_or(size, |coarser| coarser.most) {
                limits.push(Limit { level: level.clone(), most });
            }
        }
        Ok(Self { size, cluster: Cluster::of(topology, racks), limits })
    }

    /// Whether `cluster` says it all.
    pub fn is_one_a_rack(&self) -> bool {
        self.limits.iter().all(|limit| limit.most == 1)
    }

    /// Whether `node` may join these holders, once `leaving` has gone. It may always take the place of one
    /// in its own domain, which is no worse even where the holders break the rule.
    #[inline]
    pub fn admits(&self, holders: &[u32], leaving: Option<u32>, node: u32) -> bool {
        let has_room = |Limit { level, most }: &Limit| {
            level.count_among(holders.iter().copied(), node) < *most || level.count_among(leaving.into_iter(), node) > 0
        };
        self.limits.iter().all(has_room) && self.cluster.is_active(node) && !holders.contains(&node)
    }

    /// Whether `node`, one of the holders, is in a domain with too many of them.
    pub fn is_crowded_at(&self, holders: &[u32], node: u32) -> bool {
        self.limits.iter().any(|limit| limit.level.count_among(holders.iter().copied(), node) > limit.most)
    }

    pub fn is_met_by(&self, holders: &[u32]) -> bool {
        holders.len() == self.size
            && holders.iter().all(|&node| self.cluster.is_active(node) && !self.is_crowded_at(holders, node))
    }
}

impl Rules {
    pub fn for_all(rule: Rule, chunks: usize) -> Self {
        Self { distinct: vec![rule], of_chunk: vec![0; chunks] }
    }

    #[inline]
    pub fn of(&self, chunk: u32) -> &Rule {
        &self.distinct[self.of_chunk[chunk as usize] as usize]
    }

    /// The nodes that any rule allows, in the racks of the rule that lets the most pairs share a chunk.
    pub fn overall(&self) -> Cluster {
        let spread = self.distinct.iter().filter(|rule| rule.size > 1);
        let loosest = spread.max_by_key(|rule| rule.cluster.pair_count()).unwrap_or(&self.distinct[0]);
        loosest.cluster.clone().joined_with(self.distinct.iter().map(|rule| rule.cluster.weights.as_slice()))
    }
}
