//! Plans applied to a real Ceph and a real Kafka on loopback. Both accept what they then drop, so the state
//! is read back and compared.

mod ceph;
mod kafka;

use std::process::Command;
use std::time::{Duration, Instant};

use fano_proto::v1 as pb;

use crate::support::clusters::*;
use crate::support::placements::*;
use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(900);

/// Waits until `differences` finds none.
#[track_caller]
fn settle(mut differences: impl FnMut() -> Vec<String>) {
    let started = Instant::now();
    while let found = differences()
        && !found.is_empty()
    {
        assert!(started.elapsed() < PATIENCE, "{found:#?}");
        std::thread::sleep(Duration::from_millis(500));
    }
}

fn differences(live: &Placement, planned: &Placement, is_same: impl Fn(&str, &[u64], &[u64]) -> bool) -> Vec<String> {
    let differs =
        |(chunk, holders): &(&String, &Vec<u64>)| !live.get(*chunk).is_some_and(|live| is_same(chunk, live, holders));
    planned
        .iter()
        .filter(differs)
        .map(|(chunk, holders)| format!("{chunk} is on {:?}, not {holders:?}", live.get(chunk)))
        .collect()
}

/// How many of a plan's steps an audit finds done, under way and dropped.
fn progress(audit: &pb::AuditResponse) -> [usize; 3] {
    let count = |progress| audit.progress.iter().filter(|step| step.progress() == progress).count();
    assert_eq!(count(pb::Progress::Unspecified), 0);
    [pb::Progress::Done, pb::Progress::UnderWay, pb::Progress::Dropped].map(count)
}
