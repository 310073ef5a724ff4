//! Named placements.

mod apply;
mod show;

use anyhow::Result;
use fano_proto::v1 as pb;

use crate::connection::{CatalogUse, Session};
use crate::failure::bad_input;
use crate::print;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a placement or change it: by a plan, from a layout, back to a version, or by cancelling
    Apply(Box<apply::Args>),
    /// Show its nodes, its progress and what blocks that
    Show {
        /// The placement, perhaps at an earlier version
        #[arg(value_name = "NAME[@VERSION]")]
        name: String,
        /// Also list every chunk
        #[arg(long)]
        chunks: bool,
    },
    /// List the placements
    List,
    /// Say who changed what, the latest first
    History {
        /// The placement's name
        name: String,
        /// Also list the versions that movers' reports have made
        #[arg(long)]
        progress: bool,
        /// The most versions to list
        #[arg(long, value_name = "N", default_value_t = 1000)]
        limit: usize,
    },
    /// Print a snapshot and then each change, until you end it; with --json, one message a line
    Watch {
        /// The placement's name
        name: String,
        /// Start with what has changed since this version, and not with a snapshot
        #[arg(long, value_name = "VERSION")]
        from_version: Option<u64>,
    },
    /// Say what a mover has done; `show` lists what there is to do
    Report(ReportArgs),
    /// Delete a placement with its history
    Delete {
        /// The placement's name
        name: String,
        /// Fail if someone has applied a change since this version
        #[arg(long, value_name = "VERSION")]
        base_version: Option<u64>,
    },
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("steps").required(true).multiple(true))]
pub struct ReportArgs {
    /// The placement's name
    name: String,
    /// Chunks whose old holders were fenced and then copied from
    #[arg(long, value_name = "CHUNK@VERSION,…", value_delimiter = ',', group = "steps")]
    copied: Vec<String>,
    /// Switching chunks whose old holders were fenced again
    #[arg(long, value_name = "CHUNK@VERSION,…", value_delimiter = ',', group = "steps")]
    fenced: Vec<String>,
    /// Chunks whose old copies were deleted
    #[arg(long, value_name = "CHUNK@VERSION,…", value_delimiter = ',', group = "steps")]
    deleted: Vec<String>,
    /// The nodes that those were deleted from [default: all that had one]
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "deleted")]
    nodes: Vec<String>,
}

impl Command {
    pub fn catalog_use(&self) -> CatalogUse {
        match self {
            Self::Show { .. } | Self::List | Self::History { .. } | Self::Watch { .. } => CatalogUse::Reads,
            Self::Apply(_) | Self::Report(_) | Self::Delete { .. } => CatalogUse::Writes,
        }
    }
}

/// As a source writes it, or without the prefix.
fn bare(name: &str) -> &str {
    name.strip_prefix("placement:").unwrap_or(name)
}

fn with_version(text: &str) -> Option<(&str, u64)> {
    text.rsplit_once('@').and_then(|(name, version)| Some((name, version.parse().ok()?)))
}

pub async fn run(session: &Session, command: Command) -> Result<()> {
    match command {
        Command::Apply(args) => apply::run(session, *args).await,
        Command::Show { name, chunks } => show::one(session, bare(&name), chunks).await,
        Command::List => show::all(session).await,
        Command::History { name, progress, limit } => history(session, bare(&name), progress, limit).await,
        Command::Watch { name, from_version } => watch(session, bare(&name), from_version).await,
        Command::Report(args) => report(session, args).await,
        Command::Delete { name, base_version } => {
            let request = pb::DeletePlacementRequest { name: bare(&name).into(), base_version };
            let answer = session.registry().await?.delete_placement(request).await?.into_inner();
            if session.global.json { print::json(&answer) } else { print::line(&format!("deleted {name}")) }
        }
    }
}

async fn history(session: &Session, name: &str, include_progress: bool, limit: usize) -> Result<()> {
    let mut client = session.registry().await?;
    let mut all = pb::ListPlacementVersionsResponse::default();
    loop {
        let request = pb::ListPlacementVersionsRequest {
            name: name.into(),
            include_progress,
            page_size: (limit - all.versions.len()).clamp(1, 1000) as u32,
            page_token: all.next_page_token,
        };
        let page = client.list_placement_versions(request).await?.into_inner();
        all.versions.extend(page.versions);
        all.next_page_token = page.next_page_token;
        if all.next_page_token.is_empty() || all.versions.len() >= limit {
            break;
        }
    }
    if !all.next_page_token.is_empty() {
        print::remark("note: there are earlier versions; --limit lists more");
    }
    if session.global.json {
        return print::json(&all);
    }
    let row = |version: pb::PlacementVersion| {
        [version.version.to_string(), print::time(version.create_time), version.author, version.summary]
    };
    print::line(&print::table(&["version", "<time", "<by", "<change"], all.versions.into_iter().map(row)))
}

async fn watch(session: &Session, name: &str, from_version: Option<u64>) -> Result<()> {
    let mut client = session.registry().await?;
    let mut request = pb::WatchPlacementRequest { name: name.into(), ..Default::default() };
    if let Some(version) = from_version {
        let then = pb::GetPlacementRequest { name: name.into(), version, ..Default::default() };
        request.uid = client.get_placement(then).await?.into_inner().placement.unwrap_or_default().uid;
        request.version = version;
    }
    let mut known = request.version;
    let mut updates = client.watch_placement(request).await?.into_inner();
    while let Some(update) = updates.message().await? {
        if session.global.json {
            print::json_text(&(serde_json::to_string(&update)? + "\n"))?;
        } else if update.version != known {
            show::update(&update).into_iter().try_for_each(|line| print::line(&line))?;
        }
        if !update.more {
            known = update.version;
        }
    }
    Ok(())
}

async fn report(session: &Session, args: ReportArgs) -> Result<()> {
    let mut reports = Vec::new();
    let steps = [
        (args.copied, pb::MoverStep::Copied),
        (args.fenced, pb::MoverStep::Fenced),
        (args.deleted, pb::MoverStep::Deleted),
    ];
    for (chunks, step) in steps {
        for text in chunks {
            let unfit = || bad_input(format!("{text:?} lacks the chunk's version; write it as in 7@12"));
            let (chunk, version) = with_version(&text).ok_or_else(unfit)?;
            let nodes = if step == pb::MoverStep::Deleted { args.nodes.clone() } else { Vec::new() };
            reports.push(pb::ChunkReport { chunk: chunk.into(), version, step: step.into(), nodes });
        }
    }
    let request = pb::ReportProgressRequest { name: bare(&args.name).into(), reports: reports.clone() };
    let answer = session.registry().await?.report_progress(request).await?.into_inner();
    if session.global.json {
        return print::json(&answer);
    }
    let row = |(report, outcome): (pb::ChunkReport, pb::ReportOutcome)| {
        let outcome = match outcome {
            pb::ReportOutcome::Applied => "taken",
            pb::ReportOutcome::UnknownChunk => "not taken: there is no such chunk",
            _ => "not taken: the chunk has another version, or does not wait for this step",
        };
        [format!("{}@{}", report.chunk, report.version), outcome.into()]
    };
    let table = print::table(&["<chunk", "<report"], reports.into_iter().zip(answer.outcomes()).map(row));
    print::line(&format!("{table}\n\nThe placement is at version {}.", answer.version))
}
