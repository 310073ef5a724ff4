//! The capacities as a grid over the parameters.

use fano_proto::v1 as pb;
use maud::{Markup, html};
use serde::Deserialize;

use crate::frame;

const ROWS_A_PAGE: u32 = 400;

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct View {
    /// 0 means any.
    rho: u32,
    page: String,
}

impl View {
    pub fn request(&self) -> pb::ListCapacitiesRequest {
        pb::ListCapacitiesRequest { rho: self.rho, page_size: ROWS_A_PAGE, page_token: self.page.clone() }
    }
}

/// A capacity's interval, as a link to its code.
pub(crate) fn link(capacity: &pb::Capacity) -> Markup {
    let title = format!("k = {}; the upper end is by {}", capacity.k, capacity.proof);
    html! {
        @if capacity.upper == 0 { "–" }
        @else if capacity.id.is_empty() { span title=(title) { (capacity.interval()) } }
        @else { a href={"/codes/" (capacity.id) "?k=" (capacity.k)} title=(title) { (capacity.interval()) } }
    }
}

/// For searches with one ρ and one resilience.
fn grid(searches: &[pb::SearchCapacityResponse]) -> Markup {
    let first = &searches[0];
    let most_nodes = searches.iter().map(|search| search.nodes).max().unwrap_or(0);
    let values = || searches.iter().flat_map(|search| &search.capacities);
    html! {
        section.card {
            h2 {
                a href={"/atlas?rho=" (first.rho)} { "ρ = " (first.rho) }
                @if first.survive > 0 { ", surviving " (first.survive) " failure(s)" }
            }
            p.muted { (values().filter(|value| value.is_settled()).count()) " of " (values().count()) " values are settled." }
            @for warning in searches.iter().flat_map(|search| &search.warnings) { p.alert.open { (warning) } }
            .scroll { table.atlas {
                thead { tr { th { "n" } th { "α" } th.text { "One best" } th { "k = 1" } @for k in 2..=most_nodes { th { (k) } } } }
                tbody { @for search in searches { tr {
                    td { b { (search.nodes) } }
                    td { b { (search.alpha) } }
                    td.text.muted { @match search.single_best() { pb::SingleBest::Yes => "yes", pb::SingleBest::No => "no", _ => "open" } }
                    @for capacity in &search.capacities {
                        td.good[capacity.is_settled()].open[!capacity.is_settled()].searched[capacity.proof == "search"] { (link(capacity)) }
                    }
                } } }
            } }
        }
    }
}

pub fn page(view: &View, found: &pb::ListCapacitiesResponse) -> String {
    let content = html! {
        h1 { "Atlas" }
        p.muted {
            "The largest M(k) of any layout with n nodes, α symbols a node and ρ copies. Each value leads to the best code that is known. "
            "“One best” says whether one code is best for every k."
        }
        p {
            span.badge.good { "settled" } span.badge.good.searched { "by a complete search" } span.badge.open { "open, or only imported" }
            @if view.rho > 0 { " " a href="/atlas" { "Every ρ" } }
        }
        @if found.searches.is_empty() {
            p.card { "Nothing has been searched yet. Start with " code { "fano search --nodes 4..12 --alpha 2..4 --rho 2..3" } "." }
        }
        @for searches in found.searches.chunk_by(|a, b| (a.rho, a.survive) == (b.rho, b.survive)) { (grid(searches)) }
        @if !found.next_page_token.is_empty() {
            p.more { a href={"/atlas?rho=" (view.rho) "&page=" (found.next_page_token)} { "Next page →" } }
        }
    };
    frame::page("Atlas", "/atlas", None, content)
}
