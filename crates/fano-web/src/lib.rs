//! The web pages and pictures. A page is plain HTML with no script, made from the same messages that
//! RPCs answer with. How a request arrives is the server's business.

pub mod analyze;
pub mod atlas;
mod canvas;
pub mod code;
pub mod codes;
pub mod figures;
mod frame;
pub mod pictures;
pub mod placement;
pub mod sweeps;
mod text;
#[doc(hidden)]
pub mod wording;

pub use frame::{STYLE_SHEET, error_page};
