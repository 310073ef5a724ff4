//! A change by bytes: it brings down the fullest node of each class, and copies as little as it can to do so.
//!
//! Chunks cannot be cut, so this is a search, with no promise of the best result. `space.rs` reports how far from the
//! best it can be.

mod descent;
mod evenness;
mod filling;
mod polish;
mod tiny;

use fano_cluster::internal::Space;
use fano_cluster::{PlanError, RequestError};
use fano_core::{Expired, Rng};

use self::descent::Descent;
use self::filling::Filling;
use super::round::Round;
use super::{Change, Goal, Pace, Placed, Situation, Whole};
use crate::Chunks;
use crate::cluster::{Classes, Demand, fair_loads};

/// The search aims this far above the fill that a class would have if chunks could be cut.
const AIM: f64 = 1.0025;
/// A class is left as it is within this of that fill, so that a cluster comes to rest.
const GOOD_ENOUGH: f64 = 1.005;
/// Nor is a plan worth making that lowers no class's fullest node by this much.
const WORTH_IT: f64 = 0.998;
/// What one move counts for, as a share of the mean size of a copy.
const MOVE_COST: f64 = 0.03;
/// Moves under way go on unless turning them back saves more than this.
const WORTH_TURNING_BACK: f64 = 1.1;
/// Polishing makes room for a further descent, and so they take turns.
const MAX_TURNS: usize = 6;

pub(crate) struct ByBytes<'a> {
    /// Its goal is a drain, whose moves are where the search starts.
    pub change: &'a Change<'a>,
    pub situation: &'a Situation,
    pub space: &'a Space,
    pub groups: &'a Classes,
    /// The fill that is good enough.
    pub max_fill: Option<f64>,
}

/// A search's placement, with the fill of each class's fullest node.
struct Reached {
    chunks: Chunks,
    fullest: Vec<f64>,
}

impl ByBytes<'_> {
    fn active_nodes(&self) -> Vec<u32> {
        self.change.cluster.active_nodes().collect()
    }

    fn fullest(&self, used: &[f64]) -> Vec<f64> {
        let mut fullest = vec![f64::MIN_POSITIVE; self.space.classes];
        for node in self.change.cluster.active_nodes().map(|node| node as usize) {
            let class = self.space.class_of[node];
            fullest[class] = fullest[class].max(used[node] / self.space.capacity[node]);
        }
        fullest
    }

    fn as_it_is(&self, chunks: Chunks) -> Reached {
        Reached { fullest: self.fullest(&self.space.used_with(chunks.iter().map(Vec::as_slice))), chunks }
    }

    fn bytes_to_copy(&self, chunks: &Chunks) -> f64 {
        let copies =
            |(before, after): (&[u32], &Vec<u32>)| after.iter().filter(|node| !before.contains(node)).count() as f64;
        self.change
            .origin
            .present
            .iter()
            .zip(chunks)
            .map(copies)
            .zip(&self.space.copy_bytes)
            .map(|(copies, bytes)| copies * bytes)
            .sum()
    }

    /// The fill of each class's fullest node if chunks could be cut, and their copies still had to keep apart.
    fn ideal_levels(&self, start: &Chunks) -> Result<Vec<f64>, Expired> {
        let (rules, nodes) = (self.change.rules, self.space.capacity.len());
        // In mean loads, since the loads are found to a fixed precision.
        let unit = (self.space.copy_bytes.iter().sum::<f64>() / nodes as f64).max(1.0);
        let mut fixed: Vec<f64> = self.space.other_use.iter().map(|bytes| bytes / unit).collect();
        let mut amounts = vec![0.0; rules.distinct.len()];
        let mut held = vec![vec![0.0; nodes]; rules.distinct.len()];
        for ((holders, bytes), &rule) in start.iter().zip(&self.space.copy_bytes).zip(&rules.of_chunk) {
            let loads = if rules.distinct[rule as usize].is_fixed { &mut fixed } else { &mut held[rule as usize] };
            holders.iter().for_each(|&node| loads[node as usize] += bytes / unit);
            amounts[rule as usize] += bytes / unit;
        }
        let demand = |((rule, chunks), start)| Demand {
            rule,
            chunks,
            weights: &self.space.capacity,
            start,
            is_closed: &rules.is_closed,
        };
        let demands = rules.distinct.iter().zip(amounts).zip(held.iter().map(Vec::as_slice)).map(demand);
        let demands: Vec<Demand> = demands.filter(|demand| !demand.rule.is_fixed).collect();
        let loads = fair_loads(&demands, fixed, self.change.effort.budget())?;
        Ok(self.fullest(&Vec::from_iter(loads.into_iter().map(|load| load * unit))))
    }

    /// The level to aim for in each class.
    fn levels(&self, start: &Reached) -> Result<Vec<f64>, Expired> {
        let level = |(ideal, &now): (f64, &f64)| match now <= GOOD_ENOUGH * ideal {
            true => now.max(AIM * ideal),
            false => (AIM * ideal).max(self.max_fill.unwrap_or(0.0)),
        };
        Ok(self.ideal_levels(&start.chunks)?.into_iter().zip(&start.fullest).map(level).collect())
    }

    /// Chunks of at most `tiny` bytes stay as `start` has them.
    fn search(
        &self,
        start: Chunks,
        levels: &[f64],
        tiny: f64,
        pace: Pace,
        is_frozen: bool,
    ) -> Result<Reached, Expired> {
        let change = self.change;
        let mut filling = Filling::new(change.origin, change.rules, self.groups, self.space, start, tiny, pace);
        let nodes = &self.active_nodes();
        let sizes = &self.space.copy_bytes;
        let move_cost = match pace.moves.or(pace.moves_a_node) {
            Some(_) => sizes.iter().copied().fold(1.0, f64::max),
            None => (MOVE_COST * sizes.iter().sum::<f64>() / sizes.len() as f64).max(1e-3),
        };
        let at_start = self.fullest(&filling.used);
        change.effort.attempt(1.0, |budget| {
            for turn in 0..MAX_TURNS {
                let rng = || Rng::new(turn as u64);
                let mut descent = Descent { filling: &mut filling, nodes, levels, move_cost, is_frozen, rng: rng() };
                if turn == 0 {
                    descent.spread_guests(budget)?;
                }
                let has_moved = descent.run(budget)?;
                let reached = self.fullest(&filling.used);
                // Where several nodes are the fullest, a round that relieves only some has not lowered the level yet.
                let is_undecided = !pace.is_unlimited() && reached == at_start;
                if turn > 0 && !has_moved || is_undecided {
                    break;
                }
                let is_there = reached.iter().zip(levels).all(|(reached, level)| *reached <= level * (1.0 + 1e-9));
                Descent { filling: &mut filling, nodes, levels: &reached, move_cost, is_frozen, rng: rng() }
                    .polish(budget)?;
                if is_there {
                    break;
                }
            }
            Ok(())
        })?;
        Ok(Reached { fullest: self.fullest(&filling.used), chunks: filling.chunks })
    }

    /// Only the moves that the rules demand, each to where it leaves the fullest node lowest.
    fn forced(&self) -> Result<Reached, Expired> {
        let change = self.change;
        let Whole { chunks, .. } = change.untangled(change.whole()?)?;
        if change.origin.copies_to_make(&chunks) == 0 {
            return Ok(self.as_it_is(chunks));
        }
        let levels = self.ideal_levels(&chunks)?;
        self.search(chunks, &levels, 0.0, Pace::default(), true)
    }

    fn evened(&self, forced: &Reached) -> Result<Reached, Expired> {
        let levels = self.levels(forced)?;
        let tiny = self.tiny_size();
        let is_no_fuller = |reached: &Reached| {
            reached
                .fullest
                .iter()
                .zip(&forced.fullest)
                .zip(&levels)
                .all(|((now, before), level)| now <= &before.max(*level))
        };
        let by_count = if self.max_fill.is_some() {
            forced.chunks.clone()
        } else {
            self.with_tiny_chunks_evened(&forced.chunks, tiny)?
        };
        let unmoved = Some(self.as_it_is(by_count.clone()))
            .filter(is_no_fuller)
            .unwrap_or_else(|| self.as_it_is(forced.chunks.clone()));
        let mut best = self.search(by_count, &levels, tiny, Pace::default(), false)?;
        // A step keeps a bundle in its domain, so the domains may have to be evened out first.
        if self.change.rules.distinct.iter().any(|rule| rule.bundles.is_some()) {
            let by_domains = Change {
                goal: Goal::Even,
                classes: self.groups.clone(),
                cluster: self.change.cluster.clone(),
                ..*self.change
            };
            let start = self.as_it_is(by_domains.mended(self.change.origin)?.chunks);
            let other = self.search(start.chunks.clone(), &self.levels(&start)?, tiny, Pace::default(), false)?;
            if is_no_fuller(&other)
                && other.fullest.iter().zip(&best.fullest).any(|(other, best)| other * GOOD_ENOUGH < *best)
            {
                best = other;
            }
        }
        let is_good_enough = |now: &f64| self.max_fill.is_some_and(|most| *now <= most);
        let gains = best
            .fullest
            .iter()
            .zip(&unmoved.fullest)
            .any(|(now, before)| *now < WORTH_IT * before || is_good_enough(now) && !is_good_enough(before));
        Ok(if gains && is_no_fuller(&best) { best } else { unmoved })
    }

    /// The storage system's own map, if it needs no change and costs about as much as `other`.
    fn as_mapped_unless_dearer(&self, other: Reached) -> Result<Reached, Expired> {
        let Some(mapped) = self.change.origin.mapped else { return Ok(other) };
        let as_mapped = self.as_it_is(mapped.iter().map(<[u32]>::to_vec).collect());
        let is_valid = (0..).zip(mapped.iter()).all(|(chunk, holders)| {
            let rule = self.change.rules.of(chunk);
            rule.is_fixed
                || rule.is_met_by(holders)
                    && !self.change.origin.arriving(chunk).any(|node| self.change.rules.is_closed(node))
        });
        let is_as_even =
            as_mapped.fullest.iter().zip(&other.fullest).all(|(mapped, other)| *mapped <= other * GOOD_ENOUGH);
        let is_as_cheap =
            self.bytes_to_copy(&as_mapped.chunks) <= WORTH_TURNING_BACK * self.bytes_to_copy(&other.chunks);
        Ok(if is_valid && is_as_even && is_as_cheap { as_mapped } else { other })
    }

    /// The levels at which the nodes above them have about `bytes` too many.
    fn levels_for(&self, start: &Reached, levels: &[f64], bytes: f64) -> Vec<f64> {
        let used = self.space.used_with(start.chunks.iter().map(Vec::as_slice));
        let excess = |factor: f64| {
            let of_node = |node: usize| {
                (used[node] - factor * levels[self.space.class_of[node]] * self.space.capacity[node]).max(0.0)
            };
            self.change.cluster.active_nodes().map(|node| of_node(node as usize)).sum::<f64>()
        };
        let mut too_low = 1.0;
        let mut enough = start.fullest.iter().zip(levels).map(|(fullest, level)| fullest / level).fold(1.0, f64::max);
        for _ in 0..40 {
            let middle = f64::midpoint(too_low, enough);
            *if excess(middle) > bytes { &mut too_low } else { &mut enough } = middle;
        }
        levels.iter().map(|level| level * too_low).collect()
    }

    /// For a round with room for more than the forced moves. `of_whole` has the first moves of the whole plan.
    fn round_after(&self, forced: &Reached, of_whole: Chunks, pace: Pace) -> Result<Chunks, Expired> {
        let levels = self.levels(forced)?;
        let affordable = |most: u64| self.levels_for(forced, &levels, most as f64 - self.bytes_to_copy(&forced.chunks));
        for levels in pace.bytes.map(affordable).iter().chain([&levels]) {
            let reached = self.search(forced.chunks.clone(), levels, 0.0, pace, false)?;
            if reached.chunks != forced.chunks {
                return Ok(reached.chunks);
            }
        }
        // Tiny chunks are left, or the two halves of a swap.
        let of_whole = self.as_it_is(of_whole);
        let is_no_fuller = of_whole.fullest.iter().zip(&forced.fullest).all(|(now, before)| now <= before);
        Ok(if is_no_fuller { of_whole.chunks } else { forced.chunks.clone() })
    }

    /// `is_drain` stops at the moves that the rules demand.
    pub fn place(&self, is_drain: bool, pace: Pace) -> Result<Placed, PlanError> {
        let origin = self.change.origin;
        let forced = self.forced()?;
        let whole = if is_drain {
            self.as_it_is(forced.chunks.clone())
        } else {
            self.as_mapped_unless_dearer(self.evened(&forced)?)?
        };
        let round_of =
            |goal: &Chunks| Round::new(self.change, self.situation, goal, pace).take(self.change.effort.budget());
        let all_moves = origin.copies_to_make(&whole.chunks);
        if pace.is_unlimited() || origin.copies_to_make(&round_of(&whole.chunks)?) == all_moves {
            return Ok(Placed::without_leaders(whole.chunks, 0));
        }
        let mut chunks = round_of(&forced.chunks)?;
        let forced_moves = origin.copies_to_make(&forced.chunks);
        // The search does not know which nodes are busy as the sources of lost copies.
        if origin.copies_to_make(&chunks) == forced_moves && (forced_moves == 0 || pace.moves_a_node.is_none()) {
            chunks = self.round_after(&forced, round_of(&whole.chunks)?, pace)?;
        }
        let made = origin.copies_to_make(&chunks);
        match pace.refuse() {
            Err(_) if made == 0 && forced_moves == 0 && pace.bytes.is_none() => {
                return Err(RequestError::RoundTooSmall.into());
            }
            Err(error) if made == 0 => return Err(error.into()),
            _ => {}
        }
        Ok(Placed::without_leaders(chunks, all_moves.saturating_sub(made).max(1)))
    }
}
