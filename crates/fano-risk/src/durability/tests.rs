//! The estimate against closed forms, an exact Markov chain, and a simulation that forces nothing.

use fano_core::{Budget, Layout, Rng};

use super::damage::Damage;
use super::victims::{fraction, pick};
use super::*;

const NODE_BYTES: f64 = 12e12;

fn groups(nodes: u32, size: u32) -> Layout {
    Layout::from_holders(nodes as usize, &(0..nodes / size).map(|group| group * size..(group + 1) * size).collect())
        .unwrap()
}

fn every_set(nodes: u32, size: u32) -> Layout {
    let sets = (0..1u32 << nodes).filter(|set| set.count_ones() == size);
    Layout::from_holders(nodes as usize, &sets.map(|set| (0..nodes).filter(move |node| set >> node & 1 == 1)).collect())
        .unwrap()
}

fn data(layout: &Layout, needed: usize, file_size: Option<usize>) -> Data<'_> {
    let (chunks, copy_bytes) = (layout.symbol_count(), NODE_BYTES / layout.nodes().longest() as f64);
    Data { layout, needed: vec![needed; chunks], copy_bytes: vec![copy_bytes; chunks], file_size }
}

fn model(rebuild: Rebuild) -> Model {
    Model { failure_rate: 0.02, bandwidth: 1e8, delay: Duration::ZERO, rebuild, shocks: Vec::new(), unreadable: 0.0 }
}

fn estimated(system: &System, seed: u64, precision: f64) -> Durability {
    estimate(system, Sampling { seed, precision }, &Budget::unlimited()).unwrap()
}

#[track_caller]
fn assert_near(found: Estimate, truth: f64, slack: f64) {
    let reach = 2.0 * (found.upper - found.estimate) + slack * truth;
    assert!((found.estimate - truth).abs() <= reach, "{found:?} is not {truth:e}");
}

#[test]
fn rare_losses_are_those_of_the_closed_forms() {
    let exposed = 0.02 * NODE_BYTES / 1e8 / YEAR;
    let losses = |layout: &Layout, rebuild| {
        estimated(&System::new(&data(layout, 1, None), &model(rebuild)).unwrap(), 1, 0.02).total.losses_a_year
    };
    for copies in 2..=4 {
        let further = copies as i32 - 1;
        // On many nodes, rebuilds that have nothing to do with each other overlap.
        for nodes in [12, 996] {
            assert_near(
                losses(&groups(nodes, copies), Rebuild::Spare),
                f64::from(nodes) * 0.02 * exposed.powi(further),
                0.002,
            );
        }
        let factor = |failed: u32| (f64::from(copies - failed) / f64::from(8 - failed)).powi(further - failed as i32);
        let spread = (2.0 * exposed).powi(further) / f64::from((1..copies).product::<u32>())
            * (1..copies - 1).map(factor).product::<f64>();
        assert_near(losses(&every_set(8, copies), Rebuild::Spread), 8.0 * 0.02 * spread, 0.002);
    }
}

/// Where a rebuild takes no time but its delay, the set of failed nodes is a Markov chain from one failure to the next.
fn losses_by_markov_chain(data: &Data, model: &Model) -> f64 {
    let nodes = data.layout.node_count();
    let rate = nodes as f64 * model.failure_rate;
    let goes_on = -(-rate * model.delay.as_secs_f64() / YEAR).exp_m1();
    let is_lost = |failed: usize| {
        let survivors = |holders: &[u32]| holders.iter().filter(|&&node| failed >> node & 1 == 0).count();
        let left =
            data.layout.holders().iter().zip(&data.needed).filter(|(holders, needed)| survivors(holders) >= **needed);
        left.count() < data.file_size.unwrap_or(data.needed.len())
    };
    // For each set: the chance that its incident ends in a loss, and the years that it still lasts.
    let mut fate = vec![[1.0, 0.0]; 1 << nodes];
    let after_a_failure = |fate: &[[f64; 2]], failed: usize, figure: usize| {
        (0..nodes).filter(|node| failed >> node & 1 == 0).map(|node| fate[failed | 1 << node][figure]).sum::<f64>()
            / nodes as f64
    };
    for failed in (1..1usize << nodes).rev().filter(|&failed| !is_lost(failed)) {
        let moves_on = 1.0 - goes_on * f64::from(failed.count_ones()) / nodes as f64;
        let [loss, years] = [0, 1].map(|figure| goes_on * after_a_failure(&fate, failed, figure));
        fate[failed] = [loss / moves_on, (goes_on / rate + years) / moves_on];
    }
    after_a_failure(&fate, 0, 0) / (1.0 / rate + after_a_failure(&fate, 0, 1))
}

#[test]
fn on_tiny_layouts_the_intervals_cover_the_exact_rate_as_often_as_they_claim() {
    let layouts = [groups(6, 3), every_set(5, 2), every_set(6, 5), every_set(4, 2)];
    let kinds = [(1, None), (1, Some(9)), (3, None), (1, None)];
    let mut misses = 0;
    for seed in 0..120 {
        let (needed, file_size) = kinds[seed % 4];
        let data = data(&layouts[seed % 4], needed, file_size);
        let failure_rate = [0.02, 3.0, 30.0][seed / 4 % 3];
        let model =
            Model { failure_rate, bandwidth: 1e30, delay: Duration::from_secs(86_400), ..model(Rebuild::Spread) };
        let (found, truth) =
            (estimated(&System::new(&data, &model).unwrap(), seed as u64, 0.1), losses_by_markov_chain(&data, &model));
        assert_near(found.total.losses_a_year, truth, 0.0);
        misses += usize::from(!(found.total.losses_a_year.lower..=found.total.losses_a_year.upper).contains(&truth));
    }
    // Six are to be expected.
    assert!((1..=13).contains(&misses), "{misses}");
}

/// One long history. It has the losses a year for each cause, and the share lost a year.
fn plainly(system: &System, losses_to_see: f64) -> (Vec<f64>, f64) {
    let (mut rng, mut damage) = (Rng::new(7), Damage::new(system));
    let chances: Vec<f64> = system.causes.iter().map(|cause| cause.rate / system.total_rate).collect();
    let (mut losses, mut share, mut years) = (vec![0.0; chances.len() + 1], 0.0, 0.0);
    let (mut to_blame, mut has_lost) = (0, false);
    while losses.iter().sum::<f64>() < losses_to_see {
        if damage.slices.is_empty() {
            (to_blame, has_lost) = (0, false);
        }
        let cause = pick(&chances, &mut rng);
        to_blame = if cause > 0 { cause } else { to_blame };
        damage.fail(&match &system.causes[cause].shock {
            Shock::Burst { nodes, .. } => rng.permutation(system.node_count())[..*nodes].to_vec(),
            Shock::Domains { members, .. } => members[rng.below(members.len())].clone(),
        });
        if let Some(lost) = damage.loss() {
            losses[to_blame] += f64::from(!has_lost);
            share += lost;
            damage.clear();
        }
        let calm = -(1.0 - fraction(&mut rng)).ln() / system.total_rate;
        years += calm;
        let mut left = calm - system.delay;
        while let Some(job) = damage.next_job().filter(|_| left > 0.0) {
            let done = (left / job.time).min(1.0);
            let meets_a_bad_sector = fraction(&mut rng) > (-done * job.bad_sectors).exp();
            losses[chances.len()] += f64::from(meets_a_bad_sector && !has_lost);
            has_lost |= meets_a_bad_sector;
            share += done * job.share_in_bad_sectors;
            damage.advance(&job, done);
            left -= job.time;
        }
    }
    (losses.iter().map(|count| count / years).collect(), share / years)
}

#[test]
fn frequent_losses_are_those_of_a_plain_simulation_for_each_redundancy_and_cause() {
    const LOSSES: f64 = 1500.0;
    let (copies, shards, graph) = (every_set(6, 3), groups(12, 6), every_set(6, 2));
    let racks = |nodes: u32| (0..nodes / 2).map(|rack| vec![2 * rack, 2 * rack + 1]).collect();
    for data in [data(&copies, 1, None), data(&shards, 4, None), data(&graph, 1, Some(14))] {
        let nodes = data.layout.node_count() as u32;
        let shocks = vec![Shock::Burst { nodes: 2, rate: 20.0 }, Shock::Domains { members: racks(nodes), rate: 4.0 }];
        let busy = Model { failure_rate: 20.0, delay: Duration::from_secs(20_000), ..model(Rebuild::Spread) };
        let models = [
            Model { rebuild: Rebuild::Spare, ..busy.clone() },
            Model { shocks, ..busy.clone() },
            Model { unreadable: 2e-15, ..busy },
        ];
        for model in models {
            let system = System::new(&data, &model).unwrap();
            let (found, (losses, share)) = (estimated(&system, 3, 0.03), plainly(&system, LOSSES));
            let all: f64 = losses.iter().sum();
            assert_near(found.total.losses_a_year, all, 3.0 / LOSSES.sqrt());
            assert_near(found.total.share_lost_a_year, share, 8.0 / LOSSES.sqrt());
            for (cause, own) in found.by_cause.iter().zip(losses) {
                assert_near(cause.losses_a_year, own, 3.5 / (LOSSES * own / all).max(1.0).sqrt());
            }
        }
    }
}

#[test]
fn a_seed_gives_one_result_on_any_number_of_threads() {
    let layout = every_set(6, 3);
    let system = System::new(&data(&layout, 1, None), &model(Rebuild::Spread)).unwrap();
    let on = |threads, seed| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| estimated(&system, seed, 0.1))
    };
    assert_eq!(on(1, 5), on(3, 5));
    assert_ne!(on(1, 5), on(1, 6));
}
