//! `repair-plan` and `locate`.

use anyhow::Result;
use fano_proto::v1 as pb;

use crate::arguments::{Budget, OuterCode, Pools, Reading};
use crate::connection::Session;
use crate::print;

const KEYS_A_REQUEST: usize = 10_000;

#[derive(clap::Args)]
pub struct Args {
    /// A spec, a file, - for standard input, or a code's id
    source: String,
    /// The failed nodes, by name. Nodes without names count from 0
    #[arg(long, value_name = "A,B", value_delimiter = ',', required_unless_present = "all")]
    failed: Vec<String>,
    /// The table for every single failure
    #[arg(long, conflicts_with = "failed")]
    all: bool,
    /// The chunks that each helper sends [default: the most that works]
    #[arg(long)]
    beta: Option<u32>,
    /// A chunk,bytes file with the chunks' sizes
    #[arg(long, value_name = "FILE")]
    sizes: Option<std::path::PathBuf>,
    #[command(flatten)]
    outer: OuterCode,
    #[command(flatten)]
    pools: Pools,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    reading: Reading,
}

#[derive(clap::Args)]
pub struct LocateArgs {
    /// A spec, a file, - for standard input, or a code's id
    source: String,
    /// Left out, keys are read from standard input, one a line
    #[arg(value_name = "KEY")]
    keys: Vec<String>,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    reading: Reading,
}

impl Args {
    pub fn analyses(&self) -> bool {
        self.outer.k.is_some()
    }
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let request = pb::PlanRepairRequest {
        source: Some(args.reading.source(&args.source)?.into()),
        failed: args.failed,
        each_single_failure: args.all,
        beta: args.beta,
        file_size: args.outer.file_size.unwrap_or(0),
        k: args.outer.k.unwrap_or(0),
        cluster_files: args.pools.files()?,
        sizes: crate::arguments::sizes(args.sizes.as_deref())?,
        budget: args.budget.budget,
    };
    let mut answer = print::waiting("planning", session.placements().await?.plan_repair(request)).await?;
    print::remarks(&mut answer);
    if session.global.json {
        return print::json(&answer);
    }
    let row = |transfer: &pb::Transfer| {
        [transfer.round.to_string(), transfer.node.clone(), transfer.helper.clone(), transfer.chunks.join(" ")]
    };
    let table = print::long_table(
        &["round", "<rebuilds", "<helper", "<sends chunks"],
        answer.plans.iter().flat_map(|plan| &plan.transfers).map(row),
        session.is_brief(),
    );
    let all = |list: fn(&pb::RepairPlan) -> &Vec<String>, meaning: &str| {
        let names: Vec<&str> = answer.plans.iter().flat_map(list).map(String::as_str).collect();
        if names.is_empty() { String::new() } else { format!("{} ({meaning})", names.join(" ")) }
    };
    let busiest = answer.plans.iter().map(|plan| plan.busiest_helper_load).max().unwrap_or(0);
    let sent =
        answer.plans.iter().flat_map(|plan| &plan.transfers).map(|transfer| transfer.bytes.map(|bytes| bytes as f64));
    let traffic = (
        "Traffic",
        sent.sum::<Option<f64>>().filter(|&bytes| bytes > 0.0).map(fano_web::figures::size).unwrap_or_default(),
    );
    if answer.erasure_coded {
        let facts = print::facts([
            traffic,
            ("Erasure code", "each lost shard is decoded from those of k helpers".into()),
            ("Busiest", format!("helper sends {busiest} shard(s)")),
            ("Lost", all(|plan| &plan.lost, "fewer than k shards left")),
        ]);
        return print::line(&format!("{table}\n\n{facts}"));
    }
    let has_outer_code = args.outer.k.or(args.outer.file_size).is_some();
    let facts = print::facts([
        (
            "β",
            if answer.beta == 0 {
                "none works for this layout, with the copies that it has now".into()
            } else {
                answer.beta.to_string()
            },
        ),
        ("Busiest", format!("helper sends {busiest} chunk(s)")),
        traffic,
        ("No β-repair", all(|plan| &plan.plainly_copied, "copied with the least load on the busiest helper")),
        ("Decode", all(|plan| &plan.needs_decoding, "no copy left; the outer code brings them back")),
        (
            "Lost",
            all(
                |plan| &plan.lost,
                if has_outer_code {
                    "no copy left, and too few chunks to decode"
                } else {
                    "no copy left; with --k, an outer code may decode them"
                },
            ),
        ),
    ]);
    print::line(&format!("{table}\n\n{facts}"))
}

/// So that all batches of keys are located in the same version of a named placement.
fn at_version(source: pb::Source, version: u64) -> pb::Source {
    match source.source {
        Some(pb::source::Source::Spec(spec)) if !spec.contains('@') => {
            pb::source::Source::Spec(format!("{spec}@{version}")).into()
        }
        _ => source,
    }
}

pub async fn locate(session: &Session, args: LocateArgs) -> Result<()> {
    let mut source: pb::Source = args.reading.source(&args.source)?.into();
    let keys = if args.keys.is_empty() { std::io::stdin().lines().collect::<Result<_, _>>()? } else { args.keys };
    let (mut client, mut answer) = (session.placements().await?, pb::LocateResponse::default());
    // Even without keys, the answer tells about the source.
    for batch in keys.chunks(KEYS_A_REQUEST).chain(keys.is_empty().then_some(&keys[..])) {
        let request = pb::LocateRequest {
            source: Some(source.clone()),
            keys: batch.to_vec(),
            binary_keys: Vec::new(),
            budget: args.budget.budget,
        };
        let part = client.locate(request).await?.into_inner();
        answer.locations.extend(part.locations);
        answer.nodes.extend(part.nodes);
        if answer.version == 0 && part.version > 0 && keys.len() > KEYS_A_REQUEST {
            source = at_version(source, part.version);
        }
        answer.version = part.version;
        answer.chunks = part.chunks;
        answer.warnings = part.warnings;
        answer.notices = part.notices;
    }
    answer.nodes.sort_by(|a, b| fano_core::natural_order(&a.name, &b.name));
    answer.nodes.dedup();
    print::remarks(&mut answer);
    if session.global.json {
        return print::json(&answer);
    }
    if answer.version > 0 {
        print::remark(&format!("the placement is at version {}", answer.version));
        let row = |(key, at): (String, pb::Location)| {
            [key, format!("{}@{}", at.chunk, at.chunk_version), at.nodes.join(" "), at.also_write_to.join(" ")]
        };
        let headings = ["<key", "<chunk@version", "<nodes, leader first", "<also write to"];
        return print::line(&print::table(&headings, keys.into_iter().zip(answer.locations).map(row)));
    }
    let rows =
        keys.into_iter().zip(answer.locations).map(|(key, location)| [key, location.chunk, location.nodes.join(" ")]);
    print::line(&print::table(&["<key", "<chunk", "<nodes, leader first"], rows))
}
