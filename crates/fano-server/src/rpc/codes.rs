use std::sync::Arc;

use fano_designs::FAMILIES;
use fano_engine::registry::Reference;
use fano_engine::{Analysis, Analyzer, Codes, Designs, Report, ResultStore, off_runtime};
use fano_proto::v1 as pb;
use futures::StreamExt;
use prost::Message;

use super::stream::Stream;
use crate::access::Caller;
use crate::cache::{self, Cache};
use crate::convert::{analysis, catalog, source, values};
use crate::metrics::Metrics;
use crate::{Result, paging};

/// Larger requests and answers are not worth memory, and take too long to hash on a request thread.
const MAX_CACHED_BYTES: usize = 256 << 10;

#[derive(Clone)]
pub struct CodeHandler {
    pub(super) analyzer: Analyzer,
    pub(super) designs: Designs,
    pub(super) codes: Codes,
    pub(super) results: ResultStore,
    pub(super) metrics: Arc<Metrics>,
    /// Answers that no later work can change.
    pub(super) settled: Arc<Cache<pb::AnalyzeResponse>>,
}

impl CodeHandler {
    fn key_of(&self, request: &pb::AnalyzeRequest) -> Option<cache::Key> {
        let can_change = matches!(&request.source, Some(pb::analyze_request::Source::Spec(spec)) if Reference::in_spec(spec).is_some());
        (request.encoded_len() <= MAX_CACHED_BYTES && !can_change)
            .then(|| cache::key_of(request, self.results.generation()))
    }

    fn remembered(&self, key: Option<cache::Key>) -> Option<pb::AnalyzeResponse> {
        let response = self.settled.get(&key?)?;
        self.metrics.count_remembered_answer();
        Some(Arc::unwrap_or_clone(response))
    }

    /// Remembers the answer under `key` if it is settled.
    async fn response(&self, key: Option<cache::Key>, report: Report) -> Result<pb::AnalyzeResponse> {
        let key = key.filter(|_| report.is_settled());
        let response = off_runtime(report.input.nodes, || analysis::response(report)).await?;
        if let Some(key) = key.filter(|_| response.encoded_len() <= MAX_CACHED_BYTES) {
            let remembered = pb::AnalyzeResponse { cached: true, ..response.clone() };
            self.settled.insert(key, Arc::new(remembered), 8 * response.encoded_len());
        }
        Ok(response)
    }

    pub async fn analyze(&self, caller: &Caller, request: pb::AnalyzeRequest) -> Result<pb::AnalyzeResponse> {
        let key = self.key_of(&request);
        match self.remembered(key) {
            Some(response) => Ok(response),
            None => {
                self.response(key, self.analyzer.analyze(&caller.requester, analysis::request(request)?).await?).await
            }
        }
    }

    pub async fn stream_analyze(
        &self,
        caller: &Caller,
        request: pb::StreamAnalyzeRequest,
    ) -> Result<Stream<pb::StreamAnalyzeResponse>> {
        let request = request.request.unwrap_or_default();
        let key = self.key_of(&request);
        if let Some(response) = self.remembered(key) {
            return Ok(
                futures::stream::iter([Ok(pb::StreamAnalyzeResponse { analysis: Some(response), done: true })]).boxed()
            );
        }
        let analysis = self.analyzer.start(&caller.requester, analysis::request(request)?).await?;
        let step = move |(handler, mut analysis): (Self, Analysis)| async move {
            let Some(report) = analysis.next_report().await? else { return Ok(None) };
            let done = analysis.is_done();
            let response = handler.response(key.filter(|_| done), report).await?;
            Ok(Some((pb::StreamAnalyzeResponse { analysis: Some(response), done }, (handler, analysis))))
        };
        Ok(futures::stream::try_unfold((self.clone(), analysis), step).boxed())
    }

    pub async fn build(&self, caller: &Caller, request: pb::BuildRequest) -> Result<pb::BuildResponse> {
        let built = self.designs.build(&caller.requester, source::build_request(request)?).await?;
        Ok(off_runtime(built.input.copies, || source::built(built)).await?)
    }

    pub async fn get_code(&self, _: &Caller, request: pb::GetCodeRequest) -> Result<pb::GetCodeResponse> {
        let stored = self.codes.get(&request.id.parse()?).await?;
        Ok(off_runtime(stored.layout.copy_count(), move || catalog::stored_code(stored, request.include_layout))
            .await?)
    }

    pub async fn list_families(
        &self,
        _: &Caller,
        request: pb::ListFamiliesRequest,
    ) -> Result<pb::ListFamiliesResponse> {
        let all = FAMILIES.iter().map(source::family).collect();
        let (families, next_page_token) = paging::slice("families", all, request.page_size, &request.page_token)?;
        Ok(pb::ListFamiliesResponse { families, next_page_token })
    }

    pub async fn check_existence(
        &self,
        caller: &Caller,
        request: pb::CheckExistenceRequest,
    ) -> Result<pb::CheckExistenceResponse> {
        let budget = values::budget(request.budget)?;
        Ok(source::existence(self.designs.existence(&caller.requester, &request.spec, budget).await?))
    }
}
