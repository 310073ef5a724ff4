//! The model of failures, and what is estimated under it.

use fano_engine::durability::{
    Assumptions, Burst, Durability, DurabilityReport, DurabilityRequest, Estimate, Loss, Rebuild, Struck,
};
use fano_proto::v1 as pb;

use super::notice::{notices, warnings};
use super::placement::{cluster, outer_code};
use super::source::{input, source};
use super::values::{budget, non_empty};
use crate::{Failure, Result};

pub fn assumptions(message: Option<pb::FailureModel>) -> Result<Assumptions> {
    let (message, usual) = (message.unwrap_or_default(), Assumptions::default());
    let delay = budget(message.delay).map_err(|_| Failure::invalid("the delay must be from 0 to ten years"))?;
    let assumptions = Assumptions {
        failure_rate: message.failure_rate.unwrap_or(usual.failure_rate),
        node_bytes: Some(message.node_bytes).filter(|&bytes| bytes > 0),
        bandwidth: if message.bandwidth > 0 { message.bandwidth } else { usual.bandwidth },
        delay: delay.unwrap_or(usual.delay),
        rebuild: match pb::Rebuild::try_from(message.rebuild) {
            Ok(pb::Rebuild::Spare) => Rebuild::Spare,
            Ok(_) => Rebuild::Spread,
            Err(_) => return Err(Failure::invalid("a rebuild is spread, or goes to a spare")),
        },
        unreadable: message.unreadable,
    };
    assumptions.check()?;
    Ok(assumptions)
}

pub fn model(assumptions: Assumptions, node_bytes: u64) -> pb::FailureModel {
    let Assumptions { failure_rate, bandwidth, delay, rebuild, unreadable, .. } = assumptions;
    let rebuild = if rebuild == Rebuild::Spare { pb::Rebuild::Spare } else { pb::Rebuild::Spread }.into();
    pb::FailureModel {
        failure_rate: Some(failure_rate),
        node_bytes,
        bandwidth,
        delay: Some(delay.into()),
        rebuild,
        unreadable,
    }
}

fn given_burst(message: &pb::Burst) -> Result<Burst> {
    let struck = match (message.nodes, non_empty(&message.level)) {
        (1.., None) => Struck::Nodes(message.nodes),
        (0, Some(level)) => Struck::Level(level),
        _ => return Err(Failure::invalid("a burst has either a number of nodes above 0, or a level such as rack")),
    };
    Ok(Burst { struck, rate: message.rate })
}

fn burst(Burst { struck, rate }: Burst) -> pb::Burst {
    match struck {
        Struck::Nodes(nodes) => pb::Burst { nodes, level: String::new(), rate },
        Struck::Level(level) => pb::Burst { nodes: 0, level, rate },
    }
}

pub fn request(message: pb::EstimateDurabilityRequest) -> Result<DurabilityRequest> {
    Ok(DurabilityRequest {
        source: source(message.source)?,
        cluster: cluster(message.cluster)?,
        outer_code: outer_code(message.file_size, message.k)?,
        assumptions: assumptions(message.model)?,
        bursts: message.bursts.iter().map(given_burst).collect::<Result<_>>()?,
        data_bytes: Some(message.data_bytes).filter(|&bytes| bytes != 0.0),
        seed: message.seed,
        precision: Some(message.precision).filter(|&precision| precision != 0.0),
        budget: budget(message.budget)?,
    })
}

fn estimate(Estimate { estimate, lower, upper }: Estimate) -> Option<pb::Estimate> {
    Some(pb::Estimate { estimate, lower, upper })
}

pub fn of_scheme(Durability { total, is_rough, .. }: &Durability) -> pb::SchemeDurability {
    pb::SchemeDurability {
        losses_a_year: estimate(total.losses_a_year),
        share_lost_a_year: estimate(total.share_lost_a_year),
        // JSON has no infinity.
        nines: 0.0 - total.share_lost_a_year.estimate.clamp(f64::MIN_POSITIVE, 1.0).log10(),
        rough: *is_rough,
    }
}

pub fn response(
    report: DurabilityReport,
    assumptions: Assumptions,
    bursts: Vec<Burst>,
    seed: u64,
) -> pb::EstimateDurabilityResponse {
    let bursts: Vec<pb::Burst> = bursts.into_iter().map(burst).collect();
    let causes = [("failures", None)].into_iter().chain(bursts.iter().map(|burst| ("burst", Some(burst.clone()))));
    let causes = causes.chain((assumptions.unreadable > 0.0).then_some(("unreadable", None)));
    let cause = |((cause, burst), loss): ((&str, _), &Loss)| pb::CauseOfLoss {
        cause: cause.into(),
        burst,
        losses_a_year: estimate(loss.losses_a_year),
        share_lost_a_year: estimate(loss.share_lost_a_year),
    };
    let pb::SchemeDurability { losses_a_year, share_lost_a_year, nines, rough } = of_scheme(&report.durability);
    pb::EstimateDurabilityResponse {
        losses_a_year,
        share_lost_a_year,
        nines,
        causes: causes.zip(&report.durability.by_cause).map(cause).collect(),
        break_even_burst: report.break_even.map(burst),
        model: Some(model(assumptions, report.node_bytes)),
        bursts,
        file_size: report.file_size.unwrap_or(0) as u32,
        overhead: report.overhead,
        data_bytes: report.data_bytes,
        rebuilding: report.durability.rebuilding,
        runs: report.durability.runs,
        rough,
        seed,
        input: Some(input(report.input)),
        warnings: warnings(&report.notices),
        notices: notices(&report.notices),
    }
}
