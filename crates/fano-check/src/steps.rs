//! A proof is a list of steps about one layout. Each raises a table of lower ends, with an entry for each k from 0.

use crate::reader::Reader;
use crate::{Claim, Fault, Layout, Meter, counting, peel, semidefinite, tree};

/// Proofs within proofs.
const MAX_DEPTH: usize = 4;

pub fn follow(layout: &Layout, reader: &mut Reader, meter: &Meter, depth: usize) -> Result<Vec<u64>, Fault> {
    if depth > MAX_DEPTH {
        let [found, most] = [depth as i128, MAX_DEPTH as i128];
        return Err(Fault::OutOfRange { what: "the depth of nesting", found, least: 0, most });
    }
    let mut lower = vec![0; layout.nodes().len() + 1];
    let only = |claim: Claim| [vec![0; claim.k], vec![claim.at_least]].concat();
    while !reader.accept("end") {
        meter.spend(layout.size())?;
        let raised = if reader.accept("counting") {
            counting::by_sizes(layout)
        } else if reader.accept("overlap") {
            counting::by_overlap(layout, meter)?
        } else if reader.accept("classes") {
            counting::by_classes(layout, reader, meter)?
        } else if reader.accept("averaging") {
            counting::by_averaging(layout, &lower)
        } else if reader.accept("semidefinite") {
            semidefinite::check(layout, reader, meter)?
        } else if reader.accept("tree") {
            only(tree::check(layout, reader, meter)?)
        } else if reader.accept("peel") {
            only(peel::check(layout, reader, meter)?)
        } else if reader.accept("transpose") {
            by_duality(layout, &follow(&layout.transposed(), reader, meter, depth + 1)?)
        } else if reader.accept("expansion") {
            by_expansion(layout, reader, meter, depth + 1)?
        } else if reader.accept("components") {
            by_components(layout, reader, meter, depth + 1)?
        } else {
            return Err(reader.unexpected("a step or `end`"));
        };
        // More nodes never hold less.
        for k in 1..lower.len() {
            lower[k] = lower[k].max(lower[k - 1]).max(raised.get(k).copied().unwrap_or(0));
        }
    }
    Ok(lower)
}

/// If any l symbols have at least h holders, then any n − h + 1 nodes miss fewer than l symbols.
fn by_duality(layout: &Layout, least_holders: &[u64]) -> Vec<u64> {
    let (nodes, symbols) = (layout.nodes().len(), layout.holders().len());
    let mut lower = vec![0; nodes + 1];
    for (missed, &holders) in least_holders.iter().enumerate().filter(|entry| *entry.1 > 0) {
        let k = nodes + 1 - holders as usize;
        lower[k] = lower[k].max((symbols + 1 - missed) as u64);
    }
    lower
}

/// The base has one of every `times` equal symbols, in the order of their holders.
fn by_expansion(layout: &Layout, reader: &mut Reader, meter: &Meter, depth: usize) -> Result<Vec<u64>, Fault> {
    let times = reader.number("the expansion", 1..=layout.holders().len())?;
    let symbols = layout.sorted_holders(|node| node);
    if !symbols.chunks(times).all(|group| group.len() == times && group.iter().all(|holders| *holders == group[0])) {
        return Err(Fault::NotAnExpansion { times });
    }
    let base = Layout::from_holders(layout.nodes().len(), symbols.into_iter().step_by(times).collect());
    Ok(follow(&base, reader, meter, depth)?.into_iter().map(|held| held * times as u64).collect())
}

/// k nodes hold the sum of what those in each part hold, for the worst way to share k out.
fn by_components(layout: &Layout, reader: &mut Reader, meter: &Meter, depth: usize) -> Result<Vec<u64>, Fault> {
    let mut places = vec![None; layout.nodes().len()];
    let mut parts: Vec<(Layout, Vec<u64>)> = Vec::new();
    let mut sums = vec![0];
    while reader.accept("part") {
        let part = read_part(layout, reader, parts.len(), &mut places)?;
        let lower = if reader.accept("same") {
            let earlier = reader.index("an earlier part", parts.len())? as usize;
            let (other, lower) = &parts[earlier];
            if other.nodes() != part.nodes() {
                return Err(Fault::NotTheSame { part: earlier });
            }
            lower.clone()
        } else {
            follow(&part, reader, meter, depth)?
        };
        sums = with_part(&sums, &lower, meter)?;
        parts.push((part, lower));
    }
    if places.iter().any(Option::is_none) { Err(Fault::NotComponents) } else { Ok(sums) }
}

/// The lower ends of two layouts side by side.
pub fn with_part(others: &[u64], part: &[u64], meter: &Meter) -> Result<Vec<u64>, Fault> {
    let mut least = vec![u64::MAX; others.len() + part.len() - 1];
    for (taken, held) in part.iter().enumerate() {
        meter.spend(others.len())?;
        least[taken..].iter_mut().zip(others).for_each(|(least, sum)| *least = (sum + held).min(*least));
    }
    Ok(least)
}

#[derive(Clone, Copy)]
struct Place {
    part: usize,
    position: u32,
}

/// Its nodes are numbered as they are listed, and its symbols in the order of their holders.
fn read_part(layout: &Layout, reader: &mut Reader, part: usize, places: &mut [Option<Place>]) -> Result<Layout, Fault> {
    let mut nodes = Vec::new();
    while nodes.is_empty() || !reader.accept(";") {
        let node = reader.index("a node", places.len())? as usize;
        if places[node].replace(Place { part, position: nodes.len() as u32 }).is_some() {
            return Err(Fault::NotComponents);
        }
        nodes.push(node);
    }
    let mut symbols: Vec<u32> = nodes.iter().flat_map(|&node| layout.nodes()[node].iter().copied()).collect();
    symbols.sort_unstable();
    symbols.dedup();
    let position = |&node: &u32| places[node as usize].filter(|place| place.part == part).map(|place| place.position);
    let holders_within = |&symbol: &u32| layout.holders()[symbol as usize].iter().map(position).collect();
    let mut holders =
        symbols.iter().map(holders_within).collect::<Option<Vec<Vec<u32>>>>().ok_or(Fault::NotComponents)?;
    holders.iter_mut().for_each(|holders| holders.sort_unstable());
    holders.sort_unstable();
    Ok(Layout::from_holders(nodes.len(), holders))
}
