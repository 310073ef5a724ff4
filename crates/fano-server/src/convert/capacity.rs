use fano_capacity::Parameters;
use fano_engine::{Capacity, CapacityReport, CapacityRequest};
use fano_proto::v1 as pb;

use super::notice::{notices, warnings};
use super::values::budget;
use crate::Result;

pub fn request(message: pb::SearchCapacityRequest) -> Result<CapacityRequest> {
    let parameters = Parameters::new(message.nodes, message.alpha, message.rho, message.survive);
    let mut request = CapacityRequest::new(parameters.map_err(fano_engine::Error::from)?);
    request.ks = message.k;
    request.budget = budget(message.budget)?;
    request.threads = message.threads as usize;
    Ok(request)
}

fn capacity(Capacity { k, value, id, proof, .. }: Capacity) -> pb::Capacity {
    pb::Capacity { k, lower: value.lower, upper: value.upper, id: id.unwrap_or_default(), proof: proof.name().into() }
}

pub fn report(report: CapacityReport) -> pb::SearchCapacityResponse {
    let single_best = match report.has_single_best {
        Some(true) => pb::SingleBest::Yes,
        Some(false) => pb::SingleBest::No,
        None => pb::SingleBest::Unspecified,
    };
    let parameters = report.parameters;
    pb::SearchCapacityResponse {
        nodes: parameters.nodes(),
        symbols: parameters.symbols(),
        alpha: parameters.alpha(),
        rho: parameters.rho(),
        survive: parameters.survive(),
        exact: report.is_settled(),
        capacities: report.capacities.into_iter().map(capacity).collect(),
        single_best: single_best.into(),
        done: report.is_final,
        cached: report.cached,
        warnings: warnings(&report.notices),
        notices: notices(&report.notices),
    }
}

/// As the two numbers of a page token.
pub fn place(parameters: Parameters) -> [i64; 2] {
    let pair = |high: u32, low: u32| i64::from(high) << 32 | i64::from(low);
    [pair(parameters.nodes(), parameters.alpha()), pair(parameters.rho(), parameters.survive())]
}

pub fn parameters_at([sizes, copies]: [i64; 2]) -> Result<Parameters> {
    let parameters = Parameters::new((sizes >> 32) as u32, sizes as u32, (copies >> 32) as u32, copies as u32);
    Ok(parameters.map_err(fano_engine::Error::from)?)
}
