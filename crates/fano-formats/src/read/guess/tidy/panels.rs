//! MATLAB, Octave and R print a wide matrix in panels of a few columns, one below the other.

use std::ops::Range;

use super::draft::Draft;
use crate::FileError;

/// The columns that a heading announces: `Columns 9 through 12`, `Column 13` or `[,9] [,10]`.
fn announced(draft: &Draft, line: &Range<usize>) -> Option<Range<usize>> {
    let text = draft.saved(line.clone());
    let is_of_r = text.starts_with("[,");
    if !is_of_r && !text.starts_with("Column") {
        return None;
    }
    let words = draft.words(line.clone()).map(|word| draft.saved(word).trim_end_matches(':'));
    let numbers = words.filter(|word| is_of_r || !["Column", "Columns", "through", "and"].contains(word));
    let numbers: Vec<u32> = numbers.map(|word| word.parse().ok()).collect::<Option<_>>()?;
    Some(*numbers.first()? as usize..*numbers.last()? as usize + 1)
}

/// Puts each row together. Unlike the other steps this moves entries, so it checks them where they stand.
pub fn join(draft: &mut Draft) -> Result<(), FileError> {
    let lines = draft.lines();
    let heading = |(at, line): (usize, &Range<usize>)| Some((at, announced(draft, line)?));
    let headings: Vec<(usize, Range<usize>)> = lines.iter().enumerate().filter_map(heading).collect();
    if headings.iter().all(|(_, columns)| columns.start == 1) {
        return Ok(());
    }
    let mut rows: Vec<String> = Vec::new();
    let mut next_column = 1;
    for (panel, (at, columns)) in headings.iter().enumerate() {
        let body = &lines[at + 1..headings.get(panel + 1).map_or(lines.len(), |next| next.0)];
        if columns.start != next_column {
            return draft.fail(lines[*at].start, &format!("expected the columns from {next_column} on"));
        }
        if panel == 0 {
            rows.resize(body.len(), String::new());
        } else if body.len() != rows.len() {
            let cause = format!("these columns have {} rows, and the first have {}", body.len(), rows.len());
            return draft.fail(lines[*at].start, &cause);
        }
        let labels = usize::from(draft.view()[lines[*at].start] == b'[');
        for (row, line) in rows.iter_mut().zip(body) {
            let words: Vec<&str> = draft.words(line.clone()).map(|word| draft.saved(word)).collect();
            if words.len() != labels + columns.len() {
                let cause = format!("expected {} entries in this row, as its heading says", columns.len());
                return draft.fail(line.start, &cause);
            }
            let is_name = panel == 0 && draft.view()[line.start] != b'[';
            row.extend(words[if is_name { 0 } else { labels }..].iter().flat_map(|word| [word, " "]));
        }
        next_column = columns.end;
    }
    let panels = lines[headings[0].0].start..draft.view().len();
    let joined = rows.iter().map(|row| row.trim_end()).collect::<Vec<_>>().join("\n");
    draft.blank(panels.clone());
    draft.put(panels.start, joined.as_bytes());
    Ok(())
}
