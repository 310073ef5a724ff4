//! A certificate is words with white space between them. Nothing is allocated for words that are not there.

use std::ops::RangeInclusive;

use crate::{Claim, Fault, HEADER, Layout, MAX_BYTES, Rejection, VERSION};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";
/// So many fit an `i64`.
const MAX_DIGITS: usize = 18;

/// FNV-1a of the words, each with one space after it. It tells damage early; soundness does not rest on it.
fn checksum(text: &[u8]) -> String {
    let words = text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let bytes = words.flat_map(|word| word.iter().chain(b" "));
    let hash =
        bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    format!("{hash:016x}")
}

/// The text with its last line, the checksum.
pub fn sealed(mut text: String) -> String {
    text += "\nchecksum ";
    text += &checksum(text.as_bytes());
    text + "\n"
}

pub struct Reader<'a> {
    text: &'a [u8],
    /// The end of the last word taken.
    at: usize,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text: text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text), at: 0 }
    }

    /// Takes the header, and tests the length and the checksum.
    pub fn open(&mut self) -> Result<(), Fault> {
        if self.text.len() > MAX_BYTES {
            return Err(Fault::TooLong);
        }
        if !self.accept(HEADER) {
            return Err(Fault::NotACertificate);
        }
        let version = self.number("the version", 0..=u32::MAX as usize)? as u64;
        if version != VERSION {
            return Err(Fault::UnknownVersion(version));
        }
        let text = self.text.trim_ascii_end();
        let (body, last_word) = text.split_at(text.iter().rposition(u8::is_ascii_whitespace).map_or(0, |at| at + 1));
        if last_word == checksum(body).as_bytes() { Ok(()) } else { Err(Fault::Damaged) }
    }

    pub fn close(&mut self) -> Result<(), Fault> {
        self.expect("checksum")?;
        self.word();
        if self.peek().is_empty() { Ok(()) } else { Err(self.unexpected("the end")) }
    }

    pub fn blame(&self, fault: Fault) -> Rejection {
        use Fault::{Damaged, NotACertificate, Stopped, TooLong, UnknownVersion, Unproved};
        let is_of_all =
            matches!(fault, Damaged | NotACertificate | Stopped | TooLong | UnknownVersion(_) | Unproved { .. });
        let line = 1 + self.text[..self.at].iter().filter(|&&byte| byte == b'\n').count();
        Rejection { line: (!is_of_all).then_some(line), fault }
    }

    /// Empty at the end.
    pub fn word(&mut self) -> &'a [u8] {
        let rest = self.text[self.at..].trim_ascii_start();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.at = self.text.len() - rest.len() + length;
        &rest[..length]
    }

    pub fn peek(&self) -> &'a [u8] {
        Reader { text: self.text, at: self.at }.word()
    }

    /// Takes the next word if it is this one.
    pub fn accept(&mut self, word: &str) -> bool {
        self.peek() == word.as_bytes() && !self.word().is_empty()
    }

    pub fn expect(&mut self, word: &'static str) -> Result<(), Fault> {
        if self.accept(word) { Ok(()) } else { Err(self.unexpected(word)) }
    }

    pub fn unexpected(&mut self, wanted: &'static str) -> Fault {
        Fault::Unexpected { wanted, found: excerpt(self.word()) }
    }

    pub fn signed(&mut self, what: &'static str, range: RangeInclusive<i64>) -> Result<i64, Fault> {
        let word = self.word();
        let (sign, digits) = word.strip_prefix(b"-").map_or((1, word), |digits| (-1, digits));
        if !(1..=MAX_DIGITS).contains(&digits.len()) || !digits.iter().all(u8::is_ascii_digit) {
            return Err(Fault::Unexpected { wanted: what, found: excerpt(word) });
        }
        let found = sign * digits.iter().fold(0, |value, digit| 10 * value + i64::from(digit - b'0'));
        let [least, most] = [*range.start(), *range.end()].map(i128::from);
        if range.contains(&found) {
            Ok(found)
        } else {
            Err(Fault::OutOfRange { what, found: found.into(), least, most })
        }
    }

    pub fn number(&mut self, what: &'static str, range: RangeInclusive<usize>) -> Result<usize, Fault> {
        Ok(self.signed(what, *range.start() as i64..=*range.end() as i64)? as usize)
    }

    /// One of `count` things, which are numbered from 0.
    pub fn index(&mut self, what: &'static str, count: usize) -> Result<u32, Fault> {
        Ok(self.signed(what, 0..=count as i64 - 1)? as u32)
    }

    /// Rising indices, up to a `;`.
    pub fn set(&mut self, what: &'static str, count: usize) -> Result<Vec<u32>, Fault> {
        let mut set = Vec::new();
        while !self.accept(";") {
            let index = self.index(what, count)?;
            if set.last().is_some_and(|&last| last >= index) {
                return Err(Fault::NotRising);
            }
            set.push(index);
        }
        Ok(set)
    }

    pub fn claim(&mut self, layout: &Layout) -> Result<Claim, Fault> {
        let k = self.number("k", 1..=layout.nodes().len())?;
        let at_least = self.number("a number of symbols", 0..=layout.holders().len())? as u64;
        Ok(Claim { k, at_least })
    }
}

fn excerpt(word: &[u8]) -> String {
    String::from_utf8_lossy(&word[..word.len().min(24)]).into_owned()
}
