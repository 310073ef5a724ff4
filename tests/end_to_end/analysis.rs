use std::io::Write;
use std::process::Stdio;

use fano_proto::v1 as pb;
use rustix::process::Signal;

use crate::support::*;

#[test]
fn the_papers_examples_come_out_also_after_relabelling() {
    let table = std::fs::read_to_string(data("paper/expected.tsv")).unwrap();
    // The second catalog sees only relabelled copies, so it has to work them out for itself.
    let (lab, fresh) = (Lab::new(), Lab::new());
    for row in table.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>()) {
        let path = data(&format!("paper/{}", row[0]));
        let other = shuffled(&read_layouts(&path)[0], 11);
        let first = lab.analyze(&[&path]);
        let again = [&lab, &fresh].map(|lab| lab.analyze(&[lab.write("relabelled.txt", blocks(&other))]));
        for analysis in again.iter().chain([&first]) {
            let code = analysis.code.clone().unwrap();
            let exact = |resilience: &Option<pb::Resilience>| resilience.as_ref().unwrap().interval().to_string();
            let repair = analysis.repair.as_ref().map_or(["-"; 3].map(String::from), |repair| {
                [repair.beta.to_string(), exact(&repair.simultaneous), exact(&repair.sequential)]
            });
            let profile = exact_profile(analysis).iter().map(u32::to_string).collect::<Vec<_>>().join(" ");
            let found = [code.nodes.to_string(), code.symbols.to_string(), code.automorphisms]
                .into_iter()
                .chain(repair)
                .chain([profile]);
            assert_eq!(found.collect::<Vec<_>>(), row[1..], "{}", row[0]);
            assert_eq!(
                (analysis.repair.is_none(), analysis.exact, &analysis.code),
                (!analysis.no_repair_reason.is_empty(), true, &first.code)
            );
        }
        assert!(
            again[0].cached
                && again
                    .iter()
                    .flat_map(|analysis| &analysis.file_sizes)
                    .all(|size| union(&other, &size.witness) == size.upper)
        );
    }
}

/// People keep ids. If this fails, the canonical form has changed and needs a new prefix.
#[test]
fn ids_are_pinned() {
    let lab = Lab::new();
    let ids = [
        "projective-plane(2)",
        "hadamard(5)",
        "steiner(3, 19)",
        "copies(expand(grid(2), 2), 2)",
        "net(10, 4)",
        "girth(3, 7)",
    ]
    .map(|spec| lab.analyze(&[spec, "--k", "1"]).code.unwrap().id);
    assert_eq!(
        ids.map(|id| id[..11].to_owned()),
        ["c1-fc4c648a", "c1-450e0632", "c1-2fb9df8d", "c1-e75cd72a", "c1-c754c833", "c1-d9201c92"]
    );
}

#[test]
fn json_has_the_contracts_names_and_default_values() {
    let answer: serde_json::Value = Lab::new().json(&["analyze", "projective-plane(q=2)", "--k", "3"]);
    assert_eq!(
        (&answer["code"]["automorphisms"], &answer["code"]["alpha"], &answer["cached"]),
        (&"168".into(), &3.into(), &false.into())
    );
    assert_eq!((&answer["file_sizes"][0]["lower"], &answer["repair"]["sequential"]["upper"]), (&6.into(), &2.into()));
    let (check, bound) = (&answer["checks"][0], &answer["checks"][0]["bounds"][0]);
    assert_eq!(
        (&check["min_distance"]["lower"], &bound["name"], &bound["value"], &bound["met"]),
        (&5.into(), &"singleton".into(), &6.into(), &false.into())
    );
}

#[test]
fn people_get_their_own_names_from_standard_input_and_an_id_leads_back() {
    let lab = Lab::new();
    let mut child = lab
        .command(&["analyze", "-", "--k", "1,2..3"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all("oslo: a b\nrīga: b c\nbern: a c\n".as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let table = String::from_utf8(output.stdout).unwrap();
    assert!(table.contains("oslo rīga bern") && table.contains("the fewest symbols that any k nodes hold"), "{table}");
    assert!(String::from_utf8(output.stderr).unwrap().contains("read as blocks: 3 nodes, 3 symbols"));
    let id = table.split_whitespace().find(|word| word.starts_with("c1-")).unwrap();
    assert_eq!(exact_profile(&lab.analyze(&[id])), [2, 3, 3]);
    assert_eq!(lab.text(&["build", id]).lines().count(), 3);
}

#[test]
fn bad_input_ends_with_status_two_and_the_cause() {
    let lab = Lab::new();
    for (args, message) in [
        (&["analyze", "projektive-plane(q=3)"][..], "did you mean `projective-plane`?"),
        (&["analyze", "projective-plane(q=6)"], "Bruck–Ryser–Chowla"),
        (&["analyze", "grid(a=3)", "--k", "7"], "k runs from 1 to 6"),
        (&["analyze", "grid(a=3)", "--k", "0"], "k = 0 is out of range"),
        (&["analyze", "grid(a=3)", "--beta", "0"], "β must be at least 1"),
        (&["analyze", "grid(a=3)", "--budget", "soon"], "expected a time"),
        (&["analyze", "missing.txt"], "missing.txt cannot be read"),
        (&["analyze", "c1-00000000000000000000000000000000"], "the catalog has no code"),
        (&["analyze", lab.write("twice.txt", "1 2 3\n4 4 5\n")], "line 2, column 3"),
        (&["analyze", lab.write("many.g6", "Bw\nBw\n")], "the file holds 2 layouts"),
        (&["build", "complete(n=100001)"], "past the limit of 100000 nodes"),
        (&["build", "grid(a=2)", "--format", "alist"], "can be read but not written"),
    ] {
        lab.fails(args, 2, message);
    }
    assert!(lab.analyze(&["grid(a=3)", "--beta", "2"]).no_repair_reason.contains("does not divide"));
    assert_eq!(lab.analyze(&["many.g6", "--pick", "2"]).code.unwrap().nodes, 3);
}

#[test]
fn existence_has_three_answers_and_the_families_and_tables_print() {
    let lab = Lab::new();
    for (spec, expected) in [
        ("net(10, 4)", pb::Existence::Buildable),
        ("projective-plane(10)", pb::Existence::Impossible),
        ("projective-plane(12)", pb::Existence::Unknown),
    ] {
        assert_eq!(lab.json::<pb::CheckExistenceResponse>(&["exists", spec]).existence(), expected);
    }
    assert_eq!(lab.json::<pb::BuildResponse>(&["build", "kronecker(grid(2), net(3, 3))"]).parallel_classes.len(), 6);
    assert!(
        lab.text(&["families"]).contains("kirkman(points, [classes])")
            && lab.text(&["completions", "bash"]).contains("repair-plan")
    );
    let tables = lab.text(&["tables"]);
    let petersen = tables.lines().find(|line| line.starts_with("girth(degree=3, girth=5)")).unwrap();
    assert!(
        petersen.split_whitespace().skip(7).take(4).eq(["4", "8", "9", "7"])
            && tables.matches("paper's M  M(k)").count() == 4,
        "{tables}"
    );
}

#[test]
fn an_interval_is_the_answer_until_the_budget_grows_and_then_only_narrows() {
    let lab = Lab::new();
    let path = lab.write("hard.txt", blocks(&endless_layout(1)));
    let [first, same, larger] = ["200ms", "100ms", "600ms"].map(|budget| lab.analyze(&[path, "--budget", budget]));
    assert_eq!([first.cached, same.cached, larger.cached, first.exact], [false, true, false, false]);
    assert!(
        first
            .file_sizes
            .iter()
            .zip(&larger.file_sizes)
            .all(|(before, after)| before.lower <= after.lower && after.upper <= before.upper)
    );
}

#[test]
fn a_small_layout_has_its_canonical_id_without_any_budget() {
    let lab = Lab::new();
    for spec in ["projective-plane(13)", "transpose(steiner(3, 39))"] {
        assert!(lab.analyze(&[spec, "--budget", "0s"]).code.unwrap().canonical, "{spec}");
    }
}

#[tokio::test]
async fn a_layout_whose_canonical_form_outruns_the_budget_is_still_analysed() {
    let lab = Lab::new();
    let spec = "kronecker(transpose(steiner-arc(3, 27)), transpose(steiner-arc(3, 27)))";
    // From the catalog, since a slow machine could not even build it in the budget.
    let id = crate::recovery::store_literally(&lab, &built(spec), std::time::Duration::ZERO).await;
    let analysis = lab.analyze(&[&id, "--k", "1", "--budget", "100ms"]);
    let code = analysis.code.clone().unwrap();
    assert!(!code.canonical && code.id.starts_with("l1-") && exact_profile(&analysis) == [169]);
}

#[test]
fn a_name_from_the_literature_is_shown_as_its_spec() {
    let lab = Lab::new();
    let output = lab.command(&["build", "PG(2,2)"]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("PG(2,2) is projective-plane(q=2)"));
    assert_eq!(lab.analyze(&["fano"]).input.unwrap().spec, "projective-plane(q=2)");
    assert_eq!(lab.json::<pb::CheckExistenceResponse>(&["exists", "STS(13)"]).spec, "steiner(block=3, points=13)");
}

#[test]
fn large_witnesses_travel_as_shared_orders() {
    let analysis = Lab::new().analyze(&["girth(2, 1500)"]);
    let size = &analysis.file_sizes[700];
    assert_eq!(
        (size.witness.len(), union(&built("girth(2, 1500)"), analysis.witness(size)), size.lower),
        (0, 702, 702)
    );
}

#[test]
fn ctrl_c_prints_what_is_known_and_keeps_it() {
    let lab = Lab::new();
    let mut process = Process::start(lab.command(&["analyze", "projective-plane(13)", "--budget", "10m", "--json"]));
    eventually("a checkpoint", || lab.json::<pb::ListCodesResponse>(&["catalog", "list"]).codes.pop());
    process.signal(Signal::INT);
    let (succeeded, text) = process.finish();
    let known: pb::AnalyzeResponse = serde_json::from_str(&text).unwrap();
    assert!(
        succeeded
            && !known.exact
            && known.warnings[0].contains("interrupted")
            && (known.file_sizes[4].lower..=known.file_sizes[4].upper).contains(&60)
    );
    // The ten minutes were not spent, so they do not count as tried.
    assert!(!lab.analyze(&["projective-plane(13)", "--budget", "1m", "--k", "1", "--beta", "2"]).cached);
    assert!(
        lab.json::<pb::GetCodeResponse>(&["catalog", "show", &known.code.unwrap().id]).runs.iter().all(|run| run
            .budget
            .unwrap()
            .seconds
            < 600)
    );
}

#[test]
fn a_file_goes_onto_a_layout_and_comes_back_after_failures() {
    let (lab, bytes) = (Lab::new(), (0..300_000u32).flat_map(u32::to_le_bytes).collect::<Vec<u8>>());
    let lose = |nodes: &[u32]| {
        nodes.iter().for_each(|node| std::fs::remove_dir_all(lab.path(&format!("store/node-{node}"))).unwrap())
    };
    lab.text(&[
        "store",
        "put",
        lab.write("file", &bytes),
        "--code",
        "projective-plane(2)",
        "--k",
        "3",
        "--dir",
        "store",
    ]);
    lab.fails(
        &["store", "put", lab.write("other", "x"), "--code", "projective-plane(2)", "--k", "3", "--dir", "store"],
        2,
        "already holds another store",
    );
    lose(&[5]);
    let report: serde_json::Value = lab.json(&["store", "repair", "--dir", "store"]);
    assert_eq!(
        (report["bytes_read"].as_object().unwrap().len(), report["reed_solomon_bytes"].as_u64().unwrap()),
        (3, 2 * report["total_bytes_read"].as_u64().unwrap())
    );
    lose(built("projective-plane(2)").holders_of(0));
    assert!(lab.text(&["store", "repair", "--dir", "store"]).contains("fell back to decoding"));
    assert!(lab.text(&["store", "scrub", "--dir", "store"]).contains("mended 0"));
    lose(&[0, 1, 2, 3]);
    lab.text(&["store", "get", "--dir", "store", "--out", "back"]);
    assert_eq!(std::fs::read(lab.path("back")).unwrap(), bytes);
    lose(&[4]);
    lab.fails(&["store", "get", "--dir", "store", "--out", "partial"], 1, "1 symbol(s) are missing");
    assert!(!lab.path("partial").exists());
}
