//! Values as a page words them.

/// A code's name, or else its shortest spec, or else its id.
pub fn title_of(entry: &fano_proto::v1::CatalogEntry) -> &str {
    let id = entry.code.as_ref().map_or("", |code| &code.id);
    Some(entry.name.as_str())
        .filter(|name| !name.trim().is_empty())
        .or(entry.specs.first().map(String::as_str))
        .unwrap_or(id)
}

/// A number that is 0 where it does not apply.
pub fn or_dash(value: u32) -> String {
    if value == 0 { "–".into() } else { value.to_string() }
}

pub fn date(time: Option<fano_proto::Timestamp>) -> String {
    let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(time.unwrap_or_default().seconds as u64);
    humantime::format_rfc3339_seconds(time).to_string()[..16].replace('T', " ")
}

pub fn seconds(duration: Option<fano_proto::Duration>) -> String {
    let fano_proto::Duration { seconds, nanos } = duration.unwrap_or_default();
    if seconds == 0 {
        format!("{} ms", nanos / 1_000_000)
    } else {
        format!("{:.1} s", seconds as f64 + f64::from(nanos) / 1e9)
    }
}

/// A form has no place for a warning, so it refuses a budget that would get one.
pub fn budget(typed: &str) -> Result<Option<fano_proto::Duration>, &'static str> {
    match fano_proto::TypedTime::parse(typed) {
        _ if typed.trim().is_empty() => Ok(None),
        Some(typed) if typed.warning.is_none() => Ok(Some(typed.time.into())),
        Some(_) => Err("in a budget, M stands for months; for minutes, write m"),
        None => Err("write the budget as a time, such as 500ms, 10s or 2m"),
    }
}
