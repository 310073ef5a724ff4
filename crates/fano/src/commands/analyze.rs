use anyhow::{Context, Result};
use fano_proto::v1 as pb;

use crate::arguments::{Budget, Numbers, Reading};
use crate::connection::Session;
use crate::print;

const SHOWN_WITNESS_NODES: usize = 12;

#[derive(clap::Args)]
pub struct Args {
    source: String,
    /// The numbers of nodes to work out, such as 3,5..8 [default: all]
    #[arg(long)]
    k: Option<Numbers>,
    /// The symbols that each helper sends [default: the most that works]
    #[arg(long)]
    beta: Option<u32>,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    reading: Reading,
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let source = Some(args.reading.source(&args.source)?.into());
    let request = pb::AnalyzeRequest {
        source,
        k: args.k.unwrap_or_default().0,
        budget: args.budget.budget,
        beta: args.beta,
        threads: 0,
    };
    let analysis = follow(session, request).await?;
    print::input(analysis.input.as_ref());
    print::warnings(&analysis.warnings);
    if session.global.json { print::json(&analysis) } else { print::line(&report(&analysis)) }
}

/// Shows the bounds narrowing. On Ctrl-C it returns what is known so far.
pub async fn follow(session: &Session, request: pb::AnalyzeRequest) -> Result<pb::AnalyzeResponse> {
    let request = pb::AnalyzeRequest { threads: session.global.threads.unwrap_or(0), ..request };
    let mut client = session.codes().await?;
    let bar = print::progress_bar("{spinner} [{bar:30}] {msg} {elapsed}")
        .with_message("building and finding the canonical form");
    let mut latest = None;
    let receive = async {
        let mut updates =
            client.stream_analyze(pb::StreamAnalyzeRequest { request: Some(request) }).await?.into_inner();
        while let Some(pb::StreamAnalyzeResponse { analysis: Some(analysis), .. }) = updates.message().await? {
            let (exact, all) =
                (analysis.file_sizes.iter().filter(|size| size.lower == size.upper).count(), analysis.file_sizes.len());
            bar.update(|state| {
                state.set_len(all as u64);
                state.set_pos(exact as u64);
            });
            bar.set_message(format!("{exact} of {all} values exact"));
            latest = Some(analysis);
        }
        anyhow::Ok(())
    };
    let is_interrupted = tokio::select! {
        biased;
        _ = tokio::signal::ctrl_c() => true,
        outcome = receive => outcome.map(|()| false)?,
    };
    let mut analysis = latest.context("interrupted before anything was known")?;
    analysis.warnings.extend(
        is_interrupted.then(|| "interrupted; this is what is known so far, and a new run goes on from here".into()),
    );
    Ok(analysis)
}

fn summary(analysis: &pb::AnalyzeResponse, names: &dyn Fn(&[u32]) -> String) -> String {
    let (code, input) = (analysis.code.clone().unwrap_or_default(), analysis.input.clone().unwrap_or_default());
    let regularity = if code.regular {
        format!("α = {} a node, ρ = {} copies", code.alpha, code.rho)
    } else {
        "not regular".into()
    };
    let read_as = if matches!(input.format.as_str(), "spec" | "id" | "layout") {
        String::new()
    } else {
        format!("{} file", input.format)
    };
    let structure = analysis.structure.as_ref().map(|structure| {
        let traits = [
            (true, format!("two nodes share at most {}", structure.max_overlap)),
            (structure.steiner_system, "Steiner system".into()),
            (structure.net, "net".into()),
            (
                true,
                structure
                    .resolvable
                    .map_or("not known to be resolvable", |yes| if yes { "resolvable" } else { "not resolvable" })
                    .into(),
            ),
            (structure.components > 1, format!("{} disjoint parts", structure.components)),
            (
                true,
                if structure.expansion > 1 {
                    format!("trivial {}-fold expansion", structure.expansion)
                } else {
                    "no trivial expansion".into()
                },
            ),
        ];
        traits.into_iter().filter(|found| found.0).map(|found| found.1).collect::<Vec<String>>().join(", ")
    });
    let survives = |resilience: Option<&pb::Resilience>, how: &str| {
        resilience.map_or(String::new(), |resilience| {
            format!("{} failure(s) {how}; not the loss of {}", resilience.interval(), names(&resilience.witness))
        })
    };
    let repair = analysis.repair.as_ref();
    let helpers = |repair: &pb::Repair| {
        let local = if repair.helpers < code.nodes {
            format!("; locally repairable for k > {}", repair.helpers)
        } else {
            String::new()
        };
        format!("{} helper(s) send β = {} symbol(s) each{local}", repair.helpers, repair.beta)
    };
    let symmetries = match code.automorphisms.len() {
        digits @ 41.. if !code.automorphisms.contains('!') => {
            format!("{}… ({digits} digits)", &code.automorphisms[..12])
        }
        _ => code.automorphisms.chars().take(100).collect(),
    };
    print::facts([
        ("Source", input.spec + &read_as),
        ("Id", format!("{}{}", code.id, if analysis.cached { " (answered from the catalog)" } else { "" })),
        ("Layout", format!("n = {} nodes, θ = {} symbols, {regularity}", code.nodes, code.symbols)),
        ("Automorphisms", symmetries),
        ("Structure", structure.unwrap_or_default()),
        ("Repair", repair.map_or(format!("none: {}", analysis.no_repair_reason), helpers)),
        ("Survives", survives(repair.and_then(|repair| repair.simultaneous.as_ref()), "at once")),
        ("", survives(repair.and_then(|repair| repair.sequential.as_ref()), "when rebuilt nodes help in turn")),
    ])
}

pub fn report(analysis: &pb::AnalyzeResponse) -> String {
    let input = analysis.input.clone().unwrap_or_default();
    let names = |nodes: &[u32]| print::some_of(nodes.iter().map(|&node| input.node_name(node)), SHOWN_WITNESS_NODES);
    let columns = [
        ("singleton", "Singleton"),
        ("locality", "locality"),
        ("local-fr", "local FR"),
        ("fr-capacity", "FR cap."),
        ("mbr-capacity", "MBR cap."),
    ];
    let find = |check: &pb::Check, name: &str| check.bounds.iter().find(|bound| bound.name == name).cloned();
    let columns: Vec<_> = columns
        .into_iter()
        .filter(|column| analysis.checks.iter().any(|check| find(check, column.0).is_some()))
        .collect();
    let row = |(size, check): (&pb::FileSize, &pb::Check)| {
        let own = [size.k.to_string(), size.interval().to_string(), format!("{:.3}", check.rate)];
        let distance = check.min_distance.filter(|distance| distance.upper > 0);
        let intervals =
            [check.worst_loss, distance].map(|interval| interval.map_or("-".into(), |known| known.to_string()));
        let bounds = columns.iter().map(|column| {
            find(check, column.0)
                .map_or(String::new(), |bound| format!("{}{}", if bound.met { "*" } else { "" }, bound.value))
        });
        own.into_iter()
            .chain(intervals)
            .chain(bounds)
            .chain([size.proof.clone(), names(analysis.witness(size))])
            .collect::<Vec<_>>()
    };
    let headings: Vec<&str> = ["k", "M(k)", "rate", "loss", "distance"]
        .into_iter()
        .chain(columns.iter().map(|column| column.1))
        .chain(["<proof", "<witness"])
        .collect();
    let open = analysis.file_sizes.iter().filter(|size| size.lower < size.upper).count();
    let legend = print::facts([
        ("M(k)", "the fewest symbols that any k nodes hold: the largest file that they are sure to recover".into()),
        ("rate", "M(k) over all stored copies".into()),
        ("loss", "the symbols with no copy left after the worst n − k failures".into()),
        ("distance", "the fewest failures that can lose a file of M(k) symbols".into()),
        ("bounds", "the capacities are on M(k) and the others on the distance; * marks one that is met".into()),
        ("proof", "why no k nodes hold less; the witness is k nodes that hold no more".into()),
        (
            "a..b",
            if open > 0 {
                format!(
                    "not exact: {open} value(s) are only known to lie between a and b; a larger --budget goes on from here"
                )
            } else {
                String::new()
            },
        ),
    ]);
    format!(
        "{}\n\n{}\n\n{legend}",
        summary(analysis, &names),
        print::table(&headings, analysis.file_sizes.iter().zip(&analysis.checks).map(row))
    )
}
