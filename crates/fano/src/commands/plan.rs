use anyhow::Result;
use fano_proto::v1 as pb;

use crate::arguments::{Budget, Racks, Reading, Writing};
use crate::connection::Session;
use crate::print;

#[derive(clap::Args)]
pub struct Args {
    /// The number of nodes afterwards [default: as many as --racks or --from has]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    nodes: Option<u32>,
    /// The copies of each chunk
    #[arg(long, value_name = "R", required_unless_present = "from", conflicts_with = "from")]
    replicas: Option<u32>,
    /// The chunks on each node
    #[arg(long, value_name = "A", conflicts_with_all = ["chunks", "from"])]
    per_node: Option<u32>,
    /// The chunks in all
    #[arg(long, value_name = "C", conflicts_with = "from")]
    chunks: Option<u32>,
    /// The placement to change with the fewest moves
    #[arg(long, value_name = "SOURCE")]
    from: Option<String>,
    /// Nodes to add, by name
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    add: Vec<String>,
    /// Nodes to remove, by name
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from")]
    remove: Vec<String>,
    #[command(flatten)]
    racks: Racks,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten)]
    reading: Reading,
}

pub fn balance_facts(balance: &pb::Balance) -> Vec<(&'static str, String)> {
    let [load, leaders, sharing, bound] =
        [balance.load, balance.leaders, balance.sharing, balance.counting_bound].map(Option::unwrap_or_default);
    let verdict = match balance.pairs_outside_bound {
        0 => "that is the counting bound".into(),
        pairs => format!("the counting bound is {bound}, and {pairs} pair(s) lie outside it"),
    };
    let violations = &balance.rack_violations;
    vec![
        ("Load", format!("{load} chunks a node")),
        ("Leaders", format!("{leaders} a node")),
        (
            "Pair sharing",
            if balance.sharing_counts.is_empty() { String::new() } else { format!("{sharing} chunks; {verdict}") },
        ),
        ("Copysets", format!("{} distinct", balance.copysets)),
        (
            "Racks",
            if violations.is_empty() {
                String::new()
            } else {
                format!("{} chunk(s) have two copies in one rack: {}", violations.len(), print::some_of(violations, 12))
            },
        ),
    ]
}

fn summary(plan: &pb::PlanResponse, is_change: bool) -> String {
    let code = plan.code.clone().unwrap_or_default();
    let mut facts = vec![
        ("Placement", format!("{} chunks on {} nodes, by {}", code.symbols, code.nodes, plan.method)),
        ("Id", code.id),
    ];
    facts.extend(plan.balance.iter().flat_map(balance_facts));
    facts.push((
        "Survives",
        if plan.survives == 0 {
            "no failure".into()
        } else {
            format!("any {} failure(s) without losing a chunk", plan.survives)
        },
    ));
    facts.extend(is_change.then(|| ("Moves", plan.moves.len().to_string())));
    print::facts(facts)
}

fn holders(layout: &pb::Layout, chunks: usize) -> impl ExactSizeIterator<Item = Vec<String>> {
    let mut holders: Vec<Vec<u32>> = layout.holder_orders.iter().map(|order| order.nodes.clone()).collect();
    if holders.is_empty() {
        holders.resize(chunks, Vec::new());
        (0..)
            .zip(&layout.nodes)
            .for_each(|(at, node)| node.symbols.iter().for_each(|&chunk| holders[chunk as usize].push(at)));
    }
    let name = |&node: &u32| {
        Some(layout.nodes[node as usize].name.clone())
            .filter(|name| !name.is_empty())
            .unwrap_or_else(|| node.to_string())
    };
    holders
        .into_iter()
        .enumerate()
        .map(move |(chunk, nodes)| vec![chunk.to_string(), print::some_of(nodes.iter().map(name), 50)])
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let (json, is_change) = (session.global.json, args.from.is_some());
    let request = pb::PlanRequest {
        nodes: args.nodes.unwrap_or(0),
        replicas: args.replicas.unwrap_or(0),
        per_node: args.per_node.unwrap_or(0),
        chunks: args.chunks.unwrap_or(0),
        cluster: args.racks.cluster()?,
        from: args.from.map(|from| args.reading.source(&from)).transpose()?.map(Into::into),
        add: args.add,
        remove: args.remove,
        output: args.writing.is_asked_for().then(|| args.writing.output(&args.reading)),
        budget: args.budget.budget,
    };
    let plan = print::waiting("planning", session.placements().await?.plan(request)).await?;
    print::input(plan.input.as_ref());
    print::warnings(&plan.warnings);
    args.writing.deliver(&plan.files, !json)?;
    if json {
        return print::json(&plan);
    }
    let mut text = summary(&plan, is_change);
    if !plan.moves.is_empty() {
        let moves = plan.moves.iter().map(|step| [step.chunk.clone(), step.from.clone(), step.to.clone()]);
        // With a file on standard output, this goes to the person.
        let is_brief = session.is_brief() || args.writing.is_asked_for() && !session.global.full;
        text += &format!("\n\n{}", print::long_table(&["<chunk", "<from", "<to"], moves, is_brief));
    } else if let Some(layout) = plan.layout.as_ref().filter(|_| !is_change && plan.files.is_empty()) {
        let chunks = holders(layout, plan.code.as_ref().map_or(0, |code| code.symbols as usize));
        text += &format!("\n\n{}", print::long_table(&["chunk", "<nodes, leader first"], chunks, session.is_brief()));
    }
    if args.writing.format.is_some() && args.writing.out.is_none() {
        print::remark(&text);
        return Ok(());
    }
    print::line(&text)
}
