//! Lower bounds that need no search. Each checks its hypotheses on the layout itself.

mod cholesky;
mod independence;
pub mod semidefinite;
pub mod spectral;

use fano_core::{Budget, Expired, Layout, Rows, shortest_cycle};

use crate::profile::Side;
use crate::structure::{max_overlap, overlap_cost};
use crate::{Profile, Proof, Structure};

/// Steps allowed for a fact about the transpose, which is often far larger than it is useful.
const MAX_DUAL_WORK: usize = 300_000_000;

/// The total size of the `k` smallest nodes, for each k from 0.
fn least_totals(layout: &Layout) -> Vec<u64> {
    let mut sizes: Vec<u64> = layout.nodes().iter().map(|node| node.len() as u64).collect();
    sizes.sort_unstable();
    (0..sizes.len()).skip(1).for_each(|k| sizes[k] += sizes[k - 1]);
    sizes.insert(0, 0);
    sizes
}

fn raise_all(profile: &mut Profile, side: Side, sizes: usize, bound: impl Fn(usize) -> (u64, Proof)) {
    for step in 0..sizes {
        let size = if side == Side::Nodes { sizes - step } else { step + 1 };
        let (least, proof) = bound(size);
        profile.raise_on(side, size, least as u32, proof);
    }
}

pub fn by_counting(layout: &Layout, profile: &mut Profile) {
    for side in Side::BOTH {
        let layout = side.of(layout);
        let (totals, rho) = (least_totals(&layout), layout.holders().longest().max(1) as u64);
        let bound = |k: usize| ((totals[k] - totals[k - 1]).max(totals[k].div_ceil(rho)), Proof::Counting);
        raise_all(profile, side, layout.node_count(), bound);
    }
}

/// Given that the pairs among any k nodes share at most `shared(k)` symbols in all.
///
/// A symbol on x ≥ 1 of the nodes has (x − m)(x − m − 1) ≥ 0 for each whole m, which sums to
/// m(m + 1)·union ≥ 2m·copies − 2·shared. With m = 1 that is inclusion–exclusion, and the best m
/// sharpens Corrádi's bound.
fn by_overlaps(layout: &Layout, profile: &mut Profile, side: Side, proof: Proof, shared: impl Fn(u64) -> u64) {
    let totals = least_totals(layout);
    raise_all(profile, side, layout.node_count(), |k| {
        let (copies, shared) = (u128::from(totals[k]), u128::from(shared(k as u64)));
        let m = 2 * shared / copies.max(1) + 1;
        let least = (2 * m * copies).saturating_sub(2 * shared).div_ceil(m * (m + 1));
        (least as u64, if m > 1 && proof == Proof::Overlap { Proof::Corradi } else { proof })
    });
    // Each lost symbol uses up C(ρ, 2) of what the failed nodes share.
    let (n, per_loss) = (layout.node_count(), pairs(layout.holders().shortest() as u64));
    if per_loss > 0 {
        let bound = |k: usize| (layout.symbol_count() as u64).saturating_sub(shared((n - k) as u64) / per_loss);
        raise_all(profile, side, n, |k| (bound(k), if proof == Proof::Overlap { Proof::Counting } else { proof }));
    }
}

fn pairs(count: u64) -> u64 {
    count * count.saturating_sub(1) / 2
}

/// The bounds that take about as long as counting overlaps.
pub fn by_theorems(
    layout: &Layout,
    structure: Option<&Structure>,
    profile: &mut Profile,
    budget: &Budget,
) -> Result<(), Expired> {
    let overlap = u64::from(structure.map_or_else(|| max_overlap(layout, budget), |known| Ok(known.max_overlap))?);
    by_overlaps(layout, profile, Side::Nodes, Proof::Overlap, |k| overlap * pairs(k));
    let classes = structure.map_or(&[][..], |known| &known.parallel_classes);
    let colours = if classes.is_empty() { greedy_colours(layout, budget)? } else { classes.len() as u64 };
    by_overlaps(layout, profile, Side::Nodes, Proof::Turan, |k| {
        let (size, larger) = (k / colours, k % colours);
        overlap * (pairs(k) - larger * pairs(size + 1) - (colours - larger) * pairs(size))
    });
    by_girth(layout, profile, budget)?;
    let dual = layout.transposed();
    if overlap <= 1 || overlap_cost(&dual) <= MAX_DUAL_WORK {
        let overlap = if overlap <= 1 { 1 } else { u64::from(max_overlap(&dual, budget)?) };
        by_overlaps(&dual, profile, Side::Symbols, Proof::Duality, |size| overlap * pairs(size));
    }
    independence::apply(layout, classes, profile, budget)
}

/// Some number of classes of pairwise disjoint nodes that take in all nodes.
fn greedy_colours(layout: &Layout, budget: &Budget) -> Result<u64, Expired> {
    if layout.holders().longest() > 4 {
        return Ok(layout.node_count() as u64);
    }
    Ok(disjoint_classes(layout, budget)?.iter().max().map_or(1, |&last| last as u64 + 1))
}

/// For each node a class, such that the nodes of one class share nothing. Each takes the first that it can.
pub fn disjoint_classes(layout: &Layout, budget: &Budget) -> Result<Vec<usize>, Expired> {
    let n = layout.node_count();
    let (mut colour, mut taken_for) = (vec![n; n], vec![n; n + 1]);
    for (node, symbols) in layout.nodes().iter().enumerate() {
        budget.check()?;
        symbols
            .iter()
            .flat_map(|&symbol| layout.holders_of(symbol))
            .for_each(|&other| taken_for[colour[other as usize]] = node);
        colour[node] = taken_for.iter().position(|&taker| taker != node).unwrap_or(0);
    }
    Ok(colour)
}

/// In a graph, fewer than g vertices span a forest, and g of them span at most one cycle.
fn by_girth(layout: &Layout, profile: &mut Profile, budget: &Budget) -> Result<(), Expired> {
    if layout.rho() != Some(2) {
        return Ok(());
    }
    let other_ends = |(node, edges): (u32, &[u32])| {
        edges.iter().map(|&edge| layout.holders_of(edge).iter().sum::<u32>() - node).collect::<Vec<_>>()
    };
    let neighbours: Rows = (0..).zip(layout.nodes().iter()).map(other_ends).collect();
    let cycle = shortest_cycle(&neighbours, budget)?.unwrap_or_default();
    profile.offer(layout, &cycle);
    let totals = least_totals(layout);
    let forest_up_to = if cycle.is_empty() { layout.node_count() } else { cycle.len() - 1 };
    if cycle.len() > 2 {
        profile.raise(cycle.len(), totals[cycle.len()].saturating_sub(cycle.len() as u64) as u32, Proof::Girth);
    }
    raise_all(profile, Side::Nodes, forest_up_to, |k| ((totals[k] + 1).saturating_sub(k as u64), Proof::Girth));
    Ok(())
}

pub fn by_spectrum(layout: &Layout, profile: &mut Profile, budget: &Budget) -> Result<(), Expired> {
    for side in Side::BOTH {
        let layout = side.of(layout);
        if let Some(bound) = spectral::overlap_bound(&layout, budget)? {
            by_overlaps(&layout, profile, side, Proof::Spectral, |k| bound.shared_among(k));
        }
    }
    Ok(())
}

/// Carries what is proved for one k over to others.
pub fn propagate(layout: &Layout, is_self_dual: bool, profile: &mut Profile) {
    let (n, theta) = (layout.node_count(), layout.symbol_count() as u64);
    let rho = layout.holders().longest() as u64;
    // A lost symbol stays lost when a random one of f failed nodes returns, with chance (f − ρ)/f at least.
    for failures in rho + 1..n as u64 {
        let k = n - failures as usize;
        let loss = theta.saturating_sub(profile.lower[k + 1].into()) * failures / (failures - rho);
        profile.raise(k, theta.saturating_sub(loss) as u32, Proof::Averaging);
    }
    if let Some(alpha) = layout.alpha().filter(|_| layout.rho() == Some(2)) {
        for k in 1..n {
            let least = (theta + u64::from(profile.lower[k])).saturating_sub((k * alpha) as u64);
            profile.raise(n - k, least as u32, Proof::Complement);
        }
    }
    if is_self_dual {
        (1..=n).for_each(|size| profile.raise_on(Side::Symbols, size, profile.lower[size], Proof::Duality));
    }
}
