//! A placement as a message.

use fano_cluster::{
    Domain, FORMAT_VERSION, Group, GroupId, Limit, ListedChunk, Listing, NodeDescription, Placement, PlacementError,
    Redundancy, Rule,
};
use fano_proto::v1 as pb;

use crate::Result;

pub fn listing(message: pb::Placement) -> Result<Listing> {
    if message.format_version > FORMAT_VERSION {
        return Err(PlacementError::Newer(message.format_version).into());
    }
    fano_core::limits::check(
        message.nodes.len().max(message.rules.len()) as u64,
        message.chunks.len().max(message.groups.len()) as u64,
        0,
    )?;
    let node = |message: pb::PlacementNode| {
        let mut node = NodeDescription::new(message.name);
        node.domains = message.domains.into_iter().map(|(level, name)| Domain { level, name }).collect();
        node.weight = message.weight;
        node.usable_share = message.usable_share;
        node
    };
    let limit =
        |message: pb::PlacementLimit| Limit::new(message.level, message.most as usize).required(message.required);
    let rule = |message: pb::PlacementRule| {
        let mut rule = Rule::default();
        rule.limits = message.limits.into_iter().map(limit).collect();
        rule.excluded_nodes = message.excluded_nodes.into_iter().collect();
        rule.is_assumed = message.assumed;
        rule
    };
    let group = |message: pb::PlacementGroup| {
        let mut group = Group::new(message.kind, message.name);
        group.size = message.size.map(|size| size as usize);
        group.redundancy = Redundancy::new(message.data_shards, message.may_be_shards);
        group.is_assumed = message.assumed;
        group.takes_only_whole_chunks = message.whole_chunks_only;
        group.rule = message.rule as usize;
        group
    };
    let chunk = |message: pb::PlacementChunk| {
        let mut chunk = ListedChunk::new(message.name, message.holders);
        chunk.group = GroupId(message.group);
        chunk.vacancies = message.vacancies;
        chunk
    };
    let mut listing = Listing::default();
    listing.system = message.system;
    listing.nodes = message.nodes.into_iter().map(node).collect();
    listing.levels_not_spread = message.levels_not_spread.into_iter().collect();
    listing.rules = message.rules.into_iter().map(rule).collect();
    listing.groups = message.groups.into_iter().map(group).collect();
    listing.chunks = message.chunks.into_iter().map(chunk).collect();
    listing.remapped_chunks = message.remapped_chunks.into_iter().collect();
    listing.has_no_leaders = message.no_leaders;
    Ok(listing)
}

pub fn message(placement: &Placement) -> pb::Placement {
    let node = |node: NodeDescription| pb::PlacementNode {
        name: node.name,
        domains: node.domains.into_iter().map(|domain| (domain.level, domain.name)).collect(),
        weight: node.weight,
        usable_share: node.usable_share,
    };
    let limit =
        |limit: Limit| pb::PlacementLimit { level: limit.level, most: limit.most as u32, required: limit.is_required };
    let rule = |rule: Rule| pb::PlacementRule {
        limits: rule.limits.into_iter().map(limit).collect(),
        excluded_nodes: rule.excluded_nodes.into_iter().collect(),
        assumed: rule.is_assumed,
    };
    let group = |group: Group| pb::PlacementGroup {
        kind: group.kind,
        name: group.name,
        size: group.size.map(|size| size as u32),
        data_shards: group.redundancy.data_shards(),
        may_be_shards: group.redundancy == Redundancy::Unknown,
        assumed: group.is_assumed,
        whole_chunks_only: group.takes_only_whole_chunks,
        rule: group.rule as u32,
    };
    let chunk = |chunk: ListedChunk| pb::PlacementChunk {
        name: chunk.name,
        group: chunk.group.0,
        holders: chunk.holders,
        vacancies: chunk.vacancies,
    };
    let listing = Listing::of(placement);
    pb::Placement {
        format_version: FORMAT_VERSION,
        system: listing.system,
        nodes: listing.nodes.into_iter().map(node).collect(),
        levels_not_spread: listing.levels_not_spread.into_iter().collect(),
        rules: listing.rules.into_iter().map(rule).collect(),
        groups: listing.groups.into_iter().map(group).collect(),
        chunks: listing.chunks.into_iter().map(chunk).collect(),
        remapped_chunks: listing.remapped_chunks.into_iter().collect(),
        no_leaders: listing.has_no_leaders,
    }
}
