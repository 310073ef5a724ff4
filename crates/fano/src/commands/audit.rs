use std::path::PathBuf;

use anyhow::Result;
use fano_proto::v1 as pb;
use fano_web::figures::{GROUP_HEADINGS, OUTAGE_HEADINGS, chance, group_row, outage_row, significant};
use fano_web::placement::Comparison;

use super::plan::balance_facts;
use crate::arguments::{Budget, Cluster, Numbers, OuterCode, Reading};
use crate::connection::Session;
use crate::{files, print};

#[derive(clap::Args)]
pub struct Args {
    /// A spec, a file, - for standard input, or a code's id
    source: String,
    /// The numbers of random failures to weigh, such as 3,10 [default: up to one more than the copies]
    #[arg(long, value_name = "F")]
    failures: Option<Numbers>,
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
    let mut parts = vec![facts(&audit), risks(&audit)];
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
    let lost = if audit.erasure_coded { "fewer than k shards, or no copy," } else { "no copy" };
    parts.push(format!(
        "Losses are chunks with {lost} left. Chances are for random failures; ~ marks an estimate, with its 95% interval.\n\
         More partners spread a rebuild, but make more copysets: small losses get likelier and large ones rarer."
    ));
    print::line(&parts.join("\n\n"))
}

fn facts(audit: &pb::AuditResponse) -> String {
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
    print::facts(facts)
}

fn risks(audit: &pb::AuditResponse) -> String {
    let row = |risk: &pb::Risk| {
        [
            risk.failures.to_string(),
            risk.worst_loss.unwrap_or_default().to_string(),
            significant(risk.expected_loss),
            chance(risk.without_outer_code),
            chance(risk.with_outer_code),
        ]
    };
    print::table(
        &["failures", "worst loss", "mean loss", "chance of loss", "with outer code"],
        audit.risks.iter().map(row),
    )
}
