//! The prover and the checker, held to brute force on small layouts.

mod support;

use fano_check::rules::{Meter, Position};
use fano_check::{Claim, Proved, check, lower_ends, sealed};
use fano_core::{Budget, Rng, Symmetry};
use fano_prove::{certificate, for_checker};
use support::{goals, patience, profile, random_layout, true_profile};

fn accepted(text: &str) -> Option<Proved> {
    check(text.as_bytes(), &|| false).ok()
}

#[test]
fn every_true_value_is_certified() {
    for seed in 0..400 {
        let layout = random_layout(seed);
        let goals = goals(&profile(&layout));
        assert_eq!(accepted(&certificate(&layout, &goals, &patience())).unwrap().claims, goals, "seed {seed}");
        let one = [Rng::new(seed).pick(&goals)];
        assert_eq!(accepted(&certificate(&layout, &one, &patience())).unwrap().claims, one, "seed {seed}");
    }
}

#[test]
fn aiming_too_high_or_having_no_time_certifies_only_what_is_true() {
    for seed in 0..200 {
        let layout = random_layout(seed);
        let truth = profile(&layout);
        let too_high = goals(&truth.iter().map(|size| size + 1 + seed % 3).collect::<Vec<_>>());
        for budget in [patience(), Budget::new(Default::default())] {
            let claims = accepted(&certificate(&layout, &too_high, &budget)).unwrap().claims;
            assert!(claims.iter().all(|claim| claim.at_least <= truth[claim.k]), "seed {seed}");
        }
    }
}

/// A few words changed, dropped, doubled or swapped.
fn mutated(words: &[&str], rng: &mut Rng) -> String {
    let mut words: Vec<String> = words.iter().map(|&word| word.into()).collect();
    for _ in 0..1 + rng.below(2) {
        let [at, other] = [(); 2].map(|()| rng.below(words.len()));
        match (rng.below(8), words[at].parse::<i64>()) {
            (0..4, Ok(number)) => words[at] = rng.pick(&[number + 1, number - 1, 2 * number, -number, 0]).to_string(),
            (0..5, _) => words[at] = words[other].clone(),
            (5, _) => words[at].clear(),
            (6, _) => words.insert(at, words[other].clone()),
            _ => words.swap(at, other),
        }
    }
    words.join(" ")
}

/// The layout with one stored copy moved, which often makes a claim false.
fn with_a_copy_moved(layout: &fano_check::Layout, rng: &mut Rng) -> fano_check::Layout {
    let mut holders = layout.holders().to_vec();
    let symbol = &mut holders[rng.below(layout.holders().len())];
    rng.shuffle(symbol);
    symbol.pop();
    symbol.extend((rng.below(2) == 0).then(|| rng.below(layout.nodes().len()) as u32));
    symbol.sort_unstable();
    symbol.dedup();
    fano_check::Layout::from_holders(layout.nodes().len(), holders)
}

fn assert_sound(layout: &fano_check::Layout, proof: &str) -> bool {
    let Ok(lower) = lower_ends(layout, proof.as_bytes(), &|| false) else { return false };
    assert!(lower.iter().zip(true_profile(layout)).all(|(&proved, truth)| proved <= truth), "{layout:?}\n{proof}");
    true
}

#[test]
fn no_mutation_is_accepted_for_a_false_claim() {
    let (mut still_sound, mut rejected) = (0, 0);
    for seed in 0..300 {
        let (layout, mut rng) = (random_layout(seed), Rng::new(seed));
        let text = certificate(&layout, &goals(&profile(&layout)), &patience());
        let body = text.rsplit_once("checksum").unwrap().0;
        let proof = body.split_once("proof").unwrap().1;
        let [all_words, proof_words] = [body, proof].map(|text| text.split_whitespace().collect::<Vec<_>>());
        let layout = for_checker(&layout);
        for _ in 0..40 {
            let verdicts = [
                assert_sound(&layout, &mutated(&proof_words, &mut rng)),
                assert_sound(&with_a_copy_moved(&layout, &mut rng), proof),
            ];
            still_sound += verdicts.iter().filter(|&&is_accepted| is_accepted).count();
            rejected += verdicts.iter().filter(|&&is_accepted| !is_accepted).count();
            if let Some(proved) = accepted(&sealed(mutated(&all_words, &mut rng))) {
                let truth = true_profile(&proved.layout);
                assert!(proved.claims.iter().all(|claim| claim.at_least <= truth[claim.k]), "seed {seed}");
            }
        }
    }
    assert!(still_sound > 1000 && rejected > 1000, "{still_sound} and {rejected}");
}

/// Whatever steps are taken, in whatever order, a tree for a false claim runs into a counterexample.
#[test]
fn no_tree_closes_for_a_false_claim() {
    for seed in 0..1500 {
        let (layout, mut rng) = (random_layout(seed), Rng::new(seed));
        let layout = if seed % 2 == 0 || layout.symbol_count() > 14 { layout } else { layout.transposed() };
        let (checked, symmetry) = (for_checker(&layout), Symmetry::new(&layout));
        let k = 1 + rng.below(layout.node_count());
        let claim = Claim { k, at_least: true_profile(&checked)[k] + 1 };
        let mut position = Position::new(&checked, claim, &Meter::new(&|| false)).unwrap();
        while position.is_closed() || position.missing() > 0 {
            match rng.below(5) {
                _ if position.is_closed() => assert!(position.back_up(), "seed {seed}"),
                0 => position.rule_out_by_gains(),
                1 => position.rule_out_by_prices(rng.pick(&[1, 2, 3, 5, 999]), rng.below(4)),
                2 => {
                    // Those that move the kept set must be refused.
                    let mut colours = vec![0; layout.node_count()];
                    position.kept().filter(|_| rng.below(8) > 0).for_each(|node| colours[node as usize] = 1);
                    for images in symmetry.generators(&colours, 1000, &Budget::unlimited()) {
                        position.add_symmetry(images).ok();
                    }
                    position.add_symmetry(rng.permutation(layout.node_count())).ok();
                }
                _ => position.keep(rng.pick(position.free())).unwrap(),
            }
        }
    }
}

#[test]
fn rules_without_a_search_hold_on_both_sides() {
    for seed in 0..1000 {
        let layout = for_checker(&random_layout(seed));
        for steps in ["counting", "overlap", "overlap averaging"] {
            assert!(assert_sound(&layout, &format!("{steps} end")));
            assert!(assert_sound(&layout, &format!("transpose {steps} end averaging end")));
        }
    }
}
