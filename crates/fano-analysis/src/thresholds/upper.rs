//! Upper ends of the worst loss that need no search.

use std::collections::BTreeSet;

use fano_core::{Budget, Expired, Layout, Rows};

use super::{MAX_SEARCHED, Symbols};
use crate::bounds::spectral::overlap_bound;

/// The eigenvalue bound is worked out for each threshold by itself, and only for so many.
const MAX_THRESHOLDS: usize = 4;

/// Without its weakest node a set keeps all but `most_fatal` parts in `failures` of its loss, and the rest is at most `before`.
pub fn after(before: u64, failures: usize, most_fatal: usize) -> u64 {
    if failures <= most_fatal {
        return u64::MAX;
    }
    // L − ⌊tL/f⌋ is L(f − t)/f, rounded up.
    (u128::from(before) * failures as u128 / (failures - most_fatal) as u128).try_into().unwrap_or(u64::MAX)
}

/// Sums of floats are off by far less than this.
fn whole(bound: f64) -> u64 {
    (bound * (1.0 + 1e-9) + 1e-6) as u64
}

/// The sums of the 0, 1, …, `most` largest.
fn largest_sums(mut values: Vec<f64>, most: usize) -> Vec<f64> {
    values.sort_unstable_by(|a, b| b.total_cmp(a));
    values.resize(most, 0.0);
    let mut sum = 0.0;
    let sums = values.into_iter().map(|value| {
        sum += value;
        sum
    });
    std::iter::once(0.0).chain(sums).collect()
}

/// A symbol that is lost at t failures gives a t-th of its weight to each of its holders.
fn by_shares(symbols: &Symbols, most: usize) -> Vec<f64> {
    let share = |&symbol: &u32| symbols.weights[symbol as usize] as f64 / f64::from(symbols.fatal[symbol as usize]);
    largest_sums(symbols.layout.nodes().iter().map(|held| held.iter().map(share).sum()).collect(), most)
}

/// Such a symbol has at least t(t − 1) ordered pairs of failed holders, and a failed node is in f − 1 pairs.
fn by_pairs(symbols: &Symbols, most: usize, budget: &Budget) -> Result<Vec<f64>, Expired> {
    let layout = &symbols.layout;
    let mut with_other = vec![0.0; layout.node_count()];
    let mut parts: Vec<Vec<f64>> = vec![Vec::new(); most + 1];
    for (node, held) in (0..).zip(layout.nodes().iter()) {
        budget.check()?;
        let (mut alone, mut others) = (0.0, Vec::new());
        for &symbol in held {
            let (weight, fatal) = (symbols.weights[symbol as usize] as f64, f64::from(symbols.fatal[symbol as usize]));
            if fatal == 1.0 {
                alone += weight;
                continue;
            }
            for &other in layout.holders_of(symbol).iter().filter(|&&other| other != node) {
                others.extend((with_other[other as usize] == 0.0).then_some(other));
                with_other[other as usize] += weight / (fatal * (fatal - 1.0));
            }
        }
        let pairs = others.into_iter().map(|other| std::mem::take(&mut with_other[other as usize])).collect();
        parts[1..].iter_mut().zip(largest_sums(pairs, most)).for_each(|(parts, sum)| parts.push(alone + sum));
    }
    Ok(parts.into_iter().enumerate().map(|(failures, parts)| largest_sums(parts, failures)[failures]).collect())
}

/// With c failed holders, (c − a)(c − a − 1) is never negative, and at least (t − a)(t − a − 1) for a lost symbol. Its sum
/// over all symbols follows from what the failed nodes hold and share.
fn by_eigenvalue(symbols: &Symbols, fatal: u32, most: usize, budget: &Budget) -> Result<Vec<f64>, Expired> {
    let own = || (0..symbols.fatal.len()).filter(|&symbol| symbols.fatal[symbol] == fatal);
    let holders: Rows = own().map(|symbol| symbols.layout.holders_of(symbol as u32).iter().copied()).collect();
    let layout = Layout::from_holders(symbols.layout.node_count(), &holders).expect("a part of a layout is a layout");
    let heaviest = largest_sums(own().map(|symbol| symbols.weights[symbol] as f64).collect(), holders.len());
    let Some(overlaps) = overlap_bound(&layout, budget)?.filter(|_| fatal > 1) else {
        return Ok(vec![heaviest[holders.len()]; most + 1]);
    };
    let least_held = largest_sums(layout.nodes().iter().map(|held| -(held.len() as f64)).collect(), most);
    let bound = |failures: usize| {
        let (shared, held, t) =
            (overlaps.shared_among(failures as u64) as f64, -least_held[failures], f64::from(fatal));
        let count =
            |a: f64| (2.0 * shared - 2.0 * a * held + a * (a + 1.0) * holders.len() as f64) / ((t - a) * (t - a - 1.0));
        heaviest[(0..fatal - 1).map(|a| whole(count(a.into()))).min().unwrap_or(u64::MAX).min(holders.len() as u64)
            as usize]
    };
    Ok((0..=most).map(bound).collect())
}

/// For each number of failures up to `most`.
pub fn ends(symbols: &Symbols, most: usize, budget: &Budget) -> Vec<u64> {
    let mut ends = vec![0; most + 1];
    for (&fatal, &weight) in symbols.fatal.iter().zip(&symbols.weights) {
        ends.get_mut(fatal as usize).into_iter().for_each(|end| *end += weight);
    }
    (1..=most).for_each(|failures| ends[failures] += ends[failures - 1]);
    let mut lower_to =
        |bounds: Vec<f64>| ends.iter_mut().zip(bounds).for_each(|(end, bound)| *end = whole(bound).min(*end));
    lower_to(by_shares(symbols, most));
    lower_to(by_pairs(symbols, most.min(MAX_SEARCHED), budget).unwrap_or_default());
    let thresholds: BTreeSet<u32> = symbols.fatal.iter().copied().collect();
    if thresholds.len() <= MAX_THRESHOLDS && most > symbols.most_fatal + 1 {
        let each: Result<Vec<_>, _> =
            thresholds.into_iter().map(|fatal| by_eigenvalue(symbols, fatal, most, budget)).collect();
        lower_to(
            each.map_or(Vec::new(), |each| (0..=most).map(|at| each.iter().map(|bounds| bounds[at]).sum()).collect()),
        );
    }
    ends
}
