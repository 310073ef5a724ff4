//! Fano's own JSON: a placement, a layout, or an answer that has either or both.

use fano_cluster::internal::{Assembly, check_node};
use fano_cluster::{FORMAT_VERSION, Placement, PlacementError};
use fano_core::LayoutError;
use fano_core::limits::MAX_SYMBOLS;
use fano_core::notice::{Control, Notice, NoticeCode};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::json;
use super::source::Source;
use crate::placement_v1::{self as v1, File};
use crate::{FileError, Format};

/// Far more than a node with the longest names at every level.
const MAX_NODE_BYTES: usize = 1 << 18;

/// The keys that tell what a document is.
#[derive(Deserialize)]
struct Outline<'s> {
    #[serde(alias = "formatVersion")]
    format_version: Option<u32>,
    #[serde(borrow)]
    chunks: Option<&'s RawValue>,
    #[serde(borrow)]
    layout: Option<&'s RawValue>,
    #[serde(borrow)]
    placement: Option<&'s RawValue>,
    /// Beside a layout, only a plan's answer has it.
    #[serde(borrow)]
    balance: Option<&'s RawValue>,
}

pub fn read_own_json(source: &Source) -> Result<(Format, Vec<Placement>), FileError> {
    let whole = json::start(source).unwrap_or(source.text());
    let outline: Outline = json::parse_from(source, whole)?;
    let has_key = |part: Option<&RawValue>, key: &str| part.is_some_and(|part| part.get().contains(key));
    let text = match outline.placement {
        Some(inner) if has_key(Some(inner), "\"chunks\"") => inner.get(),
        _ if outline.format_version.is_some() || has_key(outline.chunks, "\"holders\"") => whole,
        _ => {
            if outline.layout.is_some() && outline.balance.is_some() {
                let message = "this plan's answer has only a layout, without the racks or rules that it was made for";
                let notice = Notice::new(NoticeCode::FormatDropsFacts, message);
                source.warn(notice.with_remedy("if there were any, they must come from {}", [Control::Cluster]));
            }
            return Ok((Format::Json, vec![fano_systems::by_topics(json::layout(source)?.into())]));
        }
    };
    let placement = read(source, text)?;
    if outline.layout.is_none() {
        return Ok((Format::Placement, vec![placement]));
    }
    // A program may have changed the layout of an answer, and know nothing of the placement beside it.
    let layout = json::layout(source)?;
    if layout == *placement.layout() {
        return Ok((Format::Placement, vec![placement]));
    }
    let differs = "the file's `layout` and `placement` differ, and the layout was read";
    let Some(changed) = placement.with_layout(layout.clone()) else {
        source.warn(Notice::new(NoticeCode::PartsGuessed, format!("{differs}, without any racks or rules")));
        return Ok((Format::Json, vec![fano_systems::by_topics(layout.into())]));
    };
    source.warn(Notice::new(NoticeCode::PartsGuessed, format!("{differs}, with the placement's racks and rules")));
    Ok((Format::Placement, vec![changed]))
}

fn read(source: &Source, text: &str) -> Result<Placement, FileError> {
    let at = |place| move |error: PlacementError| source.error(place, error.to_string());
    if let Some(version) =
        json::parse_from::<Outline>(source, text)?.format_version.filter(|&found| found > FORMAT_VERSION)
    {
        return Err(at(text)(PlacementError::Newer(version)));
    }
    let mut file: File = json::parse_from(source, text)?;
    let mut listing = file.take_head();
    for node in file.nodes.0.iter().map(|node| node.get()) {
        if node.len() > MAX_NODE_BYTES {
            return source.fail(node, format!("this node is past the limit of {MAX_NODE_BYTES} bytes"));
        }
        let described = json::parse_from::<v1::Node>(source, node)?;
        if described.domains.len() as u64 > v1::MAX_LEVELS {
            return source.fail(node, format!("this node is past the limit of {} levels", v1::MAX_LEVELS));
        }
        let described = described.into();
        check_node(&described).map_err(at(node))?;
        listing.nodes.push(described);
    }
    let mut entries = 0;
    for rule in file.rules.0.iter().map(|rule| rule.get()) {
        let parsed = json::parse_from::<v1::Rule>(source, rule)?;
        let in_parts: usize = parsed.parts.0.iter().map(|part| 1 + part.nodes.0.len()).sum();
        entries += (parsed.limits.0.len() + parsed.excluded_nodes.0.len() + in_parts) as u64;
        if entries > MAX_SYMBOLS {
            return source.fail(rule, format!("here the rules go past the limit of {MAX_SYMBOLS} entries"));
        }
        listing.rules.push(parsed.into());
    }
    let at_its_cause = |error: PlacementError| at(place_of(&error, text))(error);
    let mut assembly = Assembly::new(listing).map_err(at_its_cause)?;
    for chunk in file.chunks.0.iter().map(|chunk| chunk.get()) {
        assembly.add(json::parse_from::<v1::Chunk>(source, chunk)?.into()).map_err(at(chunk))?;
    }
    assembly.finish().map_err(at_its_cause)
}

/// For an error that shows only once the parts are put together: the name or the list that it is about.
fn place_of<'s>(error: &PlacementError, text: &'s str) -> &'s str {
    let find = |text: &'s str, word: &str, skipped: usize| {
        let quoted = serde_json::Value::from(word).to_string();
        text.match_indices(&quoted).nth(skipped).map_or(text, |(at, _)| &text[at..])
    };
    match error {
        PlacementError::UnknownInRule(name) | PlacementError::UnknownLevel(name) => find(text, name, 0),
        PlacementError::Layout(LayoutError::RepeatedName { what, name }) => {
            find(find(text, if *what == "node" { "nodes" } else { "chunks" }, 0), name, 1)
        }
        PlacementError::SharedByParts(_) | PlacementError::PartSizes(_) => find(text, "parts", 0),
        PlacementError::FillLimit(_) => find(text, "fill_limit", 0),
        PlacementError::EmptyLimit(_) => find(text, "limits", 0),
        PlacementError::NoSuch { .. } | PlacementError::Size { .. } | PlacementError::Shards { .. } => {
            find(text, "groups", 0)
        }
        _ => text,
    }
}
