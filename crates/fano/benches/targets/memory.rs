//! The service's memory under many large requests, and the readers' under files that are built to be huge.

use std::time::Duration;

use fano_proto::v1 as pb;
use tokio::runtime::Runtime;

use crate::support::bombs::BOMBS;
use crate::support::*;
use crate::{heading, time, timed, watched};

const CLIENTS: usize = 48;
/// The second is as good as none.
const LIMITS: [&str; 2] = ["512MiB", "1TiB"];

/// One client's call, and whether it was answered.
type Call<'a> = &'a (dyn Fn(&Server, usize) -> bool + Sync);

pub fn many_large_requests() {
    let (lab, runtime) = (Lab::new(), Runtime::new().unwrap());
    let id = lab.analyze(&["grid(700)", "--k", "1"]).code.unwrap().id;
    let cycle = lab.analyze(&["girth(2, 20000)"]).code.unwrap().id;
    let file = blocks(&built("grid(700)"));
    let is_answered = |outcome: Result<(), tonic::Status>| match outcome {
        Err(status) if status.code() == tonic::Code::ResourceExhausted => false,
        outcome => outcome.map(|()| true).unwrap(),
    };
    let page = |server: &Server, path: String| server.http(&path, "", None).status == 200;
    let build = |server: &Server, source: pb::source::Source| {
        let request = pb::BuildRequest {
            source: Some(source.into()),
            output: None,
            budget: Some(Duration::from_secs(600).into()),
        };
        is_answered(runtime.block_on(async { server.codes().build(request).await.map(drop) }))
    };
    let loads: [(&str, Call); 5] = [
        ("the page of `grid(700)`", &|server, _| page(server, format!("/codes/{id}"))),
        ("its CSV file", &|server, _| page(server, format!("/codes/{id}/layout.csv"))),
        ("the page of a ring of 20,000 nodes", &|server, _| page(server, format!("/codes/{cycle}"))),
        ("`Build` of `grid(700)` from a file of 7 MB", &|server, _| {
            build(
                server,
                pb::source::Source::File(pb::LayoutFile { content: file.clone().into(), ..Default::default() }),
            )
        }),
        ("`Build` of a grid of its own", &|server, client| {
            build(server, pb::source::Source::Spec(format!("grid({})", 700 + client)))
        }),
    ];
    heading(&[&format!("{CLIENTS} clients at once ask for"), "`--max-memory`", "peak memory", "answered", "time"]);
    for (name, call) in loads {
        for limit in LIMITS {
            let server = &lab.serve(&["--max-memory", limit]);
            let (answered, seconds) = timed(|| {
                std::thread::scope(|scope| {
                    let clients: Vec<_> =
                        (0..CLIENTS).map(|client| scope.spawn(move || call(server, client))).collect();
                    clients.into_iter().map(|client| usize::from(client.join().unwrap())).sum::<usize>()
                })
            });
            let peak = server.process.megabytes("VmHWM").unwrap();
            println!("| {name} | {limit} | {peak:.0} MB | {answered} | {} |", time(seconds));
        }
    }
}

pub fn bombs() {
    let lab = Lab::new();
    heading(&["file", "packed", "refused in", "peak memory", "reserved in a service"]);
    for bomb in BOMBS {
        let packed = bomb.packed();
        let mut process = Process::start(lab.command(&bomb.command(lab.write("bomb.gz", &packed))));
        let (_, seconds, peak) = watched(&mut process);
        assert_eq!(process.child.wait().unwrap().code(), Some(2), "{}: {}", bomb.name, process.log());
        let reserved = fano_formats::memory_to_read(&packed).unwrap() as f64 / 1e6;
        println!(
            "| {} | {:.1} MB | {} | {peak:.0} MB | {reserved:.0} MB |",
            bomb.name,
            packed.len() as f64 / 1e6,
            time(seconds)
        );
    }
}
