//! Tiny clusters with nodes that are down or full, moves under way and unusual rules, and all their placements.

use std::collections::HashMap;

use fano_cluster::{
    ChunkState, Fullness, Group, GroupId, Limit, ListedChunk, Listing, NodeDescription, Part, Placement, Rule,
};
use fano_core::{Budget, Rng};
use fano_planner::{Effort, NamedPlan, PlacementChange, PlanError, plan_change};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Shape {
    /// As widely over the racks as the replicas allow.
    #[default]
    Spread,
    /// One copy on the even nodes and the rest on the odd ones, with one a rack in each part.
    Parts,
    /// Two copies in each of as few racks as that takes.
    Bundles,
}

#[derive(Debug, Clone, Default)]
pub struct BadDay {
    pub shape: Shape,
    pub size: usize,
    /// Of each node.
    pub racks: Vec<usize>,
    pub down: Vec<u32>,
    pub full: Vec<u32>,
    pub mapped: Vec<Vec<u32>>,
    pub present: Vec<Vec<u32>>,
    /// The last so many chunks are a topic that may not change.
    pub excepted: usize,
    /// Of each chunk, and of each node. Either may be empty.
    pub bytes: Vec<u64>,
    pub capacities: Vec<u64>,
}

impl BadDay {
    pub fn random(seed: u64) -> Self {
        let mut rng = Rng::new(seed);
        let shape = rng.pick(&[Shape::Spread, Shape::Spread, Shape::Parts, Shape::Bundles]);
        let nodes = if shape == Shape::Spread { 5 + rng.below(3) } else { 8 };
        let size = if shape == Shape::Spread { 1 + rng.below(4) } else { 2 + rng.below(3) };
        let rack_count = 2 + rng.below(4);
        let racks =
            (0..nodes).map(|node| if shape == Shape::Spread { rng.below(rack_count) } else { node / 2 }).collect();
        let some = |rng: &mut Rng| rng.permutation(nodes)[..rng.pick(&[0, 0, 1, 1, 2])].to_vec();
        let (down, full) = (some(&mut rng), some(&mut rng));
        let mut day = Self { shape, size, racks, down, full, ..Self::default() };
        let is_moving = rng.below(2) == 0;
        for _ in 0..3 + rng.below(4) {
            // Mostly within the rule, and on the first nodes.
            let mut tries = (0..8).map(|_| rng.permutation(nodes - 1)[..size].to_vec()).collect::<Vec<_>>();
            let mapped = tries.swap_remove(tries.iter().position(|set| day.keeps_rule(set)).unwrap_or(0));
            let mut present = mapped.clone();
            let other = rng.below(nodes) as u32;
            if is_moving && !mapped.contains(&other) {
                present[rng.below(size)] = other;
            }
            day.mapped.push(mapped);
            day.present.push(present);
        }
        day.excepted = rng.pick(&[0, 0, 1, 2]);
        day
    }

    pub fn nodes(&self) -> usize {
        self.racks.len()
    }

    /// With the nodes listed in this order.
    pub fn placement(&self, order: &[u32]) -> Placement {
        let names = |nodes: &[u32]| nodes.iter().map(|node| format!("n{node}")).collect::<Vec<_>>();
        let mut listing = Listing::default();
        for &node in order {
            let mut described =
                NodeDescription::new(format!("n{node}")).within("rack", self.racks[node as usize].to_string());
            described.is_down = Some(self.down.contains(&node));
            described.fullness = Some(Fullness::new(self.full.contains(&node), false));
            described.capacity = self.capacities.get(node as usize).copied();
            listing.nodes.push(described);
        }
        let mut rule = Rule::default();
        let mut limit = Limit::new("rack", if self.shape == Shape::Bundles { 2 } else { 1 }).required(true);
        limit.is_filled = self.shape == Shape::Bundles;
        rule.limits.push(if self.shape == Shape::Spread { Limit::by_default("rack") } else { limit });
        if self.shape == Shape::Parts {
            rule.parts = vec![Part::new(1, names(&[0, 2, 4, 6])), Part::new(self.size - 1, names(&[1, 3, 5, 7]))];
        }
        listing.rules.push(rule);
        for name in ["moving", "staying"] {
            let mut topic = Group::new("topic", name);
            topic.size = Some(self.size);
            listing.groups.push(topic);
        }
        for (at, (mapped, present)) in self.mapped.iter().zip(&self.present).enumerate() {
            let mut chunk = ListedChunk::new(format!("c{at}"), names(mapped));
            chunk.group = GroupId(self.is_excepted(at).into());
            chunk.state = Some(ChunkState::new(names(present).into_iter().map(Some)));
            chunk.bytes = self.bytes.get(at).copied();
            listing.chunks.push(chunk);
        }
        listing.checked().unwrap()
    }

    pub fn plan_from(&self, from: &Placement, wishes: &PlacementChange) -> Result<NamedPlan, PlanError> {
        let mut wishes = wishes.clone();
        wishes.except.extend((self.excepted > 0).then(|| "stay*".into()));
        plan_change(&wishes, from, &Effort::complete(&Budget::unlimited()))
    }

    pub fn plan(&self, wishes: &PlacementChange) -> Result<NamedPlan, PlanError> {
        self.plan_from(&self.placement(&Vec::from_iter(0..self.nodes() as u32)), wishes)
    }

    pub fn is_excepted(&self, chunk: usize) -> bool {
        chunk + self.excepted >= self.mapped.len()
    }

    pub fn live(&self, chunk: usize) -> Vec<u32> {
        self.present[chunk].iter().copied().filter(|node| !self.down.contains(node)).collect()
    }

    /// The racks that a set is in, and the most that it has in one.
    fn spread(&self, set: &[u32]) -> [usize; 2] {
        let in_rack = |rack: usize| set.iter().filter(|&&node| self.racks[node as usize] == rack).count();
        [(0..8).filter(|&rack| in_rack(rack) > 0).count(), (0..8).map(in_rack).max().unwrap()]
    }

    fn sets_on_live_nodes(&self) -> impl Iterator<Item = Vec<u32>> {
        let members = |set: u32| (0..self.nodes() as u32).filter(|node| set >> node & 1 == 1).collect::<Vec<_>>();
        let sets = (0..1u32 << self.nodes()).filter(|set| set.count_ones() as usize == self.size).map(members);
        sets.filter(|set| set.iter().all(|node| !self.down.contains(node)))
    }

    pub fn keeps_rule(&self, set: &[u32]) -> bool {
        let [racks, most] = self.spread(set);
        let has_room_for_two = |&node: &u32| !self.down.contains(&node) && !self.down.contains(&(node ^ 1));
        match self.shape {
            Shape::Spread => {
                self.sets_on_live_nodes().map(|other| self.spread(&other)).all(|[r, m]| r <= racks && m >= most)
            }
            Shape::Parts => set.iter().filter(|&&node| node % 2 == 0).count() == 1,
            Shape::Bundles => racks == self.size.div_ceil(2) && set.iter().all(has_room_for_two),
        }
    }

    /// The sets of holders that a plan may give a chunk.
    pub fn allowed(&self, chunk: usize) -> Vec<Vec<u32>> {
        let has_room = |node: &u32| !self.full.contains(node) || self.present[chunk].contains(node);
        self.sets_on_live_nodes().filter(|set| self.keeps_rule(set) && set.iter().all(has_room)).collect()
    }

    /// The least to copy for each way in which the nodes can be loaded, with the chunks of `staying` as mapped. It is in
    /// bytes where the chunks have sizes.
    pub fn fewest_moves(&self, staying: &[u32]) -> HashMap<Vec<usize>, usize> {
        let mut fewest = HashMap::from([(vec![0; self.nodes()], 0)]);
        for chunk in 0..self.mapped.len() {
            let stays = staying.contains(&(chunk as u32));
            let size = self.bytes.get(chunk).map_or(1, |&bytes| bytes as usize);
            let mut next = HashMap::new();
            for set in if stays { vec![self.mapped[chunk].clone()] } else { self.allowed(chunk) } {
                let copies = set.iter().filter(|node| !stays && !self.present[chunk].contains(node)).count();
                for (loads, moves) in &fewest {
                    let mut loads = loads.clone();
                    set.iter().for_each(|&node| loads[node as usize] += size);
                    let known = next.entry(loads).or_insert(usize::MAX);
                    *known = (moves + copies * size).min(*known);
                }
            }
            fewest = next;
        }
        fewest
    }
}
