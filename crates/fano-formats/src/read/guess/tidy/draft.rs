use std::ops::Range;

use fano_core::notice::Notice;

use crate::FileError;
use crate::read::UNHELD_MARKER;
use crate::read::source::Source;

/// Stands in the view for each byte of a quoted name.
const QUOTED: u8 = b'_';

/// A text that is being rewritten in place.
pub struct Draft<'s> {
    source: &'s Source<'s>,
    text: Vec<u8>,
    /// The text without its comments and with its quoted names masked, so that what is left is syntax.
    view: Vec<u8>,
    warnings: Vec<Notice>,
}

pub fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte >= 0x80 || byte == QUOTED
}

pub fn is_separator(byte: u8) -> bool {
    byte.is_ascii_whitespace() || matches!(byte, b',' | b';')
}

impl<'s> Draft<'s> {
    pub fn of(source: &'s Source) -> Self {
        let mut text = source.text().as_bytes().to_vec();
        let mut view = text.clone();
        let mut at = 0;
        while let Some(&byte) = view.get(at) {
            fano_core::checkpoint(1);
            let starts_token = at == 0 || is_separator(view[at - 1]) || b"[{(:".contains(&view[at - 1]);
            let until = |end: u8| {
                view[at + 1..]
                    .iter()
                    .position(|&byte| byte == end || byte == b'\n')
                    .map_or(view.len(), |len| at + 1 + len)
            };
            if byte == b'#' && starts_token {
                let comment = at..until(b'\n');
                at = comment.end;
                if !text[comment.clone()].starts_with(UNHELD_MARKER.as_bytes()) {
                    text[comment.clone()].fill(b' ');
                }
                view[comment].fill(b' ');
            } else if (byte == b'"' || byte == b'\'' && starts_token) && view.get(until(byte)) == Some(&byte) {
                let end = until(byte) + 1;
                view[at..end].fill(QUOTED);
                at = end;
            } else {
                at += 1;
            }
        }
        Self { source, text, view, warnings: Vec::new() }
    }

    pub fn view(&self) -> &[u8] {
        &self.view
    }

    /// As the user wrote it.
    pub fn saved(&self, range: Range<usize>) -> &'s str {
        self.source.text().get(range).unwrap_or_default()
    }

    /// As it has been rewritten so far.
    pub fn text(&self, range: Range<usize>) -> &str {
        std::str::from_utf8(&self.text[range]).unwrap_or_default()
    }

    pub fn contains(&self, pattern: &[u8]) -> bool {
        self.view.contains(&pattern[0]) && self.view.windows(pattern.len()).any(|window| window == pattern)
    }

    pub fn put(&mut self, at: usize, bytes: &[u8]) {
        self.text[at..at + bytes.len()].copy_from_slice(bytes);
        self.view[at..at + bytes.len()].copy_from_slice(bytes);
    }

    pub fn blank(&mut self, range: Range<usize>) {
        self.text[range.clone()].fill(b' ');
        self.view[range].fill(b' ');
    }

    pub fn replace(&mut self, range: Range<usize>, old: u8, new: u8) {
        for at in range {
            if self.view[at] == old {
                self.put(at, &[new]);
            }
        }
    }

    /// Makes syntax of what a quoted cell holds.
    pub fn unquote(&mut self, cell: Range<usize>) {
        self.view[cell.clone()].copy_from_slice(&self.text[cell.clone()]);
        self.replace(cell, b'"', b' ');
    }

    /// The lines that have anything, without the blanks around them.
    pub fn lines(&self) -> Vec<Range<usize>> {
        let mut start = 0;
        let trimmed = |line: &[u8]| {
            fano_core::checkpoint(1 + line.len());
            let from = start + line.len() - line.trim_ascii_start().len();
            start += line.len() + 1;
            Some(from..from + line.trim_ascii().len()).filter(|_| !line.iter().copied().all(is_separator))
        };
        self.view.split(|&byte| byte == b'\n').filter_map(trimmed).collect()
    }

    /// What stands between separators and brackets.
    pub fn words(&self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> + Clone {
        let mut start = range.start;
        self.view[range].split(|&byte| is_separator(byte) || b"[]{}()".contains(&byte)).filter_map(move |word| {
            fano_core::checkpoint(1 + word.len());
            start += word.len() + 1;
            (!word.is_empty()).then(|| start - 1 - word.len()..start - 1)
        })
    }

    pub fn is_number(&self, word: Range<usize>) -> bool {
        self.view[word].iter().all(u8::is_ascii_digit)
    }

    pub fn fail<T>(&self, at: usize, cause: &str) -> Result<T, FileError> {
        let text = self.source.text();
        self.source.fail(&text[text.floor_char_boundary(at)..], cause)
    }

    pub fn warn(&mut self, warning: Notice) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub fn finish(self) -> Option<Source<'s>> {
        let text = String::from_utf8(self.text).ok().filter(|text| text != self.source.text())?;
        let tidied = self.source.rewritten(text);
        self.warnings.into_iter().for_each(|warning| tidied.warn(warning));
        Some(tidied)
    }
}

pub const ELIDED: &str = "the print-out leaves out entries here; print or save it in full";
