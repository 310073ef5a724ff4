//! Matching brackets.

use std::ops::Range;

use super::draft::is_word_byte;

/// A pair of brackets, with both.
pub struct Group {
    pub span: Range<usize>,
    /// As in `array(…)`.
    pub is_call: bool,
    pub has_groups: bool,
    /// Where the group around it starts.
    pub parent: Option<usize>,
    /// The groups around it that are no calls.
    pub depth: usize,
}

pub fn closer_of(opener: u8) -> u8 {
    if opener == b'(' { b')' } else { opener + 2 }
}

/// All pairs from `start` on, in the order in which they close. `None` if they do not match.
pub fn groups(view: &[u8], start: usize) -> Option<Vec<Group>> {
    let (mut open, mut closed) = (Vec::<Group>::new(), Vec::new());
    for (at, &byte) in view.iter().enumerate().skip(start) {
        fano_core::checkpoint(1);
        if b"[{(".contains(&byte) {
            let is_call = byte == b'(' && at > 0 && is_word_byte(view[at - 1]) && !view[at - 1].is_ascii_digit();
            let parent = open.last().map(|outer| outer.span.start);
            let depth = open.last().map_or(0, |outer| outer.depth + usize::from(!outer.is_call));
            open.last_mut().into_iter().for_each(|outer| outer.has_groups = true);
            open.push(Group { span: at..at, is_call, has_groups: false, parent, depth });
        } else if b"]})".contains(&byte) {
            let group = open.pop().filter(|group| closer_of(view[group.span.start]) == byte)?;
            closed.push(Group { span: group.span.start..at + 1, ..group });
        }
    }
    open.is_empty().then_some(closed)
}
