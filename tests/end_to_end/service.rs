use std::time::Duration;

use fano_proto::v1 as pb;
use rustix::process::Signal;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;
use tonic_types::StatusExt;

use crate::support::*;

const RUNNING: &str = "fano_running{lane=\"search\"}";
const WAITING: &str = "fano_queue_depth{lane=\"search\"}";

/// A search that does not end by itself within any test.
fn endless(seed: u64) -> pb::AnalyzeRequest {
    request_for(&endless_layout(seed), 600_000)
}

fn in_background(
    server: &Server,
    request: pb::AnalyzeRequest,
) -> tokio::task::JoinHandle<Result<pb::AnalyzeResponse, tonic::Status>> {
    let mut client = server.codes();
    tokio::spawn(async move { Ok(client.analyze(request).await?.into_inner()) })
}

#[tokio::test(flavor = "multi_thread")]
async fn bounds_narrow_in_a_stream_and_the_answer_survives_a_kill() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    let health = HealthClient::new(server.channel())
        .check(HealthCheckRequest { service: "fano.v1.CodeService".into() })
        .await
        .unwrap();
    assert_eq!(health.into_inner().status, 1);
    let request = spec_request("projective-plane(9)", 600_000);
    let mut stream = server
        .codes()
        .stream_analyze(pb::StreamAnalyzeRequest { request: Some(request.clone()) })
        .await
        .unwrap()
        .into_inner();
    let mut gaps = Vec::new();
    while let Some(update) = stream.message().await.unwrap() {
        gaps.push((
            update.analysis.unwrap().file_sizes.iter().map(|size| size.upper - size.lower).sum::<u32>(),
            update.done,
        ));
    }
    assert!(gaps.is_sorted_by(|a, b| a.0 >= b.0 && !a.1) && gaps.last() == Some(&(0, true)), "{gaps:?}");
    let unending = pb::StreamAnalyzeRequest { request: Some(endless(1)) };
    let mut stream = server.codes().stream_analyze(unending).await.unwrap().into_inner();
    assert!(!stream.message().await.unwrap().unwrap().done);
    drop(server);
    let again = lab.serve(&[]).codes().analyze(request).await;
    assert!(again.is_ok_and(|answer| answer.get_ref().cached && answer.get_ref().exact));
}

#[tokio::test(flavor = "multi_thread")]
async fn errors_have_a_code_and_a_reason() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    let repeated =
        pb::Layout { nodes: vec![pb::Node { symbols: vec![1, 1], ..Default::default() }], ..Default::default() };
    for (request, code, reason) in [
        (pb::AnalyzeRequest::default(), Code::InvalidArgument, "INVALID_REQUEST"),
        (spec_request("grid(", 10), Code::InvalidArgument, "INVALID_SPEC"),
        (spec_request("net(6, 4)", 600_000), Code::InvalidArgument, "DESIGN_IMPOSSIBLE"),
        (spec_request("grid(5000)", 600_000), Code::InvalidArgument, "PAST_LIMIT"),
        (
            pb::AnalyzeRequest { source: Some(pb::analyze_request::Source::Layout(repeated)), ..Default::default() },
            Code::InvalidArgument,
            "INVALID_LAYOUT",
        ),
        (
            pb::AnalyzeRequest {
                budget: Some(fano_proto::Duration { seconds: -1, nanos: 0 }),
                ..spec_request("grid(2)", 0)
            },
            Code::InvalidArgument,
            "INVALID_REQUEST",
        ),
    ] {
        let status = server.codes().analyze(request).await.unwrap_err();
        assert_eq!(
            (status.code(), status.get_details_error_info().unwrap().reason.as_str()),
            (code, reason),
            "{status}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_queue_refuses_while_known_layouts_are_still_answered() {
    let lab = Lab::new();
    let plane = built("projective-plane(3)");
    lab.analyze(&["projective-plane(3)"]);
    let server = lab.serve(&["--searches", "1", "--max-waiting", "1", "--threads", "1"]);
    let busy = [1, 2].map(|seed| in_background(&server, endless(seed)));
    server.wait_for_metric(WAITING, 1.0);
    assert_eq!(server.codes().analyze(endless(3)).await.unwrap_err().code(), Code::ResourceExhausted);
    for request in [spec_request("projective-plane(3)", 600_000), request_for(&shuffled(&plane, 5), 600_000)] {
        assert!(server.codes().analyze(request).await.unwrap().into_inner().cached);
    }
    busy.iter().for_each(|call| call.abort());
    server.wait_for_metric(RUNNING, 0.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn shared_work_stops_with_its_last_client_and_is_kept() {
    let lab = Lab::new();
    let server = lab.serve(&["--threads", "1"]);
    let staying = in_background(&server, endless(1));
    server.wait_for_metric(RUNNING, 1.0);
    let mut hasty = tonic::Request::new(endless(1));
    hasty.set_timeout(Duration::from_millis(500));
    assert!(matches!(
        server.codes().analyze(hasty).await.unwrap_err().code(),
        Code::DeadlineExceeded | Code::Cancelled
    ));
    assert_eq!((server.metric(RUNNING), staying.is_finished()), (1.0, false));
    staying.abort();
    server.wait_for_metric(RUNNING, 0.0);
    let kept = eventually("the partial result", || lab.json::<pb::ListCodesResponse>(&["catalog", "list"]).codes.pop());
    assert!(kept.open_values > 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_answers_what_is_under_way_and_ends_cleanly() {
    let lab = Lab::new();
    let mut server = lab.serve(&["--threads", "1"]);
    let call = in_background(&server, endless(1));
    server.wait_for_metric(RUNNING, 1.0);
    server.process.signal(Signal::TERM);
    let partial = call.await.unwrap().unwrap();
    assert!(!partial.exact && server.process.finish().0);
    assert!(server.process.log().lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()));
    assert!(lab.text(&["catalog", "show", &partial.code.unwrap().id]).contains("anonymous"));
    lab.fails(&["families", "--server", &server.url], 1, "cannot be reached");
}

/// `FANO_BUF` is the `buf` program, which knows nothing of Fano but what reflection tells it.
#[test]
#[cfg_attr(not(has = "buf"), ignore = "needs FANO_BUF")]
fn an_outside_client_works_through_reflection() {
    let buf = tool("FANO_BUF");
    let lab = Lab::new();
    let server = lab.serve(&[]);
    let (url, request) = (
        format!("{}/fano.v1.CodeService/Analyze", server.url),
        r#"{"layout": {"nodes": [{"symbols": [1, 2]}, {"symbols": [2, 3]}, {"symbols": [1, 3]}]}, "budget": "600s"}"#,
    );
    let output = std::process::Command::new(buf)
        .args(["curl", "--protocol", "grpc", "--http2-prior-knowledge", "-d", request, &url])
        .output()
        .unwrap();
    let answer: pb::AnalyzeResponse = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    assert_eq!((exact_profile(&answer), answer.code.unwrap().regular), (vec![2, 3, 3], true));
}
