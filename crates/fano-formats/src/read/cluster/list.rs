//! A table of nodes, with their weights, their addresses and their zones, racks or hosts.

use std::collections::HashSet;

use fano_cluster::{NodeDescription, is_level};
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_systems::ClusterFacts;

use super::sizes::parse_bytes;
use crate::FileError;
use crate::names::excerpt;
use crate::read::assemble::cleaned;
use crate::read::delimited::{column, delimiter, headings, place_of_cell, records, untrimmed};
use crate::read::pairs::NODE;
use crate::read::source::Source;

struct Columns {
    node: usize,
    weight: Option<usize>,
    /// Without weights, they follow the capacities.
    capacity: Option<usize>,
    address: Option<usize>,
    /// With the name of each level.
    levels: Vec<(usize, String)>,
}

struct Row<'s> {
    at: &'s str,
    name: String,
    weight: Option<f64>,
    capacity: Option<u64>,
    address: Option<String>,
    /// One for each level, and empty where the cell is.
    domains: Vec<String>,
}

fn node_column(line: &str) -> Option<usize> {
    column(line, NODE).or(column(line, &["host", "name", "id"]))
}

/// `Rack ID` and `racks` are the level `rack`. The column that is asked for is a level under any name.
fn level_of(heading: &str, asked: Option<&str>) -> Option<String> {
    let stems = ["", "s", "id", "name"].into_iter().filter_map(|ending| heading.strip_suffix(ending));
    let is_asked = |asked: &&str| headings(&format!("{asked},")).first().is_some_and(|name| name == heading);
    asked.filter(is_asked).or(stems.into_iter().find(|stem| is_level(stem) || Some(*stem) == asked)).map(String::from)
}

impl Columns {
    fn of(header: &str, asked: Option<&str>) -> Option<Self> {
        let node = node_column(header)?;
        let weight = column(header, &["weight"]);
        let capacity = column(header, &["capacity"]);
        let address = column(header, &["address", "addr", "endpoint", "url"]);
        let headings = headings(header);
        let mut levels: Vec<(usize, String)> = Vec::new();
        for (at, heading) in headings.iter().enumerate() {
            let level = level_of(heading, asked).filter(|level| levels.iter().all(|known| known.1 != *level));
            levels.extend(level.map(|level| (at, level)));
        }
        if weight.or(capacity).or(address).is_none() && levels.iter().all(|level| level.0 == node) {
            // The second of two columns is the rack, as it is without a header.
            let is_pair = node == 0 && headings.iter().filter(|heading| !heading.is_empty()).count() == 2;
            levels = vec![(Some(1).filter(|_| is_pair)?, "rack".into())];
        }
        Some(Self { node, weight, capacity, address, levels })
    }

    fn refuse_sizes_as_racks(&self, source: &Source, header: &str) -> Result<(), FileError> {
        let headings = headings(header);
        let is_a_size = |heading: &&String| ["size", "capacity", "bytes"].iter().any(|word| heading.contains(word));
        let racks = self.levels.iter().filter(|level| level.1 == "rack");
        let Some(heading) = racks.map(|level| &headings[level.0]).find(is_a_size) else { return Ok(()) };
        source.fail(
            header,
            format!("the column {heading:?} names no racks; call it capacity, and write each with its unit, as in 4TB"),
        )
    }

    fn warn_of_others(&self, source: &Source, header: &str) {
        let is_used = |at: usize| {
            at == self.node
                || [self.weight, self.capacity, self.address].contains(&Some(at))
                || self.levels.iter().any(|level| level.0 == at)
        };
        for (_, heading) in
            headings(header).iter().enumerate().filter(|(at, heading)| !is_used(*at) && !heading.is_empty())
        {
            let notice = Notice::new(NoticeCode::DataIgnored, format!("the column {heading:?} is not used"));
            let may_be_addresses = self.address.is_none() && (heading.starts_with("ad") || heading.starts_with("ip"));
            source.warn(match may_be_addresses {
                true => notice.with_remedy("if clients reach the nodes by it, call it address", None::<Control>),
                false => notice.with_remedy("{} keeps copies apart by it", [Control::FailureDomain.set_to(heading)]),
            });
        }
    }

    fn row<'s>(&self, source: &Source, at: &'s str, cells: &[&str], delimiter: char) -> Result<Row<'s>, FileError> {
        let place = |column: usize| place_of_cell(at, delimiter, column);
        let cell = |column: usize, what: &str| {
            let missing = || format!("this row has no {what}; each row needs one, under a header such as node,rack");
            cells
                .get(column)
                .copied()
                .filter(|cell| !cell.is_empty())
                .ok_or_else(|| source.error(place(column), missing()))
        };
        let weight = |column: usize| {
            let text = cell(column, "weight")?;
            let weight =
                text.replace(',', ".").parse::<f64>().ok().filter(|weight| weight.is_finite() && *weight >= 0.0);
            weight.ok_or_else(|| {
                source.error(place(column), format!("expected a weight of 0 or more, found {:?}", excerpt(text)))
            })
        };
        let capacity = |column: usize| {
            let text = cell(column, "capacity")?;
            let unfit =
                || source.error(place(column), format!("expected a capacity such as 4TB, found {:?}", excerpt(text)));
            parse_bytes(text).or(weight(column).ok().map(|_| 0)).ok_or_else(unfit)
        };
        let capacity = self.capacity.map(capacity).transpose()?;
        let by_capacity =
            || self.capacity.and_then(|column| weight(column).ok()).or(capacity.map(|bytes| bytes as f64));
        if let [(column, level)] = &self.levels[..] {
            cell(*column, level)?;
        }
        Ok(Row {
            at: place(self.node),
            name: cell(self.node, "node")?.into(),
            weight: self.weight.map(weight).transpose()?.or_else(by_capacity),
            capacity: capacity.filter(|&bytes| bytes > 0),
            address: self.address.and_then(|column| cell(column, "address").ok()).map(String::from),
            domains: self.levels.iter().map(|level| cells.get(level.0).copied().unwrap_or_default().into()).collect(),
        })
    }
}

pub fn read(source: &Source, facts: &mut ClusterFacts) -> Result<(), FileError> {
    let asked = facts.failure_domain.as_deref();
    let header = source.lines_from(|line| Columns::of(line, asked).is_some()).and_then(|mut lines| lines.next());
    let header = header.map(|line| untrimmed(source, line));
    let columns = header.and_then(|header| Columns::of(header, asked));
    let columns = columns.unwrap_or_else(|| Columns {
        node: 0,
        weight: None,
        capacity: None,
        address: None,
        levels: vec![(1, "rack".into())],
    });
    if let Some(header) = header {
        columns.refuse_sizes_as_racks(source, header)?;
        columns.warn_of_others(source, header);
    }
    let mut rows = Vec::new();
    let mut is_heading = header.is_some();
    let mut has_more_cells = false;
    let top = source.lines().next().unwrap_or_default();
    let first = header.unwrap_or(top);
    if source.rest_from(first).len() < source.rest_from(top).len() {
        let notice = Notice::new(NoticeCode::TitleGuessed, format!("{:?} was read as a title", excerpt(top)));
        source.warn(notice.with_remedy("if it is one, put # before it", None::<Control>));
    }
    let delimiter = delimiter(first);
    records(source, first, delimiter, |at, cells| {
        if !std::mem::take(&mut is_heading) {
            has_more_cells |= cells.iter().skip(2).any(|cell| !cell.is_empty());
            rows.push(columns.row(source, at, cells, delimiter)?);
        }
        source.admit(at, rows.len() as u64, 0, 0)
    })?;
    if rows.is_empty() {
        return source.fail(source.text(), "the file lists no nodes");
    }
    let is_a_sum = |row: &&Row| ["total", "totals", "sum", "grand total"].contains(&&*row.name.to_lowercase());
    if let Some(row) = rows.last().filter(is_a_sum) {
        let message = format!("the last row, {:?}, was read as a node", row.name);
        source.warn(
            Notice::new(NoticeCode::ReadingDoubted, message)
                .with_remedy("if it is a sum, put # before it", None::<Control>),
        );
    }
    if header.is_none() && has_more_cells {
        source.warn(Notice::new(
            NoticeCode::ColumnGuessed,
            "only the first two columns are used, as node and rack; a header such as node,zone,rack,weight names more",
        ));
    }
    let mut nodes: Vec<NodeDescription> =
        cleaned(rows.iter().map(|row| row.name.as_str())).into_iter().map(NodeDescription::new).collect();
    for (at, (_, level)) in columns.levels.iter().enumerate() {
        let named = nodes.into_iter().zip(cleaned(rows.iter().map(|row| row.domains[at].as_str())));
        nodes = named.map(|(node, name)| if name.is_empty() { node } else { node.within(level, name) }).collect();
    }
    let mut seen = HashSet::new();
    for (mut node, row) in nodes.into_iter().zip(rows) {
        if !seen.insert(node.name.clone()) {
            return source.fail(row.at, format!("the node {:?} is listed twice", excerpt(&node.name)));
        }
        node.weight = row.weight;
        node.capacity = row.capacity;
        node.address = row.address;
        facts.nodes.add(node).map_err(|error| source.error(row.at, error.to_string()))?;
    }
    Ok(())
}
