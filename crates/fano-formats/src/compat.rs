//! The released readers, which give bare layouts, and warnings and errors as text.

use std::borrow::Cow;

use fano_cluster::{NodeDescription, Placement};
use fano_core::NamedLayout;
use fano_core::notice::{Notice, NoticeCode, Remedy};
use fano_systems::ClusterFacts;

use crate::{FileContent, FileError, Format, ReadOptions, read_cluster_file, read_placements};

/// A [`FileError`] with its remedy in the cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {cause}")]
pub struct ReadError {
    pub line: usize,
    pub column: usize,
    pub cause: String,
}

impl From<FileError> for ReadError {
    fn from(error: FileError) -> Self {
        Self { line: error.line, column: error.column, cause: Remedy::after(error.cause, error.remedy.as_ref()) }
    }
}

/// A [`FileContent`] with only the layouts of its placements.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reading {
    pub format: Format,
    pub layouts: Vec<NamedLayout>,
    pub warnings: Vec<String>,
    pub has_proposal: bool,
}

pub fn read(bytes: &[u8], options: &ReadOptions) -> Result<Reading, ReadError> {
    let FileContent { format, placements, notices, has_proposal, .. } = read_placements(bytes, options)?;
    let layouts = placements.into_iter().map(Placement::into_layout).collect();
    Ok(Reading { format, layouts, warnings: Notice::texts(&notices), has_proposal })
}

/// A file's text, whatever its encoding and line ends, with a warning where the encoding was a guess.
pub fn decode_text(bytes: &[u8]) -> Result<(Cow<'_, str>, Option<String>), ReadError> {
    let (text, notices) = crate::read::decode(bytes, None)?;
    let guess = notices.iter().find(|notice| notice.code == NoticeCode::EncodingGuessed);
    Ok((text, guess.map(Notice::to_string)))
}

/// [`read_cluster_file`], with the warnings as text.
pub fn read_cluster(bytes: &[u8], encoding: Option<&str>, facts: &mut ClusterFacts) -> Result<Vec<String>, ReadError> {
    Ok(Notice::texts(&read_cluster_file(bytes, encoding, facts)?))
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct NodeRecord {
    pub name: String,
    pub rack: Option<String>,
    pub weight: Option<f64>,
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
