//! A client that stops half way keeps nothing for good.

use std::io::{Read, Write};
use std::net::TcpStream;

use fano_proto::v1 as pb;
use futures::StreamExt;
use prost::Message;
use tonic::Code;
use tonic::transport::Endpoint;

use crate::memory::RESERVED;
use crate::support::*;

type Frames = futures::stream::BoxStream<'static, Result<Vec<u8>, std::io::Error>>;

/// Sends any bytes to an RPC, and gives the status that its answer starts with.
fn send(server: &Server, method: &str, frames: Frames) -> tokio::task::JoinHandle<Option<tonic::Status>> {
    let frames = frames.map(|frame| frame.map(|bytes| http_body::Frame::data(prost::bytes::Bytes::from(bytes))));
    let request = http::Request::post(format!("/fano.v1.{method}")).header("content-type", "application/grpc");
    let request = request.body(tonic::body::Body::new(http_body_util::StreamBody::new(frames))).unwrap();
    let call = tower::ServiceExt::oneshot(server.channel(), request);
    tokio::spawn(async { tonic::Status::from_header_map(call.await.ok()?.headers()) })
}

fn header_for(length: usize) -> Vec<u8> {
    [&[0], &(length as u32).to_be_bytes()[..]].concat()
}

/// Starts a request of this length, and never sends it.
pub fn announce_message(server: &Server, length: usize) -> tokio::task::JoinHandle<Option<tonic::Status>> {
    let frames = futures::stream::iter([Ok(header_for(length))]).chain(futures::stream::pending());
    send(server, "CodeService/Analyze", frames.boxed())
}

/// A catalog with a download that is far more than the network's buffers take, and that download's path.
fn with_large_download() -> (Lab, String) {
    let lab = Lab::new();
    let id = lab.analyze(&["grid(330)", "--k", "1"]).code.unwrap().id;
    (lab, format!("/codes/{id}/matrix.txt"))
}

/// Returns the socket once the answer has begun.
fn start_download(server: &Server, path: &str, secret: &str) -> TcpStream {
    let mut socket = TcpStream::connect(server.address()).unwrap();
    write!(socket, "GET {path} HTTP/1.1\r\nHost: {}\r\nAuthorization: Bearer {secret}\r\n\r\n", server.address())
        .unwrap();
    let mut status = [0; 12];
    socket.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 200");
    socket
}

/// Reads until the service closes the connection.
fn assert_cut_off(mut socket: TcpStream) {
    let mut reply = Vec::new();
    socket.read_to_end(&mut reply).ok();
    let head = String::from_utf8_lossy(&reply[..1000]).into_owned();
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse::<usize>().ok());
    assert!(reply.len() < length.unwrap());
}

#[test]
fn a_download_counts_as_in_flight_and_ends_with_its_token() {
    let (lab, path) = with_large_download();
    let [reader, admin] = [("reader", "read"), ("ops", "admin")].map(|(name, role)| {
        lab.text(&["token", "create", name, "--role", role, "--max-in-flight", "1"]).trim().to_owned()
    });
    let server = lab.serve(&["--write-timeout", "1h"]);
    let get = |path: &str, secret: &str| server.http(path, &format!("Authorization: Bearer {secret}\r\n"), None);
    let socket = start_download(&server, &path, &reader);
    assert_eq!(get("/", &reader).status, 429);
    lab.text(&["token", "revoke", "reader"]);
    eventually("its memory", || get("/metrics", &admin).body.contains(&format!("{RESERVED} 0\n")).then_some(()));
    assert_cut_off(socket);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_that_stalls_or_idles_is_let_go() {
    let (lab, path) = with_large_download();
    let server = lab.serve(&["--write-timeout", "200ms", "--idle-timeout", "200ms"]);
    let cut_off =
        |count| eventually("a cut", || (server.process.log().matches("STALLED").count() == count).then_some(()));
    let socket = start_download(&server, &path, "none");
    cut_off(1);
    assert_cut_off(socket);

    let narrow = Endpoint::from_shared(server.url.clone()).unwrap().initial_stream_window_size(1000).connect_lazy();
    let mut client = pb::catalog_service_client::CatalogServiceClient::new(narrow);
    let mut export = client.export_catalog(pb::ExportCatalogRequest::default()).await.unwrap().into_inner();
    cut_off(2);
    while export.message().await.transpose().expect("a cut export must not end like a whole one").is_ok() {}

    let refusal = announce_message(&server, 1 << 20).await.unwrap().unwrap();
    assert_eq!(refusal.code(), Code::DeadlineExceeded, "{refusal}");
    // One that never says a word.
    assert_eq!(TcpStream::connect(server.address()).unwrap().read(&mut [0]).unwrap(), 0);
    server.wait_for_metric(RESERVED, 0.0);

    // A call that is merely long is neither.
    let long = request_for(&endless_layout(1), 1000);
    assert!(!server.codes().analyze(long).await.unwrap().into_inner().exact);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_import_whose_upload_breaks_off_stores_nothing() {
    let lab = Lab::new();
    let server = lab.serve(&["--log", "debug"]);
    let content = format!("0 1\n1 2\n0 2\n{}", "\n".repeat(1 << 20)).into_bytes();
    let file = Some(pb::LayoutFile { content, ..Default::default() });
    let part = pb::ImportCatalogRequest { file_name: "half".into(), file, budget: None }.encode_to_vec();
    let (break_off, broken) = tokio::sync::oneshot::channel::<()>();
    let failure = futures::stream::once(broken).map(|_| Err(std::io::Error::other("the disk failed")));
    let frames = futures::stream::iter([Ok([header_for(part.len()), part].concat())]).chain(failure);
    let call = send(&server, "CatalogService/ImportCatalog", frames.boxed());
    eventually("the first part", || (server.metric(RESERVED) > 0.0).then_some(()));
    drop(break_off);
    call.await.unwrap();
    server.wait_for_metric(RESERVED, 0.0);
    assert!(lab.json::<pb::ListCodesResponse>(&["catalog", "list"]).codes.is_empty());
}
