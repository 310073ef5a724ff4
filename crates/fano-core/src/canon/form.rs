//! From a layout to its connected parts without repeats, and from their labels to the whole form.

use std::sync::Arc;

use super::graph::Graph;
use super::invariant::Invariant;
use super::search::{Goal, Search};
use super::{CanonicalForm, GroupOrder};
use crate::{Budget, CodeId, Component, Expired, Layout, Relabelling, Rows};

/// Enough to find the group of a classical design without any invariant.
const STEPS_FOR_AUTOMORPHISMS: u64 = 300;

/// The work on a canonical form, which can go on after its budget has ended.
pub struct CanonicalSearch {
    layout: Layout,
    merged: Option<Merged>,
    /// Those of the components that have been labelled.
    parts: Vec<Part>,
    /// On the next component.
    search: Option<Search>,
}

/// The layout with equal nodes, and equal symbols, as one.
struct Merged {
    equal_nodes: Rows,
    equal_symbols: Rows,
    components: Vec<Component>,
}

/// One connected part in its own canonical labels.
struct Part {
    /// Equal exactly for isomorphic parts: the layout and the multiplicities of its nodes and symbols.
    certificate: (Rows, Vec<u32>, Vec<u32>),
    labels: Relabelling,
    /// Their product is the number of its automorphisms.
    orbit_sizes: Vec<usize>,
}

impl CanonicalSearch {
    pub fn new(layout: &Layout) -> Self {
        Self { layout: layout.clone(), merged: None, parts: Vec::new(), search: None }
    }

    /// The form is the same however often the work was interrupted.
    pub fn advance(&mut self, budget: &Budget) -> Result<CanonicalForm, Expired> {
        budget.check()?;
        budget.enforce(|| {
            let merged = self.merged.get_or_insert_with(|| Merged::of(&self.layout));
            while let Some(component) = merged.components.get(self.parts.len()) {
                budget.check()?;
                self.parts.push(merged.label(component, &mut self.search, budget)?);
                self.search = None;
            }
            budget.check()?;
            Ok(merged.assemble(&self.layout, &self.parts))
        })?
    }
}

impl Merged {
    fn of(layout: &Layout) -> Self {
        let (merged, equal_symbols) = layout.merge_equal_symbols();
        let (merged, equal_nodes) = merged.transposed().merge_equal_symbols();
        Self { equal_nodes, equal_symbols, components: merged.transposed().components() }
    }

    /// Branches on the component's smaller side.
    fn label(&self, component: &Component, search: &mut Option<Search>, budget: &Budget) -> Result<Part, Expired> {
        let layout = &component.layout;
        let sizes =
            |groups: &Rows, of: &[u32]| of.iter().map(|&at| groups[at as usize].len() as u32).collect::<Vec<_>>();
        let node_colours = sizes(&self.equal_nodes, &component.labels.nodes);
        let symbol_colours = sizes(&self.equal_symbols, &component.labels.symbols);
        let is_transposed = layout.symbol_count() < layout.node_count();
        let mut local = Relabelling::identity(layout);
        let mut orbit_sizes = Vec::new();
        if layout.node_count() > 1 {
            let search = search.get_or_insert_with(|| match is_transposed {
                true => start_search(layout.transposed(), &symbol_colours, &node_colours, budget),
                false => start_search(layout.clone(), &node_colours, &symbol_colours, budget),
            });
            search.run(budget)?;
            local = search.best_labels();
            if is_transposed {
                std::mem::swap(&mut local.nodes, &mut local.symbols);
            }
            orbit_sizes.clone_from(&search.orbit_sizes);
        }
        Ok(Part {
            certificate: (
                layout.relabelled(&local).nodes().clone(),
                gather(&node_colours, &local.nodes),
                gather(&symbol_colours, &local.symbols),
            ),
            labels: Relabelling {
                nodes: gather(&component.labels.nodes, &local.nodes),
                symbols: gather(&component.labels.symbols, &local.symbols),
            },
            orbit_sizes,
        })
    }

    fn assemble(&self, layout: &Layout, parts: &[Part]) -> CanonicalForm {
        let mut parts: Vec<&Part> = parts.iter().collect();
        parts.sort_by(|a, b| a.certificate.cmp(&b.certificate));

        let mut automorphisms = GroupOrder::default();
        parts.iter().flat_map(|part| &part.orbit_sizes).for_each(|&size| automorphisms.times(size));
        let equal_parts = parts.chunk_by(|a, b| a.certificate == b.certificate).map(<[_]>::len);
        let equal_members = self.equal_symbols.iter().chain(self.equal_nodes.iter()).map(<[_]>::len);
        equal_parts.chain(equal_members).for_each(|count| automorphisms.times_factorial(count));

        let mut labels = Relabelling { nodes: Vec::new(), symbols: Vec::new() };
        for part in &parts {
            labels.nodes.extend(part.labels.nodes.iter().flat_map(|&group| &self.equal_nodes[group as usize]));
            labels.symbols.extend(part.labels.symbols.iter().flat_map(|&group| &self.equal_symbols[group as usize]));
        }
        labels.symbols.extend((0..layout.symbol_count() as u32).filter(|&symbol| layout.holders_of(symbol).is_empty()));
        let layout = layout.relabelled(&labels);
        CanonicalForm { id: CodeId::of_canonical(&layout), layout, labels, automorphisms }
    }
}

fn gather(values: &[u32], positions: &[u32]) -> Vec<u32> {
    positions.iter().map(|&at| values[at as usize]).collect()
}

fn start_search(layout: Layout, point_colours: &[u32], line_colours: &[u32], budget: &Budget) -> Search {
    let graph = Arc::new(Graph::new(layout, line_colours.to_vec()));
    let invariant = Invariant::for_graph(&graph).map(Arc::new);
    let is_costly = invariant.as_ref().is_some_and(|invariant| invariant.is_costly());
    let search = Search::new(graph.clone(), invariant, point_colours, Goal::CanonicalOrder);
    if !is_costly {
        return search;
    }
    // Each automorphism that is found without the invariant spares a call of it.
    let mut plain = Search::new(graph, None, point_colours, Goal::Orbits { max_steps: STEPS_FOR_AUTOMORPHISMS });
    plain.run(budget).ok();
    search.with_automorphisms_of(plain)
}
