use std::time::Duration;

/// A budget as someone has typed it, such as `500ms`, `10S` or `2h`. A bare number is seconds.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypedTime {
    pub time: Duration,
    /// Where it may not be what was meant.
    pub warning: Option<String>,
}

fn parse_exactly(text: &str) -> Option<Duration> {
    let seconds = text
        .strip_suffix('s')
        .unwrap_or(text)
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.or_else(|| humantime::parse_duration(text).ok()).filter(|time| i64::try_from(time.as_secs()).is_ok())
}

impl TypedTime {
    pub fn parse(text: &str) -> Option<Self> {
        let (text, in_lower_case) = (text.trim(), text.trim().to_lowercase());
        let (as_typed, lowered) = (parse_exactly(text), parse_exactly(&in_lower_case));
        let has_months = as_typed.is_some() && as_typed != lowered;
        let warning = has_months.then(|| format!("in {text}, M stands for months; for minutes, write {in_lower_case}"));
        Some(Self { time: as_typed.or(lowered)?, warning })
    }
}
