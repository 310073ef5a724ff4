use fano_cluster::{Domain, NodeDescription, SimilarRacks};
use fano_engine::{
    AuditReport, AuditRequest, ClusterInput, NamedRepair, NamedTransfer, OuterCode, Recommendation, RepairReport,
    RepairRequest, Risk,
};
use fano_planner::{Balance, GroupBalance, NodeLoad, Requirements, Scheme, Spread};
use fano_proto::v1 as pb;
use fano_risk::{DomainOutage, LossChance};

use super::analysis::code;
use super::health;
use super::notice::{notices, warnings};
use super::source::{file, input, source};
use super::values::{budget, interval, non_empty};
use crate::{Failure, Result};

pub fn cluster(message: Option<pb::Cluster>) -> Result<ClusterInput> {
    let message = message.unwrap_or_default();
    fano_core::limits::check(message.nodes.len() as u64, 0, 0)?;
    let node = |message: pb::ClusterNode| {
        let mut node = NodeDescription::new(message.name);
        node.domains.extend(non_empty(&message.rack).map(|name| Domain { level: "rack".into(), name }));
        node.domains.extend(message.domains.into_iter().map(|pb::Domain { level, name }| Domain { level, name }));
        node.weight = message.weight;
        node.capacity = message.capacity;
        node.address = non_empty(&message.address);
        node
    };
    let mut cluster = ClusterInput::default();
    cluster.encoding = non_empty(&message.encoding);
    cluster.similar_racks = match pb::SimilarRacks::try_from(message.similar_racks) {
        Ok(pb::SimilarRacks::Same) => SimilarRacks::Same,
        Ok(pb::SimilarRacks::Different) => SimilarRacks::Different,
        _ => SimilarRacks::Ask,
    };
    cluster.nodes = message.nodes.into_iter().map(node).collect();
    cluster.files = message.files;
    cluster.sizes = message.sizes;
    cluster.is_strict = message.strict;
    cluster.failure_domain = non_empty(&message.failure_domain);
    cluster.max_per_rack = Some(message.max_per_rack as usize).filter(|&most| most > 0);
    Ok(cluster)
}

pub fn outer_code(file_size: u32, k: u32) -> Result<OuterCode> {
    match (file_size, k) {
        (0, 0) => Ok(OuterCode::None),
        (0, k) => Ok(OuterCode::AnyNodes(k)),
        (file_size, 0) => Ok(OuterCode::FileSize(file_size as usize)),
        _ => Err(Failure::invalid("give the outer code's file size or k, not both")),
    }
}

fn spread(Spread { least, most }: Spread) -> Option<pb::Spread> {
    Some(pb::Spread { least, most })
}

pub fn balance(balance: &Balance, rack_violations: Vec<String>) -> pb::Balance {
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

pub fn audit_request(message: pb::AuditRequest) -> Result<AuditRequest> {
    let mut request = AuditRequest::new(source(message.source)?);
    request.cluster = cluster(message.cluster)?;
    request.failed = message.failed;
    request.against = message.against.map(file).transpose()?;
    request.failures = message.failures;
    request.lost_at = message.lost_at.try_into().ok();
    request.include_details = message.include_details;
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
        bytes: risk.bytes.map(|loss| pb::LossInBytes {
            worst_lower: *loss.worst.start(),
            worst_upper: *loss.worst.end(),
            expected: loss.expected,
        }),
    }
}

fn outage(outage: DomainOutage) -> pb::DomainOutage {
    let DomainOutage { level, failures, worst_loss, worst_domains, cases, losing_cases, worst_loss_bytes, .. } = outage;
    pb::DomainOutage { level, failures, worst_loss, worst_domains, cases, losing_cases, worst_loss_bytes }
}

fn group(GroupBalance { name, chunks, load, leaders, .. }: GroupBalance) -> pb::GroupBalance {
    pb::GroupBalance { name, chunks: chunks as u32, load: spread(load), leaders: spread(leaders) }
}

pub fn audit(mut report: AuditReport) -> pb::AuditResponse {
    let survey = report.survey;
    let node = |(at, load): (usize, &NodeLoad)| pb::NodeLoad {
        name: report.input.node_names.get(at).cloned().unwrap_or_else(|| at.to_string()),
        chunks: load.chunks,
        leaders: if report.has_leaders { load.leaders } else { 0 },
        fair_share: load.fair_share,
    };
    pb::AuditResponse {
        nodes: survey.nodes.iter().enumerate().filter(|_| report.sharing_map.is_some()).map(node).collect(),
        sharing_map: report.sharing_map.map(|map| pb::SharingMap {
            nodes_a_row: map.nodes_a_row as u32,
            side: map.side as u32,
            shared: map.shared,
        }),
        outages: survey.outages.into_iter().map(outage).collect(),
        groups: survey.groups.into_iter().map(group).collect(),
        erasure_coded: report.is_erasure_coded,
        code: Some(code(report.code)),
        balance: Some(balance(&survey.balance, report.rack_violations)),
        risks: report.risks.into_iter().map(risk).collect(),
        intended_risks: report.intended_risks.into_iter().map(risk).collect(),
        lost: std::mem::take(&mut report.health.lost),
        space: survey.space.map(super::space::report),
        health: Some(health::report(report.health)),
        progress: report.progress.into_iter().map(health::step).collect(),
        file_size: report.file_size.unwrap_or(0) as u32,
        partners: spread(report.partners),
        input: Some(input(report.input)),
        warnings: warnings(&report.notices),
        notices: notices(&report.notices),
        has_leaders: report.has_leaders,
    }
}

pub fn repair_request(message: pb::PlanRepairRequest) -> Result<RepairRequest> {
    if message.each_single_failure != message.failed.is_empty() {
        return Err(Failure::invalid("either name the failed nodes, or ask for each single failure"));
    }
    let mut request =
        RepairRequest::new(source(message.source)?, (!message.each_single_failure).then_some(message.failed));
    request.beta = message.beta;
    request.cluster_files = message.cluster_files;
    request.sizes = message.sizes;
    request.outer_code = outer_code(message.file_size, message.k)?;
    request.budget = budget(message.budget)?;
    Ok(request)
}

fn repair_plan(plan: NamedRepair) -> pb::RepairPlan {
    let transfer =
        |NamedTransfer { round, node, helper, chunks, bytes, .. }| pb::Transfer { round, node, helper, chunks, bytes };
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
        erasure_coded: report.is_erasure_coded,
        warnings: warnings(&report.notices),
        notices: notices(&report.notices),
        input: Some(input(report.input)),
    }
}

pub fn requirements(message: &pb::RecommendRequest) -> Result<Requirements> {
    let nodes = message.nodes.unwrap_or_default();
    let max_helpers = Some(message.max_helpers).filter(|&most| most > 0);
    let max_overhead = Some(message.max_overhead).filter(|&most| most > 0.0);
    Ok(Requirements::new(nodes.least..=nodes.most, message.k, message.survive)?.with_limits(max_helpers, max_overhead))
}

fn scheme(scheme: Scheme, k: u32) -> pb::Scheme {
    pb::Scheme {
        outlasts: scheme.resilience.max(scheme.nodes.saturating_sub(k)),
        durability: None,
        source: scheme.source,
        nodes: scheme.nodes,
        file_size: scheme.file_size.map(|size| pb::Interval { lower: *size.start(), upper: *size.end() }),
        overhead: scheme.overhead,
        repair_traffic: scheme.repair_traffic,
        helpers: scheme.helpers,
        resilience: scheme.resilience,
    }
}

pub fn recommendation(found: Recommendation, k: u32) -> pb::RecommendResponse {
    pb::RecommendResponse {
        codes: found.codes.into_iter().map(|code| scheme(code, k)).collect(),
        baselines: found.baselines.into_iter().map(|baseline| scheme(baseline, k)).collect(),
        model: None,
        considered: found.considered as u32,
        warnings: warnings(&found.notices),
        notices: notices(&found.notices),
    }
}
