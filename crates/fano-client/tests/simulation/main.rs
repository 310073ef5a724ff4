//! Clients, movers and admins at once, on a network that delays and loses messages, against the real service.
//!
//! The service runs in this process, on a catalog in a file. The maps, the fences and each step of a mover are those of
//! `fano-client`. Only the network, the nodes' disks and the order of events are made up, and all from one seed.
//!
//! `FANO_SCHEDULES=100000 cargo test --release -p fano-client --test simulation -- --nocapture` is the long run.

mod actors;
mod admin;
mod network;
mod service;
mod world;

use std::collections::BTreeMap;
use std::ops::Range;

use fano_core::Rng;
use fano_proto::v1 as pb;
use futures::executor::LocalPool;
use futures::task::LocalSpawnExt;
use network::Network;
use service::Fano;
use world::{Omission, World};

const STEPS: usize = 3000;
const CLIENTS: usize = 5;
const MOVERS: usize = 2;
const ADMINS: usize = 2;

/// The first thing that went wrong. `tally` counts what happened, so that a test can tell that it did.
fn run(
    fano: &mut Fano,
    seed: u64,
    omission: Option<Omission>,
    tally: &mut BTreeMap<&'static str, u64>,
) -> Option<String> {
    let mut rng = Rng::new(seed);
    let mut world = World::new(fano, &mut rng, omission, tally);
    let network = Network::new(CLIENTS + MOVERS + ADMINS);
    let mut actors = LocalPool::new();
    let spawner = actors.spawner();
    for actor in 0..CLIENTS + MOVERS + ADMINS {
        let (link, own_rng, map) = (network.link(actor), Rng::new(rng.word()), world.latest_map());
        let spawned = match actor {
            ..CLIENTS => spawner.spawn_local(actors::client(link, own_rng, map, omission)),
            _ if actor < CLIENTS + MOVERS => spawner.spawn_local(actors::mover(link, own_rng, map, omission)),
            _ => spawner.spawn_local(admin::admin(link, own_rng)),
        };
        spawned.unwrap();
    }
    for _ in 0..STEPS {
        actors.run_until_stalled();
        network.deliver_one(&mut world, &mut rng);
        if rng.below(8 * STEPS) == 0 {
            world.count("restart");
            world.fano.restart();
        }
        if world.fault.is_some() {
            break;
        }
    }
    drop(actors);
    if world.fault.is_none() {
        come_to_rest(&mut world, &mut rng);
    }
    world.fano.delete();
    world.fault
}

/// With nodes enough and a network that loses nothing, every chunk settles and has every write.
fn come_to_rest(world: &mut World, rng: &mut Rng) {
    admin::mend_everything(world);
    let network = Network::reliable();
    let mut actors = LocalPool::new();
    actors.spawner().spawn_local(actors::finish_moves(network.link(0), world.latest_map())).unwrap();
    for _ in 0..100 * STEPS {
        actors.run_until_stalled();
        if !network.deliver_one(world, rng) {
            break;
        }
    }
    let placement = world.fano.status();
    assert_eq!(
        placement.progress,
        Some(pb::HandOverProgress { settled: placement.chunks, ..Default::default() }),
        "{placement:#?}"
    );
    assert!(placement.nodes.iter().all(|node| !node.leaving));
    world.check_disks();
}

fn first_fault(
    seeds: Range<u64>,
    omission: Option<Omission>,
    tally: &mut BTreeMap<&'static str, u64>,
) -> Option<String> {
    let mut fano = Fano::start();
    seeds.into_iter().find_map(|seed| {
        let _says_which = SeedOnPanic(seed);
        Some(format!("seed {seed}: {}", run(&mut fano, seed, omission, tally)?))
    })
}

struct SeedOnPanic(u64);

impl Drop for SeedOnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("that was seed {}", self.0);
        }
    }
}

#[test]
fn no_acknowledged_write_is_lost_and_no_read_is_stale() {
    let number = |name, default: u64| std::env::var(name).map_or(default, |number| number.parse().unwrap());
    let (first, schedules) = (number("FANO_FIRST_SEED", 0), number("FANO_SCHEDULES", 200));
    let middle = first + schedules / 2;
    let half = |seeds: Range<u64>| {
        let mut tally = BTreeMap::new();
        assert_eq!(first_fault(seeds, None, &mut tally), None);
        tally
    };
    let (mut tally, more) = std::thread::scope(|scope| {
        let second = scope.spawn(|| half(middle..first + schedules));
        (half(first..middle), second.join().unwrap())
    });
    more.into_iter().for_each(|(event, count)| *tally.entry(event).or_default() += count);
    println!("{schedules} schedules: {tally:#?}");
    let events = [
        "read",
        "write",
        "refused",
        "restart",
        "aborted",
        "repeated",
        "target in mid-move",
        "loss accepted",
        "zombie answered",
    ];
    for event in events.into_iter().chain(admin::CHANGES) {
        assert!(tally.contains_key(event), "no schedule had this: {event}");
    }
}

#[test]
fn a_seed_gives_the_same_schedule_every_time() {
    let [first, second] = [(); 2].map(|()| {
        let mut tally = BTreeMap::new();
        first_fault(0..5, None, &mut tally);
        tally
    });
    assert_eq!(first, second);
}

#[test]
fn without_any_one_rule_something_goes_wrong() {
    for (omission, first_seed) in Omission::WITH_SEEDS {
        let fault = first_fault(first_seed..first_seed + 20_000, Some(omission), &mut BTreeMap::new());
        println!("without {omission:?}, {}", fault.unwrap_or_else(|| panic!("{omission:?} is not needed")));
    }
}
