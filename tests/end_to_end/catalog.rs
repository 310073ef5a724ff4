use fano_proto::v1 as pb;
use serde_json::Value;
use sqlx::{ConnectOptions, Connection};

use crate::support::*;

async fn execute(path: std::path::PathBuf, statement: &'static str) {
    let mut connection =
        sqlx::sqlite::SqliteConnectOptions::new().filename(path).create_if_missing(true).connect().await.unwrap();
    sqlx::raw_sql(statement).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
}

fn listed(lab: &Lab, args: &[&str]) -> Vec<pb::CatalogEntry> {
    lab.json::<pb::ListCodesResponse>(&[&["catalog", "list"], args].concat()).codes
}

/// An export whose first code has been changed.
fn edited(export: &str, edit: impl Fn(&mut Value)) -> String {
    let mut lines: Vec<Value> = export.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    edit(&mut lines[1]);
    lines.iter().map(|line| format!("{line}\n")).collect()
}

#[tokio::test]
async fn what_is_not_a_catalog_of_this_release_is_refused_and_left_untouched() {
    let lab = Lab::new();
    execute(lab.path("other.db"), "CREATE TABLE invoices (amount)").await;
    for newer in ["newer.db", "migrated.db"] {
        lab.text(&["families", "--catalog", newer]);
    }
    execute(lab.path("newer.db"), "PRAGMA user_version = 99").await;
    execute(lab.path("migrated.db"), "INSERT INTO _sqlx_migrations VALUES (99, 'later', 0, 1, x'00', 0)").await;
    let notes = lab.write("notes.txt", "these are someone's notes, and no database\n".repeat(50));
    let foreign = [notes, lab.write("tiny", "x"), "other.db"].map(|file| (file, "is not a Fano catalog"));
    for (file, message) in foreign.into_iter().chain(["newer.db", "migrated.db"].map(|file| (file, "a newer release")))
    {
        let before = std::fs::read(lab.path(file)).unwrap();
        lab.fails(&["analyze", "grid(2)", "--catalog", file], 1, message);
        assert_eq!(std::fs::read(lab.path(file)).unwrap(), before);
    }
}

#[test]
fn many_processes_share_one_new_file() {
    let lab = Lab::new();
    let mut processes: Vec<Process> =
        (0..10).map(|index| Process::start(lab.command(&["analyze", &format!("grid({})", 2 + index / 2)]))).collect();
    processes.iter_mut().for_each(|process| assert!(process.finish().0, "{}", process.log()));
    assert_eq!(listed(&lab, &[]).len(), 5);
    assert!(
        lab.text(&["catalog", "verify", "--deep"]).contains("5 code(s) checked: 0 problem(s), 0 not fully confirmed")
    );
}

#[test]
fn search_sorts_and_pages() {
    let lab = Lab::new();
    lab.text(&["sweep", "run", "net(2..5, 2..4)", "complete(3..9)", "girth(3, 5)"]);
    let all = listed(&lab, &[]);
    let code = |entry: &pb::CatalogEntry| entry.code.clone().unwrap();
    let has_spec = |entry: &pb::CatalogEntry, start: &str| entry.specs.iter().any(|spec| spec.starts_with(start));
    type Test<'a> = &'a dyn Fn(&pb::CatalogEntry) -> bool;
    let filters: [(&[&str], Test); 6] = [
        (&["--family", "net"], &|entry| has_spec(entry, "net(")),
        (&["--nodes", "6..10", "--rho", "2"], &|entry| (6..=10).contains(&code(entry).nodes) && code(entry).rho == 2),
        (&["--resilience", "2..", "--beta", "1", "--exact"], &|entry| entry.resilience >= 2 && entry.beta == 1),
        (&["--alpha", "..4", "--symbols", "5..16"], &|entry| {
            code(entry).alpha <= 4 && (5..=16).contains(&code(entry).symbols)
        }),
        (&["--text", "GIRTH"], &|entry| has_spec(entry, "girth(")),
        (&[], &|_| true),
    ];
    for ((filter, passes), order) in filters.iter().flat_map(|filter| {
        [&["--sort", "nodes"][..], &["--sort", "nodes", "--desc"], &["--desc"]].map(|order| (filter, order))
    }) {
        let mut expected: Vec<_> = all.iter().filter(|entry| passes(entry)).cloned().collect();
        expected.sort_by_key(|entry| if order.contains(&"nodes") { code(entry).nodes } else { 0 });
        if order.contains(&"--desc") {
            expected.reverse();
        }
        let (mut found, mut token) = (Vec::new(), String::new());
        while found.is_empty() || !token.is_empty() {
            let page: pb::ListCodesResponse =
                lab.json(&[&["catalog", "list", "--limit", "4", "--page", &token], *filter, order].concat());
            assert!(!page.codes.is_empty());
            found.extend(page.codes);
            token = page.next_page_token;
        }
        assert_eq!(found, expected, "{filter:?} {order:?}");
    }
    assert!(listed(&lab, &["--open"]).is_empty() && listed(&lab, &["--meets", "local-fr"]).is_empty());
    assert_eq!(listed(&lab, &["--meets", "locality", "--family", "girth"]).len(), 1);
    lab.fails(&["catalog", "list", "--page", "nonsense"], 2, "page token");
}

#[test]
fn best_compare_and_annotate() {
    let lab = Lab::new();
    let [d1, d2] = ["d1", "d2"].map(|name| data(&format!("paper/sts15-{name}-transposed.txt")));
    let different: pb::CompareCodesResponse = lab.json(&["compare", &d2, &d1]);
    assert_eq!((different.isomorphic, different.node_mapping.len()), (Some(false), 0));
    let best: pb::FindBestCodeResponse =
        lab.json(&["catalog", "best", "--nodes", "15", "--alpha", "7", "--rho", "3", "--k", "8"]);
    assert_eq!((best.entry.unwrap().code, best.file_size.unwrap().lower), (different.second.unwrap().code, 30));
    let (layout, other) = (read_layouts(&d1).remove(0), shuffled(&read_layouts(&d1)[0], 3));
    let same: pb::CompareCodesResponse = lab.json(&["compare", &d1, lab.write("other.txt", blocks(&other))]);
    assert_eq!(
        other.relabelled(&fano_core::Relabelling { nodes: same.node_mapping, symbols: same.symbol_mapping }),
        layout
    );
    let (id, name) = (same.first.unwrap().code.unwrap().id, "D1'); DROP TABLE codes; -- \u{1b}[31m");
    lab.text(&["catalog", "annotate", &id, "--name", name, "--note", "no arc"]);
    let shown: pb::GetCodeResponse = lab.json(&["catalog", "show", &id]);
    assert_eq!(
        (shown.entry.unwrap().name.as_str(), shown.runs[0].requester.as_str(), shown.runs[0].release.as_str()),
        (name, "tester", env!("CARGO_PKG_VERSION"))
    );
    assert!(!lab.text(&["catalog", "show", &id]).contains('\u{1b}'));
}

#[test]
fn imports_are_whole_repeatable_and_marked_until_proved() {
    let (from, to) = (Lab::new(), Lab::new());
    let id = from.analyze(&["projective-plane(8)", "--budget", "10m"]).code.unwrap().id;
    from.analyze(&["grid(3)"]);
    let export = from.text(&["catalog", "export"]);
    assert_eq!(from.text(&["catalog", "export", "--family", "grid"]).lines().count(), 3);
    for (broken, message) in [
        (export[..export.len() - 20].to_owned(), "cut short"),
        (export.replace("\"version\":1", "\"version\":2"), "upgrade Fano"),
        (edited(&export, |code| code["findings"]["progress"]["profile"]["upper"][3] = 23.into()), "line 2"),
        (edited(&export, |code| code["nodes"].as_array_mut().unwrap().swap(0, 1)), "does not hash to its id"),
    ] {
        to.fails(&["catalog", "import", &data("paper/fano.txt"), to.write("broken.jsonl", broken)], 2, message);
        assert!(listed(&to, &[]).is_empty());
    }
    let import = || {
        to.json::<pb::ImportCatalogResponse>(&[
            "catalog",
            "import",
            to.write("export.jsonl", export.replace('\n', "\r\n")),
            "--budget",
            "0s",
        ])
    };
    let (first, stored) = (import(), to.text(&["catalog", "export"]));
    assert_eq!((first.added, first.unproved, import().unchanged, to.text(&["catalog", "export"])), (2, 2, 2, stored));
    let shown = || to.json::<pb::GetCodeResponse>(&["catalog", "show", &id]).analysis.unwrap();
    assert_eq!(
        (shown().file_sizes[10].proof.as_str(), shown().file_sizes[10].lower, shown().exact),
        ("imported", 49, false)
    );
    to.text(&["catalog", "verify", "--deep", "--budget", "10m"]);
    assert!(shown().exact && shown().file_sizes.iter().all(|size| size.proof != "imported"));
}

#[test]
fn an_export_is_read_however_it_was_saved() {
    let lab = Lab::new();
    let id = lab.analyze(&["grid(3)"]).code.unwrap().id;
    lab.text(&["catalog", "annotate", &id, "--name", "Équipe"]);
    let export = lab.text(&["catalog", "export"]);
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut packed, &utf16(&export)).unwrap();
    for saved in [
        packed.finish().unwrap(),
        utf16(&format!("\u{feff}{}", export.replace('\n', "\r\n"))),
        format!("\u{feff}\n{}", export.trim_end()).into(),
        export.replace('\n', "\r").into(),
        format!("```json\n{export}```\n\0\0").into(),
    ] {
        let to = Lab::new();
        to.text(&["catalog", "import", to.write("export", saved)]);
        assert_eq!(listed(&to, &[])[0].name, "Équipe");
    }
    let in_a_code_page = Vec::from_iter(export.chars().map(|c| c as u8));
    lab.fails(&["catalog", "import", lab.write("export", in_a_code_page)], 2, "save it as UTF-8");
    lab.fails(&["catalog", "import", lab.write("export", export.repeat(2))], 2, "line 3: the export ends here");
    let lists = export.replace("\"nodes\":[", &format!("\"nodes\":[{}", "[],".repeat(5_000_000)));
    lab.fails(&["catalog", "import", lab.write("export", lists)], 2, "line 2: the line is past the limit");
}

#[test]
fn a_false_claim_is_reported_kept_and_not_merged() {
    let (from, to) = (Lab::new(), Lab::new());
    let truth = to.analyze(&["projective-plane(3)"]);
    let id = &truth.code.as_ref().unwrap().id;
    from.analyze(&["projective-plane(3)"]);
    let claim = edited(&from.text(&["catalog", "export"]), |code| {
        code["findings"]["progress"]["profile"]["lower"][4] = 11.into()
    });
    to.fails(&["catalog", "import", to.write("claim.jsonl", claim)], 1, "M(4) is said to be at least 11");
    let shown: pb::GetCodeResponse = to.json(&["catalog", "show", id]);
    assert_eq!((shown.contradictions.len(), exact_profile(&shown.analysis.unwrap())), (1, exact_profile(&truth)));
}

#[tokio::test]
async fn verify_finds_each_kind_of_damage() {
    for (damage, deep, finding) in [
        (
            "UPDATE findings SET findings = json_set(findings, '$.progress.profile.upper[3]', 10)",
            false,
            "the witness for M(3) holds 9 symbols",
        ),
        ("UPDATE layouts SET layout = x'00'", false, "damaged"),
        ("UPDATE codes SET automorphisms = '7'", false, "5616 automorphisms"),
        ("UPDATE sources SET source = 'net(a=3)'", false, "does not give the layout"),
        ("UPDATE findings SET findings = json_set(findings, '$.repairs.0.repairable.beta', 2)", true, "disagree on β"),
    ] {
        let lab = Lab::new();
        lab.analyze(&["projective-plane(3)"]);
        execute(lab.path("catalog.sqlite"), damage).await;
        let output = lab.output(if deep { &["catalog", "verify", "--deep"] } else { &["catalog", "verify"] });
        assert!(
            output.status.code() == Some(1) && String::from_utf8_lossy(&output.stdout).contains(finding),
            "{damage}: {output:?}"
        );
    }
}

#[test]
fn a_backup_taken_during_a_sweep_verifies() {
    let lab = Lab::new();
    let server = lab.serve(&["--threads", "1"]);
    lab.text(&["sweep", "create", "expand(complete(3..12), 1..300)", "--server", &server.url]);
    eventually("some results", || listed(&lab, &[]).pop());
    lab.text(&["catalog", "backup", "copy.sqlite", "--server", &server.url]);
    drop(server);
    lab.fails(&["catalog", "backup", "copy.sqlite"], 2, "exists already");
    assert!(lab.json::<pb::VerifyCatalogResponse>(&["catalog", "verify", "--catalog", "copy.sqlite"]).checked > 0);
}

/// A limit on the size of files stands in for a full disk.
#[test]
fn a_full_disk_gives_a_clear_error_and_damages_nothing() {
    let lab = Lab::new();
    lab.analyze(&["grid(3)"]);
    let output =
        lab.command_after("trap '' XFSZ; ulimit -f 400", &["analyze", "grid(200)", "--k", "1"]).output().unwrap();
    assert!(
        output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("disk is full"),
        "{output:?}"
    );
    assert!(lab.text(&["catalog", "verify"]).contains("1 code(s) checked: 0 problem(s)"));
}

/// These two were written by the first release, and must open whole in every later one.
#[test]
fn the_first_releases_catalog_and_export_open() {
    let (copied, imported) = (Lab::new(), Lab::new());
    std::fs::copy(data("catalog-v1.sqlite"), copied.path("catalog.sqlite")).unwrap();
    imported.text(&["catalog", "import", &data("export-v1.jsonl")]);
    for lab in [&copied, &imported] {
        assert_eq!(listed(lab, &["--text", "the smallest plane"]).len(), 1);
        assert!(lab.text(&["catalog", "verify"]).contains("4 code(s) checked: 0 problem(s)"));
    }
    assert!(copied.analyze(&["projective-plane(2)"]).cached && copied.text(&["sweep", "list"]).contains("done"));
    assert!(copied.analyze(&["transpose(steiner(3, 31))", "--budget", "10m"]).exact);
}

#[test]
fn an_export_names_newer_proofs_where_a_reader_of_version_1_ignores_them() {
    let lab = Lab::new();
    assert_eq!(
        lab.analyze(&[&data("bench/planned-100.txt"), "--k", "93", "--budget", "2m"]).file_sizes[0].proof,
        "peeling"
    );
    let export = lab.text(&["catalog", "export"]);
    let line: serde_json::Value = serde_json::from_str(export.lines().nth(1).unwrap()).unwrap();
    assert_eq!(line["findings"]["progress"]["profile"]["proofs"][93], "search");
    assert_eq!(line["finer_proofs"]["93"], "peeling");
    let other = Lab::new();
    assert!(other.text(&["catalog", "import", other.write("export.jsonl", export)]).contains("1 code(s) added"));
}
