//! The searches and bounds for layouts without symmetry, against exhaustive enumeration. The local search is
//! off, since a lucky witness would hide a bad prune.

mod support;

use fano_analysis::{Proof, Simd};
use fano_core::{Layout, Rng, Rows};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use support::*;

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(5), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn peeling_and_shares_are_exact_on_every_instruction_set(seed in any::<u64>()) {
        let layout = random_layout(seed, 14);
        let expected = enumerate(&layout, usize::MAX);
        for simd in Simd::available() {
            assert_exact(&layout, &with(|on| (on.peeling, on.simd) = (true, simd)), &expected);
            assert_exact(&layout, &with(|on| (on.shares, on.simd) = (true, simd)), &expected);
        }
        assert_exact(&layout, &with(|on| [on.shares, on.symmetry, on.isomorph_rejection] = [true; 3]), &expected);
        assert_exact(&layout, &with(|on| [on.shares, on.peeling, on.branching, on.bounds] = [true; 4]), &expected);
    }

    #[test]
    fn each_k_alone_is_exact(seed in any::<u64>(), chunks in 10..120usize) {
        let layout = random_placement(13, chunks, seed);
        let expected = enumerate(&layout, usize::MAX);
        for mut question in [with(|on| on.peeling = true), with(|on| on.shares = true)] {
            for k in 1..=13 {
                question.ks = vec![k];
                let findings = solve(&layout, &question);
                prop_assert_eq!(findings.profile().file_size(k).exact(), Some(expected[k - 1]));
                assert_brackets(&findings, &expected);
            }
        }
    }

    #[test]
    fn twins_need_only_be_counted(seed in any::<u64>()) {
        let layout = layout_with_twins(seed);
        let expected = enumerate(&layout, usize::MAX);
        assert_exact(&layout, &with(|on| [on.peeling, on.twins] = [true; 2]), &expected);
        assert_exact(&layout, &with(|on| [on.shares, on.twins] = [true; 2]), &expected);
        assert_exact(&layout, &with(|on| [on.shares, on.twins, on.symmetry, on.isomorph_rejection] = [true; 4]), &expected);
    }

    #[test]
    fn an_expansion_is_divided_out(seed in any::<u64>(), times in 2..7usize) {
        let layout = expanded(&random_layout(seed, 12), times);
        let expected = enumerate(&layout, usize::MAX);
        assert_exact(&layout, &with(|on| [on.expansion, on.branching, on.duality, on.bounds] = [true; 4]), &expected);
        assert_exact(&layout, &with(|on| [on.expansion, on.peeling, on.components] = [true; 3]), &expected);
    }
}

#[test]
fn the_semidefinite_bound_never_passes_the_true_value_and_often_meets_it() {
    let (mut proved, mut met) = (0, 0);
    for seed in 0..60 {
        let layout = if seed % 3 == 0 { random_placement(14, 60, seed) } else { random_layout(seed, 13) };
        let expected = enumerate(&layout, usize::MAX);
        let findings = solve(&layout, &with(|on| on.semidefinite = true));
        assert_brackets(&findings, &expected);
        for k in (1..=layout.node_count()).filter(|&k| findings.profile().proof(k) == Proof::Semidefinite) {
            proved += 1;
            met += usize::from(findings.profile().file_size(k).lower == expected[k - 1]);
        }
    }
    assert!(proved > 200 && 2 * met > proved, "{met} of {proved}");
}

/// The worst loss of each number of failures up to `most`, by trying all.
fn worst_losses(layout: &Layout, most: usize) -> Vec<u32> {
    fn extend(layout: &Layout, from: u32, up: &mut [usize], lost: u32, worst: &mut [u32]) {
        let Some((here, deeper)) = worst.split_first_mut() else { return };
        for node in from..layout.node_count() as u32 {
            let symbols = layout.symbols_of(node);
            let lost = lost + symbols.iter().filter(|&&symbol| up[symbol as usize] == 1).count() as u32;
            *here = lost.max(*here);
            if !deeper.is_empty() {
                symbols.iter().for_each(|&symbol| up[symbol as usize] -= 1);
                extend(layout, node + 1, up, lost, deeper);
                symbols.iter().for_each(|&symbol| up[symbol as usize] += 1);
            }
        }
    }
    let mut worst = vec![0; most];
    extend(layout, 0, &mut layout.holders().iter().map(<[u32]>::len).collect::<Vec<_>>(), 0, &mut worst);
    worst
}

/// Mostly three copies, some on a few nodes that are close, and some many times over.
fn mixed_placement(nodes: usize, heaviest: usize, seed: u64) -> Layout {
    let mut rng = Rng::new(seed);
    let mut holders = Rows::default();
    for _ in 0..2 * nodes {
        let (first, reach) = (rng.below(nodes) as u32, rng.pick(&[6, nodes]));
        let offsets = rng.permutation(reach);
        let symbol = offsets[..rng.pick(&[2, 3, 3, 3, 3, 4])].iter().map(|offset| (first + offset) % nodes as u32);
        (0..1 + rng.below(heaviest)).for_each(|_| holders.push(symbol.clone()));
    }
    Layout::from_holders(nodes, &holders).unwrap()
}

/// These sizes take several blocks of lanes, wide lanes, and links in place of the table.
#[test]
fn peeling_and_shares_match_enumeration_on_many_nodes() {
    for (nodes, heaviest, most) in [(30, 1, 6), (66, 2, 4), (66, 90, 4), (130, 60, 3), (270, 2, 3)] {
        let layout = mixed_placement(nodes, heaviest, nodes as u64);
        let mut question = with(|on| on.peeling = true);
        question.ks = (nodes - most..nodes).collect();
        let findings = solve(&layout, &question);
        let losses: Vec<_> =
            (1..=most).filter_map(|failures| findings.profile().worst_loss(failures).exact()).collect();
        assert_eq!(losses, worst_losses(&layout, most), "{nodes} nodes");

        let mut question = with(|on| on.shares = true);
        question.ks = (1..=most.min(3)).collect();
        let findings = solve(&layout, &question);
        let sizes: Vec<_> = question.ks.iter().filter_map(|&k| findings.profile().file_size(k).exact()).collect();
        assert_eq!(sizes, enumerate(&layout, most.min(3)), "{nodes} nodes");
    }
}

#[test]
fn searches_that_take_many_steps_agree_with_the_walk() {
    for seed in 0..4 {
        let layout = random_placement(26, 100 + 60 * seed as usize, seed);
        let expected = exact_profile(&solve(&layout, &with(|on| on.enumeration = true)));
        assert_exact(&layout, &with(|on| on.shares = true), &expected);
        assert_exact(&layout, &with(|on| on.peeling = true), &expected);
    }
}

#[test]
fn the_dynamic_program_is_exact_on_trees_from_either_side() {
    for seed in 0..40 {
        let mut rng = Rng::new(seed);
        let edges = (1..16).map(|node| [node as u32, rng.below(node).min(rng.below(node)) as u32]);
        let tree = shuffled(&Layout::from_holders(16, &edges.collect()).unwrap(), seed);
        for layout in [tree.transposed(), tree] {
            assert_exact(
                &layout,
                &with(|on| [on.dynamic_program, on.duality] = [true; 2]),
                &enumerate(&layout, usize::MAX),
            );
        }
    }
}

#[test]
fn easy_structure_is_closed() {
    let files = ["tree-300", "ring-100", "racks-3x15", "pg2-5-complement"].map(|name| bench_layout(name).0);
    for layout in files.into_iter().chain([design("expand(projective-plane(7), 32)").layout]) {
        assert!(solve(&layout, &asking([])).answers(&asking([])));
    }
    let question = asking([1]);
    assert!(solve(&bench_layout("planned-48").0, &question).answers(&question));
}
