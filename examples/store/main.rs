//! A small replicated key-value store on `fano-client`. docs/tutorials/service.md walks through it.

mod client;
mod mover;
mod node;
mod wire;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::Parser;
use client::Client;
use fano_client::{Endpoint, Settings, Watcher};
use tokio::io::{AsyncBufReadExt, BufReader};

#[derive(Parser)]
struct Args {
    #[command(subcommand)]
    command: Command,
    /// The Fano service
    #[arg(long, global = true, env = "FANO_SERVER", default_value = "http://127.0.0.1:50051")]
    server: String,
    /// Its access token
    #[arg(long, global = true, env = "FANO_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// The placement's name
    #[arg(long, global = true, default_value = "store")]
    placement: String,
    /// The file that keeps the last map
    #[arg(long, global = true, default_value = "store.map")]
    map: PathBuf,
    /// The seconds for which a read or a write is tried
    #[arg(long, global = true, default_value_t = 30)]
    patience: u64,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Run a storage node. It never talks to Fano
    Node {
        /// As the placement has it
        name: String,
        /// Such as 127.0.0.1:7001
        address: String,
        /// Its log [default: NAME.log]
        #[arg(long)]
        file: Option<PathBuf>,
    },
    /// Carry out the hand-overs
    Mover,
    /// Write a value
    Put { key: String, value: String },
    /// Print a value
    Get { key: String },
    /// Take `put KEY VALUE` and `get KEY` from standard input, and answer each with a line
    Shell,
}

impl Args {
    async fn watcher(&self) -> Result<Watcher> {
        let mut settings = Settings::new(Endpoint::from_shared(self.server.clone())?, &self.placement);
        settings.token.clone_from(&self.token);
        settings.saved_map = Some(self.map.clone());
        Ok(Watcher::start(settings).await?)
    }
}

async fn answer(client: &Client, words: &[&str]) -> Result<String> {
    match words {
        ["put", key, value] => client.put(key, value).await.map(|()| "ok".into()),
        ["get", key] => Ok(client.get(key).await?.unwrap_or_else(|| "(none)".into())),
        _ => bail!("write `put KEY VALUE` or `get KEY`"),
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    let args = Args::parse();
    if let Command::Node { name, address, file } = args.command {
        let file = file.unwrap_or_else(|| format!("{name}.log").into());
        return node::serve(name, &address, &file).await;
    }
    let placement = args.watcher().await?;
    let client = Client { placement: placement.clone(), patience: Duration::from_secs(args.patience) };
    match &args.command {
        Command::Put { key, value } => println!("{}", answer(&client, &["put", key, value]).await?),
        Command::Get { key } => println!("{}", answer(&client, &["get", key]).await?),
        Command::Shell => {
            let mut lines = BufReader::new(tokio::io::stdin()).lines();
            while let Some(line) = lines.next_line().await? {
                let outcome = answer(&client, &Vec::from_iter(line.splitn(3, ' '))).await;
                println!("{}", outcome.unwrap_or_else(|error| format!("error: {error}")));
            }
        }
        Command::Mover | Command::Node { .. } => match placement.run_mover(&mover::Nodes).await {},
    }
    Ok(placement.save().await?)
}
