//! `prove` and `check`, and certificates in the catalog.

use std::time::Duration;

use fano_proto::v1 as pb;

use crate::recovery::store_literally;
use crate::support::*;

fn prove(lab: &Lab, source: &str, more: &[&str]) -> pb::ProveResponse {
    lab.json(&[&["prove", source, "--out", "proof.cert", "--budget", "10m"], more].concat())
}

fn certificate(lab: &Lab) -> String {
    std::fs::read_to_string(lab.path("proof.cert")).unwrap()
}

fn lower_ends(claims: &[pb::Claim]) -> String {
    claims.iter().map(|claim| claim.at_least.to_string()).collect::<Vec<_>>().join(" ")
}

/// Without any search.
fn stored(lab: &Lab, id: &str, k: usize) -> (u32, String) {
    let size = lab.json::<pb::GetCodeResponse>(&["catalog", "show", id]).analysis.unwrap().file_sizes.remove(k - 1);
    (size.lower, size.proof)
}

fn resealed(text: &str) -> String {
    fano_check::sealed(text.rsplit_once("\nchecksum").unwrap().0.into())
}

#[test]
fn whole_profiles_are_certified_and_check_elsewhere() {
    let (here, there) = (Lab::new(), Lab::new());
    let [paper, bench] =
        ["paper", "bench"].map(|folder| std::fs::read_to_string(data(&format!("{folder}/expected.tsv"))).unwrap());
    let is_quick =
        |line: &&str| ["pg2-7", "pg2-8", "ag2-7", "ag3-4", "net-9-4"].iter().any(|name| line.starts_with(name));
    let lines = paper
        .lines()
        .skip(1)
        .map(|line| ("paper", line))
        .chain(bench.lines().filter(is_quick).map(|line| ("bench", line)));
    for (folder, line) in lines {
        let path = data(&format!("{folder}/{}", line.split('\t').next().unwrap()));
        let proved = prove(&here, &path, &[]);
        let checked: pb::CheckCertificateResponse =
            there.json(&["check", there.write("proof.cert", certificate(&here)), "--layout", &path]);
        assert_eq!(lower_ends(&checked.claims), line.rsplit('\t').next().unwrap(), "{path}");
        assert!(proved.complete && checked.accepted && !checked.relabelled && checked.id == proved.id, "{path}");
    }
    assert!(there.text(&["catalog", "verify"]).contains(" 0 problem(s), 0 not fully"));
}

#[test]
fn the_worst_loss_of_a_placement_is_certified() {
    let proved = prove(&Lab::new(), &data("bench/planned-100.txt"), &["--k", "92.."]);
    assert!(proved.claims.iter().rev().map(|claim| 4096 - claim.at_least).eq([0, 0, 0, 2, 4, 5, 7, 10, 12]));
}

#[test]
fn check_succeeds_only_for_the_layout_and_the_claim_that_it_is_asked_about() {
    let lab = Lab::new();
    assert_eq!(prove(&lab, "projective-plane(7)", &["--k", "10"]).claims, [pb::Claim { k: 10, at_least: 41 }]);
    let relabelled = lab.write("plane.txt", blocks(&shuffled(&built("projective-plane(7)"), 1)));
    let asking = |layout, k, at_least| ["check", "proof.cert", "--layout", layout, "--k", k, "--at-least", at_least];
    assert!(lab.text(&asking("PG(2, 7)", "10", "41")).contains("M(10) ≥ 41: any 10 node(s) hold at least 41 symbols"));
    assert!(lab.text(&asking(relabelled, "12", "40")).contains("in another order"));
    lab.fails(&asking("PG(2, 7)", "10", "42"), 1, "it proves only M(10) ≥ 41");
    lab.fails(&asking("PG(2, 7)", "9", "8"), 1, "it claims nothing about M(9)");
    lab.fails(&asking("PG(2, 7)", "58", "41"), 1, "there is no M(58)");
    lab.fails(&asking("PG(2, 5)", "10", "41"), 1, "about another layout");
    lab.fails(&["check", "proof.cert", "--k", "10"], 2, "--at-least");

    prove(&lab, &data("paper/sts15-d1.txt"), &["--k", "2"]);
    lab.fails(&["check", "proof.cert", "--layout", &data("paper/sts15-d2.txt")], 1, "about another layout");
}

#[test]
fn a_damaged_false_or_oversized_certificate_is_refused_and_leaves_no_trace() {
    let (prover, lab) = (Lab::new(), Lab::new());
    prove(&prover, "projective-plane(7)", &["--k", "10"]);
    let text = certificate(&prover);
    let raised = text.replace("claim 10 41", "claim 10 42");
    for (content, message) in [
        (text[..text.len() / 2].into(), "damaged or cut short"),
        (raised.clone(), "damaged or cut short"),
        (resealed(&raised), "it claims M(10) ≥ 42, and proves only M(10) ≥ 41"),
        (text.replace("certificate 1", "certificate 2"), "it has version 2"),
        (String::new(), "does not begin with"),
    ] {
        lab.fails(&["check", lab.write("bad.cert", content)], 2, message);
    }
    std::fs::File::create(lab.path("huge.cert")).unwrap().set_len(1 << 40).unwrap();
    lab.fails(&["check", "huge.cert"], 2, "past the limit of 200 MiB");
    assert!(lab.json::<pb::ListCodesResponse>(&["catalog", "list"]).codes.is_empty());

    let utf16: Vec<u8> =
        format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert!(lab.text(&["check", lab.write("resaved.cert", utf16)]).contains("M(10) ≥ 41"));
}

#[test]
fn a_referee_needs_no_catalog() {
    let lab = Lab::new();
    let certificate = data("certificate-v1.txt");
    let check = ["check", &certificate, "--layout", "PG(2, 5)", "--k", "8", "--at-least", "24", "--json"];
    let verdict = |mut command: std::process::Command, warning: &str| {
        let output = command.output().unwrap();
        assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains(warning), "{output:?}");
        let answer: pb::CheckCertificateResponse = serde_json::from_slice(&output.stdout).unwrap();
        (answer.accepted, answer.id, answer.claims)
    };
    let expected = verdict(lab.command(&[&check[..], &["--catalog", "usable.sqlite"]].concat()), "");
    for catalog in [lab.write("notes.txt", "no database"), "notes.txt/catalog.sqlite"] {
        let command = lab.command(&[&check[..], &["--catalog", catalog]].concat());
        assert_eq!(verdict(command, "without a catalog"), expected);
    }
    // One that opens, and has no room.
    lab.text(&["families"]);
    assert_eq!(verdict(lab.command_after("trap '' XFSZ; ulimit -f 64", &check), "was not stored"), expected);
    lab.fails(&["check", "notes.txt", "--catalog", "notes.txt"], 2, "does not begin with");
}

#[test]
fn prove_refuses_a_bad_request_before_it_writes_anything() {
    let lab = Lab::new();
    let layout = lab.write("layout.txt", "0 1\n1 2\n0 2\n");
    lab.fails(&["prove", layout, "--out", "./layout.txt"], 2, "would be overwritten");
    lab.fails(&["prove", layout, "--out", "nowhere/proof.cert"], 2, "in a folder that does not exist");
    lab.fails(&["prove", layout, "--out", "proof.cert", "--k", "4"], 2, "k = 4 is out of range");
    lab.fails(&["prove", layout, "--out", "proof.cert", "--format", "veripb"], 2, "about one k");
    assert!(!lab.path("proof.cert").exists());
}

#[test]
fn what_the_budget_does_not_reach_is_certified_lower_and_said_so() {
    let (lab, path) = (Lab::new(), data("bench/sts-31-dual.txt"));
    lab.analyze(&[&path, "--budget", "10m"]);
    let proved: pb::ProveResponse = lab.json(&["prove", &path, "--k", "17", "--out", "proof.cert", "--budget", "0s"]);
    assert!(!proved.complete && proved.claims[0].at_least < 134 && proved.warnings[0].contains("against 134"));
    assert_eq!(lab.json::<pb::CheckCertificateResponse>(&["check", "proof.cert"]).claims, proved.claims);
    let (lower, proof) = stored(&lab, &proved.id, 17);
    assert!(lower == 134 && proof != "certified");
}

#[test]
fn a_certificate_raises_the_stored_value_and_travels_in_exports() {
    let (prover, lab, importer) = (Lab::new(), Lab::new(), Lab::new());
    let id = prove(&prover, "projective-plane(8)", &["--k", "13,16"]).id;
    assert!(lab.analyze(&["projective-plane(8)", "--budget", "0s"]).file_sizes[15].lower < 57);
    lab.text(&["check", lab.write("proof.cert", certificate(&prover)), "--budget", "10m"]);
    assert_eq!(stored(&lab, &id, 16), (57, "certified".into()));

    let export = prover.text(&["catalog", "export"]);
    for _ in 0..2 {
        importer.text(&["catalog", "import", importer.write("export.jsonl", &export), "--budget", "0s"]);
    }
    let answer = importer.analyze(&[&id, "--k", "13,16", "--budget", "0s"]);
    assert!(answer.file_sizes.iter().all(|size| size.lower == size.upper && size.proof == "certified"));
    assert_eq!(importer.json::<pb::GetCodeResponse>(&["catalog", "show", &id]).certificates.len(), 1);
    assert!(!prover.text(&["catalog", "export", "--without-certificates"]).contains("fano-certificate"));

    let misled = Lab::new();
    for (honest, forged, message) in [
        ("[16,57]", "[16,56]", "other claims than are listed"),
        ("claim 16 57", "claim 16 58", "damaged"),
        (r#"]],"nodes":["#, r#"]],"nodes":[0,"#, "about another layout"),
    ] {
        misled.fails(&["catalog", "import", misled.write("export.jsonl", export.replace(honest, forged))], 2, message);
    }
    assert!(misled.json::<pb::ListCodesResponse>(&["catalog", "list"]).codes.is_empty());
}

#[test]
fn the_page_marks_certified_values_and_offers_the_one_certificate_that_is_needed() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    let analyze = || lab.analyze(&["petersen", "--server", &server.url]).file_sizes.remove(4).proof;
    assert_ne!(analyze(), "certified");
    prove(&lab, "petersen", &["--k", "5", "--server", &server.url]);
    let id = prove(&lab, "petersen", &["--server", &server.url]).id;
    assert_eq!(analyze(), "certified");
    let listed = lab.json::<pb::GetCodeResponse>(&["catalog", "show", &id]).certificates;
    let link = format!("/codes/{id}/{}.cert", listed[0].name);
    let page = server.http(&format!("/codes/{id}"), "", None).body;
    assert!(listed.len() == 1 && page.matches(&link).count() == 11 && page.contains(">certified</a>"), "{page}");
    assert_eq!(server.http(&link, "", None).body, certificate(&lab));
    assert_eq!(server.http(&format!("/codes/{id}/other.cert"), "", None).status, 404);
}

#[tokio::test]
async fn a_certificate_follows_its_code_from_a_literal_id_to_the_canonical_one() {
    let (prover, lab) = (Lab::new(), Lab::new());
    let layout = shuffled(&built("net(4, 3)"), 5);
    let id = prove(&prover, prover.write("net.txt", blocks(&layout)), &[]).id;
    let layout = read_layouts(prover.path("net.txt")).remove(0);
    let literal_id = store_literally(&lab, &layout, Duration::ZERO).await;
    let catalog = fano_catalog::Catalog::open(&lab.path("catalog.sqlite")).await.unwrap();
    let record = catalog.record(&literal_id).await.unwrap().unwrap();
    let mut contribution = fano_catalog::Contribution::new(record.code, record.findings);
    let text = certificate(&prover);
    let claims = fano_check::check(text.as_bytes(), &|| false).unwrap().claims;
    let claims: Vec<[u32; 2]> = claims.iter().map(|claim| [claim.k as u32, claim.at_least as u32]).collect();
    contribution.findings.certify(&layout, &claims);
    contribution.certificates.push(fano_catalog::Certificate { claims, nodes: (0..12).collect(), text: text.into() });
    catalog.save(contribution).await.unwrap();
    catalog.close().await;

    assert_eq!(lab.analyze(&[lab.write("net.txt", blocks(&shuffled(&built("net(4, 3)"), 5)))]).code.unwrap().id, id);
    assert_eq!(lab.json::<pb::GetCodeResponse>(&["catalog", "show", &id]).certificates.len(), 1);
    assert!(lab.text(&["catalog", "verify"]).contains("1 code(s) checked: 0 problem(s)"));
}

#[test]
fn stored_samples_open_and_verify_finds_a_certificate_that_was_tampered_with() {
    let (lab, importer) = (Lab::new(), Lab::new());
    let checked: pb::CheckCertificateResponse =
        Lab::new().json(&["check", &data("certificate-v1.txt"), "--layout", "PG(2, 5)"]);
    importer.text(&["catalog", "import", &data("export-v1-certificates.jsonl")]);
    let catalog = std::fs::read(data("catalog-v4.sqlite")).unwrap();
    lab.write("catalog.sqlite", &catalog);
    for lab in [&lab, &importer] {
        assert_eq!(stored(lab, &checked.id, 8), (24, "certified".into()));
        assert!(lab.text(&["catalog", "verify", "--deep"]).contains("1 code(s) checked: 0 problem(s)"));
    }

    let (tampered, mut catalog) = (Lab::new(), catalog);
    let at = catalog.windows(10).position(|text| text == b"claim 8 24").unwrap();
    catalog[at + 9] = b'5';
    tampered.write("catalog.sqlite", catalog);
    let output = tampered.output(&["catalog", "verify"]);
    assert!(
        !output.status.success() && String::from_utf8_lossy(&output.stdout).contains("the certificate is rejected")
    );
}

#[test]
#[cfg_attr(not(has = "veripb"), ignore = "needs FANO_VERIPB")]
fn veripb_takes_the_model_and_the_proof_as_they_are_written() {
    let veripb = tool("FANO_VERIPB");
    let lab = Lab::new();
    let text =
        lab.text(&["prove", "PG(2, 5)", "--k", "8", "--format", "veripb", "--out", "plane.pbp", "--budget", "10m"]);
    assert!(text.contains("M(8) ≥ 24") && text.contains("`veripb plane.opb plane.pbp`"), "{text}");
    let accepts =
        || std::process::Command::new(&veripb).args(["plane.opb", "plane.pbp"].map(|name| lab.path(name))).output();
    assert!(accepts().unwrap().status.success());
    // Missing 7 of the 31 symbols is possible.
    let model = std::fs::read_to_string(lab.path("plane.opb")).unwrap();
    lab.write("plane.opb", model.replace("z30 >= 8 ;", "z30 >= 7 ;"));
    assert!(!accepts().unwrap().status.success());
}
