use fano_proto::v1 as pb;

use crate::support::*;

pub fn create(lab: &Lab, args: &[&str]) -> String {
    lab.text(&[&["sweep", "create"], args].concat()).trim().into()
}

pub fn state(lab: &Lab, id: &str) -> pb::Sweep {
    lab.json::<pb::ListSweepsResponse>(&["sweep", "list"]).sweeps.into_iter().find(|sweep| sweep.id == id).unwrap()
}

pub fn wait_until_done(lab: &Lab, id: &str) -> pb::Sweep {
    eventually("the sweep to end", || Some(state(lab, id)).filter(|sweep| sweep.state() == pb::SweepState::Done))
}

/// Without the proofs, which depend on which method came first.
pub fn rows(lab: &Lab, id: &str) -> Vec<Vec<String>> {
    let text = lab.text(&["sweep", "results", id, "--format", "csv"]);
    csv::Reader::from_reader(text.as_bytes())
        .records()
        .map(|row| row.unwrap().iter().take(10).map(String::from).collect())
        .collect()
}

pub fn undisturbed(specs: &[&str]) -> Vec<Vec<String>> {
    let lab = Lab::new();
    let id = create(&lab, specs);
    lab.text(&["sweep", "watch", &id]);
    rows(&lab, &id)
}

#[test]
fn a_sweep_records_every_point_and_searches_each_code_once() {
    let lab = Lab::new();
    let text = lab.text(&[
        "sweep",
        "run",
        "kronecker(grid(a=2..3), projective-plane(q=[2, 6]))",
        "net(3, 4)",
        "affine-plane(3)",
        "complete(2)",
        "--k",
        "3",
        "--format",
        "csv",
    ]);
    assert!(
        text.starts_with("spec,id,nodes,symbols,alpha,rho,k,lower,upper,status,proof,reason\n")
            && text.contains("Bruck–Ryser–Chowla")
    );
    let sweep = lab.json::<pb::ListSweepsResponse>(&["sweep", "list"]).sweeps.remove(0);
    let rows = rows(&lab, &sweep.id);
    assert_eq!(
        rows.iter().map(|row| row[9].as_str()).collect::<Vec<_>>(),
        ["exact", "skipped", "exact", "skipped", "exact", "exact", "skipped"]
    );
    assert_eq!((&rows[4][1..], sweep.exact, sweep.skipped), (&rows[5][1..], 4, 3));
    assert_eq!(lab.json::<pb::GetCodeResponse>(&["catalog", "show", &rows[4][1]]).runs.len(), 1);
    assert_eq!(
        lab.text(&["sweep", "results", &sweep.id, "--format", "jsonl"])
            .lines()
            .filter_map(|line| serde_json::from_str::<pb::SweepPoint>(line).ok())
            .count(),
        7
    );
    lab.fails(&["sweep", "run", "net(2..1001, 1..1001)"], 2, "past the limit of 1000000 points");
}

#[test]
fn creating_is_idempotent_under_a_request_id() {
    let lab = Lab::new();
    assert_eq!(
        create(&lab, &["grid(2..4)", "--request-id", "monday"]),
        create(&lab, &["grid(2..4)", "--request-id", "monday"])
    );
    lab.fails(&["sweep", "create", "grid(2..5)", "--request-id", "monday"], 2, "already used for a different sweep");
}

#[test]
fn resuming_with_a_larger_budget_works_on_the_open_points_only() {
    let lab = Lab::new();
    lab.analyze(&["projective-plane(2)"]);
    let id = create(&lab, &["projective-plane([2, 8])", "--budget", "0s"]);
    assert!(lab.text(&["sweep", "watch", &id]).contains("1 exact, 1 open"));
    lab.text(&["sweep", "resume", &id, "--budget", "10m"]);
    assert_eq!(
        (
            state(&lab, &id).exact,
            lab.json::<pb::GetCodeResponse>(&["catalog", "show", &rows(&lab, &id)[0][1]]).runs.len()
        ),
        (2, 1)
    );
}

#[test]
fn cheap_points_urgent_sweeps_and_requests_go_first_and_cancelling_stops_the_work() {
    let lab = Lab::new();
    let server = lab.serve(&["--threads", "1"]);
    let slow = create(
        &lab,
        &["transpose(steiner(3, [99, 103, 105, 109, 111, 7]))", "--budget", "1h", "--server", &server.url],
    );
    eventually("the cheap point", || (state(&lab, &slow).exact == 1).then_some(()));
    assert_eq!(rows(&lab, &slow).len(), 7);
    assert!(lab.analyze(&["grid(5)", "--server", &server.url]).exact);
    let urgent = create(&lab, &["complete(3..9)", "--priority", "1", "--server", &server.url]);
    wait_until_done(&lab, &urgent);
    assert!(lab.text(&["sweep", "watch", &urgent, "--server", &server.url]).contains("is done: 7 exact"));
    assert!(lab.text(&["sweep", "cancel", &slow, "--server", &server.url]).contains("is cancelled"));
    server.wait_for_metric("fano_running{lane=\"sweep\"}", 0.0);
    lab.text(&["sweep", "resume", &slow, "--budget", "50ms", "--server", &server.url]);
    assert_eq!(state(&lab, &slow).open, 5);
}
