use std::sync::{Arc, OnceLock};

use crate::reader::Reader;
use crate::{Fault, Meter};

const MAX_NODES: usize = 100_000;
const MAX_SYMBOLS: usize = 2_000_000;
const MAX_COPIES: usize = 20_000_000;

/// Nodes and the symbols that they hold, both numbered from 0.
#[derive(Debug, Clone)]
pub struct Layout {
    nodes: Arc<[Vec<u32>]>,
    holders: Arc<[Vec<u32>]>,
    overlap: OnceLock<u64>,
}

/// For each of `count` entries, the lists that have it.
fn inverted(lists: &[Vec<u32>], count: usize) -> Arc<[Vec<u32>]> {
    let mut inverse = vec![Vec::new(); count];
    for (index, list) in (0..).zip(lists) {
        list.iter().for_each(|&entry| inverse[entry as usize].push(index));
    }
    inverse.into()
}

impl Layout {
    /// Each symbol's holders must rise, and be less than `nodes`.
    pub fn from_holders(nodes: usize, holders: Vec<Vec<u32>>) -> Self {
        assert!(holders.iter().all(|holders| holders.is_sorted_by(|earlier, later| earlier < later)));
        Self { nodes: inverted(&holders, nodes), holders: holders.into(), overlap: OnceLock::new() }
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self, Fault> {
        let node_count = reader.number("the number of nodes", 1..=MAX_NODES)?;
        let symbol_count = reader.number("the number of symbols", 1..=MAX_SYMBOLS)?;
        let (mut nodes, mut copies) = (Vec::new(), 0);
        for _ in 0..node_count {
            let symbols = reader.set("a symbol", symbol_count)?;
            copies += symbols.len();
            if copies > MAX_COPIES {
                let [found, most] = [copies as i128, MAX_COPIES as i128];
                return Err(Fault::OutOfRange { what: "the number of stored copies", found, least: 0, most });
            }
            nodes.push(symbols);
        }
        Ok(Self::from_holders(symbol_count, nodes).transposed())
    }

    /// Each node's symbols, rising.
    pub fn nodes(&self) -> &[Vec<u32>] {
        &self.nodes
    }

    /// Each symbol's holders, rising.
    pub fn holders(&self) -> &[Vec<u32>] {
        &self.holders
    }

    pub fn transposed(&self) -> Self {
        Self { nodes: self.holders.clone(), holders: self.nodes.clone(), overlap: OnceLock::new() }
    }

    /// The most holders of any symbol.
    pub(crate) fn rho(&self) -> usize {
        self.holders.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// About the work of one pass over it.
    pub(crate) fn size(&self) -> usize {
        self.nodes.len() + self.holders.len() + self.nodes.iter().map(Vec::len).sum::<usize>()
    }

    /// The most symbols that two nodes share.
    pub fn overlap(&self, meter: &Meter) -> Result<u64, Fault> {
        if let Some(&known) = self.overlap.get() {
            return Ok(known);
        }
        // For each other node: the last node that met it, and how often.
        let mut meetings = vec![(usize::MAX, 0); self.nodes.len()];
        let mut most = 0;
        for (node, symbols) in self.nodes.iter().enumerate() {
            for holders in symbols.iter().map(|&symbol| &self.holders[symbol as usize]) {
                meter.spend(holders.len())?;
                for &other in holders.iter().take_while(|&&other| (other as usize) < node) {
                    let (met_by, shared) = meetings[other as usize];
                    let shared = if met_by == node { shared + 1 } else { 1 };
                    meetings[other as usize] = (node, shared);
                    most = most.max(shared);
                }
            }
        }
        Ok(*self.overlap.get_or_init(|| most))
    }

    /// The symbols as sets of holders under new node numbers, in a fixed order. Layouts for which these are equal
    /// differ only in the numbers of their symbols.
    pub fn sorted_holders(&self, renumbered: impl Fn(u32) -> u32) -> Vec<Vec<u32>> {
        let mut symbols = self.holders.to_vec();
        for holders in &mut symbols {
            holders.iter_mut().for_each(|node| *node = renumbered(*node));
            holders.sort_unstable();
        }
        symbols.sort_unstable();
        symbols
    }
}
