//! Bounds for every k that follow from sizes and overlaps alone.

use crate::reader::Reader;
use crate::{Fault, Layout, Meter};

pub fn pairs(count: usize) -> u128 {
    (count as u128) * (count.saturating_sub(1) as u128) / 2
}

/// The stored copies on the k smallest nodes, for each k from 0.
fn least_copies(layout: &Layout) -> Vec<u64> {
    let mut copies: Vec<u64> = layout.nodes().iter().map(|symbols| symbols.len() as u64).chain([0]).collect();
    copies.sort_unstable();
    (1..copies.len()).for_each(|k| copies[k] += copies[k - 1]);
    copies
}

/// k nodes hold what the largest of them does, and no symbol more than ρ times.
pub fn by_sizes(layout: &Layout) -> Vec<u64> {
    let (copies, rho) = (least_copies(layout), layout.rho().max(1) as u64);
    (0..copies.len()).map(|k| (copies[k] - copies[k.saturating_sub(1)]).max(copies[k].div_ceil(rho))).collect()
}

/// Each pair of nodes shares at most λ symbols.
pub fn by_overlap(layout: &Layout, meter: &Meter) -> Result<Vec<u64>, Fault> {
    let overlap = u128::from(layout.overlap(meter)?);
    Ok(by_sharing(layout, |count| overlap * pairs(count)))
}

/// Nodes of one class share nothing, and most pairs are of two classes when the nodes are spread evenly.
pub fn by_classes(layout: &Layout, reader: &mut Reader, meter: &Meter) -> Result<Vec<u64>, Fault> {
    let classes = reader.number("the number of classes", 1..=layout.nodes().len())?;
    let class_of = layout.nodes().iter().map(|_| reader.index("a class", classes)).collect::<Result<Vec<_>, _>>()?;
    let mut last_symbol_of_class = vec![usize::MAX; classes];
    for (symbol, holders) in layout.holders().iter().enumerate() {
        for &node in holders {
            if std::mem::replace(&mut last_symbol_of_class[class_of[node as usize] as usize], symbol) == symbol {
                return Err(Fault::ClassShares { symbol });
            }
        }
    }
    let overlap = u128::from(layout.overlap(meter)?);
    Ok(by_sharing(layout, |count| {
        let (size, larger) = (count / classes, count % classes);
        overlap * (pairs(count) - larger as u128 * pairs(size + 1) - (classes - larger) as u128 * pairs(size))
    }))
}

/// `shared(k)` is at least the sum, over the pairs among any k nodes, of what the pair shares.
fn by_sharing(layout: &Layout, shared: impl Fn(usize) -> u128) -> Vec<u64> {
    let least_copies = least_copies(layout);
    let pairs_a_loss = pairs(layout.holders().iter().map(Vec::len).min().unwrap_or(0));
    let bound = |k: usize| {
        // A symbol on x ≥ 1 of the k nodes has C(j + 1, 2) + C(x, 2) ≥ jx for every whole j. This j is the best.
        let copies = u128::from(least_copies[k]);
        let j = (2 * shared(k) / copies.max(1) + 1).min(k as u128 + 1);
        let held = (j * copies).saturating_sub(shared(k)).div_ceil(j * (j + 1) / 2);
        // A lost symbol is shared by each pair of its holders, and all of those have failed.
        let most_lost = shared(layout.nodes().len() - k).checked_div(pairs_a_loss).unwrap_or(u128::MAX);
        held.max((layout.holders().len() as u128).saturating_sub(most_lost)) as u64
    };
    (0..least_copies.len()).map(bound).collect()
}

/// When one of f failed nodes returns, each lost symbol stays lost in at least f − ρ of the f cases.
pub fn by_averaging(layout: &Layout, known: &[u64]) -> Vec<u64> {
    let (nodes, symbols, rho) = (layout.nodes().len(), layout.holders().len() as u64, layout.rho());
    let mut lower = known.to_vec();
    for failures in rho + 1..nodes {
        let k = nodes - failures;
        let most_lost = (symbols - lower[k + 1]) * failures as u64 / (failures - rho) as u64;
        lower[k] = lower[k].max(symbols.saturating_sub(most_lost));
    }
    lower
}
