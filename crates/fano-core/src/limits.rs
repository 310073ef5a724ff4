//! The largest layout that Fano accepts.

pub const MAX_NODES: u64 = 100_000;
pub const MAX_SYMBOLS: u64 = 2_000_000;
pub const MAX_COPIES: u64 = 20_000_000;
/// The characters in the name of a node, a symbol or a rack that the service takes in.
pub const MAX_NAME_CHARS: usize = 1000;

/// A size past one of the limits.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{} {what} is past the limit of {limit} {what} a layout", describe(*.found))]
pub struct LimitError {
    pub what: &'static str,
    /// `u64::MAX` stands for a count too large to work out.
    pub found: u64,
    pub limit: u64,
}

fn describe(count: u64) -> String {
    if count == u64::MAX { "an astronomical number of".into() } else { count.to_string() }
}

/// Refuses sizes past the limits. Call it before allocating for them.
pub fn check(nodes: u64, symbols: u64, copies: u64) -> Result<(), LimitError> {
    [("nodes", nodes, MAX_NODES), ("symbols", symbols, MAX_SYMBOLS), ("stored copies", copies, MAX_COPIES)]
        .into_iter()
        .find(|&(_, found, limit)| found > limit)
        .map_or(Ok(()), |(what, found, limit)| Err(LimitError { what, found, limit }))
}
