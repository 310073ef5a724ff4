use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use fano_analysis::repair::{self, RepairPlan};
use fano_cluster::internal::{Health, Sizes};
use fano_cluster::{ChunkId, NodeId, Placement, Redundancy};
use fano_core::notice::Notice;
use fano_core::{Budget, NamedLayout};
use fano_planner::{Reading, Rebuild, plan_rebuild};
use fano_systems::Described;

use super::outer_code::OuterCode;
use crate::analysis::{Analyzer, check_beta};
use crate::answer_size::{self, ITEM_BYTES};
use crate::source::{ClusterInput, Resolver};
use crate::{Error, Input, Requester, Result, Source, WorkerPool};

const REMEDY: &str = "name fewer failed nodes";

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RepairRequest {
    pub source: Source,
    /// By name. `None` asks for a plan for each single failure.
    pub failed: Option<Vec<String>>,
    pub beta: Option<u32>,
    pub outer_code: OuterCode,
    /// For a Ceph layout, those that tell which pools are erasure-coded.
    pub cluster_files: Vec<Vec<u8>>,
    /// As in [`ClusterInput`].
    pub sizes: Vec<u8>,
    pub budget: Option<Duration>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RepairReport {
    pub plans: Vec<NamedRepair>,
    pub beta: Option<u32>,
    pub input: Input,
    /// Some chunks are decoded from the shards of several helpers.
    pub is_erasure_coded: bool,
    pub notices: Vec<Notice>,
    /// The notices as text.
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NamedRepair {
    pub failed: Vec<String>,
    pub transfers: Vec<NamedTransfer>,
    /// The nodes without a β-repair.
    pub plainly_copied: Vec<String>,
    /// The most chunks that one helper sends.
    pub busiest_helper_load: usize,
    /// Chunks with no copy left, which the outer code can bring back, and which it cannot.
    pub needs_decoding: Vec<String>,
    pub lost: Vec<String>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NamedTransfer {
    /// From 1. A node rebuilt in one round may help in later ones.
    pub round: u32,
    pub node: String,
    pub helper: String,
    pub chunks: Vec<String>,
    /// Where the chunks have sizes.
    pub bytes: Option<u64>,
}

impl RepairRequest {
    pub fn new(source: Source, failed: Option<Vec<String>>) -> Self {
        Self {
            source,
            failed,
            beta: None,
            outer_code: OuterCode::None,
            cluster_files: Vec::new(),
            sizes: Vec::new(),
            budget: None,
        }
    }
}

#[derive(Clone)]
pub struct Repairs {
    resolver: Resolver,
    analyzer: Analyzer,
    pool: WorkerPool,
}

impl Repairs {
    /// A repair is urgent and nearly always quick, so `pool` should not be that of the searches.
    pub(crate) fn new(resolver: Resolver, analyzer: Analyzer, pool: WorkerPool) -> Self {
        Self { resolver, analyzer, pool }
    }

    pub async fn plan(&self, requester: &Requester, request: RepairRequest) -> Result<RepairReport> {
        let RepairRequest { source, failed, beta, outer_code, cluster_files, sizes, budget } = request;
        check_beta(beta)?;
        let mut allowance = requester.allowance(budget);
        let mut source = self.resolver.read(requester, source, &mut allowance).await?;
        let built = self.resolver.build(&mut source, &mut allowance).await?;
        let cluster = self
            .resolver
            .read_cluster(
                ClusterInput { sizes, ..ClusterInput::of_files(cluster_files) },
                Some(&source),
                &mut allowance,
            )
            .await?;
        let outer_time = allowance.share(2);
        let file_size =
            outer_code.chunks_needed(&self.analyzer, requester, &source, outer_time, &mut allowance).await?;
        let job = move |cancellation: Budget| {
            let budget = allowance.budget(&cancellation);
            let named = built.named();
            let layout = named.layout();
            let failure_sets = match failed {
                Some(names) => vec![find_nodes(named, &names)?],
                None => (0..layout.node_count() as u32).map(|node| vec![node]).collect(),
            };
            let sizes = NameSizes::of(&built.placement);
            let mut bytes = answer_size::of_names(named.node_names());
            bytes += failure_sets.iter().flatten().map(|&node| sizes.chunks(layout.symbols_of(node))).sum::<u64>();
            answer_size::check(bytes, REMEDY)?;
            let Described { value: placement, notices } =
                fano_systems::describe_groups(&cluster.facts, &built.placement)?;
            let chunk_sizes = Sizes::of(&placement);
            let of_sizes = chunk_sizes.as_ref().and_then(|sizes| sizes.notice.clone());
            let notices = cluster.notices_with(notices.into_iter().chain(of_sizes))?;
            let copy_bytes = |chunk: u32| Some(chunk_sizes.as_ref()?.of_copy(&placement, ChunkId(chunk)));
            outer_code.check_against(&placement)?;
            let is_erasure_coded = placement.map().titles(Redundancy::is_erasure_coded).is_some();
            // A β-repair takes every holder for a whole copy.
            let is_by_chunk = is_erasure_coded || !Health::of(&placement).is_as_meant();
            // A cluster needs its plan even when β cannot be settled in time.
            let find_beta = || beta.or_else(|| repair::find_beta(layout, None, &budget.share(0.4)).ok()?.ok());
            let beta = if is_by_chunk { None } else { find_beta() };
            let mut plans = Vec::new();
            for failed in &failure_sets {
                if is_by_chunk {
                    let plan = plan_rebuild(&placement, &Vec::from_iter(failed.iter().copied().map(NodeId)), &budget)?;
                    bytes += plan.readings.iter().map(|reading| sizes.of_reading(reading)).sum::<u64>();
                    answer_size::check(bytes, REMEDY)?;
                    plans.push(describe_rebuild(&placement, failed, &plan, copy_bytes));
                    continue;
                }
                let plan = repair::plan(layout, beta, failed, &budget.share(0.5))
                    .or_else(|_| repair::plan(layout, None, failed, &budget))?;
                bytes += sizes.without_chunks(failed, &plan);
                answer_size::check(bytes, REMEDY)?;
                plans.push(describe(named, failed, plan, file_size, copy_bytes));
            }
            let warnings = Notice::texts(&notices);
            Ok(RepairReport { plans, beta, input: source.input(layout), is_erasure_coded, notices, warnings })
        };
        self.pool.run(job).await
    }
}

/// What each name adds to an answer.
struct NameSizes {
    nodes: Vec<u64>,
    symbols: Vec<u64>,
}

impl NameSizes {
    fn of(placement: &Placement) -> Self {
        Self {
            nodes: placement.all_nodes().map(|node| answer_size::of_name(&placement.node_name(node))).collect(),
            symbols: placement.chunks().map(|chunk| answer_size::of_name(&placement.chunk_name(chunk))).collect(),
        }
    }

    fn chunks(&self, symbols: &[u32]) -> u64 {
        symbols.iter().map(|&symbol| self.symbols[symbol as usize]).sum()
    }

    fn of_reading(&self, reading: &Reading) -> u64 {
        let nodes = self.nodes[reading.node as usize] + self.nodes[reading.helper as usize];
        nodes + self.symbols[reading.chunk as usize] + 2 * ITEM_BYTES
    }

    fn without_chunks(&self, failed: &[u32], plan: &RepairPlan) -> u64 {
        let ends = plan.transfers.iter().flat_map(|transfer| [&transfer.node, &transfer.helper]);
        let names: u64 =
            failed.iter().chain(&plan.plainly_copied).chain(ends).map(|&node| self.nodes[node as usize]).sum();
        names + ITEM_BYTES * (6 + 2 * plan.transfers.len() as u64)
    }
}

/// Rising and distinct.
fn find_nodes(named: &NamedLayout, wanted: &[String]) -> Result<Vec<u32>> {
    let names: Vec<_> = (0..named.layout().node_count() as u32).map(|node| named.node_name(node)).collect();
    let position: HashMap<&str, u32> = names.iter().map(AsRef::as_ref).zip(0..).collect();
    let find = |name: &String| {
        let found = position.get(name.as_str()).or_else(|| position.get(fano_cluster::internal::plain(name.trim())));
        let missing =
            || format!("there is no node {name:?}; the nodes run from {:?} to {:?}", names[0], names[names.len() - 1]);
        found.copied().ok_or_else(|| Error::invalid(missing()))
    };
    let mut nodes = wanted.iter().map(find).collect::<Result<Vec<u32>>>()?;
    nodes.sort_unstable();
    nodes.dedup();
    Ok(nodes)
}

fn describe(
    named: &NamedLayout,
    failed: &[u32],
    plan: RepairPlan,
    file_size: Option<usize>,
    copy_bytes: impl Fn(u32) -> Option<u64>,
) -> NamedRepair {
    let nodes = |nodes: &[u32]| nodes.iter().map(|&node| named.node_name(node).into()).collect();
    let chunks = |symbols: &[u32]| symbols.iter().map(|&symbol| named.symbol_name(symbol).into()).collect();
    let mut load = HashMap::<u32, usize>::new();
    plan.transfers.iter().for_each(|transfer| *load.entry(transfer.helper).or_default() += transfer.symbols.len());
    let surviving =
        || named.layout().holders().iter().filter(|holders| !holders.is_empty()).count() - plan.without_copy.len();
    let can_decode = !plan.without_copy.is_empty() && file_size.is_some_and(|needed| surviving() >= needed);
    let transfer = |transfer: &repair::Transfer| NamedTransfer {
        round: transfer.round,
        node: named.node_name(transfer.node).into(),
        helper: named.node_name(transfer.helper).into(),
        chunks: chunks(&transfer.symbols),
        bytes: transfer.symbols.iter().map(|&chunk| copy_bytes(chunk)).sum(),
    };
    NamedRepair {
        failed: nodes(failed),
        transfers: plan.transfers.iter().map(transfer).collect(),
        plainly_copied: nodes(&plan.plainly_copied),
        busiest_helper_load: load.into_values().max().unwrap_or(0),
        needs_decoding: if can_decode { chunks(&plan.without_copy) } else { Vec::new() },
        lost: if can_decode { Vec::new() } else { chunks(&plan.without_copy) },
    }
}

fn describe_rebuild(
    placement: &Placement,
    failed: &[u32],
    plan: &Rebuild,
    copy_bytes: impl Fn(u32) -> Option<u64>,
) -> NamedRepair {
    let named = placement.layout();
    let chunk_name = |chunk: u32| named.symbol_name(chunk).into_owned();
    let mut load = HashMap::<u32, usize>::new();
    plan.readings.iter().for_each(|reading| *load.entry(reading.helper).or_default() += 1);
    let transfer = |readings: &[Reading]| NamedTransfer {
        round: 1,
        node: named.node_name(readings[0].node).into(),
        helper: placement.node_name(NodeId(readings[0].helper)).into(),
        chunks: readings.iter().map(|reading| chunk_name(reading.chunk)).collect(),
        bytes: readings.iter().map(|reading| copy_bytes(reading.chunk)).sum(),
    };
    let decoded: BTreeSet<u32> = plan
        .readings
        .iter()
        .map(|reading| reading.chunk)
        .filter(|&chunk| placement.redundancy(ChunkId(chunk)).needed() > 1)
        .collect();
    NamedRepair {
        failed: failed.iter().map(|&node| named.node_name(node).into()).collect(),
        transfers: plan.readings.chunk_by(|a, b| a.node == b.node && a.helper == b.helper).map(transfer).collect(),
        plainly_copied: Vec::new(),
        busiest_helper_load: load.into_values().max().unwrap_or(0),
        needs_decoding: decoded.into_iter().map(chunk_name).collect(),
        lost: plan.lost.iter().copied().map(chunk_name).collect(),
    }
}
