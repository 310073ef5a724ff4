//! Released items whose work has moved elsewhere.
#![allow(deprecated)]

use std::time::Duration;

use fano_cluster::PlanError;
use fano_planner::Wishes;

use crate::{ClusterInput, Output, PlacementRequest, PlanReport, PlanTask, Planner, Requester, Result, Source};

#[deprecated = "use `PlacementRequest`"]
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PlanRequest {
    pub wishes: Wishes,
    pub cluster: ClusterInput,
    /// The placement to change.
    pub from: Option<Source>,
    pub output: Option<Output>,
    pub changes_only: bool,
    pub best_effort: bool,
    pub budget: Option<Duration>,
}

impl Planner {
    #[deprecated = "use `Planner::place`"]
    pub async fn plan(&self, requester: &Requester, request: PlanRequest) -> Result<PlanReport> {
        let PlanRequest { wishes, cluster, from, output, changes_only, best_effort, budget } = request;
        let task = match from {
            Some(from) => PlanTask::Change { wishes: wishes.for_change().map_err(PlanError::from)?, from },
            None => PlanTask::New { wishes: wishes.for_new().map_err(PlanError::from)?, pool: wishes.pool },
        };
        let request =
            PlacementRequest { cluster, output, changes_only, best_effort, budget, ..PlacementRequest::new(task) };
        self.place(requester, request).await
    }
}
