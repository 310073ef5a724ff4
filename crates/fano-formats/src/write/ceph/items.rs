//! A change of one placement group as `pg-upmap-items` and `pg-upmap-primary`.
//!
//! By `_apply_upmap` in Ceph's OSDMap.cc, the pairs are applied to CRUSH's own mapping one after the other, and one is
//! skipped if its new OSD is there already. The primary is then swapped to the front.

use std::collections::HashMap;

use fano_systems::Upmaps;

use super::Command;

/// `up` and `wanted` have the pool's size.
pub struct GroupChange {
    pub up: Vec<u64>,
    pub acting: Vec<u64>,
    pub wanted: Vec<u64>,
    pub has_shards: bool,
    /// Of each OSD in `up` and `wanted`, where the rule has parts.
    pub parts: HashMap<u64, Option<usize>>,
}

impl GroupChange {
    /// `None` where only a whole upmap can say it.
    pub(super) fn commands(&self, entries: &Upmaps, takes_primaries: bool) -> Option<Vec<Command>> {
        fano_core::checkpoint(self.up.len().pow(2) * (1 + entries.items.len()));
        // Pairs must start at CRUSH's own mapping, which a whole upmap hides.
        if !entries.osds.is_empty() {
            return None;
        }
        let mut mapping = self.by_crush(&entries.items);
        let wanted = if self.has_shards { self.wanted.clone() } else { self.in_place(entries.primary.is_none()) };
        let mut pairs = Vec::new();
        while let Some(at) = (0..mapping.len()).find(|&at| !mapping.contains(&wanted[at])) {
            pairs.push([mapping[at], wanted[at]]);
            mapping[at] = wanted[at];
        }
        // What is left would have OSDs change places in a ring, which matters only for shards.
        if self.has_shards && mapping != wanted {
            return None;
        }
        let leader = self.wanted[0];
        // The monitor takes only an OSD that acts for the group and does not lead it, so this comes before any move.
        let can_be_set = takes_primaries && !self.has_shards && self.acting.iter().skip(1).any(|&osd| osd == leader);
        let primary = match entries.primary {
            Some(pinned) if pinned == leader => None,
            Some(_) => Some(Command::Primary(can_be_set.then_some(leader))),
            None => (can_be_set && mapping[0] != leader).then_some(Command::Primary(Some(leader))),
        };
        let items = (pairs != entries.items).then(|| Command::Items(Some(pairs).filter(|pairs| !pairs.is_empty())));
        Some(primary.into_iter().chain(items).collect())
    }

    /// For each place of `up`, the OSD that CRUSH gave it.
    fn by_crush(&self, items: &[[u64; 2]]) -> Vec<u64> {
        let mut mapping = self.up.clone();
        for [from, to] in items.iter().rev() {
            if let Some(at) = mapping.iter().position(|osd| osd == to).filter(|_| !mapping.contains(from)) {
                mapping[at] = *from;
            }
        }
        mapping
    }

    /// `up` with a newcomer in the place of each OSD that leaves. A newcomer that is to lead cannot be made the primary
    /// before it has the data, so it takes the first place, if that is known to be CRUSH's first too.
    fn in_place(&self, is_order_known: bool) -> Vec<u64> {
        let mut newcomers: Vec<u64> = self.wanted.iter().copied().filter(|osd| !self.up.contains(osd)).collect();
        let mut places = self.up.clone();
        for place in places.iter_mut().filter(|osd| !self.wanted.contains(osd)) {
            let in_same_part = newcomers.iter().position(|osd| self.parts[osd] == self.parts[place]);
            *place = newcomers.remove(in_same_part.unwrap_or(0));
        }
        let leader = self.wanted[0];
        if let Some(at) =
            places.iter().position(|&osd| osd == leader).filter(|_| is_order_known && !self.up.contains(&leader))
        {
            places.swap(0, at);
        }
        places
    }
}
