use std::time::{Duration, Instant};

use fano_core::{Budget, limits};
use fano_formats::{Format, OutputFile};
use fano_planner::{Current, Effort, NamedPlan, PlanError, Wishes};

use crate::analysis::{Analyzer, Task};
use crate::memory::{self, Purpose, estimate};
use crate::source::{ClusterInput, ParsedSource, ReadCluster, Resolver};
use crate::{CodeSummary, Error, Input, Output, Requester, Result, Source, WorkerPool, answer_size};

/// Enough to give a placement its id. Its analysis is for a later request.
const FILING_BUDGET: Duration = Duration::from_secs(1);
/// In a best effort the searches get this share of the budget. What follows them gets the rest, or this much.
const SEARCH_SHARE: f64 = 0.8;
const LEAST_FINISHING: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PlanRequest {
    pub wishes: Wishes,
    pub cluster: ClusterInput,
    /// The placement to change.
    pub from: Option<Source>,
    pub output: Option<Output>,
    /// The files list only the chunks that change.
    pub changes_only: bool,
    /// When the budget ends, answer with the valid plan reached so far.
    pub best_effort: bool,
    pub budget: Option<Duration>,
}

#[non_exhaustive]
pub struct PlanReport {
    pub plan: NamedPlan,
    pub files: Vec<OutputFile>,
    /// The layout's entry in the catalog.
    pub code: CodeSummary,
    /// How `from` was understood.
    pub input: Option<Input>,
}

struct Draft {
    plan: NamedPlan,
    files: Vec<OutputFile>,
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

    pub async fn plan(&self, requester: &Requester, mut request: PlanRequest) -> Result<PlanReport> {
        answer_size::check_names("node", &request.wishes.add)?;
        if request.changes_only && request.from.is_none() {
            return Err(Error::invalid("--changes-only is for changing a placement; name it with --from"));
        }
        let mut allowance = requester.allowance(request.budget);
        request.output = request.output.take().map(|output| output.keeping_ids_of(request.from.as_ref()));
        let mut current = None;
        let mut input = None;
        if let Some(from) = request.from.take() {
            let mut source = self.resolver.read(from, &mut allowance).await?;
            let built = self.resolver.build(&mut source, &mut allowance).await?;
            input = Some(source.input(built.named.layout()));
            current = Some(built);
        }
        let cluster = self.resolver.read_cluster(std::mem::take(&mut request.cluster), &mut allowance).await?;
        let estimate = memory_estimate(&request.wishes, &cluster, input.as_ref());
        memory::reserve(Purpose::Layout, estimate).await?;
        let is_ceph_file = input.as_ref().is_some_and(|input| input.format == "ceph");
        let job = move |cancellation: Budget| {
            let current = current.as_ref().map(|built| Current { layout: &built.named, is_ceph_file });
            let effort = effort(&cancellation, allowance.left(), request.best_effort);
            draft(request, cluster, current, &effort, allowance.for_files())
        };
        let Draft { plan, files, source, time } = self.pool.run(job).await?;
        allowance.spent += time;
        let task = Task::new(vec![1], allowance.left().min(FILING_BUDGET), &requester.name);
        let mut filing = self.analyzer.start_task(source, task).await?;
        filing.outcome().await?;
        Ok(PlanReport { plan, files, code: CodeSummary::of(&filing.resolved.record.code), input })
    }
}

/// It is 0 for a plan that will be refused as too large.
fn memory_estimate(wishes: &Wishes, cluster: &ReadCluster, current: Option<&Input>) -> u64 {
    let [nodes, chunks, copies] = current.map_or([0; 3], |input| [input.nodes, input.symbols, input.copies]);
    let nodes = (nodes + wishes.add.len()).max(wishes.nodes).max(cluster.facts.nodes.iter().count());
    let chunks = chunks.max(wishes.chunks).max(nodes.saturating_mul(wishes.per_node) / wishes.replicas.max(1));
    let copies = copies.max(chunks.saturating_mul(wishes.replicas));
    let [nodes, chunks, copies] = [nodes, chunks, copies].map(|count| count as u64);
    limits::check(nodes, chunks, copies)
        .map_or(0, |()| estimate::PLAN_FACTOR * estimate::of_sizes(nodes, chunks, copies))
}

fn effort(cancellation: &Budget, time: Duration, is_best_effort: bool) -> Effort {
    if !is_best_effort {
        return Effort::complete(&cancellation.slice(time));
    }
    let searches = time.mul_f64(SEARCH_SHARE);
    Effort::best(&cancellation.slice(searches), &cancellation.slice(time.max(searches.saturating_add(LEAST_FINISHING))))
}

/// Fills in what follows from the rest of the request.
fn wishes_of(request: &PlanRequest, cluster: &ReadCluster) -> Wishes {
    let facts = &cluster.facts;
    let mut wishes = request.wishes.clone();
    let ceph_output = request.output.as_ref().filter(|output| output.format == Format::Ceph);
    wishes.pool = wishes.pool.or(ceph_output.map(|output| output.options.pool.unwrap_or(1)));
    // People place data by a request, so one that names no more than its racks is planned by those alone.
    wishes.spreads |= facts.max_per_rack.is_some()
        || wishes.max_copysets > 0
        || facts.failure_domain.as_deref().is_some_and(|domain| Some(domain) != facts.usual_domain());
    wishes
}

fn answer_bytes(named: &NamedPlan, current: Option<Current>) -> u64 {
    let plan = &named.plan;
    let chunk = |chunk: u32| answer_size::of_name(&named.chunk_name(chunk));
    let node = |node: u32| answer_size::of_name(named.node_name(node));
    answer_size::of_layout(&named.layout)
        + current.map_or(0, |current| answer_size::of_names(current.layout.node_names()))
        + plan.moves.iter().map(|step| chunk(step.chunk) + node(step.from) + node(step.to)).sum::<u64>()
        + plan.added.iter().chain(&plan.dropped).map(|copy| chunk(copy.chunk) + node(copy.node)).sum::<u64>()
        + plan.changed.iter().chain(&plan.balance.rack_violations).map(|&changed| chunk(changed)).sum::<u64>()
}

/// The chunks for the files to list, if not all. Ceph drops a line that breaks the pool's rule.
fn chunks_to_write(named: &mut NamedPlan, format: Format, changes_only: bool) -> Option<Vec<u32>> {
    let plan = &mut named.plan;
    let unfit: &[u32] = if format == Format::Ceph { &plan.unmended } else { &[] };
    let mut chunks = match (changes_only, unfit.len()) {
        (true, _) => plan.changed.clone(),
        (false, 0) => return None,
        (false, _) => (0..plan.holders.len() as u32).collect(),
    };
    chunks.retain(|chunk| unfit.binary_search(chunk).is_err());
    if !unfit.is_empty() {
        plan.warnings.push(format!(
            "{} placement group(s) are not yet whole or within their rule, and have no line",
            unfit.len()
        ));
    }
    Some(chunks)
}

fn draft(
    request: PlanRequest,
    cluster: ReadCluster,
    current: Option<Current>,
    effort: &Effort,
    file_time: Duration,
) -> Result<Draft> {
    let started = Instant::now();
    let wishes = wishes_of(&request, &cluster);
    let ReadCluster { facts, warnings } = cluster;
    let planned = effort.budget().enforce(|| fano_planner::plan_by_name(&wishes, &facts, current, effort));
    let mut plan = planned.map_err(PlanError::from).flatten().map_err(|error| match error {
        PlanError::Expired(_) if !request.best_effort => Error::out_of_time_for_plan(),
        other => other.into(),
    })?;
    plan.plan.warnings.extend(warnings);
    let bytes = answer_bytes(&plan, current);
    answer_size::check(bytes, "use shorter names, or plan a part at a time")?;
    let mut files = Vec::new();
    if let Some(mut output) = request.output {
        // Nodes that came by name keep their ids, even where those happen to be 0, 1, 2, …
        if !output.options.previous.is_empty() || !facts.nodes.is_empty() {
            output.options.first_node_id.get_or_insert(0);
        }
        output.options.only_chunks = chunks_to_write(&mut plan, output.format, request.changes_only);
        output.options.remapped = facts.ceph.remapped;
        plan.plan.warnings.extend(output.warning_for(&plan.layout));
        files = output.write(&plan.layout, bytes, &effort.budget().renewed(file_time))?;
    }
    let source = ParsedSource::of_layout(plan.layout.clone())?;
    Ok(Draft { plan, files, source, time: started.elapsed() })
}
