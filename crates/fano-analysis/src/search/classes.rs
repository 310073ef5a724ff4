//! Isomorph rejection deeper than orbital branching reaches.
//!
//! Rank all sets of `depth` nodes by their union, then by a hash that symmetries keep. Any larger set
//! has a subset of the highest rank, and some symmetry takes that subset to a listed representative.
//! So it is enough to search from each representative, among the nodes that cannot be swapped into it
//! for a higher rank. A weak hash or a representative listed twice costs time, never a solution.

use fano_core::{Budget, Expired, Layout, Rng, Symmetry};
use rayon::prelude::*;

use super::frontier::Subtree;

pub const MAX_ORBIT_STEPS: u64 = 3_000;
const SECONDS_A_COPY: f64 = 1e-7;

/// At least one set from each class of sets of one size under the layout's symmetries.
pub struct Classes {
    pub depth: usize,
    /// Each representative as `chosen`, with the nodes that may join it.
    pub roots: Vec<Subtree>,
    /// About what listing a class costs.
    pub seconds_each: f64,
}

impl Classes {
    pub fn of_empty_set(layout: &Layout) -> Self {
        let root = Subtree { chosen: Vec::new(), free: (0..layout.node_count() as u32).collect(), symmetric: true };
        Self { depth: 0, roots: vec![root], seconds_each: layout.copy_count() as f64 * SECONDS_A_COPY }
    }

    /// About how many classes one more node makes.
    pub fn next_count(&self, layout: &Layout) -> usize {
        self.roots.len() * (layout.node_count() - self.depth) / (self.depth + 1)
    }

    /// McKay's canonical augmentation, with a hash in place of the canonical last node.
    pub fn deepened(
        &self,
        layout: &Layout,
        symmetry: &Symmetry,
        threads: usize,
        budget: &Budget,
    ) -> Result<Self, Expired> {
        let children = |parent: &Subtree| {
            budget.check()?;
            let mut colours = vec![0; layout.node_count()];
            parent.chosen.iter().for_each(|&node| colours[node as usize] = 1);
            let least = symmetry.orbits(&colours, MAX_ORBIT_STEPS, budget);
            let firsts = (0..layout.node_count() as u32)
                .filter(|&node| colours[node as usize] == 0 && least[node as usize] == node);
            let sets = firsts.map(|node| [&parent.chosen[..], &[node]].concat()).filter(|set| {
                let hashes = node_hashes(layout, set);
                set.iter().all(|&node| hashes[node as usize] <= hashes[set[self.depth] as usize])
            });
            Ok(sets.map(|set| root(layout, set)).collect::<Vec<_>>())
        };
        let shares = self.roots.par_iter().with_min_len(if threads < rayon::current_num_threads() {
            self.roots.len().div_ceil(threads)
        } else {
            1
        });
        let roots = shares.map(children).collect::<Result<Vec<_>, Expired>>()?;
        Ok(Self { depth: self.depth + 1, roots: roots.concat(), seconds_each: self.seconds_each })
    }
}

fn copies_within(layout: &Layout, set: &[u32]) -> Vec<u64> {
    let mut copies = vec![0; layout.symbol_count()];
    set.iter().flat_map(|&node| layout.symbols_of(node)).for_each(|&symbol| copies[symbol as usize] += 1);
    copies
}

/// Three rounds of colour refinement, starting from how often the set holds each symbol.
fn node_hashes(layout: &Layout, set: &[u32]) -> Vec<u64> {
    let gather = |rows: &fano_core::Rows, colours: &[u64]| -> Vec<u64> {
        rows.iter().map(|row| Rng::mix(row.iter().fold(0, |sum, &at| colours[at as usize].wrapping_add(sum)))).collect()
    };
    let symbols: Vec<u64> = copies_within(layout, set).into_iter().map(Rng::mix).collect();
    gather(layout.nodes(), &gather(layout.holders(), &gather(layout.nodes(), &symbols)))
}

fn root(layout: &Layout, chosen: Vec<u32>) -> Subtree {
    let hash = |set: &[u32]| node_hashes(layout, set).into_iter().fold(0, u64::wrapping_add);
    let (own_hash, copies) = (hash(&chosen), copies_within(layout, &chosen));
    let mut only_holder = vec![0; layout.symbol_count()];
    let mut held_alone = vec![0; chosen.len()];
    for (member, &node) in chosen.iter().enumerate() {
        for &symbol in layout.symbols_of(node).iter().filter(|&&symbol| copies[symbol as usize] == 1) {
            only_holder[symbol as usize] = member;
            held_alone[member] += 1;
        }
    }
    let may_join = |&node: &u32| {
        let symbols = layout.symbols_of(node).iter().map(|&symbol| symbol as usize);
        // How the union grows when the node takes each member's place.
        let gain = symbols.clone().filter(|&symbol| copies[symbol] == 0).count() as i32;
        let mut growth: Vec<i32> = held_alone.iter().map(|alone| gain - alone).collect();
        symbols.filter(|&symbol| copies[symbol] == 1).for_each(|symbol| growth[only_holder[symbol]] += 1);
        let swapped = |member: usize| [&chosen[..member], &[node], &chosen[member + 1..]].concat();
        growth.iter().all(|&growth| growth <= 0)
            && (0..chosen.len()).all(|member| growth[member] < 0 || hash(&swapped(member)) <= own_hash)
    };
    let free = (0..layout.node_count() as u32).filter(|node| !chosen.contains(node)).filter(may_join).collect();
    Subtree { chosen, free, symmetric: true }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The least union of `need` more nodes from `free`, by trying all.
    fn least_union(layout: &Layout, chosen: &[u32], free: &[u32], need: usize) -> Option<usize> {
        if need == 0 {
            return Some(copies_within(layout, chosen).iter().filter(|&&copies| copies > 0).count());
        }
        (0..free.len())
            .filter_map(|at| least_union(layout, &[chosen, &[free[at]]].concat(), &free[..at], need - 1))
            .min()
    }

    #[test]
    fn the_roots_of_every_depth_reach_every_least_union() {
        for seed in 0..40 {
            let mut rng = Rng::new(seed);
            let n = 8 + rng.below(6) as u32;
            let bases: Vec<Vec<u32>> =
                (0..1 + rng.below(2)).map(|_| rng.permutation(n as usize)[..2 + seed as usize % 3].to_vec()).collect();
            let holders =
                bases.iter().flat_map(|base| (0..n).map(move |by| base.iter().map(move |node| (node + by) % n)));
            let layout = Layout::from_holders(n as usize, &holders.collect()).unwrap();
            let (symmetry, mut classes) = (Symmetry::new(&layout), Classes::of_empty_set(&layout));
            let least = |classes: &Classes, k: usize| {
                classes
                    .roots
                    .iter()
                    .filter_map(|root| least_union(&layout, &root.chosen, &root.free, k - classes.depth))
                    .min()
            };
            let expected: Vec<_> = (0..=n as usize).map(|k| least(&classes, k)).collect();
            for depth in 1..=6 {
                classes = classes.deepened(&layout, &symmetry, 1, &Budget::unlimited()).unwrap();
                assert!((depth..=n as usize).all(|k| least(&classes, k) == expected[k]), "seed {seed}, depth {depth}");
            }
        }
    }
}
