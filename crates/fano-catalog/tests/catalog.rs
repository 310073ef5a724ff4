use std::time::Duration;

use fano_analysis::{Findings, Question, analyse};
use fano_catalog::exchange::{self, Reader};
use fano_catalog::{
    Catalog, CatalogError, Change, Code, Contribution, Filter, Order, Point, PointStatus, Role, Run, SortKey,
    SweepRequest, SweepState, Token,
};
use fano_core::{Budget, CodeId, Layout};
use tempfile::TempDir;

async fn catalog() -> (Catalog, TempDir) {
    let dir = tempfile::tempdir().unwrap();
    (Catalog::open(&dir.path().join("catalog.sqlite")).await.unwrap(), dir)
}

/// A ring of nodes, each of which has `width` symbols in a row. Nothing is known of it yet.
fn ring(nodes: u32, width: u32) -> Contribution {
    let layout = Layout::from_nodes((0..nodes).map(|node| (node..node + width).map(move |at| at % nodes))).unwrap();
    let findings = Findings::new(&layout);
    Contribution::new(Code { id: CodeId::of_literal(&layout), layout, automorphisms: String::new() }, findings)
}

fn solved(mut contribution: Contribution) -> Contribution {
    let Contribution { code, findings, .. } = &mut contribution;
    analyse(&code.layout, findings, &Question::default(), &Budget::unlimited(), &mut |_| {});
    contribution
}

#[tokio::test]
async fn what_is_known_only_narrows_whoever_writes_last() {
    let (catalog, _dir) = catalog().await;
    let mut changes = Vec::new();
    for contribution in [ring(6, 2), solved(ring(6, 2)), ring(6, 2)] {
        changes.push(catalog.save_all(vec![contribution]).await.unwrap()[0].0);
    }
    assert_eq!(changes, [Change::Added, Change::Improved, Change::Unchanged]);
    let record = catalog.record(ring(6, 2).code.id.as_str()).await.unwrap().unwrap();
    assert_eq!(record.findings.profile().file_size(3).exact(), Some(4));
}

#[tokio::test]
async fn a_lower_end_that_a_stored_witness_refutes_is_kept_apart_and_reported() {
    let (catalog, _dir) = catalog().await;
    // Its nodes are so listed that the first two hold four symbols, while two neighbours hold three.
    let layout = Layout::from_nodes([[0, 1], [2, 3], [1, 2], [3, 0]]).unwrap();
    let code = Code { id: CodeId::of_literal(&layout), layout, automorphisms: String::new() };
    let fresh = Contribution::new(code.clone(), Findings::new(&code.layout));
    catalog.save(solved(fresh.clone())).await.unwrap();
    let mut false_claim = fresh;
    false_claim.findings.certify(&code.layout, &[[2, 4]]);
    assert!(matches!(catalog.save(false_claim).await, Err(CatalogError::Contradiction { .. })));
    let record = catalog.record(code.id.as_str()).await.unwrap().unwrap();
    assert!(record.has_contradictions);
    assert_eq!(record.findings.profile().file_size(2).upper, 3);
    assert_eq!(catalog.contradictions(code.id.as_str()).await.unwrap().len(), 1);
}

#[tokio::test]
async fn a_budget_counts_as_tried_only_for_its_own_k_and_up_to_its_size() {
    let (catalog, _dir) = catalog().await;
    let mut contribution = ring(9, 3);
    contribution.runs.push(Run { ks: vec![2, 3], budget: 1000, ..Run::default() });
    catalog.save(contribution.clone()).await.unwrap();
    let record = catalog.record(contribution.code.id.as_str()).await.unwrap().unwrap();
    for (ks, millis, is_tried) in
        [(vec![3], 1000, true), (vec![3], 1001, false), (vec![3, 4], 10, false), (vec![], 10, false)]
    {
        let mut question = Question::default();
        question.ks = ks;
        let found = catalog.has_tried(&record, &question, Duration::from_millis(millis)).await.unwrap();
        assert_eq!(found, is_tried, "{:?} in {millis} ms", question.ks);
    }
}

#[tokio::test]
async fn pages_give_each_code_that_passes_once_and_in_order_across_ties() {
    let (catalog, _dir) = catalog().await;
    let sizes: Vec<(u32, u32)> = (2..5).flat_map(|width| (5..11).map(move |nodes| (nodes, width))).collect();
    catalog.save_all(sizes.iter().map(|&(nodes, width)| ring(nodes, width)).collect()).await.unwrap();
    let mut filter = Filter::default();
    filter.ranges.push((SortKey::Alpha, 3..=4));
    for (descending, size) in [(false, 1), (false, 5), (true, 3), (true, 50)] {
        let mut listed = Vec::new();
        let mut after = None;
        loop {
            let (page, next) =
                catalog.list(&filter, Order { key: SortKey::Nodes, descending }, after, size).await.unwrap();
            listed.extend(page.iter().map(|entry| (entry.nodes, entry.alpha)));
            after = next;
            if after.is_none() {
                break;
            }
        }
        assert!(listed.is_sorted_by(|a, b| if descending { a.0 >= b.0 } else { a.0 <= b.0 }), "{listed:?}");
        listed.sort_by_key(|&(nodes, alpha)| (alpha, nodes));
        assert_eq!(listed, sizes[6..]);
    }
}

#[tokio::test]
async fn a_token_is_kept_as_a_hash_with_its_role_and_its_name_is_taken_once() {
    let (catalog, _dir) = catalog().await;
    for (name, role) in [("a", Role::Read), ("b", Role::Compute), ("c", Role::Worker), ("d", Role::Admin)] {
        let (token, secret) = catalog.create_token(name, role, 0, 0).await.unwrap();
        assert_eq!((token.role, token.hash), (role, Token::hash_of(&secret)));
    }
    assert!(matches!(catalog.create_token("a", Role::Admin, 0, 0).await, Err(CatalogError::TokenExists(_))));
    assert!(catalog.revoke_token("b").await.unwrap());
    assert!(!catalog.revoke_token("e").await.unwrap());
    let revoked = catalog.tokens().await.unwrap().into_iter().filter(|token| token.revoked);
    assert_eq!(Vec::from_iter(revoked.map(|token| token.name)), ["b"]);
}

#[tokio::test]
async fn each_step_of_a_sweep_can_be_repeated_without_harm() {
    let (catalog, _dir) = catalog().await;
    let request = SweepRequest { specs: vec!["grid(2..3)".into()], ks: Vec::new(), budget_ms: 10, priority: 0 };
    let sweep = catalog.create_sweep(&request, 2, "me", Some("nightly")).await.unwrap();
    assert_eq!(catalog.create_sweep(&request, 2, "me", Some("nightly")).await.unwrap().id, sweep.id);
    let other = SweepRequest { priority: 1, ..request };
    assert!(matches!(
        catalog.create_sweep(&other, 2, "me", Some("nightly")).await,
        Err(CatalogError::RequestIdReused(_))
    ));

    let point = |position: u32, status| Point {
        position,
        spec: format!("grid({})", 2 + position),
        cost: -i64::from(position),
        status,
        reason: String::new(),
        id: None,
    };
    for _ in 0..2 {
        catalog.add_points(&sweep, &[point(0, PointStatus::Pending), point(1, PointStatus::Pending)]).await.unwrap();
    }
    let pending = catalog.pending_points(&sweep, 10).await.unwrap();
    assert_eq!(Vec::from_iter(pending.iter().map(|point| point.position)), [1, 0]);
    for _ in 0..2 {
        catalog.finish_points(&sweep, &[point(0, PointStatus::Skipped), point(1, PointStatus::Failed)]).await.unwrap();
    }
    let done = catalog.sweep(&sweep.id).await.unwrap().unwrap();
    assert_eq!((done.state, done.skipped, done.failed), (SweepState::Done, 1, 1));
}

#[tokio::test]
async fn an_export_reads_back_only_if_it_is_whole_and_true() {
    let (catalog, _dir) = catalog().await;
    let contribution = solved(ring(5, 2));
    let id = contribution.code.id.as_str();
    catalog.save(contribution.clone()).await.unwrap();
    let (entry, record) = (catalog.entry(id).await.unwrap().unwrap(), catalog.record(id).await.unwrap().unwrap());
    let [header, line, trailer] =
        [exchange::header("0.0.0"), exchange::line(entry, record, Vec::new()), exchange::trailer(1)];
    let read = |parts: &[&str]| exchange::read(&parts.concat());
    assert_eq!(read(&[&header, &line, &trailer]).unwrap()[0].findings, contribution.findings);
    for (parts, cause) in [
        (&[&*header, &line][..], "cut short"),
        (&[&header, &line, &line, &trailer], "should have 1 codes"),
        (&[&header, &line, &trailer, &header], "more follows"),
        (&[&header.replace(":1,", ":2,"), &line, &trailer], "upgrade Fano"),
        (&[&header, &line.replace("[0,1],[1,2]", "[1,2],[0,1]"), &trailer], "does not hash"),
        (&[&header, &line.replace("\"upper\":[0,2,3", "\"upper\":[0,2,2"), &trailer], id),
    ] {
        let error = read(parts).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    assert!(Reader::default().finish().is_err());
}
