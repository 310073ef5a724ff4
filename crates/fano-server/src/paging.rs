//! Page sizes and opaque page tokens.

use crate::{Failure, Result};

const DEFAULT_SIZE: usize = 50;
pub const MAX_SIZE: usize = 1000;

pub fn size(asked: u32) -> usize {
    if asked == 0 { DEFAULT_SIZE } else { (asked as usize).min(MAX_SIZE) }
}

/// `query` is whatever must stay the same from page to page.
pub fn token(query: &str, place: Option<[i64; 2]>) -> String {
    place.map_or(String::new(), |[value, key]| {
        let body = format!("{value:016x}{key:016x}");
        format!("{body}{}", &blake3::hash(format!("{query}{body}").as_bytes()).to_hex()[..8])
    })
}

pub fn place(query: &str, given: &str) -> Result<Option<[i64; 2]>> {
    let number = |from: usize| i64::from_str_radix(given.get(from..from + 16)?, 16).ok();
    let place = number(0).zip(number(16)).map(|(value, key)| [value, key]);
    if token(query, place) == given {
        Ok(place)
    } else {
        Err(Failure::invalid("the page token is not from this query; start again without one"))
    }
}

/// A page of a short list that is held whole.
pub fn slice<T>(query: &str, all: Vec<T>, asked: u32, given: &str) -> Result<(Vec<T>, String)> {
    let (from, size) =
        (place(query, given)?.map_or(0, |place| place[1] as usize), if asked == 0 { MAX_SIZE } else { size(asked) });
    let next = token(query, (from + size < all.len()).then_some([0, (from + size) as i64]));
    Ok((all.into_iter().skip(from).take(size).collect(), next))
}
