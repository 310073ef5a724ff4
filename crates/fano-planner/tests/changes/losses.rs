//! Losses of whole domains, and rebuilds of shards, against trying every case.

use fano_cluster::{ChunkId, ClusterMap, Group, GroupId, NodeDescription, NodeId, Placement, Redundancy};
use fano_core::{Budget, Layout, NamedLayout, Rng, Rows};
use fano_planner::{Survey, plan_rebuild};

const NODES: usize = 9;

struct Pools {
    placement: Placement,
    racks: Vec<usize>,
}

/// One pool is replicated, and the other has k = 2 or 3. A few chunks lack a holder.
fn pools(seed: u64, chunks: usize) -> Pools {
    let mut rng = Rng::new(seed);
    let k = 2 + rng.below(2);
    let sizes = [2 + rng.below(2), k + 1 + rng.below(2)];
    let racks: Vec<usize> = (0..NODES).map(|_| rng.below(5)).collect();
    let mut map = ClusterMap::default();
    for (node, rack) in racks.iter().enumerate() {
        map.nodes.add(NodeDescription::new(node.to_string()).within("rack", rack.to_string())).unwrap();
    }
    let missing = |rng: &mut Rng| usize::from(rng.below(15) == 0);
    let holders: Rows = (0..chunks)
        .map(|chunk| rng.permutation(NODES)[..sizes[chunk % 2] - missing(&mut rng) - missing(&mut rng)].to_vec())
        .collect();
    let mut groups = vec![Group::new("pool", "1"), Group::new("pool", "2")];
    groups[1].redundancy = Redundancy::Shards { needed: k };
    let placement = Placement::from(NamedLayout::from(Layout::from_holders(NODES, &holders).unwrap()));
    Pools {
        placement: placement.with_map(map).unwrap().with_groups(groups, |chunk| GroupId(chunk.0 % 2)).unwrap(),
        racks,
    }
}

impl Pools {
    fn lost(&self, has_failed: impl Fn(u32) -> bool) -> u32 {
        let left = |chunk| self.placement.holders(chunk).filter(|node| !has_failed(node.0)).count();
        self.placement.chunks().filter(|&chunk| left(chunk) < self.placement.redundancy(chunk).needed()).count() as u32
    }
}

#[test]
fn whole_racks_lose_what_failing_each_says() {
    for seed in 0..200 {
        let pools = pools(seed, 2 + seed as usize % 14);
        let used: u32 = pools.racks.iter().fold(0, |set, rack| set | 1 << rack);
        let outages = Survey::of(&pools.placement, &Budget::unlimited()).unwrap().outages;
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
        let pools = pools(seed, 14);
        let layout = pools.placement.layout().layout();
        let plan = plan_rebuild(&pools.placement, &[NodeId(0)], &Budget::unlimited()).unwrap();
        let mut wanted = Vec::new();
        for &chunk in layout.symbols_of(0) {
            let survivors = layout.holders_of(chunk)[1..].to_vec();
            let needed = pools.placement.redundancy(ChunkId(chunk)).needed();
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
