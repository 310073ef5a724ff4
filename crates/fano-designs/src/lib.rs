//! Families of fractional repetition codes, named by specs such as `net(a=10, classes=4)`.
//!
//! A [`Spec`] is first turned into a [`Recipe`], which says that and how the code can be built, or a
//! [`Refusal`]. Building checks the result against the family's definition.
//!
//! ```
//! let spec: fano_designs::Spec = "projective-plane(q=2)".parse().unwrap();
//! let fano = spec.recipe().unwrap().build().unwrap();
//! assert_eq!(fano.layout.node_count(), 7);
//! ```
//!
//! Inside [`fano_core::Budget::enforce`], both steps stop when that budget ends.
//!
//! People place data by a spec, so each gives the same labelled layout in every release. A new
//! construction may only serve parameters that were refused before; `edition.rs` sees to that in the recursive ones.

mod definition;
mod edition;
mod families;
mod field;
mod geometry;
mod recipe;
mod spec;

pub use families::{FAMILIES, Family, Parameter};
pub use recipe::{Defect, Design, Obstacle, Recipe, Refusal, Shape};
pub use spec::{MAX_DEPTH, Pattern, Ranges, Spec, SpecError, TypedSpec};
