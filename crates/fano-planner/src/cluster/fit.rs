//! The limits that a number of copies fits within.

use std::borrow::Cow;
use std::collections::HashMap;

use fano_cluster::PlanError;

use super::{Level, Most, Topology};

/// With each domain that lies in several parts split, since limits hold within a part.
pub fn within_parts(topology: &Topology) -> Cow<'_, Topology> {
    let Some(parts) = &topology.parts else { return Cow::Borrowed(topology) };
    let mut split = topology.clone();
    split.levels.iter_mut().for_each(|level| level.split_by(parts));
    Cow::Owned(split)
}

/// The most copies that fit, up to `size`, with at most `most` in a domain of each level.
pub fn room(topology: &Topology, most: &[usize], size: usize) -> usize {
    fano_core::checkpoint(topology.weights.len());
    let mut counts: Vec<Vec<usize>> = topology.levels.iter().map(|level| vec![0; level.domain_names.len()]).collect();
    let mut left_in_part = topology.part_sizes.clone();
    let mut place = |node: &usize| {
        let domains = || topology.levels.iter().map(|level| level.domain_of[*node] as usize).enumerate();
        let part = topology.parts.as_ref().map(|parts| parts.domain_of[*node] as usize);
        let fits = domains().all(|(level, domain)| counts[level][domain] < most[level])
            && part.is_none_or(|part| left_in_part[part] > 0);
        if fits {
            domains().for_each(|(level, domain)| counts[level][domain] += 1);
            part.into_iter().for_each(|part| left_in_part[part] -= 1);
        }
        fits
    };
    (0..topology.weights.len()).filter(|&node| topology.weights[node] > 0.0).filter(&mut place).take(size).count()
}

/// Lowers the limit of one level as far as leaves the room the same.
fn tighten(topology: &Topology, most: &mut [usize], level: usize, size: usize) {
    let fitting = room(topology, most, size);
    most[level] = 1;
    while room(topology, most, size) < fitting {
        most[level] += 1;
    }
}

/// For each level, the most holders in a domain that are no violation.
fn allowed(topology: &Topology, size: usize) -> Vec<usize> {
    let fixed = |level: &Level| match level.most {
        Most::Fixed(most) if !level.gives_way => most,
        _ => usize::MAX,
    };
    let mut most: Vec<usize> = topology.levels.iter().map(fixed).collect();
    for at in (0..most.len()).filter(|&at| topology.levels[at].gives_way) {
        tighten(topology, &mut most, at, size);
    }
    most
}

/// For each level, the most holders that a plan puts into a domain.
pub fn tightest(topology: &Topology, size: usize) -> Result<Vec<usize>, PlanError> {
    let mut most = allowed(topology, size);
    if room(topology, &most, size) < size {
        return Err(shortage(topology, size));
    }
    // Spreading would empty the domains that such a rule wants filled.
    if topology.levels.iter().all(|level| !level.is_filled) {
        for (at, _) in
            topology.levels.iter().enumerate().filter(|(_, level)| level.tightens || level.most == Most::Fewest)
        {
            tighten(topology, &mut most, at, size);
        }
    }
    Ok(most)
}

fn shortage(topology: &Topology, size: usize) -> PlanError {
    let nodes = topology.weights.iter().filter(|&&weight| weight > 0.0).count();
    let mut most = vec![size; topology.levels.len()];
    let unlimited = room(topology, &most, size);
    if nodes >= size && unlimited < size {
        return PlanError::TooFew {
            what: "nodes, so many in each part of their rule",
            found: unlimited,
            replicas: size,
        };
    }
    for (at, level) in topology.levels.iter().enumerate().filter(|(_, level)| nodes >= size && !level.gives_way) {
        let Most::Fixed(fixed) = level.most else { continue };
        most[at] = fixed;
        let fitting = room(topology, &most, size);
        if fitting < size {
            let fits = |&raised: &usize| {
                most[at] = raised;
                room(topology, &most, size) == size
            };
            let domains = level.domains_in_use(&topology.weights);
            return PlanError::TooFewDomains {
                level: level.name.clone(),
                found: if topology.parts.is_some() { fitting } else { domains },
                replicas: size,
                most: fixed,
                needed: (fixed..size).find(fits).unwrap_or(size),
            };
        }
    }
    PlanError::TooFew { what: "nodes", found: nodes, replicas: size }
}

/// Tells the chunks that break a limit that was set, as opposed to one that Fano chose.
pub struct Violations<'a> {
    topologies: Vec<Cow<'a, Topology>>,
    /// By the topology and the number of holders.
    allowed: HashMap<(usize, usize), Vec<usize>>,
}

impl<'a> Violations<'a> {
    pub fn new(topologies: &'a [Topology]) -> Self {
        Self { topologies: topologies.iter().map(within_parts).collect(), allowed: HashMap::new() }
    }

    pub fn includes(&mut self, position: usize, holders: &[u32]) -> bool {
        fano_core::checkpoint(holders.len().pow(2));
        let topology = &self.topologies[position];
        let most = self.allowed.entry((position, holders.len())).or_insert_with(|| allowed(topology, holders.len()));
        let overfills_part = |parts: &Level| {
            let size_of = |node: u32| topology.part_sizes[parts.domain_of[node as usize] as usize];
            holders.iter().any(|&node| parts.count_among(holders.iter().copied(), node) > size_of(node))
        };
        topology.levels.iter().zip(most).any(|(level, most)| level.is_crowded(holders, *most))
            || topology.parts.as_ref().is_some_and(overfills_part)
    }
}
