//! Crashes, full disks, restores and changes of id lose nothing.

use std::time::Duration;

use fano_analysis::{Findings, Question, analyse};
use fano_catalog::{Catalog, Code, Contribution};
use fano_core::{Budget, CodeId, Layout};
use fano_proto::v1 as pb;
use rustix::process::{Pid, Resource, Rlimit, prlimit};
use sqlx::ConnectOptions;

use crate::support::*;
use crate::sweeps::{create, rows, state, undisturbed, wait_until_done};

fn ids(lab: &Lab, args: &[&str]) -> Vec<String> {
    let listed: pb::ListCodesResponse = lab.json(&[&["catalog", "list"], args].concat());
    listed.codes.into_iter().map(|entry| entry.code.unwrap().id).collect()
}

/// The files are copied in the middle of a transaction, which is how a crash leaves them.
#[tokio::test]
async fn a_foreign_database_that_crashed_keeps_every_byte_and_gets_no_new_file() {
    let fill = "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500) INSERT INTO invoices SELECT randomblob(999) FROM n";
    for (mode, start) in [
        ("DELETE", "CREATE TABLE invoices (amount); BEGIN"),
        ("WAL", "CREATE TABLE invoices (amount); PRAGMA wal_checkpoint; BEGIN"),
        ("DELETE", "BEGIN; CREATE TABLE invoices (amount)"),
    ] {
        let (live, lab) = (Lab::new(), Lab::new());
        let options = sqlx::sqlite::SqliteConnectOptions::new().filename(live.path("other.db")).create_if_missing(true);
        let mut connection = options.pragma("journal_mode", mode).pragma("cache_size", "5").connect().await.unwrap();
        sqlx::raw_sql(start).execute(&mut connection).await.unwrap();
        sqlx::raw_sql(fill).execute(&mut connection).await.unwrap();
        live.files().iter().for_each(|(name, content)| std::fs::write(lab.dir.path().join(name), content).unwrap());
        let before = lab.files();
        assert!(before.len() > 1);
        lab.fails(&["analyze", "grid(2)", "--catalog", "other.db"], 1, "is not a Fano catalog");
        assert_eq!(lab.files(), before, "{mode}");
    }
}

#[test]
fn a_restore_after_a_kill_gives_the_backup_and_keeps_what_it_replaced() {
    let lab = Lab::new();
    lab.analyze(&["grid(2)"]);
    lab.text(&["catalog", "backup", "backup.sqlite"]);
    let backup = std::fs::read(lab.path("backup.sqlite")).unwrap();
    let server = lab.serve(&[]);
    lab.text(&["sweep", "run", "complete(3..12)", "--server", &server.url]);
    lab.fails(&["catalog", "restore", "backup.sqlite"], 1, "is in use");
    lab.fails(&["catalog", "restore", "backup.sqlite", "--server", &server.url], 2, "stop the service");
    drop(server);

    let crashed = lab.files();
    let cut_short = lab.write("short.sqlite", &backup[..backup.len() / 2]);
    for unusable in
        [cut_short, lab.write("notes.txt", "no database"), lab.write("empty", ""), "missing", "catalog.sqlite"]
    {
        lab.fails(&["catalog", "restore", unusable], 2, "cannot be restored");
    }
    let now = lab.files();
    assert!(crashed.iter().all(|(name, content)| now[name] == *content));
    lab.text(&["catalog", "restore", "backup.sqlite"]);
    assert!(lab.text(&["catalog", "verify"]).contains("1 code(s) checked: 0 problem(s)"));
    assert_eq!(std::fs::read(lab.path("backup.sqlite")).unwrap(), backup);
    assert!(lab.text(&["catalog", "restore", "catalog.sqlite.replaced-1"]).contains("restored 11 code(s)"));

    // A plain copy over a killed catalog is caught before the old log can ruin it.
    lab.write("catalog.sqlite-wal", &crashed["catalog.sqlite-wal"]);
    lab.write("catalog.sqlite", &backup);
    lab.fails(&["catalog", "list"], 1, "fano catalog restore");
    lab.write("catalog.sqlite", "ruined");
    lab.text(&["catalog", "restore", "backup.sqlite"]);
    assert_eq!(ids(&lab, &[]).len(), 1);
}

#[test]
fn commands_that_only_read_change_no_file() {
    let live = Lab::new();
    std::fs::copy(data("catalog-v1.sqlite"), live.path("catalog.sqlite")).unwrap();
    let of_an_older_release = live.files();
    let id = live.analyze(&["projective-plane(2)"]).code.unwrap().id;
    let closed = live.files();
    let sweep = live.json::<pb::ListSweepsResponse>(&["sweep", "list"]).sweeps.remove(0).id;
    let backup = Lab::new();
    live.text(&["catalog", "backup", backup.path("catalog.sqlite").to_str().unwrap()]);
    let server = live.serve(&[]);
    live.analyze(&["grid(7)", "--server", &server.url]);
    drop(server);
    let elsewhere = Lab::new();
    let copy = elsewhere.path("copy.sqlite");
    let commands = format!(
        "catalog verify;catalog list;catalog export;catalog show {id};catalog best --nodes 7 --alpha 3 --rho 3 --k 2;\
         catalog backup {};token list;sweep list;sweep results {sweep};families;exists grid(2);build {id};locate {id} key;\
         draw {id};repair-plan {id} --failed 0",
        copy.display()
    );
    for files in [of_an_older_release, closed, backup.files(), live.files()] {
        let lab = Lab::with_files(&files);
        for command in commands.split(';') {
            lab.text(&Vec::from_iter(command.split(' ')));
            let mut now = lab.files();
            assert!(now.keys().eq(files.keys()), "{command}: {:?}", now.keys());
            // That one is only SQLite's index of the log.
            now.retain(|name, content| !name.ends_with("-shm") && files[name] != *content);
            assert!(now.is_empty(), "{command} changed {:?}", now.keys());
        }
        std::fs::remove_file(&copy).unwrap();
    }
}

#[test]
fn a_copy_over_a_killed_catalog_is_refused_even_if_it_has_been_in_use() {
    for work_on_the_backup in [&["catalog", "verify"][..], &["catalog", "verify", "--deep"], &["analyze", "grid(9)"]] {
        let lab = Lab::new();
        lab.text(&["sweep", "run", "complete(3..12)"]);
        lab.text(&["catalog", "backup", "backup.sqlite"]);
        lab.text(&[work_on_the_backup, &["--catalog", "backup.sqlite"]].concat());
        let server = lab.serve(&[]);
        lab.text(&["sweep", "run", "grid(3..8)", "--server", &server.url]);
        drop(server);
        // A mere touch changes the file after its log too, and does no harm.
        lab.write("catalog.sqlite", &lab.files()["catalog.sqlite"]);
        assert_eq!(ids(&lab, &[]).len(), 16);

        std::fs::copy(lab.path("backup.sqlite"), lab.path("catalog.sqlite")).unwrap();
        for command in [&["catalog", "list"][..], &["analyze", "grid(2)"]] {
            lab.fails(command, 1, "fano catalog restore");
        }
        lab.text(&["catalog", "restore", "backup.sqlite"]);
        assert!(lab.text(&["catalog", "verify"]).contains(" 0 problem(s)"));
    }
}

/// A limit on the size of files stands in for a full disk.
#[test]
fn on_a_full_disk_points_stay_pending_and_the_sweep_goes_on_when_there_is_room() {
    let (lab, specs) = (Lab::new(), ["grid([2, 3, 300, 301])", "--k", "1", "--budget", "10m"]);
    let id = create(&lab, &specs);
    let server = lab.serve_after("trap '' XFSZ; ulimit -S -f 1000");
    let sweep = eventually("the sweep to be held up", || {
        let mut listed: pb::ListSweepsResponse = lab.json(&["sweep", "list", "--server", &server.url]);
        listed.sweeps.pop().filter(|sweep| sweep.obstacle.contains("disk is full"))
    });
    assert_eq!((sweep.state(), sweep.failed), (pb::SweepState::Running, 0));
    let unlimited = Rlimit { current: None, maximum: None };
    prlimit(Some(Pid::from_child(&server.process.child)), Resource::Fsize, unlimited).unwrap();
    assert_eq!((wait_until_done(&lab, &id).exact, state(&lab, &id).failed), (4, 0));
    assert_eq!(rows(&lab, &id), undisturbed(&specs));
}

/// Stores a layout as if its canonical form had outrun the budget.
pub async fn store_literally(lab: &Lab, layout: &Layout, time: Duration) -> String {
    let mut findings = Findings::new(layout);
    analyse(layout, &mut findings, &Question::default(), &Budget::new(time), &mut |_| {});
    let code = Code { id: CodeId::of_literal(layout), layout: layout.clone(), automorphisms: String::new() };
    let catalog = Catalog::open(&lab.path("catalog.sqlite")).await.unwrap();
    let returned = catalog.save(Contribution::new(code.clone(), findings)).await.unwrap();
    fano_analysis::verify::findings(layout, &returned).unwrap();
    assert_eq!(catalog.record(code.id.as_str()).await.unwrap().unwrap().code, code);
    catalog.close().await;
    code.id.into()
}

#[tokio::test(flavor = "multi_thread")]
async fn findings_follow_a_code_to_its_canonical_id_and_the_old_id_keeps_its_labels() {
    let (spec, file) = ("affine-plane(3)", "layout.txt");
    for way in ["file", "spec", "id", "import"] {
        let lab = Lab::new();
        let layout = if way == "spec" { built(spec) } else { shuffled(&built(spec), 4) };
        lab.write(file, blocks(&layout));
        let old = store_literally(&lab, &layout, Duration::from_secs(600)).await;
        lab.text(&["catalog", "annotate", &old, "--name", "Hesse"]);
        let placed = lab.text(&["locate", &old, "a", "b", "c"]);
        // No time is given to a search, so all that is exact was carried over.
        match way {
            "import" => drop(lab.text(&["catalog", "import", file, "--budget", "0s"])),
            "id" => assert!(lab.analyze(&[&old, "--budget", "10m"]).cached),
            _ => assert!(lab.analyze(&[if way == "spec" { spec } else { file }, "--budget", "0s"]).exact),
        }
        store_literally(&lab, &layout, Duration::ZERO).await;
        let new = ids(&lab, &[]);
        assert!(new.len() == 1 && new[0].starts_with("c1-"), "{way}: {new:?}");
        assert_eq!((ids(&lab, &["--text", "Hesse"]), ids(&lab, &[&old])), (new.clone(), new.clone()));
        let shown: pb::GetCodeResponse = lab.json(&["catalog", "show", &old]);
        for analysis in [shown.analysis.unwrap(), lab.analyze(&[&old, "--budget", "0s"])] {
            assert!(analysis.exact && analysis.code.unwrap().id == new[0]);
            assert!(analysis.file_sizes.iter().all(|size| union(&layout, &size.witness) == size.upper));
        }
        assert_eq!((lab.text(&["build", &old]), lab.text(&["locate", &old, "a", "b", "c"])), (blocks(&layout), placed));
        assert!(lab.text(&["catalog", "verify", "--deep"]).contains("1 code(s) checked: 0 problem(s)"));
    }
}

/// The first release wrote `catalog-v1-split.sqlite`: the plane of order 3 under a literal id with its whole
/// profile, and under its canonical id with little; and a code that meets the FR capacity only where M(k) = θ.
#[test]
fn a_split_code_is_joined_and_a_trivial_capacity_is_dropped_in_stored_catalogs_and_new_ones() {
    let new = Lab::new();
    ["projective-plane(3)", "expand(girth(2, 5), 3)"].iter().for_each(|spec| drop(new.analyze(&[spec])));
    let stored = ["catalog-v1-split.sqlite", "catalog-v2.sqlite"].map(|sample| {
        let lab = Lab::new();
        std::fs::copy(data(sample), lab.path("catalog.sqlite")).unwrap();
        assert_eq!(ids(&lab, &["--text", "kept under a literal id"]), ids(&new, &["--nodes", "13"]));
        lab
    });
    for lab in stored.iter().chain([&new]) {
        assert_eq!(ids(lab, &["--meets", "fr-capacity"]), ids(&new, &["--nodes", "13"]));
        assert_eq!(ids(lab, &["--exact"]).len(), 2);
        assert!(lab.text(&["catalog", "verify"]).contains("2 code(s) checked: 0 problem(s)"));
    }
}

#[test]
fn the_store_commands_name_two_stores_and_report_the_true_size() {
    let lab = Lab::new();
    let put = |content: &str, dir: &str| -> serde_json::Value {
        lab.json(&[
            "store",
            "put",
            lab.write("input", content),
            "--code",
            "projective-plane(2)",
            "--k",
            "3",
            "--dir",
            dir,
        ])
    };
    let (first, second) = (put("first", "a"), put("second", "b"));
    let node_bytes = |name: &str| lab.path(&format!("a/node-0/{name}")).metadata().unwrap().len();
    assert_eq!(first["stored_bytes"], 7 * (node_bytes("pieces") + node_bytes("store.json")));
    (0..3).for_each(|node| {
        std::fs::rename(lab.path(&format!("b/node-{node}")), lab.path(&format!("a/node-1{node}"))).unwrap()
    });
    let get = ["store", "get", "--dir", "a", "--out", "output"];
    for (store, content) in [(first, "first"), (second, "second")] {
        let id = store["id"].as_str().unwrap();
        lab.fails(&get, 2, id);
        lab.fails(&["store", "scrub", "--dir", "a"], 2, "--store ID");
        lab.text(&[&get[..], &["--store", id]].concat());
        assert_eq!(std::fs::read_to_string(lab.path("output")).unwrap(), content);
    }
}
