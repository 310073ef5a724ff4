//! A kill at any system call that changes a file leaves what was there before, or the whole result.

use std::collections::BTreeSet;

use fano_catalog::{Access, Catalog};
use fano_core::Rng;
use fano_proto::v1 as pb;

use crate::support::*;
use crate::sweeps::{create, rows, state, undisturbed, wait_until_done};

/// The numbers of codes and of tokens in a sound catalog, or `None` for one that is refused.
fn contents(lab: &Lab, name: &str, access: Access) -> Option<(u32, usize)> {
    assert!(lab.path(name).exists());
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let catalog = Catalog::open_with(&lab.path(name), access).await.ok()?;
        assert_eq!(catalog.integrity_problems().await.unwrap(), [""; 0]);
        let counts = (catalog.code_count().await.unwrap(), catalog.tokens().await.unwrap().len());
        catalog.close().await;
        Some(counts)
    })
}

fn assert_no_leftovers(lab: &Lab) {
    let names: Vec<String> = lab.files().into_keys().collect();
    assert!(names.iter().all(|name| !name.starts_with('.')), "{names:?}");
}

const BACKED_UP: Option<(u32, usize)> = Some((1, 0));
const LATEST: Option<(u32, usize)> = Some((2, 1));

/// With a backup, and with a later code and the only token in the log of a service that was killed.
fn crashed() -> Lab {
    let lab = Lab::new();
    lab.analyze(&["grid(2)"]);
    lab.text(&["catalog", "backup", "backup.sqlite"]);
    let server = lab.serve(&[]);
    lab.analyze(&["grid(3)", "--server", &server.url]);
    lab.text(&["token", "create", "ops", "--role", "admin", "--server", &server.url]);
    drop(server);
    assert!(!lab.files()["catalog.sqlite-wal"].is_empty());
    lab
}

#[test]
#[cfg_attr(not(has = "ptrace"), ignore = "needs ptrace")]
fn a_killed_restore_leaves_the_old_catalog_whole_or_the_new_one_with_the_old_beside_it() {
    let mut outcomes = BTreeSet::new();
    crashed().kill_at_every_change(&["catalog", "restore", "backup.sqlite"], |lab| {
        let found = contents(lab, "catalog.sqlite", Access::ReadWrite);
        match found {
            BACKED_UP => assert_eq!(contents(lab, "catalog.sqlite.replaced-1", Access::ReadOnly), LATEST),
            LATEST => assert!(!lab.path("catalog.sqlite.replaced-1").exists()),
            _ => panic!("{found:?} in {:?}", lab.files().keys()),
        }
        assert_no_leftovers(lab);
        outcomes.insert(found);
    });
    assert_eq!(outcomes.len(), 2);
}

#[test]
#[cfg_attr(not(has = "ptrace"), ignore = "needs ptrace")]
fn a_killed_restore_of_a_ruined_catalog_leaves_the_backup_or_a_refusal_and_can_be_repeated() {
    let ruined = crashed();
    ruined.write("catalog.sqlite", "ruined");
    let log = ruined.files().remove("catalog.sqlite-wal").unwrap();
    let restore = ["catalog", "restore", "backup.sqlite"];
    ruined.kill_at_every_change(&restore, |lab| {
        if !lab.output(&["catalog", "list"]).status.success() {
            lab.text(&restore);
        }
        assert_eq!(contents(lab, "catalog.sqlite", Access::ReadWrite), BACKED_UP);
        assert_eq!(lab.files()["catalog.sqlite.replaced-1"], b"ruined");
        assert!(lab.files()["catalog.sqlite.replaced-1-wal"] == log);
        assert_no_leftovers(lab);
    });
}

#[test]
#[cfg_attr(not(has = "ptrace"), ignore = "needs ptrace")]
fn a_killed_backup_is_whole_or_not_there() {
    let kills = crashed().kill_at_every_change(&["catalog", "backup", "second.sqlite"], |lab| {
        if lab.path("second.sqlite").exists() {
            assert_eq!(contents(lab, "second.sqlite", Access::ReadOnly), LATEST);
        }
        assert_eq!(contents(lab, "catalog.sqlite", Access::ReadWrite), LATEST);
        assert_no_leftovers(lab);
    });
    assert!(kills > 10);
}

#[test]
#[cfg_attr(not(has = "ptrace"), ignore = "needs ptrace")]
fn a_killed_migration_or_first_start_is_taken_up_again() {
    let old = Lab::new();
    std::fs::copy(data("catalog-v1-split.sqlite"), old.path("catalog.sqlite")).unwrap();
    for (lab, codes) in [(old, 2), (Lab::new(), 0)] {
        let kills = lab.kill_at_every_change(&["token", "create", "ops", "--role", "admin"], |lab| {
            let listed: pb::ListCodesResponse = lab.json(&["catalog", "list", "--exact"]);
            assert_eq!(listed.codes.len(), codes as usize);
            assert_eq!(contents(lab, "catalog.sqlite", Access::ReadWrite).unwrap().0, codes);
        });
        assert!(kills > 10);
    }
}

#[test]
#[cfg_attr(not(has = "ptrace"), ignore = "needs ptrace")]
fn a_killed_output_is_the_old_file_or_the_new_one() {
    let lab = Lab::new();
    let build = |spec| ["build", spec, "--out", "."];
    lab.text(&build("grid(2)"));
    let versions = ["grid(2)", "grid(30)"].map(|spec| blocks(&built(spec)).into_bytes());
    let mut outcomes = BTreeSet::new();
    lab.kill_at_every_change(&build("grid(30)"), |lab| {
        outcomes.insert(versions.iter().position(|version| *version == lab.files()["layout.txt"]).unwrap());
        lab.text(&build("grid(30)"));
        assert_no_leftovers(lab);
    });
    assert_eq!(outcomes.len(), 2);
}

#[test]
#[cfg_attr(not(has = "ptrace"), ignore = "needs ptrace")]
fn kills_at_random_moments_change_no_result_of_a_sweep() {
    let specs = ["expand(net(2..5, 2..5), 1..12)", "copies(complete(3..8), 1..10)", "projective-plane(2..8)"];
    let (lab, mut rng) = (Lab::new(), Rng::new(8));
    let id = create(&lab, &specs);
    for round in 0..12 {
        // Storing the results takes hundreds of writes, so the first kill is sure to come before the end.
        let changes = if round == 0 { 30 } else { 30 + rng.below(200) };
        let was_killed = lab.kill_after_changes(&["sweep", "watch", &id], changes);
        assert!(round > 0 || was_killed && state(&lab, &id).state() == pb::SweepState::Running);
    }
    let _server = lab.serve(&[]);
    let sweep = wait_until_done(&lab, &id);
    assert_eq!(sweep.exact + sweep.skipped, sweep.points);
    assert_eq!(rows(&lab, &id), undisturbed(&specs));
    lab.text(&["catalog", "verify"]);
}
