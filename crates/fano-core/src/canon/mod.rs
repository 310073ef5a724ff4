//! Canonical form and automorphisms, by individualisation and refinement (McKay and Piperno, 2014).
//!
//! Code ids hash the result. Any change to the refinement order, the trace, the invariants or the
//! choice of cell changes ids, and so needs a new id prefix beside this one.

mod graph;
mod group_order;
mod invariant;
mod partition;
mod search;
mod stabiliser;

use graph::Graph;
pub use group_order::GroupOrder;
use invariant::Invariant;
use search::{Goal, Search};

use crate::{Budget, CodeId, DisjointSets, Expired, Layout, Relabelling, Rows};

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

/// One connected part in its own canonical labels.
struct Part {
    /// Equal exactly for isomorphic parts: the layout and the multiplicities of its nodes and symbols.
    certificate: (Rows, Vec<u32>, Vec<u32>),
    labels: Relabelling,
}

/// Isomorphic layouts, and only those, get the same form. Nodes and symbols never swap roles.
pub fn canonical_form(layout: &Layout, budget: &Budget) -> Result<CanonicalForm, Expired> {
    budget.check()?;
    budget.enforce(|| find_form(layout, budget))?
}

fn find_form(layout: &Layout, budget: &Budget) -> Result<CanonicalForm, Expired> {
    let (merged, equal_symbols) = layout.merge_equal_symbols();
    let (merged, equal_nodes) = merged.transposed().merge_equal_symbols();
    let merged = merged.transposed();
    let mut automorphisms = GroupOrder::default();
    equal_symbols.iter().chain(equal_nodes.iter()).for_each(|group| automorphisms.times_factorial(group.len()));

    let mut parts = Vec::new();
    budget.check()?;
    for component in merged.components() {
        let sizes =
            |groups: &Rows, of: &[u32]| of.iter().map(|&at| groups[at as usize].len() as u32).collect::<Vec<_>>();
        let node_colours = sizes(&equal_nodes, &component.labels.nodes);
        let symbol_colours = sizes(&equal_symbols, &component.labels.symbols);
        let local = label_part(&component.layout, &node_colours, &symbol_colours, &mut automorphisms, budget)?;
        budget.check()?;
        parts.push(Part {
            certificate: (
                component.layout.relabelled(&local).nodes().clone(),
                gather(&node_colours, &local.nodes),
                gather(&symbol_colours, &local.symbols),
            ),
            labels: Relabelling {
                nodes: gather(&component.labels.nodes, &local.nodes),
                symbols: gather(&component.labels.symbols, &local.symbols),
            },
        });
    }
    parts.sort_by(|a, b| a.certificate.cmp(&b.certificate));
    parts.chunk_by(|a, b| a.certificate == b.certificate).for_each(|equal| automorphisms.times_factorial(equal.len()));

    let mut labels = Relabelling { nodes: Vec::new(), symbols: Vec::new() };
    for part in &parts {
        labels.nodes.extend(part.labels.nodes.iter().flat_map(|&group| &equal_nodes[group as usize]));
        labels.symbols.extend(part.labels.symbols.iter().flat_map(|&group| &equal_symbols[group as usize]));
    }
    labels.symbols.extend((0..layout.symbol_count() as u32).filter(|&symbol| layout.holders_of(symbol).is_empty()));
    budget.check()?;
    let layout = layout.relabelled(&labels);
    Ok(CanonicalForm { id: CodeId::of_canonical(&layout), layout, labels, automorphisms })
}

fn gather(values: &[u32], positions: &[u32]) -> Vec<u32> {
    positions.iter().map(|&at| values[at as usize]).collect()
}

/// Labels a connected layout without equal nodes or symbols, branching on its smaller side.
fn label_part(
    layout: &Layout,
    node_colours: &[u32],
    symbol_colours: &[u32],
    automorphisms: &mut GroupOrder,
    budget: &Budget,
) -> Result<Relabelling, Expired> {
    if layout.node_count() == 1 {
        return Ok(Relabelling::identity(layout));
    }
    if layout.symbol_count() < layout.node_count() {
        let dual = label_part(&layout.transposed(), symbol_colours, node_colours, automorphisms, budget)?;
        return Ok(Relabelling { nodes: dual.symbols, symbols: dual.nodes });
    }
    let graph = Graph::new(layout.clone(), symbol_colours.to_vec());
    let invariant = Invariant::for_graph(&graph);
    let mut search = Search::new(&graph, invariant.as_ref(), node_colours, Goal::CanonicalOrder, budget);
    search.run()?;
    search.orbit_sizes.iter().for_each(|&size| automorphisms.times(size));
    let nodes = search.best_order().to_vec();
    Ok(Relabelling { symbols: graph.certificate(&nodes).1, nodes })
}

/// Finds which nodes of one layout are interchangeable once some are told apart by colour.
pub struct Symmetry {
    graph: Graph,
    invariant: Option<Invariant>,
}

impl Symmetry {
    pub fn new(layout: &Layout) -> Self {
        let (merged, equal_symbols) = layout.merge_equal_symbols();
        let graph = Graph::new(merged, equal_symbols.iter().map(|group| group.len() as u32).collect());
        Self { invariant: Invariant::for_graph(&graph), graph }
    }

    /// For each node, the least node of its orbit under the automorphisms that keep `colours`.
    ///
    /// When the budget or `max_steps` cuts the search short, the orbits are those of a subgroup:
    /// nodes with one label are always truly interchangeable.
    pub fn orbits(&self, colours: &[u32], max_steps: u64, budget: &Budget) -> Vec<u32> {
        // Invariants cost more than they save once a few nodes are marked.
        let marked = colours.iter().filter(|&&colour| colour != 0).count();
        let invariant = self.invariant.as_ref().filter(|_| marked <= 1);
        let mut search = Search::new(&self.graph, invariant, colours, Goal::Orbits { max_steps }, budget);
        search.run().ok();
        std::mem::replace(&mut search.orbits, DisjointSets::new(0)).into_labels()
    }
}
