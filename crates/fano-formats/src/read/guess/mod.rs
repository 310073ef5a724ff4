//! Everything that guesses what rows of cells mean, where nothing in the file or the request says so.
//!
//! `tidy` rewrites other notations as plain rows, and `second_look` asks whether the result is a layout at all. The
//! numbers that they go by are in `thresholds`, and `snapshots` shows what each pass makes of an example.

pub mod second_look;
#[cfg(test)]
mod snapshots;
mod thresholds;
pub mod tidy;
