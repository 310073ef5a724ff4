//! One socket for RPCs, pages and metrics.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use axum::response::{IntoResponse, Response};
use fano_core::notice::Control;
use http::HeaderMap;
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::Code;
use tonic::service::Routes;
use tonic_health::ServingStatus;

use crate::transfer::{converse, is_grpc};
use crate::{Failure, Result};

const HANDSHAKE: Duration = Duration::from_secs(10);
/// How long answers that are under way may take once the service stops.
const DRAIN: Duration = Duration::from_secs(2);

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ListenSettings {
    pub address: SocketAddr,
    /// PEM files: the certificate chain and its key.
    pub tls: Option<(PathBuf, PathBuf)>,
    /// Requests without a token get full rights, on any address.
    pub allow_anonymous: bool,
    /// A call ends when its client takes none of the answer, or stops in the middle of the request, for this long.
    pub write_timeout: Duration,
    /// A connection is closed when it has had no call for this long.
    pub idle_timeout: Duration,
}

impl ListenSettings {
    pub fn new(address: SocketAddr) -> Self {
        Self {
            address,
            tls: None,
            allow_anonymous: false,
            write_timeout: Duration::from_secs(30),
            idle_timeout: Duration::from_secs(120),
        }
    }
}

/// A bound socket that does not answer yet.
pub struct Listener {
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    pub(crate) allow_anonymous: bool,
    pub(crate) is_loopback: bool,
    pub(crate) write_timeout: Duration,
    idle_timeout: Duration,
    pub url: String,
}

fn tls_acceptor(certificate: &Path, key: &Path) -> Result<TlsAcceptor> {
    let unreadable = |path: &Path, error: &dyn std::fmt::Display| {
        Failure::invalid(format!("{} cannot be used for TLS: {error}", path.display()))
    };
    let chain = CertificateDer::pem_file_iter(certificate)
        .and_then(Iterator::collect)
        .map_err(|error| unreadable(certificate, &error))?;
    let secret = PrivateKeyDer::from_pem_file(key).map_err(|error| unreadable(key, &error))?;
    #[allow(deprecated, reason = "ring builds quickly with a C compiler alone, and tonic and sqlx use it already")]
    let builder = ServerConfig::builder_with_provider(Arc::new(crypto::ring::default_provider()))
        .with_safe_default_protocol_versions();
    let mut config = builder
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, secret))
        .map_err(|error| unreadable(certificate, &error))?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}

async fn not_found(headers: HeaderMap) -> Response {
    if is_grpc(&headers) {
        return tonic::Status::unimplemented("there is no such RPC").into_http();
    }
    Failure::not_found("There is no such page.").into_response()
}

impl Listener {
    pub(crate) async fn bind(settings: &ListenSettings, has_tokens: bool) -> Result<Self> {
        let address = settings.address;
        let is_loopback = address.ip().is_loopback();
        if !is_loopback && !settings.allow_anonymous && !has_tokens {
            return Err(Failure::invalid(format!(
                "{address} can be reached from other machines, and the catalog has no tokens"
            ))
            .with_remedy("make one with {}, or pass {}", [Control::CreateToken, Control::AllowAnonymous]));
        }
        let tls = settings.tls.as_ref().map(|(certificate, key)| tls_acceptor(certificate, key)).transpose()?;
        if !is_loopback && tls.is_none() {
            tracing::warn!("without a TLS certificate, tokens and layouts cross the network in the clear");
        }
        let unavailable = |error| {
            Failure::new(Code::Unavailable, "ADDRESS_UNAVAILABLE", format!("cannot listen on {address}: {error}"))
        };
        let socket = TcpListener::bind(address).await.map_err(unavailable)?;
        let url =
            format!("{}://{}", if tls.is_some() { "https" } else { "http" }, socket.local_addr().map_err(unavailable)?);
        let ListenSettings { allow_anonymous, write_timeout, idle_timeout, .. } = *settings;
        Ok(Self { socket, tls, allow_anonymous, is_loopback, write_timeout, idle_timeout, url })
    }

    /// `services` are the names of those in `rpcs`, for the health check. `guard` adds what every request passes through.
    pub(crate) async fn serve(
        self,
        rpcs: Routes,
        services: &[&str],
        pages: axum::Router,
        guard: impl FnOnce(axum::Router) -> axum::Router,
        shutdown: impl Future<Output = ()>,
    ) -> Result<()> {
        let Self { socket, tls, idle_timeout, .. } = self;
        let (health, health_service) = tonic_health::server::health_reporter();
        for name in services {
            health.set_service_status(name, ServingStatus::Serving).await;
        }
        let reflection = || {
            let descriptors = [
                fano_proto::FILE_DESCRIPTOR_SET,
                tonic_health::pb::FILE_DESCRIPTOR_SET,
                tonic_types::pb::FILE_DESCRIPTOR_SET,
            ];
            descriptors.into_iter().fold(tonic_reflection::server::Builder::configure(), |builder, set| {
                builder.register_encoded_file_descriptor_set(set)
            })
        };
        let routes = (rpcs.add_service(health_service))
            .add_service(reflection().build_v1().map_err(Failure::internal)?)
            .add_service(reflection().build_v1alpha().map_err(Failure::internal)?);
        let router = guard(routes.into_axum_router().merge(pages).fallback(not_found)).with_state(());
        let connections = TaskTracker::new();
        let stopping = CancellationToken::new();
        let mut shutdown = std::pin::pin!(shutdown);
        loop {
            let stream = tokio::select! {
                () = &mut shutdown => break,
                accepted = socket.accept() => accepted.and_then(|(stream, _)| stream.set_nodelay(true).map(|()| stream)),
            };
            let Ok(stream) = stream.inspect_err(|error| tracing::warn!(%error, "a connection could not be accepted"))
            else {
                tokio::time::sleep(Duration::from_millis(50)).await;
                continue;
            };
            let (tls, router, stopping) = (tls.clone(), router.clone(), stopping.clone());
            connections.spawn(async move {
                let Some(tls) = tls else { return converse(stream, router, idle_timeout, stopping).await };
                if let Ok(Ok(stream)) = tokio::time::timeout(HANDSHAKE, tls.accept(stream)).await {
                    converse(stream, router, idle_timeout, stopping).await;
                }
            });
        }
        drop(socket);
        tracing::info!("stopping");
        for name in services.iter().chain(&[""]) {
            health.set_service_status(name, ServingStatus::NotServing).await;
        }
        stopping.cancel();
        connections.close();
        tokio::time::timeout(DRAIN, connections.wait()).await.ok();
        Ok(())
    }
}
