//! What R, GAP, numpy and pandas add when they print or save a table.

use std::ops::Range;

use fano_core::notice::{Notice, NoticeCode};

use super::draft::{Draft, ELIDED};
use crate::FileError;

/// How pandas and R fill up a short row.
const MISSING: [&[u8]; 4] = [b"NA", b"NaN", b"nan", b"<NA>"];

/// R prints `[,1] [,2]` above a matrix, `[1,]` before its rows, and `[[1]]` and `[1]` before a list's vectors.
pub fn drop_indices_of_r(draft: &mut Draft) {
    let is_list = draft.contains(b"[1] ");
    if !is_list && !draft.contains(b"[1,] ") && !draft.contains(b"[,1]") {
        return;
    }
    let is_r = !draft.contains(b"\n[2] ");
    let (mut above, mut count) = (0, 0);
    for line in draft.lines() {
        let text = &draft.view()[line.clone()];
        let index = &text[..text.iter().take_while(|&&byte| byte != b' ').count()];
        let is_index = index.starts_with(b"[")
            && index.ends_with(b"]")
            && index.iter().all(|byte| b"[],0123456789".contains(byte));
        let has_more = text[index.len()..].trim_ascii_start().first().is_some_and(|byte| !b"[,".contains(byte));
        let heads_columns = is_index && index.starts_with(b"[,");
        let names_vector = index.starts_with(b"[[") && is_index || index.starts_with(b"$");
        if heads_columns || is_list && names_vector && index.len() == text.len() {
            draft.blank(line.clone());
        } else if is_index && has_more && !index[..index.len() - 2].contains(&b',') {
            // A long vector goes on with the number of its next entry.
            let goes_on = count > 1 && index == format!("[{}]", count + 1).as_bytes() && line.start - above < 4 && is_r;
            let entries = line.start + index.len()..line.end;
            count = draft.words(entries.clone()).count() + if goes_on { count } else { 0 };
            draft.blank(if goes_on { above } else { line.start }..entries.start);
        }
        above = line.end;
    }
}

/// `dput` shortens consecutive numbers to `1:3`, which would pass for a label, and lists a matrix by columns.
pub fn refuse_dumps_of_r(draft: &Draft) -> Result<(), FileError> {
    if !draft.contains(b"list(") && !draft.contains(b"structure(c(") {
        return Ok(());
    }
    let is_range = |part: &[u8]| part[0].is_ascii_digit() && part[1] == b':' && part[2].is_ascii_digit();
    let range = draft.view().windows(3).position(is_range);
    let dimensions = || draft.view().windows(7).position(|part| part.eq_ignore_ascii_case(b"dim = c"));
    let cause = "the ranges and matrices of R's dput are not read; print the object, or save it with write.csv";
    range.or_else(dimensions).map_or(Ok(()), |at| draft.fail(at, cause))
}

/// GAP's field of two elements has `0*Z(2)` and `Z(2)^0`.
pub fn plain_bits_of_gap(draft: &mut Draft) {
    if !draft.contains(b"Z(2)") {
        return;
    }
    for (element, bit) in [(b"0*Z(2)", b"0     "), (b"Z(2)^0", b"1     ")] {
        for at in 0..draft.view().len() {
            if draft.view()[at..].starts_with(element) {
                draft.put(at, bit);
            }
        }
    }
}

/// `np.int64(7)` is 7, pandas describes a table below it, and a tibble has a row of types.
pub fn drop_remarks(draft: &mut Draft) {
    for line in draft.lines() {
        let text = draft.saved(line.clone());
        if text.starts_with("dtype: ")
            || text.starts_with("Name: ") && text.contains("dtype: ")
            || text.starts_with('[') && text.ends_with(" columns]")
            || text.split_whitespace().all(|word| ["<int>", "<dbl>", "<chr>", "<fct>", "<lgl>"].contains(&word))
        {
            draft.blank(line);
        } else if text.starts_with("Unnamed: 0") {
            draft.blank(line.start..line.start + "Unnamed: 0".len());
        } else {
            for (at, _) in text.match_indices("np.int") {
                let call =
                    text[at..].bytes().take(40).position(|byte| byte == b')').map_or("", |len| &text[at..at + len]);
                if let Some((name, _)) = call.split_once('(') {
                    draft.blank(line.start + at..line.start + at + name.len() + 1);
                    draft.put(line.start + at + call.len(), b" ");
                }
            }
        }
    }
}

/// `1.` and `1.000e+00` become `1`.
pub fn plain_numbers(draft: &mut Draft) -> Result<(), FileError> {
    let end = draft.view().trim_ascii_end().len();
    for line in draft.lines() {
        let words: Vec<Range<usize>> =
            draft.words(line.clone()).filter(|word| !draft.is_number(word.clone())).collect();
        let is_float = |word: &Range<usize>| {
            draft.view()[word.clone()].ends_with(b".") && draft.saved(word.clone()).parse::<f64>().is_ok()
        };
        // One alone numbers its line, unless it ends the text.
        let has_floats = words.iter().filter(|word| is_float(word)).count() > 1;
        let has_numbers = draft.words(line).any(|word| draft.view()[word.start].is_ascii_digit());
        for word in words {
            let text = &draft.view()[word.clone()];
            if text == b"..." || text == "…".as_bytes() {
                return draft.fail(word.start, ELIDED);
            }
            if has_numbers && MISSING.contains(&text) {
                draft.blank(word);
                draft.warn(Notice::new(NoticeCode::NotationGuessed, "NA and NaN were read as empty cells"));
                continue;
            }
            let has_exponent = text.windows(2).any(|pair| matches!(pair, b"e+" | b"E+"));
            let value = (has_exponent || (has_floats || word.end == end) && text.ends_with(b"."))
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
