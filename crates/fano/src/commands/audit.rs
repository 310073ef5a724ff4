use std::path::PathBuf;

use anyhow::Result;
use fano_proto::v1 as pb;
use fano_web::figures::{
    GROUP_HEADINGS, OUTAGE_HEADINGS, chance, group_row, health_facts, outage_row, significant, size, space_facts,
};
use fano_web::placement::Comparison;

use super::plan::balance_facts;
use crate::arguments::{Budget, Cluster, Numbers, OuterCode, Reading};
use crate::connection::Session;
use crate::{files, print};

#[derive(clap::Args)]
pub struct Args {
    /// A spec, a file, - for standard input, or a code's id
    source: String,
    /// The numbers of random failures to weigh, such as 3,10 [default: up to eight, with the first that loses data]
    #[arg(long, value_name = "F")]
    failures: Option<Numbers>,
    /// Count a chunk as lost once T of its holders have failed, whatever its redundancy
    #[arg(long, value_name = "T", value_parser = clap::value_parser!(u32).range(1..), conflicts_with = "html")]
    lost_at: Option<u32>,
    /// Nodes, hosts or racks that have lost their copies
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    failed: Vec<String>,
    /// Say which of this plan's moves are done, under way or dropped; it is a file that `plan` wrote, or its --json
    #[arg(long, value_name = "PLAN")]
    against: Option<PathBuf>,
    #[command(flatten)]
    outer: OuterCode,
    /// Also write the audit as a page with pictures
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    cluster: Cluster,
    #[command(flatten)]
    reading: Reading,
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    if args.failures.as_ref().is_some_and(|failures| failures.onwards.is_some() || failures.listed.is_empty()) {
        return Err(crate::failure::bad_input("--failures needs a range with an end, such as 3..10"));
    }
    let request = pb::AuditRequest {
        source: Some(args.reading.source(&args.source)?.into()),
        cluster: args.cluster.message(&args.reading)?,
        failures: args.failures.unwrap_or_default().listed,
        file_size: args.outer.file_size.unwrap_or(0),
        k: args.outer.k.unwrap_or(0),
        budget: args.budget.budget,
        include_details: args.html.is_some(),
        failed: args.failed,
        lost_at: args.lost_at.unwrap_or(0),
        against: args
            .against
            .as_deref()
            .map(files::read)
            .transpose()?
            .map(|content| pb::LayoutFile { content, ..Default::default() }),
    };
    args.html.iter().try_for_each(|path| files::check_output(path))?;
    let mut audit = print::waiting("auditing", session.placements().await?.audit(request)).await?;
    print::remarks(&mut audit);
    if let Some(path) = &args.html {
        files::write(&[(path, &Comparison { today: Some(audit.clone()), ..Default::default() }.file())])?;
    }
    if session.global.json {
        return print::json(&audit);
    }
    let mut parts = vec![facts(&audit, args.against.is_some())];
    parts.extend(open_steps(&audit, session.is_brief()));
    if audit.intended_risks.is_empty() {
        parts.push(risks(&audit.risks));
    } else {
        parts.push(format!("With the copies that exist now:\n{}", risks(&audit.risks)));
        parts.push(format!("Once every copy that has been given a node is whole:\n{}", risks(&audit.intended_risks)));
    }
    let [failing, loss, cases, worst] = OUTAGE_HEADINGS;
    if !audit.outages.is_empty() {
        parts.push(print::table(
            &[&format!("<{failing}"), loss, cases, &format!("<{worst}")],
            audit.outages.iter().map(outage_row),
        ));
    }
    let [group, chunks, load, leaders] = GROUP_HEADINGS;
    if audit.groups.len() > 1 {
        let rows = audit.groups.iter().map(group_row);
        parts.push(print::long_table(&[&format!("<{group}"), chunks, load, leaders], rows, session.is_brief()));
    }
    let lost = match args.lost_at {
        Some(lost_at) => format!("{lost_at} or more failed holders, but for those of whole racks or hosts"),
        None if audit.erasure_coded => "fewer than k shards, or no copy, left".into(),
        None => "no copy left".into(),
    };
    parts.push(format!(
        "Losses are chunks with {lost}. Chances are for random failures; ~ marks an estimate, with its 95% interval.\n\
         More partners spread a rebuild, but make more copysets: small losses get likelier and large ones rarer."
    ));
    print::line(&parts.join("\n\n"))
}

const PROGRESS: [(pb::Progress, &str); 4] = [
    (pb::Progress::Done, "done"),
    (pb::Progress::UnderWay, "under way"),
    (pb::Progress::Dropped, "dropped or never applied"),
    (pb::Progress::Unspecified, "not known"),
];

/// The steps of the plan that are not done.
fn open_steps(audit: &pb::AuditResponse, is_brief: bool) -> Option<String> {
    let mut rows = Vec::new();
    for (progress, words) in PROGRESS.into_iter().skip(1).rev() {
        let steps = audit.progress.iter().filter(|step| step.progress() == progress);
        let from = |step: &pb::StepProgress| if step.leader { "(leader)".into() } else { step.from.clone() };
        rows.extend(steps.map(|step| [step.chunk.clone(), from(step), step.to.join(" "), words.into()]));
    }
    (!rows.is_empty()).then(|| print::long_table(&["<chunk", "<from", "<to", "<step"], rows, is_brief))
}

fn facts(audit: &pb::AuditResponse, has_plan: bool) -> String {
    let code = audit.code.clone().unwrap_or_default();
    let mut facts = vec![("Placement", format!("{} chunks on {} nodes", code.symbols, code.nodes)), ("Id", code.id)];
    facts.extend(audit.balance.iter().flat_map(balance_facts));
    if let Some((_, leaders)) = facts.iter_mut().find(|fact| fact.0 == "Leaders" && !audit.has_leaders) {
        *leaders = "none: this layout does not say which holder leads".into();
    }
    facts.push((
        "Partners",
        format!("a node shares chunks with {} others, and can rebuild from them", audit.partners.unwrap_or_default()),
    ));
    let outer = if audit.erasure_coded {
        "none; each erasure-coded chunk needs k of its own shards".into()
    } else if audit.file_size == 0 {
        "none; --k or --file-size assumes one".into()
    } else {
        format!("any {} of the {} chunks", audit.file_size, code.symbols)
    };
    facts.push(("Outer code", outer));
    facts.extend(health_facts(audit));
    facts.extend(audit.space.iter().flat_map(space_facts));
    let count = |(progress, words): (pb::Progress, &str)| {
        let count = audit.progress.iter().filter(|step| step.progress() == progress).count();
        (count > 0 || progress != pb::Progress::Unspecified).then(|| format!("{count} {words}"))
    };
    facts.extend(has_plan.then(|| ("Plan's steps", Vec::from_iter(PROGRESS.into_iter().filter_map(count)).join(", "))));
    print::facts(facts)
}

fn risks(risks: &[pb::Risk]) -> String {
    let headings =
        ["failures", "worst loss", "mean loss", "chance of loss", "with outer code", "worst in bytes", "mean in bytes"];
    let has_bytes = risks.iter().any(|risk| risk.bytes.is_some_and(|bytes| bytes.worst_upper > 0));
    let columns = if has_bytes { 7 } else { 5 };
    let row = |risk: &pb::Risk| {
        let bytes = risk.bytes.unwrap_or_default();
        let [lower, upper] = [bytes.worst_lower, bytes.worst_upper].map(|bytes| size(bytes as f64));
        let cells = [
            risk.failures.to_string(),
            risk.worst_loss.unwrap_or_default().to_string(),
            significant(risk.expected_loss),
            chance(risk.without_outer_code),
            chance(risk.with_outer_code),
            if lower == upper { lower } else { format!("{lower} to {upper}") },
            size(bytes.expected),
        ];
        cells[..columns].to_vec()
    };
    print::table(&headings[..columns], risks.iter().map(row))
}
