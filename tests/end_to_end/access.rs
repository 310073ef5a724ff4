use std::collections::HashMap;

use fano_proto::v1 as pb;
use prost::Message;
use tonic::Code;

use crate::support::*;

const ROLES: [&str; 4] = ["read", "compute", "worker", "admin"];

/// Written out here, apart from the service's own table. Whatever is not listed needs `admin`.
fn may(role: &str, method: &str) -> bool {
    let reads = [
        "GetCode",
        "ListFamilies",
        "CheckExistence",
        "Locate",
        "GetSweep",
        "ListSweeps",
        "WatchSweep",
        "ListSweepResults",
        "ListCodes",
        "FindBestCode",
        "ExportCatalog",
        "ListCapacities",
        "GetCertificate",
        // An empty request names no placement. What a token may do with one is tested with those.
        "ApplyPlacement",
        "GetPlacement",
        "ListPlacements",
        "ListPlacementVersions",
        "DeletePlacement",
        "WatchPlacement",
        "ReportProgress",
    ];
    let computes = [
        "Analyze",
        "StreamAnalyze",
        "Build",
        "Plan",
        "Recommend",
        "PlanRepair",
        "Audit",
        "EstimateDurability",
        "CreateSweep",
        "CancelSweep",
        "ResumeSweep",
        "CompareCodes",
        "UpdateCode",
        "SearchCapacity",
        "Prove",
        "CheckCertificate",
    ];
    match role {
        "read" => reads.contains(&method),
        "compute" => reads.contains(&method) || computes.contains(&method),
        "worker" => ["FetchJob", "ReportJob"].contains(&method),
        _ => true,
    }
}

fn secrets(lab: &Lab) -> HashMap<&'static str, String> {
    ROLES.into_iter().map(|role| (role, lab.text(&["token", "create", role, "--role", role]).trim().into())).collect()
}

/// Calls any RPC with an empty message, and returns the code that it starts its answer with.
async fn call(server: &Server, path: &str, secret: Option<&str>) -> Code {
    let mut request = http::Request::post(path).header("content-type", "application/grpc").header("te", "trailers");
    if let Some(secret) = secret {
        request = request.header("authorization", format!("Bearer {secret}"));
    }
    let request = request.body(tonic::body::Body::new(String::from("\0\0\0\0\0"))).unwrap();
    let response = tower::ServiceExt::oneshot(server.channel(), request).await.unwrap();
    tonic::Status::from_header_map(response.headers()).map_or(Code::Ok, |status| status.code())
}

#[tokio::test(flavor = "multi_thread")]
async fn every_rpc_and_route_needs_a_strong_enough_token() {
    let lab = Lab::new();
    let (id, sweep) = (lab.analyze(&["grid(2)"]).code.unwrap().id, crate::sweeps::create(&lab, &["grid(2)"]));
    let (secrets, server) = (secrets(&lab), lab.serve(&["--log", "debug"]));
    let files = prost_types::FileDescriptorSet::decode(fano_proto::FILE_DESCRIPTOR_SET).unwrap().file;
    let methods: Vec<_> = files
        .iter()
        .flat_map(|file| &file.service)
        .flat_map(|service| service.method.iter().map(|method| (service.name(), method.name())))
        .collect();
    assert_eq!(methods.len(), 44);
    for (service, method) in methods {
        let path = format!("/fano.v1.{service}/{method}");
        assert_eq!(
            [call(&server, &path, None).await, call(&server, &path, Some("fano_wrong")).await],
            [Code::Unauthenticated; 2],
            "{path}"
        );
        for (role, secret) in &secrets {
            let code = call(&server, &path, Some(secret)).await;
            assert!(
                !matches!(code, Code::Unauthenticated | Code::Unimplemented | Code::Internal)
                    && (code != Code::PermissionDenied) == may(role, method),
                "{role} {path}: {code}"
            );
        }
    }
    for version in ["v1", "v1alpha"] {
        assert_eq!(
            call(&server, &format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo"), None).await,
            Code::Unauthenticated
        );
    }
    assert_eq!(call(&server, "/grpc.health.v1.Health/Check", None).await, Code::Ok);

    let (code_page, download, sweep_page) =
        (format!("/codes/{id}"), format!("/codes/{id}/layout.csv"), format!("/sweeps/{sweep}"));
    let pages = ["/", "/analyze", "/sweeps", "/style.css", "/metrics", &code_page, &download, &sweep_page]
        .map(|path| (path, None, "GetCode"));
    for (path, form, like) in pages
        .into_iter()
        .chain([("/analyze", Some("source=grid(2)"), "Analyze"), (&code_page, Some("name=a&note=b"), "UpdateCode")])
    {
        let refused = server.http(path, "", form);
        assert!(refused.status == 401 && refused.head.contains("Basic realm"), "{path}");
        for (role, secret) in &secrets {
            let status = server.http(path, &format!("Authorization: Bearer {secret}\r\n"), form).status;
            assert!(if may(role, like) { status < 400 } else { status == 403 }, "{role} {path}: {status}");
        }
    }
    let stored = ["catalog.sqlite", "catalog.sqlite-wal"]
        .map(|file| String::from_utf8_lossy(&std::fs::read(lab.path(file)).unwrap_or_default()).into_owned())
        .concat();
    assert!(
        server.process.log().contains("ListCodes")
            && secrets.values().all(|secret| !server.process.log().contains(secret) && !stored.contains(secret))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn tokens_have_caps_and_can_be_revoked() {
    let lab = Lab::new();
    let secret =
        lab.text(&["token", "create", "student", "--role", "compute", "--max-budget", "100ms", "--max-in-flight", "1"]);
    let (server, hard) = (lab.serve(&["--threads", "1"]), lab.write("hard.txt", blocks(&endless_layout(1))));
    let access = ["--server", &server.url, "--token", secret.trim()];
    let capped = lab.analyze(&[&[hard, "--budget", "1h"][..], &access].concat());
    assert!(
        capped.warnings[0].contains("cut to the 100ms")
            && lab.text(&["catalog", "show", &capped.code.unwrap().id]).contains("student")
    );

    let mut watch = tonic::Request::new(pb::WatchSweepRequest {
        id: crate::sweeps::create(&lab, &["projective-plane(13)", "--budget", "1h"]),
    });
    watch.metadata_mut().insert("authorization", format!("Bearer {}", secret.trim()).parse().unwrap());
    let stream = pb::sweep_service_client::SweepServiceClient::new(server.channel()).watch_sweep(watch).await.unwrap();
    let families = [&["families"][..], &access].concat();
    lab.fails(&families, 1, "may have 1 request(s) in flight");
    drop(stream);
    eventually("the slot to be free", || lab.output(&families).status.success().then_some(()));
    lab.text(&["token", "revoke", "student"]);
    eventually("the revocation", || {
        String::from_utf8_lossy(&lab.output(&families).stderr).contains("unknown or revoked").then_some(())
    });
}

#[test]
fn an_open_address_needs_tokens() {
    Lab::new().fails(&["serve", "--listen", "0.0.0.0:0"], 2, "--allow-anonymous");
}

#[test]
fn tls_serves_clients_that_trust_the_certificate() {
    let (lab, identity) = (Lab::new(), rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    let (certificate, key) =
        (lab.write("cert.pem", identity.cert.pem()), lab.write("key.pem", identity.signing_key.serialize_pem()));
    let server = lab.serve(&["--tls-cert", certificate, "--tls-key", key]);
    assert!(
        server.url.starts_with("https://")
            && lab.analyze(&["grid(3)", "--server", &server.url, "--ca-cert", certificate]).exact
    );
    assert!(!lab.output(&["families", "--server", &server.url]).status.success());
}

#[test]
fn other_sites_cannot_use_a_visitors_browser() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    for headers in [
        "Origin: https://other.example\r\n",
        "Sec-Fetch-Site: cross-site\r\n",
        "Sec-Fetch-Site: same-site\r\n",
        "Origin: null\r\n",
        "Host: rebound.example\r\n",
    ] {
        assert_eq!(server.http("/analyze", headers, Some("source=grid(2)")).status, 403, "{headers}");
    }
    assert_eq!(server.http("/fano.v1.CodeService/ListFamilies", "", Some("\0\0\0\0\0")).status, 400);
    assert_eq!(server.http("/analyze", &format!("Origin: {}\r\n", server.url), Some("source=grid(2)")).status, 303);
}

/// As `openssl req -x509` makes one: marked as an authority, and perhaps with only a common name.
fn authority_fields(common_name: &str, other_names: &[&str], last_year: i32) -> rcgen::CertificateParams {
    let mut fields =
        rcgen::CertificateParams::new(other_names.iter().map(|&name| name.into()).collect::<Vec<_>>()).unwrap();
    fields.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    fields.distinguished_name.push(rcgen::DnType::CommonName, common_name);
    fields.not_after = rcgen::date_time_ymd(last_year, 1, 1);
    fields
}

fn own_authority(lab: &Lab, common_name: &str, other_names: &[&str], last_year: i32) -> Server {
    serve_with(lab, &authority_fields(common_name, other_names, last_year))
}

fn serve_with(lab: &Lab, fields: &rcgen::CertificateParams) -> Server {
    let key = rcgen::KeyPair::generate().unwrap();
    let certificate = lab.write("cert.pem", fields.self_signed(&key).unwrap().pem());
    lab.serve(&["--tls-cert", certificate, "--tls-key", lab.write("key.pem", key.serialize_pem())])
}

#[test]
fn a_named_certificate_means_tls_and_needs_no_system_roots_but_the_right_name_and_date() {
    for (common_name, other_names, last_year, is_trusted) in [
        ("127.0.0.1", &[][..], 2999, true),
        ("anything", &["127.0.0.1"], 2999, true),
        ("elsewhere", &[], 2999, false),
        ("127.0.0.1", &["elsewhere.example"], 2999, false),
        ("127.0.0.1", &["127.0.0.1"], 2020, false),
    ] {
        let lab = Lab::new();
        let server = own_authority(&lab, common_name, other_names, last_year);
        let mut command = lab.command(&["families", "--server", server.address(), "--ca-cert", "cert.pem"]);
        let output =
            command.env("SSL_CERT_FILE", lab.path("none")).env("SSL_CERT_DIR", lab.path("none")).output().unwrap();
        assert_eq!(output.status.success(), is_trusted, "{common_name} {other_names:?}: {output:?}");
    }
    let (lab, stranger) = (Lab::new(), Lab::new());
    let servers = [&lab, &stranger].map(|lab| own_authority(lab, "127.0.0.1", &[], 2999));
    lab.fails(&["families", "--server", servers[1].address(), "--ca-cert", "cert.pem"], 1, "certificate");
    lab.fails(&["families", "--server", servers[0].address(), "--ca-cert", "key.pem"], 2, "no certificate");
    lab.fails(&["families", "--server", lab.serve(&[]).address(), "--ca-cert", "cert.pem"], 1, "https://");
}

#[test]
fn a_named_certificate_must_be_for_servers_and_is_read_by_its_structure() {
    use rcgen::ExtendedKeyUsagePurpose::{ClientAuth, ServerAuth};
    let is_trusted = |fields: &rcgen::CertificateParams| {
        let lab = Lab::new();
        let server = serve_with(&lab, fields);
        lab.output(&["families", "--server", server.address(), "--ca-cert", "cert.pem"]).status.success()
    };
    for other_names in [&[][..], &["127.0.0.1"]] {
        for (purposes, expected) in [(vec![ClientAuth], false), (vec![ClientAuth, ServerAuth], true)] {
            let mut fields = authority_fields("127.0.0.1", other_names, 2999);
            fields.extended_key_usages = purposes;
            assert_eq!(is_trusted(&fields), expected);
        }
    }
    // The bytes of a common name, inside the name of the organisation.
    let mut fields = authority_fields("elsewhere", &[], 2999);
    fields.distinguished_name = rcgen::DistinguishedName::new();
    fields.distinguished_name.push(rcgen::DnType::OrganizationName, "\x06\x03\x55\x04\x03\x0c\x09127.0.0.1");
    assert!(!is_trusted(&fields));
}

#[test]
fn an_empty_variable_is_an_unset_one() {
    let lab = Lab::new();
    let help = lab.text(&["serve", "--help"]);
    let variables = help.split(|c: char| c.is_whitespace() || c == '=').filter(|word| word.starts_with("FANO_"));
    let mut command =
        lab.command(&["serve", "--listen", "127.0.0.1:0", "--log-format", "json", "--catalog", "own.sqlite"]);
    command.envs(variables.map(|name| (name, "")));
    assert!(command.get_envs().any(|(name, _)| name == "FANO_TLS_CERT"));
    assert!(Lab::start_server(command).url.starts_with("http://"));
}

#[test]
fn revoking_a_token_ends_its_streams_and_calls() {
    let lab = Lab::new();
    let secret = lab.text(&["token", "create", "student", "--role", "compute"]);
    let server = lab.serve(&["--threads", "1", "--log", "debug"]);
    let sweep = crate::sweeps::create(&lab, &["projective-plane(13)", "--budget", "1h"]);
    let hard = lab.write("hard.txt", blocks(&endless_layout(1)));
    let calls = [
        &["sweep", "watch", &sweep][..],
        &["analyze", hard, "--budget", "1h"],
        &["audit", hard, "--failures", "60", "--budget", "1h"],
    ];
    let clients = calls.map(|call| {
        Process::start(lab.command(&[call, &["--server", &server.url, "--token", secret.trim()]].concat()))
    });
    eventually("the streams", || {
        ["WatchSweep", "StreamAnalyze"].iter().all(|method| server.process.log().contains(method)).then_some(())
    });
    lab.text(&["token", "revoke", "student"]);
    for mut client in clients {
        assert!(!client.finish().0);
        eventually("the reason", || client.log().contains("revoked").then_some(()));
    }
}
