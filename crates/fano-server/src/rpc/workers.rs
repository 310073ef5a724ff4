use std::sync::{Arc, OnceLock};

use fano_core::notice::Control;
use fano_engine::fleet::{JOB_FORMAT, Outcome};
use fano_engine::{RELEASE, off_runtime};
use fano_proto::v1 as pb;
use futures::{StreamExt, stream};
use tonic::Code;

use super::stream::Stream;
use crate::access::Caller;
use crate::fleet::{JobBoard, MAX_BATCH};
use crate::{Failure, Result};

const MAX_WORKER_NAME_CHARS: usize = 100;

#[derive(Clone, Default)]
pub struct WorkerHandler {
    board: Arc<OnceLock<Arc<JobBoard>>>,
}

impl WorkerHandler {
    pub fn attach(&self, board: Arc<JobBoard>) {
        self.board.get_or_init(|| board);
    }

    fn board(&self) -> Result<&Arc<JobBoard>> {
        let missing = || {
            Failure::new(Code::FailedPrecondition, "NO_QUEUE", "this service has no queue")
                .with_remedy("start it with {}", [Control::Queue])
        };
        self.board.get().ok_or_else(missing)
    }

    pub async fn fetch_job(&self, _: &Caller, request: pb::FetchJobRequest) -> Result<Stream<pb::FetchJobResponse>> {
        if request.release != RELEASE || request.job_format.max(1) != JOB_FORMAT {
            let message =
                format!("the service is release {RELEASE} with job format {JOB_FORMAT}, and its workers must be too");
            return Err(Failure::new(Code::FailedPrecondition, "OTHER_RELEASE", message));
        }
        let lease = self
            .board()?
            .lease(&request.job_id)
            .ok_or_else(|| Failure::not_found("the job is done or no longer wanted"))?;
        let mut jobs = lease.jobs().map(|job| pb::FetchJobResponse {
            layout: job.layout.clone(),
            task: job.task.clone(),
            more: Vec::new(),
        });
        let first = jobs.next().unwrap_or_default();
        let content = pb::FetchJobResponse { more: jobs.collect(), ..first };
        Ok(stream::iter([Ok(content)]).chain(stream::pending().take_until(lease.until_unwanted())).boxed())
    }

    pub async fn report_job(&self, caller: &Caller, request: pb::ReportJobRequest) -> Result<pb::ReportJobResponse> {
        let board = self.board()?;
        let lines = request.outcome;
        let size = lines.len() / 16;
        let parse = move || {
            let lines = lines.split(|&byte| byte == b'\n').filter(|line| !line.is_empty());
            lines.take(MAX_BATCH).map(Outcome::from_bytes).collect::<fano_engine::Result<_>>()
        };
        let worker = format!(
            "{} ({})",
            request.worker.chars().take(MAX_WORKER_NAME_CHARS).collect::<String>(),
            caller.requester.name
        );
        board.report(&request.job_id, &worker, off_runtime(size, parse).await??);
        Ok(pb::ReportJobResponse {})
    }
}
