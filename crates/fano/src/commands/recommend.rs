use anyhow::Result;
use fano_proto::v1 as pb;

use crate::arguments::Budget;
use crate::connection::Session;
use crate::failure_model::{self, FailureModel};
use crate::print;

#[derive(clap::Args)]
pub struct Args {
    /// The cluster sizes to consider, such as 10..20
    #[arg(long, value_name = "A..B")]
    nodes: pb::Spread,
    /// Any K nodes must recover a file
    #[arg(long)]
    k: u32,
    /// Failures after which every node can still be repaired by copying
    #[arg(long, value_name = "F", default_value_t = 1)]
    survive: u32,
    /// The most helpers that a repair may use
    #[arg(long, value_name = "D")]
    max_helpers: Option<u32>,
    /// The most bytes stored for each byte of a file
    #[arg(long, value_name = "X")]
    max_overhead: Option<f64>,
    /// The order of the codes [default: overhead]
    #[arg(long, value_name = "FIGURE")]
    rank_by: Option<Rank>,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    model: FailureModel,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Rank {
    Overhead,
    Durability,
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let request = pb::RecommendRequest {
        nodes: Some(args.nodes),
        k: args.k,
        survive: args.survive,
        max_helpers: args.max_helpers.unwrap_or(0),
        max_overhead: args.max_overhead.unwrap_or(0.0),
        budget: args.budget.budget,
        model: Some(args.model.message()),
        rank_by_durability: args.rank_by == Some(Rank::Durability),
    };
    let mut answer = print::waiting("comparing codes", session.placements().await?.recommend(request)).await?;
    print::remarks(&mut answer);
    if session.global.json {
        return print::json(&answer);
    }
    let row = |scheme: &pb::Scheme| {
        let size = scheme.file_size.map_or("-".into(), |size| size.to_string());
        let (overhead, traffic) =
            (format!("{:.2}×", scheme.overhead), format!("{:.0}%", 100.0 * scheme.repair_traffic));
        [
            scheme.source.clone(),
            scheme.nodes.to_string(),
            size,
            overhead,
            traffic,
            scheme.helpers.to_string(),
            scheme.resilience.to_string(),
            scheme.outlasts.to_string(),
            scheme.durability.map_or("-".into(), |found| super::durability::nines(found.nines, found.rough)),
        ]
    };
    let table = print::table(
        &["<code", "nodes", "M(k)", "overhead", "traffic", "helpers", "survives", "outlasts", "nines"],
        answer.codes.iter().chain(&answer.baselines).map(row),
    );
    let verdict = match answer.codes.len() {
        0 => format!(
            "None of the {} FR codes considered meets these limits; only the baselines are shown.",
            answer.considered
        ),
        count => format!(
            "No other of the {} FR codes considered beats these {count} on all four counts. The last two rows are baselines.",
            answer.considered
        ),
    };
    let model = answer.model.unwrap_or_default();
    let (node_bytes, model) = (failure_model::decimal_size(model.node_bytes), failure_model::in_words(&model));
    print::line(&format!(
        "{table}\n\n{verdict}\nOverhead is bytes stored for each byte of a file. Traffic is the share of a file read to rebuild one node.\n\
         It survives so many failures by copying alone, and the file outlasts at least so many.\n\
         Nines are of the share lost a year, without bursts, and ~ marks a rough figure; `fano durability` says more.\n\
         Assumed: a node holds {node_bytes}; {model}."
    ))
}
