//! A placement as a message.

use fano_cluster::{
    ChunkState, Domain, FORMAT_VERSION, Fullness, Group, GroupId, Limit, ListedChunk, Listing, NodeDescription, Part,
    Placement, PlacementError, Redundancy, Rule,
};
use fano_proto::v1 as pb;

use super::values::non_empty;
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
        node.is_down = Some(message.down);
        node.fullness = Some(Fullness::new(message.full, message.nearly_full));
        node.takes_no_leaders = Some(message.no_new_leaders);
        node.capacity = message.capacity;
        node.used = message.used;
        node.address = non_empty(&message.address);
        node
    };
    let limit = |message: pb::PlacementLimit| {
        let mut limit = Limit::new(message.level, message.most as usize).required(message.required);
        limit.is_default = message.by_default;
        limit.is_filled = message.filled;
        limit
    };
    let rule = |message: pb::PlacementRule| {
        let mut rule = Rule::default();
        rule.limits = message.limits.into_iter().map(limit).collect();
        rule.excluded_nodes = message.excluded_nodes.into_iter().collect();
        rule.is_assumed = message.assumed;
        rule.parts = message.parts.into_iter().map(|part| Part::new(part.holders as usize, part.nodes)).collect();
        rule
    };
    let group = |message: pb::PlacementGroup| {
        let mut group = Group::new(message.kind, message.name);
        group.size = message.size.map(|size| size as usize);
        group.redundancy = Redundancy::new(message.data_shards, message.may_be_shards);
        group.is_assumed = message.assumed;
        group.takes_only_whole_chunks = message.whole_chunks_only;
        group.rule = message.rule as usize;
        group.label = message.label;
        group.min_to_write = message.min_to_write.map(|least| least as usize);
        group.stale_copies_take_writes = message.stale_copies_take_writes;
        group.left_alone_because = non_empty(&message.left_alone_because);
        group
    };
    let chunk = |message: pb::PlacementChunk| {
        let mut chunk = ListedChunk::new(message.name, message.holders);
        chunk.group = GroupId(message.group);
        chunk.vacancies = message.vacancies;
        chunk.bytes = message.bytes;
        chunk.state = message.now.map(|now| {
            let mut state = ChunkState::of_lists(now.holders, now.vacancies);
            state.stale = now.stale;
            state.is_recovering = now.recovering;
            state.is_unsettled = now.unsettled;
            state
        });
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
    listing.pinned_leaders = message.pinned_leaders.into_iter().collect();
    listing.groups_have_own_disks = message.groups_have_own_disks;
    listing.fill_limit = message.fill_limit;
    listing.max_copysets = Some(message.max_copysets as usize).filter(|&most| most > 0);
    listing.has_no_leaders = message.no_leaders;
    Ok(listing)
}

pub fn message(placement: &Placement) -> pb::Placement {
    let node = |node: NodeDescription| pb::PlacementNode {
        name: node.name,
        domains: node.domains.into_iter().map(|domain| (domain.level, domain.name)).collect(),
        weight: node.weight,
        usable_share: node.usable_share,
        down: node.is_down == Some(true),
        full: node.fullness == Some(Fullness::Full),
        nearly_full: node.fullness == Some(Fullness::NearlyFull),
        no_new_leaders: node.takes_no_leaders == Some(true),
        capacity: node.capacity,
        used: node.used,
        address: node.address.unwrap_or_default(),
    };
    let limit = |limit: Limit| pb::PlacementLimit {
        level: limit.level,
        most: limit.most as u32,
        required: limit.is_required,
        by_default: limit.is_default,
        filled: limit.is_filled,
    };
    let part = |part: Part| pb::PlacementPart { holders: part.holders as u32, nodes: part.nodes.into_iter().collect() };
    let rule = |rule: Rule| pb::PlacementRule {
        limits: rule.limits.into_iter().map(limit).collect(),
        excluded_nodes: rule.excluded_nodes.into_iter().collect(),
        assumed: rule.is_assumed,
        parts: rule.parts.into_iter().map(part).collect(),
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
        label: group.label,
        min_to_write: group.min_to_write.map(|least| least.try_into().unwrap_or(u32::MAX)),
        stale_copies_take_writes: group.stale_copies_take_writes,
        left_alone_because: group.left_alone_because.unwrap_or_default(),
    };
    let chunk = |chunk: ListedChunk| pb::PlacementChunk {
        name: chunk.name,
        group: chunk.group.0,
        holders: chunk.holders,
        vacancies: chunk.vacancies,
        bytes: chunk.bytes,
        now: chunk.state.map(|state| pb::ChunkState {
            holders: state.holders().cloned().collect(),
            vacancies: state.vacancies().collect(),
            stale: state.stale,
            recovering: state.is_recovering,
            unsettled: state.is_unsettled,
        }),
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
        pinned_leaders: listing.pinned_leaders.into_iter().collect(),
        groups_have_own_disks: listing.groups_have_own_disks,
        fill_limit: listing.fill_limit,
        max_copysets: listing.max_copysets.unwrap_or(0) as u32,
        no_leaders: listing.has_no_leaders,
    }
}
