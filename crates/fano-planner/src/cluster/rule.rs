//! Where the copies of a chunk may go.
//!
//! Domains nest, so the sets of nodes that keep to the limits are a matroid. That is why filling a chunk
//! greedily always succeeds, and why the fewest moves can be found by exchanging one holder at a time.
//! Only bundles break that, so their domains are chosen first, and holders are then exchanged within each.

use fano_cluster::PlanError;
use fano_core::Rows;

use super::fit::{room, tightest, within_parts};
use super::racks::Cluster;
use super::{Level, Most, Topology};

#[derive(Debug, Clone)]
pub struct Limit {
    pub level: Level,
    pub most: usize,
}

/// Sets of nodes that each hold a fixed number of the copies.
#[derive(Debug, Clone)]
pub struct Parts {
    pub level: Level,
    pub sizes: Vec<usize>,
    /// Hosts or racks with nodes in several parts. The rule lets a chunk be in one twice, and a plan avoids it.
    pub crossing: Option<Level>,
}

/// The copies go `size` at a time into domains of a level.
#[derive(Debug, Clone)]
pub struct Bundles {
    pub level: Level,
    pub size: usize,
    /// Which domains a chunk may have, with each domain as a node.
    pub of_domains: Box<Rule>,
}

/// A chunk is in every domain of a level, and so has only `spare` copies to put beside another.
#[derive(Debug, Clone)]
pub struct Cover {
    pub level: Level,
    spare: usize,
}

#[derive(Debug, Clone)]
pub struct Rule {
    /// The copies of each chunk.
    pub size: usize,
    /// The weights, and as racks the coarsest domains that hold one copy each.
    pub cluster: Cluster,
    /// Those that no other implies, the coarsest first.
    pub limits: Vec<Limit>,
    pub parts: Option<Parts>,
    pub bundles: Option<Bundles>,
    pub cover: Option<Cover>,
    /// Its chunks stay as they are, and only count as load.
    pub is_fixed: bool,
}

/// A rule for each chunk.
#[derive(Debug, Clone)]
pub struct Rules {
    pub distinct: Vec<Rule>,
    pub of_chunk: Vec<u32>,
    /// The nodes that take no chunk that they lack. Empty where there is none.
    pub is_closed: Vec<bool>,
}

fn distinct_domains(level: &Level, nodes: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut domains: Vec<u32> = nodes.map(|node| level.domain_of[node as usize]).collect();
    domains.sort_unstable();
    domains.dedup();
    domains
}

impl Parts {
    pub fn of(&self, node: u32) -> usize {
        self.level.domain_of[node as usize] as usize
    }

    /// The part that a place in the order of the holders belongs to.
    pub fn at(&self, position: usize) -> usize {
        let ends = self.sizes.iter().scan(0, |end, size| {
            *end += size;
            Some(*end)
        });
        ends.take_while(|&end| end <= position).count()
    }
}

impl Bundles {
    fn new(topology: &Topology, most: &[usize], size: usize) -> Result<Option<Self>, PlanError> {
        let Some(at) = topology.levels.iter().rposition(|level| level.is_filled) else { return Ok(None) };
        let level = &topology.levels[at];
        let each = most[..=at].iter().copied().fold(size, usize::min);
        let members = level.members(&topology.weights);
        let mut alone = topology.clone();
        let weight = |nodes: &Vec<u32>| {
            alone.weights.fill(0.0);
            nodes.iter().for_each(|&node| alone.weights[node as usize] = topology.weights[node as usize]);
            if room(&alone, most, each) == each { alone.weights.iter().sum() } else { 0.0 }
        };
        let weights: Vec<f64> = members.iter().map(weight).collect();
        let coarser = topology.levels[..at].iter().zip(most).map(|(coarser, &most)| Level {
            most: Most::Fixed(most / each),
            tightens: false,
            gives_way: false,
            domain_of: members
                .iter()
                .map(|nodes| nodes.first().map_or(0, |&node| coarser.domain_of[node as usize]))
                .collect(),
            ..coarser.clone()
        });
        let found = weights.iter().filter(|&&weight| weight > 0.0).count();
        let of_domains = Rule::new(&Topology::new(weights, coarser.collect()), size.div_ceil(each)).map_err(|_| {
            PlanError::TooFewDomains { level: level.name.clone(), found, replicas: size, most: each, needed: size }
        })?;
        Ok(Some(Self { level: level.clone(), size: each, of_domains: of_domains.into() }))
    }

    pub fn domain(&self, node: u32) -> u32 {
        self.level.domain_of[node as usize]
    }

    fn are_kept_by(&self, holders: &[u32]) -> bool {
        self.of_domains.is_kept_by(&distinct_domains(&self.level, holders.iter().copied()))
    }
}

impl Cover {
    /// Only the coarsest level that has several domains can be covered without breaking the matroid.
    fn new(topology: &Topology, most: &[usize], size: usize) -> Option<Self> {
        let in_use = |level: &Level| level.domains_in_use(&topology.weights);
        let (level, &most) = topology.levels.iter().zip(most).find(|(level, _)| in_use(level) > 1)?;
        let domains = in_use(level);
        let could_skip_one = (domains - 1).saturating_mul(most) >= size;
        (level.tightens && domains < size && could_skip_one)
            .then(|| Self { level: level.clone(), spare: size - domains })
    }

    /// The holders that are not the first in their domain.
    fn doubled(&self, holders: impl Iterator<Item = u32> + Clone) -> usize {
        holders.clone().count() - distinct_domains(&self.level, holders).len()
    }

    fn has_room_for(&self, holders: &[u32], leaving: Option<u32>, node: u32) -> bool {
        let staying = holders.iter().copied().filter(|&holder| Some(holder) != leaving);
        self.level.count_among(leaving.into_iter(), node) > 0
            || self.level.count_among(staying.clone(), node) == 0
            || self.doubled(staying) < self.spare
    }
}

impl Rule {
    pub fn new(whole: &Topology, size: usize) -> Result<Self, PlanError> {
        let topology = &*within_parts(whole);
        let most = tightest(topology, size)?;
        let racks = most.iter().position(|&most| most == 1).map(|at| &whole.levels[at]);
        let parts = whole.parts.as_ref().map(|level| Parts {
            level: level.clone(),
            sizes: whole.part_sizes.clone(),
            crossing: racks.filter(|racks| !racks.lies_within(level, &whole.weights)).cloned(),
        });
        let bundles = Bundles::new(topology, &most, size)?;
        let cover = if parts.is_some() || bundles.is_some() { None } else { Cover::new(topology, &most, size) };
        let mut limits: Vec<Limit> = Vec::new();
        for (level, most) in topology.levels.iter().zip(most) {
            let can_be_passed = level.members(&topology.weights).iter().any(|members| members.len() > most);
            if can_be_passed && most < limits.last().map_or(size, |coarser| coarser.most) {
                limits.push(Limit { level: level.clone(), most });
            }
        }
        Ok(Self { size, cluster: Cluster::of(whole, racks), limits, parts, bundles, cover, is_fixed: false })
    }

    /// For chunks that stay as they are.
    pub fn fixed(topology: &Topology) -> Self {
        let racks = topology.levels.iter().find(|level| level.most == Most::Fixed(1));
        let cluster = Cluster::of(topology, racks);
        Self { size: 0, cluster, limits: Vec::new(), parts: None, bundles: None, cover: None, is_fixed: true }
    }

    /// Whether the limits say it all.
    pub fn has_only_limits(&self) -> bool {
        self.parts.is_none() && self.bundles.is_none() && self.cover.is_none()
    }

    /// Whether `cluster` says it all.
    pub fn is_one_a_rack(&self) -> bool {
        self.has_only_limits() && self.limits.iter().all(|limit| limit.most == 1)
    }

    /// Whether `node` may join these holders, once `leaving` has gone. It may always take the place of one
    /// in its own domain, which is no worse even where the holders break the rule. Bundles are not looked at.
    #[inline]
    pub fn admits(&self, holders: &[u32], leaving: Option<u32>, node: u32) -> bool {
        let has_room = |level: &Level, most: usize| {
            level.count_among(holders.iter().copied(), node) < most || level.count_among(leaving.into_iter(), node) > 0
        };
        self.limits.iter().all(|limit| has_room(&limit.level, limit.most))
            && self.cluster.is_active(node)
            && !holders.contains(&node)
            && !self.is_fixed
            && self.parts.as_ref().is_none_or(|parts| has_room(&parts.level, parts.sizes[parts.of(node)]))
            && self.cover.as_ref().is_none_or(|cover| cover.has_room_for(holders, leaving, node))
    }

    /// Whether `node`, one of the holders, is in a domain with too many of them.
    pub fn is_crowded_at(&self, holders: &[u32], node: u32) -> bool {
        let count = |level: &Level| level.count_among(holders.iter().copied(), node);
        let is_spare_too_many =
            |cover: &Cover| count(&cover.level) > 1 && cover.doubled(holders.iter().copied()) > cover.spare;
        self.limits.iter().any(|limit| count(&limit.level) > limit.most)
            || self.parts.as_ref().is_some_and(|parts| count(&parts.level) > parts.sizes[parts.of(node)])
            || self.cover.as_ref().is_some_and(is_spare_too_many)
    }

    /// Whether the holders are enough and far enough apart, whatever their weights.
    pub fn is_kept_by(&self, holders: &[u32]) -> bool {
        holders.len() == self.size
            && holders.iter().all(|&node| !self.is_crowded_at(holders, node))
            && self.bundles.as_ref().is_none_or(|bundles| bundles.are_kept_by(holders))
    }

    pub fn is_met_by(&self, holders: &[u32]) -> bool {
        self.is_kept_by(holders) && holders.iter().all(|&node| self.cluster.is_active(node))
    }

    /// How many of these holders are in the same host as `node`, where the rule's parts allow that.
    pub fn beside(&self, holders: &[u32], node: u32) -> usize {
        let crossing = self.parts.as_ref().and_then(|parts| parts.crossing.as_ref());
        crossing.map_or(0, |level| level.count_among(holders.iter().copied().filter(|&other| other != node), node))
    }

    /// What it adds to that when `node` takes the place of `leaving`.
    #[inline]
    pub fn added_beside(&self, holders: &[u32], leaving: u32, node: u32) -> isize {
        if self.parts.is_none() {
            return 0;
        }
        let after = self.beside(holders, node) - self.beside(&[leaving], node);
        after as isize - self.beside(holders, leaving) as isize
    }
}

impl Rules {
    pub fn for_all(rule: Rule, chunks: usize) -> Self {
        Self { distinct: vec![rule], of_chunk: vec![0; chunks], is_closed: Vec::new() }
    }

    #[inline]
    pub fn of(&self, chunk: u32) -> &Rule {
        &self.distinct[self.of_chunk[chunk as usize] as usize]
    }

    #[inline]
    pub fn is_closed(&self, node: u32) -> bool {
        self.is_closed.get(node as usize) == Some(&true)
    }

    /// Whether `node` may take over from `leaving`, one of the chunk's holders. `present` has the chunks' data.
    #[inline]
    pub fn admits(&self, present: &Rows, chunk: u32, holders: &[u32], leaving: u32, node: u32) -> bool {
        let rule = self.of(chunk);
        rule.admits(holders, Some(leaving), node)
            && rule.bundles.as_ref().is_none_or(|bundles| bundles.domain(leaving) == bundles.domain(node))
            && (!self.is_closed(node) || present[chunk as usize].contains(&node))
    }

    /// The nodes that any rule allows, in the racks of the rule that lets the most pairs share a chunk.
    pub fn overall(&self) -> Cluster {
        let spread = self.distinct.iter().filter(|rule| rule.size > 1 || rule.is_fixed);
        let loosest = spread.max_by_key(|rule| rule.cluster.pair_count()).unwrap_or(&self.distinct[0]);
        loosest.cluster.clone().joined_with(self.distinct.iter().map(|rule| rule.cluster.weights.as_slice()))
    }
}
