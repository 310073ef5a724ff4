//! How even a named placement is, and what whole racks and zones can take with them.

use fano_core::{Budget, NamedLayout, Rows};

use crate::balance::{Balance, Spread};
use crate::cluster::{Cluster, ClusterFacts, Groups, Level, Most, Scopes, Topology, node_names, plain};
use crate::error::PlanError;
use crate::risk::{DomainOutage, domain_outages};

/// Rows and columns of a sharing map.
const MAX_MAP_SIDE: usize = 64;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Survey {
    pub balance: Balance,
    /// Empty unless the layout has topics or pools.
    pub groups: Vec<GroupBalance>,
    pub outages: Vec<DomainOutage>,
    /// By position in the layout.
    pub nodes: Vec<NodeLoad>,
    pub warnings: Vec<String>,
}

/// Over the nodes that the topic or pool may use.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct GroupBalance {
    pub name: String,
    pub chunks: usize,
    pub load: Spread,
    pub leaders: Spread,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct NodeLoad {
    pub chunks: u32,
    pub leaders: u32,
    /// What its weight alone would give it.
    pub fair_share: f64,
}

/// The chunks that two nodes share. In a large cluster, runs of nodes stand together with their average.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SharingMap {
    pub nodes_a_row: usize,
    pub side: usize,
    /// Row by row.
    pub shared: Vec<f64>,
}

impl SharingMap {
    pub fn of(holders: &Rows, nodes: usize) -> Self {
        let nodes_a_row = nodes.div_ceil(MAX_MAP_SIDE);
        let side = nodes.div_ceil(nodes_a_row);
        let mut shared = vec![0.0; side * side];
        for holders in holders.iter() {
            for &a in holders {
                fano_core::checkpoint(holders.len());
                let row = &mut shared[a as usize / nodes_a_row * side..];
                holders.iter().filter(|&&b| b != a).for_each(|&b| row[b as usize / nodes_a_row] += 1.0);
            }
        }
        let nodes_in = |row: usize| nodes_a_row.min(nodes - row * nodes_a_row);
        for (at, sum) in shared.iter_mut().enumerate() {
            let pairs = nodes_in(at / side) * (nodes_in(at % side) - usize::from(at / side == at % side));
            *sum /= pairs.max(1) as f64;
        }
        Self { nodes_a_row, side, shared }
    }
}

/// Nodes of one rack share nothing, so pairs are counted across the coarsest level that keeps copies apart.
fn cluster_for_pairs(topologies: &[Topology], holders: &Rows) -> Cluster {
    let keeps_apart = |level: &&Level| match level.most {
        Most::Fixed(most) => most == 1,
        Most::Fewest => holders.longest() > 1 && !holders.iter().any(|holders| level.is_crowded(holders, 1)),
        Most::Any => false,
    };
    let clusters = topologies.iter().map(|topology| topology.cluster(topology.levels.iter().find(keeps_apart)));
    let loosest = clusters.max_by_key(Cluster::pair_count).expect("a layout has a group");
    loosest.joined_with(topologies.iter().map(|topology| topology.weights.as_slice()))
}

/// Each level by name. An OSD has its domain from any pool that may use it.
fn all_levels(topologies: &[Topology]) -> Vec<Level> {
    let mut levels: Vec<Level> = Vec::new();
    for level in topologies.iter().flat_map(|topology| &topology.levels) {
        if levels.iter().any(|known| known.name == level.name) {
            continue;
        }
        let alike: Vec<&Level> =
            topologies.iter().flat_map(|topology| &topology.levels).filter(|other| other.name == level.name).collect();
        let domain = |node: usize| {
            let mut names = alike.iter().map(|level| level.domain_names[level.domain_of[node] as usize].as_str());
            names.find(|name| !name.is_empty())
        };
        levels.push(Level::new(&level.name, Most::Any, (0..level.domain_of.len()).map(domain)));
    }
    levels
}

fn group_balance(name: &str, chunks: &[u32], holders: &Rows, weights: &[f64]) -> GroupBalance {
    fano_core::checkpoint(weights.len() + chunks.len());
    let mut held = vec![0; weights.len()];
    let mut led = vec![0; weights.len()];
    for holders in chunks.iter().map(|&chunk| &holders[chunk as usize]) {
        holders.iter().for_each(|&node| held[node as usize] += 1);
        holders.iter().take(1).for_each(|&node| led[node as usize] += 1);
    }
    let spread =
        |counts: &[u32]| Spread::of((0..weights.len()).filter(|&node| weights[node] > 0.0).map(|node| counts[node]));
    GroupBalance { name: name.into(), chunks: chunks.len(), load: spread(&held), leaders: spread(&led) }
}

fn node_loads(holders: &Rows, topologies: &[Topology], topology_of: impl Fn(usize) -> usize) -> Vec<NodeLoad> {
    let mut nodes = vec![NodeLoad::default(); topologies[0].weights.len()];
    let mut copies = vec![0.0; topologies.len()];
    for (chunk, holders) in holders.iter().enumerate() {
        copies[topology_of(chunk)] += holders.len() as f64;
        holders.iter().for_each(|&node| nodes[node as usize].chunks += 1);
        holders.iter().take(1).for_each(|&node| nodes[node as usize].leaders += 1);
    }
    for (topology, copies) in topologies.iter().zip(copies) {
        let total = topology.weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        nodes.iter_mut().zip(&topology.weights).for_each(|(node, weight)| node.fair_share += weight / total * copies);
    }
    nodes
}

pub fn survey(
    named: &NamedLayout,
    groups: &Groups,
    facts: &ClusterFacts,
    budget: &Budget,
) -> Result<Survey, PlanError> {
    let names = node_names(named);
    let holders = named.ordered_holders();
    let mut scopes = Scopes::new(facts, groups, Some(named))?;
    let topologies = scopes.topologies(&names, |_| false, true)?;
    let topology_of = |chunk: usize| scopes.of_group[groups.of_chunk[chunk] as usize];
    let mut balance = Balance::judged(&cluster_for_pairs(&topologies, holders), holders, topologies.len() > 1, budget)?;
    let is_broken = |&chunk: &u32| {
        fano_core::checkpoint(holders[chunk as usize].len().pow(2));
        topologies[topology_of(chunk as usize)].is_broken_by(&holders[chunk as usize])
    };
    balance.rack_violations = (0..holders.len() as u32).filter(is_broken).collect();
    let mut outages = Vec::new();
    for level in all_levels(&topologies) {
        outages.extend(domain_outages(&level, holders, groups, budget)?);
    }
    let named_groups = groups.list.iter().zip(&scopes.of_group).filter(|(group, _)| !group.name.is_empty());
    let present: std::collections::HashSet<&str> = names.iter().map(|name| plain(name)).collect();
    let idle =
        facts.nodes.iter().filter(|node| !present.contains(plain(&node.name)) && scopes.can_use(&node.name)).count();
    let mut warnings = scopes.warnings.clone();
    warnings.extend((idle > 0).then(|| format!("{idle} listed node(s) hold nothing, and are left out of the figures")));
    Ok(Survey {
        balance,
        groups: named_groups
            .map(|(group, &at)| group_balance(&group.name, &group.chunks, holders, &topologies[at].weights))
            .collect(),
        outages,
        nodes: node_loads(holders, &topologies, topology_of),
        warnings,
    })
}
