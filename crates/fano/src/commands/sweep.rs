use anyhow::Result;
use fano_formats::spreadsheet_text;
use fano_proto::v1 as pb;
use fano_server::SweepScope;

use crate::arguments::{Budget, Numbers};
use crate::connection::Session;
use crate::print;

const CSV_COLUMNS: [&str; 12] =
    ["spec", "id", "nodes", "symbols", "alpha", "rho", "k", "lower", "upper", "status", "proof", "reason"];

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create a sweep, wait for it and print its results
    Run {
        #[command(flatten)]
        new: New,
        #[command(flatten)]
        results: ResultFormat,
    },
    /// Create a sweep and print its id; a running service works on it
    Create(New),
    /// List the sweeps, newest first
    List,
    /// Follow a sweep until it ends
    Watch { id: String },
    /// Print the results so far
    Results {
        id: String,
        #[command(flatten)]
        results: ResultFormat,
    },
    /// Stop a sweep; what it has found is kept
    Cancel { id: String },
    /// Go on with a sweep; a larger budget also takes up its open points
    Resume {
        id: String,
        #[command(flatten)]
        budget: Budget,
        /// Do not wait for it
        #[arg(long)]
        detach: bool,
        #[command(flatten)]
        results: ResultFormat,
    },
}

#[derive(clap::Args)]
pub struct New {
    /// Specs with ranges or lists, such as 'net(a=3..9, classes=[2,4])'
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<String>,
    /// The numbers of nodes to work out, such as 3,5..8 [default: all]
    #[arg(long)]
    k: Option<Numbers>,
    #[command(flatten)]
    budget: Budget,
    /// Higher goes first
    #[arg(long, default_value_t = 0, allow_negative_numbers = true)]
    priority: i32,
    /// Repeating a command with the same id gives the same sweep
    #[arg(long, value_name = "TEXT")]
    request_id: Option<String>,
}

#[derive(clap::Args)]
pub struct ResultFormat {
    /// csv has a row for each point and k, and jsonl a line for each point
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Jsonl,
}

/// `POINT_STATUS_EXACT` as `exact`.
fn last_word(name: &str) -> String {
    name.rsplit('_').next().unwrap_or_default().to_lowercase()
}

fn counts(sweep: &pb::Sweep) -> String {
    format!("{} exact, {} open, {} skipped, {} failed", sweep.exact, sweep.open, sweep.skipped, sweep.failed)
}

fn status_line(sweep: &pb::Sweep) -> String {
    format!(
        "sweep {} is {}: {}, of {} point(s)",
        sweep.id,
        last_word(sweep.state().as_str_name()),
        counts(sweep),
        sweep.points
    )
}

async fn create(session: &Session, new: New) -> Result<pb::CreateSweepResponse> {
    let (k, request_id) =
        (new.k.unwrap_or_default().up_to(fano_core::limits::MAX_NODES as u32), new.request_id.unwrap_or_default());
    let request =
        pb::CreateSweepRequest { specs: new.specs, k, budget: new.budget.budget, priority: new.priority, request_id };
    Ok(session.sweeps().await?.create_sweep(request).await?.into_inner())
}

/// Without a server, this process does the work.
async fn watch(session: &Session, id: &str) -> Result<pb::Sweep> {
    let mut updates = session.sweeps().await?.watch_sweep(pb::WatchSweepRequest { id: id.into() }).await?.into_inner();
    session.embedded().await?.into_iter().for_each(|service| service.run_sweeps(SweepScope::One(id.trim().into())));
    let (bar, mut latest) =
        (print::progress_bar("{spinner} [{bar:30}] {pos}/{len} {msg} {elapsed}"), pb::Sweep::default());
    let mut last_obstacle = String::new();
    let receive = async {
        while let Some(pb::WatchSweepResponse { sweep: Some(sweep) }) = updates.message().await? {
            bar.set_length(sweep.points.into());
            bar.set_position((sweep.exact + sweep.open + sweep.skipped + sweep.failed).into());
            bar.set_message(counts(&sweep));
            if !sweep.obstacle.is_empty() && sweep.obstacle != last_obstacle {
                bar.suspend(|| {
                    print::remark(&format!("warning: the sweep is held up, and goes on by itself: {}", sweep.obstacle))
                });
                last_obstacle.clone_from(&sweep.obstacle);
            }
            latest = sweep;
        }
        anyhow::Ok(())
    };
    tokio::select! {
        outcome = receive => outcome?,
        _ = tokio::signal::ctrl_c() => bar.suspend(|| print::remark(&format!("interrupted; the sweep stays, and `fano sweep watch {id}` takes it up again"))),
    }
    Ok(latest)
}

fn csv_rows(point: &pb::SweepPoint) -> Vec<Vec<String>> {
    let code =
        point.code.as_ref().map(|code| [code.nodes, code.symbols, code.alpha, code.rho].map(|count| count.to_string()));
    let start = [point.spec.clone(), point.code.as_ref().map_or(String::new(), |code| code.id.clone())]
        .into_iter()
        .chain(code.unwrap_or_default());
    if point.file_sizes.is_empty() {
        let rest = ["", "", "", &last_word(point.status().as_str_name()), "", &spreadsheet_text(&point.reason)]
            .map(String::from);
        return vec![start.chain(rest).collect()];
    }
    let row = |size: &pb::FileSize| {
        let status = if size.lower == size.upper { "exact" } else { "open" };
        start
            .clone()
            .chain([size.k, size.lower, size.upper].map(|value| value.to_string()))
            .chain([status, &size.proof, ""].map(String::from))
            .collect()
    };
    point.file_sizes.iter().map(row).collect()
}

/// CSV and JSON Lines go out page by page, so that memory stays flat.
async fn results(session: &Session, id: &str, ResultFormat { format }: ResultFormat) -> Result<()> {
    let (mut client, mut kept) = (session.sweeps().await?, pb::ListSweepResultsResponse::default());
    let mut request = pb::ListSweepResultsRequest { id: id.into(), page_size: 1000, page_token: String::new() };
    loop {
        let page = client.list_sweep_results(request.clone()).await?.into_inner();
        match format {
            Format::Csv => {
                let mut writer = csv::Writer::from_writer(Vec::new());
                request.page_token.is_empty().then(|| writer.write_record(CSV_COLUMNS)).transpose()?;
                page.points.iter().flat_map(csv_rows).try_for_each(|row| writer.write_record(row))?;
                print::raw(str::from_utf8(&writer.into_inner()?)?)?;
            }
            Format::Jsonl => print::json_text(
                &page
                    .points
                    .iter()
                    .map(|point| Ok(serde_json::to_string(point)? + "\n"))
                    .collect::<Result<String>>()?,
            )?,
            Format::Table => kept.points.extend(page.points),
        }
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    let row = |point: &pb::SweepPoint| {
        let sizes = print::some_of(point.file_sizes.iter().map(pb::FileSize::interval), 16);
        [
            point.spec.clone(),
            last_word(point.status().as_str_name()),
            sizes + point.reason.trim_start_matches(&point.spec).trim_start(),
        ]
    };
    match format {
        Format::Table if session.global.json => print::json(&kept),
        Format::Table => print::line(&print::long_table(
            &["<point", "<status", "<M(k), or why not"],
            kept.points.iter().map(row),
            session.is_brief(),
        )),
        _ => Ok(()),
    }
}

async fn wait_for_results(session: &Session, id: &str, wanted: ResultFormat) -> Result<()> {
    print::remark(&status_line(&watch(session, id).await?));
    results(session, id, wanted).await
}

async fn list(session: &Session) -> Result<()> {
    let (mut client, mut all) = (session.sweeps().await?, pb::ListSweepsResponse::default());
    loop {
        let page = client
            .list_sweeps(pb::ListSweepsRequest { page_size: 1000, page_token: all.next_page_token })
            .await?
            .into_inner();
        all = pb::ListSweepsResponse {
            sweeps: [all.sweeps, page.sweeps].concat(),
            next_page_token: page.next_page_token,
        };
        if all.next_page_token.is_empty() {
            break;
        }
    }
    let row = |sweep: &pb::Sweep| {
        let counts =
            [sweep.points, sweep.exact, sweep.open, sweep.skipped, sweep.failed].map(|count| count.to_string());
        [sweep.id.clone(), last_word(sweep.state().as_str_name())]
            .into_iter()
            .chain(counts)
            .chain([print::span(sweep.budget), print::some_of(&sweep.specs, 2)])
    };
    let headings = ["<id", "<state", "points", "exact", "open", "skipped", "failed", "budget", "<specs"];
    if session.global.json {
        print::json(&all)
    } else {
        print::line(&print::table(&headings, all.sweeps.iter().map(row)))
    }
}

pub async fn run(session: &Session, command: Command) -> Result<()> {
    let state = |sweep: Option<pb::Sweep>| {
        if session.global.json {
            print::json(&pb::GetSweepResponse { sweep })
        } else {
            print::line(&status_line(&sweep.unwrap_or_default()))
        }
    };
    match command {
        Command::Run { new, results } => {
            let sweep = create(session, new).await?.sweep.unwrap_or_default();
            print::remark(&format!("sweep {} has {} point(s)", sweep.id, sweep.points));
            wait_for_results(session, &sweep.id, results).await
        }
        Command::Create(new) if session.global.json => print::json(&create(session, new).await?),
        Command::Create(new) => print::line(&create(session, new).await?.sweep.unwrap_or_default().id),
        Command::List => list(session).await,
        Command::Watch { id } => state(Some(watch(session, &id).await?)),
        Command::Results { id, results: wanted } => results(session, &id, wanted).await,
        Command::Cancel { id } => {
            state(session.sweeps().await?.cancel_sweep(pb::CancelSweepRequest { id }).await?.into_inner().sweep)
        }
        Command::Resume { id, budget, detach, results } => {
            let resumed = session
                .sweeps()
                .await?
                .resume_sweep(pb::ResumeSweepRequest { id: id.clone(), budget: budget.budget })
                .await?;
            if detach { state(resumed.into_inner().sweep) } else { wait_for_results(session, &id, results).await }
        }
    }
}
