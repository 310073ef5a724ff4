use anyhow::Result;
use fano_proto::v1 as pb;
use fano_server::SweepScope;

use super::sweep_results::{ResultFormat, last_word, results};
use crate::arguments::{Budget, Numbers};
use crate::connection::Session;
use crate::print;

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
    Watch {
        /// The sweep's id
        id: String,
    },
    /// Print the results so far
    Results {
        /// The sweep's id
        id: String,
        #[command(flatten)]
        results: ResultFormat,
    },
    /// Stop a sweep; what it has found is kept
    Cancel {
        /// The sweep's id
        id: String,
    },
    /// Go on with a sweep; a larger budget also takes up its open points
    Resume {
        /// The sweep's id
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

impl From<New> for pb::CreateSweepRequest {
    fn from(new: New) -> Self {
        let k = new.k.unwrap_or_default().up_to(fano_core::limits::MAX_NODES as u32);
        let request_id = new.request_id.unwrap_or_default();
        Self { specs: new.specs, k, budget: new.budget.budget, priority: new.priority, request_id }
    }
}

async fn create(session: &Session, request: pb::CreateSweepRequest) -> Result<pb::CreateSweepResponse> {
    Ok(session.sweeps().await?.create_sweep(request).await?.into_inner())
}

pub async fn run_to_the_end(session: &Session, request: pb::CreateSweepRequest, wanted: ResultFormat) -> Result<()> {
    let sweep = create(session, request).await?.sweep.unwrap_or_default();
    print::remark(&format!("sweep {} has {} point(s)", sweep.id, sweep.points));
    wait_for_results(session, &sweep.id, wanted).await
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
        Command::Run { new, results } => run_to_the_end(session, new.into(), results).await,
        Command::Create(new) if session.global.json => print::json(&create(session, new.into()).await?),
        Command::Create(new) => print::line(&create(session, new.into()).await?.sweep.unwrap_or_default().id),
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
