//! The service that a command talks to: at a URL, or inside this process.

use std::io::IsTerminal;
use std::path::PathBuf;

use anyhow::{Context, Result};
use fano_catalog::Access;
use fano_proto::v1 as pb;
use fano_server::{Service, Settings, Transport};
use tokio::sync::OnceCell;
use tonic::Status;
use tonic::transport::{ClientTlsConfig, Endpoint};
use tower::ServiceExt;

use crate::failure::bad_input;
use crate::{print, trust};

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub struct Global {
    /// The service to call, such as http://127.0.0.1:50051. Without it, commands run in this process
    #[arg(long, global = true, env = "FANO_SERVER", value_name = "URL")]
    pub server: Option<String>,
    /// The SQLite file to use without a server [default: fano/catalog.sqlite in your data folder]
    #[arg(long, global = true, env = "FANO_CATALOG", value_name = "PATH")]
    catalog: Option<PathBuf>,
    /// The access token for the server
    #[arg(long, global = true, env = "FANO_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A PEM certificate to trust, besides the system's. With it, a --server without a scheme is https
    #[arg(long, global = true, env = "FANO_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// The threads to compute on [default: all cores]
    #[arg(long, global = true, env = "FANO_THREADS", value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    pub threads: Option<u32>,
    /// Print the answer as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// On a terminal too, print every row and column
    #[arg(long, global = true)]
    pub full: bool,
}

/// What a command does with a catalog in its own process.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CatalogUse {
    Reads,
    Writes,
    /// It stores its result if it can, and does its job without a catalog too.
    Optional,
}

/// Connects, or opens the catalog, only when a command first needs it.
pub struct Session {
    pub global: Global,
    catalog_use: CatalogUse,
    embedded: OnceCell<Service>,
    transport: OnceCell<Transport>,
}

macro_rules! clients {
    ($($method:ident: $module:ident::$client:ident,)*) => {$(
        pub async fn $method(&self) -> Result<pb::$module::$client<Transport>> {
            Ok(pb::$module::$client::new(self.transport().await?).max_decoding_message_size(2 * fano_proto::MAX_REQUEST_BYTES))
        }
    )*};
}

pub fn user_name() -> String {
    ["USER", "USERNAME"].into_iter().find_map(|name| std::env::var(name).ok()).unwrap_or_else(|| "local".into())
}

impl Session {
    pub fn new(mut global: Global, catalog_use: CatalogUse) -> Self {
        global.server.take_if(|url| url.is_empty());
        global.ca_cert.take_if(|path| path.as_os_str().is_empty());
        Self { global, catalog_use, embedded: OnceCell::new(), transport: OnceCell::new() }
    }

    clients! {
        codes: code_service_client::CodeServiceClient,
        placements: placement_service_client::PlacementServiceClient,
        durability: durability_service_client::DurabilityServiceClient,
        registry: registry_service_client::RegistryServiceClient,
        capacities: capacity_service_client::CapacityServiceClient,
        certificates: certificate_service_client::CertificateServiceClient,
        sweeps: sweep_service_client::SweepServiceClient,
        catalog: catalog_service_client::CatalogServiceClient,
        access: access_service_client::AccessServiceClient,
    }

    /// Whether a person reads the output, and has not asked for all of it.
    pub fn is_brief(&self) -> bool {
        !self.global.full && std::io::stdout().is_terminal()
    }

    pub fn catalog_path(&self) -> Result<PathBuf> {
        let default = || dirs::data_dir().map(|folder| folder.join("fano").join("catalog.sqlite"));
        self.global.catalog.clone().or_else(default).context("there is no data folder; name the catalog with --catalog")
    }

    /// A mistyped path would otherwise give a sound backup, export or verdict of nothing.
    pub fn warn_if_catalog_is_new(&self) -> Result<()> {
        if self.global.server.is_none() && !self.catalog_path()?.exists() {
            let path = self.catalog_path()?;
            print::remark(&format!(
                "warning: there was no catalog at {}, so this is about an empty one",
                path.display()
            ));
        }
        Ok(())
    }

    pub fn settings(&self, catalog: PathBuf, access: Access) -> Settings {
        let mut settings = Settings::new(catalog);
        settings.access = access;
        settings.threads = self.global.threads.map_or(settings.threads, |threads| threads as usize);
        settings
    }

    async fn open_service(&self) -> Result<Service> {
        let access = if self.catalog_use == CatalogUse::Reads { Access::ReadOnly } else { Access::ReadWrite };
        let opened = async { anyhow::Ok(Service::open(self.settings(self.catalog_path()?, access)).await?) };
        match opened.await {
            Err(error) if self.catalog_use == CatalogUse::Optional => {
                print::remark(&format!("warning: this goes on without a catalog, and stores nothing: {error}"));
                Ok(Service::open(self.settings(PathBuf::new(), Access::InMemory)).await?)
            }
            outcome => outcome,
        }
    }

    /// The service in this process, unless a server was named.
    pub async fn embedded(&self) -> Result<Option<&Service>> {
        if self.global.server.is_some() {
            return Ok(None);
        }
        Ok(Some(self.embedded.get_or_try_init(|| self.open_service()).await?))
    }

    pub async fn transport(&self) -> Result<Transport> {
        let open = async || match self.embedded().await? {
            Some(service) => Ok(service.embedded(&user_name())),
            None => self.remote(self.global.server.as_deref().unwrap_or_default()),
        };
        self.transport.get_or_try_init(open).await.cloned()
    }

    fn remote(&self, address: &str) -> Result<Transport> {
        let ca_cert = self.global.ca_cert.as_deref();
        let (scheme, rest) =
            address.split_once("://").unwrap_or((if ca_cert.is_some() { "https" } else { "http" }, address));
        let url = format!("{}://{rest}", scheme.to_ascii_lowercase());
        let endpoint = Endpoint::from_shared(url.clone())
            .map_err(|_| bad_input(format!("{address:?} is no URL; write it as http://host:port")))?;
        let mut endpoint = endpoint
            .connect_timeout(std::time::Duration::from_secs(10))
            .http2_keep_alive_interval(std::time::Duration::from_secs(30));
        if url.starts_with("https://") {
            endpoint = endpoint
                .tls_config_with_verifier(ClientTlsConfig::new(), trust::verifier(ca_cert)?)
                .context("TLS could not be set up")?;
        } else if ca_cert.is_some() {
            print::remark(&format!(
                "warning: --ca-cert does not apply to {url}, which is not encrypted; write https:// for TLS"
            ));
        }
        let token =
            self.global.token.as_ref().map(|token| http::HeaderValue::try_from(format!("Bearer {}", token.trim())));
        let token = token.transpose().map_err(|_| bad_input("the token has characters that no token has"))?;
        let channel = endpoint.connect_lazy().map_request(move |mut request: http::Request<tonic::body::Body>| {
            request.headers_mut().extend(token.clone().map(|token| (http::header::AUTHORIZATION, token)));
            request
        });
        let unreachable = move |error: tonic::transport::Error| {
            Status::unavailable(format!(
                "the service at {url} cannot be reached: {}",
                anyhow::Error::from(error).root_cause()
            ))
        };
        Ok(Transport::new(channel.map_err(unreachable)))
    }

    /// Lets an embedded service store what it has proved.
    pub async fn close(&self) {
        if let Some(service) = self.embedded.get() {
            service.stop().await;
        }
    }
}
