use std::borrow::Cow;
use std::cell::RefCell;
use std::iter::{FilterMap, Skip};

use fano_core::{NamedLayout, checkpoint};

use super::decode::decode;
use super::options::ReadOptions;
use crate::ReadError;
use crate::names::{excerpt, is_integer, without_zero_fraction};

/// No more than so many lines are taken for a title unasked.
pub const MAX_TITLE_LINES: usize = 6;
const MAX_WARNINGS: usize = 20;

/// What a reader makes of a file.
pub type Parsed = Result<Vec<NamedLayout>, ReadError>;

type Lines<'s> = FilterMap<std::str::Lines<'s>, fn(&'s str) -> Option<&'s str>>;

/// A decoded file. Any slice of its text knows its own place, which is how errors get a position.
pub struct Source<'a> {
    whole: Cow<'a, str>,
    start: usize,
    pub options: &'a ReadOptions,
    warnings: RefCell<Vec<String>>,
}

pub fn error_at(text: &str, offset: usize, cause: String) -> ReadError {
    let before = &text[..text.floor_char_boundary(offset)];
    let line_start = before.rfind('\n').map_or(0, |at| at + 1);
    ReadError { line: before.matches('\n').count() + 1, column: before[line_start..].chars().count() + 1, cause }
}

/// A line without the blanks, quotes and separators that a spreadsheet leaves around it.
pub fn bare(line: &str) -> &str {
    line.trim_matches(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"'))
}

pub fn words(line: &str) -> impl Iterator<Item = &str> + Clone {
    line.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"')).filter(|word| !word.is_empty())
}

impl<'a> Source<'a> {
    pub fn new(bytes: &'a [u8], options: &'a ReadOptions) -> Result<Self, ReadError> {
        let (whole, warning) = decode(bytes, options.encoding.as_deref())?;
        let is_excel_hint = whole
            .lines()
            .next()
            .is_some_and(|line| line.trim_matches('"').len() == 5 && line.trim_matches('"').starts_with("sep="));
        let start =
            whole.split_inclusive('\n').take(options.title_lines.unwrap_or(is_excel_hint.into())).map(str::len).sum();
        let source = Self { whole, start, options, warnings: RefCell::new(warning.into_iter().collect()) };
        if source.lines().next().is_none() {
            return source.fail(source.text(), "the file has no data");
        }
        Ok(source)
    }

    pub fn text(&self) -> &str {
        &self.whole[self.start..]
    }

    /// The lines that are neither empty nor comments, trimmed.
    pub fn lines(&self) -> Lines<'_> {
        self.text().lines().filter_map(|line| {
            checkpoint(1 + line.len());
            Some(line.trim()).filter(|line| !bare(line).is_empty() && !line.starts_with('#'))
        })
    }

    /// The lines from the first for which `is_data` holds, if that comes soon enough for the rest to be a title.
    pub fn lines_from(&self, is_data: impl Fn(&str) -> bool) -> Option<Skip<Lines<'_>>> {
        let most = if self.options.title_lines.is_some() { 0 } else { MAX_TITLE_LINES };
        self.lines().take(most + 1).position(is_data).map(|title| self.lines().skip(title))
    }

    /// The same for a reader: it warns of the title, and fails at the first line if there is no data.
    pub fn body(&self, expected: &str, is_data: impl Fn(&str) -> bool) -> Result<Skip<Lines<'_>>, ReadError> {
        let first = self.lines().next().unwrap_or_default();
        let Some(lines) = self.lines_from(&is_data) else { return self.fail(first, format!("expected {expected}")) };
        if !is_data(first) {
            self.warn_of_title(first);
        }
        Ok(lines)
    }

    /// The text from a slice of it to the end.
    pub fn rest_from(&self, slice: &str) -> &str {
        &self.whole[self.offset_of(slice)..]
    }

    fn offset_of(&self, slice: &str) -> usize {
        Some(slice.as_ptr().addr().wrapping_sub(self.whole.as_ptr().addr()))
            .filter(|&at| at <= self.whole.len())
            .unwrap_or(self.start)
    }

    pub fn error(&self, at: &str, cause: impl Into<String>) -> ReadError {
        error_at(&self.whole, self.offset_of(at), cause.into())
    }

    pub fn fail<T>(&self, at: &str, cause: impl Into<String>) -> Result<T, ReadError> {
        Err(self.error(at, cause))
    }

    pub fn number(&self, word: &str) -> Result<u64, ReadError> {
        checkpoint(word.len());
        let digits = without_zero_fraction(word).unwrap_or(word);
        let parsed = is_integer(digits).then(|| digits.parse().ok()).flatten();
        parsed.ok_or_else(|| self.error(word, format!("expected a whole number, found {:?}", excerpt(word))))
    }

    /// Refuses sizes past the limits, before anything is allocated for them.
    pub fn admit(&self, at: &str, nodes: u64, symbols: u64, copies: u64) -> Result<(), ReadError> {
        fano_core::limits::check(nodes, symbols, copies).map_err(|error| self.error(at, error.to_string()))
    }

    pub fn warn(&self, warning: impl Into<String>) {
        let mut warnings = self.warnings.borrow_mut();
        if warnings.len() < MAX_WARNINGS {
            warnings.push(warning.into());
        }
    }

    pub fn warn_of_title(&self, line: &str) {
        let first_line = excerpt(bare(line.lines().next().unwrap_or_default()));
        self.warn(format!("{first_line:?} was read as a title, not as data; --title-lines 0 says that there is none"));
    }

    pub fn into_warnings(self) -> Vec<String> {
        self.warnings.into_inner()
    }
}
