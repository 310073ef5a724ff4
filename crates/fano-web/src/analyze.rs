//! The form that analyses a spec or a pasted layout.

use fano_designs::{FAMILIES, Spec};
use fano_proto::v1 as pb;
use maud::{Markup, html};
use pb::analyze_request::Source;
use serde::Deserialize;

use crate::frame::page;

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct Entered {
    source: String,
    format: String,
    budget: String,
}

impl Entered {
    fn source(&self) -> Source {
        let text = self.source.trim();
        let is_one_word = !text.contains(char::is_whitespace);
        let is_spec = self.format.is_empty()
            && !text.contains('\n')
            && !text.contains(":=")
            && text.starts_with(char::is_alphabetic)
            && (text.contains('(') || text.parse::<Spec>().is_ok());
        if is_one_word && ["c1-", "l1-"].iter().any(|prefix| text.to_ascii_lowercase().starts_with(prefix)) {
            Source::Id(text.into())
        } else if is_spec {
            Source::Spec(text.into())
        } else {
            Source::File(pb::LayoutFile {
                content: self.source.clone().into(),
                format: self.format.clone(),
                ..Default::default()
            })
        }
    }

    /// The request, or what is wrong with the form.
    pub fn request(&self) -> Result<pb::AnalyzeRequest, &'static str> {
        let budget = crate::text::budget(&self.budget)?;
        Ok(pb::AnalyzeRequest { source: Some(self.source()), budget, ..Default::default() })
    }
}

fn show(entered: &Entered, remarks: Markup) -> String {
    let content = html! {
        h1 { "Analyse a layout" }
        p.muted { "Give a spec such as " code { "projective-plane(q=3)" } ", or paste a layout: a node a line, or any other format that Fano reads." }
        (remarks)
        form.card.fields method="post" action="/analyze" {
            label.full { span { "Spec or layout" } textarea name="source" rows="9" required spellcheck="false" placeholder="1 2 3\n1 4 5\n2 4 6\n3 5 6" { "\n" (entered.source) } }
            label { span { "Format" } select name="format" {
                option value="" { "recognise" }
                @for format in fano_formats::Format::ALL { option selected[format.name() == entered.format] { (format) } }
            } }
            label { span { "Budget" } input name="budget" value=(entered.budget) placeholder="10s"; }
            button { "Analyse" }
        }
        section.card {
            h2 { "Families" }
            .scroll.whole { table {
                thead { tr { th.text { "Example" } th.text { "What it is" } th.text { "n, θ, α, ρ" } } }
                tbody { @for family in FAMILIES { tr {
                    td.text { a.mono href={"/analyze?" (serde_urlencoded::to_string([("source", family.example)]).unwrap_or_default())} { (family.example) } }
                    td.wide { (family.summary) } td.text.muted { (family.shape) }
                } } }
            } }
        }
    };
    page("Analyse", "/analyze", None, content)
}

pub fn form(entered: &Entered) -> String {
    show(entered, html! {})
}

pub fn form_with_error(entered: &Entered, message: &str) -> String {
    show(entered, html! { p.alert.bad.mono { (message) } })
}

/// Pasted text could have been misread, so the visitor first sees how it was understood.
pub fn form_with_reading(entered: &Entered, input: &pb::Input, path: &str) -> String {
    let remarks = html! {
        p.alert.good { "Read as " (input.format) ": " (input.nodes) " nodes, " (input.symbols) " symbols, " (input.copies) " stored copies. " a #result href=(path) { "See the analysis →" } }
        @for warning in &input.warnings { p.alert.open { (warning) } }
    };
    show(entered, remarks)
}
