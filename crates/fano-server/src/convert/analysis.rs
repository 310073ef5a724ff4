use fano_analysis::Structure;
use fano_analysis::checks::{Bound, Standing};
use fano_analysis::repair::{Repair, Resilience};
use fano_engine::{AnalysisRequest, CheckReport, CodeSummary, FileSize, Report, Witness};
use fano_proto::v1 as pb;

use super::notice::{notices, warnings};
use super::source::{input, node_lists, source};
use super::values::{budget, interval};
use crate::Result;

pub fn request(message: pb::AnalyzeRequest) -> Result<AnalysisRequest> {
    let mut request = AnalysisRequest::new(source(message.source.map(|given| pb::source::Source::from(given).into()))?);
    request.ks = message.k;
    request.k_from = Some(message.k_from).filter(|&k| k > 0);
    request.beta = message.beta;
    request.budget = budget(message.budget)?;
    request.threads = message.threads as usize;
    request.cluster_files = message.cluster_files;
    Ok(request)
}

pub fn code(code: CodeSummary) -> pb::Code {
    pb::Code {
        canonical: code.id.is_canonical(),
        id: code.id.into(),
        nodes: code.nodes as u32,
        symbols: code.symbols as u32,
        regular: code.alpha.is_some() && code.rho.is_some(),
        alpha: code.alpha.unwrap_or(0) as u32,
        rho: code.rho.unwrap_or(0) as u32,
        automorphisms: code.automorphisms,
    }
}

pub fn file_size(FileSize { k, size, proof, witness, .. }: FileSize) -> pb::FileSize {
    let mut message = pb::FileSize {
        k: k as u32,
        lower: size.lower,
        upper: size.upper,
        proof: proof.name().into(),
        ..Default::default()
    };
    match witness {
        Witness::Nodes(nodes) => message.witness = nodes,
        Witness::Prefix(order) => message.witness_order = Some(order as u32),
        Witness::LeftOut => {}
    }
    message
}

fn bound(Bound { name, value, standing, terms, .. }: Bound) -> pb::Bound {
    let narrow = |value: i64| value.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
    let standing = match standing {
        Standing::Below => pb::Standing::Below,
        Standing::Met => pb::Standing::Met,
        Standing::Above => pb::Standing::Above,
        Standing::Undecided => pb::Standing::Undecided,
    };
    pb::Bound {
        name: name.as_str().into(),
        value: narrow(value),
        met: standing == pb::Standing::Met,
        standing: standing.into(),
        terms: terms
            .into_iter()
            .map(|(name, value)| pb::BoundTerm { name: name.into(), value: narrow(value) })
            .collect(),
    }
}

fn check(report: CheckReport) -> pb::Check {
    pb::Check {
        k: report.check.k as u32,
        min_distance: Some(interval(report.check.min_distance)),
        bounds: report.check.bounds.into_iter().map(bound).collect(),
        rate: report.rate,
        worst_loss: Some(interval(report.worst_loss)),
        locally_repairable: report.locally_repairable,
    }
}

fn resilience(resilience: Resilience) -> pb::Resilience {
    let failures = resilience.failures();
    pb::Resilience {
        lower: failures.lower,
        upper: failures.upper,
        proof: resilience.proof.name().into(),
        witness: resilience.witness,
    }
}

fn repair(repair: Repair) -> pb::Repair {
    pb::Repair {
        beta: repair.beta,
        helpers: repair.helpers,
        simultaneous: Some(resilience(repair.simultaneous)),
        sequential: Some(resilience(repair.sequential)),
    }
}

fn structure(structure: Structure) -> pb::Structure {
    pb::Structure {
        max_overlap: structure.max_overlap,
        components: structure.components,
        resolvable: structure.resolvable,
        parallel_classes: node_lists(structure.parallel_classes),
        net: structure.net,
        steiner_system: structure.steiner_system,
        expansion: structure.expansion,
    }
}

pub fn response(report: Report) -> pb::AnalyzeResponse {
    pb::AnalyzeResponse {
        code: Some(code(CodeSummary::of(&report.code))),
        file_sizes: report.file_sizes.into_iter().map(file_size).collect(),
        no_repair_reason: report.repair.as_ref().err().cloned().unwrap_or_default(),
        repair: report.repair.ok().map(repair),
        checks: report.checks.into_iter().map(check).collect(),
        cached: report.cached,
        exact: report.exact,
        structure: report.structure.map(structure),
        input: Some(input(report.input)),
        witness_orders: node_lists(report.witness_orders),
        warnings: warnings(&report.notices),
        notices: notices(&report.notices),
    }
}
