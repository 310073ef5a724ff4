//! Teams for β = 2, in polynomial time.
//!
//! Let each helper be two joined vertices, both next to the symbols that it could send. In a perfect matching
//! they take each other or a symbol each, so the perfect matchings are the repairs.

use fano_core::Rows;
use petgraph::algo::maximum_matching;
use petgraph::graph::{NodeIndex, UnGraph};

/// The matching cannot be interrupted, and takes up to about this many steps.
const MAX_STEPS: usize = 20_000_000;

pub fn fits(offers: &Rows, symbols: usize) -> bool {
    (symbols + 2 * offers.len()) * offers.entries().len() <= MAX_STEPS
}

/// The helpers of some repair, if there is one.
pub fn team(offers: &Rows, symbols: usize, available: &[bool]) -> Option<Vec<u32>> {
    let mut graph = UnGraph::<(), ()>::default();
    (0..symbols).for_each(|_| _ = graph.add_node(()));
    let mut hands = Vec::new();
    for (helper, offer) in (0..).zip(offers.iter()).filter(|(helper, _)| available[*helper as usize]) {
        let [left, right] = [graph.add_node(()), graph.add_node(())];
        graph.add_edge(left, right, ());
        graph.extend_with_edges(
            offer.iter().flat_map(|&symbol| [left, right].map(|hand| (hand, NodeIndex::from(symbol)))),
        );
        hands.push((helper, left, right));
    }
    let matching = maximum_matching(&graph);
    let members = hands.into_iter().filter(|&(_, left, right)| !matching.contains_edge(left, right));
    matching.is_perfect().then(|| members.map(|member| member.0).collect())
}

#[cfg(test)]
mod tests {
    use fano_core::Rng;

    use super::*;

    fn can_send_all(offers: &[&[u32]], sent: u32, all: u32) -> bool {
        let Some((offer, rest)) = offers.split_first() else { return sent == all };
        let pairs = offer.iter().flat_map(|a| offer.iter().filter(move |&b| a < b).map(move |b| 1 << a | 1 << b));
        pairs.chain([0]).any(|pair| pair & sent == 0 && can_send_all(rest, sent | pair, all))
    }

    #[test]
    fn a_team_is_found_exactly_when_there_is_one() {
        let mut with_team = 0;
        for seed in 0..600 {
            let mut rng = Rng::new(seed);
            let symbols = 2 * (2 + rng.below(4));
            let offers: Rows = (0..symbols).map(|_| rng.permutation(symbols)[..2 + rng.below(2)].to_vec()).collect();
            let available: Vec<bool> = (0..symbols).map(|_| rng.below(6) > 0).collect();
            let suffice = |helpers: Vec<u32>| {
                can_send_all(
                    &helpers.iter().map(|&helper| &offers[helper as usize]).collect::<Vec<_>>(),
                    0,
                    (1 << symbols) - 1,
                )
            };
            let found = team(&offers, symbols, &available);
            assert_eq!(
                found.is_some(),
                suffice((0..symbols as u32).filter(|&helper| available[helper as usize]).collect())
            );
            if let Some(members) = found {
                assert!(members.len() == symbols / 2 && members.iter().all(|&helper| available[helper as usize]));
                assert!(suffice(members), "seed {seed}");
                with_team += 1;
            }
        }
        assert!((100..500).contains(&with_team));
    }
}
