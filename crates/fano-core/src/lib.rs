//! Layouts and what every other part of Fano needs to know about them: their size limits, their
//! canonical form and symmetry, and the budgets that bound work on them.

mod budget;
mod canon;
mod cycles;
mod disjoint_sets;
mod id;
mod interrupt;
mod layout;
pub mod limits;
mod named;
pub mod notice;
mod rng;
mod rows;

pub use budget::{Budget, Expired};
pub use canon::{CanonicalForm, CanonicalSearch, GroupOrder, Symmetry, canonical_form};
pub use cycles::shortest_cycle;
pub use disjoint_sets::DisjointSets;
pub use id::{CodeId, InvalidId};
pub use interrupt::checkpoint;
pub use layout::{Component, Layout, LayoutError, Relabelling};
pub use named::{NamedLayout, Vacancy, natural_order};
pub use rng::Rng;
pub use rows::Rows;

/// The greatest common divisor, with `gcd(a, 0) = a`.
pub fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}
