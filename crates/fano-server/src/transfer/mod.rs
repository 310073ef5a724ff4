//! The bytes of requests and answers: the memory that they take, and clients that stop half way.

mod connection;
mod download;
mod upload;

use std::time::Duration;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use connection::OpenCall;
pub use connection::converse;
use fano_engine::{MemoryBudget, Reservation};
use http::HeaderMap;
use http::header::CONTENT_TYPE;
use tonic::Code;

use crate::Failure;
use crate::access::Caller;

#[derive(Clone)]
pub struct TransferLayer {
    pub memory: MemoryBudget,
    /// How long a client may stall.
    pub timeout: Duration,
}

/// What a call has until its answer has been sent.
struct Call {
    caller: Caller,
    reservation: Reservation,
    timeout: Duration,
    is_grpc: bool,
    _open: Option<OpenCall>,
}

impl TransferLayer {
    pub fn around(self, router: axum::Router) -> axum::Router {
        router.layer(axum::middleware::from_fn_with_state(self, transfer))
    }
}

pub fn is_grpc(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
}

/// `what` is what the client did for so long.
fn stalled(what: &str, timeout: Duration) -> Failure {
    Failure::new(Code::DeadlineExceeded, "STALLED", format!("the client {what} for {timeout:?}, so the call was ended"))
}

async fn transfer(State(layer): State<TransferLayer>, mut request: Request, next: Next) -> Response {
    let call = Call {
        // The health check has none.
        caller: request.extensions().get().cloned().unwrap_or_else(|| Caller::unrestricted("", None)),
        reservation: layer.memory.reservation(),
        timeout: layer.timeout,
        is_grpc: is_grpc(request.headers()),
        _open: request.extensions_mut().remove(),
    };
    let answer = async {
        match upload::metered(request, &call).await {
            Ok(request) => next.run(request).await,
            Err(error) => error.into_response(),
        }
    };
    let response = call.reservation.scope(answer).await;
    call.reservation.clone().scope(async { download::delivered(response, call) }).await
}
