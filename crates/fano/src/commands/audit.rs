use anyhow::Result;
use fano_proto::v1 as pb;

use super::plan::balance_facts;
use crate::arguments::{Budget, Numbers, OuterCode, Racks, Reading};
use crate::connection::Session;
use crate::print;

#[derive(clap::Args)]
pub struct Args {
    source: String,
    /// The numbers of random failures to weigh, such as 3,10 [default: up to one more than the copies]
    #[arg(long, value_name = "F")]
    failures: Option<Numbers>,
    #[command(flatten)]
    outer: OuterCode,
    #[command(flatten)]
    racks: Racks,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    reading: Reading,
}

/// To three significant digits.
fn significant(value: f64) -> String {
    match value {
        0.0 => "0".into(),
        ..1e-5 => format!("{value:.2e}"),
        _ => format!("{value:.0$}", (2.0 - value.log10().floor()).max(0.0) as usize),
    }
}

fn chance(chance: Option<pb::Chance>) -> String {
    let percent = |probability: f64| significant(100.0 * probability) + "%";
    match chance {
        None => "-".into(),
        Some(chance) if chance.exact => percent(chance.probability),
        Some(chance) => {
            format!("~{} ({} to {})", percent(chance.probability), percent(chance.lower), percent(chance.upper))
        }
    }
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let request = pb::AuditRequest {
        source: Some(args.reading.source(&args.source)?.into()),
        cluster: args.racks.cluster()?,
        failures: args.failures.unwrap_or_default().0,
        file_size: args.outer.file_size.unwrap_or(0),
        k: args.outer.k.unwrap_or(0),
        budget: args.budget.budget,
    };
    let audit = print::waiting("auditing", session.placements().await?.audit(request)).await?;
    print::input(audit.input.as_ref());
    print::warnings(&audit.warnings);
    if session.global.json {
        return print::json(&audit);
    }
    let code = audit.code.unwrap_or_default();
    let mut facts = vec![("Placement", format!("{} chunks on {} nodes", code.symbols, code.nodes)), ("Id", code.id)];
    facts.extend(audit.balance.iter().flat_map(balance_facts));
    if let Some((_, leaders)) = facts.iter_mut().find(|fact| fact.0 == "Leaders" && !audit.has_leaders) {
        *leaders = "none: this layout does not say which holder leads".into();
    }
    facts.push((
        "Partners",
        format!("a node shares chunks with {} others, and can rebuild from them", audit.partners.unwrap_or_default()),
    ));
    let outer = if audit.file_size == 0 {
        "none; --k or --file-size assumes one".into()
    } else {
        format!("any {} of the {} chunks", audit.file_size, code.symbols)
    };
    facts.push(("Outer code", outer));
    let row = |risk: &pb::Risk| {
        [
            risk.failures.to_string(),
            risk.worst_loss.unwrap_or_default().to_string(),
            significant(risk.expected_loss),
            chance(risk.without_outer_code),
            chance(risk.with_outer_code),
        ]
    };
    let table = print::table(
        &["failures", "worst loss", "mean loss", "chance of loss", "with outer code"],
        audit.risks.iter().map(row),
    );
    let legend = "Losses are chunks with no copy left. Chances are for random failures; ~ marks an estimate, with its 95% interval.\n\
                  More partners spread a rebuild, but make more copysets: small losses get likelier and large ones rarer.";
    print::line(&format!("{}\n\n{table}\n\n{legend}", print::facts(facts)))
}
