//! All that Fano does, in plain Rust types and without a transport: it resolves, analyses, places,
//! sweeps and verifies, on worker pools and with a catalog.
//!
//! ```
//! use fano_engine::{AnalysisRequest, Engine, Requester, Settings, Source};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let dir = tempfile::tempdir()?;
//! let engine = Engine::open(&Settings::new(dir.path().join("catalog.sqlite"))).await?;
//! let request = AnalysisRequest::new(Source::Spec("projective-plane(q=2)".into()));
//! let report = engine.analyzer.analyze(&Requester::new("me"), request).await?;
//! assert_eq!(report.file_sizes[2].size.exact(), Some(6));
//! engine.stop().await;
//! # Ok(()) }
//! ```
//!
//! Dropping a call's future stops its work, and what it had proved is kept.

mod analysis;
mod answer_size;
mod budget;
mod capacity;
mod certificates;
mod codes;
mod compat;
mod designs;
mod error;
mod exchange;
pub mod fleet;
mod memory;
mod notices;
mod placement;
mod pool;
mod preparation;
#[doc(hidden)]
pub mod registry;
mod results;
mod shutdown;
mod single_flight;
mod source;
mod summary;
mod sweep;
mod verify;

use std::path::PathBuf;
use std::sync::Arc;

pub use analysis::{Analysis, AnalysisRequest, Analyzer, CacheCounts, CheckReport, FileSize, Report, Witness};
pub use answer_size::MAX_ANSWER_BYTES;
pub use budget::{DEFAULT_BUDGET, Requester};
pub use capacity::{Capacities, Capacity, CapacityReport, CapacityRequest};
pub use certificates::{CertificateCheck, Certifier, CheckRequest, ProofFormat, ProofReport, ProofRequest};
pub use codes::{BestCode, Codes, Comparison, StoredCode};
pub use compat::*;
pub use designs::{BuildRequest, BuiltLayout, Designs, Existence, Output};
pub use error::{Error, ErrorKind};
#[doc(hidden)]
pub use exchange::Upload;
pub use exchange::{Exchange, ImportSummary};
use fano_catalog::{Access, Catalog};
pub use fano_check::Claim;
use fleet::{FleetSlot, JobQueue};
#[doc(hidden)]
pub use memory::{MemoryBudget, MemoryLoad, Purpose, Reservation};
#[doc(hidden)]
pub use placement::durability;
pub use placement::{
    AuditReport, AuditRequest, Auditor, DegradedChunk, HealthReport, KeyLocator, Location, Locators, LossInBytes,
    NamedRepair, NamedTransfer, OuterCode, PlacementRequest, PlanReport, PlanTask, Planner, Recommendation,
    Recommender, RepairReport, RepairRequest, Repairs, Risk, StepProgress,
};
use pool::PoolSettings;
pub use pool::{PoolLoad, WorkerPool, off_runtime};
use preparation::PreparationPools;
pub use results::ResultStore;
use shutdown::Shutdown;
use source::Resolver;
pub use source::{ClusterInput, Input, LayoutFile, RawLayout, Source};
pub use summary::CodeSummary;
pub use sweep::{NewSweep, PointResult, ResultPage, SweepPage, SweepScope, SweepStatus, Sweeps};
pub use verify::{Verifier, VerifyProgress};

pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

pub type Result<T> = std::result::Result<T, Error>;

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
    /// Searches give way to the threads that answer requests, and sweeps to both.
    pub lower_priority: bool,
    pub access: Access,
    /// The bytes for sweeps and for a service's requests, all together.
    pub max_memory: Option<u64>,
}

impl Settings {
    pub fn new(catalog: PathBuf) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            catalog,
            threads: cores,
            searches: 2,
            max_waiting: 64,
            lower_priority: false,
            access: Access::ReadWrite,
            max_memory: None,
        }
    }
}

/// The parts, put together on one catalog. Each can be cloned and used alone.
#[derive(Clone)]
#[non_exhaustive]
pub struct Engine {
    pub catalog: Catalog,
    pub results: ResultStore,
    pub analyzer: Analyzer,
    pub capacities: Capacities,
    pub certifier: Certifier,
    pub designs: Designs,
    pub codes: Codes,
    pub planner: Planner,
    pub auditor: Auditor,
    pub repairs: Repairs,
    pub locators: Locators,
    pub recommender: Recommender,
    pub sweeps: Sweeps,
    pub exchange: Exchange,
    pub verifier: Verifier,
    #[doc(hidden)]
    pub memory: MemoryBudget,
    #[doc(hidden)]
    pub registry: registry::Registry,
    pools: [WorkerPool; 5],
    fleet: FleetSlot,
    shutdown: Shutdown,
}

impl Engine {
    pub async fn open(settings: &Settings) -> Result<Self> {
        let catalog = Catalog::open_with(&settings.catalog, settings.access).await?;
        let shutdown = Shutdown::default();
        let threads = settings.threads.max(1);
        let pool = |name, slots, threads, max_waiting, niceness| {
            let niceness = if settings.lower_priority { niceness } else { 0 };
            WorkerPool::with_settings(PoolSettings { name, slots, threads, max_waiting, niceness }, shutdown.token())
        };
        let quick = pool("quick", threads.max(4), 1, settings.max_waiting.max(1024), 0);
        let prepare = pool("prepare", threads.max(4), 1, settings.max_waiting.max(256), 2);
        let search = pool("search", settings.searches.max(1), threads, settings.max_waiting, 8);
        let sweep = pool("sweep", threads, threads, usize::MAX, 19);
        let changes = pool("registry", 4, 1, settings.max_waiting.max(256), 0);
        // A search that waited for memory in its slot could wait for those behind it, so its tables are set aside.
        let tables = memory::estimate::SEARCH_BYTES * (settings.searches + threads) as u64;
        let for_requests = settings.max_memory.map_or(u64::MAX / 2, |limit| limit - tables.min(limit / 4));
        let memory = MemoryBudget::new(for_requests, shutdown.token());

        let preparation = PreparationPools::new(quick.clone(), prepare.clone());
        let results = ResultStore::new(catalog.clone());
        let fleet = FleetSlot::default();
        let placements = registry::Placements::new(catalog.clone(), shutdown.clone());
        let resolver =
            Resolver::new(catalog.clone(), results.clone(), placements.clone(), preparation.clone(), sweep.clone());
        let analyzer = Analyzer::new(
            resolver.clone(),
            results.clone(),
            search.clone(),
            sweep.clone(),
            fleet.clone(),
            shutdown.clone(),
        );
        let pools = capacity::Pools { search: search.clone(), sweep: sweep.clone(), fleet: fleet.clone() };
        let capacities = Capacities::new(catalog.clone(), results.clone(), pools, shutdown.clone());
        let examiner =
            sweep::Examiner { analyzer: analyzer.clone(), capacities: capacities.clone(), memory: memory.clone() };
        let workforce = sweep::Workforce { threads, interactive: search.clone(), fleet: fleet.clone() };
        Ok(Self {
            designs: Designs::new(resolver.clone(), preparation.clone()),
            codes: Codes::new(catalog.clone(), resolver.clone(), analyzer.clone()),
            certifier: Certifier {
                catalog: catalog.clone(),
                results: results.clone(),
                resolver: resolver.clone(),
                analyzer: analyzer.clone(),
                pool: search.clone(),
            },
            planner: Planner::new(resolver.clone(), analyzer.clone(), search.clone()),
            auditor: Auditor::new(resolver.clone(), analyzer.clone(), search.clone()),
            repairs: Repairs::new(resolver.clone(), analyzer.clone(), prepare.clone()),
            registry: registry::Registry::new(placements.clone(), resolver.clone(), changes.clone()),
            locators: Locators::new(resolver, placements, preparation.clone()),
            recommender: Recommender::new(catalog.clone(), analyzer.clone(), capacities.clone(), preparation),
            sweeps: Sweeps::new(catalog.clone(), examiner, workforce, shutdown.clone()),
            exchange: Exchange::new(catalog.clone(), results.clone(), search.clone()),
            verifier: Verifier::new(catalog.clone(), results.clone(), search.clone()),
            memory,
            pools: [quick, prepare, search, sweep, changes],
            catalog,
            results,
            analyzer,
            capacities,
            fleet,
            shutdown,
        })
    }

    /// From now on, sweeps are searched by the queue's workers.
    pub fn use_queue(&self, queue: Arc<dyn JobQueue>) -> Result<()> {
        self.fleet.set(queue)
    }

    pub fn pool_loads(&self) -> Vec<PoolLoad> {
        self.pools.iter().map(WorkerPool::load).collect()
    }

    /// Ends searches early, so that those who wait for them get what has been proved.
    pub fn interrupt(&self) {
        self.shutdown.token().cancel();
    }

    /// Ends once [`Engine::interrupt`] or [`Engine::stop`] has been called.
    pub fn interrupted(&self) -> impl Future<Output = ()> + Send + use<> {
        self.shutdown.token().cancelled_owned()
    }

    /// Stops all work, stores what it has proved, and closes the catalog.
    pub async fn stop(&self) {
        self.shutdown.finish().await;
        self.catalog.close().await;
    }
}
