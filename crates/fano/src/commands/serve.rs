//! The commands that run until they are stopped: `serve` and `worker`.

use std::io::IsTerminal;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::builder::FalseyValueParser;
use fano_catalog::Access;
use fano_server::{ListenSettings, QueueSettings, Service, SweepScope, WorkerSettings, run_worker};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::arguments::{bytes, duration};
use crate::connection::Session;
use crate::failure::bad_input;
use crate::machine;

#[derive(clap::Args)]
pub struct Args {
    /// Any address but loopback needs tokens, or --allow-anonymous
    #[arg(long, env = "FANO_LISTEN", default_value = "127.0.0.1:50051", value_parser = address, value_name = "ADDRESS")]
    listen: SocketAddr,
    /// Give requests without a token full rights
    #[arg(long, env = "FANO_ALLOW_ANONYMOUS", value_parser = FalseyValueParser::new())]
    allow_anonymous: bool,
    /// The PEM certificate chain for TLS
    #[arg(long, env = "FANO_TLS_CERT", requires = "tls_key", value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// The PEM key for TLS
    #[arg(long, env = "FANO_TLS_KEY", requires = "tls_cert", value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// The searches that run at once
    #[arg(long, env = "FANO_SEARCHES", default_value_t = 2, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    searches: u32,
    /// The searches that may wait; more are refused with RESOURCE_EXHAUSTED
    #[arg(long, env = "FANO_MAX_WAITING", default_value_t = 64, value_name = "N")]
    max_waiting: usize,
    /// Cut every request's budget down to this
    #[arg(long, env = "FANO_MAX_BUDGET", value_parser = duration, value_name = "TIME")]
    max_budget: Option<fano_proto::Duration>,
    /// The memory for all requests together, such as 4GiB and at least 64MiB; they wait for it, or are refused with RESOURCE_EXHAUSTED [default: three quarters of the machine's or the cgroup's]
    #[arg(long, env = "FANO_MAX_MEMORY", value_parser = memory, value_name = "SIZE")]
    max_memory: Option<u64>,
    /// End a call whose client takes none of its answer, or stops in the middle of its request, for this long [default: 30s]
    #[arg(long, env = "FANO_WRITE_TIMEOUT", value_parser = timeout, value_name = "TIME")]
    write_timeout: Option<Duration>,
    /// Close a connection that has had no call for this long [default: 2m]
    #[arg(long, env = "FANO_IDLE_TIMEOUT", value_parser = timeout, value_name = "TIME")]
    idle_timeout: Option<Duration>,
    /// With a queue: the sweep points in flight at once. Keep it above the workers' threads
    #[arg(long, env = "FANO_QUEUE_WINDOW", default_value_t = 64, value_name = "N")]
    queue_window: usize,
    #[command(flatten)]
    queue: Queue,
    #[command(flatten)]
    logging: Logging,
}

#[derive(clap::Args)]
pub struct WorkerArgs {
    /// Recorded with each result [default: the host's name and the process id]
    #[arg(long, env = "FANO_WORKER_NAME")]
    name: Option<String>,
    #[command(flatten)]
    queue: Queue,
    #[command(flatten)]
    logging: Logging,
}

#[derive(clap::Args)]
struct Queue {
    /// The PostgreSQL database through which sweeps go to workers, as postgres://…
    #[arg(long, env = "FANO_QUEUE", hide_env_values = true, value_name = "URL")]
    queue: Option<String>,
    /// Services that share a database need different names
    #[arg(long, env = "FANO_QUEUE_NAME", default_value = "fano", value_name = "NAME")]
    queue_name: String,
}

impl Queue {
    fn settings(self) -> Option<QueueSettings> {
        let mut settings = QueueSettings::new(self.queue.filter(|url| !url.is_empty())?);
        settings.name = self.queue_name;
        Some(settings)
    }
}

#[derive(clap::Args)]
struct Logging {
    /// error, warn, info or debug; debug has every request and job
    #[arg(long, env = "FANO_LOG", default_value = "info", value_parser = ["error", "warn", "info", "debug"], value_name = "LEVEL")]
    log: String,
    #[arg(long, env = "FANO_LOG_FORMAT", default_value = "text", value_parser = ["text", "json"], value_name = "FORMAT")]
    log_format: String,
}

impl Logging {
    fn start(&self) {
        // Libraries stay quiet: their detailed logs could show headers, and so tokens.
        let level = self.log.parse().unwrap_or(LevelFilter::INFO);
        let filter = Targets::new().with_default(LevelFilter::ERROR).with_target("fano", level);
        let logger = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
        let logger = if self.log_format == "json" {
            logger.json().flatten_event(true).boxed()
        } else {
            logger.with_ansi(std::io::stderr().is_terminal()).boxed()
        };
        tracing_subscriber::registry().with(logger).with(filter).init();
    }
}

fn address(text: &str) -> Result<SocketAddr, String> {
    text.to_socket_addrs()
        .ok()
        .and_then(|mut addresses| addresses.next())
        .ok_or_else(|| "expected a host and a port, such as 127.0.0.1:50051".into())
}

fn memory(text: &str) -> Result<u64, String> {
    const LEAST: u64 = 64 << 20;
    let too_little = || format!("the service needs at least {} MiB; give a size such as 4GiB", LEAST >> 20);
    Some(bytes(text)?).filter(|&bytes| bytes >= LEAST).ok_or_else(too_little)
}

fn timeout(text: &str) -> Result<Duration, String> {
    let time = Duration::try_from(duration(text)?).ok();
    time.filter(|time| !time.is_zero()).ok_or_else(|| "expected a time above 0, such as 30s".into())
}

/// Ends on SIGTERM or Ctrl-C. The handler is in place once this has returned.
fn termination() -> Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_close()?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = tokio::signal::ctrl_c() => {}
        }
    })
}

pub async fn serve(session: &Session, args: Args) -> Result<()> {
    args.logging.start();
    let stop = termination()?;
    let mut settings = session.settings(session.catalog_path()?, Access::ReadWrite);
    let max_memory = args.max_memory.unwrap_or_else(machine::default_max_memory);
    settings.max_memory = Some(max_memory);
    (settings.searches, settings.max_waiting, settings.lower_priority) =
        (args.searches as usize, args.max_waiting, true);
    settings.max_budget = args.max_budget.map(TryInto::try_into).transpose()?;
    let catalog = settings.catalog.display().to_string();
    let service = Service::open(settings).await?;
    let mut listen = ListenSettings::new(args.listen);
    (listen.tls, listen.allow_anonymous) = (args.tls_cert.zip(args.tls_key), args.allow_anonymous);
    listen.write_timeout = args.write_timeout.unwrap_or(listen.write_timeout);
    listen.idle_timeout = args.idle_timeout.unwrap_or(listen.idle_timeout);
    let outcome = async {
        let listener = service.listen(&listen).await?;
        if let Some(mut queue) = args.queue.settings() {
            queue.window = args.queue_window;
            service.use_queue(&queue).await?;
        }
        service.run_sweeps(SweepScope::All);
        tracing::info!(url = listener.url, catalog, max_memory, release = fano_server::RELEASE, "listening");
        service.serve(listener, stop).await
    };
    let outcome = outcome.await;
    service.stop().await;
    Ok(outcome?)
}

pub async fn work(session: &Session, args: WorkerArgs) -> Result<()> {
    args.logging.start();
    let Some(queue) = args.queue.settings().filter(|_| session.global.server.is_some()) else {
        return Err(bad_input("a worker needs the service's --server URL and its --queue postgres://…"));
    };
    let host = || {
        std::env::var("HOSTNAME")
            .or_else(|_| std::fs::read_to_string("/etc/hostname"))
            .unwrap_or_else(|_| "worker".into())
    };
    let name = args.name.unwrap_or_else(|| format!("{}-{}", host().trim(), std::process::id()));
    let threads = session
        .global
        .threads
        .map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), |threads| threads as usize);
    tokio::select! {
        outcome = run_worker(session.transport().await?, WorkerSettings::new(queue, name, threads)) => Ok(outcome?),
        () = termination()? => Ok(()),
    }
}
