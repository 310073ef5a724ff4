//! How names pass through spreadsheets unchanged.

use std::borrow::Cow;

/// The start of a name, for a message.
pub(crate) fn excerpt(name: &str) -> String {
    let mut start: String = name.chars().take(40).collect();
    start.extend((start.len() < name.len()).then_some('…'));
    start
}

pub(crate) fn is_integer(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_digit())
}

/// `12` for a spreadsheet's `12.0` or `12,00`.
pub(crate) fn without_zero_fraction(name: &str) -> Option<&str> {
    let (whole, fraction) = name.split_once(['.', ','])?;
    (is_integer(whole) && !fraction.is_empty() && fraction.bytes().all(|digit| digit == b'0')).then_some(whole)
}

pub(crate) fn is_whole_number(name: &str) -> bool {
    is_integer(name) || without_zero_fraction(name).is_some()
}

/// `disk` for `disk12`.
pub(crate) fn stem(name: &str) -> &str {
    name.trim_end_matches(|c: char| c.is_ascii_digit())
}

/// Such as the Ceph placement group `1.1f`.
pub(crate) fn is_pgid(name: &str) -> bool {
    name.split_once('.').is_some_and(|(pool, seed)| {
        is_integer(pool) && !seed.is_empty() && seed.bytes().all(|digit| digit.is_ascii_hexdigit())
    })
}

/// A cell that a spreadsheet shows as text and Fano reads back as `name`: where the name could be taken
/// for a formula or a rounded number, or would be trimmed, it gets a leading apostrophe.
pub fn spreadsheet_text(name: &str) -> Cow<'_, str> {
    let is_risky = name.is_empty()
        || name.starts_with(['=', '+', '-', '@', '\''])
        || name.trim() != name
        || without_zero_fraction(name).is_some();
    // A closing apostrophe shields blanks at the end from trimming.
    let needs_closing = name.ends_with(|c: char| c.is_whitespace() || c == '\'');
    if is_risky { format!("'{name}{}", if needs_closing { "'" } else { "" }).into() } else { name.into() }
}

/// The name in a cell that starts with an apostrophe.
pub(crate) fn shielded_name(cell: &str) -> Option<&str> {
    cell.strip_prefix('\'').map(|name| name.strip_suffix('\'').unwrap_or(name))
}

/// The first few items, and how many more there are.
pub(crate) fn some_of(items: impl ExactSizeIterator<Item = impl ToString>) -> String {
    const MOST: usize = 20;
    let more = (items.len() > MOST).then(|| format!(" and {} more", items.len() - MOST));
    items.take(MOST).map(|item| item.to_string()).collect::<Vec<_>>().join(", ") + &more.unwrap_or_default()
}
