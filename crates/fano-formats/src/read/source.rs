use std::borrow::Cow;
use std::cell::RefCell;
use std::iter::{FilterMap, Skip};
use std::ops::Range;

use fano_core::notice::{Control, Notice, NoticeCode};
use fano_core::{NamedLayout, checkpoint};

use super::decode::decode;
use super::limits::{Tally, check_lines_and_words};
use super::options::ReadOptions;
use crate::FileError;
use crate::names::{excerpt, is_integer, without_zero_fraction};

/// No more than so many lines are taken for a title unasked.
pub const MAX_TITLE_LINES: usize = 6;
/// Of each code, so that many of one kind cannot hide another.
const MAX_WARNINGS: usize = 20;

/// What a reader makes of a file.
pub type Parsed = Result<Vec<NamedLayout>, FileError>;

type Lines<'s> = FilterMap<std::str::Lines<'s>, fn(&'s str) -> Option<&'s str>>;

/// A decoded file. Any slice of its text knows its own place, which is how errors get a position.
pub struct Source<'a> {
    whole: Cow<'a, str>,
    /// The part of it that is being read.
    range: Range<usize>,
    /// Where the text has been rewritten byte for byte, the one that the user sees.
    as_saved: Option<Cow<'a, str>>,
    pub options: &'a ReadOptions,
    warnings: RefCell<Vec<Notice>>,
    layouts: Tally,
}

pub fn error_at(text: &str, offset: usize, cause: String) -> FileError {
    let before = &text[..text.floor_char_boundary(offset)];
    let line_start = before.rfind('\n').map_or(0, |at| at + 1);
    FileError::new(before.matches('\n').count() + 1, before[line_start..].chars().count() + 1, cause)
}

/// A line without the blanks, quotes and separators that a spreadsheet leaves around it.
pub fn bare(line: &str) -> &str {
    line.trim_matches(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"'))
}

/// Neither empty nor a comment.
pub fn is_data_line(line: &str) -> bool {
    !bare(line).is_empty() && !line.trim_start().starts_with('#')
}

pub fn words(line: &str) -> impl Iterator<Item = &str> + Clone {
    line.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"')).filter(|word| !word.is_empty())
}

impl<'a> Source<'a> {
    pub fn new(bytes: &'a [u8], options: &'a ReadOptions) -> Result<Self, FileError> {
        let (whole, warnings) = decode(bytes, options.encoding.as_deref())?;
        let is_excel_hint = whole
            .lines()
            .next()
            .is_some_and(|line| line.trim_matches('"').len() == 5 && line.trim_matches('"').starts_with("sep="));
        let start =
            whole.split_inclusive('\n').take(options.title_lines.unwrap_or(is_excel_hint.into())).map(str::len).sum();
        let source = Self {
            range: start..whole.len(),
            whole,
            as_saved: None,
            options,
            warnings: warnings.into(),
            layouts: Tally::default(),
        };
        if source.lines().next().is_none() {
            return source.fail(source.text(), "the file has no data");
        }
        check_lines_and_words(&source)?;
        Ok(source)
    }

    pub fn text(&self) -> &str {
        &self.whole[self.range.clone()]
    }

    /// A slice of the text as a file of its own, whose warnings count only once they are adopted.
    pub fn part(&self, slice: &str) -> Source<'_> {
        let start = self.offset_of(slice);
        Source {
            whole: Cow::Borrowed(&self.whole),
            range: start..start + slice.len(),
            as_saved: self.as_saved.as_deref().map(Cow::Borrowed),
            options: self.options,
            warnings: RefCell::default(),
            layouts: Tally::default(),
        }
    }

    /// The same with another text of the same length, so that errors still point into the user's.
    pub fn rewritten(&self, text: String) -> Source<'_> {
        debug_assert_eq!(text.len(), self.range.len());
        let before = &self.whole[..self.range.start];
        Source {
            whole: if before.is_empty() { text } else { [before, &text].concat() }.into(),
            as_saved: Some(self.as_saved.as_deref().unwrap_or(&self.whole).into()),
            ..self.part(self.text())
        }
    }

    pub fn adopt_warnings(&self, other: &Source) {
        other.warnings.take().into_iter().for_each(|warning| self.warn(warning));
    }

    /// The lines that are neither empty nor comments, trimmed.
    pub fn lines(&self) -> Lines<'_> {
        self.text().lines().filter_map(|line| {
            checkpoint(1 + line.len());
            Some(line.trim()).filter(|line| is_data_line(line))
        })
    }

    /// The lines from the first for which `is_data` holds, if that comes soon enough for the rest to be a title.
    pub fn lines_from(&self, is_data: impl Fn(&str) -> bool) -> Option<Skip<Lines<'_>>> {
        let most = if self.options.title_lines.is_some() { 0 } else { MAX_TITLE_LINES };
        self.lines().take(most + 1).position(is_data).map(|title| self.lines().skip(title))
    }

    /// Whether most lines below any title pass the test. One odd line among many is damage, to be reported.
    pub fn has_body(&self, test: impl Fn(&str) -> bool) -> bool {
        let sample = self.lines_from(&test).map(|lines| lines.take(50));
        sample.is_some_and(|lines| 2 * lines.clone().filter(|line| test(line)).count() > lines.count())
    }

    /// The lines from the first with data, for a reader: it warns of the title, and fails at the first line if there is no data.
    pub fn body(&self, expected: &str, is_data: impl Fn(&str) -> bool) -> Result<Skip<Lines<'_>>, FileError> {
        let first = self.lines().next().unwrap_or_default();
        let Some(lines) = self.lines_from(&is_data) else { return self.fail(first, format!("expected {expected}")) };
        if !is_data(first) {
            self.warn_of_title(first);
        }
        Ok(lines)
    }

    /// The text from a slice of it to the end.
    pub fn rest_from(&self, slice: &str) -> &str {
        &self.whole[self.offset_of(slice)..self.range.end]
    }

    fn offset_of(&self, slice: &str) -> usize {
        Some(slice.as_ptr().addr().wrapping_sub(self.whole.as_ptr().addr()))
            .filter(|&at| at <= self.range.end)
            .unwrap_or(self.range.start)
    }

    /// The file as the user sees it, before a slice of the text and from there on.
    pub fn saved_around(&self, slice: &str) -> (&str, &str) {
        let saved = self.as_saved.as_ref().unwrap_or(&self.whole);
        saved.split_at(saved.floor_char_boundary(self.offset_of(slice)))
    }

    /// The line with the start of a slice, as the user sees it.
    fn saved_line(&self, slice: &str) -> &str {
        let (before, after) = self.saved_around(slice);
        let saved = self.as_saved.as_ref().unwrap_or(&self.whole);
        &saved[before.rfind('\n').map_or(0, |at| at + 1)..before.len() + after.find('\n').unwrap_or(after.len())]
    }

    pub fn error(&self, at: &str, cause: impl Into<String>) -> FileError {
        error_at(self.as_saved.as_ref().unwrap_or(&self.whole), self.offset_of(at), cause.into())
    }

    pub fn fail<T>(&self, at: &str, cause: impl Into<String>) -> Result<T, FileError> {
        Err(self.error(at, cause))
    }

    pub fn number(&self, word: &str) -> Result<u64, FileError> {
        checkpoint(word.len());
        let digits = without_zero_fraction(word).unwrap_or(word);
        let parsed = is_integer(digits).then(|| digits.parse().ok()).flatten();
        parsed.ok_or_else(|| self.error(word, format!("expected a whole number, found {:?}", excerpt(word))))
    }

    /// Refuses sizes past the limits, before anything is allocated for them.
    pub fn admit(&self, at: &str, nodes: u64, symbols: u64, copies: u64) -> Result<(), FileError> {
        fano_core::limits::check(nodes, symbols, copies).map_err(|error| self.error(at, error.to_string()))
    }

    /// Refuses a layout that is too much beside those that were read before it.
    pub fn admit_layout<'t>(&self, at: impl FnOnce() -> &'t str, layout: &NamedLayout) -> Result<(), FileError> {
        self.layouts.add(layout).map_err(|cause| self.error(at(), cause))
    }

    pub fn warn(&self, warning: Notice) {
        let mut warnings = self.warnings.borrow_mut();
        let alike = warnings.iter().filter(|known| known.code == warning.code).count();
        if alike < MAX_WARNINGS && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub fn warn_of_title(&self, line: &str) {
        let first_line = excerpt(bare(self.saved_line(line)));
        self.warn(
            Notice::new(NoticeCode::TitleGuessed, format!("{first_line:?} was read as a title, not as data"))
                .with_remedy(
                    "{} says that there is none, and {} how many lines it has",
                    [Control::TitleLines.set_to(0), Control::TitleLines.set_to("N")],
                ),
        );
    }

    pub fn into_warnings(self) -> Vec<Notice> {
        self.warnings.into_inner()
    }
}
