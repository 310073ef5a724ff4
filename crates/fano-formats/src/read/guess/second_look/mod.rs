//! Any text can be cut into words, so a block list that nothing announces has to earn its reading.
//!
//! A regular layout with distinct nodes is taken as it stands. Anything else is first looked at for a better
//! explanation, and then for whether it is a layout at all.

mod census;
mod columns;
mod headers;
mod labels;
mod ranges;
mod refusal;
mod wrapped;

use std::ops::Range;

use census::Census;
use fano_core::NamedLayout;
use fano_core::notice::{Control, Notice, NoticeCode};
pub use refusal::of_unreadable;

use crate::read::guess::thresholds::{MAX_EXTRA_CHARACTERS, MIN_NODES_FOR_DOUBT};
use crate::read::several::Layouts;
use crate::read::source::Source;
use crate::read::table::Table;
use crate::read::{blocks, compact, latin};
use crate::{FileError, Format};

pub fn read(source: &Source, mut table: Table) -> Result<Layouts, FileError> {
    ranges::expand(source, &mut table)?;
    let body = |table: &Table| blocks::plain_title_rows(source, table)..table.rows.len();
    let mut census = Census::of(&table, body(&table), 0);
    if let Some(named) = columns::read(source, &table, &census) {
        return Ok((Format::Blocks, vec![named]));
    }
    if wrapped::join(source, &mut table, &census)? {
        census = Census::of(&table, body(&table), 0);
    }
    let mendings = [
        headers::drop_headings,
        headers::take_index_column,
        headers::drop_numeric_header,
        headers::drop_framing_column,
        labels::drop_label_columns,
    ];
    for mend in mendings {
        // Row numbers keep a square design regular, but a header gives them away.
        let is_settled = census.is_regular() && !headers::has_short_header(&table, census.rows.start);
        if !is_settled && mend(source, &mut table, &census)? {
            census = Census::of(&table, body(&table), 0);
        }
    }
    let rows = census.rows.clone();
    let warn_of_title = || table.warn_of_title(source, rows.start);
    if latin::is_squares(&table, rows.clone()) {
        warn_of_title();
        source.warn(
            Notice::new(
                NoticeCode::NotationGuessed,
                "a Latin square was read as its net, with a node for each row, column and entry",
            )
            .with_remedy("{} reads a row as a node", [Control::InputFormat.set_to("blocks")]),
        );
        return Ok((Format::Latin, latin::read(source, &table, rows)?));
    }
    if !census.is_regular() {
        // Words of another length on the first line look like a title.
        let untitled = (rows.start > 0).then(|| sound_compact(source, &table, 0..rows.end)).flatten();
        if let Some(layouts) =
            untitled.or_else(|| sound_compact(source, &table, rows.clone()).inspect(|_| warn_of_title()))
        {
            source.warn(
                Notice::new(
                    NoticeCode::NotationGuessed,
                    "each word was read as a block, and each of its characters or parts as a symbol",
                )
                .with_remedy("{} reads a word as a symbol", [Control::InputFormat.set_to("blocks")]),
            );
            return Ok((Format::Compact, layouts));
        }
        ask_if_compact(source, &table, &census)?;
    }
    refusal::check(source, &table, &census)?;
    let is_regular_without = |rows: Range<usize>| Census::of(&table, rows, 0).is_regular();
    if !census.is_regular() && rows.len() >= MIN_NODES_FOR_DOUBT {
        let ends = [("first", rows.start + 1..rows.end), ("last", rows.start..rows.end - 1)];
        if let Some((end, _)) = ends.into_iter().find(|(_, rest)| is_regular_without(rest.clone())) {
            source.warn(Notice::new(
                NoticeCode::ReadingDoubted,
                format!("without its {end} node the layout would be regular; if that line is no node, put # before it"),
            ));
        }
    }
    let layouts = blocks::read(source, table)?;
    let (named, layout) = (&layouts[0], layouts[0].layout());
    if layout.node_count() > 1 && layout.holders().longest() == 1 {
        source.warn(Notice::new(
            NoticeCode::ReadingDoubted,
            "no symbol is on more than one node; check that each line is a node with its symbols",
        ));
    } else if layout.node_count() > 1 && layout.nodes().shortest() == layout.symbol_count() {
        source.warn(Notice::new(
            NoticeCode::ReadingDoubted,
            "all nodes hold the same symbols; check that each line is a node with its symbols",
        ));
    } else if layout.alpha() == Some(2) && named.node_names().is_empty() {
        source.warn(
            Notice::new(NoticeCode::NotationGuessed, "each line was read as a node with two symbols")
                .with_remedy("if the lines are the edges of a graph, use {}", [Control::InputFormat.set_to("edges")]),
        );
    }
    Ok((Format::Blocks, layouts))
}

fn as_compact(source: &Source, table: &Table, rows: Range<usize>) -> Option<Vec<NamedLayout>> {
    compact::is_possible(table, rows.clone()).then(|| compact::read(&source.part(source.text()), table, rows).ok())?
}

fn sound_compact(source: &Source, table: &Table, rows: Range<usize>) -> Option<Vec<NamedLayout>> {
    let is_sound = |named: &NamedLayout| named.layout().is_regular() && named.layout().holders().shortest() > 1;
    as_compact(source, table, rows).filter(|layouts| layouts.iter().all(is_sound))
}

/// Words whose characters would make an irregular layout, where they make none themselves.
fn ask_if_compact(source: &Source, table: &Table, census: &Census) -> Result<(), FileError> {
    let (at, name) = &table.heads[census.rows.start];
    let is_unreplicated = census.rho == Some(1) || census.alpha == Some(1);
    let Some(layouts) =
        (is_unreplicated && name.is_none()).then(|| as_compact(source, table, census.rows.clone())).flatten()
    else {
        return Ok(());
    };
    let first = layouts[0].layout();
    let is_dense = first.alpha().is_some() || first.symbol_count() <= first.node_count() + MAX_EXTRA_CHARACTERS;
    // Characters that come everywhere, as in `c1 c2`, are part of a name.
    if is_dense && (2..first.node_count()).contains(&first.holders().longest()) {
        let cause = "each word could be a block whose characters are its symbols, or one symbol";
        let formats = ["compact", "blocks"].map(|format| Control::InputFormat.set_to(format));
        return Err(source.error(at, cause).with_remedy("use {} or {}", formats));
    }
    Ok(())
}
