//! Losses of copies and of shards, against trying every set of failures.

use std::time::Duration;

use fano_core::{Budget, Layout, Rng, Rows};
use fano_risk::Exposure;

struct Case {
    holders: Rows,
    needed: Vec<usize>,
}

impl Case {
    /// Some seeds give only copies, some chunks share their holders, and a few have too few to begin with.
    fn random(seed: u64, nodes: usize, may_be_lost: bool) -> Self {
        let mut rng = Rng::new(seed);
        let most_needed = 1 + rng.below(3);
        let (mut holders, mut needed) = (Vec::<Vec<u32>>::new(), Vec::new());
        for chunk in 0..2 + rng.below(10) {
            let k = 1 + rng.below(most_needed);
            let size = if may_be_lost && chunk > 0 && rng.below(20) == 0 { k - 1 } else { k + 1 + rng.below(2) };
            let is_twin = chunk > 0 && rng.below(4) == 0 && holders[chunk - 1].len() > k;
            holders.push(if is_twin { holders[chunk - 1].clone() } else { rng.permutation(nodes)[..size].to_vec() });
            needed.push(k);
        }
        Self { holders: holders.into_iter().collect(), needed }
    }

    fn lost(&self, failed: u32) -> usize {
        let left = |holders: &[u32]| holders.iter().filter(|&&node| failed >> node & 1 == 0).count();
        self.holders.iter().zip(&self.needed).filter(|&(holders, &needed)| left(holders) < needed).count()
    }

    fn exposure<'a>(&self, layout: &'a Layout) -> Exposure<'a> {
        Exposure::new(layout, |chunk| self.needed[chunk.index()])
    }
}

#[test]
fn every_figure_is_what_trying_each_set_of_failures_gives() {
    const NODES: usize = 9;
    for seed in 0..300 {
        let case = Case::random(seed, NODES, true);
        let layout = Layout::from_holders(NODES, &case.holders).unwrap();
        let exposure = case.exposure(&layout);
        for failures in 0..=NODES {
            let sets = (0..1u32 << NODES).filter(|set| set.count_ones() as usize == failures);
            let losses: Vec<usize> = sets.map(|set| case.lost(set)).collect();
            let share = |total: usize| total as f64 / losses.len() as f64;
            let worst = *losses.iter().max().unwrap() as u32;
            assert_eq!(exposure.worst_loss(failures, &Budget::unlimited()), worst..=worst, "seed {seed}");
            assert!(exposure.worst_loss(failures, &Budget::new(Duration::ZERO)).contains(&worst), "seed {seed}");
            assert!((exposure.expected_loss(failures) - share(losses.iter().sum())).abs() < 1e-9, "seed {seed}");
            for tolerated in 0..3 {
                let chance = exposure.loss_chance(failures, tolerated, &Budget::unlimited());
                let counted = share(losses.iter().filter(|&&lost| lost > tolerated).count());
                assert_eq!(chance.samples, 0);
                assert!((chance.probability - counted).abs() < 1e-12, "seed {seed}, {failures} failures");
            }
        }
    }
}

#[test]
fn a_sampled_chance_brackets_the_true_one() {
    // The chunks use the first 12 of 400 nodes, so the true chance follows from counting among those. One more chunk
    // is on all nodes. It is never lost, but joins the parts, so that only sampling is left.
    let choose = |n: usize, k: usize| (0..k).map(|at| (n - at) as f64 / (at + 1) as f64).product::<f64>();
    for (seed, failures, tolerated) in [(1, 12, 0), (2, 12, 0), (3, 12, 0), (4, 150, 0), (5, 150, 1)] {
        let mut case = Case::random(seed, 12, false);
        let losing = (0..1u32 << 12).filter(|&set| case.lost(set) > tolerated);
        let chance: f64 =
            losing.map(|set| choose(388, failures - set.count_ones() as usize) / choose(400, failures)).sum();
        case.holders.push(0..400);
        case.needed.push(1);
        let layout = Layout::from_holders(400, &case.holders).unwrap();
        let sampled = case.exposure(&layout).loss_chance(failures, tolerated, &Budget::unlimited());
        // The interval's whole width is four standard errors.
        let width = sampled.upper - sampled.lower;
        assert!(sampled.samples > 0);
        assert!((sampled.probability - chance).abs() < width, "seed {seed}: {chance} {sampled:?}");
        assert!(width < chance / 20.0, "seed {seed}: {chance} {sampled:?}");
    }
}

#[test]
fn copysets_lose_data_rarely_and_estimates_bracket_the_count() {
    let triples = || (0..1666).map(|group| vec![3 * group, 3 * group + 1, 3 * group + 2]);
    let chance = |holders: Rows, failures| {
        Exposure::new(&Layout::from_holders(5000, &holders).unwrap(), |_| 1).loss_chance(
            failures,
            0,
            &Budget::unlimited(),
        )
    };
    assert!((chance(triples().collect(), 50).probability - 0.00157).abs() < 1e-5);
    // A chunk on every node is never lost, but joins the parts, so that only sampling is left.
    for failures in [50, 600] {
        let (counted, sampled) =
            (chance(triples().collect(), failures), chance(triples().chain([(0..5000).collect()]).collect(), failures));
        assert!(
            counted.samples == 0
                && sampled.samples > 0
                && (sampled.lower..=sampled.upper).contains(&counted.probability),
            "{counted:?} {sampled:?}"
        );
        assert!(sampled.upper < 1.05 * sampled.lower);
    }
}
