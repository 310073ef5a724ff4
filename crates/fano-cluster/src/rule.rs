use std::collections::BTreeSet;

use crate::node_list::plain;

/// Where the chunks of a group may be.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    pub limits: Vec<Limit>,
    /// The nodes that it may not use, such as disks of another class.
    pub excluded_nodes: BTreeSet<String>,
    /// The storage system has a rule, and this is a guess at it.
    pub is_assumed: bool,
    /// Where there are any, a chunk's holders are so many of the first part's nodes, then of the second's, and so on.
    /// The limits hold within each part.
    pub parts: Vec<Part>,
}

/// Nodes that hold a fixed number of each chunk's copies, such as those of one site. No node is in two parts.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Part {
    pub holders: usize,
    pub nodes: BTreeSet<String>,
}

/// At most `most` holders of a chunk in one domain of a level, such as one in a rack.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limit {
    pub level: String,
    pub most: usize,
    /// The storage system enforces it, so no request can lift it. Otherwise it is the operator's choice.
    pub is_required: bool,
    /// Nobody asked for it, so a change passes it where a chunk has more holders than it allows.
    pub is_default: bool,
    /// A chunk also keeps to as few domains as the limit allows, as with two shards on each of three hosts.
    pub is_filled: bool,
}

impl Rule {
    pub fn excludes(&self, node: &str) -> bool {
        let is_in_no_part =
            || !self.parts.is_empty() && !self.parts.iter().any(|part| part.nodes.contains(plain(node)));
        self.excluded_nodes.contains(plain(node)) || is_in_no_part()
    }

    /// The tightest limit at this level.
    pub fn most_in(&self, level: &str) -> Option<usize> {
        self.limits.iter().filter(|limit| limit.level == level).map(|limit| limit.most).min()
    }
}

impl Part {
    pub fn new(holders: usize, nodes: impl IntoIterator<Item = String>) -> Self {
        Self { holders, nodes: nodes.into_iter().map(|name| plain(&name).into()).collect() }
    }
}

impl Limit {
    pub fn new(level: impl Into<String>, most: usize) -> Self {
        Self { level: level.into(), most, is_required: false, is_default: false, is_filled: false }
    }

    /// One holder in each domain, where there are enough of them.
    pub fn by_default(level: impl Into<String>) -> Self {
        Self { is_default: true, ..Self::new(level, 1) }
    }

    pub fn required(self, is_required: bool) -> Self {
        Self { is_required, ..self }
    }
}
