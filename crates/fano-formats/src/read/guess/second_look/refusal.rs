//! Prose, logs and tables that are no block list.

use std::collections::HashSet;

use fano_core::notice::Control;

use super::census::{Census, only};
use crate::FileError;
use crate::names::{excerpt, is_pgid, is_whole_number, some_of, stem};
use crate::read::guess::thresholds::{
    COLUMNS_SAMPLED, MAX_NUMBER_SPACING, MAX_SERIES, MIN_LABEL_PERCENT, MIN_NODES_FOR_PATTERN, MIN_NODES_FOR_REFUSAL,
    MIN_WORD_LETTERS, WORDS_A_LONE_WORD, WORDS_SAMPLED,
};
use crate::read::pairs::is_known_heading;
use crate::read::source::{Source, words};
use crate::read::table::Table;

const UNKNOWN: &str = "this is no known format";
const IF_TABLE: &str =
    "if each row is one copy, name or number its columns with {}; if each line is a node with its symbols, use {}";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    /// A number, or one or two characters.
    Label,
    Word,
    /// Such as `1.5`, which may be a placement group.
    Decimal,
    Mixed,
}

fn kind(text: &str) -> Kind {
    match () {
        _ if is_whole_number(text) || text.chars().nth(MIN_WORD_LETTERS - 1).is_none() => Kind::Label,
        _ if text.chars().all(char::is_alphabetic) => Kind::Word,
        _ if is_pgid(text) => Kind::Decimal,
        _ => Kind::Mixed,
    }
}

/// `disk12` and `disk7` are of one series.
fn series(text: &str) -> String {
    if kind(text) == Kind::Label { String::new() } else { text.replace(|c: char| c.is_ascii_digit(), "") }
}

/// An error in cutting the text into rows, which is beside the point if the text is no block list.
pub fn of_unreadable(source: &Source, error: FileError) -> FileError {
    let is_syntax = |c: char| "[]{}():'".contains(c);
    let start =
        || words(source.saved_around(source.text()).1).take(WORDS_SAMPLED).map(|word| word.trim_matches(is_syntax));
    let kinds: HashSet<String> = start().map(series).collect();
    if kinds.len() > MAX_SERIES
        && 100 * start().filter(|word| kind(word) == Kind::Label).count() < MIN_LABEL_PERCENT * start().count()
    {
        return FileError { cause: format!("{UNKNOWN}. It is no list of blocks either: {}", error.cause), ..error };
    }
    error
}

pub fn check(source: &Source, table: &Table, census: &Census) -> Result<(), FileError> {
    check_punctuation(source, table, census)?;
    if let Some(at) = table.merged_list.filter(|at| at.len() <= table.heads[census.rows.start].0.len()) {
        let error = source.error(at, "this line has several lists, but the file does not end with a list");
        let remedy = "put # before any remark at its end, or if each line is a node with its symbols, use {}";
        return Err(of_unreadable(source, error.with_remedy(remedy, [Control::InputFormat.set_to("blocks")])));
    }
    let first = table.heads[census.rows.start].0;
    let refuse = |cause: String| {
        let settings = [Control::Columns.set_to("NODE,SYMBOL"), Control::InputFormat.set_to("blocks")];
        Err(source.error(first, cause).with_remedy(IF_TABLE, settings))
    };
    let kinds: Vec<Kind> = table.cells.texts.iter().map(|text| kind(text)).collect();
    if let Some(headings) = long_table(source, table, census, &kinds) {
        let listed = some_of(headings.iter().map(|&cell| excerpt(table.text(cell))));
        return refuse(format!("{UNKNOWN}, but a table with the columns {listed}"));
    }
    if census.is_regular() {
        Ok(())
    } else if is_list_of_copies(table, census) {
        refuse("each row could be one copy".into())
    } else if has_typed_columns(table, census, &kinds) || has_id_column(table, census) {
        refuse(format!("{UNKNOWN}: its columns hold different kinds of thing"))
    } else if is_unlike_symbols(table, census, &kinds) {
        refuse(format!("{UNKNOWN}: too few of its words come again for them to be symbols"))
    } else {
        Ok(())
    }
}

fn check_punctuation(source: &Source, table: &Table, census: &Census) -> Result<(), FileError> {
    let is_punctuation = |&cell: &u32| {
        let text = table.text(cell);
        let is_stuck_to_number = !census.is_regular()
            && !is_whole_number(text)
            && is_whole_number(text.trim_matches(['<', '>', '=', '&', '|', '/', '\\', '.', '$', '%']));
        (is_stuck_to_number || text.chars().all(|c| c.is_ascii_punctuation() && c != '_' || "–—−→•".contains(c)))
            && !text.starts_with('\'')
            && !source.saved_around(text).0.ends_with('"')
    };
    let Some(cell) = census.symbols().find(is_punctuation) else { return Ok(()) };
    let place = census
        .rows
        .clone()
        .find_map(|row| Some(table.place(row, table.rows[row].iter().position(|&own| own == cell)?)));
    let cause = format!("{:?} is punctuation or has some, and is no symbol", excerpt(table.text(cell)));
    let error = source.error(place.unwrap_or_default(), cause);
    Err(of_unreadable(
        source,
        error.with_remedy("put quotes around it if it is one, or use {}", [Control::InputFormat.set_to("blocks")]),
    ))
}

/// The headings, if the columns under them are different things and not a node's first, second and third symbol.
fn long_table<'t>(source: &Source, table: &'t Table, census: &Census, kinds: &[Kind]) -> Option<&'t [u32]> {
    let width = census
        .alpha
        .filter(|&width| width > 2 && census.rows.len() > 1 && table.heads[census.rows.start].1.is_none())?;
    let is_heading = |&cell: &u32| census.uses[cell as usize] == 0 && !is_whole_number(table.text(cell));
    let is_header =
        |row: usize| (width - 1..=width).contains(&table.rows[row].len()) && table.rows[row].iter().all(is_heading);
    // A header over words is no plain title, and so may be among the rows.
    let is_own_header = table.rows[census.rows.start]
        .iter()
        .all(|&cell| census.uses[cell as usize] == 1 && kinds[cell as usize] == Kind::Word);
    let is_delimited = |row: usize| {
        table.heads[row].0.lines().next().is_some_and(|line| line.matches([',', ';', '\t']).count() + 2 >= width)
    };
    let header = census
        .rows
        .start
        .checked_sub(1)
        .filter(|&row| is_header(row))
        .or(is_own_header.then_some(census.rows.start).filter(|&row| is_delimited(row)))?;
    let headings = &table.rows[header];
    let is_numbered = only(headings[1..].iter().map(|&cell| stem(table.text(cell)))).is_some();
    if is_numbered || source.options.title_lines.is_some() {
        return None;
    }
    let body = header + 1..census.rows.end;
    let values = |column: usize| body.clone().map(|row| table.rows[row][column]).collect::<HashSet<u32>>();
    let first_column =
        usize::from(values(0).len() == body.len() && !is_whole_number(table.text(table.rows[body.start][0])));
    let columns: Vec<HashSet<u32>> = (first_column..width.min(COLUMNS_SAMPLED)).map(values).collect();
    let is_apart = |at: usize| (0..columns.len()).all(|other| other == at || columns[at].is_disjoint(&columns[other]));
    let names_role = headings[1..].iter().any(|&cell| is_known_heading(table.text(cell)));
    let symbols = Census::of(table, body, first_column);
    let is_regular = symbols.is_regular();
    let is_mixed = symbols.has_repeats || (0..columns.len()).any(is_apart);
    (names_role && is_delimited(header) || !is_regular && (is_mixed || names_role)).then_some(headings)
}

/// Whether the rows are pairs, perhaps with a 1, whose two columns do not draw on one set of symbols.
fn is_list_of_copies(table: &Table, census: &Census) -> bool {
    let rows = || census.rows.clone().map(|row| &table.rows[row]);
    let is_pair = |cells: &[u32]| cells.len() == 2 || cells.len() == 3 && table.number(cells[2]) == Some(1);
    if census.rows.len() < MIN_NODES_FOR_REFUSAL
        || !rows().all(is_pair)
        || census.rows.clone().any(|row| table.heads[row].1.is_some())
    {
        return false;
    }
    let stems = [0, 1].map(|column| only(rows().map(|cells| stem(table.text(cells[column])))));
    census.has_repeats || stems[0] != stems[1] && !stems.contains(&None)
}

/// Whether all rows start with the same row of different kinds, as in a log.
fn has_typed_columns(table: &Table, census: &Census, kinds: &[Kind]) -> bool {
    let width = census.rows.clone().map(|row| table.rows[row].len()).min().unwrap_or(0).min(COLUMNS_SAMPLED);
    let body = census.rows.start + usize::from(census.rows.len() > MIN_NODES_FOR_PATTERN)..census.rows.end;
    let kind_of = |column: usize| only(body.clone().map(|row| kinds[table.rows[row][column] as usize]));
    // The first column may name the nodes.
    let column_kinds: HashSet<Kind> = (1..width).filter_map(kind_of).collect();
    body.len() > 1 && column_kinds.len() > 1
}

/// Whether the first column numbers the rows with values of its own, as a long table's plots do.
fn has_id_column(table: &Table, census: &Census) -> bool {
    let is_id = |&cell: &u32| census.uses[cell as usize] == 1 && is_whole_number(table.text(cell));
    let is_long = census.rows.len() >= MIN_NODES_FOR_REFUSAL
        && census.alpha.is_some_and(|width| width > 2)
        && census.rho != Some(1);
    is_long && census.rows.clone().all(|row| table.heads[row].1.is_none() && is_id(&table.rows[row][0]))
}

fn is_unlike_symbols(table: &Table, census: &Census, kinds: &[Kind]) -> bool {
    let is_named = census.rows.clone().all(|row| table.heads[row].1.is_some());
    let has_names = crate::read::blocks::has_name_column(table, census.rows.start);
    let rest = has_names.then(|| Census::of(table, census.rows.clone(), 1));
    let census = rest.as_ref().unwrap_or(census);
    let texts = || census.symbols().map(|cell| table.text(cell));
    let (symbols, lone) = (texts().count(), census.lone_count());
    let common_kind = only(census.symbols().map(|cell| kinds[cell as usize]));
    if texts().all(is_whole_number) {
        let values = || texts().filter_map(|text| text.split(['.', ',']).next()?.parse::<u64>().ok());
        let span = values().max().zip(values().min()).map_or(0, |(most, least)| most - least);
        return 2 * lone > symbols && span > MAX_NUMBER_SPACING * symbols as u64;
    }
    let is_measured = |text: &str| text.parse::<f64>().is_ok();
    if !is_named && texts().all(is_measured) {
        return lone > 0;
    }
    let is_series = common_kind == Some(Kind::Decimal) || symbols > 1 && only(texts().map(series)).is_some();
    let is_numbered = is_named && texts().all(|text| text.ends_with(|c: char| c.is_ascii_digit()));
    let is_mostly_title = census.rows.start >= census.rows.len();
    WORDS_A_LONE_WORD * lone > symbols
        && (is_mostly_title || !is_series && !is_numbered && common_kind != Some(Kind::Label))
}
