//! Writes certificates that `fano-check` accepts, and proofs for VeriPB. Nothing here has to be trusted.
//!
//! It is told what to aim at, as the solver has found it, and searches again by the few rules that the checker knows.
//!
//! ```
//! use fano_check::Claim;
//! use fano_core::{Budget, Layout};
//!
//! let triangle = Layout::from_nodes([[0, 1], [1, 2], [0, 2]]).unwrap();
//! let goals = [Claim { k: 2, at_least: 3 }];
//! let certificate = fano_prove::certificate(&triangle, &goals, &Budget::unlimited());
//! assert_eq!(fano_check::check(certificate.as_bytes(), &|| false).unwrap().claims, goals);
//! ```

mod parts;
mod peel;
mod pieces;
mod prover;
mod searches;
mod semidefinite;
mod side;
#[cfg(test)]
#[path = "../tests/support/mod.rs"]
mod support;
mod text;
mod tree;
mod veripb;
mod walk;

use fano_check::{Claim, HEADER, MAX_BYTES, VERSION};
use fano_core::{Budget, Layout};
pub use side::for_checker;
pub use veripb::{VeriPbProof, veripb};

use crate::text::{push_line, push_list};

/// For the words around the steps.
const SPARE_BYTES: usize = 1 << 20;

/// Claims each goal, or as much of it as the budget allows, which has to cover checking it too. The goals must be at
/// least one, by rising k from 1 to n.
pub fn certificate(layout: &Layout, goals: &[Claim], budget: &Budget) -> String {
    let mut text = format!("{HEADER} {VERSION}\n");
    push_line(&mut text, "layout", [layout.node_count(), layout.symbol_count()]);
    layout.nodes().iter().for_each(|symbols| push_list(&mut text, symbols));
    let mut by_k = vec![0; layout.node_count() + 1];
    goals.iter().for_each(|goal| by_k[goal.k] = goal.at_least.min(layout.symbol_count() as u64));
    let room = MAX_BYTES.saturating_sub(text.len() + 24 * goals.len() + SPARE_BYTES);
    let proof = prover::prove(layout, by_k, room, budget);
    for goal in goals {
        push_line(&mut text, "claim", [goal.k as u64, proof.lower[goal.k].min(goal.at_least)]);
    }
    text.extend(["proof\n", &proof.steps, "end"]);
    fano_check::sealed(text)
}
