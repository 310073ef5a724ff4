use std::time::Duration;

use fano_analysis::{Findings, Question, Simd, Techniques, analyse};
use fano_core::{Budget, canonical_form};
use fano_proto::v1 as pb;

use crate::support::*;
use crate::{heading, measured, median, time, timed};

/// A run with a technique switched off is given up after this.
const PATIENCE: Duration = Duration::from_secs(5);
const REFERENCE_SECONDS: f64 = 45.0;

pub fn bench_file(name: &str) -> String {
    data(&format!("bench/{name}.txt"))
}

/// The whole process, from an empty catalog: its answer, its seconds and its peak memory.
pub fn whole(path: &str, options: &[&str]) -> (pb::AnalyzeResponse, f64, f64) {
    let lab = Lab::new();
    let (text, seconds, peak) = measured(lab.command(&[&["analyze", path, "--json"], options].concat()));
    (serde_json::from_str(&text).unwrap(), seconds, peak)
}

fn intervals(analysis: &pb::AnalyzeResponse) -> String {
    let open: Vec<_> = analysis.file_sizes.iter().filter(|size| size.lower < size.upper).collect();
    let Some((first, last)) = open.first().zip(open.last()) else {
        return if analysis.exact { "exact" } else { "exact, with a resilience open" }.into();
    };
    let between =
        analysis.file_sizes[first.k as usize - 1..last.k as usize].iter().map(|size| size.interval().to_string());
    format!("k = {} to {}: {}", first.k, last.k, between.collect::<Vec<_>>().join(" "))
}

pub fn against_the_reference() {
    heading(&["layout", "reference", "Fano", "ratio", "peak memory"]);
    let mut logs = Vec::new();
    for name in ["sts-31-dual", "ag3-4", "net-9-4", "ag2-7", "pg2-7", "random-40", "pg2-9"] {
        let (path, use_symmetry) = (bench_file(name), name == "pg2-9");
        let (expected, theirs) =
            fano_reference::branching::profile(&read_layouts(&path)[0], use_symmetry, REFERENCE_SECONDS);
        let runs = [(); 3].map(|()| whole(&path, &["--budget", "10m"]));
        let first = expected.clone().unwrap_or_else(|| exact_profile(&runs[0].0));
        runs.iter().for_each(|run| assert_eq!(exact_profile(&run.0), first));
        let over = if expected.is_none() { "over " } else { "" };
        let ours = median(runs.iter().map(|run| run.1).collect());
        logs.extend((!use_symmetry).then(|| (theirs / ours).ln()));
        println!(
            "| `{name}` | {over}{}{} | {} | {over}{:.0} | {:.0} MB |",
            time(theirs),
            if use_symmetry { " with symmetry" } else { "" },
            time(ours),
            theirs / ours,
            runs[0].2
        );
    }
    println!("\nGeometric mean of the first six: at least {:.0}", (logs.iter().sum::<f64>() / logs.len() as f64).exp());
}

pub fn reach(layouts: impl IntoIterator<Item = (&'static str, String)>, budget: &str) {
    heading(&["layout", "time", "peak memory", "profile"]);
    for (name, path) in layouts {
        let (analysis, seconds, peak) = whole(&path, &["--budget", budget]);
        println!("| `{name}` | {} | {peak:.0} MB | {} |", time(seconds), intervals(&analysis));
    }
}

pub fn hard_layouts() {
    reach(["balaban-10", "sts-39-dual", "hoffman-singleton"].map(|name| (name, bench_file(name))), "10m");
}

/// `FANO_BENCH_BUDGET` is the time for each.
pub fn open_layouts() {
    let planes = cfg!(has = "corpus").then(corpus).into_iter().flat_map(|corpus| {
        ["hall9", "hughes9"].map(|name| (name, format!("{}/public/planes/{name}.txt", corpus.display())))
    });
    reach(
        planes.chain(["pg2-11", "pg2-13", "random-60"].map(|name| (name, bench_file(name)))),
        &std::env::var("FANO_BENCH_BUDGET").unwrap_or("1m".into()),
    );
}

pub fn techniques() {
    type Switch = (&'static str, &'static str, fn(&mut Techniques));
    let switches: [Switch; 18] = [
        ("orbital branching and all that rests on it", "pg2-8", |all| all.symmetry = false),
        ("isomorph rejection", "pg2-9", |all| all.isomorph_rejection = false),
        ("self-duality", "pg2-9", |all| all.self_duality = false),
        ("searching the transpose", "ag3-4", |all| all.duality = false),
        ("local search", "pg2-13", |all| all.local_search = false),
        ("theorems and derived bounds", "grid(30)", |all| all.bounds = false),
        ("the spectral bound", "quadrangle(5)", |all| all.spectral = false),
        ("components", "copies(projective-plane(4), 10)", |all| all.components = false),
        ("the walk over subsets", "sts-31-dual", |all| all.enumeration = false),
        ("dynamic programming", "balaban-10", |all| all.dynamic_program = false),
        ("branch and bound", "ag2-7", |all| all.branching = false),
        ("the bound by shares", "random-40", |all| all.shares = false),
        ("peeling", "planned-100", |all| all.peeling = false),
        ("the semidefinite bound", "hashed-200", |all| all.semidefinite = false),
        ("counting twins", "racks-3x15", |all| all.twins = false),
        ("dividing out an expansion", "expand(projective-plane(7), 32)", |all| all.expansion = false),
        ("vector instructions", "pg2-9", |all| all.simd = Simd::PORTABLE),
        ("vector instructions", "sts-31-dual", |all| all.simd = Simd::PORTABLE),
    ];
    heading(&["switched off", "layout", "with", "without"]);
    for (technique, name, switch_off) in switches {
        let given = if name.contains('(') { built(name) } else { read_layouts(bench_file(name)).remove(0) };
        let layout = canonical_form(&given, &Budget::unlimited()).unwrap().layout;
        let mut questions = [Question::default(), Question::default()];
        switch_off(&mut questions[1].techniques);
        let [with, without] = questions.map(|question| {
            let mut findings = Findings::new(&layout);
            let ((), seconds) =
                timed(|| analyse(&layout, &mut findings, &question, &Budget::new(PATIENCE), &mut |_| {}));
            let gaps =
                (1..=layout.node_count()).map(|k| findings.profile().file_size(k)).map(|size| size.upper - size.lower);
            match findings.profile().open_count() {
                0 => time(seconds),
                open => format!("{open} values open, total width {}", gaps.sum::<u32>()),
            }
        });
        println!("| {technique} | `{name}` | {with} | {without} |");
    }
}

pub fn threads() {
    heading(&["layout", "speed-up"]);
    for (name, source) in [
        ("random-40", bench_file("random-40")),
        ("transpose(steiner(3, 37))", "transpose(steiner(3, 37))".into()),
        ("hoffman-singleton", bench_file("hoffman-singleton")),
    ] {
        let [one, two] = ["1", "2"].map(|threads| whole(&source, &["--budget", "10m", "--threads", threads]).1);
        println!("| `{name}` | {:.2} |", one / two);
    }
}
