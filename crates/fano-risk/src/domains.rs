//! The loss when one or two whole racks or zones fail.

use std::collections::{BTreeMap, HashMap};

use fano_cluster::internal::Level;
use fano_core::{Budget, Expired};

use crate::Exposure;

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DomainOutage {
    /// Such as `rack`.
    pub level: String,
    /// How many of them fail: 1 or 2.
    pub failures: u32,
    /// The most chunks that are lost, and domains that lose so many. None are named where nothing is lost.
    pub worst_loss: u32,
    pub worst_domains: Vec<String>,
    /// The most bytes that any such domains lose, where the chunks' sizes are known.
    pub worst_loss_bytes: Option<u64>,
    /// The ways to choose the domains, and those that lose something.
    pub cases: u64,
    pub losing_cases: u64,
}

struct Losses {
    /// Whatever fails: these have too few holders already.
    always: i64,
    alone: Vec<i64>,
    /// What two domains lose beyond the sum of what each loses alone, where that may differ.
    together: HashMap<[u32; 2], i64>,
}

fn pairs(count: usize) -> u64 {
    count as u64 * count.saturating_sub(1) as u64 / 2
}

fn losses(level: &Level, exposure: &Exposure, budget: &Budget) -> Result<Losses, Expired> {
    let mut losses = Losses { always: 0, alone: vec![0; level.domain_names.len()], together: HashMap::new() };
    for (chunk, (holders, &fatal)) in exposure.layout.holders().iter().zip(&exposure.fatal).enumerate() {
        budget.check()?;
        let weight = exposure.weight(chunk) as i64;
        if fatal == 0 {
            losses.always += weight;
            continue;
        }
        let mut counts: BTreeMap<u32, usize> = BTreeMap::new();
        holders.iter().for_each(|&node| *counts.entry(level.domain_of[node as usize]).or_default() += 1);
        let lost_by = |failed: usize| weight * i64::from(failed >= fatal as usize);
        for (&first, &in_first) in &counts {
            losses.alone[first as usize] += lost_by(in_first);
            for (&second, &in_second) in counts.range(first + 1..) {
                let beyond = lost_by(in_first + in_second) - lost_by(in_first) - lost_by(in_second);
                if beyond != 0 {
                    *losses.together.entry([first, second]).or_default() += beyond;
                }
            }
        }
    }
    Ok(losses)
}

/// For one domain, and for two if there are two. `bytes` has each chunk's size, if those are known.
pub fn domain_outages(
    level: &Level,
    exposure: &Exposure,
    bytes: Option<&[u64]>,
    budget: &Budget,
) -> Result<Vec<DomainOutage>, Expired> {
    let mut outages = worst_outages(level, exposure, budget)?;
    if let Some(bytes) = bytes {
        let in_bytes = worst_outages(level, &exposure.in_bytes(bytes), budget)?;
        outages.iter_mut().zip(in_bytes).for_each(|(outage, other)| outage.worst_loss_bytes = other.worst_loss_bytes);
    }
    Ok(outages)
}

fn worst_outages(level: &Level, exposure: &Exposure, budget: &Budget) -> Result<Vec<DomainOutage>, Expired> {
    let Losses { always, alone, together } = losses(level, exposure, budget)?;
    let mut domains: Vec<u32> = (0..alone.len() as u32).collect();
    domains.sort_by_key(|&domain| -alone[domain as usize]);
    let outage = |worst: &[u32], loss: i64, cases: u64, losing_cases: u64| DomainOutage {
        level: level.name.clone(),
        failures: worst.len() as u32,
        worst_loss: (always + loss) as u32,
        worst_loss_bytes: (!exposure.weights.is_empty()).then_some((always + loss) as u64),
        worst_domains: worst.iter().filter(|_| loss > 0).map(|&at| level.domain_names[at as usize].clone()).collect(),
        cases,
        losing_cases: if always > 0 { cases } else { losing_cases },
    };
    let harmless = alone.iter().filter(|&&loss| loss == 0).count();
    let one = outage(&domains[..1], alone[domains[0] as usize], alone.len() as u64, (alone.len() - harmless) as u64);
    let sum = |pair: &[u32; 2]| alone[pair[0] as usize] + alone[pair[1] as usize];
    // Among the other pairs, each domain does worst with the first that comes after it.
    let plain_pairs = domains.iter().enumerate().filter_map(|(at, &first)| {
        let mut pairs = domains[at + 1..].iter().map(|&second| [first.min(second), first.max(second)]);
        pairs.find(|pair| !together.contains_key(pair))
    });
    let candidates = together.keys().copied().chain(plain_pairs);
    let scored = candidates.map(|pair| (sum(&pair) + together.get(&pair).unwrap_or(&0), std::cmp::Reverse(pair)));
    let only_together = together.iter().filter(|(pair, beyond)| sum(pair) == 0 && **beyond > 0).count() as u64;
    let losing_pairs = pairs(alone.len()) - pairs(harmless) + only_together;
    let two = scored.max().map(|(loss, pair)| outage(&pair.0, loss, pairs(alone.len()), losing_pairs));
    Ok(std::iter::once(one).chain(two).collect())
}
