//! A real Ceph or Kafka on loopback.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::{Lab, data, tool};

const FOLDER: &str = "cluster";

/// Where `fetch-ceph.sh` or `fetch-kafka.sh` has put its system.
pub fn programs_of(system: &str) -> PathBuf {
    tool("FANO_LIVE_CLUSTERS").join(system)
}

/// The processes of a cluster, which are killed when this is dropped.
pub struct Daemons {
    folder: PathBuf,
}

impl Daemons {
    pub fn start(lab: &Lab, system: &str, options: &[&str]) -> Self {
        let daemons = Self { folder: lab.path(FOLDER) };
        let log = std::fs::File::create(lab.path("start.log")).unwrap();
        let mut start = Command::new(data(&format!("../clusters/start-{system}.sh")));
        start.arg(&daemons.folder).arg(programs_of(system)).args(options);
        let status = start.stdout(log.try_clone().unwrap()).stderr(log).status().unwrap();
        assert!(status.success(), "{}", std::fs::read_to_string(lab.path("start.log")).unwrap());
        daemons
    }

    pub fn kill(&self, pid_file: &Path) {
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
pub fn output_of(mut command: Command, input: &str) -> [String; 2] {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let texts = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
    assert!(output.status.success(), "{command:?}: {texts:#?}");
    texts
}

/// One of Ceph's programs, for the lab's cluster.
pub fn ceph_command(lab: &Lab, program: &str, arguments: &str) -> Command {
    let mut command = Command::new(programs_of("ceph").join("bin").join(program));
    command.env("CEPH_CONF", lab.path(FOLDER).join("ceph.conf")).current_dir(lab.dir.path());
    command.args(arguments.split_whitespace());
    command
}
