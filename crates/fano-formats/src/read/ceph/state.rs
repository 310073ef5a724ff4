//! What a placement group's state says of its copies.

use fano_cluster::ChunkState;

use super::NO_OSD;

/// Until these end, Ceph itself does not know which OSDs have the group's data.
const UNSETTLED: [&str; 8] =
    ["unknown", "stale", "creating", "peering", "activating", "premerge", "down", "incomplete"];
/// No OSD that is up has all that is needed.
const WITHOUT_DATA: [&str; 2] = ["down", "incomplete"];
const UNFOUND: [&str; 2] = ["recovery_unfound", "backfill_unfound"];
/// Some OSDs of the acting set lack objects.
const RECOVERING: [&str; 5] =
    ["recovering", "recovery_wait", "recovery_toofull", "recovery_unfound", "forced_recovery"];

/// A row of `pg dump` or `pg ls`, but for its `up` set.
pub struct Report<'a> {
    /// Such as `active+clean`, or empty.
    pub state: &'a str,
    pub acting: &'a [u64],
    /// `avail_no_missing`, which Ceph fills in only for a group that is not clean.
    pub without_missing: Option<Vec<u64>>,
    /// Of its objects and their omaps.
    pub bytes: Option<u64>,
}

pub fn is_state(word: &str) -> bool {
    let is_known = |part: &str| ["active", "peered"].contains(&part) || UNSETTLED.contains(&part);
    word.split('+').any(is_known)
}

impl Report<'_> {
    fn has_any(&self, states: &[&str]) -> bool {
        self.state.split('+').any(|state| states.contains(&state))
    }

    /// Some copies lack objects, and the file does not say which.
    pub fn hides_stale_copies(&self) -> bool {
        self.without_missing.is_none() && self.has_any(&["degraded"]) && self.has_any(&RECOVERING)
    }

    /// `None` if the group is whole on its `up` set.
    pub fn chunk_state(&self, up: &[u64]) -> Option<ChunkState<u64>> {
        // An OSD can have two shards of one group for a while. Counting one of them promises less.
        let is_first = |at: usize| !self.acting[..at].contains(&self.acting[at]);
        fano_core::checkpoint(self.acting.len().pow(2));
        let places =
            (0..self.acting.len()).map(|at| Some(self.acting[at]).filter(|&osd| osd != NO_OSD && is_first(at)));
        let mut state = ChunkState::new(places);
        let is_whole = |osd: &u64| match &self.without_missing {
            _ if self.has_any(&WITHOUT_DATA) || self.hides_stale_copies() => false,
            Some(whole) if self.has_any(&["degraded"]) && (!whole.is_empty() || self.has_any(&RECOVERING)) => {
                whole.contains(osd)
            }
            _ => true,
        };
        state.stale = state.holders().copied().filter(|osd| !is_whole(osd)).collect();
        state.is_recovering = !state.stale.is_empty() && !self.has_any(&WITHOUT_DATA) && !self.has_any(&UNFOUND);
        state.is_unsettled = self.has_any(&UNSETTLED);
        (self.acting != up || !state.stale.is_empty() || state.is_unsettled).then_some(state)
    }
}
