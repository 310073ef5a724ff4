//! Codes worth comparing for a cluster of a given size.

use std::ops::RangeInclusive;

use fano_designs::{Pattern, Shape, Spec};

/// Small codes that make good local groups or factors.
const SMALL: [&str; 7] =
    ["complete(3)", "complete(4)", "complete(5)", "grid(3)", "projective-plane(2)", "net(3, 3)", "projective-plane(3)"];

/// Golomb rulers: as base blocks, they give nodes that share at most one symbol.
const RULERS: [&str; 4] = ["{0, 1, 3}", "{0, 1, 4, 6}", "{0, 1, 4, 9, 11}", "{0, 1, 4, 10, 12, 17}"];
/// Some families have a member for nearly every number of nodes. Larger ones would take the budget and stay open.
const MOST_NODES_OF_FILLERS: u64 = 40;

/// Buildable specs with a number of nodes and of copies a symbol in the given ranges, smallest first.
pub fn candidate_specs(nodes: RangeInclusive<u64>, rho: RangeInclusive<u64>) -> Vec<(Spec, Shape)> {
    let (least, most) = (*nodes.start().max(&3), *nodes.end().max(&3));
    let (count, most_rho) = (format!("{least}..{most}"), (*rho.end()).clamp(2, 16));
    let mut patterns = vec![
        format!("complete({count})"),
        format!("turan({count}, 3..4)"),
        format!("transpose(steiner(3..{}, {count}))", most_rho.max(3)),
        format!("transpose(steiner-arc(3..4, {count}))"),
        "projective-plane(2..16)".into(),
        "projective(2..3, 3..4)".into(),
        "bibd(4..37, 3..9, 2..4)".into(),
        "quadrangle(2..5)".into(),
        "steiner(3..5, 7..65)".into(),
        format!("kirkman(9..99, 2..{most_rho})"),
        format!("affine(2..9, 3, 3..{})", most_rho.max(3)),
        format!("hadamard(1..4, 2..{most_rho})"),
        "girth(2, 4..5)".into(),
        "girth(3, 5..12)".into(),
        "girth(4..7, 5)".into(),
        "girth([4, 5, 6, 8, 9], [6, 8])".into(),
    ];
    patterns.extend(
        (2..=most_rho)
            .map(|classes| format!("net({}..{}, {classes})", (least / classes).max(2), (most / classes).max(2))),
    );
    if least <= MOST_NODES_OF_FILLERS {
        let few = format!("{least}..{}", most.min(MOST_NODES_OF_FILLERS));
        patterns.push(format!("transpose(bibd({few}, 3..{}, 2..6))", most_rho.max(3)));
        patterns.extend(RULERS.map(|ruler| format!("cyclic({few}, {ruler})")));
        patterns.extend((2..=most_rho).map(|rho| format!("random({few}, {}, {rho})", 2 * rho)));
    }
    for (at, small) in SMALL.iter().enumerate() {
        patterns.push(format!("copies({small}, 2..{})", (most / 3).max(2)));
        patterns.extend(SMALL[..=at].iter().map(|other| format!("kronecker({other}, {small})")));
    }
    let patterns = patterns.iter().filter_map(|pattern| pattern.parse::<Pattern>().ok());
    let specs = patterns.flat_map(|pattern| (0..pattern.point_count()).map(move |index| pattern.point(index)));
    let mut found: Vec<(Spec, Shape)> = specs
        .filter_map(|spec| spec.quick_recipe().map(|recipe| (spec, recipe.shape)))
        .filter(|(_, shape)| nodes.contains(&shape.nodes) && rho.contains(&shape.rho))
        .collect();
    found.sort_by_key(|(_, shape)| shape.copies());
    found
}

/// The positions of the scores that no other beats: none is as low in every place and lower in one.
pub fn undominated<const N: usize>(scores: &[[f64; N]]) -> Vec<usize> {
    let beats = |a: &[f64; N], b: &[f64; N]| a != b && a.iter().zip(b).all(|(x, y)| x <= y);
    (0..scores.len()).filter(|&at| !scores.iter().any(|other| beats(other, &scores[at]))).collect()
}
