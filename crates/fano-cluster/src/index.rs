//! Positions in a placement, each of a type of its own so that none can pass for another.

macro_rules! indices {
    ($($name:ident $meaning:literal)*) => {$(
        #[doc = $meaning]
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

indices! {
    NodeId "A node, by its position in a placement."
    ChunkId "A chunk, by its position in a placement."
    GroupId "A topic or pool, by its position in a cluster's map."
}
