//! Matrices, tables and lists of sets in LaTeX.

use super::draft::{Draft, ELIDED};
use crate::FileError;
use crate::read::guess::thresholds::MAX_ARGUMENT_BYTES;

/// Commands whose argument is no data.
const WITH_ARGUMENT: [&[u8]; 10] =
    [b"begin", b"end", b"cline", b"cmidrule", b"hspace", b"vspace", b"label", b"caption", b"phantom", b"setlength"];

/// Past the groups, in braces or square brackets, that follow at once.
fn after_arguments(view: &[u8], mut at: usize, most: usize) -> usize {
    let mut taken = 0;
    while let Some(&opener) = view.get(at).filter(|&&byte| byte == b'[' || byte == b'{' && taken < most) {
        let mut depth = 0;
        let closes = |byte: &u8| {
            depth += i32::from(*byte == opener) - i32::from(*byte == opener + 2);
            depth == 0
        };
        let Some(len) = view[at..].iter().take(MAX_ARGUMENT_BYTES).position(closes) else { break };
        at += len + 1;
        taken += usize::from(opener == b'{');
    }
    at
}

/// Whether the argument at this place has words and no numbers.
fn is_heading(view: &[u8], at: usize) -> bool {
    let argument = &view[at..after_arguments(view, at, 1)];
    argument.iter().filter(|byte| byte.is_ascii_alphabetic()).count() > 2 && !argument.iter().any(u8::is_ascii_digit)
}

pub fn rewrite(draft: &mut Draft) -> Result<(), FileError> {
    let ends_rows = |pattern: &[u8]| draft.contains(pattern);
    let has_row_ends = ends_rows(b"\\\\") && (ends_rows(b"&") || ends_rows(b"\\\\\n") || ends_rows(b"\\begin{"));
    if !has_row_ends && !draft.contains(b"\\begin{") && !draft.contains(b"\\{") {
        return Ok(());
    }
    // Inside a table, only `\\` ends a row.
    let mut tables = usize::from(!draft.contains(b"\\begin{"));
    let mut at = 0;
    while let Some(&byte) = draft.view().get(at) {
        fano_core::checkpoint(4);
        let mut end = at + 1;
        match byte {
            b'\\' => end = command(draft, at, &mut tables)?,
            b'%' => {
                end = at + draft.view()[at..].iter().take_while(|&&byte| byte != b'\n').count();
                draft.blank(at..end);
            }
            // A subscript is part of its name, so `B_{1}` becomes `B_1`.
            b'_' if draft.view().get(at + 1) == Some(&b'{') => {
                end = after_arguments(draft.view(), at + 1, 1);
                let index: Vec<u8> =
                    draft.view()[at + 1..end].iter().copied().filter(u8::is_ascii_alphanumeric).collect();
                draft.blank(at + 1..end);
                draft.put(at + 1, &index);
            }
            b'&' => draft.put(at, b";"),
            b'$' | b'~' | b'{' | b'}' => draft.put(at, b" "),
            b'\n' if has_row_ends && tables > 0 => draft.put(at, b" "),
            _ => {}
        }
        at = end;
    }
    Ok(())
}

/// Rewrites the command at a backslash, and returns where it ends.
fn command(draft: &mut Draft, at: usize, tables: &mut usize) -> Result<usize, FileError> {
    let view = draft.view();
    let letters = view[at + 1..].iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
    let mut end = at + 1 + letters.max(view.get(at + 1).is_some_and(u8::is_ascii).into());
    let name = &view[at + 1..end];
    let plain: &[u8] = match name {
        b"{" | b"lbrace" => b" {",
        b"}" | b"rbrace" => b" }",
        b"\\" | b"cr" => {
            let is_length = view[end..].starts_with(b"[") && view[end..].iter().take(8).any(u8::is_ascii_lowercase);
            end = if is_length { after_arguments(view, end, 0) } else { end };
            b"\n"
        }
        b"infty" => "∞".as_bytes(),
        b"cdot" => b".",
        b"bullet" | b"times" | b"checkmark" | b"ast" => b"x",
        b"dots" | b"cdots" | b"ldots" | b"vdots" | b"ddots" => return draft.fail(at, ELIDED),
        b"multicolumn" if is_heading(view, after_arguments(view, end, 2)) => {
            end = after_arguments(view, end, 2);
            b""
        }
        b"multicolumn" | b"multirow" => return draft.fail(at, "a cell that spans others is not read"),
        b"left" | b"right" if view.get(end).is_some_and(|byte| b"[]().|".contains(byte)) => {
            end += 1;
            b""
        }
        _ if WITH_ARGUMENT.contains(&name) => {
            let is_table = [&b"{array"[..], b"{tabular"].iter().any(|kind| view[end..].starts_with(kind));
            end = after_arguments(view, end, 1 + usize::from(name == b"setlength" || name == b"begin" && is_table));
            *tables = (*tables + usize::from(name == b"begin")).saturating_sub(usize::from(name == b"end"));
            if matches!(name, b"begin" | b"end") { b"\n\n" } else { b"" }
        }
        // These name a point, where all others only format what follows.
        b"alpha" | b"beta" | b"gamma" | b"delta" | b"omega" => return Ok(end),
        _ => b"",
    };
    draft.blank(at..end);
    draft.put(at, plain);
    Ok(end)
}
