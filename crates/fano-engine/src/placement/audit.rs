use std::num::NonZeroU32;
use std::time::Duration;

use fano_cluster::Redundancy;
use fano_cluster::internal::{Health, Sizes};
use fano_core::notice::Notice;
use fano_core::{Budget, Layout};
use fano_planner::{SharingMap, Spread, Survey, partners};
use fano_systems::Described;

use super::health::{HealthReport, StepProgress};
use super::outer_code::OuterCode;
use super::risks::{Question, Risk};
use crate::analysis::{Analyzer, Task};
use crate::source::{ClusterInput, Resolver};
use crate::{CodeSummary, Error, Input, LayoutFile, Requester, Result, Source, WorkerPool, answer_size, off_runtime};

const MAX_FAILURE_COUNTS: usize = 64;
const DEFAULT_FAILURE_COUNTS: usize = 8;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AuditRequest {
    pub source: Source,
    pub cluster: ClusterInput,
    /// Nodes, hosts or racks that have lost their copies.
    pub failed: Vec<String>,
    /// A plan, to report on its progress.
    pub against: Option<LayoutFile>,
    /// None means up to eight, which include the first that loses data.
    pub failures: Vec<u32>,
    /// In the risks, a chunk is lost once so many of its holders have failed, whatever its redundancy.
    pub lost_at: Option<NonZeroU32>,
    pub outer_code: OuterCode,
    /// For pictures: the sharing map, and by default more numbers of failures.
    pub include_details: bool,
    pub budget: Option<Duration>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AuditReport {
    pub code: CodeSummary,
    pub input: Input,
    pub survey: Survey,
    pub sharing_map: Option<SharingMap>,
    /// Some chunks need several of their holders.
    pub is_erasure_coded: bool,
    /// The names of the chunks with too many copies in one rack.
    pub rack_violations: Vec<String>,
    /// Whether the source says which holder leads. If not, `survey` counts each chunk's first node.
    pub has_leaders: bool,
    /// How many nodes a node shares chunks with.
    pub partners: Spread,
    /// The chunks that the outer code needs.
    pub file_size: Option<usize>,
    /// With the whole copies that exist now, on the nodes that are up.
    pub risks: Vec<Risk>,
    /// With each chunk whole on its holders. Empty where that is so already.
    pub intended_risks: Vec<Risk>,
    pub health: HealthReport,
    pub progress: Vec<StepProgress>,
    pub notices: Vec<Notice>,
    /// The notices as text.
    pub warnings: Vec<String>,
}

impl AuditRequest {
    pub fn new(source: Source) -> Self {
        Self {
            source,
            cluster: ClusterInput::default(),
            failed: Vec::new(),
            against: None,
            failures: Vec::new(),
            lost_at: None,
            outer_code: OuterCode::None,
            include_details: false,
            budget: None,
        }
    }
}

#[derive(Clone)]
pub struct Auditor {
    pub(super) resolver: Resolver,
    pub(super) analyzer: Analyzer,
    pub(super) pool: WorkerPool,
}

impl Auditor {
    pub(crate) fn new(resolver: Resolver, analyzer: Analyzer, pool: WorkerPool) -> Self {
        Self { resolver, analyzer, pool }
    }

    pub async fn audit(&self, requester: &Requester, request: AuditRequest) -> Result<AuditReport> {
        let mut allowance = requester.allowance(request.budget);
        let mut source = self.resolver.read(requester, request.source, &mut allowance).await?;
        let built = self.resolver.build(&mut source, &mut allowance).await?;
        answer_size::check_names("node", &request.failed)?;
        let asked = asked_failures(request.failures, built.named().layout())?;
        let cluster = self.resolver.read_cluster(request.cluster, Some(&source), &mut allowance).await?;
        let knows_remappings = cluster.facts.ceph.upmaps.is_some();
        let Described { value: placement, mut notices } =
            self.resolver.describe(cluster, built, request.failed, &mut allowance).await?;
        let steps = match request.against {
            Some(plan) => self.resolver.read_plan(plan, &mut allowance).await?,
            None => Vec::new(),
        };
        let (copies, described) = (placement.layout().layout().copy_count(), placement.clone());
        let lost_at = request.lost_at.map(NonZeroU32::get);
        let most_holders = placement.layout().layout().holders().longest();
        if let Some(lost_at) = lost_at.filter(|&lost_at| lost_at as usize > most_holders) {
            return Err(Error::invalid(format!("no chunk has {lost_at} holders to lose; the most is {most_holders}")));
        }
        let by_default = move || {
            let survives = lost_at.map_or_else(|| described.survives(), |lost_at| lost_at as usize - 1);
            default_failures(described.layout().layout(), survives, request.include_details)
        };
        let failures = if asked.is_empty() { off_runtime(8 * copies, by_default).await? } else { asked };
        request.outer_code.check_against(&placement)?;
        let outer_time = allowance.share(4);
        let file_size =
            request.outer_code.chunks_needed(&self.analyzer, requester, &source, outer_time, &mut allowance).await?;

        // The profile tells the worst loss of copies. Shards have a search of their own, and need only the id.
        let is_erasure_coded = placement.map().titles(Redundancy::is_erasure_coded).is_some();
        let n = placement.node_count() as u32;
        let has_thresholds = is_erasure_coded || lost_at.is_some();
        let survivors =
            if has_thresholds { vec![1] } else { failures.iter().map(|failures| (n - failures).max(1)).collect() };
        let task = Task::new(survivors, allowance.share(if has_thresholds { 16 } else { 2 }), &requester.name);
        let mut analysis = allowance.spend_on(self.analyzer.start_task(source.clone(), task)).await?;
        let findings = allowance.spend_on(analysis.outcome()).await?;

        let time = allowance.left().max(allowance.total() / 4);
        let job = move |cancellation: Budget| {
            let budget = cancellation.slice(time);
            let named = placement.layout();
            let layout = named.layout();
            let survey = budget.enforce(|| Survey::of(&placement, &budget))??;
            let draw_map = || budget.enforce(|| SharingMap::of(layout.holders(), layout.node_count()));
            let violations = || survey.balance.rack_violations.iter().map(|&chunk| named.symbol_name(chunk));
            let group_bytes =
                survey.groups.iter().map(|group| answer_size::of_name(&group.name) + 4 * answer_size::ITEM_BYTES);
            let bytes = violations().map(|name| answer_size::of_name(&name)).chain(group_bytes).sum::<u64>();
            let health = Health::of(&placement);
            let report = budget.enforce(|| HealthReport::of(&placement, &health))?;
            let progress = budget.enforce(|| StepProgress::of(&placement, steps, knows_remappings))?;
            let bytes = bytes + report.answer_bytes() + progress.iter().map(StepProgress::answer_bytes).sum::<u64>();
            answer_size::check(bytes + 2 * answer_size::of_names(named.node_names()), "use shorter names")?;
            notices.extend(survey.notices.iter().cloned().chain(report.notices(&placement)).chain(allowance.notice()));
            let meant = budget.enforce(|| health.as_it_is_meant())?;
            let now = budget.enforce(|| (!health.is_as_meant()).then(|| health.as_it_is()))?;
            let now = now.filter(|now| now.layout != meant.layout);
            let has_profile = !has_thresholds && meant.needed.len() == placement.chunk_count();
            let sizes = Sizes::of(&placement);
            // The risks come last, since they take all the time that is left.
            let (partners, sharing_map) =
                (partners(layout, &budget)?, request.include_details.then(draw_map).transpose()?);
            let question = Question { failures: &failures, lost_at, file_size, sizes: sizes.as_ref() };
            let risks_of = |copies, profile, budget: &Budget| question.risks(copies, profile, budget);
            let risks_now = now.as_ref().map(|now| risks_of(now, None, &budget.share(0.6)));
            let as_meant = risks_of(&meant, has_profile.then(|| findings.profile()), &budget);
            let (risks, intended_risks) = match risks_now {
                Some(now) => (now, as_meant),
                None => (as_meant, Vec::new()),
            };
            Ok(AuditReport {
                code: CodeSummary::of(&analysis.resolved.record.code),
                input: source.input(layout),
                rack_violations: violations().map(String::from).collect(),
                has_leaders: named.names_leaders(),
                partners,
                sharing_map,
                file_size,
                risks,
                intended_risks,
                health: report,
                progress,
                is_erasure_coded,
                warnings: Notice::texts(&notices),
                notices,
                survey,
            })
        };
        self.pool.run(job).await
    }
}

/// Rising and distinct.
fn asked_failures(asked: Vec<u32>, layout: &Layout) -> Result<Vec<u32>> {
    let n = layout.node_count() as u32;
    let mut counts = std::collections::BTreeSet::new();
    for count in asked {
        counts.insert(count);
        if counts.len() > MAX_FAILURE_COUNTS || count > n {
            return Err(Error::invalid(format!(
                "give at most {MAX_FAILURE_COUNTS} numbers of failures, each up to the {n} nodes"
            )));
        }
    }
    Ok(counts.into_iter().collect())
}

/// Up to one more than the most copies of a chunk, but not without the last that is survived and the first that is not.
fn default_failures(layout: &Layout, survives: usize, is_for_curve: bool) -> Vec<u32> {
    let most = (layout.holders().longest() + 1).max(if is_for_curve { DEFAULT_FAILURE_COUNTS } else { 0 });
    let most = most.min(layout.node_count());
    let rows = if is_for_curve { MAX_FAILURE_COUNTS } else { DEFAULT_FAILURE_COUNTS };
    let first = (most + 1).saturating_sub(rows).min(survives).max(1);
    (first as u32..=most as u32).take(rows).collect()
}
