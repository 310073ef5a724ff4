//! Checks a construction against its family's definition, in time linear in its size.

use fano_core::{Budget, Rng, Rows, checkpoint, shortest_cycle};

use crate::recipe::{Defect, Draft, Shape};

#[derive(Clone, Copy)]
pub enum Definition {
    /// Nothing beyond the shape and the classes: the parts were checked already.
    Regular,
    /// Nodes come in runs of `run` that are disjoint; any other two share `across` symbols.
    NodeOverlaps { run: u64, across: u64 },
    /// Any two symbols lie together on exactly one node.
    Steiner,
    /// Any two symbols lie together on exactly so many nodes.
    Balanced(u64),
    /// A Steiner system whose first symbol hint is a maximal arc.
    SteinerWithArc,
    /// Symbols are the edges of a graph on the nodes with exactly this girth.
    Girth(usize),
    /// The incidence graph has girth twice this.
    Polygon(usize),
}

fn require(holds: bool, failure: &'static str) -> Result<(), Defect> {
    if holds { Ok(()) } else { Err(Defect(failure)) }
}

pub fn check(draft: &Draft, shape: Shape, definition: Definition) -> Result<(), Defect> {
    let nodes = &draft.nodes;
    let all_sized = |rows: &Rows, size| rows.iter().all(|row| row.len() as u64 == size);
    require(nodes.len() as u64 == shape.nodes && all_sized(nodes, shape.alpha), "wrong nodes")?;
    require(nodes.entries().iter().all(|&symbol| u64::from(symbol) < shape.symbols), "a symbol is out of range")?;
    let holders = nodes.transposed(shape.symbols as usize);
    require(all_sized(&holders, shape.rho), "wrong repetition")?;
    require(are_parallel_classes(draft, holders.len()), "a parallel class misses a symbol")?;
    let girth =
        |neighbours: &Rows| shortest_cycle(neighbours, &Budget::unlimited()).ok().flatten().map(|cycle| cycle.len());
    match definition {
        Definition::Regular => Ok(()),
        Definition::NodeOverlaps { run, across } => {
            require(overlaps_are(nodes, &holders, run, across), "wrong overlaps")
        }
        Definition::Steiner => require(overlaps_are(&holders, nodes, 1, 1), "a pair is not covered once"),
        Definition::Balanced(lambda) => {
            require(overlaps_are(&holders, nodes, 1, lambda), "a pair is not covered λ times")
        }
        Definition::SteinerWithArc => {
            let arc = draft.symbol_hints.first().map_or(&[][..], Vec::as_slice);
            let mut met = vec![0; nodes.len()];
            arc.iter().flat_map(|&point| &holders[point as usize]).for_each(|&block| met[block as usize] += 1);
            require(arc.len() as u64 == shape.rho + 1 && met.iter().all(|&times| times == 0 || times == 2), "no arc")?;
            check(draft, shape, Definition::Steiner)
        }
        Definition::Girth(length) => {
            let holders = &holders;
            let around = (0..).zip(nodes.iter()).map(|(node, edges): (u32, _)| {
                edges.iter().map(move |&edge| holders[edge as usize][0] + holders[edge as usize][1] - node)
            });
            require(girth(&around.collect()) == Some(length), "wrong girth")
        }
        Definition::Polygon(sides) => {
            require(girth(&incidence_graph(nodes, holders.len())) == Some(2 * sides), "wrong girth")
        }
    }
}

/// The neighbours of each line, and then of each point.
pub fn incidence_graph(lines: &Rows, points: usize) -> Rows {
    let mut graph: Rows = lines.iter().map(|line| line.iter().map(|point| point + lines.len() as u32)).collect();
    lines.transposed(points).iter().for_each(|pencil| graph.push(pencil.iter().copied()));
    graph
}

fn are_parallel_classes(draft: &Draft, symbols: usize) -> bool {
    let mut classes_seen = vec![0; symbols];
    draft.classes.iter().enumerate().all(|(index, class)| {
        checkpoint(symbols);
        let mut held = class.iter().flat_map(|&node| &draft.nodes[node as usize]);
        held.clone().count() == symbols
            && held.all(|&symbol| std::mem::replace(&mut classes_seen[symbol as usize], index + 1) == index)
    })
}

/// Freivalds' test of N·Nᵀ against the overlaps that it should hold. Counting every pair would take
/// time ρ times the size. A wrong entry is below 2²¹, so it slips through a round with chance 2⁻⁴³ at most.
fn overlaps_are(rows: &Rows, columns: &Rows, run: u64, across: u64) -> bool {
    let sum = |values: &[u64]| values.iter().fold(0u64, |sum, &value| sum.wrapping_add(value));
    let times = |matrix: &Rows, vector: &[u64]| -> Vec<u64> {
        matrix
            .iter()
            .inspect(|row| checkpoint(row.len()))
            .map(|row| row.iter().fold(0u64, |sum, &at| sum.wrapping_add(vector[at as usize])))
            .collect()
    };
    let mut rng = Rng::new(rows.entries().len() as u64);
    (0..2).all(|_| {
        let probe: Vec<u64> = (0..rows.len()).map(|_| rng.word()).collect();
        let total = sum(&probe);
        let expected = probe.chunks(run as usize).flat_map(|run| {
            let from_others = total.wrapping_sub(sum(run)).wrapping_mul(across);
            run.iter().map(move |own| own.wrapping_mul(rows[0].len() as u64).wrapping_add(from_others))
        });
        expected.eq(times(rows, &times(columns, &probe)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn developed(base: [u32; 3]) -> Draft {
        (0..7).map(|shift| base.map(|point| (point + shift) % 7)).collect::<Rows>().into()
    }

    #[test]
    fn a_regular_layout_that_is_no_plane_fails() {
        let shape = Shape::new(7, 7, 3, 3);
        for definition in [
            Definition::Steiner,
            Definition::Balanced(1),
            Definition::Polygon(3),
            Definition::NodeOverlaps { run: 1, across: 1 },
        ] {
            assert_eq!(check(&developed([0, 1, 3]), shape, definition), Ok(()));
            assert!(check(&developed([0, 1, 2]), shape, definition).is_err());
        }
        let false_arc = Draft { symbol_hints: vec![vec![0, 1, 2, 3]], ..developed([0, 1, 3]) };
        assert!(check(&false_arc, shape, Definition::SteinerWithArc).is_err());
        let false_class = Draft { classes: vec![vec![0, 1]], ..developed([0, 1, 3]) };
        assert!(check(&false_class, shape, Definition::Regular).is_err());
    }
}
