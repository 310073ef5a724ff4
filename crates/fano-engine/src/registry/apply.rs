//! An operator's request, from its wishes to a committed version.

use std::sync::Arc;
use std::time::Duration;

use fano_catalog::PlacementAccess;
use fano_catalog::placements::{VersionEntry, VersionKind, new_uid};
use fano_cluster::{Placement, PlanError};
use fano_core::Budget;
use fano_core::notice::{Notice, NoticeCode};
use fano_planner::{Effort, Goal, NewPlacement, PlacementChange};

use super::amend::Amendment;
use super::draft::Draft;
use super::entry::{Entry, Proposal};
use super::overlay::Overlay;
use super::state::{NodeHealth, State};
use super::status::Status;
use super::{Registry, check_base, doubts, hand_over, no_such_placement, records, saved_map, summary};
use crate::budget::Allowance;
use crate::memory::{self, Purpose};
use crate::source::{ClusterInput, ReadCluster};
use crate::{Error, ErrorKind, Requester, Result, Source, answer_size, off_runtime, placement};

/// A request without a base version is planned again when another has come first, but not for ever.
const MAX_TRIES: usize = 8;
const MAX_REQUEST_ID_CHARS: usize = 128;
const MAX_MOVES_LISTED: usize = 10_000;

#[derive(Debug, Clone, Default)]
pub enum Target<Layout = Source, Version = u64> {
    /// The chunks keep the targets that they have.
    #[default]
    Unchanged,
    New(NewPlacement),
    Plan(PlacementChange),
    Layout(Layout),
    Version(Version),
    Cancel,
}

/// Its fields mean what those of the RPC's request do.
#[derive(Debug, Clone, Default)]
pub struct ApplyRequest {
    pub name: String,
    pub target: Target,
    pub cluster: ClusterInput,
    pub down: Vec<String>,
    pub up: Vec<String>,
    pub split: Option<usize>,
    pub max_in_flight: Option<u32>,
    pub is_at_once: bool,
    pub accepts_loss: bool,
    pub trusts_backup: bool,
    pub base_version: Option<u64>,
    pub request_id: Option<String>,
    /// It tells a repeated request from another with the same id.
    pub request_hash: String,
    pub is_dry_run: bool,
    pub best_effort: bool,
    pub budget: Option<Duration>,
}

pub struct Applied {
    pub status: Status,
    /// The first chunks that are not at their targets, as they would have their turns.
    pub moves: Vec<u32>,
    pub summary: String,
    pub notices: Vec<Notice>,
}

/// A request whose files and sources have been read.
struct Job {
    request: ApplyRequest,
    target: Target<Placement, Arc<State>>,
    cluster: ReadCluster,
    source_notices: Vec<Notice>,
    author: String,
    allowance: Allowance,
}

/// What a job has made of one version.
struct Drafted {
    job: Arc<Job>,
    /// The version that an operator had made last. `None` for a new placement.
    applied: Option<u64>,
    /// What a new placement starts from.
    blank: State,
    draft: Draft,
    notices: Vec<Notice>,
}

type SummaryAndNotices = (String, Vec<Notice>);

impl Applied {
    async fn new(state: Arc<State>, summary: String, mut notices: Vec<Notice>) -> Result<Self> {
        let status = Status::of(state.clone()).await?;
        notices.extend(status.blockers.iter().map(|blocker| blocker.notice.clone()));
        let mut moves = off_runtime(16 * state.chunks().len(), move || hand_over::in_their_order(&state)).await?;
        moves.truncate(MAX_MOVES_LISTED);
        Ok(Self { status, moves, summary, notices })
    }
}

impl Registry {
    pub async fn apply(&self, requester: &Requester, request: ApplyRequest) -> Result<Applied> {
        let entry = self.placements.entry(requester, &request.name, PlacementAccess::Change)?;
        if request.request_id.as_ref().is_some_and(|id| id.chars().count() > MAX_REQUEST_ID_CHARS) {
            return Err(Error::past_limit(format!("a request id has at most {MAX_REQUEST_ID_CHARS} characters")));
        }
        answer_size::check_names("node", request.down.iter().chain(&request.up))?;
        for _ in 0..MAX_TRIES {
            // In this order, or the first of two equal requests could commit between the two.
            let current = entry.latest().await?;
            if let Some(first) = self.first_answer(&entry, &request).await? {
                return Ok(first);
            }
            check_base(&request.name, current.as_deref(), request.base_version)?;
            let job = Arc::new(self.read(requester, request.clone(), &entry, current.as_ref()).await?);
            if let Some(applied) = self.try_to_apply(&entry, job, current).await? {
                return Ok(applied);
            }
        }
        Err(Error::new(ErrorKind::Conflict, "STALE_VERSION", "others keep changing this placement; try again"))
    }

    async fn first_answer(&self, entry: &Entry, request: &ApplyRequest) -> Result<Option<Applied>> {
        let Some(id) = request.request_id.as_ref().filter(|_| !request.is_dry_run) else { return Ok(None) };
        let Some(first) = self.placements.catalog.placement_request(&request.name, id).await? else { return Ok(None) };
        if first.request_hash.as_ref() != Some(&request.request_hash) {
            let message =
                format!("the request id {id:?} was already used for another change, in version {}", first.version);
            return Err(Error::new(ErrorKind::AlreadyExists, "ALREADY_EXISTS", message));
        }
        let notices = records::read_notices(first.notices.as_deref().unwrap_or_default())?;
        Applied::new(entry.at(first.version, first.version).await?, first.summary, notices).await.map(Some)
    }

    async fn read(
        &self,
        requester: &Requester,
        mut request: ApplyRequest,
        entry: &Entry,
        current: Option<&Arc<State>>,
    ) -> Result<Job> {
        let mut allowance = requester.allowance(request.budget);
        let mut source = None;
        let mut source_notices = Vec::new();
        let target = match (std::mem::take(&mut request.target), current) {
            (Target::Layout(given), _) => {
                if let (Source::File(file), Some(state), true) = (&given, current.cloned(), request.is_at_once) {
                    let content = file.content.clone();
                    off_runtime(content.len(), move || saved_map::check(&content, &state)).await??;
                }
                let source = source.insert(self.resolver.read(requester, given, &mut allowance).await?);
                let built = self.resolver.build(source, &mut allowance).await?;
                source_notices = source.input(built.named().layout()).notices;
                source_notices.extend(placement::notice_of_id(source));
                Target::Layout(built.placement.clone())
            }
            (Target::New(wishes), None) => {
                answer_size::check_names("node", &wishes.nodes.add)?;
                Target::New(wishes)
            }
            (Target::New(_), Some(_)) => {
                let message = format!(
                    "the placement {:?} exists, and keeps its chunks; to change it, leave their number out",
                    request.name
                );
                return Err(Error::new(ErrorKind::AlreadyExists, "ALREADY_EXISTS", message));
            }
            (_, None) => {
                let advice = "{} shows those that exist, and a new one needs its replicas and chunks, or {}";
                let controls = [fano_core::notice::Control::ListPlacements, fano_core::notice::Control::Layout];
                return Err(no_such_placement(&request.name).with_remedy(advice, controls));
            }
            (Target::Plan(wishes), Some(_)) => {
                placement::check_names_of(&wishes)?;
                Target::Plan(wishes)
            }
            (Target::Version(version), Some(state)) => Target::Version(entry.at(version, state.version).await?),
            (Target::Unchanged, Some(_)) => Target::Unchanged,
            (Target::Cancel, Some(_)) => Target::Cancel,
        };
        let cluster = std::mem::take(&mut request.cluster);
        let cluster = self.resolver.read_cluster(cluster, source.as_ref(), &mut allowance).await?;
        // A change of a placement that exists reserves nothing, since analyses may hold all the memory.
        let estimate = match (&target, current, request.split) {
            (Target::New(wishes), ..) => placement::memory_for_new(wishes, &cluster.facts),
            (_, Some(state), Some(parts)) => {
                let copies = state.chunks().iter().map(|chunk| chunk.holders.len()).sum::<usize>();
                placement::memory_for(
                    state.nodes.len(),
                    state.chunks().len().saturating_mul(parts),
                    copies.saturating_mul(parts),
                )
            }
            _ => 0,
        };
        memory::reserve(Purpose::Layout, estimate).await?;
        Ok(Job { request, target, cluster, source_notices, author: requester.name.clone(), allowance })
    }

    /// `None` if another operator has come first.
    async fn try_to_apply(
        &self,
        entry: &Arc<Entry>,
        job: Arc<Job>,
        current: Option<Arc<State>>,
    ) -> Result<Option<Applied>> {
        let mut blank = State::empty(&entry.name);
        if current.is_none() {
            blank.version = self.placements.catalog.first_placement_version(&entry.name).await? - 1;
            blank.uid = new_uid()?;
        }
        let is_dry_run = job.request.is_dry_run;
        let base = current.clone();
        let drafted = self.pool.run(move |cancellation| job.draft(base, blank, &cancellation)).await?;
        if !is_dry_run {
            let Some((state, (summary, notices))) = entry.change(move |current| drafted.propose(current)).await? else {
                return Ok(None);
            };
            return Applied::new(state, summary, notices).await.map(Some);
        }
        let as_it_would_be = move |_| {
            let Some((proposal, said)) = drafted.propose(current.as_deref())? else { return Ok(None) };
            let mut state = proposal.hand_over.state;
            let as_it_is = current.unwrap_or_else(|| State::empty("").into());
            state.version = as_it_is.version;
            state.updated_at = as_it_is.updated_at;
            state.uid.clone_from(&as_it_is.uid);
            Ok(Some((state, said)))
        };
        let Some((state, (summary, notices))) = self.pool.run(as_it_would_be).await? else { return Ok(None) };
        Applied::new(state.into(), summary, notices).await.map(Some)
    }
}

impl Job {
    fn draft(self: Arc<Self>, base: Option<Arc<State>>, blank: State, cancellation: &Budget) -> Result<Drafted> {
        let effort = self.allowance.effort(cancellation, self.request.best_effort);
        let amended = effort.budget().enforce(|| self.amend(base.as_deref().unwrap_or(&blank), &effort));
        let (draft, mut notices) =
            amended.map_err(|expired| PlanError::from(expired).into()).flatten().map_err(|error: Error| {
                if error.kind == ErrorKind::OutOfTime && !self.request.best_effort {
                    Error::out_of_time_for_plan()
                } else {
                    error
                }
            })?;
        notices = self.source_notices.iter().cloned().chain(self.cluster.notices_with(notices)?).collect();
        notices.extend(self.allowance.notice());
        Ok(Drafted { applied: base.map(|state| state.applied), job: self, blank, draft, notices })
    }

    fn amend(&self, base: &State, effort: &Effort) -> Result<(Draft, Vec<Notice>)> {
        let request = &self.request;
        let mut amendment = Amendment { draft: Draft::of(base), cluster: &self.cluster, notices: Vec::new() };
        let is_new = base.chunks().is_empty();
        if is_new && (!request.down.is_empty() || !request.up.is_empty() || request.split.is_some()) {
            return Err(Error::invalid(
                "a new placement has no nodes to mark and no chunks to split yet; make it first",
            ));
        }
        let failed = if let Target::Plan(wishes) = &self.target { &wishes.failed[..] } else { &[] };
        for (names, health) in [(&request.down[..], "down"), (failed, "failed")] {
            if let Some(name) = names.iter().find(|name| request.up.contains(name)) {
                return Err(Error::invalid(format!("{name:?} cannot be both {health} and up")));
            }
        }
        amendment.mark(&request.down, NodeHealth::Down)?;
        amendment.mark(&request.up, NodeHealth::Up)?;
        if let Some(parts) = request.split {
            amendment.split(parts)?;
        }
        let has_cluster = !self.cluster.facts.is_empty() || !self.cluster.facts.sizes.is_empty();
        let has_failed_target = || {
            let is_failed = |&node: &u32| amendment.draft.nodes[node as usize].health == NodeHealth::Failed;
            amendment.draft.chunks.iter().any(|chunk| chunk.intent.target.iter().any(is_failed))
        };
        let mut wishes = match &self.target {
            Target::Plan(wishes) => Some(wishes.clone()),
            // Lost chunks have no targets but the failed nodes, until they are accepted or a node is back.
            Target::Unchanged if (request.accepts_loss || !request.up.is_empty()) && has_failed_target() => {
                let mut wishes = PlacementChange::default();
                wishes.goal = Goal::Drain;
                Some(wishes)
            }
            _ => None,
        };
        wishes.iter_mut().for_each(|wishes| wishes.remakes_lost_chunks = request.accepts_loss);
        match (&self.target, wishes) {
            (_, Some(wishes)) => amendment.plan_change(wishes, effort)?,
            (Target::New(wishes), _) => amendment.plan_new(wishes, effort)?,
            (Target::Layout(given), _) => amendment.take_layout(given)?,
            (Target::Version(earlier), _) => amendment.go_back_to(earlier)?,
            _ if has_cluster => amendment.describe()?,
            _ => {}
        }
        if effort.was_cut_short() {
            let message = "the budget ended first; the plan is valid, and may be less even";
            amendment.notices.push(Notice::new(NoticeCode::BudgetShort, message));
        }
        let Amendment { draft, mut notices, .. } = amendment;
        notices.extend(doubts::of_nodes(base, &draft));
        match self.target {
            Target::Layout(_) => notices.extend(doubts::of_copies(base, &draft)),
            Target::Plan(_) => notices.extend(doubts::of_unlisted(base, &draft, &self.cluster.facts.nodes)),
            _ => {}
        }
        Ok((draft, notices))
    }
}

impl Drafted {
    /// `None` if another operator has changed the placement since the draft was made.
    fn propose(&self, current: Option<&State>) -> Result<Option<(Proposal, SummaryAndNotices)>> {
        if current.map(|state| state.applied) != self.applied {
            return Ok(None);
        }
        let Job { request, target, author, .. } = &*self.job;
        let before = current.unwrap_or(&self.blank);
        let overlay = Overlay {
            draft: &self.draft,
            split: request.split,
            cancels: matches!(target, Target::Cancel),
            gives_holders: matches!(target, Target::Layout(_)) && request.is_at_once,
            is_at_once: request.is_at_once,
            accepts_loss: request.accepts_loss,
            trusts_backup: request.trusts_backup,
            max_in_flight: request.max_in_flight,
        };
        let mut notices = self.notices.clone();
        let hand_over = overlay.on(before, &mut notices)?;
        let how = match target {
            Target::Layout(_) => "took a given layout".into(),
            Target::Version(earlier) => format!("went back to version {}", earlier.version),
            Target::Cancel => "cancelled the moves".into(),
            _ => String::new(),
        };
        let summary = summary::of_change(how, &overlay, before, &hand_over.state);
        let kind = if current.is_some() { VersionKind::Apply } else { VersionKind::Create };
        let mut entry = VersionEntry::new(hand_over.state.version, kind, author.clone(), summary.clone());
        if request.request_id.is_some() {
            entry.request_id.clone_from(&request.request_id);
            entry.request_hash = Some(request.request_hash.clone());
            entry.notices = Some(records::write_notices(&notices));
        }
        Ok(Some((Proposal { hand_over, entry }, (summary, notices))))
    }
}
