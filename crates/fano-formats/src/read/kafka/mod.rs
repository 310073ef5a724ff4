//! Kafka: reassignments, `kafka-topics --describe`, `kcat -L` and `rpk topic describe`.

mod from_json;
mod from_text;
mod listing;

use std::collections::HashMap;

use fano_cluster::Placement;

use self::from_text::{is_described, is_kcat_title, is_rpk_header};
use self::listing::Listing;
use super::json;
use super::source::Source;
use crate::{FileError, ReadOptions};

const CURRENT: &str = "Current partition replica assignment";
const PROPOSED: &str = "Proposed partition reassignment configuration";

pub fn is_text(source: &Source) -> bool {
    let announces =
        |line: &str| is_described(line) || is_kcat_title(line) || is_rpk_header(line) || line.starts_with(CURRENT);
    source.lines().take(200).any(announces)
}

/// Whether the file is what `kafka-reassign-partitions --generate` prints.
fn has_proposal(source: &Source) -> bool {
    source.lines().take(200).any(|line| line.starts_with(CURRENT)) && source.text().contains(PROPOSED)
}

/// One, or the current assignment and a proposed one.
fn listings<'s>(source: &'s Source) -> Result<Vec<Listing<'s>>, FileError> {
    let has_line = |test: fn(&str) -> bool| json::start(source).is_none() && source.lines().take(200).any(test);
    if has_proposal(source) {
        let (current, proposed) = source.text().split_once(PROPOSED).unwrap_or_default();
        let block = |text| Listing::of_json(source, json::parse_within(source, text)?);
        return Ok(vec![block(current)?, block(proposed)?]);
    }
    let mut listing = match () {
        _ if has_line(is_described) => Listing::of_describe(source)?,
        _ if has_line(is_kcat_title) => Listing::of_kcat(source)?,
        _ if has_line(is_rpk_header) => Listing::of_rpk(source)?,
        _ if json::start(source).is_some_and(from_json::is_of_rpk) => Listing::of_rpk_json(source)?,
        _ => Listing::of_json(source, json::parse(source)?)?,
    };
    listing.has_health = has_line(is_described) || !listing.brokers.is_empty();
    Ok(vec![listing])
}

pub fn read(source: &Source) -> Result<Vec<Placement>, FileError> {
    listings(source)?.into_iter().map(|listing| listing.into_placement(source)).collect()
}

/// The directory of each replica for which a reassignment names one, by the partition's name and the broker.
pub fn log_dirs(file: &[u8]) -> HashMap<(String, u64), String> {
    let options = ReadOptions::default();
    let Some(source) = Source::new(file, &options).ok().filter(|source| source.text().contains("\"log_dirs\"")) else {
        return HashMap::new();
    };
    let plain = json::with_whole_numbers(&source);
    let current =
        listings(plain.as_ref().unwrap_or(&source)).unwrap_or_default().into_iter().next().unwrap_or_default();
    let mut dirs = HashMap::new();
    for partition in &current.partitions {
        let named = partition.replicas.iter().zip(&partition.log_dirs).filter(|(_, dir)| *dir != "any");
        dirs.extend(named.map(|(&broker, dir)| ((partition.name(), broker), dir.clone())));
    }
    dirs
}
