//! The search for the best code.

use fano_proto::v1 as pb;

use crate::support::postgres::Postgres;
use crate::support::*;
use crate::sweeps::{create, rows, wait_until_done};

fn search(lab: &Lab, [nodes, alpha, rho]: [u32; 3], more: &[&str]) -> pb::SearchCapacityResponse {
    let [nodes, alpha, rho] = [nodes, alpha, rho].map(|count| count.to_string());
    lab.json(&[&["search", "--nodes", &nodes, "--alpha", &alpha, "--rho", &rho], more].concat())
}

fn values(answer: &pb::SearchCapacityResponse) -> String {
    answer.capacities.iter().map(|capacity| capacity.interval().to_string()).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_capacity_has_a_code_and_a_proof_and_is_kept() {
    let lab = Lab::new();
    let answer = search(&lab, [9, 4, 2], &["--budget", "10m"]);
    assert_eq!((values(&answer).as_str(), answer.exact, answer.cached), ("4 7 9 12 14 15 17 18 18", true, false));
    assert_eq!(answer.single_best(), pb::SingleBest::Yes);
    // The known bounds allow 10, and which of the methods refutes that first is a race.
    let proof = answer.capacities[2].proof.clone();
    assert!(["search", "neighbouring-k", "intersection-numbers"].contains(&proof.as_str()), "{proof}");
    for capacity in &answer.capacities {
        let analysis = lab.analyze(&[&capacity.id, "--budget", "0s"]);
        assert!(analysis.exact && analysis.cached);
        assert_eq!(exact_profile(&analysis)[capacity.k as usize - 1], capacity.lower);
    }
    assert_eq!(search(&lab, [9, 4, 2], &[]), pb::SearchCapacityResponse { cached: true, ..answer });
    let best = lab.text(&["catalog", "best", "--nodes", "9", "--alpha", "4", "--rho", "2", "--k", "3"]);
    assert!(best.contains(&format!("M(3) = 9. No code with these parameters does better ({proof})")), "{best}");
    assert!(lab.text(&["catalog", "verify", "--deep"]).contains(" 0 problem(s)"));
}

#[test]
fn the_best_code_may_repeat_symbols_and_no_code_may_be_best_for_every_k() {
    let lab = Lab::new();
    let answer = search(&lab, [9, 5, 3], &["--budget", "10m"]);
    assert_eq!(answer.single_best(), pb::SingleBest::No);
    lab.text(&["build", &answer.capacities[2].id, "--out", "best"]);
    let file = std::fs::read_dir(lab.path("best")).unwrap().next().unwrap().unwrap().path();
    let layout = read_layouts(file).remove(0);
    assert!(layout.holders().equal_groups().len() < layout.symbol_count());
}

#[test]
fn only_layouts_with_the_resilience_count() {
    let lab = Lab::new();
    let answer = search(&lab, [9, 4, 3], &["--survive", "2", "--budget", "10m"]);
    assert!(answer.exact);
    for capacity in answer.capacities {
        assert_eq!(lab.analyze(&[&capacity.id]).repair.unwrap().simultaneous.unwrap().lower, 2);
    }
    assert_eq!(values(&search(&lab, [4, 3, 3], &["--survive", "2", "--budget", "10m"])), "0 0 0 0");
}

#[test]
fn parameters_that_no_layout_has_are_refused() {
    let lab = Lab::new();
    for (args, message) in [
        (["10", "4", "3", "0"], "α must be a multiple of 3"),
        (["2", "3", "3", "0"], "need more than 2 node(s)"),
        (["6", "3", "2", "2"], "ρ must be at least 3"),
        (["500", "3", "3", "0"], "past a search's limit"),
        (["0", "3", "3", "0"], "at least 1"),
        (["6..", "3", "3", "0"], "a range with both ends"),
    ] {
        lab.fails(
            &["search", "--nodes", args[0], "--alpha", args[1], "--rho", args[2], "--survive", args[3]],
            2,
            message,
        );
    }
    lab.fails(&["search", "--nodes", "6", "--alpha", "3", "--rho", "2", "--k", "7"], 2, "k = 7 is out of range");
}

#[test]
fn an_open_capacity_only_narrows_and_a_spent_budget_is_not_spent_again() {
    let lab = Lab::new();
    let [first, again, more] = ["50ms", "50ms", "500ms"].map(|budget| search(&lab, [24, 8, 4], &["--budget", budget]));
    assert!(!first.exact && again.cached && !more.cached);
    let mut pairs = first.capacities.iter().zip(&more.capacities);
    assert!(
        pairs.all(|(before, after)| before.lower <= after.lower && after.upper <= before.upper && !after.id.is_empty())
    );
}

#[test]
fn another_catalogs_upper_ends_are_claims_until_they_are_proved_here() {
    let (there, here, old) = (Lab::new(), Lab::new(), Lab::new());
    search(&there, [8, 3, 2], &["--k", "4", "--budget", "10m"]);
    let export = there.text(&["catalog", "export"]);
    here.text(&["catalog", "import", here.write("export.jsonl", &export)]);
    old.text(&["catalog", "import", &data("export-v1-capacities.jsonl")]);
    for lab in [&here, &old] {
        let claimed = search(lab, [8, 3, 2], &["--k", "4", "--budget", "0s"]);
        assert_eq!(
            (values(&claimed).as_str(), claimed.capacities[0].proof.as_str(), claimed.exact),
            ("8", "imported", false)
        );
        assert!(search(lab, [8, 3, 2], &["--budget", "10m"]).exact);
    }

    let false_claim = export.replace(r#"{"k":4,"file_size":9}"#, r#"{"k":4,"file_size":8}"#);
    let misled = Lab::new();
    misled.fails(&["catalog", "import", misled.write("export.jsonl", false_claim)], 1, "contradict each other");
    assert!(misled.json::<pb::ListCodesResponse>(&["catalog", "list"]).codes.is_empty());
}

#[test]
fn a_code_that_refutes_an_imported_capacity_is_reported_until_the_claim_is_withdrawn() {
    let there = Lab::new();
    let weak = "copies(complete(4), 2)";
    there.analyze(&[weak]);
    let claim = r#""capacities":[{"parameters":[8,3,2,0],"refuted":[{"k":4,"file_size":8}],"has_no_single_best":false}],"runs":"#;
    let export = there.text(&["catalog", "export"]).replace(r#""runs":"#, claim);
    for withdrawal in ["catalog verify --deep", "search --nodes 8 --alpha 3 --rho 2"] {
        let lab = Lab::new();
        lab.text(&["catalog", "import", lab.write("export.jsonl", &export)]);
        assert!(lab.text(&["catalog", "verify"]).contains(" 0 problem(s)"));
        let cube = lab.write("cube.txt", "0 1\n1 2\n2 3\n3 0\n4 5\n5 6\n6 7\n7 4\n0 4\n1 5\n2 6\n3 7\n");
        let id = lab.analyze(&[cube, "--input-format", "edges"]).code.unwrap().id;
        let refutation = format!("{id} has M(4) ≥ 8, against a bound of 7 (imported)");

        let atlas = lab.serve(&[]).http("/atlas", "", None);
        assert!(atlas.status == 200 && atlas.body.contains(&refutation), "{}", atlas.body);
        assert_eq!(lab.text(&["catalog", "export"]).lines().count(), 4);
        for command in ["catalog verify", withdrawal] {
            let output = lab.output(&Vec::from_iter(command.split(' ')));
            assert_eq!(output.status.success(), command.starts_with("search"));
            assert!(
                String::from_utf8([output.stdout, output.stderr].concat()).unwrap().contains(&refutation),
                "{command}"
            );
        }
        assert!(lab.text(&["catalog", "verify"]).contains(" 0 problem(s)"));
    }
}

#[test]
fn a_stored_catalog_with_capacities_opens_and_an_older_one_learns_the_dual_bound() {
    let (lab, older) = (Lab::new(), Lab::new());
    std::fs::copy(data("catalog-v3.sqlite"), lab.path("catalog.sqlite")).unwrap();
    let stored = search(&lab, [8, 3, 2], &["--budget", "0s"]);
    assert!(stored.exact && stored.cached);
    std::fs::copy(data("catalog-v1.sqlite"), older.path("catalog.sqlite")).unwrap();
    assert!(older.text(&["catalog", "list", "--meets", "dual-capacity"]).contains("Fano plane"));
}

const RANGES: [&str; 3] = ["capacity(nodes=5..8, alpha=3, rho=2..3)", "--budget", "10m"];

fn without_ids(rows: Vec<Vec<String>>) -> Vec<Vec<String>> {
    rows.into_iter().map(|row| [&row[..1], &row[2..]].concat()).collect()
}

#[test]
fn ranges_run_as_a_sweep_and_fill_the_atlas() {
    let lab = Lab::new();
    let table = lab
        .text(&["search", "--nodes", "9", "--alpha", "3..4", "--rho", "2", "--budget", "10m", "--format", "markdown"]);
    let pb::Capacity { id, proof, .. } = search(&lab, [9, 4, 2], &[]).capacities.remove(2);
    let [row] = Vec::from_iter(table.lines().skip(2))[..] else { panic!("{table}") };
    let plain = "| `capacity(nodes=9, alpha=4, rho=2)` | 4 7 9 12 14 15 17 18 18 | exact; one code is best |";
    assert_eq!((row.replace("**", "").as_str(), row.contains("**9**")), (plain, proof == "search"));
    let atlas = lab.serve(&[]).http("/atlas", "", None).body;
    assert!(atlas.contains("9 of 9 values are settled") && atlas.contains(&format!("/codes/{id}?k=3")), "{atlas}");
}

#[test]
#[cfg_attr(not(has = "postgres"), ignore = "needs FANO_POSTGRES_BIN")]
fn workers_give_the_same_capacities() {
    let postgres = Postgres::start();
    let lab = Lab::new();
    let server = lab.serve(&["--queue", &postgres.url]);
    let worker = postgres.worker(&lab, &server, "searcher");
    let id = create(&lab, &RANGES);
    let sweep = wait_until_done(&lab, &id);
    assert_eq!((sweep.exact, sweep.skipped), (6, 2));
    assert!(worker.log().contains("job done"));
    assert_eq!(without_ids(rows(&lab, &id)), without_ids(crate::sweeps::undisturbed(&RANGES)));
}

#[test]
fn a_recommendation_comes_from_the_search_where_no_family_fits() {
    let lab = Lab::new();
    let ranked: pb::RecommendResponse =
        lab.json(&["recommend", "--nodes", "43", "--k", "3", "--survive", "2", "--max-helpers", "3"]);
    assert!(ranked.codes.iter().any(|code| code.source.starts_with("c1-") && code.nodes == 43 && code.resilience == 2));
}
