//! A textbook minimum-cost flow on a graph with every arc written out, to hold the planner to.

#[derive(Clone, Copy)]
struct Arc {
    from: usize,
    to: usize,
    room: usize,
    cost: i64,
}

#[derive(Default)]
pub struct Network {
    vertices: usize,
    /// Each is followed by its reverse.
    arcs: Vec<Arc>,
}

impl Network {
    pub fn vertex(&mut self) -> usize {
        self.vertices += 1;
        self.vertices - 1
    }

    pub fn arc(&mut self, from: usize, to: usize, room: usize, cost: i64) {
        self.arcs.push(Arc { from, to, room, cost });
        self.arcs.push(Arc { from: to, to: from, room: 0, cost: -cost });
    }

    /// Lets up to `most` units through, at a total cost that is convex in their number.
    pub fn convex_arc(&mut self, from: usize, to: usize, most: usize, cost_of: impl Fn(usize) -> i64) {
        (0..most).for_each(|units| self.arc(from, to, 1, cost_of(units + 1) - cost_of(units)));
    }

    pub fn least_cost(mut self, source: usize, sink: usize, units: usize) -> Option<i64> {
        let mut total = 0;
        for _ in 0..units {
            let mut distance = vec![None; self.vertices];
            let mut reached_by = vec![0; self.vertices];
            distance[source] = Some(0);
            let mut has_changed = true;
            while std::mem::take(&mut has_changed) {
                for (at, arc) in self.arcs.iter().enumerate().filter(|(_, arc)| arc.room > 0) {
                    let Some(here) = distance[arc.from] else { continue };
                    if distance[arc.to].is_none_or(|known| here + arc.cost < known) {
                        distance[arc.to] = Some(here + arc.cost);
                        reached_by[arc.to] = at;
                        has_changed = true;
                    }
                }
            }
            total += distance[sink]?;
            let mut vertex = sink;
            while vertex != source {
                let at = reached_by[vertex];
                self.arcs[at].room -= 1;
                self.arcs[at ^ 1].room += 1;
                vertex = self.arcs[at].from;
            }
        }
        Some(total)
    }
}
