use fano_core::Layout;

use crate::{Frontier, Profile};

const MAX_FRONTIERS: usize = 8;

/// A profile and the unfinished work on it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Progress {
    pub profile: Profile,
    pub frontiers: Vec<Frontier>,
    /// For a disjoint union, each kind of part.
    pub parts: Vec<Progress>,
}

impl From<Profile> for Progress {
    fn from(profile: Profile) -> Self {
        Self { profile, frontiers: Vec::new(), parts: Vec::new() }
    }
}

impl Progress {
    pub fn new(layout: &Layout) -> Self {
        Profile::new(layout).into()
    }

    pub fn answers(&self, ks: &[usize]) -> bool {
        if ks.is_empty() { self.profile.open_count() == 0 } else { !ks.iter().any(|&k| self.profile.is_open(k)) }
    }

    /// Draws the conclusion of a finished search, or keeps whichever copy of it is further on.
    pub fn resume_from(&mut self, frontier: Frontier) {
        if frontier.is_finished() {
            frontier.conclude(&mut self.profile);
        } else {
            let same = self.frontiers.iter().position(|own| own.is_same_search(&frontier));
            let own = same.map(|at| self.frontiers.remove(at));
            self.frontiers.push(own.filter(|own| own.time_spent() > frontier.time_spent()).unwrap_or(frontier));
        }
        self.drop_stale_frontiers();
    }

    fn drop_stale_frontiers(&mut self) {
        self.frontiers.retain(|frontier| frontier.can_narrow(&self.profile));
        self.frontiers.sort_by_key(|frontier| std::cmp::Reverse(frontier.time_spent()));
        self.frontiers.truncate(MAX_FRONTIERS);
    }

    pub fn absorb(&mut self, other: &Progress) {
        self.profile.absorb(&other.profile);
        other.frontiers.iter().for_each(|frontier| self.resume_from(frontier.clone()));
        self.drop_stale_frontiers();
        if self.answers(&[]) {
            self.parts.clear();
        } else if self.parts.is_empty() {
            self.parts.clone_from(&other.parts);
        } else {
            self.parts.iter_mut().zip(&other.parts).for_each(|(own, theirs)| own.absorb(theirs));
        }
    }
}
