use std::sync::Arc;
use std::time::{Duration, Instant};

use fano_cluster::{Placement, PlanError};
use fano_core::notice::{Control, Notice};
use fano_core::{Budget, limits};
use fano_formats::{Change, Format, OutputFile, WrittenChange};
use fano_planner::{ChunkCount, Effort, Membership, NamedPlan, NewPlacement, PlacementChange};
use fano_systems::{ClusterFacts, Described};

use crate::analysis::{Analyzer, Task};
use crate::budget::Allowance;
use crate::memory::{self, Purpose, estimate};
use crate::preparation::within;
use crate::source::{Built, ClusterInput, ParsedSource, ReadCluster, Resolver};
use crate::{CodeSummary, Error, Input, Output, Requester, Result, Source, WorkerPool, answer_size};

/// Enough to give a placement its id. Its analysis is for a later request.
const FILING_BUDGET: Duration = Duration::from_secs(1);

#[derive(Debug, Clone)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "a request has just one")]
pub enum PlanTask {
    /// `pool` is the one that it is for. Left out, it follows from the output.
    New {
        wishes: NewPlacement,
        pool: Option<u64>,
    },
    Change {
        wishes: PlacementChange,
        from: Source,
    },
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PlacementRequest {
    pub task: PlanTask,
    pub cluster: ClusterInput,
    pub output: Option<Output>,
    /// Each chunk is first cut into so many, as by [`Placement::split`].
    pub split: Option<usize>,
    /// The files list only the chunks that change.
    pub changes_only: bool,
    /// The answer is to have the way back too.
    pub wants_undo: bool,
    /// When the budget ends, answer with the valid plan reached so far.
    pub best_effort: bool,
    /// The answer is to list the whole placement, which counts against its limit.
    pub lists_placement: bool,
    pub budget: Option<Duration>,
}

impl PlacementRequest {
    pub fn new(task: PlanTask) -> Self {
        Self {
            task,
            cluster: ClusterInput::default(),
            output: None,
            split: None,
            changes_only: false,
            wants_undo: false,
            best_effort: false,
            lists_placement: false,
            budget: None,
        }
    }
}

#[non_exhaustive]
pub struct PlanReport {
    pub plan: NamedPlan,
    pub files: Vec<OutputFile>,
    /// What takes the cluster back, once the files have been applied.
    pub undo: Option<OutputFile>,
    /// At least what listing the whole placement adds to an answer.
    pub listing_bytes: u64,
    /// The layout's entry in the catalog.
    pub code: CodeSummary,
    /// How the placement to change was understood.
    pub input: Option<Input>,
}

/// A task whose source has been read.
enum Work {
    New { wishes: NewPlacement, pool: Option<u64> },
    Change { wishes: PlacementChange, from: Arc<Built> },
}

struct Job {
    work: Work,
    cluster: ReadCluster,
    output: Option<Output>,
    split: Option<usize>,
    changes_only: bool,
    wants_undo: bool,
    best_effort: bool,
    lists_placement: bool,
}

struct Draft {
    plan: NamedPlan,
    written: WrittenChange,
    listing_bytes: u64,
    source: ParsedSource,
    time: Duration,
}

#[derive(Clone)]
pub struct Planner {
    resolver: Resolver,
    analyzer: Analyzer,
    pool: WorkerPool,
}

impl Planner {
    pub(crate) fn new(resolver: Resolver, analyzer: Analyzer, pool: WorkerPool) -> Self {
        Self { resolver, analyzer, pool }
    }

    pub async fn place(&self, requester: &Requester, request: PlacementRequest) -> Result<PlanReport> {
        let PlacementRequest {
            task,
            cluster,
            mut output,
            split,
            changes_only,
            wants_undo,
            best_effort,
            lists_placement,
            budget,
        } = request;
        let mut allowance = requester.allowance(budget);
        let mut read = None;
        if wants_undo && !output.as_ref().is_some_and(|output| output.format.leaves_other_chunks_alone()) {
            let formats = ["ceph-items", "ceph", "kafka"].map(|format| Control::Format.set_to(format));
            let error = Error::invalid("the way back is written for Ceph and Kafka");
            return Err(
                error.with_remedy("{} needs {}, {} or {}", std::iter::once(Control::Undo.into()).chain(formats))
            );
        }
        let work = match task {
            PlanTask::New { .. } if changes_only || wants_undo => {
                let error = Error::invalid("a new placement has no changes to list");
                let control = if changes_only { Control::ChangesOnly } else { Control::Undo };
                return Err(error.with_remedy("{} needs {}", [control, Control::From]));
            }
            PlanTask::New { .. } if !cluster.sizes.is_empty() => {
                let error = Error::invalid("the chunks of a new placement have no sizes yet");
                return Err(error.with_remedy("{} needs {}", [Control::Sizes, Control::From]));
            }
            PlanTask::New { .. } if split.is_some() => {
                let error = Error::invalid("a new placement has no chunks to split");
                return Err(error.with_remedy("{} needs {}", [Control::Split, Control::From]));
            }
            PlanTask::New { wishes, pool } => {
                answer_size::check_names("node", &wishes.nodes.add)?;
                let of_output = output.as_ref().and_then(|output| output.options.pool_to_fill(output.format));
                Work::New { wishes, pool: pool.or(of_output) }
            }
            PlanTask::Change { wishes, from } => {
                check_names_of(&wishes)?;
                output = output.map(|output| output.keeping_ids_of(Some(&from)));
                let source = read.insert(self.resolver.read(requester, from, &mut allowance).await?);
                Work::Change { wishes, from: self.resolver.build(source, &mut allowance).await? }
            }
        };
        let input = read.as_ref().zip(work.current()).map(|(source, from)| source.input(from.layout().layout()));
        let cluster = self.resolver.read_cluster(cluster, read.as_ref(), &mut allowance).await?;
        memory::reserve(Purpose::Layout, work.memory_estimate(&cluster.facts, split.unwrap_or(1))).await?;
        let job = Job { work, cluster, output, split, changes_only, wants_undo, best_effort, lists_placement };
        let Draft { plan, written: WrittenChange { files, undo, .. }, listing_bytes, source, time } =
            self.pool.run(move |cancellation| job.run(allowance, &cancellation)).await?;
        let task = Task::new(vec![1], allowance.after(time).left().min(FILING_BUDGET), &requester.name);
        let mut filing = self.analyzer.start_task(source, task).await?;
        filing.outcome().await?;
        Ok(PlanReport { plan, files, undo, listing_bytes, code: CodeSummary::of(&filing.resolved.record.code), input })
    }
}

/// Whether a new placement is spread at every level, as a change always is. People place data by a request, so one that
/// names no more than its racks is planned by those alone.
fn spreads(wishes: &NewPlacement, facts: &ClusterFacts) -> bool {
    let has_unusual_domain = facts.failure_domain.as_deref().is_some_and(|domain| Some(domain) != facts.usual_domain());
    wishes.spreads || wishes.max_copysets.is_some() || facts.max_per_rack.is_some() || has_unusual_domain
}

pub(crate) fn plan_new(
    wishes: &NewPlacement,
    facts: &ClusterFacts,
    pool: Option<u64>,
    effort: &Effort,
) -> std::result::Result<Described<NamedPlan>, PlanError> {
    let Described { value: map, notices } = fano_systems::describe_new(facts, pool)?;
    let mut wishes = wishes.clone();
    wishes.spreads = spreads(&wishes, facts);
    Ok(Described { value: fano_planner::plan_new(&wishes, &map, effort)?, notices })
}

pub(crate) fn check_names_of(wishes: &PlacementChange) -> Result<()> {
    answer_size::check_names("node", wishes.nodes.remove.iter().chain(&wishes.failed).chain(&wishes.nodes.add))?;
    answer_size::check_names("topic or pool", wishes.only.iter().chain(&wishes.except))
}

fn most_nodes(present: usize, wanted: &Membership, facts: &ClusterFacts) -> usize {
    (present + wanted.add.len()).max(wanted.count.unwrap_or(0)).max(facts.nodes.iter().count())
}

/// It is 0 for a plan that will be refused as too large.
pub(crate) fn memory_for(nodes: usize, chunks: usize, copies: usize) -> u64 {
    let [nodes, chunks, copies] = [nodes, chunks, copies].map(|count| count as u64);
    limits::check(nodes, chunks, copies)
        .map_or(0, |()| estimate::PLAN_FACTOR * estimate::of_sizes(nodes, chunks, copies))
}

pub(crate) fn memory_for_new(wishes: &NewPlacement, facts: &ClusterFacts) -> u64 {
    let nodes = most_nodes(0, &wishes.nodes, facts);
    let chunks = match wishes.chunks {
        ChunkCount::InAll(chunks) => chunks,
        ChunkCount::PerNode(chunks) => nodes.saturating_mul(chunks) / wishes.replicas.max(1),
    };
    memory_for(nodes, chunks, chunks.saturating_mul(wishes.replicas))
}

impl Work {
    fn current(&self) -> Option<&Placement> {
        if let Self::Change { from, .. } = self { Some(&from.placement) } else { None }
    }

    fn memory_estimate(&self, facts: &ClusterFacts, split: usize) -> u64 {
        let (wishes, from) = match self {
            Self::New { wishes, .. } => return memory_for_new(wishes, facts),
            Self::Change { wishes, from } => (wishes, &from.placement),
        };
        let chunks = from.chunk_count().saturating_mul(split);
        let sizes = from.map().groups.iter().filter_map(|group| group.size);
        let largest = wishes.replicas.or(sizes.max()).unwrap_or(0);
        let copies = from.layout().layout().copy_count().saturating_mul(split).max(chunks.saturating_mul(largest));
        memory_for(most_nodes(from.node_count(), &wishes.nodes, facts), chunks, copies)
    }

    /// Whether the nodes came by name, and so keep their ids even where those happen to be 0, 1, 2, …
    fn has_named_nodes(&self, facts: &ClusterFacts) -> bool {
        !facts.nodes.is_empty()
            || self.current().is_some_and(|current| current.map().nodes.iter().any(|node| node.is_described()))
    }
}

/// A plan, with the placement that it started from as the cluster's files describe it.
struct Planned {
    plan: NamedPlan,
    from: Option<Placement>,
    /// What was assumed about the cluster.
    notices: Vec<Notice>,
}

impl Job {
    fn run(mut self, allowance: Allowance, cancellation: &Budget) -> Result<Draft> {
        let started = Instant::now();
        let effort = allowance.effort(cancellation, self.best_effort);
        let planned = effort.budget().enforce(|| self.plan(&effort)).map_err(PlanError::from).flatten();
        let Planned { mut plan, from, notices } = planned.map_err(|error| match error {
            PlanError::Expired(_) if !self.best_effort => Error::out_of_time_for_plan(),
            other => other.into(),
        })?;
        let listing_bytes = answer_size::of_listing(&plan.placement);
        let bytes = self.answer_bytes(&plan) + if self.lists_placement { listing_bytes } else { 0 };
        answer_size::check(bytes, "use shorter names, or plan a part at a time")?;
        let mut written = WrittenChange::default();
        if let Some(output) = self.output.take() {
            written = self.write(output, &plan, from.as_ref(), bytes, &cancellation.slice(allowance.for_files()))?;
        }
        plan.plan.warn(self.cluster.notices_with(notices.into_iter().chain(written.notices.drain(..)))?);
        let source = ParsedSource::of_placement(plan.placement.clone(), "layout")?;
        Ok(Draft { plan, written, listing_bytes, source, time: started.elapsed() })
    }

    fn plan(&self, effort: &Effort) -> std::result::Result<Planned, PlanError> {
        let facts = &self.cluster.facts;
        let mut planned = match &self.work {
            Work::New { wishes, pool } => {
                let Described { value: plan, notices } = plan_new(wishes, facts, *pool, effort)?;
                Planned { plan, from: None, notices }
            }
            Work::Change { wishes, from } => {
                let Described { value: from, notices } = self.cluster.describe(&from.placement)?;
                let mut wishes = wishes.clone();
                let mut from = from.with_failed(&std::mem::take(&mut wishes.failed))?;
                if let Some(parts) = self.split {
                    from = from.split(parts)?;
                }
                wishes.intake = self.output.as_ref().map(|output| output.format.intake(facts)).unwrap_or_default();
                Planned { plan: fano_planner::plan_change(&wishes, &from, effort)?, from: Some(from), notices }
            }
        };
        planned.notices.extend(fano_systems::notices_for_plan(facts, planned.plan.placement.map()));
        Ok(planned)
    }

    /// `other_bytes` is the rest of the answer.
    fn write(
        &self,
        mut output: Output,
        named: &NamedPlan,
        from: Option<&Placement>,
        other_bytes: u64,
        budget: &Budget,
    ) -> Result<WrittenChange> {
        let Output { format, options } = &mut output;
        if *format == Format::ThreeFs && !options.previous.is_empty() || self.work.has_named_nodes(&self.cluster.facts)
        {
            options.first_node_id.get_or_insert(0);
        }
        let Some(from) = from else {
            let notices = fano_formats::notices_of_losses(&named.placement, *format);
            return Ok(WrittenChange {
                files: output.write(&named.placement, other_bytes, budget)?,
                undo: None,
                notices,
            });
        };
        let change = Change {
            from,
            to: &named.placement,
            facts: &self.cluster.facts,
            changed: &named.plan.changed_by_urgency,
            left_alone: &named.plan.left_alone,
            not_takeable: &named.plan.not_takeable,
            changes_only: self.changes_only,
            wants_undo: self.wants_undo,
        };
        answer_size::check_names("topic", &options.topic)?;
        within(budget, "writing the files", || {
            answer_size::check(other_bytes + change.written_size(*format, options), "choose another format")?;
            Ok(change.write(*format, options)?)
        })
    }

    fn answer_bytes(&self, named: &NamedPlan) -> u64 {
        let plan = &named.plan;
        let chunk = |chunk: u32| answer_size::of_name(&named.chunk_name(chunk));
        let node = |node: u32| answer_size::of_name(named.node_name(node));
        answer_size::of_layout(&named.layout)
            + self.work.current().map_or(0, |current| answer_size::of_names(current.layout().node_names()))
            + plan.moves.iter().map(|step| chunk(step.chunk) + node(step.from) + node(step.to)).sum::<u64>()
            + plan.added.iter().chain(&plan.dropped).map(|copy| chunk(copy.chunk) + node(copy.node)).sum::<u64>()
            + plan.copyings.iter().flat_map(|copying| &copying.sources).map(|&source| node(source)).sum::<u64>()
            + [&plan.changed, &plan.lost, &plan.balance.rack_violations]
                .into_iter()
                .flatten()
                .map(|&at| chunk(at))
                .sum::<u64>()
    }
}
