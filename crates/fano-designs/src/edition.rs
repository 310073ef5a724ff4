//! How constructions are added without changing a layout that has been released.

/// A set of ingredients. A recursive construction takes the first that fit, so a new one could change its result.
/// Parameters therefore get their layout from the earliest edition that builds them.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub enum Edition {
    #[default]
    First,
    /// Adds the Goethals–Seidel matrices, five tables of Latin squares, and Steiner systems with blocks of 6.
    Second,
}

impl Edition {
    pub const LATEST: Edition = Edition::Second;

    pub fn earliest<T>(find: impl FnMut(Edition) -> Option<T>) -> Option<T> {
        [Edition::First, Edition::Second].into_iter().find_map(find)
    }
}
