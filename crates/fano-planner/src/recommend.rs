//! Which codes are worth recommending for a cluster, and what they are compared with.

use std::ops::RangeInclusive;

use fano_core::Layout;
use fano_designs::Spec;

use crate::{PlanError, RequestError, candidate_specs, undominated};

const MAX_NODES: u32 = 2000;
/// More copies than the failures call for only add overhead, so few more are looked at.
const EXTRA_COPIES: u32 = 2;

#[derive(Debug, Clone)]
pub struct Requirements {
    nodes: RangeInclusive<u32>,
    k: u32,
    survive: u32,
    max_helpers: u32,
    max_overhead: f64,
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Scheme {
    /// A spec or an id; for a baseline, its name.
    pub source: String,
    pub nodes: u32,
    /// M(k), whose lower end the figures use. A baseline has none.
    pub file_size: Option<RangeInclusive<u32>>,
    /// Bytes stored for each byte of the file.
    pub overhead: f64,
    /// The share of the file's size that is read to rebuild one node.
    pub repair_traffic: f64,
    pub helpers: u32,
    pub resilience: u32,
}

impl Scheme {
    pub fn of_code(
        source: String,
        layout: &Layout,
        file_size: RangeInclusive<u32>,
        helpers: u32,
        resilience: u32,
    ) -> Self {
        let file = f64::from(*file_size.start());
        Self {
            source,
            nodes: layout.node_count() as u32,
            file_size: Some(file_size),
            overhead: layout.copy_count() as f64 / file,
            repair_traffic: layout.nodes().longest() as f64 / file,
            helpers,
            resilience,
        }
    }
}

impl Requirements {
    /// Any `k` nodes recover the file, and copying repairs `survive` failures, or at least one.
    pub fn new(nodes: RangeInclusive<u32>, k: u32, survive: u32) -> Result<Self, PlanError> {
        let nodes = k.max(*nodes.start())..=*nodes.end();
        let survive = survive.max(1);
        if k == 0 || nodes.is_empty() || *nodes.end() > MAX_NODES || survive >= *nodes.end() {
            return Err(RequestError::Requirements { most: MAX_NODES }.into());
        }
        Ok(Self { nodes, k, survive, max_helpers: u32::MAX, max_overhead: f64::INFINITY })
    }

    pub fn with_limits(self, max_helpers: Option<u32>, max_overhead: Option<f64>) -> Self {
        Self {
            max_helpers: max_helpers.unwrap_or(u32::MAX),
            max_overhead: max_overhead.unwrap_or(f64::INFINITY),
            ..self
        }
    }

    pub fn nodes(&self) -> RangeInclusive<u32> {
        self.nodes.clone()
    }

    pub fn k(&self) -> u32 {
        self.k
    }

    pub fn survive(&self) -> u32 {
        self.survive
    }

    /// Smallest first.
    pub fn candidate_specs(&self) -> Vec<Spec> {
        let most_copies = (self.survive + 1 + EXTRA_COPIES).min(self.max_overhead as u32);
        let widened = |range: RangeInclusive<u32>| u64::from(*range.start())..=u64::from(*range.end());
        candidate_specs(widened(self.nodes()), widened(self.survive + 1..=most_copies))
            .into_iter()
            .map(|(spec, _)| spec)
            .collect()
    }

    /// The n, α and ρ to search where no family fits: the fewest copies, and nodes small enough to be repaired a symbol
    /// a helper. The smallest α comes first.
    pub fn sizes_to_search(&self) -> impl Iterator<Item = [u32; 3]> + use<> {
        let (nodes, rho) = (self.nodes(), self.survive + 1);
        let most_alpha = if f64::from(rho) > self.max_overhead { 0 } else { self.max_helpers.min(*nodes.end()) };
        let sizes = (2..=most_alpha).flat_map(move |alpha| nodes.clone().map(move |nodes| [nodes, alpha, rho]));
        sizes.filter(|&[nodes, alpha, rho]| (nodes * alpha).is_multiple_of(rho) && alpha + rho <= nodes + 1)
    }

    pub fn is_met_by(&self, scheme: &Scheme) -> bool {
        scheme.resilience >= self.survive && scheme.overhead <= self.max_overhead && scheme.helpers <= self.max_helpers
    }

    /// The schemes that meet the requirements and that no other beats, by overhead and then repair traffic.
    pub fn best(&self, mut schemes: Vec<Scheme>) -> Vec<Scheme> {
        schemes.retain(|scheme| self.is_met_by(scheme));
        let costs = |scheme: &Scheme| {
            [scheme.overhead, scheme.repair_traffic, scheme.helpers.into(), -f64::from(scheme.resilience)]
        };
        let costs: Vec<[f64; 4]> = schemes.iter().map(costs).collect();
        let mut best: Vec<Scheme> = undominated(&costs).into_iter().map(|at| schemes[at].clone()).collect();
        best.sort_by(|a, b| a.overhead.total_cmp(&b.overhead).then(a.repair_traffic.total_cmp(&b.repair_traffic)));
        best
    }

    /// Plain replication and Reed–Solomon for the same k and failures.
    pub fn baselines(&self) -> Vec<Scheme> {
        let Self { k, survive, .. } = *self;
        let scheme = |source: String, nodes: u32, overhead, helpers| Scheme {
            source,
            nodes,
            file_size: None,
            overhead,
            repair_traffic: 1.0,
            helpers,
            resilience: survive,
        };
        vec![
            scheme(format!("{}-way replication", survive + 1), survive + 1, f64::from(survive + 1), 1),
            scheme(format!("Reed–Solomon ({k} + {survive})"), k + survive, f64::from(k + survive) / f64::from(k), k),
        ]
    }
}
