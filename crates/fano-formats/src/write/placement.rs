//! The placement file, with a line for each node, rule, group and chunk.

use fano_cluster::{ChunkState, FORMAT_VERSION, Listing, NodeId, Placement};
use serde::Serialize;

use super::push_joined;
use crate::placement_v1 as v1;

fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a placement is plain data")
}

fn push_list<Record: Serialize>(text: &mut String, key: &str, entries: Vec<impl Into<Record>>) {
    *text += &format!(",\n  \"{key}\": [\n    ");
    push_joined(text, entries.into_iter().map(|entry| json(&entry.into())), ",\n    ");
    *text += "\n  ]";
}

pub fn file(placement: &Placement) -> String {
    text_of(Listing::of(placement))
}

pub fn text_of(listing: Listing) -> String {
    let mut text = format!("{{\n  \"format_version\": {FORMAT_VERSION}");
    if !listing.system.is_empty() {
        text += &format!(",\n  \"system\": {}", json(&listing.system));
    }
    if !listing.levels_not_spread.is_empty() {
        text += &format!(",\n  \"levels_not_spread\": {}", json(&listing.levels_not_spread));
    }
    if !listing.remapped_chunks.is_empty() {
        text += &format!(",\n  \"remapped_chunks\": {}", json(&listing.remapped_chunks));
    }
    if !listing.pinned_leaders.is_empty() {
        text += &format!(",\n  \"pinned_leaders\": {}", json(&listing.pinned_leaders));
    }
    if listing.groups_have_own_disks {
        text += ",\n  \"groups_have_own_disks\": true";
    }
    if let Some(limit) = listing.fill_limit {
        text += &format!(",\n  \"fill_limit\": {}", json(&limit));
    }
    if let Some(most) = listing.max_copysets {
        text += &format!(",\n  \"max_copysets\": {most}");
    }
    if listing.has_no_leaders {
        text += ",\n  \"no_leaders\": true";
    }
    push_list::<v1::Node>(&mut text, "nodes", listing.nodes);
    push_list::<v1::Rule>(&mut text, "rules", listing.rules);
    push_list::<v1::Group>(&mut text, "groups", listing.groups);
    push_list::<v1::Chunk>(&mut text, "chunks", listing.chunks);
    text + "\n}\n"
}

/// At least the bytes of all but the names of the chunks and of their holders.
pub fn size_without_chunk_names(placement: &Placement) -> u64 {
    const CHUNK_BYTES: usize = r#"    {"name":,"holders":[]},\n"#.len();
    const GROUP_FIELD_BYTES: usize = r#""group":1999999,"#.len();
    const VACANCY_BYTES: usize = r#","vacancies":[99999]"#.len();
    const STATE_BYTES: usize =
        r#","now":{"holders":[],"vacancies":[],"stale":[],"recovering":true,"unsettled":true}"#.len();
    let line = |text: String| text.len() + 8;
    let map = placement.map();
    let nodes = map.nodes.iter().map(|node| line(json(&v1::Node::from(node.clone()))));
    let rules = map.rules.iter().map(|rule| line(json(&v1::Rule::from(rule.clone()))));
    let groups = map.groups.iter().map(|group| line(json(&v1::Group::from(group.clone()))));
    let described: usize = nodes.chain(rules).chain(groups).inspect(|&bytes| fano_core::checkpoint(bytes)).sum();
    let each_chunk = CHUNK_BYTES + if map.groups.len() > 1 { GROUP_FIELD_BYTES } else { 0 };
    let chunks = each_chunk * placement.chunk_count() + VACANCY_BYTES * placement.layout().vacancies().len();
    let sizes = placement.chunks().filter_map(|chunk| placement.bytes(chunk));
    let chunks = chunks + sizes.map(|bytes| r#","bytes":"#.len() + bytes.max(1).ilog10() as usize + 1).sum::<usize>();
    let name_bytes = |node: &NodeId| json(&placement.node_name(*node)).len() + 1;
    let of_state = |(_, state): (_, &ChunkState)| {
        fano_core::checkpoint(32 * state.present.len());
        STATE_BYTES + 6 * state.vacancies().count() + state.holders().chain(&state.stale).map(name_bytes).sum::<usize>()
    };
    let former_nodes = placement.all_nodes().skip(placement.node_count()).map(|node| name_bytes(&node));
    let states: usize = placement.states().map(of_state).chain(former_nodes).sum();
    let lists = [&map.levels_not_spread, &map.remapped_chunks, &map.pinned_leaders].map(|names| 30 + json(names).len());
    let head = json(&map.system).len() + 40 * map.max_copysets.iter().len() + lists.iter().sum::<usize>();
    (head + described + chunks + states + line(r#"{"name":}"#.into()) * placement.all_nodes().count()) as u64
}
