//! Requests and sweeps, through the real service.

use std::time::{Duration, Instant};

use fano_analysis::{Findings, Question, analyse};
use fano_core::{Budget, canonical_form};
use fano_designs::Pattern;
use fano_proto::v1 as pb;
use rayon::prelude::*;
use tokio::runtime::Runtime;
use tonic::transport::Channel;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use crate::support::postgres::Postgres;
use crate::support::*;
use crate::{heading, measured, median, time, timed};

const CALLS: [&str; 3] = ["health check", "Locate", "cached Analyze"];

async fn call(kind: &str, channel: Channel) {
    let spec = if kind == "Locate by name" {
        format!("placement:{}", crate::registry::NAME)
    } else {
        "projective-plane(2)".into()
    };
    let source = Some(pb::source::Source::Spec(spec).into());
    match kind {
        "Locate" | "Locate by name" => drop(
            pb::placement_service_client::PlacementServiceClient::new(channel)
                .locate(pb::LocateRequest { source, keys: vec!["key".into()], ..Default::default() })
                .await
                .unwrap(),
        ),
        "cached Analyze" => drop(
            pb::code_service_client::CodeServiceClient::new(channel)
                .analyze(spec_request("projective-plane(2)", 1000))
                .await
                .unwrap(),
        ),
        _ => drop(HealthClient::new(channel).check(HealthCheckRequest::default()).await.unwrap()),
    }
}

/// Every call's seconds, from so many clients that each make so many calls in a row.
async fn latencies(server: &Server, kind: &'static str, clients: usize, calls: usize) -> Vec<f64> {
    let client = |channel: Channel| async move {
        let mut times = Vec::new();
        for _ in 0..calls {
            let started = Instant::now();
            call(kind, channel.clone()).await;
            times.push(started.elapsed().as_secs_f64());
        }
        times
    };
    (0..clients).map(|_| client(server.channel())).collect::<tokio::task::JoinSet<_>>().join_all().await.concat()
}

/// Calls a second from 16 clients. The kinds take turns, so that a change in the machine's speed hits them alike.
pub fn rates<const N: usize>(runtime: &Runtime, server: &Server, kinds: [&'static str; N]) -> [f64; N] {
    let rate = |kind| 16_000.0 / timed(|| runtime.block_on(latencies(server, kind, 16, 1000))).1;
    let rounds: Vec<[f64; N]> = (0..9).map(|_| kinds.map(rate)).collect();
    std::array::from_fn(|at| median(rounds.iter().map(|round| round[at]).collect()))
}

pub fn requests() {
    let (lab, runtime) = (Lab::new(), Runtime::new().unwrap());
    let (server, _context) = (lab.serve(&[]), runtime.enter());
    let p99 = |kind| {
        let mut times = runtime.block_on(latencies(&server, kind, 1, 10_000));
        times.sort_by(f64::total_cmp);
        times[9900]
    };
    let (rates, idle) = (rates(&runtime, &server, CALLS), CALLS.map(p99));
    let start_search = |seed| {
        let mut client = server.codes();
        runtime.spawn(async move { client.analyze(request_for(&random_placement(120, 1200, seed), 600_000)).await })
    };
    let (searches, running) = ([1, 2].map(start_search), "fano_running{lane=\"search\"}");
    server.wait_for_metric(running, 2.0);
    let busy = CALLS.map(p99);
    heading(&["call", "a second", "of the health check's", "p99 idle", "p99 with the pool full", "ratio"]);
    for at in 0..3 {
        println!(
            "| {} | {:.0} | {:.0}% | {} | {} | {:.1} |",
            CALLS[at],
            rates[at],
            100.0 * rates[at] / rates[0],
            time(idle[at]),
            time(busy[at]),
            busy[at] / idle[at]
        );
    }
    let started = Instant::now();
    searches.iter().for_each(|search| search.abort());
    while server.metric(running) > 0.0 && started.elapsed() < Duration::from_secs(10) {}
    println!("\nBoth searches had stopped {} after their clients left.", time(started.elapsed().as_secs_f64()));
}

/// Its output, its seconds and its peak memory, from an empty catalog.
fn sweep(spec: &str) -> (String, f64, f64) {
    let lab = Lab::new();
    let id = lab.text(&["sweep", "create", spec]);
    measured(lab.command(&["sweep", "watch", id.trim()]))
}

fn sweep_rate(spec: &str) {
    let pattern: Pattern = spec.parse().unwrap();
    let bare = |index| {
        let layout =
            canonical_form(&pattern.point(index).recipe().unwrap().build().unwrap().layout, &Budget::unlimited())
                .unwrap()
                .layout;
        let mut question = Question::default();
        question.threads = 1;
        analyse(&layout, &mut Findings::new(&layout), &question, &Budget::unlimited(), &mut |_| {});
    };
    let (points, bare) =
        (pattern.point_count() as f64, timed(|| (0..pattern.point_count()).into_par_iter().for_each(bare)).1);
    let seconds = median((0..3).map(|_| sweep(spec).1).collect());
    println!("| `{spec}` | {points} | {} | {:.0} | {} |", time(seconds), points / seconds, time(bare));
}

pub fn sweeps() {
    heading(&["sweep", "new codes", "time", "a second", "bare computation"]);
    [25, 100].into_iter().for_each(|last| sweep_rate(&format!("expand(copies(complete(3..6), 1..5), 1..{last})")));
    println!();
    heading(&["points", "time", "peak memory"]);
    for (count, last) in [(10_000, 10), (100_000, 100)] {
        // Most of these cannot exist, and the rest are small.
        let (_, seconds, peak) = sweep(&format!("expand(turan(2..11, 2..101), 1..{last})"));
        println!("| {count} | {} | {peak:.0} MB |", time(seconds));
    }
}

pub fn fleet() {
    if cfg!(not(has = "postgres")) {
        return println!("This needs FANO_POSTGRES_BIN.");
    }
    let postgres = Postgres::start();
    heading(&["sweep", "one worker", "two workers", "ratio"]);
    for (name, spec) in [
        ("24 searches", "expand(transpose(steiner(3, 31)), 1..24)"),
        ("one layout, its searches split", "transpose(steiner(3, 39))"),
        ("200 small points", "expand(complete(3..6), 1..50)"),
        ("200 middling points", "expand(transpose(steiner(3, 21)), 1..200)"),
    ] {
        let [one, two] = [1, 2].map(|count| {
            let lab = Lab::new();
            let server = lab.serve(&["--queue", &postgres.url]);
            let _workers: Vec<Process> =
                (0..count).map(|index| postgres.worker(&lab, &server, &format!("worker-{index}"))).collect();
            timed(|| lab.text(&["sweep", "run", spec, "--budget", "1h", "--server", &server.url])).1
        });
        println!("| {name} | {} | {} | {:.2} |", time(one), time(two), one / two);
    }
}
