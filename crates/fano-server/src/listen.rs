//! One socket for RPCs, pages and metrics.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use axum::response::{IntoResponse, Response};
use http::HeaderMap;
use http::header::CONTENT_TYPE;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tonic::Code;
use tonic::service::Routes;
use tonic_health::ServingStatus;

use crate::access::AuthLayer;
use crate::{Error, Result};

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
}

impl ListenSettings {
    pub fn new(address: SocketAddr) -> Self {
        Self { address, tls: None, allow_anonymous: false }
    }
}

/// A bound socket that does not answer yet.
pub struct Listener {
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    pub(crate) allow_anonymous: bool,
    pub(crate) is_loopback: bool,
    pub url: String,
}

fn tls_acceptor(certificate: &Path, key: &Path) -> Result<TlsAcceptor> {
    let unreadable = |path: &Path, error: &dyn std::fmt::Display| {
        Error::invalid(format!("{} cannot be used for TLS: {error}", path.display()))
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
    if headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc")) {
        return tonic::Status::unimplemented("there is no such RPC").into_http();
    }
    Error::not_found("There is no such page.").into_response()
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    router: axum::Router,
    watcher: Watcher,
) {
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new());
    // Pings find a client that vanished without closing, and so stop its work.
    builder.http2().timer(TokioTimer::new()).keep_alive_interval(Duration::from_secs(30)).max_concurrent_streams(1024);
    if let Err(error) =
        watcher.watch(builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router))).await
    {
        tracing::debug!(%error, "connection ended");
    }
}

impl Listener {
    pub(crate) async fn bind(settings: &ListenSettings, has_tokens: bool) -> Result<Self> {
        let address = settings.address;
        let is_loopback = address.ip().is_loopback();
        if !is_loopback && !settings.allow_anonymous && !has_tokens {
            return Err(Error::invalid(format!(
                "{address} can be reached from other machines, and the catalog has no tokens; make one with `fano token create`, or pass --allow-anonymous"
            )));
        }
        let tls = settings.tls.as_ref().map(|(certificate, key)| tls_acceptor(certificate, key)).transpose()?;
        if !is_loopback && tls.is_none() {
            tracing::warn!("without --tls-cert, tokens and layouts cross the network in the clear");
        }
        let unavailable = |error| {
            Error::new(Code::Unavailable, "ADDRESS_UNAVAILABLE", format!("cannot listen on {address}: {error}"))
        };
        let socket = TcpListener::bind(address).await.map_err(unavailable)?;
        let url =
            format!("{}://{}", if tls.is_some() { "https" } else { "http" }, socket.local_addr().map_err(unavailable)?);
        Ok(Self { socket, tls, allow_anonymous: settings.allow_anonymous, is_loopback, url })
    }

    /// `services` are the names of those in `rpcs`, for the health check.
    pub(crate) async fn serve(
        self,
        rpcs: Routes,
        services: &[&str],
        pages: axum::Router,
        auth: AuthLayer,
        shutdown: impl Future<Output = ()>,
    ) -> Result<()> {
        let Self { socket, tls, .. } = self;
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
            .add_service(reflection().build_v1().map_err(Error::internal)?)
            .add_service(reflection().build_v1alpha().map_err(Error::internal)?);
        let router = auth.around(routes.into_axum_router().merge(pages).fallback(not_found)).with_state(());
        let connections = GracefulShutdown::new();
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
            let (tls, router, watcher) = (tls.clone(), router.clone(), connections.watcher());
            tokio::spawn(async move {
                let Some(tls) = tls else { return converse(stream, router, watcher).await };
                if let Ok(Ok(stream)) = tokio::time::timeout(HANDSHAKE, tls.accept(stream)).await {
                    converse(stream, router, watcher).await;
                }
            });
        }
        drop(socket);
        tracing::info!("stopping");
        for name in services.iter().chain(&[""]) {
            health.set_service_status(name, ServingStatus::NotServing).await;
        }
        tokio::time::timeout(DRAIN, connections.shutdown()).await.ok();
        Ok(())
    }
}
