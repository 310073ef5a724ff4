//! A named placement of 30,000 chunks on 1,000 nodes, through the real service.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use fano_client::{Endpoint, Settings, Watcher};
use fano_proto::v1 as pb;
use futures::future::join_all;
use pb::apply_placement_request::Change;
use tokio::runtime::Runtime;
use tokio::sync::mpsc;

use crate::service::rates;
use crate::support::*;
use crate::{heading, median, time, timed};

pub const NAME: &str = "large";
const WATCHERS: usize = 1000;
const REPORTERS: usize = 16;

async fn apply(server: &Server, request: pb::ApplyPlacementRequest) -> pb::NamedPlacement {
    let request = pb::ApplyPlacementRequest { name: NAME.into(), ..request };
    server.registry().apply_placement(request).await.unwrap().into_inner().placement.unwrap()
}

fn growth(nodes: u32) -> pb::ApplyPlacementRequest {
    let change = Some(Change::Plan(pb::PlanRequest { nodes, ..Default::default() }));
    pb::ApplyPlacementRequest { change, ..Default::default() }
}

async fn lookup_nanoseconds(server: &Server) -> f64 {
    let watcher =
        Watcher::start(Settings::new(Endpoint::from_shared(server.url.clone()).unwrap(), NAME)).await.unwrap();
    let keys: Vec<String> = (0..1_000_000).map(|key| format!("photos/2026/{key}.jpg")).collect();
    let look_up = |key: &String| _ = black_box(watcher.route(key.as_bytes()).read_set().len());
    median((0..5).map(|_| timed(|| keys.iter().for_each(look_up)).1 * 1e9 / keys.len() as f64).collect())
}

/// Each has its own connection, and says when it has a whole update with a new version.
async fn start_watchers(server: &Server) -> (mpsc::UnboundedReceiver<Instant>, tokio::task::JoinSet<()>) {
    let (sender, mut arrivals) = mpsc::unbounded_channel();
    let mut watchers = tokio::task::JoinSet::new();
    for _ in 0..WATCHERS {
        let request = pb::WatchPlacementRequest { name: NAME.into(), ..Default::default() };
        let mut updates = server.registry().watch_placement(request).await.unwrap().into_inner();
        let sender = sender.clone();
        watchers.spawn(async move {
            let mut version = 0;
            while let Ok(Some(update)) = updates.message().await {
                if !update.more && std::mem::replace(&mut version, update.version) != update.version {
                    sender.send(Instant::now()).ok();
                }
            }
        });
        arrivals.recv().await;
    }
    (arrivals, watchers)
}

/// The seconds until the last watcher has it: from the start of the commit, and from the request.
async fn spread(
    server: &Server,
    arrivals: &mut mpsc::UnboundedReceiver<Instant>,
    request: pb::ApplyPlacementRequest,
) -> [f64; 2] {
    tokio::time::sleep(std::time::Duration::from_millis(300)).await;
    let asked = Instant::now();
    let placement = apply(server, request).await;
    let stamp = placement.update_time.unwrap();
    let committed = std::time::UNIX_EPOCH + std::time::Duration::new(stamp.seconds as u64, stamp.nanos as u32);
    let committed = Instant::now() - committed.elapsed().unwrap();
    let mut last = asked;
    for _ in 0..WATCHERS {
        last = last.max(arrivals.recv().await.unwrap());
    }
    [committed, asked].map(|start| (last - start).as_secs_f64())
}

/// Reports each task of a growth by a call of its own, until all is settled. Returns their number.
async fn report_all(server: &Server) -> usize {
    let request = pb::WatchPlacementRequest { name: NAME.into(), ..Default::default() };
    let mut updates = server.registry().watch_placement(request).await.unwrap().into_inner();
    let (tasks, queue) = mpsc::unbounded_channel();
    let queue = Arc::new(tokio::sync::Mutex::new(queue));
    let find_tasks = async move {
        let mut open = std::collections::HashSet::new();
        while let Some(update) = updates.message().await.unwrap() {
            for chunk in update.chunks {
                open.remove(&chunk.position);
                let step = match chunk.phase() {
                    pb::Phase::Copying => pb::MoverStep::Copied,
                    pb::Phase::Switching => pb::MoverStep::Fenced,
                    _ if chunk.delete_from.is_empty() => continue,
                    _ => pb::MoverStep::Deleted,
                };
                open.insert(chunk.position);
                tasks
                    .send(pb::ChunkReport {
                        chunk: chunk.name,
                        version: chunk.version,
                        step: step.into(),
                        nodes: Vec::new(),
                    })
                    .unwrap();
            }
            if !update.more && open.is_empty() {
                break;
            }
        }
    };
    let reporter = async |_| {
        let (mut client, mut applied) = (server.registry(), 0);
        loop {
            let Some(report) = queue.lock().await.recv().await else { return applied };
            let request = pb::ReportProgressRequest { name: NAME.into(), reports: vec![report] };
            let answer = client.report_progress(request).await.unwrap().into_inner();
            applied += answer.outcomes().filter(|&outcome| outcome == pb::ReportOutcome::Applied).count();
        }
    };
    tokio::join!(find_tasks, join_all((0..REPORTERS).map(reporter))).1.into_iter().sum()
}

pub fn named_placements() {
    let (lab, runtime) = (Lab::new(), Runtime::new().unwrap());
    rustix::process::setrlimit(rustix::process::Resource::Nofile, {
        let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile);
        rustix::process::Rlimit { current: limit.maximum, ..limit }
    })
    .unwrap();
    let stored_bytes = || {
        std::fs::remove_file(lab.path("copy.sqlite")).ok();
        lab.text(&["catalog", "backup", "copy.sqlite"]);
        std::fs::metadata(lab.path("copy.sqlite")).unwrap().len() as f64
    };
    lab.text(&["families"]);
    let empty = stored_bytes();
    lab.text(&["placement", "apply", NAME, "--nodes", "1000", "--replicas", "3", "--chunks", "30000"]);
    let first = stored_bytes();
    let (server, _context) = (lab.serve(&[]), runtime.enter());
    let row = |what: &str, figure: String| println!("| {what} | {figure} |");
    heading(&["what", "figure"]);
    row("a lookup in `fano-client`", format!("{:.0} ns", runtime.block_on(lookup_nanoseconds(&server))));
    let [health, locate] = rates(&runtime, &server, ["health check", "Locate by name"]);
    row(
        "`Locate` by name",
        format!("{locate:.0} a second, {:.0}% of the health check's {health:.0}", 100.0 * locate / health),
    );

    let (mut arrivals, watchers) = runtime.block_on(start_watchers(&server));
    let mut spread_of = |requests: Vec<pb::ApplyPlacementRequest>| {
        let times: Vec<_> =
            requests.into_iter().map(|request| runtime.block_on(spread(&server, &mut arrivals, request))).collect();
        let [commit, request] = [0, 1].map(|at| median(times.iter().map(|times| times[at]).collect()));
        format!("{} after the commit began, and {} after the request", time(commit), time(request))
    };
    let down = |node: usize| pb::ApplyPlacementRequest { down: vec![node.to_string()], ..Default::default() };
    row("a node that is down, at the last of 1,000 watchers", spread_of((0..5).map(down).collect()));
    let up = pb::ApplyPlacementRequest { up: (0..5).map(|node| node.to_string()).collect(), ..Default::default() };
    spread_of(vec![up]);
    row(
        "ten more nodes, at the last of 1,000 watchers",
        spread_of((1..=5).map(|step| growth(1000 + 10 * step)).collect()),
    );
    row(
        "the service's memory with those watchers",
        format!("{:.0} MB", server.process.megabytes("VmRSS").unwrap_or(0.0)),
    );
    runtime.block_on(apply(&server, pb::ApplyPlacementRequest { max_in_flight: 512, ..Default::default() }));
    let (reports, seconds) = timed(|| runtime.block_on(report_all(&server)));
    row("reports, with those watchers", format!("{:.0} a second", reports as f64 / seconds));
    drop(watchers);

    let before = stored_bytes();
    runtime.block_on(apply(&server, growth(1150)));
    let (reports, seconds) = timed(|| runtime.block_on(report_all(&server)));
    row("reports, with one watcher", format!("{:.0} a second", reports as f64 / seconds));
    let grown = stored_bytes();
    row("space for the first version", format!("{:.1} MB", (first - empty) / 1e6));
    row(
        "for a chunk that moves, with its plan and its three reports",
        format!("{:.0} bytes", 3.0 * (grown - before) / reports as f64),
    );
    (0..200).for_each(|node| _ = runtime.block_on(apply(&server, down(node))));
    row("for a node that is marked down", format!("{:.0} bytes", (stored_bytes() - grown) / 200.0));
}
