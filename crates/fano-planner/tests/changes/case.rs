//! Random small clusters with a placement on them, and what any plan for them must keep to.

use fano_cluster::{ClusterMap, Group, GroupId, Limit, NodeDescription, Placement, PlanError};
use fano_core::{Budget, Layout, NamedLayout, Rng, Rows};
use fano_planner::{Effort, Goal, NamedPlan, PlacementChange, plan_change};

use crate::flow::Network;

pub const TOPICS: usize = 3;

#[derive(Debug, Clone)]
pub struct Case {
    /// Of each node. Two racks make a zone, which is the failure domain.
    pub racks: Vec<usize>,
    /// 0 for a node that is removed.
    pub weights: Vec<usize>,
    pub max_per_zone: usize,
    /// Chunk c is in topic c mod [`TOPICS`].
    pub holders: Vec<Vec<u32>>,
    pub replicas: Option<usize>,
}

/// What a cell or a node costs at a load.
pub struct LoadCosts<'a> {
    pub cell: &'a dyn Fn(usize, usize, usize) -> i64,
    pub node: &'a dyn Fn(usize, usize) -> i64,
    pub each_move: i64,
}

impl Case {
    pub fn random(seed: u64) -> Self {
        let mut rng = Rng::new(seed);
        let nodes = 4 + rng.below(7);
        let rack_count = 3 + rng.below(6);
        let heaviest = rng.pick(&[1, 1, 3]);
        let mut weights: Vec<usize> = (0..nodes).map(|_| 1 + rng.below(heaviest)).collect();
        (0..rng.below(3)).for_each(|_| weights[rng.below(nodes)] = 0);
        let in_use = nodes - rng.below(2);
        let is_mixed = rng.below(3) == 0;
        let size = 1 + rng.below(3);
        let chunk = |chunk: usize, rng: &mut Rng| {
            rng.permutation(in_use)[..if is_mixed { 1 + chunk % TOPICS } else { size }].to_vec()
        };
        Self {
            holders: (0..3 + rng.below(16)).map(|at| chunk(at, &mut rng)).collect(),
            racks: (0..nodes)
                .map(|node| if seed.is_multiple_of(2) { node % rack_count } else { rng.below(rack_count) })
                .collect(),
            weights,
            max_per_zone: 1 + rng.below(2),
            replicas: (rng.below(4) == 0).then(|| 1 + rng.below(4)),
        }
    }

    pub fn nodes(&self) -> usize {
        self.racks.len()
    }

    pub fn size(&self, chunk: usize) -> usize {
        self.replicas.unwrap_or(self.holders[chunk].len())
    }

    pub fn map(&self) -> ClusterMap {
        let mut map = ClusterMap::default();
        for (node, (rack, &weight)) in self.racks.iter().zip(&self.weights).enumerate() {
            let mut node = NodeDescription::new(node.to_string())
                .within("zone", (rack / 2).to_string())
                .within("rack", rack.to_string());
            node.weight = Some(weight as f64);
            map.offered_nodes.push(node.name.clone());
            map.nodes.add(node).unwrap();
        }
        map.rules[0].limits.push(Limit::new("zone", self.max_per_zone));
        map
    }

    pub fn placement(&self) -> Placement {
        let holders: Rows = self.holders.iter().cloned().collect();
        let layout = NamedLayout::from(Layout::from_holders(self.nodes(), &holders).unwrap());
        let placement = Placement::from(layout.with_holder_order(holders).unwrap()).with_map(self.map()).unwrap();
        let topics = (0..TOPICS).map(|topic| Group::new("topic", topic.to_string())).collect();
        placement.with_groups(topics, |chunk| GroupId(chunk.0 % TOPICS as u32)).unwrap()
    }

    pub fn plan_with(&self, goal: Goal, max_moves: Option<usize>, effort: &Effort) -> Result<NamedPlan, PlanError> {
        let mut wishes = PlacementChange::default();
        wishes.goal = goal;
        wishes.max_moves = max_moves;
        wishes.replicas = self.replicas;
        plan_change(&wishes, &self.placement(), effort)
    }

    pub fn plan(&self, goal: Goal, max_moves: Option<usize>) -> Result<NamedPlan, PlanError> {
        self.plan_with(goal, max_moves, &Effort::complete(&Budget::unlimited()))
    }

    fn fits(&self, set: &[u32], [max_per_zone, max_per_rack]: [usize; 2]) -> bool {
        let rack = |node: u32| self.racks[node as usize];
        set.iter().all(|&node| {
            self.weights[node as usize] > 0
                && set.iter().filter(|&&other| other == node).count() == 1
                && set.iter().filter(|&&other| rack(other) == rack(node)).count() <= max_per_rack
                && set.iter().filter(|&&other| rack(other) / 2 == rack(node) / 2).count() <= max_per_zone
        })
    }

    /// The fewest copies a zone, and then a rack, with which some set of nodes has this size, by trying all sets.
    fn limits(&self, size: usize) -> Option<[usize; 2]> {
        let sets = (0..1u32 << self.nodes()).filter(|set| set.count_ones() as usize == size);
        let members = |set: u32| (0..self.nodes() as u32).filter(|node| set >> node & 1 == 1).collect::<Vec<_>>();
        let mut limits = (1..=self.max_per_zone).flat_map(|zone| (1..=size).map(move |rack| [zone, rack]));
        limits.find(|&limits| sets.clone().any(|set| self.fits(&members(set), limits)))
    }

    fn zones(&self, nodes: impl Iterator<Item = usize>) -> usize {
        nodes
            .filter(|&node| self.weights[node] > 0)
            .fold(0u32, |zones, node| zones | 1 << (self.racks[node] / 2))
            .count_ones() as usize
    }

    /// The zones that a changed chunk is to be in.
    fn widest(&self, size: usize) -> usize {
        self.zones(0..self.nodes()).min(size)
    }

    pub fn allows(&self, size: usize, set: &[u32]) -> bool {
        set.len() == size
            && self.limits(size).is_some_and(|limits| self.fits(set, limits))
            && self.zones(set.iter().map(|&node| node as usize)) == self.widest(size)
    }

    /// A new placement keeps to the limit as it is given.
    pub fn allows_anew(&self, size: usize, set: &[u32]) -> bool {
        set.len() == size && self.fits(set, [self.max_per_zone, size])
    }

    pub fn is_possible(&self) -> bool {
        (0..self.holders.len().min(TOPICS)).all(|chunk| self.limits(self.size(chunk)).is_some())
    }

    /// Over all placements that keep to the rules.
    pub fn least_cost(&self, costs: &LoadCosts) -> i64 {
        let mut network = Network::default();
        let source = network.vertex();
        let sink = network.vertex();
        let chunks = self.holders.len();
        let mut when_empty = 0;
        let mut cells = Vec::new();
        for node in 0..self.nodes() {
            let total = network.vertex();
            network.convex_arc(total, sink, chunks, |load| (costs.node)(node, load));
            when_empty += (costs.node)(node, 0);
            for topic in 0..TOPICS {
                cells.push(network.vertex());
                network.convex_arc(cells[cells.len() - 1], total, chunks.div_ceil(TOPICS), |load| {
                    (costs.cell)(topic, node, load)
                });
                when_empty += (costs.cell)(topic, node, 0);
            }
        }
        for (chunk, holders) in self.holders.iter().enumerate() {
            let top = network.vertex();
            network.arc(source, top, self.size(chunk), 0);
            let zones: Vec<usize> = (0..4).map(|_| network.vertex()).collect();
            let racks: Vec<usize> = (0..8).map(|_| network.vertex()).collect();
            let [max_per_zone, max_per_rack] = self.limits(self.size(chunk)).unwrap();
            let beside_another = network.vertex();
            network.arc(top, beside_another, self.size(chunk) - self.widest(self.size(chunk)), 0);
            for &zone in &zones {
                network.arc(top, zone, 1, 0);
                network.arc(beside_another, zone, max_per_zone - 1, 0);
            }
            (0..8).for_each(|rack| network.arc(zones[rack / 2], racks[rack], max_per_rack, 0));
            for node in (0..self.nodes()).filter(|&node| self.weights[node] > 0) {
                let cost = if holders.contains(&(node as u32)) { 0 } else { costs.each_move };
                network.arc(racks[self.racks[node]], cells[node * TOPICS + chunk % TOPICS], 1, cost);
            }
        }
        when_empty + network.least_cost(source, sink, (0..chunks).map(|chunk| self.size(chunk)).sum()).unwrap()
    }

    /// The same measure for one placement.
    pub fn cost_of(&self, placed: &[Vec<u32>], costs: &LoadCosts) -> i64 {
        let load = |node: usize, topic: Option<usize>| {
            let chunks =
                placed.iter().enumerate().filter(|(chunk, _)| topic.is_none_or(|topic| chunk % TOPICS == topic));
            chunks.filter(|(_, holders)| holders.contains(&(node as u32))).count()
        };
        let of_node = |node: usize| {
            (costs.node)(node, load(node, None))
                + (0..TOPICS).map(|topic| (costs.cell)(topic, node, load(node, Some(topic)))).sum::<i64>()
        };
        (0..self.nodes()).map(of_node).sum::<i64>() + costs.each_move * self.moves_to(placed) as i64
    }

    pub fn moves_to(&self, placed: &[Vec<u32>]) -> usize {
        let new_in =
            |(before, after): (&Vec<u32>, &Vec<u32>)| after.iter().filter(|node| !before.contains(node)).count();
        self.holders.iter().zip(placed).map(new_in).sum()
    }

    /// Six times load² / weight, which is a whole number for the weights used here.
    pub fn squares(&self, node: usize, load: usize) -> i64 {
        (6 * load * load / self.weights[node].max(1)) as i64
    }

    /// By how much a load is outside its share of `copies`, rounded down and up.
    pub fn outside(&self, node: usize, load: usize, copies: usize) -> i64 {
        let share = copies * self.weights[node];
        let total: usize = self.weights.iter().sum();
        ((share / total).saturating_sub(load) + load.saturating_sub(share.div_ceil(total))) as i64
    }

    pub fn copies(&self, topic: Option<usize>) -> usize {
        let chunks = (0..self.holders.len()).filter(|chunk| topic.is_none_or(|topic| chunk % TOPICS == topic));
        chunks.map(|chunk| self.size(chunk)).sum()
    }
}
