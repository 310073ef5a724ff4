//! Bytes as people save them, to text with `\n` line ends.

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use fano_core::notice::{Control, Notice, NoticeCode};

use super::unpack::{binary_kind, unpack};
use crate::FileError;

/// The start of a file that its encoding is told by.
const SAMPLE_BYTES: usize = 2000;

/// Also returns warnings of what was assumed.
pub fn decode<'a>(bytes: &'a [u8], label: Option<&str>) -> Result<(Cow<'a, str>, Vec<Notice>), FileError> {
    let mut warnings = Vec::new();
    let text = match unpack(bytes, &mut warnings).map_err(FileError::at_start)? {
        Cow::Borrowed(bytes) => text_of(bytes, label, &mut warnings)?,
        Cow::Owned(bytes) => text_of(&bytes, label, &mut warnings)?.into_owned().into(),
    };
    Ok((text, warnings))
}

/// A file as UTF-8, piece by piece, where it may be gzip or UTF-16. Its lines still need [`decode`].
pub fn text_stream<'a>(file: impl Read + 'a) -> std::io::Result<Box<dyn BufRead + 'a>> {
    fn with_start<'a>(mut file: impl Read + 'a) -> std::io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
        let mut start = Vec::new();
        file.by_ref().take(SAMPLE_BYTES as u64).read_to_end(&mut start)?;
        Ok((start.clone(), Box::new(Cursor::new(start).chain(file))))
    }
    let (mut start, mut file) = with_start(file)?;
    if infer::archive::is_gz(&start) {
        (start, file) = with_start(flate2::read::MultiGzDecoder::new(file))?;
    }
    let marked = Encoding::for_bom(&start).map(|(encoding, _)| encoding);
    if let Some(encoding) = marked.or_else(|| unmarked_utf16(&start)).filter(|&encoding| encoding != UTF_8) {
        file = Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(file));
    }
    Ok(Box::new(BufReader::new(file)))
}

fn text_of<'a>(bytes: &'a [u8], label: Option<&str>, warnings: &mut Vec<Notice>) -> Result<Cow<'a, str>, FileError> {
    let unknown =
        |label: &str| FileError::at_start(format!("unknown encoding {label:?}; try utf-8, utf-16le or windows-1252"));
    let given = label.map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label))).transpose()?;
    // One code page is named for all the files of a command, of which some may be UTF-8.
    let given = given.filter(|given| !given.is_single_byte() || std::str::from_utf8(bytes).is_err());
    let (marked, mark_len) = Encoding::for_bom(bytes).unzip();
    let known = marked.or(given).or_else(|| unmarked_utf16(bytes)).or_else(|| is_mostly_utf8(bytes).then_some(UTF_8));
    let encoding = known.unwrap_or(WINDOWS_1252);
    let (mut text, is_malformed) = encoding.decode_without_bom_handling(&bytes[mark_len.unwrap_or(0)..]);
    if ['\r', '\u{feff}', '\u{200b}'].into_iter().any(|mark| text.contains(mark)) {
        text = text
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace(['\u{feff}', '\u{200b}'], "")
            .into();
    }
    if text.ends_with(['\0', '\u{1a}']) {
        text = text.trim_end_matches(['\0', '\u{1a}']).to_owned().into();
    }
    if has_only_colours(&text) {
        text = text.split_inclusive('\n').flat_map(anstream::adapter::strip_str).collect::<String>().into();
    }
    if text.contains("```") {
        text = without_fences(&text).into();
    }
    let control = text.bytes().position(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    let malformed = if is_malformed { text.find(char::REPLACEMENT_CHARACTER) } else { None };
    if let Some(at) = control.into_iter().chain(malformed).min() {
        if let Some(kind) = binary_kind(bytes) {
            return Err(FileError::at_start(kind));
        }
        let error = super::source::error_at(&text, at, format!("this is not {} text", encoding.name()));
        return Err(error.with_remedy("save it as plain text, or name its encoding with {}", [Control::Encoding]));
    }
    if known.is_none() {
        let guess = Notice::new(NoticeCode::EncodingGuessed, "the file is not UTF-8 and was read as Windows-1252");
        warnings.push(guess.with_remedy("if names look wrong, name its code page with {}", [Control::Encoding]));
    }
    Ok(text)
}

/// Empties the lines that Markdown puts around code.
fn without_fences(text: &str) -> String {
    let is_fence = |line: &str| {
        line.trim().strip_prefix("```").is_some_and(|language| language.chars().all(char::is_alphanumeric))
    };
    text.split_inclusive('\n').map(|line| if is_fence(line) { "\n" } else { line }).collect()
}

/// Whether it has a terminal's colours, and no other control characters, which would be stripped with them unseen.
fn has_only_colours(text: &str) -> bool {
    const ESCAPE: char = '\u{1b}';
    text.contains(ESCAPE)
        && text.split(ESCAPE).skip(1).all(|sequence| sequence.starts_with(['[', '(']))
        && !text.contains(|c: char| c.is_ascii_control() && !c.is_ascii_whitespace() && c != ESCAPE)
}

/// A stray byte in UTF-8 is an error at its place. As another encoding, it would garble every name.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let wide =
        || bytes.utf8_chunks().map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count()).sum::<usize>();
    let stray = bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
    stray == 0 || stray < wide()
}

/// Digits and separators leave every other byte zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(SAMPLE_BYTES)].as_chunks::<2>().0;
    let is_often_zero =
        |side: usize| 4 * pairs.iter().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count() > pairs.len();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(side, _)| is_often_zero(side)).map(|(_, encoding)| encoding)
}
