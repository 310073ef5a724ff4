//! Which side of a matrix is the nodes.

use fano_core::Rows;
use fano_core::notice::{Control, Notice, NoticeCode};

use super::assemble::Parts;
use super::pairs::{NODE, SYMBOL};
use super::source::Source;
use crate::FileError;
use crate::names::some_of;

pub struct Labels {
    /// The heading of the column of row labels.
    pub corner: String,
    pub rows: Vec<String>,
    pub columns: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Node,
    Symbol,
}

/// What a label such as `osd.3`, `Chunk 12` or `hosts` names.
fn kind_of(label: &str) -> Option<Kind> {
    let word: String = label.chars().take_while(char::is_ascii_alphabetic).take(20).collect();
    match word.to_lowercase().trim_end_matches('s') {
        // A design's block is a node, and a file system's is a symbol.
        "block" => None,
        "host" | "disk" => Some(Kind::Node),
        word if NODE.contains(&word) => Some(Kind::Node),
        word => SYMBOL.contains(&word).then_some(Kind::Symbol),
    }
}

fn kind_of_all(labels: &[String]) -> Option<Kind> {
    let first = kind_of(labels.first()?)?;
    labels.iter().all(|label| kind_of(label) == Some(first)).then_some(first)
}

impl Labels {
    pub fn new(rows: Vec<String>, columns: Vec<String>) -> Self {
        Self { corner: String::new(), rows, columns }
    }

    /// Some of them say so, and none says otherwise.
    fn have_nodes_as_rows(&self) -> bool {
        let (corner, rows, columns) = (kind_of(&self.corner), kind_of_all(&self.rows), kind_of_all(&self.columns));
        let suggest = |row: Kind, column: Kind| corner == Some(row) || rows == Some(row) || columns == Some(column);
        suggest(Kind::Node, Kind::Symbol) && !suggest(Kind::Symbol, Kind::Node)
    }
}

/// A row is a symbol and a column a node, unless the user or the labels say otherwise.
pub fn oriented(source: &Source, rows: Rows, width: usize, labels: Labels) -> Result<Parts, FileError> {
    let mut rows_are_nodes = source.options.rows_are_nodes;
    if !rows_are_nodes && source.options.format.is_none() && labels.have_nodes_as_rows() {
        rows_are_nodes = true;
        source.warn(
            Notice::new(
                NoticeCode::NotationGuessed,
                "each row of the matrix was read as a node, as its labels suggest",
            )
            .with_remedy("{} reads each as a symbol", [Control::InputFormat.set_to("matrix")]),
        );
    }
    let parts = if rows_are_nodes {
        Parts { nodes: rows, symbols: width, node_names: labels.rows, symbol_names: labels.columns }
    } else {
        source.admit(source.text(), width as u64, rows.len() as u64, 0)?;
        Parts { node_names: labels.columns, symbol_names: labels.rows, ..Parts::from_holders(width, &rows) }
    };
    let empty: Vec<usize> =
        (1..).zip(parts.nodes.iter()).filter(|(_, node)| node.is_empty()).map(|(at, _)| at).collect();
    if !empty.is_empty() {
        let side = if rows_are_nodes { "row" } else { "column" };
        source.warn(Notice::new(
            NoticeCode::UnusualLayout,
            format!("an empty {side} of the matrix was read as a node that holds nothing: {}", some_of(empty.iter())),
        ));
    }
    Ok(parts)
}
