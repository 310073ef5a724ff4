//! The loads that follow the weights as nearly as the rules allow.

use fano_core::notice::{Notice, NoticeCode};
use fano_core::{Budget, Expired};

use super::rule::Rule;

/// Rounds in which chunks of different sizes make room for each other. Any round's loads can be reached.
const MAX_ROUNDS: usize = 200;

/// So many chunks under one rule.
#[derive(Clone, Copy)]
pub struct Demand<'a> {
    pub rule: &'a Rule,
    pub chunks: usize,
}

/// Lowers the `shares` of these nodes until they add up to `total`, the fullest nodes first.
fn cut_down(nodes: &[u32], weights: &[f64], other_load: &[f64], shares: &mut [f64], total: f64) {
    let nodes = || nodes.iter().map(|&node| node as usize);
    if nodes().map(|node| shares[node]).sum::<f64>() <= total {
        return;
    }
    let at_fill = |fill: f64, node: usize, share: f64| (fill * weights[node] - other_load[node]).clamp(0.0, share);
    // Positive floats are ordered as their bits, so this is exact for weights of any size.
    let mut too_low = 0u64;
    let mut enough = f64::MAX.to_bits();
    while enough - too_low > 1 {
        let middle = too_low.midpoint(enough);
        if nodes().map(|node| at_fill(f64::from_bits(middle), node, shares[node])).sum::<f64>() < total {
            too_low = middle;
        } else {
            enough = middle;
        }
    }
    nodes().for_each(|node| shares[node] = at_fill(f64::from_bits(enough), node, shares[node]));
}

fn shares_of(demand: Demand, other_load: &[f64]) -> Vec<f64> {
    let cluster = &demand.rule.cluster;
    let chunks = demand.chunks as f64;
    let mut shares: Vec<f64> = cluster.weights.iter().map(|&weight| if weight > 0.0 { chunks } else { 0.0 }).collect();
    for limit in demand.rule.limits.iter().rev() {
        for members in limit.level.members(&cluster.weights) {
            cut_down(&members, &cluster.weights, other_load, &mut shares, chunks * limit.most as f64);
        }
    }
    let all: Vec<u32> = cluster.active_nodes().collect();
    cut_down(&all, &cluster.weights, other_load, &mut shares, chunks * demand.rule.size as f64);
    shares
}

/// Each node's ideal load. Some placement is within these, rounded down and up, since they are the sum of
/// one fractional placement for each demand.
pub fn fair_loads(demands: &[Demand], budget: &Budget) -> Result<Vec<f64>, Expired> {
    let nodes = demands[0].rule.cluster.node_count();
    let mut shares = vec![vec![0.0; nodes]; demands.len()];
    let mut loads = vec![0.0; nodes];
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
    if let [Demand { rule, chunks }] = *demands
        && rule.is_one_a_rack()
    {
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
