//! One connection, which lasts until its client leaves, it falls idle or the service stops.

use std::sync::Arc;
use std::time::Duration;

use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

const MAX_STREAMS: u32 = 1024;
/// What a client can send of a request that waits for memory.
const STREAM_WINDOW: u32 = 512 << 10;
const PING_EVERY: Duration = Duration::from_secs(30);

struct Activity {
    open_calls: usize,
    last_ended: Instant,
}

/// Keeps its connection from counting as idle, until the last clone is dropped.
#[derive(Clone)]
pub struct OpenCall {
    _counted: Arc<Counted>,
}

struct Counted(Arc<Mutex<Activity>>);

impl OpenCall {
    fn new(activity: &Arc<Mutex<Activity>>) -> Self {
        activity.lock().open_calls += 1;
        Self { _counted: Arc::new(Counted(activity.clone())) }
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        let mut activity = self.0.lock();
        activity.open_calls -= 1;
        activity.last_ended = Instant::now();
    }
}

/// Ends no sooner than `timeout` from now.
async fn until_idle(activity: &Mutex<Activity>, timeout: Duration) {
    let mut left = timeout;
    while !left.is_zero() {
        tokio::time::sleep(left).await;
        let activity = activity.lock();
        left = if activity.open_calls > 0 { timeout } else { timeout.saturating_sub(activity.last_ended.elapsed()) };
    }
}

pub async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    router: axum::Router,
    idle_timeout: Duration,
    stopping: CancellationToken,
) {
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new());
    builder
        .http2()
        .timer(TokioTimer::new())
        // Pings find a client that vanished without closing, and so stop its work.
        .keep_alive_interval(PING_EVERY)
        .max_concurrent_streams(MAX_STREAMS)
        .initial_stream_window_size(STREAM_WINDOW)
        // So that the requests which wait cannot keep the others from arriving.
        .initial_connection_window_size(MAX_STREAMS * STREAM_WINDOW);
    let activity = Arc::new(Mutex::new(Activity { open_calls: 0, last_ended: Instant::now() }));
    let counted = activity.clone();
    let service = router.map_request(move |mut request: http::Request<_>| {
        request.extensions_mut().insert(OpenCall::new(&counted));
        request
    });
    let mut connection =
        std::pin::pin!(builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(service)));
    let log = |outcome: Result<(), _>| outcome.unwrap_or_else(|error| tracing::debug!(%error, "connection ended"));
    tokio::select! {
        outcome = &mut connection => return log(outcome),
        () = until_idle(&activity, idle_timeout) => {}
        () = stopping.cancelled() => {}
    }
    // A call that has only just started may still finish, but a client that has stopped reading never does.
    connection.as_mut().graceful_shutdown();
    tokio::select! {
        outcome = connection => log(outcome),
        () = until_idle(&activity, idle_timeout) => {}
    }
}
