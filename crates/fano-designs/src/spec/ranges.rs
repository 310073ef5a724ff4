//! The syntax of patterns, for what a sweep takes that is no design.

use std::ops::RangeInclusive;

use super::{Signature, SpecError, choices, parser, take_numbers};
use crate::Parameter;

/// A name with parameters that are numbers, ranges or lists.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ranges(Vec<Vec<RangeInclusive<u64>>>);

impl Ranges {
    /// `None` where the text starts with another name.
    pub fn parse(
        text: &str,
        name: &'static str,
        parameters: &'static [Parameter],
        example: &'static str,
    ) -> Option<Result<Self, SpecError>> {
        let signature = Signature { name, parts: 0, parameters, takes_base_blocks: false, example };
        Some(parser::parse_ranges(text, signature)?.map(Self))
    }

    /// Or `u64::MAX`.
    pub fn point_count(&self) -> u64 {
        self.0.iter().map(|values| choices(values)).fold(1, u64::saturating_mul)
    }

    /// A value for each parameter that was given. The last runs fastest.
    pub fn point(&self, mut index: u64) -> Vec<Option<u64>> {
        take_numbers(&self.0, &mut index)
    }
}
