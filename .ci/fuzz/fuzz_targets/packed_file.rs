//! gzip and xlsx. Checksums would stop nearly every changed byte, so the input is also packed afresh, as a sheet.
#![no_main]

use std::io::{Cursor, Write};

use fano_formats::{ReadOptions, read};
use zip::write::SimpleFileOptions;

const WORKBOOK: &[u8] = include_bytes!("../../../tests/data/typed/blocks.xlsx");
const SHEET: &str = "xl/worksheets/sheet1.xml";

fn workbook_with(sheet: &[u8]) -> zip::result::ZipResult<Vec<u8>> {
    let mut model = zip::ZipArchive::new(Cursor::new(WORKBOOK))?;
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let sheet_at = model.index_for_name(SHEET);
    for index in (0..model.len()).filter(|&index| Some(index) != sheet_at) {
        archive.raw_copy_file(model.by_index(index)?)?;
    }
    archive.start_file(SHEET, SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored))?;
    archive.write_all(sheet)?;
    Ok(archive.finish()?.into_inner())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let packed = if bytes.starts_with(b"<") { workbook_with(bytes).unwrap() } else { bytes.to_vec() };
    read(&packed, &ReadOptions::default()).ok();
});
