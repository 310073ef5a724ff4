//! Files that are no text as they stand: gzip and xlsx are opened, and the others named.

use std::borrow::Cow;
use std::io::Read;

use fano_core::notice::Notice;

use super::workbook;

/// As much as a file may have when it is sent unpacked.
pub const MAX_UNPACKED_BYTES: usize = 256 << 20;

/// What a researcher's tools write, and `infer` does not know.
const SCIENTIFIC: [(&[u8], &str); 5] = [
    (b"\x93NUMPY", "NumPy array (npy)"),
    (b"\x89HDF", "HDF5 file"),
    (b"MATLAB 5.0", "MATLAB file (mat)"),
    (b"PAR1", "Parquet file"),
    (b"X\n\0\0\0", "saved R object (rds)"),
];

pub fn past_limit() -> String {
    format!("unpacked, the file is past the limit of {} MiB", MAX_UNPACKED_BYTES >> 20)
}

pub fn unpack<'a>(bytes: &'a [u8], warnings: &mut Vec<Notice>) -> Result<Cow<'a, [u8]>, String> {
    let mut bytes = Cow::Borrowed(bytes);
    if infer::archive::is_gz(&bytes) {
        let mut unpacked = Vec::new();
        stream(flate2::read::MultiGzDecoder::new(&bytes[..]), &mut 0, |piece| unpacked.extend_from_slice(piece))?;
        bytes = unpacked.into();
    }
    if infer::archive::is_zip(&bytes)
        && let Some(text) = workbook::as_csv(&bytes, warnings)?
    {
        return Ok(text.into_bytes().into());
    }
    // These two can pass for text.
    if bytes.starts_with(b"%PDF-") || bytes.starts_with(b"{\\rtf") {
        return Err(binary_kind(&bytes).unwrap_or_default());
    }
    Ok(bytes)
}

/// Unpacks piece by piece, and stops as soon as `total` is past the limit.
pub fn stream(mut packed: impl Read, total: &mut usize, mut take: impl FnMut(&[u8])) -> Result<(), String> {
    let mut piece = [0; 1 << 14];
    loop {
        let count =
            packed.read(&mut piece).map_err(|error| format!("the packed file is damaged or cut short: {error}"))?;
        fano_core::checkpoint(1 + count);
        *total += count;
        match count {
            0 => return Ok(()),
            _ if *total > MAX_UNPACKED_BYTES => return Err(past_limit()),
            _ => take(&piece[..count]),
        }
    }
}

/// Says what a file is, where its first bytes tell.
pub fn binary_kind(bytes: &[u8]) -> Option<String> {
    let scientific = SCIENTIFIC.iter().find(|(start, _)| bytes.starts_with(start)).map(|(_, kind)| kind.to_string());
    let inferred = || infer::get(bytes).filter(|kind| kind.matcher_type() != infer::MatcherType::Text);
    let kind = scientific.or_else(|| {
        inferred().map(|kind| match kind.extension() {
            // They all start alike.
            "doc" | "xls" | "ppt" | "msi" => "file of the old Office (xls or doc)".into(),
            ending => format!("{ending} file ({})", kind.mime_type()),
        })
    })?;
    Some(format!("this is a {kind}; Fano reads text, gzip and xlsx, so unpack it or save it as one of those"))
}
