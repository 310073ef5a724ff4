//! Quadratics that never exceed a symbol's presence.

/// With m kept nodes among some of a symbol's holders, 2jm − m(m − 1) is 0 for m = 0, and j(j + 1) less
/// (m − j)(m − j − 1) otherwise. So divided by j(j + 1) it is at most the symbol's presence, for every whole j.
#[derive(Clone, Copy)]
pub struct Term {
    /// Two positions among the holders, or else all of them.
    pub pair: Option<(usize, usize)>,
    pub j: u32,
}

/// Beyond this, a term for each pair of holders costs more than it gains.
const MOST_HOLDERS_FOR_PAIRS: usize = 4;

impl Term {
    pub fn divisor(self) -> u32 {
        self.j * (self.j + 1)
    }

    /// The terms for a symbol with so many holders.
    pub fn all_for(holders: usize) -> Vec<Term> {
        let whole = |last: usize| (1..=last as u32).map(|j| Term { pair: None, j });
        let pairs =
            (0..holders).flat_map(|second| (0..second).map(move |first| Term { pair: Some((first, second)), j: 1 }));
        match holders {
            0 => Vec::new(),
            1 | 2 => whole(1).collect(),
            // The term with j = holders − 1 is the mean of those for the pairs.
            3..=MOST_HOLDERS_FOR_PAIRS => whole(holders - 2).chain(pairs).collect(),
            _ => whole(holders - 1).collect(),
        }
    }
}
