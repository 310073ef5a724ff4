//! A plan, read back to see what has become of it.

use std::collections::HashSet;

use fano_cluster::Placement;
use fano_cluster::internal::{Expected, PlannedStep};
use serde::Deserialize;

use super::limits::BySymbol;
use super::source::{Source, words};
use super::{ReadOptions, json, read_placements};
use crate::FileError;
use crate::three_fs::Target;

/// What a plan's answer has beside its placement.
#[derive(Deserialize, Default)]
#[serde(default)]
struct Answer {
    /// Only a plan's answer has it.
    method: Option<String>,
    moves: BySymbol<Step>,
    added: BySymbol<Step>,
    #[serde(alias = "changedChunks")]
    changed_chunks: BySymbol<String>,
}

#[derive(Deserialize)]
struct Step {
    chunk: String,
    from: Option<String>,
    #[serde(alias = "node")]
    to: String,
}

fn is_command(line: &str) -> bool {
    line.starts_with("ceph osd ") || line.starts_with("update-chain ")
}

/// From a file that a plan was written as, or from its answer as JSON. An empty file asks for nothing.
pub fn read_plan(bytes: &[u8], options: &ReadOptions) -> Result<Vec<PlannedStep>, FileError> {
    if super::decode(bytes, options.encoding.as_deref())?.0.trim().is_empty() {
        return Ok(Vec::new());
    }
    let source = Source::new(bytes, options)?;
    if source.lines().take(200).any(is_command) {
        return of_commands(&source);
    }
    let answer: Answer = json::start(&source).and_then(|_| json::parse(&source).ok()).unwrap_or_default();
    let placement = read_placements(bytes, options)?.placements.pop().expect("a file has a placement");
    if answer.method.is_none() {
        return Ok(of_chunks(&placement, |_| true));
    }
    let copies = answer.moves.0.into_iter().chain(answer.added.0);
    let mut steps: Vec<PlannedStep> =
        copies.map(|Step { chunk, from, to }| PlannedStep { chunk, expected: Expected::Copy { from, to } }).collect();
    let mut others: HashSet<String> = answer.changed_chunks.0.into_iter().collect();
    steps.iter().for_each(|step| _ = others.remove(&step.chunk));
    steps.extend(of_chunks(&placement, |name| others.contains(name)));
    Ok(steps)
}

fn of_chunks(placement: &Placement, is_wanted: impl Fn(&str) -> bool) -> Vec<PlannedStep> {
    let step = |chunk| PlannedStep {
        chunk: placement.chunk_name(chunk).into(),
        expected: Expected::Holders(placement.holders(chunk).map(|node| placement.node_name(node).into()).collect()),
    };
    let chunks = placement.chunks().inspect(|_| fano_core::checkpoint(64));
    chunks.filter(|&chunk| is_wanted(&placement.chunk_name(chunk))).map(step).collect()
}

fn of_commands(source: &Source) -> Result<Vec<PlannedStep>, FileError> {
    const MOST_WORDS: usize = 1000;
    let node = |word: &&str| Ok(source.number(word.strip_prefix("osd.").unwrap_or(word))?.to_string());
    let mut steps: Vec<PlannedStep> = Vec::new();
    let mut copies = 0;
    for line in source.lines().filter(|line| is_command(line)) {
        let cells: Vec<&str> = words(line).take(MOST_WORDS).collect();
        copies += cells.len() as u64;
        source.admit(line, 0, steps.len() as u64, copies / 2)?;
        let (chunk, expected) = match cells[..] {
            [_, _, "pg-upmap", pgid, ref osds @ ..] if !osds.is_empty() => {
                // The entries that it replaces are removed just before it.
                steps.pop_if(|last| last.chunk == pgid && last.expected == Expected::NoRemapping);
                (pgid, vec![Expected::Holders(osds.iter().map(node).collect::<Result<_, FileError>>()?)])
            }
            [_, _, "pg-upmap-items", pgid, ref osds @ ..] if !osds.is_empty() && osds.len() % 2 == 0 => {
                let copy = |pair: &[&str]| Ok(Expected::Copy { from: Some(node(&pair[0])?), to: node(&pair[1])? });
                (pgid, osds.chunks(2).map(copy).collect::<Result<_, FileError>>()?)
            }
            [_, _, "pg-upmap-primary", pgid, ref osd] => (pgid, vec![Expected::Leader(node(osd)?)]),
            [_, _, "rm-pg-upmap-items", pgid] => (pgid, vec![Expected::NoRemapping]),
            [_, _, "rm-pg-upmap" | "rm-pg-upmap-primary", _] | ["update-chain", "-m", "remove", _, _] => continue,
            ["update-chain", "-m", "add", chain, target] => {
                let target = Target::from_id(source.number(target)?)
                    .ok_or_else(|| source.error(target, "this is no target id"))?;
                (chain, vec![Expected::Copy { from: None, to: target.node.to_string() }])
            }
            _ => return source.fail(line, "this is no command that a plan has, or it is cut short"),
        };
        steps.extend(expected.into_iter().map(|expected| PlannedStep { chunk: chunk.into(), expected }));
    }
    Ok(steps)
}
