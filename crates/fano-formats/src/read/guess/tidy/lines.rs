//! Notations that a line shows by itself.

use std::ops::Range;

use fano_core::notice::{Control, Notice, NoticeCode};

use super::draft::{Draft, is_separator, is_word_byte};
use crate::read::guess::thresholds::{LINES_A_SIGN, MAX_NAME_BYTES, MAX_NAME_WORDS};
use crate::read::source::MAX_TITLE_LINES;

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
            let is_slash = |&at: &usize| matches!(draft.view()[at - 1..=at + 1], [b' ', b'/', b' ']);
            let slashes: Vec<usize> = (line.start + 1..line.end - 1).filter(is_slash).collect();
            slashes.into_iter().for_each(|at| draft.put(at, b";"));
        }
    }
}

/// A bullet before most lines, and angle brackets around their blocks.
pub fn drop_bullets(draft: &mut Draft) {
    let lines = draft.lines();
    let bullet = |line: &Range<usize>| {
        let text = &draft.view()[line.clone()];
        // A row of marks starts with a star too.
        let is_bullet = |bullet: &&str| {
            text.strip_prefix(bullet.as_bytes())
                .is_some_and(|rest| rest.iter().copied().any(is_word_byte) && !rest.contains(&bullet.as_bytes()[0]))
        };
        ["* ", "• "].into_iter().find(is_bullet).map(|bullet| line.start..line.start + bullet.len())
    };
    let bullets: Vec<Range<usize>> = lines.iter().filter_map(bullet).collect();
    if 2 * bullets.len() > lines.len() {
        bullets.into_iter().for_each(|bullet| draft.blank(bullet));
    }
    let is_tuple = |line: &&Range<usize>| {
        let text = &draft.view()[(*line).clone()];
        text.starts_with(b"<")
            && text.iter().all(|&byte| byte.is_ascii_digit() || is_separator(byte) || b"<>".contains(&byte))
    };
    for line in lines.iter().filter(is_tuple).collect::<Vec<_>>() {
        draft.replace(line.clone(), b'<', b'(');
        draft.replace(line.clone(), b'>', b')');
    }
}

/// Where a line's name ends in something other than a colon: `a = 1 2`, `a -> 1 2`, `3) 1 2` or `3. 1 2`.
fn sign_after_name(draft: &Draft, line: &Range<usize>) -> Option<Range<usize>> {
    let text = &draft.view()[line.clone()];
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if digits > 0 && matches!(text[digits..], [b'.' | b')', b' ' | b'\t', ..]) {
        return Some(line.start + digits..line.start + digits + 1);
    }
    let dash = text.windows(3).position(|part| part == b" - ");
    if let Some(at) = dash.filter(|&at| text[0].is_ascii_alphabetic() && !text[at + 2..].contains(&b'-')) {
        return Some(line.start + at + 1..line.start + at + 2);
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
    (1..text.len().min(MAX_NAME_BYTES))
        .find_map(found)
        .filter(|sign| draft.words(line.start..sign.start).count() <= MAX_NAME_WORDS)
}

pub fn mark_names(draft: &mut Draft) {
    let lines = draft.lines();
    let signs: Vec<_> = lines.iter().filter_map(|line| Some((line.clone(), sign_after_name(draft, line)?))).collect();
    let is_usual = LINES_A_SIGN * signs.len() >= lines.len();
    for (line, sign) in signs {
        if draft.words(sign.end..line.end).next().is_none() && !is_usual {
            // `A =` above a matrix.
            draft.blank(line);
        } else if is_usual {
            draft.blank(sign.clone());
            draft.put(sign.start, b":");
        } else if hangs_before_table(draft, &lines, &line, &sign) {
            draft.blank(line.start..sign.end);
        }
    }
}

/// Whether the first line is `A =` and a table's first row, with the next row set below that.
fn hangs_before_table(draft: &Draft, lines: &[Range<usize>], line: &Range<usize>, sign: &Range<usize>) -> bool {
    let Some(below) = lines.get(1).filter(|_| *line == lines[0]) else { return false };
    let offsets = |start: usize, words: Range<usize>| {
        let line_start = draft.view()[..start].iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
        draft.words(words).map(move |word| word.end - line_start)
    };
    offsets(line.start, sign.end..line.end).eq(offsets(below.start, below.clone()))
}

/// The words of a line after any label, in groups: another kind of gap than the first one starts a new group.
fn groups(draft: &Draft, line: &Range<usize>) -> Vec<Vec<Range<usize>>> {
    let view = draft.view();
    let start = view[line.clone()].iter().position(|&byte| byte == b':').map_or(line.start, |len| line.start + len + 1);
    let kind =
        |gap: &[u8]| b";\t,".iter().position(|mark| gap.contains(mark)).unwrap_or(3 + usize::from(gap.len() > 1));
    let words: Vec<Range<usize>> = draft.words(start..line.end).collect();
    let inner = words.get(1).map(|second| kind(&view[words[0].end..second.start]));
    // One more is enough for the layout to be refused.
    let most = fano_core::limits::MAX_NODES as usize + 1;
    words.chunk_by(|a, b| Some(kind(&view[a.end..b.start])) == inner).take(most).map(<[_]>::to_vec).collect()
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
    draft.warn(
        Notice::new(NoticeCode::NotationGuessed, format!("each line was read as several blocks of {size}"))
            .with_remedy("{} reads it as one", [Control::InputFormat.set_to("blocks")]),
    );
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
