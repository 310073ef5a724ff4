//! Plans applied to a real Ceph and a real Kafka on loopback. Both accept what they then drop, so the state
//! is read back and compared.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use fano_proto::v1 as pb;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::support::placements::*;
use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(900);

/// The processes of a cluster, which are killed when this is dropped.
struct Daemons {
    folder: PathBuf,
}

impl Daemons {
    fn start(lab: &Lab, script: &str) -> Self {
        let daemons = Self { folder: lab.path("cluster") };
        let log = std::fs::File::create(lab.path("start.log")).unwrap();
        let mut start = Command::new(data(&format!("../clusters/{script}")));
        let status = start.arg(&daemons.folder).stdout(log.try_clone().unwrap()).stderr(log).status().unwrap();
        assert!(status.success(), "{}", std::fs::read_to_string(lab.path("start.log")).unwrap());
        daemons
    }

    fn kill(&self, pid_file: &std::path::Path) {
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

fn output_of(mut command: Command, input: &str) -> String {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Waits until `differences` finds none.
fn settle(mut differences: impl FnMut() -> Vec<String>) {
    let started = Instant::now();
    while let found = differences()
        && !found.is_empty()
    {
        assert!(started.elapsed() < PATIENCE, "{found:#?}");
        std::thread::sleep(Duration::from_secs(1));
    }
}

fn differences(live: &Placement, planned: &Placement) -> Vec<String> {
    let differing = planned.iter().filter(|(chunk, holders)| live.get(*chunk) != Some(holders));
    differing.map(|(chunk, holders)| format!("{chunk} is on {:?}, not {holders:?}", live.get(chunk))).collect()
}

/// The whole of a plan, whatever its file lists.
fn planned_state(plan: &pb::PlanResponse) -> Placement {
    let layout = plan.layout.as_ref().unwrap();
    let id = |&node: &u32| layout.nodes[node as usize].name.parse().unwrap_or(node.into());
    let holders = layout.holder_orders.iter().map(|order| order.nodes.iter().map(id).collect());
    assert!(!layout.holder_orders.is_empty() && !plan.changed_chunks.is_empty());
    layout.symbol_names.iter().cloned().zip(holders).collect()
}

struct Ceph<'a> {
    lab: &'a Lab,
    daemons: Daemons,
}

impl Ceph<'_> {
    fn ask(&self, arguments: &str, input: &str) -> String {
        let mut command = Command::new("ceph");
        command.env("CEPH_CONF", self.daemons.folder.join("ceph.conf")).args(arguments.split_whitespace());
        output_of(command, input)
    }

    /// One process takes them all, since starting one is slow.
    fn run(&self, commands: &str) {
        self.ask(
            "",
            &commands.lines().map(|line| line.trim().trim_start_matches("ceph ").to_owned() + "\n").collect::<String>(),
        );
    }

    fn live(&self) -> Placement {
        up_sets(&serde_json::from_str::<Value>(&self.ask("pg dump -f json", "")).unwrap())
    }

    fn wait_until(&self, is_right: impl Fn(&[u64]) -> bool) {
        settle(|| {
            let live = self.live();
            let wrong =
                live.iter().filter(|(_, osds)| !is_right(osds)).map(|(pgid, osds)| format!("{pgid} is on {osds:?}"));
            wrong.chain((live.len() < 3 * 32).then(|| "the pools are not there yet".into())).collect()
        });
    }

    /// Plans from what the cluster prints in a format, applies that, and waits to see it.
    fn apply(&self, format: &str, arguments: &[&str]) -> Placement {
        let mut command = vec!["plan", "--format", "ceph", "--changes-only"];
        for (flag, name, query) in [
            ("--from", "pgs", "pg dump"),
            ("--cluster", "tree", "osd tree"),
            ("--cluster", "dump", "osd dump"),
            ("--cluster", "rules", "osd crush rule dump"),
        ] {
            command.extend([
                flag,
                self.lab.write(
                    name,
                    self.ask(&format!("{query} -f {format}").replace("rule dump -f plain", "rule dump"), ""),
                ),
            ]);
        }
        let plan: pb::PlanResponse = self.lab.json(&[&command, arguments].concat());
        self.run(&plan.files[0].text);
        let planned = planned_state(&plan);
        settle(|| differences(&self.live(), &planned));
        planned
    }
}

#[test]
#[cfg_attr(not(has = "clusters"), ignore = "needs FANO_LIVE_CLUSTERS")]
fn ceph_takes_its_plans() {
    let lab = Lab::new();
    let daemons = Daemons::start(&lab, "start-ceph.sh");
    let ceph = Ceph { lab: &lab, daemons };
    ceph.run(
        "osd set-require-min-compat-client luminous
         balancer off
         osd crush set-device-class hdd 0 2 4 6
         osd crush set-device-class ssd 1 3 5 7
         osd crush rule create-replicated fast default host ssd
         osd erasure-code-profile set ec21 k=2 m=1 crush-failure-domain=host
         osd pool create rbd 32 32
         osd pool create ec 32 32 erasure ec21
         osd pool create fast 32 32 replicated fast",
    );
    ceph.wait_until(|osds| osds.len() == 3);

    // As Ceph's own balancer leaves them. These would undo a plan that brings a group back to its first OSD.
    let mut items = String::new();
    for (pgid, osds) in ceph.live().iter().filter(|(_, osds)| osds.contains(&0)) {
        items += &format!("osd pg-upmap-items {pgid} {} 1\n", osds.iter().min().unwrap());
    }
    ceph.run(&items);
    ceph.wait_until(|osds| osds.len() == 3 && !osds.contains(&0));
    let even = ceph.apply("json", &["--goal", "each-group"]);
    assert!(even.values().filter(|osds| osds.contains(&0)).count() >= 24);

    ceph.run("osd out 2");
    ceph.wait_until(|osds| !osds.contains(&2));
    ceph.apply("plain", &["--remove", "2"]);

    ceph.run("osd set noout");
    ceph.daemons.kill("osd.6.pid".as_ref());
    ceph.run("osd down 6");
    ceph.wait_until(|osds| !osds.contains(&6));
    let mended = ceph.apply("plain", &["--goal", "drain"]);
    assert!(mended.values().all(|osds| osds.len() == 3 && !osds.contains(&2) && !osds.contains(&6)));
}

struct Kafka<'a> {
    lab: &'a Lab,
    daemons: Daemons,
}

impl Kafka<'_> {
    fn tool(&self, class: &str, arguments: &str) -> Command {
        let mut command = Command::new("java");
        command.arg("-XX:TieredStopAtLevel=1").arg("-cp").arg(self.daemons.folder.join("package/kafka/libs/*"));
        command.arg(format!("kafka.admin.{class}")).args(["--zookeeper", "127.0.0.1:12181"]).args(arguments.split(' '));
        command.current_dir(self.lab.dir.path());
        command
    }

    fn describe(&self) -> String {
        output_of(self.tool("TopicCommand", "--describe"), "")
    }

    fn live(&self) -> Placement {
        let partition = |line: &str| {
            let field = |key: &str| line.split('\t').find_map(|field| field.strip_prefix(key));
            let replicas = field("Replicas: ")?.split(',').map(|broker| broker.parse().unwrap()).collect();
            Some((format!("{}-{}", field("Topic: ")?, field("Partition: ")?), replicas))
        };
        self.describe().lines().filter_map(partition).collect()
    }

    fn apply(&self, arguments: &[&str]) -> pb::PlanResponse {
        let live = self.lab.write("live.txt", self.describe());
        let plan: pb::PlanResponse =
            self.lab.json(&[&["plan", "--from", live, "--format", "kafka", "--changes-only"], arguments].concat());
        self.lab.write("plan.json", &plan.files[0].text);
        output_of(self.tool("ReassignPartitionsCommand", "--execute --reassignment-json-file plan.json"), "");
        settle(|| differences(&self.live(), &planned_state(&plan)));
        plan
    }
}

#[test]
#[cfg_attr(not(has = "clusters"), ignore = "needs FANO_LIVE_CLUSTERS")]
fn kafka_takes_its_plans() {
    let lab = Lab::new();
    let daemons = Daemons::start(&lab, "start-kafka.sh");
    let kafka = Kafka { lab: &lab, daemons };
    // With five replicas, this succeeds once all brokers are up.
    settle(|| {
        let created =
            kafka.tool("TopicCommand", "--create --topic all --partitions 1 --replication-factor 5").output().unwrap();
        (!created.status.success()).then(|| String::from_utf8_lossy(&created.stdout).into()).into_iter().collect()
    });
    output_of(kafka.tool("TopicCommand", "--create --topic logs --partitions 10 --replication-factor 2"), "");
    let raised = kafka.apply(&["--replicas", "3"]);
    assert_eq!([raised.moves.len(), raised.added.len(), raised.dropped.len()], [0, 10, 2]);
    let held_by_five = kafka.live().values().filter(|brokers| brokers.contains(&5)).count();
    assert_eq!(kafka.apply(&["--remove", "5", "--goal", "drain"]).moves.len(), held_by_five);
    assert!(kafka.live().values().all(|brokers| brokers.len() == 3 && !brokers.contains(&5)));
}
