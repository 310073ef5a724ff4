use std::sync::Arc;

use fano_engine::durability::{DEFAULT_NODE_BYTES, time_for_a_scheme};
use fano_engine::registry::Reference;
use fano_engine::{Auditor, KeyLocator, Location, Locators, Planner, Recommender, Repairs, off_runtime};
use fano_proto::{Warned, v1 as pb};
use prost::Message;

use crate::Result;
use crate::access::Caller;
use crate::cache::{self, Cache};
use crate::convert::{durability, notice, placement, plan, registry, source, values};

#[derive(Clone)]
pub struct PlacementHandler {
    pub(super) planner: Planner,
    pub(super) auditor: Auditor,
    pub(super) repairs: Repairs,
    pub(super) locators: Locators,
    pub(super) recommender: Recommender,
    /// By their source. A named placement is never among them, since it changes.
    pub(super) prepared: Arc<Cache<KeyLocator>>,
    /// What the cache has is not reserved, so it takes nothing larger than this.
    pub(super) largest_prepared: u64,
}

impl PlacementHandler {
    pub async fn plan(&self, caller: &Caller, request: pb::PlanRequest) -> Result<pb::PlanResponse> {
        let includes_placement = request.include_placement;
        let report = self.planner.place(&caller.requester, plan::request(request)?).await?;
        let steps = report.plan.layout.layout().copy_count() * 16;
        Ok(off_runtime(steps, move || plan::response(report, includes_placement)).await?)
    }

    pub async fn audit(&self, caller: &Caller, request: pb::AuditRequest) -> Result<pb::AuditResponse> {
        Ok(placement::audit(self.auditor.audit(&caller.requester, placement::audit_request(request)?).await?))
    }

    pub async fn plan_repair(&self, caller: &Caller, request: pb::PlanRepairRequest) -> Result<pb::PlanRepairResponse> {
        let report = self.repairs.plan(&caller.requester, placement::repair_request(request)?).await?;
        let mut response = off_runtime(report.input.copies, || placement::repairs(report)).await?;
        response.reword(notice::as_field_without_cluster);
        Ok(response)
    }

    pub async fn recommend(&self, caller: &Caller, request: pb::RecommendRequest) -> Result<pb::RecommendResponse> {
        let budget = values::budget(request.budget)?;
        let assumptions = durability::assumptions(request.model)?;
        let found = self.recommender.recommend(&caller.requester, &placement::requirements(&request)?, budget).await?;
        let schemes = [&found.codes[..], &found.baselines].concat();
        let time_each = time_for_a_scheme(&caller.requester, budget, schemes.len());
        let mut answer = placement::recommendation(found, request.k);
        for (scheme, row) in schemes.iter().zip(answer.codes.iter_mut().chain(&mut answer.baselines)) {
            let estimated =
                self.auditor.durability_of_scheme(&caller.requester, scheme, assumptions, time_each).await?;
            row.durability = estimated.as_ref().map(durability::of_scheme);
        }
        if request.rank_by_durability {
            let nines = |code: &pb::Scheme| code.durability.map_or(-1.0, |durability| durability.nines);
            answer.codes.sort_by(|a, b| nines(b).total_cmp(&nines(a)));
        }
        answer.model = Some(durability::model(assumptions, assumptions.node_bytes.unwrap_or(DEFAULT_NODE_BYTES)));
        Ok(answer)
    }

    pub async fn estimate_durability(
        &self,
        caller: &Caller,
        request: pb::EstimateDurabilityRequest,
    ) -> Result<pb::EstimateDurabilityResponse> {
        let request = durability::request(request)?;
        let (assumptions, bursts, seed) = (request.assumptions, request.bursts.clone(), request.seed);
        Ok(durability::response(self.auditor.durability(&caller.requester, request).await?, assumptions, bursts, seed))
    }

    pub async fn locate(&self, caller: &Caller, request: pb::LocateRequest) -> Result<pb::LocateResponse> {
        let given = request.source.unwrap_or_default();
        let locator = match &given.source {
            Some(pb::source::Source::Spec(spec)) if let Some(reference) = Reference::in_spec(spec) => {
                self.locators.named(&caller.requester, reference?).await?
            }
            // Boxed, so that the usual call does not carry this large future around.
            _ => Box::pin(self.locator(caller, given, request.budget)).await?,
        };
        let keys = request.keys.into_iter().map(String::into_bytes).chain(request.binary_keys).collect();
        let locations = locator.locate(keys).await?;
        let location = |Location { chunk, nodes, also_write_to, chunk_version, position, .. }| pb::Location {
            chunk,
            nodes,
            also_write_to,
            chunk_version,
            position,
        };
        let mut notices = locator.notices().to_vec();
        if let Some(state) = locator.named() {
            notices.extend(state.notices_of_loss(locations.iter().map(|location| location.position)));
        }
        Ok(pb::LocateResponse {
            version: locator.named().map_or(0, |state| state.version),
            nodes: locator.named().map(|state| registry::nodes_of(&locations, state)).unwrap_or_default(),
            locations: locations.into_iter().map(location).collect(),
            chunks: locator.chunk_count() as u32,
            warnings: notice::warnings(&notices),
            notices: notice::notices(&notices),
        })
    }

    async fn locator(
        &self,
        caller: &Caller,
        given: pb::Source,
        budget: Option<fano_proto::Duration>,
    ) -> Result<KeyLocator> {
        let (key, given) = off_runtime(given.encoded_len() / 64, || (cache::key_of(&given, 0), given)).await?;
        if let Some(locator) = self.prepared.get(&key) {
            return Ok(Arc::unwrap_or_clone(locator));
        }
        let locator =
            self.locators.prepare(&caller.requester, source::source(Some(given))?, values::budget(budget)?).await?;
        if locator.bytes() as u64 <= self.largest_prepared {
            self.prepared.insert(key, Arc::new(locator.clone()), locator.bytes() + 1000);
        }
        Ok(locator)
    }
}
