//! Brackets that belong to the name of a node or a symbol, and are no list.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use fano_core::notice::{Notice, NoticeCode};

use super::draft::{Draft, is_word_byte};
use super::groups::{Group, closer_of, groups};
use crate::names::excerpt;
use crate::read::guess::thresholds::MAX_DECLARATION_BYTES;

/// `B[1] := …` and `B(1): …`.
fn join_index(draft: &mut Draft, line: &Range<usize>) {
    let text = &draft.view()[line.clone()];
    let letters = text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
    let digits = text.iter().skip(letters + 1).take_while(|byte| byte.is_ascii_digit()).count();
    let close = letters + 1 + digits;
    let is_index = letters > 0
        && digits > 0
        && b"[(".contains(&text[letters])
        && text.get(close) == Some(&closer_of(text[letters]));
    if is_index && text[close + 1..].trim_ascii_start().first().is_some_and(|byte| b":=".contains(byte)) {
        draft.put(line.start + letters, b"_");
        draft.put(line.start + close, b" ");
    }
}

/// The sizes and types in `int blocks[12][3] = {…` and `let blocks: [[u8; 3]; 12] = […`.
fn drop_brackets_of_declaration(draft: &mut Draft, line: &Range<usize>) {
    let text = &draft.view()[line.clone()];
    let Some(sign) = text.iter().take(MAX_DECLARATION_BYTES).position(|&byte| byte == b'=') else { return };
    let (name, value) = (&text[..sign], text[sign + 1..].trim_ascii_start());
    let is_list = value.is_empty() || b"[{".contains(&value[0]);
    if is_list && text[0].is_ascii_alphabetic() && !name.contains(&b',') && groups(name, 0).is_some() {
        b"[]".iter().for_each(|&bracket| draft.replace(line.start..line.start + sign, bracket, b' '));
    }
}

/// The opening bracket of `(1)`, `(2)` and so on before the lines.
fn drop_brackets_of_line_numbers(draft: &mut Draft, lines: &[Range<usize>]) {
    let starts_with_number = |line: &&Range<usize>| {
        let text = &draft.view()[(*line).clone()];
        let digits = text.iter().skip(1).take_while(|byte| byte.is_ascii_digit()).count();
        text[0] == b'(' && digits > 0 && matches!(text[1 + digits..], [b')', b' ' | b'\t', next, ..] if next != b'(')
    };
    let numbered: Vec<usize> = lines.iter().filter(starts_with_number).map(|line| line.start).collect();
    if 2 * numbered.len() > lines.len() {
        numbered.into_iter().for_each(|at| draft.put(at, b" "));
    }
}

pub fn join_names_of_nodes(draft: &mut Draft) {
    let lines = draft.lines();
    drop_brackets_of_line_numbers(draft, &lines);
    for line in &lines {
        join_index(draft, line);
        drop_brackets_of_declaration(draft, line);
    }
}

/// Points such as `(0, 2)` become `0_2`. Unlike blocks in round brackets, each of them comes in several lists.
pub fn join_coordinates(draft: &mut Draft) {
    let Some(all) = draft.contains(b"(").then(|| groups(draft.view(), 0)).flatten() else { return };
    let tuples: Vec<&Group> = all.iter().filter(|group| !group.has_groups && !group.is_call).collect();
    let is_tuple = |group: &&Group| draft.view()[group.span.start] == b'(' && group.span.len() <= MAX_DECLARATION_BYTES;
    if !tuples.iter().all(is_tuple) {
        return;
    }
    let name =
        |span: &Range<usize>| draft.words(span.clone()).map(|word| draft.text(word)).collect::<Vec<_>>().join("_");
    let names: Vec<String> = tuples.iter().map(|tuple| name(&tuple.span)).collect();
    let lines = draft.lines();
    let line_of = |at: usize| lines.get(lines.partition_point(|line| line.end <= at)).map_or(0, |line| line.start);
    let mut lists_with: HashMap<&str, HashSet<usize>> = HashMap::new();
    for (tuple, name) in tuples.iter().zip(&names) {
        lists_with.entry(name).or_default().insert(tuple.parent.unwrap_or_else(|| line_of(tuple.span.start)));
    }
    let lists = lists_with.values().flatten().collect::<HashSet<_>>().len();
    let are_points = names.iter().all(|name| name.bytes().all(is_word_byte) && !name.is_empty())
        && lists_with.values().all(|own| (2..lists).contains(&own.len()));
    // A list of equal blocks, one a line, has no list with two.
    if !are_points || tuples.len() < 2 * lists.max(1) {
        return;
    }
    let example = excerpt(draft.saved(tuples[0].span.clone()));
    draft.warn(Notice::new(
        NoticeCode::NotationGuessed,
        format!("each tuple such as {example} was read as one symbol; in square brackets it would be a node"),
    ));
    for (tuple, name) in tuples.iter().zip(names) {
        draft.blank(tuple.span.clone());
        draft.put(tuple.span.start + 1, name.as_bytes());
    }
}
