use fano_designs::{FAMILIES, Pattern, Spec, TypedSpec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[test]
fn spellings_have_one_normal_form() {
    for text in ["net(a=4, classes=3)", " Net ( 4,3, ) ", "net(classes=3,a=4)", "net(classes=3, 4)"] {
        assert_eq!(text.parse::<Spec>().unwrap().to_string(), "net(a=4, classes=3)");
    }
}

#[test]
fn names_from_the_literature_stand_for_specs() {
    for (text, spec) in [
        ("PG(2,5)", "projective-plane(q=5)"),
        ("pg(3, q=2)", "projective(q=2, m=3)"),
        ("AG(2,3)", "affine-plane(q=3)"),
        ("AG(3,4)", "affine(q=4, m=3)"),
        ("STS(13)", "steiner(block=3, points=13)"),
        ("KTS(v=15)", "kirkman(points=15)"),
        ("S(2,4,13)", "steiner(block=4, points=13)"),
        ("steiner(v=13, k=4, lambda=1)", "steiner(block=4, points=13)"),
        ("BIBD(points=7, block=3, λ=2)", "bibd(v=7, k=3, lambda=2)"),
        ("dual(fano)", "transpose(projective-plane(q=2))"),
        ("kronecker(Petersen, fano())", "kronecker(girth(degree=3, girth=5), projective-plane(q=2))"),
        ("cage(3, 6)", "girth(degree=3, girth=6)"),
        ("mols(10, 2)", "net(a=10, classes=4)"),
        ("MOLS(k=2, n=10)", "net(a=10, classes=4)"),
        ("mols(7)", "net(a=7)"),
        ("TD(4, 5)", "transpose(net(a=5, classes=4))"),
        ("cyclic(13, [4, 0, 1], {0 2 7})", "cyclic(v=13, {0, 1, 4}, {0, 2, 7})"),
        ("random(n=9, α=2, ρ=3, seed=20261221)", "random(nodes=9, alpha=2, rho=3, seed=20261221)"),
    ] {
        assert_eq!(text.parse::<Spec>().unwrap(), spec.parse().unwrap());
        assert_eq!(text.parse::<Spec>().unwrap().to_string(), spec);
    }
    let sweep: Pattern = "PG(2..3, [2, 5])".parse().unwrap();
    assert_eq!([1, 2].map(|index| sweep.point(index).to_string()), ["projective-plane(q=5)", "projective(q=2, m=3)"]);
}

#[test]
fn a_graph_that_may_be_no_cage_comes_with_a_warning() {
    let warnings = |text: &str| text.parse::<TypedSpec>().unwrap().warnings.len();
    assert_eq!(["cage(3, 8)", "dual(cage(4, 7))", "girth(4, 7)"].map(warnings), [0, 1, 0]);
}

#[test]
fn mistakes_are_pointed_at() {
    let too_deep = format!("{}grid(2){}", "transpose(".repeat(16), ")".repeat(16));
    for (text, column, expected) in [
        ("projectiv-plane(q=2)", 1, "did you mean `projective-plane`?"),
        ("transpose(all-but(n=3))", 11, "did you mean `all-but-one`?"),
        ("net(a=3, clases=2)", 10, "did you mean `classes`?"),
        ("STT(13)", 1, "did you mean `STS`?"),
        ("xyz(3)", 1, "unknown family `xyz`"),
        ("net(size=3)", 5, "it takes a, classes"),
        ("S(3, 4, 8)", 3, "t = 2 only"),
        ("steiner(3, 7, lambda=2)", 15, "lambda = 1 only"),
        ("mols(2, 10)", 11, "the order first"),
        ("cyclic(7)", 9, "needs base blocks"),
        ("cyclic(7, {0, 1, 3}, {0, 2})", 22, "all need the same"),
        ("cyclic(7, {0, x})", 15, "whole number"),
        ("random(4, 3, 2, 4294967296)", 17, "past the limit of 4294967295"),
        ("grid(a=3", 9, "expected `,` or `)`"),
        ("grid()", 6, "grid needs `a`"),
        ("grid(a=0)", 8, "at least 1"),
        ("grid(a=2.5)", 8, "whole number"),
        ("grid(a=2..5)", 9, "for sweeps"),
        ("grid(a=2, a=3)", 11, "given twice"),
        ("grid(a=99999999999999999999999)", 8, "past the limit"),
        ("kronecker(grid(2))", 18, "needs 2 spec(s)"),
        ("grid(2) é", 9, "unexpected text"),
        (&too_deep, 161, "16 levels"),
    ] {
        let error = text.parse::<Spec>().unwrap_err();
        assert!(error.message.contains(expected) && error.column == column, "{error}");
    }
}

#[test]
fn patterns_expand_in_order() {
    let pattern: Pattern = "kronecker(grid(a=2..3), net(a=[3, 7..8]))".parse().unwrap();
    assert_eq!(pattern.point_count(), 6);
    assert_eq!(pattern.point(1).to_string(), "kronecker(grid(a=2), net(a=7))");
    assert_eq!(pattern.point(3).to_string(), "kronecker(grid(a=3), net(a=3))");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_numbers_give_a_recipe_or_a_refusal(
        family in 0..FAMILIES.len(),
        numbers in prop::collection::vec(prop_oneof![1..12u64, 1..3000u64, 19_999_990..=20_000_000u64], 4),
    ) {
        let family = &FAMILIES[family];
        prop_assume!(family.name != "girth" || numbers[0] > 12 || numbers[1] > 40);
        // A search that fails takes seconds.
        prop_assume!(family.name != "bibd" || !(13..=128).contains(&numbers[0]));
        let numbers = family.parameters.iter().zip(numbers).map(|(parameter, number)| number.max(parameter.least).to_string());
        let arguments: Vec<String> = std::iter::repeat_n("grid(30)".into(), family.parts).chain(numbers).chain((family.name == "cyclic").then(|| "{0, 2, 6}".into())).collect();
        let spec: Spec = format!("{}({})", family.name, arguments.join(",")).parse().unwrap();
        prop_assert_eq!(&spec.to_string().parse::<Spec>().unwrap(), &spec);
        if let Some(recipe) = spec.recipe().ok().filter(|recipe| recipe.shape.copies() < 20_000) {
            prop_assert_eq!(recipe.build().unwrap().layout.node_count() as u64, recipe.shape.nodes);
        }
    }
}
