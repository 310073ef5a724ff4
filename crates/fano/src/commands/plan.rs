use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};
use fano_proto::v1 as pb;
use fano_web::placement::{self, Comparison};

use super::durability;
use crate::arguments::{Budget, Cluster, Reading, Writing};
use crate::connection::Session;
use crate::failure_model::{Bursts, FailureModel};
use crate::wishes::{FOR_A_CHANGE, Wishes};
use crate::{files, print};

#[derive(clap::Args)]
#[command(mut_args = |arg| if FOR_A_CHANGE.contains(&arg.get_id().as_str()) { arg.requires("from") } else { arg })]
#[command(mut_arg("replicas", |arg| arg.required_unless_present("from")))]
pub struct Args {
    /// The placement to change with the fewest moves
    #[arg(long, value_name = "SOURCE", conflicts_with_all = ["per_node", "chunks"])]
    from: Option<String>,
    #[command(flatten)]
    wishes: Wishes,
    /// Also write the way back, for Ceph or Kafka
    #[arg(long, value_name = "FILE", requires = "from")]
    undo: Option<PathBuf>,
    /// Write only the chunks that change
    #[arg(long, requires = "from")]
    changes_only: bool,
    /// Also write a page with pictures of today and of the plan, and the plan to download
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also estimate how often data is lost, before and after; each estimate gets the budget
    #[arg(long)]
    durability: bool,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    model: FailureModel,
    #[command(flatten)]
    bursts: Bursts,
    #[command(flatten)]
    cluster: Cluster,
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
                format!(
                    "{} chunk(s) have too many copies in one rack: {}",
                    violations.len(),
                    print::some_of(violations, 12)
                )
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
    if is_change {
        let unless_none =
            |count: usize, words: &str| if count == 0 { String::new() } else { format!("{count} {words}") };
        let under_way =
            plan.moves.iter().map(|step| step.under_way).chain(plan.added.iter().map(|copy| copy.under_way));
        facts.extend([
            ("Lost", if plan.lost.is_empty() { String::new() } else { print::some_of(&plan.lost, 12) }),
            ("Moves", plan.moves.len().to_string()),
            ("Added", unless_none(plan.added.len(), "copies")),
            ("Under way", unless_none(under_way.filter(|&is| is).count(), "of those copies are being made already")),
            ("Dropped", unless_none(plan.dropped.len(), "copies")),
            (
                "Changes",
                format!("{} chunk(s), with {} leader change(s)", plan.changed_chunks.len(), plan.leader_changes),
            ),
            ("Left", unless_none(plan.moves_left as usize, "move(s); apply this plan, and run again on the result")),
        ]);
    }
    facts.extend(plan.space.iter().flat_map(fano_web::figures::space_facts));
    facts.extend(
        plan.best_effort
            .then(|| ("Best effort", "the budget ended first; the plan is valid, and may be less even".into())),
    );
    print::facts(facts)
}

/// A row for each copy that is moved, added or dropped. A source is named where it is not the node that gives the copy up.
fn steps(plan: &pb::PlanResponse, is_brief: bool) -> Option<String> {
    let row = |chunk: &String, from: &str, to: &str, source: &String, more: &[String]| {
        let sources = std::iter::once(source).chain(more).filter(|source| *source != from);
        vec![chunk.clone(), from.into(), to.into(), print::some_of(Vec::from_iter(sources), 12)]
    };
    let moves = plan.moves.iter().map(|step| row(&step.chunk, &step.from, &step.to, &step.source, &step.more_sources));
    let added = plan.added.iter().map(|copy| row(&copy.chunk, "(new)", &copy.node, &copy.source, &copy.more_sources));
    let dropped = plan.dropped.iter().map(|copy| row(&copy.chunk, &copy.node, "(dropped)", &copy.source, &[]));
    let mut rows: Vec<Vec<String>> = moves.chain(added).chain(dropped).collect();
    let columns = if rows.iter().any(|row| !row[3].is_empty()) { 4 } else { 3 };
    rows.iter_mut().for_each(|row| row.truncate(columns));
    (!rows.is_empty()).then(|| print::long_table(&["<chunk", "<from", "<to", "<read from"][..columns], rows, is_brief))
}

/// Plans between an audit of today and one of the result.
async fn compare(session: &Session, mut request: pb::PlanRequest, output: pb::Output) -> Result<Comparison> {
    let mut client = session.placements().await?;
    let mut today = None;
    if let Some(from) = request.from.clone() {
        today = Some(print::waiting("auditing", client.audit(placement::audit_request(&request, from))).await?);
    }
    let format = placement::format_like(today.as_ref().and_then(|audit| audit.input.as_ref()));
    request.output.get_or_insert(pb::Output { format, ..output });
    let plan = print::waiting("planning", client.plan(request.clone())).await?;
    let planned = print::waiting("auditing the plan", client.audit(placement::audit_of_plan(&request, &plan))).await?;
    Ok(Comparison { today, plan: Some(plan), planned: Some(planned) })
}

/// A new placement has no before.
async fn before_and_after(
    session: &Session,
    wishes: &pb::PlanRequest,
    plan: &pb::PlanResponse,
    model: pb::FailureModel,
    bursts: &[pb::Burst],
) -> Result<Vec<durability::Answer>> {
    let before = wishes.from.clone().map(|from| placement::audit_request(wishes, from));
    let mut answers: Vec<durability::Answer> = Vec::new();
    for pb::AuditRequest { source, cluster, budget, .. } in
        before.into_iter().chain([placement::audit_of_plan(wishes, plan)])
    {
        // A change keeps the users' data, so more nodes each hold less of it.
        let data_bytes = answers.first().map_or(0.0, |before| before.data_bytes);
        let request = pb::EstimateDurabilityRequest {
            source,
            cluster,
            budget,
            data_bytes,
            model: Some(model),
            bursts: bursts.into(),
            precision: 0.01,
            ..Default::default()
        };
        answers.push(durability::estimate(session, request).await?);
    }
    Ok(answers)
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
    let json = session.global.json;
    let is_change = args.from.is_some();
    let request = pb::PlanRequest {
        cluster: args.cluster.message(&args.reading)?,
        from: args.from.map(|from| args.reading.source(&from)).transpose()?.map(Into::into),
        output: args.writing.is_asked_for().then(|| args.writing.output(&args.reading)),
        budget: args.budget.budget,
        changes_only: args.changes_only,
        include_placement: json || args.html.is_some() || args.durability,
        include_undo: args.undo.is_some(),
        ..args.wishes.into()
    };
    let model = args.model.message();
    if !args.durability && (model != pb::FailureModel::default() || !args.bursts.burst.is_empty()) {
        return Err(crate::failure::bad_input("the flags for failures and rebuilds need --durability"));
    }
    let wishes = args.durability.then(|| request.clone());
    args.undo.iter().try_for_each(|path| files::check_output(path))?;
    let mut plan = match &args.html {
        None => print::waiting("planning", session.placements().await?.plan(request)).await?,
        Some(path) => {
            files::check_output(path)?;
            let mut comparison = compare(session, request, args.writing.output(&args.reading)).await?;
            comparison.reword(crate::wording::as_flag);
            files::write(&[(path, &comparison.file())])?;
            let mut plan = comparison.plan.unwrap_or_default();
            plan.files.retain(|_| args.writing.is_asked_for());
            plan
        }
    };
    print::remarks(&mut plan);
    let durabilities = match &wishes {
        Some(wishes) => before_and_after(session, wishes, &plan, model, &args.bursts.burst).await?,
        None => Vec::new(),
    };
    // No plan is handed out whose way back could not be saved.
    if let Some(path) = &args.undo {
        let undo = plan.undo.as_ref().context("this service is too old to write the way back")?;
        files::write(&[(path, &undo.text)])?;
    }
    args.writing.deliver(&plan.files, !json)?;
    let moments = &["before", "after"][2 - durabilities.len()..];
    if json && args.durability {
        let mut answer = serde_json::to_value(&plan)?;
        answer["durability"] = serde_json::to_value(BTreeMap::from_iter(moments.iter().zip(&durabilities)))?;
        return print::json(&answer);
    } else if json {
        return print::json(&plan);
    }
    let mut text = summary(&plan, is_change);
    if args.durability {
        text += &format!("\n\n{}", durability::side_by_side(moments, &durabilities));
    }
    // With a file on standard output, this goes to the person.
    let is_brief = session.is_brief() || args.writing.is_asked_for() && !session.global.full;
    if let Some(steps) = steps(&plan, is_brief) {
        text += &format!("\n\n{steps}");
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
