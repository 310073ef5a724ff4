//! What a layout can hold and survive: the file size profile, repair, and the known bounds.
//!
//! Every value is an interval whose upper end has a witness and whose lower end has a proof.
//! [`analyse`] narrows [`Findings`] until they answer the [`Question`] or the budget ends, and can be
//! called again to go on from there. It runs on the current rayon pool.
//!
//! ```
//! use fano_analysis::{Findings, Question, analyse};
//! use fano_core::{Budget, Layout};
//!
//! let triangle = Layout::from_nodes([[0, 1], [1, 2], [0, 2]]).unwrap();
//! let mut findings = Findings::new(&triangle);
//! analyse(&triangle, &mut findings, &Question::default(), &Budget::unlimited(), &mut |_| {});
//! assert_eq!(findings.profile().file_size(2).exact(), Some(3));
//! ```

mod arcs;
mod bounds;
pub mod checks;
mod choice;
mod components;
mod conics;
mod contradiction;
mod expansion;
mod findings;
mod local_search;
mod profile;
mod progress;
mod records;
mod relabel;
pub mod repair;
mod search;
mod solver;
mod structure;
#[doc(hidden)]
pub mod thresholds;
mod turns;
mod twins;
pub mod verify;
mod weighted;
mod witness;

/// What a prover takes from the solver.
pub mod proving {
    pub use crate::bounds::disjoint_classes;
    pub use crate::bounds::semidefinite::SemidefiniteProver;
    pub use crate::bounds::semidefinite::proof::{CornerTerm, FactoredParabola, SemidefiniteProof, SymbolTerm};
}

pub use contradiction::Contradiction;
pub use findings::{Findings, Question, Techniques, analyse, analyse_profile, analyse_repair};
pub use profile::{Interval, Profile, Proof};
pub use search::{Frontier, Simd, continue_frontier};
pub use structure::Structure;
