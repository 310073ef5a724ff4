use std::sync::Arc;

use fano_engine::{Auditor, KeyLocator, Location, Locators, Planner, Recommender, Repairs, off_runtime};
use fano_proto::{Warned, v1 as pb};
use prost::Message;

use crate::Result;
use crate::access::Caller;
use crate::cache::{self, Cache};
use crate::convert::{notice, placement, plan, source, values};

#[derive(Clone)]
pub struct PlacementHandler {
    pub(super) planner: Planner,
    pub(super) auditor: Auditor,
    pub(super) repairs: Repairs,
    pub(super) locators: Locators,
    pub(super) recommender: Recommender,
    /// By their source.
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
        Ok(placement::recommendation(
            self.recommender.recommend(&caller.requester, &placement::requirements(&request)?, budget).await?,
        ))
    }

    pub async fn locate(&self, caller: &Caller, request: pb::LocateRequest) -> Result<pb::LocateResponse> {
        let locator = self.locator(caller, request.source.unwrap_or_default(), request.budget).await?;
        let keys = request.keys.into_iter().map(String::into_bytes).chain(request.binary_keys).collect();
        let location = |Location { chunk, nodes, .. }| pb::Location { chunk, nodes };
        Ok(pb::LocateResponse {
            locations: locator.locate(keys).await?.into_iter().map(location).collect(),
            chunks: locator.chunk_count() as u32,
            warnings: notice::warnings(locator.notices()),
            notices: notice::notices(locator.notices()),
        })
    }

    async fn locator(
        &self,
        caller: &Caller,
        given: pb::Source,
        budget: Option<fano_proto::Duration>,
    ) -> Result<Arc<KeyLocator>> {
        let (key, given) = off_runtime(given.encoded_len() / 64, || (cache::key_of(&given, 0), given)).await?;
        if let Some(locator) = self.prepared.get(&key) {
            return Ok(locator);
        }
        let locator = Arc::new(
            self.locators.prepare(&caller.requester, source::source(Some(given))?, values::budget(budget)?).await?,
        );
        if locator.bytes() as u64 <= self.largest_prepared {
            self.prepared.insert(key, locator.clone(), locator.bytes() + 1000);
        }
        Ok(locator)
    }
}
