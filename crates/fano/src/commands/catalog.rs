use std::path::PathBuf;

use anyhow::Result;
use fano_proto::v1 as pb;

use super::exchange;
use crate::arguments::{Budget, Reading, duration};
use crate::connection::Session;
use crate::{print, report};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Search the codes
    List {
        #[command(flatten)]
        filter: Filter,
        #[arg(long, default_value = "created", value_parser = ["created", "nodes", "symbols", "alpha", "rho", "beta", "resilience"])]
        sort: String,
        /// Largest or newest first
        #[arg(long)]
        desc: bool,
        /// The codes on a page, at most 1000
        #[arg(long, default_value_t = 200)]
        limit: u32,
        /// Go on from an earlier page
        #[arg(long, value_name = "TOKEN")]
        page: Option<String>,
    },
    /// All that is known about a code, and where it came from
    Show {
        /// A code's id
        id: String,
    },
    /// The best known code with given parameters
    Best {
        /// The nodes, n
        #[arg(long)]
        nodes: u32,
        /// The symbols on each node, α
        #[arg(long)]
        alpha: u32,
        /// The copies of each symbol, ρ
        #[arg(long)]
        rho: u32,
        /// Best is the code in which any K nodes hold most
        #[arg(long)]
        k: u32,
    },
    /// Give a code a name or a note
    Annotate {
        /// A code's id
        id: String,
        /// What lists call it
        #[arg(long, required_unless_present = "note")]
        name: Option<String>,
        /// Any text to keep with it
        #[arg(long)]
        note: Option<String>,
    },
    /// Recheck every layout, id and witness
    Verify {
        /// Prove the lower bounds again too, within the budget for each code
        #[arg(long)]
        deep: bool,
        #[command(flatten)]
        budget: Budget,
    },
    /// Write the catalog, or a selection, as JSON Lines
    Export {
        /// The file to write, whole or not at all [default: standard output]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        /// Leave the certificates out, which can be large
        #[arg(long)]
        without_certificates: bool,
        #[command(flatten)]
        filter: Filter,
    },
    /// Take in exports, or every layout of design files; all or nothing
    Import {
        /// Exports, or files with any number of layouts
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// The time for proving each code's values here [default: 200ms]
        #[arg(long, value_parser = duration, value_name = "TIME")]
        budget: Option<fano_proto::Duration>,
        #[command(flatten)]
        reading: Reading,
    },
    /// Copy the SQLite file, safely even while it is in use
    Backup {
        /// Where to write the copy
        file: PathBuf,
    },
    /// Put a backup in the catalog's place; the catalog that was there is kept beside it
    Restore {
        /// A copy that `backup` wrote
        file: PathBuf,
    },
}

#[derive(clap::Args)]
pub struct Filter {
    /// Only these codes
    #[arg(value_name = "ID")]
    ids: Vec<String>,
    /// The outermost family of a spec that builds it
    #[arg(long)]
    family: Option<String>,
    /// The nodes, n: a number or a range such as 10..20, as are the next five
    #[arg(long)]
    nodes: Option<pb::Spread>,
    /// The symbols, θ
    #[arg(long)]
    symbols: Option<pb::Spread>,
    /// The symbols on each node, α
    #[arg(long)]
    alpha: Option<pb::Spread>,
    /// The copies of each symbol, ρ
    #[arg(long)]
    rho: Option<pb::Spread>,
    /// The symbols that each helper sends in a repair, β
    #[arg(long)]
    beta: Option<pb::Spread>,
    /// The failures at once that it survives
    #[arg(long)]
    resilience: Option<pb::Spread>,
    /// A bound met at some k above 1, and for the FR and dual capacities with M(k) < θ: singleton, locality, local-fr, fr-capacity, dual-capacity or mbr-capacity
    #[arg(long, value_name = "BOUND")]
    meets: Option<String>,
    /// Only codes with some M(k) still open
    #[arg(long, conflicts_with = "exact")]
    open: bool,
    /// Only codes whose whole profile is exact
    #[arg(long)]
    exact: bool,
    /// Part of the id, name, note or a spec
    #[arg(long)]
    text: Option<String>,
}

impl From<Filter> for pb::CodeFilter {
    fn from(
        Filter { ids, family, nodes, symbols, alpha, rho, beta, resilience, meets, open, exact, text }: Filter,
    ) -> Self {
        let [family, meets, text] = [family, meets, text].map(Option::unwrap_or_default);
        Self {
            family,
            nodes,
            symbols,
            alpha,
            rho,
            beta,
            resilience,
            meets,
            open: (open || exact).then_some(open),
            text,
            ids,
        }
    }
}

fn entries<'a>(entries: impl IntoIterator<Item = &'a pb::CatalogEntry>) -> String {
    let row = |entry: &pb::CatalogEntry| {
        let code = entry.code.clone().unwrap_or_default();
        let numbers = [code.nodes, code.symbols, code.alpha, code.rho, entry.beta, entry.resilience, entry.open_values]
            .map(print::or_dash);
        let name =
            Some(&entry.name).filter(|name| !name.is_empty()).or(entry.specs.first()).cloned().unwrap_or_default();
        [code.id].into_iter().chain(numbers).chain([name])
    };
    print::table(&["<id", "n", "θ", "α", "ρ", "β", "survives", "open", "<name or spec"], entries.into_iter().map(row))
}

fn details(stored: &pb::GetCodeResponse, is_brief: bool) -> String {
    let entry = stored.entry.clone().unwrap_or_default();
    let mut facts = vec![("Name", entry.name), ("Note", entry.note), ("Specs", entry.specs.join(", "))];
    facts.extend(stored.contradictions.iter().map(|message| ("Contradiction", message.clone())));
    let row = |run: &pb::Run| {
        let requester = format!("{}{}", run.requester, if run.imported { " [imported]" } else { "" });
        [
            print::time(run.time),
            requester,
            run.worker.clone(),
            run.release.clone(),
            print::span(run.cost),
            run.methods.join(", "),
        ]
    };
    let runs = print::long_table(
        &["<when", "<asked by", "<worker", "<release", "cost", "<methods"],
        stored.runs.iter().map(row),
        is_brief,
    );
    format!(
        "{}\n{}\n\n{runs}",
        print::facts(facts),
        stored.analysis.as_ref().map_or(String::new(), |analysis| report::of(analysis, is_brief))
    )
    .trim_start()
    .into()
}

pub async fn run(session: &Session, command: Command) -> Result<()> {
    let json = session.global.json;
    match command {
        Command::List { filter, sort, desc, limit, page } => {
            let order_by = sort + if desc { " desc" } else { "" };
            let request = pb::ListCodesRequest {
                filter: Some(filter.into()),
                order_by,
                page_size: limit,
                page_token: page.unwrap_or_default(),
            };
            let found = session.catalog().await?.list_codes(request).await?.into_inner();
            if !found.next_page_token.is_empty() {
                print::remark(&format!("note: there are more; the next page is --page {}", found.next_page_token));
            }
            if json { print::json(&found) } else { print::line(&entries(&found.codes)) }
        }
        Command::Show { id } => {
            let mut stored =
                session.codes().await?.get_code(pb::GetCodeRequest { id, include_layout: false }).await?.into_inner();
            stored.analysis.iter_mut().for_each(print::remarks);
            if json { print::json(&stored) } else { print::line(&details(&stored, session.is_brief())) }
        }
        Command::Best { nodes, alpha, rho, k } => {
            let best = session
                .catalog()
                .await?
                .find_best_code(pb::FindBestCodeRequest { nodes, alpha, rho, k })
                .await?
                .into_inner();
            let size = best.file_size.as_ref().map(pb::FileSize::interval).unwrap_or_default();
            let (bound, proof) = (best.upper_bound, &best.upper_proof);
            let standing = match bound.saturating_sub(size.lower) {
                0 => format!("No code with these parameters does better ({proof})."),
                short => format!(
                    "That is {short} below the bound of {bound} ({proof}); `fano search` looks for a better code."
                ),
            };
            let text = format!("{}\n\nM({k}) = {size}. {standing}", entries(&best.entry));
            if json { print::json(&best) } else { print::line(&text) }
        }
        Command::Annotate { id, name, note } => {
            let updated =
                session.catalog().await?.update_code(pb::UpdateCodeRequest { id, name, note }).await?.into_inner();
            if json { print::json(&updated) } else { print::line(&entries(&updated.entry)) }
        }
        Command::Verify { deep, budget } => {
            exchange::verify(session, pb::VerifyCatalogRequest { deep, budget: budget.budget }).await
        }
        Command::Export { out, filter, without_certificates } => {
            exchange::export(
                session,
                pb::ExportCatalogRequest { filter: Some(filter.into()), without_certificates },
                out.as_deref(),
            )
            .await
        }
        Command::Import { files, budget, reading } => exchange::import(session, &files, budget, &reading).await,
        Command::Backup { file } => exchange::backup(session, &file).await,
        Command::Restore { file } => exchange::restore(session, &file).await,
    }
}
