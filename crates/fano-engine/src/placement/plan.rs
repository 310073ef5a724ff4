use std::time::{Duration, Instant};

use fano_core::{Budget, NamedLayout};
use fano_formats::OutputFile;
use fano_planner::{NamedPlan, Wishes};

use super::cluster::ClusterInput;
use crate::analysis::{Analyzer, Task};
use crate::preparation::within;
use crate::source::{ParsedSource, Resolver};
use crate::{CodeSummary, Input, Output, Requester, Result, Source, WorkerPool, answer_size};

/// Enough to give a placement its id. Its analysis is for a later request.
const FILING_BUDGET: Duration = Duration::from_secs(1);
const HOSTS_UNKNOWN: &str = "this plan does not know which OSDs share a host, and Ceph drops an upmap that breaks its CRUSH rule; give the output of `ceph osd tree -f json` as the racks";

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PlanRequest {
    pub wishes: Wishes,
    pub cluster: ClusterInput,
    /// The placement to change.
    pub from: Option<Source>,
    pub output: Option<Output>,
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
        let ignores_hosts = request.cluster.is_empty() && input.as_ref().is_some_and(|input| input.format == "ceph");
        let job = move |cancellation: Budget| {
            let current = current.as_ref().map(|built| &built.named);
            draft(request, current, &cancellation.slice(allowance.left()), allowance.for_files())
        };
        let Draft { mut plan, files, source, time } = self.pool.run(job).await?;
        allowance.spent += time;
        plan.warnings.extend(ignores_hosts.then(|| HOSTS_UNKNOWN.into()));
        let task = Task::new(vec![1], allowance.left().min(FILING_BUDGET), &requester.name);
        let mut filing = self.analyzer.start_task(source, task).await?;
        filing.outcome().await?;
        Ok(PlanReport { plan, files, code: CodeSummary::of(&filing.resolved.record.code), input })
    }
}

fn draft(request: PlanRequest, current: Option<&NamedLayout>, budget: &Budget, file_time: Duration) -> Result<Draft> {
    let started = Instant::now();
    let nodes = within(budget, "reading the list of nodes", || request.cluster.read())?;
    let plan = budget.enforce(|| fano_planner::plan_by_name(&request.wishes, &nodes, current, budget))??;
    let move_bytes =
        |step: &fano_planner::Move| plan.names_in(step).iter().map(|name| answer_size::of_name(name)).sum::<u64>();
    let bytes = answer_size::of_layout(&plan.layout)
        + current.map_or(0, |current| answer_size::of_names(current.node_names()))
        + plan.moves.iter().map(move_bytes).sum::<u64>();
    answer_size::check(bytes, "use shorter names, or plan a part at a time")?;
    let mut files = Vec::new();
    if let Some(mut output) = request.output {
        // Nodes that came by name keep their ids, even where those happen to be 0, 1, 2, …
        if !output.options.previous.is_empty() || !nodes.is_empty() {
            output.options.first_node_id.get_or_insert(0);
        }
        files = output.write(&plan.layout, bytes, &budget.renewed(file_time))?;
    }
    let source = ParsedSource::of_layout(plan.layout.clone())?;
    Ok(Draft { plan, files, source, time: started.elapsed() })
}
