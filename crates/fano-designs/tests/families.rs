//! Each family over a range of parameters: its definition by plain counting, what is buildable, and a
//! fingerprint of the labelled layouts, which must never change.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use fano_core::{CodeId, Layout, Rng};
use fano_designs::{Design, FAMILIES, Obstacle, Pattern, Spec};

fn build(spec: &str) -> Design {
    spec.parse::<Spec>().unwrap().recipe().unwrap().build().unwrap()
}

/// How many pairs of nodes share each positive number of symbols.
fn overlaps(layout: &Layout) -> HashMap<usize, usize> {
    let mut shared = vec![0; layout.node_count()];
    let mut tally = HashMap::new();
    for (node, symbols) in (0..).zip(layout.nodes().iter()) {
        let others = || symbols.iter().flat_map(|&symbol| layout.holders_of(symbol)).filter(|&&other| other < node);
        others().for_each(|&other| shared[other as usize] += 1);
        let counts = others().map(|&other| std::mem::take(&mut shared[other as usize]));
        counts.filter(|&count| count > 0).for_each(|count| *tally.entry(count).or_default() += 1);
    }
    tally
}

fn pairs(count: usize) -> usize {
    count * (count - 1) / 2
}

fn regular(design: &Design) {
    assert!(design.layout.is_regular());
}

fn steiner(design: &Design) {
    assert_eq!(overlaps(&design.layout.transposed()), HashMap::from([(1, pairs(design.layout.symbol_count()))]));
}

/// Every two symbols lie together on the same number of nodes.
fn balanced(design: &Design) {
    regular(design);
    let tally = overlaps(&design.layout.transposed());
    assert_eq!(tally.into_values().collect::<Vec<_>>(), [pairs(design.layout.symbol_count())]);
}

fn resolvable(design: &Design) {
    assert_eq!(Some(design.parallel_classes.len()), design.layout.rho());
    for class in &design.parallel_classes {
        let mut held: Vec<u32> = class.iter().flat_map(|&node| design.layout.symbols_of(node)).copied().collect();
        held.sort_unstable();
        assert!(held.into_iter().eq(0..design.layout.symbol_count() as u32));
    }
}

/// Nodes of different classes all share the same number of symbols.
fn affine(design: &Design) {
    resolvable(design);
    let (layout, per_class) = (&design.layout, design.parallel_classes[0].len());
    let crossing = pairs(design.parallel_classes.len()) * per_class * per_class;
    let expected = (crossing > 0).then_some((layout.symbol_count() / per_class / per_class, crossing));
    assert_eq!(overlaps(layout), expected.into_iter().collect());
}

fn linear(design: &Design) {
    regular(design);
    assert!(overlaps(&design.layout).keys().all(|&shared| shared == 1));
}

/// One line for each pattern's buildable, impossible and unknown points, and one for the fingerprint.
fn survey(report: &mut String, pattern: &str, definition: fn(&Design)) {
    let points: Pattern = pattern.parse().unwrap();
    let mut outcomes = [("built", vec![]), ("unknown", vec![])];
    let (mut impossible, mut fingerprint) = (0, 0);
    for spec in (0..points.point_count()).map(|index| points.point(index)) {
        let numbers: Vec<String> = spec
            .to_string()
            .split(|c: char| !c.is_ascii_digit())
            .filter(|part| !part.is_empty())
            .map(String::from)
            .collect();
        match spec.recipe().map_err(|refusal| refusal.obstacle) {
            Ok(recipe) => {
                let design = recipe.build().unwrap_or_else(|defect| panic!("{spec}: {defect}"));
                definition(&design);
                let id = CodeId::of_literal(&design.layout);
                fingerprint = id.as_str().bytes().fold(fingerprint, |hash, byte| Rng::mix(hash ^ u64::from(byte)));
                outcomes[0].1.push(format!("{}:{}", numbers.join(","), design.layout.node_count()));
            }
            Err(Obstacle::Impossible(_)) => impossible += 1,
            Err(_) => outcomes[1].1.push(numbers.join(",")),
        }
    }
    writeln!(report, "{pattern}\n  fingerprint {fingerprint:016x}, {impossible} impossible").unwrap();
    for (label, points) in outcomes {
        points.chunks(10).for_each(|line| writeln!(report, "  {label} {}", line.join(" ")).unwrap());
    }
}

fn pin(name: &str, patterns: &[&str], definition: fn(&Design)) {
    let mut report = String::from("# parameters:nodes\n");
    patterns.iter().for_each(|pattern| survey(&mut report, pattern, definition));
    compare(name, &report);
}

/// With `tests/coverage/NAME.txt`. `FANO_BLESS=1` rewrites that, for new coverage only.
fn compare(name: &str, report: &str) {
    let path = format!("{}/tests/coverage/{name}.txt", env!("CARGO_MANIFEST_DIR"));
    if std::env::var_os("FANO_BLESS").is_some() {
        std::fs::write(&path, report).unwrap();
    }
    assert_eq!(report, std::fs::read_to_string(path).unwrap());
}

macro_rules! pinned {
    ($($name:ident: $definition:expr, $patterns:expr;)*) => {
        $(#[test] fn $name() { pin(stringify!($name), &$patterns, $definition); })*
    };
}

pinned! {
    complete_graphs: linear, ["complete(2..20)", "turan(2..24, 2..6)"];
    all_but_one: regular, ["all-but-one(2..12)"];
    nets: affine, ["grid(1..20)", "net(2..70)", "net(2..130, 4)", "net([6, 10, 12, 14, 15], 3..16)", "affine-plane(2..27)"];
    planes: steiner, ["projective-plane(2..32)"];
    polygons: linear, ["quadrangle(2..9)", "hexagon(2..5)"];
    hyperplanes: affine, ["affine(2..6, 2..4)", "affine(2, 5..8)", "affine([7, 8, 9], 3, 12)"];
    flats: resolvable, ["flats(2..4, 2..4, 1..3)", "flats(2, 6, 1..5, 20)"];
    hadamard: affine, ["hadamard(1..40)", "hadamard([100, 300, 500], 12)"];
    triple_systems: steiner, ["steiner(2, 2..12)", "steiner(3, 2..200)"];
    blocks_of_four: steiner, ["steiner(4, 2..600)"];
    blocks_of_five: steiner, ["steiner(5, 2..700)"];
    larger_blocks: steiner, ["steiner(6..10, 2..600)", "unital(2..9)", "denniston(2..4, 3..5)"];
    arcs: steiner, ["steiner-arc(2, 2..6)", "steiner-arc(3, 3..130)", "steiner-arc(4, 4..260)", "steiner-arc([5, 8, 9, 16, 17], 5..280)"];
    kirkman_classes: resolvable, ["kirkman(3..45, 1..4)"];
    kirkman: |design| { resolvable(design); steiner(design) }, ["kirkman(3..250)"];
    cages: linear, ["girth(2..8, 3..8)", "girth(3, 9..16)", "girth(4, 9..12)", "girth([11, 16], 5..6)"];
    products: resolvable, ["kronecker(grid(1..3), net(3, 1..4))", "expand(net(3), 1..3)", "copies(kirkman(9), 1..3)"];
    small_block_designs: balanced, ["bibd(2..20, 2..10, 1..12)"];
    block_designs_from_sets: balanced, ["bibd([23, 27, 35], [11, 13, 17], [5, 6, 8])", "bibd(37, [9, 28], [2, 21])", "bibd(64, 28, 12)", "bibd(109, 28, 7)", "bibd(28, 7, 2)", "projective(2..5, 2..4)"];
    more_classes: affine, ["net([12, 14, 15, 20, 24], 5..10)", "net([60, 84, 96, 120], 6..9)"];
    larger_hadamard: affine, ["hadamard(41..64)"];
    cyclic: regular, ["cyclic(1..20, {0, 1, 4}, {0, 2, 7})", "cyclic(4..16, {0, 2, 6, 8})", "cyclic(15, {0, 1, 4}, {0, 2, 8}, {0, 5, 10})"];
    random: regular, ["random(1..9, 1..6, 1..9, 7)", "random([40, 200], [3, 30], [2, 3, 20], [0, 4294967295])"];
    operators: regular, ["complement(steiner(3, 3..15))", "derived(projective(2..3, 2..4))", "residual(bibd(7..19, 3..9, 2..4))", "derived(affine(3, 3))", "residual(transpose(steiner(3, 13)))", "union(steiner(3, 7..15), kirkman(9..15))"];
    transposes: regular, ["transpose(complete(2..6))", "transpose(kronecker(complete(3), projective-plane(2..3)))"];
}

#[test]
fn every_promised_size_is_buildable() {
    let specs = (4..=500).filter(|v| [1, 4].contains(&(v % 12))).map(|v| format!("steiner(4, {v})"));
    let specs = specs.chain((5..=500).filter(|v| [1, 5].contains(&(v % 20))).map(|v| format!("steiner(5, {v})")));
    let specs = specs.chain((3..=99).step_by(6).map(|v| format!("kirkman({v})")));
    let specs = specs.chain((1..=64).map(|a| format!("hadamard({a})")));
    let specs = specs.chain([66, 76, 91].map(|v| format!("S(2, 6, {v})")));
    let specs = specs.chain(
        [(12, 5), (14, 4), (15, 4), (20, 4), (24, 7)].map(|(order, squares)| format!("mols({order}, {squares})")),
    );
    let specs = specs.chain([(4, 3), (7, 4), (11, 5), (16, 6), (37, 9)].map(|(v, k)| format!("bibd({v}, {k}, 2)")));
    for spec in specs.chain((3..=1414).filter(|&a| a != 6).map(|a| format!("net({a}, 4)"))) {
        assert!(spec.parse::<Spec>().unwrap().recipe().is_ok(), "{spec}");
    }
}

/// The least λ that divisibility allows.
fn least_lambda(v: u64, k: u64) -> u64 {
    (1..).find(|l: &u64| (l * (v - 1)).is_multiple_of(k - 1) && (l * v * (v - 1)).is_multiple_of(k * (k - 1))).unwrap()
}

fn pin_block_designs(name: &str, sizes: impl Iterator<Item = (u64, u64)>, multiples: &[u64]) -> String {
    let pattern = |(v, k)| {
        format!("bibd({v}, {k}, {:?})", Vec::from_iter(multiples.iter().map(|times| times * least_lambda(v, k))))
    };
    let patterns: Vec<String> = sizes.map(pattern).collect();
    let mut report = String::new();
    patterns.iter().for_each(|pattern| survey(&mut report, pattern, balanced));
    assert!(!report.contains("unknown"), "{report}");
    let fingerprints: Vec<&str> = report.lines().filter(|line| !line.starts_with("  built")).collect();
    compare(name, &fingerprints.chunks(2).map(|lines| lines.concat() + "\n").collect::<String>());
    report
}

#[test]
fn every_block_design_on_few_points_that_exists_is_built() {
    let sizes = (4..=20).flat_map(|v| (2..=v / 2).map(move |k| (v, k)));
    let report = pin_block_designs("least_lambdas", sizes, &[1, 2, 3]);
    // They are (15, 5, 2) and (16, 6, 1), in the table of Mathon and Rosa.
    assert_eq!((report.matches(", 1 impossible").count(), report.matches(", 2 impossible").count()), (2, 0));
}

#[test]
fn blocks_of_three_are_built_for_every_lambda() {
    assert!(
        !pin_block_designs("triples_for_every_lambda", (3..=100).map(|v| (v, 3)), &[1, 2]).contains(", 1 impossible")
    );
}

#[test]
fn blocks_of_four_are_built_for_every_lambda() {
    assert!(!pin_block_designs("fours_for_every_lambda", (4..=100).map(|v| (v, 4)), &[1]).contains(", 1 impossible"));
}

#[test]
fn a_quick_recipe_gives_the_same_block_design() {
    for spec in ["bibd(12, 5, 20)", "bibd(15, 10, 18)", "bibd(30, 4, 6)"] {
        assert_eq!(spec.parse::<Spec>().unwrap().quick_recipe().unwrap().build().unwrap().layout, build(spec).layout);
    }
}

#[test]
fn a_multiple_has_no_equal_nodes_where_there_is_room() {
    for spec in ["bibd(7, 3, 2)", "bibd(9, 3, 3)", "bibd(31, 3, 4)", "bibd(99, 3, 2)", "bibd(16, 4, 3)"] {
        let layout = build(spec).layout;
        assert_eq!(layout.nodes().equal_groups().len(), layout.node_count(), "{spec}");
    }
}

#[test]
fn operators_follow_their_definitions() {
    let sets = |spec: &str| -> Vec<HashSet<u32>> {
        build(spec).layout.nodes().iter().map(|node| node.iter().copied().collect()).collect()
    };
    let whole = sets("bibd(11, 5, 2)");
    let all: HashSet<u32> = (0..11).collect();
    assert_eq!(sets("complement(bibd(11, 5, 2))"), whole.iter().map(|node| &all - node).collect::<Vec<_>>());
    for (operator, kept) in [("derived", whole[0].clone()), ("residual", &all - &whole[0])] {
        let rank = |symbol: &u32| kept.iter().filter(|other| *other < symbol).count() as u32;
        let expected: Vec<HashSet<u32>> =
            whole[1..].iter().map(|node| node.intersection(&kept).map(rank).collect()).collect();
        assert_eq!(sets(&format!("{operator}(bibd(11, 5, 2))")), expected);
    }
    assert_eq!(sets("union(STS(9), AG(2, 3))"), [sets("STS(9)"), sets("AG(2, 3)")].concat());
    resolvable(&build("union(KTS(9), AG(2, 3))"));
    steiner(&build("cyclic(15, {0, 1, 4}, {0, 2, 8}, {0, 5, 10})"));
}

#[test]
fn seeds_give_different_random_layouts_that_favour_no_pair() {
    let layouts: Vec<Layout> = (0..600).map(|seed| build(&format!("random(6, 3, 2, {seed})")).layout).collect();
    assert_eq!(layouts.iter().map(CodeId::of_literal).collect::<HashSet<_>>().len(), 600);
    for pair in (0..6).flat_map(|a| (0..a).map(move |b| [b, a])) {
        let shared =
            layouts.iter().flat_map(|layout| layout.holders().iter()).filter(|holders| **holders == pair).count();
        assert!((290..430).contains(&shared), "{pair:?} share {shared} symbols in all, where 360 are expected");
    }
}

#[test]
fn the_recipe_says_when_more_classes_would_move_data() {
    for (spec, moves) in
        [("net(12)", true), ("net(12, 4)", true), ("net(12, 5)", true), ("net(10)", false), ("net(13, 5)", false)]
    {
        assert_eq!(
            spec.parse::<Spec>().unwrap().recipe().unwrap().description.contains("data would move"),
            moves,
            "{spec}"
        );
    }
}

#[test]
fn every_example_builds() {
    FAMILIES.iter().for_each(|family| regular(&build(family.example)));
}

#[test]
fn one_class_fewer_moves_no_data() {
    for (family, most) in [
        ("net(10, ", 4),
        ("net(21, ", 7),
        ("net(22, ", 4),
        ("net(50, ", 7),
        ("net(12, ", 4),
        ("net(8, ", 9),
        ("affine(3, 3, ", 13),
        ("flats(2, 4, 2, ", 35),
        ("hadamard(5, ", 19),
        ("kirkman(33, ", 16),
    ] {
        let all = build(&format!("{family}{most})")).layout;
        for classes in 1..most {
            let fewer = build(&format!("{family}{classes})")).layout;
            assert!(fewer.nodes().iter().zip(all.nodes().iter()).all(|(a, b)| a == b), "{family}{classes})");
        }
    }
}

#[test]
fn any_m_of_the_leading_hyperplane_classes_are_independent() {
    for (q, m, classes) in [(2, 4, 5), (3, 3, 4), (4, 3, 6), (5, 3, 6), (5, 4, 6), (8, 3, 10)] {
        let layout = build(&format!("affine({q}, {m}, {classes})")).layout;
        for subset in (0u32..1 << classes).filter(|subset| subset.count_ones() == m) {
            let cell = |holders: &[u32]| holders.iter().copied().filter(|node| subset >> (node / q) & 1 == 1).collect();
            assert_eq!(layout.holders().iter().map(cell).collect::<HashSet<Vec<u32>>>().len(), layout.symbol_count());
        }
    }
}

#[test]
fn refusals_give_the_reason_and_the_nearest_parameters() {
    for (spec, expected) in [
        ("projective-plane(6)", "Bruck–Ryser–Chowla); try projective-plane(q=5) or projective-plane(q=7)"),
        ("affine-plane(10)", "cannot exist: there is no plane of order 10"),
        ("projective-plane(12)", "is not known to Fano"),
        ("net(6, 4)", "Tarry"),
        ("net(10, 5)", "is not known to Fano: its constructions give 4 classes"),
        ("net(5, 900)", "try net(a=5, classes=6)"),
        ("steiner(6, 16)", "Fisher"),
        (
            "steiner(3, 11)",
            "try steiner(block=2, points=11) or steiner(block=11, points=11) or steiner(block=3, points=9)",
        ),
        ("steiner-arc(4, 13)", "ρ must be odd"),
        ("hadamard(65)", "is not known to Fano"),
        (
            "net(12, 8)",
            "give 7 classes for order 12; try net(a=11, classes=8) or net(a=13, classes=8) or net(a=12, classes=7)",
        ),
        ("bibd(8, 3, 2)", "a multiple of 6; try bibd(v=7, k=3, lambda=2)"),
        ("bibd(21, 6, 1)", "Fisher"),
        ("bibd(22, 7, 2)", "5 is no square (Bruck–Ryser–Chowla)"),
        ("bibd(29, 8, 2)", "x² = 6y² + 2z² has no solution"),
        ("bibd(15, 5, 2)", "the residual of a (22, 7, 2) design (Hall–Connor)"),
        ("bibd(15, 10, 9)", "its complement would be a (15, 5, 2) design"),
        ("bibd(22, 8, 4)", "exhaustive search"),
        ("bibd(157, 13, 1)", "is not known to Fano"),
        ("cyclic(7, {0, 1, 8})", "both 1 mod 7"),
        ("random(10, 4, 3)", "3 must divide the 40 stored copies"),
        ("residual(STS(9))", "from 2 to 3 symbols"),
        ("union(fano, STS(9))", "one has 7 symbols and the other 9"),
        ("kronecker(grid(1000), grid(1000))", "past the limit of 100000 nodes"),
        ("affine(7, 19999999)", "an astronomical number"),
        ("steiner(3, 999)", "is too large"),
    ] {
        let message = spec.parse::<Spec>().unwrap().recipe().err().unwrap().to_string();
        assert!(message.contains(expected), "{message}");
    }
    assert_eq!(build("transpose(steiner(3, 999))").layout.node_count(), 999);
}
