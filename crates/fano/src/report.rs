//! An analysis in words and rows: brief for a person at a terminal, and else whole.

use fano_proto::v1 as pb;

use crate::print;

const SHOWN_WITNESS_NODES: usize = 12;

pub fn of(analysis: &pb::AnalyzeResponse, is_brief: bool) -> String {
    if is_brief { brief(analysis) } else { full(analysis) }
}

/// What the layout is, what it survives and how sure its profile is, and then the profile's main columns.
fn brief(analysis: &pb::AnalyzeResponse) -> String {
    let code = analysis.code.clone().unwrap_or_default();
    let mut layout = format!("{} nodes and {} symbols", code.nodes, code.symbols);
    layout += &if code.regular {
        format!(": {} a node, with {} copies of each", code.alpha, code.rho)
    } else {
        ", not regular".into()
    };
    let repair = match &analysis.repair {
        Some(repair) => format!(
            "{} helper(s) send {} symbol(s) each; that works after any {} failure(s) at once",
            repair.helpers,
            repair.beta,
            repair.simultaneous.clone().unwrap_or_default().interval()
        ),
        None => format!("none: {}", analysis.no_repair_reason),
    };
    let all = analysis.file_sizes.len();
    let sureness = match analysis.file_sizes.iter().filter(|size| size.lower < size.upper).count() {
        0 => format!("all {all} value(s) are exact"),
        open => format!("{open} of {all} values are only known to lie in a..b; a larger --budget goes on from here"),
    };
    let facts = print::facts([
        ("Source", analysis.input.as_ref().map_or(String::new(), |input| input.spec.clone())),
        ("Layout", layout),
        ("Repair", repair),
        ("File sizes", sureness),
        ("Id", code.id),
    ]);
    let rows: Vec<_> = analysis.file_sizes.iter().zip(&analysis.checks).collect();
    let alike = rows.chunk_by(|a, b| {
        a.0.k + 1 == b.0.k && a.0.interval() == b.0.interval() && a.1.min_distance == b.1.min_distance
    });
    let row = |run: &[(&pb::FileSize, &pb::Check)]| {
        let (size, check) = run[0];
        let ks = pb::Spread { least: size.k, most: run[run.len() - 1].0.k };
        [ks.to_string(), size.interval().to_string(), distance(check), size.proof.clone()]
    };
    let table = print::long_table(&["k", "M(k)", "distance", "<proof"], alike.map(row), true);
    let legend = "Any k nodes hold at least M(k) symbols, and it takes `distance` failures to lose a file of that size.\n\
                  --full adds the structure, the known bounds and a witness for each k.";
    format!("{facts}\n\n{table}\n\n{legend}")
}

fn distance(check: &pb::Check) -> String {
    check.min_distance.filter(|distance| distance.upper > 0).map_or("-".into(), |distance| distance.to_string())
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

fn full(analysis: &pb::AnalyzeResponse) -> String {
    let input = analysis.input.clone().unwrap_or_default();
    let names = |nodes: &[u32]| print::some_of(nodes.iter().map(|&node| input.node_name(node)), SHOWN_WITNESS_NODES);
    let columns = [
        ("singleton", "Singleton"),
        ("locality", "locality"),
        ("local-fr", "local FR"),
        ("fr-capacity", "FR cap."),
        ("dual-capacity", "dual cap."),
        ("mbr-capacity", "MBR cap."),
    ];
    let find = |check: &pb::Check, name: &str| check.bounds.iter().find(|bound| bound.name == name).cloned();
    let columns: Vec<_> = columns
        .into_iter()
        .filter(|column| analysis.checks.iter().any(|check| find(check, column.0).is_some()))
        .collect();
    let row = |(size, check): (&pb::FileSize, &pb::Check)| {
        let own = [size.k.to_string(), size.interval().to_string(), format!("{:.3}", check.rate)];
        let intervals = [check.worst_loss.unwrap_or_default().to_string(), distance(check)];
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
