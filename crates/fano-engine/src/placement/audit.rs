use std::ops::RangeInclusive;
use std::time::Duration;

use fano_analysis::{Interval, Profile};
use fano_cluster::Redundancy;
use fano_cluster::internal::{Copies, Health, Sizes};
use fano_core::notice::Notice;
use fano_core::{Budget, Layout};
use fano_planner::{SharingMap, Spread, Survey, partners};
use fano_risk::{Exposure, LossChance};
use fano_systems::Described;

use super::health::{HealthReport, StepProgress};
use super::outer_code::OuterCode;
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

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Risk {
    pub failures: u32,
    pub worst_loss: Interval,
    pub without_outer_code: LossChance,
    pub with_outer_code: Option<LossChance>,
    pub expected_loss: f64,
    /// The same losses by the chunks' sizes, where those are known.
    pub bytes: Option<LossInBytes>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LossInBytes {
    pub worst: RangeInclusive<u64>,
    pub expected: f64,
}

impl AuditRequest {
    pub fn new(source: Source) -> Self {
        Self {
            source,
            cluster: ClusterInput::default(),
            failed: Vec::new(),
            against: None,
            failures: Vec::new(),
            outer_code: OuterCode::None,
            include_details: false,
            budget: None,
        }
    }
}

#[derive(Clone)]
pub struct Auditor {
    resolver: Resolver,
    analyzer: Analyzer,
    pool: WorkerPool,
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
        let by_default =
            move || default_failures(described.layout().layout(), described.survives(), request.include_details);
        let failures = if asked.is_empty() { off_runtime(8 * copies, by_default).await? } else { asked };
        request.outer_code.check_against(&placement)?;
        let outer_time = allowance.share(4);
        let file_size =
            request.outer_code.chunks_needed(&self.analyzer, requester, &source, outer_time, &mut allowance).await?;

        // The profile tells the worst loss of copies. Shards have a search of their own, and need only the id.
        let is_erasure_coded = placement.map().titles(Redundancy::is_erasure_coded).is_some();
        let n = placement.node_count() as u32;
        let survivors =
            if is_erasure_coded { vec![1] } else { failures.iter().map(|failures| (n - failures).max(1)).collect() };
        let task = Task::new(survivors, allowance.share(if is_erasure_coded { 8 } else { 2 }), &requester.name);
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
            let has_profile = !is_erasure_coded && meant.needed.len() == placement.chunk_count();
            let sizes = Sizes::of(&placement);
            let risks_of =
                |copies, profile, budget: &Budget| risks(copies, sizes.as_ref(), profile, &failures, file_size, budget);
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
                partners: partners(layout, &budget)?,
                sharing_map: request.include_details.then(draw_map).transpose()?,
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

/// `profile` is the layout's, where that tells the worst loss. Without any copy left, there is no risk to weigh.
fn risks(
    copies: &Copies,
    sizes: Option<&Sizes>,
    profile: Option<&Profile>,
    failures: &[u32],
    file_size: Option<usize>,
    budget: &Budget,
) -> Vec<Risk> {
    let Some(exposure) = Exposure::of_copies(copies) else { return Vec::new() };
    let bytes = sizes.map(|sizes| sizes.of_some(&copies.chunks));
    let in_bytes = bytes.as_ref().map(|bytes| exposure.in_bytes(bytes));
    let risk = |(done, &count): (usize, &u32)| {
        let share = budget.share(1.0 / (failures.len() - done) as f64);
        let failures = copies.nodes.len().min(count as usize);
        let search = || {
            let (lower, upper) = exposure.worst_loss(failures, &share.share(0.5)).into_inner();
            Interval { lower, upper }
        };
        let of_bytes = |exposure: &Exposure| LossInBytes {
            worst: exposure.worst_weight(failures, &share.share(0.25)),
            expected: exposure.expected_loss(failures),
        };
        Risk {
            failures: count,
            bytes: in_bytes.as_ref().map(of_bytes),
            worst_loss: profile.map_or_else(search, |profile| profile.worst_loss(failures)),
            without_outer_code: exposure.loss_chance(
                failures,
                0,
                &share.share(if file_size.is_some() { 0.5 } else { 1.0 }),
            ),
            with_outer_code: file_size
                .map(|needed| exposure.loss_chance(failures, copies.needed.len().saturating_sub(needed), &share)),
            expected_loss: exposure.expected_loss(failures),
        }
    };
    failures.iter().enumerate().map(risk).collect()
}
