//! The messages, clients and servers of the package `fano.v1`. Messages serialise with serde as
//! proto3 JSON, with the proto's own field names and with default values.
//!
//! Later releases add fields, so build messages with `..Default::default()`, and match a `oneof` with a last arm `_`.

mod codec;
mod typed_time;
mod wording;

#[doc(hidden)]
pub use codec::unpacked_request_bytes;
pub use typed_time::TypedTime;
pub use wording::{Warned, Wording, worded_status};
#[doc(hidden)]
pub use wording::{status_with_remedy, with_remedy};

#[allow(clippy::all, reason = "generated code")]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/fano.v1.rs"));
    include!(concat!(env!("OUT_DIR"), "/fano.v1.serde.rs"));
}

pub use pbjson_types::{Duration, Timestamp};

/// For server reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The largest request that the service takes. Clients should accept twice this in an answer.
pub const MAX_REQUEST_BYTES: usize = 256 << 20;

impl From<v1::source::Source> for v1::Source {
    fn from(source: v1::source::Source) -> Self {
        Self { source: Some(source) }
    }
}

impl From<v1::source::Source> for v1::analyze_request::Source {
    fn from(source: v1::source::Source) -> Self {
        match source {
            v1::source::Source::Spec(spec) => Self::Spec(spec),
            v1::source::Source::Layout(layout) => Self::Layout(layout),
            v1::source::Source::Id(id) => Self::Id(id),
            v1::source::Source::File(file) => Self::File(file),
            v1::source::Source::Placement(placement) => Self::Placement(placement),
        }
    }
}

impl From<v1::analyze_request::Source> for v1::source::Source {
    fn from(source: v1::analyze_request::Source) -> Self {
        match source {
            v1::analyze_request::Source::Spec(spec) => Self::Spec(spec),
            v1::analyze_request::Source::Layout(layout) => Self::Layout(layout),
            v1::analyze_request::Source::Id(id) => Self::Id(id),
            v1::analyze_request::Source::File(file) => Self::File(file),
            v1::analyze_request::Source::Placement(placement) => Self::Placement(placement),
        }
    }
}

/// `6` for an exact value, and `6..9` for an interval.
impl std::fmt::Display for v1::Interval {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.lower == self.upper {
            write!(out, "{}", self.lower)
        } else {
            write!(out, "{}..{}", self.lower, self.upper)
        }
    }
}

impl std::fmt::Display for v1::Spread {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.least == self.most {
            write!(out, "{}", self.least)
        } else {
            write!(out, "{} to {}", self.least, self.most)
        }
    }
}

/// `7`, `3..9`, `3..` or `..9`.
impl std::str::FromStr for v1::Spread {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (least, most) = text.split_once("..").or(text.split_once(['-', '–'])).unwrap_or((text, text));
        let end = |end: &str, open: u32| {
            if end.trim().is_empty() && text.contains("..") { Some(open) } else { end.trim().parse().ok() }
        };
        let spread = end(least, 0).zip(end(most, u32::MAX)).filter(|(least, most)| least <= most);
        spread
            .map(|(least, most)| Self { least, most })
            .ok_or_else(|| format!("expected a number or a range such as 3..9, found {text:?}"))
    }
}

impl v1::FileSize {
    pub fn interval(&self) -> v1::Interval {
        v1::Interval { lower: self.lower, upper: self.upper }
    }
}

impl v1::Resilience {
    pub fn interval(&self) -> v1::Interval {
        v1::Interval { lower: self.lower, upper: self.upper }
    }
}

impl v1::AnalyzeResponse {
    /// The witness of one of its file sizes, whichever way it was sent.
    pub fn witness<'a>(&'a self, size: &'a v1::FileSize) -> &'a [u32] {
        let shared =
            size.witness_order.and_then(|order| self.witness_orders.get(order as usize)?.nodes.get(..size.k as usize));
        shared.unwrap_or(&size.witness)
    }
}

impl v1::Input {
    pub fn node_name(&self, node: u32) -> String {
        self.node_names.get(node as usize).cloned().unwrap_or_else(|| node.to_string())
    }
}

impl v1::Capacity {
    pub fn interval(&self) -> v1::Interval {
        v1::Interval { lower: self.lower, upper: self.upper }
    }

    /// On the catalog's own proofs.
    pub fn is_settled(&self) -> bool {
        self.lower == self.upper && self.proof != "imported"
    }
}
