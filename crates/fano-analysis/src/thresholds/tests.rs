//! Each part against trying every set of failures.

use fano_core::Rng;

use super::*;
use crate::Simd;

/// Some have weights in the range of bytes, some high thresholds, and some so many symbols that masks have several pieces.
fn random(seed: u64, nodes: usize) -> Symbols {
    let mut rng = Rng::new(seed);
    let (count, most_size) = rng.pick(&[(6, 3), (20, 5), (40, 11), (900, 7)]);
    let sizes: Vec<usize> = (0..1 + rng.below(3)).map(|_| 1 + rng.below(most_size.min(nodes))).collect();
    let kinds: Vec<(usize, u32)> =
        sizes.into_iter().map(|size| (size, 1 + rng.below(size).max(rng.below(size)) as u32)).collect();
    let kinds: Vec<_> = (0..count).map(|_| rng.pick(&kinds)).collect();
    let holders: Rows = kinds.iter().map(|kind| rng.permutation(nodes)[..kind.0].to_vec()).collect();
    let heaviest = rng.pick(&[1, 1, 5, 1 << 50]);
    let weights: Vec<u64> = (0..count).map(|_| 1 + rng.below(heaviest) as u64).collect();
    let fatal: Vec<u32> = kinds.iter().map(|kind| kind.1).collect();
    Symbols::new(&Layout::from_holders(nodes, &holders).unwrap(), &fatal, |symbol| weights[symbol]).unwrap()
}

fn worst_by_definition(symbols: &Symbols, failures: usize, chosen: &mut Vec<u32>) -> u64 {
    if chosen.len() == failures {
        return symbols.loss_of(chosen);
    }
    let mut worst = 0;
    for node in chosen.last().map_or(0, |last| last + 1)..symbols.layout.node_count() as u32 {
        chosen.push(node);
        worst = worst.max(worst_by_definition(symbols, failures, chosen));
        chosen.pop();
    }
    worst
}

fn check_peeling(peeling: &Peeling, symbols: &Symbols, failures: usize, worst: u64, seed: u64) {
    for claim in [0, worst.saturating_sub(1), worst] {
        let outcome = peeling.search(failures, claim, &Budget::unlimited());
        assert!(outcome.is_complete);
        let found = outcome.witness.map(|witness| symbols.loss_of(&witness));
        assert_eq!(found, (worst > claim).then_some(worst), "seed {seed}, {failures} failures");
    }
}

#[test]
fn peeling_and_every_bound_agree_with_the_definition() {
    const NODES: usize = 12;
    let levels = Simd::available();
    for seed in 0..120 {
        let symbols = &random(seed, NODES);
        let peelings = [Peeling::new(symbols), Peeling::without_tables(symbols, levels[seed as usize % levels.len()])];
        let ends = upper::ends(symbols, NODES, &Budget::unlimited());
        let mut before = 0;
        for (failures, &end) in ends.iter().enumerate().skip(1) {
            let worst = worst_by_definition(symbols, failures, &mut Vec::new());
            assert!(worst <= end, "seed {seed}, {failures} failures");
            assert!(worst <= upper::after(before, failures, symbols.most_fatal), "seed {seed}");
            assert!(symbols.by_enumeration(failures).is_none_or(|found| found == worst), "seed {seed}");
            peelings.iter().for_each(|peeling| check_peeling(peeling, symbols, failures, worst, seed));
            before = worst;
        }
    }
}

#[test]
fn the_look_ahead_loses_no_set() {
    for seed in 0..24 {
        let mut rng = Rng::new(seed);
        let (nodes, failures) = rng.pick(&[(45, 4), (70, 3), (44, 5)]);
        let holders: Rows = (0..12 + rng.below(30)).map(|_| rng.permutation(nodes)[..6].to_vec()).collect();
        let fatal: Vec<u32> = (0..holders.len()).map(|_| rng.pick(&[3, 3, 3, 3, 4 - seed as u32 % 2 * 3])).collect();
        let symbols = &Symbols::new(&Layout::from_holders(nodes, &holders).unwrap(), &fatal, |_| 1).unwrap();
        let worst = worst_by_definition(symbols, failures, &mut Vec::new());
        check_peeling(&Peeling::without_tables(symbols, Simd::best()), symbols, failures, worst, seed);
    }
}

#[test]
fn with_any_budget_the_interval_has_the_truth() {
    for seed in 0..40 {
        let symbols = &random(seed, 13);
        let failures = [7, 2, 5, 13, 0, 9];
        let truth = failures.map(|failures| worst_by_definition(symbols, failures, &mut Vec::new()));
        let find = |budget: Budget| {
            worst_losses(&symbols.layout, &symbols.fatal, |at| symbols.weights[at], &failures, &budget)
        };
        assert_eq!(find(Budget::unlimited()), truth.map(|worst| worst..=worst), "seed {seed}");
        for checks in [0, 30, 1000] {
            let found = find(Budget::unlimited().renewed_for_checks(checks));
            assert!(found.iter().zip(truth).all(|(interval, worst)| interval.contains(&worst)), "seed {seed}");
        }
    }
}
