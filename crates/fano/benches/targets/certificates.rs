//! Proving and checking, each as a whole process from an empty catalog.

use fano_proto::v1 as pb;

use crate::solver::bench_file;
use crate::support::{Lab, data};
use crate::{heading, measured, time};

#[derive(Default)]
struct Totals {
    claims: usize,
    bytes: u64,
    proving: f64,
    checking: f64,
}

impl Totals {
    fn add(&mut self, path: &str, ks: &str) {
        let (prover, checker) = (Lab::new(), Lab::new());
        let file = prover.path("certificate");
        let out = file.to_str().unwrap();
        let (text, proving, _) =
            measured(prover.command(&["prove", path, "--k", ks, "--out", out, "--budget", "10m", "--json"]));
        let proved: pb::ProveResponse = serde_json::from_str(&text).unwrap();
        assert!(
            proved.claims.iter().zip(&proved.file_sizes).all(|(claim, size)| claim.at_least == size.upper),
            "{path}"
        );
        let (text, checking, _) = measured(checker.command(&["check", out, "--layout", path, "--json"]));
        assert_eq!(serde_json::from_str::<pb::CheckCertificateResponse>(&text).unwrap().claims, proved.claims);
        self.claims += proved.claims.len();
        self.bytes += file.metadata().unwrap().len();
        self.proving += proving;
        self.checking += checking;
    }

    fn print(&self, subject: &str) {
        let Self { claims, bytes, proving, checking } = self;
        println!("| {subject} | {claims} | {} kB | {} | {} |", bytes.div_ceil(1000), time(*proving), time(*checking));
    }
}

pub fn sizes_and_times() {
    heading(&["layout", "exact values certified", "size", "`prove`", "`check`"]);
    let listing = std::fs::read_to_string(data("paper/expected.tsv")).unwrap();
    let examples: Vec<&str> = listing.lines().skip(1).filter_map(|line| line.split('\t').next()).collect();
    let mut paper = Totals::default();
    examples.iter().for_each(|name| paper.add(&data(&format!("paper/{name}")), "all"));
    paper.print(&format!("the paper's {} examples together", examples.len()));
    for name in ["pg2-7", "pg2-8", "ag2-7", "ag3-4", "net-9-4", "sts-31-dual", "pg2-9", "planned-100"] {
        let (ks, part) = if name == "planned-100" { ("92..", ", up to 8 failures") } else { ("all", "") };
        let mut totals = Totals::default();
        totals.add(&bench_file(name), ks);
        totals.print(&format!("`{name}`{part}"));
    }
}
