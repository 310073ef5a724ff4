//! From a layout to its connected parts without repeats, and from their labels to the whole form.

use std::sync::Arc;

use super::graph::Graph;
use super::invariant::Invariant;
use super::search::{Goal, RefinementTree};
use super::{CanonicalForm, GroupOrder};
use crate::interrupt::uninterrupted;
use crate::{Budget, CodeId, Component, Expired, Layout, Relabelling, Rows};

/// Enough to find the group of a classical design without any invariant.
const STEPS_FOR_AUTOMORPHISMS: u64 = 300;

/// The work on a canonical form, which can go on after its budget has ended.
pub struct CanonicalSearch {
    layout: Layout,
    merged: Option<Merged>,
    /// Those of the components that have been labelled.
    parts: Vec<Part>,
    /// The latest search, with the position of its component.
    search: Option<(usize, RefinementTree)>,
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
    ///
    /// The budget is enforced only on steps that make a new value, which is then stored here or thrown away whole. The
    /// one step that changes what is stored, the tree search, stops by itself and is never unwound.
    pub fn advance(&mut self, budget: &Budget) -> Result<CanonicalForm, Expired> {
        budget.check()?;
        let merged = match &mut self.merged {
            Some(merged) => merged,
            none => none.insert(budget.enforce(|| Merged::of(&self.layout))?),
        };
        for component in &merged.components[self.parts.len()..] {
            budget.check()?;
            let search = match self.search.take() {
                Some((part, search)) if part == self.parts.len() => Some(search),
                _ => budget.enforce(|| merged.start(component, budget))?,
            };
            self.search = search.map(|search| (self.parts.len(), search));
            let mut search = self.search.as_mut().map(|(_, search)| search);
            if let Some(search) = &mut search {
                uninterrupted(|| search.run(budget))?;
            }
            self.parts.push(budget.enforce(|| merged.part(component, search.as_deref()))?);
        }
        budget.check()?;
        budget.enforce(|| merged.assemble(&self.layout, &self.parts))
    }
}

/// The search branches on a component's smaller side.
fn is_transposed(component: &Component) -> bool {
    component.layout.symbol_count() < component.layout.node_count()
}

impl Merged {
    fn of(layout: &Layout) -> Self {
        let (merged, equal_symbols) = layout.merge_equal_symbols();
        let (merged, equal_nodes) = merged.transposed().merge_equal_symbols();
        Self { equal_nodes, equal_symbols, components: merged.transposed().components() }
    }

    /// How many equal nodes each of a component's nodes stands for, and the same for its symbols.
    fn colours(&self, component: &Component) -> [Vec<u32>; 2] {
        let sizes = |groups: &Rows, of: &[u32]| of.iter().map(|&at| groups[at as usize].len() as u32).collect();
        [sizes(&self.equal_nodes, &component.labels.nodes), sizes(&self.equal_symbols, &component.labels.symbols)]
    }

    /// A single node needs no search.
    fn start(&self, component: &Component, budget: &Budget) -> Option<RefinementTree> {
        let layout = &component.layout;
        let [node_colours, symbol_colours] = self.colours(component);
        (layout.node_count() > 1).then(|| match is_transposed(component) {
            true => start_search(layout.transposed(), &symbol_colours, &node_colours, budget),
            false => start_search(layout.clone(), &node_colours, &symbol_colours, budget),
        })
    }

    /// `search` has ended.
    fn part(&self, component: &Component, search: Option<&RefinementTree>) -> Part {
        let layout = &component.layout;
        let [node_colours, symbol_colours] = self.colours(component);
        let mut local = search.map_or_else(|| Relabelling::identity(layout), RefinementTree::best_labels);
        if search.is_some() && is_transposed(component) {
            std::mem::swap(&mut local.nodes, &mut local.symbols);
        }
        Part {
            certificate: (
                layout.relabelled(&local).nodes().clone(),
                gather(&node_colours, &local.nodes),
                gather(&symbol_colours, &local.symbols),
            ),
            labels: Relabelling {
                nodes: gather(&component.labels.nodes, &local.nodes),
                symbols: gather(&component.labels.symbols, &local.symbols),
            },
            orbit_sizes: search.map_or(Vec::new(), |search| search.orbit_sizes.clone()),
        }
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

fn start_search(layout: Layout, point_colours: &[u32], line_colours: &[u32], budget: &Budget) -> RefinementTree {
    let graph = Arc::new(Graph::new(layout, line_colours.to_vec()));
    let invariant = Invariant::for_graph(&graph).map(Arc::new);
    let is_costly = invariant.as_ref().is_some_and(|invariant| invariant.is_costly());
    let search = RefinementTree::new(graph.clone(), invariant, point_colours, Goal::CanonicalOrder);
    if !is_costly {
        return search;
    }
    // Each automorphism that is found without the invariant spares a call of it.
    let mut plain =
        RefinementTree::new(graph, None, point_colours, Goal::Orbits { max_steps: STEPS_FOR_AUTOMORPHISMS });
    plain.run(budget).ok();
    search.with_automorphisms_of(plain)
}
