//! What so many failures at once lose.

use std::ops::RangeInclusive;

use fano_analysis::{Interval, Profile};
use fano_cluster::internal::{Copies, Sizes};
use fano_core::Budget;
use fano_risk::{Exposure, LossChance};

/// Of the time, for the worst losses. The chances need far less.
const SEARCH_SHARE: f64 = 0.85;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Risk {
    pub failures: u32,
    pub worst_loss: Interval,
    pub without_outer_code: LossChance,
    pub with_outer_code: Option<LossChance>,
    pub expected_loss: f64,
    /// The same losses by the chunks' sizes, where those are known.
    pub bytes: Option<LossInBytes>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LossInBytes {
    pub worst: RangeInclusive<u64>,
    pub expected: f64,
}

pub struct Question<'a> {
    pub failures: &'a [u32],
    pub lost_at: Option<u32>,
    pub file_size: Option<usize>,
    pub sizes: Option<&'a Sizes>,
}

impl Question<'_> {
    /// `profile` is the layout's, where that tells the worst loss. Without any copy left, there is no risk to weigh.
    pub fn risks(&self, copies: &Copies, profile: Option<&Profile>, budget: &Budget) -> Vec<Risk> {
        let exposure = match self.lost_at {
            Some(lost_at) => copies.layout.as_ref().map(|layout| Exposure::lost_at(layout, lost_at)),
            None => Exposure::of_copies(copies),
        };
        let Some(exposure) = exposure else { return Vec::new() };
        let counts: Vec<usize> = self.failures.iter().map(|&count| copies.nodes.len().min(count as usize)).collect();
        let bytes = self.sizes.map(|sizes| sizes.of_some(&copies.chunks));
        let in_bytes = bytes.as_ref().map(|bytes| exposure.in_bytes(bytes));
        let searches = budget.share(if profile.is_some() { 0.25 } else { SEARCH_SHARE });
        let for_bytes = searches.share(if profile.is_some() { 1.0 } else { 0.35 });
        let worst_bytes = in_bytes.as_ref().map(|exposure| (exposure, exposure.worst_weights(&counts, &for_bytes)));
        let interval = |loss: RangeInclusive<u64>| Interval { lower: *loss.start() as u32, upper: *loss.end() as u32 };
        let worst: Vec<Interval> = match profile {
            Some(profile) => counts.iter().map(|&failures| profile.worst_loss(failures)).collect(),
            None => exposure.worst_weights(&counts, &searches).into_iter().map(interval).collect(),
        };
        let risk = |(row, &failures): (usize, &usize)| {
            let share = budget.share(1.0 / (counts.len() - row) as f64);
            let without_outer_code = share.share(if self.file_size.is_some() { 0.5 } else { 1.0 });
            let tolerated = self.file_size.map(|needed| copies.needed.len().saturating_sub(needed));
            Risk {
                failures: self.failures[row],
                bytes: worst_bytes.as_ref().map(|(exposure, worst)| LossInBytes {
                    worst: worst[row].clone(),
                    expected: exposure.expected_loss(failures),
                }),
                worst_loss: worst[row],
                without_outer_code: exposure.loss_chance(failures, 0, &without_outer_code),
                with_outer_code: tolerated.map(|tolerated| exposure.loss_chance(failures, tolerated, &share)),
                expected_loss: exposure.expected_loss(failures),
            }
        };
        counts.iter().enumerate().map(risk).collect()
    }
}
