//! `osd tree`, `osd df tree`, `osd dump` and `osd pool ls detail`, as they are printed for people.

use fano_core::notice::{Notice, NoticeCode};
use fano_systems::{Bucket, CephCluster, ClusterFacts, OsdState, Pool};

use crate::FileError;
use crate::names::excerpt;
use crate::read::ceph::NO_OSD;
use crate::read::source::{Source, bare, words};

const STATES: [&str; 4] = ["up", "down", "destroyed", "DNE"];

pub fn is_tree_header(line: &str) -> bool {
    words(line).next() == Some("ID")
        && ["WEIGHT", "TYPE"].iter().all(|heading| words(line).any(|word| word == *heading))
}

fn is_pool(line: &str) -> bool {
    line.starts_with("pool ") && line.contains(" size ") && line.contains(" crush_rule")
}

fn decimal(source: &Source, word: &str) -> Result<f64, FileError> {
    let value = word.parse().ok().filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or_else(|| source.error(word, format!("expected a weight, found {:?}", excerpt(word))))
}

/// Returns whether the file is one of these.
pub fn read(source: &Source, facts: &mut ClusterFacts) -> Result<bool, FileError> {
    if source.text().trim_start().starts_with("# begin crush map") {
        return source.fail(
            source.text(),
            "a decompiled CRUSH map is not read; use `ceph osd tree` and `ceph osd crush rule dump`",
        );
    }
    if let Some(mut lines) = source.lines_from(is_tree_header) {
        let header = lines.next().unwrap_or_default();
        read_tree(source, header, lines, &mut facts.ceph)?;
    } else if source.lines().take(200).any(is_pool) {
        source.lines().try_for_each(|line| read_dump_line(source, line, &mut facts.ceph))?;
    } else {
        return Ok(false);
    }
    Ok(true)
}

/// The word after `key`.
fn value<'s>(line: &'s str, key: &str) -> Option<&'s str> {
    words(line).skip_while(|word| *word != key).nth(1)
}

/// The OSDs of an entry such as `pg_upmap_items 1.2 [0,3]`.
fn numbers_after(source: &Source, line: &str, pgid: &str) -> Result<Vec<u64>, FileError> {
    const MOST: usize = 2 * 255;
    let list = line.split_once(pgid).unwrap_or_default().1.split(['[', ']', ',', ' ', '-', '>']);
    let number = |word| if word == "NONE" { Ok(NO_OSD) } else { source.number(word) };
    list.map(bare).filter(|word| !word.is_empty()).take(MOST).map(number).collect()
}

/// The capacity and the use that `osd df` prints first, each as one cell or as a number and its unit.
fn space<'s>(cells: impl Iterator<Item = &'s str>) -> Option<[u64; 2]> {
    let mut cells = cells.peekable();
    let mut size = || {
        let number = cells.next()?;
        let unit =
            cells.next_if(|cell| cell.ends_with('B') && cell.starts_with(char::is_alphabetic)).unwrap_or_default();
        // Old releases print `931G` for what later ones call GiB.
        let ending = if unit.is_empty() && number.ends_with(['K', 'k', 'M', 'G', 'T', 'P']) { "iB" } else { unit };
        format!("{number}{ending}").parse::<bytesize::ByteSize>().ok().map(|size| size.as_u64())
    };
    Some([size()?, size()?])
}

fn read_dump_line(source: &Source, line: &str, ceph: &mut CephCluster) -> Result<(), FileError> {
    let mut first_words = words(line);
    let first = first_words.next().unwrap_or_default();
    let second = first_words.next().unwrap_or_default();
    match first {
        "pool" => {
            // A pool's name is in quotes, and could hold any of the keys.
            let settings = line.rsplit_once("' ").map_or(line, |(_, settings)| settings);
            let optional = |key: &str| value(settings, key).map(|word| source.number(word)).transpose();
            let needed =
                |key: &str| optional(key)?.ok_or_else(|| source.error(line, format!("this pool has no {key}")));
            let mut pool = Pool::default();
            pool.size = needed("size")?.min(255) as usize;
            pool.min_size = needed("min_size")? as usize;
            pool.rule = optional("crush_ruleset")?.map_or_else(|| needed("crush_rule"), Ok)?;
            pool.pg_num = Some(needed("pg_num")? as usize);
            // These are printed only while they differ from the present numbers.
            let is_changing =
                ["pg_num_target", "pgp_num_target", "pg_num_pending"].iter().any(|key| value(settings, key).is_some());
            pool.pg_num_target =
                optional("pg_num_target")?.map(|target| target as usize).or(pool.pg_num).filter(|_| is_changing);
            pool.name = line.split_once('\'').and_then(|(_, rest)| rest.rsplit_once("' ")).unwrap_or_default().0.into();
            pool.stripe_width = optional("stripe_width")?.unwrap_or(0) as usize;
            pool.erasure_profile =
                settings.starts_with("erasure").then(|| value(settings, "profile").unwrap_or_default().into());
            ceph.pools.insert(source.number(second)?, pool);
        }
        "pg_upmap" => ceph.upmaps_of(second).osds = numbers_after(source, line, second)?,
        "pg_upmap_items" => {
            let numbers = numbers_after(source, line, second)?;
            let (items, []) = numbers.as_chunks() else { return source.fail(line, "expected pairs of OSDs") };
            ceph.upmaps_of(second).items = items.to_vec();
            ceph.remapped.insert(second.into());
        }
        "pg_upmap_primary" => {
            ceph.upmaps_of(second).primary = numbers_after(source, line, second)?.first().copied();
            ceph.takes_primaries = true;
        }
        "require_min_compat_client" => ceph.set_oldest_client(second),
        "nearfull_ratio" => ceph.full_ratios.nearfull = decimal(source, second)?,
        "backfillfull_ratio" => ceph.full_ratios.backfillfull = decimal(source, second)?,
        _ => {
            if let Some(id) = first.strip_prefix("osd.") {
                let reweight = value(line, "weight").ok_or_else(|| source.error(line, "this OSD has no weight"))?;
                let state = OsdState { is_up: second == "up", reweight: decimal(source, reweight)? };
                let id = source.number(id)? as i64;
                ceph.add_state(id, state);
                // Only `osd dump` has such lines, and it lists all the upmaps.
                ceph.upmaps.get_or_insert_default();
                let condition = ceph.conditions.entry(id).or_default();
                condition.flag(words(line));
                let affinity = value(line, "primary_affinity").map(|word| decimal(source, word)).transpose()?;
                condition.primary_affinity = affinity.or(Some(1.0));
            }
        }
    }
    admit(source, line, ceph)
}

/// No cluster has more buckets, pools or remapped groups than a layout may have chunks.
fn admit(source: &Source, line: &str, ceph: &CephCluster) -> Result<(), FileError> {
    let entries = ceph.tree.len().max(ceph.pools.len()).max(ceph.upmaps.as_ref().map_or(0, |upmaps| upmaps.len()));
    source.admit(line, ceph.osds.len() as u64, entries as u64, 0)
}

/// A bucket whose entries may still follow.
struct Open {
    id: i64,
    /// How far right its type stands.
    indent: usize,
    weight: f64,
    weight_found: f64,
    entries: usize,
}

/// Where a word of `line` starts in the file's own line, which may have had blanks in front.
fn indent_of(source: &Source, line: &str, word: &str) -> usize {
    let whole = crate::read::delimited::untrimmed(source, line);
    word.as_ptr().addr() - whole.as_ptr().addr()
}

fn close(source: &Source, at: &str, bucket: Open) -> Result<(), FileError> {
    if bucket.entries == 0 && bucket.weight > 0.0 {
        return source.fail(at, "a bucket above has a weight and no entries, so the tree has lost its indentation or its end; use `ceph osd tree -f json`");
    }
    if (bucket.weight - bucket.weight_found).abs() > 0.01 * bucket.weight.max(1.0) {
        source.warn(Notice::new(
            NoticeCode::ReadingDoubted,
            format!(
                "the entries of bucket {} weigh {:.2}, and it weighs {:.2}; is the tree whole?",
                bucket.id, bucket.weight_found, bucket.weight
            ),
        ));
    }
    Ok(())
}

fn read_tree<'s>(
    source: &'s Source,
    header: &str,
    lines: impl Iterator<Item = &'s str>,
    ceph: &mut CephCluster,
) -> Result<(), FileError> {
    // `osd df tree` has the name last, and the reweight right after the weight.
    let is_name_last = words(header).last() == Some("NAME");
    let has_reweight = words(header).any(|word| word == "REWEIGHT");
    let mut open: Vec<Open> = Vec::new();
    let mut last_line = header;
    for line in lines.take_while(|line| !line.starts_with("TOTAL")) {
        last_line = line;
        let cells: Vec<&str> = words(line).collect();
        let damaged = || source.error(line, "expected a bucket or an OSD of the tree");
        let id: i64 = cells.first().and_then(|id| id.parse().ok()).ok_or_else(damaged)?;
        let weight_at = if cells.get(1).is_some_and(|cell| cell.parse::<f64>().is_ok()) { 1 } else { 2 };
        let weight = decimal(source, cells.get(weight_at).ok_or_else(damaged)?)?;
        let name_at = if is_name_last { cells.len() - 1 } else { weight_at + 1 + usize::from(id < 0) };
        let name = *cells.get(name_at).filter(|name| (id < 0) != name.starts_with("osd.")).ok_or_else(damaged)?;
        let first_word = if id < 0 { cells[name_at - 1] } else { name };
        let indent = indent_of(source, line, first_word);
        while let Some(bucket) = open.pop_if(|bucket| bucket.indent >= indent) {
            close(source, line, bucket)?;
        }
        if let Some(parent) = open.last_mut() {
            parent.weight_found += weight;
            parent.entries += 1;
            ceph.tree.entry(parent.id).and_modify(|parent| parent.children.push(id));
        }
        let mut bucket = Bucket::default();
        bucket.name = name.into();
        if id < 0 {
            bucket.kind = first_word.into();
            open.push(Open { id, indent, weight, weight_found: 0.0, entries: 0 });
        } else {
            let state = cells[weight_at..].iter().position(|cell| STATES.contains(cell)).map(|at| weight_at + at);
            let reweight_at = if is_name_last { weight_at + 1 } else { name_at + 2 };
            let reweight =
                if has_reweight { decimal(source, cells.get(reweight_at).ok_or_else(damaged)?)? } else { 1.0 };
            ceph.add_state(id, OsdState { is_up: state.is_none_or(|at| cells[at] == "up"), reweight });
            let condition = ceph.conditions.entry(id).or_default();
            let after_reweight = || cells.iter().copied().skip(reweight_at + 1);
            if let Some([capacity, used]) = space(after_reweight()).filter(|_| is_name_last) {
                (condition.capacity, condition.used) = (Some(capacity), Some(used));
            } else if let Some(affinity) = after_reweight().next().filter(|_| has_reweight && !is_name_last) {
                condition.primary_affinity = Some(decimal(source, affinity)?);
            }
            bucket.kind = "osd".into();
            bucket.device_class = if weight_at == 2 { cells[1].into() } else { String::new() };
            bucket.weight = Some(weight);
        }
        if !name.contains('~') {
            ceph.tree.insert(id, bucket);
        }
        admit(source, line, ceph)?;
    }
    open.into_iter().rev().try_for_each(|bucket| close(source, last_line, bucket))?;
    if ceph.osds.is_empty() { source.fail(header, "the file lists no nodes") } else { Ok(()) }
}
