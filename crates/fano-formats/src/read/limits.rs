//! What keeps a file from taking more memory than a layout at the limits does. A line, a bracket or a word is a few
//! bytes in a file and dozens in a reader, so they are counted before any reader sees them.

use std::io::Cursor;
use std::marker::PhantomData;

use fano_core::limits::{MAX_COPIES, MAX_NODES, MAX_SYMBOLS};
use fano_core::{NamedLayout, checkpoint};
use serde::de::{Deserialize, Deserializer, Error, SeqAccess, Visitor};

use super::json;
use super::lexer::is_special;
use super::source::Source;
use super::unpack::{MAX_UNPACKED_BYTES, past_limit, stream};
use crate::FileError;

/// No reader takes more than this.
const MAX_MEMORY: u64 = 2 << 30;
/// One for each copy, and two for each node and each symbol.
const MAX_ITEMS: u64 = MAX_COPIES + 2 * (MAX_NODES + MAX_SYMBOLS);
/// Two for each node and each symbol, as with the brackets of `set([1, 2])` or an empty line after each row.
const MAX_ROWS: u64 = 2 * (MAX_NODES + MAX_SYMBOLS);
/// For all the layouts of a file together. One at the limits, with the longest names that fit in a file, has less.
const MAX_LAYOUT_BYTES: u64 = 768 << 20;

fn refuse(source: &Source, at: usize, limit: u64, what: &str) -> Result<(), FileError> {
    let text = source.text();
    source.fail(&text[text.floor_char_boundary(at)..], format!("here the file goes past the limit of {limit} {what}"))
}

/// Not for JSON, which may be all on one line and has its lists counted instead.
pub fn check_lines_and_words(source: &Source) -> Result<(), FileError> {
    if source.text().len() as u64 <= MAX_ITEMS || json::kind(source).is_some() {
        return Ok(());
    }
    let (mut lines, mut words, mut cells) = (0, 0, 0);
    let mut is_in_word = false;
    for (at, c) in source.text().char_indices() {
        checkpoint(1);
        let is_of_word = c.is_ascii_digit() || !is_special(c) && c != '|';
        words += u64::from(is_of_word && !is_in_word);
        cells += u64::from(matches!(c, ',' | ';' | '\t' | '|'));
        is_in_word = is_of_word;
        if words.max(cells) > MAX_ITEMS {
            return refuse(source, at, MAX_ITEMS, "words or cells a line");
        }
        if c == '\n' {
            lines += 1;
            (words, cells) = (0, 0);
        }
        if lines > MAX_ITEMS {
            return refuse(source, at, MAX_ITEMS, "lines");
        }
    }
    Ok(())
}

fn check_rows(source: &Source, marks: &[u8], what: &str) -> Result<(), FileError> {
    let mut found = source.text().bytes().enumerate().filter(|(_, byte)| marks.contains(byte));
    found.nth(MAX_ROWS as usize).map_or(Ok(()), |(at, _)| refuse(source, at, MAX_ROWS, what))
}

/// For files in which each pair of brackets may become a row or an entry.
pub fn check_brackets(source: &Source) -> Result<(), FileError> {
    check_rows(source, b"[{(", "lists in brackets")
}

pub fn check_lines_to_tidy(source: &Source) -> Result<(), FileError> {
    check_rows(source, b"\n", "lines that are more than numbers with single spaces between them")
}

/// The memory of the layouts that have been read from a file so far.
#[derive(Default)]
pub struct Tally(std::cell::Cell<u64>);

impl Tally {
    pub fn add(&self, named: &NamedLayout) -> Result<(), String> {
        const LAYOUT_BYTES: usize = 500;
        const NAME_BYTES: usize = 48;
        let layout = named.layout();
        let names = named.node_names().iter().chain(named.symbol_names()).map(|name| NAME_BYTES + name.len());
        let rows = 8 * (layout.node_count() + layout.symbol_count()) + 12 * layout.copy_count();
        self.0.update(|bytes| bytes + (LAYOUT_BYTES + rows + names.sum::<usize>()) as u64);
        if self.0.get() > MAX_LAYOUT_BYTES {
            return Err(format!(
                "here the file's layouts go past the limit of {} MiB in memory; split it",
                MAX_LAYOUT_BYTES >> 20
            ));
        }
        Ok(())
    }
}

/// A JSON list that is refused as soon as it has more than `MOST` entries.
#[derive(PartialEq, serde::Serialize)]
pub struct AtMost<T, const MOST: u64>(pub Vec<T>);

/// With at most an entry for each node, or for each symbol.
pub type ByNode<T> = AtMost<T, MAX_NODES>;
pub type BySymbol<T> = AtMost<T, MAX_SYMBOLS>;

impl<T, const MOST: u64> Default for AtMost<T, MOST> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>, const MOST: u64> Deserialize<'de> for AtMost<T, MOST> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(ListVisitor(PhantomData))
    }
}

struct ListVisitor<T, const MOST: u64>(PhantomData<T>);

impl<'de, T: Deserialize<'de>, const MOST: u64> Visitor<'de> for ListVisitor<T, MOST> {
    type Value = AtMost<T, MOST>;

    fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let mut list = Vec::new();
        while let Some(entry) = entries.next_element()? {
            checkpoint(8);
            if list.len() as u64 == MOST {
                return Err(A::Error::custom(format!("this list is past the limit of {MOST} entries")));
            }
            list.push(entry);
        }
        list.shrink_to_fit();
        Ok(AtMost(list))
    }
}

/// About the most memory that reading this file takes. It unpacks the file without keeping it, and so can refuse
/// one that unpacks to too much.
pub fn memory_to_read(file: &[u8]) -> Result<u64, FileError> {
    const BYTE_FACTOR: u64 = 8;
    const LINE_OR_BRACKET_BYTES: u64 = 100;
    // A new name costs far more than one that has been seen, but a layout has only so many.
    const NAME_FACTOR: u64 = 22;
    const MOST_FOR_NAMES: u64 = 704 << 20;
    let (mut bytes, mut items) = (0, 0);
    let mut count = |piece: &[u8]| {
        bytes += piece.len() as u64;
        items += piece.iter().filter(|byte| matches!(byte, b'\n' | b'\r' | b'[' | b'{' | b'(')).count() as u64;
    };
    // A file that is damaged is unpacked this far by its reader too.
    let mut unpacked = 0;
    if infer::archive::is_gz(file) {
        stream(flate2::read::MultiGzDecoder::new(file), &mut unpacked, count).ok();
    } else if let Some(mut archive) =
        infer::archive::is_zip(file).then(|| zip::ZipArchive::new(Cursor::new(file)).ok()).flatten()
    {
        for index in 0..archive.len() {
            if let Ok(member) = archive.by_index(index) {
                stream(member, &mut unpacked, &mut count).ok();
            }
        }
    } else {
        count(file);
    }
    if unpacked > MAX_UNPACKED_BYTES {
        return Err(FileError::at_start(past_limit()));
    }
    let names = (NAME_FACTOR * bytes).min(MOST_FOR_NAMES);
    Ok((BYTE_FACTOR * bytes + names + LINE_OR_BRACKET_BYTES * items).min(MAX_MEMORY))
}
