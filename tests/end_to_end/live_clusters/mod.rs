//! Plans applied to a real Ceph and a real Kafka on loopback. Both accept what they then drop, so the state
//! is read back and compared.

mod ceph;
mod kafka;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use fano_proto::v1 as pb;
use rustix::process::{Pid, Signal, kill_process};

use crate::support::placements::*;
use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(900);

/// Where `fetch-ceph.sh` or `fetch-kafka.sh` has put its system.
fn programs_of(system: &str) -> PathBuf {
    Path::new(&std::env::var_os("FANO_LIVE_CLUSTERS").unwrap()).join(system)
}

/// The processes of a cluster, which are killed when this is dropped.
struct Daemons {
    folder: PathBuf,
}

impl Daemons {
    fn start(lab: &Lab, system: &str) -> Self {
        let daemons = Self { folder: lab.path("cluster") };
        let log = std::fs::File::create(lab.path("start.log")).unwrap();
        let mut start = Command::new(data(&format!("../clusters/start-{system}.sh")));
        start.arg(&daemons.folder).arg(programs_of(system));
        let status = start.stdout(log.try_clone().unwrap()).stderr(log).status().unwrap();
        assert!(status.success(), "{}", std::fs::read_to_string(lab.path("start.log")).unwrap());
        daemons
    }

    fn kill(&self, pid_file: &Path) {
        let pid = std::fs::read_to_string(self.folder.join(pid_file))
            .ok()
            .and_then(|text| Pid::from_raw(text.trim().parse().ok()?));
        pid.into_iter().for_each(|pid| _ = kill_process(pid, Signal::KILL));
        std::fs::remove_file(self.folder.join(pid_file)).ok();
    }
}

impl Drop for Daemons {
    fn drop(&mut self) {
        let files = std::fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|entry| entry.path());
        files.filter(|path| path.extension().is_some_and(|ending| ending == "pid")).for_each(|path| self.kill(&path));
    }
}

/// What it printed, and what it remarked.
fn output_of(mut command: Command, input: &str) -> [String; 2] {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let texts = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
    assert!(output.status.success(), "{command:?}: {texts:#?}");
    texts
}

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
