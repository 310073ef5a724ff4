//! Results to standard output; progress and warnings to standard error.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::time::Duration;

use anyhow::Result;
use fano_core::notice::NoticeCode;
use fano_proto::{Warned, v1 as pb};
use indicatif::{ProgressBar, ProgressStyle};
use unicode_width::UnicodeWidthStr;

use crate::wording::as_flag;

/// Escape sequences drive a terminal, and direction marks make it show text in another order.
fn is_harmful(c: char) -> bool {
    let turns_text =
        matches!(c, '\u{061c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    turns_text || c.is_control() && !matches!(c, '\n' | '\t')
}

/// Names and notes come from other people.
fn harmless(text: &str) -> String {
    text.replace(is_harmful, "\u{fffd}")
}

fn write(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    Ok(out.write_all(text.as_bytes()).and_then(|()| out.flush())?)
}

/// For a file's content, which stays as it is unless a terminal is to show it.
pub fn raw(text: &str) -> Result<()> {
    if std::io::stdout().is_terminal() { write(&harmless(text)) } else { write(text) }
}

pub fn line(text: &str) -> Result<()> {
    write(&(harmless(text) + "\n"))
}

/// For text that is JSON already. What could harm is escaped, which leaves its meaning as it is.
pub fn json_text(text: &str) -> Result<()> {
    if text.bytes().fold(true, |is_plain, byte| is_plain & matches!(byte, b' '..=b'~' | b'\n')) {
        return write(text);
    }
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if is_harmful(c) { escaped += &format!("\\u{:04x}", u32::from(c)) } else { escaped.push(c) }
    }
    write(&escaped)
}

pub fn json(message: &impl serde::Serialize) -> Result<()> {
    json_text(&(serde_json::to_string_pretty(message)? + "\n"))
}

pub fn remark(text: &str) {
    writeln!(std::io::stderr(), "{}", harmless(text)).ok();
}

pub fn warnings(warnings: &[String]) {
    warnings.iter().for_each(|warning| remark(&format!("warning: {warning}")));
}

/// Says how an answer's source was read, and gives its warnings. Those then name flags, in its JSON too.
pub fn remarks(answer: &mut impl Warned) {
    answer.reword(as_flag);
    answer.input().into_iter().for_each(input);
    warnings(answer.warnings());
}

/// For work that the user has ended early.
pub fn interruption(message: &str) -> pb::Notice {
    pb::Notice { code: NoticeCode::Interrupted.name().into(), message: message.into(), ..Default::default() }
}

fn input(input: &pb::Input) {
    if !input.notation.is_empty() {
        remark(&format!("{} is {}", input.notation, input.spec));
    } else if input.format == "placement" && !input.spec.is_empty() {
        remark(&format!("read {}", input.spec));
    } else if !matches!(input.format.as_str(), "spec" | "id" | "layout") {
        remark(&format!(
            "read as {}: {} nodes, {} symbols, {} stored copies",
            input.format, input.nodes, input.symbols, input.copies
        ));
    }
    warnings(&input.warnings);
}

/// A heading that starts with `<` is set flush left, and the others flush right.
pub fn table<Row: IntoIterator<Item = String>>(headings: &[&str], rows: impl IntoIterator<Item = Row>) -> String {
    // A line break in a name could pass for a row of its own.
    let cell = |text: String| text.replace(|c| is_harmful(c) || matches!(c, '\n' | '\t'), "\u{fffd}");
    let mut lines: Vec<Vec<String>> = vec![headings.iter().map(|text| text.trim_start_matches('<').into()).collect()];
    lines.extend(rows.into_iter().map(|row| row.into_iter().map(cell).collect()));
    let mut widths = vec![1; headings.len()];
    for line in &lines {
        widths.iter_mut().zip(line).for_each(|(width, text)| *width = text.width().max(*width));
    }
    let mut table = String::new();
    for line in &lines {
        for ((text, width), heading) in line.iter().zip(&widths).zip(headings) {
            let padding = " ".repeat(width - text.width());
            table.extend(if heading.starts_with('<') { [text, &*padding, "  "] } else { [&*padding, text, "  "] });
        }
        table.truncate(table.trim_end_matches(' ').len());
        table.push('\n');
    }
    table.pop();
    table
}

/// A table whose middle is folded away if it is long and `is_brief`.
pub fn long_table<Row: IntoIterator<Item = String>>(
    headings: &[&str],
    rows: impl IntoIterator<Item = Row>,
    is_brief: bool,
) -> String {
    const FIRST: usize = 10;
    const LAST: usize = 4;
    let mut rows: Vec<Vec<String>> = rows.into_iter().map(|row| row.into_iter().collect()).collect();
    if !is_brief || rows.len() <= FIRST + LAST + 6 {
        return table(headings, rows);
    }
    let folded = rows.drain(FIRST..rows.len() - LAST).count();
    let mut lines: Vec<String> = table(headings, rows).lines().map(String::from).collect();
    lines.insert(1 + FIRST, format!("… {folded} more rows; --full shows them"));
    lines.join("\n")
}

/// Labels and values in two columns.
pub fn facts<'a>(facts: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let lines = facts.into_iter().filter(|fact| !fact.1.is_empty()).map(|(label, value)| format!("{label:<14}{value}"));
    lines.collect::<Vec<_>>().join("\n")
}

/// The first `most` items, and how many more there are.
pub fn some_of<T: Display>(items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>, most: usize) -> String {
    let items = items.into_iter();
    let more = (items.len() > most).then(|| format!("… {} more", items.len() - most));
    items.take(most).map(|item| item.to_string()).chain(more).collect::<Vec<_>>().join(" ")
}

pub fn or_dash(value: u32) -> String {
    if value == 0 { "-".into() } else { value.to_string() }
}

pub fn time(timestamp: Option<fano_proto::Timestamp>) -> String {
    humantime::format_rfc3339_seconds(
        std::time::UNIX_EPOCH + Duration::from_secs(timestamp.unwrap_or_default().seconds as u64),
    )
    .to_string()
}

pub fn span(duration: Option<fano_proto::Duration>) -> String {
    let span = |duration: fano_proto::Duration| {
        humantime::format_duration(Duration::new(duration.seconds as u64, duration.nanos as u32)).to_string()
    };
    duration.map_or("-".into(), span)
}

/// Drawn only on a terminal, and cleared when dropped.
pub fn progress_bar(template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    let bar = ProgressBar::new(1).with_style(style).with_finish(indicatif::ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}

/// Shows that a call is under way until it ends.
pub async fn waiting<T>(
    what: &'static str,
    call: impl Future<Output = Result<tonic::Response<T>, tonic::Status>>,
) -> Result<T> {
    let _bar = progress_bar("{spinner} {msg} {elapsed}").with_message(what);
    Ok(call.await?.into_inner())
}
