//! An answer keeps its call's token and memory until it has been sent, and no longer than its client keeps reading.
//!
//! The server asks a body for more only when the client has taken the rest. So a body cannot notice that its client
//! has stopped, and a task of its own feeds it.

use std::collections::VecDeque;

use axum::body::{Body, Bytes, HttpBody};
use axum::response::Response;
use futures::{FutureExt, StreamExt, stream};
use http::HeaderMap;
use http::header::CONTENT_LENGTH;
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use tokio::sync::mpsc;
use tonic::Status;

use super::{Call, stalled};
use crate::{Failure, Result};

/// An answer no larger than this is handed over at once.
const PIECE_BYTES: usize = 64 << 10;

struct Outgoing {
    /// What the body had without waiting.
    ready: VecDeque<Result<Frame<Bytes>>>,
    /// `None` if that was all.
    rest: Option<Body>,
}

fn data_bytes(frame: &Result<Frame<Bytes>>) -> usize {
    frame.as_ref().ok().and_then(Frame::data_ref).map_or(0, Bytes::len)
}

impl Outgoing {
    /// A single answer is one frame, perhaps with trailers, so this finds its end.
    fn of(mut body: Body) -> Self {
        let mut ready = VecDeque::new();
        while ready.iter().skip(1).map(data_bytes).sum::<usize>() == 0 {
            match body.frame().now_or_never() {
                Some(Some(frame)) => ready.push_back(frame.map_err(Failure::internal)),
                Some(None) => return Self { ready, rest: None },
                None => break,
            }
        }
        Self { ready, rest: Some(body) }
    }

    async fn next(&mut self) -> Result<Option<Frame<Bytes>>> {
        match (self.ready.pop_front(), &mut self.rest) {
            (Some(frame), _) => frame.map(Some),
            (None, Some(body)) => body.frame().await.transpose().map_err(Failure::internal),
            (None, None) => Ok(None),
        }
    }

    /// Sends all but the last frame, and returns that. A client that has it may call again at once, so the call must
    /// have ended by then.
    async fn feed(mut self, call: &Call, client: &mpsc::Sender<Frame<Bytes>>) -> Result<Option<Frame<Bytes>>> {
        while let Some(frame) = self.next().await? {
            let data = match frame.into_data() {
                Ok(data) => data,
                Err(trailers) => return Ok(Some(trailers)),
            };
            let is_last_frame = self.ready.is_empty() && self.rest.is_none();
            let mut pieces = data.chunks(PIECE_BYTES).peekable();
            while let Some(piece) = pieces.next() {
                // A slice would keep the whole answer in memory for a client that has stopped.
                let piece = Frame::data(Bytes::copy_from_slice(piece));
                if is_last_frame && pieces.peek().is_none() {
                    return Ok(Some(piece));
                }
                let sent = tokio::time::timeout(call.timeout, client.send(piece)).await;
                sent.map_err(|_| stalled("took none of the answer", call.timeout))?.map_err(Failure::internal)?;
            }
        }
        Ok(None)
    }
}

/// Returns what the body ends with. gRPC has trailers for an error, and HTTP can only break off.
async fn send(outgoing: Outgoing, call: Call, client: mpsc::Sender<Frame<Bytes>>) -> Result<Option<Frame<Bytes>>> {
    let outcome = tokio::select! {
        biased;
        () = client.closed() => return Ok(None),
        outcome = call.caller.while_admitted(outgoing.feed(&call, &client)) => outcome,
    };
    outcome.or_else(|error| {
        tracing::info!(caller = call.caller.requester.name, reason = error.reason, "an answer was cut off");
        let mut trailers = HeaderMap::new();
        match call.is_grpc && Status::from(error.clone()).add_header(&mut trailers).is_ok() {
            true => Ok(Some(Frame::trailers(trailers))),
            false => Err(error),
        }
    })
}

pub fn delivered(response: Response, call: Call) -> Response {
    let length = response.body().size_hint().exact();
    if response.body().is_end_stream() || length.is_some_and(|length| length <= PIECE_BYTES as u64) {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    if let Some(length) = length {
        parts.headers.insert(CONTENT_LENGTH, length.into());
    }
    let outgoing = Outgoing::of(body);
    if outgoing.rest.is_none() {
        let bytes: usize = outgoing.ready.iter().map(data_bytes).sum();
        if bytes <= PIECE_BYTES {
            return Response::from_parts(parts, Body::new(StreamBody::new(stream::iter(outgoing.ready))));
        }
        call.reservation.keep_only_answer(bytes as u64);
    }
    let (client, mut pieces) = mpsc::channel(1);
    let sender = tokio::spawn(call.reservation.clone().scope(send(outgoing, call, client)));
    let end = stream::once(sender).filter_map(async |sent| sent.map_err(Failure::internal).flatten().transpose());
    let frames = stream::poll_fn(move |context| pieces.poll_recv(context)).map(Ok).chain(end);
    Response::from_parts(parts, Body::new(StreamBody::new(frames)))
}
