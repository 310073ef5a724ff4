//! An export's lines, as people save them, without having all of them in memory.

use std::io::{BufRead, Read};

use fano_catalog::exchange::{self, CodeLine, Reader};

use super::upload::{MAX_IMPORT_BYTES, past_import_limit};
use crate::memory::estimate::JSON_FACTOR;
use crate::memory::{self, Purpose};
use crate::{Error, ErrorKind, Result};

/// A layout at the limits, with the most certificates that an export takes.
const MAX_LINE_BYTES: usize = 512 << 20;
/// The header is looked for in so many bytes.
const START_BYTES: u64 = 16 << 10;

pub fn is_export(content: impl Read) -> bool {
    let mut start = Vec::new();
    // What cannot be unpacked is for the readers of layouts to explain.
    fano_formats::text_stream(content).and_then(|text| text.take(START_BYTES).read_to_end(&mut start)).ok();
    let lines = start.split(is_line_end).filter_map(|line| fano_formats::decode_text(line).ok());
    lines.map(|(line, _)| line).find(|line| !line.trim().is_empty()).is_some_and(|line| exchange::is_export(&line))
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

fn bad_file(message: impl ToString) -> Error {
    Error::new(ErrorKind::InvalidInput, "INVALID_FILE", message)
}

fn unreadable(error: std::io::Error) -> Error {
    bad_file(format!("the file is damaged or cut short: {error}"))
}

pub struct ExportLines<'a> {
    text: Box<dyn BufRead + 'a>,
    reader: Reader,
    lines: usize,
    bytes: u64,
    is_after_return: bool,
}

impl<'a> ExportLines<'a> {
    pub fn new(content: impl Read + 'a) -> Result<Self> {
        let text = fano_formats::text_stream(content).map_err(unreadable)?;
        Ok(Self { text, reader: Reader::default(), lines: 0, bytes: 0, is_after_return: false })
    }

    fn next_line(&mut self) -> Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        loop {
            let buffer = self.text.fill_buf().map_err(unreadable)?;
            if buffer.is_empty() {
                return Ok((!line.is_empty()).then_some(line));
            }
            let end = buffer.iter().position(is_line_end);
            let ending = end.map(|end| buffer[end]);
            line.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.text.consume(used);
            fano_core::checkpoint(used);
            self.bytes += used as u64;
            if self.bytes > MAX_IMPORT_BYTES {
                return Err(past_import_limit());
            }
            if line.len() > MAX_LINE_BYTES {
                let limit = MAX_LINE_BYTES >> 20;
                return Err(Error::past_limit(format!(
                    "line {} is past the limit of {limit} MiB a code",
                    self.lines + 1
                )));
            }
            memory::reserve_now(Purpose::Layout, JSON_FACTOR * line.len() as u64)?;
            let Some(ending) = ending else { continue };
            let follows_return = std::mem::replace(&mut self.is_after_return, ending == b'\r');
            if !(follows_return && line.is_empty()) {
                return Ok(Some(line));
            }
        }
    }

    pub fn next_code(&mut self) -> Result<Option<CodeLine>> {
        while let Some(line) = self.next_line()? {
            self.lines += 1;
            let (text, guess) = fano_formats::decode_text(&line)
                .map_err(|error| bad_file(format!("line {}, column {}: {}", self.lines, error.column, error.cause)))?;
            if guess.is_some() {
                return Err(Error::invalid(
                    "this export has been saved in a code page, which garbles names; save it as UTF-8",
                ));
            }
            if let Some(code) = self.reader.next_line(text.into_owned())? {
                return Ok(Some(code));
            }
        }
        Ok(None)
    }

    /// Returns the number of codes, if the export was whole.
    pub fn finish(self) -> Result<usize> {
        Ok(self.reader.finish()?)
    }
}
