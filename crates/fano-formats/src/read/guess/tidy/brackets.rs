//! Lists in brackets, as Python, GAP, Sage, Magma, MATLAB and papers write them. Each innermost list is a row.

use std::ops::Range;

use fano_core::notice::{Notice, NoticeCode};

use super::draft::{Draft, is_separator, is_word_byte};
use super::groups::{Group, groups};
use crate::FileError;
use crate::names::excerpt;
use crate::read::guess::thresholds::{MAX_LISTS_BESIDE_NODES, MAX_NAME_WORDS, MIN_NODES_FOR_PATTERN};

const OUTSIDE: &str = "this stands outside the brackets of any node";

/// The innermost lists and the other groups. A title may have brackets too, so this tries line after line.
fn lists(draft: &Draft) -> Option<(usize, Vec<Group>, Vec<Group>)> {
    let view = draft.view();
    let lines = draft.lines();
    view[lines.last()?.clone()].iter().any(|byte| b"]})>".contains(byte)).then_some(())?;
    let opens = |line: &&Range<usize>| view[(*line).clone()].iter().any(|byte| b"[{(".contains(byte));
    lines.iter().take(crate::read::source::MAX_TITLE_LINES + 1).filter(opens).find_map(|line| {
        let all = groups(view, line.start)?;
        // Calls are the lists only where there is no other, as in R's `c(1, 2)`.
        let are_calls = all.iter().all(|group| group.is_call);
        let (leaves, others): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|group| !group.has_groups && group.is_call == are_calls);
        let (first, last) = (leaves.first()?.span.start, leaves.last()?.span.start);
        let reaches_on = others.iter().any(|group| group.span.start < line.end && group.span.end > line.end);
        (reaches_on || first < line.end && view[first] == view[last]).then_some((line.start, leaves, others))
    })
}

/// The name right before a list, on its line: `B1 =`, `"a":`, or a word at the start of the line.
fn name_before(draft: &Draft, gap: Range<usize>, is_first: bool) -> Option<Range<usize>> {
    let view = draft.view();
    let back = |end: usize, skips: &dyn Fn(u8) -> bool| {
        end - view[gap.start..end].iter().rev().take_while(|&&byte| skips(byte)).count()
    };
    // Past the name of a call, such as `set(`.
    let mut end = gap.end;
    if end > gap.start && view[end - 1] == b'(' {
        end = back(end - 1, &is_word_byte);
    } else if view[end] == b'(' {
        end = back(end, &|byte| byte.is_ascii_alphabetic());
    }
    let end = back(end, &|byte| byte != b'\n' && is_separator(byte));
    let name_end = back(end, &|byte| b":=-<>.) \t".contains(&byte));
    let start = back(name_end, &|byte| !b"\n[]{}():=<|".contains(&byte) && (name_end == end || !b",;".contains(&byte)));
    let starts_line = if start == gap.start { is_first } else { view[start - 1] == b'\n' };
    let has_sign = view[name_end..end].iter().any(|byte| b":=-".contains(byte));
    let words = draft.words(start..name_end).take(MAX_NAME_WORDS + 1).count();
    (words > 0 && (has_sign || starts_line && words <= MAX_NAME_WORDS)).then_some(start..name_end)
}

/// Whether one list is a whole matrix, whose rows end with semicolons as in MATLAB.
fn has_rows(draft: &Draft, list: &Range<usize>) -> bool {
    let semicolon = draft.view()[list.clone()].iter().position(|&byte| byte == b';');
    semicolon.is_some_and(|len| draft.words(list.start..list.start + len).nth(1).is_some())
}

/// Magma's and Sage's `Matrix(R, rows, columns, [all entries])`.
fn cut_into_rows(draft: &mut Draft, before: Range<usize>, list: Range<usize>) {
    let numbers: Vec<usize> = draft.words(before).filter_map(|word| draft.saved(word).parse().ok()).collect();
    let ends: Vec<usize> = draft.words(list.clone()).map(|word| word.end).collect();
    if let [.., rows, columns @ (1..)] = numbers[..]
        && rows.checked_mul(columns) == Some(ends.len())
    {
        draft.replace(list, b'\n', b' ');
        ends.chunks(columns).for_each(|row| draft.put(row[columns - 1], b"\n"));
    }
}

/// Fails if the text between two lists may be data. Labels, a call's arguments and lone words are not.
fn check_gap(draft: &Draft, gap: Range<usize>, calls: &[Range<usize>], is_edge: bool) -> Result<(), FileError> {
    let view = draft.view();
    let label_end =
        view[gap.clone()].iter().rposition(|byte| b":=|".contains(byte)).map_or(gap.start, |len| gap.start + len);
    let is_argument = |word: &Range<usize>| is_edge && calls.iter().any(|call| call.contains(&word.start));
    let is_data = |word: &Range<usize>| {
        let is_call = view.get(word.end) == Some(&b'(');
        let text = &view[word.clone()];
        text.iter().copied().any(is_word_byte) && !is_call && !is_argument(word) && !matches!(text, b"and" | b"gap>")
    };
    // The last field of a JSON object.
    let is_field = is_edge && label_end > gap.start && view[gap.clone()].trim_ascii_end().ends_with(b"}");
    let after_label = if label_end > gap.start { label_end + 1 } else { gap.start };
    let stray = draft.words(after_label..gap.end).find(is_data).filter(|_| !is_field);
    stray.map_or(Ok(()), |word| draft.fail(word.start, OUTSIDE))
}

/// A line without brackets among the lists stays as it is, whether it is a heading or a row.
fn lines_without_lists(draft: &Draft, gap: Range<usize>) -> Option<Range<usize>> {
    let text = &draft.view()[gap.clone()];
    let first = text.iter().position(|&byte| byte == b'\n')?;
    let last = text.iter().rposition(|&byte| byte == b'\n')?;
    let lines = &text[first..last];
    let is_kept = lines.iter().copied().any(is_word_byte)
        && !lines.iter().any(|byte| b"[]{}()=".contains(byte))
        && !lines.trim_ascii_end().ends_with(b":");
    is_kept.then_some(gap.start + first + 1..gap.start + last + 1)
}

/// In `BlockDesign(points, blocks)` or an object with both, the list of points is no node.
fn drop_lists_beside_the_nodes(draft: &mut Draft, leaves: &mut Vec<Group>) {
    let depth = leaves.iter().map(|leaf| leaf.depth).max().unwrap_or(0);
    let is_beside = |leaf: &&Group| leaf.depth < depth;
    let before = leaves.iter().take_while(is_beside).count();
    let after = leaves.iter().rev().take_while(is_beside).count();
    let nodes = before..leaves.len() - after;
    if before + after > MAX_LISTS_BESIDE_NODES
        || nodes.len() < MIN_NODES_FOR_PATTERN
        || leaves[nodes.clone()].iter().any(|leaf| leaf.depth < depth)
    {
        return;
    }
    let mut beside: Vec<Group> = leaves.drain(nodes.end..).collect();
    beside.extend(leaves.drain(..nodes.start));
    for Group { span, .. } in beside {
        let text = excerpt(&draft.saved(span.clone()).split_whitespace().take(20).collect::<Vec<_>>().join(" "));
        draft.warn(Notice::new(
            NoticeCode::NotationGuessed,
            format!("the list {text} stands beside the list of nodes, and is not used"),
        ));
        draft.blank(span);
    }
}

/// Follows the brackets through a gap, and says whether some stay open all through it.
fn is_enclosed(gap: &[u8], open: &mut usize) -> bool {
    let mut least = *open;
    for byte in gap {
        *open = (*open + usize::from(b"[{(".contains(byte))).saturating_sub(usize::from(b"]})".contains(byte)));
        least = least.min(*open);
    }
    least > 0
}

pub fn rewrite(draft: &mut Draft) -> Result<(), FileError> {
    let Some((start, mut leaves, others)) = lists(draft) else { return Ok(()) };
    drop_lists_beside_the_nodes(draft, &mut leaves);
    let leaves: Vec<Range<usize>> = leaves.into_iter().map(|leaf| leaf.span).collect();
    // An empty list is a node that holds nothing, which a plain row cannot say.
    if leaves.iter().any(|leaf| draft.words(leaf.clone()).next().is_none()) {
        return Ok(());
    }
    let gap_before = |at: usize| at.checked_sub(1).map_or(start, |before| leaves[before].end)..leaves[at].start;
    let tail = leaves[leaves.len() - 1].end..draft.view().len();
    let is_edge_call =
        |group: &&Group| group.is_call && (group.span.start < leaves[0].start || group.span.end > tail.start);
    let calls: Vec<Range<usize>> = others.iter().filter(is_edge_call).map(|call| call.span.clone()).take(20).collect();
    let names: Vec<_> = (0..leaves.len()).map(|at| name_before(draft, gap_before(at), at == 0)).collect();
    let has_matrices = leaves.len() == 1 || leaves.iter().any(|leaf| has_rows(draft, leaf));
    let is_named = !has_matrices && names.iter().all(Option::is_some);
    check_gap(draft, tail.clone(), &calls, true)?;
    if leaves.len() == 1 {
        cut_into_rows(draft, gap_before(0), leaves[0].clone());
    }
    // The ends of the lists that hold lists, where another layout may start.
    let mut outer_ends = others.iter().filter(|group| !group.is_call).map(|group| group.span.end).peekable();
    let mut on_line = 0;
    let mut open_brackets = 0;
    let ends_with_comma = draft.view()[tail.clone()].starts_with(b",");
    for (at, (leaf, name)) in leaves.iter().zip(names).enumerate() {
        let gap = gap_before(at);
        let unnamed = gap.start..name.as_ref().map_or(gap.end, |name| name.start);
        let kept = lines_without_lists(draft, unnamed.clone());
        check_gap(draft, unnamed.start..kept.as_ref().map_or(unnamed.end, |kept| kept.start), &calls, at == 0)?;
        let line_ends = draft.view()[gap.clone()].iter().filter(|&&byte| byte == b'\n').count();
        let closes_list = std::iter::from_fn(|| outer_ends.next_if(|&end| end <= gap.end)).count() > 0;
        // Within a list, lines end wherever the printer ran out of room.
        let between = &draft.view()[gap.clone()];
        let goes_on = between.starts_with(b",") && line_ends == 1 && !ends_with_comma;
        let is_wrapped = is_enclosed(between, &mut open_brackets) || goes_on;
        let is_set_off = !is_wrapped && (line_ends > 1 || line_ends == 1 && on_line > 1);
        let is_break = at > 0 && (closes_list || has_matrices || is_set_off);
        on_line = if line_ends > 0 { 1 } else { on_line + 1 };

        let mut from = gap.start;
        for spared in kept.into_iter().chain(name.filter(|_| is_named)) {
            draft.blank(from..spared.start);
            from = spared.end;
        }
        draft.blank(from..gap.end);
        if is_break && draft.view()[gap.start] == b' ' {
            draft.put(gap.start, b"\n");
        }
        let inside = leaf.start + 1..leaf.end - 1;
        if !has_matrices {
            draft.replace(inside.clone(), b'\n', b' ');
        } else if has_rows(draft, leaf) {
            draft.replace(inside.clone(), b'\n', b' ');
            draft.replace(inside.clone(), b';', b'\n');
        }
        // Magma's indexed sets, and the lines that divide a matrix in Sage.
        draft.replace(inside.clone(), b'@', b' ');
        draft.replace(inside, b'|', b' ');
        draft.put(leaf.start, if is_named { b":" } else { b" " });
        draft.put(leaf.end - 1, b"\n");
    }
    draft.blank(tail);
    Ok(())
}
