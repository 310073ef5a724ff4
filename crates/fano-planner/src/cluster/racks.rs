use std::collections::HashMap;

use fano_cluster::PlanError;
use fano_core::notice::{Notice, NoticeCode};

use super::{Level, Loads, Most, Topology};

/// Nodes, each with a weight and a rack. Without racks, each node is a rack of its own.
#[derive(Debug, Clone)]
pub struct Cluster {
    pub(super) weights: Vec<f64>,
    pub(super) rack_of: Vec<u32>,
    /// Empty without racks.
    pub(super) rack_names: Vec<String>,
    /// What a rack is called in messages, such as `host`.
    level: String,
}

impl Cluster {
    pub fn of_equal_nodes(nodes: usize) -> Self {
        Self {
            weights: vec![1.0; nodes],
            rack_of: (0..nodes as u32).collect(),
            rack_names: Vec::new(),
            level: "rack".into(),
        }
    }

    /// With one of the levels, or none, as the racks.
    pub(crate) fn of(topology: &Topology, racks: Option<&Level>) -> Self {
        let mut cluster = Self::of_equal_nodes(topology.weights.len());
        cluster.weights.clone_from(&topology.weights);
        if let Some(level) = racks {
            cluster.rack_of.clone_from(&level.domain_of);
            cluster.rack_names.clone_from(&level.domain_names);
            cluster.level.clone_from(&level.name);
        }
        cluster
    }

    pub(crate) fn topology(&self) -> Topology {
        let mut racks = Level::new("rack", Most::Fixed(1), std::iter::empty());
        racks.domain_of.clone_from(&self.rack_of);
        racks.domain_names.clone_from(&self.rack_names);
        Topology::new(self.weights.clone(), self.has_racks().then_some(racks).into_iter().collect())
    }

    fn check_count(&self, what: &'static str, found: usize) -> Result<(), PlanError> {
        if found == self.node_count() {
            Ok(())
        } else {
            Err(PlanError::Mismatch { what, found, nodes: self.node_count() })
        }
    }

    /// The name of each node's rack.
    pub fn with_racks(mut self, racks: &[String]) -> Result<Self, PlanError> {
        self.check_count("racks", racks.len())?;
        let mut numbers = HashMap::new();
        self.rack_names.clear();
        for (rack_of, name) in self.rack_of.iter_mut().zip(racks) {
            *rack_of = *numbers.entry(name).or_insert_with(|| {
                self.rack_names.push(name.clone());
                self.rack_names.len() as u32 - 1
            });
        }
        Ok(self)
    }

    /// Loads follow the weights. A node of weight 0 gets nothing.
    pub fn with_weights(mut self, weights: Vec<f64>) -> Result<Self, PlanError> {
        self.check_count("weights", weights.len())?;
        if let Some(&weight) = weights.iter().find(|weight| !(0.0..=1e18).contains(*weight)) {
            return Err(PlanError::Weight(weight));
        }
        self.weights = weights;
        Ok(self)
    }

    pub fn node_count(&self) -> usize {
        self.weights.len()
    }

    /// The number of chunks at which the nodes hold `per_node` on average.
    pub fn chunks_for(&self, per_node: usize, replicas: usize) -> Result<usize, PlanError> {
        let nodes = self.node_count();
        let step = Some(replicas / fano_core::gcd(nodes, replicas).max(1))
            .filter(|&step| step > 0)
            .ok_or(PlanError::Nothing("replica"))?;
        if per_node.is_multiple_of(step) {
            return Ok(nodes * per_node / replicas);
        }
        let alternatives =
            [per_node / step * step, per_node.next_multiple_of(step)].into_iter().filter(|&count| count > 0).collect();
        Err(PlanError::Indivisible { nodes, per_node, replicas, alternatives })
    }

    pub(crate) fn has_racks(&self) -> bool {
        !self.rack_names.is_empty()
    }

    pub(crate) fn rack(&self, node: u32) -> u32 {
        self.rack_of[node as usize]
    }

    pub(crate) fn is_active(&self, node: u32) -> bool {
        self.weights[node as usize] > 0.0
    }

    pub(crate) fn active_nodes(&self) -> impl Iterator<Item = u32> + Clone {
        (0..self.node_count() as u32).filter(|&node| self.is_active(node))
    }

    pub(crate) fn has_equal_weights(&self) -> bool {
        let mut weights = self.weights.iter().filter(|&&weight| weight > 0.0);
        weights.next().is_none_or(|first| weights.all(|weight| weight == first))
    }

    /// The active nodes of each rack that has any.
    pub(crate) fn racks(&self) -> Vec<Vec<u32>> {
        let mut racks = vec![Vec::new(); self.node_count()];
        self.active_nodes().for_each(|node| racks[self.rack(node) as usize].push(node));
        racks.retain(|rack| !rack.is_empty());
        racks
    }

    /// Pairs of active nodes in different racks.
    pub(crate) fn pair_count(&self) -> u64 {
        pairs(self.active_nodes().count()) - self.racks().iter().map(|rack| pairs(rack.len())).sum::<u64>()
    }

    pub(crate) fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// Also with the nodes that have a weight in any of `others`.
    pub(crate) fn joined_with<'a>(mut self, others: impl Iterator<Item = &'a [f64]>) -> Self {
        for weights in others {
            self.weights.iter_mut().zip(weights).for_each(|(own, &other)| *own = own.max(other));
        }
        self
    }

    pub(crate) fn check_racks_for(&self, replicas: usize) -> Result<(), PlanError> {
        let what = if self.has_racks() { "racks" } else { "nodes" };
        let found = self.racks().len();
        if found < replicas { Err(PlanError::TooFew { what, found, replicas }) } else { Ok(()) }
    }

    /// Shares the copies out by weight. A rack holds at most one copy of each chunk, and what it cannot
    /// take goes to the others. New placements depend on these numbers to the last bit.
    pub(crate) fn loads(&self, chunks: usize, copies: usize, replicas: usize) -> Result<Loads, PlanError> {
        self.check_racks_for(replicas)?;
        let mut racks = self.racks();
        let weight = |rack: &[u32]| rack.iter().map(|&node| self.weights[node as usize]).sum::<f64>();
        racks.sort_by(|a, b| weight(a).total_cmp(&weight(b)));
        let running = |sum: &mut f64, rack: &Vec<u32>| {
            *sum += weight(rack);
            Some(*sum)
        };
        let weight_up_to: Vec<f64> = racks.iter().scan(0.0, running).collect();
        let mut loads = Loads { ideal: vec![0.0; self.node_count()], warnings: Vec::new() };
        let mut left = copies as f64;
        for (rack, remaining_weight) in racks.iter().zip(&weight_up_to).rev() {
            let fair = copies as f64 * (weight(rack) / weight_up_to[racks.len() - 1]);
            let share = (left * (weight(rack) / remaining_weight)).min(chunks as f64);
            left -= share;
            rack.iter()
                .for_each(|&node| loads.ideal[node as usize] = share * (self.weights[node as usize] / weight(rack)));
            if share > chunks as f64 - 1e-6 && (share - fair).abs() > 1e-6 && loads.warnings.len() < 10 {
                let place = self
                    .rack_names
                    .get(self.rack(rack[0]) as usize)
                    .map_or(format!("node number {}", rack[0]), |name| format!("{} {name:?}", self.level));
                let who = if rack.len() == 1 && self.has_racks() { format!("the lone node of {place}") } else { place };
                loads.warnings.push(Notice::new(NoticeCode::UnevenLoads, format!("loads cannot be even: {who} holds every chunk, {chunks} copies on {} node(s), where its fair share is {fair:.1}", rack.len())));
            }
        }
        // The smallest racks are the ones that are overloaded.
        loads.warnings.reverse();
        Ok(loads)
    }
}

pub fn pairs(count: usize) -> u64 {
    count as u64 * count.saturating_sub(1) as u64 / 2
}
