//! A placement that changes one holder at a time.

use fano_core::Rng;

use super::origin::Origin;
use crate::Chunks;
use crate::cluster::{Classes, Rules};

/// The nodes that a chunk may have.
#[derive(Clone, Copy)]
pub enum Choices<'a> {
    ByRule(&'a Rules),
    /// Those listed for it.
    Among(&'a Chunks),
}

/// One chunk's copy goes from one cell to another of the same class.
#[derive(Clone, Copy)]
pub struct Handover {
    pub chunk: u32,
    pub from: usize,
    pub to: usize,
}

pub struct Exchanges<'a> {
    pub nodes: usize,
    pub choices: Choices<'a>,
    pub origin: Origin<'a>,
    pub chunks: Chunks,
    /// The chunks of each cell. Cells are numbered class by class.
    pub held: Vec<Vec<u32>>,
}

/// What one more copy adds to the sum of load² / weight, which is least when loads follow the weights.
pub fn cost_of_adding(load: usize, weight: f64) -> f64 {
    (2 * load + 1) as f64 / weight
}

pub fn gain_of_removing(load: usize, weight: f64) -> f64 {
    (2.0 * load as f64 - 1.0) / weight
}

impl<'a> Exchanges<'a> {
    /// Each of `chunks` must be as cheap as its choices allow.
    pub fn new(nodes: usize, choices: Choices<'a>, classes: &Classes, origin: Origin<'a>, chunks: Chunks) -> Self {
        let mut held = vec![Vec::new(); classes.count * nodes];
        // Out of order, or all nodes would give away the same few chunks.
        for chunk in Rng::new(0).permutation(chunks.len()) {
            chunks[chunk as usize].iter().for_each(|&node| held[classes.cell(chunk, node, nodes)].push(chunk));
        }
        Self { nodes, choices, origin, chunks, held }
    }

    pub fn node_of(&self, cell: usize) -> u32 {
        (cell % self.nodes) as u32
    }

    pub fn cost(&self, chunk: u32, node: u32) -> i32 {
        self.origin.cost(chunk, node)
    }

    #[inline]
    pub fn admits(&self, chunk: u32, leaving: u32, node: u32) -> bool {
        let holders = &self.chunks[chunk as usize];
        match self.choices {
            Choices::ByRule(rules) => rules.admits(self.origin.present, chunk, holders, leaving, node),
            Choices::Among(_) => !holders.contains(&node),
        }
    }

    /// The nodes to try one by one. Under a rule, all others are alike: each costs a move.
    pub fn listed(&self, chunk: u32) -> impl Iterator<Item = u32> + use<'a> {
        let (listed, origin) = match self.choices {
            Choices::ByRule(_) => (&[][..], Some(self.origin)),
            Choices::Among(options) => (&options[chunk as usize][..], None),
        };
        listed.iter().copied().chain(origin.into_iter().flat_map(move |origin| origin.cheaper_nodes(chunk)))
    }

    pub fn has_unlisted(&self) -> bool {
        matches!(self.choices, Choices::ByRule(_))
    }

    /// One of `nodes` that may take over. Where to start looking is hashed, which spreads the pairs.
    pub fn find_taker(&self, chunk: u32, leaving: u32, nodes: &[u32]) -> Option<usize> {
        let start = (Rng::mix(u64::from(chunk) << 32 | u64::from(leaving)) % nodes.len().max(1) as u64) as usize;
        (start..nodes.len()).chain(0..start).find(|&at| self.admits(chunk, leaving, nodes[at]))
    }

    pub fn apply(&mut self, Handover { chunk, from, to }: Handover) {
        let leaving = self.node_of(from);
        let joining = self.node_of(to);
        let holder = self.chunks[chunk as usize].iter_mut().find(|holder| **holder == leaving);
        *holder.expect("a handover starts at a holder") = joining;
        let at = self.held[from].iter().position(|&own| own == chunk).expect("a holder has its chunk");
        self.held[from].swap_remove(at);
        self.held[to].push(chunk);
    }
}
