//! Losses of shards and of whole domains, against trying every case.

use std::time::Duration;

use fano_core::{Budget, Layout, NamedLayout, Rng, Rows};
use fano_planner::{ClusterFacts, ErasureProfile, Groups, NodeDescription, Pool, ShardedLayout, rebuild, survey};

const NODES: usize = 9;

struct Pools {
    named: NamedLayout,
    facts: ClusterFacts,
    groups: Groups,
    racks: Vec<usize>,
}

/// Pool 1 is replicated, and pool 2 has k = 2 or 3. A few chunks lack a holder.
fn pools(seed: u64, nodes: usize, chunks: usize) -> Pools {
    let mut rng = Rng::new(seed);
    let k = 2 + rng.below(2);
    let sizes = [2 + rng.below(2), k + 1 + rng.below(2)];
    let mut facts = ClusterFacts::default();
    for (id, size) in (1..).zip(sizes) {
        let mut pool = Pool::default();
        pool.size = size;
        pool.erasure_profile = (id == 2).then(|| "ec".into());
        facts.ceph.pools.insert(id, pool);
    }
    facts.ceph.profiles.insert("ec".into(), ErasureProfile { k, plugin: "isa".into() });
    let racks: Vec<usize> = (0..nodes).map(|_| rng.below(5)).collect();
    (0..nodes).for_each(|node| {
        facts.nodes.add(NodeDescription::new(node.to_string()).within("rack", racks[node].to_string())).unwrap()
    });
    let missing = |rng: &mut Rng| usize::from(nodes == NODES && rng.below(15) == 0);
    let holders: Rows = (0..chunks)
        .map(|chunk| rng.permutation(nodes)[..sizes[chunk % 2] - missing(&mut rng) - missing(&mut rng)].to_vec())
        .collect();
    let names = (0..chunks).map(|chunk| format!("{}.{chunk:x}", 1 + chunk % 2)).collect();
    let named = NamedLayout::new(Layout::from_holders(nodes, &holders).unwrap(), Vec::new(), names).unwrap();
    Pools { groups: Groups::of(&named, true, &facts.ceph).unwrap(), named, facts, racks }
}

impl Pools {
    fn lost(&self, has_failed: impl Fn(u32) -> bool) -> u32 {
        let is_lost = |&(chunk, holders): &(u32, &[u32])| {
            holders.iter().filter(|&&node| !has_failed(node)).count() < self.groups.needed(chunk)
        };
        (0..).zip(self.named.layout().holders().iter()).filter(is_lost).count() as u32
    }
}

#[test]
fn shards_are_lost_as_every_failure_set_says() {
    for seed in 0..60 {
        let pools = pools(seed, NODES, 2 + seed as usize % 14);
        let sharded = ShardedLayout::new(pools.named.layout(), &pools.groups);
        for failures in 0..=NODES {
            let sets = (0..1u32 << NODES).filter(|set| set.count_ones() as usize == failures);
            let losses: Vec<u32> = sets.map(|set| pools.lost(|node| set >> node & 1 == 1)).collect();
            let worst = *losses.iter().max().unwrap();
            let share = |total: u32| f64::from(total) / losses.len() as f64;
            assert_eq!(sharded.worst_loss(failures, &Budget::unlimited()), worst..=worst, "seed {seed}");
            assert!(sharded.worst_loss(failures, &Budget::new(Duration::ZERO)).contains(&worst), "seed {seed}");
            assert!((sharded.expected_loss(failures) - share(losses.iter().sum())).abs() < 1e-9, "seed {seed}");
            let chance = sharded.loss_chance(failures, &Budget::unlimited());
            let counted = share(losses.iter().map(|&lost| lost.min(1)).sum());
            assert!(chance.samples == 0 && (chance.probability - counted).abs() < 1e-9, "seed {seed}");
        }
    }
}

#[test]
fn a_sampled_chance_brackets_the_true_one() {
    // The chunks use the first 12 of 400 nodes, so the true chance follows from counting among those.
    let small = pools(3, 12, 10);
    let large = Layout::from_holders(400, small.named.layout().holders()).unwrap();
    let choose = |n: usize, k: usize| (0..k).map(|at| (n - at) as f64 / (at + 1) as f64).product::<f64>();
    for failures in [12, 150] {
        let losing = (0..1u32 << 12).filter(|set| small.lost(|node| set >> node & 1 == 1) > 0);
        let chance: f64 =
            losing.map(|set| choose(388, failures - set.count_ones() as usize) / choose(400, failures)).sum();
        let sampled = ShardedLayout::new(&large, &small.groups).loss_chance(failures, &Budget::unlimited());
        // The interval's whole width is four standard errors.
        let width = sampled.upper - sampled.lower;
        assert!(
            sampled.samples > 0 && (sampled.probability - chance).abs() < width && width < chance / 50.0,
            "{chance} {sampled:?}"
        );
    }
}

#[test]
fn whole_racks_lose_what_failing_each_says() {
    for seed in 0..200 {
        let pools = pools(seed, NODES, 2 + seed as usize % 14);
        let used: u32 = pools.racks.iter().fold(0, |set, rack| set | 1 << rack);
        let outages = survey(&pools.named, &pools.groups, &pools.facts, &Budget::unlimited()).unwrap().outages;
        assert_eq!(outages.len(), used.count_ones().min(2) as usize);
        let lost_with = |racks: u32| pools.lost(|node| racks >> pools.racks[node as usize] & 1 == 1);
        for outage in outages {
            let losses: Vec<u32> = (0..32u32)
                .filter(|set| set & !used == 0 && set.count_ones() == outage.failures)
                .map(lost_with)
                .collect();
            assert_eq!(outage.worst_loss, *losses.iter().max().unwrap(), "seed {seed}");
            assert_eq!(
                [outage.cases, outage.losing_cases],
                [losses.len(), losses.iter().filter(|&&lost| lost > 0).count()].map(|count| count as u64)
            );
            assert_eq!(
                lost_with(outage.worst_domains.iter().map(|rack| 1 << rack.parse::<u32>().unwrap()).sum()),
                outage.worst_loss
            );
        }
    }
}

/// The least load on the busiest helper, by trying every choice of helpers.
fn least_busiest(wanted: &[(Vec<u32>, usize)], load: &mut [usize]) -> usize {
    let Some(((survivors, needed), rest)) = wanted.split_first() else { return *load.iter().max().unwrap() };
    let try_set = |set: u32| {
        let helpers =
            || survivors.iter().enumerate().filter(|(at, _)| set >> at & 1 == 1).map(|(_, &node)| node as usize);
        helpers().for_each(|node| load[node] += 1);
        let busiest = least_busiest(rest, load);
        helpers().for_each(|node| load[node] -= 1);
        busiest
    };
    (0..1u32 << survivors.len()).filter(|set| set.count_ones() as usize == *needed).map(try_set).min().unwrap()
}

#[test]
fn a_rebuild_reads_k_shards_and_spares_the_busiest_helper() {
    for seed in 0..100 {
        let pools = pools(seed, NODES, 14);
        let layout = pools.named.layout();
        let plan = rebuild(layout, &pools.groups, &[0], &Budget::unlimited()).unwrap();
        let mut wanted = Vec::new();
        for &chunk in layout.symbols_of(0) {
            let survivors = layout.holders_of(chunk)[1..].to_vec();
            let needed = pools.groups.needed(chunk);
            let helpers: Vec<u32> =
                plan.readings.iter().filter(|reading| reading.chunk == chunk).map(|reading| reading.helper).collect();
            assert_eq!(plan.lost.contains(&chunk), survivors.len() < needed);
            if survivors.len() >= needed {
                assert_eq!(survivors.iter().filter(|node| helpers.contains(node)).count(), needed);
                wanted.push((survivors, needed));
            }
        }
        let sent = |node: u32| plan.readings.iter().filter(|reading| reading.helper == node).count();
        assert_eq!((0..NODES as u32).map(sent).max(), Some(least_busiest(&wanted, &mut [0; NODES])), "seed {seed}");
    }
}
