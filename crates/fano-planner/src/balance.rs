use std::collections::{BTreeMap, HashSet};

use fano_core::{Budget, Expired, Layout, Rows};

use crate::cluster::{Cluster, pairs};
use crate::fair_sharing::FairSharing;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spread {
    pub least: u32,
    pub most: u32,
}

impl Spread {
    pub(crate) fn of(values: impl Iterator<Item = u32> + Clone) -> Self {
        Self { least: values.clone().min().unwrap_or(0), most: values.max().unwrap_or(0) }
    }
}

/// How even a placement is. Pairs are those of nodes in different racks, and nodes of weight 0 are left out.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Balance {
    pub load: Spread,
    pub leaders: Spread,
    /// The chunks that two nodes share.
    pub sharing: Spread,
    /// The average sharing, rounded down and up. No placement has a narrower spread. With weights, each
    /// pair has a bound of its own, by the two loads, and this runs from the least of those to the greatest.
    pub counting_bound: Spread,
    /// How many pairs share each number of chunks.
    pub sharing_counts: BTreeMap<u32, u64>,
    pub pairs_outside_bound: u64,
    /// Distinct sets of holders.
    pub copysets: usize,
    /// The chunks with two copies in one rack.
    pub rack_violations: Vec<u32>,
}

impl Balance {
    /// `holders` lists each chunk's holders, leader first, all of them nodes of the cluster.
    pub fn of(cluster: &Cluster, holders: &Rows, budget: &Budget) -> Result<Self, Expired> {
        Self::judged(cluster, holders, false, budget)
    }

    /// With `has_unlike_nodes`, loads are meant to differ even where the weights do not.
    pub(crate) fn judged(
        cluster: &Cluster,
        holders: &Rows,
        has_unlike_nodes: bool,
        budget: &Budget,
    ) -> Result<Self, Expired> {
        let mut balance = Self::among_equals(cluster, holders, budget)?;
        if has_unlike_nodes || !cluster.has_equal_weights() {
            balance.judge_pairs_by_load(cluster, holders, budget)?;
        }
        Ok(balance)
    }

    fn judge_pairs_by_load(&mut self, cluster: &Cluster, holders: &Rows, budget: &Budget) -> Result<(), Expired> {
        let held = holders.transposed(cluster.node_count());
        let is_pair =
            |a: u32, b: u32| cluster.is_active(a) && cluster.is_active(b) && cluster.rack(a) != cluster.rack(b);
        let partners = |node: u32| {
            let holders_beside = held[node as usize].iter().flat_map(|&chunk| &holders[chunk as usize]);
            holders_beside.copied().filter(move |&other| is_pair(node, other))
        };
        let loads: Vec<f64> = held.iter().map(|chunks| chunks.len() as f64).collect();
        let totals: Vec<f64> = (0..held.len() as u32).map(|node| partners(node).count() as f64).collect();
        let fair = FairSharing::new(cluster, &loads, &totals);
        let mut by_load: Vec<u32> = cluster.active_nodes().collect();
        by_load.sort_by_key(|&node| std::cmp::Reverse(held[node as usize].len()));
        let mut shared = vec![0u32; held.len()];
        let mut bound: Option<Spread> = None;
        // Each pair is met from both ends.
        let mut outside = 0;
        for &node in &by_load {
            budget.check()?;
            partners(node).for_each(|other| shared[other as usize] += 1);
            for &other in by_load.iter().filter(|&&other| is_pair(node, other)) {
                let range = fair.of(node, other);
                outside += u64::from(shared[other as usize] < *range.start());
                let known = bound.unwrap_or(Spread { least: u32::MAX, most: 0 });
                bound = Some(Spread { least: known.least.min(*range.start()), most: known.most.max(*range.end()) });
                if fair.is_below_one(node, other) {
                    break;
                }
            }
            for other in partners(node) {
                outside += u64::from(std::mem::take(&mut shared[other as usize]) > *fair.of(node, other).end());
            }
        }
        self.counting_bound = bound.unwrap_or(self.counting_bound);
        self.pairs_outside_bound = outside / 2;
        Ok(())
    }

    fn among_equals(cluster: &Cluster, holders: &Rows, budget: &Budget) -> Result<Self, Expired> {
        let held = holders.transposed(cluster.node_count());
        let mut sharing_counts = BTreeMap::new();
        let mut shared = vec![0u32; cluster.node_count()];
        for node in cluster.active_nodes() {
            budget.check()?;
            let counts =
                |&&other: &&u32| other < node && cluster.is_active(other) && cluster.rack(other) != cluster.rack(node);
            let partners = || held[node as usize].iter().flat_map(|&chunk| &holders[chunk as usize]).filter(counts);
            partners().for_each(|&other| shared[other as usize] += 1);
            for count in partners().map(|&other| std::mem::take(&mut shared[other as usize])).filter(|&count| count > 0)
            {
                *sharing_counts.entry(count).or_insert(0u64) += 1;
            }
        }
        let pair_count = cluster.pair_count();
        sharing_counts.insert(0, pair_count - sharing_counts.values().sum::<u64>());
        sharing_counts.retain(|_, pairs| *pairs > 0);
        let total: u64 = holders.iter().map(|chunk| pairs(chunk.len())).sum();
        let average = |round: fn(u64, u64) -> u64| {
            if pair_count == 0 { 0 } else { round(total, pair_count).min(u32::MAX.into()) as u32 }
        };
        let counting_bound = Spread { least: average(|a, b| a / b), most: average(u64::div_ceil) };
        let outside =
            sharing_counts.iter().filter(|(shared, _)| !(counting_bound.least..=counting_bound.most).contains(shared));
        let mut led = vec![0; cluster.node_count()];
        holders.iter().filter_map(<[u32]>::first).for_each(|&leader| led[leader as usize] += 1);
        let has_violation =
            |chunk: &[u32]| chunk.iter().map(|&node| cluster.rack(node)).collect::<HashSet<_>>().len() < chunk.len();
        Ok(Self {
            load: Spread::of(cluster.active_nodes().map(|node| held[node as usize].len() as u32)),
            leaders: Spread::of(cluster.active_nodes().map(|node| led[node as usize])),
            sharing: Spread::of(sharing_counts.keys().copied()),
            counting_bound,
            pairs_outside_bound: outside.map(|(_, pairs)| pairs).sum(),
            sharing_counts,
            copysets: held.transposed(holders.len()).iter().filter(|set| !set.is_empty()).collect::<HashSet<_>>().len(),
            rack_violations: (0..)
                .zip(holders.iter())
                .filter(|(_, chunk)| cluster.has_racks() && has_violation(chunk))
                .map(|(index, _)| index)
                .collect(),
        })
    }
}

/// How many nodes a node shares chunks with, and so can rebuild from.
pub fn partners(layout: &Layout, budget: &Budget) -> Result<Spread, Expired> {
    let mut last_met_by = vec![u32::MAX; layout.node_count()];
    let mut counts = Vec::new();
    for (node, chunks) in (0..).zip(layout.nodes().iter()) {
        budget.check()?;
        let others = chunks.iter().flat_map(|&chunk| layout.holders_of(chunk)).filter(|&&other| other != node);
        counts
            .push(others.filter(|&&other| std::mem::replace(&mut last_met_by[other as usize], node) != node).count()
                as u32);
    }
    Ok(Spread::of(counts.into_iter()))
}
