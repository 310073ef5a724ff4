//! 3FS chain tables.

use std::cell::Cell;
use std::collections::{BTreeSet, HashMap};

use fano_core::notice::{Control, Notice, NoticeCode};

use super::assemble::Chains;
use super::source::{Parsed, Source, words};
use crate::FileError;
use crate::three_fs::Target;

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Chain,
    Target,
    Other,
}

fn cells_of(line: &str) -> impl Iterator<Item = &str> {
    line.split([',', ';', '\t']).map(|cell| cell.trim().trim_matches('"').trim())
}

fn column(heading: &str) -> Column {
    let letters = || heading.chars().filter(|c| c.is_alphabetic()).map(|c| c.to_ascii_lowercase());
    let known = [("chainid", Column::Chain), ("targetid", Column::Target)];
    known.into_iter().find(|(name, _)| letters().eq(name.chars())).map_or(Column::Other, |known| known.1)
}

/// The columns, if this is the header of a table of chains with their targets.
fn columns_of(line: &str) -> Option<Vec<Column>> {
    let has = |wanted| cells_of(line).any(|cell| column(cell) == wanted);
    (has(Column::Chain) && has(Column::Target)).then(|| cells_of(line).map(column).collect())
}

pub fn is_three_fs(line: &str) -> bool {
    words(line).next().is_some_and(|word| word.eq_ignore_ascii_case("chainid") || word == "create-target")
        || columns_of(line).is_some()
}

/// A chain's line, its id and its targets.
pub type Chain<'s> = (&'s str, u64, Vec<Target>);

/// From `generated_chains.csv` or `create_target_cmd.txt`.
pub fn chains_of_three_fs<'s>(source: &'s Source) -> Result<Vec<Chain<'s>>, FileError> {
    let copies = Cell::new(0);
    let target = |word: &str| {
        copies.update(|copies| copies + 1);
        Target::from_id(source.number(word)?)
            .ok_or_else(|| source.error(word, "this is no target id: its disk and index count from 1"))
    };
    let mut chains: Vec<Chain> = Vec::new();
    let (mut position, mut columns) = (HashMap::new(), None);
    for line in source.body("the header ChainId,TargetId or a create-target command", is_three_fs)? {
        let mut cells = words(line);
        match cells.next() {
            Some("create-target") => {
                let value = |flag: &str| {
                    words(line)
                        .skip_while(|word| *word != flag)
                        .nth(1)
                        .ok_or_else(|| source.error(line, format!("the command has no {flag}")))
                };
                let chain = source.number(value("--chain-id")?)?;
                let at = *position.entry(chain).or_insert(chains.len());
                if at == chains.len() {
                    chains.push((line, chain, Vec::new()));
                }
                chains[at].2.push(target(value("--target-id")?)?);
            }
            Some(only) if column(only) == Column::Chain && cells.clone().next().is_none() => {
                return source.fail(line, "a chain table lists chains without their targets; use generated_chains.csv or create_target_cmd.txt");
            }
            _ if is_three_fs(line) => columns = columns_of(line),
            first => {
                let (chain, targets): (_, Vec<&str>) = match &columns {
                    Some(columns) => {
                        // Cells past the header are further targets.
                        let kinds = || columns.iter().copied().chain(std::iter::repeat(Column::Target));
                        let under = |wanted| {
                            cells_of(line)
                                .zip(kinds())
                                .filter(move |&(cell, kind)| kind == wanted && !cell.is_empty())
                                .map(|pair| pair.0)
                        };
                        (under(Column::Chain).next(), under(Column::Target).collect())
                    }
                    None => (first, cells.collect()),
                };
                chains.push((
                    line,
                    source.number(chain.unwrap_or(line))?,
                    targets.into_iter().map(target).collect::<Result<_, _>>()?,
                ))
            }
        }
        source.admit(line, 0, chains.len() as u64, copies.get())?;
    }
    Ok(chains)
}

pub fn read(source: &Source) -> Parsed {
    let (mut chains, mut disks) = (Chains::default(), BTreeSet::new());
    for (line, id, targets) in chains_of_three_fs(source)? {
        let disk = targets.first().ok_or_else(|| source.error(line, "this chain has no targets"))?.disk;
        disks.insert(disk);
        if source.options.disk.is_none_or(|wanted| wanted == disk) {
            chains.push(source, line, id.to_string(), &targets.iter().map(|target| target.node).collect::<Vec<_>>())?;
        }
    }
    let range = format!("{} to {}", disks.first().unwrap_or(&0), disks.last().unwrap_or(&0));
    match source.options.disk {
        Some(disk) if chains.is_empty() => {
            return source.fail(source.text(), format!("there is no disk {disk} here; the disks are {range}"));
        }
        None if disks.len() > 1 => source.warn(
            Notice::new(NoticeCode::ReadTogether, format!("the chains of disks {range} were read together"))
                .with_remedy("{} picks one", [Control::Disk]),
        ),
        _ => {}
    }
    Ok(vec![chains.finish(source)?])
}
