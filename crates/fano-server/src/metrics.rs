use std::sync::atomic::Ordering;
use std::time::Duration;

use fano_engine::Engine;
use parking_lot::RwLock;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

/// Only names that the service itself knows become labels, so clients cannot make them grow.
type Labels<const N: usize> = [(&'static str, &'static str); N];

struct Series {
    labels: [&'static str; 2],
    requests: Counter,
    latency: Histogram,
}

pub struct Metrics {
    engine: Engine,
    registry: Registry,
    requests: Family<Labels<2>, Counter>,
    latency: Family<Labels<1>, Histogram>,
    /// Those in use. Looking through them is quicker than hashing the labels twice.
    series: RwLock<Vec<Series>>,
    /// Analyses answered from memory, which the engine never sees.
    remembered: Counter,
    cache_hits: Counter,
    cache_misses: Counter,
    waiting: Family<Labels<1>, Gauge>,
    running: Family<Labels<1>, Gauge>,
    reserved_bytes: Gauge,
    waiting_for_memory: Gauge,
}

impl Metrics {
    pub fn new(engine: Engine) -> Self {
        let mut metrics = Self {
            engine,
            series: RwLock::default(),
            remembered: Counter::default(),
            registry: Registry::with_prefix("fano"),
            requests: Family::default(),
            latency: Family::new_with_constructor(|| Histogram::new(exponential_buckets(1e-4, 4.0, 11))),
            cache_hits: Counter::default(),
            cache_misses: Counter::default(),
            waiting: Family::default(),
            running: Family::default(),
            reserved_bytes: Gauge::default(),
            waiting_for_memory: Gauge::default(),
        };
        let registry = &mut metrics.registry;
        registry.register("requests", "Requests by method and outcome", metrics.requests.clone());
        registry.register("request_seconds", "Time until the answer, or a stream's start", metrics.latency.clone());
        registry.register("cache_hits", "Analyses answered without a search", metrics.cache_hits.clone());
        registry.register("cache_misses", "Analyses that needed a search", metrics.cache_misses.clone());
        registry.register("queue_depth", "Computations waiting for a pool", metrics.waiting.clone());
        registry.register("running", "Computations on a pool", metrics.running.clone());
        registry.register(
            "memory_reserved_bytes",
            "Memory that requests have reserved",
            metrics.reserved_bytes.clone(),
        );
        registry.register("memory_waiting", "Requests waiting for memory", metrics.waiting_for_memory.clone());
        metrics
    }

    pub fn count_request(&self, method: &'static str, outcome: &'static str, time: Duration) {
        let count = |series: &Series| {
            series.requests.inc();
            series.latency.observe(time.as_secs_f64());
        };
        if let Some(series) = self.series.read().iter().find(|series| series.labels == [method, outcome]) {
            return count(series);
        }
        let series = Series {
            labels: [method, outcome],
            requests: self.requests.get_or_create(&[("method", method), ("outcome", outcome)]).clone(),
            latency: self.latency.get_or_create(&[("method", method)]).clone(),
        };
        count(&series);
        self.series.write().push(series);
    }

    pub fn count_remembered_answer(&self) {
        self.remembered.inc();
    }

    pub fn to_text(&self) -> String {
        for pool in self.engine.pool_loads() {
            self.waiting.get_or_create(&[("lane", pool.name)]).set(pool.waiting as i64);
            self.running.get_or_create(&[("lane", pool.name)]).set(pool.running as i64);
        }
        let memory = self.engine.memory.load();
        self.reserved_bytes.set(memory.reserved as i64);
        self.waiting_for_memory.set(memory.waiting as i64);
        let counts = self.engine.analyzer.cache_counts();
        self.cache_hits.inner().fetch_max(counts.hits + self.remembered.get(), Ordering::Relaxed);
        self.cache_misses.inner().fetch_max(counts.misses, Ordering::Relaxed);
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).expect("a string takes any text");
        text
    }
}
