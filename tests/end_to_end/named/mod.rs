//! Named placements.

mod backups;
mod changes;
mod doubts;
mod failures;
mod store;
mod watching;

use fano_proto::v1 as pb;

use crate::support::*;

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

/// `n0`, `n1`, … in four racks.
fn list_nodes(lab: &Lab, count: usize) {
    let rows: String = (0..count).map(|node| format!("n{node},r{},host{node}:7000\n", node % 4)).collect();
    lab.write("nodes.csv", format!("node,rack,address\n{rows}"));
}

/// With the placement `p`, of 64 chunks on 12 nodes.
fn lab() -> Lab {
    let lab = Lab::new();
    list_nodes(&lab, 12);
    apply(&lab, "--cluster nodes.csv --replicas 3 --chunks 64 --max-in-flight 4");
    lab
}

fn apply(lab: &Lab, flags: &str) -> pb::ApplyPlacementResponse {
    lab.json(&words(format!("placement apply p {flags}").trim()))
}

fn refuses(lab: &Lab, flags: &str, status: i32, message: &str) {
    lab.fails(&words(&format!("placement apply p {flags}")), status, message);
}

fn show(lab: &Lab) -> pb::NamedPlacement {
    lab.json::<pb::GetPlacementResponse>(&words("placement show p")).placement.unwrap()
}

fn chunks(lab: &Lab, name: &str) -> Vec<pb::ChunkRoute> {
    lab.json::<pb::GetPlacementResponse>(&["placement", "show", name, "--chunks"]).chunks
}

fn holders(lab: &Lab, name: &str) -> Vec<Vec<String>> {
    chunks(lab, name).into_iter().map(|chunk| chunk.holders).collect()
}

fn locate(lab: &Lab, source: &str) -> pb::LocateResponse {
    let keys: Vec<String> = (0..500).map(|key| format!("key-{key}")).collect();
    lab.json(&[vec!["locate", source], keys.iter().map(String::as_str).collect()].concat())
}

/// Reports every task that there is now as done, and returns how many those were.
fn do_tasks(lab: &Lab) -> usize {
    let tasks = show(lab).tasks;
    let flag = |task: &pb::ChunkRoute| {
        let step = match task.phase() {
            pb::Phase::Copying => "copied",
            pb::Phase::Switching => "fenced",
            _ => "deleted",
        };
        format!(" --{step} {}@{}", task.name, task.version)
    };
    if !tasks.is_empty() {
        let answer: pb::ReportProgressResponse =
            lab.json(&words(&format!("placement report p{}", String::from_iter(tasks.iter().map(flag)))));
        assert!(answer.outcomes().all(|outcome| outcome == pb::ReportOutcome::Applied));
    }
    tasks.len()
}

fn finish(lab: &Lab) -> pb::NamedPlacement {
    while do_tasks(lab) > 0 {}
    show(lab)
}

fn codes(notices: &[pb::Notice]) -> Vec<&str> {
    notices.iter().map(|notice| notice.code.as_str()).collect()
}

fn blockers(placement: &pb::NamedPlacement) -> Vec<(&str, u32)> {
    placement
        .blockers
        .iter()
        .map(|blocker| (blocker.notice.as_ref().unwrap().code.as_str(), blocker.chunk_count))
        .collect()
}
