use anyhow::Result;
use fano_proto::v1 as pb;
use pb::apply_placement_request::Change;

use super::show;
use crate::arguments::{Budget, Cluster, Reading};
use crate::connection::Session;
use crate::print;
use crate::wishes::Wishes;

#[derive(clap::Args)]
pub struct Args {
    /// The placement's name
    name: String,
    #[command(flatten)]
    wishes: Wishes,
    /// In place of a plan: just these holders
    #[arg(long, value_name = "SOURCE", conflicts_with_all = ["wishes", "to_version", "cancel"])]
    layout: Option<String>,
    /// In place of a plan: go back to the targets and rules of this version
    #[arg(long, value_name = "VERSION", conflicts_with_all = ["wishes", "cancel"])]
    to_version: Option<u64>,
    /// In place of a plan: leave each chunk where it is now; switches and repairs go on
    #[arg(long, conflicts_with = "wishes")]
    cancel: bool,
    /// Nodes, hosts or racks that are expected back; this moves no data
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    down: Vec<String>,
    /// Those that are back, with their data and their fences
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    up: Vec<String>,
    /// Fail if someone has applied a change since this version; with 0, if the placement exists
    #[arg(long, value_name = "VERSION")]
    base_version: Option<u64>,
    /// The same command with the same id gets the first answer, and changes nothing
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    /// Show what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Skip the hand-over, for a system that moves its own data
    #[arg(long)]
    at_once: bool,
    /// The chunks that may be copying or switching at one time; it is remembered [default: 32]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_in_flight: Option<u32>,
    /// Go on with what is left of chunks that have lost their quorum, and make those with no copy anew, empty
    #[arg(long)]
    accept_loss: bool,
    /// After a restore: no data has moved since the backup; if some has, writes are lost
    #[arg(long)]
    trust_backup: bool,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    cluster: Cluster,
    #[command(flatten)]
    reading: Reading,
}

impl Args {
    fn request(self) -> Result<pb::ApplyPlacementRequest> {
        let cluster = self.cluster.message(&self.reading)?;
        let plan = pb::PlanRequest::from(self.wishes);
        let only_marks = !self.down.is_empty()
            || !self.up.is_empty()
            || self.max_in_flight.is_some()
            || self.accept_loss
            || self.trust_backup
            || self.at_once;
        let is_plan_asked_for = plan != pb::PlanRequest::default() || self.cluster.is_given();
        let change = match (self.layout, self.to_version) {
            (Some(layout), _) => Some(Change::Layout(self.reading.source(&layout)?.into())),
            (_, Some(version)) => Some(Change::ToVersion(version)),
            _ if self.cancel => Some(Change::Cancel(true)),
            _ => (is_plan_asked_for || !only_marks).then_some(Change::Plan(plan)),
        };
        Ok(pb::ApplyPlacementRequest {
            name: super::bare(&self.name).into(),
            change,
            cluster,
            down: self.down,
            up: self.up,
            base_version: self.base_version,
            request_id: self.request_id.unwrap_or_default(),
            validate_only: self.dry_run,
            at_once: self.at_once,
            max_in_flight: self.max_in_flight.unwrap_or(0),
            accept_loss: self.accept_loss,
            trust_backup: self.trust_backup,
            budget: self.budget.budget,
        })
    }
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let request = args.request()?;
    let is_dry_run = request.validate_only;
    let mut answer = print::waiting("applying", session.registry().await?.apply_placement(request)).await?;
    print::remarks(&mut answer);
    if session.global.json {
        return print::json(&answer);
    }
    let mut facts = show::facts(&answer.placement.unwrap_or_default());
    facts.insert(1, ("Change", answer.summary));
    if is_dry_run {
        facts.insert(0, ("Dry run", "nothing was changed".into()));
    }
    let mut text = print::facts(facts);
    if is_dry_run && !answer.moves.is_empty() {
        let row = |step: pb::ChunkMove| [step.chunk, step.from.join(" "), step.to.join(" ")];
        let moves =
            print::long_table(&["<chunk", "<from", "<to"], answer.moves.into_iter().map(row), session.is_brief());
        text += &format!("\n\n{moves}");
    }
    print::line(&text)
}
