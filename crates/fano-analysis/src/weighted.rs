//! A layout with its repeated symbols counted once.

use fano_core::{Layout, Rows, gcd};

/// Symbols with the same holders stand as one, whose weight is their number.
pub(crate) struct Weighted {
    pub layout: Layout,
    pub weights: Vec<u32>,
}

impl Weighted {
    pub fn of(layout: &Layout) -> Self {
        let (layout, groups) = layout.merge_equal_symbols();
        Self { layout, weights: groups.iter().map(|group| group.len() as u32).collect() }
    }

    /// Each symbol's holders and weight.
    pub fn symbols(&self) -> impl Iterator<Item = (&[u32], u32)> {
        self.layout.holders().iter().zip(self.weights.iter().copied())
    }

    pub fn symbols_of(&self, node: u32) -> impl Iterator<Item = (&[u32], u32)> {
        let with_weight = |&symbol: &u32| (self.layout.holders_of(symbol), self.weights[symbol as usize]);
        self.layout.symbols_of(node).iter().map(with_weight)
    }

    pub fn size_of(&self, node: u32) -> u32 {
        self.symbols_of(node).map(|symbol| symbol.1).sum()
    }

    /// The largest m for which the layout is an m-fold expansion.
    pub fn expansion(&self) -> u32 {
        self.weights.iter().fold(0, |common, &weight| gcd(common, weight as usize)) as u32
    }

    /// The layout in which each symbol stands a `times`-th as often, if that comes out even.
    pub fn divided(&self, times: u32) -> Option<Layout> {
        self.weights.iter().all(|weight| weight.is_multiple_of(times)).then_some(())?;
        let repeated =
            self.symbols().flat_map(|(holders, weight)| std::iter::repeat_n(holders, (weight / times) as usize));
        let holders: Rows = repeated.map(|holders| holders.iter().copied()).collect();
        Layout::from_holders(self.layout.node_count(), &holders).ok()
    }

    /// The pairs of copies of one symbol, each way round and with each copy's pair with itself.
    pub fn pair_count(&self) -> usize {
        self.layout.holders().iter().map(|holders| holders.len().pow(2)).sum()
    }
}
