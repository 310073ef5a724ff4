use fano_catalog::CertificateEntry;
use fano_engine::{CertificateCheck, CheckRequest, Claim, ProofFormat, ProofReport, ProofRequest};
use fano_proto::v1 as pb;

use super::notice::{notices, warnings};
use super::source;
use super::values::{budget, interval};
use crate::{Failure, Result};

fn claims(claims: &[Claim]) -> Vec<pb::Claim> {
    claims.iter().map(|claim| pb::Claim { k: claim.k as u32, at_least: claim.at_least as u32 }).collect()
}

pub fn proof_request(message: pb::ProveRequest) -> Result<ProofRequest> {
    let mut request = ProofRequest::new(source::source(message.source)?);
    request.ks = message.k;
    request.k_from = Some(message.k_from).filter(|&k| k > 0);
    request.format = match pb::ProofFormat::try_from(message.format) {
        Ok(pb::ProofFormat::Unspecified) => ProofFormat::Fano,
        Ok(pb::ProofFormat::Veripb) => ProofFormat::VeriPb,
        Err(_) => return Err(Failure::invalid(format!("there is no proof format {}", message.format))),
    };
    request.budget = budget(message.budget)?;
    request.threads = message.threads as usize;
    Ok(request)
}

pub fn proof_report(report: ProofReport) -> pb::ProveResponse {
    let complete = report.shortfalls().next().is_none();
    pb::ProveResponse {
        input: Some(source::input(report.input)),
        id: report.id.into(),
        claims: claims(&report.claims),
        file_sizes: report.file_sizes.into_iter().map(interval).collect(),
        complete,
        proof: report.proof.to_string(),
        model: report.model,
        warnings: warnings(&report.notices),
        notices: notices(&report.notices),
    }
}

pub fn check_request(message: pb::CheckCertificateRequest) -> Result<CheckRequest> {
    let mut request = CheckRequest::new(message.certificate);
    request.layout = message.layout.map(|layout| source::source(Some(layout))).transpose()?;
    request.claim = message.claim.map(|claim| Claim { k: claim.k as usize, at_least: claim.at_least.into() });
    request.budget = budget(message.budget)?;
    Ok(request)
}

pub fn check(check: CertificateCheck) -> pb::CheckCertificateResponse {
    pb::CheckCertificateResponse {
        id: check.id.into(),
        nodes: check.layout.node_count() as u32,
        symbols: check.layout.symbol_count() as u32,
        claims: claims(&check.claims),
        accepted: check.shortfall.is_none(),
        shortfall: check.shortfall.unwrap_or_default(),
        input: check.input.map(source::input),
        relabelled: check.is_relabelled,
        warnings: warnings(&check.notices),
        notices: notices(&check.notices),
    }
}

pub fn entry(entry: CertificateEntry) -> pb::CertificateEntry {
    let claims = entry.claims.into_iter().map(|[k, at_least]| pb::Claim { k, at_least }).collect();
    pb::CertificateEntry { name: entry.name, claims, bytes: entry.bytes }
}
