//! Fano's speed and memory targets: `cargo bench -p fano -- SECTION…`. Each section prints a Markdown
//! table, and measures both sides of a ratio in the same run. Memory is read from Linux's `/proc`.

mod by_bytes;
mod capacity;
mod catalog;
mod certificates;
mod durability;
mod files;
mod memory;
mod placements;
mod planning;
mod registry;
mod service;
mod solver;
#[path = "../../../../tests/support/mod.rs"]
mod support;
mod symmetry;

use std::time::{Duration, Instant};

use support::Process;

const SECTIONS: [(&str, fn()); 29] = [
    ("reference", solver::against_the_reference),
    ("hard", solver::hard_layouts),
    ("open", solver::open_layouts),
    ("techniques", solver::techniques),
    ("threads", solver::threads),
    ("loss", placements::worst_loss),
    ("placement", placements::intervals),
    ("shards", durability::worst_loss_of_shards),
    ("durability", durability::estimates),
    ("easy", placements::easy_structure),
    ("capacity", capacity::known_table),
    ("atlas", capacity::atlas),
    ("certificates", certificates::sizes_and_times),
    ("canonical", symmetry::canonical_forms),
    ("build", files::building),
    ("read", files::reading),
    ("store", files::store),
    ("large-store", files::large_store),
    ("plan", planning::new_placements),
    ("change", planning::changes),
    ("bytes", by_bytes::plans),
    ("osdmaptool", by_bytes::against_osdmaptool),
    ("rpc", service::requests),
    ("registry", registry::named_placements),
    ("sweep", service::sweeps),
    ("fleet", service::fleet),
    ("catalog", catalog::operations),
    ("memory", memory::many_large_requests),
    ("bombs", memory::bombs),
];

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [mode, path] = &wanted[..]
        && mode == symmetry::PEER_MODE
    {
        return symmetry::run_peer(path);
    }
    let names = SECTIONS.map(|section| section.0);
    if wanted.is_empty() || wanted.iter().any(|name| !names.contains(&name.as_str())) {
        return println!("name one or more sections: {}", names.join(" "));
    }
    for (name, run) in SECTIONS.into_iter().filter(|section| wanted.iter().any(|name| name == section.0)) {
        println!("\n## {name}\n");
        run();
    }
}

fn heading(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn median_time<T>(runs: usize, mut work: impl FnMut() -> T) -> f64 {
    median((0..runs).map(|_| timed(&mut work).1).collect())
}

fn time(seconds: f64) -> String {
    match seconds {
        ..0.01 => format!("{:.2} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.1} s"),
    }
}

/// Runs a command to its end: its output, its seconds, and its peak memory in megabytes.
fn measured(command: std::process::Command) -> (String, f64, f64) {
    let mut process = Process::start(command);
    let ((succeeded, text), seconds, peak) = watched(&mut process);
    assert!(succeeded, "{}", process.log());
    (text, seconds, peak)
}

/// What [`Process::finish`] gives, with the seconds and the peak memory until then.
fn watched(process: &mut Process) -> ((bool, String), f64, f64) {
    let id = process.child.id();
    std::thread::scope(|scope| {
        let peak = scope.spawn(move || {
            std::iter::from_fn(|| support::megabytes_of(id, "VmHWM"))
                .inspect(|_| std::thread::sleep(Duration::from_millis(10)))
                .last()
        });
        let (outcome, seconds) = timed(|| process.finish());
        (outcome, seconds, peak.join().unwrap().unwrap_or(0.0))
    })
}
