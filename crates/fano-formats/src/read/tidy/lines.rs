//! Notations that a line shows by itself.

use std::ops::Range;

use super::draft::{Draft, ELIDED, is_separator, is_word_byte};
use crate::ReadError;
use crate::names::is_whole_number;
use crate::read::source::MAX_TITLE_LINES;

/// How pandas and R fill up a short row.
const MISSING: [&[u8]; 4] = [b"NA", b"NaN", b"nan", b"<NA>"];

/// The rules and bars of a table that is drawn in text.
pub fn drop_frames(draft: &mut Draft) {
    let lines = draft.lines();
    let has_words = lines.last().is_some_and(|_| draft.view().iter().any(|&byte| is_word_byte(byte) && byte != b'1'));
    for (index, line) in lines.iter().enumerate() {
        let text = &draft.view()[line.clone()];
        let is_rule = has_words
            && text.iter().all(|byte| b"-+=|:[] ".contains(byte))
            && [&b"---"[..], b"===", b":-"].iter().any(|rule| text.windows(rule.len()).any(|part| part == *rule));
        let is_framed = text.len() > 1 && text.starts_with(b"|") && text.ends_with(b"|");
        if is_rule && index > 0 && draft.view()[lines[index - 1].clone()].contains(&b';')
            || text.starts_with(b"[-") && is_rule
        {
            // A rule within a table is no break between two layouts.
            draft.blank(lines[index.saturating_sub(1)].end.min(line.start)..line.end);
        } else if is_rule {
            draft.blank(line.clone());
        } else if !text.iter().any(|byte| b"[{<".contains(byte)) {
            if is_framed {
                draft.put(line.start, b" ");
                draft.put(line.end - 1, b" ");
            }
            draft.replace(line.clone(), b'|', b';');
        }
    }
}

/// R prints `[,1] [,2]` above a matrix, `[1,]` before its rows, and `[[1]]` and `[1]` before a list's vectors.
pub fn drop_indices_of_r(draft: &mut Draft) -> Result<(), ReadError> {
    let is_list = draft.contains(b"[1] ");
    if !is_list && !draft.contains(b"[1,] ") && !draft.contains(b"[,1]") {
        return Ok(());
    }
    let mut above = 0;
    for line in draft.lines() {
        let text = &draft.view()[line.clone()];
        let index = &text[..text.iter().take_while(|&&byte| byte != b' ').count()];
        let is_index = index.starts_with(b"[")
            && index.ends_with(b"]")
            && index.iter().all(|byte| b"[],0123456789".contains(byte));
        let has_more = text[index.len()..].trim_ascii_start().first().is_some_and(|byte| !b"[,".contains(byte));
        if index.starts_with(b"[,") && is_index {
            if index != b"[,1]" {
                return draft.fail(
                    line.start,
                    "R has wrapped this matrix; print it with a greater options(width), or use write.csv",
                );
            }
            draft.blank(line.clone());
        } else if is_list
            && (index.starts_with(b"[[") && is_index || index.starts_with(b"$"))
            && index.len() == text.len()
        {
            draft.blank(line.clone());
        } else if is_index && has_more && !index[..index.len() - 2].contains(&b',') {
            let goes_on = !index.contains(&b',') && index != b"[1]";
            draft.blank(if goes_on { above } else { line.start }..line.start + index.len());
        }
        above = line.end;
    }
    Ok(())
}

/// `a,"1,2,3"`: a spreadsheet's row with all its symbols in the last cell.
pub fn open_quoted_lists(draft: &mut Draft) {
    let list_in = |line: &Range<usize>| {
        let cell = draft.words(line.clone()).last()?;
        let inside = draft.saved(cell.clone()).strip_prefix('"')?.strip_suffix('"')?;
        let items = || inside.split(|c| " ,;[]{}()".contains(c)).filter(|item| !item.is_empty());
        let is_list = items().count() > 1
            && (inside.contains([',', ';']) || items().all(is_whole_number))
            && !is_whole_number(inside);
        Some((cell, is_list)).filter(|_| draft.words(line.clone()).count() <= 3)
    };
    let lines = draft.lines();
    if !lines.iter().rev().take(5).filter_map(list_in).any(|(_, is_list)| is_list) {
        return;
    }
    let cells: Vec<_> = lines.iter().filter_map(|line| Some((line.start, list_in(line)?))).collect();
    let is_heading = |cell: &Range<usize>| cell.start < lines[0].end;
    let has_colon = lines.iter().skip(1).any(|line| draft.view()[line.clone()].contains(&b':'));
    if has_colon || 2 * cells.iter().filter(|(_, (_, is_list))| *is_list).count() < lines.len() {
        return;
    }
    for (line_start, (cell, _)) in
        cells.into_iter().filter(|(_, (cell, is_list))| *is_list || !is_heading(cell)).collect::<Vec<_>>()
    {
        let is_named = draft.words(line_start..cell.start).next().is_some();
        draft.unquote(cell.clone());
        b"[]{}()".iter().for_each(|&bracket| draft.replace(cell.clone(), bracket, b' '));
        draft.put(cell.start, if is_named { b":" } else { b" " });
    }
}

/// `1.` and `1.000e+00` become `1`.
pub fn plain_numbers(draft: &mut Draft) -> Result<(), ReadError> {
    for line in draft.lines() {
        let words: Vec<Range<usize>> =
            draft.words(line.clone()).filter(|word| !draft.is_number(word.clone())).collect();
        let is_float = |word: &Range<usize>| {
            draft.view()[word.clone()].ends_with(b".") && draft.saved(word.clone()).parse::<f64>().is_ok()
        };
        // One alone numbers its line, or ends a sentence.
        let has_floats = words.iter().filter(|word| is_float(word)).count() > 1;
        let has_numbers = draft.words(line).any(|word| draft.view()[word.start].is_ascii_digit());
        for word in words {
            let text = &draft.view()[word.clone()];
            if text == b"..." || text == "…".as_bytes() {
                return draft.fail(word.start, ELIDED);
            }
            if has_numbers && MISSING.contains(&text) {
                draft.blank(word);
                draft.warn("NA and NaN were read as empty cells");
                continue;
            }
            let has_exponent = text.windows(2).any(|pair| matches!(pair, b"e+" | b"E+"));
            let value = (has_exponent || has_floats && text.ends_with(b"."))
                .then(|| draft.saved(word.clone()).parse::<f64>().ok())
                .flatten();
            let digits = value
                .filter(|value| value.fract() == 0.0 && value.abs() < 1e15)
                .map(|value| (value as i64).to_string());
            if let Some(digits) = digits.filter(|digits| digits.len() <= word.len()) {
                draft.blank(word.clone());
                draft.put(word.start, digits.as_bytes());
            }
        }
    }
    Ok(())
}

/// Where a line's name ends in something other than a colon: `a = 1 2`, `a -> 1 2`, `3) 1 2` or `3. 1 2`.
fn sign_after_name(draft: &Draft, line: &Range<usize>) -> Option<Range<usize>> {
    let text = &draft.view()[line.clone()];
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if digits > 0 && matches!(text[digits..], [b'.' | b')', b' ' | b'\t', ..]) {
        return Some(line.start + digits..line.start + digits + 1);
    }
    let signs = [&b":="[..], b"=>", b"->", b"<-", "→".as_bytes(), b"="];
    // In `host=a: 1 2` and `a=1 b=2`, the signs are parts of names.
    let is_colon = |pair: &[u8]| pair[0] == b':' && pair[1] != b'=';
    if text.windows(2).any(is_colon) || text.iter().filter(|&&byte| byte == b'=').count() > 1 {
        return None;
    }
    let found = |at: usize| {
        signs.iter().find(|sign| text[at..].starts_with(sign)).map(|sign| line.start + at..line.start + at + sign.len())
    };
    (1..text.len().min(80)).find_map(found).filter(|sign| draft.words(line.start..sign.start).count() <= 2)
}

pub fn mark_names(draft: &mut Draft) {
    let lines = draft.lines();
    let signs: Vec<_> = lines.iter().filter_map(|line| Some((line.clone(), sign_after_name(draft, line)?))).collect();
    let is_usual = 3 * signs.len() >= lines.len();
    for (line, sign) in signs {
        if draft.words(sign.end..line.end).next().is_none() && !is_usual {
            // `A =` above a matrix.
            draft.blank(line);
        } else if is_usual {
            draft.blank(sign.clone());
            draft.put(sign.start, b":");
        }
    }
}

/// The words of a line after any label, in groups: another kind of gap than the first one starts a new group.
fn groups(draft: &Draft, line: &Range<usize>) -> Vec<Vec<Range<usize>>> {
    let view = draft.view();
    let start = view[line.clone()].iter().position(|&byte| byte == b':').map_or(line.start, |len| line.start + len + 1);
    let kind =
        |gap: &[u8]| b";\t,".iter().position(|mark| gap.contains(mark)).unwrap_or(3 + usize::from(gap.len() > 1));
    let words: Vec<Range<usize>> = draft.words(start..line.end).collect();
    let inner = words.get(1).map(|second| kind(&view[words[0].end..second.start]));
    words.chunk_by(|a, b| Some(kind(&view[a.end..b.start])) == inner).map(<[_]>::to_vec).collect()
}

/// Several blocks a line, as in `1 2 3, 4 5 6` or `1,2,3 4,5,6`.
pub fn split_groups(draft: &mut Draft) {
    let lines = draft.lines();
    let Some(last) = lines.last().map(|line| groups(draft, line)).filter(|groups| !groups.is_empty()) else { return };
    let size = last[0].len();
    let fits = |line: &Range<usize>| groups(draft, line).iter().all(|group| group.len() == size);
    let title = lines.iter().take(MAX_TITLE_LINES.min(lines.len() - 1)).take_while(|line| !fits(line)).count();
    let body = &lines[title..];
    let first = groups(draft, &body[0]);
    let texts = |place: usize| {
        first.iter().chain(&last).filter_map(move |group| group.get(place)).map(|word| draft.saved(word.clone()))
    };
    // `disk 1,disk 2` has names of two words, and `1,0;2,0` has decimal commas.
    let varies = |place: usize| texts(place).any(|text| Some(text) != texts(place).next());
    let is_bits = (0..size).flat_map(texts).all(|text| matches!(text, "0" | "1"));
    let has_brackets = |line: &Range<usize>| draft.view()[line.clone()].iter().any(|byte| b"[]{}()".contains(byte));
    if size < 2
        || first.len() < 2
        || !varies(0)
        || !varies(1)
        || is_bits
        || !body.iter().all(|line| fits(line) && !has_brackets(line))
    {
        return;
    }
    if 2 * body.iter().filter(|line| groups(draft, line).len() > 1).count() <= body.len() {
        return;
    }
    draft.warn(&format!("each line was read as several blocks of {size}; --input-format blocks reads it as one"));
    for line in body {
        let groups = groups(draft, line);
        let Some(first) = groups.first() else { continue };
        draft.blank(line.start..first[0].start);
        for pair in groups.windows(2) {
            let gap = pair[0][size - 1].end..pair[1][0].start;
            debug_assert!(draft.view()[gap.clone()].iter().copied().all(is_separator));
            draft.blank(gap.clone());
            draft.put(gap.start, b"\n");
        }
    }
}
