use fano_engine::Capacities;
use fano_proto::v1 as pb;

use super::stream::{Stream, converted};
use crate::access::Caller;
use crate::convert::capacity;
use crate::{Result, paging};

#[derive(Clone)]
pub struct CapacityHandler {
    pub(super) capacities: Capacities,
}

impl CapacityHandler {
    pub async fn search_capacity(
        &self,
        caller: &Caller,
        request: pb::SearchCapacityRequest,
    ) -> Result<Stream<pb::SearchCapacityResponse>> {
        Ok(converted(self.capacities.search(&caller.requester, capacity::request(request)?)?, capacity::report))
    }

    pub async fn list_capacities(
        &self,
        _: &Caller,
        request: pb::ListCapacitiesRequest,
    ) -> Result<pb::ListCapacitiesResponse> {
        let query = format!("capacities {}", request.rho);
        let after = paging::place(&query, &request.page_token)?.map(capacity::parameters_at).transpose()?;
        let size = paging::size(request.page_size);
        let mut reports = self.capacities.list(Some(request.rho).filter(|&rho| rho > 0), after, size + 1).await?;
        let next = (reports.len() > size).then(|| capacity::place(reports[size - 1].parameters));
        reports.truncate(size);
        let searches = reports.into_iter().map(capacity::report).collect();
        Ok(pb::ListCapacitiesResponse { searches, next_page_token: paging::token(&query, next) })
    }
}
