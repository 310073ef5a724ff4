//! The loads that follow the weights as nearly as the rules allow.

use fano_core::notice::{Notice, NoticeCode};
use fano_core::{Budget, Expired};

use super::rule::{Limit, Rule};

/// Rounds in which chunks of different sizes make room for each other. Any round's loads can be reached.
const MAX_ROUNDS: usize = 200;

/// So many chunks under one rule.
#[derive(Clone, Copy)]
pub struct Demand<'a> {
    pub rule: &'a Rule,
    /// Their number, or the bytes of one copy of each.
    pub chunks: f64,
    /// What loads are to be in proportion to.
    pub weights: &'a [f64],
    /// The chunks on each node in some placement within the rule. It is needed with bundles or closed nodes.
    pub start: &'a [f64],
    pub is_closed: &'a [bool],
}

impl<'a> Demand<'a> {
    pub fn new(rule: &'a Rule, chunks: usize) -> Self {
        Self { rule, chunks: chunks as f64, weights: &rule.cluster.weights, start: &[], is_closed: &[] }
    }
}

/// One demand's shares, as they are lowered to what fits.
struct Shares<'a> {
    weights: &'a [f64],
    other_load: &'a [f64],
    least: Vec<f64>,
    most: Vec<f64>,
}

impl Shares<'_> {
    /// The shares of these nodes that add up to `total`, taken from the fullest nodes first.
    fn cut_down(&self, nodes: &[u32], total: f64) -> Vec<f64> {
        let nodes = || nodes.iter().map(|&node| node as usize);
        if nodes().map(|node| self.most[node]).sum::<f64>() <= total {
            return nodes().map(|node| self.most[node]).collect();
        }
        let at_fill = |fill: u64, node: usize| {
            (f64::from_bits(fill) * self.weights[node] - self.other_load[node]).clamp(self.least[node], self.most[node])
        };
        // Positive floats are ordered as their bits, so this is exact for weights of any size.
        let mut too_low = 0u64;
        let mut enough = f64::MAX.to_bits();
        while enough - too_low > 1 {
            let middle = too_low.midpoint(enough);
            if nodes().map(|node| at_fill(middle, node)).sum::<f64>() < total {
                too_low = middle;
            } else {
                enough = middle;
            }
        }
        nodes().map(|node| at_fill(enough, node)).collect()
    }

    fn limit(&mut self, nodes: &[u32], total: f64) {
        let shares = self.cut_down(nodes, total);
        nodes.iter().zip(shares).for_each(|(&node, share)| self.most[node as usize] = share);
    }
}

fn shares_of(demand: Demand, other_load: &[f64]) -> Vec<f64> {
    let rule = demand.rule;
    let weights = &rule.cluster.weights;
    let chunks = demand.chunks;
    let most = |(node, &weight): (usize, &f64)| match demand.is_closed.get(node) {
        Some(true) => demand.start[node],
        _ if weight > 0.0 => chunks,
        _ => 0.0,
    };
    let most = weights.iter().enumerate().map(most).collect();
    let mut shares = Shares { weights: demand.weights, other_load, least: vec![0.0; weights.len()], most };
    // The choice of domains has settled all the limits from the bundles' own upwards.
    let is_open = |limit: &&Limit| rule.bundles.as_ref().is_none_or(|bundles| limit.most < bundles.size);
    for limit in rule.limits.iter().rev().filter(is_open) {
        limit.level.members(weights).iter().for_each(|nodes| shares.limit(nodes, chunks * limit.most as f64));
    }
    for nodes in rule.bundles.iter().flat_map(|bundles| bundles.level.members(weights)) {
        shares.limit(&nodes, nodes.iter().map(|&node| demand.start[node as usize]).sum());
    }
    for (nodes, &size) in rule.parts.iter().flat_map(|parts| parts.level.members(weights).into_iter().zip(&parts.sizes))
    {
        shares.limit(&nodes, chunks * size as f64);
    }
    for nodes in rule.cover.iter().flat_map(|cover| cover.level.members(weights)) {
        let least = shares.cut_down(&nodes, chunks);
        nodes.iter().zip(least).for_each(|(&node, share)| shares.least[node as usize] = share);
    }
    shares.limit(&Vec::from_iter(rule.cluster.active_nodes()), chunks * rule.size as f64);
    shares.most
}

/// Each node's ideal load. Some placement is within these, rounded down and up, since they are the sum of
/// one fractional placement for each demand, on top of the `loads` that cannot move.
pub fn fair_loads(demands: &[Demand], mut loads: Vec<f64>, budget: &Budget) -> Result<Vec<f64>, Expired> {
    let nodes = loads.len();
    let mut shares = vec![vec![0.0; nodes]; demands.len()];
    for _ in 0..if demands.len() == 1 { 1 } else { MAX_ROUNDS } {
        let mut change = 0.0f64;
        for (&demand, own) in demands.iter().zip(&mut shares) {
            budget.check()?;
            let others: Vec<f64> = loads.iter().zip(own.iter()).map(|(load, own)| load - own).collect();
            let fresh = shares_of(demand, &others);
            for node in 0..nodes {
                change = change.max((fresh[node] - own[node]).abs());
                loads[node] = others[node] + fresh[node];
            }
            *own = fresh;
        }
        if change < 1e-8 {
            break;
        }
    }
    Ok(loads)
}

pub fn warnings_of_unevenness(demands: &[Demand], ideal: &[f64]) -> Vec<Notice> {
    let cluster = &demands[0].rule.cluster;
    // Parts and bundles are meant to leave loads as uneven as they do.
    if demands.iter().any(|demand| demand.rule.parts.is_some() || demand.rule.bundles.is_some()) {
        return Vec::new();
    }
    if let [Demand { rule, chunks, .. }] = *demands
        && rule.is_one_a_rack()
    {
        let chunks = chunks as usize;
        return cluster.loads(chunks, chunks * rule.size, rule.size).map_or(Vec::new(), |loads| loads.warnings);
    }
    let each_weight = ideal.iter().sum::<f64>() / cluster.weights().iter().sum::<f64>();
    let fair = |node: u32| each_weight * cluster.weights()[node as usize];
    let excess = cluster.active_nodes().map(|node| ideal[node as usize] / fair(node) - 1.0).fold(0.0, f64::max);
    let warning = format!(
        "loads cannot be even: to keep copies apart, some nodes hold up to {:.0}% more than their fair share",
        100.0 * excess
    );
    (excess > 0.01).then(|| Notice::new(NoticeCode::UnevenLoads, warning)).into_iter().collect()
}
