use anyhow::{Context, Result};
use fano_proto::v1 as pb;

use crate::arguments::{Budget, Numbers, Pools, Reading};
use crate::connection::Session;
use crate::{print, report};

#[derive(clap::Args)]
pub struct Args {
    /// A spec, a file, - for standard input, or a code's id
    source: String,
    /// The numbers of nodes to work out, such as 3,5..8 or 3.. [default: all]
    #[arg(long)]
    k: Option<Numbers>,
    /// The symbols that each helper sends [default: the most that works]
    #[arg(long)]
    beta: Option<u32>,
    #[command(flatten)]
    pools: Pools,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    reading: Reading,
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let source = Some(args.reading.source(&args.source)?.into());
    let ks = args.k.unwrap_or_default();
    let request = pb::AnalyzeRequest {
        source,
        k: ks.listed,
        k_from: ks.onwards.unwrap_or(0),
        budget: args.budget.budget,
        beta: args.beta,
        threads: 0,
        cluster_files: args.pools.files()?,
    };
    let mut analysis = follow(session, request).await?;
    print::remarks(&mut analysis);
    if session.global.json { print::json(&analysis) } else { print::line(&report::of(&analysis, session.is_brief())) }
}

/// Shows the bounds narrowing. On Ctrl-C it returns what is known so far.
pub async fn follow(session: &Session, request: pb::AnalyzeRequest) -> Result<pb::AnalyzeResponse> {
    let request = pb::AnalyzeRequest { threads: session.global.threads.unwrap_or(0), ..request };
    let mut client = session.codes().await?;
    let bar = print::progress_bar("{spinner} [{bar:30}] {msg} {elapsed}")
        .with_message("building and finding the canonical form");
    let mut latest = None;
    let receive = async {
        let mut updates =
            client.stream_analyze(pb::StreamAnalyzeRequest { request: Some(request) }).await?.into_inner();
        while let Some(pb::StreamAnalyzeResponse { analysis: Some(analysis), .. }) = updates.message().await? {
            let (exact, all) =
                (analysis.file_sizes.iter().filter(|size| size.lower == size.upper).count(), analysis.file_sizes.len());
            bar.update(|state| {
                state.set_len(all as u64);
                state.set_pos(exact as u64);
            });
            bar.set_message(format!("{exact} of {all} values exact"));
            latest = Some(analysis);
        }
        anyhow::Ok(())
    };
    let is_interrupted = tokio::select! {
        biased;
        _ = tokio::signal::ctrl_c() => true,
        outcome = receive => outcome.map(|()| false)?,
    };
    let mut analysis = latest.context("interrupted before anything was known")?;
    if is_interrupted {
        analysis
            .notices
            .push(print::interruption("interrupted; this is what is known so far, and a new run goes on from here"));
    }
    Ok(analysis)
}
