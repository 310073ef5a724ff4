//! Names that differ only in letter case, spaces or Unicode form, which are nearly always one thing.

use std::collections::HashMap;

use fano_core::notice::{Notice, NoticeCode};
use unicode_normalization::UnicodeNormalization;

/// What to make of such names of racks, or of any other domains.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SimilarRacks {
    /// A wrong guess either way would misplace copies.
    #[default]
    Ask,
    Same,
    Different,
}

pub fn folded(name: &str) -> String {
    fano_core::checkpoint(16 + name.len());
    let letters = name.nfkc().filter(|c| !c.is_whitespace());
    // By way of upper case, ß meets ss and ς meets σ.
    letters.flat_map(char::to_uppercase).flat_map(char::to_lowercase).nfc().collect()
}

pub fn notice_of_similar_nodes<'a>(names: impl Iterator<Item = &'a str>) -> Option<Notice> {
    let mut first_spelling = HashMap::new();
    let mut names = names.filter(|name| !name.bytes().all(|byte| byte.is_ascii_digit()));
    let (first, second) = names
        .find_map(|name| Some((first_spelling.insert(folded(name), name).filter(|&first| first != name)?, name)))?;
    let [first, second] = [first, second].map(|name| name.chars().take(40).collect::<String>());
    Some(Notice::new(
        NoticeCode::SimilarNames,
        format!(
            "the nodes {first:?} and {second:?} differ only in letter case, spaces or Unicode form, and were read as two"
        ),
    ))
}
