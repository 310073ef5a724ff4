use fano_engine::Sweeps;
use fano_proto::v1 as pb;

use super::stream::{Stream, converted};
use crate::access::Caller;
use crate::convert::sweep::{new_sweep, point, sweep};
use crate::convert::values::budget;
use crate::{Result, paging};

#[derive(Clone)]
pub struct SweepHandler {
    pub(super) sweeps: Sweeps,
}

impl SweepHandler {
    pub async fn create_sweep(
        &self,
        caller: &Caller,
        request: pb::CreateSweepRequest,
    ) -> Result<pb::CreateSweepResponse> {
        Ok(pb::CreateSweepResponse {
            sweep: Some(sweep(self.sweeps.create(&caller.requester, new_sweep(request)?).await?)),
        })
    }

    pub async fn get_sweep(&self, _: &Caller, request: pb::GetSweepRequest) -> Result<pb::GetSweepResponse> {
        Ok(pb::GetSweepResponse { sweep: Some(sweep(self.sweeps.get(&request.id).await?)) })
    }

    pub async fn list_sweeps(&self, _: &Caller, request: pb::ListSweepsRequest) -> Result<pb::ListSweepsResponse> {
        let before = paging::place("sweeps", &request.page_token)?.map(|place| place[1]);
        let page = self.sweeps.list(before, paging::size(request.page_size)).await?;
        let next_page_token = paging::token("sweeps", page.next.map(|key| [0, key]));
        Ok(pb::ListSweepsResponse { sweeps: page.sweeps.into_iter().map(sweep).collect(), next_page_token })
    }

    pub async fn watch_sweep(
        &self,
        _: &Caller,
        request: pb::WatchSweepRequest,
    ) -> Result<Stream<pb::WatchSweepResponse>> {
        Ok(converted(self.sweeps.watch(&request.id).await?, |status| pb::WatchSweepResponse {
            sweep: Some(sweep(status)),
        }))
    }

    pub async fn cancel_sweep(&self, _: &Caller, request: pb::CancelSweepRequest) -> Result<pb::CancelSweepResponse> {
        Ok(pb::CancelSweepResponse { sweep: Some(sweep(self.sweeps.cancel(&request.id).await?)) })
    }

    pub async fn resume_sweep(
        &self,
        caller: &Caller,
        request: pb::ResumeSweepRequest,
    ) -> Result<pb::ResumeSweepResponse> {
        let status = self.sweeps.resume(&caller.requester, &request.id, budget(request.budget)?).await?;
        Ok(pb::ResumeSweepResponse { sweep: Some(sweep(status)) })
    }

    pub async fn list_sweep_results(
        &self,
        _: &Caller,
        request: pb::ListSweepResultsRequest,
    ) -> Result<pb::ListSweepResultsResponse> {
        let id = request.id.trim();
        let from = paging::place(id, &request.page_token)?.map_or(0, |place| place[1] as u32);
        let page = self.sweeps.results(id, from, paging::size(request.page_size)).await?;
        let next_page_token = paging::token(id, page.next.map(|position| [0, position.into()]));
        Ok(pb::ListSweepResultsResponse { points: page.points.into_iter().map(point).collect(), next_page_token })
    }
}
