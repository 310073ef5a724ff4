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

pub(super) use draft::Draft;

use super::second_look::of_unreadable;
use crate::FileError;
use crate::read::limits::check_lines_to_tidy;
use crate::read::source::Source;

/// `None` if the text is plain already.
pub fn tidied<'s>(source: &'s Source) -> Result<Option<Source<'s>>, FileError> {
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
    PASSES.iter().try_for_each(|(_, pass)| pass.run(&mut draft)).map_err(|error| of_unreadable(source, error))?;
    Ok(draft.finish())
}

pub(super) enum Pass {
    Sure(fn(&mut Draft)),
    MayRefuse(fn(&mut Draft) -> Result<(), FileError>),
}

/// In their order, each with its name in the snapshots.
pub(super) const PASSES: [(&str, Pass); 14] = [
    ("latex", Pass::MayRefuse(latex::rewrite)),
    ("frames", Pass::Sure(lines::drop_frames)),
    ("bullets", Pass::Sure(lines::drop_bullets)),
    ("indices of R", Pass::Sure(printed::drop_indices_of_r)),
    ("remarks", Pass::Sure(printed::drop_remarks)),
    ("bits of GAP", Pass::Sure(printed::plain_bits_of_gap)),
    ("lists in cells", Pass::Sure(cells::rewrite)),
    ("numbers", Pass::MayRefuse(printed::plain_numbers)),
    ("yaml", Pass::Sure(yaml::rewrite)),
    ("names of nodes", Pass::Sure(names::join_names_of_nodes)),
    ("coordinates", Pass::Sure(names::join_coordinates)),
    ("brackets", Pass::MayRefuse(brackets::rewrite)),
    ("signs after names", Pass::Sure(lines::mark_names)),
    ("groups on a line", Pass::Sure(lines::split_groups)),
];

impl Pass {
    pub(super) fn run(&self, draft: &mut Draft) -> Result<(), FileError> {
        match self {
            Self::Sure(pass) => pass(draft),
            Self::MayRefuse(pass) => pass(draft)?,
        }
        Ok(())
    }
}
