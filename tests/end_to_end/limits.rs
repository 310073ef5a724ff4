//! No request outruns its budget or the service's memory, or keeps a cheap one waiting.

use std::collections::BTreeSet;
use std::time::Duration;

use fano_proto::v1 as pb;
use prost::Message;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::{Code, Status};
use tonic_types::StatusExt;

use crate::support::*;

/// Sends any bytes as a message, and counts those of the answer.
#[derive(Clone)]
struct RawCodec;

impl Codec for RawCodec {
    type Encode = Vec<u8>;
    type Decode = usize;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for RawCodec {
    type Item = Vec<u8>;
    type Error = Status;

    fn encode(&mut self, message: Vec<u8>, wire: &mut EncodeBuf) -> Result<(), Status> {
        prost::bytes::BufMut::put_slice(wire, &message);
        Ok(())
    }
}

impl Decoder for RawCodec {
    type Item = usize;
    type Error = Status;

    fn decode(&mut self, wire: &mut DecodeBuf) -> Result<Option<usize>, Status> {
        use prost::bytes::Buf;
        let length = wire.remaining();
        wire.advance(length);
        Ok(Some(length))
    }
}

/// "OK", or the error's reason. `messages` is the most to wait for.
async fn call(channel: tonic::transport::Channel, method: String, request: Vec<u8>, messages: usize) -> String {
    let mut client = tonic::client::Grpc::new(channel).max_decoding_message_size(fano_proto::MAX_REQUEST_BYTES);
    let answer = async {
        client.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
        let path = format!("/fano.v1.{method}").parse().unwrap();
        let mut stream = client.server_streaming(tonic::Request::new(request), path, RawCodec).await?.into_inner();
        for _ in 0..messages {
            if stream.message().await?.is_none() {
                break;
            }
        }
        Ok::<_, Status>(())
    };
    match answer.await {
        Ok(()) => "OK".into(),
        Err(status) => status.get_details_error_info().map_or(status.to_string(), |info| info.reason),
    }
}

fn spec(text: &str) -> Option<pb::Source> {
    Some(pb::source::Source::Spec(text.into()).into())
}

/// Every node holds every symbol.
fn with_long_names(nodes: usize, symbols: usize, length: usize) -> Option<pb::Source> {
    let name = |index: usize| format!("{index:x>length$}");
    let nodes = (0..nodes).map(|node| pb::Node { name: name(node), symbols: (0..symbols as u32).collect() }).collect();
    Some(
        pb::source::Source::Layout(pb::Layout {
            nodes,
            symbol_names: (0..symbols).map(name).collect(),
            ..Default::default()
        })
        .into(),
    )
}

struct Case {
    method: &'static str,
    request: Vec<u8>,
    /// On a slow machine, what could be answered may run out of time instead.
    outcomes: &'static [&'static str],
}

fn case(method: &'static str, request: impl Message, outcomes: &'static [&'static str]) -> Case {
    Case { method, request: request.encode_to_vec(), outcomes }
}

const OK: &[&str] = &["OK"];
const IN_TIME: &[&str] = &["OK", "BUDGET_EXHAUSTED"];
const TOO_LARGE: &[&str] = &["PAST_LIMIT"];

fn layout_cases() -> Vec<Case> {
    let budget = Some(Duration::from_secs(1).into());
    let output = |format: &str| Some(pb::Output { format: format.into(), disks: Some(999), ..Default::default() });
    let build = |source, output| pb::BuildRequest { source, output, budget };
    let ample = Some(Duration::from_secs(3600).into());
    let locate =
        |source, keys| pb::LocateRequest { source, keys: vec!["k".into(); keys], budget: ample, ..Default::default() };
    let repair = |source| pb::PlanRepairRequest { source, each_single_failure: true, budget, ..Default::default() };
    let plan = pb::PlanRequest { nodes: 100_000, replicas: 10, chunks: 2_000_000, budget, ..Default::default() };
    let long_topic = Some(pb::Output { format: "kafka".into(), topic: "t".repeat(1000), ..Default::default() });
    let recommend = pb::RecommendRequest {
        nodes: Some(pb::Spread { least: 1, most: 2000 }),
        k: 1,
        survive: 13,
        budget,
        ..Default::default()
    };
    let bursts = vec![pb::Burst { nodes: 300, rate: 1.0, ..Default::default() }; 16];
    let durability =
        pb::EstimateDurabilityRequest { source: spec("grid(300)"), file_size: 1, bursts, budget, ..Default::default() };
    let largest = || spec("projective-plane(269)");
    vec![
        case("CodeService/Analyze", spec_request("girth(2, 100000)", 1000), IN_TIME),
        case("CodeService/Analyze", spec_request("affine(2, 12, 4000)", 1000), IN_TIME),
        case(
            "CodeService/StreamAnalyze",
            pb::StreamAnalyzeRequest { request: Some(spec_request("projective-plane(269)", 1000)) },
            IN_TIME,
        ),
        case("CodeService/Build", build(largest(), output("csv")), IN_TIME),
        case(
            "CodeService/Build",
            pb::BuildRequest { budget: ample, ..build(spec("girth(2, 9000)"), output("3fs")) },
            TOO_LARGE,
        ),
        case(
            "CodeService/Build",
            build(with_long_names(600, 600, 1000), output("csv")),
            &["PAST_LIMIT", "BUDGET_EXHAUSTED"],
        ),
        case("CodeService/Build", build(spec("grid(600)"), long_topic), &["PAST_LIMIT", "BUDGET_EXHAUSTED"]),
        case("CodeService/CheckExistence", pb::CheckExistenceRequest { spec: "girth(3, 28)".into(), budget }, OK),
        case(
            "CapacityService/SearchCapacity",
            pb::SearchCapacityRequest { nodes: 200, alpha: 1000, rho: 100, budget, ..Default::default() },
            OK,
        ),
        case(
            "CapacityService/SearchCapacity",
            pb::SearchCapacityRequest { nodes: 64, alpha: 1000, rho: 32, survive: 9, budget, ..Default::default() },
            OK,
        ),
        case(
            "CapacityService/ListCapacities",
            pb::ListCapacitiesRequest { page_size: u32::MAX, ..Default::default() },
            OK,
        ),
        case("PlacementService/Plan", plan, IN_TIME),
        case("DurabilityService/EstimateDurability", durability, IN_TIME),
        case("PlacementService/Recommend", recommend, IN_TIME),
        case(
            "PlacementService/PlanRepair",
            repair(with_long_names(600, 600, 1000)),
            &["PAST_LIMIT", "BUDGET_EXHAUSTED"],
        ),
        case("PlacementService/PlanRepair", repair(spec("complete(2000)")), &["PAST_LIMIT", "BUDGET_EXHAUSTED"]),
        case("PlacementService/Locate", locate(with_long_names(3, 1, 20_000), 100_000), TOO_LARGE),
        case("PlacementService/Locate", locate(with_long_names(3, 1, 1000), 100_000), TOO_LARGE),
        case("PlacementService/Locate", locate(with_long_names(2, 1, 800), 100_000), OK),
        case("PlacementService/Locate", pb::LocateRequest { budget, ..locate(spec("hexagon(9)"), 100_000) }, IN_TIME),
        // Thirty million empty keys.
        Case { method: "PlacementService/Locate", request: [0x12, 0].repeat(30_000_000), outcomes: TOO_LARGE },
        case(
            "PlacementService/Audit",
            pb::AuditRequest { source: spec("all-but-one(2000)"), k: 1000, budget, ..Default::default() },
            IN_TIME,
        ),
        case(
            "CatalogService/CompareCodes",
            pb::CompareCodesRequest { first: spec("grid(700)"), second: largest(), budget },
            IN_TIME,
        ),
    ]
}

/// `code` is a large stored code, and `sweep` has the longest request that there can be.
/// A few megabytes that take hours to check.
fn endless_certificate() -> Vec<u8> {
    let layout = "0 ; ".repeat(100_000);
    let steps = "overlap transpose counting end ".repeat(100_000);
    fano_check::sealed(format!("fano-certificate 1 layout 100000 2000000 {layout} claim 1 1 proof {steps} end")).into()
}

fn registry_cases() -> Vec<Case> {
    use pb::apply_placement_request::Change;
    let apply = |name: &str, change, seconds| pb::ApplyPlacementRequest {
        name: name.into(),
        change: Some(change),
        budget: Some(Duration::from_secs(seconds).into()),
        ..Default::default()
    };
    let plan = pb::PlanRequest { nodes: 100_000, replicas: 10, chunks: 2_000_000, ..Default::default() };
    let split = pb::PlanRequest { split: 1 << 20, ..Default::default() };
    let layout = Change::Layout(spec("grid(200)").unwrap());
    let name = || String::from("large");
    let report = pb::ChunkReport { chunk: "7".into(), step: pb::MoverStep::Copied.into(), ..Default::default() };
    let reports = |count| pb::ReportProgressRequest { name: name(), reports: vec![report.clone(); count] };
    vec![
        case(
            "RegistryService/ApplyPlacement",
            apply("largest", Change::Plan(plan), 1),
            &["BUDGET_EXHAUSTED", "PAST_LIMIT"],
        ),
        case("RegistryService/ApplyPlacement", apply("large", layout, 3600), OK),
        case("RegistryService/ApplyPlacement", apply("large", Change::Plan(split), 3600), TOO_LARGE),
        case(
            "RegistryService/GetPlacement",
            pb::GetPlacementRequest { name: name(), version: 0, include_chunks: true },
            OK,
        ),
        case(
            "RegistryService/ListPlacements",
            pb::ListPlacementsRequest { page_size: u32::MAX, ..Default::default() },
            OK,
        ),
        case(
            "RegistryService/ListPlacementVersions",
            pb::ListPlacementVersionsRequest { name: name(), page_size: u32::MAX, ..Default::default() },
            OK,
        ),
        case("RegistryService/WatchPlacement", pb::WatchPlacementRequest { name: name(), ..Default::default() }, OK),
        case("RegistryService/ReportProgress", reports(10_000), OK),
        case("RegistryService/ReportProgress", reports(10_001), TOO_LARGE),
        case("RegistryService/DeletePlacement", pb::DeletePlacementRequest { name: name(), base_version: None }, OK),
    ]
}

fn catalog_cases(code: &str, sweep: &str, longest: pb::CreateSweepRequest) -> Vec<Case> {
    let budget = Some(Duration::from_millis(100).into());
    let huge = || "x".repeat(20 << 20);
    let file = pb::LayoutFile { content: "1 2\n".repeat(2_000_000).into(), ..Default::default() };
    let token =
        pb::Token { name: "t".repeat(64), role: pb::Role::Read.into(), max_in_flight: u32::MAX, ..Default::default() };
    let filter = Some(pb::CodeFilter { text: huge(), ..Default::default() });
    vec![
        case("CodeService/GetCode", pb::GetCodeRequest { id: code.into(), include_layout: true }, OK),
        case("CodeService/ListFamilies", pb::ListFamiliesRequest { page_size: u32::MAX, ..Default::default() }, OK),
        case(
            "SweepService/CreateSweep",
            pb::CreateSweepRequest { specs: vec![" ".repeat(60_000); 300], ..longest },
            TOO_LARGE,
        ),
        case("SweepService/GetSweep", pb::GetSweepRequest { id: sweep.into() }, OK),
        case("SweepService/ListSweeps", pb::ListSweepsRequest { page_size: u32::MAX, ..Default::default() }, OK),
        case("SweepService/ResumeSweep", pb::ResumeSweepRequest { id: sweep.into(), budget }, OK),
        case("SweepService/CancelSweep", pb::CancelSweepRequest { id: sweep.into() }, OK),
        case("SweepService/WatchSweep", pb::WatchSweepRequest { id: sweep.into() }, OK),
        case(
            "SweepService/ListSweepResults",
            pb::ListSweepResultsRequest { id: sweep.into(), page_size: u32::MAX, ..Default::default() },
            OK,
        ),
        case(
            "WorkerService/FetchJob",
            pb::FetchJobRequest { job_id: huge(), release: huge(), job_format: 0 },
            &["OTHER_RELEASE"],
        ),
        case("WorkerService/ReportJob", pb::ReportJobRequest { worker: huge(), ..Default::default() }, &["NO_QUEUE"]),
        case(
            "CatalogService/ListCodes",
            pb::ListCodesRequest { filter, page_size: u32::MAX, ..Default::default() },
            OK,
        ),
        case("CatalogService/FindBestCode", pb::FindBestCodeRequest { nodes: 1000, alpha: 500, rho: 2, k: 1000 }, OK),
        case(
            "CatalogService/UpdateCode",
            pb::UpdateCodeRequest { id: code.into(), note: Some(huge()), name: None },
            TOO_LARGE,
        ),
        case("CatalogService/VerifyCatalog", pb::VerifyCatalogRequest { deep: true, budget }, OK),
        case(
            "CertificateService/Prove",
            pb::ProveRequest { source: Some(pb::source::Source::Id(code.into()).into()), budget, ..Default::default() },
            OK,
        ),
        case(
            "CertificateService/CheckCertificate",
            pb::CheckCertificateRequest { certificate: endless_certificate(), budget, ..Default::default() },
            &["BUDGET_EXHAUSTED"],
        ),
        case(
            "CertificateService/GetCertificate",
            pb::GetCertificateRequest { id: code.into(), name: huge() },
            &["NOT_FOUND"],
        ),
        case("CatalogService/ExportCatalog", pb::ExportCatalogRequest::default(), OK),
        case(
            "CatalogService/ImportCatalog",
            pb::ImportCatalogRequest { file_name: huge(), file: Some(file), budget },
            &["INVALID_FILE"],
        ),
        case("CatalogService/BackupCatalog", pb::BackupCatalogRequest {}, OK),
        case("AccessService/ListTokens", pb::ListTokensRequest { page_size: u32::MAX, ..Default::default() }, OK),
        case("AccessService/RevokeToken", pb::RevokeTokenRequest { name: huge() }, &["NOT_FOUND"]),
        // Last, since from then on every call needs a token.
        case("AccessService/CreateToken", pb::CreateTokenRequest { token: Some(token) }, OK),
    ]
}

#[tokio::test(flavor = "multi_thread")]
async fn every_rpcs_worst_request_ends_under_a_memory_cap_while_a_cheap_one_is_answered() {
    let lab = Lab::new();
    let small = lab.analyze(&["grid(2)"]).code.unwrap().id;
    let large = lab.analyze(&["grid(500)", "--k", "1"]).code.unwrap().id;
    // Threads' stacks count, and take a third of it.
    let server = lab.serve_after("ulimit -d 3000000");
    let longest = pb::CreateSweepRequest {
        specs: vec![format!("turan(7, 2..101){}", " ".repeat(80)); 10_000],
        k: (1..=100_000).collect(),
        ..Default::default()
    };
    let mut sweeps = pb::sweep_service_client::SweepServiceClient::new(server.channel());
    let sweep = sweeps.create_sweep(longest.clone()).await.unwrap().into_inner().sweep.unwrap().id;
    sweeps.cancel_sweep(pb::CancelSweepRequest { id: sweep.clone() }).await.unwrap();

    let mut tried = BTreeSet::new();
    let cases = [registry_cases(), layout_cases(), catalog_cases(&large, &sweep, longest)];
    for Case { method, request, outcomes } in cases.into_iter().flatten() {
        // A watch never ends.
        let messages = if method.ends_with("WatchPlacement") { 10 } else { usize::MAX };
        let worst = tokio::spawn(call(server.channel(), method.into(), request, messages));
        loop {
            let cheap = server.codes().get_code(pb::GetCodeRequest { id: small.clone(), include_layout: true }).await;
            assert!(
                cheap.is_ok() || method.ends_with("CreateToken"),
                "during {method}: {cheap:?}\n{}",
                server.process.log()
            );
            if worst.is_finished() {
                break;
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        let outcome = worst.await.unwrap();
        assert!(outcomes.contains(&outcome.as_str()), "{method}: {outcome}");
        tried.insert(method.to_owned());
    }
    let files = prost_types::FileDescriptorSet::decode(fano_proto::FILE_DESCRIPTOR_SET).unwrap().file;
    let services = files.iter().flat_map(|file| &file.service);
    let all = services
        .flat_map(|service| service.method.iter().map(|method| format!("{}/{}", service.name(), method.name())));
    assert_eq!(tried, all.collect());
}

/// It searches for the same graph 128 times over, which takes a hundred times the least time for building.
fn slow_spec() -> String {
    (0..7).fold("girth(4, 9)".into(), |spec: String, _| format!("union({spec}, {spec})"))
}

#[tokio::test(flavor = "multi_thread")]
async fn slow_builds_block_no_lookup_and_stop_with_their_budget_their_cap_or_their_client() {
    let lab = Lab::new();
    let id = lab.analyze(&["grid(2)"]).code.unwrap().id;
    let server = lab.serve(&["--threads", "1"]);
    let request = pb::LocateRequest {
        source: spec(&slow_spec()),
        budget: Some(Duration::from_secs(3600).into()),
        ..Default::default()
    };
    let slow = [(); 5]
        .map(|()| tokio::spawn(call(server.channel(), "PlacementService/Locate".into(), request.encode_to_vec(), 1)));
    server.wait_for_metric("fano_queue_depth{lane=\"prepare\"}", 1.0);
    let file = lab.write("triangle.txt", "1 2 3\n1 4 5\n2 4 6\n3 5 6\n");
    for cheap in
        [&["catalog", "show", &id][..], &["locate", "grid(3)", "key"], &["exists", "grid(3)"], &["analyze", file]]
    {
        lab.text(&[cheap, &["--server", &server.url]].concat());
    }
    assert!(slow.iter().all(|call| !call.is_finished()));
    slow.iter().for_each(|call| call.abort());
    server.wait_for_metric("fano_running{lane=\"prepare\"}", 0.0);

    for command in ["analyze", "build", "audit"] {
        lab.fails(&[command, &slow_spec(), "--budget", "10ms"], 1, "the budget ran out");
    }
    let unsettled: pb::CheckExistenceResponse = lab.json(&["exists", &slow_spec(), "--budget", "10ms"]);
    assert_eq!(unsettled.existence(), pb::Existence::Unknown);
    assert!(unsettled.reason.contains("within the budget"));
    let secret = lab.text(&["token", "create", "capped", "--role", "read", "--max-budget", "10ms"]);
    let mut capped = tonic::Request::new(request);
    capped.metadata_mut().insert("authorization", format!("Bearer {}", secret.trim()).parse().unwrap());
    let refusal = pb::placement_service_client::PlacementServiceClient::new(server.channel()).locate(capped).await;
    assert_eq!(refusal.unwrap_err().code(), Code::DeadlineExceeded);
}
