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

fn some_of(names: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 8;
    let more = names.len().saturating_sub(MOST);
    let listed = Vec::from_iter(names.take(MOST)).join(", ");
    if more == 0 { listed } else { format!("{listed} and {more} more") }
}

/// A heading and a text for each thing that is amiss, and for what stops writes.
#[doc(hidden)]
pub fn health_facts(audit: &pb::AuditResponse) -> Vec<(&'static str, String)> {
    let Some(health) = &audit.health else { return Vec::new() };
    let names = |names: &[String]| some_of(names.iter().cloned());
    let degraded = health
        .degraded
        .iter()
        .map(|chunk| format!("{} has {} of {}", chunk.name, chunk.copies_now, chunk.copies_meant));
    let copies = format!("{} of {} exist now: {}", health.copies_now, health.copies_meant, some_of(degraded));
    let writes = health.failures_to_stop_writes.map(|failures| match failures {
        0 => format!("{} chunk(s) take none now", health.first_to_stop_writes),
        _ => format!("{failures} failure(s) can stop them, for any of {} chunk(s)", health.first_to_stop_writes),
    });
    let facts = [
        ("Copies", if health.degraded.is_empty() { String::new() } else { copies }),
        ("Lost", names(&audit.lost)),
        ("Moving", if health.moving == 0 { String::new() } else { format!("{} chunk(s)", health.moving) }),
        ("Unsettled", names(&health.unsettled)),
        ("Down", names(&health.down_nodes)),
        ("Full or nearly", names(&health.full_nodes)),
        ("Writes", writes.unwrap_or_default()),
    ];
    facts.into_iter().filter(|(_, text)| !text.is_empty()).collect()
}
