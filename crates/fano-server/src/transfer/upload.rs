//! A request's bytes are taken from the client only once there is memory for them.

use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use fano_engine::{Purpose, Reservation};
use fano_proto::{MAX_REQUEST_BYTES, unpacked_request_bytes};
use futures::stream::try_unfold;
use http_body_util::BodyExt;
use tonic::Status;

use super::{Call, stalled};
use crate::pages::MAX_UPLOAD_BYTES;
use crate::{Failure, Result};

/// A flag, and the length as four bytes.
const MESSAGE_HEADER: usize = 5;
/// A form is there as it came, as its fields, and as the requests that are made of those.
const FORM_FACTOR: u64 = 4;
/// A shorter message takes little memory, whatever is in it.
const SMALL_MESSAGE: usize = 4 << 10;

struct Incoming {
    body: Body,
    reservation: Reservation,
    timeout: Duration,
    path: String,
    /// What has arrived and has not been passed on.
    unread: Bytes,
    received: u64,
    /// What the last message takes, now that it is unpacked.
    unpacked: u64,
}

pub async fn metered(request: Request, call: &Call) -> Result<Request> {
    if request.body().is_end_stream() {
        return Ok(request);
    }
    let (parts, body) = request.into_parts();
    if !call.is_grpc {
        // A form that says how long it is can be refused with a page.
        let length = body.size_hint().lower().min(MAX_UPLOAD_BYTES as u64);
        call.reservation.raise(Purpose::Request, FORM_FACTOR * length).await?;
    }
    let incoming = Incoming {
        body,
        reservation: call.reservation.clone(),
        timeout: call.timeout,
        path: parts.uri.path().into(),
        unread: Bytes::new(),
        received: 0,
        unpacked: 0,
    };
    let is_grpc = call.is_grpc;
    let parts_of_body = try_unfold(incoming, move |mut incoming| async move {
        let part = if is_grpc { incoming.next_message().await? } else { incoming.next_part_of_form().await? };
        Ok::<_, Status>(part.map(|part| (part, incoming)))
    });
    Ok(Request::from_parts(parts, Body::from_stream(parts_of_body)))
}

impl Incoming {
    async fn next_bytes(&mut self, may_pause: bool) -> Result<Option<Bytes>> {
        let timeout = if may_pause { Duration::MAX } else { self.timeout };
        while self.unread.is_empty() {
            let frame = tokio::time::timeout(timeout, self.body.frame()).await;
            let Some(frame) = frame.map_err(|_| stalled("sent nothing", timeout))? else { return Ok(None) };
            // tonic would take a cancelled stream for one that has ended, and import half a file.
            let frame = frame.map_err(|error| Failure::invalid(format!("the request was cut short: {error}")))?;
            self.unread = frame.into_data().unwrap_or_default();
            self.received += self.unread.len() as u64;
        }
        Ok(Some(std::mem::take(&mut self.unread)))
    }

    async fn next_part_of_form(&mut self) -> Result<Option<Bytes>> {
        let part = self.next_bytes(false).await?;
        self.reservation.raise(Purpose::Request, FORM_FACTOR * self.received).await?;
        Ok(part)
    }

    /// Extends `message` to `length`, or as far as the request goes. A stream may pause between its messages.
    async fn fill(&mut self, message: &mut Vec<u8>, length: usize) -> Result<()> {
        message.reserve_exact(length - message.len());
        while message.len() < length
            && let Some(mut bytes) = self.next_bytes(message.is_empty() && self.received > 0).await?
        {
            self.unread = bytes.split_off(bytes.len().min(length - message.len()));
            message.extend_from_slice(&bytes);
        }
        Ok(())
    }

    /// With its header. One that is too long or cut short is left for tonic to refuse.
    async fn next_message(&mut self) -> Result<Option<Bytes>> {
        self.reservation.lower(Purpose::Request, self.unpacked);
        let mut message = Vec::new();
        self.fill(&mut message, MESSAGE_HEADER).await?;
        if let [_, a, b, c, d] = message[..]
            && let length @ ..=MAX_REQUEST_BYTES = u32::from_be_bytes([a, b, c, d]) as usize
        {
            // It is here and in tonic's buffer, and then in that buffer and unpacked.
            let on_the_way = 2 * length as u64;
            self.reservation.raise(Purpose::Request, on_the_way).await?;
            self.fill(&mut message, MESSAGE_HEADER + length).await?;
            if length > SMALL_MESSAGE {
                self.unpacked = unpacked_request_bytes(&self.path, &message[MESSAGE_HEADER..]) as u64;
                self.reservation.raise(Purpose::Request, on_the_way + self.unpacked).await?;
            }
        }
        Ok((!message.is_empty()).then(|| message.into()))
    }
}
