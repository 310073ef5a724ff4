//! Specs, and patterns that stand for many of them.

mod notation;
mod parser;
mod ranges;

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use notation::{NOTATIONS, Notation};
pub use parser::{MAX_DEPTH, SpecError};
pub use ranges::Ranges;

use crate::{FAMILIES, Family, Parameter};

/// One member of a family, such as `kronecker(grid(a=2), complete(n=4))`. It prints in a normal form.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Spec {
    pub(crate) family: &'static Family,
    pub(crate) parts: Box<[Spec]>,
    /// One for each of the family's parameters; `None` where an optional one was left out.
    pub(crate) numbers: Box<[Option<u64>]>,
    /// Of `cyclic`; the points of each are rising.
    pub(crate) base_blocks: Box<[Vec<u32>]>,
}

/// A spec whose numbers may be ranges (`2..5`, both ends included) or lists (`[2, 3, 7..9]`).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pattern {
    head: Head,
    parts: Vec<Pattern>,
    /// Empty where an optional parameter was left out.
    values: Vec<Vec<RangeInclusive<u64>>>,
    base_blocks: Vec<Vec<u32>>,
}

/// The name before the brackets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Head {
    Family(&'static Family),
    Notation(&'static Notation),
}

/// What a head takes in its brackets.
#[derive(Clone, Copy)]
struct Signature {
    name: &'static str,
    parts: usize,
    parameters: &'static [Parameter],
    takes_base_blocks: bool,
    example: &'static str,
}

impl Head {
    fn all() -> impl Iterator<Item = Head> {
        FAMILIES.iter().map(Head::Family).chain(NOTATIONS.iter().map(Head::Notation))
    }

    fn signature(self) -> Signature {
        match self {
            Self::Family(family @ &Family { name, parts, parameters, example, .. }) => {
                Signature { name, parts, parameters, takes_base_blocks: family.takes_base_blocks(), example }
            }
            Self::Notation(&Notation { name, parts, parameters, example, .. }) => {
                Signature { name, parts, parameters, takes_base_blocks: false, example }
            }
        }
    }
}

impl Spec {
    /// A parameter that the parser has made sure of.
    pub(crate) fn given(&self, index: usize) -> u64 {
        self.numbers[index].expect("the parser requires this parameter")
    }

    pub fn family(&self) -> &'static Family {
        self.family
    }
}

fn choices(values: &[RangeInclusive<u64>]) -> u64 {
    values.iter().map(|range| range.end() - range.start() + 1).sum::<u64>().max(1)
}

/// One choice for each parameter, by the lowest digits of `index`, which are taken off it.
fn take_numbers(values: &[Vec<RangeInclusive<u64>>], index: &mut u64) -> Vec<Option<u64>> {
    let mut numbers = Vec::new();
    for values in values.iter().rev() {
        let choice = *index % choices(values);
        *index /= choices(values);
        numbers.insert(0, values.iter().cloned().flatten().nth(choice as usize));
    }
    numbers
}

/// A spec as someone wrote it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TypedSpec {
    pub spec: Spec,
    /// Whether a name from the literature, such as `PG`, stood for a family's.
    pub has_notation: bool,
    /// Where such a name promises more than the spec gives.
    pub warnings: Vec<String>,
}

impl FromStr for TypedSpec {
    type Err = SpecError;

    fn from_str(text: &str) -> Result<Self, SpecError> {
        let pattern = parser::parse(text, false)?;
        let notations = pattern.notations();
        let warnings = notations.iter().filter_map(|(notation, spec)| notation.caveat(spec)).collect();
        Ok(Self { spec: pattern.point(0), has_notation: !notations.is_empty(), warnings })
    }
}

impl Pattern {
    /// Those that it uses, each with what it stands for at the first point.
    fn notations(&self) -> Vec<(&'static Notation, Spec)> {
        let mut found: Vec<_> = self.parts.iter().flat_map(Pattern::notations).collect();
        if let Head::Notation(notation) = self.head {
            found.push((notation, self.point(0)));
        }
        found
    }

    /// How many specs it stands for, or `u64::MAX`.
    pub fn point_count(&self) -> u64 {
        let counts =
            self.parts.iter().map(Pattern::point_count).chain(self.values.iter().map(|values| choices(values)));
        counts.fold(1, u64::saturating_mul)
    }

    /// The spec at `index`, below [`Pattern::point_count`]. The last number runs fastest.
    pub fn point(&self, mut index: u64) -> Spec {
        self.take_point(&mut index)
    }

    fn take_point(&self, index: &mut u64) -> Spec {
        let numbers = take_numbers(&self.values, index);
        let mut parts: Vec<Spec> = self.parts.iter().rev().map(|part| part.take_point(index)).collect();
        parts.reverse();
        match self.head {
            Head::Family(family) => Spec {
                family,
                parts: parts.into(),
                numbers: numbers.into(),
                base_blocks: self.base_blocks.clone().into(),
            },
            Head::Notation(notation) => (notation.resolve)(&numbers, parts),
        }
    }
}

impl FromStr for Spec {
    type Err = SpecError;

    fn from_str(text: &str) -> Result<Self, SpecError> {
        Ok(parser::parse(text, false)?.point(0))
    }
}

impl FromStr for Pattern {
    type Err = SpecError;

    fn from_str(text: &str) -> Result<Self, SpecError> {
        parser::parse(text, true)
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let numbers = (self.family.parameters.iter().zip(&self.numbers))
            .filter_map(|(parameter, number)| Some(format!("{}={}", parameter.name, (*number)?)));
        let blocks = (self.base_blocks.iter())
            .map(|block| format!("{{{}}}", block.iter().map(u32::to_string).collect::<Vec<_>>().join(", ")));
        let arguments: Vec<String> = self.parts.iter().map(Spec::to_string).chain(numbers).chain(blocks).collect();
        write!(out, "{}({})", self.family.name, arguments.join(", "))
    }
}
