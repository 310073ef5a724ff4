use std::path::PathBuf;

use anyhow::{Context, Result};
use fano_proto::v1 as pb;
use fano_web::placement::{self, Comparison};

use crate::arguments::{Budget, Cluster, Reading, Writing};
use crate::connection::Session;
use crate::{files, print};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Goal {
    /// Even loads and leaders
    Even,
    /// The same within each topic or pool, too
    EachGroup,
    /// Only the copies that must move, to the emptiest nodes
    Drain,
    /// Even leaders; no copy moves
    Leaders,
    /// The fullest node of each class as low as can be, by the chunks' sizes
    Bytes,
}

impl From<Goal> for pb::Goal {
    fn from(goal: Goal) -> Self {
        match goal {
            Goal::Even | Goal::Bytes => Self::Even,
            Goal::EachGroup => Self::EachGroup,
            Goal::Drain => Self::Drain,
            Goal::Leaders => Self::Leaders,
        }
    }
}

#[derive(clap::Args)]
pub struct Args {
    /// The number of nodes afterwards [default: as many as --racks or --from has]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    nodes: Option<u32>,
    /// The copies of each chunk [default with --from: as many as it has]
    #[arg(long, value_name = "R", required_unless_present = "from", value_parser = clap::value_parser!(u32).range(1..))]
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
    /// Nodes to remove, or whole hosts or racks, by name
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from")]
    remove: Vec<String>,
    /// Nodes, hosts or racks that have lost their copies
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from")]
    failed: Vec<String>,
    /// Change only these topics or pools, by name or by a pattern with * and ?
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from")]
    only: Vec<String>,
    /// Change none of these topics or pools; they still count as load
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from")]
    except: Vec<String>,
    /// What the change is to reach [default: even]
    #[arg(long, requires = "from")]
    goal: Option<Goal>,
    /// Make only the N moves that help most; a later run goes on from there
    #[arg(long, value_name = "N", requires = "from")]
    max_moves: Option<u32>,
    /// In this round, copy at most so much, such as 2TiB
    #[arg(long, value_name = "SIZE", requires = "from", value_parser = crate::arguments::bytes)]
    max_bytes: Option<u64>,
    /// With --goal bytes, stop once no node is fuller than this, such as 85%
    #[arg(long, value_name = "SHARE", requires = "from", value_parser = crate::arguments::share)]
    max_fill: Option<f64>,
    /// In this round, let no node send and receive more than N copies together
    #[arg(long, value_name = "N", requires = "from", value_parser = clap::value_parser!(u32).range(1..))]
    max_moves_a_node: Option<u32>,
    /// In this round, give no chunk more than one new copy
    #[arg(long, requires = "from")]
    one_copy_at_a_time: bool,
    /// Also write the way back, for Ceph or Kafka
    #[arg(long, value_name = "FILE", requires = "from")]
    undo: Option<PathBuf>,
    /// Write only the chunks that change
    #[arg(long, requires = "from")]
    changes_only: bool,
    /// Use at most N distinct sets of holders, which makes a loss rarer and larger
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_copysets: Option<u32>,
    /// When the budget ends, take the valid plan reached so far
    #[arg(long)]
    best_effort: bool,
    /// Also write a page with pictures of today and of the plan, and the plan to download
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    budget: Budget,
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
        nodes: args.nodes.unwrap_or(0),
        replicas: args.replicas.unwrap_or(0),
        per_node: args.per_node.unwrap_or(0),
        chunks: args.chunks.unwrap_or(0),
        cluster: args.cluster.message(&args.reading)?,
        from: args.from.map(|from| args.reading.source(&from)).transpose()?.map(Into::into),
        add: args.add,
        remove: args.remove,
        output: args.writing.is_asked_for().then(|| args.writing.output(&args.reading)),
        budget: args.budget.budget,
        best_effort: args.best_effort,
        max_copysets: args.max_copysets.unwrap_or(0),
        goal: args.goal.map_or(pb::Goal::Unspecified, Into::into).into(),
        by_bytes: matches!(args.goal, Some(Goal::Bytes)),
        max_moves: args.max_moves,
        changes_only: args.changes_only,
        include_placement: json || args.html.is_some(),
        failed: args.failed,
        only: args.only,
        except: args.except,
        max_moves_a_node: args.max_moves_a_node,
        max_bytes: args.max_bytes,
        max_fill: args.max_fill,
        one_copy_at_a_time: args.one_copy_at_a_time,
        include_undo: args.undo.is_some(),
    };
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
    // No plan is handed out whose way back could not be saved.
    if let Some(path) = &args.undo {
        let undo = plan.undo.as_ref().context("this service is too old to write the way back")?;
        files::write(&[(path, &undo.text)])?;
    }
    args.writing.deliver(&plan.files, !json)?;
    if json {
        return print::json(&plan);
    }
    let mut text = summary(&plan, is_change);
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
