//! Rewrites the notations of papers and programs as plain rows, one a line, each perhaps with `name:` in front.
//!
//! Every byte keeps its offset, so an error in the plain text still points into the user's. An empty line marks
//! where another layout may start.

mod brackets;
mod cells;
mod draft;
mod latex;
mod lines;
mod printed;
mod yaml;

use draft::Draft;

use super::source::Source;
use crate::ReadError;

/// `None` if the text is plain already.
pub fn tidied<'s>(source: &'s Source) -> Result<Option<Source<'s>>, ReadError> {
    let is_plain = |byte: &u8| byte.is_ascii_digit() || matches!(byte, b' ' | b'\n');
    if source.text().as_bytes().iter().all(is_plain) && !source.text().contains("  ") {
        return Ok(None);
    }
    let mut draft = Draft::of(source);
    latex::rewrite(&mut draft)?;
    lines::drop_frames(&mut draft);
    lines::drop_bullets(&mut draft);
    printed::drop_indices_of_r(&mut draft)?;
    printed::drop_remarks_of_python(&mut draft);
    cells::rewrite(&mut draft);
    printed::plain_numbers(&mut draft)?;
    yaml::rewrite(&mut draft);
    brackets::rewrite(&mut draft)?;
    lines::mark_names(&mut draft);
    lines::split_groups(&mut draft);
    Ok(draft.finish())
}
