//! Rows of cells, from lines or from a nested list.

use std::borrow::Cow;

use fano_core::Rows;

use super::assemble::Cells;
use super::blocks::BLOCKS_MARKER;
use super::lexer::{Lexer, Token};
use super::matrices::has_corner;
use super::source::{MAX_TITLE_LINES, Source, bare};
use crate::FileError;
use crate::names::{is_whole_number, without_zero_fraction};

#[derive(Default)]
pub struct Table<'s> {
    pub cells: Cells<'s>,
    pub rows: Rows,
    /// For each row, the text from its first cell on, and the name before its colon.
    pub heads: Vec<(&'s str, Option<String>)>,
    /// Leading rows that cannot be data, such as a title with a stray bracket.
    pub malformed_rows: usize,
    /// The first list that was read as one row with another on its line.
    pub merged_list: Option<&'s str>,
}

fn closer(open: char) -> char {
    match open {
        '[' => ']',
        '{' => '}',
        _ => ')',
    }
}

impl<'s> Table<'s> {
    pub fn new(source: &'s Source) -> Result<Self, FileError> {
        let mut table = Self::default();
        // What Fano wrote has a row a line, though its names may look like lists.
        let is_own = source.text().starts_with(BLOCKS_MARKER) || source.lines().next().is_some_and(has_corner);
        match (!is_own).then(|| nested_start(source)).flatten() {
            Some(start) => table.read_nested(source, start)?,
            None => table.read_lines(source)?,
        }
        if table.heads.len() == table.malformed_rows {
            return source.fail(source.text(), "the file has no data");
        }
        Ok(table)
    }

    pub fn text(&self, cell: u32) -> &str {
        &self.cells.texts[cell as usize]
    }

    pub fn number(&self, cell: u32) -> Option<u64> {
        let text = self.text(cell);
        without_zero_fraction(text).unwrap_or(text).parse().ok()
    }

    /// The start of a row, to the end of its line or as far as is worth a look.
    pub fn line(&self, row: usize) -> &'s str {
        let start = self.heads[row].0;
        start[..start.floor_char_boundary(400)].lines().next().unwrap_or_default().trim_end()
    }

    /// Where a row's cell stands in the file.
    pub fn place(&self, row: usize, column: usize) -> &'s str {
        let start = self.heads[row].0;
        Lexer::new(start).filter(|(_, token)| matches!(token, Token::Word(_))).nth(column).map_or(start, |(at, _)| at)
    }

    pub fn retain_rows(&mut self, is_kept: impl Fn(usize) -> bool) {
        let kept = || (0..self.rows.len()).filter(|&row| is_kept(row));
        self.heads = kept().map(|row| self.heads[row].clone()).collect();
        self.rows = kept().map(|row| self.rows[row].iter().copied()).collect();
    }

    /// Whether an empty line follows the row's first.
    pub fn is_set_off(&self, row: usize) -> bool {
        self.heads[row].0.lines().nth(1).is_some_and(|line| bare(line).is_empty())
    }

    /// Says that the rows above `first` were skipped, if there are any.
    pub fn warn_of_title(&self, source: &Source, first: usize) {
        if first > 0 {
            source.warn_of_title(self.heads[0].0);
        }
    }

    /// For each distinct cell, whether it is a whole number.
    pub fn numeric_cells(&self) -> Vec<bool> {
        self.cells.texts.iter().map(|text| is_whole_number(text)).collect()
    }

    fn push(
        &mut self,
        source: &Source,
        start: &'s str,
        name: Option<String>,
        row: &mut Vec<u32>,
    ) -> Result<(), FileError> {
        self.rows.push(row.drain(..));
        self.heads.push((start, name));
        self.admit(source, start)
    }

    /// A row or a distinct cell may be a node or a symbol, and a title adds a few of each.
    fn admit(&self, source: &Source, at: &str) -> Result<(), FileError> {
        let beyond_titles = |count: usize| count.saturating_sub(1000) as u64;
        source.admit(at, 0, beyond_titles(self.heads.len().max(self.cells.texts.len().saturating_sub(100_000))), 0)
    }

    /// A single row can have more distinct cells than any layout.
    fn add_cell(&mut self, source: &Source, at: &str, word: Cow<'s, str>) -> Result<u32, FileError> {
        let known = self.cells.texts.len();
        let cell = self.cells.number_of(word);
        if cell as usize == known { self.admit(source, at).map(|()| cell) } else { Ok(cell) }
    }

    fn read_lines(&mut self, source: &'s Source) -> Result<(), FileError> {
        let (mut row, mut start, mut name) = (Vec::new(), None, None);
        let mut open: Vec<(&str, char)> = Vec::new();
        let mut flaw = None;
        let mut lists_on_line = 0;
        let end = &source.text()[source.text().len()..];
        for (at, token) in Lexer::new(source.text()).chain([(end, Token::LineEnd)]) {
            match token {
                Token::Word(word) => row.push(self.add_cell(source, at, word)?),
                Token::Colon if name.is_none() && open.is_empty() && !row.is_empty() => {
                    name = Some(row.drain(..).map(|cell| self.text(cell)).collect::<Vec<_>>().join(" "));
                    start = Some(&at[1..]);
                }
                Token::Colon => {
                    flaw = flaw.or(Some((
                        at,
                        "a colon can only follow the node's name; put quotes around a name that has one",
                    )))
                }
                Token::Open(bracket) => {
                    lists_on_line += usize::from(open.is_empty());
                    // A title may have several.
                    if lists_on_line > 1 && !self.heads.is_empty() {
                        self.merged_list = self.merged_list.or(Some(at));
                    }
                    open.push((at, bracket));
                }
                Token::Close(bracket) if open.pop().is_some_and(|(_, opener)| closer(opener) == bracket) => {}
                Token::Close(_) => flaw = flaw.or(Some((at, "this bracket closes nothing"))),
                Token::UnclosedQuote => flaw = flaw.or(Some((at, "this quote is never closed"))),
                Token::LineEnd => {
                    lists_on_line = 0;
                    let flaw = flaw
                        .take()
                        .or(open.drain(..).next().map(|(at, _)| (at, "this bracket is not closed on its line")));
                    if let Some((at, cause)) = flaw {
                        let has_words = |row: &[u32]| row.iter().any(|&cell| !is_whole_number(self.text(cell)));
                        let may_be_title = self.heads.len() < MAX_TITLE_LINES
                            && self.rows.iter().all(has_words)
                            && (has_words(&row) || name.is_some());
                        if !may_be_title
                            || self.heads.len() > self.malformed_rows + 1
                            || source.options.title_lines.is_some()
                        {
                            return source.fail(at, cause);
                        }
                        self.malformed_rows = self.heads.len() + 1;
                    }
                    if let Some(start) = start.take() {
                        self.push(source, start, name.take(), &mut row)?;
                    }
                    continue;
                }
            }
            start = start.or(Some(at));
        }
        Ok(())
    }

    /// Each innermost bracket is a row. The brackets of a call such as `frozenset(…)` do not count.
    fn read_nested(&mut self, source: &'s Source, text: &'s str) -> Result<(), FileError> {
        // Each open bracket, and whether it counts.
        let mut open: Vec<(&str, char, bool)> = Vec::new();
        let (mut row, mut name, mut row_start, mut depth) = (Vec::new(), None, None, 0);
        let mut tokens = Lexer::new(text).filter(|(_, token)| *token != Token::LineEnd).peekable();
        while let Some((at, token)) = tokens.next() {
            match token {
                Token::Word(word)
                    if at.get(word.len()..).is_some_and(|rest| rest.starts_with('(')) && !is_whole_number(&word) =>
                {
                    open.extend(tokens.next().map(|(at, _)| (at, '(', false)));
                }
                Token::Word(word) if tokens.next_if(|(_, next)| *next == Token::Colon).is_some() => {
                    name = Some(word.into_owned())
                }
                Token::Word(word) if row_start.is_some() => row.push(self.add_cell(source, at, word)?),
                Token::Word(_) => return source.fail(at, "this stands outside the brackets of any node"),
                Token::Open(_) if depth == 2 => {
                    return source.fail(at, "lists are nested three deep; a layout is a list of lists of symbols");
                }
                Token::Open(_) if !row.is_empty() => {
                    return source.fail(at, "a list stands among the symbols of a node");
                }
                Token::Open(bracket) => {
                    open.push((at, bracket, true));
                    (row_start, depth) = (Some(at), depth + 1);
                }
                Token::Close(bracket) => {
                    let Some((_, _, counts)) = open.pop().filter(|last| closer(last.1) == bracket) else {
                        return source.fail(at, "this bracket closes nothing");
                    };
                    depth -= usize::from(counts);
                    if let Some(start) = row_start.take_if(|_| counts) {
                        self.push(source, start, name.take(), &mut row)?;
                    }
                }
                Token::Colon => return source.fail(at, "a colon can only follow the node's name"),
                _ => return source.fail(at, "this quote is never closed"),
            }
        }
        open.first().map_or(Ok(()), |(at, ..)| source.fail(at, "this bracket is never closed"))
    }
}

/// Where the list starts, if the file is a nested list or has several bracketed nodes on a line.
fn nested_start<'s>(source: &'s Source) -> Option<&'s str> {
    fn list_of(line: &str) -> Option<&str> {
        let opens = |text: &str| text.starts_with(['[', '{', '(']);
        Some(line.split_once('=').filter(|_| !opens(line)).map_or(line, |(_, value)| value.trim_start()))
            .filter(|list| opens(list))
    }
    let first = source.lines_from(|line| list_of(line).is_some())?.next()?;
    let list = list_of(first)?;
    let brackets: Vec<bool> = (Lexer::new(list).filter_map(|(_, token)| match token {
        Token::Open(_) => Some(true),
        Token::Close(_) => Some(false),
        _ => None,
    }))
    .take(3)
    .collect();
    // Lines above are a title only if they have no brackets of their own.
    let mut title = source.lines().take_while(|line| !std::ptr::eq(*line, first));
    if brackets == [true, false]
        || title.clone().any(|line| line.contains(['[', '{']) || super::source::words(line).all(is_whole_number))
    {
        return None;
    }
    title.next().into_iter().for_each(|line| source.warn_of_title(line));
    Some(source.rest_from(list))
}
