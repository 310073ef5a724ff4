use anyhow::Result;
use fano_proto::v1 as pb;
use fano_server::pictures::{self, Highlight};

use super::analyze::follow;
use crate::arguments::{Budget, Reading};
use crate::connection::Session;
use crate::{files, print};

#[derive(clap::Args)]
pub struct Args {
    /// A spec, a file, - for standard input, or a code's id
    source: String,
    /// Plot M(k) against the bounds, in place of the incidence picture
    #[arg(long, conflicts_with = "failed")]
    profile: bool,
    /// Highlight the witness for M(K)
    #[arg(long)]
    k: Option<u32>,
    /// Show the repair of these nodes
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with = "k")]
    failed: Vec<String>,
    /// The file to write, whole or not at all [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<std::path::PathBuf>,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    reading: Reading,
}

impl Args {
    pub fn analyses(&self) -> bool {
        self.profile || self.k.is_some()
    }
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let (source, budget) = (args.reading.source(&args.source)?, args.budget.budget);
    args.out.iter().try_for_each(|path| files::check_output(path))?;
    let deliver = |picture: String| match &args.out {
        Some(path) => files::write(&[(path, &(picture + "\n"))]),
        None => print::raw(&(picture + "\n")),
    };
    let analyze = |k: Option<u32>| {
        follow(
            session,
            pb::AnalyzeRequest {
                source: Some(source.clone().into()),
                k: k.into_iter().collect(),
                budget,
                ..Default::default()
            },
        )
    };
    if args.profile {
        let mut analysis = analyze(None).await?;
        print::remarks(&mut analysis);
        return deliver(pictures::profile(&analysis, args.k));
    }
    let mut built = print::waiting(
        "building",
        session.codes().await?.build(pb::BuildRequest { source: Some(source.clone().into()), output: None, budget }),
    )
    .await?;
    print::remarks(&mut built);
    let (mut witness, mut repair) = (Vec::new(), None);
    if args.k.is_some() {
        let analysis = analyze(args.k).await?;
        witness.extend(analysis.file_sizes.iter().flat_map(|size| analysis.witness(size)));
    }
    if !args.failed.is_empty() {
        let request = pb::PlanRepairRequest {
            source: Some(source.clone().into()),
            failed: args.failed,
            budget,
            ..Default::default()
        };
        repair = print::waiting("planning", session.placements().await?.plan_repair(request)).await?.plans.pop();
    }
    deliver(pictures::incidence(
        &built.layout.unwrap_or_default(),
        Highlight { witness: &witness, repair: repair.as_ref() },
    ))
}
