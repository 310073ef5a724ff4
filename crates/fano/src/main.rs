//! The `fano` command: a client of the service, the service itself, and its workers.

mod arguments;
mod commands;
mod connection;
mod failure;
mod failure_model;
mod files;
mod machine;
mod print;
mod report;
mod trust;
mod wishes;
mod wording;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use commands::*;
use connection::{CatalogUse, Global, Session};

/// Fractional repetition codes: build them, compute exactly what they hold and survive, and place data by them.
///
/// SOURCE is a spec such as 'projective-plane(q=3)', a file, - for standard input, a code's id, or
/// placement:NAME.
#[derive(Parser)]
#[command(name = "fano", version, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Subcommand)]
enum Command {
    /// How much any k nodes hold, how many failures a layout survives, and how that compares with the bounds
    #[command(alias = "analyse")]
    Analyze(analyze::Args),
    /// Write out a layout, or convert it to another format
    Build(designs::BuildArgs),
    /// List the families that specs can name
    Families,
    /// Say whether a spec can be built, is impossible, or is unknown to Fano
    Exists {
        /// Such as 'steiner(3, 13)'
        spec: String,
        #[command(flatten)]
        budget: arguments::Budget,
    },
    /// Place chunks on a cluster, or grow, shrink or mend a placement
    Plan(Box<plan::Args>),
    /// Keep placements under names, for services to watch, and change them without losing a write
    #[command(subcommand)]
    Placement(placement::Command),
    /// Compare the codes that suit a range of cluster sizes
    Recommend(recommend::Args),
    /// Find the best code for given parameters, and prove that there is no better
    Search(search::Args),
    /// Write a certificate for the lower ends, which anyone can check without trusting the solver
    Prove(certificates::ProveArgs),
    /// Check a certificate, and say what it proves
    Check(certificates::CheckArgs),
    /// Who sends what after failures
    RepairPlan(repair::Args),
    /// Take keys to their chunks and nodes
    Locate(repair::LocateArgs),
    /// How even and how safe a placement is
    Audit(audit::Args),
    /// How often layouts lose data, under failures, bursts and rebuilds
    Durability(durability::Args),
    /// Whether two layouts are isomorphic, with their profiles side by side
    Compare(compare::Args),
    /// Draw a layout or its profile as SVG
    Draw(draw::Args),
    /// The four summary tables of Olmez and Ramamoorthy's paper, from computed values
    Tables,
    /// Analyse ranges of parameters
    #[command(subcommand)]
    Sweep(sweep::Command),
    /// Search, check and move the catalog
    #[command(subcommand)]
    Catalog(catalog::Command),
    /// Put a file on a layout, repair it and get it back
    #[command(subcommand)]
    Store(store::Command),
    /// Make, list and revoke access tokens
    #[command(subcommand)]
    Token(token::Command),
    /// Run the service: gRPC, web pages and metrics on one port
    Serve(serve::Args),
    /// Take sweep jobs from a service's queue
    Worker(serve::WorkerArgs),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

impl Command {
    fn catalog_use(&self) -> CatalogUse {
        use catalog::Command::{Backup, Best, Export, List, Show, Verify};
        match self {
            Self::Placement(command) => command.catalog_use(),
            Self::Check(_) => CatalogUse::Optional,
            Self::Build(_) | Self::Families | Self::Exists { .. } | Self::Locate(_) => CatalogUse::Reads,
            Self::Catalog(List { .. } | Show { .. } | Best { .. } | Export { .. } | Backup { .. }) => CatalogUse::Reads,
            Self::Catalog(Verify { deep: false, .. }) | Self::Token(token::Command::List) => CatalogUse::Reads,
            Self::Sweep(sweep::Command::List | sweep::Command::Results { .. }) => CatalogUse::Reads,
            Self::Draw(args) if !args.analyses() => CatalogUse::Reads,
            Self::RepairPlan(args) if !args.analyses() => CatalogUse::Reads,
            _ => CatalogUse::Writes,
        }
    }
}

/// In a unit's or a container's settings, `NAME=` is how a variable is left unset.
fn without_empty_variables(command: clap::Command) -> clap::Command {
    let is_empty = |name: &std::ffi::OsStr| std::env::var_os(name).is_some_and(|value| value.is_empty());
    command
        .mut_args(|arg| if arg.get_env().is_some_and(is_empty) { arg.env(None) } else { arg })
        .mut_subcommands(without_empty_variables)
}

async fn run(command: Command, session: &Session) -> anyhow::Result<()> {
    match command {
        Command::Analyze(args) => analyze::run(session, args).await,
        Command::Build(args) => designs::build(session, args).await,
        Command::Families => designs::families(session).await,
        Command::Exists { spec, budget } => designs::exists(session, spec, budget).await,
        Command::Plan(args) => plan::run(session, *args).await,
        Command::Placement(command) => placement::run(session, command).await,
        Command::Recommend(args) => recommend::run(session, args).await,
        Command::Search(args) => search::run(session, args).await,
        Command::Prove(args) => certificates::prove(session, args).await,
        Command::Check(args) => certificates::check(session, args).await,
        Command::RepairPlan(args) => repair::run(session, args).await,
        Command::Locate(args) => repair::locate(session, args).await,
        Command::Audit(args) => audit::run(session, args).await,
        Command::Durability(args) => durability::run(session, args).await,
        Command::Compare(args) => compare::run(session, args).await,
        Command::Draw(args) => draw::run(session, args).await,
        Command::Tables => tables::run(session).await,
        Command::Sweep(command) => sweep::run(session, command).await,
        Command::Catalog(command) => catalog::run(session, command).await,
        Command::Store(command) => store::run(session, command).await,
        Command::Token(command) => token::run(session, command).await,
        Command::Serve(args) => serve::serve(session, args).await,
        Command::Worker(args) => serve::work(session, args).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "fano", &mut script);
            print::raw(&String::from_utf8_lossy(&script))
        }
    }
}

fn main() -> ExitCode {
    let matches = without_empty_variables(Cli::command()).get_matches();
    let Cli { command, global } = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let outcome = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let session = Session::new(global, command.catalog_use());
        let outcome = runtime.block_on(async {
            // With a handler, a write past the limit on a file's size is an error that names the file, and no kill.
            #[cfg(unix)]
            let _too_large = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::from_raw(
                rustix::process::Signal::XFSZ.as_raw(),
            ));
            let outcome = run(command, &session).await;
            session.close().await;
            outcome
        });
        runtime.shutdown_background();
        outcome
    });
    outcome.map_or_else(failure::report, |()| ExitCode::SUCCESS)
}

#[test]
fn every_commands_options_fit_together() {
    Cli::command().debug_assert();
}
