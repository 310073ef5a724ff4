//! Graphs: vertices are nodes, and edges are symbols.

use fano_core::notice::{Notice, NoticeCode};
use fano_core::{NamedLayout, Rows};

use super::assemble::{Parts, cleaned, counted_from, sorted};
use super::source::{MAX_TITLE_LINES, Parsed, Source, bare};
use super::table::Table;
use crate::FileError;

pub const LOOP: &str = "an edge joins a vertex to itself, but a node holds one copy of a symbol";

pub fn graph<'s>(
    source: &'s Source,
    at: &'s str,
    vertices: usize,
    edges: Vec<[u32; 2]>,
    node_names: Vec<String>,
) -> Result<NamedLayout, FileError> {
    source.admit(at, vertices as u64, edges.len() as u64, 0)?;
    Parts { node_names, ..Parts::from_holders(vertices, &edges.into_iter().collect::<Rows>()) }
        .finish(source, |_, _| at)
}

pub fn edges(source: &Source, table: &Table) -> Parsed {
    let (rows, numeric) = (&table.rows, table.numeric_cells());
    let is_heading =
        |cell: u32| ["source", "target", "from", "to"].iter().any(|word| table.text(cell).eq_ignore_ascii_case(word));
    let ends_in_numbers = rows[rows.len() - 1].iter().all(|&cell| numeric[cell as usize]);
    let is_title = |&row: &usize| {
        let has_words = rows[row].iter().any(|&cell| !numeric[cell as usize]);
        has_words
            && (rows[row].len() != 2
                || ends_in_numbers && !rows[row].iter().any(|&cell| numeric[cell as usize])
                || rows[row].iter().all(|&cell| is_heading(cell)))
    };
    let most = if source.options.title_lines.is_some() { 0 } else { MAX_TITLE_LINES.min(rows.len() - 1) };
    let first = (0..most).take_while(is_title).count().max(table.malformed_rows);
    if first > 0 {
        source.warn_of_title(table.heads[0].0);
    }
    if let Some(row) = (first..rows.len()).find(|&row| rows[row].len() != 2 || table.heads[row].1.is_some()) {
        return source.fail(table.place(row, 2), "an edge is a line with its two ends");
    }
    let cells = &rows.entries()[rows.entries().len() - 2 * (rows.len() - first)..];
    let (names, ends) = sorted(cleaned(cells.iter().map(|&cell| table.text(cell))));
    let edges = ends.as_chunks::<2>().0.to_vec();
    if let Some(edge) = edges.iter().position(|[a, b]| a == b) {
        return source.fail(table.place(first + edge, 1), LOOP);
    }
    let mut seen = std::collections::HashSet::new();
    if let Some([a, b]) = edges.iter().find(|&&[a, b]| !seen.insert([a.min(b), a.max(b)])) {
        source.warn(Notice::new(
            NoticeCode::UnusualLayout,
            format!(
                "the edge {} {} is listed more than once, and each listing is a symbol of its own",
                names[*a as usize], names[*b as usize]
            ),
        ));
    }
    Ok(vec![graph(source, table.heads[first].0, names.len(), edges, names)?])
}

/// McKay's six-bit encoding: the number of vertices, and the bytes after it.
fn six_bit_parts(text: &str) -> Option<(u64, &[u8])> {
    let bytes = text.as_bytes();
    let (digits, rest) = match bytes {
        _ if !bytes.iter().all(|byte| (63..=126).contains(byte)) => return None,
        [126, 126, rest @ ..] => rest.split_at_checked(6)?,
        [126, rest @ ..] => rest.split_at_checked(3)?,
        _ => bytes.split_at_checked(1)?,
    };
    Some((digits.iter().fold(0, |count, digit| count << 6 | u64::from(digit - 63)), rest))
}

fn without_header(line: &str) -> &str {
    let line = bare(line);
    line.strip_prefix(">>graph6<<").or(line.strip_prefix(">>sparse6<<")).unwrap_or(line)
}

fn graph6_len(vertices: u64) -> u64 {
    (vertices.saturating_mul(vertices.saturating_sub(1)) / 2).div_ceil(6)
}

pub fn is_graph6(line: &str) -> bool {
    let fits =
        |(vertices, rest): (u64, &[u8])| vertices > 1 && graph6_len(vertices) == rest.len() as u64 || vertices > 62;
    line.starts_with(">>graph6<<") || six_bit_parts(without_header(line)).is_some_and(fits)
}

pub fn is_sparse6(line: &str) -> bool {
    without_header(line).strip_prefix(':').and_then(six_bit_parts).is_some()
}

pub fn six_bit(source: &Source) -> Parsed {
    let decode = |line: &str| {
        let line = source.rest_from(without_header(line)).get(..without_header(line).len()).unwrap_or_default();
        let text = line.strip_prefix(':').unwrap_or(line);
        let Some((vertices, bytes)) = six_bit_parts(text) else {
            return source.fail(
                &text[text.find(|c| !('?'..='~').contains(&c)).unwrap_or(0)..],
                "expected a character from ? to ~",
            );
        };
        source.admit(line, vertices, 0, 0)?;
        let mut bits = bytes.iter().flat_map(|byte| (0..6).rev().map(move |bit| u64::from(byte - 63) >> bit & 1));
        let mut edges = Vec::new();
        if line.starts_with(':') {
            let (width, mut vertex) = (vertices.saturating_sub(1).max(1).ilog2() + 1, 0);
            while let Some(field) = (0..=width).try_fold(0, |field, _| Some(field << 1 | bits.next()?)) {
                let other = field & ((1 << width) - 1);
                vertex += field >> width;
                match other.cmp(&vertex) {
                    _ if vertex.max(other) >= vertices => break,
                    std::cmp::Ordering::Greater => vertex = other,
                    std::cmp::Ordering::Equal => return source.fail(line, LOOP),
                    std::cmp::Ordering::Less => edges.push([other as u32, vertex as u32]),
                }
                source.admit(line, 0, edges.len() as u64, 0)?;
            }
        } else if bytes.len() as u64 == graph6_len(vertices) {
            let pairs = (0..vertices as u32).flat_map(|b| (0..b).map(move |a| [a, b]));
            edges.extend(
                pairs
                    .zip(bits)
                    .filter(|&(_, bit)| bit == 1)
                    .map(|(edge, _)| edge)
                    .take(fano_core::limits::MAX_SYMBOLS as usize + 1),
            );
        } else {
            return source.fail(
                line,
                format!(
                    "a graph on {vertices} vertices takes {} characters after its size, not {}",
                    graph6_len(vertices),
                    bytes.len()
                ),
            );
        }
        graph(source, line, vertices as usize, edges, Vec::new())
    };
    let lines = source.body("a graph in graph6 or sparse6", |line| {
        six_bit_parts(without_header(line).trim_start_matches(':'))
            .is_some_and(|_| is_graph6(line) || is_sparse6(line) || source.lines().count() == 1)
    })?;
    // A short line can claim many vertices, so the limit holds for the file as a whole.
    let mut vertices = 0;
    let within_limit = |line: &str| {
        let layout = decode(line)?;
        vertices += layout.layout().node_count() as u64;
        source.admit(line, 0, 0, vertices).map(|()| layout)
    };
    lines.map(within_limit).collect()
}

pub fn is_dreadnaut_header(line: &str) -> bool {
    let is_command = |word: &str| {
        word == "g" || word.trim_start_matches(['n', '$', '=', 'l']).bytes().all(|byte| byte.is_ascii_digit())
    };
    let commands = line.split_once('g').map_or(line, |(before, _)| before);
    let size = commands.split_once('n').map(|(_, size)| size.trim_start_matches([' ', '=']));
    size.is_some_and(|size| size.starts_with(|c: char| c.is_ascii_digit()))
        && commands.split_whitespace().all(is_command)
        && commands.matches('n').count() == 1
}

/// `n=10 g`, then each vertex's neighbours up to a semicolon, and a full stop.
pub fn dreadnaut(source: &Source) -> Parsed {
    let header = source.body("the number of vertices, as in n=10", is_dreadnaut_header)?.next().unwrap_or_default();
    let mut rest = source.rest_from(header);
    let take_number = |rest: &mut &'_ str| {
        let text = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '=');
        let (digits, after) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
        *rest = &rest[rest.len() - after.len()..];
        source.number(digits)
    };
    let (mut layouts, mut edges) = (Vec::new(), Vec::new());
    let (mut vertices, mut origin, mut vertex, mut all_vertices) = (0, 0, 0, 0);
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || matches!(c, ',' | '"'));
        let (at, command) = (rest, rest.chars().next());
        if command.is_some_and(|c| c.is_ascii_digit()) {
            let Some(number) = take_number(&mut rest)?.checked_sub(origin).filter(|&number| number < vertices) else {
                return source
                    .fail(at, format!("this vertex is out of range: there are {vertices}, numbered from {origin}"));
            };
            match rest.trim_start().strip_prefix(':') {
                Some(after) => (vertex, rest) = (number, after),
                None if number == vertex => return source.fail(at, LOOP),
                None if vertex >= vertices => {
                    return source.fail(at, format!("there are more lists than the {vertices} vertices"));
                }
                None => edges.push([number.min(vertex) as u32, number.max(vertex) as u32]),
            }
            // An edge may be listed from both its ends.
            source.admit(at, 0, edges.len() as u64 / 2, 0)?;
            continue;
        }
        rest = &rest[command.map_or(0, char::len_utf8)..];
        match command {
            Some('n') if !edges.is_empty() => {
                return source.fail(at, "the number of vertices changes before the graph's full stop");
            }
            Some('n') => {
                vertices = take_number(&mut rest)?;
                source.admit(at, vertices, 0, 0)?;
            }
            Some('$') if !rest.starts_with('$') => origin = take_number(&mut rest)?.min(u32::MAX.into()),
            Some('l') => drop(take_number(&mut rest)?),
            Some('!' | '#') => rest = &rest[rest.find('\n').unwrap_or(rest.len())..],
            Some(';') => vertex += 1,
            Some('g' | '$') => {}
            Some('x' | 'c' | 'q' | 'o') if edges.is_empty() => {}
            None if edges.is_empty() => return Ok(layouts),
            None if vertex < vertices => return source.fail(at, "the file ends before the graph's full stop"),
            Some('.') | None => {
                edges.sort_unstable();
                edges.dedup();
                all_vertices += vertices;
                source.admit(at, 0, 0, all_vertices)?;
                layouts.push(graph(
                    source,
                    header,
                    vertices as usize,
                    std::mem::take(&mut edges),
                    counted_from(origin as usize, vertices as usize),
                )?);
                vertex = 0;
            }
            Some(other) => return source.fail(at, format!("expected a vertex, `;` or `.`, found {other:?}")),
        }
    }
}
