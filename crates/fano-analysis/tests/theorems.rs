//! The paper's theorems and bounds, and the places where it must not be taken at its word.

mod support;

use fano_analysis::checks::{BoundName, Check, Standing, checks};
use fano_analysis::{Findings, Question, Structure};
use fano_core::Layout;
use support::*;

fn pairs(k: u32) -> u32 {
    k * (k - 1) / 2
}

/// With every search off, bounds and witnesses must close M(1..=last) at the formula's value, from the spec and
/// from a relabelled copy without its hints. Where enumeration is in reach, it must agree.
fn closes(spec: &str, last: u32, formula: impl Fn(u32) -> u32) {
    let design = design(spec);
    let expected: Vec<u32> = (1..=last).map(formula).collect();
    for (layout, hints) in [(design.layout.clone(), design.witness_hints), (shuffled(&design.layout, 3), Vec::new())] {
        let mut question = bare();
        question.techniques.bounds = true;
        question.techniques.local_search = true;
        question.ks = (1..=last as usize).collect();
        question.witness_hints = hints;
        let findings = solve(&layout, &question);
        let exact = (1..=last).filter_map(|k| findings.profile().file_size(k as usize).exact());
        assert_eq!(exact.collect::<Vec<_>>(), expected, "{spec}, with {} hints", question.witness_hints.len());
    }
    let n = design.layout.node_count() as f64;
    if n <= 22.0 || n.powi(last as i32) < 3e9 {
        assert_eq!(enumerate(&design.layout, last as usize), expected, "{spec}");
    }
}

#[test]
fn grids() {
    for a in (1..=9).chain([200]) {
        closes(&format!("grid({a})"), 2 * a, |k| k * a - k * k / 4);
    }
}

#[test]
fn transposed_steiner_systems_with_an_arc() {
    for (block, points) in [
        (3, 7),
        (3, 15),
        (3, 19),
        (3, 127),
        (4, 16),
        (4, 28),
        (4, 40),
        (4, 52),
        (4, 64),
        (4, 76),
        (4, 100),
        (5, 21),
        (8, 120),
    ] {
        let alpha = (points - 1) / (block - 1);
        closes(&format!("transpose(steiner-arc({block}, {points}))"), alpha + 1, |k| k * alpha - pairs(k));
    }
}

#[test]
fn an_arc_is_found_without_a_hint() {
    let findings = solve(&shuffled(&design("transpose(steiner-arc(3, 127))").layout, 1), &asking(1..=64));
    assert_eq!(findings.profile().file_size(64).exact(), Some(64 * 63 - pairs(64)));
}

#[test]
fn nets() {
    for (a, classes, last) in
        [(4, 4, 4), (5, 4, 4), (6, 3, 3), (10, 4, 4), (21, 7, 7), (5, 6, 5), (7, 7, 5), (49, 50, 49), (49, 30, 28)]
    {
        closes(&format!("net({a}, {classes})"), last, |k| k * a - pairs(k));
    }
}

#[test]
fn every_net_from_a_small_field() {
    for q in [4, 5, 7, 8, 9, 11, 13, 16, 17, 19, 23, 25, 27] {
        for classes in 3..=q + 1 {
            // Only in even order does an affine plane have q + 1 lines without three through a point.
            closes(&format!("net({q}, {classes})"), classes.min(q + 1 - q % 2), |k| k * q - pairs(k));
        }
    }
}

#[test]
fn projective_planes() {
    for q in [2, 3, 4, 5, 7, 8, 9, 16, 25, 27, 31, 32, 64] {
        closes(&format!("PG(2, {q})"), q + 2 - q % 2, |k| k * (q + 1) - pairs(k));
    }
}

#[test]
fn a_layout_with_only_the_sizes_of_a_plane_is_solved_as_any_other() {
    for (spec, seed) in ["random(13, 4, 4", "random(16, 4, 4", "random(20, 4, 5", "random(12, 3, 4"]
        .iter()
        .flat_map(|spec| (0..25).map(move |seed| (spec, seed)))
    {
        let layout = design(&format!("{spec}, {seed})")).layout;
        let mut question = Question::default();
        question.techniques.enumeration = false;
        assert_eq!(exact_profile(&solve(&layout, &question))[..4], enumerate(&layout, 4));
    }
}

#[test]
fn affine_and_hadamard_designs() {
    for (q, m, classes) in [(2u32, 3, 4), (2, 5, 6), (3, 3, 4), (3, 4, 5), (4, 3, 6), (5, 3, 6), (7, 4, 8), (2, 12, 13)]
    {
        closes(&format!("affine({q}, {m}, {classes})"), m, |k| q.pow(m) - q.pow(m - k) * (q - 1).pow(k));
    }
    for a in [1, 2, 3, 5, 7, 50] {
        closes(&format!("hadamard({a})"), 2, |k| (k + 1) * a);
    }
}

#[test]
fn kronecker_products() {
    for (factor, alpha) in [
        ("complete(3)", 2),
        ("projective-plane(2)", 3),
        ("transpose(steiner-arc(3, 15))", 7),
        ("transpose(steiner-arc(3, 27))", 13),
    ] {
        closes(&format!("kronecker({factor}, {factor})"), alpha + 1, |k| k * alpha * alpha - alpha * pairs(k));
    }
}

#[test]
fn graphs_of_high_girth() {
    for (s, g) in [(2, 7), (3, 4), (3, 5), (3, 6), (4, 5), (3, 11), (7, 5), (5, 12), (14, 6)] {
        closes(&format!("girth({s}, {g})"), g, |k| k * (s - 1) + u32::from(k < g));
    }
}

#[test]
fn disjoint_copies() {
    let plane = enumerate(&design("projective-plane(3)").layout, usize::MAX);
    let whole =
        exact_profile(&solve(&shuffled(&design("copies(projective-plane(3), 40)").layout, 1), &Question::default()));
    let mut expected = vec![0; 521];
    for k in 1..=520 {
        expected[k] = (1..=k.min(13)).map(|taken| expected[k - taken] + plane[taken - 1]).min().unwrap();
    }
    assert_eq!(whole, expected[1..]);
}

struct Studied(Layout, Findings);

impl Studied {
    fn new(layout: Layout) -> Self {
        let findings = solve(&layout, &Question::default());
        Self(layout, findings)
    }

    fn of(spec: &str) -> Self {
        Self::new(design(spec).layout)
    }

    fn size(&self, k: usize) -> u32 {
        self.1.profile().file_size(k).exact().unwrap()
    }

    fn check(&self, k: usize) -> Check {
        checks(&self.0, self.1.profile(), self.1.structure(), self.1.repair(None).repair(), &[k]).remove(0)
    }

    fn bound(&self, k: usize, name: BoundName) -> (i64, Standing) {
        self.check(k).bounds.iter().find(|bound| bound.name == name).map(|bound| (bound.value, bound.standing)).unwrap()
    }

    fn structure(&self) -> &Structure {
        self.1.structure().unwrap()
    }
}

#[test]
fn a_kronecker_product_survives_its_full_count_only_sequentially() {
    let product = Studied::of("kronecker(complete(3), complete(3))");
    let repair = product.1.repair(None).repair().unwrap();
    assert_eq!(
        (repair.beta, repair.simultaneous.failures().exact(), repair.sequential.failures().exact()),
        (2, Some(2), Some(3))
    );
    assert_eq!((product.size(2), product.check(2).min_distance.exact()), (6, Some(8)));
}

#[test]
fn the_petersen_code_meets_the_locality_bound_at_five_only() {
    let petersen = Studied::of("girth(3, 5)");
    assert_eq!((petersen.size(4), petersen.check(4).min_distance.exact()), (9, Some(7)));
    assert_eq!(petersen.bound(4, BoundName::Locality), (8, Standing::Below));
    assert_eq!(petersen.bound(5, BoundName::Locality), (6, Standing::Met));
    assert_eq!([3, 4, 5].map(|k| petersen.size(k) - 2 * k as u32), [1, 1, 0]);
}

#[test]
fn not_every_steiner_system_has_a_maximal_arc() {
    assert_eq!(Studied::of("transpose(steiner(4, 13))").size(5), 11);
    let text =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/paper/sts15-d1-transposed.txt"))
            .unwrap();
    let d1 =
        Layout::from_nodes(text.lines().map(|line| line.split(' ').map(|symbol| symbol.parse().unwrap()))).unwrap();
    assert_eq!(Studied::new(d1).size(8), 8 * 7 - pairs(8) + 2);
}

#[test]
fn the_affine_formula_needs_independent_classes() {
    assert_eq!([13, 2, 4].map(|classes| Studied::of(&format!("affine(3, 3, {classes})")).size(3)), [18, 21, 19]);
}

#[test]
fn parameters_are_counted_from_the_layout() {
    let shape = |spec| {
        Some(design(spec).layout)
            .map(|code| (code.node_count(), code.symbol_count(), code.alpha().unwrap(), code.rho().unwrap()))
    };
    assert_eq!(shape("transpose(steiner(3, 9))"), Some((9, 12, 4, 3)));
    assert_eq!(shape("kronecker(transpose(steiner(3, 9)), transpose(steiner(3, 9)))"), Some((81, 144, 16, 9)));
}

#[test]
fn bounds_have_their_worked_values() {
    let fano = Studied::of("projective-plane(2)");
    assert_eq!(fano.bound(3, BoundName::Singleton), (6, Standing::Below));
    assert_eq!(fano.bound(3, BoundName::FrCapacity), (6, Standing::Met));
    assert_eq!(Studied::of("grid(3)").bound(3, BoundName::MbrCapacity), (6, Standing::Above));
    assert_eq!(Studied::of("copies(complete(3), 3)").bound(4, BoundName::LocalFr), (6, Standing::Met));
    assert_eq!(Studied::of("copies(projective-plane(2), 4)").bound(15, BoundName::LocalFr), (14, Standing::Met));
}

#[test]
fn no_code_beats_a_bound_and_distances_follow_the_definition() {
    let specs = [
        "copies(complete(4), 3)",
        "copies(grid(2), 3)",
        "copies(hadamard(1), 2)",
        "net(4, 4)",
        "hadamard(2)",
        "all-but-one(6)",
    ];
    for code in (0..200).map(|seed| Studied::new(random_layout(seed, 14))).chain(specs.map(Studied::of)) {
        let (n, theta) = (code.0.node_count(), code.0.symbol_count() as u128);
        let choose = |n: usize, k: usize| {
            (0..k).fold(1u128, |product, i| product * n.saturating_sub(i) as u128 / (i as u128 + 1))
        };
        for k in (1..=n).filter(|&k| code.size(k) > 0) {
            let check = code.check(k);
            assert_eq!(
                check.min_distance.exact(),
                (0..k).rfind(|&j| code.size(j) < code.size(k)).map(|j| (n - j) as u32)
            );
            for bound in check.bounds {
                assert!(
                    bound.name == BoundName::MbrCapacity || matches!(bound.standing, Standing::Below | Standing::Met),
                    "{bound:?}"
                );
                if let Some(&(_, averaging)) = bound.terms.first() {
                    assert_eq!(
                        averaging as u128,
                        theta - (theta * choose(n - code.0.rho().unwrap(), k)).div_ceil(choose(n, k))
                    );
                }
            }
        }
    }
}

#[test]
fn structure_is_read_from_the_layout() {
    for (spec, resolvable, net, steiner, expansion) in [
        ("affine-plane(4)", true, true, true, 1),
        ("kirkman(15)", true, false, true, 1),
        ("projective-plane(3)", false, false, true, 1),
        ("expand(grid(3), 4)", true, true, false, 4),
        ("girth(3, 5)", false, false, false, 1),
        ("hadamard(3)", true, true, false, 1),
    ] {
        let code = Studied::new(shuffled(&design(spec).layout, 9));
        let found = code.structure();
        assert_eq!(
            (found.resolvable, found.net, found.steiner_system, found.expansion),
            (Some(resolvable), net, steiner, expansion),
            "{spec}"
        );
    }
}

#[test]
fn resolvability_matches_trying_every_colouring() {
    for seed in 0..300 {
        let mut rng = fano_core::Rng::new(seed);
        let n = 6 + rng.below(3);
        let holders: fano_core::Rows = (0..3 + rng.below(5)).map(|_| rng.permutation(n)[..3].to_vec()).collect();
        let layout = Layout::from_holders(n, &holders).unwrap();
        let is_rainbow = |colouring: u32, symbol: &[u32]| {
            symbol.iter().map(|&node| 1 << (colouring / 3u32.pow(node) % 3)).sum::<u32>() == 7
        };
        let expected = layout.nodes().shortest() > 0
            && (0..3u32.pow(n as u32)).any(|colouring| holders.iter().all(|symbol| is_rainbow(colouring, symbol)));
        assert_eq!(Studied::new(layout).structure().resolvable, Some(expected), "{holders:?}");
    }
}
