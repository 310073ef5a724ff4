use fano_analysis::checks::BoundName;
use fano_catalog::{Entry, Filter, Order, PlacementAccess, PlacementRights, Role, Run, SortKey, Token};
use fano_core::CodeId;
use fano_engine::{Comparison, ImportSummary, StoredCode, VerifyProgress};
use fano_proto::v1 as pb;

use super::values::{from_millis, non_empty, timestamp};
use super::{analysis, certificate, notice, source};
use crate::{Failure, Result, paging};

const ROLES: [(Role, pb::Role); 4] = [
    (Role::Read, pb::Role::Read),
    (Role::Compute, pb::Role::Compute),
    (Role::Worker, pb::Role::Worker),
    (Role::Admin, pb::Role::Admin),
];

fn one_of(what: &str, given: &str, known: impl Iterator<Item = &'static str> + Clone) -> Result<Option<String>> {
    match non_empty(given) {
        Some(name) if !known.clone().any(|known| known == name) => Err(Failure::invalid(format!(
            "there is no {what} {name:?}; choose from {}",
            known.collect::<Vec<_>>().join(", ")
        ))),
        name => Ok(name),
    }
}

pub fn filter(message: Option<pb::CodeFilter>) -> Result<Filter> {
    let message = message.unwrap_or_default();
    let mut filter = Filter::default();
    if message.ids.len() > paging::MAX_SIZE {
        return Err(Failure::past_limit(format!(
            "{} ids is past the limit of {} a filter",
            message.ids.len(),
            paging::MAX_SIZE
        )));
    }
    filter.family = one_of("family", &message.family, fano_designs::FAMILIES.iter().map(|family| family.name))?;
    filter.meets = one_of("bound", &message.meets, BoundName::all().map(BoundName::as_str))?;
    let ranges = [message.nodes, message.symbols, message.alpha, message.rho, message.beta, message.resilience];
    filter.ranges = SortKey::ALL[1..]
        .iter()
        .zip(ranges)
        .filter_map(|(&key, range)| range.map(|range| (key, range.least..=range.most)))
        .collect();
    filter.open = message.open;
    filter.text = non_empty(&message.text);
    filter.ids = message.ids.iter().map(|id| Ok(id.parse::<CodeId>()?.into())).collect::<Result<_>>()?;
    Ok(filter)
}

pub fn order(order_by: &str) -> Result<Order> {
    let order_by = order_by.trim();
    let column = order_by.strip_suffix(" desc");
    let name = one_of("order", column.unwrap_or(order_by), SortKey::ALL.into_iter().map(SortKey::name))?;
    let key = SortKey::ALL.into_iter().find(|key| Some(key.name()) == name.as_deref()).unwrap_or_default();
    Ok(Order { key, descending: column.is_some() })
}

pub fn entry(entry: Entry) -> pb::CatalogEntry {
    let code = pb::Code {
        id: entry.id,
        canonical: !entry.automorphisms.is_empty(),
        nodes: entry.nodes,
        symbols: entry.symbols,
        regular: entry.alpha > 0 && entry.rho > 0,
        alpha: entry.alpha,
        rho: entry.rho,
        automorphisms: entry.automorphisms,
    };
    pb::CatalogEntry {
        code: Some(code),
        name: entry.name,
        note: entry.note,
        specs: entry.specs,
        beta: entry.beta,
        resilience: entry.resilience,
        open_values: entry.open_values,
        create_time: timestamp(entry.created_at),
    }
}

fn run(Run { at, requester, worker, release, methods, ks, budget, cost, imported, .. }: Run) -> pb::Run {
    pb::Run {
        requester,
        time: timestamp(at),
        methods,
        release,
        k: ks,
        budget: from_millis(budget),
        cost: from_millis(cost),
        worker,
        imported,
    }
}

pub fn stored_code(stored: StoredCode, include_layout: bool) -> pb::GetCodeResponse {
    pb::GetCodeResponse {
        entry: Some(entry(stored.entry)),
        analysis: Some(analysis::response(stored.report)),
        layout: include_layout.then(|| source::layout(&stored.layout.into())),
        runs: stored.runs.into_iter().map(run).collect(),
        contradictions: stored.contradictions,
        certificates: stored.certificates.into_iter().map(certificate::entry).collect(),
    }
}

pub fn comparison(comparison: Comparison) -> pb::CompareCodesResponse {
    let (node_mapping, symbol_mapping) =
        comparison.mapping.map(|mapping| (mapping.nodes, mapping.symbols)).unwrap_or_default();
    pb::CompareCodesResponse {
        isomorphic: comparison.isomorphic,
        node_mapping,
        symbol_mapping,
        first: Some(analysis::response(comparison.first)),
        second: Some(analysis::response(comparison.second)),
    }
}

pub fn import_summary(summary: ImportSummary) -> pb::ImportCatalogResponse {
    let ImportSummary { added, improved, unchanged, unproved, files, notices, .. } = summary;
    let (warnings, notices) = (notice::warnings(&notices), notice::notices(&notices));
    pb::ImportCatalogResponse { added, improved, unchanged, unproved, summaries: files, warnings, notices }
}

pub fn verify_progress(
    VerifyProgress { checked, total, problems, unconfirmed, .. }: VerifyProgress,
) -> pb::VerifyCatalogResponse {
    pb::VerifyCatalogResponse { checked, total, problems, unconfirmed }
}

pub fn role(message: pb::Role) -> Result<Role> {
    let found = ROLES.iter().find(|pair| pair.1 == message);
    Ok(found.ok_or_else(|| Failure::invalid("a token needs a role: read, compute, worker or admin"))?.0)
}

pub fn placement_rights(message: &pb::Token) -> Result<PlacementRights> {
    fano_engine::registry::check_patterns(&message.placements)?;
    let unknown = |_| Failure::invalid("a token may read placements, report on them or change them");
    let access = pb::PlacementAccess::try_from(message.placement_access).map_err(unknown)?;
    let is_limited = !message.placements.is_empty() || access != pb::PlacementAccess::Unspecified;
    if is_limited && !matches!(message.role(), pb::Role::Read | pb::Role::Compute) {
        return Err(Failure::invalid(
            "rights to placements are for the roles read and compute: an admin has all, and a worker has none",
        ));
    }
    let access = match access {
        pb::PlacementAccess::Unspecified | pb::PlacementAccess::Read => PlacementAccess::Read,
        pb::PlacementAccess::Report => PlacementAccess::Report,
        pb::PlacementAccess::Change => PlacementAccess::Change,
    };
    Ok(PlacementRights { patterns: message.placements.join(" "), access })
}

pub fn token(
    Token { name, role, max_budget, max_in_flight, revoked, created_at, placement_rights, .. }: Token,
) -> pb::Token {
    let placement_access = match (role, placement_rights.access) {
        (Role::Worker, _) => pb::PlacementAccess::Unspecified,
        (Role::Admin, _) | (_, PlacementAccess::Change) => pb::PlacementAccess::Change,
        (_, PlacementAccess::Report) => pb::PlacementAccess::Report,
        (_, PlacementAccess::Read) => pb::PlacementAccess::Read,
    };
    pb::Token {
        placements: placement_rights.patterns.split_whitespace().map(String::from).collect(),
        placement_access: placement_access.into(),
        name,
        role: ROLES.iter().find(|pair| pair.0 == role).map_or(0, |pair| pair.1.into()),
        max_budget: from_millis(max_budget).filter(|_| max_budget > 0),
        max_in_flight,
        revoked,
        create_time: timestamp(created_at),
    }
}
