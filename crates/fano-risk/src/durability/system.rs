//! A layout with its redundancy and its bytes, in the form that an incident needs.

use std::collections::HashMap;

use fano_core::Layout;

use super::{DurabilityError, Model, Shock, YEAR};

pub struct Data<'a> {
    pub layout: &'a Layout,
    /// For each chunk, the holders that it takes to restore it.
    pub needed: Vec<usize>,
    /// For each chunk, the bytes of one copy or shard. Under an outer code they are all the same.
    pub copy_bytes: Vec<f64>,
    /// The chunks that an outer code needs.
    pub file_size: Option<usize>,
}

/// The chunks that have the same holders and need as many of them.
pub(super) struct Set {
    pub holders: Vec<u32>,
    pub needed: u32,
    pub chunks: usize,
    /// Of one copy or shard of each of them, together.
    pub bytes: f64,
}

pub(super) struct OuterCode {
    /// The symbols that may be without a copy.
    pub tolerated: usize,
    /// What a decoding of everything reads.
    pub file_bytes: f64,
}

/// A kind of event. A node's own failure is that of a domain with one node.
pub(super) struct Cause {
    pub shock: Shock,
    /// Of all its events together, a year.
    pub rate: f64,
    /// For domains: that of each node.
    pub domain_of: Vec<u32>,
}

pub struct System {
    pub(super) sets: Vec<Set>,
    /// For each node, its sets by rising number, each with the node's bit among the holders.
    pub(super) sets_of: Vec<Vec<(u32, u64)>>,
    pub(super) most_holders: usize,
    pub(super) bytes_of_node: Vec<f64>,
    pub(super) mean_node_bytes: f64,
    pub(super) bytes_in_single_copies: f64,
    pub(super) outer: Option<OuterCode>,
    /// What the users have stored.
    pub(super) user_bytes: f64,
    /// The nodes' own failures come first.
    pub(super) causes: Vec<Cause>,
    pub(super) total_rate: f64,
    pub(super) model: Model,
    /// In bytes a year, and in years.
    pub(super) bandwidth: f64,
    pub(super) delay: f64,
}

impl Set {
    /// The further failures that lose it, with these holders missing.
    #[inline]
    pub fn margin(&self, missing: u64) -> i32 {
        (self.holders.len() + 1) as i32 - (missing.count_ones() + self.needed) as i32
    }

    #[inline]
    pub fn survivors(&self, missing: u64) -> impl Iterator<Item = u32> + Clone {
        self.holders.iter().enumerate().filter(move |(place, _)| missing >> place & 1 == 0).map(|(_, &node)| node)
    }
}

impl Cause {
    fn new(shock: Shock, nodes: usize) -> Self {
        let mut domain_of = vec![0; nodes];
        let rate = match &shock {
            Shock::Burst { rate, .. } => *rate,
            Shock::Domains { members, rate } => {
                for (domain, members) in (0..).zip(members) {
                    members.iter().for_each(|&node| domain_of[node as usize] = domain);
                }
                rate * members.len() as f64
            }
        };
        Self { shock, rate, domain_of }
    }
}

impl System {
    /// A burst has at most all the nodes, and each node is in just one domain of a shock.
    pub fn new(data: &Data, model: &Model) -> Result<Self, DurabilityError> {
        let (layout, nodes) = (data.layout, data.layout.node_count());
        if layout.holders().longest() > 64 {
            return Err(DurabilityError::TooManyHolders(layout.holders().longest()));
        }
        let mut positions = HashMap::new();
        let (mut sets, mut lost) = (Vec::new(), 0);
        for ((holders, &needed), &bytes) in layout.holders().iter().zip(&data.needed).zip(&data.copy_bytes) {
            fano_core::checkpoint(16 + holders.len());
            if holders.len() < needed {
                lost += 1;
                continue;
            }
            let position = *positions.entry((holders, needed)).or_insert(sets.len());
            if position == sets.len() {
                sets.push(Set { holders: holders.to_vec(), needed: needed as u32, chunks: 0, bytes: 0.0 });
            }
            sets[position].chunks += 1;
            sets[position].bytes += bytes;
        }
        let spare_symbols = data.file_size.map_or(0, |size| layout.symbol_count().saturating_sub(size));
        let tolerated = spare_symbols.checked_sub(lost).ok_or(DurabilityError::LostAlready(lost))?;
        let outer = data.file_size.map(|size| OuterCode { tolerated, file_bytes: size as f64 * data.copy_bytes[0] });
        let plain_bytes = || sets.iter().map(|set| set.bytes * f64::from(set.needed)).sum();
        let user_bytes = outer.as_ref().map_or_else(plain_bytes, |outer| outer.file_bytes);
        let mut sets_of = vec![Vec::new(); nodes];
        for (position, set) in (0..).zip(&sets) {
            set.holders
                .iter()
                .enumerate()
                .for_each(|(place, &node)| sets_of[node as usize].push((position, 1 << place)));
        }
        let bytes_of = |own: &Vec<(u32, u64)>| own.iter().map(|&(set, _)| sets[set as usize].bytes).sum();
        let bytes_of_node: Vec<f64> = sets_of.iter().map(bytes_of).collect();
        let mean_node_bytes = bytes_of_node.iter().sum::<f64>() / nodes as f64;
        let bytes_in_single_copies = sets.iter().filter(|set| set.holders.len() == 1).map(|set| set.bytes).sum();
        let own =
            Shock::Domains { members: (0..nodes as u32).map(|node| vec![node]).collect(), rate: model.failure_rate };
        let shocks = std::iter::once(own).chain(model.shocks.iter().cloned());
        let causes: Vec<Cause> = shocks.map(|shock| Cause::new(shock, nodes)).collect();
        let total_rate = causes.iter().map(|cause| cause.rate).sum();
        if user_bytes <= 0.0 {
            return Err(DurabilityError::NoBytes);
        }
        if total_rate <= 0.0 {
            return Err(DurabilityError::NothingFails);
        }
        let (bandwidth, delay) = (model.bandwidth * YEAR, model.delay.as_secs_f64() / YEAR);
        Ok(Self {
            most_holders: layout.holders().longest(),
            sets,
            sets_of,
            bytes_of_node,
            mean_node_bytes,
            bytes_in_single_copies,
            outer,
            user_bytes,
            causes,
            total_rate,
            model: model.clone(),
            bandwidth,
            delay,
        })
    }

    pub(super) fn node_count(&self) -> usize {
        self.sets_of.len()
    }
}
