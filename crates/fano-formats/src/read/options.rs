use crate::Format;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Left out, it is recognised from the content.
    pub format: Option<Format>,
    /// A label such as `windows-1251`. Left out: what a byte-order mark says, UTF-8, or Windows-1252.
    pub encoding: Option<String>,
    /// The lines above the data. Given, nothing else is taken for a title.
    pub title_lines: Option<usize>,
    /// In `matrix`, `alist` and `mtx`, a row is a node.
    pub rows_are_nodes: bool,
    /// Only this Ceph pool, or in crushtool's output this rule.
    pub pool: Option<u64>,
    /// Only this Kafka topic.
    pub topic: Option<String>,
    /// Only this 3FS disk, counted from 0.
    pub disk: Option<u64>,
    /// In a long table, the node's column and the symbol's, each by its heading or its number from 1.
    pub columns: Option<[String; 2]>,
    /// The file has layouts back to back, each of so many rows.
    pub rows_each: Option<usize>,
}
