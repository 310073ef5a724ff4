//! The progress of sweeps.

use fano_proto::v1 as pb;
use maud::{Markup, html};

use crate::frame::page;
use crate::text::{date, seconds};

const REFRESH_SECONDS: u32 = 2;
const SHOWN_SIZES: usize = 14;

fn bar(sweep: &pb::Sweep) -> Markup {
    let parts =
        [(sweep.exact, "#148a58"), (sweep.open, "#e8963a"), (sweep.skipped, "#a3adbf"), (sweep.failed, "#c62f3e")];
    html! {
        svg.bar viewBox={"0 0 " (sweep.points) " 1"} preserveAspectRatio="none" role="img" aria-label={(sweep.exact) " of " (sweep.points) " points exact"} {
            @for (at, (count, colour)) in parts.iter().enumerate() {
                rect x=(parts[..at].iter().map(|part| part.0).sum::<u32>()) width=(count) height="1" fill=(colour) {}
            }
        }
    }
}

fn state(sweep: &pb::Sweep) -> Markup {
    match sweep.state() {
        pb::SweepState::Running => html! { span.badge.open { "running" } },
        pb::SweepState::Done => html! { span.badge.good { "done" } },
        _ => html! { span.badge { "cancelled" } },
    }
}

fn next_page(token: &str) -> Markup {
    html! { @if !token.is_empty() { p.more { a href={"?page=" (token)} { "Next page →" } } } }
}

pub fn list(found: &pb::ListSweepsResponse) -> String {
    let content = html! {
        h1 { "Sweeps" }
        p.muted { "Start one with " code { "fano sweep run 'net(a=3..9, classes=2..5)'" } "." }
        @if found.sweeps.is_empty() { p.card { "There are no sweeps yet." } }
        @for sweep in &found.sweeps {
            section.card {
                h2 { a href={"/sweeps/" (sweep.id)} { (sweep.specs[0]) @if sweep.specs.len() > 1 { " and " (sweep.specs.len() - 1) " more" } } }
                p.muted {
                    (state(sweep)) " " (sweep.exact) " exact, " (sweep.open) " open, " (sweep.skipped) " skipped and " (sweep.failed) " failed, of " (sweep.points)
                    " · " (sweep.requester) ", " (date(sweep.create_time)) " UTC"
                }
                (bar(sweep))
            }
        }
        (next_page(&found.next_page_token))
    };
    let is_live = found.sweeps.iter().any(|sweep| sweep.state() == pb::SweepState::Running);
    page("Sweeps", "/sweeps", is_live.then_some(REFRESH_SECONDS), content)
}

pub fn show(sweep: &pb::Sweep, results: &pb::ListSweepResultsResponse) -> String {
    let counts = [
        ("Points", sweep.points),
        ("Exact", sweep.exact),
        ("Open", sweep.open),
        ("Skipped", sweep.skipped),
        ("Failed", sweep.failed),
    ];
    let content = html! {
        h1 { "Sweep " (sweep.id) }
        p.muted.mono { (sweep.specs.iter().take(20).cloned().collect::<Vec<_>>().join(" · ")) }
        p { (state(sweep)) span.badge { (seconds(sweep.budget)) " a point" } span.badge { "priority " (sweep.priority) } }
        @if !sweep.obstacle.is_empty() { p.alert.open { "Held up: " (sweep.obstacle) } }
        (bar(sweep))
        dl.card.facts { @for (name, count) in counts { div { dt { (name) } dd { (count) } } } }
        section.card {
            .scroll.whole { table {
                thead { tr { th.text { "Point" } th.text { "Status" } th.text { "M(k), or why not" } } }
                tbody { @for point in &results.points { tr {
                    td.text { @match &point.code { Some(code) => a href={"/codes/" (code.id)} { (point.spec) }, None => (point.spec) } }
                    td.text { @match point.status() {
                        pb::PointStatus::Exact => span.badge.good { "exact" },
                        pb::PointStatus::Open => span.badge.open { "open" },
                        pb::PointStatus::Skipped => span.badge { "skipped" },
                        _ => span.badge.bad { "failed" },
                    } }
                    td.wide {
                        span.muted { (point.reason) }
                        @for size in point.file_sizes.iter().take(SHOWN_SIZES) { (size.interval()) " " }
                        @for capacity in point.search.iter().flat_map(|search| &search.capacities) { (crate::atlas::link(capacity)) " " }
                        @if point.file_sizes.len() > SHOWN_SIZES { "…" }
                    }
                } } }
            } }
            (next_page(&results.next_page_token))
        }
    };
    page(
        &format!("Sweep {}", sweep.id),
        "/sweeps",
        (sweep.state() == pb::SweepState::Running).then_some(REFRESH_SECONDS),
        content,
    )
}
