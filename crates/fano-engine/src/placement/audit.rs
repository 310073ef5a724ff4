use std::time::{Duration, Instant};

use fano_analysis::{Interval, Profile};
use fano_core::{Budget, Layout};
use fano_planner::{Balance, LossChance, Spread, expected_loss, loss_chance, partners};

use super::cluster::ClusterInput;
use super::outer_code::OuterCode;
use crate::analysis::{Analyzer, Task};
use crate::preparation::within;
use crate::source::Resolver;
use crate::{CodeSummary, Error, Input, Requester, Result, Source, WorkerPool};

const MAX_FAILURE_COUNTS: usize = 64;
const DEFAULT_FAILURE_COUNTS: usize = 8;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AuditRequest {
    pub source: Source,
    pub cluster: ClusterInput,
    /// None means up to one more than the most copies of a chunk.
    pub failures: Vec<u32>,
    pub outer_code: OuterCode,
    pub budget: Option<Duration>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AuditReport {
    pub code: CodeSummary,
    pub input: Input,
    pub balance: Balance,
    /// The names of the chunks with two copies in one rack.
    pub rack_violations: Vec<String>,
    /// Whether the source says which holder leads. If not, `balance` counts each chunk's first node.
    pub has_leaders: bool,
    /// How many nodes a node shares chunks with.
    pub partners: Spread,
    /// The chunks that the outer code needs.
    pub file_size: Option<usize>,
    pub risks: Vec<Risk>,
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
}

impl AuditRequest {
    pub fn new(source: Source) -> Self {
        Self {
            source,
            cluster: ClusterInput::default(),
            failures: Vec::new(),
            outer_code: OuterCode::None,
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
        let mut source = self.resolver.read(request.source, &mut allowance).await?;
        let built = self.resolver.build(&mut source, &mut allowance).await?;
        let failures = failure_counts(request.failures, built.named.layout())?;
        let outer_time = allowance.share(4);
        let file_size =
            request.outer_code.chunks_needed(&self.analyzer, requester, &source, outer_time, &mut allowance).await?;

        let started = Instant::now();
        let n = built.named.layout().node_count() as u32;
        let survivors = failures.iter().map(|failures| (n - failures).max(1)).collect();
        let mut analysis =
            self.analyzer.start_task(source.clone(), Task::new(survivors, allowance.share(2), &requester.name)).await?;
        let findings = analysis.outcome().await?;
        allowance.spent += started.elapsed();

        let time = allowance.left().max(allowance.total / 4);
        let job = move |cancellation: Budget| {
            let budget = cancellation.slice(time);
            let named = &built.named;
            let nodes = within(&budget, "reading the list of nodes", || request.cluster.read())?;
            let balance = budget.enforce(|| {
                Ok::<_, Error>(Balance::of(&nodes.cluster_of(named)?, named.ordered_holders(), &budget)?)
            })??;
            Ok(AuditReport {
                code: CodeSummary::of(&analysis.resolved.record.code),
                input: source.input(named.layout()),
                rack_violations: balance.rack_violations.iter().map(|&chunk| named.symbol_name(chunk).into()).collect(),
                balance,
                has_leaders: named.names_leaders(),
                partners: partners(named.layout(), &budget)?,
                file_size,
                risks: risks(named.layout(), findings.profile(), &failures, file_size, &budget),
                warnings: allowance.warning().into_iter().collect(),
            })
        };
        self.pool.run(job).await
    }
}

/// Rising and distinct.
fn failure_counts(mut asked: Vec<u32>, layout: &Layout) -> Result<Vec<u32>> {
    let n = layout.node_count() as u32;
    if asked.is_empty() {
        asked = (1..=n.min(layout.holders().longest() as u32 + 1)).rev().take(DEFAULT_FAILURE_COUNTS).collect();
    }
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

fn risks(layout: &Layout, profile: &Profile, failures: &[u32], file_size: Option<usize>, budget: &Budget) -> Vec<Risk> {
    let risk = |(done, &count): (usize, &u32)| {
        let share = budget.share(1.0 / (failures.len() - done) as f64);
        let chance_past = |tolerated, budget: &Budget| loss_chance(layout, count as usize, tolerated, budget);
        Risk {
            failures: count,
            worst_loss: profile.worst_loss(count as usize),
            without_outer_code: chance_past(0, &share.share(0.5)),
            with_outer_code: file_size.map(|needed| chance_past(layout.symbol_count() - needed, &share)),
            expected_loss: expected_loss(layout, count as usize),
        }
    };
    failures.iter().enumerate().map(risk).collect()
}
