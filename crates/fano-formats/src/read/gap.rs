//! Records of the GAP package DESIGN. Points count from 1.

use fano_core::{NamedLayout, Rows};

use super::assemble::{Parts, counted_from};
use super::source::{Parsed, Source};
use crate::FileError;

struct Parser<'s> {
    source: &'s Source<'s>,
    rest: &'s str,
    /// Points declared so far, by all the records together.
    declared: u64,
    /// The numbers in this record so far: one for each copy, and perhaps one for each node.
    listed: u64,
}

#[derive(Default)]
struct Record<'s> {
    points: Option<u64>,
    blocks: Vec<(&'s str, Vec<u64>)>,
    point_names: Vec<String>,
    node_names: Vec<String>,
    /// GAP wants blocks sorted, so Fano notes where each stood.
    node_positions: Vec<u64>,
}

impl<'s> Parser<'s> {
    fn skip_blanks(&mut self) -> &'s str {
        loop {
            self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\\');
            if !self.rest.starts_with('#') {
                return self.rest;
            }
            self.rest = &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..];
        }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip_blanks().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<(), FileError> {
        if self.eat(token) { Ok(()) } else { self.source.fail(self.rest, format!("expected `{token}`")) }
    }

    fn word(&mut self) -> &'s str {
        let text = self.skip_blanks();
        let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
        self.rest = rest;
        word
    }

    fn number(&mut self) -> Result<u64, FileError> {
        let (source, word) = (self.source, self.word());
        // GAP breaks long lines with a backslash, even inside a number.
        match self.rest.strip_prefix("\\\n").filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit())) {
            Some(_) => source.number(&format!("{word}{}", self.word())),
            None => source.number(word),
        }
    }

    fn list(&mut self, mut item: impl FnMut(&mut Self) -> Result<(), FileError>) -> Result<(), FileError> {
        self.expect("[")?;
        while !self.eat("]") {
            item(self)?;
            if !self.eat(",") {
                return self.expect("]");
            }
        }
        Ok(())
    }

    /// A list of numbers, or a range such as `[1 .. 4]`.
    fn numbers(&mut self) -> Result<Vec<u64>, FileError> {
        let mut numbers = Vec::new();
        self.list(|parser| {
            let (at, first) = (parser.rest, parser.number()?);
            let last = if parser.eat("..") { parser.number()? } else { first };
            parser.declared = parser.declared.saturating_add(last.saturating_sub(first));
            parser.source.admit(at, 0, last, parser.declared)?;
            numbers.extend(first..=last);
            parser.listed += 1;
            parser.source.admit(at, 0, 0, parser.listed / 2)?;
            Ok(())
        })?;
        Ok(numbers)
    }

    fn string(&mut self) -> Result<String, FileError> {
        self.expect("\"")?;
        let (start, mut text) = (self.rest, String::new());
        let mut characters = start.chars();
        loop {
            match characters.next().ok_or_else(|| self.source.error(start, "this string is never closed"))? {
                '"' => break,
                '\\' => text.extend(characters.next().filter(|&c| c != '\n').map(|c| if c == 'n' { '\n' } else { c })),
                c => text.push(c),
            }
        }
        self.rest = characters.as_str();
        Ok(text)
    }

    /// Names that are not strings, such as vector spaces, are left out.
    fn names(&mut self) -> Result<Vec<String>, FileError> {
        let mut names = Vec::new();
        if self.skip_blanks().strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('"')) {
            self.list(|parser| {
                names.push(parser.string()?);
                parser.source.admit(parser.rest, 0, names.len() as u64, 0)
            })?;
        }
        self.skip_value().map(|()| names)
    }

    fn skip_value(&mut self) -> Result<(), FileError> {
        let mut depth = 0usize;
        loop {
            match self.skip_blanks().chars().next() {
                None => return self.source.fail(self.rest, "the file ends inside a record"),
                Some(',' | ')' | ']') if depth == 0 => return Ok(()),
                Some('"') => drop(self.string()?),
                Some(c) => {
                    depth = depth + usize::from(matches!(c, '(' | '[')) - usize::from(matches!(c, ')' | ']'));
                    self.rest = &self.rest[c.len_utf8()..];
                }
            }
        }
    }

    fn record(&mut self) -> Result<Record<'s>, FileError> {
        let mut record = Record::default();
        self.listed = 0;
        while !self.eat(")") {
            let field = self.word();
            self.expect(":=")?;
            match field {
                "v" => record.points = Some(self.number()?),
                "blocks" => self.list(|parser| {
                    record.blocks.push((parser.skip_blanks(), parser.numbers()?));
                    parser.source.admit(parser.rest, record.blocks.len() as u64, 0, 0)
                })?,
                "pointNames" => record.point_names = self.names()?,
                "nodeNames" => record.node_names = self.names()?,
                "nodePositions" => record.node_positions = self.numbers()?,
                _ => self.skip_value()?,
            }
            if !self.eat(",") {
                self.expect(")")?;
                break;
            }
        }
        Ok(record)
    }

    fn layout(&mut self, at: &'s str) -> Result<NamedLayout, FileError> {
        let (source, Record { points, blocks, point_names, node_names, node_positions }) =
            (self.source, self.record()?);
        let points = points.ok_or_else(|| source.error(at, "the record has no field v"))?;
        self.declared = self.declared.saturating_add(points);
        source.admit(at, 0, points, self.declared)?;
        if let Some((at, _)) = blocks.iter().find(|(_, block)| block.iter().any(|point| !(1..=points).contains(point)))
        {
            return source.fail(at, format!("this block has a point outside 1 to {points}"));
        }
        let mut order: Vec<usize> = (0..blocks.len()).collect();
        order.sort_by_key(|&block| node_positions.get(block));
        let nodes: Rows = order.iter().map(|&block| blocks[block].1.iter().map(|&point| point as u32 - 1)).collect();
        let symbol_names = if point_names.is_empty() { counted_from(1, points as usize) } else { point_names };
        let node_names = order.iter().filter_map(|&block| node_names.get(block).cloned()).collect();
        Parts { nodes, symbols: points as usize, node_names, symbol_names }
            .finish(source, |node, _| order.get(node).map_or(at, |&block| blocks[block].0))
    }
}

pub fn starts_record(line: &str) -> bool {
    let is_call =
        |(before, after): (&str, &str)| after.trim_start().starts_with('(') && !before.ends_with(char::is_alphanumeric);
    line.split_once("rec").is_some_and(is_call)
}

pub fn read(source: &Source) -> Parsed {
    let mut parser = Parser { source, rest: source.text(), declared: 0, listed: 0 };
    let mut layouts = Vec::new();
    while let Some(next) = parser.skip_blanks().chars().next() {
        match parser.word() {
            "" => parser.rest = &parser.rest[next.len_utf8()..],
            word @ "rec" if parser.eat("(") => layouts.push(parser.layout(word)?),
            _ => {}
        }
    }
    Ok(layouts)
}
