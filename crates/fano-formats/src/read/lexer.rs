//! The tokens of block lists, matrices and edge lists.

use std::borrow::Cow;

use crate::names::without_zero_fraction;

#[derive(PartialEq)]
pub enum Token<'a> {
    Word(Cow<'a, str>),
    Open(char),
    Close(char),
    Colon,
    LineEnd,
    UnclosedQuote,
}

pub fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';')
}

pub fn is_special(c: char) -> bool {
    is_separator(c) || matches!(c, '[' | ']' | '{' | '}' | '(' | ')' | ':' | '#' | '"')
}

/// Yields each token with the text from its start on.
#[derive(Clone)]
pub struct Lexer<'a> {
    rest: &'a str,
    /// `1,0;2,0` is how half the world's spreadsheets write 1 and 2.
    decimal_comma: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        let last_line = text.trim_end().rsplit('\n').next().unwrap_or_default();
        let mut cells = last_line.split([';', '\t']).map(str::trim).filter(|cell| !cell.is_empty());
        let decimal_comma =
            cells.clone().count() > 1 && cells.all(|cell| cell.contains(',') && without_zero_fraction(cell).is_some());
        Self { rest: text, decimal_comma }
    }

    fn take(&mut self, len: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest;
        taken
    }

    /// A quote is doubled inside, as in CSV.
    fn quoted(&mut self) -> Token<'a> {
        let inside = &self.rest[1..];
        let mut end = 0;
        while let Some(quote) = inside[end..].find('"') {
            end += quote;
            if !inside[end + 1..].starts_with('"') {
                let text = self.take(end + 2)[1..=end].trim();
                return Token::Word(if text.contains('"') { text.replace("\"\"", "\"").into() } else { text.into() });
            }
            end += 2;
        }
        self.take(1);
        Token::UnclosedQuote
    }

    fn word(&mut self) -> &'a str {
        // Python's 'a b', as against a spreadsheet's lone leading apostrophe.
        let closing = self
            .rest
            .strip_prefix('\'')
            .and_then(|inside| inside.find(['\'', '\n']).filter(|&at| inside[at..].starts_with('\'')));
        if let Some(at) = closing.filter(|&at| {
            self.rest[at + 2..].chars().next().is_none_or(is_special) && !self.rest[..=at].ends_with(is_separator)
        }) {
            return self.take(at + 2);
        }
        let ends_word = |c: char| is_special(c) && c != '#' && !(self.decimal_comma && c == ',');
        self.take(self.rest.find(ends_word).unwrap_or(self.rest.len()))
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = (&'a str, Token<'a>);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            self.rest = self.rest.trim_start_matches(|c| c != '\n' && is_separator(c));
            fano_core::checkpoint(4);
            let start = self.rest;
            let token = match start.chars().next()? {
                '#' => {
                    self.take(start.find('\n').unwrap_or(start.len()));
                    continue;
                }
                '"' => self.quoted(),
                c if !is_special(c) && c != '\n' => Token::Word(self.word().into()),
                c => {
                    self.take(1);
                    match c {
                        '\n' => Token::LineEnd,
                        ':' => Token::Colon,
                        '[' | '{' | '(' => Token::Open(c),
                        _ => Token::Close(c),
                    }
                }
            };
            if !matches!(&token, Token::Word(word) if word.is_empty()) {
                return Some((start, token));
            }
        }
    }
}
