//! Each front end words a remedy for itself, and a strict request takes no guess.

use fano_core::notice::NoticeCode;
use fano_proto::v1 as pb;
use tonic_types::StatusExt;

use crate::clusters::{POOLS, TREE, refuses, run};
use crate::support::*;

const LATIN_SQUARE: &str = "1 2 3\n2 3 1\n3 1 2\n";
const BITS: &str = "0 1\n1 0\n";

fn upload(text: &str, strict: bool) -> pb::AnalyzeRequest {
    let file = pb::LayoutFile { content: text.into(), strict, ..Default::default() };
    pb::AnalyzeRequest { source: Some(pb::analyze_request::Source::File(file)), ..Default::default() }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_remedy_names_a_flag_a_field_or_a_label() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    let page = |text: &str| {
        server.http("/analyze", "", Some(&format!("source={}", text.replace(' ', "+").replace('\n', "%0A")))).body
    };
    for place in [&[][..], &["--server", &server.url]] {
        let input = lab.analyze(&[&[lab.write("square", LATIN_SQUARE)], place].concat()).input.unwrap();
        assert!(input.warnings[0].ends_with("; --input-format blocks reads a row as a node"), "{input:?}");
        lab.fails(
            &[&["analyze", lab.write("bits", BITS)], place].concat(),
            2,
            "use --input-format matrix or --input-format blocks",
        );
    }

    let input = server.codes().analyze(upload(LATIN_SQUARE, false)).await.unwrap().into_inner().input.unwrap();
    assert!(input.warnings[0].ends_with("; `LayoutFile.format` = blocks reads a row as a node"), "{input:?}");
    let notice = &input.notices[0];
    assert_eq!((notice.code.as_str(), notice.guess), ("NOTATION_GUESSED", true));
    assert_eq!(
        notice.remedy.as_ref().unwrap().settings,
        [pb::Setting { name: "input_format".into(), value: "blocks".into() }]
    );
    let status = server.codes().analyze(upload(BITS, false)).await.unwrap_err();
    assert!(status.message().ends_with("use `LayoutFile.format` = matrix or `LayoutFile.format` = blocks"), "{status}");
    assert_eq!(status.get_details_error_info().unwrap().metadata["value2"], "blocks");

    assert!(page(LATIN_SQUARE).contains("“Format: blocks” reads a row as a node"));
    assert!(page(BITS).contains("use “Format: matrix” or “Format: blocks”"));

    let status = server.codes().analyze(upload(LATIN_SQUARE, true)).await.unwrap_err();
    assert_eq!(status.get_details_error_info().unwrap().reason, "NOTATION_GUESSED");
}

#[tokio::test(flavor = "multi_thread")]
async fn advice_about_a_cluster_names_the_field_that_this_request_has() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    let mut client = pb::placement_service_client::PlacementServiceClient::new(server.channel());
    let with_racks = |racks: &[u8]| pb::PlanRequest {
        cluster: Some(pb::Cluster { files: vec![racks.into()], ..Default::default() }),
        replicas: 2,
        chunks: 2,
        ..Default::default()
    };
    let warnings = client.plan(with_racks(b"node,rack\na,\xe9\nb,r\n")).await.unwrap().into_inner().warnings;
    assert!(warnings[0].ends_with("`Cluster.encoding`"), "{warnings:?}");
    let status = client.plan(with_racks(b"node,rack\na,R\nb,r\n")).await.unwrap_err();
    assert!(status.message().contains(pb::SimilarRacks::Same.as_str_name()), "{status}");

    let content = std::fs::read(data("clusters/ceph/base.pgs.json")).unwrap();
    let source = Some(pb::source::Source::File(pb::LayoutFile { content, ..Default::default() }).into());
    let request = pb::PlanRepairRequest { source, failed: vec!["0".into()], ..Default::default() };
    let warnings = client.plan_repair(request).await.unwrap().into_inner().warnings;
    assert!(warnings[0].ends_with("as `cluster_files`"), "{warnings:?}");
}

#[test]
fn strict_refuses_each_kind_of_guess_until_it_is_settled() {
    let lab = Lab::new();
    lab.write("square", LATIN_SQUARE);
    lab.write("titled", "My own design\n1 2 3\n1 4 5\n2 4 6\n3 5 6\n");
    lab.write("latin1", b"caf\xe9: 1 2\nb: 2 3\nc: 1 3\n");
    lab.write("racks", b"node,rack\n0,\xe9\n1,b\n2,c\n");
    lab.write("titled-racks", "My racks\nnode,rack\n0,a\n1,b\n");
    lab.write("remarked-racks", "# My racks\nnode,rack\n0,a\n1,b\n");
    refuses(&lab, "plan --racks titled-racks --replicas 2 --chunks 3 --strict", "put # before it");
    run::<serde_json::Value>(&lab, "plan --racks remarked-racks --replicas 2 --chunks 3 --strict");
    let ceph_files = format!("{TREE} {POOLS}");
    for (command, guess, settled) in [
        ("analyze square", "read as its net", "--input-format latin"),
        ("catalog import titled", "read as a title", "--title-lines 1"),
        ("locate latin1 key", "Windows-1252", "--encoding windows-1252"),
        ("plan --racks racks --replicas 2 --chunks 3", "Windows-1252", "--encoding windows-1252"),
        ("build kafka/generate-0.9.txt", "the current assignment", "--pick 1"),
        ("audit ceph/base.pgs.json --pool 1 --failures 1", "assumed to be replicated", &ceph_files),
        (
            "plan --from ceph/base.pgs.json --pool 1 --cluster ceph/osd-dump.json --goal drain",
            "which OSDs share a host",
            &ceph_files,
        ),
        (
            "repair-plan ceph/base.pgs.json --pool 1 --failed 0",
            "assumed to be replicated",
            "--cluster ceph/osd-dump.json",
        ),
        ("analyze ceph/base.pgs.json --pool 1 --k 1", "assumed to be replicated", "--cluster ceph/osd-dump.json"),
    ] {
        refuses(&lab, &format!("{command} --strict"), guess);
        run::<serde_json::Value>(&lab, &format!("{command} --strict {settled}"));
    }
}

#[test]
fn the_manual_lists_every_code() {
    let manual = std::fs::read_to_string(data("../../docs/api.md")).unwrap();
    let missing = NoticeCode::ALL.iter().filter(|code| !manual.contains(&format!("`{}`", code.name())));
    assert_eq!(Vec::from_iter(missing), [] as [&NoticeCode; 0]);
}
