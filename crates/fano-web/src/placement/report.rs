use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use fano_formats::Format;
use fano_proto::{Warned, Wording, v1 as pb};
use maud::{Markup, PreEscaped, html};

use super::charts;
use super::form::Entered;
use crate::figures::{GROUP_HEADINGS, OUTAGE_HEADINGS, chance, group_row, health_facts, outage_row, space_facts};
use crate::frame::{page, page_alone};

const MAX_GROUP_ROWS: usize = 200;

/// What a page shows: an audit, a plan with the audit of its result, or both.
#[derive(Default)]
pub struct Comparison {
    pub today: Option<pb::AuditResponse>,
    pub plan: Option<pb::PlanResponse>,
    pub planned: Option<pb::AuditResponse>,
}

/// The audit of a layout on a plan's cluster, with all that the pictures need.
pub fn audit_request(plan: &pb::PlanRequest, source: pb::Source) -> pb::AuditRequest {
    pb::AuditRequest {
        source: Some(source),
        cluster: plan.cluster.clone(),
        failed: plan.failed.clone(),
        budget: plan.budget,
        include_details: true,
        ..Default::default()
    }
}

/// For a plan that was asked to include its placement, which has the racks and the pools. Without, the layout is all
/// that there is to go by.
pub fn audit_of_plan(request: &pb::PlanRequest, plan: &pb::PlanResponse) -> pb::AuditRequest {
    let Some(placement) = plan.placement.clone() else {
        let layout = pb::source::Source::Layout(plan.layout.clone().unwrap_or_default());
        return pb::AuditRequest { failed: Vec::new(), ..audit_request(request, layout.into()) };
    };
    // It has all that the cluster's files said, and racks whose names still look alike were said to be different.
    let cluster = Some(pb::Cluster { similar_racks: pb::SimilarRacks::Different.into(), ..Default::default() });
    pb::AuditRequest {
        cluster,
        failed: Vec::new(),
        ..audit_request(request, pb::source::Source::Placement(placement).into())
    }
}

/// The format for a plan to download: that of the live file, if Fano writes it.
pub fn format_like(input: Option<&pb::Input>) -> String {
    let format = input.and_then(|input| input.format.parse::<Format>().ok()).filter(|format| format.is_writable());
    format.unwrap_or(Format::Csv).name().into()
}

fn table(headings: &[&str], rows: impl Iterator<Item = impl IntoIterator<Item = String>>) -> Markup {
    html! { .scroll { table.narrow {
        thead { tr { @for (at, heading) in headings.iter().enumerate() { th.text[at == 0] { (heading) } } } }
        tbody { @for row in rows { tr { @for (at, cell) in row.into_iter().enumerate() { td.text[at == 0] { (cell) } } } } }
    } } }
}

fn summary(plan: &pb::PlanResponse, is_change: bool) -> Markup {
    let counts = [
        ("Copies moved", plan.moves.len()),
        ("Copies added", plan.added.len()),
        ("Copies dropped", plan.dropped.len()),
        ("Leader changes", plan.leader_changes as usize),
        ("Chunks changed", plan.changed_chunks.len()),
    ];
    html! { section.card #plan {
        h2 { "The plan" @if plan.best_effort { " " span.badge.open { "best effort" } } }
        p.muted { "By " (plan.method) "." @if plan.moves_left > 0 { " The cap leaves " (plan.moves_left) " for later." } }
        dl.facts {
            @for (name, count) in counts.iter().filter(|_| is_change) { div { dt { (name) } dd { (count) } } }
            div { dt { "Failures survived" } dd { (plan.survives) } }
        }
        @for (heading, text) in plan.space.iter().flat_map(space_facts) { p { strong { (heading) ": " } (text) } }
        p.more { @for file in plan.files.iter().chain(&plan.undo).filter(|file| !file.text.is_empty()) {
            a.button download=(file.name) href={"data:text/plain;charset=utf-8;base64," (STANDARD.encode(&file.text))} { "Download " (file.name) } " "
        } }
    } }
}

fn balance(audit: &pb::AuditResponse) -> Markup {
    let balance = audit.balance.clone().unwrap_or_default();
    html! { dl.facts {
        div { dt { "Chunks a node" } dd { (balance.load.unwrap_or_default()) } }
        @if audit.has_leaders { div { dt { "Leaders a node" } dd { (balance.leaders.unwrap_or_default()) } } }
        div { dt { "Copysets" } dd { (balance.copysets) } }
        div { dt { "Rack violations" } dd { (balance.rack_violations.len()) } }
    } }
}

fn health_and_space(audit: &pb::AuditResponse) -> Vec<(&'static str, String)> {
    health_facts(audit).into_iter().chain(audit.space.iter().flat_map(space_facts)).collect()
}

fn health(audit: &pb::AuditResponse) -> Markup {
    html! {
        @if health_facts(audit).is_empty() { p.muted { "Every copy is there." } }
        @for (heading, text) in health_and_space(audit) { p { strong { (heading) ": " } (text) } }
    }
}

impl Comparison {
    pub fn reword(&mut self, wording: Wording) {
        self.today.iter_mut().chain(&mut self.planned).for_each(|audit| audit.reword(wording));
        self.plan.iter_mut().for_each(|plan| plan.reword(wording));
    }

    fn sides(&self) -> Vec<(&'static str, &pb::AuditResponse)> {
        let sides = [("Today", &self.today), ("Planned", &self.planned)];
        sides.into_iter().filter_map(|(name, audit)| Some((name, audit.as_ref()?))).collect()
    }

    fn remarks(&self) -> Markup {
        let input = self.today.as_ref().and_then(|audit| audit.input.as_ref());
        let own = self.plan.as_ref().map(|plan| &plan.warnings).or(self.today.as_ref().map(|audit| &audit.warnings));
        html! {
            @if let Some(input) = input {
                p.muted { "Read as " (input.format) ": " (input.symbols) " chunks on " (input.nodes) " nodes, " (input.copies) " stored copies." }
            }
            @for warning in input.map(|input| &input.warnings).into_iter().chain(own).flatten() { p.alert.open { (warning) } }
        }
    }

    /// A card for each side, in one row.
    fn row(&self, title: &str, content: impl Fn(&pb::AuditResponse) -> Markup) -> Markup {
        html! { .columns { @for (name, audit) in self.sides() { section.card { h2 { (name) ": " (title) } (content(audit)) } } } }
    }

    fn risks(&self) -> Markup {
        let sides = self.sides();
        let mut headings = vec!["failures".to_owned()];
        headings.extend(sides.iter().flat_map(|(name, _)| ["chance", "worst"].map(|what| format!("{name}: {what}"))));
        let failures = sides.iter().flat_map(|(_, audit)| &audit.risks).map(|risk| risk.failures);
        let row = |failures: u32| {
            let cells = |(_, audit): &(&str, &pb::AuditResponse)| {
                let risk = audit.risks.iter().find(|risk| risk.failures == failures);
                let worst = risk.and_then(|risk| risk.worst_loss).map_or("-".into(), |loss| loss.to_string());
                let likelihood = chance(risk.and_then(|risk| risk.without_outer_code));
                [likelihood.split(' ').next().unwrap_or_default().to_owned(), worst]
            };
            std::iter::once(failures.to_string()).chain(sides.iter().flat_map(cells)).collect::<Vec<_>>()
        };
        let rows = failures.collect::<std::collections::BTreeSet<_>>().into_iter().map(row);
        html! { section.card #loss {
            h2 { "The chance of losing data" }
            p.muted { "For nodes that fail at random; ~ marks an estimate. The worst case is in chunks lost. Even sharing makes small losses likelier and large ones rarer." }
            .columns {
                figure { (PreEscaped(charts::loss_curve(&sides))) }
                (table(&headings.iter().map(String::as_str).collect::<Vec<_>>(), rows))
            }
        } }
    }

    fn content(&self) -> Markup {
        let audits = || self.today.iter().chain(&self.planned);
        let loads = audits().flat_map(|audit| &audit.nodes).map(|node| node.fair_share.max(node.chunks.into()));
        let top_load = loads.fold(1.0, f64::max).ceil();
        let top_sharing = audits()
            .flat_map(|audit| &audit.sharing_map)
            .flat_map(|map| map.shared.iter().copied())
            .fold(0.0, f64::max);
        let load_card = |audit: &pb::AuditResponse| {
            html! { (balance(audit)) figure { (PreEscaped(charts::loads(&audit.nodes, top_load))) } }
        };
        let sharing_card = |audit: &pb::AuditResponse| {
            let balance = audit.balance.clone().unwrap_or_default();
            html! {
                p.muted { "Two nodes share " (balance.sharing.unwrap_or_default()) " chunks; " (balance.pairs_outside_bound) " pair(s) lie outside the bound of " (balance.counting_bound.unwrap_or_default()) "." }
                @if let Some(map) = &audit.sharing_map { figure { (PreEscaped(charts::sharing(map, &audit.nodes, top_sharing))) } }
            }
        };
        let group_card = |audit: &pb::AuditResponse| {
            html! {
                (table(&GROUP_HEADINGS, audit.groups.iter().take(MAX_GROUP_ROWS).map(group_row)))
                @if audit.groups.len() > MAX_GROUP_ROWS { p.more.muted { "These are the first " (MAX_GROUP_ROWS) " of " (audit.groups.len()) "." } }
            }
        };
        html! {
            h1 { "Placements" }
            (self.remarks())
            @if let Some(plan) = &self.plan { (summary(plan, self.today.is_some())) }
            @if audits().any(|audit| !health_and_space(audit).is_empty()) { (self.row("health and space", health)) }
            (self.row("loads", load_card))
            (self.row("pair sharing", sharing_card))
            (self.risks())
            @if audits().any(|audit| !audit.outages.is_empty()) {
                (self.row("whole domains failing", |audit| table(&OUTAGE_HEADINGS, audit.outages.iter().map(outage_row))))
            }
            @if audits().any(|audit| audit.groups.len() > 1) { (self.row("within each group", group_card)) }
        }
    }

    /// With the form below it, for another try.
    pub fn page(&self, entered: &Entered) -> String {
        page("Placements", "/placements", None, html! { (self.content()) (entered.fields()) })
    }

    /// One file that needs no service.
    pub fn file(&self) -> String {
        page_alone("Placements", self.content())
    }
}
