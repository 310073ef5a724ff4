//! Graphs in the format of the DIMACS challenges: `p edge 3 2`, then `e 1 2` for each edge, counted from 1.

use fano_core::notice::{Notice, NoticeCode};

use super::assemble::counted_from;
use super::graphs::{LOOP, graph};
use super::source::{Parsed, Source, words};
use crate::names::is_whole_number;

/// Some files have the two numbers without `p edge`.
fn sizes(line: &str) -> Option<[&str; 2]> {
    match words(line).take(5).collect::<Vec<_>>()[..] {
        ["p" | "P", _, vertices, edges] | [vertices, edges] => {
            Some([vertices, edges]).filter(|sizes| sizes.iter().all(|size| is_whole_number(size)))
        }
        _ => None,
    }
}

fn kind(line: &str) -> Option<char> {
    let first = words(line).next().filter(|word| word.len() == 1)?;
    first.chars().next().map(|letter| letter.to_ascii_lowercase())
}

fn is_edge(line: &str) -> bool {
    kind(line) == Some('e')
        && (3..=4).contains(&words(line).take(5).count())
        && words(line).skip(1).take(2).all(is_whole_number)
}

fn without_comments<'s>(source: &'s Source) -> impl Iterator<Item = &'s str> + Clone {
    source.lines().filter(|line| kind(line) != Some('c') && !line.starts_with('%'))
}

pub fn is_graph(source: &Source) -> bool {
    let start: Vec<&str> = without_comments(source).take(30).collect();
    let Some(first_edge) = start.iter().position(|line| is_edge(line)) else { return false };
    let has_sizes = start[..first_edge].iter().any(|line| sizes(line).is_some());
    (has_sizes || start.len() > 2)
        && 3 * start[first_edge..].iter().filter(|line| is_edge(line)).count() > 2 * (start.len() - first_edge)
        && (has_sizes || first_edge == 0)
}

pub fn read(source: &Source) -> Parsed {
    let lines = without_comments(source).filter(|line| kind(line) != Some('n'));
    let head = lines.clone().take_while(|line| !is_edge(line));
    let header = head.clone().filter_map(sizes).last();
    if let Some(title) = head.clone().find(|line| sizes(line).is_none()) {
        source.warn_of_title(title);
    }
    let stated = header.map(|[vertices, edges]| Ok((source.number(vertices)?, source.number(edges)?))).transpose()?;
    let most = stated.map_or(fano_core::limits::MAX_NODES, |stated| stated.0);
    source.admit(header.map_or(source.text(), |header| header[0]), most, 0, 0)?;
    let mut edges = Vec::new();
    for line in lines.skip(head.count()) {
        if !is_edge(line) {
            return source.fail(line, "expected an edge, such as e 1 2");
        }
        let mut ends = [0; 2];
        for (end, word) in ends.iter_mut().zip(words(line).skip(1)) {
            let vertex = source.number(word)?;
            if !(1..=most).contains(&vertex) {
                return source.fail(word, format!("this vertex is out of range: they run from 1 to {most}"));
            }
            *end = vertex as u32 - 1;
        }
        if ends[0] == ends[1] {
            return source.fail(line, LOOP);
        }
        if words(line).nth(3).is_some() {
            source.warn(Notice::new(NoticeCode::DataIgnored, "the edges' weights are not used"));
        }
        edges.push([ends[0].min(ends[1]), ends[0].max(ends[1])]);
        source.admit(line, 0, edges.len() as u64 / 2, 0)?;
    }
    let listed = edges.len() as u64;
    let mut seen = std::collections::HashSet::new();
    edges.retain(|&edge| seen.insert(edge));
    if (edges.len() as u64) < listed {
        source.warn(Notice::new(
            NoticeCode::NotationGuessed,
            "an edge that is listed twice, as in both directions, was read as one symbol",
        ));
    }
    let distinct = edges.len() as u64;
    if let Some(([_, at], (_, count))) = header.zip(stated)
        && ![listed, distinct, 2 * distinct].contains(&count)
    {
        return source.fail(at, format!("the graph should have {count} edges, and has {listed}"));
    }
    let highest = edges.iter().map(|edge| u64::from(edge[1]) + 1).max().unwrap_or(0);
    let vertices = stated.map_or(highest, |stated| stated.0) as usize;
    Ok(vec![graph(source, source.text(), vertices, edges, counted_from(1, vertices))?])
}
