use std::sync::Arc;

use fano_core::Rows;

/// A list of blocks that is known to be within reach, and how it is made.
#[derive(Clone)]
pub struct Blocks {
    pub description: String,
    make: Arc<dyn Fn() -> Rows + Send + Sync>,
}

impl Blocks {
    pub fn new(description: impl Into<String>, make: impl Fn() -> Rows + Send + Sync + 'static) -> Self {
        Self { description: description.into(), make: Arc::new(make) }
    }

    pub fn make(&self) -> Rows {
        (self.make)()
    }
}

/// Each base block moved by every element of a group.
pub fn translates(base: &[Vec<u32>], order: u32, add: impl Fn(u32, u32) -> u32) -> Rows {
    let add = &add;
    base.iter().flat_map(|block| (0..order).map(move |shift| block.iter().map(move |&x| add(x, shift)))).collect()
}
