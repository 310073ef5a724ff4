#![allow(dead_code)]

use fano_core::{Budget, CodeId, Layout, canonical_form};
use fano_formats::{ReadError, ReadOptions, Reading, read};

pub fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/../../tests/data/typed/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn read_with(bytes: impl AsRef<[u8]>, set: impl FnOnce(&mut ReadOptions)) -> Result<Reading, ReadError> {
    let mut options = ReadOptions::default();
    set(&mut options);
    read(bytes.as_ref(), &options)
}

pub fn recognised(bytes: impl AsRef<[u8]>) -> Reading {
    read_with(&bytes, |_| {}).unwrap_or_else(|error| panic!("{error}\n{}", String::from_utf8_lossy(bytes.as_ref())))
}

pub fn refusal(bytes: impl AsRef<[u8]>) -> String {
    match read_with(&bytes, |_| {}) {
        Ok(reading) => {
            panic!("read as {}: {:?}\n{}", reading.format, sizes(&reading), String::from_utf8_lossy(bytes.as_ref()))
        }
        Err(error) => error.to_string(),
    }
}

pub fn id(layout: &Layout) -> CodeId {
    canonical_form(layout, &Budget::unlimited()).unwrap().id
}

pub fn ids(reading: &Reading) -> Vec<CodeId> {
    reading.layouts.iter().map(|named| id(named.layout())).collect()
}

pub fn sizes(reading: &Reading) -> Vec<(usize, usize)> {
    reading.layouts.iter().map(|named| (named.layout().node_count(), named.layout().symbol_count())).collect()
}
