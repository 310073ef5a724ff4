//! `FANO_VERIPB` is the program `veripb`, which others wrote.

#[path = "../../crates/fano-prove/tests/support/mod.rs"]
mod small_layouts;

use std::process::Command;

use fano_check::Claim;
use fano_core::Rng;
use small_layouts::{goals, patience, profile, random_layout};

use crate::support::tool;

#[test]
#[cfg_attr(not(has = "veripb"), ignore = "needs FANO_VERIPB")]
fn veripb_accepts_true_claims_and_rejects_false_ones() {
    let program = tool("FANO_VERIPB");
    let folder = tempfile::tempdir().unwrap();
    let is_accepted = |model: &str, proof: &str| {
        let paths = ["model.opb", "proof.pbp"].map(|name| folder.path().join(name));
        paths.iter().zip([model, proof]).for_each(|(path, text)| std::fs::write(path, text).unwrap());
        let output = Command::new(&program).args(paths).output().unwrap();
        output.status.success() && String::from_utf8_lossy(&output.stdout).contains("s VERIFIED UNSATISFIABLE")
    };
    let mut with_symmetries = 0;
    for seed in 0..150 {
        let layout = random_layout(seed);
        let goal = Rng::new(seed).pick(&goals(&profile(&layout)));
        let written = fano_prove::veripb(&layout, Claim { at_least: goal.at_least + seed % 2, ..goal }, &patience());
        assert_eq!(written.claim, goal, "seed {seed}");
        assert!(is_accepted(&written.model, &written.proof), "seed {seed}");
        with_symmetries += usize::from(written.proof.contains("\nred "));

        let missing = |count: u64| format!("z{} >= {count} ;", layout.symbol_count() - 1);
        let missed = layout.symbol_count() as u64 + 1 - goal.at_least;
        let one_more = written.model.replacen(&missing(missed), &missing(missed - 1), 1);
        assert!(!is_accepted(&one_more, &written.proof), "seed {seed}");
    }
    assert!(with_symmetries > 10, "{with_symmetries}");
}
