//! A node a line, and triple systems written in letters.

use fano_core::Rows;
use fano_core::notice::{Control, Notice, NoticeCode};

use super::assemble::{Parts, cleaned, sorted};
use super::limits::BySymbol;
use super::source::{MAX_TITLE_LINES, Parsed, Source, bare};
use super::table::Table;
use crate::FileError;

/// A `blocks` file that starts with this line is taken at face value.
pub const BLOCKS_MARKER: &str = "# format: blocks";
/// The comment that lists symbols without a holder in a `blocks` file.
pub const UNHELD_MARKER: &str = "# unheld:";

/// What tells data from a title, a header or a footer.
struct Survey<'a, 's> {
    table: &'a Table<'s>,
    numeric: Vec<bool>,
    uses: Vec<u32>,
}

impl<'a, 's> Survey<'a, 's> {
    fn of(table: &'a Table<'s>) -> Self {
        let mut uses = vec![0; table.cells.texts.len()];
        table.rows.entries().iter().for_each(|&cell| uses[cell as usize] += 1);
        Self { table, numeric: table.numeric_cells(), uses }
    }

    fn is_lone(&self, cell: u32) -> bool {
        self.uses[cell as usize] == 1
    }

    fn has_lone_word(&self, row: usize) -> bool {
        self.table.rows[row].iter().any(|&cell| self.is_lone(cell) && !self.numeric[cell as usize])
    }

    fn is_named(&self, row: usize) -> bool {
        self.table.heads[row].1.is_some()
    }

    fn is_numeric(&self, row: usize, from: usize) -> bool {
        self.table.rows[row].iter().skip(from).all(|&cell| self.numeric[cell as usize])
    }

    /// A spreadsheet's first column: a word of its own on each row, before nothing but numbers.
    fn has_name_column(&self, first: usize) -> bool {
        let rows = &self.table.rows;
        rows.len() > first + 1
            && (first..rows.len()).all(|row| {
                !self.is_named(row) && rows[row].len() > 1 && self.has_lone_word(row) && self.is_numeric(row, 1)
            })
    }

    /// Whether the rows above `first` are plainly not of a kind with the rows from there on.
    fn is_title(&self, first: usize) -> bool {
        let (rows, title, body) = (&self.table.rows, 0..first, first..self.table.rows.len());
        let is_wordy = |row: usize| self.has_lone_word(row) || self.is_named(row) && !self.is_named(first);
        let all_lone = |row: usize| rows[row].iter().all(|&cell| self.is_lone(cell));
        body.len() > 1
            && title.clone().all(|row| is_wordy(row) || rows[row].is_empty())
            && (body.clone().all(|row| self.is_numeric(row, 0)) && !is_wordy(first)
                || body.clone().all(|row| self.is_named(row)) && title.clone().all(|row| !self.is_named(row))
                || self.has_name_column(first)
                || title.clone().all(all_lone) && body.flat_map(|row| &rows[row]).all(|&cell| !self.is_lone(cell)))
    }

    fn plain_title_rows(&self) -> usize {
        let (table, rows) = (self.table, &self.table.rows);
        let candidates = table.malformed_rows.max(1)..=MAX_TITLE_LINES.min(rows.len() - 1);
        let is_plain = table.malformed_rows == 0 && self.has_name_column(0);
        candidates.into_iter().find(|&first| !is_plain && self.is_title(first)).unwrap_or(table.malformed_rows)
    }

    /// The same, but it asks about a line that could be either.
    fn title_rows(&self, source: &Source) -> Result<usize, FileError> {
        let (table, rows, first) = (self.table, &self.table.rows, self.plain_title_rows());
        let either =
            |row: usize, other: &str| source.error(table.heads[row].0, format!("this line could be a node or {other}"));
        let as_node = || Control::TitleLines.set_to(first);
        let body = first + 1..rows.len();
        let is_odd_one = body.len() > 2
            && body.clone().all(|row| rows[row].len() == rows[first + 1].len())
            && rows[first].len() != rows[first + 1].len();
        let rest_is_replicated =
            body.len() > 1 && body.clone().flat_map(|row| &rows[row]).all(|&cell| !self.is_lone(cell));
        let is_all_lone = !rows[first].is_empty() && rows[first].iter().all(|&cell| self.is_lone(cell));
        let gives_counts =
            rows[first].len() <= 3 && rows[first].iter().any(|&cell| table.text(cell) == body.len().to_string());
        let is_suspect = self.has_lone_word(first) && (rest_is_replicated || is_odd_one)
            || is_odd_one && (is_all_lone || gives_counts);
        if !self.is_named(first) && !self.has_name_column(first) && is_suspect {
            let as_title = Control::TitleLines.set_to(source.error(table.heads[first].0, "").line);
            return Err(either(first, "a title")
                .with_remedy("use {} to skip it, or {} to read it as a node", [as_title, as_node()]));
        }
        let wordy: Vec<usize> =
            (first..rows.len()).filter(|&row| !self.is_numeric(row, 0) || self.is_named(row)).take(2).collect();
        match wordy[..] {
            [row] if rows.len() > first + 2 && (self.has_lone_word(row) || self.is_named(row)) => {
                Err(either(row, "a remark").with_remedy("put # before it, or use {} to read it as a node", [as_node()]))
            }
            _ => Ok(first),
        }
    }
}

/// The rows that are plainly a title.
pub fn plain_title_rows(source: &Source, table: &Table) -> usize {
    if source.options.title_lines.is_some() {
        return table.malformed_rows;
    }
    let first = Survey::of(table).plain_title_rows();
    // A named node whose symbols go on below is no title.
    let is_node = |row: &usize| table.heads[*row].1.is_some() && !table.rows[*row].is_empty();
    let has_more = (first..table.rows.len()).any(|row| is_node(&row)) && !is_node(&first);
    (table.malformed_rows..first).rfind(is_node).filter(|_| has_more).unwrap_or(first)
}

pub fn has_name_column(table: &Table, first: usize) -> bool {
    Survey::of(table).has_name_column(first)
}

pub fn read(source: &Source, table: Table) -> Parsed {
    let survey = Survey::of(&table);
    let is_literal = source.options.title_lines.is_some() || source.text().starts_with(BLOCKS_MARKER);
    let first = if is_literal { table.malformed_rows } else { survey.title_rows(source)? };
    if first > 0 {
        source.warn_of_title(source.lines().next().unwrap_or_default());
    }
    let skipped = usize::from(!is_literal && survey.has_name_column(first));
    if skipped == 1 {
        source.warn(
            Notice::new(NoticeCode::ColumnGuessed, "the first column was read as the nodes' names")
                .with_remedy("{} reads it as symbols", [Control::TitleLines.set_to(0)]),
        );
    }
    let body = first..table.rows.len();
    let symbols_of = |row: usize| &table.rows[row][skipped..];
    let copies = body.clone().map(|row| symbols_of(row).len() as u64).sum();
    source.admit(table.heads[body.end - 1].0, body.len() as u64, 0, copies)?;
    let name_of = |row: usize| table.heads[row].1.as_deref().or((skipped == 1).then(|| table.text(table.rows[row][0])));
    let unnamed: Vec<String> = body
        .clone()
        .map(|row| if name_of(row).is_none() { (row - first).to_string() } else { String::new() })
        .collect();
    let node_names = cleaned(body.clone().map(|row| name_of(row).unwrap_or(&unnamed[row - first])));
    let mut seen = std::collections::HashSet::new();
    if let Some(node) = node_names.iter().position(|name| !seen.insert(name)) {
        return source.fail(
            table.heads[first + node].0,
            format!("a node named {:?} stands above already", crate::names::excerpt(&node_names[node])),
        );
    }

    let mut is_symbol = vec![false; table.cells.texts.len()];
    body.clone().flat_map(symbols_of).for_each(|&cell| is_symbol[cell as usize] = true);
    let symbol_cells: Vec<u32> = (0..is_symbol.len() as u32).filter(|&cell| is_symbol[cell as usize]).collect();
    let declared = source
        .text()
        .lines()
        .take_while(|line| line.starts_with('#'))
        .filter_map(|line| line.strip_prefix(UNHELD_MARKER));
    let names = |list: &str| {
        serde_json::from_str::<BySymbol<String>>(list).map_err(|_| source.error(list, "expected a JSON list of names"))
    };
    let mut unheld = Vec::new();
    for list in declared {
        unheld.extend(names(list)?.0);
        source.admit(list, 0, unheld.len() as u64, 0)?;
    }
    let (symbol_names, positions) =
        sorted(cleaned(symbol_cells.iter().map(|&cell| table.text(cell)).chain(unheld.iter().map(AsRef::as_ref))));
    let mut symbol_of = vec![0; is_symbol.len()];
    symbol_cells.iter().zip(positions).for_each(|(&cell, symbol)| symbol_of[cell as usize] = symbol);
    let nodes: Rows = body.map(|row| symbols_of(row).iter().map(|&cell| symbol_of[cell as usize])).collect();
    let place = |node: usize, symbol| {
        let column = table.rows[first + node].iter().rposition(|&cell| symbol_of[cell as usize] == symbol);
        table.place(first + node, column.unwrap_or(0))
    };
    Ok(vec![Parts { nodes, symbols: symbol_names.len(), node_names, symbol_names }.finish(source, place)?])
}

/// Whether a line has as many triples as a triple system on its letters.
pub fn is_letters(line: &str) -> bool {
    let letters = bare(line).as_bytes();
    let points = (b'a'..=b'z').filter(|letter| letters.len() <= 325 && letters.contains(letter)).count();
    points >= 7 && letters.iter().all(u8::is_ascii_lowercase) && letters.len() == points * (points - 1) / 2
}

pub fn letters(source: &Source) -> Parsed {
    let is_word =
        |line: &str| bare(line).len().is_multiple_of(3) && bare(line).bytes().all(|byte| byte.is_ascii_lowercase());
    let system = |line: &str| {
        let line = bare(line);
        if let Some(at) = line.find(|c: char| !c.is_ascii_lowercase()) {
            return source.fail(&line[at..], "expected a letter from a to z");
        }
        if !line.len().is_multiple_of(3) {
            return source.fail(&line[line.len() / 3 * 3..], "the last block has fewer than three letters");
        }
        source.admit(line, line.len() as u64 / 3, 0, 0)?;
        let (symbol_names, symbols) = sorted(line.chars().map(String::from).collect());
        let nodes = symbols.chunks(3).map(|block| block.iter().copied()).collect();
        Parts { nodes, symbols: symbol_names.len(), symbol_names, node_names: Vec::new() }
            .finish(source, |node, _| &source.rest_from(line)[3 * node..])
    };
    source.body("a line of letters, three to a block", is_word)?.map(system).collect()
}
