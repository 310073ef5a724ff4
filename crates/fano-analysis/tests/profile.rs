//! Each search and each bound, alone and together, against exhaustive enumeration.

mod support;

use fano_analysis::{Findings, Question, Simd, verify};
use fano_core::Rng;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use support::*;

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(3), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn every_engine_is_exact_on_every_instruction_set(seed in any::<u64>()) {
        let layout = random_layout(seed, 17);
        let expected = enumerate(&layout, usize::MAX);
        for simd in Simd::available() {
            assert_exact(&layout, &with(|on| (on.branching, on.simd) = (true, simd)), &expected);
            assert_exact(&layout, &with(|on| (on.enumeration, on.simd) = (true, simd)), &expected);
            assert_exact(&layout, &with(|on| (on.dynamic_program, on.enumeration, on.simd) = (true, layout.node_count() > 16, simd)), &expected);
        }
        assert_exact(&layout, &with(|on| [on.branching, on.symmetry, on.duality, on.self_duality] = [true; 4]), &expected);
        assert_exact(&layout, &with(|on| [on.enumeration, on.duality, on.components] = [true; 3]), &expected);
        assert_exact(&layout, &Question::default(), &expected);
    }

    #[test]
    fn findings_carry_over_to_other_labels_and_no_distance_passes_n(seed in any::<u64>()) {
        let layout = random_layout(seed, 10);
        let (findings, labels) = (solve(&layout, &Question::default()), fano_core::Relabelling::random(&layout, &mut Rng::new(seed)));
        let moved = findings.relabelled(&labels);
        verify::findings(&layout.relabelled(&labels), &moved).unwrap();
        assert_eq!(moved.relabelled(&labels.inverse()), findings.without_frontiers());

        let (n, sizes) = (layout.node_count(), enumerate(&layout, usize::MAX));
        let ks: Vec<usize> = (1..=n).collect();
        let checks = |findings: &Findings| fano_analysis::checks::checks(&layout, findings.profile(), None, None, &ks);
        for ((exact, open), &size) in checks(&findings).iter().zip(checks(&Findings::new(&layout))).zip(&sizes) {
            let distance = if size == 0 { 0 } else { (n - sizes.iter().filter(|&&held| held < size).count()) as u32 };
            assert_eq!(exact.min_distance.exact(), Some(distance));
            assert!((open.min_distance.lower..=open.min_distance.upper).contains(&distance) && open.min_distance.upper <= n as u32);
        }
    }

    #[test]
    fn no_bound_passes_the_true_value(seed in any::<u64>()) {
        let layout = random_layout(seed, 16);
        let question = with(|on| [on.bounds, on.spectral] = [true; 2]);
        assert_brackets(&solve(&layout, &question), &enumerate(&layout, usize::MAX));
    }

    #[test]
    fn the_transpose_gives_the_same_profile(seed in any::<u64>()) {
        let layout = random_layout(seed, 14);
        prop_assume!(layout.symbol_count() <= 60);
        let (n, theta) = (layout.node_count() as u32, layout.symbol_count() as u32);
        let dual = exact_profile(&solve(&layout.transposed(), &Question::default()));
        let by_duality: Vec<u32> = (1..=n).map(|k| theta - dual.iter().filter(|&&holders| holders <= n - k).count() as u32).collect();
        prop_assert_eq!(by_duality, enumerate(&layout, usize::MAX));
    }

    #[test]
    fn one_k_alone_is_exact(seed in any::<u64>()) {
        let layout = random_layout(seed, 16);
        let k = 1 + seed as usize % layout.node_count();
        let mut question = asking([k]);
        question.techniques.enumeration = false;
        question.techniques.dynamic_program = false;
        let (findings, expected) = (solve(&layout, &question), enumerate(&layout, usize::MAX));
        prop_assert_eq!(findings.profile().file_size(k).exact(), Some(expected[k - 1]));
        assert_brackets(&findings, &expected);
    }
}

/// Large enough that searches are cut into steps, look for orbits and branch above their tables.
#[test]
fn engines_agree_on_larger_layouts() {
    let designs = ["net(5, 4)", "projective-plane(4)", "girth(3, 7)", "kronecker(complete(3), projective-plane(2))"]
        .map(|spec| shuffled(&design(spec).layout, 1));
    for layout in (0..25).map(|seed| random_layout(seed, 27)).filter(|layout| layout.node_count() > 19).chain(designs) {
        let expected = if layout.node_count() <= 21 {
            enumerate(&layout, usize::MAX)
        } else {
            exact_profile(&solve(&layout, &with(|on| on.enumeration = true)))
        };
        assert_exact(&layout, &with(|on| on.enumeration = true), &expected);
        assert_exact(&layout, &with(|on| [on.branching, on.symmetry] = [true; 2]), &expected);
        assert_exact(
            &layout,
            &with(|on| [on.branching, on.symmetry, on.duality, on.self_duality, on.bounds] = [true; 5]),
            &expected,
        );
    }
    for spec in ["girth(3, 8)", "girth(4, 6)", "girth(5, 5)", "girth(2, 36)", "turan(18, 3)"] {
        let layout = shuffled(&design(spec).layout, 2);
        let expected = exact_profile(&solve(&layout, &with(|on| on.enumeration = true)));
        let findings = solve(&layout, &with(|on| on.dynamic_program = true));
        if findings.profile().open_count() == 0 || spec.starts_with("girth") {
            assert_eq!(exact_profile(&findings), expected, "{spec}");
        }
    }
}

#[test]
fn wide_and_sparse_kernels_match_enumeration_for_small_k() {
    for (nodes, most) in [(100, 4), (150, 3), (250, 3), (400, 3), (600, 3)] {
        let layout = random_placement(nodes, 5 * nodes, 7);
        let mut question = with(|on| on.branching = true);
        question.ks = (1..=most).collect();
        let findings = solve(&layout, &question);
        let found: Vec<_> = (1..=most).filter_map(|k| findings.profile().file_size(k).exact()).collect();
        assert_eq!(found, enumerate(&layout, most));
    }
}

#[test]
fn worst_loss_on_a_large_placement_matches_a_direct_count() {
    let layout = random_placement(70, 3000, 1);
    let findings = solve(&layout, &asking(66..=69));
    let mut on_triple = vec![0; 70 * 70 * 70];
    layout
        .holders()
        .iter()
        .for_each(|holders| on_triple[(holders[0] * 4900 + holders[1] * 70 + holders[2]) as usize] += 1);
    let on = |a: usize, b: usize, c: usize| on_triple[a * 4900 + b * 70 + c];
    let quadruples =
        (0..70).flat_map(|d| (0..d).flat_map(move |c| (0..c).flat_map(move |b| (0..b).map(move |a| (a, b, c, d)))));
    let worst = quadruples.map(|(a, b, c, d)| on(a, b, c) + on(a, b, d) + on(a, c, d) + on(b, c, d)).max();
    assert_eq!(findings.profile().worst_loss(4).exact(), worst);
}

#[test]
fn values_do_not_depend_on_threads_or_labels() {
    for name in ["pg2-5", "fano-x-fano", "sts-31-dual", "ag3-4", "net-9-4", "ag2-7", "pg2-7", "pg2-8", "random-40"] {
        let (layout, expected) = bench_layout(name);
        for threads in [1, 3] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| assert_exact(&shuffled(&layout, threads as u64), &Question::default(), &expected));
        }
    }
}

#[test]
fn the_verifier_catches_forgeries_and_merging_reports_contradictions() {
    let layout = design("projective-plane(2)").layout;
    let honest = solve(&layout, &Question::default());
    let forged = |path: &str, value: serde_json::Value| -> Findings {
        let mut stored = serde_json::to_value(&honest).unwrap();
        *stored.pointer_mut(path).unwrap() = value;
        serde_json::from_value(stored).unwrap()
    };
    for (path, value) in [
        ("/progress/profile/upper/3", 5.into()),
        ("/progress/profile/orders/0/0", 99.into()),
        ("/progress/profile/order_of/2", 99.into()),
        ("/repairs/0/repairable/beta", 0.into()),
        ("/repairs/0/repairable/sequential", serde_json::json!({"lower": 1, "proof": "search", "witness": [0, 1]})),
    ] {
        assert!(verify::findings(&layout, &forged(path, value)).is_err(), "{path}");
    }
    let too_high = forged("/progress/profile/lower/4", 7.into());
    assert!(honest.clone().merge(&too_high).is_err());
    assert!(honest.clone().import(&too_high).is_err());
    let mut fresh = Findings::new(&layout);
    fresh.import(&honest).unwrap();
    assert_eq!((fresh.profile().file_size(3).lower, fresh.profile_with_imports().proof(3).name()), (0, "imported"));
}
