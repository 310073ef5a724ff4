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
        match outage.worst_loss_bytes.filter(|&bytes| bytes > 0) {
            Some(bytes) => format!("{} ({})", outage.worst_loss, size(bytes as f64)),
            None => outage.worst_loss.to_string(),
        },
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
        ("Full", names(&health.full_nodes)),
        ("Nearly full", names(&health.nearly_full_nodes)),
        ("Writes", writes.unwrap_or_default()),
    ];
    facts.into_iter().filter(|(_, text)| !text.is_empty()).collect()
}

/// Such as `1.5 TiB`.
#[doc(hidden)]
pub fn size(bytes: f64) -> String {
    bytesize::ByteSize(bytes as u64).to_string()
}

fn fullest(fullest: &pb::Fullest) -> String {
    let amount = fullest.fill.map_or_else(|| size(fullest.bytes as f64), |fill| format!("{:.1}%", 100.0 * fill));
    format!("{amount} on {} ({:.3} times the mean)", fullest.node, fullest.over_mean)
}

/// Nothing for a cluster without data.
#[doc(hidden)]
pub fn space_facts(space: &pb::Space) -> Vec<(&'static str, String)> {
    let mut facts = Vec::new();
    for class in space.classes.iter().filter(|_| space.largest_rebuild > 0) {
        let [before, after] = [&class.before, &class.after].map(|fullest| fullest.clone().unwrap_or_default());
        let among = if space.classes.len() > 1 {
            format!("of the {} nodes for {}: ", class.nodes, class.used_by)
        } else {
            String::new()
        };
        if before == after {
            facts.push(("Fullest", format!("{among}{}", fullest(&after))));
            let gain = format!("{:.1}%", 100.0 * (after.over_mean - 1.0));
            facts.push((
                "If even",
                format!("at most {gain} more would fit, for at least {} moved", size(class.bytes_above_mean as f64)),
            ));
            continue;
        }
        facts.push(("Fullest", format!("{among}from {} to {}", fullest(&before), fullest(&after))));
        let gained = match class.usable_bytes_gained {
            Some(bytes) => format!("{} {}", size(bytes.unsigned_abs() as f64), if bytes < 0 { "less" } else { "more" }),
            None => format!("{:+.1}%", 100.0 * (before.over_mean / after.over_mean - 1.0)),
        };
        facts.push(("Usable space", gained));
    }
    let [moved, least, read] = [space.bytes_moved, space.least_bytes, space.bytes_read].map(|bytes| size(bytes as f64));
    let optional = [
        (space.bytes_moved > 0, "Bytes moved", format!("{moved}; no plan for this result moves less than {least}")),
        (space.bytes_read > space.bytes_moved, "Bytes read", read),
        (space.bytes_lost > 0, "Bytes lost", size(space.bytes_lost as f64)),
        (
            space.largest_rebuild > 0,
            "Rebuild",
            format!("of one node reads up to {}", size(space.largest_rebuild as f64)),
        ),
    ];
    facts.extend(optional.into_iter().filter(|fact| fact.0).map(|(_, heading, text)| (heading, text)));
    facts
}
