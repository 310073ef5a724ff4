//! Rewrites the notations of papers and programs as plain rows, one a line, each perhaps with `name:` in front.
//!
//! Every byte keeps its offset, so an error in the plain text still points into the user's. An empty line marks
//! where another layout may start.

mod brackets;
mod cells;
mod draft;
mod groups;
mod latex;
mod lines;
mod names;
mod panels;
mod printed;
mod yaml;

use draft::Draft;

use super::limits::check_lines_to_tidy;
use super::second_look::of_unreadable;
use super::source::Source;
use crate::ReadError;

/// `None` if the text is plain already.
pub fn tidied<'s>(source: &'s Source) -> Result<Option<Source<'s>>, ReadError> {
    let is_plain = |byte: &u8| byte.is_ascii_digit() || matches!(byte, b' ' | b'\n');
    if source.text().as_bytes().iter().all(is_plain) && !source.text().contains("  ") {
        return Ok(None);
    }
    if let Err(refusal) = check_lines_to_tidy(source) {
        // A list of lists with a number on each line reads right as it is.
        let is_of_list = |byte: u8| byte.is_ascii_digit() || b"[], \t\n".contains(&byte);
        let is_list = source.text().starts_with('[') && source.text().bytes().all(is_of_list);
        return if is_list { Ok(None) } else { Err(refusal) };
    }
    let mut draft = Draft::of(source);
    panels::join(&mut draft)?;
    printed::refuse_dumps_of_r(&draft)?;
    rewrite(&mut draft).map_err(|error| of_unreadable(source, error))?;
    Ok(draft.finish())
}

fn rewrite(draft: &mut Draft) -> Result<(), ReadError> {
    latex::rewrite(draft)?;
    lines::drop_frames(draft);
    lines::drop_bullets(draft);
    printed::drop_indices_of_r(draft);
    printed::drop_remarks(draft);
    printed::plain_bits_of_gap(draft);
    cells::rewrite(draft);
    printed::plain_numbers(draft)?;
    yaml::rewrite(draft);
    names::join_names_of_nodes(draft);
    names::join_coordinates(draft);
    brackets::rewrite(draft)?;
    lines::mark_names(draft);
    lines::split_groups(draft);
    Ok(())
}
