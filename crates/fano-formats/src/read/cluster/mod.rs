//! Files about a cluster: lists of nodes, and what Ceph's tools print. Each is known by its content.

mod ceph_json;
mod ceph_text;
mod list;

pub(super) use ceph_text::is_tree_header;
use fano_planner::{Bucket, ClusterFacts, NodeDescription, PlanError};

use super::json;
use super::options::ReadOptions;
use super::source::Source;
use crate::ReadError;

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct NodeRecord {
    pub name: String,
    pub rack: Option<String>,
    pub weight: Option<f64>,
}

/// Adds what a file says to `facts`, whose failure domain picks a column. `encoding` is as in [`ReadOptions`]. Returns warnings.
pub fn read_cluster(bytes: &[u8], encoding: Option<&str>, facts: &mut ClusterFacts) -> Result<Vec<String>, ReadError> {
    let options = ReadOptions { encoding: encoding.map(String::from), ..ReadOptions::default() };
    let source = Source::new(bytes, &options)?;
    if json::start(&source).is_some() {
        let plain = json::with_whole_numbers(&source);
        ceph_json::read(plain.as_ref().unwrap_or(&source), facts)?;
        plain.inspect(|plain| source.adopt_warnings(plain));
    } else if !ceph_text::read(&source, facts)? {
        super::delimited::refuse_spreadsheet_errors(&source)?;
        list::read(&source, facts)?;
    }
    let failure = |error: PlanError| source.error(source.text(), error.to_string());
    let is_osd = |(_, entry): &(&i64, &Bucket)| entry.kind == "osd";
    for (id, _) in facts.ceph.tree.iter().filter(is_osd) {
        facts.nodes.add(NodeDescription::new(id.to_string())).map_err(failure)?;
    }
    Ok(source.into_warnings())
}

/// Reads a file with the columns `node`, and `rack` or `weight` or both; without a header, `node,rack`.
/// Or reads `ceph osd tree`. The rack is the column or the bucket of type `domain`: by default the rack
/// where there are racks, and else the host.
pub fn read_nodes(bytes: &[u8], domain: Option<&str>) -> Result<Vec<NodeRecord>, ReadError> {
    let mut facts = ClusterFacts::default();
    facts.failure_domain = domain.map(String::from);
    read_cluster(bytes, None, &mut facts)?;
    let failure = |cause: String| ReadError { line: 1, column: 1, cause };
    if facts.ceph.tree.is_empty() && facts.usual_domain().is_none() {
        facts.failure_domain = None;
    }
    let nodes = facts.in_racks().map_err(|error| failure(error.to_string()))?;
    let record = |mut node: NodeDescription| NodeRecord {
        rack: node.domains.pop().map(|domain| domain.name),
        name: node.name,
        weight: node.weight,
    };
    if nodes.is_empty() {
        Err(failure("the file lists no nodes".into()))
    } else {
        Ok(nodes.into_iter().map(record).collect())
    }
}
