//! The formats that take any layout.

use fano_core::NamedLayout;

use super::{joined, push_joined};
use crate::read::{BLOCKS_MARKER, UNHELD_MARKER, is_list_of_numbers, may_be_several};
use crate::{Format, ReadOptions, WriteError, read, spreadsheet_text};

pub const MAX_MATRIX_CELLS: u64 = 100_000_000;

/// A name as one cell of a delimited file.
pub fn cell(name: &str) -> String {
    fano_core::checkpoint(8 + name.len());
    let text = spreadsheet_text(name);
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "._-/+=@".contains(c));
    if is_plain { text.into() } else { format!("\"{}\"", text.replace('"', "\"\"")) }
}

fn cells(layout: &NamedLayout) -> [Vec<String>; 2] {
    let (nodes, symbols) = (layout.layout().node_count() as u32, layout.layout().symbol_count() as u32);
    [
        (0..nodes).map(|node| cell(&layout.node_name(node))).collect(),
        (0..symbols).map(|symbol| cell(&layout.symbol_name(symbol))).collect(),
    ]
}

fn unheld(layout: &NamedLayout) -> impl Iterator<Item = usize> {
    layout.layout().holders().iter().enumerate().filter(|(_, holders)| holders.is_empty()).map(|(symbol, _)| symbol)
}

pub fn blocks(named: &NamedLayout) -> String {
    let (layout, [nodes, symbols]) = (named.layout(), cells(named));
    let mut text = String::new();
    if unheld(named).next().is_some() {
        let names = unheld(named).map(|symbol| spreadsheet_text(&named.symbol_name(symbol as u32)).into_owned());
        text += &format!("{UNHELD_MARKER} {}\n", names.collect::<serde_json::Value>());
    }
    let is_named = !named.node_names().is_empty() || layout.nodes().shortest() == 0;
    for (name, held) in nodes.iter().zip(layout.nodes().iter()) {
        if is_named {
            text += name;
            text += if held.is_empty() { ":" } else { ": " };
        }
        push_joined(&mut text, held.iter().map(|&symbol| &symbols[symbol as usize]), " ");
        text.push('\n');
    }
    // Only a list that could be taken for something else says what it is.
    let is_replicated = (2..nodes.len()).contains(&layout.holders().longest());
    let is_design =
        layout.is_regular() && is_replicated && !(1..nodes.len()).any(|node| layout.nodes()[node] == layout.nodes()[0]);
    let is_plainly_blocks = !is_named && named.symbol_names().is_empty() && is_design && layout.symbol_count() > 1000;
    let reads_back = || {
        let is_same = |back: &NamedLayout| {
            back.layout().copy_count() == layout.copy_count()
                && back.node_names() == named.node_names()
                && back.layout().node_count() == nodes.len()
                && back.layout().symbol_count() == symbols.len()
        };
        read(text.as_bytes(), &ReadOptions::default())
            .is_ok_and(|reading| reading.format == Format::Blocks && is_same(&reading.layouts[0]))
    };
    if is_plainly_blocks || reads_back() { text } else { format!("{BLOCKS_MARKER}\n{text}") }
}

pub fn pairs(named: &NamedLayout) -> String {
    let kept_whole =
        |cell: String| match cell.strip_prefix('"').filter(|rest| is_list_of_numbers(&rest[..rest.len() - 1])) {
            Some(rest) => format!("\"'{rest}"),
            None => cell,
        };
    let [nodes, symbols] = cells(named).map(|cells| cells.into_iter().map(kept_whole).collect::<Vec<_>>());
    let is_ranked = named.has_holder_order();
    let mut text = String::from(if is_ranked { "node,symbol,rank\n" } else { "node,symbol\n" });
    for ((node, name), held) in (0..).zip(&nodes).zip(named.layout().nodes().iter()) {
        if held.is_empty() {
            text += &format!("{name},\n");
        }
        for &symbol in held {
            fano_core::checkpoint(if is_ranked { named.layout().holders_of(symbol).len() } else { 4 });
            text.extend([name, ",", &symbols[symbol as usize]]);
            if let Some(rank) = is_ranked
                .then(|| named.ordered_holders()[symbol as usize].iter().position(|&holder| holder == node))
                .flatten()
            {
                text += &format!(",{rank}");
            }
            text.push('\n');
        }
    }
    unheld(named).for_each(|symbol| text.extend([",", &symbols[symbol], "\n"]));
    text
}

pub fn matrix(named: &NamedLayout, rows_are_nodes: bool) -> Result<String, WriteError> {
    let (layout, [nodes, symbols]) = (named.layout(), cells(named));
    let found = nodes.len() as u64 * symbols.len() as u64;
    if found > MAX_MATRIX_CELLS {
        return Err(WriteError::OutOfRange { format: Format::Matrix, what: "entries", found, limit: MAX_MATRIX_CELLS });
    }
    let (rows, row_names, column_names, corner) = if rows_are_nodes {
        (layout.nodes(), nodes, symbols, "node\\symbol")
    } else {
        (layout.holders(), symbols, nodes, "symbol\\node")
    };
    // Bare, it could be taken for a block list, or for several matrices.
    let is_ambiguous = column_names.len() < 3 || may_be_several(rows, column_names.len());
    let has_labels = !named.node_names().is_empty() || !named.symbol_names().is_empty() || is_ambiguous;
    let mut text = if has_labels { format!("{corner} {}\n", column_names.join(" ")) } else { String::new() };
    for (name, ones) in row_names.iter().zip(rows.iter()) {
        let mut entries = vec![0; column_names.len()];
        ones.iter().for_each(|&column| entries[column as usize] = 1);
        text.extend([name, " "].into_iter().filter(|_| has_labels));
        push_joined(&mut text, entries, " ");
        text.push('\n');
    }
    Ok(text)
}

pub fn json(named: &NamedLayout) -> String {
    let (layout, string) = (named.layout(), |name: &str| serde_json::Value::from(name));
    let node = |(node, held): (u32, &[u32])| {
        format!("    {{\"name\": {}, \"symbols\": [{}]}}", string(&named.node_name(node)), joined(held, ", "))
    };
    let symbol_names = (0..layout.symbol_count() as u32).map(|symbol| string(&named.symbol_name(symbol)));
    let orders = named
        .ordered_holders()
        .iter()
        .filter(|_| named.has_holder_order())
        .map(|holders| format!("{{\"nodes\": [{}]}}", joined(holders, ", ")));
    format!(
        "{{\n  \"nodes\": [\n{}\n  ],\n  \"symbol_names\": [{}],\n  \"holder_orders\": [{}]\n}}\n",
        joined((0..).zip(layout.nodes().iter()).map(node), ",\n"),
        joined(symbol_names, ", "),
        joined(orders, ", ")
    )
}

pub fn gap(named: &NamedLayout) -> String {
    let layout = named.layout();
    let string = |name: &str| format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"));
    // DESIGN requires the blocks sorted.
    let mut order: Vec<u32> = (0..layout.node_count() as u32).collect();
    order.sort_by_key(|&node| layout.symbols_of(node));
    let block = |&node: &u32| format!("[ {} ]", joined(layout.symbols_of(node).iter().map(|symbol| symbol + 1), ", "));
    format!(
        "rec(\n  isBlockDesign := true,\n  v := {},\n  blocks := [ {} ],\n  pointNames := [ {} ],\n  nodeNames := [ {} ],\n  nodePositions := [ {} ] );\n",
        layout.symbol_count(),
        joined(order.iter().map(block), ",\n    "),
        joined((0..layout.symbol_count() as u32).map(|symbol| string(&named.symbol_name(symbol))), ", "),
        joined(order.iter().map(|&node| string(&named.node_name(node))), ", "),
        joined(order.iter().map(|node| node + 1), ", ")
    )
}
