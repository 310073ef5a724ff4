//! Ceph: crushtool's mappings, osdmaptool's dump, `pg dump` and `pg ls` as JSON or text, and `pg-upmap` commands.

use std::borrow::Cow;
use std::collections::BTreeSet;

use fano_core::notice::{Control, Notice, NoticeCode};
use serde::Deserialize;

use super::assemble::Chains;
use super::cluster::is_tree_header;
use super::json;
use super::limits::{AtMost, ByNode, BySymbol};
use super::source::{Parsed, Source, bare, words};
use crate::FileError;
use crate::names::{excerpt, is_pgid, some_of};

/// Stands where CRUSH found no OSD.
const NO_OSD: u64 = 2_147_483_647;

/// Files that Ceph's tools write beside the layout, with what they are.
const NOT_LAYOUTS: [(&str, &str); 2] = [
    ("ceph osd pg-upmap-items", "pg-upmap-items commands give changes, not the whole mapping"),
    ("# begin crush map", "a CRUSH map gives rules, not the mapping"),
];

fn is_dump_line(line: &str) -> bool {
    line.split_once('[').is_some_and(|(pgid, _)| is_pgid(bare(pgid)))
}

fn is_mapping(line: &str) -> bool {
    let starts_with = |prefix: [&str; 2]| words(line).take(2).map(str::to_lowercase).eq(prefix);
    starts_with(["crush", "rule"]) || starts_with(["ceph", "osd"]) || is_dump_line(line)
}

fn is_table_header(line: &str) -> bool {
    let has = |heading: &str| words(line).any(|word| word.eq_ignore_ascii_case(heading));
    (has("PG") || has("PG_STAT")) && has("UP") && has("ACTING")
}

/// What a file is, if it is one that Ceph's tools write beside the layout.
fn other_file(source: &Source) -> Option<&'static str> {
    let tree = source.lines_from(is_tree_header).map(|_| "an OSD tree gives racks, not the mapping");
    NOT_LAYOUTS.iter().find(|(start, _)| source.text().trim_start().starts_with(start)).map(|known| known.1).or(tree)
}

pub fn is_text(source: &Source) -> bool {
    source.lines().take(200).any(|line| is_mapping(line) || is_table_header(line)) || other_file(source).is_some()
}

fn warn_of_moving(source: &Source, moving: usize) {
    if moving > 0 {
        source.warn(Notice::new(
            NoticeCode::MovesUnderWay,
            format!("{moving} placement group(s) are not yet where they are mapped; their `up` sets were read"),
        ));
    }
}

struct Groups<'s> {
    source: &'s Source<'s>,
    chains: Chains<'s>,
    pools: BTreeSet<u64>,
}

impl<'s> Groups<'s> {
    fn push(&mut self, at: &'s str, pool: u64, name: &str, osds: Vec<u64>) -> Result<(), FileError> {
        self.pools.insert(pool);
        self.source.admit(at, osds.len() as u64, self.pools.len() as u64, 0)?;
        if self.source.options.pool.is_some_and(|wanted| wanted != pool) {
            return Ok(());
        }
        let holders: Vec<u64> = osds.iter().copied().filter(|&osd| osd != NO_OSD).collect();
        self.chains.push(self.source, at, name.into(), &holders)?;
        let mut holes = (0..).zip(osds).filter(|&(_, osd)| osd == NO_OSD);
        holes.try_for_each(|(position, _)| self.chains.leave_vacant(self.source, at, position))
    }

    fn push_pgid(&mut self, at: &'s str, pgid: &str, osds: Vec<u64>) -> Result<(), FileError> {
        let pool = pgid.split_once('.').and_then(|(pool, _)| pool.parse().ok()).filter(|_| is_pgid(pgid));
        self.push(
            at,
            pool.ok_or_else(|| {
                self.source.error(at, format!("{:?} is no placement group id, such as 1.2f", excerpt(pgid)))
            })?,
            pgid,
            osds,
        )
    }

    fn osds(&self, list: &str) -> Result<Vec<u64>, FileError> {
        let osd = |word: &str| match word {
            "NONE" => Ok(NO_OSD),
            _ => self.source.number(word.strip_prefix("osd.").unwrap_or(word)),
        };
        words(list).map(osd).collect()
    }

    /// The first list in brackets, and the text after it.
    fn bracketed<'t>(&self, text: &'t str) -> Result<(Vec<u64>, &'t str), FileError> {
        let (_, opened) =
            text.split_once('[').ok_or_else(|| self.source.error(text, "expected a list of OSDs in brackets"))?;
        let (list, rest) =
            opened.split_once(']').ok_or_else(|| self.source.error(opened, "this list of OSDs is never closed"))?;
        Ok((self.osds(list)?, rest))
    }

    /// A row of `pg dump` or `pg ls`, whose first two lists are `up` and `acting`. Returns whether they differ.
    fn read_row(&mut self, line: &'s str) -> Result<bool, FileError> {
        let (up, rest) = self.bracketed(line)?;
        let is_moving = self.bracketed(rest)?.0 != up;
        self.push_pgid(line, words(line).next().unwrap_or_default(), up)?;
        Ok(is_moving)
    }

    fn read_line(&mut self, line: &'s str) -> Result<(), FileError> {
        let source = self.source;
        let Some((head, _)) = line.split_once('[') else {
            return match words(line).take(4).collect::<Vec<_>>()[..] {
                [_, _, "pg-upmap", pgid] => {
                    self.push_pgid(line, pgid, self.osds(line.split_once(pgid).unwrap_or_default().1)?)
                }
                [_, _, "rm-pg-upmap-items", _] => Ok(()),
                _ => source.fail(line, "expected a list of OSDs in brackets, or `ceph osd pg-upmap PGID OSD…`"),
            };
        };
        let (list, _) = self.bracketed(line)?;
        match words(head).collect::<Vec<_>>()[..] {
            [pgid] => self.push_pgid(line, pgid, list),
            [_, _, rule, _, input] => self.push(line, source.number(rule)?, input, list),
            _ => source.fail(line, "expected a line such as `CRUSH rule 0 x 5 [0,9,4]`"),
        }
    }
}

#[derive(Deserialize)]
struct Dump<'s> {
    #[serde(borrow)]
    pg_map: Option<Box<Dump<'s>>>,
    #[serde(borrow, default)]
    pg_stats: BySymbol<Group<'s>>,
}

#[derive(Deserialize)]
struct Group<'s> {
    #[serde(borrow)]
    pgid: Cow<'s, str>,
    up: ByNode<u64>,
    acting: Option<ByNode<u64>>,
}

pub fn read(source: &Source) -> Parsed {
    let mut groups = Groups { source, chains: Chains::default(), pools: BTreeSet::new() };
    if let Some(what) = other_file(source) {
        return source.fail(
            source.text(),
            format!("{what}; use the output of `ceph pg dump -f json` or `osdmaptool --test-map-pgs-dump`"),
        );
    }
    if let Some(text) = json::start(source) {
        let AtMost(stats) = if text.starts_with('[') {
            json::parse(source)?
        } else {
            json::parse::<Dump>(source).map(|dump| dump.pg_map.map_or(dump.pg_stats, |map| map.pg_stats))?
        };
        let is_moving = |group: &&Group| group.acting.as_ref().is_some_and(|acting| *acting != group.up);
        warn_of_moving(source, stats.iter().filter(is_moving).count());
        for Group { pgid, up, .. } in stats {
            groups.push_pgid(if let Cow::Borrowed(at) = pgid { at } else { text }, &pgid, up.0)?;
        }
    } else if source.lines().take(200).any(is_table_header) {
        let mut moving = 0;
        for row in source.lines().filter(|line| words(line).next().is_some_and(is_pgid)) {
            moving += usize::from(groups.read_row(row)?);
        }
        warn_of_moving(source, moving);
    } else {
        // A line cut short must not pass for the text between the mappings.
        let is_cut = |line: &str| words(line).next().is_some_and(|word| is_pgid(word) || word == "CRUSH");
        source.lines().filter(|line| is_mapping(line) || is_cut(line)).try_for_each(|line| groups.read_line(line))?;
    }
    let pools = some_of(groups.pools.iter());
    match source.options.pool {
        Some(pool) if groups.chains.is_empty() => {
            return source.fail(source.text(), format!("there is no pool {pool} here; the pools are {pools}"));
        }
        None if groups.pools.len() > 1 => source.warn(
            Notice::new(NoticeCode::ReadTogether, format!("the pools {pools} were read together"))
                .with_remedy("{} picks one", [Control::Pool]),
        ),
        _ => {}
    }
    Ok(vec![groups.chains.finish(source)?])
}
