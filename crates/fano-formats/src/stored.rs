//! Parts of a placement file, for the records of named placements. It is no API.

use fano_cluster::{Listing, NodeDescription};
use serde_json::value::{RawValue, to_raw_value};

use crate::placement_v1 as v1;

pub fn node_json(node: NodeDescription) -> Box<RawValue> {
    to_raw_value(&v1::Node::from(node)).expect("a node is plain data")
}

pub fn node_of(json: &RawValue) -> serde_json::Result<NodeDescription> {
    serde_json::from_str::<v1::Node>(json.get()).map(Into::into)
}

/// For a listing without nodes and chunks.
pub fn rules_json(listing: Listing) -> Box<RawValue> {
    RawValue::from_string(crate::write::placement::text_of(listing)).expect("a placement file is JSON")
}

pub fn rules_of(json: &RawValue) -> serde_json::Result<Listing> {
    let mut file: v1::File = serde_json::from_str(json.get())?;
    let mut listing = file.take_head();
    for rule in file.rules.0 {
        listing.rules.push(serde_json::from_str::<v1::Rule>(rule.get())?.into());
    }
    Ok(listing)
}
