use std::collections::VecDeque;

use super::graph::Graph;
use crate::Rng;

/// An ordered partition of the points (`0..points`) and then the lines, with undo.
/// A cell is named by the position at which it starts.
pub struct Partition {
    points: usize,
    order: Vec<u32>,
    position: Vec<u32>,
    cell_of: Vec<u32>,
    cell_len: Vec<u32>,
    point_cells: usize,
    /// Cells in the order in which they were split off.
    trail: Vec<u32>,
    splitters: VecDeque<u32>,
    is_splitter: Vec<bool>,
    /// What the present split sorts by; zero between splits.
    keys: Vec<u64>,
    /// How many vertices of a cell have a key. They stand at its end.
    keyed: Vec<u32>,
    keyed_cells: Vec<u32>,
    scratch: Vec<u32>,
}

impl Partition {
    /// Points and lines split by colour, not yet refined.
    pub fn new(graph: &Graph, point_colours: &[u32]) -> Self {
        let (points, size) = (graph.points(), graph.points() + graph.lines());
        let mut partition = Self {
            points,
            order: (0..size as u32).collect(),
            position: (0..size as u32).collect(),
            cell_of: (0..size).map(|vertex| if vertex < points { 0 } else { points as u32 }).collect(),
            cell_len: vec![0; size + 1],
            point_cells: 1,
            trail: Vec::new(),
            splitters: VecDeque::new(),
            is_splitter: vec![false; size + 1],
            keys: vec![0; size],
            keyed: vec![0; size],
            keyed_cells: Vec::new(),
            scratch: Vec::new(),
        };
        for (cell, len) in [(0, points), (points, graph.lines())] {
            partition.cell_len[cell] = len as u32;
            partition.enqueue(cell as u32);
        }
        partition.split_by(point_colours.iter().chain(&graph.line_colours).map(|&colour| colour.into()));
        partition
    }

    pub fn point_order(&self) -> &[u32] {
        &self.order[..self.points]
    }

    pub fn cell_of(&self, vertex: u32) -> u32 {
        self.cell_of[vertex as usize]
    }

    pub fn cell(&self, start: u32) -> &[u32] {
        &self.order[start as usize..][..self.cell_len[start as usize] as usize]
    }

    pub fn point_cells(&self) -> impl Iterator<Item = u32> {
        let next = |&start: &u32| Some(start + self.cell_len[start as usize]);
        std::iter::successors(Some(0), next).take(self.point_cells)
    }

    pub fn is_discrete(&self) -> bool {
        self.point_cells == self.points
    }

    /// The first largest cell of points. In a plane that keeps the chosen points in general position.
    pub fn target_cell(&self) -> u32 {
        self.point_cells().min_by_key(|&start| std::cmp::Reverse(self.cell_len[start as usize])).unwrap_or(0)
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn undo_to(&mut self, mark: usize) {
        for cell in self.splitters.drain(..) {
            self.is_splitter[cell as usize] = false;
        }
        for cell in self.trail.drain(mark..).rev() {
            let (start, len) = (cell as usize, self.cell_len[cell as usize]);
            let parent = self.cell_of[self.order[start - 1] as usize];
            for &vertex in &self.order[start..start + len as usize] {
                self.cell_of[vertex as usize] = parent;
            }
            self.cell_len[parent as usize] += len;
            self.point_cells -= usize::from(start < self.points);
        }
    }

    pub fn individualise(&mut self, point: u32) -> u64 {
        self.add_key(point, 1);
        self.split_keyed_cells()
    }

    /// Splits cells by one key for each vertex, from vertex 0 on, and returns a hash of the outcome.
    pub fn split_by(&mut self, keys: impl Iterator<Item = u64>) -> u64 {
        for (vertex, key) in (0..).zip(keys).filter(|&(_, key)| key != 0) {
            self.add_key(vertex, key);
        }
        self.split_keyed_cells()
    }

    /// Splits every cell by its members' numbers of neighbours in one waiting cell, and returns a hash
    /// of the outcome with the work done; `None` once the partition is equitable or the points discrete.
    pub fn refine_once(&mut self, graph: &Graph) -> Option<(u64, usize)> {
        if self.is_discrete() {
            return None;
        }
        let splitter = self.splitters.pop_front()? as usize;
        self.is_splitter[splitter] = false;
        let (layout, points) = (&graph.layout, graph.points() as u32);
        let mut work = 1;
        for at in splitter..splitter + self.cell_len[splitter] as usize {
            let vertex = self.order[at];
            let (neighbours, offset) = if vertex < points {
                (layout.symbols_of(vertex), points)
            } else {
                (layout.holders_of(vertex - points), 0)
            };
            work += neighbours.len();
            for &neighbour in neighbours {
                self.add_key(neighbour + offset, 1);
            }
        }
        Some((self.split_keyed_cells() ^ splitter as u64, work))
    }

    #[inline]
    fn add_key(&mut self, vertex: u32, amount: u64) {
        let index = vertex as usize;
        if self.keys[index] == 0 {
            let cell = self.cell_of[index] as usize;
            if self.cell_len[cell] == 1 {
                return;
            }
            if self.keyed[cell] == 0 {
                self.keyed_cells.push(cell as u32);
            }
            self.keyed[cell] += 1;
            let (from, to) = (self.position[index], cell as u32 + self.cell_len[cell] - self.keyed[cell]);
            let displaced = std::mem::replace(&mut self.order[to as usize], vertex);
            self.order[from as usize] = displaced;
            self.position[displaced as usize] = from;
            self.position[index] = to;
        }
        self.keys[index] += amount;
    }

    fn split_keyed_cells(&mut self) -> u64 {
        let mut cells = std::mem::take(&mut self.keyed_cells);
        cells.sort_unstable();
        let hash = cells.drain(..).fold(0, |hash, cell| self.split(cell as usize, hash));
        self.keyed_cells = cells;
        hash
    }

    fn split(&mut self, cell: usize, mut hash: u64) -> u64 {
        let end = cell + self.cell_len[cell] as usize;
        let first_keyed = end - std::mem::take(&mut self.keyed[cell]) as usize;
        let keys = &mut self.keys;
        self.order[first_keyed..end].sort_unstable_by_key(|&vertex| keys[vertex as usize]);
        let mut starts = std::mem::take(&mut self.scratch);
        starts.push(cell as u32);
        let mut previous = 0;
        for at in first_keyed..end {
            let vertex = self.order[at] as usize;
            let key = std::mem::take(&mut keys[vertex]);
            if key != previous {
                hash = Rng::mix(hash ^ key.rotate_left(32) ^ at as u64);
                starts.extend((at > cell).then_some(at as u32));
                previous = key;
            }
            self.position[vertex] = at as u32;
            self.cell_of[vertex] = starts[starts.len() - 1];
        }
        if starts.len() > 1 {
            self.trail.extend(&starts[1..]);
            self.point_cells += if cell < self.points { starts.len() - 1 } else { 0 };
            starts.push(end as u32);
            for ends in starts.windows(2) {
                self.cell_len[ends[0] as usize] = ends[1] - ends[0];
            }
            starts.pop();
            // Hopcroft: the largest piece follows from the others, unless the whole was still waiting.
            let largest = starts.iter().copied().min_by_key(|&start| std::cmp::Reverse(self.cell_len[start as usize]));
            let skipped = if self.is_splitter[cell] { Some(cell as u32) } else { largest };
            starts.iter().filter(|&&start| Some(start) != skipped).for_each(|&start| self.enqueue(start));
        }
        starts.clear();
        self.scratch = starts;
        hash
    }

    fn enqueue(&mut self, cell: u32) {
        self.is_splitter[cell as usize] = true;
        self.splitters.push_back(cell);
    }
}
