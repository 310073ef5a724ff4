//! Every RPC, with the role that it needs and the handler that answers it.

mod capacities;
mod catalog;
mod certificates;
mod codes;
mod placements;
mod registry;
mod stream;
mod sweeps;
mod tokens;
mod workers;

use std::sync::Arc;

use fano_catalog::Role;
use fano_engine::Engine;
use fano_proto::{MAX_REQUEST_BYTES, v1 as pb};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use crate::access::{Caller, TokenTable};
use crate::metrics::Metrics;
use crate::{Failure, Result, Service};

/// One for each gRPC service, with only the parts of the engine that it uses.
#[derive(Clone)]
pub struct Handlers {
    pub codes: codes::CodeHandler,
    pub placements: placements::PlacementHandler,
    pub registry: registry::RegistryHandler,
    pub capacities: capacities::CapacityHandler,
    pub certificates: certificates::CertificateHandler,
    pub sweeps: sweeps::SweepHandler,
    pub workers: workers::WorkerHandler,
    pub catalog: catalog::CatalogHandler,
    pub tokens: tokens::TokenHandler,
}

impl Handlers {
    pub fn new(engine: &Engine, tokens: TokenTable, metrics: Arc<Metrics>) -> Self {
        let Engine {
            catalog,
            results,
            analyzer,
            capacities,
            certifier,
            designs,
            codes,
            planner,
            auditor,
            repairs,
            locators,
            recommender,
            sweeps,
            exchange,
            verifier,
            registry,
            ..
        } = engine.clone();
        Self {
            codes: codes::CodeHandler {
                analyzer,
                designs,
                codes: codes.clone(),
                results,
                metrics,
                settled: Arc::default(),
            },
            placements: placements::PlacementHandler {
                planner,
                auditor,
                repairs,
                locators,
                recommender,
                prepared: Arc::default(),
                largest_prepared: engine.memory.limit() / 8,
            },
            registry: registry::RegistryHandler { registry },
            capacities: capacities::CapacityHandler { capacities },
            certificates: certificates::CertificateHandler { certifier },
            sweeps: sweeps::SweepHandler { sweeps },
            workers: workers::WorkerHandler::default(),
            catalog: catalog::CatalogHandler { codes, exchange, verifier },
            tokens: tokens::TokenHandler { catalog, table: tokens },
        }
    }
}

fn caller_of<T>(request: &Request<T>) -> Result<Caller> {
    request.extensions().get().cloned().ok_or_else(|| Failure::internal("the request has no caller"))
}

macro_rules! services {
    ($($module:ident::$service:ident as $server:ident by $handler:ident {
        $($role:ident $name:ident $method:ident($request:ty) -> $response:ident $(as $stream:ident)?;)*
    })*) => {
        $(#[tonic::async_trait]
        impl pb::$module::$service for Service {$(
            $(type $stream = BoxStream<'static, std::result::Result<pb::$response, Status>>;)?

            async fn $method(&self, request: Request<$request>) -> std::result::Result<Response<services!(@type $response $($stream)?)>, Status> {
                let caller = caller_of(&request)?;
                let answer = self.handlers.$handler.$method(&caller, request.into_inner()).await?;
                Ok(Response::new(services!(@answer answer $($stream)?)))
            }
        )*})*

        pub const SERVICES: [&str; 10] = [$(concat!("fano.v1.", stringify!($service))),*];

        pub fn routes(service: &Service) -> Routes {
            Routes::default()$(.add_service(pb::$module::$server::new(service.clone()).max_decoding_message_size(MAX_REQUEST_BYTES)))*
        }

        /// The RPC at a path, and the role that it needs.
        pub fn method_at(path: &str) -> Option<(&'static str, Role)> {
            match path {
                $($(concat!("/fano.v1.", stringify!($service), "/", stringify!($name)) => Some((stringify!($name), Role::$role)),)*)*
                _ => None,
            }
        }
    };
    (@type $response:ident) => { pb::$response };
    (@type $response:ident $stream:ident) => { Self::$stream };
    (@answer $answer:ident) => { $answer };
    (@answer $answer:ident $stream:ident) => { $answer.map_err(Status::from).boxed() };
}

services! {
    code_service_server::CodeService as CodeServiceServer by codes {
        Compute Analyze analyze(pb::AnalyzeRequest) -> AnalyzeResponse;
        Compute StreamAnalyze stream_analyze(pb::StreamAnalyzeRequest) -> StreamAnalyzeResponse as StreamAnalyzeStream;
        Compute Build build(pb::BuildRequest) -> BuildResponse;
        Read GetCode get_code(pb::GetCodeRequest) -> GetCodeResponse;
        Read ListFamilies list_families(pb::ListFamiliesRequest) -> ListFamiliesResponse;
        Read CheckExistence check_existence(pb::CheckExistenceRequest) -> CheckExistenceResponse;
    }
    placement_service_server::PlacementService as PlacementServiceServer by placements {
        Compute Plan plan(pb::PlanRequest) -> PlanResponse;
        Compute Recommend recommend(pb::RecommendRequest) -> RecommendResponse;
        Compute PlanRepair plan_repair(pb::PlanRepairRequest) -> PlanRepairResponse;
        Read Locate locate(pb::LocateRequest) -> LocateResponse;
        Compute Audit audit(pb::AuditRequest) -> AuditResponse;
    }
    durability_service_server::DurabilityService as DurabilityServiceServer by placements {
        Compute EstimateDurability estimate_durability(pb::EstimateDurabilityRequest) -> EstimateDurabilityResponse;
    }
    // What a token may do with which placement is decided by its own rights, whatever its role.
    registry_service_server::RegistryService as RegistryServiceServer by registry {
        Read ApplyPlacement apply_placement(pb::ApplyPlacementRequest) -> ApplyPlacementResponse;
        Read GetPlacement get_placement(pb::GetPlacementRequest) -> GetPlacementResponse;
        Read ListPlacements list_placements(pb::ListPlacementsRequest) -> ListPlacementsResponse;
        Read ListPlacementVersions list_placement_versions(pb::ListPlacementVersionsRequest) -> ListPlacementVersionsResponse;
        Read DeletePlacement delete_placement(pb::DeletePlacementRequest) -> DeletePlacementResponse;
        Read WatchPlacement watch_placement(pb::WatchPlacementRequest) -> WatchPlacementResponse as WatchPlacementStream;
        Read ReportProgress report_progress(pb::ReportProgressRequest) -> ReportProgressResponse;
    }
    capacity_service_server::CapacityService as CapacityServiceServer by capacities {
        Compute SearchCapacity search_capacity(pb::SearchCapacityRequest) -> SearchCapacityResponse as SearchCapacityStream;
        Read ListCapacities list_capacities(pb::ListCapacitiesRequest) -> ListCapacitiesResponse;
    }
    certificate_service_server::CertificateService as CertificateServiceServer by certificates {
        Compute Prove prove(pb::ProveRequest) -> ProveResponse;
        Compute CheckCertificate check_certificate(pb::CheckCertificateRequest) -> CheckCertificateResponse;
        Read GetCertificate get_certificate(pb::GetCertificateRequest) -> GetCertificateResponse;
    }
    sweep_service_server::SweepService as SweepServiceServer by sweeps {
        Compute CreateSweep create_sweep(pb::CreateSweepRequest) -> CreateSweepResponse;
        Read GetSweep get_sweep(pb::GetSweepRequest) -> GetSweepResponse;
        Read ListSweeps list_sweeps(pb::ListSweepsRequest) -> ListSweepsResponse;
        Read WatchSweep watch_sweep(pb::WatchSweepRequest) -> WatchSweepResponse as WatchSweepStream;
        Compute CancelSweep cancel_sweep(pb::CancelSweepRequest) -> CancelSweepResponse;
        Compute ResumeSweep resume_sweep(pb::ResumeSweepRequest) -> ResumeSweepResponse;
        Read ListSweepResults list_sweep_results(pb::ListSweepResultsRequest) -> ListSweepResultsResponse;
    }
    worker_service_server::WorkerService as WorkerServiceServer by workers {
        Worker FetchJob fetch_job(pb::FetchJobRequest) -> FetchJobResponse as FetchJobStream;
        Worker ReportJob report_job(pb::ReportJobRequest) -> ReportJobResponse;
    }
    catalog_service_server::CatalogService as CatalogServiceServer by catalog {
        Read ListCodes list_codes(pb::ListCodesRequest) -> ListCodesResponse;
        Read FindBestCode find_best_code(pb::FindBestCodeRequest) -> FindBestCodeResponse;
        Compute CompareCodes compare_codes(pb::CompareCodesRequest) -> CompareCodesResponse;
        Compute UpdateCode update_code(pb::UpdateCodeRequest) -> UpdateCodeResponse;
        Admin VerifyCatalog verify_catalog(pb::VerifyCatalogRequest) -> VerifyCatalogResponse as VerifyCatalogStream;
        Read ExportCatalog export_catalog(pb::ExportCatalogRequest) -> ExportCatalogResponse as ExportCatalogStream;
        Admin ImportCatalog import_catalog(Streaming<pb::ImportCatalogRequest>) -> ImportCatalogResponse;
        Admin BackupCatalog backup_catalog(pb::BackupCatalogRequest) -> BackupCatalogResponse as BackupCatalogStream;
    }
    access_service_server::AccessService as AccessServiceServer by tokens {
        Admin CreateToken create_token(pb::CreateTokenRequest) -> CreateTokenResponse;
        Admin ListTokens list_tokens(pb::ListTokensRequest) -> ListTokensResponse;
        Admin RevokeToken revoke_token(pb::RevokeTokenRequest) -> RevokeTokenResponse;
    }
}
