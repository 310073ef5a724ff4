//! What a change does to each chunk, in the operator's terms.

use fano_core::{Budget, Expired, Vacancy};

use super::situation::Situation;
use super::sources::{Wanted, least_busy};
use crate::cluster::Rule;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Move {
    pub chunk: u32,
    pub from: u32,
    pub to: u32,
}

/// One chunk on one node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Replica {
    pub chunk: u32,
    pub node: u32,
}

/// How a moved or added copy is made.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Copying {
    /// Nodes that are up and have the chunk whole: one, or the k that a lost shard is decoded from.
    pub sources: Vec<u32>,
    /// The storage system is making it already.
    pub is_under_way: bool,
    /// Of the copy or the shard, where the chunks have sizes.
    pub bytes: Option<u64>,
}

/// A place in the order of a chunk's holders, before a change and after it.
#[derive(Clone, Copy)]
struct Place {
    was: Option<u32>,
    now: Option<u32>,
}

struct NewCopy {
    /// The chunk's rank of urgency, once its earlier copies have been made.
    rank: usize,
    chunk: u32,
    from: Option<u32>,
    to: u32,
}

pub struct Steps<'a> {
    situation: &'a Situation,
    copies: Vec<NewCopy>,
    pub dropped: Vec<Replica>,
    /// Those that are left.
    pub vacancies: Vec<Vacancy>,
}

#[derive(Default)]
pub struct Copies {
    pub moves: Vec<Move>,
    pub added: Vec<Replica>,
    /// For each of the moves, and then for each of the added.
    pub copyings: Vec<Copying>,
}

/// Copies that stay keep their places. A newcomer takes the one that `hint` has it in, or else that of a copy that
/// left, in its own rack if it can, or else a vacant one.
fn rearranged(
    before: &[Option<u32>],
    hint: &[Option<u32>],
    after: &[u32],
    rule: &Rule,
    has_shards: bool,
) -> Vec<Place> {
    let mut places: Vec<Place> =
        before.iter().map(|&was| Place { was, now: was.filter(|node| after.contains(node)) }).collect();
    let mut newcomers: Vec<u32> = after.iter().copied().filter(|&node| !before.contains(&Some(node))).collect();
    let rack = |node: u32| rule.bundles.as_ref().map_or(rule.cluster.rack(node), |bundles| bundles.domain(node));
    let is_in_part = |position: usize, was: Option<u32>, node: u32| match (&rule.parts, was) {
        (Some(parts), _) if has_shards => parts.at(position) == parts.of(node),
        (Some(parts), Some(was)) => parts.of(was) == parts.of(node),
        _ => true,
    };
    let preferences: [&dyn Fn(usize, Option<u32>, u32) -> bool; 5] = [
        &|position, was, node| is_in_part(position, was, node) && hint.get(position) == Some(&Some(node)),
        &|position, was, node| is_in_part(position, was, node) && was.is_some_and(|was| rack(was) == rack(node)),
        &|position, was, node| is_in_part(position, was, node) && was.is_some(),
        &is_in_part,
        &|_, _, _| true,
    ];
    for suits in preferences {
        for (position, place) in places.iter_mut().enumerate().filter(|(_, place)| place.now.is_none()) {
            place.now =
                newcomers.iter().position(|&node| suits(position, place.was, node)).map(|at| newcomers.remove(at));
        }
    }
    places.extend(newcomers.into_iter().map(|node| Place { was: None, now: Some(node) }));
    places
}

impl<'a> Steps<'a> {
    pub fn new(situation: &'a Situation) -> Self {
        Self { situation, copies: Vec::new(), dropped: Vec::new(), vacancies: Vec::new() }
    }

    /// For a chunk that stays as the storage system has it. Returns its holders.
    pub fn keep(&mut self, chunk: u32) -> Vec<u32> {
        self.settle(chunk, self.situation.mapped_places(chunk))
    }

    /// Returns the new holders in order.
    pub fn arrange(&mut self, chunk: u32, after: &[u32], rule: &Rule) -> Vec<u32> {
        let situation = self.situation;
        let has_shards = situation.redundancy[chunk as usize].is_erasure_coded();
        let mapped = situation.mapped_places(chunk);
        let present = situation.present_places(chunk);
        let mut places = rearranged(present.unwrap_or(&mapped), &mapped, after, rule, has_shards);
        let mut rank = situation.urgency_rank(rule, chunk);
        for place in &places {
            match (place.was, place.now) {
                (from, Some(to)) if from != place.now => {
                    self.copies.push(NewCopy { rank, chunk, from, to });
                    rank = rank.saturating_add(1);
                }
                (Some(node), None) => self.dropped.push(Replica { chunk, node }),
                _ => {}
            }
        }
        // A shard is tied to its place, and the order of copies is the map's.
        if let Some(present) = present.filter(|_| !has_shards) {
            places = rearranged(&mapped, present, after, rule, false);
        }
        places.retain(|place| place.now.is_some() || place.was.is_none());
        let mut order: Vec<Option<u32>> = places.into_iter().map(|place| place.now).collect();
        if let Some(parts) = rule.parts.as_ref().filter(|_| !has_shards && order != mapped) {
            order.sort_by_key(|place| place.map(|node| parts.of(node)));
        }
        self.settle(chunk, order)
    }

    fn settle(&mut self, chunk: u32, places: Vec<Option<u32>>) -> Vec<u32> {
        let vacant = (0..).zip(&places).filter(|(_, place)| place.is_none());
        self.vacancies.extend(vacant.map(|(position, _)| Vacancy { symbol: chunk, position }));
        places.into_iter().flatten().collect()
    }

    /// The chunks with the fewest copies left come first. A node that is whole sends its own copy, and the other sources
    /// are chosen so that the busiest node has the least to do.
    pub fn copies(&mut self, budget: &Budget) -> Result<Copies, Expired> {
        let situation = self.situation;
        self.copies.sort_by_key(|copy| (copy.from.is_none(), copy.rank));
        let wanted = |copy: &NewCopy| match (situation.whole(copy.chunk), copy.from) {
            (whole, Some(from)) if whole.contains(&from) => Wanted { among: vec![from], count: 1 },
            (whole, _) => Wanted { among: whole.to_vec(), count: situation.needed(copy.chunk) },
        };
        let receiving = self.copies.iter().map(|copy| Wanted { among: vec![copy.to], count: 1 });
        let sources = least_busy(self.copies.iter().map(wanted).chain(receiving), situation.nodes.len(), budget)?;
        let mut copies = Copies::default();
        for (&NewCopy { chunk, from, to, .. }, sources) in self.copies.iter().zip(sources) {
            match from {
                Some(from) => copies.moves.push(Move { chunk, from, to }),
                None => copies.added.push(Replica { chunk, node: to }),
            }
            let bytes = situation.space.as_ref().map(|space| space.copy_bytes[chunk as usize] as u64);
            copies.copyings.push(Copying {
                sources,
                bytes,
                is_under_way: situation.mapped[chunk as usize].contains(&to),
            });
        }
        Ok(copies)
    }
}
