//! A tree of all the chains of failures that could end in a counterexample.
//!
//! A failed node's *degree* is the lost symbols that it holds. The *weakest* has the least degree, and then the lowest
//! number. Among j failures that lose L symbols, its degree is at most L·min(ρ, j)/j, and the others lose the rest
//! without it. So the failed nodes of a counterexample can be put in a chain whose every prefix loses at least a
//! *floor*, and ends with its weakest node.

use crate::reader::Reader;
use crate::{Claim, Fault, Layout, Meter};

pub fn check(layout: &Layout, reader: &mut Reader, meter: &Meter) -> Result<Claim, Fault> {
    let claim = reader.claim(layout)?;
    let (nodes, work) = (layout.nodes().len(), layout.size());
    let mut chain = Chain::new(layout, claim);
    // Nodes below this one have had their turn after the present chain.
    let mut from = 0;
    while !chain.is_counterexample() {
        meter.spend(work)?;
        if let Some(node) = chain.extend(from) {
            if reader.index("a node", nodes).ok() != Some(node) {
                return Err(Fault::ChainLeftOut { node });
            }
            from = 0;
        } else {
            reader.expect(";")?;
            let Some(last) = chain.pop() else { return Ok(claim) };
            from = last + 1;
        }
    }
    Err(Fault::Refuted(claim))
}

/// Failed nodes in their order.
#[derive(Clone)]
pub struct Chain<'a> {
    layout: &'a Layout,
    /// For each length from 0 to n − k.
    floors: Vec<u64>,
    failed: Vec<u32>,
    has_failed: Vec<bool>,
    /// For each symbol, its holders that have not failed.
    holders_up: Vec<usize>,
    /// Symbols that never had a holder do not count.
    lost: u64,
    /// For each node, its symbols whose other holders have all failed. For a failed node that is its degree.
    gains: Vec<u64>,
}

impl<'a> Chain<'a> {
    pub fn new(layout: &'a Layout, claim: Claim) -> Self {
        let holders_up: Vec<usize> = layout.holders().iter().map(Vec::len).collect();
        let held = holders_up.iter().filter(|&&holders| holders > 0).count() as u64;
        let (failures, rho) = (layout.nodes().len() - claim.k, layout.rho());
        let mut floors = vec![(held + 1).saturating_sub(claim.at_least); failures + 1];
        for j in (1..=failures).rev() {
            floors[j - 1] = floors[j] - floors[j] * rho.min(j) as u64 / j as u64;
        }
        let held_alone =
            |symbols: &Vec<u32>| symbols.iter().filter(|&&symbol| holders_up[symbol as usize] == 1).count();
        let gains = layout.nodes().iter().map(|symbols| held_alone(symbols) as u64).collect();
        let has_failed = vec![false; layout.nodes().len()];
        Self { layout, floors, failed: Vec::new(), has_failed, holders_up, lost: 0, gains }
    }

    pub fn lost(&self) -> u64 {
        self.lost
    }

    pub fn is_counterexample(&self) -> bool {
        self.failed.len() + 1 == self.floors.len() && self.lost >= self.floors[self.failed.len()]
    }

    /// Adds the first node from this one on that reaches the next floor, and is then the weakest.
    pub fn extend(&mut self, from: u32) -> Option<u32> {
        let floor = *self.floors.get(self.failed.len() + 1)?;
        for node in from..self.gains.len() as u32 {
            let strength = (self.gains[node as usize], node);
            if self.has_failed[node as usize] || self.lost + strength.0 < floor {
                continue;
            }
            self.set_failed(node, true);
            if self.failed.iter().all(|&other| strength < (self.gains[other as usize], other)) {
                self.failed.push(node);
                return Some(node);
            }
            self.set_failed(node, false);
        }
        None
    }

    pub fn pop(&mut self) -> Option<u32> {
        let last = self.failed.pop()?;
        self.set_failed(last, false);
        Some(last)
    }

    fn set_failed(&mut self, node: u32, has_failed: bool) {
        let change = |count: u64, by: u64| if has_failed { count + by } else { count - by };
        self.has_failed[node as usize] = has_failed;
        self.lost = change(self.lost, self.gains[node as usize]);
        for &symbol in &self.layout.nodes()[node as usize] {
            let up = &mut self.holders_up[symbol as usize];
            let others_up = if has_failed { *up - 1 } else { *up };
            *up = others_up + usize::from(!has_failed);
            if others_up > 1 {
                continue;
            }
            // This node decides for the one other holder that is up, or for all the others if none is.
            for &other in self.layout.holders()[symbol as usize].iter().filter(|&&other| other != node) {
                if others_up == 0 || !self.has_failed[other as usize] {
                    self.gains[other as usize] = change(self.gains[other as usize], 1);
                }
            }
        }
    }
}
