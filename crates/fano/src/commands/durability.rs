use anyhow::Result;
use fano_proto::v1 as pb;
use fano_web::figures::significant;

use crate::arguments::{Budget, Cluster, Reading, share};
use crate::connection::Session;
use crate::failure::bad_input;
use crate::failure_model::{self, Bursts, FailureModel};
use crate::print;

pub type Answer = pb::EstimateDurabilityResponse;

#[derive(clap::Args)]
pub struct Args {
    /// Specs, files or ids; several are set side by side, and each gets the budget
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<String>,
    /// Assume an outer code that any K nodes can decode; give one for all sources or one for each, with 0 for none
    #[arg(long, value_delimiter = ',', conflicts_with = "file_size")]
    k: Vec<u32>,
    /// Assume an outer code that needs M chunks; likewise
    #[arg(long, value_name = "M", value_delimiter = ',')]
    file_size: Vec<u32>,
    /// With one seed, an estimate that reaches its precision is always the same
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// End once the intervals are this narrow [default: 1%, or 0.1% with --budget]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    precision: Option<f64>,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    model: FailureModel,
    #[command(flatten)]
    bursts: Bursts,
    #[command(flatten)]
    cluster: Cluster,
    #[command(flatten)]
    reading: Reading,
}

fn for_source(values: &[u32], position: usize, sources: usize) -> Result<u32> {
    match values {
        [] => Ok(0),
        [for_all] => Ok(*for_all),
        _ if values.len() == sources => Ok(values[position]),
        _ => Err(bad_input(format!(
            "{} outer codes for {sources} source(s); give one for all, or one for each",
            values.len()
        ))),
    }
}

pub async fn estimate(session: &Session, request: pb::EstimateDurabilityRequest) -> Result<Answer> {
    let mut answer = print::waiting("simulating", session.durability().await?.estimate_durability(request)).await?;
    print::remarks(&mut answer);
    Ok(answer)
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let count = args.sources.len();
    let common = pb::EstimateDurabilityRequest {
        cluster: args.cluster.message(&args.reading)?,
        model: Some(args.model.message()),
        bursts: args.bursts.burst,
        seed: args.seed,
        precision: args.precision.unwrap_or(0.0),
        budget: args.budget.budget,
        ..Default::default()
    };
    let request = |(position, source): (usize, &String)| {
        Ok(pb::EstimateDurabilityRequest {
            source: Some(args.reading.source(source)?.into()),
            k: for_source(&args.k, position, count)?,
            file_size: for_source(&args.file_size, position, count)?,
            ..common.clone()
        })
    };
    let requests: Vec<_> = args.sources.iter().enumerate().map(request).collect::<Result<_>>()?;
    let mut answers = Vec::new();
    for (source, request) in args.sources.iter().zip(requests) {
        if count > 1 {
            print::remark(&format!("{source}:"));
        }
        answers.push(estimate(session, request).await?);
    }
    match (&answers[..], session.global.json) {
        ([answer], true) => print::json(answer),
        (_, true) => print::json(&serde_json::json!({ "sources": args.sources, "results": answers })),
        (_, false) => print::line(&side_by_side(&Vec::from_iter(args.sources.iter().map(String::as_str)), &answers)),
    }
}

fn figure(estimate: Option<pb::Estimate>, is_rough: bool) -> String {
    let pb::Estimate { estimate, lower, upper } = estimate.unwrap_or_default();
    match upper / estimate - 1.0 {
        _ if upper == 0.0 => "0".into(),
        _ if estimate == 0.0 => "none seen".into(),
        _ if is_rough => format!("roughly {estimate:.0e}"),
        reach @ ..0.25 => format!("{estimate:.2e} ±{:.1}%", 100.0 * reach),
        _ => format!("{estimate:.1e} ({lower:.1e} to {upper:.1e})"),
    }
}

fn cause_in_words(cause: &pb::CauseOfLoss) -> String {
    match &cause.burst {
        Some(pb::Burst { nodes: 0, level, rate }) => format!("each {level}, at {} a year", significant(*rate)),
        Some(pb::Burst { nodes, rate, .. }) => format!("bursts of {nodes}, at {} a year", significant(*rate)),
        None if cause.cause == "unreadable" => "unreadable sectors".into(),
        None => "single failures".into(),
    }
}

/// The answers are for one model and the same bursts.
pub fn side_by_side(names: &[&str], answers: &[Answer]) -> String {
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut row = |heading: &str, cell: &dyn Fn(&Answer) -> String| {
        rows.push([heading.into()].into_iter().chain(answers.iter().map(cell)).collect());
    };
    let causes = || answers[0].causes.iter().map(|cause| format!("  by {}", cause_in_words(cause))).enumerate();
    let has_several_causes = answers[0].causes.len() > 1;
    row("losses a year", &|answer| figure(answer.losses_a_year, answer.rough));
    for (at, cause) in causes().filter(|_| has_several_causes) {
        row(&cause, &|answer| figure(answer.causes[at].losses_a_year, answer.rough));
    }
    row("share lost a year", &|answer| figure(answer.share_lost_a_year, answer.rough));
    for (at, cause) in causes().filter(|_| has_several_causes) {
        row(&cause, &|answer| figure(answer.causes[at].share_lost_a_year, answer.rough));
    }
    row("nines", &|answer| nines(answer.nines, answer.rough));
    let has_no_bursts = answers[0].bursts.is_empty();
    if has_no_bursts {
        let in_words = |burst: &pb::Burst| format!("{} nodes, {:.1e} a year", burst.nodes, burst.rate);
        row("bursts lose as often at", &|answer| answer.break_even_burst.as_ref().map_or("not found".into(), in_words));
    }
    row("nodes", &|answer| answer.input.as_ref().map_or(0, |input| input.nodes).to_string());
    row("a node holds", &|answer| failure_model::decimal_size(answer.model.unwrap_or_default().node_bytes));
    row("outer code needs", &|answer| print::or_dash(answer.file_size));
    row("overhead", &|answer| format!("{:.2}×", answer.overhead));
    let headings: Vec<String> = [""].iter().chain(names).map(|name| format!("<{name}")).collect();
    let table = print::table(&Vec::from_iter(headings.iter().map(String::as_str)), rows);
    let model = failure_model::in_words(&answers[0].model.unwrap_or_default());
    let bursts = if has_no_bursts {
        "\nNodes were taken to fail one by one. Real ones also fail together; --burst adds that."
    } else {
        ""
    };
    format!("{table}\n\nAssumed: {model}.\nIntervals are for 95%, and cover the simulation's noise only.{bursts}")
}

pub fn nines(nines: f64, is_rough: bool) -> String {
    if is_rough { format!("~{nines:.0}") } else { format!("{:.1}", (10.0 * nines).floor() / 10.0) }
}
