//! YAML lists of lists, and maps from names to lists.

use std::ops::Range;

use fano_core::notice::{Notice, NoticeCode};

use super::draft::Draft;
use crate::read::guess::thresholds::LINES_A_DASH;

const NAME_KEYS: [&str; 4] = ["name", "id", "node", "block"];

/// A line in its parts, each of which may be missing: `- - key: value`.
struct Line {
    start: usize,
    dashes: Vec<usize>,
    /// With its colon.
    key: Option<Range<usize>>,
    value: Range<usize>,
    is_scalar: bool,
}

fn is_dash(text: &[u8]) -> bool {
    text == b"-" || text.starts_with(b"- ")
}

impl Line {
    fn of(draft: &Draft, line: Range<usize>) -> Self {
        let view = &draft.view()[..line.end];
        let after_blanks = |at: usize| view.len() - view[at..].trim_ascii_start().len();
        let (mut at, mut dashes) = (line.start, Vec::new());
        while is_dash(&view[at..]) {
            dashes.push(at);
            at = after_blanks(at + 1);
        }
        let colon = view[at..].iter().position(|byte| b":[{".contains(byte)).map(|len| at + len);
        let key = colon.filter(|&colon| view[colon] == b':').map(|colon| at..colon + 1);
        let value = key.as_ref().map_or(at, |key| after_blanks(key.end))..line.end;
        let is_scalar = draft.words(value.clone()).count() == 1 && !b"[{(".contains(&view[value.start]);
        Self { start: line.start, dashes, key, value, is_scalar }
    }

    /// A symbol on a line of its own.
    fn is_item(&self) -> bool {
        self.is_scalar && self.key.is_none() && self.dashes.len() == 1
    }
}

pub fn rewrite(draft: &mut Draft) {
    if !draft.contains(b"- ") {
        return;
    }
    let ranges = draft.lines();
    let dashed = || ranges.iter().map(|line| &draft.view()[line.clone()]).filter(|line| is_dash(line));
    // A row of a Hadamard matrix may start with a minus too.
    let has_items = dashed().any(|line| line.iter().any(|byte| !b"+-1, ".contains(byte)));
    if !has_items || LINES_A_DASH * dashed().count() < ranges.len() {
        return;
    }
    let lines: Vec<Line> = ranges.into_iter().map(|line| Line::of(draft, line)).collect();
    // The end of a `name: x` whose symbols are still to come.
    let mut name_end = None;
    for (index, line) in lines.iter().enumerate() {
        let starts_row = !line.value.is_empty() || lines.get(index + 1).is_some_and(Line::is_item);
        line.dashes.iter().for_each(|&dash| draft.put(dash, b" "));
        let Some(key) = line.key.clone() else {
            if let Some(above) = index.checked_sub(1).filter(|_| line.is_item()) {
                draft.blank(lines[above].value.end..line.start);
            }
            continue;
        };
        let is_name = NAME_KEYS.contains(&draft.saved(key.start..key.end - 1).trim()) && line.is_scalar;
        if is_name {
            draft.blank(key);
            name_end = Some(line.value.end).filter(|&end| end < draft.view().len());
        } else if line.is_scalar {
            draft.warn(Notice::new(
                NoticeCode::DataIgnored,
                "YAML keys with a single value, other than a node's name, are not used",
            ));
            draft.blank(key.start..line.value.end);
        } else if !starts_row {
            draft.blank(key);
        } else if let Some(end) = name_end.take() {
            draft.blank(end..key.end);
            draft.put(end, b":");
        }
    }
}
