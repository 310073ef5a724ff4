//! Lists of a cluster's nodes, with their racks and weights.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;

use super::assemble::cleaned;
use super::json;
use super::options::ReadOptions;
use super::pairs::{NODE, column, records, untrimmed};
use super::source::Source;
use crate::ReadError;
use crate::names::excerpt;

const RACK: &[&str] = &["rack", "zone", "domain", "failuredomain", "host"];
const WEIGHT: &[&str] = &["weight", "capacity"];

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct NodeRecord {
    pub name: String,
    pub rack: Option<String>,
    pub weight: Option<f64>,
}

/// Reads a file with the columns `node`, and `rack` or `weight` or both; without a header, `node,rack`.
/// Or reads `ceph osd tree -f json`, where the rack is the bucket of type `domain`: by default the
/// rack where there are racks, and else the host.
pub fn read_nodes(bytes: &[u8], domain: Option<&str>) -> Result<Vec<NodeRecord>, ReadError> {
    let options = ReadOptions::default();
    let source = Source::new(bytes, &options)?;
    let nodes = if json::start(&source).is_some() { osd_tree(&source, domain)? } else { delimited(&source)? };
    if nodes.is_empty() { source.fail(source.text(), "the file lists no nodes") } else { Ok(nodes) }
}

fn delimited(source: &Source) -> Result<Vec<NodeRecord>, ReadError> {
    let node_column = |line: &str| column(line, NODE).or(column(line, &["host", "name"]));
    let is_header = |line: &str| {
        node_column(line).is_some()
            && column(line, RACK).filter(|&rack| Some(rack) != node_column(line)).or(column(line, WEIGHT)).is_some()
    };
    let header = source.lines_from(is_header).and_then(|mut lines| lines.next()).map(|line| untrimmed(source, line));
    let columns = header
        .map_or([Some(0), Some(1), None], |header| [node_column(header), column(header, RACK), column(header, WEIGHT)]);
    let (mut nodes, mut places) = (Vec::new(), Vec::new());
    let mut is_heading = header.is_some();
    records(source, header.or(source.lines().next()).unwrap_or_default(), |at, cells| {
        if std::mem::take(&mut is_heading) {
            return Ok(());
        }
        let cell = |index: usize, what: &str| {
            let missing = || {
                source
                    .error(at, format!("this row has no {what}; each row needs one, under a header such as node,rack"))
            };
            columns[index]
                .map(|column| cells.get(column).copied().filter(|cell| !cell.is_empty()).ok_or_else(missing))
                .transpose()
        };
        let weight = cell(2, "weight")?.map(|text| {
            let weight =
                text.replace(',', ".").parse::<f64>().ok().filter(|weight| weight.is_finite() && *weight >= 0.0);
            weight.ok_or_else(|| source.error(at, format!("expected a weight of 0 or more, found {:?}", excerpt(text))))
        });
        nodes.push(NodeRecord {
            name: cell(0, "node")?.unwrap_or_default().into(),
            rack: cell(1, "rack")?.map(String::from),
            weight: weight.transpose()?,
        });
        places.push(at);
        source.admit(at, nodes.len() as u64, 0, 0)
    })?;
    let names = cleaned(nodes.iter().map(|node| node.name.as_str()));
    let mut racks = cleaned(nodes.iter().filter_map(|node| node.rack.as_deref())).into_iter();
    let mut seen = HashSet::new();
    for ((node, name), at) in nodes.iter_mut().zip(names).zip(places) {
        if !seen.insert(name.clone()) {
            return source.fail(at, format!("the node {:?} is listed twice", excerpt(&name)));
        }
        (node.name, node.rack) = (name, racks.next());
    }
    Ok(nodes)
}

#[derive(Deserialize)]
struct Tree {
    nodes: Vec<Bucket>,
}

#[derive(Deserialize)]
struct Bucket {
    id: i64,
    name: String,
    #[serde(rename = "type")]
    kind: String,
    #[serde(default)]
    children: Vec<i64>,
    crush_weight: Option<f64>,
}

fn osd_tree(source: &Source, domain: Option<&str>) -> Result<Vec<NodeRecord>, ReadError> {
    let Tree { nodes: buckets } = json::parse(source)?;
    let domain = domain.unwrap_or(if buckets.iter().any(|bucket| bucket.kind == "rack") { "rack" } else { "host" });
    let parent: HashMap<i64, &Bucket> =
        buckets.iter().flat_map(|bucket| bucket.children.iter().map(move |&child| (child, bucket))).collect();
    let mut osds: Vec<&Bucket> = buckets.iter().filter(|bucket| bucket.kind == "osd").collect();
    osds.sort_by_key(|osd| osd.id);
    osds.dedup_by_key(|osd| osd.id);
    let record = |osd: &Bucket| {
        // The limit ends the climb in a tree that has a cycle.
        let mut above = std::iter::successors(Some(osd), |bucket| parent.get(&bucket.id).copied()).take(32);
        let outside = || {
            source.error(
                source.text(),
                format!(
                    "{} is in no {}; name another bucket type with --failure-domain",
                    excerpt(&osd.name),
                    excerpt(domain)
                ),
            )
        };
        let rack = above.find(|bucket| bucket.kind == domain).ok_or_else(outside)?;
        Ok(NodeRecord { name: osd.id.to_string(), rack: Some(rack.name.clone()), weight: osd.crush_weight })
    };
    osds.into_iter().map(record).collect()
}
