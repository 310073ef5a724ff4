use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use fano_core::Layout;
use fano_proto::v1 as pb;
use fano_store::{Code, Store, StoreError, StoreSummary};
use indicatif::HumanBytes;
use serde_json::json;

use crate::arguments::{Budget, Reading};
use crate::connection::Session;
use crate::failure::bad_input;
use crate::{files, print};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Encode a file and write each node's share to DIR/node-N/
    Put(Put),
    /// Recover the file from whichever nodes are there
    Get {
        #[command(flatten)]
        place: Place,
        /// Where to write the file
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
    /// Rebuild lost nodes by copying, or past the resilience by decoding
    Repair(Place),
    /// Check every piece and mend the bad ones
    Scrub(Place),
}

#[derive(clap::Args)]
pub struct Place {
    /// The folder that has a folder for each node
    #[arg(long)]
    dir: PathBuf,
    /// Which store, where DIR has the folders of several
    #[arg(long, value_name = "ID")]
    store: Option<String>,
}

fn describe(store: &StoreSummary) -> String {
    let names = store.folders.iter().map(|folder| folder.file_name().unwrap_or_default().to_string_lossy());
    format!(
        "{}: a file of {} with the BLAKE3 hash {:.12}…, on {} of its {} nodes ({})",
        store.id,
        HumanBytes(store.file_bytes),
        store.blake3,
        store.folders.len(),
        store.nodes,
        print::some_of(names, 8)
    )
}

impl Place {
    /// Says what else is there, and which folders have another number than their node.
    fn open(&self) -> Result<Store> {
        let opened = match &self.store {
            Some(id) => Store::open_by_id(&self.dir, id.trim()),
            None => Store::open(&self.dir),
        };
        let listing =
            |stores: &[StoreSummary]| stores.iter().map(|store| format!("\n  {}", describe(store))).collect::<String>();
        let store = match opened {
            Err(error @ (StoreError::TwoStores(_) | StoreError::NoSuchStore { .. })) => {
                return Err(bad_input(format!(
                    "{error}. --store ID takes one of these:{}",
                    listing(&Store::list(&self.dir)?)
                )));
            }
            other => other?,
        };
        let stores = Store::list(&self.dir)?;
        if stores.len() > 1 && self.store.is_none() {
            print::remark(&format!(
                "warning: {} has the folders of several stores; {} is used, and --store ID chooses another:{}",
                self.dir.display(),
                store.id(),
                listing(&stores)
            ));
        }
        let renumbered = store.renumbered()?;
        if !renumbered.is_empty() {
            let name = |folder: &PathBuf| folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
            let pairs = renumbered.iter().map(|(node, folder)| format!("{}={node}", name(folder)));
            print::remark(&format!(
                "note: these folders hold another node than their name says, and keep their names: {}",
                print::some_of(pairs, 20)
            ));
        }
        Ok(store)
    }
}

#[derive(clap::Args)]
pub struct Put {
    /// The file to store
    file: PathBuf,
    /// The layout
    #[arg(long, value_name = "SOURCE")]
    code: String,
    /// Any K nodes will recover the file
    #[arg(long)]
    k: u32,
    /// The folder that has a folder for each node
    #[arg(long)]
    dir: PathBuf,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    reading: Reading,
}

fn with_progress<T>(work: impl FnOnce(fano_store::Progress) -> Result<T, StoreError>) -> Result<T> {
    let bar = print::progress_bar("{spinner} [{bar:30}] {bytes}/{total_bytes} {bytes_per_sec}");
    Ok(work(&mut |done, total| {
        bar.set_length(total);
        bar.set_position(done);
    })?)
}

fn answer(session: &Session, json: serde_json::Value, text: String) -> Result<()> {
    if session.global.json { print::json(&json) } else { print::line(&text) }
}

async fn code_for(session: &Session, args: &Put) -> Result<Code> {
    let (source, mut client) = (args.reading.source(&args.code)?, session.codes().await?);
    let request = pb::AnalyzeRequest {
        source: Some(source.clone().into()),
        k: vec![args.k],
        budget: args.budget.budget,
        ..Default::default()
    };
    let mut analysis = print::waiting("finding M(k)", client.analyze(request)).await?;
    print::remarks(&mut analysis);
    let size = analysis.file_sizes.first().cloned().unwrap_or_default();
    anyhow::ensure!(
        size.proof != "imported",
        "M({}) is only another catalog's claim; prove it here with a larger --budget before data rests on it",
        args.k
    );
    if size.lower < size.upper {
        print::remark(&format!(
            "note: M({}) is only known to be {}, so the proved lower end {} is used",
            args.k,
            size.interval(),
            size.lower
        ));
    }
    let layout = client
        .build(pb::BuildRequest { source: Some(source.into()), output: None, budget: args.budget.budget })
        .await?
        .into_inner()
        .layout
        .unwrap_or_default();
    let layout = Layout::new(
        analysis.code.unwrap_or_default().symbols as usize,
        layout.nodes.into_iter().map(|node| node.symbols).collect(),
    )?;
    Ok(Code {
        layout,
        k: args.k as usize,
        file_size: size.lower as usize,
        beta: analysis.repair.map(|repair| repair.beta),
    })
}

async fn put(session: &Session, args: Put) -> Result<()> {
    let code = code_for(session, &args).await?;
    let store = with_progress(|progress| Store::put(&args.file, &code, &args.dir, progress))?;
    let Code { layout, k, file_size, .. } = store.code();
    let (nodes, symbols) = (layout.node_count(), layout.symbol_count());
    let (pieces, descriptions) = (store.stored_bytes(), store.description_bytes());
    let text = format!(
        "stored {} as {} on {nodes} nodes: {file_size} symbols extended to {symbols}, so any {k} nodes recover it",
        HumanBytes(store.file_bytes()),
        HumanBytes(pieces + descriptions)
    );
    if descriptions > pieces {
        print::remark(&format!(
            "note: the descriptions take {}, since every node has the whole layout",
            HumanBytes(descriptions)
        ));
    }
    let json = json!({
        "id": store.id(), "file_bytes": store.file_bytes(), "stored_bytes": pieces + descriptions,
        "description_bytes": descriptions, "nodes": nodes, "symbols": symbols, "k": k, "file_size": file_size,
    });
    answer(session, json, text)
}

fn node_table(heading: &str, counts: &BTreeMap<u32, u64>) -> String {
    print::table(&["node", heading], counts.iter().map(|(node, count)| [node.to_string(), count.to_string()]))
}

fn note_set_aside(folders: &[PathBuf]) {
    folders.iter().for_each(|folder| {
        print::remark(&format!("warning: a node folder of another store was moved to {}", folder.display()))
    });
}

fn repair(session: &Session, store: &Store) -> Result<()> {
    let report = with_progress(|progress| store.repair(progress))?;
    note_set_aside(&report.set_aside);
    let total: u64 = report.bytes_read.values().sum();
    let method = match (report.decoded_stripes, &report.plainly_copied[..]) {
        (0, []) => "β-repair, by copying alone".into(),
        (0, nodes) => format!("copying alone; no β-repair was left for node(s) {}", print::some_of(nodes, 20)),
        (stripes, _) => format!("past the layout's resilience, so it fell back to decoding in {stripes} stripe(s)"),
    };
    let facts = print::facts([
        ("Rebuilt", format!("node(s) {}", print::some_of(&report.rebuilt, 50))),
        ("Method", method),
        ("Read", format!("{total} bytes ({})", HumanBytes(total))),
        (
            "Reed–Solomon",
            format!(
                "alone would have read {} bytes ({})",
                report.reed_solomon_bytes,
                HumanBytes(report.reed_solomon_bytes)
            ),
        ),
    ]);
    let text = if report.rebuilt.is_empty() {
        "no node is lost; `fano store scrub` checks their contents".into()
    } else {
        format!("{facts}\n\n{}", node_table("bytes read", &report.bytes_read))
    };
    let json = json!({
        "rebuilt": report.rebuilt, "plainly_copied": report.plainly_copied, "decoded_stripes": report.decoded_stripes,
        "bytes_read": report.bytes_read, "total_bytes_read": total, "reed_solomon_bytes": report.reed_solomon_bytes,
    });
    answer(session, json, text)
}

fn scrub(session: &Session, store: &Store) -> Result<()> {
    let report = with_progress(|progress| store.scrub(progress))?;
    note_set_aside(&report.set_aside);
    let (pieces, descriptions) = (report.mended_pieces.values().sum::<u64>(), report.mended_descriptions.len());
    let mut text = format!(
        "checked {} piece(s); mended {pieces} and {descriptions} description(s), with decoding in {} stripe(s)",
        report.checked_pieces, report.decoded_stripes
    );
    text.extend((pieces > 0).then(|| format!("\n\n{}", node_table("pieces mended", &report.mended_pieces))));
    let json = json!({
        "checked_pieces": report.checked_pieces, "mended_pieces": report.mended_pieces,
        "mended_descriptions": report.mended_descriptions, "decoded_stripes": report.decoded_stripes,
    });
    answer(session, json, text)
}

pub async fn run(session: &Session, command: Command) -> Result<()> {
    match command {
        Command::Put(args) => put(session, args).await,
        Command::Repair(place) => repair(session, &place.open()?),
        Command::Scrub(place) => scrub(session, &place.open()?),
        Command::Get { place, out } => {
            let store = place.open()?;
            let folders = Store::list(&place.dir)?.into_iter().flat_map(|store| store.folders);
            let own_files = folders.flat_map(|folder| folder.read_dir().into_iter().flatten().flatten());
            own_files.filter_map(|file| file.path().metadata().ok()).for_each(|file| files::note_input(&file));
            files::check_output(&out)?;
            with_progress(|progress| store.get(&out, progress))?;
            answer(
                session,
                json!({"file_bytes": store.file_bytes(), "id": store.id()}),
                format!("wrote {} ({})", out.display(), HumanBytes(store.file_bytes())),
            )
        }
    }
}
