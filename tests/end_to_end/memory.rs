//! Files and requests stay within the memory that there is for them.

use fano_proto::v1 as pb;
use tonic::Code;
use tonic_types::StatusExt;

use crate::support::bombs::Bomb;
use crate::support::*;

pub const RESERVED: &str = "fano_memory_reserved_bytes";

/// One for each way of counting. The benchmark `bombs` has them all, with their peaks.
#[test]
fn a_file_that_would_be_huge_in_memory_is_refused_under_a_cap() {
    let lab = Lab::new();
    for (name, mebibytes, message) in [
        ("nested lists", 255, "words or cells a line"),
        ("open brackets", 5, "lists in brackets"),
        ("lines", 47, "24200000 lines"),
        ("untidy lines", 37, "4200000 lines"),
        ("JSON nodes", 1, "this list is past the limit"),
        ("a list of rules", 13, "lists in brackets"),
        ("a bucket's children", 1, "100000 entries"),
        ("many buckets' children", 4, "entries in buckets"),
        ("graph6", 5, "in memory; split it"),
    ] {
        let bomb = Bomb::named(name);
        let args =
            [&bomb.command(lab.write("bomb.gz", bomb.packed_up_to(mebibytes << 20)))[..], &["--threads", "1"]].concat();
        let output = lab.command_after("ulimit -d 2097152", &args).env("TOKIO_WORKER_THREADS", "1").output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && errors.contains(message), "{name}: {errors}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn readers_of_a_large_code_wait_for_memory_while_small_requests_pass() {
    let lab = Lab::new();
    let id = lab.analyze(&["grid(400)", "--k", "1"]).code.unwrap().id;
    let server = lab.serve(&["--max-memory", "100MiB"]);
    let request = pb::GetCodeRequest { id: id.clone(), include_layout: true };
    let expected = server.codes().get_code(request.clone()).await.unwrap().into_inner();

    // An upload that has announced 30 MiB and goes no further leaves no room for the code.
    let stalled = crate::stalls::announce_message(&server, 30 << 20);
    eventually("the upload's reservation", || (server.metric(RESERVED) > 0.0).then_some(()));
    let read = |_| {
        let (mut client, request) = (server.codes(), request.clone());
        async move { client.get_code(request).await.unwrap().into_inner() }
    };
    let mut readers: tokio::task::JoinSet<_> = (0..24).map(read).collect();
    server.wait_for_metric("fano_memory_waiting", 24.0);
    assert!(lab.analyze(&["grid(3)", "--server", &server.url]).exact);
    stalled.abort();
    while let Some(answer) = readers.join_next().await {
        assert!(answer.unwrap() == expected);
        assert!(server.metric(RESERVED) <= (100 << 20) as f64);
    }
    assert_eq!(server.http(&format!("/codes/{id}"), "", None).status, 200);
    server.wait_for_metric(RESERVED, 0.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn what_can_never_fit_is_refused_at_once_and_fails_only_its_own_point_of_a_sweep() {
    let lab = Lab::new();
    let server = lab.serve(&["--max-memory", "64MiB"]);
    let upload = |content: Vec<u8>| pb::AnalyzeRequest {
        source: Some(pb::analyze_request::Source::File(pb::LayoutFile { content, ..Default::default() })),
        ..Default::default()
    };
    for request in [
        spec_request("grid(1000)", 600_000),
        upload(vec![b' '; 40 << 20]),
        upload(Bomb::named("fewer nested lists").packed()),
    ] {
        let refusal = server.codes().analyze(request).await.unwrap_err();
        assert_eq!(refusal.code(), Code::ResourceExhausted, "{refusal}");
        assert_eq!(refusal.get_details_error_info().unwrap().reason, "PAST_MEMORY_LIMIT");
    }
    let plan = "plan --nodes 1000 --replicas 3 --chunks 1000000 --server";
    lab.fails(&Vec::from_iter(plan.split(' ').chain([server.url.as_str()])), 1, "--max-memory");
    let sweep = crate::sweeps::wait_until_done(&lab, &crate::sweeps::create(&lab, &["grid([2, 1000])"]));
    assert_eq!((sweep.exact, sweep.failed), (1, 1));
    lab.fails(&["serve", "--max-memory", "lots"], 2, "such as 512MiB");
}

#[test]
fn an_import_may_be_larger_than_the_memory_and_is_still_all_or_nothing() {
    let (from, to) = (Lab::new(), Lab::new());
    from.analyze(&["grid(3)"]);
    let export = from.text(&["catalog", "export"]);
    let [header, code, _] = Vec::from_iter(export.lines())[..] else { panic!("{export}") };
    let server = to.serve(&["--max-memory", "64MiB"]);
    let import = ["catalog", "import", "export.jsonl", "--server", &server.url];
    // Each is several batches, of which the first are sound.
    let codes = |count: usize| format!("{header}\n{}", format!("{code}{}\n", " ".repeat(100_000)).repeat(count));
    to.write("export.jsonl", codes(10));
    to.fails(&import, 2, "cut short");
    to.write("export.jsonl", codes(10) + "{\"codes\":10}\n");
    to.fails(&[&import[..], &["missing.txt"]].concat(), 2, "missing.txt cannot be read");
    assert!(to.json::<pb::ListCodesResponse>(&["catalog", "list"]).codes.is_empty());
    to.write("export.jsonl", codes(700) + "{\"codes\":700}\n");
    assert!(to.text(&import).contains("1 code(s) added, 0 improved, 699 unchanged"));
}
