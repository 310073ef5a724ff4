//! How even a named placement is, and what whole racks and zones can take with them.

use std::collections::HashSet;

use fano_cluster::internal::{Health, Sizes, Space, Spreading, Topologies, names_in_words, node_names, plain};
use fano_cluster::{ChunkId, Group, GroupId, Placement, PlanError};
use fano_core::notice::{Notice, NoticeCode};
use fano_core::{Budget, Rows};
use fano_risk::{DomainOutage, Exposure, domain_outages};

use crate::balance::{Balance, Spread};
use crate::cluster::{Cluster, Level, Most, Topology, Violations};
use crate::space::{Comparison, SpaceReport};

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
    /// Where the chunks have sizes: from where the data is to where it is meant to be.
    pub space: Option<SpaceReport>,
    pub notices: Vec<Notice>,
    /// The notices as text.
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
    let clusters = topologies.iter().map(|topology| Cluster::of(topology, topology.levels.iter().find(keeps_apart)));
    let loosest = clusters.max_by_key(Cluster::pair_count).expect("a layout has a group");
    loosest.joined_with(topologies.iter().map(|topology| topology.weights.as_slice()))
}

/// Each level by name. A node has its domain from any group that may use it.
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

fn group_balance(name: String, chunks: &[ChunkId], holders: &Rows, weights: &[f64]) -> GroupBalance {
    fano_core::checkpoint(weights.len() + chunks.len());
    let mut held = vec![0; weights.len()];
    let mut led = vec![0; weights.len()];
    for holders in chunks.iter().map(|chunk| &holders[chunk.index()]) {
        holders.iter().for_each(|&node| held[node as usize] += 1);
        holders.iter().take(1).for_each(|&node| led[node as usize] += 1);
    }
    let spread =
        |counts: &[u32]| Spread::of((0..weights.len()).filter(|&node| weights[node] > 0.0).map(|node| counts[node]));
    GroupBalance { name, chunks: chunks.len(), load: spread(&held), leaders: spread(&led) }
}

fn node_loads(holders: &Rows, topologies: &[Topology], topology_of: impl Fn(ChunkId) -> usize) -> Vec<NodeLoad> {
    let mut nodes = vec![NodeLoad::default(); topologies[0].weights.len()];
    let mut copies = vec![0.0; topologies.len()];
    for (chunk, holders) in (0..).zip(holders.iter()) {
        copies[topology_of(ChunkId(chunk))] += holders.len() as f64;
        holders.iter().for_each(|&node| nodes[node as usize].chunks += 1);
        holders.iter().take(1).for_each(|&node| nodes[node as usize].leaders += 1);
    }
    for (topology, copies) in topologies.iter().zip(copies) {
        let total = topology.weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        nodes.iter_mut().zip(&topology.weights).for_each(|(node, weight)| node.fair_share += weight / total * copies);
    }
    nodes
}

fn notice_of_idle_nodes(placement: &Placement, names: &[String]) -> Option<Notice> {
    let map = placement.map();
    let present: HashSet<&str> = names.iter().map(|name| plain(name)).collect();
    let idle = map.offered_nodes.iter().filter(|name| !present.contains(plain(name)) && map.can_use(name)).count();
    let message = format!("{idle} listed node(s) hold nothing, and are left out of the figures");
    (idle > 0).then(|| Notice::new(NoticeCode::IdleNodes, message))
}

fn notice_of_groups_left_alone(placement: &Placement) -> Option<Notice> {
    let with_cause = |group: &Group| Some(format!("{} ({})", group.title(), group.left_alone_because.as_ref()?));
    let groups = names_in_words(placement.map().groups.iter().filter_map(with_cause));
    (!groups.is_empty()).then(|| Notice::new(NoticeCode::LeftAlone, format!("a plan would not change {groups}")))
}

fn topologies_on(placement: &Placement, names: &[String]) -> Result<Topologies, PlanError> {
    let map = placement.map();
    Topologies::new(map, names, |name| map.usable_share(name), Spreading::Everywhere)
}

/// With the copies that exist now.
fn outages(placement: &Placement, health: &Health, budget: &Budget) -> Result<Vec<DomainOutage>, PlanError> {
    let mut outages = Vec::new();
    if placement.map().nodes.levels().is_empty() {
        return Ok(outages);
    }
    let copies = health.as_it_is();
    let Some(exposure) = Exposure::of_copies(&copies) else { return Ok(outages) };
    let names: Vec<String> = copies.nodes.iter().map(|&node| placement.node_name(node).into()).collect();
    let bytes = Sizes::of(placement).map(|sizes| sizes.of_some(&copies.chunks));
    for level in all_levels(&topologies_on(placement, &names)?.distinct) {
        outages.extend(domain_outages(&level, &exposure, bytes.as_deref(), budget)?);
    }
    Ok(outages)
}

/// With what was assumed.
fn space_report(placement: &Placement, health: &Health) -> Option<(SpaceReport, Vec<Notice>)> {
    let map = placement.map();
    let mut names: Vec<String> = placement.all_nodes().map(|node| placement.node_name(node).into()).collect();
    let own: HashSet<String> = names.iter().map(|name| plain(name).into()).collect();
    names.extend(map.offered_nodes.iter().filter(|name| !own.contains(plain(name))).cloned());
    let space = Space::new(placement, &names, |node| node.0)?;
    let counts: Vec<bool> = names.iter().map(|name| map.can_use(name)).collect();
    let comparison = Comparison {
        space: &space,
        names: &names,
        before: &placement.chunks().map(|chunk| health.present(chunk).into_iter().map(|node| node.0)).collect(),
        after: placement.layout().ordered_holders(),
        counts_before: &Vec::from_iter(names.iter().map(|name| !map.is_down(name))),
        counts_after: &counts,
        needed: &|chunk| placement.redundancy(ChunkId(chunk as u32)).needed(),
        lost: &Vec::from_iter(health.lost().into_iter().map(|chunk| chunk.0)),
    };
    Some((comparison.report(), space.notices.clone()))
}

impl Survey {
    pub fn of(placement: &Placement, budget: &Budget) -> Result<Self, PlanError> {
        let names = node_names(placement.layout());
        let holders = placement.layout().ordered_holders();
        let topologies = topologies_on(placement, &names)?;
        let distinct = &topologies.distinct;
        let mut balance = Balance::judged(&cluster_for_pairs(distinct, holders), holders, distinct.len() > 1, budget)?;
        let mut violations = Violations::new(distinct);
        let is_broken = |&chunk: &ChunkId| {
            violations.includes(topologies.position_of(placement.group_of(chunk)), &holders[chunk.index()])
        };
        balance.rack_violations = placement.chunks().filter(is_broken).map(|chunk| chunk.0).collect();
        let health = Health::of(placement);
        let outages = outages(placement, &health, budget)?;
        let mut groups = Vec::new();
        for ((id, group), chunks) in (0..).map(GroupId).zip(&placement.map().groups).zip(placement.chunks_by_group()) {
            if group.is_named() {
                groups.push(group_balance(group.title(), &chunks, holders, &topologies.of(id).weights));
            }
        }
        let nodes = node_loads(holders, distinct, |chunk| topologies.position_of(placement.group_of(chunk)));
        let mut notices = topologies.notices;
        notices.extend(health.notice_of_lost(&health.lost()));
        notices.extend(notice_of_groups_left_alone(placement));
        notices.extend(notice_of_idle_nodes(placement, &names));
        let (space, assumed) = space_report(placement, &health).unzip();
        notices.extend(assumed.into_iter().flatten());
        Ok(Self { balance, groups, outages, nodes, space, warnings: Notice::texts(&notices), notices })
    }
}
