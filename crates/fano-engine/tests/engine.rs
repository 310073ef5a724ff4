//! The engine as a Rust program embeds it.

use std::time::Duration;

use fano_cluster::{Listing, NodeDescription};
use fano_core::notice::{Control, NoticeCode};
use fano_engine::{
    AnalysisRequest, AuditRequest, Engine, ErrorKind, LayoutFile, OuterCode, PlacementRequest, PlanTask, RawLayout,
    RepairRequest, Requester, Settings, Source,
};
use fano_planner::{ChunkCount, NewPlacement, PlacementChange};
use tempfile::TempDir;

/// It only keeps a broken build from hanging.
const ENOUGH: Option<Duration> = Some(Duration::from_secs(3600));

async fn engine() -> (Engine, Requester, TempDir) {
    let dir = tempfile::tempdir().unwrap();
    (Engine::open(&Settings::new(dir.path().join("catalog.sqlite"))).await.unwrap(), Requester::new("me"), dir)
}

fn analysis(source: Source) -> AnalysisRequest {
    let mut request = AnalysisRequest::new(source);
    request.budget = ENOUGH;
    request
}

fn placement(task: PlanTask) -> PlacementRequest {
    let mut request = PlacementRequest::new(task);
    request.budget = ENOUGH;
    request
}

#[tokio::test]
async fn a_relabelled_layout_costs_no_search_and_gets_witnesses_in_its_own_labels() {
    let (engine, me, _dir) = engine().await;
    // Only the two nodes that overlap in two symbols hold as few as four.
    let nodes = vec![vec![0, 1, 2], vec![0, 1, 3], vec![2, 4, 5], vec![3, 6, 7]];
    let mut witnesses = Vec::new();
    for nodes in [nodes.clone(), nodes.into_iter().rev().collect()] {
        let report = engine.analyzer.analyze(&me, analysis(Source::Layout(RawLayout::new(nodes)))).await.unwrap();
        witnesses.push((report.cached, format!("{:?}", report.file_sizes[1].witness)));
    }
    assert!(!witnesses[0].0 && witnesses[0].1.contains("[0, 1]"), "{witnesses:?}");
    assert!(witnesses[1].0 && witnesses[1].1.contains("[2, 3]"), "{witnesses:?}");
    assert_eq!(engine.catalog.code_count().await.unwrap(), 1);
}

#[tokio::test]
async fn errors_have_a_kind_a_reason_and_a_remedy_that_names_no_flag() {
    let (engine, me, _dir) = engine().await;
    let two_layouts = Source::File(LayoutFile::new(b"Bw\nBw\n".into()));
    for (source, kind, reason, control) in [
        (Source::Spec("zzzzzzzz(3)".into()), ErrorKind::InvalidInput, "INVALID_SPEC", Control::ListFamilies),
        (Source::Id(format!("c1-{:032}", 0)), ErrorKind::NotFound, "NOT_FOUND", Control::ListCodes),
        (two_layouts, ErrorKind::InvalidInput, "INVALID_REQUEST", Control::Pick),
    ] {
        let error = engine.analyzer.analyze(&me, analysis(source)).await.unwrap_err();
        assert_eq!((error.kind, error.reason), (kind, reason));
        assert_eq!(error.remedy.as_ref().unwrap().settings()[0].control, control);
        assert!(!error.to_string().contains("--"), "{error}");
    }
}

#[tokio::test]
async fn a_new_placement_is_spread_over_the_zones_only_where_more_than_racks_is_asked_for() {
    let (engine, me, _dir) = engine().await;
    let node = |node: u32| {
        NodeDescription::new(node.to_string()).within("zone", (node / 3).to_string()).within("rack", node.to_string())
    };
    for (max_copysets, max_per_rack, is_spread) in [(None, None, false), (Some(99), None, true), (None, Some(1), true)]
    {
        let mut wishes = NewPlacement::new(2, ChunkCount::InAll(15));
        wishes.max_copysets = max_copysets;
        let mut request = placement(PlanTask::New { wishes, pool: None });
        request.cluster.nodes = (0..6).map(node).collect();
        request.cluster.max_per_rack = max_per_rack;
        let plan = engine.planner.place(&me, request).await.unwrap().plan.plan;
        assert_eq!(plan.holders.iter().all(|pair| pair[0] / 3 != pair[1] / 3), is_spread);
        assert_eq!(plan.notices.iter().any(|notice| notice.code == NoticeCode::LevelNotUsed), !is_spread);
    }
}

#[tokio::test]
async fn a_plans_result_is_the_source_of_the_next_plan_of_an_audit_and_of_a_repair() {
    let (engine, me, _dir) = engine().await;
    let mut request = placement(PlanTask::New { wishes: NewPlacement::new(2, ChunkCount::PerNode(4)), pool: None });
    request.cluster.nodes =
        (0..6).map(|node| NodeDescription::new(format!("n{node}")).within("rack", (node % 3).to_string())).collect();
    let first = engine.planner.place(&me, request).await.unwrap().plan;

    let mut wishes = PlacementChange::default();
    wishes.nodes.remove.push("n0".into());
    let from = Source::Placement(Listing::of(&first.placement));
    let second = engine.planner.place(&me, placement(PlanTask::Change { wishes, from })).await.unwrap().plan;
    let source = Source::Placement(Listing::of(&second.placement));

    let mut request = AuditRequest::new(source.clone());
    request.budget = ENOUGH;
    let audit = engine.auditor.audit(&me, request.clone()).await.unwrap();
    let outage = &audit.survey.outages[0];
    assert_eq!((audit.input.nodes, outage.level.as_str(), outage.worst_loss), (5, "rack", 0));
    request.outer_code = OuterCode::FileSize(13);
    assert_eq!(engine.auditor.audit(&me, request).await.unwrap_err().kind, ErrorKind::InvalidInput);

    let mut request = RepairRequest::new(source, Some(vec!["n3".into()]));
    request.budget = ENOUGH;
    let repair = engine.repairs.plan(&me, request).await.unwrap().plans.remove(0);
    let copied: usize = repair.transfers.iter().map(|transfer| transfer.chunks.len()).sum();
    assert_eq!(copied, second.layout.layout().symbols_of(second.layout.find_node("n3").unwrap()).len());
}

#[tokio::test]
#[allow(deprecated)]
async fn the_released_request_for_a_plan_gives_the_same_placement() {
    let (engine, me, _dir) = engine().await;
    let mut released = fano_engine::PlanRequest::default();
    released.wishes.nodes = 10;
    released.wishes.replicas = 3;
    released.wishes.chunks = 20;
    released.budget = ENOUGH;
    let mut wishes = NewPlacement::new(3, ChunkCount::InAll(20));
    wishes.nodes.count = Some(10);
    let present = engine.planner.place(&me, placement(PlanTask::New { wishes, pool: None })).await.unwrap();
    assert_eq!(engine.planner.plan(&me, released).await.unwrap().plan.layout, present.plan.layout);
}

#[tokio::test]
async fn an_engine_that_has_been_interrupted_takes_no_new_work() {
    let (engine, me, _dir) = engine().await;
    engine.interrupt();
    let error = engine.analyzer.analyze(&me, analysis(Source::Spec("grid(3)".into()))).await.unwrap_err();
    assert_eq!((error.kind, error.reason), (ErrorKind::Unavailable, "STOPPING"));
    engine.stop().await;
}
