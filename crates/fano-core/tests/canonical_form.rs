//! The canonical form, the group order and the orbits, held to a walk over all node permutations.

use fano_core::{Budget, CanonicalForm, CanonicalSearch, Layout, Relabelling, Rng, Rows, Symmetry, canonical_form};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn form(layout: &Layout) -> CanonicalForm {
    canonical_form(layout, &Budget::unlimited()).unwrap()
}

fn permutations(len: u32) -> Vec<Vec<u32>> {
    (0..len).fold(vec![vec![]], |shorter, item| {
        let insertions = |order: &Vec<u32>| {
            (0..=order.len()).map(|at| [&order[..at], &[item], &order[at..]].concat()).collect::<Vec<_>>()
        };
        shorter.iter().flat_map(insertions).collect()
    })
}

/// The symbols as sorted masks of holders, once nodes are renamed by `image`.
fn masks(layout: &Layout, image: &[u32]) -> Vec<u32> {
    let mut masks: Vec<u32> =
        layout.holders().iter().map(|holders| holders.iter().map(|&node| 1 << image[node as usize]).sum()).collect();
    masks.sort_unstable();
    masks
}

fn node_automorphisms(layout: &Layout) -> Vec<Vec<u32>> {
    let own = masks(layout, &Relabelling::identity(layout).nodes);
    permutations(layout.node_count() as u32).into_iter().filter(|image| masks(layout, image) == own).collect()
}

/// Unions of orbits under a random permutation, so that most have symmetry to find.
fn layouts(nodes: std::ops::Range<usize>, orbits: usize) -> impl Strategy<Value = Layout> {
    (nodes, 1..=orbits, any::<u64>()).prop_map(|(nodes, orbits, seed)| {
        let mut rng = Rng::new(seed);
        let turn = if rng.below(3) == 0 {
            (0..nodes as u32).map(|node| (node + 1) % nodes as u32).collect()
        } else {
            rng.permutation(nodes)
        };
        let mut holders = Rows::default();
        for _ in 0..orbits {
            let mut symbol = rng.permutation(nodes)[..1 + rng.below(nodes.min(4))].to_vec();
            let first = symbol.clone();
            for _ in 0..if rng.below(4) == 0 { 1 } else { nodes } {
                holders.push(symbol.iter().copied());
                symbol.iter_mut().for_each(|node| *node = turn[*node as usize]);
                if symbol == first {
                    break;
                }
            }
        }
        if rng.below(8) == 0 {
            holders.push([]);
        }
        Layout::from_holders(nodes, &holders).unwrap()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn group_order_is_the_number_of_automorphisms(layout in layouts(1..8, 3)) {
        let own = masks(&layout, &Relabelling::identity(&layout).nodes);
        let equal_symbols: u128 = own.chunk_by(|a, b| a == b).map(|equal| (1..=equal.len() as u128).product::<u128>()).product();
        let expected = node_automorphisms(&layout).len() as u128 * equal_symbols;
        prop_assert_eq!(form(&layout).automorphisms.to_string(), expected.to_string());
    }

    #[test]
    fn ids_are_equal_exactly_for_isomorphic_layouts(a in layouts(4..5, 2), b in layouts(4..5, 2)) {
        let least = |layout: &Layout| permutations(4).iter().map(|image| masks(layout, image)).min();
        prop_assert_eq!(form(&a).id == form(&b).id, least(&a) == least(&b));
    }

    #[test]
    fn relabelling_changes_nothing(layout in layouts(1..40, 4), seed in any::<u64>()) {
        let other = layout.relabelled(&Relabelling::random(&layout, &mut Rng::new(seed)));
        let (ours, theirs) = (form(&layout), form(&other));
        prop_assert_eq!(&ours.layout, &theirs.layout);
        prop_assert_eq!(ours.automorphisms.to_string(), theirs.automorphisms.to_string());
        prop_assert_eq!(other.relabelled(&theirs.labels), ours.layout);
    }

    #[test]
    fn orbits_are_those_of_the_colour_stabiliser(layout in layouts(1..8, 3), marked in any::<u8>(), also in any::<u8>()) {
        let nodes = 0..layout.node_count();
        let colours: Vec<u32> = nodes.clone().map(|node| u32::from((marked & also) >> node & 1)).collect();
        let mut group = node_automorphisms(&layout);
        group.retain(|image| nodes.clone().all(|node| colours[image[node] as usize] == colours[node]));
        let expected: Vec<u32> = nodes.map(|node| group.iter().map(|image| image[node]).min().unwrap()).collect();
        prop_assert_eq!(Symmetry::new(&layout).orbits(&colours, u64::MAX, &Budget::unlimited()), expected);
    }

    #[test]
    fn bytes_round_trip(layout in layouts(1..20, 3)) {
        let bytes = layout.to_bytes();
        prop_assert!(Layout::from_bytes(&bytes[..bytes.len() - 4]).is_err());
        prop_assert_eq!(Layout::from_bytes(&bytes).unwrap(), layout);
    }
}

#[test]
fn a_cancelled_budget_stops_the_search() {
    let budget = Budget::unlimited();
    budget.cancel();
    assert!(canonical_form(&Layout::from_nodes([[0, 1], [1, 2]]).unwrap(), &budget).is_err());
}

#[test]
fn an_enormous_group_prints_as_a_product() {
    let layout = Layout::from_nodes([0..50_000, 50_000..100_000]).unwrap();
    assert_eq!(form(&layout).automorphisms.to_string(), "1 * 2!^1 * 50000!^2");
}

fn plane(q: u32) -> Layout {
    let point = |x: u32, y: u32| x * q + y % q;
    let sloped =
        (0..q * q).map(|line| (0..q).map(|x| point(x, line / q * x + line)).chain([q * q + line / q]).collect());
    let upright = (0..q).map(|x| (0..q).map(|y| point(x, y)).chain([q * q + q]).collect());
    Layout::from_nodes(sloped.chain(upright).chain([(q * q..=q * q + q).collect::<Vec<u32>>()])).unwrap()
}

#[test]
fn work_that_is_interrupted_gives_the_same_form() {
    let mut rng = Rng::new(4);
    let random = Layout::from_holders(200, &(0..900).map(|_| rng.permutation(200)[..3].to_vec()).collect()).unwrap();
    let mut interruptions = 0;
    for layout in [plane(7), plane(17), plane(37), random] {
        let layout = layout.relabelled(&Relabelling::random(&layout, &mut rng));
        let mut search = CanonicalSearch::new(&layout);
        let mut slices = (1..).map(|turn| Budget::unlimited().renewed_for_checks(turn * turn));
        let pieced = slices.find_map(|slice| search.advance(&slice).inspect_err(|_| interruptions += 1).ok()).unwrap();
        let whole = form(&layout);
        assert_eq!((pieced.id, pieced.labels, pieced.automorphisms), (whole.id, whole.labels, whole.automorphisms));
    }
    assert!(interruptions > 0);
}
