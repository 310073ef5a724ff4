//! Files with several layouts, split by empty lines or back to back.

use std::collections::HashSet;

use fano_core::notice::{Control, Notice, NoticeCode};
use fano_core::{NamedLayout, Rows};

use super::source::{MAX_TITLE_LINES, Source, is_data_line, words};
use crate::{FileError, Format};

pub type Layouts = (Format, Vec<NamedLayout>);

/// Lines in a row.
#[derive(Clone, Copy)]
struct Run<'s> {
    first: &'s str,
    last: &'s str,
    lines: usize,
}

impl<'s> Run<'s> {
    fn of(line: &'s str) -> Self {
        Self { first: line, last: line, lines: 1 }
    }

    fn then(self, next: Self) -> Self {
        Self { first: self.first, last: next.last, lines: self.lines + next.lines }
    }

    fn part(self, source: &'s Source) -> Source<'s> {
        let rest = source.rest_from(self.first);
        source.part(&rest[..rest.len() - source.rest_from(self.last).len() + self.last.len()])
    }
}

fn has_word(line: &str) -> bool {
    words(line).any(|word| word.chars().take(3).filter(|c| c.is_alphabetic()).count() == 3)
}

/// What empty lines, comments and headings cut the file into. A title stays with what follows it.
fn paragraphs<'s>(source: &'s Source) -> Vec<Run<'s>> {
    let mut runs: Vec<Run> = Vec::new();
    let mut is_after_break = false;
    for line in source.text().lines() {
        fano_core::checkpoint(1 + line.len());
        let is_title =
            |run: &Run| run.lines == 1 || run.lines <= MAX_TITLE_LINES && has_word(run.last) && !has_word(line);
        if is_data_line(line) {
            let is_heading = |run: &Run| has_word(line) && !has_word(run.last);
            match runs.last_mut().filter(|run| !is_after_break && !is_heading(run) || is_title(run)) {
                Some(run) => *run = run.then(Run::of(line)),
                None => runs.push(Run::of(line)),
            }
        }
        is_after_break = !is_data_line(line);
    }
    runs
}

/// Reads the runs for as long as `goes_on` holds for what they give.
fn read_each(
    source: &Source,
    runs: &[Run],
    read: &dyn Fn(&Source) -> Result<Layouts, FileError>,
    goes_on: impl Fn(&NamedLayout) -> bool,
) -> Result<Layouts, FileError> {
    let (mut format, mut all, mut copies) = (None, Vec::new(), 0);
    for run in runs {
        let part = run.part(source);
        let (own_format, layouts) = read(&part)?;
        if *format.get_or_insert(own_format) != own_format {
            return source.fail(run.first, format!("this part is {own_format}, unlike the first"));
        }
        source.adopt_warnings(&part);
        copies += layouts.iter().map(|named| named.layout().copy_count() as u64).sum::<u64>();
        source.admit(run.first, 0, 0, copies)?;
        layouts.iter().try_for_each(|named| source.admit_layout(|| run.first, named))?;
        let is_last = !layouts.iter().all(&goes_on);
        all.extend(layouts);
        if is_last {
            break;
        }
    }
    Ok((format.unwrap_or(Format::Blocks), all))
}

pub fn by_rows(
    source: &Source,
    rows: usize,
    read: &dyn Fn(&Source) -> Result<Layouts, FileError>,
) -> Result<Layouts, FileError> {
    let lines: Vec<&str> = source.text().lines().filter(|line| is_data_line(line)).collect();
    let (title, body) = lines.split_at(lines.len().checked_rem(rows).unwrap_or(lines.len()));
    if body.is_empty()
        || !title.iter().all(|line| has_word(line))
        || source.options.title_lines.is_some() && !title.is_empty()
    {
        let last = lines.last().copied().unwrap_or_default();
        return source.fail(
            last,
            format!(
                "the file has {} rows, which is no multiple of the {rows} that each layout is to have",
                lines.len()
            ),
        );
    }
    title.first().into_iter().for_each(|line| source.warn_of_title(line));
    let runs: Vec<Run> =
        body.chunks(rows).map(|lines| Run { first: lines[0], last: lines[rows - 1], lines: rows }).collect();
    read_each(source, &runs, read, |_| true)
}

/// A parallel class or a rack is none: it has symbols with one copy.
fn is_whole(named: &NamedLayout) -> bool {
    named.layout().holders().shortest() > 1 && named.layout().nodes().shortest() > 0
}

/// Whether every two symbols are together on equally many nodes, of all these layouts on the same symbols.
fn is_balanced(layouts: &[NamedLayout]) -> bool {
    let symbols = layouts[0].layout().symbol_count();
    let mut together = vec![0u32; symbols * symbols.saturating_sub(1) / 2];
    for node in layouts.iter().flat_map(|named| named.layout().nodes().iter()) {
        fano_core::checkpoint(node.len().pow(2));
        for (at, &later) in node.iter().enumerate().skip(1) {
            let row = (later * (later - 1) / 2) as usize;
            node[..at].iter().for_each(|&earlier| together[row + earlier as usize] += 1);
        }
    }
    together.windows(2).all(|pair| pair[0] == pair[1])
}

/// A design's orbits, or some of its classes, may each be a regular layout, but no design.
pub fn are_parts_of_a_design(layouts: &[NamedLayout]) -> bool {
    const MOST_SYMBOLS: usize = 200;
    let [first, others @ ..] = layouts else { return false };
    let symbols = first.layout().symbol_count();
    let has_same_symbols =
        |named: &NamedLayout| named.layout().symbol_count() == symbols && named.symbol_names() == first.symbol_names();
    symbols <= MOST_SYMBOLS
        && others.iter().all(has_same_symbols)
        && !is_balanced(&layouts[..1])
        && is_balanced(layouts)
}

/// A layout for each paragraph, if each is one by itself.
pub fn by_empty_lines(source: &Source, read: &dyn Fn(&Source) -> Result<Layouts, FileError>) -> Option<Layouts> {
    let runs = paragraphs(source);
    if runs.len() < 2 {
        return None;
    }
    let attempt = source.part(source.text());
    let is_replicated = |named: &NamedLayout| named.layout().holders().longest() > 1;
    let (format, layouts) = read_each(&attempt, &runs, read, is_replicated)
        .ok()
        .filter(|(_, layouts)| layouts.iter().all(is_replicated))?;
    let are_apart = |names: fn(&NamedLayout) -> &[String]| {
        let first: HashSet<&String> = names(&layouts[0]).iter().collect();
        !first.is_empty() && !names(&layouts[1]).iter().any(|name| first.contains(name))
    };
    // Other symbols, or other nodes by name, are more of the same layout.
    if format == Format::Blocks
        && (are_apart(NamedLayout::symbol_names) || are_apart(NamedLayout::node_names) && !layouts.iter().all(is_whole))
    {
        return None;
    }
    if matches!(format, Format::Blocks | Format::Compact) && are_parts_of_a_design(&layouts) {
        source.warn(Notice::new(
            NoticeCode::PartsGuessed,
            format!("the file falls into {} parts, which together are a design and were read as one", runs.len()),
        ));
        return None;
    }
    let size = |named: &NamedLayout| {
        if format == Format::Matrix { named.layout().symbol_count() } else { named.layout().node_count() }
    };
    let is_even = layouts.iter().all(|named| size(named) == size(&layouts[0]));
    let are_regular = layouts.iter().all(|named| named.layout().is_regular());
    if !layouts.iter().all(is_whole) || !is_even && !are_regular {
        let mut notice = Notice::new(
            NoticeCode::PartsGuessed,
            format!("the file falls into {} parts, which were read as one layout", runs.len()),
        );
        if is_even {
            notice = notice
                .with_remedy("{} reads a layout from each", [Control::RowsEach.set_to(runs[runs.len() - 1].lines)]);
        }
        source.warn(notice);
        return None;
    }
    source.adopt_warnings(&attempt);
    if matches!(format, Format::Blocks | Format::Matrix) {
        source.warn(
            Notice::new(
                NoticeCode::PartsGuessed,
                format!("the file falls into {} parts, and each was read as a layout", runs.len()),
            )
            .with_remedy("{} reads one", [Control::InputFormat.set_to(format)]),
        );
    }
    Some((format, layouts))
}

/// The numbers of rows after which, again and again, every column has been met equally often.
fn periods(rows: &Rows, width: usize) -> Vec<usize> {
    let mut counts = vec![0usize; width];
    let (mut most, mut total) = (0, 0);
    let mut periods = Vec::new();
    for (done, row) in (1..).zip(rows.iter()) {
        for &column in row {
            counts[column as usize] += 1;
            most = most.max(counts[column as usize]);
        }
        total += row.len();
        let is_even = total == most * width;
        periods.retain(|&period: &usize| is_even || done % period != 0);
        if is_even && most > 1 && periods.len() < 8 && 2 * done <= rows.len() && rows.len().is_multiple_of(done) {
            periods.push(done);
        }
        if periods.is_empty() && 2 * done > rows.len() {
            break;
        }
    }
    if rows.shortest() < width { periods } else { Vec::new() }
}

/// Rows that fall into regular layouts of one size.
struct BackToBack {
    period: usize,
    /// Designs in canonical form start alike. A union of designs seldom repeats a row, and a multiple repeats all.
    is_likely: bool,
}

fn back_to_back(rows: &Rows, width: usize) -> Option<BackToBack> {
    // A design covers all pairs evenly, of its columns or of its rows. One orbit of a design does not.
    let is_design = |&period: &usize| {
        let copies: usize = rows.iter().take(period).map(<[u32]>::len).sum();
        let covers = |pairs: usize, among: usize| pairs > 0 && pairs.is_multiple_of(among * (among - 1));
        let column_pairs = rows.iter().take(period).map(|row| row.len() * row.len().saturating_sub(1)).sum();
        covers(column_pairs, width) || covers(copies * (copies / width - 1), period)
    };
    let has_repeats = |&period: &usize| {
        let first: HashSet<&[u32]> = rows.iter().take(period).collect();
        rows.iter().skip(period).any(|row| first.contains(row))
    };
    let periods = periods(rows, width);
    let period = periods.iter().copied().find(is_design).or_else(|| periods.iter().copied().find(has_repeats))?;
    let is_repeated = |row: usize| rows[row] == rows[row % period];
    let is_likely = (period..rows.len()).step_by(period).all(is_repeated) && !(period..rows.len()).all(is_repeated);
    Some(BackToBack { period, is_likely })
}

/// Whether a reader would ask.
pub fn may_be_several(rows: &Rows, width: usize) -> bool {
    back_to_back(rows, width).is_some_and(|found| found.is_likely)
}

pub fn check_back_to_back(source: &Source, format: Format, named: &NamedLayout) -> Result<(), FileError> {
    let layout = named.layout();
    let (rows, width, names) = match format {
        Format::Matrix if !source.options.rows_are_nodes => {
            (layout.holders(), layout.node_count(), named.symbol_names())
        }
        _ => (layout.nodes(), layout.symbol_count(), named.node_names()),
    };
    let Some(BackToBack { period, is_likely }) = names.is_empty().then(|| back_to_back(rows, width)).flatten() else {
        return Ok(());
    };
    let could_be = format!("this could be one layout, or {} of {period} rows each", rows.len() / period);
    if is_likely {
        let settings = [Control::RowsEach.set_to(period), Control::InputFormat.set_to(format)];
        let first = source.lines().next().unwrap_or_default();
        return Err(source.error(first, could_be).with_remedy("use {}, or {} for one", settings));
    }
    source.warn(
        Notice::new(NoticeCode::PartsGuessed, format!("{could_be}. It was read as one"))
            .with_remedy("{} reads them apart", [Control::RowsEach.set_to(period)]),
    );
    Ok(())
}
