//! One code's page and its downloads.

use std::collections::BTreeSet;
use std::time::Duration;

use fano_analysis::Proof;
use fano_analysis::checks::BoundName;
use fano_proto::v1 as pb;
use maud::{Markup, PreEscaped, html};
use serde::Deserialize;

use crate::frame::page;
use crate::pictures::{self, Highlight};
use crate::text::{date, or_dash, seconds, title_of};

const REPAIR_BUDGET: Duration = Duration::from_secs(2);
const MAX_ROWS: usize = 500;
const MAX_CHIPS: u32 = 400;
/// Each download of the layout, with its format.
pub const LAYOUT_FILES: [(&str, &str); 5] = [
    ("layout.txt", "blocks"),
    ("layout.csv", "csv"),
    ("matrix.txt", "matrix"),
    ("layout.json", "json"),
    ("design.g", "gap"),
];
/// After a certificate's name, it makes the name of its download.
pub const CERTIFICATE_ENDING: &str = ".cert";
const OTHER_FILES: [&str; 3] = ["analysis.json", "incidence.svg", "profile.svg"];

/// What a visitor has chosen on the page.
#[derive(Deserialize)]
pub struct View {
    k: Option<u32>,
    /// Node numbers with commas between.
    #[serde(default)]
    failed: String,
}

/// A code as one visitor looks at it.
pub struct CodePage {
    id: String,
    stored: pb::GetCodeResponse,
    pub analysis: pb::AnalyzeResponse,
    k: u32,
    failed: BTreeSet<u32>,
    /// The answer to [`CodePage::repair_request`].
    pub repair: Option<pb::RepairPlan>,
}

fn list(items: &[String]) -> String {
    let more = items.len().checked_sub(41).map(|more| format!("and {} more", more + 1));
    items.iter().take(40).cloned().chain(more).collect::<Vec<_>>().join(", ")
}

impl CodePage {
    /// `id` is the one that `stored` was asked for by, and so the one whose labels it has.
    pub fn new(id: String, mut stored: pb::GetCodeResponse, view: &View) -> Self {
        let analysis = stored.analysis.take().unwrap_or_default();
        let nodes = analysis.file_sizes.len() as u32;
        let k = view.k.unwrap_or(3).min(nodes).max(1);
        let failed =
            view.failed.split(',').filter_map(|node| node.trim().parse().ok()).filter(|&node| node < nodes).collect();
        Self { id, stored, analysis, k, failed, repair: None }
    }

    /// `None` while no node is marked as failed.
    pub fn repair_request(&self) -> Option<pb::PlanRepairRequest> {
        (!self.failed.is_empty()).then(|| pb::PlanRepairRequest {
            source: Some(pb::source::Source::Id(self.id.clone()).into()),
            failed: self.failed.iter().map(u32::to_string).collect(),
            beta: self.analysis.repair.as_ref().map(|repair| repair.beta),
            file_size: self.size().lower,
            budget: Some(REPAIR_BUDGET.into()),
            ..Default::default()
        })
    }

    pub fn profile(&self) -> String {
        pictures::profile(&self.analysis, Some(self.k))
    }

    fn size(&self) -> &pb::FileSize {
        &self.analysis.file_sizes[self.k as usize - 1]
    }

    pub fn incidence(&self) -> String {
        let highlight = Highlight { witness: self.analysis.witness(self.size()), repair: self.repair.as_ref() };
        self.stored.layout.as_ref().map_or(String::new(), |layout| pictures::incidence(layout, highlight))
    }

    fn query(&self, k: u32, failed: &BTreeSet<u32>) -> String {
        format!("?k={k}&failed={}", failed.iter().map(u32::to_string).collect::<Vec<_>>().join(","))
    }

    fn heading(&self, entry: &pb::CatalogEntry) -> Markup {
        let (code, structure) =
            (entry.code.clone().unwrap_or_default(), self.analysis.structure.clone().unwrap_or_default());
        let traits = [
            (code.regular, "regular".into()),
            (structure.steiner_system, "Steiner system".into()),
            (structure.net, "net".into()),
            (structure.resolvable(), "resolvable".into()),
            (structure.expansion > 1, format!("trivial {}-fold expansion", structure.expansion)),
            (structure.components > 1, format!("{} disjoint parts", structure.components)),
        ];
        let automorphisms = match code.automorphisms.as_str() {
            "" => "unknown".into(),
            order if order.contains('!') => "vast".into(),
            order if order.len() > 9 => format!("{}.{}e{}", &order[..1], &order[1..3], order.len() - 1),
            order => order.to_owned(),
        };
        let repair = self.analysis.repair.clone().unwrap_or_default();
        let resilience = |resilience: Option<pb::Resilience>| {
            resilience.map_or("–".into(), |resilience| resilience.interval().to_string())
        };
        let facts = [
            ("Nodes n", code.nodes.to_string()),
            ("Symbols θ", code.symbols.to_string()),
            ("Per node α", or_dash(code.alpha)),
            ("Copies ρ", or_dash(code.rho)),
            (
                "Helpers × β",
                if repair.beta == 0 { "–".into() } else { format!("{} × {}", repair.helpers, repair.beta) },
            ),
            ("Survives at once", resilience(repair.simultaneous)),
            ("Survives in turn", resilience(repair.sequential)),
            ("Symmetries", automorphisms),
        ];
        html! {
            h1 { (title_of(entry)) }
            p.muted.mono { (code.id) @for spec in entry.specs.iter().filter(|spec| *spec != title_of(entry)).take(4) { " · " (spec) } }
            p {
                @if entry.open_values == 0 { span.badge.good { "profile exact" } } @else { span.badge.open { (entry.open_values) " values open" } }
                @for (_, name) in traits.iter().filter(|found| found.0) { span.badge { (name) } }
            }
            @if !entry.note.is_empty() { p.note { (entry.note) } }
            @for message in &self.stored.contradictions { p.alert.bad { "Contradiction on record: " (message) } }
            @for message in &self.analysis.warnings { p.alert.open { (message) } }
            @if repair.beta == 0 { p.alert.open { "No β-repair: " (self.analysis.no_repair_reason) "." } }
            dl.card.facts { @for (name, value) in facts { div { dt { (name) } dd { (value) } } } }
        }
    }

    fn repair_card(&self) -> Markup {
        let transfers = self.repair.as_ref().map_or(&[][..], |plan| &plan.transfers);
        let chip = |node: u32| {
            let (toggled, is_failed) = (&self.failed ^ &BTreeSet::from([node]), self.failed.contains(&node));
            let is_helper = !is_failed && transfers.iter().any(|transfer| transfer.helper == node.to_string());
            html! { a.failed[is_failed].helper[is_helper] href={(self.query(self.k, &toggled)) "#pictures"} { (node) } }
        };
        html! {
            section.card #repair {
                h2 { "Failures and repair" }
                p.muted { "Choose nodes to fail, and see who sends what. " @if self.repair.is_some() { a href=(self.query(self.k, &BTreeSet::new())) { "Restore all" } } }
                .chips { @for node in 0..MAX_CHIPS.min(self.analysis.file_sizes.len() as u32) { (chip(node)) } }
                @if let Some(plan) = &self.repair {
                    @if !plan.lost.is_empty() { p.alert.bad { "Symbols " (list(&plan.lost)) " have no copy left, and too few others remain for a file of " (self.size().lower) "." } }
                    @if !plan.needs_decoding.is_empty() { p.alert.open { "Symbols " (list(&plan.needs_decoding)) " have no copy left; the outer code must decode them." } }
                    @if plan.plainly_copied.is_empty() { p.alert.good { "Every failed node has a β-repair, in " (plan.rounds) " round(s)." } }
                    @else { p.alert.open { "Nodes " (list(&plan.plainly_copied)) " have no β-repair, and are copied as evenly as can be." } }
                    .scroll { table {
                        thead { tr { th { "Round" } th { "Rebuilds node" } th { "Helper" } th.text { "Sends symbols" } } }
                        tbody { @for transfer in transfers.iter().take(MAX_ROWS) {
                            tr { td { (transfer.round) } td { (transfer.node) } td { (transfer.helper) } td.wide { (list(&transfer.chunks)) } }
                        } }
                    } }
                }
            }
        }
    }

    fn checks_card(&self) -> Markup {
        let checks = &self.analysis.checks;
        let find =
            |check: &pb::Check, name: BoundName| check.bounds.iter().find(|bound| bound.name == name.as_str()).cloned();
        let names: Vec<BoundName> =
            BoundName::all().filter(|&name| checks.iter().any(|check| find(check, name).is_some())).collect();
        html! {
            section.card {
                h2 { "Checks" }
                p.muted {
                    "Distance is the fewest failures that can lose a file of M(k) symbols. The first bounds limit it, and the capacities limit M(k); ✓ marks one that is met. "
                    "Choose a k to see its witness." @if checks.len() > MAX_ROWS { " The first " (MAX_ROWS) " rows are shown; analysis.json has all." }
                }
                .scroll { table {
                    thead { tr { th { "k" } th { "M(k)" } th { "Rate" } th { "Distance" } @for name in &names { th { (name.as_str()) } } th.text { "Proof" } } }
                    tbody { @for (size, check) in self.analysis.file_sizes.iter().zip(checks).take(MAX_ROWS) {
                        tr.chosen[size.k == self.k] {
                            td { a href={(self.query(size.k, &BTreeSet::new())) "#pictures"} { (size.k) } }
                            td { @if size.lower == size.upper { b { (size.lower) } } @else { span.badge.open { (size.interval()) } } }
                            td { (format!("{:.3}", check.rate)) }
                            td { @match check.min_distance.filter(|distance| distance.upper > 0) { Some(distance) => (distance), None => "–" } }
                            @for &name in &names {
                                @match find(check, name) { Some(bound) => td.met[bound.met] { @if bound.met { "✓ " } (bound.value) }, None => td {} }
                            }
                            td.text.muted { @match self.certificate_of(size) {
                                Some(certificate) => a.badge.good href=(self.link_to(certificate)) title="Download the certificate" { (size.proof) },
                                None => (size.proof),
                            } }
                        }
                    } }
                } }
            }
        }
    }

    /// The one that this value rests on.
    fn certificate_of(&self, size: &pb::FileSize) -> Option<&pb::CertificateEntry> {
        let claim = pb::Claim { k: size.k, at_least: size.lower };
        let mut certificates = self.stored.certificates.iter().filter(|_| size.proof == Proof::Certified.name());
        certificates.find(|certificate| certificate.claims.contains(&claim))
    }

    fn link_to(&self, certificate: &pb::CertificateEntry) -> String {
        format!("/codes/{}/{}{CERTIFICATE_ENDING}", self.id, certificate.name)
    }

    fn downloads_card(&self) -> Markup {
        let files = LAYOUT_FILES.iter().map(|file| file.0).chain(OTHER_FILES);
        html! {
            section.card {
                h2 { "Downloads" }
                .chips { @for file in files { a href={"/codes/" (self.id) "/" (file) (self.query(self.k, &self.failed))} { (file) } } }
                @if !self.stored.certificates.is_empty() {
                    p.muted { "Certificates, which " code { "fano check FILE" } " checks without trusting the solver:" }
                    .chips { @for certificate in &self.stored.certificates { a href=(self.link_to(certificate)) {
                        @match &certificate.claims[..] {
                            [claim] => { "M(" (claim.k) ") ≥ " (claim.at_least) },
                            claims => { (claims.len()) " lower ends" },
                        }
                        ", " (certificate.bytes.div_ceil(1000)) " kB"
                    } } }
                }
            }
        }
    }

    fn history_card(&self) -> Markup {
        html! {
            section.card {
                h2 { "Where the results came from" }
                .scroll { table {
                    thead { tr { th.text { "When (UTC)" } th.text { "Asked by" } th.text { "Methods" } th.text { "Release" } th { "Cost" } } }
                    tbody { @for run in self.stored.runs.iter().rev().take(50) { tr {
                        td.text { (date(run.time)) }
                        td.wide { (run.requester) @if !run.worker.is_empty() { ", on " (run.worker) } @if run.imported { " " span.badge { "imported" } } }
                        td.wide { (run.methods.join(", ")) } td.text { (run.release) } td { (seconds(run.cost)) }
                    } } }
                } }
            }
        }
    }

    /// With `may_edit`, it has the form for a name and a note.
    pub fn render(&self, may_edit: bool) -> String {
        let entry = self.stored.entry.clone().unwrap_or_default();
        let size = self.size();
        let witness: Vec<String> = self.analysis.witness(size).iter().map(u32::to_string).collect();
        let content = html! {
            (self.heading(&entry))
            .columns #pictures {
                section.card {
                    h2 { "Layout" }
                    p.muted {
                        "A row is a node and a column a symbol, in the catalog's labels. "
                        @if self.repair.is_some() { "Failed nodes are red, and the copies that rebuild them green." }
                        @else { "Nodes " (list(&witness)) " hold " (size.upper) " symbols together: the witness for M(" (size.k) ")." }
                    }
                    figure { (PreEscaped(self.incidence())) }
                }
                section.card {
                    h2 { "File size" }
                    p.muted { "M(k) is the fewest symbols that any k nodes hold, and so the largest file that they are sure to recover." }
                    figure { (PreEscaped(self.profile())) }
                }
            }
            (self.repair_card())
            (self.checks_card())
            .columns {
                (self.downloads_card())
                @if may_edit {
                    section.card { form.fields method="post" action={"/codes/" (self.id)} {
                        label.full { span { "Name" } input name="name" maxlength="200" value=(entry.name); }
                        label.full { span { "Note" } textarea name="note" rows="2" maxlength="10000" { "\n" (entry.note) } }
                        button { "Save" }
                    } }
                }
            }
            (self.history_card())
        };
        page(title_of(&entry), "/", None, content)
    }
}
