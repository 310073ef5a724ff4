//! How often a source loses data. The model and its simulation are `fano_risk`'s. It is no API.

use std::collections::BTreeMap;
use std::time::Duration;

use fano_cluster::Placement;
use fano_cluster::internal::{Copies, Health, Sizes, names_in_words};
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_core::{Budget, Layout, Rows};
use fano_planner::Scheme;
use fano_risk::Exposure;
use fano_risk::durability::{Data, DurabilityError, Model, Sampling, Shock, System, estimate};
pub use fano_risk::durability::{Durability, Estimate, Loss, Rebuild};
use fano_systems::Described;

use super::{Auditor, OuterCode};
use crate::budget::Allowance;
use crate::source::ClusterInput;
use crate::{Error, ErrorKind, Input, Requester, Result, Source};

pub const DEFAULT_NODE_BYTES: u64 = 12_000_000_000_000;
const MAX_BURSTS: usize = 16;
const MAX_RATE: f64 = 1e6;
const MAX_UNREADABLE: f64 = 1e-9;
/// With more of the time spent on rebuilds, the way in which they overlap decides the result.
const MOSTLY_REBUILDING: f64 = 0.5;
const TIME_FOR_BREAK_EVEN: Duration = Duration::from_millis(400);
const MAX_TIME_A_SCHEME: Duration = Duration::from_secs(1);
/// Enough to tell schemes apart.
const PRECISION_FOR_SCHEMES: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Assumptions {
    pub failure_rate: f64,
    /// Left out, the chunks' sizes decide.
    pub node_bytes: Option<u64>,
    pub bandwidth: u64,
    pub delay: Duration,
    pub rebuild: Rebuild,
    pub unreadable: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Struck {
    Nodes(u32),
    Level(String),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Burst {
    pub struck: Struck,
    pub rate: f64,
}

pub struct DurabilityRequest {
    pub source: Source,
    pub cluster: ClusterInput,
    pub outer_code: OuterCode,
    pub assumptions: Assumptions,
    pub bursts: Vec<Burst>,
    /// Of the users. It goes before the bytes of a node.
    pub data_bytes: Option<f64>,
    pub seed: u64,
    pub precision: Option<f64>,
    pub budget: Option<Duration>,
}

pub struct DurabilityReport {
    pub durability: Durability,
    pub break_even: Option<Burst>,
    pub node_bytes: u64,
    pub file_size: Option<usize>,
    pub overhead: f64,
    pub data_bytes: f64,
    pub input: Input,
    pub notices: Vec<Notice>,
}

impl Default for Assumptions {
    fn default() -> Self {
        Self {
            failure_rate: 0.02,
            node_bytes: None,
            bandwidth: 100_000_000,
            delay: Duration::from_secs(600),
            rebuild: Rebuild::Spread,
            unreadable: 0.0,
        }
    }
}

impl From<DurabilityError> for Error {
    fn from(error: DurabilityError) -> Self {
        match error {
            DurabilityError::TooRare => {
                Self::new(ErrorKind::OutOfTime, "BUDGET_EXHAUSTED", format!("{error}; raise the budget"))
            }
            DurabilityError::TooManyHolders(_) => Self::past_limit(error),
            _ => Self::invalid(error),
        }
    }
}

fn check_range(what: &str, value: f64, most: f64) -> Result<()> {
    if (0.0..=most).contains(&value) {
        Ok(())
    } else {
        Err(Error::invalid(format!("{what} must be from 0 to {most:e}, and is {value:e}")))
    }
}

impl Assumptions {
    pub fn check(&self) -> Result<()> {
        check_range("the failure rate", self.failure_rate, MAX_RATE)?;
        check_range("the chance of an unreadable bit", self.unreadable, MAX_UNREADABLE)
    }

    fn model(&self, shocks: Vec<Shock>) -> Model {
        let Self { failure_rate, bandwidth, delay, rebuild, unreadable, .. } = *self;
        Model { failure_rate, bandwidth: bandwidth as f64, delay, rebuild, shocks, unreadable }
    }
}

impl DurabilityRequest {
    fn check(&self) -> Result<()> {
        if self.bursts.len() > MAX_BURSTS {
            return Err(Error::past_limit(format!("{} bursts is past the limit of {MAX_BURSTS}", self.bursts.len())));
        }
        self.bursts.iter().try_for_each(|burst| check_range("the rate of a burst", burst.rate, MAX_RATE))?;
        self.precision.iter().try_for_each(|&precision| check_range("the precision", precision, 1.0))?;
        self.data_bytes.iter().try_for_each(|&bytes| check_range("the bytes of the data", bytes, 1e24))?;
        self.assumptions.check()
    }
}

impl Burst {
    fn shock(&self, placement: &Placement, copies: &Copies, layout: &Layout) -> Result<Shock> {
        let (rate, count) = (self.rate, copies.nodes.len());
        let level = match &self.struck {
            &Struck::Nodes(nodes) if nodes as usize <= count => {
                return Ok(Shock::Burst { nodes: nodes as usize, rate });
            }
            Struck::Nodes(nodes) => {
                return Err(Error::invalid(format!("a burst cannot take {nodes} of {count} nodes")));
            }
            Struck::Level(level) => level,
        };
        let mut domains: BTreeMap<Option<&str>, Vec<u32>> = BTreeMap::new();
        let name = |&position: &u32| placement.node_name(copies.nodes[position as usize]);
        for position in 0..count as u32 {
            let domain = placement.map().nodes.find(&name(&position)).and_then(|node| node.domain(level));
            domains.entry(domain).or_default().push(position);
        }
        let outside = domains.get(&None).into_iter().flatten().filter(|&&node| !layout.symbols_of(node).is_empty());
        let outside: Vec<_> = outside.map(name).collect();
        if !outside.is_empty() {
            let level: String = level.chars().take(40).collect();
            let error = Error::invalid(format!("the node(s) {} are in no {level:?}", names_in_words(outside)));
            return Err(error.with_remedy("a list of nodes with that column goes in as {}", [Control::Cluster]));
        }
        Ok(Shock::Domains { members: domains.into_values().collect(), rate })
    }
}

/// Scales the copies so that a node holds `wanted` on average, and returns what it holds.
fn fit_to_nodes(copy_bytes: &mut [f64], layout: &Layout, wanted: Option<u64>) -> u64 {
    let own = stored_bytes(layout, copy_bytes)
        / layout.nodes().iter().filter(|chunks| !chunks.is_empty()).count().max(1) as f64;
    let Some(wanted) = wanted.filter(|_| own > 0.0) else { return own.round() as u64 };
    copy_bytes.iter_mut().for_each(|bytes| *bytes *= wanted as f64 / own);
    wanted
}

fn of_equal_chunks<'a>(layout: &'a Layout, needed: Vec<usize>, file_size: Option<usize>, node_bytes: u64) -> Data<'a> {
    let mut copy_bytes = vec![1.0; layout.symbol_count()];
    fit_to_nodes(&mut copy_bytes, layout, Some(node_bytes));
    Data { layout, needed, copy_bytes, file_size }
}

fn stored_bytes(layout: &Layout, copy_bytes: &[f64]) -> f64 {
    layout.holders().iter().zip(copy_bytes).map(|(holders, bytes)| holders.len() as f64 * bytes).sum()
}

fn bytes_of_users(data: &Data) -> f64 {
    let of_chunks = || data.needed.iter().zip(&data.copy_bytes).map(|(&needed, bytes)| needed as f64 * bytes).sum();
    data.file_size.map_or_else(of_chunks, |size| size as f64 * data.copy_bytes[0])
}

fn break_even(data: &Data, losses_a_year: f64, budget: &Budget) -> Option<Burst> {
    let exposure = Exposure::new(data.layout, |chunk| data.needed[chunk.index()]);
    let tolerated = data.file_size.map_or(0, |size| data.layout.symbol_count().saturating_sub(size));
    let may_lose = |&nodes: &usize| exposure.expected_loss(nodes) > 0.0;
    let sizes = (1..=data.layout.node_count()).take_while(|_| !budget.is_expired()).filter(may_lose);
    let mut chances = sizes.map(|nodes| (nodes, exposure.loss_chance(nodes, tolerated, &budget.share(0.2))));
    // A few hits among the samples say too little about the chance.
    let (nodes, chance) = chances.find(|(_, chance)| chance.probability > 0.0 && chance.upper <= 2.0 * chance.lower)?;
    Some(Burst { struck: Struck::Nodes(nodes as u32), rate: losses_a_year / chance.probability })
}

fn notices_of(durability: &Durability, health: &Health) -> Vec<Notice> {
    let mut notices = Vec::new();
    if durability.is_rough {
        let message =
            "a few runs carry most of this estimate, so it may be far off, and its intervals too; raise the budget";
        notices.push(Notice::new(NoticeCode::BudgetShort, message));
    }
    if durability.rebuilding > MOSTLY_REBUILDING {
        let share = 100.0 * durability.rebuilding;
        let message = format!(
            "something is being rebuilt {share:.0}% of the time, and the model of rebuilds that overlap is coarse"
        );
        notices.push(Notice::new(NoticeCode::UnusualLayout, message));
    }
    if !health.is_as_meant() {
        let message = "some copies are missing or on their way now, and this estimate is for when all are whole";
        notices.push(
            Notice::new(NoticeCode::MovesUnderWay, message).with_remedy("{} weighs today's risk", [Control::Audit]),
        );
    }
    notices
}

impl Auditor {
    #[doc(hidden)]
    pub async fn durability(&self, requester: &Requester, request: DurabilityRequest) -> Result<DurabilityReport> {
        request.check()?;
        let DurabilityRequest { source, cluster, outer_code, assumptions, bursts, data_bytes, seed, precision, budget } =
            request;
        let sampling = Sampling { seed, precision: precision.unwrap_or(if budget.is_some() { 0.001 } else { 0.01 }) };
        let mut allowance = requester.allowance(budget);
        let mut source = self.resolver.read(requester, source, &mut allowance).await?;
        let built = self.resolver.build(&mut source, &mut allowance).await?;
        let cluster = self.resolver.read_cluster(cluster, Some(&source), &mut allowance).await?;
        let Described { value: placement, mut notices } =
            self.resolver.describe(cluster, built, Vec::new(), &mut allowance).await?;
        outer_code.check_against(&placement)?;
        let outer_time = allowance.share(4);
        let file_size =
            outer_code.chunks_needed(&self.analyzer, requester, &source, outer_time, &mut allowance).await?;
        if file_size == Some(0) {
            return Err(Error::invalid("so many nodes may hold nothing, so no outer code can be decoded from them"));
        }
        let time = allowance.left().max(allowance.total() / 4);
        let job = move |cancellation: Budget| {
            let budget = cancellation.slice(time);
            let health = Health::of(&placement);
            let copies = budget.enforce(|| health.as_it_is_meant())?;
            let layout = copies.layout.as_ref().ok_or_else(|| Error::invalid("no chunk has any holder"))?;
            let mut node_bytes = assumptions.node_bytes.unwrap_or(DEFAULT_NODE_BYTES);
            let mut data = of_equal_chunks(layout, copies.needed.clone(), file_size, node_bytes);
            if let Some(sizes) = Sizes::of(&placement).filter(|sizes| sizes.of_chunk.iter().any(|&bytes| bytes > 0)) {
                data.copy_bytes = copies.chunks.iter().map(|&chunk| sizes.of_copy(&placement, chunk) as f64).collect();
                if file_size.is_some() {
                    let mean = data.copy_bytes.iter().sum::<f64>() / data.copy_bytes.len() as f64;
                    data.copy_bytes.fill(mean);
                }
                node_bytes = fit_to_nodes(&mut data.copy_bytes, layout, assumptions.node_bytes);
                if source.is_strict {
                    Error::unless_free_of_guesses(sizes.notice.as_slice())?;
                }
                notices.extend(sizes.notice.filter(|notice| !notices.contains(notice)));
            }
            if let Some(wanted) = data_bytes {
                let scale = wanted / bytes_of_users(&data).max(f64::MIN_POSITIVE);
                data.copy_bytes.iter_mut().for_each(|bytes| *bytes *= scale.min(f64::MAX));
                node_bytes = fit_to_nodes(&mut data.copy_bytes, layout, None);
            }
            let shocks = bursts.iter().map(|burst| burst.shock(&placement, &copies, layout)).collect::<Result<_>>()?;
            let system = budget.enforce(|| System::new(&data, &assumptions.model(shocks)))??;
            let durability = estimate(&system, sampling, &budget.share(if bursts.is_empty() { 0.9 } else { 1.0 }))?;
            notices.extend(notices_of(&durability, &health).into_iter().chain(allowance.notice()));
            let find_break_even =
                || break_even(&data, durability.total.losses_a_year.estimate, &budget.slice(TIME_FOR_BREAK_EVEN));
            Ok(DurabilityReport {
                break_even: bursts.is_empty().then(find_break_even).flatten(),
                overhead: stored_bytes(layout, &data.copy_bytes) / bytes_of_users(&data),
                data_bytes: bytes_of_users(&data),
                input: source.input(placement.layout().layout()),
                durability,
                node_bytes,
                file_size,
                notices,
            })
        };
        self.pool.run(job).await
    }

    /// Of a code that has been recommended, or of a baseline. `None` where `time` or the model allows no estimate.
    #[doc(hidden)]
    pub async fn durability_of_scheme(
        &self,
        requester: &Requester,
        scheme: &Scheme,
        assumptions: Assumptions,
        time: Duration,
    ) -> Result<Option<Durability>> {
        let (layout, needed, file_size) = match &scheme.file_size {
            Some(size) => {
                let text = scheme.source.clone();
                let source =
                    if text.parse::<fano_core::CodeId>().is_ok() { Source::Id(text) } else { Source::Spec(text) };
                let mut allowance = Allowance::of(time);
                let mut source = self.resolver.read(requester, source, &mut allowance).await?;
                let built = match self.resolver.build(&mut source, &mut allowance).await {
                    Err(error) if error.kind == ErrorKind::OutOfTime => return Ok(None),
                    built => built?,
                };
                (built.named().layout().clone(), 1, Some(*size.start() as usize))
            }
            None => {
                let one_chunk: Rows = std::iter::once(0..scheme.nodes).collect();
                (Layout::from_holders(scheme.nodes as usize, &one_chunk)?, scheme.nodes - scheme.resilience, None)
            }
        };
        let job = move |cancellation: Budget| {
            let needed = vec![needed as usize; layout.symbol_count()];
            let data =
                of_equal_chunks(&layout, needed, file_size, assumptions.node_bytes.unwrap_or(DEFAULT_NODE_BYTES));
            let sampling = Sampling { seed: 0, precision: PRECISION_FOR_SCHEMES };
            match System::new(&data, &assumptions.model(Vec::new()))
                .and_then(|system| estimate(&system, sampling, &cancellation.slice(time)))
            {
                Err(DurabilityError::TooRare | DurabilityError::TooManyHolders(_) | DurabilityError::NeverWhole) => {
                    Ok(None)
                }
                outcome => Ok(Some(outcome?)),
            }
        };
        self.pool.run(job).await
    }
}

/// Beside the time that it took to find the schemes. A deep outer code would use up any time, so there is a cap.
pub fn time_for_a_scheme(requester: &Requester, budget: Option<Duration>, schemes: usize) -> Duration {
    (requester.allowance(budget).total() / 8 / schemes.max(1) as u32).min(MAX_TIME_A_SCHEME)
}
