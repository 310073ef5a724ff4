//! JSON files, and Fano's own among them.

use fano_core::NamedLayout;
use serde::Deserialize;

use super::assemble::Parts;
use super::limits::{AtMost, ByNode, BySymbol};
use super::source::Source;
use crate::{FileError, Format};

/// The text from the opening brace or bracket of a JSON document with objects in it.
pub fn start<'s>(source: &'s Source) -> Option<&'s str> {
    let first = source.lines_from(|line| line.starts_with(['{', '[']))?.next()?;
    Some(source.rest_from(first)).filter(|text| {
        text.trim_start_matches(|c: char| c == '[' || c.is_whitespace())
            .strip_prefix('{')
            .is_some_and(|rest| rest.trim_start().starts_with('"'))
    })
}

pub fn kind(source: &Source) -> Option<Format> {
    let text = start(source)?;
    let keys = [
        ("\"pgid\"", Format::Ceph),
        ("\"pg_map\"", Format::Ceph),
        ("\"osdmap\"", Format::Ceph),
        ("\"nodes\"", Format::Json),
        ("\"format_version\"", Format::Json),
        ("\"partitions\"", Format::Kafka),
        ("\"originating_broker\"", Format::Kafka),
    ];
    let position = |key: &str| {
        text.match_indices(key).find(|(at, _)| text[at + key.len()..].trim_start().starts_with(':')).map(|(at, _)| at)
    };
    keys.into_iter()
        .filter_map(|(key, format)| Some((position(key)?, format)))
        .min_by_key(|found| found.0)
        .map(|found| found.1)
}

/// The text with `1` for each `1.0` in its JSON, and `0` for the bare `inf` and `nan` that Ceph can print. `None` if it
/// has none.
pub fn with_whole_numbers<'s>(source: &'s Source) -> Option<Source<'s>> {
    let bytes = source.text().as_bytes();
    let mut changed: Option<Vec<u8>> = None;
    let (mut depth, mut is_quoted, mut at) = (0usize, false, source.text().find('{')?);
    while let Some(&byte) = bytes.get(at) {
        fano_core::checkpoint(1);
        match byte {
            b'\\' if is_quoted => at += 1,
            b'"' if depth > 0 => is_quoted = !is_quoted,
            b'{' if !is_quoted => depth += 1,
            b'}' if !is_quoted => depth = depth.saturating_sub(1),
            b'.' if !is_quoted && depth > 0 && bytes[at - 1].is_ascii_digit() => {
                let end = at + 1 + bytes[at + 1..].iter().take_while(|&&digit| digit == b'0').count();
                if end > at + 1 && bytes.get(end).is_some_and(|next| !next.is_ascii_alphanumeric()) {
                    changed.get_or_insert_with(|| bytes.to_vec())[at..end].fill(b' ');
                }
            }
            b'i' | b'n'
                if !is_quoted && depth > 0 && [b"inf", b"nan"].iter().any(|word| bytes[at..].starts_with(*word)) =>
            {
                changed.get_or_insert_with(|| bytes.to_vec())[at..at + 3].copy_from_slice(b"0  ");
                at += 2;
            }
            _ => {}
        }
        at += 1;
    }
    Some(source.rewritten(String::from_utf8(changed?).ok()?))
}

/// The first document. Tools print remarks after it, such as Ceph's `dumped all`.
pub fn parse<'s, T: Deserialize<'s>>(source: &'s Source) -> Result<T, FileError> {
    parse_from(source, start(source).unwrap_or(source.text()))
}

/// The one document in a part of the file, after any words.
pub fn parse_within<'s, T: Deserialize<'s>>(source: &'s Source, part: &'s str) -> Result<T, FileError> {
    parse_from(source, &part[part.find('{').unwrap_or(part.len())..])
}

pub fn parse_from<'s, T: Deserialize<'s>>(source: &'s Source, text: &'s str) -> Result<T, FileError> {
    let mut documents = serde_json::Deserializer::from_str(text).into_iter();
    let document = documents.next().ok_or_else(|| source.error(text, "expected JSON"))?.map_err(|error| {
        let line = text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or(&text[text.len()..]);
        let cause = error.to_string();
        let cause: String =
            cause.rsplit_once(" at line ").map_or(cause.as_str(), |(cause, _)| cause).chars().take(200).collect();
        source.error(&line[line.floor_char_boundary(error.column().saturating_sub(1))..], cause)
    })?;
    let rest = &text[documents.byte_offset()..];
    match rest.find('{') {
        Some(at) => source.fail(&rest[at..], "a second JSON document starts here; keep only the one that you want"),
        None => Ok(document),
    }
}

/// The proto3 JSON of `fano.v1.Layout`, alone or as the field `layout` of a response.
#[derive(Deserialize, Default)]
#[serde(default)]
struct Document {
    layout: Option<Box<Document>>,
    nodes: ByNode<Node>,
    #[serde(alias = "symbolNames")]
    symbol_names: BySymbol<String>,
    #[serde(alias = "holderOrders")]
    holder_orders: BySymbol<Holders>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Node {
    name: String,
    symbols: BySymbol<u32>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Holders {
    nodes: ByNode<u32>,
}

/// Replaces any numbers by positions from 0 in the same order, and returns the numbers as names.
pub fn number_symbols<'a>(nodes: impl Iterator<Item = &'a mut Vec<u32>>) -> Vec<String> {
    let nodes: Vec<_> = nodes.collect();
    let mut labels: Vec<u32> = nodes.iter().flat_map(|node| node.iter().copied()).collect();
    labels.sort_unstable();
    labels.dedup();
    for node in nodes {
        fano_core::checkpoint(8 * node.len());
        node.iter_mut().for_each(|symbol| *symbol = labels.partition_point(|label| label < symbol) as u32);
    }
    labels.iter().map(u32::to_string).collect()
}

pub fn layout(source: &Source) -> Result<NamedLayout, FileError> {
    let mut document: Document = parse(source)?;
    let Document {
        nodes: AtMost(mut nodes),
        symbol_names: AtMost(mut symbol_names),
        holder_orders: AtMost(holder_orders),
        ..
    } = document.layout.take().map_or(document, |inner| *inner);
    let copies: usize = nodes.iter().map(|node| node.symbols.0.len()).sum();
    let ordered: usize = holder_orders.iter().map(|holders| holders.nodes.0.len()).sum();
    source.admit(source.text(), 0, 0, copies.max(ordered) as u64)?;
    if symbol_names.is_empty() {
        symbol_names = number_symbols(nodes.iter_mut().map(|node| &mut node.symbols.0));
    }
    let is_named = nodes.iter().any(|node| !node.name.is_empty());
    let parts = Parts {
        nodes: nodes.iter().map(|node| node.symbols.0.iter().copied()).collect(),
        symbols: symbol_names.len(),
        node_names: nodes.into_iter().filter(|_| is_named).map(|node| node.name).collect(),
        symbol_names,
    };
    let layout = parts.finish(source, |_, _| source.text())?;
    if holder_orders.is_empty() {
        return Ok(layout);
    }
    let ordered = layout.with_holder_order(holder_orders.into_iter().map(|holders| holders.nodes.0).collect());
    ordered.map_err(|error| source.error(source.text(), error.to_string()))
}
