//! The search for the best code.

use std::time::Duration;

use fano_capacity::{Contender, Parameters, starts};
use fano_core::Budget;
use fano_proto::v1 as pb;

use crate::support::{Lab, data};
use crate::{heading, measured, median, time};

/// The whole process, from an empty catalog.
fn search([nodes, alpha, rho]: [u32; 3], budget: &str) -> (pb::SearchCapacityResponse, f64) {
    let [nodes, alpha, rho] = [nodes, alpha, rho].map(|count| count.to_string());
    let lab = Lab::new();
    let (text, seconds, _) = measured(
        lab.command(&["search", "--nodes", &nodes, "--alpha", &alpha, "--rho", &rho, "--budget", budget, "--json"]),
    );
    (serde_json::from_str(&text).unwrap(), seconds)
}

pub fn known_table() {
    let mut times = Vec::new();
    for line in std::fs::read_to_string(data("capacity.tsv")).unwrap().lines().skip(1) {
        let cells: Vec<&str> = line.split('\t').collect();
        let (answer, seconds) = search([0, 1, 2].map(|cell| cells[cell].parse().unwrap()), "1m");
        let values: Vec<String> = answer.capacities.iter().map(|capacity| capacity.interval().to_string()).collect();
        let single_best = if cells[7] == "yes" { pb::SingleBest::Yes } else { pb::SingleBest::No };
        assert_eq!((values.join(" ").as_str(), answer.single_best()), (cells[4], single_best), "{line}");
        times.push((seconds, cells[..3].join(", ")));
    }
    let (slowest, row) = times.iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    let seconds: Vec<f64> = times.iter().map(|timed| timed.0).collect();
    heading(&["rows found and proved", "median", "slowest", "all together"]);
    println!(
        "| {} | {} | {}, for ({row}) | {} |",
        times.len(),
        time(median(seconds.clone())),
        time(*slowest),
        time(seconds.iter().sum())
    );
}

/// The capacities' lower ends against those of other layouts.
#[derive(Default)]
struct Gain {
    values: usize,
    higher: usize,
    symbols: u32,
}

impl Gain {
    fn count(&mut self, capacities: &[pb::Capacity], mut others: Vec<Contender>) {
        others.iter_mut().for_each(|other| other.study(&[], &Budget::unlimited()));
        for capacity in capacities {
            let Some(best) = others.iter().map(|other| other.file_size(capacity.k)).max() else { return };
            self.values += 1;
            self.higher += usize::from(capacity.lower > best);
            self.symbols += capacity.lower.saturating_sub(best);
        }
    }
}

impl std::fmt::Display for Gain {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} of {}; total gain {}", self.higher, self.values, self.symbols)
    }
}

/// α = 1 and ρ = 1 are left out, since nothing is open there.
pub fn atlas() {
    heading(&["ρ", "parameters", "values settled", "open by more than one", "above the best family", "above `plan`"]);
    let (mut all_settled, mut all) = (0, 0);
    for rho in 2..=4 {
        let sizes = (rho..=24).flat_map(|nodes| (2..=8).map(move |alpha| [nodes, alpha, rho]));
        let (mut count, mut widths) = (0, Vec::new());
        let (mut over_families, mut over_plan) = (Gain::default(), Gain::default());
        for [nodes, alpha, rho] in sizes {
            let Ok(parameters) = Parameters::new(nodes, alpha, rho, 0) else { continue };
            let capacities = search([nodes, alpha, rho], "2s").0.capacities;
            let budget = Budget::new(Duration::from_secs(10));
            over_families.count(&capacities, starts::from_families(parameters, &budget));
            over_plan.count(&capacities, Vec::from_iter(starts::from_planner(parameters, &budget)));
            widths.extend(capacities.iter().map(|capacity| capacity.upper - capacity.lower));
            count += 1;
        }
        let settled = widths.iter().filter(|&&width| width == 0).count();
        let wide = widths.iter().filter(|&&width| width > 1).count();
        println!("| {rho} | {count} | {settled} of {} | {wide} | {over_families} | {over_plan} |", widths.len());
        all_settled += settled;
        all += widths.len();
    }
    println!("\nSettled in all: {:.1}%", 100.0 * all_settled as f64 / all as f64);
}
