//! The solver on layouts like those of real clusters.

use std::time::Duration;

use fano_proto::v1 as pb;

use crate::solver::{bench_file, reach, whole};
use crate::support::*;
use crate::{heading, measured, median, time};

const BUDGET: Duration = Duration::from_secs(30);

fn placements(lab: &Lab) -> Vec<(&'static str, String)> {
    let names = ["planned-48", "planned-100", "hashed-200", "random-60", "graph-100"];
    let large = lab.path(lab.write("random.txt", blocks(&random_placement(1000, 30_000, 1))));
    names
        .map(|name| (name, bench_file(name)))
        .into_iter()
        .chain([("random-1000", large.display().to_string())])
        .collect()
}

/// The losses of 1, 2, … failures, as far as they are exact.
fn exact_losses(analysis: &pb::AnalyzeResponse, nodes: usize) -> Vec<u32> {
    let checks = analysis.checks.iter().rev().filter(|check| (check.k as usize) < nodes);
    checks.map_while(|check| check.worst_loss.filter(|loss| loss.lower == loss.upper)).map(|loss| loss.lower).collect()
}

pub fn worst_loss() {
    heading(&[
        "layout",
        "failures",
        "worst loss",
        "reference",
        "`analyze --k`",
        "ratio",
        "`audit` in 10 s",
        "reference in 1 s",
    ]);
    let lab = Lab::new();
    for (name, path) in placements(&lab) {
        let layout = read_layouts(&path).remove(0);
        let (n, reference) = (layout.node_count(), fano_reference::peeling::worst_losses(&layout, BUDGET));
        let (failures, &(loss, theirs)) = (reference.len(), reference.last().unwrap());
        let expected: Vec<u32> = reference.iter().map(|reached| reached.0).collect();
        let runs = [(); 3].map(|()| whole(&path, &["--k", &format!("{}..{}", n - failures, n - 1), "--budget", "10m"]));
        runs.iter().for_each(|run| assert_eq!(exact_losses(&run.0, n), expected));
        let ours = median(runs.iter().map(|run| run.1).collect());

        let counts: Vec<String> = (1..=failures + 3).map(|count| count.to_string()).collect();
        let fresh = Lab::new();
        let (text, ..) = measured(fresh.command(&["audit", &path, "--json", "--failures", &counts.join(",")]));
        let audit: pb::AuditResponse = serde_json::from_str(&text).unwrap();
        let is_exact = |risk: &&pb::Risk| risk.worst_loss.is_some_and(|loss| loss.lower == loss.upper);
        println!(
            "| `{name}` | {failures} | {loss} | {} | {} | {:.0} | {} | {} |",
            time(theirs),
            time(ours),
            theirs / ours,
            audit.risks.iter().take_while(is_exact).count(),
            reference.iter().filter(|reached| reached.1 <= 1.0).count()
        );
    }
}

pub fn intervals() {
    heading(&["layout", "exact values", "worst loss exact up to", "widest upper/lower", "there", "peak memory"]);
    let lab = Lab::new();
    for (name, path) in placements(&lab) {
        let (analysis, _, peak) = whole(&path, &["--budget", &format!("{}s", BUDGET.as_secs())]);
        let sizes = &analysis.file_sizes;
        let ratio = |size: &pb::FileSize| f64::from(size.upper) / f64::from(size.lower);
        let widest = sizes.iter().max_by(|a, b| ratio(a).total_cmp(&ratio(b))).unwrap();
        println!(
            "| `{name}` | {} of {} | {} failures | {:.3} | M({}) = {} | {peak:.0} MB |",
            sizes.iter().filter(|size| size.lower == size.upper).count(),
            sizes.len(),
            exact_losses(&analysis, sizes.len()).len(),
            ratio(widest),
            widest.k,
            widest.interval()
        );
    }
}

pub fn easy_structure() {
    let spec = "expand(projective-plane(7), 32)";
    let files = ["tree-300", "ring-100", "racks-3x15", "pg2-5-complement"].map(|name| (name, bench_file(name)));
    reach([(spec, spec.to_string())].into_iter().chain(files), "10s");
    let (analysis, seconds, _) = whole(&bench_file("planned-48"), &["--k", "1"]);
    println!(
        "\nBoth resiliences of `planned-48`: {}, {}",
        time(seconds),
        if analysis.exact { "exact" } else { "open" }
    );
}
