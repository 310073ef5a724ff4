//! `search`: the capacities of one set of parameters, or of ranges as a sweep.

use anyhow::{Context, Result};
use fano_proto::v1 as pb;

use super::sweep;
use super::sweep_results::ResultFormat;
use crate::arguments::{Budget, Numbers};
use crate::connection::Session;
use crate::failure::bad_input;
use crate::print;

#[derive(clap::Args)]
pub struct Args {
    /// The number of nodes. With a range or a list here or below, such as 6..12, it runs as a sweep
    #[arg(long, value_name = "N")]
    nodes: Numbers,
    /// The symbols on each node
    #[arg(long, value_name = "A")]
    alpha: Numbers,
    /// The copies of each symbol
    #[arg(long, value_name = "R")]
    rho: Numbers,
    /// The numbers of nodes to work out, such as 3,5..8 [default: all]
    #[arg(long)]
    k: Option<Numbers>,
    /// Count only layouts whose lost nodes can be rebuilt after so many failures at once
    #[arg(long, value_name = "F", default_value_t = 0)]
    survive: u32,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    results: ResultFormat,
}

/// As a spec has it: `7`, or `[3..5, 9]`.
fn as_argument(name: &str, numbers: &Numbers) -> Result<String> {
    if numbers.listed.is_empty() || numbers.onwards.is_some() {
        return Err(bad_input(format!("--{name} needs a number, a list or a range with both ends")));
    }
    let run = |run: &[u32]| pb::Interval { lower: run[0], upper: run[run.len() - 1] }.to_string();
    let runs: Vec<String> = numbers.listed.chunk_by(|a, b| a + 1 == *b).map(run).collect();
    Ok(if let [only] = &runs[..] { format!("{name}={only}") } else { format!("{name}=[{}]", runs.join(", ")) })
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let sizes = [("nodes", &args.nodes), ("alpha", &args.alpha), ("rho", &args.rho)];
    let mut arguments = sizes.iter().map(|(name, numbers)| as_argument(name, numbers)).collect::<Result<Vec<_>>>()?;
    let k = args.k.unwrap_or_default().up_to(args.nodes.listed[args.nodes.listed.len() - 1]);
    let Args { survive, budget: Budget { budget }, results, .. } = args;
    let ([nodes], [alpha], [rho], true) =
        (&args.nodes.listed[..], &args.alpha.listed[..], &args.rho.listed[..], results.is_table())
    else {
        arguments.extend((survive > 0).then(|| format!("survive={survive}")));
        let specs = vec![format!("capacity({})", arguments.join(", "))];
        return sweep::run_to_the_end(
            session,
            pb::CreateSweepRequest { specs, k, budget, ..Default::default() },
            results,
        )
        .await;
    };
    let threads = session.global.threads.unwrap_or(0);
    let wants_all = k.is_empty();
    let mut answer = follow(
        session,
        pb::SearchCapacityRequest { nodes: *nodes, alpha: *alpha, rho: *rho, k, survive, budget, threads },
    )
    .await?;
    print::remarks(&mut answer);
    if session.global.json { print::json(&answer) } else { print::line(&report(&answer, wants_all)) }
}

/// Shows the intervals narrowing. On Ctrl-C it returns what is known so far.
async fn follow(session: &Session, request: pb::SearchCapacityRequest) -> Result<pb::SearchCapacityResponse> {
    let mut client = session.capacities().await?;
    let bar = print::progress_bar("{spinner} [{bar:30}] {msg} {elapsed}").with_message("trying the families");
    let mut latest = None;
    let receive = async {
        let mut updates = client.search_capacity(request).await?.into_inner();
        while let Some(update) = updates.message().await? {
            let all = update.capacities.len();
            let settled = update.capacities.iter().filter(|capacity| capacity.is_settled()).count();
            bar.set_length(all as u64);
            bar.set_position(settled as u64);
            bar.set_message(format!("{settled} of {all} values settled"));
            latest = Some(update);
        }
        anyhow::Ok(())
    };
    tokio::select! {
        biased;
        _ = tokio::signal::ctrl_c() => {}
        outcome = receive => outcome?,
    }
    let mut answer = latest.context("interrupted before anything was known")?;
    if !answer.done {
        let message =
            "interrupted; this is what is known so far, and a new run has the codes' ids and goes on from here";
        answer.notices.push(print::interruption(message));
    }
    Ok(answer)
}

fn report(answer: &pb::SearchCapacityResponse, wants_all: bool) -> String {
    let pb::SearchCapacityResponse { nodes, symbols, alpha, rho, survive, capacities, .. } = answer;
    let resilience =
        if *survive > 0 { format!(", that can be repaired after {survive} failure(s) at once") } else { String::new() };
    let layouts = format!("{nodes} nodes and {symbols} symbols: {alpha} a node, with {rho} copies of each{resilience}");
    if capacities.iter().all(|capacity| capacity.upper == 0) {
        return print::facts([
            ("Layouts", layouts),
            ("Capacities", "there is no such layout, by a complete search".into()),
        ]);
    }
    let settled = capacities.iter().filter(|capacity| capacity.is_settled()).count();
    let standing = match capacities.len() {
        all if all == settled => format!("all {all} value(s) are settled"),
        all => format!("{settled} of {all} value(s) are settled; a larger --budget goes on from here"),
    };
    let single_best = match answer.single_best() {
        _ if !wants_all => String::new(),
        pb::SingleBest::Yes => format!("{} is best for every k", capacities[0].id),
        pb::SingleBest::No => "no layout is best for every k, by a complete search".into(),
        _ => "whether one layout is best for every k is open".into(),
    };
    let row = |capacity: &pb::Capacity| {
        [capacity.k.to_string(), capacity.interval().to_string(), capacity.proof.clone(), capacity.id.clone()]
    };
    format!(
        "{}\n\n{}\n\nThe code's M(k) reaches the capacity, or its lower end. The proof says why no layout does better.",
        print::facts([("Layouts", layouts), ("Capacities", standing), ("One best", single_best)]),
        print::table(&["k", "capacity", "<proof", "<code"], capacities.iter().map(row))
    )
}
