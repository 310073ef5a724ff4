use std::collections::HashMap;

use fano_proto::v1 as pb;
use maud::{Markup, html};

use crate::frame::page;

const GOALS: [(&str, &str, pb::Goal); 5] = [
    ("even", "even loads", pb::Goal::Even),
    ("each-group", "even in each topic or pool", pb::Goal::EachGroup),
    ("bytes", "even in bytes", pb::Goal::Even),
    ("drain", "only what must move", pb::Goal::Drain),
    ("leaders", "leaders only", pb::Goal::Leaders),
];
const SIMILAR_RACKS: [(&str, pb::SimilarRacks); 3] = [
    ("ask", pb::SimilarRacks::Unspecified),
    ("same", pb::SimilarRacks::Same),
    ("different", pb::SimilarRacks::Different),
];

/// What the visitor sent.
#[derive(Default)]
pub struct Entered {
    live: Vec<u8>,
    cluster: Vec<Vec<u8>>,
    fields: HashMap<String, String>,
}

impl Entered {
    /// A part of the form, by its name.
    pub fn take(&mut self, name: &str, content: Vec<u8>) {
        match name {
            _ if content.is_empty() => {}
            "live" => self.live = content,
            "cluster" => self.cluster.push(content),
            _ => drop(self.fields.insert(name.into(), String::from_utf8_lossy(&content).trim().into())),
        }
    }

    fn text(&self, name: &str) -> &str {
        self.fields.get(name).map_or("", String::as_str)
    }

    fn number(&self, label: &str, name: &str) -> Result<Option<u32>, String> {
        let given = Some(self.text(name)).filter(|text| !text.is_empty());
        given.map(str::parse).transpose().map_err(|_| format!("write “{label}” as a whole number"))
    }

    fn names(&self, name: &str) -> Vec<String> {
        self.text(name).split([',', ' ']).filter(|name| !name.is_empty()).map(String::from).collect()
    }

    pub fn wants_plan(&self) -> bool {
        self.text("action") != "audit"
    }

    /// The request, or what is wrong with the form. Its output's format is empty where it is to be the live file's.
    pub fn request(&self) -> Result<pb::PlanRequest, String> {
        if self.live.is_empty() {
            return Err("choose the file with the live layout".into());
        }
        let pool = self.number("Pool", "pool")?;
        let topic = self.text("topic").to_owned();
        let file = pb::LayoutFile { content: self.live.clone(), pool, topic: topic.clone(), ..Default::default() };
        let goal = GOALS.iter().find(|goal| goal.0 == self.text("goal")).map_or(pb::Goal::Even, |goal| goal.2);
        let similar_racks = SIMILAR_RACKS.iter().find(|meaning| meaning.0 == self.text("similar_racks"));
        Ok(pb::PlanRequest {
            from: Some(pb::source::Source::File(file).into()),
            cluster: Some(pb::Cluster {
                files: self.cluster.clone(),
                failure_domain: self.text("failure_domain").into(),
                max_per_rack: self.number("Most in one", "max_per_rack")?.unwrap_or(0),
                similar_racks: similar_racks.unwrap_or(&SIMILAR_RACKS[0]).1.into(),
                ..Default::default()
            }),
            goal: goal.into(),
            by_bytes: self.text("goal") == "bytes",
            add: self.names("add"),
            remove: self.names("remove"),
            failed: self.names("failed"),
            except: self.names("except"),
            replicas: self.number("Replicas", "replicas")?.unwrap_or(0),
            max_moves: self.number("Most moves", "max_moves")?,
            include_placement: true,
            changes_only: self.text("lines") != "all",
            output: Some(pb::Output { pool, topic, format: self.text("format").into(), ..Default::default() }),
            budget: crate::text::budget(self.text("budget"))?,
            ..Default::default()
        })
    }

    pub(super) fn fields(&self) -> Markup {
        let field = |label: &str, name: &str, hint: &str| {
            html! { label { span { (label) } input name=(name) value=(self.text(name)) placeholder=(hint); } }
        };
        html! {
            form.card.fields method="post" action="/placements" enctype="multipart/form-data" {
                label.half { span { "Live layout" } input type="file" name="live" required; }
                label.half { span { "Cluster files" } input type="file" name="cluster" multiple; }
                label.double { span { "Goal" } select name="goal" {
                    @for (value, words, _) in GOALS { option value=(value) selected[value == self.text("goal")] { (words) } }
                } }
                (field("Add nodes", "add", "7, 8"))
                (field("Remove nodes", "remove", ""))
                (field("Failed nodes", "failed", ""))
                (field("Leave alone", "except", "a topic or pool"))
                (field("Replicas", "replicas", "as now"))
                (field("Most moves", "max_moves", "no cap"))
                (field("Pool", "pool", "all"))
                (field("Topic", "topic", "all"))
                (field("Failure domain", "failure_domain", "rack"))
                (field("Most in one", "max_per_rack", "1"))
                label { span { "Similar racks" } select name="similar_racks" {
                    @for (value, _) in SIMILAR_RACKS { option selected[value == self.text("similar_racks")] { (value) } }
                } }
                (field("Budget", "budget", "10s"))
                label { span { "The plan lists" } select name="lines" {
                    option value="changes" { "changes" }
                    option value="all" selected[self.text("lines") == "all"] { "all chunks" }
                } }
                label { span { "Written as" } select name="format" {
                    option value="" { "the live file" }
                    option selected[self.text("format") == "ceph-items"] { "ceph-items" }
                } }
                button name="action" value="plan" { "Plan" }
                button.plain name="action" value="audit" { "Audit only" }
            }
        }
    }
}

fn show(entered: &Entered, remarks: Markup) -> String {
    let content = html! {
        h1 { "Placements" }
        p.muted { "See how even and how safe a live layout is, beside a plan with the fewest moves. Nothing is applied to the cluster." }
        (remarks)
        (entered.fields())
        section.card {
            h2 { "Files to give" }
            .scroll.whole { table {
                thead { tr { th.text { "System" } th.text { "Live layout" } th.text { "Cluster files" } } }
                tbody {
                    tr {
                        td.text { "Ceph" }
                        td.wide { code { "ceph pg dump -f json" } }
                        td.wide { code { "ceph osd tree -f json" } ", " code { "ceph osd dump -f json" } " and " code { "ceph osd crush rule dump" } }
                    }
                    tr {
                        td.text { "Kafka" }
                        td.wide { code { "kafka-topics --describe" } " or " code { "kcat -L" } }
                        td.wide { "a table with the columns " code { "node" } ", and " code { "zone" } ", " code { "rack" } " or " code { "weight" } }
                    }
                }
            } }
        }
    };
    page("Placements", "/placements", None, content)
}

pub fn form() -> String {
    show(&Entered::default(), html! {})
}

pub fn form_with_error(entered: &Entered, message: &str) -> String {
    show(entered, html! { p.alert.bad.mono { (message) } })
}
