use fano_catalog::CatalogError;
use fano_engine::{Codes, Exchange, Verifier, off_runtime};
use fano_proto::v1 as pb;
use futures::StreamExt;
use tokio::io::AsyncReadExt;
use tonic::Streaming;

use super::stream::{Stream, converted};
use crate::access::Caller;
use crate::convert::values::budget;
use crate::convert::{analysis, catalog, source};
use crate::{Failure, Result, paging};

const MAX_FILE_NAME_CHARS: usize = 500;
const BACKUP_CHUNK: usize = 1 << 20;

#[derive(Clone)]
pub struct CatalogHandler {
    pub(super) codes: Codes,
    pub(super) exchange: Exchange,
    pub(super) verifier: Verifier,
}

impl CatalogHandler {
    pub async fn list_codes(&self, _: &Caller, request: pb::ListCodesRequest) -> Result<pb::ListCodesResponse> {
        let order = catalog::order(&request.order_by)?;
        let filter = catalog::filter(request.filter)?;
        let query = format!("{filter:?}{order:?}");
        let after = paging::place(&query, &request.page_token)?;
        let (entries, next) = self.codes.list(&filter, order, after, paging::size(request.page_size)).await?;
        Ok(pb::ListCodesResponse {
            codes: entries.into_iter().map(catalog::entry).collect(),
            next_page_token: paging::token(&query, next),
        })
    }

    pub async fn find_best_code(
        &self,
        _: &Caller,
        request: pb::FindBestCodeRequest,
    ) -> Result<pb::FindBestCodeResponse> {
        let best = self.codes.best(request.nodes, request.alpha, request.rho, request.k).await?;
        Ok(pb::FindBestCodeResponse {
            entry: Some(catalog::entry(best.entry)),
            file_size: Some(analysis::file_size(best.file_size)),
            capacity: best.capacity as i32,
            upper_bound: best.upper_bound,
            upper_proof: best.upper_proof.name().into(),
        })
    }

    pub async fn compare_codes(
        &self,
        caller: &Caller,
        request: pb::CompareCodesRequest,
    ) -> Result<pb::CompareCodesResponse> {
        let sources = [source::source(request.first)?, source::source(request.second)?];
        let comparison = self.codes.compare(&caller.requester, sources, budget(request.budget)?).await?;
        Ok(off_runtime(comparison.first.input.nodes, || catalog::comparison(comparison)).await?)
    }

    pub async fn update_code(&self, _: &Caller, request: pb::UpdateCodeRequest) -> Result<pb::UpdateCodeResponse> {
        let entry = self.codes.annotate(&request.id.parse()?, request.name.as_deref(), request.note.as_deref()).await?;
        Ok(pb::UpdateCodeResponse { entry: Some(catalog::entry(entry)) })
    }

    pub async fn verify_catalog(
        &self,
        caller: &Caller,
        request: pb::VerifyCatalogRequest,
    ) -> Result<Stream<pb::VerifyCatalogResponse>> {
        Ok(converted(
            self.verifier.verify(&caller.requester, request.deep, budget(request.budget)?),
            catalog::verify_progress,
        ))
    }

    pub async fn export_catalog(
        &self,
        _: &Caller,
        request: pb::ExportCatalogRequest,
    ) -> Result<Stream<pb::ExportCatalogResponse>> {
        let lines = self.exchange.export(catalog::filter(request.filter)?, !request.without_certificates).await?;
        Ok(converted(lines, |text| pb::ExportCatalogResponse { text }))
    }

    pub async fn import_catalog(
        &self,
        caller: &Caller,
        mut messages: Streaming<pb::ImportCatalogRequest>,
    ) -> Result<pb::ImportCatalogResponse> {
        let mut upload = self.exchange.start_upload()?;
        let mut time = None;
        while let Some(message) = messages.message().await.map_err(Failure::of_broken_request)? {
            let file = message.file.unwrap_or_default();
            time = time.or(message.budget);
            if message.file_name.is_empty() && !upload.is_empty() {
                upload.extend_file(&file.content).await?;
            } else {
                upload
                    .start_file(message.file_name.chars().take(MAX_FILE_NAME_CHARS).collect(), source::file(file)?)
                    .await?;
            }
        }
        Ok(catalog::import_summary(self.exchange.import_upload(&caller.requester, upload, budget(time)?).await?))
    }

    pub async fn backup_catalog(
        &self,
        _: &Caller,
        _: pb::BackupCatalogRequest,
    ) -> Result<Stream<pb::BackupCatalogResponse>> {
        let step = |mut file: tokio::fs::File| async move {
            let mut content = Vec::with_capacity(BACKUP_CHUNK);
            let count = file.read_buf(&mut content).await.map_err(CatalogError::from)?;
            Ok((count > 0).then_some((pb::BackupCatalogResponse { content }, file)))
        };
        Ok(futures::stream::try_unfold(self.exchange.backup().await?.into(), step).boxed())
    }
}
