//! The fewest moves that bring loads within their bounds: a minimum-cost flow by the primal-dual method.
//!
//! Copies pass from cell to cell by handovers. Above the cells stand their nodes, and above those one
//! root; the arcs between them carry the loads, and cost nothing within the bounds. A load outside its
//! bounds is a surplus or a shortage. Each vertex has a price, and surpluses go to shortages only along
//! steps whose cost is the difference in price. When there is no such path, the prices beyond rise by one.
//!
//! A chunk may go to nearly any node, so those steps are never listed: the cells yet to be reached are
//! kept by price, and each search takes a cell out once.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use fano_core::{Budget, Expired};

use super::exchange::{Exchanges, Handover};

const UNREACHED: u32 = u32::MAX;
const DEAD_END: u32 = u32::MAX - 1;

/// The loads that count as even.
pub struct Bounds {
    pub cells: Vec<RangeInclusive<u32>>,
    /// For all classes together. They give way where they conflict with the cells'.
    pub nodes: Vec<RangeInclusive<u32>>,
}

#[derive(Clone, Copy)]
struct Step {
    from: usize,
    to: usize,
    /// `None` on an arc between a vertex and the one above it.
    chunk: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Shelf {
    class: usize,
    price: i32,
    depth: u32,
}

struct Flow<'e, 'a> {
    exchanges: &'e mut Exchanges<'a>,
    cells: usize,
    root: usize,
    /// On the arc from each vertex to the one above it.
    carried: Vec<u32>,
    bounds: Vec<RangeInclusive<u32>>,
    /// Negative for a shortage.
    surplus: Vec<i32>,
    price: Vec<i32>,
    /// Set to ask whether a shortage can be reached at any cost.
    ignores_prices: bool,
    /// Steps from the nearest surplus.
    depth: Vec<u32>,
    /// The steps from each vertex that are known to lead nowhere new.
    tried: Vec<u32>,
    /// The nodes of the cells that may still be entered, and each cell's place on its shelf.
    shelves: HashMap<Shelf, Vec<u32>>,
    place: Vec<u32>,
}

/// Returns whether the cells' bounds could be met. The placement keeps to its choices at all times, so it
/// is of use even when the budget ends.
pub fn even_out(exchanges: &mut Exchanges, bounds: &Bounds, budget: &Budget) -> Result<bool, Expired> {
    let mut flow = Flow::new(exchanges);
    bounds.cells.iter().enumerate().for_each(|(cell, range)| flow.bound(cell, range));
    if !flow.route(budget)? {
        return Ok(false);
    }
    bounds.nodes.iter().enumerate().for_each(|(node, range)| flow.bound(flow.cells + node, range));
    flow.route(budget)?;
    Ok(true)
}

impl<'e, 'a> Flow<'e, 'a> {
    fn new(exchanges: &'e mut Exchanges<'a>) -> Self {
        let cells = exchanges.held.len();
        let root = cells + exchanges.nodes;
        let mut carried = vec![0; root];
        for (cell, held) in exchanges.held.iter().enumerate() {
            carried[cell] = held.len() as u32;
            carried[cells + cell % exchanges.nodes] += held.len() as u32;
        }
        Self {
            exchanges,
            cells,
            root,
            carried,
            bounds: vec![0..=u32::MAX; root],
            surplus: vec![0; root + 1],
            price: vec![0; root + 1],
            ignores_prices: false,
            depth: vec![UNREACHED; root + 1],
            tried: vec![0; root + 1],
            shelves: HashMap::new(),
            place: vec![0; cells],
        }
    }

    fn above(&self, vertex: usize) -> usize {
        if vertex < self.cells { self.cells + vertex % self.exchanges.nodes } else { self.root }
    }

    fn bound(&mut self, vertex: usize, range: &RangeInclusive<u32>) {
        let allowed = self.carried[vertex].clamp(*range.start(), *range.end());
        let cut = self.carried[vertex] as i32 - allowed as i32;
        let above = self.above(vertex);
        self.surplus[vertex] += cut;
        self.surplus[above] -= cut;
        self.carried[vertex] = allowed;
        self.bounds[vertex] = range.clone();
    }

    /// Returns whether no surplus is left.
    fn route(&mut self, budget: &Budget) -> Result<bool, Expired> {
        while self.surplus.iter().any(|&surplus| surplus > 0) {
            if self.reaches_shortage(budget)? {
                self.push_along_shortest_paths(budget)?;
                continue;
            }
            for (price, _) in self.price.iter_mut().zip(&self.depth).filter(|(_, depth)| **depth == UNREACHED) {
                *price += 1;
            }
            self.ignores_prices = true;
            let is_possible = self.reaches_shortage(budget)?;
            self.ignores_prices = false;
            if !is_possible {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn price(&self, vertex: usize) -> i32 {
        if self.ignores_prices { 0 } else { self.price[vertex] }
    }

    fn shelf(&self, cell: usize) -> Shelf {
        Shelf { class: cell / self.exchanges.nodes, price: self.price(cell), depth: self.depth[cell] }
    }

    fn start_search(&mut self) {
        self.tried.fill(0);
        self.shelves.clear();
        for cell in (0..self.cells).filter(|_| self.exchanges.has_unlisted()) {
            let shelf = self.shelves.entry(self.shelf(cell)).or_default();
            self.place[cell] = shelf.len() as u32;
            shelf.push(self.exchanges.node_of(cell));
        }
    }

    /// Takes a vertex out of the present search.
    fn set_depth(&mut self, vertex: usize, depth: u32) {
        if vertex < self.cells
            && let Some(shelf) = self.shelves.get_mut(&self.shelf(vertex))
        {
            let place = self.place[vertex];
            shelf.swap_remove(place as usize);
            if let Some(&moved) = shelf.get(place as usize) {
                self.place[vertex - vertex % self.exchanges.nodes + moved as usize] = place;
            }
        }
        self.depth[vertex] = depth;
    }

    /// A cell at `depth` that can take a chunk over at the difference in price.
    fn taker(&self, chunk: u32, cell: usize, depth: u32) -> Option<usize> {
        let exchanges = &*self.exchanges;
        let leaving = exchanges.node_of(cell);
        let first_cell = cell - leaving as usize;
        let price_at =
            |cost: i32| if self.ignores_prices { 0 } else { self.price[cell] + cost - exchanges.cost(chunk, leaving) };
        let listed = exchanges.listed(chunk).find(|&node| {
            let other = first_cell + node as usize;
            self.depth[other] == depth
                && self.price(other) == price_at(exchanges.cost(chunk, node))
                && exchanges.admits(chunk, leaving, node)
        });
        let unlisted = || {
            let price = price_at(exchanges.origin.cost_elsewhere());
            let shelf = self.shelves.get(&Shelf { class: cell / exchanges.nodes, price, depth })?;
            Some(shelf[exchanges.find_taker(chunk, leaving, shelf)?])
        };
        listed.or_else(unlisted).map(|node| first_cell + node as usize)
    }

    /// The next step from a vertex to one at `depth`: first up, and then down or by a handover.
    fn next_step(&mut self, from: usize, depth: u32) -> Option<Step> {
        let nodes = self.exchanges.nodes;
        loop {
            let is_open = |to: usize| self.depth[to] == depth && self.price(to) == self.price(from);
            let step = match (self.tried[from] as usize).checked_sub(1) {
                None => {
                    let to = self.above(from);
                    let has_room = from < self.root && self.carried[from] < *self.bounds[from].end();
                    (has_room && is_open(to)).then_some(Step { from, to, chunk: None })
                }
                Some(at) if from < self.cells => {
                    let chunk = *self.exchanges.held[from].get(at)?;
                    self.taker(chunk, from, depth).map(|to| Step { from, to, chunk: Some(chunk) })
                }
                Some(at) => {
                    let to = if from == self.root {
                        Some(self.cells + at).filter(|_| at < nodes)?
                    } else {
                        Some(at * nodes + from - self.cells).filter(|&cell| cell < self.cells)?
                    };
                    (self.carried[to] > *self.bounds[to].start() && is_open(to)).then_some(Step {
                        from,
                        to,
                        chunk: None,
                    })
                }
            };
            if step.is_some() {
                return step;
            }
            self.tried[from] += 1;
        }
    }

    /// Sets the depths, breadth first.
    fn reaches_shortage(&mut self, budget: &Budget) -> Result<bool, Expired> {
        self.depth.fill(UNREACHED);
        self.start_search();
        let mut queue: Vec<usize> = (0..=self.root).filter(|&vertex| self.surplus[vertex] > 0).collect();
        queue.iter().for_each(|&vertex| self.set_depth(vertex, 0));
        let mut head = 0;
        while let Some(&vertex) = queue.get(head) {
            if head % 16 == 0 {
                budget.check()?;
            }
            head += 1;
            while let Some(step) = self.next_step(vertex, UNREACHED) {
                self.set_depth(step.to, self.depth[vertex] + 1);
                queue.push(step.to);
            }
        }
        Ok(queue.iter().any(|&vertex| self.surplus[vertex] < 0))
    }

    /// A shortest path has no shortcut, and so two of its handovers of one chunk cannot clash.
    fn push_along_shortest_paths(&mut self, budget: &Budget) -> Result<(), Expired> {
        self.start_search();
        let mut path: Vec<Step> = Vec::new();
        for source in 0..=self.root {
            while self.surplus[source] > 0 && self.depth[source] == 0 {
                let end = path.last().map_or(source, |step| step.to);
                if self.surplus[end] < 0 {
                    budget.check()?;
                    path.drain(..).for_each(|step| self.take(step));
                    self.surplus[source] -= 1;
                    self.surplus[end] += 1;
                } else if let Some(step) = self.next_step(end, self.depth[end] + 1) {
                    path.push(step);
                } else {
                    if end.is_multiple_of(16) {
                        budget.check()?;
                    }
                    self.set_depth(end, DEAD_END);
                    path.pop();
                }
            }
        }
        Ok(())
    }

    fn take(&mut self, Step { from, to, chunk }: Step) {
        match chunk {
            Some(chunk) => self.exchanges.apply(Handover { chunk, from, to }),
            None if from < to => self.carried[from] += 1,
            None => self.carried[to] -= 1,
        }
    }
}
