//! The searchable table of codes.

use std::collections::BTreeMap;

use fano_analysis::checks::BoundName;
use fano_proto::v1 as pb;
use maud::{Markup, html};

use crate::frame::page;
use crate::text::{or_dash, title_of};

/// The search form's fields.
pub type Fields = BTreeMap<String, String>;

/// Each numeric column: its field, and its heading.
const COLUMNS: [(&str, &str); 6] = [
    ("nodes", "Nodes n"),
    ("symbols", "Symbols θ"),
    ("alpha", "Per node α"),
    ("rho", "Copies ρ"),
    ("beta", "Repair β"),
    ("resilience", "Resilience"),
];

fn link(fields: &Fields, name: &str, value: &str) -> String {
    let kept = fields.iter().filter(|(field, value)| !["page", name].contains(&field.as_str()) && !value.is_empty());
    let pairs: Vec<(&str, &str)> =
        kept.map(|(field, value)| (field.as_str(), value.as_str())).chain([(name, value)]).collect();
    format!("/?{}", serde_urlencoded::to_string(pairs).unwrap_or_default())
}

fn choice<'a>(label: &str, name: &str, chosen: &str, options: impl Iterator<Item = &'a str>) -> Markup {
    html! { label { span { (label) } select name=(name) { option value="" { "any" } @for option in options { option selected[option == chosen] { (option) } } } } }
}

fn field<'a>(fields: &'a Fields, name: &str) -> &'a str {
    fields.get(name).map_or("", |value| value.trim())
}

fn order(fields: &Fields) -> &str {
    Some(field(fields, "order")).filter(|order| !order.is_empty()).unwrap_or("created desc")
}

/// The request, or what is wrong with the form.
pub fn request(fields: &Fields) -> Result<pb::ListCodesRequest, String> {
    let field = |name: &str| field(fields, name);
    let range = |name: &str| {
        Some(field(name))
            .filter(|text| !text.is_empty())
            .map(|text| text.parse().map_err(|cause| format!("{name}: {cause}")))
            .transpose()
    };
    let filter = pb::CodeFilter {
        text: field("text").into(),
        family: field("family").into(),
        meets: field("meets").into(),
        open: Some(field("profile")).filter(|state| !state.is_empty()).map(|state| state == "open"),
        nodes: range("nodes")?,
        symbols: range("symbols")?,
        alpha: range("alpha")?,
        rho: range("rho")?,
        beta: range("beta")?,
        resilience: range("resilience")?,
        ids: Vec::new(),
    };
    Ok(pb::ListCodesRequest {
        filter: Some(filter),
        order_by: order(fields).into(),
        page_size: 0,
        page_token: field("page").into(),
    })
}

pub fn list(fields: &Fields, found: &pb::ListCodesResponse) -> String {
    let field = |name: &str| field(fields, name);
    let order = order(fields);
    let content = html! {
        h1 { "Codes" }
        p.muted { "Each layout is kept once, up to relabelling, with all that has been proved about it." }
        form.card.fields {
            label.double { span { "Name, note, spec or id" } input type="search" name="text" value=(field("text")); }
            (choice("Family", "family", field("family"), fano_designs::FAMILIES.iter().map(|family| family.name)))
            (choice("Meets bound", "meets", field("meets"), BoundName::all().map(BoundName::as_str)))
            (choice("Profile", "profile", field("profile"), ["exact", "open"].into_iter()))
            @for (name, heading) in COLUMNS { label { span { (heading) } input name=(name) value=(field(name)) placeholder="3..9"; } }
            input type="hidden" name="order" value=(field("order"));
            button { "Search" }
        }
        section.card {
            @if found.codes.is_empty() {
                p { "No code matches. " a href="/analyze" { "Analyse a layout" } " to add one." }
            } @else {
                .scroll.whole { table {
                    thead { tr {
                        th.text { "Code" }
                        @for (name, heading) in COLUMNS {
                            @let falling = format!("{name} desc");
                            th { a href=(link(fields, "order", if order == name { &falling } else { name })) { (heading) @if order == name { " ↑" } @else if order == falling { " ↓" } } }
                        }
                        th.text { "Profile" }
                    } }
                    tbody { @for entry in &found.codes {
                        @let code = entry.code.clone().unwrap_or_default();
                        tr {
                            td.wide { a href={"/codes/" (code.id)} { (title_of(entry)) } }
                            @for value in [code.nodes, code.symbols, code.alpha, code.rho, entry.beta, entry.resilience] { td { (or_dash(value)) } }
                            td.text { @if entry.open_values == 0 { span.badge.good { "exact" } } @else { span.badge.open { (entry.open_values) " open" } } }
                        }
                    } }
                } }
            }
            @if !found.next_page_token.is_empty() { p.more { a href=(link(fields, "page", &found.next_page_token)) { "Next page →" } } }
        }
    };
    page("Codes", "/", None, content)
}
