//! What it costs to have a chunk on a node.

use fano_core::Rows;

/// A copy to make counts as this many changes of the storage system's map.
const COPY_COST: i32 = 8;

#[derive(Clone, Copy)]
pub struct Origin<'a> {
    /// The nodes that have each chunk's data. It is free there, and costs a move anywhere else.
    pub present: &'a Rows,
    /// Where the storage system is taking each chunk, if any is on its way. Of two plans that move as much, the one
    /// that lets it go on is cheaper.
    pub mapped: Option<&'a Rows>,
}

impl<'a> Origin<'a> {
    pub fn at(present: &'a Rows) -> Self {
        Self { present, mapped: None }
    }

    #[inline]
    pub fn cost(self, chunk: u32, node: u32) -> i32 {
        let lacks = |holders: &Rows| i32::from(!holders[chunk as usize].contains(&node));
        match self.mapped {
            Some(mapped) => COPY_COST * lacks(self.present) + lacks(mapped),
            None => lacks(self.present),
        }
    }

    /// The cost of all but the cheaper nodes.
    pub fn cost_elsewhere(self) -> i32 {
        if self.mapped.is_some() { COPY_COST + 1 } else { 1 }
    }

    pub fn arriving(self, chunk: u32) -> impl Iterator<Item = u32> + Clone + use<'a> {
        let present = &self.present[chunk as usize];
        let mapped = self.mapped.map_or(&[][..], |mapped| &mapped[chunk as usize]);
        mapped.iter().copied().filter(move |node| !present.contains(node))
    }

    pub fn cheaper_nodes(self, chunk: u32) -> impl Iterator<Item = u32> + Clone + use<'a> {
        self.present[chunk as usize].iter().copied().chain(self.arriving(chunk))
    }

    /// The copies of `chunks` that are yet to be made.
    pub fn copies_to_make(self, chunks: &[Vec<u32>]) -> usize {
        let new_in = |(before, after): (&[u32], &Vec<u32>)| after.iter().filter(|node| !before.contains(node)).count();
        self.present.iter().zip(chunks).map(new_in).sum()
    }
}
