//! Runs the real binary, for the end-to-end tests and the benchmarks. Everything stays on loopback.
#![allow(dead_code)]

pub mod bombs;
pub mod clusters;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
pub mod kills;
pub mod placements;
pub mod postgres;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fano_core::{Layout, Relabelling, Rng};
use fano_proto::v1 as pb;
use rustix::process::{Pid, Signal, kill_process};
use serde::de::DeserializeOwned;
use tempfile::TempDir;
use tonic::transport::Channel;

/// With the defaults, what a command gets done would depend on the machine. So a test that needs a result gives it
/// all the time that it takes, and one that needs an interval asks what no machine can answer.
const ON_ANY_MACHINE: [(&str, &str); 2] = [("FANO_BUDGET", "1000h"), ("FANO_MAX_MEMORY", "16GiB")];

pub fn data(path: &str) -> String {
    format!("{}/../../tests/data/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// What a variable names. A test that calls this is ignored where `build.rs` has found it unset.
pub fn tool(variable: &str) -> PathBuf {
    std::env::var_os(variable).unwrap_or_else(|| panic!("this needs {variable}, as CONTRIBUTING.md says")).into()
}

/// `cargo test` builds the examples, unless it is told which targets to test.
pub fn example(name: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_BIN_EXE_fano")).with_file_name("examples").join(name);
    assert!(path.exists(), "this needs `cargo build --examples`");
    path
}

/// The folder of other people's files.
pub fn corpus() -> PathBuf {
    tool("FANO_CORPUS")
}

pub fn read_layouts(path: impl AsRef<Path>) -> Vec<Layout> {
    let reading = fano_formats::read(&std::fs::read(&path).unwrap(), &Default::default());
    reading
        .unwrap_or_else(|error| panic!("{}: {error}", path.as_ref().display()))
        .layouts
        .iter()
        .map(|named| named.layout().clone())
        .collect()
}

pub fn built(spec: &str) -> Layout {
    spec.parse::<fano_designs::Spec>().unwrap().recipe().unwrap().build().unwrap().layout
}

pub fn shuffled(layout: &Layout, seed: u64) -> Layout {
    layout.relabelled(&Relabelling::random(layout, &mut Rng::new(seed)))
}

pub fn random_placement(nodes: usize, chunks: usize, seed: u64) -> Layout {
    let mut rng = Rng::new(seed);
    let chunk = |_| {
        let mut holders = Vec::new();
        while holders.len() < 3 {
            let node = rng.below(nodes) as u32;
            holders.extend((!holders.contains(&node)).then_some(node));
        }
        holders
    };
    Layout::from_holders(nodes, &(0..chunks).map(chunk).collect()).unwrap()
}

/// A placement file with random chunks. Each host has four nodes, and at most one shard of a chunk.
pub fn erasure_coded_pool(nodes: usize, chunks: usize, data: usize, parity: usize) -> String {
    let mut rng = Rng::new(1);
    let chunk = |name: usize| {
        let hosts = rng.permutation(nodes / 4).into_iter().take(data + parity);
        let holders: Vec<String> = hosts.map(|host| (4 * host as usize + rng.below(4)).to_string()).collect();
        serde_json::json!({ "name": name.to_string(), "holders": holders })
    };
    let node =
        |node: usize| serde_json::json!({ "name": node.to_string(), "domains": { "host": format!("h{}", node / 4) } });
    serde_json::json!({
        "format_version": 1,
        "nodes": Vec::from_iter((0..nodes).map(node)),
        "groups": [{ "data_shards": data, "size": data + parity }],
        "chunks": Vec::from_iter((0..chunks).map(chunk)),
    })
    .to_string()
}

/// A layout whose profile no machine will finish.
pub fn endless_layout(seed: u64) -> Layout {
    random_placement(120, 1200, seed)
}

pub fn blocks(layout: &Layout) -> String {
    fano_formats::write(&layout.clone().into(), fano_formats::Format::Blocks, &Default::default())
        .unwrap()
        .remove(0)
        .text
}

pub fn union(layout: &Layout, nodes: &[u32]) -> u32 {
    nodes.iter().flat_map(|&node| layout.symbols_of(node)).collect::<std::collections::HashSet<_>>().len() as u32
}

pub fn exact_profile(analysis: &pb::AnalyzeResponse) -> Vec<u32> {
    analysis
        .file_sizes
        .iter()
        .inspect(|size| assert_eq!(size.lower, size.upper, "M({}) is open", size.k))
        .map(|size| size.lower)
        .collect()
}

pub fn request_for(layout: &Layout, budget_ms: u64) -> pb::AnalyzeRequest {
    let nodes = layout.nodes().iter().map(|node| pb::Node { symbols: node.to_vec(), ..Default::default() }).collect();
    let source = Some(pb::analyze_request::Source::Layout(pb::Layout { nodes, ..Default::default() }));
    pb::AnalyzeRequest { source, budget: Some(Duration::from_millis(budget_ms).into()), ..Default::default() }
}

pub fn spec_request(spec: &str, budget_ms: u64) -> pb::AnalyzeRequest {
    let source = Some(pb::analyze_request::Source::Spec(spec.into()));
    pb::AnalyzeRequest { source, budget: Some(Duration::from_millis(budget_ms).into()), ..Default::default() }
}

/// Polls until `probe` gives a value. The limit only keeps a broken build from hanging.
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(started.elapsed() < Duration::from_secs(1800), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A scratch folder with a catalog, and the commands that run in it.
pub struct Lab {
    pub dir: TempDir,
}

impl Lab {
    pub fn new() -> Self {
        Self { dir: TempDir::new().unwrap() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn write(&self, name: &'static str, content: impl AsRef<[u8]>) -> &'static str {
        std::fs::write(self.path(name), content).unwrap();
        name
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fano"));
        std::env::vars()
            .filter(|(name, _)| name.starts_with("FANO_"))
            .for_each(|(name, _)| _ = command.env_remove(name));
        command
            .args(args)
            .current_dir(self.dir.path())
            .env("FANO_CATALOG", self.path("catalog.sqlite"))
            .env("USER", "tester")
            .stdin(Stdio::null());
        if env!("CARGO_CRATE_NAME") == "end_to_end" {
            command.envs(ON_ANY_MACHINE);
        }
        command
    }

    pub fn output(&self, args: &[&str]) -> Output {
        self.command(args).output().unwrap()
    }

    /// Standard output of a command that must succeed.
    pub fn text(&self, args: &[&str]) -> String {
        let output = self.output(args);
        assert!(output.status.success(), "{args:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn json<T: DeserializeOwned>(&self, args: &[&str]) -> T {
        serde_json::from_str(&self.text(&[args, &["--json"]].concat())).unwrap()
    }

    pub fn analyze(&self, args: &[&str]) -> pb::AnalyzeResponse {
        self.json(&[&["analyze"], args].concat())
    }

    /// Standard error of a command that must succeed.
    pub fn remarks(&self, args: &[&str]) -> String {
        let output = self.output(args);
        assert!(output.status.success(), "{args:?}: {output:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    /// Checks the exit status and the message of a command that must fail.
    pub fn fails(&self, args: &[&str], status: i32, message: &str) {
        let output = self.output(args);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && errors.contains(message),
            "{args:?} ended with {}: {errors}",
            output.status
        );
    }

    pub fn serve(&self, args: &[&str]) -> Server {
        self.serve_at("127.0.0.1:0", args)
    }

    pub fn serve_at(&self, address: &str, args: &[&str]) -> Server {
        Self::start_server(self.command(&[&["serve", "--listen", address, "--log-format", "json"], args].concat()))
    }

    /// The same command under a shell's limits, such as `ulimit -d 1000`.
    pub fn command_after(&self, shell_commands: &str, args: &[&str]) -> Command {
        let command = self.command(args);
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{shell_commands}; exec \"$0\" \"$@\"")]).arg(command.get_program()).args(args);
        for (name, value) in command.get_envs() {
            match value {
                Some(value) => shell.env(name, value),
                None => shell.env_remove(name),
            };
        }
        shell.current_dir(self.dir.path()).stdin(Stdio::null());
        shell
    }

    pub fn serve_after(&self, shell_commands: &str) -> Server {
        let args = ["serve", "--listen", "127.0.0.1:0", "--log-format", "json", "--threads", "2"];
        Self::start_server(self.command_after(shell_commands, &args))
    }

    /// By name. A folder has no content.
    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let entries = std::fs::read_dir(self.dir.path()).unwrap().map(|entry| entry.unwrap());
        entries
            .map(|entry| (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).unwrap_or_default()))
            .collect()
    }

    pub fn with_files(files: &BTreeMap<String, Vec<u8>>) -> Self {
        let lab = Self::new();
        files.iter().for_each(|(name, content)| std::fs::write(lab.path(name), content).unwrap());
        lab
    }

    pub fn start_server(command: Command) -> Server {
        let mut process = Process::start(command);
        let url = eventually("the service to listen", || {
            assert!(process.child.try_wait().unwrap().is_none(), "the service ended: {}", process.log());
            process.log().lines().find_map(|line| {
                serde_json::from_str::<serde_json::Value>(line).ok()?["url"].as_str().map(String::from)
            })
        });
        Server { process, url }
    }
}

/// Killed when dropped.
pub struct Process {
    pub child: Child,
    log: Arc<Mutex<String>>,
}

impl Process {
    pub fn start(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (log, errors) = (Arc::new(Mutex::new(String::new())), BufReader::new(child.stderr.take().unwrap()));
        let sink = log.clone();
        std::thread::spawn(move || {
            errors.lines().map_while(Result::ok).for_each(|line| *sink.lock().unwrap() += &(line + "\n"))
        });
        Self { child, log }
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Whether it succeeded, and its standard output.
    pub fn finish(&mut self) -> (bool, String) {
        let mut text = String::new();
        self.child.stdout.take().unwrap().read_to_string(&mut text).unwrap();
        (self.child.wait().unwrap().success(), text)
    }

    /// `VmRSS` now or `VmHWM` at the peak, in megabytes; Linux only.
    pub fn megabytes(&self, field: &str) -> Option<f64> {
        megabytes_of(self.child.id(), field)
    }
}

pub fn megabytes_of(process: u32, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(
        status.lines().find(|line| line.starts_with(field))?.split_whitespace().nth(1)?.parse::<f64>().ok()? * 1024.0
            / 1e6,
    )
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

pub struct Server {
    pub process: Process,
    pub url: String,
}

pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Server {
    pub fn address(&self) -> &str {
        self.url.split_once("://").unwrap().1
    }

    pub fn channel(&self) -> Channel {
        Channel::from_shared(self.url.clone()).unwrap().connect_lazy()
    }

    pub fn codes(&self) -> pb::code_service_client::CodeServiceClient<Channel> {
        pb::code_service_client::CodeServiceClient::new(self.channel()).max_decoding_message_size(usize::MAX)
    }

    pub fn registry(&self) -> pb::registry_service_client::RegistryServiceClient<Channel> {
        pb::registry_service_client::RegistryServiceClient::new(self.channel())
    }

    /// A GET, or with a form a POST. Each header ends in CRLF.
    pub fn http(&self, path: &str, headers: &str, form: Option<&str>) -> Reply {
        let mut socket = std::net::TcpStream::connect(self.address()).unwrap();
        let (method, body) = form.map_or(("GET", ""), |form| ("POST", form));
        let host = if headers.contains("Host:") { String::new() } else { format!("Host: {}\r\n", self.address()) };
        let kind = "Content-Type: application/x-www-form-urlencoded";
        let request = format!(
            "{method} {path} HTTP/1.1\r\n{host}{headers}{kind}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
            body.len()
        );
        socket.write_all(request.as_bytes()).unwrap();
        let mut reply = String::new();
        socket.read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        Reply { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    pub fn metric(&self, name: &str) -> f64 {
        self.http("/metrics", "", None)
            .body
            .lines()
            .find_map(|line| line.strip_prefix(name)?.trim().parse().ok())
            .unwrap_or(0.0)
    }

    pub fn wait_for_metric(&self, name: &str, value: f64) {
        eventually(name, || (self.metric(name) == value).then_some(()));
    }
}
