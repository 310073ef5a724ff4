//! Ceph: crushtool's mappings, osdmaptool's dump, `pg dump` and `pg ls` as JSON or text, and `pg-upmap` commands.

mod state;

use std::borrow::Cow;
use std::collections::BTreeMap;

use fano_cluster::Placement;
use fano_core::notice::{Control, Notice, NoticeCode};
use serde::Deserialize;
use serde::de::IgnoredAny;

use self::state::{Report, is_state};
use super::assemble::Chains;
use super::cluster::is_tree_header;
use super::json;
use super::limits::{AtMost, ByNode, BySymbol};
use super::source::{Source, bare, words};
use crate::FileError;
use crate::names::{excerpt, is_pgid, some_of};

/// Stands where CRUSH found no OSD.
pub const NO_OSD: u64 = 2_147_483_647;

/// Commands that give no mapping, with what they give.
const COMMANDS: [(&str, &str); 2] = [
    ("ceph osd pg-upmap-items", "pg-upmap-items commands give changes, not the whole mapping"),
    ("ceph osd pg-upmap-primary", "pg-upmap-primary commands give changes, not the whole mapping"),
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
    let is_one = |(start, _): &&(&str, &str)| source.lines().take(200).any(|line| line.starts_with(start));
    let map = source
        .text()
        .trim_start()
        .starts_with("# begin crush map")
        .then_some("a CRUSH map gives rules, not the mapping");
    COMMANDS.iter().find(is_one).map(|known| known.1).or(map).or(tree)
}

pub fn is_text(source: &Source) -> bool {
    source.lines().take(200).any(|line| is_mapping(line) || is_table_header(line)) || other_file(source).is_some()
}

/// The placement groups of a pool that a file lists.
#[derive(Default)]
struct Listed {
    count: u64,
    /// They are numbered from 0 without a gap, so the pool has at least this many.
    at_least: u64,
}

struct Groups<'s> {
    source: &'s Source<'s>,
    chains: Chains<'s>,
    pools: BTreeMap<u64, Listed>,
    moving: usize,
    with_hidden_stale_copies: usize,
}

impl<'s> Groups<'s> {
    /// Returns whether its pool is to be read.
    fn push(&mut self, at: &'s str, pool: u64, name: &str, osds: &[u64]) -> Result<bool, FileError> {
        self.pools.entry(pool).or_default();
        self.source.admit(at, osds.len() as u64, self.pools.len() as u64, 0)?;
        if self.source.options.pool.is_some_and(|wanted| wanted != pool) {
            return Ok(false);
        }
        let holders: Vec<u64> = osds.iter().copied().filter(|&osd| osd != NO_OSD).collect();
        self.chains.push(self.source, at, name.into(), &holders)?;
        let mut holes = (0..).zip(osds).filter(|&(_, &osd)| osd == NO_OSD);
        holes.try_for_each(|(position, _)| self.chains.leave_vacant(self.source, at, position))?;
        Ok(true)
    }

    fn push_pgid(&mut self, at: &'s str, pgid: &str, up: &[u64], report: Option<Report>) -> Result<(), FileError> {
        let parts = pgid.split_once('.').filter(|_| is_pgid(pgid));
        let Some((Ok(pool), seed)) = parts.map(|(pool, seed)| (pool.parse(), seed)) else {
            return self.source.fail(at, format!("{:?} is no placement group id, such as 1.2f", excerpt(pgid)));
        };
        let (true, Some(report)) = (self.push(at, pool, pgid, up)?, report) else { return Ok(()) };
        if !report.state.is_empty() {
            let listed = self.pools.entry(pool).or_default();
            listed.count += 1;
            listed.at_least = listed.at_least.max(u32::from_str_radix(seed, 16).map_or(0, |seed| u64::from(seed) + 1));
        }
        self.source.admit(at, report.acting.len() as u64, 0, 0)?;
        report.bytes.into_iter().for_each(|bytes| self.chains.set_bytes(bytes));
        self.with_hidden_stale_copies += usize::from(report.hides_stale_copies());
        let Some(state) = report.chunk_state(up) else { return Ok(()) };
        self.moving += usize::from(!state.is_unsettled && report.acting != up);
        self.chains.set_state(self.source, at, state)
    }

    fn warn(&self) {
        let source = self.source;
        if let moving @ 1.. = self.moving {
            let message =
                format!("{moving} placement group(s) are on their way from their `acting` to their `up` sets");
            source.warn(Notice::new(NoticeCode::MovesUnderWay, message));
        }
        if let count @ 1.. = self.with_hidden_stale_copies {
            let message = format!(
                "{count} placement group(s) are recovering, and were assumed to have no whole copy to spare; \
                 `ceph pg dump -f json` says which copies are whole"
            );
            source.warn(Notice::new(NoticeCode::StateAssumed, message));
        }
        for (pool, Listed { count, at_least }) in self.pools.iter().filter(|(_, listed)| listed.count < listed.at_least)
        {
            let message = format!("pool {pool} has at least {at_least} placement groups, and the file lists {count}");
            source.warn(Notice::new(NoticeCode::ReadingDoubted, message));
        }
        if source.options.pool.is_none() && self.pools.len() > 1 {
            let message = format!("the pools {} were read together", some_of(self.pools.keys()));
            source.warn(Notice::new(NoticeCode::ReadTogether, message).with_remedy("{} picks one", [Control::Pool]));
        }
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

    /// A row of `pg dump` or `pg ls`, whose first two lists are `up` and `acting`.
    fn read_row(&mut self, line: &'s str, size_columns: &[usize]) -> Result<(), FileError> {
        let (up, rest) = self.bracketed(line)?;
        let (acting, _) = self.bracketed(rest)?;
        let state = words(&line[..line.len() - rest.len()]).find(|word| is_state(word)).unwrap_or_default();
        let size = |&column: &usize| words(line).nth(column).and_then(|cell| self.source.number(cell).ok());
        let bytes = size_columns.iter().map(size).reduce(|sum, more| Some(sum?.saturating_add(more?))).flatten();
        let report = Report { state, acting: &acting, without_missing: None, bytes };
        self.push_pgid(line, words(line).next().unwrap_or_default(), &up, Some(report))
    }

    fn read_entry(&mut self, text: &'s str, entry: Group<'s>) -> Result<(), FileError> {
        let at = if let Cow::Borrowed(at) = entry.pgid { at } else { text };
        let osd = |Shard(osd)| osd;
        let report = Report {
            state: &entry.state,
            bytes: entry.stat_sum.and_then(|sum| Some(sum.num_bytes?.saturating_add(sum.num_omap_bytes).max(0) as u64)),
            acting: &entry.acting.as_ref().unwrap_or(&entry.up).0,
            without_missing: entry.avail_no_missing.map(|shards| shards.0.into_iter().map(osd).collect()),
        };
        self.push_pgid(at, &entry.pgid, &entry.up.0, Some(report))
    }

    fn read_line(&mut self, line: &'s str) -> Result<(), FileError> {
        let source = self.source;
        let Some((head, _)) = line.split_once('[') else {
            return match words(line).take(4).collect::<Vec<_>>()[..] {
                [_, _, "pg-upmap", pgid] => {
                    self.push_pgid(line, pgid, &self.osds(line.split_once(pgid).unwrap_or_default().1)?, None)
                }
                [_, _, "rm-pg-upmap-items" | "rm-pg-upmap-primary", _] => Ok(()),
                _ => source.fail(line, "expected a list of OSDs in brackets, or `ceph osd pg-upmap PGID OSD…`"),
            };
        };
        let (list, _) = self.bracketed(line)?;
        match words(head).collect::<Vec<_>>()[..] {
            [pgid] => self.push_pgid(line, pgid, &list, None),
            [_, _, rule, _, input] => self.push(line, source.number(rule)?, input, &list).map(drop),
            _ => source.fail(line, "expected a line such as `CRUSH rule 0 x 5 [0,9,4]`"),
        }
    }
}

#[derive(Deserialize)]
struct Dump<'s> {
    #[serde(borrow, alias = "pgmap")]
    pg_map: Option<Box<Dump<'s>>>,
    #[serde(borrow, default)]
    pg_stats: BySymbol<Group<'s>>,
    pg_ready: Option<bool>,
    /// Only `ceph report` has it.
    osdmap: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Group<'s> {
    #[serde(borrow)]
    pgid: Cow<'s, str>,
    up: ByNode<u64>,
    acting: Option<ByNode<u64>>,
    #[serde(borrow, default)]
    state: Cow<'s, str>,
    avail_no_missing: Option<ByNode<Shard>>,
    stat_sum: Option<Sums>,
}

/// Ceph's counts can go below 0 for a while.
#[derive(Deserialize)]
struct Sums {
    num_bytes: Option<i64>,
    #[serde(default)]
    num_omap_bytes: i64,
}

/// The OSD of `"3"`, of `3`, or of `"3(1)"` for a shard.
#[derive(Deserialize)]
#[serde(try_from = "Box<serde_json::value::RawValue>")]
struct Shard(u64);

impl TryFrom<Box<serde_json::value::RawValue>> for Shard {
    type Error = &'static str;

    fn try_from(value: Box<serde_json::value::RawValue>) -> Result<Self, Self::Error> {
        let osd = value.get().trim_matches('"').split('(').next().unwrap_or_default();
        osd.parse().map(Self).map_err(|_| "expected an OSD, such as \"3\" or \"3(1)\"")
    }
}

fn json_entries<'s>(source: &'s Source, text: &'s str) -> Result<Vec<Group<'s>>, FileError> {
    if text.starts_with('[') {
        return Ok(json::parse::<BySymbol<Group>>(source)?.0);
    }
    let dump: Dump = json::parse(source)?;
    if dump.pg_ready == Some(false) {
        let message =
            "the dump is not settled: it has `pg_ready` false, so the manager had not yet heard from all OSDs";
        source.warn(Notice::new(NoticeCode::Unsettled, message));
    }
    let AtMost(entries) = dump.pg_map.map_or(dump.pg_stats, |map| map.pg_stats);
    if entries.is_empty() && dump.osdmap.is_some() {
        let error = source.error(text, "this report describes the cluster, and lists no placement groups");
        return Err(error.with_remedy("give it as {}, beside the output of `ceph pg dump -f json`", [Control::Cluster]));
    }
    Ok(entries)
}

pub fn read(source: &Source) -> Result<Placement, FileError> {
    let mut groups =
        Groups { source, chains: Chains::default(), pools: BTreeMap::new(), moving: 0, with_hidden_stale_copies: 0 };
    if let Some(what) = other_file(source) {
        return source.fail(
            source.text(),
            format!("{what}; use the output of `ceph pg dump -f json` or `osdmaptool --test-map-pgs-dump`"),
        );
    }
    if let Some(text) = json::start(source) {
        json_entries(source, text)?.into_iter().try_for_each(|entry| groups.read_entry(text, entry))?;
    } else if let Some(header) = source.lines().take(200).find(|line| is_table_header(line)) {
        let column =
            |heading: &str| words(header).position(|word| word.trim_end_matches('*').eq_ignore_ascii_case(heading));
        let size_columns = Vec::from_iter(["BYTES", "OMAP_BYTES"].into_iter().map_while(column));
        source
            .lines()
            .filter(|line| words(line).next().is_some_and(is_pgid))
            .try_for_each(|row| groups.read_row(row, &size_columns))?;
    } else {
        // A line cut short must not pass for the text between the mappings.
        let is_cut = |line: &str| words(line).next().is_some_and(|word| is_pgid(word) || word == "CRUSH");
        source.lines().filter(|line| is_mapping(line) || is_cut(line)).try_for_each(|line| groups.read_line(line))?;
    }
    if let Some(pool) = source.options.pool.filter(|_| groups.chains.is_empty()) {
        let pools = some_of(groups.pools.keys());
        return source.fail(source.text(), format!("there is no pool {pool} here; the pools are {pools}"));
    }
    groups.warn();
    Ok(fano_systems::by_pools(groups.chains.finish(source)?))
}
