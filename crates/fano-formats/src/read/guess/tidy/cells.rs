//! Lists in the cells of a spreadsheet, such as `a,"1,2,3"`.

use std::ops::Range;

use fano_core::notice::{Control, Notice, NoticeCode};

use super::draft::Draft;
use crate::names::is_whole_number;
use crate::read::guess::thresholds::{LINES_SAMPLED, MAX_NAME_WORDS};

/// The quoted cells of a line that hold lists. Quoted names in a block list have only blanks between them.
fn lists_in(draft: &Draft, line: &Range<usize>) -> Vec<Range<usize>> {
    let is_list = |cell: &Range<usize>| {
        let Some(inside) = draft.saved(cell.clone()).strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else {
            return false;
        };
        let items = || inside.split(|c| " ,;[]{}()".contains(c)).filter(|item| !item.is_empty());
        let has_items = items().count() > 1 && (inside.contains([',', ';']) || items().all(is_whole_number));
        has_items && !is_whole_number(inside)
    };
    let cells: Vec<Range<usize>> = draft.words(line.clone()).collect();
    let is_delimited =
        cells.windows(2).all(|pair| draft.view()[pair[0].end..pair[1].start].iter().any(|byte| b",;\t".contains(byte)));
    let labels = cells.iter().take_while(|cell| !is_list(cell)).count();
    if is_delimited && labels <= MAX_NAME_WORDS && cells[labels..].iter().all(is_list) {
        cells[labels..].to_vec()
    } else {
        Vec::new()
    }
}

pub fn rewrite(draft: &mut Draft) {
    let lines = draft.lines();
    if lines.iter().rev().take(LINES_SAMPLED).all(|line| lists_in(draft, line).is_empty()) {
        return;
    }
    let lists: Vec<_> =
        lines.iter().map(|line| (line.start, lists_in(draft, line))).filter(|(_, lists)| !lists.is_empty()).collect();
    if 2 * lists.len() < lines.len() {
        return;
    }
    let are_nodes = lists.iter().all(|(_, cells)| cells.len() == 1);
    if !are_nodes {
        draft.warn(
            Notice::new(NoticeCode::NotationGuessed, "each cell was read as a block")
                .with_remedy("{} reads it as a symbol", [Control::InputFormat.set_to("blocks")]),
        );
    }
    for (line_start, cells) in lists {
        let is_named = are_nodes && draft.words(line_start..cells[0].start).next().is_some();
        if !is_named {
            draft.blank(line_start..cells[0].start);
        }
        for (index, cell) in cells.into_iter().enumerate() {
            draft.unquote(cell.clone());
            b"[]{}()".iter().for_each(|&bracket| draft.replace(cell.clone(), bracket, b' '));
            draft.put(
                cell.start,
                if is_named {
                    b":"
                } else if index > 0 {
                    b"\n"
                } else {
                    b" "
                },
            );
        }
    }
    // In such a table, a cell with one symbol needs no quotes.
    let is_named = |draft: &Draft, line: &Range<usize>| draft.view()[line.clone()].contains(&b':');
    if lines.iter().any(|line| is_named(draft, line)) {
        for line in lines.iter().skip(1) {
            let cells: Vec<Range<usize>> = draft.words(line.clone()).take(3).collect();
            if cells.len() == 2 && !is_named(draft, line) && draft.is_number(cells[1].clone()) {
                draft.put(cells[0].end, b":");
            }
        }
    }
}
