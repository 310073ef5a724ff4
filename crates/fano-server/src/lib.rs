//! The Fano service: it turns messages into calls of `fano_engine` and back, decides who may make them,
//! and carries sweeps' jobs to workers.
//!
//! [`Service::serve`] answers on a socket. [`Service::embedded`] gives the same RPCs as a transport
//! inside the calling process, which is how the command line works without a server.

mod access;
mod cache;
mod convert;
mod error;
mod fleet;
mod listen;
mod metrics;
mod pages;
mod paging;
mod rpc;
mod transfer;

use std::ops::Deref;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use access::{Caller, TokenTable};
pub use error::Error;
use error::Failure;
use fano_catalog::Access;
use fano_engine::Engine;
pub use fano_engine::{DEFAULT_BUDGET, RELEASE, SweepScope};
pub use fano_web::pictures;
pub use fleet::{QueueSettings, WorkerSettings, run_worker};
use futures::FutureExt;
use futures::future::BoxFuture;
pub use listen::{ListenSettings, Listener};
use metrics::Metrics;
use tokio::sync::oneshot;

type Result<T, E = Failure> = std::result::Result<T, E>;

/// A way to a service, over a socket or within the process, for the clients of `fano_proto`.
pub type Transport = tower::util::BoxCloneSyncService<
    http::Request<tonic::body::Body>,
    http::Response<tonic::body::Body>,
    tonic::Status,
>;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    pub catalog: PathBuf,
    /// The threads that one search may use.
    pub threads: usize,
    /// The searches that run at once.
    pub searches: usize,
    /// The searches that may wait for their turn.
    pub max_waiting: usize,
    pub max_budget: Option<Duration>,
    /// Searches give way to the threads that answer requests, and sweeps to both.
    pub lower_priority: bool,
    pub access: Access,
    /// The bytes for sweeps and for the requests from a socket, all together.
    pub max_memory: Option<u64>,
}

impl Settings {
    pub fn new(catalog: PathBuf) -> Self {
        let fano_engine::Settings {
            catalog, threads, searches, max_waiting, lower_priority, access, max_memory, ..
        } = fano_engine::Settings::new(catalog);
        Self { catalog, threads, searches, max_waiting, max_budget: None, lower_priority, access, max_memory }
    }

    fn for_engine(&self) -> fano_engine::Settings {
        let mut settings = fano_engine::Settings::new(self.catalog.clone());
        settings.threads = self.threads;
        settings.searches = self.searches;
        settings.max_waiting = self.max_waiting;
        settings.lower_priority = self.lower_priority;
        settings.access = self.access;
        settings.max_memory = self.max_memory;
        settings
    }
}

/// Cloning gives another handle to the same service.
#[derive(Clone)]
pub struct Service(Arc<State>);

#[doc(hidden)]
pub struct State {
    engine: Engine,
    handlers: rpc::Handlers,
    tokens: TokenTable,
    metrics: Arc<Metrics>,
    max_budget: Option<Duration>,
}

impl Deref for Service {
    type Target = State;

    fn deref(&self) -> &State {
        &self.0
    }
}

impl Service {
    pub async fn open(settings: Settings) -> Result<Self, Error> {
        let engine = Engine::open(&settings.for_engine()).await?;
        let tokens = TokenTable::new(engine.catalog.clone());
        let metrics = Arc::new(Metrics::new(engine.clone()));
        let handlers = rpc::Handlers::new(&engine, tokens.clone(), metrics.clone());
        Ok(Self(Arc::new(State { engine, handlers, tokens, metrics, max_budget: settings.max_budget })))
    }

    /// The RPCs within this process. Every call has full rights, and is recorded under `user`.
    pub fn embedded(&self, user: &str) -> Transport {
        use tower::ServiceExt;
        let router =
            rpc::routes(self).into_axum_router().layer(axum::Extension(Caller::unrestricted(user, self.max_budget)));
        Transport::new(tower::service_fn(move |request: http::Request<tonic::body::Body>| {
            let answer = router.clone().oneshot(request);
            async move { Ok(answer.await.unwrap_or_else(|never| match never {}).map(tonic::body::Body::new)) }
        }))
    }

    pub async fn listen(&self, settings: &ListenSettings) -> Result<Listener, Error> {
        let has_tokens = self.engine.catalog.tokens().await?.iter().any(|token| !token.revoked);
        Ok(Listener::bind(settings, has_tokens).await?)
    }

    /// Answers until `shutdown`. Searches then end early, and their clients get what was proved.
    pub async fn serve(&self, listener: Listener, shutdown: impl Future<Output = ()>) -> Result<(), Error> {
        let (stop, stopped) = oneshot::channel();
        let stop_in_time = async {
            shutdown.await;
            self.engine.interrupt();
            drop(stop);
            std::future::pending().await
        };
        tokio::select! {
            outcome = self.serve_until(listener, stopped) => Ok(outcome?),
            never = stop_in_time => never,
        }
    }

    /// Boxed and without type parameters, so that a request's way is compiled here and not in the caller's crate.
    #[inline(never)]
    fn serve_until(&self, listener: Listener, stopped: oneshot::Receiver<()>) -> BoxFuture<'_, Result<()>> {
        let auth = access::AuthLayer {
            tokens: self.tokens.clone(),
            metrics: self.metrics.clone(),
            rpc_at: rpc::method_at,
            max_budget: self.max_budget,
            allow_anonymous: listener.allow_anonymous,
            is_loopback: listener.is_loopback,
        };
        let transfer = transfer::TransferLayer { memory: self.engine.memory.clone(), timeout: listener.write_timeout };
        let guard = move |router| auth.around(transfer.around(router));
        let pages = pages::routes(self.handlers.clone(), self.metrics.clone());
        Box::pin(async move {
            tokio::select! {
                outcome = listener.serve(rpc::routes(self), &rpc::SERVICES, pages, guard, stopped.map(drop)) => outcome,
                never = self.tokens.follow_revocations() => match never {},
            }
        })
    }

    /// Works on sweeps in the background until the service stops.
    pub fn run_sweeps(&self, scope: SweepScope) {
        self.engine.sweeps.run(scope);
    }

    /// From now on, sweeps are searched by workers. While the queue cannot be reached they wait, and
    /// everything else goes on.
    pub async fn use_queue(&self, settings: &QueueSettings) -> Result<(), Error> {
        let (board, pump) = fleet::open(settings)?;
        self.engine.use_queue(board.clone())?;
        self.handlers.workers.attach(board);
        pump.start(self.engine.interrupted()).await;
        Ok(())
    }

    /// Stops all work, stores what it has proved, and closes the catalog.
    pub async fn stop(&self) {
        self.engine.stop().await;
    }
}
