//! Nodes that are interchangeable: swapping two of them, and nothing else, keeps the layout as it is.
//! A search need only decide how many of them it takes.

use fano_core::Rng;

use crate::weighted::Weighted;

/// Pairs of copies that the look for twins may visit.
const MAX_PAIRS: usize = 20_000_000;

/// Being twins is an equivalence. Each class is a ring, in rising order.
pub(crate) struct Twins {
    next: Vec<u32>,
}

impl Twins {
    pub fn none(nodes: usize) -> Self {
        Self { next: (0..nodes as u32).collect() }
    }

    /// Hashes propose the twins, and each is then checked.
    pub fn of(weighted: &Weighted) -> Self {
        let n = weighted.layout.node_count();
        let mut twins = Self::none(n);
        if weighted.pair_count() > MAX_PAIRS {
            return twins;
        }
        let sums: Vec<u64> = weighted.symbols().map(|(holders, weight)| hash_of(holders, weight)).collect();
        let seen_from = |node: u32, symbol: u32| Rng::mix(sums[symbol as usize].wrapping_sub(key(node)));
        let view = |node: u32| {
            weighted.layout.symbols_of(node).iter().fold(0u64, |sum, &symbol| sum.wrapping_add(seen_from(node, symbol)))
        };
        let views: Vec<u64> = (0..n as u32).map(view).collect();
        let mut last_with_view = std::collections::HashMap::new();
        // Two nodes see their common symbols differently, so those are taken out of both views.
        let mut corrections = vec![0u64; n];
        let mut neighbours = Vec::new();
        for node in 0..n as u32 {
            for &symbol in weighted.layout.symbols_of(node) {
                for &other in weighted.layout.holders_of(symbol).iter().take_while(|&&other| other < node) {
                    let correction = &mut corrections[other as usize];
                    neighbours.extend((*correction == 0).then_some(other));
                    *correction =
                        correction.wrapping_add(seen_from(node, symbol)).wrapping_sub(seen_from(other, symbol));
                }
            }
            let own = views[node as usize];
            let mut likely = last_with_view.insert(own, node);
            for other in neighbours.drain(..) {
                if views[other as usize].wrapping_add(std::mem::take(&mut corrections[other as usize])) == own {
                    likely = likely.max(Some(other));
                }
            }
            if let Some(last) = likely.filter(|&other| twins.later(other).is_none() && can_swap(weighted, node, other))
            {
                twins.next.swap(last as usize, node as usize);
            }
        }
        twins
    }

    /// The other nodes of its class.
    #[inline(always)]
    pub fn of_node(&self, node: u32) -> impl Iterator<Item = u32> {
        let next = |&twin: &u32| Some(self.next[twin as usize]);
        std::iter::successors(next(&node), next).take_while(move |&twin| twin != node)
    }

    #[inline(always)]
    pub fn later(&self, node: u32) -> Option<u32> {
        Some(self.next[node as usize]).filter(|&next| next > node)
    }

    /// The binary logarithm of the number of ways to say how many of each class are taken.
    pub fn choice_bits(&self) -> f64 {
        let lasts = (0..self.next.len() as u32).filter(|&node| self.later(node).is_none());
        lasts.map(|last| (2.0 + self.of_node(last).count() as f64).log2()).sum()
    }
}

fn key(node: u32) -> u64 {
    Rng::mix(u64::from(node) + 1)
}

fn hash_of(holders: &[u32], weight: u32) -> u64 {
    holders.iter().fold(Rng::mix(u64::from(weight) << 32), |sum, &node| sum.wrapping_add(key(node)))
}

fn can_swap(weighted: &Weighted, first: u32, second: u32) -> bool {
    let without_other = |node: u32, other: u32| {
        let own = weighted.symbols_of(node).filter(|(holders, _)| holders.binary_search(&other).is_err());
        let mut rests: Vec<(Vec<u32>, u32)> = own
            .map(|(holders, weight)| (holders.iter().copied().filter(|&holder| holder != node).collect(), weight))
            .collect();
        rests.sort_unstable();
        rests
    };
    without_other(first, second) == without_other(second, first)
}

#[cfg(test)]
mod tests {
    use fano_core::{Layout, Rows};

    use super::*;

    #[test]
    fn twins_are_the_swaps_that_keep_the_layout() {
        let mut with_twins = 0;
        for seed in 0..400 {
            let mut rng = Rng::new(seed);
            let n = 2 + rng.below(5);
            let symbol = |_| (0..n as u32).filter(|_| rng.below(2) == 0).collect::<Vec<_>>();
            let holders: Vec<Vec<u32>> = (0..1 + seed % 5).map(symbol).chain([vec![0]]).collect();
            let swapped = |a: u32, b: u32| {
                let image = |&node: &u32| {
                    if node == a {
                        b
                    } else if node == b {
                        a
                    } else {
                        node
                    }
                };
                let sets = holders.iter().map(|symbol| symbol.iter().map(|node| 1 << image(node)).sum::<u32>());
                let mut sets: Vec<u32> = sets.collect();
                sets.sort_unstable();
                sets
            };
            let layout = Layout::from_holders(n, &holders.iter().cloned().collect::<Rows>()).unwrap();
            let twins = Twins::of(&Weighted::of(&layout));
            for node in 0..n as u32 {
                let mut found: Vec<u32> = twins.of_node(node).collect();
                found.sort_unstable();
                let expected = (0..n as u32).filter(|&other| other != node && swapped(node, other) == swapped(0, 0));
                assert_eq!(found, expected.collect::<Vec<_>>(), "seed {seed}");
            }
            with_twins += usize::from((0..n as u32).any(|node| twins.later(node).is_some()));
        }
        assert!(with_twins > 100);
    }
}
