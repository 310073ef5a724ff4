//! A placement's figures in words, for the pages and the command line alike.

use fano_proto::v1 as pb;

/// To three significant digits.
pub fn significant(value: f64) -> String {
    match value {
        0.0 => "0".into(),
        ..1e-5 => format!("{value:.2e}"),
        _ => format!("{value:.0$}", (2.0 - value.log10().floor()).max(0.0) as usize),
    }
}

pub fn percent(probability: f64) -> String {
    significant(100.0 * probability) + "%"
}

/// An estimate is marked, and has its 95% interval.
pub fn chance(chance: Option<pb::Chance>) -> String {
    match chance {
        None => "-".into(),
        Some(chance) if chance.exact => percent(chance.probability),
        Some(chance) => {
            format!("~{} ({} to {})", percent(chance.probability), percent(chance.lower), percent(chance.upper))
        }
    }
}

pub const OUTAGE_HEADINGS: [&str; 4] = ["failing", "worst loss", "cases with a loss", "worst case"];

pub fn outage_row(outage: &pb::DomainOutage) -> [String; 4] {
    [
        format!("{} {}{}", outage.failures, outage.level, if outage.failures == 1 { "" } else { "s" }),
        outage.worst_loss.to_string(),
        format!("{} of {}", outage.losing_cases, outage.cases),
        outage.worst_domains.join(" "),
    ]
}

pub const GROUP_HEADINGS: [&str; 4] = ["group", "chunks", "load", "leaders"];

pub fn group_row(group: &pb::GroupBalance) -> [String; 4] {
    let [load, leaders] = [group.load, group.leaders].map(|spread| spread.unwrap_or_default().to_string());
    [group.name.clone(), group.chunks.to_string(), load, leaders]
}
