//! The tutorials' commands, run as a reader would type them.
//!
//! A block marked `sh` is run as it is. In one marked `console`, the lines after each `$ command` must come in its
//! output in their order, where `…` stands for anything.

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::support::*;

/// The port in the tutorials, for which a test takes a free one.
const PORT: &str = "50051";
/// The example store's nodes listen here. Each test run has a loopback address of its own.
const NODES_AT: &str = "127.0.0.1:700";

/// The process groups of the steps, with whatever they have left running.
struct Leftovers(Vec<Pid>);

impl Drop for Leftovers {
    fn drop(&mut self) {
        self.0.iter().for_each(|&group| _ = kill_process_group(group, Signal::KILL));
    }
}

struct Step {
    command: String,
    shown: Vec<String>,
}

fn steps(page: &str) -> Vec<Step> {
    let mut steps = Vec::new();
    for (kind, text) in page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        if kind == "sh" {
            steps.push(Step { command: text.into(), shown: Vec::new() });
        }
        for line in text.lines().filter(|_| kind == "console") {
            match line.strip_prefix("$ ") {
                Some(command) => steps.push(Step { command: command.into(), shown: Vec::new() }),
                None => steps.last_mut().unwrap().shown.push(line.into()),
            }
        }
    }
    steps
}

fn squeezed(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

/// A shell that has the variables which earlier steps have exported, and `fano` on its path.
fn shell(lab: &Lab, script: &str) -> Command {
    let fano = lab.command(&[]);
    let folder = std::path::Path::new(fano.get_program()).parent().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-ec", &format!("touch .exported; . ./.exported\n{script}")]).current_dir(lab.dir.path());
    for (name, value) in fano.get_envs() {
        match value {
            Some(value) => shell.env(name, value),
            None => shell.env_remove(name),
        };
    }
    shell.env("PATH", format!("{0}:{0}/examples:{1}", folder.display(), std::env::var("PATH").unwrap()));
    shell
}

fn follow(tutorial: &str) {
    let lab = Lab::new();
    let page = std::fs::read_to_string(data(&format!("../../docs/tutorials/{tutorial}.md"))).unwrap();
    let [_, a, b, c] = std::process::id().to_be_bytes();
    let steps = steps(&page.replace(NODES_AT, &format!("127.{}.{b}.{c}:700", a + 1)));
    let mut leftovers = Leftovers(Vec::new());
    assert!(steps.len() > 5);
    let mut server: Option<Server> = None;
    for Step { command, shown } in steps {
        if command.starts_with("fano serve") {
            let serve = format!("exec {} --listen 127.0.0.1:0 --log-format json", command.trim());
            server = Some(Lab::start_server(shell(&lab, &serve)));
            continue;
        }
        let port = server.as_ref().map_or("0", |server| server.address().rsplit(':').next().unwrap());
        let script = format!("exec 2>&1\n{}\nexport -p > .exported", command.replace(PORT, port));
        let step = shell(&lab, &script).process_group(0).stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap();
        leftovers.0.extend(command.contains(" & ").then(|| Pid::from_child(&step)));
        let output = step.wait_with_output().unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        let is_to_fail = shown.first().is_some_and(|line| line.starts_with("error:"));
        assert_eq!(output.status.success(), !is_to_fail, "{command}\n{printed}");
        let mut rest = &*squeezed(&printed);
        for part in shown.iter().flat_map(|line| line.split('…')).map(squeezed) {
            rest = rest.split_once(&part).unwrap_or_else(|| panic!("{command}\nlacks {part:?}:\n{printed}")).1;
        }
    }
}

#[test]
fn for_a_storage_team() {
    follow("storage");
}

#[test]
fn for_a_team_that_builds_a_store() {
    example("store");
    follow("service");
}

#[test]
fn for_a_researcher() {
    follow("research");
}

#[test]
fn for_a_lab() {
    follow("lab");
}
