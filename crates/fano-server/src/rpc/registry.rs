use fano_engine::registry::{Reference, Registry};
use fano_engine::{ErrorKind, off_runtime};
use fano_proto::v1 as pb;

use super::stream::{Stream, converted};
use crate::access::Caller;
use crate::convert::registry as convert;
use crate::{Result, paging};

#[derive(Clone)]
pub struct RegistryHandler {
    pub(super) registry: Registry,
}

impl RegistryHandler {
    pub async fn apply_placement(
        &self,
        caller: &Caller,
        request: pb::ApplyPlacementRequest,
    ) -> Result<pb::ApplyPlacementResponse> {
        let applied = self.registry.apply(&caller.requester, convert::apply_request(request)?).await?;
        Ok(off_runtime(32 * (applied.moves.len() + applied.status.loads.len()), || convert::applied(applied)).await?)
    }

    pub async fn get_placement(
        &self,
        caller: &Caller,
        request: pb::GetPlacementRequest,
    ) -> Result<pb::GetPlacementResponse> {
        let reference =
            Reference { name: &request.name, version: Some(request.version).filter(|&version| version > 0) };
        let status = self.registry.status(&caller.requester, reference).await?;
        let mut listed = 0;
        if request.include_chunks {
            status.make_room_for_chunks()?;
            listed = status.state.chunks().len();
        }
        let steps = 32 * (listed + status.loads.len());
        let response = move || pb::GetPlacementResponse {
            placement: Some(convert::placement(&status)),
            chunks: (0..listed as u32).map(|position| convert::route(&status.state, position)).collect(),
        };
        Ok(off_runtime(steps, response).await?)
    }

    pub async fn list_placements(
        &self,
        caller: &Caller,
        request: pb::ListPlacementsRequest,
    ) -> Result<pb::ListPlacementsResponse> {
        let names = self.registry.names(&caller.requester).await?;
        let size = paging::size(request.page_size) as u32;
        let (names, next_page_token) = paging::slice("placements", names, size, &request.page_token)?;
        let mut placements = Vec::new();
        for name in names {
            let status = match self.registry.status(&caller.requester, Reference::latest(&name)).await {
                Err(error) if error.kind == ErrorKind::NotFound => continue,
                other => other?,
            };
            placements.push(pb::NamedPlacement { nodes: Vec::new(), tasks: Vec::new(), ..convert::placement(&status) });
        }
        Ok(pb::ListPlacementsResponse { placements, next_page_token })
    }

    pub async fn list_placement_versions(
        &self,
        caller: &Caller,
        request: pb::ListPlacementVersionsRequest,
    ) -> Result<pb::ListPlacementVersionsResponse> {
        let query = format!("{} {}", request.name, request.include_progress);
        let before = paging::place(&query, &request.page_token)?.map(|place| place[1] as u64);
        let size = paging::size(request.page_size);
        let history =
            self.registry.history(&caller.requester, &request.name, before, request.include_progress, size as u32 + 1);
        let mut versions = history.await?;
        let next = (versions.len() > size).then(|| [0, versions[size - 1].version as i64]);
        versions.truncate(size);
        Ok(pb::ListPlacementVersionsResponse {
            versions: versions.into_iter().map(convert::version).collect(),
            next_page_token: paging::token(&query, next),
        })
    }

    pub async fn delete_placement(
        &self,
        caller: &Caller,
        request: pb::DeletePlacementRequest,
    ) -> Result<pb::DeletePlacementResponse> {
        self.registry.delete(&caller.requester, &request.name, request.base_version).await?;
        Ok(pb::DeletePlacementResponse {})
    }

    pub async fn watch_placement(
        &self,
        caller: &Caller,
        request: pb::WatchPlacementRequest,
    ) -> Result<Stream<pb::WatchPlacementResponse>> {
        let updates = self.registry.watch(&caller.requester, &request.name, request.uid, request.version).await?;
        Ok(converted(updates, convert::update))
    }

    pub async fn report_progress(
        &self,
        caller: &Caller,
        request: pb::ReportProgressRequest,
    ) -> Result<pb::ReportProgressResponse> {
        let reports = request.reports.into_iter().map(convert::report).collect::<Result<_>>()?;
        let (version, outcomes) = self.registry.report(&caller.requester, &request.name, reports).await?;
        Ok(pb::ReportProgressResponse { version, outcomes: outcomes.into_iter().map(convert::outcome).collect() })
    }
}
