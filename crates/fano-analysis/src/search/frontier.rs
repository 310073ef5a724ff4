use std::borrow::Cow;
use std::num::NonZeroU32;

use fano_core::Layout;
use fano_records::findings_v1 as record;
use serde::{Deserialize, Serialize};

use crate::profile::Side;
use crate::weighted::Weighted;
use crate::{Profile, Proof};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Method {
    Branch,
    Walk,
    DynamicProgram,
    Peel,
}

/// The longest chain that peeling follows.
pub(crate) const MAX_PEELED: usize = 64;

/// The sets that contain all of `chosen` and otherwise only members of `free`. Peeling gives both a meaning
/// of its own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Subtree {
    pub chosen: Vec<u32>,
    pub free: Vec<u32>,
    /// It may still have symmetry worth looking for.
    pub symmetric: bool,
}

impl Subtree {
    /// With the free node at `index`, and without it.
    pub fn split_on(mut self, index: usize) -> [Subtree; 2] {
        let node = self.free.remove(index);
        let mut with = self.clone();
        with.chosen.push(node);
        [with, self]
    }
}

/// An unfinished search. For each of its sizes: if some set of that size has a union below the
/// ceiling, then one lies in an open subtree. With none left open, the ceilings are lower bounds.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::Frontier", into = "record::Frontier")]
pub struct Frontier {
    pub(crate) method: Method,
    pub(crate) side: Side,
    /// Rising.
    pub(crate) sizes: Vec<u32>,
    pub(crate) ceilings: Vec<u32>,
    pub(crate) open: Vec<Subtree>,
    pub(crate) micros: u64,
    /// The size of the sets, one from each isomorphism class, that it started from.
    pub(crate) depth: usize,
    /// Proved of the sets that are one larger than the largest size.
    pub(crate) least_with_one_more: u32,
    /// If set, the layout is an expansion by so much, and this searches its base.
    pub(crate) expansion: Option<NonZeroU32>,
}

impl Frontier {
    pub(crate) fn new(layout: &Layout, method: Method, side: Side, targets: Vec<(usize, u32)>) -> Self {
        let free = (0..side.of(layout).node_count() as u32).collect();
        let root = Subtree { chosen: Vec::new(), free, symmetric: method == Method::Branch };
        let (sizes, ceilings): (Vec<u32>, _) =
            targets.into_iter().map(|(size, ceiling)| (size as u32, ceiling)).unzip();
        Self {
            method,
            side,
            open: if sizes.is_empty() { Vec::new() } else { vec![root] },
            sizes,
            ceilings,
            micros: 0,
            depth: 0,
            least_with_one_more: 0,
            expansion: None,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.open.is_empty()
    }

    /// The thread time that it has taken so far.
    pub fn time_spent(&self) -> std::time::Duration {
        std::time::Duration::from_micros(self.micros)
    }

    /// Whether it finds every wanted k at once.
    pub fn covers_many_sizes(&self) -> bool {
        matches!(self.method, Method::Walk | Method::DynamicProgram)
    }

    pub(crate) fn is_same_search(&self, other: &Frontier) -> bool {
        (self.method, self.side, self.expansion) == (other.method, other.side, other.expansion)
            && other.sizes.iter().any(|size| self.sizes.binary_search(size).is_ok())
    }

    fn targets(&self) -> impl DoubleEndedIterator<Item = (usize, u32)> {
        self.sizes.iter().zip(&self.ceilings).map(|(&size, &ceiling)| (size as usize, ceiling))
    }

    /// The layout that it searches, given the one that it belongs to.
    pub(crate) fn searched(&self, layout: &Layout) -> Option<Layout> {
        self.expansion.map_or_else(|| Some(layout.clone()), |times| Weighted::of(layout).divided(times.get()))
    }

    pub(crate) fn can_narrow(&self, profile: &Profile) -> bool {
        let profile = self.expansion.map_or(Cow::Borrowed(profile), |times| Cow::Owned(profile.divided(times.get())));
        self.targets().any(|(size, ceiling)| {
            let known = profile.union_on(self.side, size);
            known.lower < known.upper.min(ceiling)
        })
    }

    /// Stops looking for what is known by now.
    pub(crate) fn tighten(&mut self, profile: &Profile) {
        for (&size, ceiling) in self.sizes.iter().zip(&mut self.ceilings) {
            let known = profile.union_on(self.side, size as usize);
            *ceiling = if known.lower < known.upper { known.upper.min(*ceiling) } else { 0 };
        }
        if let (Side::Nodes, Some(&size)) = (self.side, self.sizes.last()) {
            self.least_with_one_more = profile.lower.get(size as usize + 1).copied().unwrap_or(0);
        }
    }

    /// A search of an expansion as one of its base. One on the expansion's own symbols does not carry over.
    pub(crate) fn for_base(mut self, times: u32) -> Option<Frontier> {
        if let Some(own) = self.expansion.take() {
            return (own.get() == times).then_some(self);
        }
        let sizes = self.ceilings.iter_mut().chain([&mut self.least_with_one_more]);
        sizes.for_each(|size| *size = size.div_ceil(times));
        (self.side == Side::Nodes).then_some(self)
    }

    pub(crate) fn for_expansion(self, times: u32) -> Frontier {
        Frontier { expansion: NonZeroU32::new(times), ..self }
    }

    pub(crate) fn conclude(&self, profile: &mut Profile) {
        let proof = match self.method {
            Method::Branch => Proof::Search,
            Method::Peel => Proof::Peeling,
            Method::Walk => Proof::Enumeration,
            Method::DynamicProgram => Proof::DynamicProgram,
        };
        let raise = |profile: &mut Profile| {
            self.targets().rev().for_each(|(size, ceiling)| profile.raise_on(self.side, size, ceiling, proof));
        };
        let Some(times) = self.expansion else { return raise(profile) };
        let mut base = profile.divided(times.get());
        raise(&mut base);
        profile.absorb(&base.multiplied(times.get()));
    }

    /// Deals the open subtrees out to at most `parts` searches. None of them proves anything alone:
    /// bring all of them back through [`Frontier::join`].
    pub fn split(&self, parts: usize) -> Vec<Frontier> {
        let parts = parts.clamp(1, self.open.len().max(1));
        let dealt = |part| self.open.iter().skip(part).step_by(parts).cloned().collect();
        let part =
            |part| Frontier { open: dealt(part), micros: if part == 0 { self.micros } else { 0 }, ..self.clone() };
        (0..parts).map(part).collect()
    }

    /// The search that `parts`, all from one [`Frontier::split`], make together.
    pub fn join(parts: impl IntoIterator<Item = Frontier>) -> Option<Frontier> {
        let mut whole = parts.into_iter().reduce(|mut whole, part| {
            whole.ceilings.iter_mut().zip(part.ceilings).for_each(|(own, theirs)| *own = theirs.min(*own));
            whole.open.extend(part.open);
            whole.micros += part.micros;
            whole
        })?;
        // Small subtrees are taken first, which keeps the list from growing round by round.
        whole.open.sort_by_key(|subtree| std::cmp::Reverse(subtree.free.len()));
        Some(whole)
    }

    /// Whether `self` can be what became of `given`.
    pub fn continues(&self, given: &Frontier) -> bool {
        (self.method, self.side, &self.sizes, self.ceilings.len())
            == (given.method, given.side, &given.sizes, given.ceilings.len())
            && (self.least_with_one_more, self.expansion) == (given.least_with_one_more, given.expansion)
            && self.ceilings.iter().zip(&given.ceilings).all(|(now, before)| now <= before)
    }

    /// Whether all its sizes and nodes exist in the layout.
    pub fn fits(&self, layout: &Layout) -> bool {
        let Some(layout) = self.searched(layout).map(|searched| self.side.of(&searched)) else { return false };
        let is_short_chain = |failures: usize| failures <= MAX_PEELED;
        let can_peel = self.side == Side::Nodes
            && self
                .sizes
                .first()
                .is_some_and(|&size| is_short_chain(layout.node_count().saturating_sub(size as usize)))
            && self.open.iter().all(|subtree| is_short_chain(subtree.chosen.len()));
        self.sizes.len() == self.ceilings.len()
            && (self.method != Method::Peel || can_peel)
            && self.least_with_one_more as usize <= layout.symbol_count()
            && self.sizes.is_sorted_by(|a, b| a < b)
            && (self.method != Method::Branch || self.sizes.len() == 1)
            && self.targets().all(|(size, ceiling)| {
                (1..=layout.node_count()).contains(&size) && ceiling as usize <= layout.symbol_count()
            })
            && self
                .open
                .iter()
                .all(|subtree| crate::witness::is_node_list(&layout, &[&subtree.chosen[..], &subtree.free].concat()))
    }
}
