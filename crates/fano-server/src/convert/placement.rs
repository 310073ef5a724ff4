use fano_engine::{
    AuditReport, AuditRequest, ClusterInput, NamedRepair, NamedTransfer, OuterCode, PlanReport, PlanRequest,
    Recommendation, RepairReport, RepairRequest, Risk,
};
use fano_planner::{Balance, LossChance, NodeDescription, Requirements, Scheme, Spread};
use fano_proto::v1 as pb;

use super::analysis::code;
use super::source::{files, input, layout, output, source};
use super::values::{budget, interval, non_empty};
use crate::{Error, Result};

fn cluster(message: Option<pb::Cluster>) -> Result<ClusterInput> {
    let message = message.unwrap_or_default();
    fano_core::limits::check(message.nodes.len() as u64, 0, 0)?;
    let node = |message: pb::ClusterNode| {
        let mut node = NodeDescription::new(message.name);
        node.rack = non_empty(&message.rack);
        node.weight = message.weight;
        node
    };
    let mut cluster = ClusterInput::default();
    cluster.nodes = message.nodes.into_iter().map(node).collect();
    cluster.files = message.files;
    cluster.failure_domain = non_empty(&message.failure_domain);
    Ok(cluster)
}

fn outer_code(file_size: u32, k: u32) -> Result<OuterCode> {
    match (file_size, k) {
        (0, 0) => Ok(OuterCode::None),
        (0, k) => Ok(OuterCode::AnyNodes(k)),
        (file_size, 0) => Ok(OuterCode::FileSize(file_size as usize)),
        _ => Err(Error::invalid("give the outer code's file size or k, not both")),
    }
}

fn spread(Spread { least, most }: Spread) -> Option<pb::Spread> {
    Some(pb::Spread { least, most })
}

fn balance(balance: &Balance, rack_violations: Vec<String>) -> pb::Balance {
    pb::Balance {
        load: spread(balance.load),
        leaders: spread(balance.leaders),
        sharing: spread(balance.sharing),
        counting_bound: spread(balance.counting_bound),
        sharing_counts: balance
            .sharing_counts
            .iter()
            .map(|(&shared, &pairs)| pb::SharingCount { shared, pairs })
            .collect(),
        pairs_outside_bound: balance.pairs_outside_bound,
        copysets: balance.copysets as u32,
        rack_violations,
    }
}

pub fn plan_request(message: pb::PlanRequest) -> Result<PlanRequest> {
    let mut request = PlanRequest::default();
    request.wishes.nodes = message.nodes as usize;
    request.wishes.replicas = message.replicas as usize;
    request.wishes.per_node = message.per_node as usize;
    request.wishes.chunks = message.chunks as usize;
    request.wishes.add = message.add;
    request.wishes.remove = message.remove;
    request.cluster = cluster(message.cluster)?;
    request.from = message.from.filter(|from| from.source.is_some()).map(|from| source(Some(from))).transpose()?;
    request.output = message.output.map(output).transpose()?;
    request.budget = budget(message.budget)?;
    Ok(request)
}

pub fn plan(report: PlanReport) -> pb::PlanResponse {
    let plan = report.plan;
    let step = |step| {
        let [chunk, from, to] = plan.names_in(step).map(String::from);
        pb::Move { chunk, from, to }
    };
    let violations = plan.balance.rack_violations.iter().map(|&chunk| plan.layout.symbol_name(chunk).into()).collect();
    pb::PlanResponse {
        layout: Some(layout(&plan.layout)),
        files: files(report.files),
        code: Some(code(report.code)),
        balance: Some(balance(&plan.balance, violations)),
        moves: plan.moves.iter().map(step).collect(),
        survives: plan.survives as u32,
        method: plan.method,
        warnings: plan.warnings,
        input: report.input.map(input),
    }
}

pub fn audit_request(message: pb::AuditRequest) -> Result<AuditRequest> {
    let mut request = AuditRequest::new(source(message.source)?);
    request.cluster = cluster(message.cluster)?;
    request.failures = message.failures;
    request.outer_code = outer_code(message.file_size, message.k)?;
    request.budget = budget(message.budget)?;
    Ok(request)
}

fn chance(LossChance { probability, lower, upper, samples, .. }: LossChance) -> pb::Chance {
    pb::Chance { probability, exact: samples == 0, lower, upper, samples }
}

fn risk(risk: Risk) -> pb::Risk {
    pb::Risk {
        failures: risk.failures,
        worst_loss: Some(interval(risk.worst_loss)),
        without_outer_code: Some(chance(risk.without_outer_code)),
        with_outer_code: risk.with_outer_code.map(chance),
        expected_loss: risk.expected_loss,
    }
}

pub fn audit(report: AuditReport) -> pb::AuditResponse {
    pb::AuditResponse {
        code: Some(code(report.code)),
        balance: Some(balance(&report.balance, report.rack_violations)),
        risks: report.risks.into_iter().map(risk).collect(),
        file_size: report.file_size.unwrap_or(0) as u32,
        partners: spread(report.partners),
        input: Some(input(report.input)),
        warnings: report.warnings,
        has_leaders: report.has_leaders,
    }
}

pub fn repair_request(message: pb::PlanRepairRequest) -> Result<RepairRequest> {
    if message.each_single_failure != message.failed.is_empty() {
        return Err(Error::invalid("either name the failed nodes, or ask for each single failure"));
    }
    let mut request =
        RepairRequest::new(source(message.source)?, (!message.each_single_failure).then_some(message.failed));
    request.beta = message.beta;
    request.outer_code = outer_code(message.file_size, message.k)?;
    request.budget = budget(message.budget)?;
    Ok(request)
}

fn repair_plan(plan: NamedRepair) -> pb::RepairPlan {
    let transfer = |NamedTransfer { round, node, helper, chunks, .. }| pb::Transfer { round, node, helper, chunks };
    pb::RepairPlan {
        failed: plan.failed,
        rounds: plan.transfers.last().map_or(0, |last| last.round),
        transfers: plan.transfers.into_iter().map(transfer).collect(),
        plainly_copied: plan.plainly_copied,
        busiest_helper_load: plan.busiest_helper_load as u32,
        needs_decoding: plan.needs_decoding,
        lost: plan.lost,
    }
}

pub fn repairs(report: RepairReport) -> pb::PlanRepairResponse {
    pb::PlanRepairResponse {
        plans: report.plans.into_iter().map(repair_plan).collect(),
        beta: report.beta.unwrap_or(0),
        input: Some(input(report.input)),
    }
}

pub fn requirements(message: &pb::RecommendRequest) -> Result<Requirements> {
    let nodes = message.nodes.unwrap_or_default();
    let max_helpers = Some(message.max_helpers).filter(|&most| most > 0);
    let max_overhead = Some(message.max_overhead).filter(|&most| most > 0.0);
    Ok(Requirements::new(nodes.least..=nodes.most, message.k, message.survive)?.with_limits(max_helpers, max_overhead))
}

fn scheme(scheme: Scheme) -> pb::Scheme {
    pb::Scheme {
        source: scheme.source,
        nodes: scheme.nodes,
        file_size: scheme.file_size.map(|size| pb::Interval { lower: *size.start(), upper: *size.end() }),
        overhead: scheme.overhead,
        repair_traffic: scheme.repair_traffic,
        helpers: scheme.helpers,
        resilience: scheme.resilience,
    }
}

pub fn recommendation(found: Recommendation) -> pb::RecommendResponse {
    pb::RecommendResponse {
        codes: found.codes.into_iter().map(scheme).collect(),
        baselines: found.baselines.into_iter().map(scheme).collect(),
        considered: found.considered as u32,
        warnings: found.warnings,
    }
}
