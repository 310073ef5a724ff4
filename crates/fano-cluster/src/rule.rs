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
}

/// At most `most` holders of a chunk in one domain of a level, such as one in a rack.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limit {
    pub level: String,
    pub most: usize,
    /// The storage system enforces it, so no request can lift it. Otherwise it is the operator's choice.
    pub is_required: bool,
}

impl Rule {
    pub fn excludes(&self, node: &str) -> bool {
        self.excluded_nodes.contains(plain(node))
    }

    /// The tightest limit at this level.
    pub fn most_in(&self, level: &str) -> Option<usize> {
        self.limits.iter().filter(|limit| limit.level == level).map(|limit| limit.most).min()
    }
}

impl Limit {
    pub fn new(level: impl Into<String>, most: usize) -> Self {
        Self { level: level.into(), most, is_required: false }
    }

    pub fn required(self, is_required: bool) -> Self {
        Self { is_required, ..self }
    }
}
