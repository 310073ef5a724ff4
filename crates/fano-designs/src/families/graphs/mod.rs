//! Graphs as codes: vertices are nodes and edges are symbols.

mod cages;
mod cayley;
mod high_girth;

use fano_core::Rows;

use super::Planned;
use crate::definition::Definition;
use crate::recipe::{Context, Defect, Draft, Obstacle, Recipe, Shape};

type Edges = Vec<[u32; 2]>;

/// A regular graph that is known to be within reach.
struct Graph {
    vertices: u64,
    description: String,
    make: Box<dyn Fn() -> Result<Edges, Defect> + Send + Sync>,
}

impl Graph {
    fn new(vertices: u64, description: impl Into<String>, make: impl Fn() -> Edges + Send + Sync + 'static) -> Self {
        Self { vertices, description: description.into(), make: Box::new(move || Ok(make())) }
    }

    fn recipe(self, context: Context, degree: u64, definition: Definition) -> Planned {
        let shape = context.admit(shape(self.vertices, degree))?;
        Ok(Recipe::new(shape, self.description, definition, move || {
            Ok(Draft::from((self.make)()?.into_iter().collect::<Rows>().transposed(self.vertices as usize)))
        }))
    }
}

fn shape(vertices: u64, degree: u64) -> Shape {
    Shape::new(vertices, vertices.saturating_mul(degree) / 2, degree, 2)
}

fn multipartite(vertices: u64, part_size: u64) -> Edges {
    let (vertices, size) = (vertices as u32, part_size as u32);
    (0..vertices).flat_map(|a| ((a / size + 1) * size..vertices).map(move |b| [a, b])).collect()
}

pub fn turan(context: Context, n: u64, parts: u64) -> Planned {
    if !n.is_multiple_of(parts) {
        return Err(Obstacle::Impossible(format!("by divisibility, {parts} equal parts cannot make {n} nodes")));
    }
    let description =
        if parts == n { "the complete graph".into() } else { format!("the complete {parts}-partite graph") };
    let graph = Graph::new(n, description, move || multipartite(n, n / parts));
    graph.recipe(context, n - n / parts, Definition::NodeOverlaps { run: n / parts, across: 1 })
}

/// Moore's bound: no graph of this degree and girth has fewer vertices.
fn fewest_vertices(degree: u64, girth: u64) -> u64 {
    if degree == 2 {
        return girth;
    }
    let tree =
        (0..(girth / 2).min(64)).fold(0u64, |sum, depth| sum.saturating_add(crate::field::power(degree - 1, depth)));
    if girth % 2 == 1 { tree.saturating_mul(degree).saturating_add(1) } else { tree.saturating_mul(2) }
}

pub fn has_cage(degree: u64, girth: u64) -> bool {
    cages::find(degree, girth).is_some()
}

pub fn girth(context: Context, degree: u64, girth: u64) -> Planned {
    context.admit(shape(fewest_vertices(degree, girth), degree))?;
    let graph = cages::find(degree, girth).or_else(|| high_girth::find(degree, girth, context.may_search));
    let unknown = || Obstacle::Unknown("none of its constructions gives such a graph within the limits".into());
    graph.ok_or_else(unknown)?.recipe(context, degree, Definition::Girth(girth as usize))
}
