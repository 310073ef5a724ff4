//! Canonical form and automorphisms, by individualisation and refinement (McKay and Piperno, 2014).
//!
//! Code ids hash the result. Any change to the refinement order, the trace, the invariants or the
//! choice of cell changes ids, and so needs a new id prefix beside this one.

mod form;
mod graph;
mod group_order;
mod invariant;
mod partition;
mod quadrangles;
mod search;
mod stabiliser;

use std::sync::Arc;

pub use form::CanonicalSearch;
use graph::Graph;
pub use group_order::GroupOrder;
use invariant::Invariant;
use search::{Goal, RefinementTree};

use crate::{Budget, CodeId, Expired, Layout, Relabelling};

/// Where nearly every choice is as good as any other, so many steps find the whole group with no invariant.
const STEPS_BEFORE_INVARIANT: u64 = 64;

/// The one representative of a layout's isomorphism class.
#[derive(Debug, Clone)]
pub struct CanonicalForm {
    pub id: CodeId,
    pub layout: Layout,
    /// Takes the given layout to `layout`.
    pub labels: Relabelling,
    /// Counts pairs of a node permutation and a symbol permutation that keep the layout.
    pub automorphisms: GroupOrder,
}

/// Isomorphic layouts, and only those, get the same form. Nodes and symbols never swap roles.
pub fn canonical_form(layout: &Layout, budget: &Budget) -> Result<CanonicalForm, Expired> {
    CanonicalSearch::new(layout).advance(budget)
}

/// Finds which nodes of one layout are interchangeable once some are told apart by colour.
pub struct Symmetry {
    graph: Arc<Graph>,
    invariant: Option<Arc<Invariant>>,
}

impl Symmetry {
    pub fn new(layout: &Layout) -> Self {
        let (merged, equal_symbols) = layout.merge_equal_symbols();
        let graph = Graph::new(merged, equal_symbols.iter().map(|group| group.len() as u32).collect());
        Self { invariant: Invariant::for_graph(&graph).map(Arc::new), graph: Arc::new(graph) }
    }

    /// For each node, the least node of its orbit under the automorphisms that keep `colours`.
    ///
    /// When the budget or `max_steps` cuts the search short, the orbits are those of a subgroup:
    /// nodes with one label are always truly interchangeable.
    pub fn orbits(&self, colours: &[u32], max_steps: u64, budget: &Budget) -> Vec<u32> {
        self.search(colours, max_steps, budget).orbits.into_labels()
    }

    /// Automorphisms that generate that group or subgroup, each as the image of every node.
    pub fn generators(&self, colours: &[u32], max_steps: u64, budget: &Budget) -> Vec<Vec<u32>> {
        self.search(colours, max_steps, budget).automorphisms()
    }

    fn search(&self, colours: &[u32], max_steps: u64, budget: &Budget) -> RefinementTree {
        // Invariants cost more than they save once a few nodes are marked.
        let marked = colours.iter().filter(|&&colour| colour != 0).count();
        let invariant = self.invariant.as_ref().filter(|_| marked <= 1).cloned();
        let start = |invariant, max_steps| {
            RefinementTree::new(self.graph.clone(), invariant, colours, Goal::Orbits { max_steps })
        };
        if invariant.is_some() {
            let mut plain = start(None, max_steps.min(STEPS_BEFORE_INVARIANT));
            if plain.run(budget).is_ok() {
                return plain;
            }
        }
        let mut search = start(invariant, max_steps);
        search.run(budget).ok();
        search
    }
}
