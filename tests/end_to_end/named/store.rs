//! The example store as real processes, which are written to and read from all the while.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use rustix::process::{Pid, Signal, kill_process};

use super::*;

const KEYS: usize = 24;

/// It has a loopback address of its own, so that each process can come back at its port.
struct Cluster {
    lab: Lab,
    host: String,
    /// For each key, its last value that was acknowledged. Each key has one writer, whose values rise.
    acknowledged: Mutex<[u64; KEYS]>,
    rounds: [AtomicU64; 2],
    clients: Mutex<BTreeMap<usize, Pid>>,
    is_over: AtomicBool,
}

impl Cluster {
    fn serve(&self) -> Server {
        self.lab.serve_at(&format!("{}:7100", self.host), &[])
    }

    fn store(&self, line: &str) -> Command {
        let mut command = Command::new(example("store"));
        command.args(words(line)).current_dir(self.lab.dir.path()).env_remove("FANO_TOKEN");
        command.args(["--server", &format!("http://{}:7100", self.host), "--placement", "p", "--patience", "1800"]);
        command
    }

    fn node(&self, number: usize) -> Process {
        Process::start(self.store(&format!("node n{number} {}:{}", self.host, 7101 + number)))
    }

    fn mover(&self) -> Process {
        Process::start(self.store("mover --map mover.map"))
    }

    fn list_nodes(&self, numbers: impl Iterator<Item = usize>) {
        let rows: String = numbers.map(|node| format!("n{node},{}:{}\n", self.host, 7101 + node)).collect();
        self.lab.write("nodes.csv", format!("node,address\n{rows}"));
    }

    fn apply(&self, flags: &str) -> pb::NamedPlacement {
        apply(&self.lab, &format!("{flags} --server http://{}:7100", self.host)).placement.unwrap()
    }

    fn check(&self, key: usize, due: u64, answer: &str) {
        let found: u64 = if answer == "(none)" { 0 } else { answer.parse().expect(answer) };
        assert!(found >= due, "key {key} has {found}, and {due} was acknowledged");
    }

    /// Writes its half of the keys and reads the other's, with a new process whenever one is killed.
    fn keep_busy(&self, client: usize) {
        let mut value = 0;
        while !self.is_over.load(Ordering::Relaxed) {
            let mut command = self.store(&format!("shell --map client{client}.map"));
            command.stdin(Stdio::piped());
            let mut shell = Process::start(command);
            self.clients.lock().unwrap().insert(client, Pid::from_child(&shell.child));
            let mut input = shell.child.stdin.take().unwrap();
            let mut output = BufReader::new(shell.child.stdout.take().unwrap()).lines();
            let mut ask = |line: String| writeln!(input, "{line}").ok().and_then(|()| output.next()?.ok());
            while !self.is_over.load(Ordering::Relaxed) {
                value += 1;
                let key = (2 * value as usize + client) % KEYS;
                let Some(answer) = ask(format!("put key{key} {value}")) else { break };
                assert_eq!(answer, "ok");
                self.acknowledged.lock().unwrap()[key] = value;
                let due = self.acknowledged.lock().unwrap()[key ^ 1];
                let Some(answer) = ask(format!("get key{}", key ^ 1)) else { break };
                self.check(key ^ 1, due, &answer);
                self.rounds[client].fetch_add(1, Ordering::Relaxed);
            }
            self.clients.lock().unwrap().remove(&client);
        }
    }

    fn signal_client(&self, client: usize, signal: Signal) {
        eventually("the client to run", || kill_process(*self.clients.lock().unwrap().get(&client)?, signal).ok());
    }

    fn wait_for_traffic(&self, clients: &[usize]) {
        for rounds in clients.iter().map(|&client| &self.rounds[client]) {
            let goal = rounds.load(Ordering::Relaxed) + KEYS as u64 / 2;
            eventually("reads and writes", || {
                (self.is_over.load(Ordering::Relaxed) || rounds.load(Ordering::Relaxed) >= goal).then_some(())
            });
        }
        assert!(!self.is_over.load(Ordering::Relaxed));
    }

    fn wait_for(&self, what: &str, is_so: impl Fn(&pb::NamedPlacement) -> bool) {
        eventually(what, || is_so(&show(&self.lab)).then_some(()));
    }

    fn wait_until_settled(&self) {
        self.wait_for("all chunks to settle", |placement| placement.progress.unwrap().settled == placement.chunks);
    }
}

/// However a thread ends, the others end too.
struct Ending<'a>(&'a Cluster);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, Ordering::Relaxed);
        self.0
            .clients
            .lock()
            .into_iter()
            .for_each(|clients| clients.values().for_each(|&pid| _ = kill_process(pid, Signal::KILL)));
    }
}

fn story(cluster: &Cluster, mut server: Server) {
    let mut nodes: BTreeMap<usize, Process> = (0..9).map(|number| (number, cluster.node(number))).collect();
    cluster.wait_for_traffic(&[0, 1]);

    // A growth, during which the mover, the service, a node and a client are killed.
    cluster.list_nodes(0..7);
    let grown = cluster.apply("--cluster nodes.csv");
    cluster.wait_for_traffic(&[0, 1]);
    let mut mover = cluster.mover();
    cluster.wait_for("the mover to start", |placement| placement.version > grown.version);
    drop(mover);
    drop(server);
    cluster.signal_client(0, Signal::KILL);
    nodes.remove(&1);
    nodes.insert(1, cluster.node(1));
    server = cluster.serve();
    mover = cluster.mover();
    cluster.wait_until_settled();
    cluster.wait_for_traffic(&[0, 1]);

    // Without the service, a client goes on, and one that is killed starts from its saved map.
    let version = show(&cluster.lab).version;
    let saved = |name: String| {
        serde_json::from_slice::<serde_json::Value>(&std::fs::read(cluster.lab.path(&name)).unwrap()).unwrap()
    };
    eventually("the maps to be saved", || {
        (0..2).all(|client| saved(format!("client{client}.map"))["version"] == version).then_some(())
    });
    drop(server);
    cluster.signal_client(1, Signal::KILL);
    cluster.wait_for_traffic(&[0, 1]);
    let _server = cluster.serve();

    // A client hangs through a drain, a new target in mid-move, a cancel, a split and a failure.
    cluster.signal_client(0, Signal::STOP);
    mover.signal(Signal::STOP);
    cluster.apply("--remove n0");
    cluster.wait_for_traffic(&[1]);
    cluster.list_nodes(7..8);
    cluster.apply("--cluster nodes.csv --remove n2");
    cluster.wait_for_traffic(&[1]);
    cluster.apply("--cancel");
    let split = cluster.apply("--remove n0,n2 --split 2");
    let second_mover = Process::start(cluster.store("mover --map second.map"));
    cluster.wait_for("the second mover to start", |placement| placement.version > split.version);
    nodes.remove(&3);
    std::fs::remove_file(cluster.lab.path("n3.log")).unwrap();
    cluster.apply("--failed n3");
    cluster.wait_until_settled();
    mover.signal(Signal::CONT);
    cluster.signal_client(0, Signal::CONT);
    cluster.wait_for_traffic(&[0, 1]);
    drop(second_mover);

    // Two admins at once, and then the way back.
    let before = show(&cluster.lab);
    cluster.list_nodes(7..9);
    let admins = ["--cluster nodes.csv", "--replicas 2"].map(|flags| {
        let line = format!(
            "placement apply p {flags} --base-version {} --server http://{}:7100",
            before.version, cluster.host
        );
        Process::start(cluster.lab.command(&words(&line)))
    });
    assert_eq!(admins.map(|mut admin| u8::from(admin.finish().0)).iter().sum::<u8>(), 1);
    cluster.wait_until_settled();
    cluster.apply(&format!("--to-version {}", before.version));
    cluster.wait_until_settled();
    cluster.wait_for_traffic(&[0, 1]);

    // All nodes at once, so that what follows comes from their disks.
    let members: Vec<usize> = show(&cluster.lab).nodes.iter().map(|node| node.name[1..].parse().unwrap()).collect();
    assert_eq!(members, [1, 4, 5, 6]);
    drop(Ending(cluster));
    nodes.clear();
    nodes.extend(members.into_iter().map(|number| (number, cluster.node(number))));
    let acknowledged = *cluster.acknowledged.lock().unwrap();
    for (key, due) in acknowledged.into_iter().enumerate() {
        let output = cluster.store(&format!("get key{key}")).output().unwrap();
        assert!(due > 0);
        cluster.check(key, due, String::from_utf8(output.stdout).unwrap().trim());
    }
}

#[test]
fn no_write_is_lost_through_changes_and_a_kill_of_each_kind_of_process() {
    let [_, a, b, c] = std::process::id().to_be_bytes();
    let cluster = &Cluster {
        lab: Lab::new(),
        host: format!("127.{}.{b}.{c}", a + 1),
        acknowledged: Mutex::new([0; KEYS]),
        rounds: Default::default(),
        clients: Mutex::default(),
        is_over: false.into(),
    };
    let server = cluster.serve();
    cluster.list_nodes(0..4);
    cluster.apply("--cluster nodes.csv --replicas 3 --chunks 16 --max-in-flight 2");
    std::thread::scope(|scope| {
        for client in 0..2 {
            scope.spawn(move || {
                let _ending = Ending(cluster);
                cluster.keep_busy(client);
            });
        }
        let _ending = Ending(cluster);
        story(cluster, server);
    });
}
