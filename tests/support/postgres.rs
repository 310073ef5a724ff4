//! A PostgreSQL of the test's own, on loopback.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::{Lab, Process, Server, eventually, tool};

pub struct Postgres {
    bin: PathBuf,
    dir: TempDir,
    port: u16,
    pub url: String,
}

impl Postgres {
    /// `FANO_POSTGRES_BIN` is the folder with `initdb` and `pg_ctl`.
    pub fn start() -> Self {
        let bin = tool("FANO_POSTGRES_BIN");
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let postgres = Self {
            bin,
            dir: TempDir::new().unwrap(),
            port,
            url: format!("postgres://postgres@127.0.0.1:{port}/postgres"),
        };
        std::fs::set_permissions(postgres.dir.path(), std::fs::Permissions::from_mode(0o777)).unwrap();
        postgres.run("initdb", &["--auth=trust", "--username=postgres", "--no-sync"]);
        postgres.control("start");
        postgres
    }

    fn command(&self, program: &str, args: &[&str]) -> Command {
        // PostgreSQL refuses to run as root.
        let is_root = rustix::process::geteuid().is_root();
        let mut command = Command::new(if is_root { "runuser".into() } else { self.bin.join(program) });
        if is_root {
            command.args(["-u", "postgres", "--"]).arg(self.bin.join(program));
        }
        command.args(["-D", "data"]).args(args).current_dir(self.dir.path());
        command
    }

    fn run(&self, program: &str, args: &[&str]) {
        let output = self.command(program, args).output().unwrap();
        assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    }

    /// `start`, `stop` or `restart`.
    pub fn control(&self, action: &str) {
        let options = format!("-p {} -c listen_addresses=127.0.0.1 -c unix_socket_directories=", self.port);
        self.run("pg_ctl", &["-l", "data/log", "-m", "fast", "-o", &options, action]);
    }

    /// Stops it, and starts it again with nothing in it.
    pub fn start_afresh(&self) {
        self.control("stop");
        std::fs::remove_dir_all(self.dir.path().join("data")).unwrap();
        self.run("initdb", &["--auth=trust", "--username=postgres", "--no-sync"]);
        self.control("start");
    }

    /// The one number that a statement gives, or `None` if it fails.
    pub fn count(&self, statement: &str) -> Option<u64> {
        let output = Command::new(self.bin.join("psql")).args([&self.url, "-XAtc", statement]).output().unwrap();
        String::from_utf8(output.stdout).unwrap().lines().next()?.parse().ok()
    }

    pub fn worker(&self, lab: &Lab, server: &Server, name: &str) -> Process {
        self.worker_with(lab, server, &["--threads", "1", "--name", name])
    }

    pub fn worker_with(&self, lab: &Lab, server: &Server, args: &[&str]) -> Process {
        let common = ["worker", "--server", &server.url, "--queue", &self.url, "--log", "debug"];
        let worker = Process::start(lab.command(&[&common, args].concat()));
        eventually("a worker to start", || worker.log().contains("taking jobs").then_some(()));
        worker
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.command("pg_ctl", &["-m", "immediate", "stop"]).output().ok();
    }
}
